"""Flux and shear on the faces of walls."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, dot, norm, sparse, unit
from tpgrad.errors import warn
from tpgrad.field import Field
from tpgrad.mesh.elements import Element, combine
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.walls import Walls
from tpgrad.plan import fields
from tpgrad.plan.finite_volumes import AtCentroids
from tpgrad.plan.methods import DEFAULT
from tpgrad.plan.recovery import Recovery
from tpgrad.schemes.auto import Auto

# Cell values see the slope across a wall if they give that of x · n as more than this, of 1.
RESOLVED = 0.9

# The mean over each face of each quantity, `(faces, c)`, for a coefficient of 1.
Results = dict[str, Array]


class FaceGroup(NamedTuple):
    """Faces of one kind: their rows among the walls, and their nodes in the walls' mesh."""

    rows: Array
    nodes: Array
    element: Element | None  # if they are curved


class WallQuantities:
    """Works them out on `walls`, whose faces are listed in `groups`."""

    def __init__(self, survey: Survey, walls: Walls, groups: Sequence[FaceGroup]) -> None:
        self.survey, self.walls, self._normals = survey, walls, walls.normals
        self._rules = [(group, *self._rule(group)) for group in groups]
        self.areas = np.empty(len(walls.sides))
        for group, _, weights, _ in self._rules:
            self.areas[group.rows] = weights.sum(axis=1)

    def of(self, field: Field, materials: Array | None) -> Results:
        """Each face from the cells of its own one of `materials`, since the slope jumps with k."""
        whole = self._recovery(field)
        if isinstance(whole, AtCentroids):
            patches = self.survey.stored.patches
            if materials is not None and patches and not patches.has_solver_values:
                _note_mixing(field, "within three cells of a jump")
            return self._of_finite_volumes(whole)
        if materials is None:
            return self._on_faces(whole)
        found: Results = {}
        thin, at_faces = np.zeros(len(self.areas), bool), materials[self.walls.cells]
        for number in np.unique(at_faces):
            recovery, own = self._recovery(field, materials == number), at_faces == number
            if recovery.at_centres:  # only with a second layer of cells does x have the slope n
                slopes = self._on_faces(recovery.coordinates(), recovery)["normal_gradient"]
                thin |= own & ~(dot(slopes, self._normals[:, : slopes.shape[1]]) > RESOLVED)
            for kind, result in self._on_faces(recovery).items():
                found.setdefault(kind, result)[own] = result[own]
        if thin.any():
            for kind, result in self._on_faces(whole).items():
                found[kind][thin] = result[thin]
        if found["normal_gradient"][thin].any():
            _note_mixing(field, "where a material is one cell thick")
        return found

    def _recovery(self, field: Field, within: Array | None = None) -> Recovery:
        method = Auto() if self.survey.stored.cells.degree > 1 else DEFAULT
        return fields.recovery(self.survey, field, method, within)

    def _of_finite_volumes(self, recovery: AtCentroids) -> Results:
        rows = self.walls.rows_in(recovery.boundary, recovery.view)
        gradient, slopes = recovery.at_faces[rows], recovery.normal_slopes[rows]
        found = _quantities(gradient, slopes, self._normals, recovery.geometry.plane)
        return {kind: np.where((rows >= 0)[:, None], own, np.nan) for kind, own in found.items()}

    def _on_faces(self, recovery: Recovery, numbered_as: Recovery | None = None) -> Results:
        """From the gradient at the nodes."""
        gradient = (numbered_as or recovery).stored(recovery.gradient())[self.walls.points]
        interpolation, means, normals = self._quadrature
        gradient = (interpolation @ as_table(gradient)).reshape(len(normals), -1, 3)
        columns = recovery.geometry.plane if gradient.shape[1] == 2 else None
        found = _quantities(gradient, dot(gradient, normals[:, None]), normals, columns)
        return {kind: means @ result for kind, result in found.items()}

    @cached_property
    def _quadrature(self) -> tuple[Sparse, Sparse, Array]:
        """The matrices from nodes to points on the faces and from those to means; their normals."""
        from scipy.sparse import hstack, vstack

        interpolations, means, normals = [], [], []
        for (rows, nodes, _), shapes, weights, own in self._rules:
            points = np.arange(weights.size).reshape(weights.shape)
            shape = points.size, self.walls.mesh.size
            interpolations.append(sparse(shapes, points[..., None], nodes[:, None], shape))
            fractions = weights / weights.sum(axis=1)[:, None]
            means.append(sparse(fractions, rows[:, None], points, (len(self.areas), points.size)))
            normals.append(own.reshape(-1, 3))
        return vstack(interpolations, "csr"), hstack(means, "csr"), np.concatenate(normals)

    def _rule(self, group: FaceGroup) -> tuple[Array, Array, Array]:
        """Shape functions `(q, n)`, areas `(m, q)` and normals. A linear face needs one point."""
        (rows, nodes, element), flat = group, self._normals[group.rows, None]
        if not element:
            return (
                np.full((1, nodes.shape[1]), 1 / nodes.shape[1]),
                norm(self.walls.areas[rows, None]),
                flat,
            )
        points, weights = element.quadrature(element.degree + 1)
        tangents = combine(element.slopes(points), self.walls.mesh.points, nodes)
        if element.dim == 2:
            areas = np.cross(tangents[..., 0, :], tangents[..., 1, :])
            areas *= np.sign(dot(areas, flat))[..., None]
        else:
            along = unit(tangents[..., 0, :])
            areas = unit(flat - dot(flat, along)[..., None] * along) * norm(tangents)
        return element.shapes(points), norm(areas) * weights, unit(areas)


def _quantities(
    gradient: Array, slopes: Array, normals: Array, columns: list[int] | None
) -> Results:
    """From gradients `(m, c, 3)` and normal derivatives. Two components lie along `columns`."""
    found = {"normal_gradient": slopes}
    if slopes.shape[1] == 1:
        found["flux"] = -slopes
    elif slopes.shape[1] <= 3:
        axes = np.eye(3)[(columns or [0, 1]) if slopes.shape[1] == 2 else slice(None)]
        pull = -(slopes @ axes + np.einsum("mcd,mc->md", gradient, normals @ axes.T))
        found["shear"] = pull - dot(pull, normals)[:, None] * normals
    return found


def _note_mixing(field: Field, where: str) -> None:
    warn(
        f"the coefficient jumps, and {where} the wall's slope of {field.name} takes in cells "
        "beyond the jump; if that is between materials, use point values"
    )
