"""`Mesh`: points and the cells of one dimension that join them, as plain arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, by_rows, concatenated, norm
from tpgrad.mesh.boundary import boundary_nodes
from tpgrad.mesh.elements import Cells, Element, combine, numbered, tensor_element
from tpgrad.mesh.faces import neighbours
from tpgrad.mesh.hanging import Hanging, find_hanging, may_hang
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.jacobian import reciprocal
from tpgrad.tensor.lattice import cell_nodes, interior


class Mesh:
    """Cells, numbered through `groups` in turn, on `points` `(n, dim)`.

    `cell_ids` gives each cell's number in the caller's own data.
    """

    # The block that this lists whole, node for node, if there is one.
    grid: Grid | None = None

    def __init__(self, points: Array, groups: Sequence[Cells], cell_ids: Array) -> None:
        self.points, self.cell_ids = points, cell_ids
        self.groups = [group for group in groups if len(group.nodes)]
        self.size, self.dim = points.shape
        self.cell_count = len(cell_ids)
        self.cell_dim = max((group.element.dim for group in groups), default=0)
        self.degree = min((group.element.degree for group in self.groups), default=1)

    def each_group(self) -> Iterator[tuple[Element, Array, slice]]:
        """Each group's element, its nodes, and its range in the numbering of cells."""
        return numbered(self.groups)

    def touching(self, marked: Array) -> Array:
        """Which cells have a node that is marked in the mask `marked`."""
        return np.concatenate([group.count_marked(marked) > 0 for group in self.groups])

    def nodes_of(self, chosen: Array | None = None) -> Array:
        """Which nodes belong to the cells in the mask `chosen`, or to any cell."""
        if chosen is None:
            return self._used
        return self.with_cells(chosen)._used

    @cached_property
    def _used(self) -> Array:
        marked = np.zeros(self.size, bool)
        for _, nodes in self.groups:
            marked[nodes.ravel()] = True
        return marked

    def within(self, marked: Array, rings: int) -> Array:
        """Which cells lie within `rings` of the nodes in the mask `marked`."""
        cells, seen, front = np.zeros(self.cell_count, bool), marked.copy(), marked
        for ring in range(rings):
            before = cells.copy()
            cells[self.cells_at[np.flatnonzero(front)].indices] = True
            if ring < rings - 1:
                front = self.nodes_of(cells ^ before) & ~seen
                seen |= front
        return cells

    def with_cells(self, chosen: Array) -> Mesh:
        """The cells in the mask `chosen`, on the same points."""
        groups = [
            Cells(e, nodes.compress(chosen[cells], axis=0)) for e, nodes, cells in self.each_group()
        ]
        return self._as_part(Mesh(self.points, groups, self.cell_ids[chosen]))

    def _as_part(self, part: Mesh) -> Mesh:
        if vars(self).get("hanging", True) is None:  # a part of a conforming mesh conforms
            part.hanging = None
        return part

    def renumbered(self, points: Array, new_index: Array) -> Mesh:
        """The same cells on other points, where node i has become `new_index[i]`."""
        groups = [Cells(element, new_index.take(nodes)) for element, nodes in self.groups]
        return Mesh(points, groups, self.cell_ids)

    def compacted(self) -> tuple[Mesh, Array]:
        """The mesh without its unused points, and the indices of the points that are kept."""
        used = self.nodes_of()
        kept = np.flatnonzero(used)
        if len(kept) == self.size:
            return self, kept
        index = np.empty(self.size, int)
        index[kept] = np.arange(len(kept))
        return self._as_part(self.renumbered(self.points.take(kept, axis=0), index)), kept

    @cached_property
    def varying_columns(self) -> Array:
        """The coordinates that vary, if there are just enough to span the cells; else all."""
        if self.cell_dim < self.dim:
            extent = np.array([np.ptp(column) for column in self.points.T])
            varying = np.flatnonzero(extent > 1e-14 * extent.max())
            if len(varying) == self.cell_dim:
                return varying
        return np.arange(self.dim)

    @property
    def flattened(self) -> Mesh:
        """The mesh in `varying_columns` alone, so that a flat mesh need not count as a shell."""
        return self if len(self.varying_columns) == self.dim else self._flat

    @cached_property
    def _flat(self) -> Mesh:
        flat = Mesh(self.points.take(self.varying_columns, axis=1), self.groups, self.cell_ids)
        kept = {"grid", "hanging", "on_open_faces", "incidence", "cells_at", "neighbours"} & set(
            vars(self)
        )
        vars(flat).update({name: vars(self)[name] for name in kept})
        return flat

    @cached_property
    def on_open_faces(self) -> Array:
        """The mask of nodes on a face that no second cell has."""
        return boundary_nodes(self.groups, self.size)

    @cached_property
    def hanging(self) -> Hanging | None:
        """The places where finer cells meet a coarser one, if there are any."""
        if not self.groups or not may_hang(
            self.points, self.groups, self.cells_at, self.on_open_faces
        ):
            return None
        return find_hanging(self.points, self.groups, self.on_open_faces)

    @property
    def on_boundary(self) -> Array:
        """The mask of boundary nodes."""
        return self.hanging.on_boundary if self.hanging else self.on_open_faces

    @cached_property
    def centres(self) -> Array:
        """Where the value of each cell lies, `(cells, dim)`: at its parametric centre."""
        return self.interpolate(self.points, 1)

    def interpolate(self, values: Array, count: int) -> Array:
        """Nodal `values` `(n, c)` at the cells' `gauss_points`, `(cells · count^k, c)`."""
        parts = []
        for element, nodes in self.groups:
            parts.append(combine(element.shapes(element.gauss_points(count)), values, nodes))
            with np.errstate(invalid="ignore"):
                parts[-1] += values.take(nodes[:, 0], axis=0)[:, None]
        return concatenated([as_table(part, 2) for part in parts])

    @cached_property
    def incidence(self) -> Sparse:
        """The `(cells, nodes)` pattern. A row lists a cell's nodes in their own order."""
        sizes = concatenated([np.full(len(nodes), element.size) for element, nodes in self.groups])
        indices = concatenated([nodes.ravel() for _, nodes in self.groups])
        return by_rows(np.ones(len(indices), bool), sizes, indices, self.size)

    @cached_property
    def cells_at(self) -> Sparse:
        """The `(nodes, cells)` pattern: the cells around each node."""
        return self.incidence.T.tocsr()

    @cached_property
    def neighbours(self) -> Array:
        """The cell across each face, `(cells, 2k)`, or `hashing.OPEN` or `hashing.BRANCHED`."""
        return neighbours(self.groups, self.cells_at)

    @cached_property
    def free_incidence(self) -> Sparse:
        """`incidence`, with each hanging node replaced by the nodes that it follows."""
        if not self.hanging:
            return self.incidence
        return self.incidence @ self.hanging.interpolation.astype(bool)

    @cached_property
    def cells_around(self) -> Sparse:
        """`cells_at`, with the cells that a node reaches through hanging nodes."""
        if not self.hanging:
            return self.cells_at
        return (self.cells_at + self.free_incidence.T + self.hanging.hosts).tocsr()

    def reciprocals(self, chosen: Array) -> Array:
        """The gradients `(m, k, dim)` of the reference coordinates at the centres of some cells.

        `chosen` are rising indices. A coordinate counts layers of nodes, and is NaN in a cell
        without volume.
        """
        result = [np.zeros((0, self.cell_dim, self.dim))]
        for element, nodes, cells in self.each_group():
            slopes = element.slopes(element.centre[None])[0] / element.degree
            rows = chosen[slice(*np.searchsorted(chosen, [cells.start, cells.stop]))] - cells.start
            own = nodes if len(rows) == len(nodes) else nodes.take(rows, axis=0)
            result.append(reciprocal(combine(slopes, self.points, own), 1e-12))
        return np.concatenate(result)

    def thickness(self, chosen: Array) -> Array:
        """The least distance between layers of nodes in the cells with these rising indices.

        A cell without volume has no thickness to speak of, and gets ∞.
        """
        thickness: Array = 1 / norm(self.reciprocals(chosen)).max(axis=1)
        return np.nan_to_num(thickness, nan=np.inf)


def grid_mesh(grid: Grid, cells: Array | None = None) -> tuple[Mesh, Array]:
    """The cells of `grid` with these flat indices, or all, and the flat indices of their nodes."""
    if cells is None:
        cells = np.arange(np.prod(grid.cell_shape))
    axes = [tuple(grid.spaces[axis].reference_nodes) for axis in grid.long_axes]
    group = lattice_cells(tensor_element(*axes), grid.shape, cells)
    used = np.zeros(grid.size, bool)
    used[group.nodes] = True
    nodes = np.flatnonzero(used)
    if len(nodes) < grid.size:
        index = np.empty(grid.size, int)
        index[nodes] = np.arange(len(nodes))
        group = Cells(group.element, index.take(group.nodes))
    whole = len(nodes) == grid.size
    mesh = Mesh(
        grid.points.reshape(grid.size, -1) if whole else grid.points_at(nodes), [group], cells
    )
    mesh.hanging = None
    if len(cells) == math.prod(grid.cell_shape):
        outer = np.ones(grid.shape, bool)
        outer[interior(grid.shape)] = False
        mesh.grid, mesh.on_open_faces = grid, outer.ravel()
    return mesh, nodes


def lattice_cells(element: Element, shape: tuple[int, ...], cells: Array) -> Cells:
    """The cells with these flat indices of a structured block of nodes."""
    return Cells(element, cell_nodes(cells, shape, element.degree).reshape(-1, element.size))
