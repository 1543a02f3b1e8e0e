"""The compiled twin of `CellAverage.apply`, for linear cells."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import Pattern, kernel
from tpgrad.tensor.vectors import combination, cross, dot, minus, vector


@functools.cache
def average_cells(dim: int) -> Callable[..., None]:
    """The kernel for the nodes `start` to `stop`. A cell of another size takes no part."""
    corners = 2**dim

    @kernel
    def average(
        cells_at: Pattern,
        incidence: Pattern,
        neighbours: Array,
        points: Array,
        values: Array,
        no_weight: float,
        out: Array,
        weightless: Array,
        sums: Array,
        start: int,
        stop: int,
    ) -> None:
        (node_starts, cells), (cell_starts, all_nodes) = cells_at, incidence
        for node in range(start, stop):
            here, weight, least = vector(points, node, dim), 0.0, 0.0
            sums[:] = 0
            for cell in cells[node_starts[node] : node_starts[node + 1]]:
                nodes = all_nodes[cell_starts[cell] : cell_starts[cell + np.uint32(1)]]
                if len(nodes) != corners:
                    continue
                corner = 0
                for local in range(corners):
                    corner = local if nodes[local] == node else corner
                ends = neighbours[np.uint64(corner)]
                i, j, k = nodes[ends[0]], nodes[ends[1]], nodes[ends[dim - 1]]
                a, b = minus(vector(points, i, dim), here), minus(vector(points, j, dim), here)
                c = minus(vector(points, k, dim), here) if dim == 3 else (0.0, 0.0, 1.0)
                bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
                volume = dot(a, bc)
                weight += abs(volume)
                least = max(least, dot(a, a) * dot(bc, bc))
                sign = np.copysign(1.0, volume) if volume else 0.0
                for n in range(values.shape[1]):
                    u = np.float64(values[node, n])
                    rises = values[i, n] - u, values[j, n] - u, values[k, n] - u
                    term = combination(rises, bc, ca, ab)
                    for d in range(dim):
                        sums[n, d] += sign * term[d]
            weightless[node] = weight**2 <= no_weight**2 * least
            for n in range(values.shape[1]):
                for d in range(dim):
                    out[node, n, d] = sums[n, d] / weight

    return average
