"""From a mesh as it is stored to the `Geometry` on which to recover.

A stored mesh may repeat points, leave some unused, hold ghost cells, or be a structured block in
any numbering. A `Survey` finds that out once. Whether repeated points are one node depends on the
field, so the survey hands out a `View` for each field, and reuses those that it can.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, mask_of, positions
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh import ghosts, merge, repeats
from tpgrad.mesh.baffles import cut_at_baffles
from tpgrad.mesh.blocks import Blocks
from tpgrad.mesh.geometry import Arranged, Geometry, arrange, as_block
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.patches import Patches
from tpgrad.mesh.regions import region_numbers, split_regions
from tpgrad.mesh.tiling import join_blocks
from tpgrad.mesh.view import Numbering, View, recent
from tpgrad.mesh.whole import Whole
from tpgrad.tensor.grid import Grid


@dataclass(frozen=True)
class Stored:
    """A caller's grid or mesh: the shapes of its point and cell arrays, and its cells.

    A `Mesh` holds the visible cells of the highest dimension, on all points.
    """

    cells: Grid | Blocks | Mesh
    shape: tuple[int, ...]
    cell_shape: tuple[int, ...]
    ghosts: Array | None = None  # the mask of the cells that are copies of another piece's
    blanked: Array | None = None  # the mask of points whose values are to be ignored
    hidden: Array | None = None  # likewise of cells
    last_axis_first: bool = False  # whether a cell's first axis is the grid's last, as in VTK
    patches: Patches | None = None  # if the cells are a finite volume solver's
    bodies: Array | None = None  # a number for each point, if the file has meshes that stay apart

    def within(self, whole: Whole, own: Array) -> Stored:
        """The same, as a piece of a `whole`: the cells in the mask `own`, and their halo."""
        cells = self.cells
        if not (isinstance(cells, Grid) and whole.is_block and not whole.middle):
            mesh = Geometry(cells).mesh
            return replace(self, cells=replace(mesh, whole=whole, own=own[mesh.cell_ids]))
        is_too_straight = cells.directions is not None and not whole.is_straight
        return replace(self, cells=Grid.faultless(cells.points)) if is_too_straight else self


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
        self.stored, self.merge, self._cells = stored, merge, stored.cells
        self._source: Array | None = None
        self._point_regions: Array | None = None
        if regions is not None and not (isinstance(self._cells, Blocks) and self._cells.recut):
            if isinstance(self._cells, Grid) and self._cells.periodic:
                raise TpgradError("regions are not supported on a periodic grid")
            numbers = region_numbers(regions.ravel()[self.mesh.cell_ids])
            mesh, source, self._point_regions = split_regions(self.mesh, numbers)
            self._source = source if mesh.size > self.mesh.size else None
            self._cells = self.mesh = mesh
        self._views: dict[object, View] = {}
        self._ghosts: dict[bool, ghosts.Ghosts] = {}  # among the cells, and among the points

    def view(self, u: Array | None = None, name: str = "the field", blocks: bool = True) -> View:
        """The view for the stored point field `u`. With none, all repeated points are joined.

        Without `blocks`, a list of cells stays one, with each cell's own axes.
        """
        joined = None
        if len(self._repeats) and u is not None and self.merge is None:
            values = u.reshape(math.prod(self.stored.shape), -1)
            values = values if self._source is None else values[self._source]
            joined = self._agreeing(values, name)
        return self._view(joined, blocks)

    def view_for_cells(self, u: Array, name: str) -> View:
        """The view for the stored cell field `u`, which keeps cells apart only if they overlap."""
        view = self.view()
        if (twins := view.cells.repeats) is None or not self.overlaps or self.merge:
            return view
        cells = positions(self.mesh.cell_ids, twins[~merge.same_rows(u[twins])].ravel())
        if not len(cells):
            return view
        return self._view(self._apart(self.mesh.cell_nodes.take(cells).items, name), True)

    def _view(self, joined: Array | None, blocks: bool) -> View:
        key = None if joined is None else np.packbits(joined).tobytes(), blocks
        view = recent(
            self._views, key, lambda: self._joined_view(joined, blocks).untangled().unfolded()
        )
        if view.tangled.size:
            warn(
                f"{view.cell_names(view.tangled)} tangled like a bow tie, and left out as a hole; "
                "if the mesh is not crushed there, check the order of the nodes"
            )
        return view

    def finite_volume_view(self) -> View:
        """The view for cell values that lie at centroids. Cells do not meet across patches."""
        patches = self.stored.patches
        assert patches

        def make() -> View:
            view = self._joined_view(None, blocks=False)
            mesh = view.geometry.mesh
            stored = view.nodes.stored_index(np.arange(mesh.size))
            patched = patches.locate(mesh, stored, self.first_at_place)
            sides = mesh.faces.starts[patched.cells] + patched.numbers
            baffles = sides[mesh.faces.across[sides] >= 0]
            view = view.on_mesh(mesh.as_finite_volumes(patched))
            return (
                cut_at_baffles(view, baffles, patches, self.mesh, self.first_at_place)
                if baffles.size
                else view
            )

        return recent(self._views, "finite volumes", make)

    def as_cell_values(self, u: Array) -> Array | None:
        """The stored point field `u` as a cell field, if each cell's own points hold one value."""
        mesh = self.stored.cells
        if not isinstance(mesh, Mesh) or not _is_apart(mesh) or not len(self._repeats):
            return None
        nodes = mesh.cell_nodes
        firsts = u[nodes.items[nodes.starts[:-1]]]
        second_agrees = np.array_equal(u[nodes.items[nodes.starts[:-1] + 1]], firsts, True)
        if not (second_agrees and np.array_equal(u[nodes.items], firsts[nodes.rows], True)):
            return None
        values = np.full((*self.stored.cell_shape, *u.shape[1:]), np.nan, u.dtype)
        values[mesh.cell_ids] = firsts
        pairs = self._pairs[(self._pairs < len(u)).all(axis=1)]
        return None if np.array_equal(u[pairs[:, 0]], u[pairs[:, 1]], True) else values

    def visible(self, values: Array, on_cells: bool = False, name: str = "the field") -> Array:
        """Stored `values` with NaN at the blanked points, or in the cells that touch one.

        A ghost has its owner's value.
        """
        if self.stored.ghosts is not None and self._source is None and values.dtype.kind == "f":
            if on_cells not in self._ghosts:
                among = ghosts.among_cells if on_cells else ghosts.among_points
                self._ghosts[on_cells] = among(self.mesh, self.stored.ghosts, self.first_at_place)
            values = self._ghosts[on_cells].mended(values, name)
        blanked = self.stored.blanked
        if blanked is None:
            return values
        if on_cells:
            blanked = blanked if self._source is None else blanked[self._source]
            blanked = self.mesh.cell_ids[self.mesh.touching(blanked)]
        values = values.copy()
        values[blanked] = np.nan
        return values

    @cached_property
    def mesh(self) -> Mesh:
        """The stored cells as a list, with nothing joined."""
        return Geometry(self._cells).mesh

    @cached_property
    def first_at_place(self) -> Array:
        """For each point, the first that lies at its place, whatever `merge` and the regions."""
        is_plain = self.merge is not False and self._point_regions is None
        found = self._repeats if is_plain else self._search(None)
        return repeats.representatives(self._cells.size, found)

    @cached_property
    def _plain(self) -> View:
        """The view with nothing joined."""
        stored, cells = self.stored, self._cells
        if isinstance(cells, Grid) or (
            isinstance(cells, Blocks) and cells.recut and cells.are_sound
        ):
            nodes = Numbering(stored.shape, cells.shape)
            return View(Geometry(cells), nodes, Numbering(stored.cell_shape, cells.cell_shape))
        return self._view_of(arrange(self.mesh))

    @cached_property
    def overlaps(self) -> bool:
        """Whether some cells lie on others, though none is marked as a ghost."""
        if self.stored.ghosts is not None or not len(found := self._outer_repeats):
            return False
        if isinstance(self._cells, Mesh):
            found = found[self.mesh.used[found].all(axis=1)]
        if not len(found) or self._as_blocks:
            return False
        return merge.has_twins(Geometry(self._cells).around(np.unique(found), 1)[0])

    @property
    def _has_copies(self) -> bool:
        return self.stored.ghosts is not None or self.overlaps

    @cached_property
    def _repeats(self) -> Array:
        """All repeated points that could be one node."""
        return self._search(self._point_regions, True) if self.overlaps else self._outer_repeats

    @cached_property
    def _outer_repeats(self) -> Array:
        """Those that there are if no cells overlap but ghosts."""
        if self.merge is False:
            return repeats.NONE
        if (found := self._on_blocks) is not None:
            return found
        found = self._search(self._point_regions)
        if self._point_regions is None or self.mesh.used.all():
            return found
        # A point in no cell has no region, and may follow one of any.
        pairs = repeats.all_pairs(self._search(None))
        has_unused = np.asarray(~self.mesh.used[pairs].all(axis=1))
        followers = merge.joined_points(self.mesh, pairs, has_unused)
        return repeats.of_pairs(np.concatenate([found[self.mesh.used[found[:, 0]]], followers]))

    def _search(self, labels: Array | None, everywhere: bool = False) -> Array:
        """Only boundary, ghost and unused points can be repeats, or those that the last lie on."""
        mesh = self.mesh
        unused = ~mesh.used
        if (bodies := self.stored.bodies) is not None:
            bodies = bodies if self._source is None else bodies[self._source]
            labels = bodies if labels is None else labels * (bodies.max() + 1) + bodies
        if everywhere or self.stored.ghosts is not None or _is_apart(mesh):
            return repeats.in_mesh(
                mesh, np.full(mesh.size, True), np.full(mesh.cell_count, True), labels
            )
        candidates = unused | mesh.on_open_faces
        outer = mask_of(mesh.faces.owner(mesh.faces.unmatched), mesh.cell_count)
        found = repeats.in_mesh(mesh, candidates, outer, labels)
        placed = mask_of(found[mesh.used[found].any(axis=1), 0], mesh.size)
        placed[found[:, 1]] = placed[found[:, 0]]
        inside = repeats.exactly_at(mesh.points, np.flatnonzero(unused & ~placed)) & ~candidates
        if not inside.any():
            return found
        return repeats.in_mesh(mesh, candidates | inside, outer | mesh.touching(inside), labels)

    @cached_property
    def _on_blocks(self) -> Array | None:
        """The repeats, if a look at the sides of blocks can tell them."""
        cells = self._cells
        if isinstance(cells, Blocks):
            return repeats.NONE if cells.recut else repeats.on_blocks(cells.arrays)
        if isinstance(cells, Mesh) and (
            cells.whole
            or self._point_regions is not None
            or _is_apart(cells)
            or not cells.used.all()
        ):
            return None
        view = self._plain
        if not (grid := view.geometry.grid):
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
        kept = pairs if self.merge else merge.across_faces(self.mesh, pairs)
        if self._point_regions is None or len(kept) == len(pairs):
            return kept
        # Two cells of a region that meet at an edge are of one body if another region joins them.
        mesh = self.mesh
        links = merge.across_faces(mesh, repeats.all_pairs(self._search(None)))
        bodies = merge.representatives(mesh.size, links[mesh.used[links].all(axis=1)])[pairs]
        return np.asarray(pairs[(bodies[:, 0] == bodies[:, 1]) | ~mesh.used[pairs].all(axis=1)])

    def _agreeing(self, values: Array, name: str) -> Array | None:
        """The mask of the `_pairs` at which `values` agree, or `None` if they do at all."""
        if merge.agree_to_rounding(self._repeats, values) or not len(self._pairs):
            return None
        joined, jumps = merge.agreeing_pairs(self.mesh, self._pairs, values)
        if jumps and self.overlaps:
            return joined & self._apart(self._pairs[~joined], name)
        if jumps:
            warn(
                f"{name} jumps at {jumps} repeated point{'s' * (jumps > 1)}, so the sides are kept "
                "apart, as is right for a crack or a contact; only for a discontinuous Galerkin "
                "solver's jumps is recover far more accurate with its merge option (--merge)"
            )
        return None if joined.all() else joined

    def _apart(self, points: Array, name: str) -> Array:
        """The mask of the `_pairs` that join no body with one of these `points` to another."""
        warn(f"blocks overlap and have different values of {name}, so each is taken by itself")
        bodies = merge.bodies(self.mesh)
        own = bodies[self._pairs]
        return np.asarray((own[:, 0] == own[:, 1]) | ~np.isin(own, bodies[points]).any(axis=1))

    def _joined_view(self, joined: Array | None, blocks: bool) -> View:
        found = self._repeats
        if len(found) and joined is None and blocks and (arranged := self._as_blocks):
            return self._view_of(arranged, found)
        if joined is not None or (len(found) and self.merge):
            found = merge.joined_points(self.mesh, self._pairs, joined)
        elif len(found) and not self.overlaps:
            found = merge.without_touching(self.mesh, found)
            if self._point_regions is not None and len(found) < len(self._repeats):
                found = merge.joined_points(self.mesh, self._pairs)
        if not len(found):
            plain = blocks or isinstance(self._cells, Grid)
            return self._plain if plain else self._view_of(arrange(self.mesh, False))
        mesh, cell_repeats = self._joined(found), None
        if self._has_copies:
            first, own = merge.first_copies(mesh), np.arange(mesh.cell_count)
            cell_repeats = mesh.cell_ids[np.c_[first, own][first != own]]
            mesh = replace(mesh.with_cells(first == own), whole=mesh.whole)
        return self._view_of(arrange(mesh, blocks), found, cell_repeats)

    @cached_property
    def _as_blocks(self) -> Arranged | None:
        """The cells with all repeats joined, if structure shows at once that none just touch."""
        found, cells = self._outer_repeats, self._cells
        if isinstance(cells, Mesh):
            plain = self.stored.ghosts is None and cells.used[found[:, 0]].all()
            return as_block(self._joined(found)) if plain else None
        if self._on_blocks is None or cells.degree > 1:
            return None
        return join_blocks(Blocks.of_grid(cells) if isinstance(cells, Grid) else cells, found)

    def _joined(self, found: Array) -> Mesh:
        mesh = self.mesh
        if not mesh.used[found[:, 1]].any():
            return mesh
        return mesh.renumbered(mesh.points, repeats.representatives(mesh.size, found))

    def _view_of(
        self, arranged: Arranged, found: Array | None = None, cell_repeats: Array | None = None
    ) -> View:
        geometry, nodes, cells = arranged
        if self._source is not None:
            nodes, found = self._source[nodes], None
        return View(
            geometry,
            Numbering.of(self.stored.shape, nodes, found),
            Numbering.of(self.stored.cell_shape, cells, cell_repeats),
            0 if found is None else len(found),
        )


def _is_apart(mesh: Mesh) -> bool:
    """Whether each cell has points of its own."""
    return len(mesh.cell_nodes.items) <= mesh.size and bool(mesh.valence.max() == 1)
