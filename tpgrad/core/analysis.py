"""The paper's error analysis for linear elements.

Here g is the paper's recovered derivative of the interpolant of u, on the nodes `x` `(n,)`.
Every error is signed, g − u′, and is given for all n nodes, the two ends included.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from tpgrad.arrays import Array
from tpgrad.core.space import Space


def shifted_points(x: ArrayLike) -> Array:
    """The points x̃_i = (x_{i−1} + x_{i+1})/2 where g_i is exact for quadratics.

    At an end, x̃ is the midpoint of the end cell.
    """
    before, _, after = _neighbours(x)
    return np.asarray((before + after) / 2)


def mesh_condition(x: ArrayLike) -> float:
    """The least C with |h_{i+1} − h_i| ≤ C h²/L, for the largest width h and the length L.

    Q_h is second order inside the interval on a family of grids whose C stays bounded. C is 0 on
    a uniform grid, tends to a constant under smooth grading, and grows like 1/h on a rough grid.
    """
    widths = np.abs(Space(x).widths)
    if len(widths) < 2:
        return 0.0
    return float(np.abs(np.diff(widths)).max() * widths.sum() / widths.max() ** 2)


def quadratic_error(x: ArrayLike, a: float) -> Array:
    """The error g_i − u′(x_i) for u = ax² + bx + c, which inside is a(h_i − h_{i−1})."""
    before, node, after = _neighbours(x)
    return np.asarray(a * (before + after - 2 * node))


def cubic_error(x: ArrayLike, a: float, b: float) -> Array:
    """The error g_i − u′(x_i) for u = ax³ + bx² + cx + d."""
    before, node, after = _neighbours(x)
    cubic_part = a * (before**2 + before * after + after**2 - 3 * node**2)
    return np.asarray(cubic_part + quadratic_error(x, b))


def shifted_cubic_error(x: ArrayLike, a: float) -> Array:
    """The error g_i − u′(x̃_i) for u = ax³ + bx² + cx + d, which is a(x_{i+1} − x_{i−1})²/4."""
    before, _, after = _neighbours(x)
    return np.asarray(a * (after - before) ** 2 / 4)


def _neighbours(x: ArrayLike) -> tuple[Array, Array, Array]:
    """x_{i−1}, x_i and x_{i+1}. An end node stands in for its missing neighbour."""
    padded = np.pad(Space(x).nodes, 1, mode="edge")
    return padded[:-2], padded[1:-1], padded[2:]
