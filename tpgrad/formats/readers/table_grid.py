"""Find the grid on which the rows of a table lie, in any order and with some missing."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import axes, cell_lists, datasets
from tpgrad.adapters.cell_lists import CellList
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array

# Coordinates this close, as a fraction of the widest step, are one line of the grid written with
# some noise. The first is taken that puts no two rows in one place, so graded grids stay apart.
_TOLERANCES = 1e-2, 1e-4, 1e-6, 1e-9, 0
# A grid has at most this many points for each row; n scattered rows span n² or n³.
_POINTS_PER_ROW = 100
# At least this share of the rows are corners of whole cells, or else they are scattered.
_IN_CELLS = 0.5


class Lattice(NamedTuple):
    """A grid's lines along each of 3 axes, and the point at which each row lies."""

    lines: list[Array]
    places: Array  # `(rows,)`, with the first axis running fastest

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of lines along each axis."""
        return tuple(map(len, self.lines))

    @property
    def dim(self) -> int:
        """The number of axes with several lines."""
        return sum(n > 1 for n in self.shape)

    def spread(self, values: Array) -> Array:
        """The rows' values at the grid's points, with NaN where there is no row."""
        result = np.full((math.prod(self.shape), *values.shape[1:]), np.nan)
        result[self.places] = values
        return result


def lattice_of(keys: Array) -> Lattice | None:
    """The grid of rows with the finite coordinates `(rows, 3)`, if they lie on one, each apart."""
    distinct = [np.unique(column, return_inverse=True) for column in keys.T]
    for tolerance in _TOLERANCES:
        lines, indices = zip(*(_lines(*own, tolerance) for own in distinct), strict=True)
        shape = tuple(map(len, lines))
        if math.prod(shape) > _POINTS_PER_ROW * len(keys):
            return None
        places = np.ravel_multi_index(indices, shape, order="F")
        if len(np.unique(places)) == len(places):
            lattice = Lattice(list(lines), np.asarray(places))
            return lattice if lattice.dim and _share_in_cells(lattice) >= _IN_CELLS else None
    return None


def _lines(values: Array, of_rows: Array, tolerance: float) -> tuple[Array, Array]:
    """The lines among sorted, distinct `values`, and the line of each row."""
    steps = np.diff(values / 2)  # halved, so that it cannot overflow
    starts = np.append(True, steps > tolerance * steps.max(initial=0))
    return values[starts], (np.cumsum(starts) - 1)[of_rows]


def _share_in_cells(lattice: Lattice) -> float:
    present = np.zeros(math.prod(lattice.shape), bool)
    present[lattice.places] = True
    present = present.reshape([n for n in lattice.shape[::-1] if n > 1])
    corners = list(itertools.product((slice(-1), slice(1, None)), repeat=present.ndim))
    whole, used = np.all([present[corner] for corner in corners], axis=0), np.zeros_like(present)
    for corner in corners:
        used[corner] |= whole
    return float(used.sum() / len(lattice.places))


def as_dataset(
    lattice: Lattice, points: Array, fields: dict[str, Array], is_curved: bool
) -> Dataset:
    """The grid of rows at `points` `(rows, 3)`, with holes where there are none.

    The lines of a curved grid say nothing of where a missing row would lie, so the cells round
    it are left out.
    """
    grid = axes.rectilinear(lattice.lines)
    on_lines, placed = datasets.points_of(grid), lattice.spread(points)
    known = np.asarray(np.isfinite(placed).all(axis=1))
    kept = known if is_curved else np.ones_like(known)
    if is_curved or not np.array_equal(on_lines[lattice.places], points):
        grid = datasets.structured(np.where(known[:, None], placed, on_lines), lattice.shape)
    if not kept.all():
        types, offsets, nodes = cell_lists.cells_of(grid)
        nodes = nodes.reshape(len(types), -1)
        nodes = (np.cumsum(kept) - 1)[nodes[kept[nodes].all(axis=1)]]
        cells = CellList(types[: len(nodes)], offsets[: len(nodes) + 1], nodes.ravel())
        grid = cell_lists.unstructured(placed[kept], cells)
    for name, values in fields.items():
        datasets.add_array(grid, name, lattice.spread(values)[kept], on_cells=False)
    return grid
