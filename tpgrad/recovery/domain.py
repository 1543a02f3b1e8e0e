"""`Domain`: a grid or a mesh behind one interface, which keeps each method's set-up for reuse."""

from __future__ import annotations

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from tpgrad.arrays import Array, is_counting
from tpgrad.compiled import take_rows
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError
from tpgrad.mesh import folds, quality
from tpgrad.mesh.block import find_block
from tpgrad.mesh.layer import Layer, find_layer
from tpgrad.mesh.mesh import Mesh, grid_mesh
from tpgrad.recovery.thin import Recovery, ThinRecovery
from tpgrad.tensor import rectilinear
from tpgrad.tensor.curvilinear import CurvilinearRecovery
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.lattice import cells_near, interior
from tpgrad.tensor.quality import Faults
from tpgrad.unstructured.gradient import MeshRecovery
from tpgrad.unstructured.transfer import Transfer

Kept = TypeVar("Kept")
Own = TypeVar("Own", bound="Domain")


class Domain(ABC):
    """Nodes, each in some cell. A field has the shape `shape + components`."""

    shape: tuple[int, ...]
    cell_shape: tuple[int, ...]
    dim: int
    cell_dim: int
    degree: int
    faults: Faults
    grid: Grid | None = None
    # The structured block that has the cells: `grid`, or a ring cut open.
    block: Grid | None = None
    # Or several such, with seams.
    blocks: Sequence[Grid] = ()
    # Whether this was one block until its folds were split, so that it takes `order` for ppr.
    was_block = False

    def __init__(self) -> None:
        self._kept: dict[object, Any] = {}

    @property
    def weak(self: Own) -> Own:
        """A reference for what the domain keeps, as a circle of them would hold on to memory."""
        return cast(Own, weakref.proxy(self))

    def kept(self, key: object, make: Callable[[], Kept]) -> Kept:
        """What `make` gives, made only once for each `key`."""
        if key not in self._kept:
            self._kept[key] = make()
        return cast(Kept, self._kept[key])

    @cached_property
    def layer(self) -> tuple[Layer, Arranged] | None:
        """If this is a volume one cell thick: its middle surface, and that as a domain."""
        if self.cell_dim < 3 or (self.block and (self.block.periodic or 2 not in self.shape)):
            return None
        layer = find_layer(self.mesh)
        return layer and (layer, arrange(layer.mesh, blocks=not layer.shifted))

    @property
    @abstractmethod
    def mesh(self) -> Mesh:
        """All cells, with nodes and cells numbered by their flat indices."""

    def around(self, nodes: Array, rings: int) -> tuple[Mesh, Array]:
        """The cells within `rings` of the mask `nodes`, and the flat indices of their nodes.

        The `cell_ids` of the result are flat indices too.
        """
        near = self.mesh.within(nodes, rings)
        part, kept = self.mesh.with_cells(near).compacted()
        part.cell_ids = np.flatnonzero(near)
        return part, kept

    @abstractmethod
    def _prepare(self, scheme: Scheme) -> Recovery: ...

    @property
    def varying_columns(self) -> Array:
        """As for `Mesh`."""
        return self.mesh.varying_columns

    @property
    def on_boundary(self) -> Array:
        """The mask of the boundary nodes."""
        if not self.block:
            return self.mesh.on_boundary
        outer, sizes = np.ones(self.shape, bool), zip(self.shape, self.block.shape, strict=True)
        outer[interior(tuple(own if own == whole else 1 for own, whole in sizes))] = False
        return outer

    def places(self, in_cells: bool) -> Array:
        """The coordinates of the nodes, or of the cells' centres."""
        if in_cells:
            return self.mesh.centres.reshape(*self.cell_shape, -1)
        return self.mesh.points.reshape(*self.shape, -1)

    def to_centres(self, nodal: Array) -> Array:
        """Values `(n, c)` interpolated at the cells' centres."""
        return self.mesh.interpolate(nodal, 1)

    def may_be_folded(self) -> bool:
        """Whether this could be a shell with folds, at a quick look."""
        return folds.may_be_folded(self.grid) if self.grid else self.cell_dim < self.dim

    def check(self, scheme: Scheme) -> None:
        """Refuse an `order` that this domain cannot honour."""
        order, grid = scheme.order, self.block
        if order is None or order == self.degree + 1 or (self.was_block and order > self.degree):
            return
        if order <= self.degree:
            cause = f"is below ppr's own on elements of degree {self.degree}; leave it out"
        elif not grid:
            cause = (
                "needs one structured block, and this mesh is none, or is split by regions or "
                "holes; leave it out, or for a block that meets itself turn merging off"
            )
        elif not grid.periodic and max(grid.shape) <= order:
            cause = f"needs {order + 1} nodes along an axis, not {max(grid.shape)}; lower it"
        else:
            return
        raise TpgradError(f"order {order} {cause}")

    def recovery(self, scheme: Scheme) -> Recovery:
        """The gradient by `scheme`."""
        self.check(scheme)
        return self.kept(scheme, lambda: self._prepare(scheme))

    def transfer(self, method: str, count: int) -> Callable[[Array], Array]:
        """The map from `cell_shape + (count^k, c)` to `shape + (c,)`."""
        if method == "ppr" and count == 1 and self.layer:
            within = self.layer[1].domain.transfer(method, count)
            return lambda values: self.from_layer(within(self.to_layer(values)))
        transfer = self.kept((method, count), lambda: Transfer(self.mesh, method, count))
        return lambda values: transfer.apply(values.reshape(-1, *values.shape[-2:])).reshape(
            *self.shape, -1
        )

    def to_layer(self, values: Array) -> Array:
        """Cell values in the order of the layer's domain."""
        assert self.layer
        return values.reshape(-1, *values.shape[len(self.cell_shape) :])[self.layer[1].cells]

    def from_layer(self, nodal: Array) -> Array:
        """Values at the nodes of the layer's domain, given to both its sides."""
        assert self.layer
        layer, (_, nodes, _) = self.layer
        rest = nodal.shape[nodes.ndim :]
        result = np.empty((self.mesh.size, *rest), nodal.dtype)
        result[layer.sides[nodes.ravel()]] = nodal.reshape(-1, 1, *rest)
        return result.reshape(self.shape + rest)

    def _general(self, scheme: Scheme) -> Recovery:
        if scheme.method == "orthogonal" or not self.layer:
            return MeshRecovery(self.mesh, scheme, self.faults.pinched)
        layer, (domain, nodes, _) = self.layer
        within = domain.recovery(Scheme(scheme.method, scheme.edge_order))
        return ThinRecovery(self.mesh.points, layer, within, nodes)


class GridDomain(Domain):
    """A structured block. Its cells are listed only for what has no Kronecker form."""

    grid: Grid

    def __init__(self, grid: Grid) -> None:
        super().__init__()
        self.grid = self.block = grid
        self.shape, self.cell_shape = grid.shape, grid.cell_shape
        self.dim, self.cell_dim, self.degree = grid.dim, grid.cell_dim, grid.degree
        self.faults = grid.faults

    @cached_property
    def mesh(self) -> Mesh:
        """As for `Domain`. Not for a periodic grid."""
        return grid_mesh(self.grid)[0]

    def around(self, nodes: Array, rings: int) -> tuple[Mesh, Array]:
        """As for `Domain`."""
        near = cells_near(nodes.reshape(self.shape), rings, self.degree)
        return grid_mesh(self.grid, np.flatnonzero(near))

    def _prepare(self, scheme: Scheme) -> Recovery:
        grid = self.grid
        if grid.directions is not None:
            return rectilinear.RectilinearRecovery(grid, scheme)
        if scheme.widens(self.degree) or scheme.method == "biorthogonal":
            return CurvilinearRecovery(grid, scheme)
        return self._general(scheme)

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
        self.faults = quality.find_faults(mesh)

    @property
    def mesh(self) -> Mesh:
        """As for `Domain`."""
        return self._mesh

    def _prepare(self, scheme: Scheme) -> Recovery:
        return self._general(scheme)


class Arranged(NamedTuple):
    """A mesh as a domain, with the index of each of its nodes and the id of each of its cells."""

    domain: Domain
    nodes: Array  # shaped like the domain's
    cells: Array


def as_block(mesh: Mesh) -> Arranged | None:
    """`mesh` as a grid, if it is one block."""
    if not (block := find_block(mesh)):
        return None
    nodes = block.nodes
    in_order = nodes.size == mesh.size and is_counting(nodes.ravel())
    points = mesh.points if in_order else take_rows(mesh.points, nodes.ravel())
    grid = Grid.curvilinear(points.reshape(*nodes.shape, -1), degree=mesh.degree)
    return Arranged(GridDomain(grid), nodes, mesh.cell_ids[block.cells])


def arrange(mesh: Mesh, blocks: bool = True) -> Arranged:
    """`mesh` as a grid, if `blocks` allows and it is one block; else without its unused points."""
    if blocks and (block := as_block(mesh)):
        return block
    compact, nodes = mesh.compacted()
    return Arranged(MeshDomain(compact), nodes, mesh.cell_ids)
