"""List the cells of a `Grid`, for work that its structure does not spare."""

from __future__ import annotations

import functools
import math

import numpy as np

from tpgrad.arrays import Array, mask_of
from tpgrad.mesh.elements import Cells, tensor_element
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.lattice import cell_nodes, interior


def grid_mesh(grid: Grid, cells: Array | None = None) -> tuple[Mesh, Array]:
    """The cells of `grid` with these flat indices, or all, and the flat indices of their nodes."""
    count = math.prod(grid.cell_shape)
    cells = np.arange(count) if cells is None else cells
    element = tensor_element(*(tuple(grid.spaces[a].reference_nodes) for a in grid.long_axes))
    rows = cell_nodes(cells, grid.shape, grid.degree).reshape(-1, element.size)
    if len(cells) < count:
        rows, nodes = compact_numbering(rows, grid.size)
        return Mesh(grid.points_at(nodes), [Cells(element, rows)], cells, conforming=True), nodes
    mesh = Mesh(grid.points.reshape(grid.size, -1), [Cells(element, rows)], cells, conforming=True)
    outer = np.ones(grid.shape, bool)
    outer[interior(grid.shape)] = False
    mesh.grid, mesh.faults, mesh.on_open_faces = grid, grid.faults, outer.ravel()
    counts = (
        1 + ((i % grid.degree == 0) & (i > 0) & (i < i.size - 1)).astype(np.int32)
        for i in np.ix_(*map(np.arange, grid.shape))
    )
    mesh.valence = functools.reduce(np.multiply, counts).ravel()
    if grid.degree == 1 and not grid.faults.pinched.size:
        mesh.regular = np.full(grid.size, True)
    return mesh, np.arange(grid.size)


def compact_numbering(rows: Array, size: int) -> tuple[Array, Array]:
    """`rows` of indices below `size` with the unused ones left out, and those that are used."""
    used = np.flatnonzero(mask_of(rows.ravel(), size))
    index = np.empty(size, rows.dtype)
    index[used] = np.arange(len(used))
    return index.take(rows), used
