"""The compiled twin of `fit.fit`, for degrees 1 and 2, by the normal equations.

It serves a patch only if those lose few digits and the fit magnifies errors little. `fit.fit` keeps
every term of such a patch, so the two agree; all other patches are left to it.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import Pattern, kernel
from tpgrad.tensor.vectors import Vector, combination, cross, dot, minus, scaled, store, vector
from tpgrad.unstructured.fit import WEIGHT_RANGE, exponents

SMALLEST_PIVOT = 1e-4
LARGEST_INFLATION = 60.0
ROOM = 128  # for the samples of one patch
STRIDE = 16  # sums over samples are padded to a multiple of this, which vectorises them fully


def scratch(sample_count: int, terms: int) -> tuple[Array, ...]:
    """The work arrays of one thread."""
    shapes = (4, ROOM), (ROOM,), (terms + 1, ROOM), (terms, terms), (terms, 4), (terms,)
    return np.zeros(sample_count, np.int32), np.zeros(ROOM, np.uint64), *map(np.ones, shapes)


@functools.cache
def fit_patches(dim: int, degree: int) -> Callable[..., None]:
    """The kernel for the patches `start` to `stop`. It marks in `done` those that it has served."""
    # Each monomial is a product of two of (1, x, y, z).
    pairs = [[0, 0, *np.repeat(range(1, dim + 1), e).tolist()][-2:] for e in exponents(dim, degree)]
    left, right = zip(*pairs, strict=True)
    terms = len(pairs)

    @kernel
    def fit(
        patches: Pattern,
        in_cells: Pattern,
        sample_points: Array,
        points: Array,
        vertices: Array,
        values: Array,
        out: Array,
        done: Array,
        work: tuple[Array, ...],
        start: int,
        stop: int,
    ) -> None:
        marks, members, local, weights, design, normal, inverse, reduced = work
        for row in range(start, stop):
            count = _gather(patches, in_cells, row, marks, members)
            if count < terms:
                continue
            padded = -(-count // STRIDE) * STRIDE
            here = vector(points, vertices[row], dim)
            axes = _place_samples(sample_points, members[:count], here, dim, local, weights)
            weights[count:padded] = 0
            for i in range(terms):
                a, b, line = local[left[i]], local[right[i]], design[i]
                for m in range(padded):
                    line[m] = weights[m] * a[m] * b[m]
                for j in range(i + 1):
                    normal[i, j] = _inner(line, design[j], padded)
            if not _factorise(normal, terms, dim, inverse) <= LARGEST_INFLATION:
                continue
            done[row] = True
            data = design[terms]
            data[count:padded] = 0
            for n in range(values.shape[1]):
                base = np.float64(values[members[0], n])
                for m in range(count):
                    data[m] = weights[m] * (values[members[m], n] - base)
                value = x = y = z = 0.0
                for i in range(terms):
                    entry = _inner(design[i], data, padded)
                    for k in range(i):
                        entry -= normal[i, k] * reduced[k]
                    entry = reduced[i] = entry * normal[i, i]
                    value, x = value + inverse[i, 0] * entry, x + inverse[i, 1] * entry
                    y, z = y + inverse[i, 2] * entry, z + inverse[i, 3] * entry
                if out.shape[2] == 1:
                    out[vertices[row], n, 0] = base + value
                else:
                    slopes = x, y, z if dim == 3 else 0.0
                    store(combination(slopes, *axes), out[vertices[row], n], 0, dim)

    return fit


@kernel
def _gather(patches: Pattern, in_cells: Pattern, row: int, marks: Array, members: Array) -> int:
    """List the samples of one patch once each. Returns their number, or 0 if there are too many."""
    (patch_starts, cells), (cell_starts, samples) = patches, in_cells
    count, stamp = np.uint64(0), np.int32(row + 1)
    for cell in cells[patch_starts[row] : patch_starts[row + 1]]:
        own = samples[cell_starts[cell] : cell_starts[cell + np.uint32(1)]]
        if count + len(own) > ROOM:
            return 0
        for sample in own:
            members[count] = sample
            count += np.uint64(marks[sample] != stamp)
            marks[sample] = stamp
    return np.int64(count)  # type: ignore[return-value]


@kernel
def _place_samples(
    points: Array, members: Array, here: Vector, dim: int, local: Array, weights: Array
) -> tuple[Vector, Vector, Vector]:
    """Set the samples' weights, and their coordinates `local[1:]` along the axes that it returns.

    The first axis points at the nearest sample, so that in a thin cell no term mixes the scales.
    """
    x, y, z = local[1], local[2], local[3]
    nearest, farthest, towards = np.inf, 0.0, here
    for m in range(len(members)):
        offset = minus(vector(points, members[m], dim), here)
        x[m], y[m], z[m] = offset
        weights[m] = squared = dot(offset, offset)
        farthest = max(farthest, squared)
        if 0 < squared < nearest:
            nearest, towards = squared, offset
    floor = max(nearest, farthest / WEIGHT_RANGE**2)
    first = scaled(towards, 1 / np.sqrt(nearest))
    second = cross((0.0, 0.0, 1.0) if abs(first[2]) < 0.7 else (1.0, 0.0, 0.0), first)
    second = scaled(second, 1 / np.sqrt(dot(second, second) * floor))
    axes = scaled(first, 1 / np.sqrt(floor)), second, cross(first, second)
    for m in range(len(members)):
        offset = x[m], y[m], z[m]
        x[m], y[m], z[m] = dot(axes[0], offset), dot(axes[1], offset), dot(axes[2], offset)
        weights[m] = floor / max(weights[m], floor)
    return axes


@kernel
def _factorise(normal: Array, terms: int, dim: int, inverse: Array) -> float:
    """Turn `normal` into its Cholesky factor L, with reciprocals on the diagonal.

    `inverse` gets the first columns of L⁻¹. Returns the sum of the linear terms' variance inflation
    factors, which grow as other terms come to mimic them, or ∞ if a pivot is too small.
    """
    sizes, inflation = (0.0, normal[1, 1], normal[2, 2], normal[dim, dim] * (dim == 3)), 0.0
    for i in range(terms):
        pivot = normal[i, i]
        for j in range(i):
            entry = normal[i, j]
            for k in range(j):
                entry -= normal[i, k] * normal[j, k]
            entry = normal[i, j] = entry * normal[j, j]
            pivot -= entry * entry
        if not pivot > SMALLEST_PIVOT * normal[i, i]:
            return np.inf
        normal[i, i] = 1 / np.sqrt(pivot)
        for column in range(4):
            entry = 1.0 if i == column else 0.0
            for k in range(i):
                entry -= normal[i, k] * inverse[k, column]
            entry = inverse[i, column] = entry * normal[i, i]
            inflation += entry * entry * sizes[column]
    return inflation


@functools.partial(kernel, reorder=True)
def _inner(a: Array, b: Array, count: int) -> float:
    total = 0.0
    for m in range(count):
        total += a[m] * b[m]
    return total
