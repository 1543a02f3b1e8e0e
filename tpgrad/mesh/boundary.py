"""`Boundary`: the physical boundary of a mesh of finite volumes."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, dot, norm, unit
from tpgrad.mesh import volumes
from tpgrad.mesh.cyclic import Cyclic, find_cyclic
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.patches import Patches, faces_of
from tpgrad.mesh.wedge import find_wedge

# Centres lie in a plane if they leave it by less than this fraction of their distance from the
# origin, which allows for coordinates in single precision.
IN_PLANE = 1e-6
# A face lies along that plane if the cosine between their normals is above this.
PARALLEL = 0.99
# A smaller share of a face is the rounding of the overlap that it was measured by.
SMALLEST_SHARE = 1e-6


class Boundary:
    """The open sides of `mesh` that have an area, but for the front and back of a 2D case.

    Attributes
    ----------
    sides, cells : (b,)
    centres, normals : (b, 3)
    areas : (b,)
    faces, patch : (b,)
        Which face of `patches` each is, and the number of its patch; or −1.
    shares : (b,)
        How much of its side each is. A partly open side stands twice, with shares that sum to 1.
    out_of_plane : (m,)
        The front and back sides.
    wedge : Wedge or None
    """

    def __init__(self, mesh: Mesh, patches: Patches, side_areas: Array) -> None:
        self.mesh, self.patches = mesh, patches
        sides, faces, shares = _in_patches(mesh, patches)
        areas = side_areas.take(sides, axis=0)
        kept = (norm(areas) > 0) & (shares > SMALLEST_SHARE)
        sides, faces, shares, areas = (own[kept] for own in (sides, faces, shares, areas))
        patch = np.append(patches.numbers, -1)[faces]
        if patches.types:
            on_wedge = patches.are_of_type(patch, "wedge")
            self.wedge = find_wedge(mesh, sides[on_wedge], areas[on_wedge])
            # The sides of a wedge of any other form are a boundary, whose values have been turned.
            is_out = patches.are_of_type(patch, "empty") | (on_wedge & bool(self.wedge))
        else:
            self.wedge = find_wedge(mesh, sides, areas)
            is_out = self.wedge.on_sides if self.wedge else out_of_plane_faces(mesh, areas)
        self.out_of_plane = sides[is_out]
        self.sides, self.faces, self.patch, self.shares = (
            a[~is_out] for a in (sides, faces, patch, shares)
        )
        self.cells, vectors = mesh.faces.owner(self.sides), areas[~is_out]
        self.centres = volumes.polygon_geometry(mesh.points, mesh.faces.corners(self.sides))[0]
        self.areas, self.normals = norm(vectors) * self.shares, unit(vectors)

    @cached_property
    def offsets(self) -> Array:
        """The vectors `(b, 3)` from the cells' centroids to the faces'."""
        return np.asarray(self.centres - self.mesh.volumes.centroids[self.cells])

    @cached_property
    def distances(self) -> Array:
        """Their parts along the normals."""
        return dot(self.offsets, self.normals)

    @cached_property
    def cyclic(self) -> list[Cyclic]:
        """The patches that are cyclic, or could be."""
        if self.patches.types and not self.patches.partners:
            return []
        order, names = np.argsort(self.faces), self.patches.names
        members = [order[self.patch[order] == number] for number in range(len(names))]
        areas = self.areas[:, None] * self.normals
        partners, numbers = self.patches.partners, self.patches.pair_numbers
        if numbers is not None:  # a piece has only some faces, and not every one's partner
            keys = [numbers[self.faces[own]] for own in members]
            for one, other in partners.items():
                members[one] = members[one][np.intersect1d(keys[one], keys[other], False, True)[1]]
        measures = self.centres, areas, self.offsets
        count = self.mesh.cell_count
        return list(find_cyclic(members, partners, *measures, count, numbers is not None))


def _in_patches(mesh: Mesh, patches: Patches) -> tuple[Array, Array, Array]:
    """The open sides, which face of `patches` each is or −1, and its share."""
    assert mesh.patched
    sides, (cells, numbers, located) = mesh.faces.open, mesh.patched
    faces, shares = faces_of(mesh, mesh.patched, sides), np.ones(len(sides))
    if patches.shares is not None and (patches.shares < 1).any():
        second = ~np.isin(located, faces)
        sides = np.append(sides, (mesh.faces.starts[cells] + numbers)[second])
        faces = np.append(faces, located[second])
        shares = np.append(patches.shares, 1)[faces]
    return sides, faces, shares


def out_of_plane_faces(mesh: Mesh, areas: Array) -> Array:
    """Mark the front and back of a flat mesh one cell thick, by the `areas` of its open sides.

    2D finite volume cases are stored this way (OpenFOAM's `empty` patches). These faces are no
    physical boundary, so gradients and wall results skip them.
    """
    none, centres = np.zeros(len(areas), bool), mesh.volumes.centroids
    if mesh.cell_dim != 3 or len(areas) < 2 * mesh.cell_count:
        return none
    offsets = centres - centres.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T
    is_flat = np.abs(offsets @ axes.T).max(axis=0) <= IN_PLANE * norm(centres).max()
    if np.count_nonzero(is_flat) != 1:
        return none
    return np.asarray(np.abs(unit(areas) @ axes[is_flat][0]) > PARALLEL)
