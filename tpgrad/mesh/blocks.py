"""`Blocks`: structured blocks with seams, at which they are joined or cut.

They stand for a `Mesh`, and give its numbers. Their structure only spares work: that on cells is in
proportion to the seams and walls.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, concatenated, index_type, mask_of, positions
from tpgrad.compiled import take_rows
from tpgrad.mesh import merge, repeats
from tpgrad.mesh.elements import Cells, Element, tensor_element
from tpgrad.mesh.listing import compact_numbering
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.regions import Split
from tpgrad.tensor import lattice
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.quality import Faults


@dataclass(eq=False)
class Blocks:
    """Blocks of linear cells on the `arrays` of points, each `shape + (dim,)` with no axis of 1.

    *Places* number the points of the blocks in turn. Joined places are one node, and a place at a
    cut is several. Without `source` and `target`, the places are the nodes.
    """

    arrays: list[Array]
    source: Array | None = None  # the place of each node
    target: Array | None = None  # the first node of each place
    seams: Array = field(default_factory=lambda: np.zeros(0, int))  # the places joined or cut
    recut: Mesh | None = None  # the cells that use a further node of a place, on all nodes
    closed: tuple[int, ...] = ()  # of a single block, the axes along which it is a ring

    def __post_init__(self) -> None:
        self.shapes = [array.shape[:-1] for array in self.arrays]
        self.starts = np.cumsum([0, *map(math.prod, self.shapes)])
        self._first_cells = np.cumsum([0, *(math.prod(n - 1 for n in s) for s in self.shapes)])
        self.size = int(self.starts[-1]) if self.source is None else len(self.source)
        self.shape, self.cell_shape = (self.size,), (int(self._first_cells[-1]),)
        self.dim, self.cell_dim, self.degree = self.arrays[0].shape[-1], len(self.shapes[0]), 1
        self.faults = Faults()

    @classmethod
    def of_grid(cls, grid: Grid) -> Blocks:
        """A curved grid of linear cells as the only block."""
        blocks = cls(
            [grid.points.reshape(*(grid.shape[axis] for axis in grid.long_axes), grid.dim)]
        )
        blocks.grids = [grid]
        return blocks

    @cached_property
    def grids(self) -> list[Grid]:
        """The blocks."""
        return list(map(Grid.curvilinear, self.arrays))

    @property
    def are_sound(self) -> bool:
        """Whether no block has a collapsed edge or a tangled cell."""
        return not any(len(found) for grid in self.grids for found in grid.faults)

    @cached_property
    def points(self) -> Array:
        """The coordinates of the places, `(places, dim)`."""
        return concatenated([array.reshape(-1, self.dim) for array in self.arrays])

    def joined(self, found: Array, closed: tuple[int, ...] = ()) -> Blocks:
        """The blocks with the repeats `found` among their places joined."""
        kept = ~mask_of(found[:, 1], self.size)
        target = np.cumsum(kept, dtype=index_type(self.size)) - 1
        target[found[:, 1]] = target[found[:, 0]]
        seams = np.flatnonzero(mask_of(found, self.size))
        joined = Blocks(self.arrays, np.flatnonzero(kept), target, seams, closed=closed)
        vars(joined).update({k: v for k, v in vars(self).items() if k in ("grids", "points")})
        return joined

    def meet_at_faces(self, joined: Blocks) -> bool:
        """Whether the places that are `joined` all lie on matching faces.

        Only at an irregular node on an open face can that fail.
        """
        part, nodes = joined.round_seams
        odd = mask_of(nodes[part.on_open_faces & ~part.regular], joined.size)
        if not (suspects := joined.seams[odd[joined.nodes_at(joined.seams)]]).size:
            return True
        part, places = self.listed(self.cells_near(suspects, 1))
        if merge.has_twins(part):
            return False
        nodes = joined.nodes_at(places)
        first = positions(nodes, nodes)
        found = np.c_[first, np.arange(part.size)][first != np.arange(part.size)]
        held = repeats.representatives(part.size, merge.without_touching(part, found))
        if (held != first)[odd[nodes]].any():
            return False
        return not part.renumbered(part.points, first).flattened.hanging

    def cut(self, split: Split) -> Blocks:
        """The block with its nodes `split`. That lists the cells concerned as VTK does."""
        ((element, nodes),), size = split.mesh.groups, self.size
        corners = element.corners.transpose().ravel()  # VTK's first axis is the grid's last
        recut = replace(split.mesh, groups=[Cells(self._element, nodes[:, corners])])
        return Blocks(self.arrays, split.source, None, np.unique(split.source[size:]), recut)

    def listed(self, cells: Array | None = None) -> tuple[Mesh, Array]:
        """The cells with these rising indices, or all, as a mesh; and the indices of its nodes."""
        is_whole = cells is None
        cells = np.arange(self.cell_shape[0]) if cells is None else cells
        rows = self._corners(cells)
        rows = rows if self.target is None else self.target.take(rows)
        if self.recut:
            changed = mask_of(self.recut.cell_ids, self.cell_shape[0])[cells]
            places = np.searchsorted(self.recut.cell_ids, cells[changed])
            rows[changed] = self.recut.groups[0].nodes[places]
        nodes = np.arange(self.size)
        if not is_whole:
            rows, nodes = compact_numbering(rows, self.size)
        points = take_rows(self.points, self.places_of(nodes))
        # Blocks are joined or cut only if they conform and are sound.
        mesh = Mesh(points, [Cells(self._element, rows)], cells, conforming=bool(len(self.seams)))
        if len(self.seams):
            mesh.faults = self.faults
        return mesh, nodes

    def places_of(self, nodes: Array) -> Array:
        """The first place of each of these nodes."""
        return nodes if self.source is None else self.source[nodes]

    def nodes_at(self, places: Array) -> Array:
        """The first node of each of these places."""
        return places if self.target is None else self.target[places]

    def cells_near(self, nodes: Array, rings: int) -> Array:
        """The rising indices of the cells within `rings` of these nodes, or of their places."""
        reached, at_seams = (
            mask_of(self.places_of(nodes), self.starts[-1]),
            self.nodes_at(self.seams),
        )
        blocks = list(map(np.reshape, np.split(reached, self.starts[1:-1]), self.shapes))
        for ring in range(rings):
            for block in blocks if ring else ():
                lattice.widen(block)
            reached[self.seams] = mask_of(at_seams[reached[self.seams]], self.size)[at_seams]
        return np.flatnonzero(concatenated([lattice.cells_near(b, 1).ravel() for b in blocks]))

    def neighbours(self, places: Array) -> Array:
        """The places `(m, k, 2)` beside these rising ones within their own blocks, or −1."""
        tables = []
        for own, shape, start, _ in self._by_block(places, self.starts):
            table = lattice.strided_neighbours(own, shape)
            tables.append(np.add(table, start, out=table, where=table >= 0) if start else table)
        return concatenated(tables)

    @cached_property
    def on_sides(self) -> Array:
        """The mask of the places on the sides of their blocks."""
        masks = [np.ones(shape, bool) for shape in self.shapes]
        for mask in masks:
            mask[lattice.interior(mask.shape)] = False
        return concatenated([mask.ravel() for mask in masks])

    @cached_property
    def on_boundary(self) -> Array:
        """The mask of the boundary nodes."""
        mask = mask_of(self.nodes_at(np.flatnonzero(self.on_sides)), self.size)
        mask[self.on_seams] = True
        if not self.recut:  # both sides of a cut are walls
            part, nodes = self.round_seams
            mask[self.on_seams] = part.on_open_faces[np.searchsorted(nodes, self.on_seams)]
        return mask

    @cached_property
    def on_seams(self) -> Array:
        """The rising indices of the nodes on the seams."""
        further = np.arange(self.starts[-1], self.size)
        return np.append(np.flatnonzero(mask_of(self.nodes_at(self.seams), self.size)), further)

    @cached_property
    def round_seams(self) -> tuple[Mesh, Array]:
        """The cells that touch a seam, as `listed` gives them."""
        return self.listed(self.cells_near(self.on_seams, 1))

    @property
    def _element(self) -> Element:
        return tensor_element(*[(0.0, 1.0)] * self.cell_dim)

    def _by_block(
        self, indices: Array, starts: Array
    ) -> Iterator[tuple[Array, tuple[int, ...], int, int]]:
        """Rising `indices` within each block, with its shape, its first place and first cell."""
        parts = np.split(indices, np.searchsorted(indices, starts[1:-1]))
        for i, own in enumerate(parts):
            yield own - starts[i], self.shapes[i], int(self.starts[i]), int(self._first_cells[i])

    def _corners(self, cells: Array) -> Array:
        """The places `(m, 2^k)` of these rising cells."""
        parts = []
        for own, shape, start, _ in self._by_block(cells, self._first_cells):
            rows = lattice.cell_nodes(own, shape, 1).reshape(len(own), 2**self.cell_dim)
            parts.append(rows.astype(index_type(self.size + self.starts[-1]), copy=False))
            parts[-1] += start
        return concatenated(parts)
