"""`WallRule`: quadrature on the faces of walls, as they are or swept round an axis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, dot, in_space, norm, sparse, unit
from tpgrad.mesh.elements import Element, combine
from tpgrad.mesh.volumes import polygon_geometry
from tpgrad.mesh.walls import Walls
from tpgrad.ragged import Ragged

# From the corners `(m, n, 3)` of faces, points on them `(m, q, 3)` and their areas, to other areas.
Sweep = Callable[[Array, Array, Array], Array]


class FaceGroup(NamedTuple):
    """Faces of one kind: their rows among the walls, and their nodes in the walls' mesh."""

    rows: Array
    nodes: Array
    element: Element | None  # if they are curved


class WallRule:
    """Points on `walls`, whose faces are listed in `groups`. A straight face needs only one.

    Attributes
    ----------
    faces, weights : (P,)
        The face of each point, and the area that it stands for, after any `sweep`.
    places, normals : (P, 3)
    interpolation : sparse (P, nodes)
    areas : (faces,)
    """

    def __init__(self, walls: Walls, groups: Sequence[FaceGroup], sweep: Sweep | None) -> None:
        from scipy.sparse import vstack

        parts, interpolations, points = [], [], in_space(walls.mesh.points)
        for group in groups:
            shapes, weights, places, normals = _rule(walls, group)
            weights = sweep(points[group.nodes], places, weights) if sweep else weights
            own, shape = np.arange(weights.size).reshape(weights.shape), (weights.size, len(points))
            interpolations.append(sparse(shapes, own[..., None], group.nodes[:, None], shape))
            faces = np.repeat(group.rows, len(shapes))
            parts.append((faces, weights.ravel(), places.reshape(-1, 3), normals.reshape(-1, 3)))
        self.faces, self.weights, self.places, self.normals = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.interpolation = vstack(interpolations, "csr")
        self.areas = np.bincount(self.faces, self.weights, len(walls.sides))
        fractions, count = self.weights / self.areas[self.faces], len(self.faces)
        self._means = sparse(fractions, self.faces, np.arange(count), (len(self.areas), count))

    def means(self, values: Array) -> Array:
        """The mean over each face of `values` `(P, c)`."""
        return np.asarray(self._means @ values)


def _rule(walls: Walls, group: FaceGroup) -> tuple[Array, Array, Array, Array]:
    """Shape functions `(q, n)`, and for each face areas `(m, q)`, places and normals."""
    (rows, nodes, element), points = group, walls.mesh.points
    flat = unit(walls.areas[rows, None])
    if not element:
        centroids = polygon_geometry(points, Ragged.joined([nodes]))[0]
        shapes = np.full((1, nodes.shape[1]), 1 / nodes.shape[1])
        return shapes, norm(walls.areas[rows, None]), centroids[:, None], flat
    reference, weights = element.quadrature(element.degree + 1)
    shapes, tangents = element.shapes(reference), combine(element.slopes(reference), points, nodes)
    if element.dim == 2:
        areas = np.cross(tangents[..., 0, :], tangents[..., 1, :])
        areas *= np.sign(dot(areas, flat))[..., None]
    else:
        along = unit(tangents[..., 0, :])
        areas = unit(flat - dot(flat, along)[..., None] * along) * norm(tangents)
    return shapes, norm(areas) * weights, combine(shapes, points, nodes, whole=True), unit(areas)
