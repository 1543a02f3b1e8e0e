"""The compiled twin of `volumes.measure`. Arrays of vectors are flat."""

from __future__ import annotations

from tpgrad.arrays import Array
from tpgrad.compiled import helper, kernel
from tpgrad.mesh.kernels import Tables, quad, side_nodes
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


@helper
def _fan(points: Array, nodes: Array, local: Array) -> tuple[Vector, Vector]:
    """The twin of `volumes._fan`, for the corners `nodes[local]`."""
    if len(local) == 4:  # unrolled, as nearly every face is a quad
        a, b, c, d = quad(points, 3, nodes, local, 0)
        mean = scaled(plus(plus(a, 1.0, b), 1.0, plus(c, 1.0, d)), 0.25)
        area = cross(minus(c, a), minus(d, b))
        a, b, c, d = minus(a, mean), minus(b, mean), minus(c, mean), minus(d, mean)
        # As a + b = −(c + d), each triangle counts by how much it exceeds the opposite one.
        shift = scaled(plus(a, 1.0, b), dot(minus(cross(a, b), cross(c, d)), area))
        shift = plus(shift, dot(minus(cross(b, c), cross(d, a)), area), plus(b, 1.0, c))
    else:
        mean, area, last = ZERO, ZERO, vector(points, nodes[local[len(local) - 1]], 3)
        for corner in local:
            mean = plus(mean, 1.0, vector(points, nodes[corner], 3))
        mean, shift = scaled(mean, 1 / len(local)), ZERO
        if len(local) == 2:
            return mean, scaled(minus(last, mean), 2.0)
        a = minus(last, mean)
        for corner in local:
            b = minus(vector(points, nodes[corner], 3), mean)
            area, a = plus(area, 1.0, cross(a, b)), b
        for corner in local:
            b = minus(vector(points, nodes[corner], 3), mean)
            shift, a = plus(shift, dot(cross(a, b), area), plus(a, 1.0, b)), b
    total = dot(area, area)
    return plus(mean, 1 / (3 * total) if total > 0 else 0.0, shift), scaled(area, 0.5)
