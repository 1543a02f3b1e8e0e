"""The compiled twin of `volumes.measure`. Arrays of vectors are flat."""

from __future__ import annotations

from tpgrad.arrays import Array
from tpgrad.compiled import inlined, kernel
from tpgrad.mesh.kernels import Tables, side_nodes
from tpgrad.tensor.vectors import ZERO, Vector, cross, dot, minus, plus, scaled, store, unit, vector


@kernel
def measure(
    tables: Tables,
    points: Array,
    k: int,
    no_area: float,
    centroids: Array,
    sizes: Array,
    areas: Array,
    middles: Array,
    start: int,
    stop: int,
) -> None:
    """For the cells `start` to `stop`. `middles` has room for the centroids of one cell's faces."""
    for cell in range(start, stop):
        first, count = tables[2][cell], tables[2][cell + 1] - tables[2][cell]
        apex = ZERO
        for face in range(count):
            middle, area = _fan(points, *side_nodes(tables, cell, face))
            store(middle, middles, face, 3)
            store(area, areas, first + face, 3)
            apex = plus(apex, 1 / count, middle)
        size, moment = 0.0, ZERO
        for face in range(count):
            offset, area = minus(vector(middles, face, 3), apex), vector(areas, first + face, 3)
            if k == 2:
                along = unit(area)
                area = scaled(unit(plus(offset, -dot(offset, along), along)), dot(area, along))
            elif dot(area, offset) < 0:
                area = scaled(area, -1.0)
            store(area, areas, first + face, 3)
            middles[3 * face] = cone = dot(area, offset) / k
            size, moment = size + cone, plus(moment, cone, offset)
        for face in range(count):
            if middles[3 * face] <= no_area * size:
                store(ZERO, areas, first + face, 3)
        sizes[cell] = size
        store(plus(apex, k / ((k + 1) * size) if size > 0 else 0.0, moment), centroids, cell, 3)


@inlined
def _fan(points: Array, nodes: Array, local: Array) -> tuple[Vector, Vector]:
    """The twin of `volumes._fan`, for the corners `nodes[local]`."""
    mean, last = ZERO, vector(points, nodes[local[len(local) - 1]], 3)
    for corner in local:
        mean = plus(mean, 1.0, vector(points, nodes[corner], 3))
    mean = scaled(mean, 1 / len(local))
    if len(local) == 2:
        return mean, scaled(minus(last, mean), 2.0)
    # A triangle's weight is its area vector · the total, so the sums are kept for each coordinate.
    area, x, y, z, a = ZERO, ZERO, ZERO, ZERO, minus(last, mean)
    for corner in local:
        b = minus(vector(points, nodes[corner], 3), mean)
        triangle, both = cross(a, b), plus(a, 1.0, b)
        area, a = plus(area, 1.0, triangle), b
        x = plus(x, both[0], triangle)
        y = plus(y, both[1], triangle)
        z = plus(z, both[2], triangle)
    total = dot(area, area)
    shift = dot(x, area), dot(y, area), dot(z, area)
    return plus(mean, 1 / (3 * total) if total > 0 else 0.0, shift), scaled(area, 0.5)
