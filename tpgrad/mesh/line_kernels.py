"""The compiled twins of `lines.py`, and of the gradient along the lines, a site at a time."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import inlined, kernel
from tpgrad.tensor.vectors import (
    ZERO,
    Matrix,
    Vector,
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

# Flat `points`, `first`, `last`, flat `ends`, `ranks`, and the number of coordinates.
Lines = tuple[Array, Array, Array, Array, Array, int]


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
def inspect(
    lines: Lines,
    sites: Array,
    limits: tuple[float, float, float],
    kinked: Array,
    short: Array,
    spans: Array,
    scratch: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `Lines.quality`."""
    for row in range(start, stop):
        site, moments, has_kink, is_short = sites[row], (ZERO, ZERO, ZERO), False, False
        for line in range(lines[1][site], lines[2][site]):
            near, far, centred = _points_of(lines, site, line)
            if near < 0:
                continue
            moments = plus_outer(moments, 1.0 + centred, _rule(lines, site, near, far, centred)[2])
            is_short |= far < 0
            if far >= 0:
                outer, middle = (near, site) if centred else (site, near)
                has_kink |= _is_kinked(lines, outer, middle, far, limits)
        rows = inverse(moments, lines[4][site])
        trace = rows[0][0] + rows[1][1] + rows[2][2]
        kinked[row], short[row], spans[row] = has_kink, is_short, 1 / trace if trace > 0 else 0


@kernel
def differentiate(
    lines: Lines, sites: Array, values: Array, out: Array, rules: Array, start: int, stop: int
) -> None:
    """The twin of `AlongLines`. A row of `rules` gets a line's points, weights and tangent."""
    width, dim, flat = out.shape[1], lines[5], out.reshape(out.size)
    for row in range(start, stop):
        site, count = sites[row], 0
        moments: Matrix = ZERO, ZERO, ZERO
        for line in range(lines[1][site], lines[2][site]):
            near, far, centred = _points_of(lines, site, line)
            if near < 0:
                continue
            one, two, tangent = _rule(lines, site, near, far, centred)
            moments, rule = plus_outer(moments, 1.0 + centred, tangent), rules[count]
            store(scaled(tangent, 1.0 + centred), rule, 0, 3)
            rule[3], rule[4], rule[5], rule[6] = one, two, near, far if far >= 0 else near
            count += 1
        rows = inverse(moments, lines[4][site])
        for c in range(width):
            here, total = np.float64(values[site * width + c]), ZERO
            for n in range(count):
                rule = rules[n]
                slope = rule[3] * (values[np.uint64(np.int64(rule[5]) * width + c)] - here)
                slope += rule[4] * (values[np.uint64(np.int64(rule[6]) * width + c)] - here)
                total = plus(total, slope, vector(rule, 0, 3))
            store(times(rows, total) if count else ZERO, flat, row * width + c, dim)


@inlined
def _points_of(lines: Lines, site: int, line: int) -> tuple[int, int, bool]:
    """The twin of `Lines._points_of`, for one line."""
    a, b = lines[3][np.uint64(2 * line)], lines[3][np.uint64(2 * line + 1)]
    near, far = np.int64(max(a, b)), np.int64(min(a, b))
    if far >= 0 or near < 0:
        return near, far, True  # type: ignore[return-value]
    return near, _onward(lines, site, near), False  # type: ignore[return-value]


@inlined
def _onward(lines: Lines, before: int, site: int) -> int:
    """The twin of `Lines._onward`."""
    for end in range(2 * lines[1][np.uint64(site)], 2 * lines[2][np.uint64(site)]):
        if lines[3][np.uint64(end)] == before:
            return np.int64(lines[3][np.uint64(end ^ 1)])  # type: ignore[return-value]
    return -1


@inlined
def _chord(lines: Lines, start: int, end: int) -> tuple[Vector, float]:
    chord = minus(vector(lines[0], end, lines[5]), vector(lines[0], start, lines[5]))
    return chord, np.sqrt(dot(chord, chord))


@inlined
def _rule(
    lines: Lines, site: int, near: int, far: int, centred: bool
) -> tuple[float, float, Vector]:
    """The twin of `Lines.rules`: the weights of `near` and `far`, and the tangent."""
    chord, length = _chord(lines, site, near)
    if far >= 0:
        other, place = _chord(lines, site, far)
        place = -place if centred else length + _chord(lines, near, far)[1]
        product = length * place * (place - length)
        if product:
            scale = 1 / product
            one, two = place * place * scale, -length * length * scale
            return one, two, plus(scaled(chord, one), two, other)
    return (1 / length, 0.0, scaled(chord, 1 / length)) if length else (0.0, 0.0, ZERO)


@inlined
def _is_kinked(
    lines: Lines, before: int, site: int, after: int, limits: tuple[float, float, float]
) -> bool:
    """The twin of `Lines._is_kinked`."""
    least_cosine, smallest, circle = limits
    bend, span, curvature, count = ZERO, 0.0, ZERO, 0
    for beside in before, after:
        chord, length = _chord(lines, site, beside)
        outwards = scaled(chord, 1 / length)
        bend, span = plus(bend, 1.0, outwards), span + length
        beyond = _onward(lines, site, beside)
        if beyond >= 0:
            chord, further = _chord(lines, beside, beyond)
            other = plus(chord, -further, outwards)
            curvature, count = plus(curvature, 1 / (further * (length + further)), other), count + 1
    gap, square = plus(bend, -span * (0.5 if count == 2 else 1.0), curvature), dot(bend, bend)
    return not (
        dot(gap, gap) <= (smallest + circle * square) ** 2 and square < 2 - 2 * least_cosine
    )
