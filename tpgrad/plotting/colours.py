"""Colour scales."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tpgrad.arrays import Array

# The part of the area that may lie beyond each end of the scale.
OUTLIERS = 0.005


class Scale(NamedTuple):
    """A colour map and its range."""

    colour_map: str
    low: float
    high: float
    is_constant: bool = False


def scale_for(surface: Any, name: str, on_cells: bool) -> Scale:
    """A perceptual scale, diverging for signed values, that a singular corner cannot ruin."""
    values = np.asarray((surface.cell_data if on_cells else surface.point_data)[name], float)
    if not np.isfinite(values).any():
        return Scale("viridis", 0, 1)
    least, greatest = np.nanmin(values), np.nanmax(values)
    bulk_low, bulk_high = _bulk(surface, name, on_cells)
    margin = 2 * (bulk_high - bulk_low)  # a peak is cut off if it would take 2/3 of the scale
    if not margin > 1e-6 * (greatest - least):  # the outliers are all that there is to see
        bulk_low, bulk_high, margin = least, greatest, 0
    low = least if least >= bulk_low - margin else bulk_low
    high = greatest if greatest <= bulk_high + margin else bulk_high
    if min(-low, high) > 0.02 * (high - low):
        return Scale("RdBu_r", -max(-low, high), max(-low, high))
    if high - low <= 1e-6 * abs(high):  # a constant, whose rounding must not show as a pattern
        return Scale("viridis", low - 0.1 * abs(low), high + 0.1 * (abs(high) or 10), True)
    return Scale("viridis", float(low), float(high))


def by_cell(surface: Any, name: str, on_cells: bool) -> tuple[Array, Array, Array]:
    """The mean value, the area or length, and the centre of each cell."""
    cells = (surface if on_cells else surface.point_data_to_cell_data()).compute_cell_sizes()
    sizes = np.abs(cells["Area"]) + cells["Length"]
    return np.asarray(cells.cell_data[name]), sizes, np.asarray(cells.cell_centers().points, float)


def _bulk(surface: Any, name: str, on_cells: bool) -> Array:
    """The range of the values on all but the outlying part of the area."""
    values, sizes, _ = by_cell(surface, name, on_cells)
    order = np.argsort(values)[: np.isfinite(values).sum()]
    if not order.size:
        return np.zeros(2)
    covered = np.cumsum(sizes[order])
    ends: Array = values[order][
        np.searchsorted(covered, covered[-1] * np.array([OUTLIERS, 1 - OUTLIERS]))
    ]
    return ends
