"""Cell values on any mesh, as values at the centres: their gradient, and the way to the nodes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, add_rows, batches, norm
from tpgrad.mesh.elements import Element
from tpgrad.mesh.faces import Faces, centres_and_normals, list_faces
from tpgrad.mesh.mesh import Mesh
from tpgrad.unstructured.lines import Lines, Rule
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
        self._faces = faces = list_faces(mesh.groups)
        matches = faces.matches()
        self._matches = matches[faces.cells[matches[:, 0]] != faces.cells[matches[:, 1]]]
        links = self._matches
        if mesh.hanging:
            keys = mesh.hanging.keys
            order = np.argsort(faces.keys)
            links = np.concatenate([links, order[np.searchsorted(faces.keys, keys, sorter=order)]])
        is_inner = np.zeros(len(faces.cells), bool)
        is_inner[links] = True
        outer = np.bincount(faces.cells, ~is_inner, mesh.cell_count) > 0
        self._lines = Lines(mesh.centres, faces.cells[links], _ranks(mesh, faces.take(is_inner)))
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
        slopes = None if follows.all() else np.swapaxes(self._gradient(values), 1, 2)
        total = np.zeros((mesh.size, values.shape[1] + 1))
        for element, nodes, cells, offsets in self._batches(values.shape[1]):
            rises = self._along_lines(element, cells, values) if element.is_cube else 0.0
            if slopes is not None:
                rises = np.where(follows[cells, None, None], rises, offsets @ slopes[cells])
            weights = 1 / np.maximum(norm(offsets), 1e-150)[..., None]
            add_rows(
                total, nodes, np.concatenate([(values[cells, None] + rises) * weights, weights], 2)
            )
        return (total[:, :-1] / total[:, -1:]).astype(values.dtype)

    @property
    def blind(self) -> Array:
        """The mask of the cells across which there is no slope to be had, after a `gradient`."""
        blind: Array = self._backs_off & (self._lines.ranks < self.mesh.cell_dim)
        return blind

    def _gradient(self, u: Array) -> Array:
        out = np.empty((*u.shape, self.mesh.dim), u.dtype)
        self._fits.apply(u, out)
        out[self._lines.ranks == 0] = 0 * u[self._lines.ranks == 0, :, None]
        self._rule.apply(u, out)
        return out

    @cached_property
    def _backs_off(self) -> Array:
        return self._lines.safer_than(self._fits.doubt)

    @cached_property
    def _rule(self) -> Rule:
        return Rule(self._lines.matrix(self._on_lines | self._backs_off), self.mesh.dim)

    def _batches(self, width: int) -> Iterator[tuple[Element, Array, Array, Array]]:
        """Element, nodes `(m, n)`, cells `(m,)`, and the nodes' offsets from the centres."""
        mesh = self.mesh
        for element, nodes, span in mesh.each_group():
            for part in batches(len(nodes), element.size * width):
                cells = np.arange(span.start + part.start, span.start + part.stop)
                yield (
                    element,
                    nodes[part],
                    cells,
                    mesh.points[nodes[part]] - mesh.centres[cells, None],
                )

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
        mesh, faces, k = self.mesh, self._faces, self.mesh.cell_dim
        middles = centres_and_normals(mesh.points, mesh.groups, faces)[0]
        distances = norm(middles - mesh.centres[faces.cells])
        reach, spans = np.zeros((mesh.cell_count, 2 * k)), np.full((mesh.cell_count, 2 * k), np.inf)
        neighbours = np.repeat(np.arange(mesh.cell_count)[:, None], 2 * k, axis=1)
        reach[faces.cells, faces.sides] = distances
        for own, other in self._matches.T, self._matches.T[::-1]:
            side = faces.cells[own], faces.sides[own]
            neighbours[side], spans[side] = faces.cells[other], distances[own] + distances[other]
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
        for element, _, cells, offsets in self._batches(mesh.dim):
            if element.is_cube:
                strays = self._along_lines(element, cells, mesh.centres) - offsets
                vectors = np.swapaxes(mesh.reciprocals(cells), 1, 2) / element.degree
                in_widths, size = norm(strays @ vectors).max(axis=1), norm(offsets).max(axis=1)
                is_thin = in_widths * size > THIN * norm(strays).max(axis=1)
                follows[cells] = is_thin & (in_widths > LARGEST_STRAY)
        return follows


def _ranks(mesh: Mesh, inner: Faces) -> Array:
    """For each cell, along how many of its own axes it has a neighbour."""
    sides = np.zeros(mesh.cell_count, int)
    np.bitwise_or.at(sides, inner.cells, 1 << inner.sides)
    ranks = np.zeros(mesh.cell_count, int)
    for element, _, cells in mesh.each_group():
        subsets = np.arange(1 << len(element.faces))[:, None] >> np.arange(len(element.faces)) & 1
        ranks[cells] = np.linalg.matrix_rank(subsets[..., None] * element.face_normals)[
            sides[cells]
        ]
    return ranks
