"""Compiled loops that inspect a mesh. Each names the NumPy code that it is the twin of.

A kernel that takes `start` and `stop` writes only to that range of nodes or cells, so threads need
no locks and the result does not depend on their number. Points are flat arrays, and a `Ragged`
comes as its `starts` and items.
"""

from __future__ import annotations

import functools

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import inlined, kernel
from tpgrad.mesh.hashing import BRANCHED, COLLAPSED, OPEN, scramble
from tpgrad.tensor.vectors import dot, is_suspect, minus, vector

Tables = tuple[Array, Array, Array, Array, Array, Array]

_scramble = kernel(scramble)


@inlined
def side_nodes(tables: Tables, cell: int, face: int) -> tuple[Array, Array]:
    """From `Faces.tables`: a cell's nodes, and the positions among those of one face's."""
    starts, nodes, _, first_rows, row_starts, positions = tables
    row = np.uint64(first_rows[cell] + face)
    return nodes[starts[cell] :], positions[row_starts[row] : row_starts[row + np.uint64(1)]]


@kernel
def hash_sides(tables: Tables, k: int, keys: Array, lowest: Array, start: int, stop: int) -> int:
    """The twin of `faces.face_keys`. Also sets each side's lowest node, and returns the highest."""
    side_starts, highest = tables[2], 0
    for cell in range(start, stop):
        for side in range(side_starts[cell], side_starts[cell + 1]):
            nodes, local = side_nodes(tables, cell, side - side_starts[cell])
            key, count, low = np.uint64(0), 0, np.int64(nodes[local[0]])
            if len(local) == 4:  # unrolled, as nearly every face is a quad
                a, b, c, d = low, nodes[local[1]], nodes[local[2]], nodes[local[3]]
                if (a != b) & (a != c) & (a != d) & (b != c) & (b != d) & (c != d):
                    key = _key(a) + _key(b) + _key(c) + _key(d)
                    count, low = 4, min(min(a, b), min(c, d))
            for i in range(0 if count else len(local)):
                node, is_new = nodes[local[i]], True
                for j in range(i):
                    is_new &= nodes[local[j]] != node
                key += _key(node) * np.uint64(is_new)
                count, low = count + is_new, min(low, node)
            keys[side], lowest[side] = key, low if count >= k else COLLAPSED
            highest = max(highest, int(low))
    return highest


@inlined
def _key(node: int | np.int64) -> np.uint64:
    return _scramble(np.uint64(node))  # type: ignore[no-any-return]


@kernel
def bucket(buckets: Array, starts: Array, order: Array) -> None:
    """A counting sort: bucket b then has the indices `order[starts[b] : starts[b + 1]]`."""
    for own in buckets:
        if own >= 0:
            starts[np.uint64(own + 2)] += 1
    for b in range(2, len(starts)):
        starts[b] += starts[b - 1]
    for index in range(len(buckets)):
        if buckets[index] >= 0:
            at = np.uint64(buckets[index] + 1)
            order[np.uint64(starts[at])] = index
            starts[at] += 1


@kernel
def match_buckets(
    keys: Array, starts: Array, order: Array, across: Array, start: int, stop: int
) -> None:
    """The twin of `Faces.across`, within each bucket of sides."""
    for b in range(start, stop):
        sides = order[starts[b] : starts[b + 1]]
        for side in sides:
            key, count, total = keys[np.uint64(side)], 0, 0
            for other in sides:
                same = keys[np.uint64(other)] == key
                count, total = count + same, total + same * other
            across[np.uint64(side)] = (
                total - side if count == 2 else OPEN if count < 2 else BRANCHED
            )


@kernel
def tally(starts: Array, nodes: Array, valence: Array, sums: Array) -> None:
    """The twin of `mesh.tally`."""
    for cell in range(len(starts) - 1):
        for node in nodes[starts[cell] : starts[cell + 1]]:
            valence[np.uint64(node)] += 1
            sums[np.uint64(node)] += cell + 1


@kernel
def transpose(starts: Array, nodes: Array, places: Array, cells: Array) -> None:
    """The twin of `Mesh.cells_at`. The cells of each node go to `cells` from its place on."""
    for cell in range(len(starts) - 1):
        for node in nodes[starts[cell] : starts[cell + 1]]:
            cells[np.uint64(places[np.uint64(node)])] = cell
            places[np.uint64(node)] += 1


@kernel
def touch(starts: Array, nodes: Array, marked: Array, out: Array, start: int, stop: int) -> None:
    """The twin of `Mesh.touching`."""
    for cell in range(start, stop):
        found = False
        for node in nodes[starts[cell] : starts[cell + 1]]:
            found |= marked[np.uint64(node)]
        out[cell] = found


@kernel
def follow_edges(
    cubes: tuple[Array, Array, Array],
    side_starts: Array,
    across: Array,
    neighbour: Array,
    homes: Array,
    nodes: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `lines._follow_edges`."""
    k = out.shape[1]
    for row in range(start, stop):
        node, cell = nodes[row], homes[row]
        corner = _corner(cubes, cell, node, k)
        for axis in range(k):
            bit = 1 << (k - 1 - axis)
            out[row, axis, 0] = _node(cubes, cell, corner ^ bit)
            side = np.uint64(side_starts[cell] + 2 * axis + (corner & bit > 0))
            out[row, axis, 1] = -1
            if across[side] >= 0:
                other = neighbour[side]
                bit = 1 << (k - 1 - ((across[side] - side_starts[other]) >> 1))
                out[row, axis, 1] = _node(cubes, other, _corner(cubes, other, node, k) ^ bit)


@inlined
def _node(cubes: tuple[Array, Array, Array], cell: int, corner: int) -> int:
    table, order, _ = cubes
    return table[np.uint64(cell), np.uint64(order[np.uint64(corner)])]  # type: ignore[no-any-return]


@inlined
def _corner(cubes: tuple[Array, Array, Array], cell: int, node: int, k: int) -> int:
    (table, _, corners), place = cubes, 0
    for n in range(1 << k):
        place = n if table[np.uint64(cell), n] == node else place
    return corners[np.uint64(place)]  # type: ignore[no-any-return]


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


@functools.partial(kernel, reorder=True)
def combine(
    weights: Array,
    values: Array,
    cells: Array,
    whole: bool,
    out: Array,
    local: Array,
    start: int,
    stop: int,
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
                out[cell, q, c] = total + base if whole else total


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
