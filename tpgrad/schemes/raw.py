"""The raw gradient: that of the interpolant within each cell, which jumps between cells."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, batches, empty_sparse, sparse
from tpgrad.mesh.elements import combine
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator
from tpgrad.tensor.curvilinear import FLATNESS
from tpgrad.tensor.jacobian import reciprocal

# Batches of raw gradients `(m, c, dim)`, each with the cell and the node at which it is taken.
AtCorners = Iterator[tuple[Array, Array, Array]]


class RawGradient(Operator):
    """∇u = Σ_a r_a ∂u/∂ξ_a at `count` Gauss points along each axis of each element."""

    def __init__(self, mesh: Mesh, count: int) -> None:
        self._groups = [(nodes, e.slopes(e.gauss_points(count))) for e, nodes in mesh.groups]
        self._points, targets = mesh.points, sum(len(n) * len(s) for n, s in self._groups)
        super().__init__(mesh.size, targets, mesh.dim, reach=0)

    def fill(self, values: Array, out: Array) -> None:
        """Cell by cell."""
        for rows, nodes, slopes, vectors in self._each_group:
            raw = np.einsum("mqac,mqad->mqcd", combine(slopes, values, nodes), vectors)
            out[rows] = raw.reshape(-1, *out.shape[1:])

    def matrix(self) -> Sparse:
        """Likewise."""
        total = empty_sparse((self.targets * self.width, self.sources))
        for span, nodes, slopes, vectors in self._each_group:
            rows = np.arange(span.start * self.width, span.stop * self.width)
            weights = np.swapaxes(vectors, 2, 3) @ slopes
            by_cell = rows.reshape(len(nodes), -1, self.width, 1)
            total = total + sparse(weights, by_cell, nodes[:, None, None], total.shape)
        return total

    @cached_property
    def _each_group(self) -> list[tuple[slice, Array, Array, Array]]:
        """Its targets, its nodes, and at its Gauss points the slopes `(q, k, n)` and the r_a."""
        found, first = [], 0
        for nodes, slopes in self._groups:
            rows = slice(first, first := first + len(nodes) * len(slopes))
            found.append((rows, nodes, slopes, reciprocal(combine(slopes, self._points, nodes))))
        return found


def of_nodal_values(mesh: Mesh, u: Array) -> AtCorners:
    """That of `u` `(n, c)` at each node of each cell. A polytope has that of a linear fit."""
    for element, nodes, cells in mesh.each_group():
        slopes = element.slopes(element.nodes)
        for part in batches(len(nodes), element.size * u.shape[1] * mesh.dim):
            tangents, rises = (combine(slopes, array, nodes[part]) for array in (mesh.points, u))
            raw = np.einsum("mqac,mqad->mqcd", rises, reciprocal(tangents, FLATNESS))
            own = np.repeat(cells.start + np.arange(part.start, part.stop), element.size)
            yield own, nodes[part].ravel(), raw.reshape(len(own), *raw.shape[2:])
    if polytopes := mesh.polytopes:
        # The r_a are those of a box with the nodes' covariance C, so C⁻¹ = 4 Σ_a r_a r_aᵀ.
        vectors, rows = polytopes.reciprocals(mesh.points), polytopes.nodes.rows
        loads = np.swapaxes(polytopes.covariances(mesh.points, u), 1, 2)
        fitted = 4 * loads @ np.swapaxes(vectors, 1, 2) @ vectors
        yield mesh.first_polytope + rows, polytopes.nodes.items, fitted[rows]


def of_cells(mesh: Mesh, gradient: Array) -> AtCorners:
    """A `gradient` `(cells, c, dim)` that is constant in each cell, at each of its nodes."""
    for part in batches(mesh.cell_count, 8 * gradient[0].size):
        nodes = mesh.cell_nodes.take(np.arange(part.start, part.stop))
        yield part.start + nodes.rows, nodes.items, gradient[part][nodes.rows]
