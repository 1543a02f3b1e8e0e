"""Find the (i, j, k) block in a list of cells, from connectivity alone and in linear time.

The block grows from a corner cell a layer at a time, first to a row, then a sheet, then a volume.
No face is matched to find the next layer. Each node carries the sum of the numbers of its cells,
and on the front of the block all but one of a node's cells are known by the time it is reached.
Every layer is checked, so a mesh that is no block cannot pass for one.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.mesh.elements import linear_cells
from tpgrad.mesh.mesh import Mesh, tally
from tpgrad.ragged import Ragged


class Block(NamedTuple):
    """A mesh's node and cell indices, arranged as a structured grid."""

    nodes: Array
    cells: Array


class _NoBlockError(Exception):
    pass


def find_block(mesh: Mesh) -> Block | None:
    """The block that holds all cells of `mesh`, if they form one."""
    if not mesh.is_one_tensor_group:
        return None
    element, cells = mesh.groups[0]
    parts = linear_cells(element)
    # Cells of higher degree form a block just if the linear cells between their nodes do.
    corners = parts[0] if len(parts) == 1 else np.arange(parts.shape[1])
    if len(parts) > 1:
        cells = cells[:, parts].reshape(-1, len(corners))
    counts = mesh.tally if len(parts) == 1 else tally(Ragged.joined([cells]), mesh.size)
    try:
        block = _in_storage_order(_Search(cells, corners, element.dim, *counts).grow())
    except _NoBlockError:
        return None
    firsts = block.cells[(slice(None, None, element.degree),) * element.dim]
    return Block(
        np.ascontiguousarray(block.nodes), firsts // len(parts) if len(parts) > 1 else firsts
    )


def _require(condition: object) -> None:
    if not condition:
        raise _NoBlockError


class _Search:
    """Here cells count from 1. The bits of a corner's index are its position in the cell."""

    def __init__(self, cells: Array, corners: Array, dim: int, valence: Array, sums: Array) -> None:
        self.cells, self.corners, self.dim = cells, corners, dim
        self.valence, self.cell_sums = valence, sums
        self.tips = np.flatnonzero(self.valence == 1)
        _require(len(self.tips) == len(corners) and self.valence.max() <= len(corners))

    def grow(self) -> Block:
        cell = self.cell_sums[self.tips[0]]
        row = self.cells[cell - 1, self.corners]
        nodes = row[np.arange(len(row)) ^ np.argmax(row == self.tips[0])].reshape((2,) * self.dim)
        cells = np.full((1,) * self.dim, cell)
        for _ in range(self.dim):
            nodes, cells = (np.moveaxis(grown, 0, -1) for grown in self._extend(nodes, cells))
        seen = np.zeros(len(self.valence), bool)
        seen[nodes] = True
        _require(cells.size == len(self.cells) and np.count_nonzero(seen) == nodes.size)
        return Block(nodes, cells - 1)

    def _extend(self, nodes: Array, cells: Array) -> tuple[Array, Array]:
        """Add layers along the first axis for as long as there are any."""
        node_layers, cell_layers = list(nodes), list(cells)
        while (layer := self._cells_at(node_layers[-1]) - cell_layers[-1]).any():
            _require(layer.min() > 0 and layer.max() <= len(self.cells))
            _require(len(cell_layers) * layer.size < len(self.cells))
            node_layers.append(self._far_nodes(node_layers[-1], layer))
            cell_layers.append(layer.astype(cells.dtype))
        return np.stack(node_layers), np.stack(cell_layers)

    def _cells_at(self, front: Array) -> Array:
        """The sum of the two cells on each face of `front`, from the sums at its nodes."""
        sums: Array = self.cell_sums[np.asarray(front)[(slice(-1),) * front.ndim]]
        for axis, size in enumerate(sums.shape):
            # S_i = C_{i−1} + C_i with C_{−1} = 0 unrolls to an alternating sum.
            sign = (1 - 2 * (np.arange(size) % 2)).reshape(-1, *[1] * (sums.ndim - axis - 1))
            sums = sign * np.cumsum(sign * sums, axis=axis)
        return sums

    def _far_nodes(self, front: Array, layer: Array) -> Array:
        """The nodes across the cells `layer` from the nodes `front`."""
        rows = self.cells.take(layer.ravel() - 1, axis=0).T[self.corners]
        windows = list(itertools.product((slice(-1), slice(1, None)), repeat=front.ndim))
        labels = np.arange(1, len(rows) + 1, dtype=np.int8)[:, None]
        near = np.array([(labels * (rows == front[w].ravel())).max(axis=0) - 1 for w in windows])
        # The first and last corner of a face differ in every bit but that of its normal.
        normal = (len(rows) - 1) ^ near[0] ^ near[-1]
        _require(near.min() >= 0 and normal.all() and not (normal & (normal - 1)).any())
        _require(not ((near ^ near[0]) & normal).any())
        across = np.take_along_axis(rows, near ^ normal, axis=0).reshape(-1, *layer.shape)
        far = np.empty_like(front)
        for window, nodes in zip(windows, across, strict=True):
            far[window] = nodes
        _require(all(map(np.array_equal, (far[window] for window in windows), across)))
        return far


def _in_storage_order(block: Block) -> Block:
    """Turn the block so that a mesh which is numbered line by line needs no reordering."""
    nodes = block.nodes
    steps = np.array([nodes.take(1, axis).flat[0] - nodes.flat[0] for axis in range(nodes.ndim)])
    falling, order = tuple(np.flatnonzero(steps < 0).tolist()), np.argsort(-np.abs(steps))
    return Block(*(np.flip(array, falling).transpose(order) for array in block))
