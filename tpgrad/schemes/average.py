"""Q_h on any mesh of tensor-product cells.

With its integrals taken by the nodal rule, the oblique projection is the average of the cells'
gradients at a node, each weighted by |det J| there. On a structured block that equals the chain
rule of `tensor.curvilinear`.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, add_rows, batches, empty_sparse, mask_of, norm, sparse
from tpgrad.mesh.elements import combine
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator
from tpgrad.schemes.least_squares import tangent_frames
from tpgrad.tensor.jacobian import cofactors, reciprocal

# A node has no weight if |det J| there is below this fraction of the largest in its cells. In a
# curved cell of higher degree it can come near 0 without reaching it: at a flat corner, or where
# mid-side nodes sit at the quarter points.
NO_WEIGHT = 1e-10
NO_WEIGHT_CURVED = 0.01
# What each node counts for as work.
NODE_WORK = 25


class CellAverage(Operator):
    """g = Σ |det J| ∇u / Σ |det J| over the cells at each of some `nodes`.

    It is meant for nodes whose cells are all tensor products.
    """

    def __init__(self, mesh: Mesh, nodes: Array) -> None:
        super().__init__(mesh.size, len(nodes), mesh.dim, reach=1)
        self.whole, self.nodes = mesh, nodes
        self._weightless: Array | None = None

    def fill(self, values: Array, out: Array) -> None:
        """A hole spoils every node of its cells."""
        mesh = self.whole
        if not self._is_compiled:
            out[...] = self._sums(values)[self.nodes] @ self._finish[self.nodes]
            return
        self._fill_compiled(values, out)
        if not compiled.all_finite(values):  # the kernel reads along the edges alone
            for c in np.flatnonzero(~np.isfinite(values).all(axis=0)):
                spoiled = mesh.nodes_of(mesh.touching(~np.isfinite(values[:, c])))
                out[spoiled[self.nodes], c] = np.nan

    def matrix(self) -> Sparse:
        """The rows of `weightless` nodes are 0."""
        size, dim = self.sources, self.width
        total = empty_sparse((size * dim, size))
        for nodes, slopes, scaled, _ in self._corners():
            at, axis, source = np.nonzero(slopes)
            weights = (scaled @ self._finish[nodes])[:, at, axis] * slopes[at, axis, source, None]
            rows = nodes[:, at, None] * dim + np.arange(dim)
            total = total + sparse(weights, rows, nodes[:, source, None], total.shape)
        return total[np.ravel(self.nodes[:, None] * dim + np.arange(dim))]

    @property
    def weightless(self) -> Array:
        """The mask of the targets at which every cell has collapsed."""
        if self._weightless is None and self._is_compiled:
            self(np.zeros((self.sources, 1)))
        if self._weightless is None:
            self._weightless = np.asarray(~self._finish[self.nodes].any(axis=(1, 2)))
        return self._weightless

    @property
    def _is_compiled(self) -> bool:
        mesh, work = self.whole, NODE_WORK * self.targets
        # On a shell, triangles have a say in the tangent planes of their neighbours.
        plain = mesh.cell_dim == mesh.dim or all(element.is_cube for element, _ in mesh.groups)
        has_kernel = mesh.is_linear and plain and mesh.cell_dim > 1
        return has_kernel and compiled.worthwhile(work, "cell average")

    @cached_property
    def mesh(self) -> Mesh:
        """The cells at the nodes."""
        return self.whole.with_cells(self.whole.touching(mask_of(self.nodes, self.sources)))

    def _corners(self) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Batches of cells: nodes, reference slopes, and `cofactors` at each node."""
        for nodes, slopes, tangents in self._tangents():
            if self._frames is not None:
                tangents = tangents @ self._frames[nodes]
            yield nodes, slopes, *cofactors(tangents)

    def _tangents(self) -> Iterator[tuple[Array, Array, Array]]:
        for element, nodes in self.mesh.groups:
            slopes = element.slopes(element.nodes)
            for part in batches(len(nodes), 9 * element.size):
                yield nodes[part], slopes, combine(slopes, self.mesh.points, nodes[part])

    def _sums(self, values: Array) -> Array:
        """Σ |det J| ∇u over the cells at each node, `(n, c, k)`."""
        sums = np.zeros((*values.shape, self.mesh.cell_dim))
        for nodes, slopes, scaled, _ in self._corners():
            add_rows(sums, nodes, np.swapaxes(combine(slopes, values, nodes), 2, 3) @ scaled)
        return sums

    @cached_property
    def _finish(self) -> Array:
        """The matrices `(n, k, dim)` that take `_sums` to gradients."""
        mesh = self.mesh
        weight, least = np.zeros((2, mesh.size))
        for nodes, _, _, measure in self._corners():
            fraction = NO_WEIGHT if nodes.shape[1] == 2**mesh.cell_dim else NO_WEIGHT_CURVED
            add_rows(weight, nodes, measure)
            add_rows(least, nodes, np.broadcast_to(fraction * measure.max(1)[:, None], nodes.shape))
        if self._frames is None:
            return np.eye(mesh.dim) / np.where(weight > least, weight, np.inf)[:, None, None]
        # On a shell the chain rule follows, with the same average of the coordinates as tangents.
        lifts = reciprocal(np.swapaxes(self._sums(mesh.points), 1, 2))
        return np.asarray(np.nan_to_num(lifts) * (weight > least)[:, None, None])

    @cached_property
    def _frames(self) -> Array | None:
        """On a shell, a tangent plane `(n, dim, k)` at each node, which orients its cells alike."""
        mesh = self.mesh
        if mesh.cell_dim == mesh.dim:
            return None
        second, first = np.zeros((mesh.size, mesh.dim, mesh.dim)), np.zeros((mesh.size, mesh.dim))
        count = np.full(mesh.size, np.finfo(float).tiny)
        inwards = {element.size: np.sign(0.5 - element.nodes) for element, _ in self.mesh.groups}
        for nodes, _, tangents in self._tangents():
            lengths = norm(tangents)[..., None]
            units = tangents / np.where(lengths > 0, lengths, 1)
            add_rows(second, nodes, np.swapaxes(units, 2, 3) @ units)
            add_rows(first, nodes, (inwards[nodes.shape[1]][..., None] * units).sum(axis=2))
            add_rows(count, nodes, np.full(nodes.shape, mesh.cell_dim))
        return tangent_frames(second, first, count, mesh.cell_dim)

    def _fill_compiled(self, values: Array, out: Array) -> None:
        from tpgrad.schemes.average_kernel import average_cells

        mesh = self.whole
        cubes, order = mesh.cubes
        corners = order.reshape((2,) * mesh.cell_dim)
        neighbours = np.zeros((corners.size, corners.ndim), np.uint64)
        for axis in range(corners.ndim):
            neighbours[corners, axis] = np.flip(corners, axis)
        weightless = np.zeros(self.targets, bool)
        kernel = functools.partial(
            average_cells(mesh.cell_dim, mesh.dim, values.shape[1] == 1),
            compiled.pattern(mesh.cells_at),
            *map(compiled.frozen, (cubes, neighbours, mesh.points.ravel(), values, self.nodes)),
            NO_WEIGHT,
            out.reshape(-1),
            weightless,
        )
        for first in range(0, values.shape[1], 3):
            compiled.in_slabs(
                functools.partial(kernel, first), self.targets, NODE_WORK * self.targets
            )
        self._weightless = weightless
