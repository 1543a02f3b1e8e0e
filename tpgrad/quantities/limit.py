"""Limiters for shocks and steps, at which every second-order rule overshoots."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from tpgrad.arrays import Array, as_table
from tpgrad.plan.recovery import Recovery

# As in van Leer's monotonised central limiter, this leaves resolved data its second order.
STEEPENING = 2.0


def limited_gradient(recovery: Recovery, gradient: Array, at_cells: bool) -> Array:
    """`gradient`, with no component of a sign that the raw gradients there have not.

    Nor is one more than twice as steep as they are.
    """
    geometry = recovery.geometry
    rows = gradient.reshape(geometry.cell_count if at_cells else geometry.size, -1)
    parts = (
        (cells if at_cells else nodes, as_table(raw))
        for cells, nodes, raw in recovery.raw_gradients()
    )
    low, high = STEEPENING * np.array(_ranges(rows.shape, parts))
    return _clipped(rows, np.minimum(low, 0), np.maximum(high, 0)).reshape(gradient.shape)


def limited_nodal(recovery: Recovery) -> Array:
    """The nodal values, within the range of the values that the field has round each node."""
    nodal = recovery.nodal
    rows = nodal.reshape(recovery.geometry.size, -1)
    return _clipped(rows, *_ranges(rows.shape, recovery.values_at_corners())).reshape(nodal.shape)


def _ranges(shape: tuple[int, ...], parts: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The least and greatest of the rows given for each site; NaN if there are none."""
    low, high = np.full((2, *shape), np.nan)
    for sites, rows in parts:
        np.fmin.at(low, sites, rows)
        np.fmax.at(high, sites, rows)
    return low, high


def _clipped(values: Array, low: Array, high: Array) -> Array:
    return np.where(values < low, low, np.where(values > high, high, values)).astype(values.dtype)
