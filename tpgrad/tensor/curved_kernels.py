"""Compiled loops for curved grids of linear cells, whose weights differ from line to line.

Arrays are flat. Inner loops run over a row of nodes from index 0, which is the form that the
compiler vectorises. For the same reason a kernel is compiled apart for each `dim`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import helper, kernel
from tpgrad.tensor.vectors import combination, cross, dot, is_suspect, minus, scaled, store, vector

Shape = tuple[int, int, int]


@functools.cache
def gradient(dim: int, surface: bool, scalar: bool) -> Callable[..., bool]:
    """The twin of `CurvilinearGradient.differentiate`, for the slab `out` from layer `first`.

    `widths` are the nodes of the rule inside, with 0 for the plain central difference, and at an
    end. The result tells whether all is finite.
    """

    @kernel
    def gradient(
        points: Array,
        u: Array,
        shape: Shape,
        widths: tuple[int, int],
        flatness: tuple[float, float],
        scratch: tuple[Array, Array, Array],
        first: int,
        out: Array,
    ) -> bool:
        (tangents, slopes, work), (layers, rows, nodes) = scratch, shape
        width, finite = 1 if scalar else slopes.shape[1] // nodes, True
        margin = min(max(widths[0], 3) // 2, nodes // 2)
        for i in range(first, first + len(out)):
            for j in range(rows):
                # Across the row; then along it, in one sweep but for the nodes near its ends.
                for part in range(3 + 2 * margin):
                    axis, end = min(part, 2), part - 3 + (nodes - 2 * margin) * (part > 2 + margin)
                    start = 0 if part < 2 else margin if part == 2 else end
                    count = nodes if part < 2 else nodes - 2 * margin if part == 2 else 1
                    index, size = (i, j, start)[axis], shape[axis]
                    if size == 1 or not count:
                        continue
                    node, stride = (i * rows + j) * nodes + start, (rows * nodes, nodes, 1)[axis]
                    tangent, slope = tangents[axis, start * dim :], slopes[axis, start * width :]
                    if not widths[0] and 0 < index < size - 1:
                        _across(points, node * dim, stride * dim, count * dim, tangent)
                        _across(u, node * width, stride * width, count * width, slope)
                        continue
                    used = min(widths[0] or widths[1], size)
                    own = index - min(max(index - used // 2, 0), size - used)
                    _weights(points, dim, node - own * stride, stride, used, own, count, work)
                    _sum(points, dim, node, stride, used, own, count, work, tangent)
                    _sum(u, width, node, stride, used, own, count, work, slope)
                inside = 0 < i < layers - 1 and (surface or 0 < j < rows - 1)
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


@helper
def _across(values: Array, start: int, stride: int, count: int, out: Array) -> None:
    before, after = values[start - stride :], values[start + stride :]
    for n in range(count):
        out[n] = np.float64(after[n]) - before[n]


@helper
def _weights(
    points: Array, dim: int, first: int, stride: int, used: int, own: int, count: int, work: Array
) -> None:
    """The twin of `recovery.line_interpolation`, at node `own` of `count` windows side by side.

    Each row of `work[0]` gets a node's length along the line, and of `work[1]` its weight.
    """
    lengths, weights = work[0], work[1]
    lengths[0, :count] = 0
    for m in range(1, used):
        before = points[(first + (m - 1) * stride) * dim :]
        after, total, row = before[stride * dim :], lengths[m - 1], lengths[m]
        for n in range(count):
            chord = minus(vector(after, n, dim), vector(before, n, dim))
            row[n] = total[n] + np.sqrt(dot(chord, chord))
    for m in range(used):
        here, there, above, below = lengths[own], lengths[m], weights[m], weights[own]
        for n in range(count if m != own else 0):
            above[n], below[n] = 1, there[n] - here[n]
        for other in range(used if m != own else 0):
            third = lengths[other]
            for n in range(count if other != m and other != own else 0):
                above[n] *= here[n] - third[n]
                below[n] *= there[n] - third[n]
        for n in range(count if m != own else 0):
            above[n] /= below[n]


@helper
def _sum(
    values: Array,
    width: int,
    node: int,
    stride: int,
    used: int,
    own: int,
    count: int,
    work: Array,
    out: Array,
) -> None:
    out[: count * width], here = 0, values[node * width :]
    for m in range(used):
        there, weights = values[(node + (m - own) * stride) * width :], work[1, m]
        for n in range(count if m != own else 0):
            for c in range(width):
                at = np.uint64(n * width + c)
                out[at] += weights[n] * (np.float64(there[at]) - here[at])


@functools.cache
def screen(dim: int, surface: bool) -> Callable[..., bool]:
    """Whether a face at a node in some layers of `points` `(layers, rows, ...)` is suspect."""

    @kernel
    def any_suspect(points: Array, ratio: float, start: int, stop: int) -> bool:
        nodes, found = points.shape[2] // dim, False
        for i in range(start, stop):
            for j in range(points.shape[1]):
                # The last layer and row look back, at faces that have been seen already.
                i2 = i + 1 if i + 1 < len(points) else i - 1
                j2 = j + 1 if j + 1 < points.shape[1] else max(j - 1, 0)
                here, up, beside, far = points[i, j], points[i2, j], points[i, j2], points[i2, j2]
                for n in range(nodes - 1):
                    a, b, c = vector(here, n, dim), vector(here, n + 1, dim), vector(up, n, dim)
                    found |= is_suspect(a, b, c, vector(up, n + 1, dim), ratio)
                    if not surface:
                        d = vector(beside, n, dim)
                        found |= is_suspect(a, b, d, vector(beside, n + 1, dim), ratio)
                        found |= is_suspect(a, c, d, vector(far, n, dim), ratio)
                if not surface:
                    n = nodes - 1
                    a, c, d = vector(here, n, dim), vector(up, n, dim), vector(beside, n, dim)
                    found |= is_suspect(a, c, d, vector(far, n, dim), ratio)
        return found

    return any_suspect
