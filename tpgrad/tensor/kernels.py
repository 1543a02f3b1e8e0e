"""Compiled loops for structured grids. They apply weights, and know nothing of methods.

`slabs.py` describes the arguments. An inner loop runs over one contiguous row from index 0, with
no branch, which is the form that the compiler vectorises.
"""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import kernel

Vector = tuple[float, float, float]


@kernel
def _differentiate_row(u: Array, i: int, j: int, runs: Array, weights: Array, sums: Array) -> None:
    """Set `sums[c]` to the sum of the runs for component c over the row `u[i, j]`."""
    sums[:] = 0
    centre = u[i, j]
    for r in range(len(runs)):
        axis, shift, start, stop = runs[r, 0], runs[r, 1], runs[r, 2], runs[r, 3]
        total = sums[runs[r, 4]]
        if axis == 2:
            part, here, there = total[start:stop], centre[start:stop], centre[start + shift :]
            line = weights[r]
            for n in range(stop - start):
                part[n] += line[n] * (there[n] - here[n])
        elif start <= (i if axis == 0 else j) < stop:
            weight = weights[r, (i if axis == 0 else j) - start]
            there = u[i + shift, j] if axis == 0 else u[i, j + shift]
            for n in range(len(centre)):
                total[n] += weight * (there[n] - centre[n])


@kernel
def _is_finite(row: Array) -> bool:
    finite = True
    for n in range(len(row)):
        finite &= row[n] - row[n] == 0
    return finite


@kernel
def rectilinear(u: Array, runs: Array, weights: Array, first: int, out: Array) -> bool:
    """Fill the slab `out`, which starts at `u[first]`. Tells whether its values of u are finite."""
    length, dim = u.shape[2], out.shape[4]
    rows = out.reshape(out.shape[0], out.shape[1], length * dim)
    sums = np.empty((3, length), out.dtype)
    x, y, z = sums[0], sums[1], sums[2]
    finite = True
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            _differentiate_row(u, first + i, j, runs, weights, sums[:dim])
            finite &= _is_finite(u[first + i, j])
            row = rows[i, j]
            if dim == 3:
                for n in range(length):
                    row[3 * n], row[3 * n + 1], row[3 * n + 2] = x[n], y[n], z[n]
            else:
                for n in range(length):
                    row[2 * n], row[2 * n + 1] = x[n], y[n]
    return finite


@kernel
def solve_banded(factor: Array, lines: Array, component: int, start: int, stop: int) -> None:
    """Solve L Lᵀ x = b in place on the lines `lines[a, :, b, component]` numbered start to stop.

    `factor[k, i]` is L[i + k, i]. Lines go through a scratch array in bundles, so that the
    recurrence along a line is vectorised across lines.
    """
    size, across, dim = lines.shape[1:]
    flat, stride, bundle = lines.reshape(-1), across * dim, 64
    scratch, origins = np.zeros((size, bundle), lines.dtype), np.empty(bundle, np.uint64)
    for first in range(start, stop, bundle):
        count = min(bundle, stop - first)
        for n in range(count):
            a, b = divmod(first + n, across)
            origins[n] = a * size * stride + b * dim + component
        for i in range(size):
            row, source, inverse = scratch[i], flat[i * stride :], 1 / factor[0, i]
            for n in range(count):
                row[n] = source[origins[n]]
            for k in range(1, min(len(factor), i + 1)):
                earlier, entry = scratch[i - k], factor[k, i - k]
                for n in range(count):
                    row[n] -= entry * earlier[n]
            for n in range(count):
                row[n] *= inverse
        for i in range(size - 1, -1, -1):
            row, target, inverse = scratch[i], flat[i * stride :], 1 / factor[0, i]
            for k in range(1, min(len(factor), size - i)):
                later, entry = scratch[i + k], factor[k, i]
                for n in range(count):
                    row[n] -= entry * later[n]
            for n in range(count):
                row[n] *= inverse
                target[origins[n]] = row[n]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    """The cross product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def dot(a: Vector, b: Vector) -> float:
    """The inner product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    """The difference."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def vector(points: Array, n: int) -> Vector:
    """Row `n` of an array with 1 to 3 columns, padded with 0."""
    dim = points.shape[1]
    return (
        np.float64(points[n, 0]),
        np.float64(points[n, 1]) if dim > 1 else 0.0,
        np.float64(points[n, 2]) if dim > 2 else 0.0,
    )


@kernel
def edges_disagree(first: Vector, second: Vector, ratio: float) -> bool:
    """The twin of `quality.edges_disagree`."""
    return dot(first, second) <= ratio * max(dot(first, first), dot(second, second))


@kernel
def _correct_ends(
    u: Array, i: int, j: int, ends: tuple[Array, ...], nodes: int, sums: Array
) -> None:
    """Replace the derivatives at the ends of grid lines by each line's own rule."""
    width = u.shape[2] // nodes
    centre = u[i, j]
    for axis in range(3):
        rules, total = ends[axis], sums[axis]
        for side in range(len(rules) and 2):
            step = 1 - 2 * side
            if axis == 2:
                node = side * (nodes - 1)
                for n in range(node * width, (node + 1) * width):
                    near, far = centre[n + step * width], centre[n + 2 * step * width]
                    total[n] = rules[i, j, side, 0] * (near - centre[n])
                    total[n] += rules[i, j, side, 1] * (far - centre[n])
            elif (i if axis == 0 else j) == side * (u.shape[axis] - 1):
                rule = rules[side, j] if axis == 0 else rules[i, side]
                di, dj = (step, 0) if axis == 0 else (0, step)
                nears, fars = u[i + di, j + dj], u[i + 2 * di, j + 2 * dj]
                for n in range(len(centre)):
                    total[n] = rule[n // width, 0] * (nears[n] - centre[n])
                    total[n] += rule[n // width, 1] * (fars[n] - centre[n])


@kernel
def _reciprocals(tangents: Array, dim: int, surface: bool, limits: Array, result: Array) -> None:
    """The twin of `jacobian.reciprocal` for a row: `result[3a + d, n]` is r_a[d] at node n."""
    first, middle, last = tangents[0], tangents[1], tangents[2]
    for n in range(len(limits)):
        if dim == 3:
            a = first[3 * n], first[3 * n + 1], first[3 * n + 2]
            b = middle[3 * n], middle[3 * n + 1], middle[3 * n + 2]
            c = last[3 * n], last[3 * n + 1], last[3 * n + 2]
        else:
            a = first[2 * n], first[2 * n + 1], 0.0
            b = 0.0, 0.0, 0.0
            c = last[2 * n], last[2 * n + 1], 0.0
        if surface:
            b = cross(c, a)
        bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
        determinant = dot(a, bc)
        sound = determinant**2 > limits[n] ** 2 * dot(a, a) * dot(b, b) * dot(c, c)
        scale = 1 / determinant if sound else np.nan
        for d in range(3):
            result[d, n], result[3 + d, n] = bc[d] * scale, ca[d] * scale
            result[6 + d, n] = ab[d] * scale


@kernel
def curvilinear(
    points: Array,
    point_table: tuple[Array, Array],
    u: Array,
    table: tuple[Array, Array],
    ends: tuple[Array, ...],
    flatness: tuple[float, float],
    first: int,
    out: Array,
) -> bool:
    """Fill the slab `out`, which starts at `u[first]`. Tells whether all of it is finite."""
    nodes, width, dim = out.shape[2:]
    rows = out.reshape(out.shape[0], out.shape[1], nodes * width * dim)
    surface = u.shape[1] == 1
    tangents, slopes = np.empty((3, nodes * dim)), np.empty((3, nodes * width))
    r, limits = np.empty((9, nodes)), np.empty(nodes)
    finite = True
    for i in range(first, first + rows.shape[0]):
        for j in range(rows.shape[1]):
            _differentiate_row(points, i, j, point_table[0], point_table[1], tangents)
            _correct_ends(points, i, j, ends, nodes, tangents)
            _differentiate_row(u, i, j, table[0], table[1], slopes)
            _correct_ends(u, i, j, ends, nodes, slopes)
            inside = 0 < i < u.shape[0] - 1 and (surface or 0 < j < u.shape[1] - 1)
            limits[:] = flatness[0] if inside else flatness[1]
            limits[0] = limits[-1] = flatness[1]
            _reciprocals(tangents, dim, surface, limits, r)
            row = rows[i - first, j]
            for c in range(width):
                for n in range(nodes):
                    at = np.uint64(n * width + c)
                    a, b, e = slopes[0, at], slopes[1, at], slopes[2, at]
                    for d in range(3):
                        if d < dim:
                            row[np.uint64(at * np.uint64(dim) + np.uint64(d))] = (
                                a * r[d, n] + b * r[3 + d, n] + e * r[6 + d, n]
                            )
            finite &= _is_finite(row)
    return finite


@kernel
def _count_in_strip(a: Array, b: Array, c: Array, d: Array, ratio: float) -> int:
    """How many quads in a row, with corners a, b and across from them c, d, are suspect."""
    count = 0
    for n in range(len(d)):
        p, q, r, s = vector(a, n), vector(b, n), vector(c, n), vector(d, n)
        count += edges_disagree(minus(q, p), minus(s, r), ratio) | edges_disagree(
            minus(r, p), minus(s, q), ratio
        )
    return count


@kernel
def count_disagreeing_edges(points: Array, layers: int, ratio: float) -> int:
    """How many faces that start in the first `layers` of `points` `(m0, m1, m2, dim)` are suspect."""
    count = 0
    for i in range(layers):
        for j in range(points.shape[1]):
            row, more_i, more_j = points[i, j], i + 1 < len(points), j + 1 < points.shape[1]
            if more_i:
                count += _count_in_strip(
                    row, row[1:], points[i + 1, j], points[i + 1, j, 1:], ratio
                )
            if more_j:
                count += _count_in_strip(
                    row, row[1:], points[i, j + 1], points[i, j + 1, 1:], ratio
                )
            if more_i and more_j:
                count += _count_in_strip(
                    row, points[i, j + 1], points[i + 1, j], points[i + 1, j + 1], ratio
                )
    return count
