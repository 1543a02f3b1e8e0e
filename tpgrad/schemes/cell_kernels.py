"""The compiled twins of the schemes for cell values. Arrays of vectors are flat."""

from __future__ import annotations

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


@kernel
def carry(
    starts: Array,
    nodes: Array,
    values: Array,
    points: Array,
    centres: Array,
    slopes: Array,
    dim: int,
    sums: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `Interpolation._add` for the nodes `start` to `stop`, three components at a time.

    Each thread goes through all cells, and adds to its own nodes alone.
    """
    width, flat = values.shape[1], sums.reshape(sums.size)
    for i in range(0, width, 3):
        j, k = min(i + 1, width - 1), min(i + 2, width - 1)
        for cell in range(len(values)):
            centre, at = vector(centres, cell, dim), cell * width
            own = (
                np.float64(values[cell, i]),
                np.float64(values[cell, j]),
                np.float64(values[cell, k]),
            )
            rows = (
                vector(slopes, at + i, dim),
                vector(slopes, at + j, dim),
                vector(slopes, at + k, dim),
            )
            for node in nodes[np.uint64(starts[cell]) : np.uint64(starts[cell + 1])]:
                if start <= node < stop:
                    carried = plus(own, 1.0, times(rows, minus(vector(points, node, dim), centre)))
                    x, y, z = (
                        np.uint64(node * width + i),
                        np.uint64(node * width + j),
                        np.uint64(node * width + k),
                    )
                    # All are read before any is written, as a last component may stand twice.
                    flat[x], flat[y], flat[z] = plus(carried, 1.0, (flat[x], flat[y], flat[z]))


@kernel
def means(
    starts: Array,
    nodes: Array,
    weights: Array,
    values: Array,
    totals: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Likewise the twin of `VolumeMeans._from_cells`. `totals` has room for each node's weight."""
    totals[start:stop], out[start:stop] = 0, 0
    for cell in range(len(values)):
        for node in nodes[np.uint64(starts[cell]) : np.uint64(starts[cell + 1])]:
            if start <= node < stop:
                totals[np.uint64(node)] += weights[cell]
                for c in range(values.shape[1]):
                    out[np.uint64(node), c] += weights[cell] * values[cell, c]
    for node in range(start, stop):
        for c in range(values.shape[1] if totals[node] else 0):
            out[node, c] /= totals[node]
