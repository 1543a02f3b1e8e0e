"""The faces of a mesh's cells, and how they meet.

A face has one dimension less than its cell, so that of a quad is an edge. A *side* is a face as
one cell sees it, so an inner face has two. Sides are numbered cell by cell.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, batches, concatenated, index_type, unit
from tpgrad.mesh.elements import Cells, combine, numbered
from tpgrad.mesh.hashing import BRANCHED, COLLAPSED, OPEN, node_keys
from tpgrad.mesh.polytopes import Polytopes
from tpgrad.ragged import Ragged
from tpgrad.tensor.jacobian import cofactors
from tpgrad.tensor.lattice import all_neighbours


class Faces:
    """The sides of `groups` and then `polytopes`, whose nodes are the rows of `cell_nodes`.

    Cell i has the sides `starts[i]` to `starts[i + 1]`, in the order of its element's faces.
    """

    def __init__(
        self, cell_nodes: Ragged, groups: Sequence[Cells], polytopes: Polytopes | None
    ) -> None:
        self.cell_nodes = cell_nodes
        self._elements = [element for element, _ in groups]
        self._polytopes, self._cell_counts = polytopes, [len(nodes) for _, nodes in groups]
        self.cell_dim = polytopes.dim if polytopes else self._elements[0].dim
        each = [len(element.faces) for element in self._elements]
        # If all cells have equally many sides, a division finds a side's cell.
        self._each = each[0] if len(set(each)) == 1 and not polytopes else 0
        self._index = index_type(2 * len(cell_nodes.items))
        if self._each:
            self.starts = self._each * np.arange(len(cell_nodes) + 1, dtype=self._index)
        else:
            counts = [np.repeat(np.array(each, int), self._cell_counts)]
            counts += [np.diff(polytopes.first_faces)] if polytopes else []
            self.starts = np.append(0, np.concatenate(counts).cumsum()).astype(self._index)
        self.count, self._is_strided = int(self.starts[-1]), False

    @cached_property
    def across(self) -> Array:
        """For each side, the one that it meets; or `OPEN`, `BRANCHED` or `COLLAPSED`."""
        if self._is_strided:  # each side meets the opposite one of its neighbour
            cells = self.neighbour.reshape(-1, self._each)
            opposite = np.arange(self._each, dtype=self._index) ^ 1
            return np.ravel(np.maximum(cells * self._each + opposite, OPEN))
        if compiled.worthwhile(5 * self.count, "match sides"):
            return self._match_compiled()
        parts = [self.nodes(np.arange(p.start, p.stop)) for p in batches(self.count, 32)]
        keys, sizes = map(np.concatenate, zip(*map(face_keys, parts), strict=True))
        across = np.where(sizes < self.cell_dim, COLLAPSED, OPEN).astype(self._index)
        sides = np.flatnonzero(across == OPEN)
        pairs = sides[equal_pairs(keys[sides])]
        own, other = pairs.ravel(), pairs[:, ::-1].ravel()
        across[own] = np.where(np.bincount(own)[own] > 1, BRANCHED, other)
        return across

    @cached_property
    def neighbour(self) -> Array:
        """For each side, the cell across it, or a negative number."""
        return self.owner(self.across) if self._each else self._owners[self.across]

    @cached_property
    def open(self) -> Array:
        """The rising indices of the sides that meet no other."""
        return np.asarray(self.unmatched[self.across[self.unmatched] == OPEN])

    @cached_property
    def unmatched(self) -> Array:
        """Likewise of those that are open, branched or collapsed."""
        return np.flatnonzero(self.across < 0)

    def pairs(self) -> Array:
        """All pairs `(m, 2)` of sides with the same nodes, also where three or more meet."""
        first = np.flatnonzero(self.across > np.arange(self.count))
        branched = np.flatnonzero(self.across == BRANCHED)
        others = branched[equal_pairs(face_keys(self.nodes(branched))[0])]
        return np.concatenate([np.c_[first, self.across[first]], others])

    def renumbered(self, cell_nodes: Ragged) -> Faces:
        """The same sides, which meet as before, of cells whose nodes have other numbers."""
        faces = copy.copy(self)
        faces.cell_nodes = cell_nodes
        return faces

    def match_by_strides(self, cell_shape: Sequence[int]) -> None:
        """Set how the sides meet, if these are the cells of a block in C order."""
        self.neighbour = all_neighbours(cell_shape).ravel()
        self.unmatched = self.open = np.flatnonzero(self.neighbour < 0)
        self._is_strided = True

    def disconnect(self, sides: Array) -> None:
        """Open these sides and their partners, as at a wall of no thickness."""
        inner = sides[self.across[sides] >= 0]
        self.across[np.append(inner, self.across[inner])] = OPEN

    def owner(self, sides: Array) -> Array:
        """The cell of each of these sides."""
        return sides // self._each if self._each else self._owners[sides]

    def number(self, sides: Array) -> Array:
        """Which face of its cell each of these sides is."""
        return np.asarray(sides - self.starts[self.owner(sides)])

    def nodes(self, sides: Array) -> Ragged:
        """All nodes of these sides."""
        return self._gather(sides, self._all_nodes)

    def corners(self, sides: Array) -> Ragged:
        """The corners of these sides, in turn round each."""
        return self._gather(sides, self._loops)

    def count_at(self, sides: Array, size: int) -> Array:
        """How many of these sides each of `size` nodes lies on."""
        if not compiled.worthwhile(4 * len(sides), "count sides"):
            return np.bincount(self.nodes(sides).items, minlength=size)
        from tpgrad.mesh import kernels

        counts = np.zeros(size, np.int32)
        kernels.count_at(self.tables(False), sides, self.owner(sides), counts)
        return counts

    def tables(self, corners: bool) -> tuple[Array, ...]:
        """What a kernel needs to find each side's nodes, or corners: see `kernels.side_nodes`."""
        local = self._loops if corners else self._all_nodes
        arrays = self.cell_nodes.starts, self.cell_nodes.items, self.starts, self._first_rows
        unsigned = (array.astype(np.uint64) for array in (local.starts, local.items))
        return tuple(map(compiled.frozen, (*arrays, *unsigned)))

    def _gather(self, sides: Array, table: Ragged) -> Ragged:
        cells = self.owner(sides)
        local = table.take(self._first_rows[cells] + sides - self.starts[cells])
        places = np.repeat(self.cell_nodes.starts[cells], local.width or local.sizes)
        return replace(local, items=self.cell_nodes.items.take(places + local.items))

    @cached_property
    def _owners(self) -> Array:
        """The cell of each side. Three more entries map the negative marks to −1."""
        cells = np.arange(len(self.cell_nodes), dtype=self._index)
        return np.append(np.repeat(cells, np.diff(self.starts)), np.full(3, -1, self._index))

    # A side's nodes are a row of positions in its cell. The cells of an element share their rows.

    @cached_property
    def _loops(self) -> Ragged:
        own = [self._polytopes.corners] if self._polytopes else []
        return Ragged.joined([element.face_loops for element in self._elements] + own)

    @cached_property
    def _all_nodes(self) -> Ragged:
        faces = (element.faces for element in self._elements)
        rows = [Ragged.of_sizes(own.sum(axis=1), np.nonzero(own)[1]) for own in faces]
        return Ragged.joined(rows + ([self._polytopes.corners] if self._polytopes else []))

    @cached_property
    def _first_rows(self) -> Array:
        """For each cell, the row of its first side."""
        firsts = np.cumsum([0, *(len(e.faces) for e in self._elements)], dtype=self._index)
        rows = [np.repeat(firsts[:-1], self._cell_counts)]
        rows += [firsts[-1] + self._polytopes.first_faces[:-1]] if self._polytopes else []
        return concatenated(rows).astype(self._index, copy=False)

    def _match_compiled(self) -> Array:
        """Only sides with the same lowest node can meet, so no sort of the keys is needed."""
        from tpgrad.mesh import kernels

        keys, work = np.empty(self.count, np.uint64), 5 * self.count
        lowest, links, across = (np.empty(self.count, self._index) for _ in range(3))
        hexes, ends = (0, 0, np.zeros(8, np.uint64)), np.cumsum([0, *self._cell_counts]).tolist()
        for number, element in enumerate(self._elements):
            if element.is_cube and element.dim == 3 and element.degree == 1:
                hexes = ends[number], ends[number + 1], element.corners.ravel().astype(np.uint64)
        given = self.tables(False), hexes, self.cell_dim
        task = functools.partial(kernels.hash_sides, *given, keys, lowest)
        room, cells = self.cell_nodes.width or self.cell_nodes.sizes.max(), len(self.cell_nodes)
        lows = compiled.in_slabs(lambda *span: task(np.empty(room, np.uint64), *span), cells, work)
        heads = np.empty(max(lows) + 1, self._index)
        match = functools.partial(kernels.match_sides, keys, lowest, heads, links, across)
        compiled.in_shares(match, len(heads), work)
        return across


def middles_and_normals(
    points: Array, groups: Sequence[Cells], faces: Faces, sides: Array
) -> Array:
    """The middle of each of these sides and its outward unit normal there, `(2, m, dim)`.

    On a shell the normal lies in the surface. The sides of polytopes are left NaN.
    """
    result = np.full((2, len(sides), points.shape[1]), np.nan)
    cells, numbers = faces.owner(sides), faces.number(sides)
    for element, nodes, span in numbered(groups):
        own = np.flatnonzero((span.start <= cells) & (cells < span.stop))
        for face in np.unique(numbers[own]):
            rows = own[numbers[own] == face]
            chosen = nodes[cells[rows] - span.start]
            local = combine(element.at_face_centres[face], points, chosen)
            result[0, rows] = local[:, 0] + points[chosen[:, 0]]
            scaled, _ = cofactors(local[:, 1:])
            result[1, rows] = unit(np.einsum("a,mad->md", element.face_normals[face], scaled))
    return result


def face_keys(faces: Ragged) -> tuple[Array, Array]:
    """A hash of the set of nodes in each row, and how many different nodes it has."""
    nodes = np.ascontiguousarray(np.sort(faces.padded(), axis=1).T)
    is_new = np.diff(nodes, axis=0, prepend=-1) > 0
    return (node_keys(nodes) * is_new).sum(axis=0), is_new.sum(axis=0)


def equal_pairs(keys: Array) -> Array:
    """All pairs `(m, 2)` of positions at which `keys` are equal."""
    order = np.argsort(keys)
    keys, pairs, gap = keys[order], [np.zeros((0, 2), int)], 1
    while (same := np.flatnonzero(keys[gap:] == keys[:-gap])).size:
        pairs.append(np.stack([order[same], order[same + gap]], axis=1))
        gap += 1
    return np.concatenate(pairs)
