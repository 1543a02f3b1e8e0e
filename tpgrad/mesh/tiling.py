"""Structured blocks that together form one block or ring, found without listing their cells."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.mesh.block import find_block
from tpgrad.mesh.elements import Cells, tensor_element
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.regions import Split


@dataclass(frozen=True)
class Blocks:
    """Blocks of linear cells, numbered in turn, and the way to list them as one mesh.

    If they have been `cut` between regions, that has the cells at the interfaces, on all points.
    """

    points: list[Array]  # each `shape + (dim,)`, with equally many axes, all longer than 1
    listed: Callable[[], Mesh]
    cut: Split | None = None

    @property
    def cell_dim(self) -> int:
        """The number of axes of a block."""
        return self.points[0].ndim - 1


class Tiling(NamedTuple):
    """One block, with the stored index of each of its nodes and cells."""

    points: Array
    nodes: Array
    cells: Array


def tile(blocks: list[Array], twins: Array) -> Tiling | None:
    """The one block that these form, side to side, if point i is the same as point `twins[i]`.

    Each is taken for one large cell. If those form a block, it tells where each goes and how.
    """
    k, shapes = blocks[0].ndim - 1, [block.shape[:-1] for block in blocks]
    nodes, cells = (
        _numbered(shapes),
        _numbered([tuple(max(1, n - 1) for n in shape) for shape in shapes]),
    )
    if len(blocks) == 1:
        return Tiling(blocks[0], twins.reshape(shapes[0]), cells[0])
    corners = twins[[own[np.ix_(*[[0, -1]] * k)] for own in nodes]]
    corners = np.unique(corners, return_inverse=True)[1].reshape(corners.shape)
    group = Cells(tensor_element(*[(0.0, 1.0)] * k), corners.reshape(len(blocks), -1))
    layout = find_block(Mesh(np.zeros((corners.max() + 1, k)), [group], np.arange(len(blocks))))
    if not layout:
        return None
    tiles, widths = {}, [np.zeros(count, int) for count in layout.cells.shape]
    for place, own in np.ndenumerate(layout.cells):
        turn = _turn(corners[own], layout.nodes[tuple(slice(i, i + 2) for i in place)])
        tiles[place] = Tiling(turn(blocks[own]), twins[turn(nodes[own])], turn(cells[own]))
        for along, i, width in zip(widths, place, tiles[place].cells.shape, strict=True):
            if along[i] not in (0, width):
                return None
            along[i] = width
    return _assembled(tiles, [np.append(0, along.cumsum()) for along in widths])


def _assembled(tiles: dict[tuple[int, ...], Tiling], starts: list[Array]) -> Tiling | None:
    """The tiles put in their places, if they agree on the nodes of the sides that they share."""
    shape, dim = (
        [int(along[-1]) + 1 for along in starts],
        next(iter(tiles.values())).points.shape[-1],
    )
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


def closed_axes(nodes: Array) -> list[int]:
    """The axes of 3 cells or more along which the last layer of `nodes` is the first."""
    lines = (np.moveaxis(nodes, axis, 0) for axis in range(nodes.ndim))
    return [
        a for a, line in enumerate(lines) if len(line) > 3 and np.array_equal(line[0], line[-1])
    ]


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
