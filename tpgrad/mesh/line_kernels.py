"""The compiled twins of `lines.py`, and of the gradient along the lines, a site at a time."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import helper, kernel
from tpgrad.tensor.vectors import (
    ZERO,
    Vector,
    adjugate,
    combination,
    dot,
    inverse,
    minus,
    plus,
    plus_outer,
    scaled,
    store,
    times,
    unit,
    vector,
)

# Flat `points`, `first`, `last`, flat `ends`, and `ranks`.
Lines = tuple[Array, Array, Array, Array, Array]
# The way from a site to a neighbour: that neighbour, a unit vector and the distance.
Way = tuple[int, Vector, float]
# The arrays of a `Quality`.
Found = tuple[Array, Array, Array, Array, Array]
# A product of nine lengths keeps its digits between this and its inverse.
TINY_PRODUCT = 1e-250


@kernel
def pair(
    points: Array,
    sites: Array,
    starts: Array,
    ends: Array,
    dim: int,
    least_cosine: float,
    margin: float,
    partners: Array,
    units: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `lines._straightest`."""
    for row in range(start, stop):
        first, count = starts[row], starts[row + 1] - starts[row]
        here = vector(points, sites[row], dim)
        for i in range(count):
            store(unit(minus(vector(points, ends[first + i], dim), here)), units, i, 3)
        for i in range(count):
            best, top, second = -1, -np.inf, -np.inf
            for j in range(count):
                cosine = -dot(vector(units, i, 3), vector(units, j, 3))
                best = j if cosine > top else best
                top, second = max(top, cosine), max(second, min(top, cosine))
            if top > least_cosine and second <= top - margin:
                partners[first + i] = first + best
        for edge in range(first, first + count):
            if partners[edge] >= 0 and partners[partners[edge]] != edge:
                partners[edge] = -1


@kernel
def are_straightest(
    lines: Lines,
    dim: int,
    sites: Array,
    least_cosine: float,
    margin: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """They are, if each of up to three lines is nearly straight and crosses the others steeply."""
    for row in range(start, stop):
        site = sites[row]
        (a, b), straight = _ways(lines, dim, site, 0)
        (c, d), second = _ways(lines, dim, site, 1)
        (e, f), third = _ways(lines, dim, site, 2)
        across = 0.0
        for way in c, d, e, f:
            across = max(across, -dot(a, way), -dot(b, way))
        across = max(across, -dot(c, e), -dot(c, f), -dot(d, e), -dot(d, f))
        out[row] = min(straight, second, third) > least_cosine and across < least_cosine - margin


@helper
def _ways(lines: Lines, dim: int, site: int, number: int) -> tuple[tuple[Vector, Vector], float]:
    """The unit vectors out along one of a site's lines, or 0, and the cosine of its bend."""
    points, first, last, ends, _ = lines
    line = first[np.uint64(site)] + number
    if line >= last[np.uint64(site)]:
        return (ZERO, ZERO), 1.0
    here, one, other = vector(points, site, dim), ends[2 * line], ends[2 * line + 1]
    back = unit(minus(vector(points, one, dim), here)) if one >= 0 else ZERO
    on = unit(minus(vector(points, other, dim), here)) if other >= 0 else ZERO
    return (back, on), -dot(back, on) if min(one, other) >= 0 else 1.0


@functools.cache
def follow(dim: int) -> Callable[..., None]:
    """The twin of `AlongLines` and, if `quality` has room, of `Lines.quality`.

    They share most of their work. `values` may have no components.
    """

    @kernel
    def follow(
        lines: Lines,
        limits: tuple[float, float, float],
        finds_kinks: bool,
        sites: Array,
        values: Array,
        out: Array,
        quality: Found,
        loads: Array,
        start: int,
        stop: int,
    ) -> None:
        (points, first, last, _, ranks), width = lines, values.shape[1]
        inspects = len(quality[0]) > 0
        for row in range(start, stop):
            if not finds_kinks and _inner(lines, dim, sites[row], values, out, quality, row):
                continue
            site, moments = np.uint64(sites[row]), (ZERO, ZERO, ZERO)
            here, kinked, short = vector(points, sites[row], dim), False, False
            sharpest, shortest, longest = 0.0, np.inf, 0.0
            for c in range(width):
                store(ZERO, loads, c, 3)
            for line in range(first[site], last[site]):
                near, far, centred = _points_of(lines, sites[row], line)
                if near < 0:
                    continue
                short, far = short or far < 0, near if far < 0 else far
                chord = minus(vector(points, near, dim), here)
                other = minus(vector(points, far, dim), here)
                # The two edges that meet at the middle one of the three points.
                edge = other if centred else minus(other, chord)
                length, further = np.sqrt(dot(chord, chord)), np.sqrt(dot(edge, edge))
                one, two = _weights(length, -further if centred else length + further)
                tangent, count = plus(scaled(chord, one), two, other), 1.0 + centred
                moments = plus_outer(moments, count, tangent)
                for c in range(width):
                    own = np.float64(values[site, c])
                    slope = one * (values[np.uint64(near), c] - own)
                    slope += two * (values[np.uint64(far), c] - own)
                    store(plus(vector(loads, c, 3), count * slope, tangent), loads, c, 3)
                if not inspects:
                    continue
                opposite = further if centred else length
                shortest, longest = min(shortest, length, opposite), max(longest, length, opposite)
                if far != near and not finds_kinks:
                    square = 2 + (2 if centred else -2) * dot(chord, edge) / (length * further)
                    sharpest = max(sharpest, square if length * further else 4.0)
                elif far != near:
                    outer, middle = (near, sites[row]) if centred else (sites[row], near)
                    back = outer, scaled(chord, (1 if centred else -1) / length), length
                    on = far, scaled(edge, 1 / further), further
                    square, is_kink = _bend(lines, dim, middle, back, on, limits)
                    sharpest, kinked = square if square > sharpest else sharpest, kinked | is_kink
            trace = moments[0][0] + moments[1][1] + moments[2][2]
            rows = inverse(moments, ranks[site]) if trace else moments
            for c in range(width):
                store(times(rows, vector(loads, c, 3)), out, row * width + c, dim)
            if inspects:
                trace = rows[0][0] + rows[1][1] + rows[2][2]
                quality[0][row], quality[1][row] = kinked, short
                quality[2][row] = 1 / trace if trace > 0 else 0
                quality[3][row], quality[4][row] = np.sqrt(sharpest), longest / shortest

    return follow


@helper
def _inner(
    lines: Lines, dim: int, site: int, values: Array, out: Array, quality: Found, row: int
) -> bool:
    """Serve a site that has just `dim` lines, all centred, as most have; or return false.

    Its system is square, so each line's rule may be scaled at will. With the chords A and B it is
    |B|² Δu_A − |A|² Δu_B, which is σ = |A| |B| (|A| + |B|) times the slope, and needs no root.
    """
    points, first, last, ends, ranks = lines
    own = np.uint64(site)
    if last[own] - first[own] != dim or ranks[own] != dim:
        return False
    near, final = ends[np.uint64(2 * first[own]) :], 2 * dim - 2
    if (near[0] | near[1] | near[2] | near[3] | near[final] | near[final + 1]) < 0:
        return False
    here = vector(points, site, dim)
    t0, a0, b0, dot0 = _centred(points, dim, here, near[0], near[1])
    t1, a1, b1, dot1 = _centred(points, dim, here, near[2], near[3])
    t2, a2, b2, dot2 = _centred(points, dim, here, near[final], near[final + 1])
    rows = adjugate((t0, t1, t2 if dim == 3 else (0.0, 0.0, 1.0)))
    volume = dot(t0, rows[0])
    if not TINY_PRODUCT < abs(volume) < 1 / TINY_PRODUCT:
        return False
    r0, r1 = scaled(rows[0], 1 / volume), scaled(rows[1], 1 / volume)
    r2, width = scaled(rows[2], 1 / volume) if dim == 3 else ZERO, values.shape[1]
    for c in range(width):
        u = np.float64(values[own, c])
        slopes = (
            _rise(values, c, u, near[0], near[1], a0, b0),
            _rise(values, c, u, near[2], near[3], a1, b1),
            _rise(values, c, u, near[final], near[final + 1], a2, b2),
        )
        store(combination(slopes, r0, r1, r2), out, row * width + c, dim)
    if len(quality[0]):
        p0, p1, p2 = np.sqrt(a0 * b0), np.sqrt(a1 * b1), np.sqrt(a2 * b2)
        trace = a0 * b0 * (a0 + b0 + 2 * p0) * dot(r0, r0)  # Σ σ² |r|²
        trace += a1 * b1 * (a1 + b1 + 2 * p1) * dot(r1, r1)
        trace += a2 * b2 * (a2 + b2 + 2 * p2) * dot(r2, r2)
        square = 2 + 2 * max(dot0 / p0, dot1 / p1, dot2 / p2, -1.0)
        ratio = max(a0, b0, a1, b1, a2, b2) / min(a0, b0, a1, b1, a2, b2)
        quality[0][row], quality[1][row], quality[2][row] = False, False, 2 / trace
        quality[3][row], quality[4][row] = np.sqrt(np.float32(square)), np.sqrt(np.float32(ratio))
    return True


@helper
def _centred(
    points: Array, dim: int, here: Vector, one: int, other: int
) -> tuple[Vector, float, float, float]:
    """For the chords A and B to two sites: |B|² A − |A|² B, |A|², |B|² and A · B."""
    a, b = minus(vector(points, one, dim), here), minus(vector(points, other, dim), here)
    return plus(scaled(a, dot(b, b)), -dot(a, a), b), dot(a, a), dot(b, b), dot(a, b)


@helper
def _rise(values: Array, c: int, u: float, one: int, other: int, aa: float, bb: float) -> float:
    rises = values[np.uint64(one), c] - u, values[np.uint64(other), c] - u
    return bb * rises[0] - aa * rises[1]  # type: ignore[no-any-return]


@helper
def _points_of(lines: Lines, site: int, line: int) -> tuple[int, int, bool]:
    """The twin of `Lines._points_of`, for one line."""
    a, b = lines[3][np.uint64(2 * line)], lines[3][np.uint64(2 * line + 1)]
    near, far = np.int64(max(a, b)), np.int64(min(a, b))
    if far >= 0 or near < 0:
        return near, far, True  # type: ignore[return-value]
    return near, _onward(lines, site, near), False  # type: ignore[return-value]


@helper
def _onward(lines: Lines, before: int, site: int) -> int:
    """The twin of `Lines._onward`."""
    for end in range(2 * lines[1][np.uint64(site)], 2 * lines[2][np.uint64(site)]):
        if lines[3][np.uint64(end)] == before:
            return np.int64(lines[3][np.uint64(end ^ 1)])  # type: ignore[return-value]
    return -1


@helper
def _weights(near: float, far: float) -> tuple[float, float]:
    """The twin of those of `Lines.rules`, for points at these lengths along the line."""
    product = near * far * (far - near)
    if product:
        return far * far * (1 / product), -near * near * (1 / product)
    return 1 / near if near else 0.0, 0.0


@helper
def _bend(
    lines: Lines, dim: int, site: int, back: Way, on: Way, limits: tuple[float, float, float]
) -> tuple[float, bool]:
    """The twin of `Lines._bends`, with the square of the bend."""
    least_cosine, smallest, circle = limits
    bend, span = plus(back[1], 1.0, on[1]), back[2] + on[2]
    curvature, count = _add_curvature(lines, dim, site, back, ZERO, 0)
    curvature, count = _add_curvature(lines, dim, site, on, curvature, count)
    gap, square = plus(bend, -span * (0.5 if count == 2 else 1.0), curvature), dot(bend, bend)
    is_gentle = dot(gap, gap) <= (smallest + circle * square) ** 2
    return square, not (is_gentle and square < 2 - 2 * least_cosine)


@helper
def _add_curvature(
    lines: Lines, dim: int, site: int, way: Way, total: Vector, count: int
) -> tuple[Vector, int]:
    """Add that at the end of `way`, if the line goes on there."""
    beside, direction, length = way
    beyond = _onward(lines, site, beside)
    if beyond < 0:
        return total, count
    chord = minus(vector(lines[0], beyond, dim), vector(lines[0], beside, dim))
    further = np.sqrt(dot(chord, chord))
    bend = plus(chord, -further, direction)
    return plus(total, 1 / (further * (length + further)), bend), count + 1
