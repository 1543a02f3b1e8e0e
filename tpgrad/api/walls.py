"""Wall quantities on the boundary faces of a VTK data set, for `wall`, the command and ParaView."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import datasets, geometry, meanings, patches, surface
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import Field, Fields
from tpgrad.api import inputs
from tpgrad.api.expressions import Expression
from tpgrad.api.options import PLACES, check_choice
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh.patches import WALL_TYPES
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.walls import Walls, of_elements, of_finite_volumes
from tpgrad.plan.choice import Plan
from tpgrad.quantities.elasticity import material_numbers
from tpgrad.quantities.revolution import Revolution
from tpgrad.quantities.section import AXES
from tpgrad.quantities.wall import WallQuantities
from tpgrad.quantities.wall_rule import WallRule

# The arrays that say what each face is, and the field arrays of the patches' names and types.
PATCH, AREA, NORMAL = "patch", "area", "normal"
PATCH_NAMES, PATCH_TYPES = "patch_names", "patch_types"


@dataclass(frozen=True)
class WallOptions:
    """Those of `wall`. No `fields`, or no `patches`, means all."""

    fields: Sequence[str] = ()
    patches: Sequence[str] = ()
    coefficient: float | str = 1
    source: str | None = None
    pressure: float | str | None = None
    axis: str | None = None
    young: float | str | None = None
    poisson: float | str | None = None
    plane: str | None = None

    def __post_init__(self) -> None:
        check_choice("source", self.source or "points", PLACES)
        check_choice("axis", self.axis or "x", AXES)


class WallResults(NamedTuple):
    """The faces with their results, and what was used for them."""

    surface: Dataset
    walls: Walls
    fields: dict[Field, Array]  # each with the mask of the faces whose blocks have it
    shared: set[str]  # the names that points and cells both have
    arms: Array  # (faces, 3), to each centroid from the origin, or from a point on the axis


def walls(dataset: Dataset, options: WallOptions) -> WallResults:
    """The results on the walls of `dataset`."""
    given = _Given(dataset, options)
    survey = Survey(geometry.stored_geometry(dataset))
    faces = find_walls(dataset, survey, all(field.on_cells for field in given.fields))
    has_field = {field: given.arrays.cells_with(field) for field in given.fields}
    kept = np.logical_or.reduce([own[faces.cells] for own in has_field.values()])
    if kept.any() and not options.patches:
        faces = faces.take(kept)  # a solid region has no velocity
    turn = _revolution(survey, options.axis) if options.axis else None
    faces = (turn.swept(faces) if turn else faces).in_patches(options.patches)
    groups = surface.face_groups(faces)
    rule = WallRule(faces, [group for _, group in groups], turn.areas if turn else None)
    quantities = WallQuantities(survey, faces, rule, turn.meridian if turn else None)
    results: dict[str, Array] = {PATCH: faces.patch.astype(np.int32)}
    results |= {AREA: rule.areas, NORMAL: faces.normals}
    present = {field: own[faces.cells] for field, own in has_field.items()}
    results |= _results(given, quantities, present)
    output = surface.as_dataset(faces, groups)
    for name, values in results.items():
        datasets.add_array(output, name, values, on_cells=True)
    output.GetFieldData().AddArray(datasets.from_strings(faces.names, PATCH_NAMES))
    if faces.types:
        output.GetFieldData().AddArray(datasets.from_strings(faces.types, PATCH_TYPES))
    arms = rule.means(rule.places) - (turn.origin if turn else 0)
    return WallResults(output, faces, present, given.arrays.on_both(), arms)


class _Given:
    """The options, as the fields of a data set that they name."""

    def __init__(self, dataset: Dataset, options: WallOptions) -> None:
        self.arrays, is_fv = Fields(dataset), patches.finite_volumes(dataset) is not None
        self.prefers_cells = options.source == "cells" if options.source else is_fv
        self.scalars = [own.name for own in self.arrays.all if own.components == 1]
        self.coefficient = Expression.parse(options.coefficient, "coefficient", self.scalars)
        self.pressure, used = None, self.coefficient.names
        if options.pressure is not None:
            self.pressure = Expression.parse(options.pressure, "pressure", self.scalars)
            used += self.pressure.names
        self.fields = [self.arrays.find(name, self.prefers_cells) for name in options.fields]
        self.fields = self.fields or self.arrays.defaults(used, self.prefers_cells)
        if self.pressure and not any(field.components in (2, 3) for field in self.fields):
            raise TpgradError(
                "the pressure adds to the shear of a velocity; name that as the field"
            )

    @property
    def materials(self) -> Array | None:
        """A label for each cell, if the coefficient is of cell fields and jumps."""
        factors = [self.arrays.find(name, on_cells=True) for name in self.coefficient.names]
        values = {own.name: self.arrays.values(own) for own in factors if own.on_cells}
        if not values:
            return None
        # A factor on the points has no jumps.
        size = len(next(iter(values.values())))
        labels = material_numbers(
            self.coefficient.evaluate(lambda n: values.get(n, np.ones(size)), size)
        )
        return labels if labels.any() else None

    def on_walls(
        self, expression: Expression, quantities: WallQuantities, is_material: bool
    ) -> Array:
        """Its values `(P, 1)`. A material's are those of the cells, if those have any."""

        def values_of(name: str) -> Array:
            array = self.arrays.find(name, is_material or self.prefers_cells)
            field = inputs.field_of(self.arrays, array, quantities.survey.stored)
            return quantities.values(field, extrapolates=not is_material)

        return expression.evaluate(values_of, len(quantities.rule.faces))[:, None]


def _results(
    given: _Given, quantities: WallQuantities, present: dict[Field, Array]
) -> dict[str, Array]:
    """The mean over each face of all that follows from the fields."""
    rule, stored, results = quantities.rule, quantities.survey.stored, dict[str, Array]()
    factors = given.on_walls(given.coefficient, quantities, is_material=True)
    pressure = given.on_walls(given.pressure, quantities, False) if given.pressure else None
    # A solver's values on its patches are those of the wall's own material.
    has_own = (
        stored.patches and stored.patches.has_solver_values and all(f.on_cells for f in present)
    )
    materials = None if has_own else given.materials
    for field, has_field in present.items():
        own = inputs.field_of(given.arrays, field, stored)
        found = quantities.of(own, materials)
        found |= {kind: factors * found[kind] for kind in ("flux", "shear") if kind in found}
        if pressure is not None and "shear" in found:
            found["traction"] = pressure * rule.normals + found["shear"]
        means = {kind: rule.means(result) for kind, result in found.items()}
        _note_missing(field.name, means, has_field if has_field.any() else ~has_field)
        _note_turbulence(given, quantities, field)
        results |= {f"{field.name}_{kind}": r.astype(own.values.dtype) for kind, r in means.items()}
    return results


def _note_missing(name: str, means: dict[str, Array], counted: Array) -> None:
    """Say which input leaves some of the faces in the mask `counted` without results."""
    causes = {"normal_gradient": repr(name), "traction": "the pressure"}
    for kind, result in means.items():
        if (missing := counted & np.isnan(result).any(axis=1)).any():
            cause = causes.get(kind, "the coefficient")
            warn(f"{cause} has no values near {missing.sum()} of the faces; no sum has those")
            counted = counted & ~missing


def _note_turbulence(given: _Given, quantities: WallQuantities, field: Field) -> None:
    """Say if wall functions give the walls a diffusivity that the coefficient leaves out."""
    walls, (name, example) = (
        quantities.walls,
        meanings.eddy_diffusivity(field.name, field.components),
    )
    if name not in given.scalars or any(
        own == name or "Eff" in own for own in given.coefficient.names
    ):
        return
    values = given.on_walls(Expression.parse(name, name, [name]), quantities, is_material=True)
    numbers = np.unique(walls.patch[quantities.rule.faces[values[:, 0] > 0]])
    names = [walls.names[n] for n in numbers if not walls.types or walls.types[n] in WALL_TYPES]
    if names:
        warn(
            f"{name} is not 0 on {', '.join(names)}, as with wall functions, and the coefficient "
            f"leaves it out; so the result for {field.name!r} is too small there. Give the whole "
            f"coefficient, as in {example!r}; the guide to walls has it for each kind of solver"
        )


def _revolution(survey: Survey, axis: str) -> Revolution:
    if not (stored := survey.stored.patches):
        return Revolution(survey.view().geometry, axis, None)
    view = survey.finite_volume_view()
    return Revolution(view.geometry, axis, Plan(view).volume_means(stored).boundary.wedge)


def find_walls(dataset: Dataset, survey: Survey, on_cells: bool) -> Walls:
    """The faces of all patches, for fields that are all `on_cells` or not."""
    stored, own = survey.stored, geometry.own_cells(datasets.leaves(dataset))
    if stored.cells.cell_dim < 2:
        raise TpgradError("the mesh has no 2D or 3D cells, and so no walls")
    if not stored.patches:
        return of_elements(survey, geometry.patches_of(dataset), own).in_patches([])
    view = survey.finite_volume_view()
    faces = of_finite_volumes(view, Plan(view).volume_means(stored.patches).boundary, own)
    if not faces.names:
        faces = faces.by_sides_of_block(survey.view())
    elif on_cells:  # a solver has every wall in a patch, so other faces are cuts between pieces
        faces = faces.take(faces.patch >= 0)
    return faces.in_patches([])
