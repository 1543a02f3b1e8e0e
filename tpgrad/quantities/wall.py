"""Flux, shear and traction on the faces of walls."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, as_table, dot
from tpgrad.errors import warn
from tpgrad.field import Condition, Field
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.walls import Walls
from tpgrad.plan import fields
from tpgrad.plan.finite_volumes import AtCentroids
from tpgrad.plan.methods import DEFAULT
from tpgrad.plan.recovery import Recovery
from tpgrad.quantities.analysis import Analysis, Settings
from tpgrad.quantities.elasticity import Material
from tpgrad.quantities.section import Meridian
from tpgrad.quantities.wall_rule import WallRule
from tpgrad.schemes.auto import Auto
from tpgrad.schemes.method import Method

# Cell values see the slope across a wall if they give that of x · n as more than this, of 1.
RESOLVED = 0.9

# Each quantity at the points of the rule, `(P, c)`, for a coefficient of 1. "flux" is all of −∇u.
Results = dict[str, Array]


class WallQuantities:
    """Works them out at the points of a `rule` on `walls`. A section may have a `meridian`."""

    def __init__(
        self, survey: Survey, walls: Walls, rule: WallRule, meridian: Meridian | None
    ) -> None:
        self.survey, self.walls, self.rule, self._meridian = survey, walls, rule, meridian

    def of(self, field: Field, materials: Array | None, solid: Settings | None = None) -> Results:
        """Each face from the cells of its own one of `materials`, since the slope jumps with k.

        The displacement of a `solid` gets a traction in place of a shear.
        """
        method = Auto() if solid else None
        whole = self.recovery(field, method=method)
        if isinstance(whole, AtCentroids):
            patches = self.survey.stored.patches
            if materials is not None and patches and not patches.has_solver_values:
                _note_mixing(field, "within three cells of a jump")
            return self._results(whole, solid)
        if materials is None:
            return self._results(whole, solid)
        found: Results = {}
        at_points = materials[self.walls.cells[self.rule.faces]]
        thin, normals = np.zeros(len(at_points), bool), self.rule.normals
        for number in np.unique(at_points):
            recovery, own = self.recovery(field, materials == number, method), at_points == number
            if recovery.at_centres:  # only with a second layer of cells does x have the slope n
                identity = self._from_nodes(recovery, recovery.coordinates().gradient())
                slopes = dot(identity.reshape(len(normals), -1, 3), normals[:, None])
                thin |= own & ~(dot(slopes, normals[:, : slopes.shape[1]]) > RESOLVED)
            for kind, result in self._results(recovery, solid).items():
                found.setdefault(kind, result)[own] = result[own]
        if thin.any():
            for kind, result in self._results(whole, solid).items():
                found[kind][thin] = result[thin]
        if found["normal_gradient"][thin].any():
            _note_mixing(field, "where a material is one cell thick")
        return found

    def values(self, field: Field, extrapolates: bool) -> Array:
        """Those `(P, c)` of a field: its patches' own, where it has any.

        On a cyclic patch it is interpolated. Elsewhere a cell field has its cell's value, as a
        material does, unless it `extrapolates`.
        """
        walls, values = self.walls, as_table(self.survey.visible(field.values, field.on_cells))
        if not field.on_cells:
            return np.asarray(self.rule.interpolation @ values[walls.points])
        found = values[walls.cells[self.rule.faces]].astype(float)
        recovered = np.full(len(found), extrapolates)
        if field.boundary and walls.faces is not None:
            faces, patches = walls.faces[self.rule.faces], self.survey.stored.patches
            conditions = np.append(field.boundary.conditions, Condition.NOTHING)[faces]
            own = np.pad(field.boundary.values, [(0, 1), (0, 0)])[faces]
            # A copy of the cell's value may be all that a reader had to offer.
            is_solvers = bool(patches and patches.has_solver_values) | (own != found).any(axis=1)
            given = np.isin(conditions, (Condition.VALUE, Condition.SLOPE)) & is_solvers
            found[given] = own[given]
            recovered = (recovered & ~given) | (conditions == Condition.PARTNER)
        if recovered.any():
            found[recovered] = self._values_of(self.recovery(field))[recovered]
        return np.asarray(found)

    def recovery(
        self, field: Field, within: Array | None = None, method: Method | None = None
    ) -> Recovery:
        """That of `field` on the cells `within`, by default by the method that suits them."""
        method = method or (Auto() if self.survey.stored.cells.degree > 1 else DEFAULT)
        return fields.recovery(self.survey, field, method, within)

    def _results(self, recovery: Recovery, solid: Settings | None) -> Results:
        normals = self.rule.normals
        if isinstance(recovery, AtCentroids):
            gradient, slopes = (
                self._from_faces(recovery, own)
                for own in (recovery.at_faces, recovery.normal_slopes)
            )
        else:
            gradient = self._from_nodes(recovery, recovery.gradient()).reshape(len(normals), -1, 3)
            slopes = dot(gradient, normals[:, None])
        if (meridian := self._meridian) and gradient.shape[1] == 3:  # a rigid swirl has no shear
            radii = meridian.radii(self.rule.places)[:, None]
            gradient[..., meridian.hoop] = meridian.turned(self._values_of(recovery), 1) / radii
        if solid:
            stress = self._stress(Analysis(recovery, solid, is_vector=True), gradient)
            return {"normal_gradient": slopes, "traction": dot(stress, normals[:, None])}
        columns = recovery.geometry.plane if gradient.shape[1] == 2 else None
        return _quantities(gradient, slopes, normals, columns)

    def _stress(self, analysis: Analysis, gradient: Array) -> Array:
        """`(P, 3, 3)`: that of `recover`, or for finite volumes of the faces' own `gradient`."""
        if not isinstance(analysis.recovery, AtCentroids):
            at_nodes = as_table(analysis.stress[self.walls.points])
            return np.reshape(self.rule.interpolation @ at_nodes, (-1, 3, 3))
        assert analysis.settings.material
        cells = self.walls.cells[self.rule.faces]
        material = Material(*(c[cells] if c.ndim else c for c in analysis.settings.material))
        material.check()
        return material.stress(analysis.in_space(gradient, -2), analysis.plane_stress)

    def _values_of(self, recovery: Recovery) -> Array:
        if isinstance(recovery, AtCentroids):
            return self._from_faces(recovery, recovery.on_faces)
        return self._from_nodes(recovery, recovery.nodal)

    def _from_nodes(self, recovery: Recovery, result: Array) -> Array:
        """A result at the nodes of `recovery`, at the points: `(P, c)`."""
        return np.asarray(
            self.rule.interpolation @ as_table(recovery.stored(result)[self.walls.points])
        )

    def _from_faces(self, recovery: AtCentroids, result: Array) -> Array:
        """Likewise of one on the faces of its boundary."""
        rows = self.walls.rows_in(recovery.boundary, recovery.view)[self.rule.faces]
        found = result.take(rows, axis=0)
        found[rows < 0] = np.nan
        return np.asarray(found)


def _quantities(
    gradient: Array, slopes: Array, normals: Array, columns: list[int] | None
) -> Results:
    """From gradients `(m, c, 3)` and normal derivatives. Two components lie along `columns`."""
    found = {"normal_gradient": slopes}
    if slopes.shape[1] == 1:
        # Its normal part is the slope, which for finite volumes is the one that was conserved.
        found["flux"] = -gradient[:, 0] - (slopes - dot(gradient, normals[:, None])) * normals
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
