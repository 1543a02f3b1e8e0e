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
from tpgrad.tensor.vectors import ZERO, cofactors, dot, is_suspect, minus, plus, vector

Tables = tuple[Array, Array, Array, Array, Array, Array]

ONE = np.uint64(1)

_scramble = kernel(scramble)


@inlined
def side_nodes(tables: Tables, cell: int, face: int) -> tuple[Array, Array]:
    """From `Faces.tables`: a cell's nodes, and the positions among those of one face's."""
    starts, nodes, _, first_rows, row_starts, positions = tables
    row = np.uint64(first_rows[cell] + face)
    return nodes[starts[cell] :], positions[row_starts[row] : row_starts[row + ONE]]


@kernel
def hash_sides(
    tables: Tables, k: int, keys: Array, lowest: Array, own: Array, start: int, stop: int
) -> int:
    """The twin of `faces.face_keys`. Also sets each side's lowest node, and returns the highest.

    `own` has room for the keys of a cell's nodes, each of which serves several sides.
    """
    starts, nodes, side_starts, first_rows, row_starts, positions = tables
    highest = 0
    for cell in range(start, stop):
        first = np.uint64(starts[cell])
        for place in range(starts[cell + 1] - starts[cell]):
            own[place] = _scramble(np.uint64(nodes[first + np.uint64(place)]))
        for side in range(side_starts[cell], side_starts[cell + 1]):
            row = np.uint64(first_rows[cell] + side - side_starts[cell])
            begin, end = row_starts[row], row_starts[row + ONE]
            key, count, low = np.uint64(0), 0, int(nodes[first + positions[begin]])
            if end - begin == 4:  # unrolled, as nearly every face is a quad
                i, j = positions[begin], positions[begin + ONE]
                m, n = positions[end - ONE - ONE], positions[end - ONE]
                a, b, c, d = low, nodes[first + j], nodes[first + m], nodes[first + n]
                if (a != b) & (a != c) & (a != d) & (b != c) & (b != d) & (c != d):
                    key, count = own[i] + own[j] + own[m] + own[n], 4
                    low = min(min(a, b), min(c, d))
            for at in range(np.int64(end if count else begin), np.int64(end)):
                node, is_new = nodes[first + positions[at]], True
                for before in range(np.int64(begin), at):
                    is_new &= nodes[first + positions[before]] != node
                key += own[positions[at]] * np.uint64(is_new)
                count, low = count + is_new, min(low, node)
            keys[np.uint64(side)], lowest[np.uint64(side)] = key, low if count >= k else COLLAPSED
            highest = max(highest, low)
    return highest


@kernel
def match_sides(
    keys: Array, lowest: Array, heads: Array, links: Array, across: Array, start: int, stop: int
) -> None:
    """The twin of `Faces.across`, for the sides whose lowest node is from `start` to `stop`.

    Each node has a chain of the first side of each of its faces: from `heads`, on through `links`.
    """
    heads[start:stop] = -1
    for side in range(len(keys)):
        node = lowest[side]
        if start <= node < stop:
            other = heads[np.uint64(node)]
            while other >= 0 and keys[np.uint64(other)] != keys[side]:
                other = links[np.uint64(other)]
            if other < 0:
                links[side], across[side] = heads[np.uint64(node)], OPEN
                heads[np.uint64(node)] = side
            elif across[np.uint64(other)] == OPEN:
                across[side], across[np.uint64(other)] = other, side
            else:
                if across[other] >= 0:
                    across[across[other]] = BRANCHED
                across[side] = across[other] = BRANCHED
        elif node == COLLAPSED:
            across[side] = COLLAPSED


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
def thinnest(
    slopes: Array, points: Array, dim: int, cells: Array, marked: Array, flat: float, out: Array
) -> None:
    """The twin of `repeats._sizes`, for cells whose reference `slopes` are `(k, n)`, k > 1."""
    k = len(slopes)
    for nodes in cells:
        touches = False
        for node in nodes:
            touches |= marked[np.uint64(node)]
        if not touches:
            continue
        origin, a, b, c = vector(points, nodes[0], dim), ZERO, ZERO, ZERO
        for n in range(1, len(nodes)):
            offset = minus(vector(points, nodes[n], dim), origin)
            a, b = plus(a, slopes[0, n], offset), plus(b, slopes[1, n], offset)
            c = plus(c, slopes[k - 1, n], offset)
        rows, volume = cofactors(a, b, c, k)
        if volume**2 > flat**2 * dot(a, a) * dot(b, b) * (dot(c, c) if k == 3 else 1.0):
            last = rows[2] if k == 3 else ZERO
            size = volume / np.sqrt(
                max(dot(rows[0], rows[0]), dot(rows[1], rows[1]), dot(last, last))
            )
            for node in nodes:
                out[np.uint64(node)] = min(out[np.uint64(node)], size)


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
