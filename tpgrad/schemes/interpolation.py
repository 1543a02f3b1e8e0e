"""From values at the cells' centres to the nodes, to second order up to the walls.

Each cell carries its value v from its centre c to a node x along its gradient, v + ∇v · (x − c),
and the node takes the mean. That is exact for linear fields on any mesh. If v is itself a
three-point derivative, the two leading errors nearly cancel: h²/6 of that, and −h²/8 of this.

On a curved wall, the nodes of a thin cell lie many layers off the lines of centres, and no gradient
can be followed that far. Such a cell takes its nodes to lie on those lines.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, add_rows, batches, dot, norm, sparse
from tpgrad.mesh.elements import combine
from tpgrad.mesh.lines import Lines
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator, Override
from tpgrad.schemes.lines import AlongLines
from tpgrad.tensor.jacobian import TINY, reciprocal

# A cell keeps to the lines if a node strays from them by over LARGEST_STRAY of its widths, in a
# direction in which the cell is THIN times narrower than its radius.
LARGEST_STRAY, THIN = 0.02, 4.0
# What each cell counts for as work.
CELL_WORK = 25


class _Shifts(NamedTuple):
    """How far the nodes of some cells are moved, to lie on the lines."""

    cells: Array  # (m,)
    nodes: Array  # (m, n)
    vectors: Array  # (m, n, dim)


class Interpolation(Operator):
    """From the cells of `mesh` to its nodes, with the `gradient` in all cells.

    `thin` is the mask of the cubes that may have to keep to the `lines` through the centres.
    """

    def __init__(self, mesh: Mesh, gradient: Operator, lines: Lines, thin: Array) -> None:
        super().__init__(mesh.cell_count, mesh.size, 1, reach=1)
        self.mesh, self._lines = mesh, lines
        self._shifts = list(self._find_shifts(thin))
        on_lines = np.concatenate([np.zeros(0, int), *(shifts.cells for shifts in self._shifts)])
        self._gradient = Override(gradient, on_lines, functools.partial(AlongLines, lines))

    @property
    def reach(self) -> int:
        """One more than that of the gradient."""
        return 1 + self._gradient.reach

    def fill(self, values: Array, out: Array) -> None:
        """The gradient is found first."""
        sums, slopes = out.reshape(self.targets, -1), self._gradient(values)
        self._fill_sums(values, slopes, sums)
        for cells, nodes, vectors in self._shifts:
            add_rows(sums, nodes, vectors @ np.swapaxes(slopes[cells], 1, 2))
        sums /= self.mesh.valence[:, None]

    def matrix(self) -> Sparse:
        """The mean of the values, and that of the rises."""
        mesh, dim = self.mesh, self.mesh.dim
        cells, nodes = mesh.cell_nodes.rows, mesh.cell_nodes.items
        shape, axes = (self.targets, self.sources * dim), np.arange(dim)
        offsets, shares = mesh.points[nodes] - mesh.centres[cells], 1 / mesh.valence[:, None]
        rises = sparse(offsets * shares[nodes], nodes[:, None], cells[:, None] * dim + axes, shape)
        for own, corners, vectors in self._shifts:
            columns = own[:, None, None] * dim + axes
            rises = rises + sparse(vectors * shares[corners], corners[..., None], columns, shape)
        means = sparse(shares[nodes, 0], nodes, cells, (self.targets, self.sources))
        return means + rises @ self._gradient.matrix()

    def _fill_sums(self, values: Array, slopes: Array, sums: Array) -> None:
        """Σ v + ∇v · (x − c) over the cells at each node."""
        mesh, corners, work = self.mesh, self.mesh.cell_nodes, CELL_WORK * self.sources
        if mesh.dim > 1 and compiled.worthwhile(work, "schemes.cell_kernels"):
            from tpgrad.schemes import cell_kernels

            vectors = (own.ravel() for own in (mesh.points, mesh.centres, slopes))
            given = map(compiled.frozen, (corners.starts, corners.items, values, *vectors))
            task = functools.partial(cell_kernels.carry(mesh.dim), *given, sums)
            compiled.in_shares(task, mesh.size, work)
            return
        sums[...] = 0
        for part in batches(self.sources, 8 * slopes[0].size):
            own = corners.take(np.arange(part.start, part.stop))
            cells = part.start + own.rows
            offsets = mesh.points[own.items] - mesh.centres[cells]
            add_rows(sums, own.items, values[cells] + dot(slopes[cells], offsets[:, None]))

    def _find_shifts(self, is_candidate: Array) -> Iterator[_Shifts]:
        mesh = self.mesh
        for element, all_nodes, span in mesh.each_group():
            thin = np.flatnonzero(is_candidate[span])
            for part in batches(len(thin), 4 * element.size):
                cells, nodes = span.start + thin[part], all_nodes[thin[part]]
                edges = combine(element.slopes(element.centre[None])[0], mesh.points, nodes)
                offsets = mesh.points.take(nodes, axis=0) - mesh.centres[cells, None]
                strays = (element.nodes - 0.5) @ self._along_lines(cells, edges) - offsets
                in_widths = norm(strays @ np.swapaxes(reciprocal(edges, TINY), 1, 2)).max(axis=1)
                is_thin = in_widths * norm(offsets).max(axis=1) > THIN * norm(strays).max(axis=1)
                if (far := is_thin & (in_widths > LARGEST_STRAY)).any():
                    yield _Shifts(cells[far], nodes[far], strays[far])

    def _along_lines(self, cells: Array, edges: Array) -> Array:
        """The `edges` `(m, k, dim)` at the centres of cubes, each turned to its line's tangent."""
        rules, turned = self._lines.rules(cells), edges.copy()
        axes = rules.lines - self._lines.first[cells[rules.rows]]
        own = edges[rules.rows, axes]
        lengths = np.copysign(norm(own), dot(own, rules.tangents))
        turned[rules.rows, axes] = lengths[:, None] * rules.tangents
        return turned
