"""Join structured blocks, into one block or ring if they form one, without listing their cells."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.mesh import repeats
from tpgrad.mesh.block import find_block
from tpgrad.mesh.blocks import Blocks
from tpgrad.mesh.elements import Cells, tensor_element
from tpgrad.mesh.geometry import Arranged, Geometry
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.grid import Grid


class Tiling(NamedTuple):
    """One block, with the stored index of each of its nodes and cells."""

    points: Array
    nodes: Array
    cells: Array


def join_blocks(blocks: Blocks, found: Array) -> Arranged | None:
    """The `blocks` with the repeats `found` joined; or `None`, if their cells must be listed."""
    closed: tuple[int, ...] = ()
    if len(blocks.arrays) == 1:
        closed = _closed_axes(blocks.grids[0].shape, found)
    else:
        tiling = _tile(blocks.arrays, repeats.representatives(blocks.size, found))
        if tiling and tiling.nodes.size + len(found) == blocks.size:
            return Arranged(Geometry(Grid.curvilinear(tiling.points)), tiling.nodes, tiling.cells)
        if _may_form_block(blocks, found):
            return None
    if not (blocks.are_sound and (closed or blocks.cell_dim > 1)):
        return None
    joined = blocks.joined(found, closed)
    if not (closed or blocks.meet_at_faces(joined)):
        return None
    assert joined.source is not None
    return Arranged(Geometry(joined), joined.source, np.arange(blocks.cell_shape[0]))


def _closed_axes(shape: tuple[int, ...], found: Array) -> tuple[int, ...]:
    """The axes of 3 cells or more whose last layer repeats the first, if nothing else repeats."""
    first, later = (np.stack(np.unravel_index(column, shape)) for column in found.T)
    closed = [a for a, size in enumerate(shape) if size > 3 and (first[a] != later[a]).any()]
    periods = np.array([size - (axis in closed) for axis, size in enumerate(shape)])
    is_whole = periods.prod() + len(found) == math.prod(shape)
    return tuple(closed) if is_whole and np.array_equal(first, later % periods[:, None]) else ()


def _may_form_block(blocks: Blocks, found: Array) -> bool:
    """Whether the blocks have a block's 2^k corners, and an L's inner corner nowhere.

    So they may form one although they do not meet side to side.
    """
    places, index = np.unique(found, return_inverse=True)
    valence = np.ones(len(places), int)
    for start, shape in zip(blocks.starts, blocks.shapes, strict=False):
        own = np.flatnonzero((start <= places) & (places < start + math.prod(shape)))
        for along, size in zip(np.unravel_index(places[own] - start, shape), shape, strict=True):
            valence[own] <<= (along > 0) & (along < size - 1)
    free_corners = len(blocks.shapes) * 2**blocks.cell_dim - np.count_nonzero(valence == 1)
    first, later = index.reshape(found.shape).T
    np.add.at(valence, first, valence[later])
    return bool(free_corners == 2**blocks.cell_dim and not (valence & (valence - 1)).any())


def _tile(blocks: list[Array], firsts: Array) -> Tiling | None:
    """The one block that these form, side to side, if point i is the same as point `firsts[i]`.

    Each is taken for one large cell. If those form a block, it tells where each goes and how.
    """
    k, shapes = blocks[0].ndim - 1, [block.shape[:-1] for block in blocks]
    nodes = _numbered(shapes)
    cells = _numbered([tuple(max(1, n - 1) for n in shape) for shape in shapes])
    corners = firsts[[own[np.ix_(*[[0, -1]] * k)] for own in nodes]]
    corners = np.unique(corners, return_inverse=True)[1].reshape(corners.shape)
    group = Cells(tensor_element(*[(0.0, 1.0)] * k), corners.reshape(len(blocks), -1))
    layout = find_block(Mesh(np.zeros((corners.max() + 1, k)), [group], np.arange(len(blocks))))
    if not layout:
        return None
    tiles, widths = {}, [np.zeros(count, int) for count in layout.cells.shape]
    for place, own in np.ndenumerate(layout.cells):
        turn = _turn(corners[own], layout.nodes[tuple(slice(i, i + 2) for i in place)])
        tiles[place] = Tiling(turn(blocks[own]), firsts[turn(nodes[own])], turn(cells[own]))
        for along, i, width in zip(widths, place, tiles[place].cells.shape, strict=True):
            if along[i] not in (0, width):
                return None
            along[i] = width
    return _assembled(tiles, [np.append(0, along.cumsum()) for along in widths])


def _assembled(tiles: dict[tuple[int, ...], Tiling], starts: list[Array]) -> Tiling | None:
    """The tiles put in their places, if they agree on the nodes of the sides that they share."""
    shape = [int(along[-1]) + 1 for along in starts]
    dim = next(iter(tiles.values())).points.shape[-1]
    dtype = np.result_type(*(tile.points for tile in tiles.values()))
    whole = Tiling(
        np.empty([*shape, dim], dtype), np.empty(shape, int), np.empty([n - 1 for n in shape], int)
    )
    for place, tile in tiles.items():
        spans = [(along[i], along[i + 1]) for along, i in zip(starts, place, strict=True)]
        window = tuple(slice(start, stop + 1) for start, stop in spans)
        for side in ((slice(None),) * axis + (0,) for axis in np.flatnonzero(place)):
            if not np.array_equal(whole.nodes[window][side], tile.nodes[side]):
                return None
        whole.points[window], whole.nodes[window] = tile.points, tile.nodes
        whole.cells[tuple(itertools.starmap(slice, spans))] = tile.cells
    return whole


def _numbered(shapes: list[tuple[int, ...]]) -> list[Array]:
    ends = np.cumsum([0, *map(math.prod, shapes)])
    return [np.arange(*ends[i : i + 2]).reshape(shape) for i, shape in enumerate(shapes)]


def _turn(given: Array, wanted: Array) -> Callable[[Array], Array]:
    """The flips and swaps of axes that take the corners `given` `(2, …, 2)` to those `wanted`."""
    origin, *steps = (
        np.argwhere(given == wanted[tuple(corner)])[0]
        for corner in np.eye(given.ndim + 1, given.ndim, -1, int)
    )
    flipped = tuple(np.flatnonzero(origin).tolist())
    order = [int(np.argmax(step != origin)) for step in steps]
    return lambda array: np.moveaxis(np.flip(array, flipped), order, range(given.ndim))
