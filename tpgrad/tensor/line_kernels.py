"""The compiled twins of the helpers of `centres.py`, for vectors in three dimensions.

Arrays are `(before, n, after, ...)`, and `start` and `stop` count rows through the first two axes.
The inner rows of a line lie together in memory, and go in one sweep.
"""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import inlined, kernel
from tpgrad.tensor.vectors import Vector, dot, is_kinked, minus, plus, scaled, store, vector


@inlined
def _sweep(row: int, stop: int, size: int, margin: int) -> tuple[int, int, int]:
    """The line and place of `row`, and how many go with it, if it is `margin` from the ends."""
    line, i = divmod(row, size)
    return line, i, min(size - margin - i, stop - row) if margin <= i < size - margin else 1


@kernel
def kinks(points: Array, found: Array, row: int, stop: int) -> None:
    """The twin of `_kinks`, but for the ends."""
    flat, (_, size, after, _) = points.reshape(points.size), points.shape
    while row < stop:
        _, i, rows = _sweep(row, stop, size, 2)
        if 0 < i < size - 1:
            # Beside an end, the one neighbour with a bend stands for both.
            back, on = -1 if i > 1 else int(size > 3), 1 if i < size - 2 else -int(size > 3)
            own, out = flat[3 * (row - 1) * after :], found.reshape(found.size)[row * after :]
            one, two = flat[3 * (row - 1 + back) * after :], flat[3 * (row - 1 + on) * after :]
            share = 0.5 * (size > 3)
            for n in range(rows * after):
                bend, span = _bend(own, n, after)
                (first, first_span), (second, second_span) = (
                    _bend(one, n, after),
                    _bend(two, n, after),
                )
                sum_of_both = plus(scaled(first, second_span), first_span, second)
                out[n] = is_kinked(
                    bend, scaled(sum_of_both, share * span / (first_span * second_span))
                )
        row += rows


@inlined
def _bend(points: Array, n: int, stride: int) -> tuple[Vector, float]:
    """The change of unit tangent from point n by two strides, and over what length."""
    here = vector(points, n + stride, 3)
    back, on = minus(vector(points, n, 3), here), minus(vector(points, n + 2 * stride, 3), here)
    before, after = np.sqrt(dot(back, back)), np.sqrt(dot(on, on))
    return scaled(plus(scaled(on, before), after, back), 1 / (before * after)), before + after


@kernel
def halve(points: Array, shares: Array, middles: Array, row: int, stop: int) -> None:
    """The twin of `_halved`, but for the ends' shares."""
    flat, (_, size, after, _) = points.reshape(points.size), points.shape
    while row < stop:
        line, i, rows = _sweep(row, stop, size, 1)
        own, next_row = flat[3 * row * after :], flat[3 * (row + 1) * after :]
        last_row, out = (
            flat[3 * (row - (i > 0)) * after :],
            shares.reshape(shares.size)[row * after :],
        )
        middle = middles.reshape(middles.size)[3 * (row - line) * after :]
        for n in range(rows * after if i < size - 1 else 0):
            here, there = vector(own, n, 3), vector(next_row, n, 3)
            store(scaled(plus(here, 1.0, there), 0.5), middle, n, 3)
            back, on = minus(vector(last_row, n, 3), here), minus(there, here)
            width = np.sqrt(dot(back, back))
            span = width + np.sqrt(dot(on, on))
            out[n] = width / span if span > 0 else 0.5
        row += rows


@kernel
def blend(out: Array, values: Array, shares: Array, row: int, stop: int) -> None:
    """The twin of `_blended`."""
    flat, (_, cells, after, width) = values.reshape(values.size), values.shape
    triples = width // 3
    while row < stop:
        line, i, rows = _sweep(row, stop, cells + 1, 1)
        first = flat[width * (line * cells + max(0, min(i - 1, cells - 2))) * after :]
        second, share = (
            first[width * after * (cells > 1) :],
            shares.reshape(shares.size)[row * after :],
        )
        result = out.reshape(out.size)[width * row * after :]
        for triple in range(triples):
            for n in range(rows * after):
                at = n * triples + triple
                here = vector(first, at, 3)
                store(plus(here, share[n], minus(vector(second, at, 3), here)), result, at, 3)
        row += rows
