"""Wall quantities on the boundary faces of a VTK data set, for `wall`, the command and ParaView."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import datasets, geometry, patches, surface
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import Field, Fields
from tpgrad.api import inputs
from tpgrad.api.options import PLACES, as_number, check_choice
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.walls import Walls, of_elements, of_finite_volumes
from tpgrad.plan.choice import Plan
from tpgrad.quantities.elasticity import material_numbers
from tpgrad.quantities.wall import WallQuantities

# The arrays that say what each face is, and the field array of the patches' names.
PATCH, AREA, NORMAL, PATCH_NAMES = "patch", "area", "normal", "patch_names"


class WallResults(NamedTuple):
    """The faces with their results, and what was used for them."""

    surface: Dataset
    fields: list[Field]


def walls(
    dataset: Dataset,
    names: Sequence[str],
    chosen: Sequence[str],
    coefficient: float | str,
    source: str | None = None,
) -> WallResults:
    """For the fields `names` on the patches `chosen`, or for all of either."""
    arrays, coefficient = Fields(dataset), as_number(coefficient)  # type: ignore[assignment]
    check_choice("source", source or "points", PLACES)
    prefers_cells = source == "cells" if source else patches.finite_volumes(dataset) is not None
    given = [coefficient] if isinstance(coefficient, str) else []
    fields = [arrays.find(n, prefers_cells) for n in names] or arrays.defaults(given, prefers_cells)
    factors = arrays.labels(given[0]) if given else np.asarray(coefficient)
    if factors.ndim > len(given) or not (given or np.isfinite(factors)):
        raise TpgradError("the coefficient must be a finite number, or the name of a cell field")
    survey = Survey(geometry.stored_geometry(dataset))
    faces = find_walls(dataset, survey, chosen, all(field.on_cells for field in fields))
    groups = surface.face_groups(faces)
    quantities = WallQuantities(survey, faces, [group for _, group in groups])
    results: dict[str, Array] = {PATCH: faces.patch.astype(np.int32)}
    results |= {AREA: quantities.areas, NORMAL: faces.normals}
    materials = material_numbers(factors) if given else np.zeros(1, int)
    factors = factors[faces.cells] if given else np.full(len(faces.sides), factors)
    for field in fields:
        own = inputs.field_of(arrays, field, survey.stored)
        found = quantities.of(own, materials if materials.any() else None)
        if missing := int(np.isnan(found["normal_gradient"]).any(axis=1).sum()):
            warn(f"{field.name!r} has no values near {missing} of the faces; no sum has those")
        for kind, result in found.items():
            scale = 1 if kind == "normal_gradient" else factors[:, None]
            results[f"{field.name}_{kind}"] = (result * scale).astype(own.values.dtype)
    output = surface.as_dataset(faces, groups)
    for name, values in results.items():
        datasets.add_array(output, name, values, on_cells=True)
    output.GetFieldData().AddArray(datasets.from_strings(faces.names, PATCH_NAMES))
    return WallResults(output, fields)


def find_walls(dataset: Dataset, survey: Survey, chosen: Sequence[str], on_cells: bool) -> Walls:
    """The faces of the patches `chosen`, or of all, for fields that are all `on_cells` or not."""
    stored, own = survey.stored, geometry.own_cells(datasets.leaves(dataset))
    if stored.cells.cell_dim < 2:
        raise TpgradError("the mesh has no 2D or 3D cells, and so no walls")
    if not stored.patches:
        return of_elements(survey, geometry.patches_of(dataset), own).in_patches(chosen)
    view = survey.finite_volume_view()
    faces = of_finite_volumes(view, Plan(view).volume_means(stored.patches).boundary, own)
    if not faces.names:
        faces = faces.by_sides_of_block(survey.view())
    elif on_cells:  # a solver has every wall in a patch, so other faces are cuts between pieces
        faces = faces.take(faces.patch >= 0)
    return faces.in_patches(chosen)
