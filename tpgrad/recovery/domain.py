"""`Domain`: a grid or a mesh behind one interface, which keeps each method's set-up for reuse."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from tpgrad.arrays import Array, Sparse
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError
from tpgrad.mesh import quality
from tpgrad.mesh.mesh import Mesh, grid_mesh
from tpgrad.tensor import rectilinear
from tpgrad.tensor.curvilinear import CurvilinearRecovery
from tpgrad.tensor.grid import Grid
from tpgrad.unstructured.gradient import MeshRecovery
from tpgrad.unstructured.transfer import Transfer


class Recovery(Protocol):
    """A method made ready for one domain."""

    def apply(self, u: Array, out: Array) -> bool:
        """Fill `out`, `u.shape + (dim,)`, and tell whether all is finite. `u` is real."""

    def matrix(self) -> Sparse:
        """The matrix from `u.ravel()` to `gradient.ravel()`."""


class Domain(ABC):
    """Nodes, each in some cell. A field has the shape `shape + components`."""

    shape: tuple[int, ...]
    cell_shape: tuple[int, ...]
    dim: int
    cell_dim: int
    degree: int
    grid: Grid | None = None

    def __init__(self) -> None:
        self._recoveries: dict[Scheme, Recovery] = {}
        self._transfers: dict[tuple[str, int], Transfer] = {}

    @property
    @abstractmethod
    def mesh(self) -> Mesh:
        """All cells, with nodes and cells numbered by their flat indices."""

    @abstractmethod
    def around(self, nodes: Array, rings: int) -> tuple[Mesh, Array]:
        """The cells within `rings` of the mask `nodes`, and the flat indices of their nodes.

        The `cell_ids` of the result are flat indices too.
        """

    @abstractmethod
    def _prepare(self, scheme: Scheme) -> Recovery: ...

    def check(self, scheme: Scheme) -> None:
        """Refuse an `order` that this domain cannot honour."""
        order, grid = scheme.order, self.grid
        if order is None or order == self.degree + 1:
            return
        if order <= self.degree:
            cause = f"is below ppr's own on elements of degree {self.degree}; leave it out"
        elif not grid:
            cause = (
                "needs one structured block, and this mesh is none, is split by regions or holes, "
                "or closes into a ring; leave it out, or for a ring turn merging off"
            )
        elif not grid.periodic and max(grid.shape) <= order:
            cause = f"needs {order + 1} nodes along an axis, not {max(grid.shape)}; lower it"
        else:
            return
        raise TpgradError(f"order {order} {cause}")

    def recovery(self, scheme: Scheme) -> Recovery:
        """The gradient by `scheme`."""
        if scheme not in self._recoveries:
            self.check(scheme)
            self._recoveries[scheme] = self._prepare(scheme)
        return self._recoveries[scheme]

    def path(self, scheme: Scheme) -> str:
        """The way in which `scheme` is computed here, in a few words."""
        if not isinstance(self.recovery(scheme), MeshRecovery):
            return "Kronecker path, axis by axis"
        ways = {"biorthogonal": "cell-wise averages", "orthogonal": "conjugate gradients"}
        return f"general path, by {ways.get(scheme.method, 'patch fits')}"

    def transfer(self, method: str, count: int) -> Callable[[Array], Array]:
        """The map from `cell_shape + (count^k, c)` to `shape + (c,)`."""
        if (method, count) not in self._transfers:
            self._transfers[method, count] = Transfer(self.mesh, method, count)
        transfer = self._transfers[method, count]
        return lambda values: transfer.apply(values.reshape(-1, *values.shape[-2:])).reshape(
            *self.shape, -1
        )


class GridDomain(Domain):
    """A structured block. Its cells are listed only for what has no Kronecker form."""

    grid: Grid

    def __init__(self, grid: Grid) -> None:
        super().__init__()
        self.grid, self.shape, self.cell_shape = grid, grid.shape, grid.cell_shape
        self.dim, self.cell_dim, self.degree = grid.dim, grid.cell_dim, grid.degree

    @cached_property
    def mesh(self) -> Mesh:
        """As for `Domain`. Not for a periodic grid."""
        return grid_mesh(self.grid)[0]

    def around(self, nodes: Array, rings: int) -> tuple[Mesh, Array]:
        """As for `Domain`."""
        near = nodes.reshape(self.shape)
        for axis in self.grid.long_axes:
            lines, p = np.moveaxis(near, axis, 0), self.degree
            cells = np.logical_or.reduce(
                [lines[i:][::p][: self.cell_shape[axis]] for i in range(p + 1)]
            )
            for _ in range(min(rings, len(cells)) - 1):
                cells[1:] |= cells[:-1].copy()
                cells[:-1] |= cells[1:].copy()
            near = np.moveaxis(cells, 0, axis)
        return grid_mesh(self.grid, np.flatnonzero(near))

    def _prepare(self, scheme: Scheme) -> Recovery:
        grid = self.grid
        if grid.directions is not None:
            return rectilinear.RectilinearRecovery(grid, scheme)
        if scheme.widens(self.degree) or scheme.method == "biorthogonal":
            return CurvilinearRecovery(grid, scheme)
        return MeshRecovery(self.mesh, scheme, np.zeros(grid.size, bool))

    def transfer(self, method: str, count: int) -> Callable[[Array], Array]:
        """As for `Domain`."""
        if self.grid.directions is None:
            return super().transfer(method, count)
        return lambda values: rectilinear.to_nodes(self.grid, values, method, count)


class MeshDomain(Domain):
    """Any mesh."""

    def __init__(self, mesh: Mesh) -> None:
        super().__init__()
        self._mesh, self.shape, self.cell_shape = mesh, (mesh.size,), (mesh.cell_count,)
        self.dim, self.cell_dim, self.degree = mesh.dim, mesh.cell_dim, mesh.degree
        self._pinched = quality.pinched_nodes(mesh)

    @property
    def mesh(self) -> Mesh:
        """As for `Domain`."""
        return self._mesh

    def around(self, nodes: Array, rings: int) -> tuple[Mesh, Array]:
        """As for `Domain`."""
        mesh = self.mesh
        cells = mesh.touching(nodes)
        for _ in range(rings - 1):
            cells = mesh.touching(mesh.nodes_of(cells))
        return Mesh(mesh.points, mesh.groups, np.arange(len(cells))).with_cells(cells).compacted()

    def _prepare(self, scheme: Scheme) -> Recovery:
        return MeshRecovery(self.mesh, scheme, self._pinched)
