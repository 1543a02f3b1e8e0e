"""From values at the cells' centres to the nodes, to second order up to the walls.

Each cell carries its value v from its centre c to a node x along its gradient, v + ∇v · (x − c),
and the node takes the mean. That is exact for linear fields on any mesh. If v is itself a
three-point derivative, the two leading errors nearly cancel: h²/6 of that, and −h²/8 of this.

On a curved wall, the nodes of a thin cell lie many layers off the lines of centres, and no gradient
can be followed that far. Such a cell interpolates to its faces along those lines instead.
"""

from __future__ import annotations

import functools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, add_rows, as_table, dot, norm, sparse
from tpgrad.mesh.elements import combine
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator, Override
from tpgrad.schemes.lines import AlongLines

# What each cell counts for as work.
CELL_WORK = 25
# Cells are carried in this many parts, but none so small that it is not worth a kernel.
PARTS, SMALLEST_PART = 12, 40_000


class _ToFaces(NamedTuple):
    """The rises from the centres of m cubes to their 2k faces, and from those to their n nodes."""

    cells: Array  # (m,)
    nodes: Array  # (m, n)
    hats: Array  # (n, 2k), how much of each face's rise a node has
    neighbours: Array  # (m, 2k)
    shares: Array  # (m, 2k), the part of the difference from that neighbour which is the rise


class Interpolation(Operator):
    """From the cells of `mesh` to its nodes.

    ∇v is taken `along` the lines through all centres, but for the rising cells `rough`, which have
    the operator `fits`. The quads or hexes of the mask `in_layer` keep to the lines.
    """

    def __init__(
        self, mesh: Mesh, along: AlongLines, rough: Array, fits: Operator | None, in_layer: Array
    ) -> None:
        super().__init__(mesh.cell_count, mesh.size, 1, reach=0)
        self.mesh, self._along, self._in_layer = mesh, along, in_layer
        self._rough, self._fits = rough, fits

    @property
    def reach(self) -> int:
        """One more than that of the gradient."""
        return 1 + self._gradient.reach

    def fill(self, values: Array, out: Array) -> None:
        """A part of the cells at a time, since ∇v is larger than all else."""
        sums, rough = out.reshape(self.targets, -1), self._rough
        sums[...], fitted = 0, self._fits(values) if self._fits else None
        for part in self._parts:
            start, stop, slopes = part.sites[0], part.sites[-1] + 1, part(values)
            if fitted is not None:
                own = slice(*np.searchsorted(rough, [start, stop]))
                slopes[rough[own] - start] = fitted[own]
            slopes[np.flatnonzero(self._in_layer[start:stop])] = 0
            self._add(slice(start, stop), values, slopes, sums)
        for cells, nodes, hats, neighbours, shares in self._to_faces:
            rises = shares[..., None] * (values[neighbours] - values[cells, None])
            add_rows(sums, nodes, hats @ rises)
        valence = self.mesh.valence[:, None]
        compiled.in_slabs(
            lambda a, b: np.divide(sums[a:b], valence[a:b], out=sums[a:b]),
            len(sums),
            sums.size // 8,
        )

    def matrix(self) -> Sparse:
        """The sum of the values and of both kinds of rise, over the valence."""
        mesh, dim, shape = self.mesh, self.mesh.dim, (self.targets, self.sources)
        rows, corners = mesh.cell_nodes.rows[:, None], mesh.cell_nodes.items[:, None]
        offsets = (mesh.points[corners[:, 0]] - mesh.centres[rows[:, 0]]) * ~self._in_layer[rows]
        carry = sparse(offsets, corners, rows * dim + np.arange(dim), (shape[0], shape[1] * dim))
        total = sparse(np.ones(1), corners, rows, shape) + carry @ self._gradient.matrix()
        for cells, nodes, hats, neighbours, shares in self._to_faces:
            weights = hats * shares[:, None]
            total = total + sparse(weights, nodes[..., None], neighbours[:, None], shape)
            total = total - sparse(weights.sum(axis=2), nodes, cells[:, None], shape)
        return total.multiply(1 / mesh.valence[:, None]).tocsr()

    @cached_property
    def _parts(self) -> list[AlongLines]:
        """They are kept, so that NumPy builds their weights only once."""
        along, count = self._along, min(self.sources // SMALLEST_PART, PARTS)
        if count < 2:
            return [along]
        return [AlongLines(along.lines, cells) for cells in np.array_split(along.sites, count)]

    @property
    def _gradient(self) -> Operator:
        along, fits = self._along, self._fits
        return Override(along, self._rough, lambda _: fits) if fits else along

    def _add(self, cells: slice, values: Array, slopes: Array, sums: Array) -> None:
        """Add v + ∇v · (x − c) to the nodes of some `cells`, whose `slopes` are ∇v."""
        mesh, nodes = self.mesh, self.mesh.cell_nodes
        values, centres, work = values[cells], mesh.centres[cells], CELL_WORK * len(slopes)
        starts = nodes.starts[cells.start : cells.stop + 1]
        corners = nodes.items[starts[0] : starts[-1]]
        if not (mesh.dim > 1 and compiled.worthwhile(CELL_WORK * self.sources, "carry")):
            rows = np.repeat(np.arange(len(slopes)), np.diff(starts))
            offsets = mesh.points[corners] - centres[rows]
            add_rows(sums, corners, values[rows] + dot(slopes[rows], offsets[:, None]))
            return
        from tpgrad.schemes import cell_kernels

        vectors = (own.ravel() for own in (mesh.points, centres, slopes))
        given = map(compiled.frozen, (starts, nodes.items, values, *vectors))
        carry = functools.partial(cell_kernels.carry, *given, mesh.dim, sums)
        # A sample of the corners is enough to share the nodes out evenly.
        sample, threads = np.sort(corners[:: 1 + len(corners) // 1000]), compiled.thread_count()
        ends = [0, *sample[np.arange(1, threads) * len(sample) // threads].tolist(), mesh.size]
        compiled.in_shares(lambda a, b: carry(ends[a], ends[b]), threads, work)

    @cached_property
    def _to_faces(self) -> list[_ToFaces]:
        mesh, lines, found = self.mesh, self._along.lines, []
        for element, all_nodes, span in mesh.each_group():
            if not (rows := np.flatnonzero(self._in_layer[span])).size:
                continue
            cells, nodes = span.start + rows, all_nodes.take(rows, axis=0)
            widths = norm(combine(element.centre_slopes, mesh.points, nodes))
            ends = lines.ends[lines.first[cells, None] + np.arange(element.dim)]
            # At a wall, the slope to the opposite neighbour is continued.
            neighbours = np.where(ends >= 0, ends, ends[..., ::-1])
            neighbours = np.where(neighbours >= 0, neighbours, cells[:, None, None])
            lengths = norm(mesh.centres[neighbours] - mesh.centres[cells, None, None])
            shares = np.where(ends >= 0, 0.5, -0.5) * widths[..., None]
            shares /= np.where(lengths > 0, lengths, np.inf)
            hats = np.maximum(0, np.multiply.outer(2 * element.nodes - 1, [-1, 1]))
            found.append(_ToFaces(cells, nodes, *map(as_table, (hats, neighbours, shares))))
        return found
