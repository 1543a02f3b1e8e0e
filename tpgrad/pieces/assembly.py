"""The last pass begins: a piece and its halo as one data set, and the way back to the piece."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.adapters import cell_lists, datasets, meanings, patches, results
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import Fields
from tpgrad.arrays import Array, mask_of
from tpgrad.mesh.whole import Whole
from tpgrad.pieces.census import Census
from tpgrad.pieces.halo import HALO, Settled
from tpgrad.pieces.pasting import Extent, Source, pasted
from tpgrad.pieces.plain import Plain, as_dataset, columns_of, plain_leaves
from tpgrad.pieces.team import Member

NamedLeaf = tuple[tuple[str, ...], Dataset]
_COUNTS = "GetNumberOfPoints", "GetNumberOfCells"


class Surrounded(NamedTuple):
    """A `piece` within `dataset`, whose cells of the mask `own` it has, or has as ghosts."""

    piece: Dataset
    dataset: Dataset
    whole: Whole
    own: Array
    spreads: list[Array]  # see `Census.spreads`
    first_leaf: int | None  # where the piece's leaves begin, unless all is pasted into one grid
    rows: tuple[Array, Array]  # in `dataset`, of the piece's points and of its cells

    def kept(self, result: Dataset) -> Dataset:
        """The piece, with its part of the `result` for `dataset`."""
        if self.first_leaf is None:
            piece = datasets.shallow_copy(self.piece)
            for on_cells, rows in enumerate(self.rows):
                data = result.GetCellData() if on_cells else result.GetPointData()
                for name, (values, labels) in columns_of(data).items():
                    if results.is_ours(data.GetArray(name)):
                        datasets.add_array(piece, name, values[rows], bool(on_cells), labels)
            return piece
        done = iter(datasets.leaves(result)[self.first_leaf :])

        def with_results(given: Dataset) -> Dataset:
            leaf = next(done)
            leaf.GetFieldData().ShallowCopy(given.GetFieldData())
            leaf.GetCellData().RemoveArray(patches.PAIR_NUMBERS)
            leaf.GetPointData().RemoveArray(datasets.POINT_NUMBERS)
            return leaf

        return datasets.map_leaves(self.piece, with_results)


def surrounded(member: Member, settled: Settled) -> Surrounded | None:
    """The member's piece in its halo, unless it is empty."""
    census, whole, number = settled.census, settled.whole, member.number
    if number not in census.entries:
        return None
    piece, halo = member.load(), member.get(HALO)
    if settled.is_grid and (grid := _in_grid(piece, number, halo, settled)):
        return grid
    # In the order of the pieces, so that the same one of several repeated points comes first.
    before, after = (
        [(leaf.path, leaf.as_leaf()) for n in halo if (n < number) == is_before for leaf in halo[n]]
        for is_before in (True, False)
    )
    own = datasets.named_leaves(datasets.shallow_copy(piece))
    _mark([*before, *own, *after], settled)
    after += _with_lacking([*before, *own, *after], census)
    dataset = as_dataset([*before, *own, *after])
    points, cells = (
        sum(getattr(leaf, count)() for _, leaf in before) + np.arange(size)
        for count, size in zip(_COUNTS, census.entries[number].size, strict=True)
    )
    is_own = mask_of(cells, dataset.GetNumberOfCells())
    return Surrounded(piece, dataset, whole, is_own, census.spreads, len(before), (points, cells))


def _mark(leaves: list[NamedLeaf], settled: Settled) -> None:
    """Leave on finite volumes what has been settled of their patches."""
    census = settled.census
    if (has_solver_values := patches.finite_volumes(census.specimen)) is None:
        return
    conditions = {leaf.path: leaf.marks.get(patches.CONDITIONS) for leaf in census.specimens}
    for path, leaf in leaves:
        if isinstance(words := conditions.get(path), list):
            leaf.GetFieldData().AddArray(datasets.from_strings(words, patches.CONDITIONS))
    bounded = sorted(set[str]().union(*(entry.bounded for entry in census.entries.values())))
    patches.mark(leaves[0][1], patches.FINITE_VOLUMES, has_solver_values)
    leaves[0][1].GetFieldData().AddArray(datasets.from_strings(bounded, patches.BOUNDED))


def _with_lacking(leaves: list[NamedLeaf], census: Census) -> list[NamedLeaf]:
    """A leaf of one point that has the whole's arrays which `leaves` lack, if they lack any.

    A field of one region, say, is then known everywhere, and is a hole elsewhere.
    """
    path, first = leaves[0]
    carrier = cell_lists.unstructured(np.array([first.GetPoint(0)]), cell_lists.cell_list([]))
    present = {(own.name, own.on_cells) for own in Fields(as_dataset(leaves)).all}
    lacking = [f for f in Fields(census.specimen).all if (f.name, f.on_cells) not in present]
    lacking = [own for own in lacking if not meanings.is_id(own.name)]
    for own in lacking:
        values = np.full((1 - own.on_cells, own.components), np.nan if own.dtype.kind == "f" else 0)
        datasets.add_array(carrier, own.name, values.astype(own.dtype), own.on_cells, own.labels)
    return [(path, carrier)] * bool(lacking)


def _in_grid(
    piece: Dataset, number: int, halo: dict[int, list[Plain]], settled: Settled
) -> Surrounded | None:
    census = settled.census
    extents, leaves = census.extents, halo | {number: plain_leaves(piece)}
    target = extents[number].grown(census.rings, Extent.around(list(extents.values())))
    sources = {n: Source(leaves[n][0], extents[n], target) for n in sorted(leaves)}
    if (grid := pasted(list(sources.values()), target)) is None:
        return None
    own = sources[number]
    counted = mask_of(own.rows[1][~own.are_ghosts[1]], grid.GetNumberOfCells())
    return Surrounded(piece, grid, settled.whole, counted, census.spreads, None, own.rows)


def point_numbers(piece: Dataset, number: int, census: Census, rows: Array) -> Array:
    """Those that the points `rows` of the piece with this `number` have in the joined mesh."""
    if extents := census.extents:
        return extents[number].rows_in(Extent.around(list(extents.values())), rows, False)
    if stated := datasets.leaves(piece)[0].GetPointData().GetArray(datasets.POINT_NUMBERS):
        return np.asarray(datasets.to_numpy(stated)[rows])
    return np.asarray(rows + census.before(number)[0])
