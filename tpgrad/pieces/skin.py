"""`Skin`: the cells of a piece that its neighbours may need, with their values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.adapters import geometry, patches
from tpgrad.adapters.datasets import GHOST_FLAGS
from tpgrad.arrays import Array, mask_of
from tpgrad.mesh.mesh import Mesh
from tpgrad.pieces.boxes import Cover, boxes_of
from tpgrad.pieces.plain import Plain, cells_among

# No solver writes more layers of ghost cells than this. Any further ones are a body of their own.
DEEPEST_GHOSTS = 8


class Outline(NamedTuple):
    """What the search for a halo needs of some cells."""

    rows: Array  # among those of their skin
    boxes: Array
    is_ghost: Array
    pair_numbers: Array  # of the faces of cyclic patches, and else 0

    def take(self, chosen: Array) -> Outline:
        """Those with these indices."""
        rows, boxes, is_ghost, pair_numbers = self
        return Outline(rows[chosen], boxes[:, :, chosen], is_ghost[chosen], pair_numbers[chosen])

    @classmethod
    def joined(cls, parts: list[Outline]) -> Outline:
        """Those of several in turn."""
        return cls(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))


class Skin(NamedTuple):
    """Its cells are numbered through `leaves` in turn."""

    leaves: list[Plain]
    outline: Outline

    @classmethod
    def of(cls, leaves: list[Plain], cells: Array) -> Skin:
        """That which has the `cells` of a piece, by their rising indices."""
        leaves = cells_among(leaves, cells)
        boxes = [np.zeros((2, 3, 0)), *(boxes_of(leaf.points, leaf.nodes) for leaf in leaves)]
        is_ghost = _column(leaves, GHOST_FLAGS) & geometry.DUPLICATE_CELL > 0
        listed = np.concatenate(boxes, axis=2), is_ghost, _column(leaves, patches.PAIR_NUMBERS)
        return cls(leaves, Outline(np.arange(len(cells)), *listed))

    def beside(self, cover: Cover, pair_numbers: Array) -> Outline:
        """The cells that touch a `cover`, and the cyclic faces that have these numbers."""
        rows = cover.touches(self.outline.boxes)
        if pair_numbers.size:
            rows = np.union1d(
                rows, np.flatnonzero(np.isin(self.outline.pair_numbers, pair_numbers))
            )
        return self.outline.take(rows)

    def cells(self, rows: Array) -> list[Plain]:
        """Those with these rising indices."""
        return cells_among(self.leaves, rows)


def near_cuts(mesh: Mesh, is_ghost: Array, rings: int) -> Array:
    """The mask of the cells of `mesh` within `rings` of an open face, or of one of its ghosts.

    A neighbour's ghosts reach in about as far as the piece's own reach out, and need a halo too.
    """
    seeds = mesh.on_open_faces
    if is_ghost.any():
        seeds, reached = seeds | mesh.nodes_of(is_ghost), ~is_ghost
        for _ in range(DEEPEST_GHOSTS):
            wider = mesh.touching(mesh.nodes_of(reached))
            rings, reached = rings + bool((wider > reached).any()), wider
    return mesh.within(seeds, rings)


def with_faces(mesh: Mesh, near: Array, hidden: Array) -> Array:
    """The stored indices of the cells `near` of `mesh`, and of all of lower dimension."""
    chosen = ~mask_of(mesh.cell_ids[~near], len(hidden))
    return np.flatnonzero(chosen & ~hidden)


def _column(leaves: list[Plain], name: str) -> Array:
    """A cell array of whole numbers, with 0 where a leaf has none."""
    parts = (
        leaf.in_cells[name][0] if name in leaf.in_cells else np.zeros(len(leaf.types), np.uint8)
        for leaf in leaves
    )
    return np.concatenate([np.zeros(0, np.int64), *parts])
