"""From a mesh as it is stored to the `Domain` on which to recover.

A stored mesh may repeat points, leave some unused, hold ghost cells, or be a structured block in
any numbering. A `Survey` finds that out once. Whether repeated points are one node depends on the
field, so the survey hands out a `View` for each field, and reuses those that it can.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh import merge
from tpgrad.mesh.mesh import Mesh, grid_mesh
from tpgrad.mesh.regions import region_numbers, split_regions
from tpgrad.recovery.domain import GridDomain, arrange
from tpgrad.recovery.view import Numbering, View
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.lattice import interior


@dataclass(frozen=True)
class Stored:
    """A caller's grid or mesh: the shapes of its point and cell arrays, and its geometry.

    A `Mesh` holds the visible cells of the highest dimension, on all points.
    """

    geometry: Grid | Mesh
    shape: tuple[int, ...]
    cell_shape: tuple[int, ...]
    has_ghosts: bool = False
    blanked: Array | None = None  # the mask of points whose values are to be ignored
    hidden: Array | None = None  # likewise of cells


class Survey:
    """The analysis of one stored mesh.

    `merge` forces repeated points together or apart; by default the field decides. Cells with
    different `regions` share no node.
    """

    def __init__(
        self, stored: Stored, merge: bool | None = None, regions: Array | None = None
    ) -> None:
        if merge not in (None, True, False):
            raise TpgradError(f"merge must be True, False or None, not {merge!r}")
        compiled.start_job()
        self.stored, self.merge, self._regions = stored, merge, regions
        self.geometry = stored.geometry
        self._source: Array | None = None
        self._point_regions: Array | None = None
        if regions is not None:
            if isinstance(self.geometry, Grid) and self.geometry.periodic:
                raise TpgradError("regions are not supported on a periodic grid")
            numbers = region_numbers(regions.ravel()[self._mesh.cell_ids])
            mesh, source, self._point_regions = split_regions(self._mesh, numbers)
            self._source = source if mesh.size > self._mesh.size else None
            self.geometry = self._mesh = mesh
        self._part: tuple[Array, Survey] | None = None
        self._views: dict[tuple[bytes, bool], View] = {}

    def view(self, u: Array | None = None, name: str = "the field", blocks: bool = True) -> View:
        """The view for the stored point field `u`. With none, all repeated points are joined.

        Without `blocks`, a list of cells stays one, with each cell's own axes.
        """
        pairs = self._pairs
        joined = np.full(len(pairs), True)
        if len(pairs) and u is not None and self.merge is None:
            values = u.reshape(math.prod(self.stored.shape), -1)
            values = values if self._source is None else values[self._source]
            joined, jumps = merge.agreeing_pairs(self._mesh, pairs, values)
            if jumps:
                warn(
                    f"{name} jumps at {jumps} repeated points, so their sides are kept apart; if "
                    "the jumps are only a discontinuous Galerkin solver's, the merge option "
                    "(--merge) is far more accurate"
                )
        key = np.packbits(joined).tobytes(), blocks
        if key not in self._views:
            if len(self._views) > 4:  # a crack that grows gives a new view at every step
                del self._views[next(iter(self._views))]
            self._views[key] = self._joined_view(joined, blocks).untangled().unfolded()
        view = self._views[key]
        if view.tangled.size:
            warn(
                f"{view.cell_names(view.tangled)} tangled like a bow tie, and left out as a hole; "
                "if the mesh is not crushed there, check the order of the nodes"
            )
        return view

    def as_cell_values(self, u: Array) -> Array | None:
        """The stored point field `u` as a cell field, if each cell's own points hold one value."""
        if self.merge is False or isinstance(self.stored.geometry, Grid) or not len(self._pairs):
            return None
        mesh = self.stored.geometry
        if mesh.incidence.nnz > np.count_nonzero(mesh.nodes_of()):
            return None
        values = np.full((*self.stored.cell_shape, *u.shape[1:]), np.nan, u.dtype)
        for _, nodes, cells in mesh.each_group():
            for column in nodes.T[1:]:
                if not np.array_equal(u[column], u[nodes[:, 0]], equal_nan=True):
                    return None
            values[mesh.cell_ids[cells]] = u[nodes[:, 0]]
        pairs = self._pairs[(self._pairs < len(u)).all(axis=1)]
        return None if np.array_equal(u[pairs[:, 0]], u[pairs[:, 1]], True) else values

    def with_cells(self, chosen: Array) -> Survey:
        """The survey of the stored cells in a mask. It is this one for all cells, or none."""
        if chosen.all() or not chosen[self._mesh.cell_ids].any():
            return self
        if self._part is None or not np.array_equal(self._part[0], chosen):
            mesh, hidden = self._mesh, np.zeros(len(chosen), bool)
            hidden[mesh.cell_ids] = ~chosen[mesh.cell_ids]
            hidden |= False if self.stored.hidden is None else self.stored.hidden
            stored = replace(
                self.stored, geometry=mesh.with_cells(chosen[mesh.cell_ids]), hidden=hidden
            )
            self._part = chosen, Survey(stored, self.merge, self._regions)
        return self._part[1]

    def visible(self, values: Array, on_cells: bool = False) -> Array:
        """Stored `values` with NaN at the blanked points, or in the cells that touch one."""
        blanked = self.stored.blanked
        if blanked is None:
            return values
        if on_cells:
            touching = self._mesh.touching(
                blanked if self._source is None else blanked[self._source]
            )
            blanked = self._mesh.cell_ids[touching]
        values = values.copy()
        values[blanked] = np.nan
        return values

    @cached_property
    def _mesh(self) -> Mesh:
        return grid_mesh(self.geometry)[0] if isinstance(self.geometry, Grid) else self.geometry

    @cached_property
    def _plain(self) -> View:
        """The view with nothing joined."""
        stored = self.stored
        if isinstance(grid := self.geometry, Grid):
            nodes = Numbering(stored.shape, grid.shape)
            return View(GridDomain(grid), nodes, Numbering(stored.cell_shape, grid.cell_shape))
        return self._view_of(grid, True, None, None)

    @cached_property
    def _pairs(self) -> Array:
        """The pairs of coincident points. Only boundary, ghost and unused points have twins."""
        if self.merge is False:
            return np.zeros((0, 2), int)
        view = self._plain
        grid = view.domain.grid
        if grid and math.prod(self.stored.shape) == grid.size and self._source is None:
            if grid.directions is not None:
                return np.zeros((0, 2), int)
            outer = np.ones(grid.shape, bool)
            outer[interior(grid.shape)] = False
            mesh, nodes = view.domain.around(outer, 1)
            candidates = outer.ravel()[nodes]
            nodes = nodes if view.nodes.source is None else view.nodes.source[nodes]
        else:
            mesh, nodes = self._mesh, np.arange(self._mesh.size)
            candidates = mesh.on_open_faces | ~mesh.nodes_of() | self.stored.has_ghosts
        radii = merge.tolerances(mesh, candidates)
        pairs: Array = nodes[candidates][merge.coincident_pairs(mesh.points[candidates], radii)]
        if self._point_regions is not None:
            first, second = self._point_regions[pairs.T]
            pairs = pairs[first == second]
        return pairs if self.merge or not len(pairs) else merge.across_faces(self._mesh, pairs)

    def _joined_view(self, joined: Array, blocks: bool) -> View:
        twins = merge.joined_points(self._mesh, self._pairs, joined) if len(joined) else None
        if twins is None or np.array_equal(twins, np.arange(len(twins))):
            if blocks or isinstance(self.geometry, Grid):
                return self._plain
            return self._view_of(self._mesh, False, None, None)
        mesh, cell_twins = self._mesh.renumbered(self._mesh.points, twins), None
        if self.stored.has_ghosts:
            first = merge.first_twins(mesh)
            cell_twins = np.arange(math.prod(self.stored.cell_shape))
            cell_twins[mesh.cell_ids] = mesh.cell_ids[first]
            mesh = mesh.with_cells(first == np.arange(len(first)))
        return self._view_of(mesh, blocks, twins, cell_twins)

    def _view_of(
        self, mesh: Mesh, blocks: bool, twins: Array | None, cell_twins: Array | None
    ) -> View:
        domain, nodes, cells = arrange(mesh, blocks)
        if self._source is not None:
            nodes, twins = self._source[nodes], None
        return View(
            domain,
            Numbering.of(self.stored.shape, nodes, twins),
            Numbering.of(self.stored.cell_shape, cells, cell_twins),
            0 if twins is None else int(np.count_nonzero(twins != np.arange(len(twins)))),
        )
