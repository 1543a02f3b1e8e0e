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

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh import merge
from tpgrad.mesh.block import Block, find_block
from tpgrad.mesh.mesh import Mesh, grid_mesh
from tpgrad.mesh.regions import region_numbers, split_regions
from tpgrad.recovery.domain import Domain, GridDomain, MeshDomain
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


@dataclass(frozen=True)
class Numbering:
    """How a domain's nodes (or cells) correspond to the stored ones, by flat index.

    `source` has the stored index of each of the domain's, and `target` the reverse, with −1 for
    one that takes no part. Both are `None` if the two agree.
    """

    stored_shape: tuple[int, ...]
    shape: tuple[int, ...]
    source: Array | None = None
    target: Array | None = None

    @classmethod
    def of(
        cls, stored_shape: tuple[int, ...], source: Array, twins: Array | None = None
    ) -> Numbering:
        """From `source`, shaped like the domain. Stored item i shares the result of `twins[i]`."""
        size = math.prod(stored_shape)
        if source.size == size and np.array_equal(source.ravel(), np.arange(size)):
            return cls(stored_shape, source.shape)
        target = np.full(size, -1)
        target[source.ravel()] = np.arange(source.size)
        return cls(
            stored_shape, source.shape, source.ravel(), target if twins is None else target[twins]
        )

    def gather(self, stored: Array) -> Array:
        """An array in the domain's order."""
        rest = stored.shape[len(self.stored_shape) :]
        if self.source is not None:
            stored = stored.reshape(math.prod(self.stored_shape), *rest).take(self.source, axis=0)
        return stored.reshape(self.shape + rest)

    def scatter(self, result: Array, fill: float = np.nan) -> Array:
        """An array in the stored order, with `fill` for what takes no part."""
        rest = result.shape[len(self.shape) :]
        if self.target is not None:
            result = result.reshape(math.prod(self.shape), *rest).take(self.target, axis=0)
            result[self.target < 0] = fill
        return result.reshape(self.stored_shape + rest)


@dataclass(frozen=True)
class View:
    """A domain, and the way between its arrays and the stored ones."""

    domain: Domain
    nodes: Numbering
    cells: Numbering
    joined: int = 0  # how many repeated points were joined to another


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
                warn(f"{name} jumps at {jumps} repeated points, so their sides are kept apart")
        key = np.packbits(joined).tobytes(), blocks
        if key not in self._views:
            if len(self._views) > 4:  # a crack that grows gives a new view at every step
                del self._views[next(iter(self._views))]
            self._views[key] = self._joined_view(pairs[joined], blocks)
        return self._views[key]

    def with_cells(self, chosen: Array) -> Survey:
        """The survey of the stored cells in a mask. It is this one for all cells, or none."""
        if chosen.all() or not chosen[self._mesh.cell_ids].any():
            return self
        if self._part is None or not np.array_equal(self._part[0], chosen):
            mesh = self._mesh.with_cells(chosen[self._mesh.cell_ids])
            self._part = (
                chosen,
                Survey(replace(self.stored, geometry=mesh), self.merge, self._regions),
            )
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
        return self._view_of(grid, find_block(grid), None, None)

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
            candidates = mesh.on_boundary | ~mesh.nodes_of() | self.stored.has_ghosts
        radii = merge.tolerances(mesh, candidates)
        pairs: Array = nodes[candidates][merge.coincident_pairs(mesh.points[candidates], radii)]
        if self._point_regions is not None:
            first, second = self._point_regions[pairs.T]
            pairs = pairs[first == second]
        return pairs

    def _joined_view(self, pairs: Array, blocks: bool) -> View:
        if not len(pairs):
            if blocks or isinstance(self.geometry, Grid):
                return self._plain
            return self._view_of(self._mesh, None, None, None)
        twins = merge.representatives(self._mesh.size, pairs)
        mesh, cell_twins = self._mesh.renumbered(self._mesh.points, twins), None
        if self.stored.has_ghosts:
            first = merge.first_twins(mesh)
            cell_twins = np.arange(math.prod(self.stored.cell_shape))
            cell_twins[mesh.cell_ids] = mesh.cell_ids[first]
            mesh = mesh.with_cells(first == np.arange(len(first)))
        return self._view_of(mesh, find_block(mesh) if blocks else None, twins, cell_twins)

    def _view_of(
        self, mesh: Mesh, block: Block | None, twins: Array | None, cell_twins: Array | None
    ) -> View:
        domain: Domain
        if block:
            nodes, cells = block.nodes, mesh.cell_ids[block.cells]
            points = Numbering.of((mesh.size,), nodes).gather(mesh.points)
            domain = GridDomain(Grid.from_points(points, mesh.degree, cells))
        else:
            compact, nodes = mesh.compacted()
            domain, cells = MeshDomain(compact), mesh.cell_ids
        if self._source is not None:
            nodes, twins = self._source[nodes], None
        return View(
            domain,
            Numbering.of(self.stored.shape, nodes, twins),
            Numbering.of(self.stored.cell_shape, cells, cell_twins),
            0 if twins is None else int(np.count_nonzero(twins != np.arange(len(twins)))),
        )
