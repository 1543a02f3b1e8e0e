"""Compiled loops for structured grids. They apply weights, and know nothing of methods.

`slabs.py` describes the arguments. A gradient kernel fills the slab `out`, which starts at
`u[first]`, and tells whether all of it is finite. Inner loops run over contiguous rows from index 0
with the end nodes peeled off, which is the form that the compiler vectorises. For the same reason
a kernel is compiled apart for each `dim`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import kernel
from tpgrad.tensor.vectors import combination, cross, dot, is_suspect, scaled, store, vector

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


@kernel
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


@kernel
def _subtract(row: Array, factor: float, other: Array, count: int) -> None:
    for n in range(count):
        row[n] -= factor * other[n]


@functools.cache
def curvilinear(dim: int, surface: bool, scalar: bool) -> Callable[..., bool]:
    """The twin of `CurvilinearRecovery.apply` for linear elements."""

    @kernel
    def gradient(
        points: Array,
        u: Array,
        rules: tuple[Triple, Triple, Triple],
        flatness: tuple[float, float],
        scratch: tuple[Array, Array],
        first: int,
        out: Array,
    ) -> bool:
        tangents, slopes = scratch
        nodes = points.shape[2] // dim
        width, finite = 1 if scalar else u.shape[2] // nodes, True
        for i in range(first, first + len(out)):
            for j in range(u.shape[1]):
                _differentiate(points, i, j, dim, rules, tangents)
                _differentiate(u, i, j, width, rules, slopes)
                inside = 0 < i < len(u) - 1 and (surface or 0 < j < u.shape[1] - 1)
                row, ta, tb, tc = out[i - first, j], tangents[0], tangents[1], tangents[2]
                sa, sb, sc = slopes[0], slopes[1], slopes[2]
                inner, outer = flatness[0 if inside else 1] ** 2, flatness[1] ** 2
                for n in range(nodes):
                    a, c = vector(ta, n, dim), vector(tc, n, dim)
                    b = cross(c, a) if surface else vector(tb, n, dim)
                    bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
                    volume = dot(a, bc)
                    limit = inner if (n > 0) & (n < nodes - 1) else outer
                    sound = volume * volume > limit * dot(a, a) * dot(b, b) * dot(c, c)
                    scale = 1 / (volume if sound else np.nan)
                    for m in range(1 if scalar else width):
                        at = np.uint64(n if scalar else n * width + m)
                        along_axes = sa[at], 0.0 if surface else sb[at], sc[at]
                        result = scaled(combination(along_axes, bc, ca, ab), scale)
                        store(result, row, n if scalar else n * width + m, dim)
                        finite &= result[0] - result[0] == 0
        return finite

    return gradient


@kernel
def _differentiate(
    u: Array, i: int, j: int, width: int, rules: tuple[Triple, Triple, Triple], sums: Array
) -> None:
    """Set `sums[a]` to the derivative along each axis a of the row `u[i, j]`, `width` a node."""
    (near, weights, ends), centre = rules, u[i, j]
    length = len(centre)
    for axis in range(2):
        index, last = (i, j)[axis], u.shape[axis] - 1
        one, two = near[axis][0, index], near[axis][1, index]
        first, second = (u[one, j], u[two, j]) if axis == 0 else (u[i, one], u[i, two])
        if 0 < index < last:
            _weigh(sums[axis], centre, first, second, weights[axis][:, index], length)
        elif last:
            own = ends[0][index // last, j] if axis == 0 else ends[1][i, index // last]
            total = sums[axis]
            for n in range(length // width):
                for m in range(n * width, (n + 1) * width):
                    total[m] = own[n, 0] * (first[m] - centre[m]) + own[n, 1] * (
                        second[m] - centre[m]
                    )
    inner = sums[2, width:], centre[width:], centre, centre[2 * width :]
    _weigh(*inner, weights[2][:, 1], length - 2 * width)
    for side in range(2):
        node = side * (length // width - 1)
        first, second = centre[near[2][0, node] * width :], centre[near[2][1, node] * width :]
        _weigh(
            sums[2, node * width :],
            centre[node * width :],
            first,
            second,
            ends[2][i, j, side],
            width,
        )


@kernel
def _weigh(
    total: Array, centre: Array, first: Array, second: Array, pair: Array, count: int
) -> None:
    one, two = pair[0], pair[1]
    for n in range(count):
        here = np.float64(centre[n])
        total[n] = one * (first[n] - here) + two * (second[n] - here)


@functools.cache
def screen(dim: int) -> Callable[..., bool]:
    """Whether any face of the cells that start in some layers of `points` is suspect."""

    @kernel
    def any_suspect(points: Array, ratio: float, start: int, stop: int) -> bool:
        nodes, found = points.shape[2] // dim, False
        for i in range(start, stop):
            for j in range(points.shape[1]):
                more_i, more_j = i + 1 < len(points), j + 1 < points.shape[1]
                here, up, beside = points[i, j], points[i + more_i, j], points[i, j + more_j]
                for face in range(3):
                    if (more_i, more_j, more_i and more_j)[face]:
                        b, c = here[dim:] if face < 2 else beside, beside if face == 1 else up
                        d = c[dim:] if face < 2 else points[i + 1, j + 1]
                        for n in range(nodes - (face < 2)):
                            corners = vector(here, n, dim), vector(b, n, dim), vector(c, n, dim)
                            found |= is_suspect(*corners, vector(d, n, dim), ratio)
        return found

    return any_suspect
