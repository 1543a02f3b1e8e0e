"""Compiled loops that inspect a mesh. Each names the NumPy code that it is the twin of.

A kernel that takes `start` and `stop` writes only to that range of nodes or cells, so threads need
no locks and the result does not depend on their number. Points are flat arrays.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import Pattern, kernel
from tpgrad.mesh.hashing import BRANCHED, OPEN, scramble
from tpgrad.tensor.vectors import cofactors, dot, is_suspect, minus, store, unit, vector

_scramble = kernel(scramble)


@functools.cache
def toggle_faces(count: int, size: int) -> Callable[..., None]:
    """The twin of `boundary.boundary_nodes`, for cells with `count` faces of `size` nodes."""

    @kernel
    def toggle(cells: Array, faces: Array, keys: Array, parity: Array) -> None:
        for nodes in cells:
            for face in range(count):
                total = np.uint64(0)
                for n in range(size):
                    total += keys[np.uint64(nodes[faces[face, n]])]
                total = _scramble(total)
                for n in range(size):
                    parity[np.uint64(nodes[faces[face, n]])] ^= total

    return toggle


@kernel
def any_opposed(
    points: Array,
    dim: int,
    cells: Array,
    corners: Array,
    cells_at: Pattern,
    is_open: Array,
    limit: float,
    normals: Array,
    start: int,
    stop: int,
) -> bool:
    """Whether the normals of two faces at a vertex, all of open nodes, have a cosine below `limit`.

    `corners` lists a cube's vertices by position, so that an edge flips one bit of the index.
    """
    (starts, around), k = cells_at, 2 + (len(corners) > 4)
    for node in range(start, stop):
        here, count = vector(points, node, dim), 0
        for cell in around[starts[node] : starts[node + 1] if is_open[node] else 0]:
            own, at = cells[cell], -1
            for corner in range(len(corners)):
                at = corner if own[corners[corner]] == node else at
            if at < 0:
                break
            a = minus(vector(points, own[corners[at ^ 1]], dim), here)
            b = minus(vector(points, own[corners[at ^ 2]], dim), here)
            c = minus(vector(points, own[corners[at ^ (1 << k - 1)]], dim), here)
            inwards = cofactors(a, b, c, k)[0]
            for axis in range(k):
                outer = True
                for corner in range(len(corners)):
                    outer &= is_open[own[corners[corner]]] | ((corner ^ at) >> axis & 1 == 1)
                if outer:
                    normal = unit(inwards[axis])
                    store(normal, normals, count, 3)
                    for other in range(count):
                        if dot(normal, vector(normals, other, 3)) < limit:
                            return True
                    count += 1
    return False


@kernel
def screen_cells(
    points: Array,
    cells: Array,
    faces: Array,
    dim: int,
    ratio: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `quality._suspect_cells`."""
    for cell in range(start, stop):
        nodes, found = cells[cell], False
        for f in range(len(faces)):
            a, b = vector(points, nodes[faces[f, 0]], dim), vector(points, nodes[faces[f, 1]], dim)
            c, d = vector(points, nodes[faces[f, 2]], dim), vector(points, nodes[faces[f, 3]], dim)
            found |= is_suspect(a, b, c, d, ratio)
        out[cell] = found


@kernel
def count_marked(cells: Array, marked: Array, out: Array, start: int, stop: int) -> None:
    """The twin of `Cells.count_marked`."""
    for cell in range(start, stop):
        count = 0
        for n in range(cells.shape[1]):
            count += marked[np.uint64(cells[cell, n])]
        out[cell] = count


@kernel
def tally(cells: Array, valence: Array, sums: Array) -> None:
    """The twin of `block._tally`."""
    for cell in range(len(cells)):
        for n in range(cells.shape[1]):
            valence[np.uint64(cells[cell, n])] += 1
            sums[np.uint64(cells[cell, n])] += cell + 1


@functools.partial(kernel, reorder=True)
def combine(
    weights: Array, values: Array, cells: Array, out: Array, local: Array, start: int, stop: int
) -> None:
    """The twin of `elements.combine`."""
    size = cells.shape[1]
    for cell in range(start, stop):
        for c in range(values.shape[1]):
            base = np.float64(values[cells[cell, 0], c])
            for n in range(size):
                local[n] = values[np.uint64(cells[cell, n]), c] - base
            for q in range(len(weights)):
                total = 0.0
                for n in range(size):
                    total += weights[q, n] * local[n]
                out[cell, q, c] = total


@kernel
def find_neighbours(
    cells: Array, first: int, faces: Array, cells_at: Pattern, out: Array, start: int, stop: int
) -> None:
    """The twin of `faces.neighbours`, for cells numbered from `first`. `faces` lists vertices."""
    starts, around = cells_at
    for cell in range(start, stop):
        for face in range(len(faces)):
            # The cells at two of its vertices, from their rising lists; then the other vertices.
            one, two = cells[cell, faces[face, 0]], cells[cell, faces[face, -1]]
            i, j, found = np.int64(starts[one]), np.int64(starts[two]), np.int64(OPEN)
            while i < starts[one + 1] and j < starts[two + 1]:
                a, b = np.int64(around[i]), np.int64(around[j])
                i, j = i + (a <= b), j + (b <= a)
                shared = a == b and a != first + cell
                for n in range(1, faces.shape[1] - 1 if shared else 0):
                    node, has = cells[cell, faces[face, n]], False
                    for at in range(starts[node], starts[node + 1]):
                        has |= around[at] == a
                    shared &= has
                if shared:
                    found = a if found == OPEN else np.int64(BRANCHED)
            out[first + cell, face] = found


@kernel
def link(
    points: Array,
    dim: int,
    radii: Array,
    labels: Array,
    order: Array,
    shadows: Array,
    step: float,
    places: Array,
) -> bool:
    """The twin of the loops of `repeats.search`. Tells whether any point is repeated."""
    found = False
    for at in range(1, len(order)):
        own, back = order[at], at - 1
        while back >= 0 and shadows[at] - shadows[back] <= radii[own] + step:
            other = order[back]
            gap = minus(vector(points, own, dim), vector(points, other, dim))
            if dot(gap, gap) <= min(radii[own], radii[other]) ** 2 and labels[own] == labels[other]:
                places[own], found = places[other], True
                break
            back -= 1
    return found
