"""The compiled twin of `least_squares.fit`, for any degree and for shells, by the normal equations.

It serves a neighbourhood only if those lose few digits and the inflation is so small that `trust`
accepts the fit unseen. All others are left to `least_squares.fit`.

Fits go through in bundles, with the fit as the last axis of every work array, so that all the
algebra is vectorised across them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import Pattern, helper, kernel
from tpgrad.schemes.least_squares import WEIGHT_RANGE, exponents
from tpgrad.schemes.trust import largest_inflation
from tpgrad.tensor.vectors import (
    ZERO,
    Vector,
    combination,
    cross,
    dot,
    minus,
    on_surface,
    plus,
    plus_outer,
    scaled,
    store,
    surface_normal,
    times,
    unit,
    vector,
)

# A pivot below this fraction of its diagonal entry would cost the normal equations too many digits.
SMALLEST_PIVOT = 1e-4
BUNDLE = 64  # fits, which together fill the first cache
ROOM = 512  # for the samples of one neighbourhood


class Terms(NamedTuple):
    """What to fit. Each monomial but the first is its `parent` times the coordinate `axis`."""

    parent: Array
    axis: Array
    k: int
    dim: int
    has_level: bool
    largest_inflation: float

    @classmethod
    def of(cls, k: int, dim: int, degree: int, differentiate: bool, has_level: bool) -> Terms:
        """The monomials up to `degree` in `k` coordinates, the linear ones in their order."""
        powers = exponents(k, degree)
        axis = np.argmax(powers > 0, axis=1)
        parent = ((powers - np.eye(k, dtype=int)[axis])[:, None] == powers).all(axis=2).argmax(1)
        return cls(parent, axis, k, dim, has_level, largest_inflation(degree, differentiate))


class Work(NamedTuple):
    """The work arrays of one thread."""

    marks: Array  # (samples,), the last neighbourhood that had each
    members: Array  # (ROOM,)
    samples: Array  # (ROOM, 5 + c, BUNDLE): offset, presence, level and values
    axes: Array  # (13, BUNDLE): three axes, then room for one sample in those
    bases: Array  # (BUNDLE, c), what was taken from the values
    rows: Array  # (terms + c + 1, 4, BUNDLE): weighted terms, then data, at four samples
    system: Array  # (terms + c + 1 + k, terms, BUNDLE): the normal matrix, then right-hand sides
    sizes: Array  # (terms + 10, BUNDLE): its diagonal, its linear block, then the inflation
    monomials: Array  # (terms, 4), the values and slopes at a target

    @classmethod
    def of(cls, terms: Terms, samples: int, c: int) -> Work:
        """For this many samples with `c` components."""
        n = len(terms.parent) + terms.has_level
        shapes = (ROOM, 5 + c), (n + c + 1, 4), (n + c + 1 + terms.k, n), (n + 10,)
        # Rows of a power of two in length would all compete for the same few lines of the cache.
        lanes = [np.zeros((*shape, BUNDLE + 8)) for shape in shapes]
        each = np.zeros((13, BUNDLE + 8)), np.zeros((BUNDLE, c))
        marks, members = np.zeros(samples, np.int32), np.zeros(ROOM, np.uint64)
        return cls._make([marks, members, lanes[0], *each, *lanes[1:], np.zeros((n, 4))])


@kernel
def fit(
    terms: Terms,
    neighbourhoods: Pattern,
    in_cells: Pattern,
    samples: tuple[Array, Array, Array],
    places: Array,
    origins: Array,
    sites: Array,
    shares: Pattern,
    out: Array,
    done: Array,
    work: Work,
    start: int,
    stop: int,
) -> None:
    """Fit the neighbourhoods `start` to `stop`, and mark in `done` those that are served.

    `samples` are their flat points, levels and values. Entry i of `shares` goes to `out[i]`.
    """
    for first in range(start, stop, BUNDLE):
        lanes, most = min(BUNDLE, stop - first), 0
        for lane in range(lanes):
            count = _gather(neighbourhoods, in_cells, first + lane, work.marks, work.members)
            here = vector(places, origins[first + lane], terms.dim)
            _place(terms, samples, work.members[:count], here, work, lane)
            while most < count:  # the neighbourhoods before this one have fewer samples
                work.samples[most : most + 4, :, :lane] = 0
                most += 4
            work.samples[count:most, :, lane] = 0
        _assemble(terms, work, most)
        _solve(terms, work)
        for lane in range(lanes):
            row = first + lane
            done[row] = work.sizes[-1, lane] <= terms.largest_inflation
            here = vector(places, origins[row], terms.dim)
            for at in range(shares[0][row], shares[0][row + 1] if done[row] else 0):
                offset = minus(vector(places, sites[shares[1][at]], terms.dim), here)
                _read(terms, work, lane, offset, out[at])


@helper
def _gather(
    neighbourhoods: Pattern, in_cells: Pattern, row: int, marks: Array, members: Array
) -> int:
    """List a neighbourhood's samples once each. Returns their number, or 0 for too many."""
    (starts, cells), (cell_starts, samples) = neighbourhoods, in_cells
    count, stamp = np.uint64(0), np.int32(row + 1)
    for cell in cells[starts[row] : starts[row + 1]]:
        own = samples[cell_starts[cell] : cell_starts[cell + np.uint32(1)]]
        if count + len(own) > ROOM:
            return 0
        for sample in own:
            members[count] = sample
            count += np.uint64(marks[sample] != stamp)
            marks[sample] = stamp
    return np.int64(count)  # type: ignore[return-value]


@helper
def _place(
    terms: Terms,
    samples: tuple[Array, Array, Array],
    members: Array,
    here: Vector,
    work: Work,
    lane: int,
) -> None:
    """Put one neighbourhood's samples into its lane, in axes of its own.

    The first axis points at the nearest sample, so that in a thin cell no term mixes the scales.
    On a shell the third is the normal.
    """
    (points, levels, values), dim, local = samples, terms.dim, work.samples
    lane = np.uint64(lane)  # type: ignore[assignment]
    normal = (0.0, 0.0, 1.0) if terms.k == 2 else ZERO
    if terms.k < dim:
        second, total, count = (ZERO, ZERO, ZERO), ZERO, 0.0
        for member in members:
            along = unit(minus(vector(points, member, dim), here))
            second, total = plus_outer(second, 1.0, along), plus(total, 1.0, along)
            count += dot(along, along) > 0
        normal = surface_normal(second, total, count)
    nearest, farthest, towards = np.inf, 0.0, here
    for m in range(len(members)):
        offset = minus(vector(points, members[m], dim), here)
        local[m, 0, lane], local[m, 1, lane], local[m, 2, lane] = offset
        local[m, 3, lane] = 1
        if terms.k < dim:
            offset = plus(offset, -dot(offset, normal), normal)
        squared = dot(offset, offset)
        farthest = max(farthest, squared)
        if 0 < squared < nearest:
            nearest, towards = squared, offset
    floor, first = max(nearest, farthest / WEIGHT_RANGE**2), unit(towards)
    if terms.k == 3:
        normal = unit(cross((0.0, 0.0, 1.0) if abs(first[2]) < 0.7 else (1.0, 0.0, 0.0), first))
    scale, second_axis = 1 / np.sqrt(floor), cross(normal, first)
    for d in range(3):
        work.axes[d, lane], work.axes[3 + d, lane] = scale * first[d], scale * second_axis[d]
        work.axes[6 + d, lane] = scale * normal[d]
    for m in range(len(members) if terms.has_level else 0):
        local[m, 4, lane] = levels[members[m]] / floor
    for c in range(values.shape[1] if len(members) else 0):
        work.bases[lane, c] = base = np.float64(values[members[0], c])
        for m in range(len(members)):
            local[m, 5 + c, lane] = values[members[m], c] - base


@helper
def _weigh(sample: Array, axes: Array, k: int, out: Array) -> None:
    """Set `out` to the coordinates of one sample of each neighbourhood, and its weight."""
    for axis in range(3):
        row, a, b, c = out[axis], axes[3 * axis], axes[3 * axis + 1], axes[3 * axis + 2]
        x, y, z = sample[0], sample[1], sample[2]
        for lane in range(BUNDLE):
            row[lane] = a[lane] * x[lane] + b[lane] * y[lane] + c[lane] * z[lane]
    x, y, z, weight, present, depth = out[0], out[1], out[2], out[3], sample[3], k - 2.0
    for lane in range(BUNDLE):
        squared = x[lane] ** 2 + y[lane] ** 2 + depth * z[lane] ** 2
        weight[lane] = present[lane] / (squared if squared > 1 else 1.0)


@helper
def _assemble(terms: Terms, work: Work, count: int) -> None:
    """Sum the normal equations, four samples at a time. The last data are a shell's heights."""
    rows, system, n = work.rows, work.system, work.system.shape[1]
    last = len(rows) - (terms.k == terms.dim)
    system[:] = 0
    for first in range(0, count, 4):
        for s in range(4):
            sample, local = work.samples[first + s], work.axes[9:]
            _weigh(sample, work.axes, terms.k, local)
            for lane in range(BUNDLE):
                rows[0, s, lane] = local[3, lane]
            for i in range(1, last):
                if i < len(terms.parent):
                    a, b = rows[terms.parent[i], s], local[terms.axis[i]]
                else:
                    a, b = local[3], local[2] if i == len(rows) - 1 else sample[5 + i - n]
                row = rows[i, s]
                for lane in range(BUNDLE):
                    row[lane] = a[lane] * b[lane]
        for i in range(last):
            for j in range(min(i + 1, n)):
                total, a, b = system[i, j], rows[i], rows[j]
                for lane in range(BUNDLE):
                    total[lane] += (
                        a[0, lane] * b[0, lane]
                        + a[1, lane] * b[1, lane]
                        + a[2, lane] * b[2, lane]
                        + a[3, lane] * b[3, lane]
                    )


@helper
def _solve(terms: Terms, work: Work) -> None:
    """Cholesky's method in place. A pivot that is too small makes the inflation NaN.

    The right-hand sides are further rows, so the factorisation is their forward substitution too.
    The last are unit vectors, which give the block of the inverse for the linear terms.
    """
    system, sizes, n, data = work.system, work.sizes, work.system.shape[1], len(work.rows)
    for axis in range(terms.k):
        system[data + axis, 1 + axis] = 1
        for other in range(axis + 1):
            for lane in range(BUNDLE):
                moment = system[1 + axis, 1 + other, lane]
                sizes[n + 3 * axis + other, lane] = moment if other == axis else 2 * moment
    for j in range(n):
        for lane in range(BUNDLE):
            sizes[j, lane] = system[j, j, lane]
        for i in range(j, len(system)):
            for m in range(j):
                _subtract(system[i, j], system[i, m], system[j, m])
        pivot = system[j, j]
        for lane in range(BUNDLE):
            sound = pivot[lane] > SMALLEST_PIVOT * sizes[j, lane]
            pivot[lane] = 1 / np.sqrt(pivot[lane] if sound else np.nan)
        for i in range(j + 1, len(system)):
            _scale(system[i, j], pivot)
    inflation = sizes[n + 9]
    inflation[:] = 0
    for axis in range(terms.k):
        for other in range(axis + 1):
            for j in range(n):
                a, b = system[data + axis, j], system[data + other, j]
                for lane in range(BUNDLE):
                    inflation[lane] += a[lane] * b[lane] * sizes[n + 3 * axis + other, lane]
    for i in range(n, data):
        for j in range(n - 1, -1, -1):
            for m in range(j + 1, n):
                _subtract(system[i, j], system[i, m], system[m, j])
            _scale(system[i, j], system[j, j])


@helper
def _subtract(total: Array, a: Array, b: Array) -> None:
    for lane in range(BUNDLE):
        total[lane] -= a[lane] * b[lane]


@helper
def _scale(total: Array, factor: Array) -> None:
    for lane in range(BUNDLE):
        total[lane] *= factor[lane]


@helper
def _read(terms: Terms, work: Work, lane: int, offset: Vector, out: Array) -> None:
    """Set `out` `(c, 1 or dim)` to one fit's values or gradients at `offset` from its origin."""
    a = work.axes[:, lane]
    axes = (a[0], a[1], a[2]), (a[3], a[4], a[5]), (a[6], a[7], a[8])
    place, table, n = times(axes, offset), work.monomials, work.system.shape[1]
    count = len(terms.parent) if dot(offset, offset) else 1 + terms.k
    table[0, 0] = 1
    for i in range(1, count):
        parent, axis = terms.parent[i], terms.axis[i]
        for part in range(4):
            table[i, part] = table[parent, part] * place[axis]
        table[i, 1 + axis] += table[parent, 0]
    tilt = ZERO
    for c in range(len(out) - (terms.k == terms.dim), -1, -1):
        value, slopes = 0.0, ZERO
        for i in range(count):
            coefficient = work.system[n + c, i, lane]
            value += coefficient * table[i, 0]
            slopes = plus(slopes, coefficient, (table[i, 1], table[i, 2], table[i, 3]))
        slope = combination(slopes, *axes)
        if c == len(out):
            tilt = scaled(slope, 1 / np.sqrt(dot(axes[2], axes[2])))
        elif out.shape[1] == 1:
            out[c, 0] = work.bases[lane, c] + value
        else:
            slope = on_surface(slope, tilt, unit(axes[2])) if terms.k < terms.dim else slope
            store(slope, out[c], 0, terms.dim)
