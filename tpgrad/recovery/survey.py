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
from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh import merge, repeats
from tpgrad.mesh.mesh import Mesh, grid_mesh
from tpgrad.mesh.regions import region_numbers, split_regions
from tpgrad.mesh.tiling import Blocks
from tpgrad.mesh.volumes import Volumes
from tpgrad.recovery import seams
from tpgrad.recovery.by_faces import FaceDomain, needs_standard_cells
from tpgrad.recovery.domain import Arranged, GridDomain, arrange, as_block
from tpgrad.recovery.view import Numbering, View
from tpgrad.tensor.grid import Grid


@dataclass(frozen=True)
class Stored:
    """A caller's grid or mesh: the shapes of its point and cell arrays, and its geometry.

    A `Mesh` holds the visible cells of the highest dimension, on all points.
    """

    geometry: Grid | Blocks | Mesh | Volumes
    shape: tuple[int, ...]
    cell_shape: tuple[int, ...]
    has_ghosts: bool = False
    blanked: Array | None = None  # the mask of points whose values are to be ignored
    hidden: Array | None = None  # likewise of cells
    last_axis_first: bool = False  # whether a cell's first axis is the grid's last, as in VTK
    # Of `Volumes`: how many coordinates count, whether they are a finite volume solver's, and
    # whether the values on their patches are sure to be that solver's.
    dim: int = 3
    finite_volumes: bool = False
    has_face_values: bool = False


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
        if isinstance(volumes := self.geometry, Volumes):
            if regions is not None:
                raise needs_standard_cells("recovery by regions or materials")
            volumes.merge &= merge is not False
        elif regions is not None and not (isinstance(self.geometry, Blocks) and self.geometry.cut):
            if isinstance(self.geometry, Grid) and self.geometry.periodic:
                raise TpgradError("regions are not supported on a periodic grid")
            numbers = region_numbers(regions.ravel()[self._mesh.cell_ids])
            mesh, source, self._point_regions = split_regions(self._mesh, numbers)
            self._source = source if mesh.size > self._mesh.size else None
            self.geometry = self._mesh = mesh
        self._part: tuple[Array, Survey] | None = None
        self._views: dict[tuple[bytes | None, bool], View] = {}

    def view(self, u: Array | None = None, name: str = "the field", blocks: bool = True) -> View:
        """The view for the stored point field `u`. With none, all repeated points are joined.

        Without `blocks`, a list of cells stays one, with each cell's own axes.
        """
        joined = None
        if len(self._repeats) and u is not None and self.merge is None:
            values = u.reshape(math.prod(self.stored.shape), -1)
            values = values if self._source is None else values[self._source]
            joined = self._agreeing(values, name)
        key = None if joined is None else np.packbits(joined).tobytes(), blocks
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
        mesh = self.stored.geometry
        if not isinstance(mesh, Mesh) or not len(self._repeats) or not _is_apart(mesh):
            return None
        values = np.full((*self.stored.cell_shape, *u.shape[1:]), np.nan, u.dtype)
        for _, nodes, cells in mesh.each_group():
            for column in nodes.T[1:]:
                if not np.array_equal(u[column], u[nodes[:, 0]], equal_nan=True):
                    return None
            values[mesh.cell_ids[cells]] = u[nodes[:, 0]]
        pairs = self._pairs[(self._pairs < len(u)).all(axis=1)]
        return None if np.array_equal(u[pairs[:, 0]], u[pairs[:, 1]], True) else values

    def where_known(self, values: Array) -> Survey:
        """The survey of the cells that have stored `values`. It is this one for all, or none."""
        chosen = np.asarray(np.isfinite(as_table(self.visible(values, on_cells=True))).all(axis=1))
        if chosen.all():
            return self
        whole = self.geometry if isinstance(self.geometry, Volumes) else self._mesh
        ids = whole.shape.cell_ids if isinstance(whole, Volumes) else whole.cell_ids
        if chosen[ids].all() or not chosen[ids].any():
            return self
        if self._part is None or not np.array_equal(self._part[0], chosen):
            hidden = np.zeros(len(chosen), bool)
            hidden[ids] = ~chosen[ids]
            hidden |= False if self.stored.hidden is None else self.stored.hidden
            part = whole.with_cells(chosen if isinstance(whole, Volumes) else chosen[ids])
            stored = replace(self.stored, geometry=part, hidden=hidden)
            self._part = chosen, Survey(stored, self.merge, self._regions)
        return self._part[1]

    def visible(self, values: Array, on_cells: bool = False) -> Array:
        """Stored `values` with NaN at the blanked points, or in the cells that touch one."""
        blanked = self.stored.blanked
        if blanked is None or (on_cells and isinstance(self.geometry, Volumes)):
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
        if isinstance(self.geometry, Volumes):
            raise needs_standard_cells("an option that was given")
        if isinstance(self.geometry, Blocks):
            return self.geometry.listed()
        return grid_mesh(self.geometry)[0] if isinstance(self.geometry, Grid) else self.geometry

    @cached_property
    def _plain(self) -> View:
        """The view with nothing joined."""
        stored = self.stored
        if isinstance(grid := self.geometry, Grid):
            nodes = Numbering(stored.shape, grid.shape)
            return View(GridDomain(grid), nodes, Numbering(stored.cell_shape, grid.cell_shape))
        if isinstance(grid, Volumes):
            domain = FaceDomain(grid, stored.dim, stored.finite_volumes)
            return self._view_of(Arranged(domain, np.arange(grid.size), grid.shape.cell_ids))
        cut = seams.cut(grid) if isinstance(grid, Blocks) and grid.cut else None
        return self._view_of(cut or arrange(self._mesh))

    @cached_property
    def _repeats(self) -> Array:
        """All repeated points. Only boundary, ghost and unused points can be."""
        if self.merge is False or isinstance(self.geometry, Volumes):
            return repeats.NONE
        if (found := self._on_blocks) is not None:
            return found
        mesh = self._mesh
        candidates = mesh.on_open_faces | ~mesh.nodes_of() | self.stored.has_ghosts
        return repeats.in_mesh(mesh, candidates, self._point_regions)

    @cached_property
    def _on_blocks(self) -> Array | None:
        """The repeats, if a look at the sides of blocks can tell them."""
        if isinstance(self.geometry, Blocks):
            return repeats.NONE if self.geometry.cut else repeats.on_blocks(self.geometry.points)
        if isinstance(mesh := self.geometry, Mesh) and (
            self._source is not None or _is_apart(mesh)
        ):
            return None
        view = self._plain
        if not (grid := view.domain.grid) or math.prod(self.stored.shape) != grid.size:
            return None
        if grid.directions is not None:
            return repeats.NONE
        found = None if grid.faults.pinched.size else repeats.on_blocks([grid.points])
        source = view.nodes.source
        return found if found is None or source is None else repeats.of_pairs(source[found])

    @cached_property
    def _pairs(self) -> Array:
        """All pairs of repeated points that may be one node."""
        pairs = repeats.all_pairs(self._repeats)
        return pairs if self.merge else merge.across_faces(self._mesh, pairs)

    def _agreeing(self, values: Array, name: str) -> Array | None:
        """The mask of the `_pairs` at which `values` agree, or `None` if they do at all."""
        if merge.agree_to_rounding(self._repeats, values) or not len(self._pairs):
            return None
        joined, jumps = merge.agreeing_pairs(self._mesh, self._pairs, values)
        if jumps:
            warn(
                f"{name} jumps at {jumps} repeated point{'s' * (jumps > 1)}, so the sides are kept "
                "apart; if the jumps are only a discontinuous Galerkin solver's, recover "
                "is far more accurate with its merge option (--merge)"
            )
        return None if joined.all() else joined

    def _joined_view(self, joined: Array | None, blocks: bool) -> View:
        found = self._repeats
        if len(found) and joined is None and blocks and (view := self._as_block()):
            return view
        if joined is not None or (len(found) and self.merge):
            found = merge.joined_points(self._mesh, self._pairs, joined)
        elif len(found):
            found = merge.without_touching(self._mesh, found)
        if not len(found):
            plain = blocks or isinstance(self.geometry, Grid)
            return self._plain if plain else self._view_of(arrange(self._mesh, False))
        mesh, cell_repeats = self._joined(found), None
        if self.stored.has_ghosts:
            first, own = merge.first_twins(mesh), np.arange(mesh.cell_count)
            cell_repeats = mesh.cell_ids[np.c_[first, own][first != own]]
            mesh = mesh.with_cells(first == own)
        return self._view_of(arrange(mesh, blocks), found, cell_repeats)

    def _as_block(self) -> View | None:
        """The view with all repeats joined, if blocks show at once that none of them just touch."""
        found, geometry = self._repeats, self.geometry
        assert not isinstance(geometry, Volumes)
        if isinstance(geometry, Mesh):
            plain = not self.stored.has_ghosts and self._mesh.nodes_of()[found[:, 0]].all()
            arranged = as_block(self._joined(found)) if plain else None
        elif self._on_blocks is None or (isinstance(geometry, Grid) and geometry.degree > 1):
            return None
        elif isinstance(geometry, Grid):
            points = geometry.points.reshape(*(n for n in geometry.shape if n > 1), -1)
            arranged = seams.as_one_block([geometry.points], found, geometry)
            if not arranged and geometry.cell_dim > 1:
                arranged = seams.joined(Blocks([points], lambda: grid_mesh(geometry)[0]), found)
        else:
            arranged = seams.as_one_block(geometry.points, found, None) or seams.joined(
                geometry, found
            )
        return arranged and self._view_of(arranged, found)

    def _joined(self, found: Array) -> Mesh:
        return self._mesh.renumbered(self._mesh.points, repeats.twins(self._mesh.size, found))

    def _view_of(
        self, arranged: Arranged, found: Array | None = None, cell_repeats: Array | None = None
    ) -> View:
        domain, nodes, cells = arranged
        if self._source is not None:
            nodes, found = self._source[nodes], None
        return View(
            domain,
            Numbering.of(self.stored.shape, nodes, found),
            Numbering.of(self.stored.cell_shape, cells, cell_repeats),
            0 if found is None else len(found),
        )


def _is_apart(mesh: Mesh) -> bool:
    """Whether each cell has points of its own."""
    uses = sum(group.nodes.size for group in mesh.groups)
    return uses <= mesh.size and uses == np.count_nonzero(mesh.nodes_of())
