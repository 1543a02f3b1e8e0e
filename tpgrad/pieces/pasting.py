"""A piece of a structured grid and its halo as one larger grid, which keeps a grid's speed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import datasets, geometry
from tpgrad.adapters.datasets import GHOST_FLAGS, Dataset
from tpgrad.arrays import Array, mask_of
from tpgrad.pieces.plain import Plain, columns_of, plain_leaves


class Extent(NamedTuple):
    """The indices `(3,)` along i, j and k of the first and the last point of a structured grid."""

    first: Array
    last: Array

    @classmethod
    def of(cls, structured: Dataset) -> Extent:
        """That of a data set."""
        return cls(*np.reshape(structured.GetExtent(), (3, 2)).T)

    @classmethod
    def around(cls, parts: Sequence[Extent]) -> Extent:
        """The least that holds all `parts`."""
        return cls(np.min(parts, axis=(0, 1)), np.max(parts, axis=(0, 1)))

    def grown(self, layers: int, limits: Extent) -> Extent:
        """With so many more layers of cells on each side, within `limits`."""
        return Extent(*np.clip([self.first - layers, self.last + layers], *limits))

    def shape(self, on_cells: bool) -> tuple[int, ...]:
        """That of its arrays: along k, j and i."""
        return tuple(np.maximum(self.last - self.first + 1 - on_cells, 1)[::-1].tolist())

    def rows_in(self, other: Extent, rows: Array, on_cells: bool) -> Array:
        """Where its points or cells with these flat indices are in the `other`, or −1."""
        shifts, shape = (self.first - other.first)[::-1], other.shape(on_cells)
        index = np.array(np.unravel_index(rows, self.shape(on_cells))) + shifts[:, None]
        is_inside = ((index >= 0) & (index < np.array(shape)[:, None])).all(axis=0)
        return np.where(is_inside, np.ravel_multi_index(tuple(index), shape, "clip"), -1)


class Source:
    """Cells of the piece with the extent `own`. Each pair is for their points, and for them."""

    def __init__(self, leaf: Plain, own: Extent, target: Extent) -> None:
        self.points, self.columns = leaf.points, (leaf.at_points, leaf.in_cells)
        self.rows = (
            own.rows_in(target, leaf.point_ids, False),
            own.rows_in(target, leaf.cell_ids, True),
        )
        flags = leaf.in_cells.get(GHOST_FLAGS, [np.zeros(len(leaf.types), np.uint8)])[0]
        cells, points = flags & geometry.DUPLICATE_CELL > 0, np.zeros(len(leaf.points), bool)
        if cells.any():
            points = ~mask_of(leaf.nodes.take(np.flatnonzero(~cells)).items, len(points))
        self.are_ghosts = points, cells


def restore_owners(whole: Dataset, pieces: Iterable[Dataset]) -> None:
    """Undo what VTK does in joining structured pieces: it lets a later ghost beat its owner."""
    for piece in pieces:
        source = Source(plain_leaves(piece)[0], Extent.of(piece), Extent.of(whole))
        for on_cells, data in enumerate([whole.GetPointData(), whole.GetCellData()]):
            own = ~source.are_ghosts[on_cells] & (source.rows[on_cells] >= 0)
            for name, (values, _) in columns_of(data).items():
                given = source.columns[on_cells].get(name)
                values[source.rows[on_cells][own]] = given[0][own] if given else 0


def pasted(sources: list[Source], target: Extent) -> Dataset | None:
    """The grid on `target`, if `sources` fill it. An owner's value wins, and else the first."""
    sizes = [math.prod(target.shape(on_cells)) for on_cells in (False, True)]
    if not mask_of(np.concatenate([own.rows[1] for own in sources]), sizes[1] + 1)[:-1].all():
        return None

    def filled(parts: list[Array | None], on_cells: bool) -> Array:
        like = next(part for part in parts if part is not None)
        out = np.zeros((sizes[on_cells] + 1, *like.shape[1:]), like.dtype)  # the last row is −1
        for of_ghosts in True, False:
            for source, part in zip(sources[::-1], parts[::-1], strict=True):
                chosen = source.are_ghosts[on_cells] == of_ghosts
                if chosen.any():
                    own = slice(None) if chosen.all() else chosen
                    out[source.rows[on_cells][own]] = 0 if part is None else part[own]
        return out[:-1]

    grid = datasets.structured(
        filled([own.points for own in sources], False), target.shape(False)[::-1]
    )
    for on_cells in False, True:
        listed = [source.columns[on_cells] for source in sources]
        for name, (_, labels) in {n: own[n] for own in listed for n in own}.items():
            parts = [own[name][0] if name in own else None for own in listed]
            if name == GHOST_FLAGS or all(part is not None for part in parts):
                datasets.add_array(
                    grid, name, filled(parts, on_cells), on_cells, labels * any(labels)
                )
    return grid
