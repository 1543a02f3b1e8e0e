"""Compiled loops for straight grids. They apply weights, and know nothing of methods.

`slabs.py` describes the arguments. A gradient kernel fills the slab `out`, which starts at
`u[first]`, and tells whether all of it is finite. Inner loops run over contiguous rows from index 0
with the end nodes peeled off, which is the form that the compiler vectorises. For the same reason
a kernel is compiled apart for each `dim`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

from tpgrad.arrays import Array
from tpgrad.compiled import helper, kernel
from tpgrad.tensor.vectors import combination, store

Triple = tuple[Array, Array, Array]


@functools.cache
def three_point(dim: int) -> Callable[..., bool]:
    """The gradient on a straight grid, in one pass, for stencils with two neighbours a node."""

    @kernel
    def gradient(
        u: Array, width: int, near: Triple, weights: Triple, frame: Array, first: int, out: Array
    ) -> bool:
        axes = (frame[0, 0], frame[0, 1], frame[0, 2]), (frame[1, 0], frame[1, 1], frame[1, 2])
        last = frame[2, 0], frame[2, 1], frame[2, 2]
        length, finite = u.shape[2], True
        for i in range(first, first + len(out)):
            for j in range(u.shape[1]):
                a0, a1, wa0, wa1 = near[0][0, i], near[0][1, i], weights[0][0, i], weights[0][1, i]
                b0, b1, wb0, wb1 = near[1][0, j], near[1][1, j], weights[1][0, j], weights[1][1, j]
                centre = u[i, j]
                for part in range(3):
                    # The inner nodes in one sweep, and each end node with its own neighbours.
                    start = (0, width, length - width)[part]
                    here, row = centre[start:], out[i - first, j, start * dim :]
                    ua0, ua1 = u[a0, j, start:], u[a1, j, start:]
                    ub0, ub1 = u[i, b0, start:], u[i, b1, start:]
                    uc0, uc1 = centre[near[2][0, start] :], centre[near[2][1, start] :]
                    wc0, wc1 = weights[2][0, start:], weights[2][1, start:]
                    for n in range(length - 2 * width if part == 1 else width):
                        slopes = (
                            wa0 * (ua0[n] - here[n]) + wa1 * (ua1[n] - here[n]),
                            wb0 * (ub0[n] - here[n]) + wb1 * (ub1[n] - here[n]),
                            wc0[n] * (uc0[n] - here[n]) + wc1[n] * (uc1[n] - here[n]),
                        )
                        result = combination(slopes, axes[0], axes[1], last)
                        store(result, row, n, dim)
                        finite &= result[0] - result[0] == 0
        return finite

    return gradient


@functools.cache
def banded(dim: int) -> Callable[..., bool]:
    """The gradient on a straight grid for any stencils, one run at a time."""

    @kernel
    def gradient(
        u: Array, runs: Array, weights: Array, frame: Array, sums: Array, first: int, out: Array
    ) -> bool:
        axes = (frame[0, 0], frame[0, 1], frame[0, 2]), (frame[1, 0], frame[1, 1], frame[1, 2])
        last = frame[2, 0], frame[2, 1], frame[2, 2]
        finite = True
        for i in range(first, first + len(out)):
            for j in range(u.shape[1]):
                _sum_runs(u, i, j, runs, weights, sums)
                row, a, b, c = out[i - first, j], sums[0], sums[1], sums[2]
                for n in range(u.shape[2]):
                    result = combination((a[n], b[n], c[n]), axes[0], axes[1], last)
                    store(result, row, n, dim)
                    finite &= result[0] - result[0] == 0
        return finite

    return gradient


@helper
def _sum_runs(u: Array, i: int, j: int, runs: Array, weights: Array, sums: Array) -> None:
    """Set `sums[a]` to the derivative of the row `u[i, j]` along each axis a."""
    sums[:] = 0
    centre = u[i, j]
    for r in range(len(runs)):
        axis, shift, start, stop = runs[r, 0], runs[r, 1], runs[r, 2], runs[r, 3]
        if axis == 2:
            total, here, there = sums[2, start:], centre[start:], centre[start + shift :]
            line = weights[r]
            for n in range(stop - start):
                total[n] += line[n] * (there[n] - here[n])
        elif start <= (i if axis == 0 else j) < stop:
            total, weight = sums[axis], weights[r, (i if axis == 0 else j) - start]
            there = u[i + shift, j] if axis == 0 else u[i, j + shift]
            for n in range(len(centre)):
                total[n] += weight * (there[n] - centre[n])


@kernel
def solve_banded(
    factor: Array,
    lines: Array,
    component: int,
    scratch: Array,
    origins: Array,
    start: int,
    stop: int,
) -> None:
    """Solve L Lᵀ x = b in place on the lines `lines[a, :, b, component]` numbered start to stop.

    `factor[k, i]` is L[i + k, i]. Lines go through `scratch` in bundles, so that the recurrence
    along a line is vectorised across lines.
    """
    size, across, dim = lines.shape[1:]
    flat, stride = lines.reshape(lines.size), across * dim
    for first in range(start, stop, len(origins)):
        count = min(len(origins), stop - first)
        for n in range(count):
            a, b = divmod(first + n, across)
            origins[n] = a * size * stride + b * dim + component
        for i in range(size):
            row, source, inverse = scratch[i], flat[i * stride :], 1 / factor[0, i]
            for n in range(count):
                row[n] = source[origins[n]] * inverse
            for k in range(1, min(len(factor), i + 1)):
                _subtract(row, factor[k, i - k] * inverse, scratch[i - k], count)
        for i in range(size - 1, -1, -1):
            row, target, inverse = scratch[i], flat[i * stride :], 1 / factor[0, i]
            for k in range(1, min(len(factor), size - i)):
                _subtract(row, factor[k, i], scratch[i + k], count)
            for n in range(count):
                row[n] *= inverse
                target[origins[n]] = row[n]


@helper
def _subtract(row: Array, factor: float, other: Array, count: int) -> None:
    for n in range(count):
        row[n] -= factor * other[n]
