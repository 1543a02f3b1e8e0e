"""`Geometry`: the cells on which a field is recovered, and what is known of their structure."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, is_counting, mask_of
from tpgrad.compiled import take_rows
from tpgrad.mesh import cuts, straight
from tpgrad.mesh.block import find_block
from tpgrad.mesh.blocks import Blocks
from tpgrad.mesh.layer import Layer, find_layer
from tpgrad.mesh.listing import grid_mesh
from tpgrad.mesh.mesh import NO_EXTENT, Mesh
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.lattice import cells_near, interior


class Geometry:
    """Nodes, each in some cell. A field on them has the shape `shape + components`.

    Every geometry has a `mesh`. If it is also a `grid` or `blocks`, that is listed only for work
    which their structure does not spare.
    """

    def __init__(self, cells: Grid | Blocks | Mesh) -> None:
        self._cells = cells
        self.grid = cells if isinstance(cells, Grid) else None
        self.blocks = cells if isinstance(cells, Blocks) else None
        self.shape, self.cell_shape = cells.shape, cells.cell_shape
        self.size, self.cell_count = cells.size, math.prod(cells.cell_shape)
        self.dim, self.cell_dim, self.degree = cells.dim, cells.cell_dim, cells.degree
        self.is_listed = isinstance(cells, Mesh)
        self.is_straight = bool(self.grid and self.grid.directions is not None)
        self.has_polytopes = isinstance(cells, Mesh) and bool(cells.polytopes)

    @cached_property
    def mesh(self) -> Mesh:
        """All cells, with nodes and cells numbered by their flat indices. Not if it is periodic."""
        cells = self._cells
        if isinstance(cells, Mesh):
            return cells
        return grid_mesh(cells)[0] if isinstance(cells, Grid) else cells.listed()[0]

    @property
    def tangled(self) -> Array:
        """The flat indices of the cells in which two edges cross."""
        return self._cells.faults.tangled

    @property
    def block(self) -> Grid | None:
        """The one structured block that has the cells: the grid, or a ring cut open."""
        return self.blocks.grids[0] if self.blocks and self.blocks.closed else self.grid

    @cached_property
    def layer(self) -> Layer | None:
        """The middle surface, if this is a volume one cell thick."""
        grids = self.blocks.grids if self.blocks else [self.grid] if self.grid else []
        if self.cell_dim < 3 or any(grid.periodic or 2 not in grid.shape for grid in grids):
            return None
        return find_layer(self.mesh)

    @cached_property
    def middle(self) -> Arranged:
        """The `layer` as a geometry."""
        assert self.layer
        return arrange(self.layer.mesh, blocks=not self.layer.shifted)

    def around(self, nodes: Array, rings: int) -> tuple[Mesh, Array]:
        """The cells within `rings` of these nodes, and the flat indices of their own nodes.

        The `cell_ids` of the result are flat indices too.
        """
        if self.blocks:
            return self.blocks.listed(self.blocks.cells_near(nodes, rings))
        marked = mask_of(nodes, self.size)
        if self.grid:
            near = cells_near(marked.reshape(self.shape), rings, self.degree)
            return grid_mesh(self.grid, np.flatnonzero(near))
        near = self.mesh.within(marked, rings)
        return self.mesh.with_cells(near, np.flatnonzero(near)).compacted()

    @property
    def on_boundary(self) -> Array:
        """The mask `(size,)` of the boundary nodes."""
        if not self.grid:
            return (self.blocks or self.mesh.flattened).on_boundary
        outer = np.ones(self.shape, bool)
        outer[interior(self.shape)] = False
        return outer.ravel()

    @property
    def points(self) -> Array:
        """The coordinates of the nodes, `(size, dim)`."""
        return self.grid.points.reshape(self.size, -1) if self.grid else self.mesh.points

    @cached_property
    def plane(self) -> list[int] | None:
        """The two coordinates of a 2D mesh that lies in a coordinate plane."""
        if self.cell_dim != 2:
            return None
        if self.grid and self.grid.directions is not None:
            along = np.abs(self.grid.directions[self.grid.long_axes]).max(axis=0)
            columns = np.flatnonzero(along > NO_EXTENT)
        else:
            columns = self.mesh.varying_columns
        return columns.tolist() if len(columns) == 2 else None

    def may_be_folded(self) -> bool:
        """Whether this could be a shell with folds, at a quick look."""
        if self.cell_dim == self.dim:
            return False
        if self.blocks:
            in_blocks = any(map(cuts.may_be_folded, self.blocks.grids))
            return in_blocks or bool(cuts.split_at_folds(self.blocks.round_seams[0]))
        return cuts.may_be_folded(self.grid) if self.grid else True


class Arranged(NamedTuple):
    """A mesh as a geometry, with the index of each of its nodes and the id of each of its cells."""

    geometry: Geometry
    nodes: Array  # shaped like the geometry's
    cells: Array


def as_block(mesh: Mesh) -> Arranged | None:
    """`mesh` as a grid, if it is one block, or is cut from a straight one."""
    if mesh.whole:
        compact, kept = mesh.compacted()
        if not (planes := mesh.whole.is_straight and straight.find_planes(compact)):
            return None
        nodes, cells = straight.filled(planes, compact)
        return Arranged(Geometry(planes.grid), kept[nodes], mesh.cell_ids[cells])
    if not (block := find_block(mesh)):
        return None
    nodes = block.nodes
    in_order = nodes.size == mesh.size and is_counting(nodes.ravel())
    points = mesh.points if in_order else take_rows(mesh.points, nodes.ravel())
    grid = Grid.curvilinear(points.reshape(*nodes.shape, -1), degree=mesh.degree)
    return Arranged(Geometry(grid), nodes, mesh.cell_ids[block.cells])


def arrange(mesh: Mesh, blocks: bool = True) -> Arranged:
    """`mesh` as a grid, if `blocks` allows and it is one block; else without its unused points."""
    if blocks and (block := as_block(mesh)):
        return block
    compact, nodes = mesh.compacted()
    return Arranged(Geometry(compact), nodes, mesh.cell_ids)
