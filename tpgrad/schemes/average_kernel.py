"""The compiled twin of `CellAverage.fill`, for linear cells."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import Pattern, kernel
from tpgrad.tensor.vectors import (
    ZERO,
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
def average_cells(k: int, dim: int) -> Callable[..., None]:
    """The kernel for the targets `start` to `stop`. A cell of another size takes no part."""
    corners, is_shell = 2**k, k < dim

    @kernel
    def average(
        cells_at: Pattern,
        incidence: Pattern,
        neighbours: Array,
        points: Array,
        values: Array,
        targets: Array,
        no_weight: float,
        out: Array,
        weightless: Array,
        sums: Array,
        start: int,
        stop: int,
    ) -> None:
        (node_starts, cells), (cell_starts, all_nodes) = cells_at, incidence
        for row in range(start, stop):
            node = targets[row]
            here, weight, least = vector(points, node, dim), 0.0, 0.0
            around = cells[node_starts[node] : node_starts[node + 1]]
            normal, tilt, second, first = (0.0, 0.0, 1.0), ZERO, (ZERO, ZERO, ZERO), ZERO
            sums[:] = 0
            # A shell needs one round of the cells to find its normal.
            for turn in range(0 if is_shell else 1, 2):
                for cell in around:
                    nodes = all_nodes[cell_starts[cell] : cell_starts[cell + np.uint32(1)]]
                    if len(nodes) != corners:
                        continue
                    corner = 0
                    for local in range(corners):
                        corner = local if nodes[local] == node else corner
                    ends = neighbours[np.uint64(corner)]
                    i, j, m = nodes[ends[0]], nodes[ends[1]], nodes[ends[k - 1]]
                    a, b = minus(vector(points, i, dim), here), minus(vector(points, j, dim), here)
                    if turn == 0:
                        second = plus_outer(plus_outer(second, 1.0, unit(a)), 1.0, unit(b))
                        first = plus(plus(first, 1.0, unit(a)), 1.0, unit(b))
                        continue
                    c = minus(vector(points, m, dim), here) if k == 3 else normal
                    bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
                    volume = dot(a, bc)
                    weight += abs(volume)
                    least = max(least, dot(a, a) * dot(bc, bc))
                    sign = np.copysign(1.0, volume) if volume else 0.0
                    if is_shell:
                        tilt = plus(
                            tilt, sign, combination((dot(a, c), dot(b, c), 0.0), bc, ca, ab)
                        )
                    for n in range(values.shape[1]):
                        u = np.float64(values[node, n])
                        rises = (
                            values[i, n] - u,
                            values[j, n] - u,
                            values[m, n] - u if k == 3 else 0.0,
                        )
                        term = combination(rises, bc, ca, ab)
                        for d in range(dim):
                            sums[n, d] += sign * term[d]
                if turn == 0:
                    normal = surface_normal(second, first, 2.0 * len(around))
            weightless[row] = not weight**2 > no_weight**2 * least
            for n in range(values.shape[1]):
                slope = scaled(vector(sums[n], 0, dim), 1 / weight)
                if is_shell:
                    slope = on_surface(slope, scaled(tilt, 1 / weight), normal)
                store(slope, out[row, n], 0, dim)

    return average
