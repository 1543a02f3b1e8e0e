"""Cell values on any mesh, as values at the centres: their gradient, and the way to the nodes."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, add_rows, as_table, batches, by_rows, norm, pattern
from tpgrad.mesh.elements import Element, combine
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.jacobian import reciprocal
from tpgrad.unstructured.lines import Lines
from tpgrad.unstructured.ppr import PatchRecovery

# A cell's nodes may lie this many of its widths off its lines. Beyond that it keeps to the lines,
# if its radius is this many times that width.
LARGEST_STRAY, THIN = 0.5, 4.0


class CentreRecovery:
    """Second order at the centres and the nodes, walls included.

    The rule along the lines of centres serves where they are smooth, unless `fit_first`, and a
    quadratic fit elsewhere. Where the fit cannot be trusted, the lines serve after all.
    """

    def __init__(self, mesh: Mesh, fit_first: bool) -> None:
        self.mesh, self.dim, self.columns = mesh.flattened, mesh.dim, mesh.varying_columns
        mesh = self.mesh
        inner = mesh.neighbours >= 0
        edges = by_rows(
            np.ones(np.count_nonzero(inner), bool),
            functools.reduce(np.add, inner.T.view(np.uint8)),
            mesh.neighbours[inner],
            mesh.cell_count,
        )
        if hanging := mesh.hanging:
            inner[hanging.neighbours, hanging.sides] = True
            edges = edges + pattern(hanging.neighbours, hanging.neighbours[:, ::-1], edges.shape)
        ranks, outer = _ranks_and_walls(mesh, inner)
        self._lines = Lines(mesh.centres, edges, ranks)
        self._on_lines = np.zeros(mesh.cell_count, bool)
        if not fit_first:
            self._on_lines = self._lines.smooth(~self._on_lines) & (
                self._lines.ranks == mesh.cell_dim
            )
        if mesh.hanging:
            self._on_lines[mesh.hanging.neighbours] = False
        self._fits = PatchRecovery.at_centres(mesh, ~self._on_lines, outer)

    def gradient(self, u: Array) -> Array:
        """The gradient `(cells, c, dim)` of `u` `(cells, c)`."""
        out = np.zeros((*u.shape, self.dim), u.dtype)
        out[..., self.columns] = self._gradient(u)
        return out

    def to_nodes(self, values: Array) -> Array:
        """Nodal values `(n, c)`: the mean of what the cells around give, each taken as linear.

        A cell's slopes are those along its lines if it `_follows` them, and else its gradient.
        """
        mesh, follows = self.mesh, self._follows
        slopes = np.zeros((*values.shape, mesh.dim)) if follows.all() else self._gradient(values)
        total, pending = np.zeros((mesh.size, values.shape[1] + 1)), np.full(len(follows), True)
        if mesh.dim > 1 and compiled.worthwhile(100 * len(follows), "unstructured.lines_kernel"):
            from tpgrad.unstructured import lines_kernel

            given = mesh.points.ravel(), mesh.centres.ravel(), follows, values, slopes
            task = functools.partial(
                lines_kernel.spread,
                compiled.pattern(mesh.cells_at),
                *map(compiled.frozen, given),
                total,
            )
            compiled.in_slabs(task, mesh.size, 20 * mesh.size)
            pending = follows
        for element, nodes, cells, offsets in self._batches(pending, values.shape[1]):
            rises = offsets @ np.swapaxes(slopes[cells], 1, 2)
            if (along := follows[cells]).any():
                rises[along] = self._along_lines(element, cells[along], values)
            weights = 1 / np.maximum(norm(offsets), 1e-150)[..., None]
            terms = np.concatenate([(values[cells, None] + rises) * weights, weights], axis=2)
            add_rows(total, nodes, terms)
        return (total[:, :-1] / total[:, -1:]).astype(values.dtype, copy=False)

    @property
    def blind(self) -> Array:
        """The mask of the cells across which there is no slope to be had, after a `gradient`."""
        blind: Array = self._backs_off & (self._lines.ranks < self.mesh.cell_dim)
        return blind

    def _gradient(self, u: Array) -> Array:
        out = np.empty((*u.shape, self.mesh.dim), u.dtype)
        self._fits.apply(u, out)
        out[self._lines.ranks == 0] = 0 * u[self._lines.ranks == 0, :, None]
        self._lines.apply(self._on_lines | self._backs_off, u, out)
        return out

    @cached_property
    def _backs_off(self) -> Array:
        return self._lines.safer_than(self._fits.doubt)

    def _batches(self, chosen: Array, width: int) -> Iterator[tuple[Element, Array, Array, Array]]:
        """For cells in a mask: element, nodes `(m, n)`, cells, and the offsets of the nodes."""
        mesh = self.mesh
        for element, nodes, span in mesh.each_group():
            rows = np.flatnonzero(chosen[span])
            for part in batches(len(rows), element.size * width):
                own, cells = nodes[rows[part]], span.start + rows[part]
                yield element, own, cells, mesh.points[own] - mesh.centres[cells, None]

    def _along_lines(self, element: Element, cells: Array, values: Array) -> Array:
        """The rises `(m, n, c)` from the centres of quads or hexes to their nodes."""
        neighbours, shares = (table[cells] for table in self._to_faces)
        hats = np.maximum(0, np.hstack([1 - 2 * element.nodes, 2 * element.nodes - 1]))
        rises: Array = hats @ (shares[..., None] * (values[neighbours] - values[cells, None]))
        return rises

    @cached_property
    def _to_faces(self) -> tuple[Array, Array]:
        """For each side `(cells, 2k)`: a neighbour, and what part of the rise to it is the face's.

        At a wall the neighbour is that on the opposite side, and the part is negative.
        """
        mesh, k, own = self.mesh, self.mesh.cell_dim, np.arange(self.mesh.cell_count)[:, None]
        reach = np.zeros((mesh.cell_count, 2 * k))
        for element, nodes, cells in mesh.each_group():
            middles = combine(element.shapes(element.face_centres), mesh.points, nodes)
            middles += (mesh.points[nodes[:, 0]] - mesh.centres[cells])[:, None]
            reach[cells, : len(element.faces)] = norm(middles)
        neighbours = np.where(mesh.neighbours >= 0, mesh.neighbours, own)
        back = (mesh.neighbours[neighbours] == own[..., None]).argmax(axis=2)
        spans = np.where(mesh.neighbours >= 0, reach + reach[neighbours, back], np.inf)
        inner, spans = np.isfinite(spans), np.where(spans > 0, spans, np.inf)
        shares = reach / np.where(inner, spans, -np.roll(spans, k, axis=1))
        return np.where(inner, neighbours, np.roll(neighbours, k, axis=1)), shares

    @cached_property
    def _follows(self) -> Array:
        """The mask of the cells whose lines are a safer guide than their gradient.

        On a curved wall a thin cell's nodes lie many layers off the lines of centres, and a
        gradient would be extrapolated that far.
        """
        mesh, follows = self.mesh, np.zeros(self.mesh.cell_count, bool)
        thin = np.zeros(mesh.cell_count, bool)
        for element, nodes, span in mesh.each_group():
            if element.is_cube:
                tangents = combine(element.slopes(element.centre[None])[0], mesh.points, nodes)
                sizes = (as_table(rows) for rows in (tangents, reciprocal(tangents)))
                thin[span] = math.prod(norm(rows) for rows in sizes) > 2 * THIN
        for element, _, cells, offsets in self._batches(thin, mesh.dim):
            strays = self._along_lines(element, cells, mesh.centres) - offsets
            vectors = np.swapaxes(mesh.reciprocals(cells), 1, 2) / element.degree
            in_widths, size = norm(strays @ vectors).max(axis=1), norm(offsets).max(axis=1)
            is_thin = in_widths * size > THIN * norm(strays).max(axis=1)
            follows[cells] = is_thin & (in_widths > LARGEST_STRAY)
        return follows


def _ranks_and_walls(mesh: Mesh, inner: Array) -> tuple[Array, Array]:
    """For each cell: along how many of its axes it has a neighbour, and whether it has a wall."""
    sides = functools.reduce(np.bitwise_or, (c.view(np.uint8) << i for i, c in enumerate(inner.T)))
    ranks, outer = np.zeros(mesh.cell_count, np.int8), np.zeros(mesh.cell_count, bool)
    for element, _, cells in mesh.each_group():
        subsets = np.arange(1 << len(element.faces))[:, None] >> np.arange(len(element.faces)) & 1
        ranks[cells] = np.linalg.matrix_rank(subsets[..., None] * element.face_normals)[
            sides[cells]
        ]
        outer[cells] = sides[cells] != len(subsets) - 1
    return ranks, outer
