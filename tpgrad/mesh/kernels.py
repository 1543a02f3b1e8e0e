"""Compiled loops that inspect a mesh. Each names the NumPy code that it is the twin of.

A kernel that takes `start` and `stop` writes only to that range of nodes or cells, so threads need
no locks and the result does not depend on their number. Points are flat arrays, and a `Ragged`
comes as its `starts` and items.
"""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import helper, kernel
from tpgrad.mesh.hashing import BRANCHED, COLLAPSED, OPEN, scramble
from tpgrad.tensor.vectors import ZERO, Vector, cofactors, dot, is_suspect, minus, plus, vector

Tables = tuple[Array, Array, Array, Array, Array, Array]

ONE = np.uint64(1)

_scramble = helper(scramble)


@helper
def side_nodes(tables: Tables, cell: int, face: int) -> tuple[Array, Array]:
    """From `Faces.tables`: a cell's nodes, and the positions among those of one face's."""
    starts, nodes, _, first_rows, row_starts, positions = tables
    row = np.uint64(first_rows[cell] + face)
    return nodes[starts[cell] :], positions[row_starts[row] : row_starts[row + ONE]]


@kernel
def hash_sides(
    tables: Tables,
    hexes: tuple[int, int, Array],
    k: int,
    keys: Array,
    lowest: Array,
    own: Array,
    start: int,
    stop: int,
) -> int:
    """The twin of `faces.face_keys`. Also sets each side's lowest node, and returns the highest.

    `hexes` has the range of the linear hexes, and their corners by position. `own` has room for the
    keys of a cell's nodes, each of which serves several sides.
    """
    starts, nodes, side_starts, first_rows, row_starts, positions = tables
    highest = 0
    for cell in range(start, stop):
        row, side = nodes[np.uint64(starts[cell]) :], np.uint64(side_starts[cell])
        if hexes[0] <= cell < hexes[1]:
            top = _hash_hex(row, hexes[2], keys[side:], lowest[side:])
            highest = max(highest, top)
            if top >= 0:
                continue
        for place in range(starts[cell + 1] - starts[cell]):
            own[place] = _scramble(np.uint64(row[place]))
        for face in range(side_starts[cell + 1] - side_starts[cell]):
            line = np.uint64(first_rows[cell] + face)
            local = positions[row_starts[line] : row_starts[line + ONE]]
            key, count, low = np.uint64(0), 0, int(row[local[0]])
            for at in range(len(local)):
                node, is_new = row[local[at]], True
                for before in range(at):
                    is_new &= row[local[before]] != node
                key += own[local[at]] * np.uint64(is_new)
                count, low = count + is_new, min(low, node)
            keys[side], lowest[side] = key, low if count >= k else COLLAPSED
            highest, side = max(highest, low), side + ONE
    return highest


@helper
def _hash_hex(nodes: Array, order: Array, keys: Array, lowest: Array) -> int:
    """The same unrolled, for the commonest cell. Gives −1 if a face has a node twice."""
    a, b, c, d = nodes[order[0]], nodes[order[1]], nodes[order[2]], nodes[order[3]]
    e, f, g, h = nodes[order[4]], nodes[order[5]], nodes[order[6]], nodes[order[7]]
    lows = (
        _hash_quad(a, b, c, d, keys, lowest, 0),
        _hash_quad(e, f, g, h, keys, lowest, 1),
        _hash_quad(a, b, e, f, keys, lowest, 2),
        _hash_quad(c, d, g, h, keys, lowest, 3),
        _hash_quad(a, c, e, g, keys, lowest, 4),
        _hash_quad(b, d, f, h, keys, lowest, 5),
    )
    return max(lows) if min(lows) >= 0 else -1


@helper
def _hash_quad(a: int, b: int, c: int, d: int, keys: Array, lowest: Array, face: int) -> int:
    key = _scramble(np.uint64(a)) + _scramble(np.uint64(b))
    keys[face] = key + _scramble(np.uint64(c)) + _scramble(np.uint64(d))
    lowest[face] = low = min(a, b, c, d)
    return low if (a != b) & (a != c) & (a != d) & (b != c) & (b != d) & (c != d) else -1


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
def count_at(tables: Tables, sides: Array, cells: Array, counts: Array) -> None:
    """The twin of `Faces.count_at`."""
    for at in range(len(sides)):
        nodes, local = side_nodes(tables, cells[at], sides[at] - tables[2][cells[at]])
        for place in local:
            counts[np.uint64(nodes[place])] += 1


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


@helper
def _node(cubes: tuple[Array, Array, Array], cell: int, corner: int) -> int:
    table, order, _ = cubes
    return table[np.uint64(cell), np.uint64(order[np.uint64(corner)])]  # type: ignore[no-any-return]


@helper
def _corner(cubes: tuple[Array, Array, Array], cell: int, node: int, k: int) -> int:
    (table, _, corners), place = cubes, 0
    for n in range(1 << k):
        place = n if table[np.uint64(cell), n] == node else place
    return corners[np.uint64(place)]  # type: ignore[no-any-return]


@kernel
def screen_cells(
    points: Array,
    cells: Array,
    parts: Array,
    dim: int,
    ratio: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `quality._suspect_cells`. A row of `parts` has a cube's corners by position."""
    for cell in range(start, stop):
        nodes, found = cells[cell], False
        for part in range(len(parts)):
            a, b, c, d = quad(points, dim, nodes, parts[part], 0)
            found |= is_suspect(a, b, c, d, ratio)
            if parts.shape[1] == 8:
                e, f, g, h = quad(points, dim, nodes, parts[part], 4)
                found |= is_suspect(e, f, g, h, ratio)
                found |= is_suspect(a, b, e, f, ratio) | is_suspect(c, d, g, h, ratio)
                found |= is_suspect(a, c, e, g, ratio) | is_suspect(b, d, f, h, ratio)
        out[cell] = found


@helper
def quad(
    points: Array, dim: int, nodes: Array, local: Array, at: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """The points `nodes[local[at : at + 4]]`."""
    return (
        vector(points, nodes[local[at]], dim),
        vector(points, nodes[local[at + 1]], dim),
        vector(points, nodes[local[at + 2]], dim),
        vector(points, nodes[local[at + 3]], dim),
    )


@kernel
def combine(
    weights: Array,
    values: Array,
    width: int,
    cells: Array,
    whole: bool,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `elements.combine`, on flat `values` and `out`, three components at a time."""
    for first in range(0, width, 3):
        last = np.uint64(width - 1)
        i, j, k = np.uint64(first), min(np.uint64(first + 1), last), min(np.uint64(first + 2), last)
        for cell in range(start, stop):
            nodes = cells[cell]
            at = np.uint64(nodes[0] * width)
            base = (
                np.float64(values[at + i]),
                np.float64(values[at + j]),
                np.float64(values[at + k]),
            )
            for q in range(len(weights)):
                total = ZERO
                for n in range(1, len(nodes)):
                    at = np.uint64(nodes[n] * width)
                    rise = minus((values[at + i], values[at + j], values[at + k]), base)
                    total = plus(total, weights[q, n], rise)
                at = np.uint64((cell * len(weights) + q) * width)
                out[at + i], out[at + j], out[at + k] = plus(total, 1.0, base) if whole else total


@kernel
def thinnest(slopes: Array, points: Array, dim: int, cells: Array, flat: float, out: Array) -> None:
    """The twin of `repeats._sizes`, for cells whose reference `slopes` are `(k, n)`, k > 1."""
    k = len(slopes)
    for nodes in cells:
        origin, a, b, c = vector(points, nodes[0], dim), ZERO, ZERO, ZERO
        for n in range(1, len(nodes)):
            offset = minus(vector(points, nodes[n], dim), origin)
            a, b = plus(a, slopes[0, n], offset), plus(b, slopes[1, n], offset)
            c = plus(c, slopes[k - 1, n], offset)
        rows, volume = cofactors(a, b, c, k)
        if volume**2 > flat**2 * dot(a, a) * dot(b, b) * (dot(c, c) if k == 3 else 1.0):
            last = rows[2] if k == 3 else ZERO
            steepest = max(dot(rows[0], rows[0]), dot(rows[1], rows[1]), dot(last, last))
            for node in nodes:
                out[np.uint64(node)] = min(out[np.uint64(node)], volume / np.sqrt(steepest))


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
