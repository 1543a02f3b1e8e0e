"""The compiled twins of the schemes for cell values. Arrays of vectors are flat."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import Pattern, kernel
from tpgrad.tensor.vectors import (
    ZERO,
    adjugate,
    dot,
    inverse,
    minus,
    plus,
    plus_outer,
    store,
    times,
    vector,
)


@kernel
def shares(starts: Array, areas: Array, out: Array, start: int, stop: int) -> None:
    """The twin of `face_slopes.shares`."""
    for cell in range(start, stop):
        moments = ZERO, ZERO, ZERO
        for side in range(starts[cell], starts[cell + 1]):
            area = vector(areas, side, 3)
            out[side] = size = np.sqrt(dot(area, area))
            moments = plus_outer(moments, 1 / size if size else 0.0, area)
        for side in range(starts[cell], starts[cell + 1]):
            area = vector(areas, side, 3)
            out[side] = out[side] ** 3 / dot(area, times(moments, area)) if out[side] else 0.0


@kernel
def face_slopes(
    links: Pattern,
    weights: Array,
    points: Array,
    values: Array,
    spanned: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `FaceSlopes`."""
    (starts, others), flat = links, out.reshape(out.size)
    for cell in range(start, stop):
        here, moments, rows = vector(points, cell, 3), (ZERO, ZERO, ZERO), (ZERO, ZERO, ZERO)
        for c in range(values.shape[1]):
            loads = ZERO
            for link in range(starts[cell], starts[cell + 1]):
                chord = minus(vector(points, others[link], 3), here)
                square = dot(chord, chord)
                if square:
                    weight = weights[link] / square
                    loads = plus(loads, weight * (values[others[link], c] - values[cell, c]), chord)
                    moments = moments if c else plus_outer(moments, weight, chord)
            first = moments[0][0] + moments[1][1] + moments[2][2]
            if not c and first > 0:
                minors = adjugate(moments)
                second = minors[0][0] + minors[1][1] + minors[2][2]
                is_plane = second > spanned * first**2
                is_solid = is_plane and dot(minors[0], moments[0]) > spanned * first * second
                rows = inverse(moments, 1 + is_plane + is_solid)
            store(times(rows, loads), flat, cell * values.shape[1] + c, 3)


@functools.cache
def corner_means(k: int, dim: int) -> Callable[..., None]:
    """The twin of `interpolation._corner_weights` and its sums, for the nodes `start` to `stop`.

    Each thread goes through all cells, and adds to its own nodes alone.
    """
    count = 2**k

    @kernel
    def corner_means(
        cubes: Array,
        order: Array,
        points: Array,
        values: Array,
        floor: float,
        sums: Array,
        totals: Array,
        squares: Array,
        start: int,
        stop: int,
    ) -> None:
        for cell in range(len(cubes)):
            nodes, is_near = cubes[cell], False
            for n in range(count):
                is_near |= (start <= nodes[n]) & (nodes[n] < stop)
            if not is_near:
                continue
            size = 0.0
            for axis in range(k):
                for corner in range(count):
                    if not corner >> axis & 1:
                        ends = nodes[order[corner]], nodes[order[corner | 1 << axis]]
                        edge = minus(vector(points, ends[0], dim), vector(points, ends[1], dim))
                        square = dot(edge, edge)
                        squares[axis, corner] = squares[axis, corner | 1 << axis] = square
                        size += 2 * square
            for corner in range(count):
                node, product = np.uint64(nodes[order[corner]]), 1.0
                if start <= node < stop:
                    for axis in range(k):
                        product *= squares[axis, corner] if squares[axis, corner] else floor * size
                    weight = 1 / np.sqrt(product)
                    totals[node] += weight
                    for c in range(values.shape[1]):
                        sums[node, c] += weight * values[cell, c]
        for own in range(start, stop):
            for c in range(values.shape[1]):
                sums[own, c] /= totals[own]

    return corner_means
