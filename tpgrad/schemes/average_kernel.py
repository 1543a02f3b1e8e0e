"""The compiled twin of `CellAverage.fill`, for linear cells."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import Pattern, helper, kernel
from tpgrad.tensor.vectors import (
    ZERO,
    Vector,
    combination,
    cross,
    dot,
    minus,
    on_surface,
    plus,
    plus_outer,
    scaled,
    store,
    surface_normal,
    unit,
    vector,
)


@functools.cache
def average_cells(k: int, dim: int, is_scalar: bool) -> Callable[..., None]:
    """The kernel for the targets `start` to `stop`, and up to three components from `first` on.

    `cubes` has the nodes of each cell, and `neighbours` the columns next to each along the axes.
    """
    corners, is_shell = 2**k, k < dim

    @kernel
    def average(
        cells_at: Pattern,
        cubes: Array,
        neighbours: Array,
        points: Array,
        values: Array,
        targets: Array,
        no_weight: float,
        out: Array,
        weightless: Array,
        first: int,
        start: int,
        stop: int,
    ) -> None:
        (node_starts, cells), last = cells_at, values.shape[1] - 1
        x, y, z = first, min(first + 1, last), min(first + 2, last)
        for row in range(start, stop):
            node, sums = np.uint64(targets[row]), (ZERO, ZERO, ZERO)
            here, weight, least = vector(points, targets[row], dim), 0.0, 0.0
            around = cells[node_starts[node] : node_starts[node + np.uint64(1)]]
            normal, tilt, second, total = (0.0, 0.0, 1.0), ZERO, (ZERO, ZERO, ZERO), ZERO
            # A shell needs one round of the cells to find its normal.
            for turn in range(0 if is_shell else 1, 2):
                for cell in around:
                    corner = 0
                    for local in range(corners):
                        corner = local if cubes[cell, local] == targets[row] else corner
                    ends = neighbours[np.uint64(corner)]
                    i, j, m = cubes[cell, ends[0]], cubes[cell, ends[1]], cubes[cell, ends[k - 1]]
                    a, b = minus(vector(points, i, dim), here), minus(vector(points, j, dim), here)
                    if turn == 0:
                        second = plus_outer(plus_outer(second, 1.0, unit(a)), 1.0, unit(b))
                        total = plus(plus(total, 1.0, unit(a)), 1.0, unit(b))
                        continue
                    c = minus(vector(points, m, dim), here) if k == 3 else normal
                    rows = cross(b, c), cross(c, a), cross(a, b)
                    volume = dot(a, rows[0])
                    weight += abs(volume)
                    least = max(least, dot(a, a) * dot(rows[0], rows[0]))
                    sign, ways = np.copysign(1.0, volume) if volume else 0.0, (i, j, m, k)
                    if is_shell:
                        tilt = plus(tilt, sign, combination((dot(a, c), dot(b, c), 0.0), *rows))
                    one = plus(sums[0], sign, combination(_rises(values, x, node, ways), *rows))
                    sums = one, sums[1], sums[2]
                    if not is_scalar:
                        two = plus(sums[1], sign, combination(_rises(values, y, node, ways), *rows))
                        end = plus(sums[2], sign, combination(_rises(values, z, node, ways), *rows))
                        sums = one, two, end
                if turn == 0:
                    normal = surface_normal(second, total, 2.0 * len(around))
            weightless[row] = not weight**2 > no_weight**2 * least
            for n in range(z + 1 - x):
                slope = scaled(sums[0] if n == 0 else sums[1] if n == 1 else sums[2], 1 / weight)
                if is_shell:
                    slope = on_surface(slope, scaled(tilt, 1 / weight), normal)
                store(slope, out, row * (last + 1) + x + n, dim)

    return average


@helper
def _rises(values: Array, c: int, node: int, ways: tuple[int, int, int, int]) -> Vector:
    """Those of one component from `node` along its k edges."""
    (i, j, m, k), c = ways, np.uint64(c)  # type: ignore[assignment]
    u = np.float64(values[node, c])
    third = values[np.uint64(m), c] - u if k == 3 else 0.0
    return values[np.uint64(i), c] - u, values[np.uint64(j), c] - u, third
