"""Cells from the faces that they own or neighbour.

A face goes round so that it points out of its owner. The inner faces come first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.adapters.cell_lists import CellList
from tpgrad.adapters.cell_types import BY_NAME, POLYHEDRON
from tpgrad.arrays import Array, concatenated, index_type
from tpgrad.errors import TpgradError
from tpgrad.mesh.polytopes import Polytopes
from tpgrad.ragged import Ragged

# So many cells at a time keep the work arrays in the cache.
BATCH = 4096


class _Shape(NamedTuple):
    """A cell that rises from a base to a top or an apex."""

    name: str
    triangles: int
    quads: int
    base: int  # the number of corners of that
    size: int


_SHAPES = (
    _Shape("hexahedron", 0, 6, 4, 8),
    _Shape("wedge", 2, 3, 3, 6),
    _Shape("pyramid", 4, 1, 4, 5),
    _Shape("tetra", 4, 0, 3, 4),
)


class Assembled(NamedTuple):
    """Cells, and for the polyhedra among them how many faces each has and their nodes."""

    cells: CellList
    face_counts: Array
    faces: Ragged


def assemble(faces: Ragged, owner: Array, neighbour: Array) -> Assembled:
    """The cells, in their order. A face whose owner is −1 takes no part."""
    sides = _sides_of_cells(owner, neighbour)
    counts = sides.sizes
    if counts.min() < 4:
        raise TpgradError(f"cell {counts.argmin()} has fewer than four faces; the mesh is damaged")
    if faces.width:
        triangles, quads = (counts * (faces.width == size) for size in (3, 4))
    else:
        sizes = np.tile(faces.sizes.clip(max=5).astype(np.int8), 2)
        triangles, quads = (sides.reduce(np.add, (sizes == n).astype(np.int32)) for n in (3, 4))
    types, found = np.full(len(sides), POLYHEDRON, np.uint8), []
    for shape in _SHAPES:
        fits = (triangles == shape.triangles) & (quads == shape.quads)
        if (cells := np.flatnonzero(fits & (counts == shape.triangles + shape.quads))).size:
            own = sides if len(cells) == len(sides) else sides.take(cells)
            nodes, sound = _corners(shape, faces, own.padded())
            found.append((cells, nodes) if sound.all() else (cells[sound], nodes[sound]))
            types[found[-1][0]] = BY_NAME[shape.name]
    others = np.flatnonzero(types == POLYHEDRON)
    loops = _outward_loops(faces, sides.take(others).items)
    rows: list[Ragged | Array] = [nodes for _, nodes in found]
    rows += [Polytopes.polyhedra(counts[others], loops).nodes] if len(others) else []
    listed = Ragged.joined(rows)
    if len(rows) > 1:
        places = np.empty(len(sides), int)
        places[concatenated([*(cells for cells, _ in found), others])] = np.arange(len(sides))
        listed = listed.take(places)
    return Assembled(CellList(types, listed.starts, listed.items), counts[others], loops)


def _sides_of_cells(owner: Array, neighbour: Array) -> Ragged:
    """Side f is face f as its owner sees it. The neighbours' follow those of all owners."""
    from scipy.sparse import csr_array

    cells = np.concatenate([owner, neighbour])
    count, index = int(cells.max()) + 1, index_type(len(cells))
    if count > len(cells):
        raise TpgradError("a face belongs to a cell that there is not; the mesh is damaged")
    cells[cells < 0] = count
    one_each = (
        np.ones(len(cells), bool),
        cells.astype(index, copy=False),
        np.arange(len(cells) + 1, dtype=index),
    )
    by_cell = csr_array(one_each, (len(cells), count + 1)).tocsc()  # which is a counting sort
    return Ragged.of_sizes(np.diff(by_cell.indptr[:-1]), by_cell.indices[: by_cell.indptr[-2]])


def _corners(shape: _Shape, faces: Ragged, sides: Array) -> tuple[Array, Array]:
    """The nodes `(m, size)` of the cells with the `sides` `(m, faces)`, and if each has that shape.

    Three edges meet at a corner of the base, each in two faces. So the nodes before and after the
    corner in its faces sum to twice its three neighbours, of which two are in the base.
    """
    out, sound = np.empty((len(sides), shape.size), np.int64), np.empty(len(sides), bool)
    kinds = [(3, shape.triangles), (4, shape.quads)][:: 1 if shape.base == 3 else -1]

    def fill(start: int, stop: int) -> None:
        own = np.ascontiguousarray(sides[start:stop].T)
        ids = np.where(own < len(faces), own, own - len(faces))
        if shape.triangles and shape.quads:  # those like the base come first
            order = np.argsort(faces.starts[ids + 1] - faces.starts[ids] != shape.base, 0, "stable")
            own, ids = (np.take_along_axis(array, order, axis=0) for array in (own, ids))
        loops = [
            np.ascontiguousarray(
                faces.take(part.ravel()).items.reshape(count, -1, n).swapaxes(1, 2)
            )
            for part, (n, count) in zip(np.split(ids, [kinds[0][1]]), kinds, strict=True)
            if count
        ]
        # VTK's base points into its cell.
        base = np.where(own[0] < len(faces), loops[0][0, ::-1], loops[0][0])
        nodes = np.concatenate([loop.reshape(-1, stop - start) for loop in loops])
        beside = np.concatenate(
            [_beside(loop.view(f"u{loop.itemsize}")).reshape(-1, stop - start) for loop in loops]
        )
        is_corner = nodes == base[:, None]
        doubled = (is_corner * beside).sum(axis=1, dtype=beside.dtype)
        tops = (doubled - 2 * _beside(base.view(beside.dtype))) // 2  # any overflow has cancelled
        out[start:stop] = np.concatenate([base, tops.view(base.dtype)])[: shape.size].T
        # Each corner is in three faces, and an apex in one for each corner of the base.
        total = 3 * base.sum(axis=0) + (3 if shape.size > 5 else 1) * tops.sum(axis=0, dtype=int)
        in_three = is_corner.sum(axis=1, dtype=np.int8) == 3
        sound[start:stop] = in_three.all(axis=0) & (nodes.sum(axis=0) == total)

    compiled.in_slabs(fill, len(sides), 30 * sides.size, BATCH)
    return out, sound


def _beside(loops: Array) -> Array:
    """The sum of the nodes before and after each, in `loops` `(..., corners, m)`."""
    return np.asarray(np.roll(loops, 1, axis=-2) + np.roll(loops, -1, axis=-2))


def _outward_loops(faces: Ragged, sides: Array) -> Ragged:
    """The nodes round these sides, so that each points out of its cell."""
    loops = faces.take(sides % len(faces))
    return Ragged(loops.starts, loops.items.astype(np.int64)).reversed(sides >= len(faces))
