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
from tpgrad.arrays import Array, Sparse, add_rows, batches, empty_sparse, norm, sparse
from tpgrad.mesh.elements import combine
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.jacobian import cofactors, reciprocal
from tpgrad.unstructured.fit import tangent_frames

# A node has no weight if |det J| there is below this fraction of the largest in its cells. In a
# curved cell of higher degree it can come near 0 without reaching it: at a flat corner, or where
# mid-side nodes sit at the quarter points.
NO_WEIGHT = 1e-10
NO_WEIGHT_CURVED = 0.01


class CellAverage:
    """The weighted average of the cells' gradients. The kernel leaves out all but cubes."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    def apply(self, values: Array, out: Array) -> Array:
        """Fill `out` `(n, c, dim)` from `values` `(n, c)`, and return `weightless`."""
        mesh = self.mesh
        linear = all(element.degree == 1 for element, _ in mesh.groups)
        # On a shell, triangles have a say in the tangent planes of their neighbours.
        plain = mesh.cell_dim == mesh.dim or all(element.is_cube for element, _ in mesh.groups)
        has_kernel = linear and plain and mesh.cell_dim > 1
        if has_kernel and compiled.worthwhile(100 * mesh.size, "unstructured.average_kernel"):
            return self._apply_compiled(values, out)
        with np.errstate(invalid="ignore"):
            out[...] = self._sums(values) @ self._finish
        return self.weightless

    def matrix(self) -> Sparse:
        """The matrix `(n · dim, n)`. The rows of nodes with no weight are empty."""
        size, dim = self.mesh.points.shape
        total = empty_sparse((size * dim, size))
        for nodes, slopes, scaled, _ in self._corners():
            at, axis, source = np.nonzero(slopes)
            weights = (scaled @ self._finish[nodes])[:, at, axis] * slopes[at, axis, source, None]
            rows = nodes[:, at, None] * dim + np.arange(dim)
            total = total + sparse(weights, rows, nodes[:, source, None], total.shape)
        return total

    @cached_property
    def weightless(self) -> Array:
        """The mask of nodes where every cell has collapsed."""
        return np.asarray(~self._finish.any(axis=(1, 2)))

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

    def _apply_compiled(self, values: Array, out: Array) -> Array:
        from tpgrad.unstructured.average_kernel import average_cells

        mesh = self.mesh
        # For each corner of the one linear tensor element, its neighbour along each axis.
        neighbours = np.zeros((2**mesh.cell_dim, mesh.cell_dim), np.uint64)
        for element in (element for element, _ in mesh.groups if element.is_cube):
            for axis in range(mesh.cell_dim):
                neighbours[element.corners, axis] = np.flip(element.corners, axis)
        weightless = np.zeros(mesh.size, bool)
        kernel = functools.partial(
            average_cells(mesh.cell_dim, mesh.dim),
            *map(compiled.pattern, (mesh.cells_at, mesh.incidence)),
            *map(compiled.frozen, (neighbours, mesh.points.ravel(), values)),
            NO_WEIGHT,
            out,
            weightless,
        )
        compiled.in_slabs(lambda *span: kernel(np.empty((out.shape[1], 3)), *span), mesh.size)
        return weightless
