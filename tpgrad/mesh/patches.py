"""`Patches`: the named parts of a boundary, and which sides of a mesh their faces are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, dot, in_space, mask_of, positions, ranges
from tpgrad.mesh import volumes
from tpgrad.mesh.faces import face_keys
from tpgrad.mesh.mesh import Mesh, Patched
from tpgrad.ragged import Ragged

# The name of a patch that has none.
UNNAMED = "boundary"
# Types of patch, by OpenFOAM's names: solid walls, the two halves of a periodic pair, and the
# front and back of a 2D case.
WALL_TYPES, CYCLIC_TYPES = ("wall", "mappedWall"), ("cyclic", "cyclicSlip")
OUT_OF_PLANE = "empty", "wedge"


class Patches(NamedTuple):
    """Faces that a file names. They may have points of their own."""

    points: Array  # all stored points
    faces: Ragged  # the corners of each, in turn
    numbers: Array  # of each one's patch
    cells: Array  # its own stored index, or −1 if it is no cell
    names: list[str]
    partners: dict[int, int]  # for each cyclic patch that is known to be one, the other
    has_solver_values: bool = False  # whether cell values on them are sure to be no reader's
    types: tuple[str, ...] = ()  # of each patch, if the file says
    shares: Array | None = None  # how much of each face counts, as it may be partly open
    pair_numbers: Array | None = None  # in a piece, equal on two faces that lie against each other

    def are_of_type(self, numbers: Array, *wanted: str) -> Array:
        """Whether the patches with these `numbers`, or −1 for none, have one of these types."""
        return np.array([kind in wanted for kind in (*self.types, "")])[numbers]

    def locate(self, mesh: Mesh, stored: Array, first: Array) -> Patched:
        """The sides of `mesh` that these faces are. Of two, a face is that which faces its way.

        `stored` has the stored index of each node, and `first` the first stored point at the place
        of each stored point.
        """
        faces, places = mesh.faces, first[stored]
        wanted = face_keys(self.faces.mapped(first))[0]
        rising = np.argsort(wanted)  # in which order they are found far faster

        def search(sides: Array) -> tuple[Array, Array, Array]:
            keys = face_keys(faces.corners(sides).mapped(places))[0]
            order, spans = np.argsort(keys), np.empty((2, len(wanted)), int)
            spans[0, rising] = np.searchsorted(keys[order], wanted[rising], "left")
            spans[1, rising] = np.searchsorted(keys[order], wanted[rising], "right")
            return sides[order], spans[0], spans[1]

        sides, low, high = search(faces.open)
        if (inner := np.flatnonzero(low == high)).size:  # as of a baffle
            marked = mask_of(first[self.faces.take(inner).items], len(first))[places]
            cells = np.flatnonzero(mesh.touching(marked))
            near = ranges(faces.starts[cells], np.diff(faces.starts)[cells])
            near = near[faces.corners(near).reduce(np.logical_and, marked)]
            sides, low, high = search(np.union1d(sides, near))
        found = np.flatnonzero(high > low)
        one, other = sides[low[found]], sides[high[found] - 1]
        if (both := np.flatnonzero(one != other)).size:
            is_other = self._face_with(mesh, found[both], other[both])
            one[both[is_other]] = other[both[is_other]]
        return Patched(faces.owner(one), faces.number(one), found)

    def _face_with(self, mesh: Mesh, faces: Array, sides: Array) -> Array:
        """Whether these faces go round so that they point the way that `sides` do."""
        areas = as_wound(self.points, self.faces.take(faces), mesh.cell_dim)
        return np.asarray(dot(areas, side_geometry(mesh, sides)[1]) > 0)


def faces_of(mesh: Mesh, patched: Patched, sides: Array) -> Array:
    """Which face of the patches each of `sides` is, or −1. One in two patches is the later."""
    own = mesh.faces.starts[patched.cells] + patched.numbers
    return np.asarray(np.append(patched.faces[::-1], -1)[positions(own[::-1], sides)])


def as_wound(points: Array, loops: Ragged, cell_dim: int) -> Array:
    """The area vectors of faces by the right-hand rule. That of an edge points to its right."""
    areas = volumes.polygon_geometry(points, loops)[1]
    return np.cross(areas, [0, 0, 1]) if cell_dim == 2 else areas


def side_geometry(mesh: Mesh, sides: Array) -> tuple[Array, Array]:
    """The centroids `(m, 3)` of these sides, and their outward normals times their areas."""
    faces = mesh.faces
    centroids, areas = volumes.polygon_geometry(mesh.points, faces.corners(sides))
    nodes = mesh.cell_nodes.take(faces.owner(sides))
    inside = in_space(nodes.reduce(np.add, mesh.points.astype(float, copy=False)))
    offsets = centroids - inside / nodes.sizes[:, None]
    return centroids, volumes.outwards(areas, offsets, mesh.cell_dim)
