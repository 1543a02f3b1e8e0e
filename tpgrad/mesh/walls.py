"""`Walls`: the boundary faces of a stored mesh, each in a patch. The work is near them alone."""

from __future__ import annotations

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, mask_of, norm, positions, unit
from tpgrad.errors import TpgradError, unknown
from tpgrad.mesh import repeats
from tpgrad.mesh.boundary import Boundary
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.patches import UNNAMED, WALL_TYPES, Patches, faces_of, side_geometry
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.view import View

# The name of the patch round the holes in a field.
RIM = "rim"


class Walls(NamedTuple):
    """The faces `sides` of `mesh`, whose nodes are the stored points `points`."""

    mesh: Mesh
    points: Array
    first: Array  # for each node, the first that it is joined to
    sides: Array
    areas: Array  # (m, 3), outward normals times areas
    patch: Array  # an index into `names`, or −1
    names: list[str]
    types: tuple[str, ...] = ()  # of those patches, if the file says
    faces: Array | None = None  # of finite volumes, which face of their `Patches` each is, or −1

    @property
    def cells(self) -> Array:
        """The stored index of each face's cell."""
        return np.asarray(self.mesh.cell_ids[self.mesh.faces.owner(self.sides)])

    @property
    def normals(self) -> Array:
        """The outward unit normals."""
        return unit(self.areas)

    def take(self, rows: Array) -> Walls:
        """The faces in a mask, or with these indices."""
        faces = None if self.faces is None else self.faces[rows]
        return self._replace(
            sides=self.sides[rows], areas=self.areas[rows], patch=self.patch[rows], faces=faces
        )

    def in_patches(self, chosen: Sequence[str]) -> Walls:
        """The faces of the patches `chosen`, or of all, patch by patch. Each gets a name."""
        numbers, names, types = choose_patches(self.patch, self.names, self.types, chosen)
        rows = np.flatnonzero(numbers >= 0)
        named = self._replace(patch=numbers, names=names, types=types)
        return named.take(rows[np.argsort(numbers[rows], kind="stable")])

    def by_sides_of_block(self, view: View) -> Walls:
        """The same faces, in the patches "imin" to "kmax" if `view` has one block or ring."""
        geometry, numbers, names = view.geometry, self.patch.copy(), list[str]()
        if not (block := geometry.block) or not len(self.sides):
            return self
        corners = self.mesh.faces.corners(self.sides)
        nodes = np.maximum(view.nodes.own_index(self.points[corners.items]), 0)
        blocks = geometry.blocks
        places = np.unravel_index(blocks.places_of(nodes) if blocks else nodes, block.shape)
        for letter, axis in zip("ijk", range(len(places) - 1, -1, -1), strict=False):
            size = block.shape[axis]
            has_ends = size > 1 and not (blocks and axis in blocks.closed)
            for end, place in (("min", 0), ("max", size - 1)) if has_ends else ():
                numbers[np.logical_and.reduceat(places[axis] == place, corners.starts[:-1])] = len(
                    names
                )
                names.append(letter + end)
        return self._replace(patch=numbers, names=names)

    def rows_in(self, boundary: Boundary, view: View) -> Array:
        """Where each face is among those of the `boundary` of a `view`, or −1 beside a hole."""
        faces, cells = boundary.mesh.faces, view.cells.own_index(self.cells)
        sides = np.where(cells >= 0, faces.starts[cells] + self.mesh.faces.number(self.sides), -1)
        if self.faces is None or (boundary.shares == 1).all():
            return positions(boundary.sides, sides)
        in_patches = positions(boundary.faces, self.faces)  # which tells two on one side apart
        return np.where(self.faces >= 0, in_patches, positions(boundary.sides, sides))


def choose_patches(
    patch: Array, names: list[str], types: tuple[str, ...], chosen: Sequence[str]
) -> tuple[Array, list[str], tuple[str, ...]]:
    """For faces in these patches: their numbers among those `chosen` or −1, and those patches."""
    if not len(patch):
        raise TpgradError("the mesh is a closed surface, and so has no walls")
    names = [*names, "other" if (patch >= 0).any() else UNNAMED]
    numbers = patch % len(names)
    present = list(dict.fromkeys(names[number] for number in np.unique(numbers)))
    kinds = dict(zip(names, (*types, ""), strict=True)) if types else {}
    matches = (name for choice in chosen for name in matching(choice, present, kinds))
    wanted = list(dict.fromkeys(matches)) or present
    numbers = np.array([wanted.index(n) if n in wanted else -1 for n in names])[numbers]
    return numbers, wanted, tuple(kinds[name] for name in wanted if kinds)


def matching(choice: str, names: list[str], types: dict[str, str]) -> list[str]:
    """The patches that a name, a pattern such as "wing*", or a type as in "type:wall" means."""
    if choice in names:
        return [choice]
    if not choice.startswith("type:"):
        if found := [name for name in names if fnmatchcase(name, choice)]:
            return found
        raise unknown("patch", choice, names)
    if not types:
        raise TpgradError("the file does not give the types of its patches; choose them by name")
    kind = choice.removeprefix("type:")
    if found := [n for n in names if types[n] in (WALL_TYPES if kind == "wall" else [kind])]:
        return found
    raise unknown("type of patch", kind, (types[name] for name in names))


def of_finite_volumes(view: View, boundary: Boundary, own: Array) -> Walls:
    """The `boundary` of a view of finite volumes, on the stored cells of the mask `own`."""
    nodes = np.arange(view.geometry.size)
    mesh = boundary.mesh.with_ids(view.cells.stored_index(np.arange(view.geometry.cell_count)))
    areas, patches = boundary.areas[:, None] * boundary.normals, boundary.patches
    listed = boundary.sides, areas, boundary.patch, patches.names, patches.types, boundary.faces
    walls = Walls(mesh, view.nodes.stored_index(nodes), nodes, *listed)
    on_wedge = patches.are_of_type(boundary.patch, "wedge") if patches.types else np.False_
    return walls.take(own[walls.cells] & ~on_wedge)


def of_elements(
    survey: Survey,
    patches: Patches,
    own: Array,
    view: View | None = None,
    holes: Array | None = None,
) -> Walls:
    """The boundary of any other mesh. A patch inside it is left out.

    The faces keep their cells' own points, since a field may jump where repeated points meet.
    A `view` may keep overlapping blocks apart. The cells of the mask `holes` have no values, and
    the faces of the others towards them are the patch `RIM`.
    """
    view, cells = view or survey.view(), survey.stored.cells
    # Of cells that lie on each other one counts, and is there to tell its neighbours' walls.
    own, is_there = view.counted(own, survey.stored.ghosts), np.full(len(own), True)
    if (twins := view.cells.repeats) is not None:
        is_there[twins[~own[twins[:, 1]], 1]] = False
        is_there[twins[own[twins[:, 1]], 0]] = False
    outer = view.nodes.scatter(view.geometry.on_boundary.reshape(view.nodes.shape), fill=False)
    near = outer.ravel()
    if holes is not None:
        near = near | survey.mesh.nodes_of(holes[survey.mesh.cell_ids])
        if view.nodes.repeats is not None:
            places = repeats.representatives(len(near), view.nodes.repeats)
            near = mask_of(places[near], len(near))[places]
    mesh, points = Geometry(cells).around(np.flatnonzero(near), 1)
    mesh = mesh.with_ids(cells.cell_ids[mesh.cell_ids]) if isinstance(cells, Mesh) else mesh
    mesh = mesh.with_cells(is_there[mesh.cell_ids])
    joined, first = mesh, np.arange(mesh.size)
    if not own[mesh.cell_ids].any():
        none = np.zeros(0, int)
        return Walls(survey.mesh, none, none, none, np.zeros((0, 3)), none, [])
    if view.nodes.repeats is not None:
        stored = repeats.representatives(len(outer), view.nodes.repeats)[points]
        first = positions(stored, stored)
        joined = mesh.renumbered(mesh.points, first)
    sides = joined.boundary_sides
    sides = sides[mesh.faces.corners(sides).reduce(np.logical_and, outer[points])]
    sides = sides[own[mesh.cell_ids[mesh.faces.owner(sides)]]]
    areas, numbers = side_geometry(mesh, sides)[1], np.full(len(sides), -1)
    if patches.names:
        located = patches.locate(mesh, points, survey.first_at_place)
        numbers = np.append(patches.numbers, -1)[faces_of(mesh, located, sides)]
    walls = Walls(mesh, points, first, sides, areas, numbers, patches.names).take(norm(areas) > 0)
    walls = walls if patches.names else walls.by_sides_of_block(view)
    if holes is None:
        return walls
    walls = _with_rims(walls, joined, holes[mesh.cell_ids])
    return walls.take(own[walls.cells])


def _with_rims(walls: Walls, joined: Mesh, holes: Array) -> Walls:
    """`joined` is their mesh with its repeated points joined, and `holes` a mask of its cells."""
    pairs = joined.faces.pairs()
    is_hole = holes[joined.faces.owner(pairs)]
    if not (sides := pairs[~is_hole & is_hole[:, ::-1]]).size:
        return walls
    names = walls.names or [UNNAMED]
    numbers = walls.patch if walls.names else np.zeros_like(walls.patch)
    return walls._replace(
        sides=np.append(walls.sides, sides),
        areas=np.concatenate([walls.areas, side_geometry(walls.mesh, sides)[1]]),
        patch=np.append(numbers, np.full(len(sides), len(names))),
        names=[*names, RIM],
    )
