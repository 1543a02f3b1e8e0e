"""Wall quantities on the boundary faces of a VTK data set, for `wall`, the command and ParaView."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import datasets, meanings, patches
from tpgrad.adapters.boundary import Boundary
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import Field, Fields
from tpgrad.api import inputs
from tpgrad.api.options import PLACES, as_number, check_choice
from tpgrad.arrays import Array, as_table, dot
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError, warn
from tpgrad.recovery import sampled, section
from tpgrad.recovery.advice import DEFAULT
from tpgrad.recovery.elasticity import material_numbers
from tpgrad.recovery.survey import Survey

# The arrays that say what each face is, and the field array of the patches' names.
PATCH, AREA, NORMAL, PATCH_NAMES = "patch", "area", "normal", "patch_names"
# The mean over each face of each quantity, `(faces, c)`, for a coefficient of 1.
_Results = dict[str, Array]


class Walls(NamedTuple):
    """The faces with their results, and what was used for them."""

    surface: Dataset
    fields: list[Field]


def walls(
    dataset: Dataset,
    names: Sequence[str],
    chosen: Sequence[str],
    coefficient: float | str,
    source: str | None = None,
) -> Walls:
    """For the fields `names` on the patches `chosen`, or for all of either."""
    arrays, coefficient = Fields(dataset), as_number(coefficient)  # type: ignore[assignment]
    check_choice("source", source or "points", PLACES)
    is_fv = patches.finite_volumes(dataset) is not None
    prefers_cells = source == "cells" if source else is_fv
    given = [coefficient] if isinstance(coefficient, str) else []
    fields = [arrays.find(n, prefers_cells) for n in names] or arrays.defaults(given, prefers_cells)
    factors = arrays.labels(given[0]) if given else np.asarray(coefficient)
    if factors.ndim > len(given) or not (given or np.isfinite(factors)):
        raise TpgradError("the coefficient must be a finite number, or the name of a cell field")
    by_faces = is_fv and all(field.on_cells for field in fields)
    boundary = Boundary(dataset, chosen, by_faces)
    surface = boundary.surface()
    results = {
        PATCH: boundary.numbers.astype(np.int32),
        AREA: boundary.areas,
        NORMAL: boundary.normals,
    }
    materials = material_numbers(factors) if given else np.zeros(1, int)
    factors = factors[boundary.cells] if given else np.full(len(boundary.cells), factors)
    for field in fields:
        values = inputs.numbers(arrays.values(field), repr(field.name))
        if field.on_cells and (is_fv or boundary.has_polytopes):
            found = _from_volumes(boundary, field, values, materials)
        else:
            found = _within_materials(boundary, field, values, materials)
        if missing := int(np.isnan(found["normal_gradient"]).any(axis=1).sum()):
            warn(f"{field.name!r} has no values near {missing} of the faces; no sum has those")
        for kind, result in found.items():
            scale = 1 if kind == "normal_gradient" else factors[:, None]
            results[f"{field.name}_{kind}"] = (result * scale).astype(values.dtype)
    for name, result in results.items():
        datasets.add_array(surface, name, result, on_cells=True)
    surface.GetFieldData().AddArray(datasets.from_strings(boundary.names, PATCH_NAMES))
    return Walls(surface, fields)


def _from_volumes(boundary: Boundary, field: Field, values: Array, materials: Array) -> _Results:
    """For cell values on cells that are known by their faces."""
    own = boundary.volume_field(values, meanings.tensor_layout(field.labels), repr(field.name))
    if materials.any() and not own.survey.stored.has_face_values:
        _note_mixing(field, "within three cells of a jump")
    rows = boundary.rows_in(own)
    gradient, slopes = own.at_faces[rows], own.normal_gradient[rows]
    found = _quantities(gradient, slopes, boundary.normals, section.flat_columns(own.domain))
    return {kind: np.where((rows >= 0)[:, None], result, np.nan) for kind, result in found.items()}


def _within_materials(
    boundary: Boundary, field: Field, values: Array, materials: Array
) -> _Results:
    """Each face from the cells of its own material alone, since the slope jumps with k."""
    if not materials.any():
        return _on_faces(boundary, _sampled(boundary.survey, field, values))
    found: _Results = {}
    thin = np.zeros(len(boundary.cells), bool)
    for number in np.unique(at_faces := materials[boundary.cells]):
        survey = boundary.survey.where_known(np.where(materials == number, 0, np.nan))
        sample, own = _sampled(survey, field, values), at_faces == number
        if sample.on_cells:  # only with a second layer of cells does x have the slope n
            slopes = _on_faces(boundary, sample.coordinates())["normal_gradient"]
            thin |= own & ~(dot(slopes, boundary.normals[:, : slopes.shape[1]]) > 0.9)
        for kind, result in _on_faces(boundary, sample).items():
            found.setdefault(kind, result)[own] = result[own]
    if thin.any():
        for kind, result in _on_faces(boundary, _sampled(boundary.survey, field, values)).items():
            found[kind][thin] = result[thin]
    if found["normal_gradient"][thin].any():
        _note_mixing(field, "where a material is one cell thick")
    return found


def _note_mixing(field: Field, where: str) -> None:
    warn(
        f"the coefficient jumps, and {where} the wall's slope of {field.name!r} takes in cells "
        "beyond the jump; if that is between materials, use point values"
    )


def _sampled(survey: Survey, field: Field, values: Array) -> sampled.NodalField:
    if field.on_cells:
        return sampled.cell_field(survey, values, None, repr(field.name))
    return inputs.point_field(survey, values, repr(field.name))


def _on_faces(boundary: Boundary, field: sampled.NodalField) -> _Results:
    gradient = field.gradient(Scheme("auto") if field.domain.degree > 1 else DEFAULT)
    means, weights, normals = boundary.samples
    gradient = (means @ as_table(gradient)).reshape(len(normals), -1, 3)
    columns = section.flat_columns(field.domain) if gradient.shape[1] == 2 else None
    found = _quantities(gradient, dot(gradient, normals[:, None]), normals, columns)
    return {kind: weights @ result for kind, result in found.items()}


def _quantities(
    gradient: Array, slopes: Array, normals: Array, columns: list[int] | None
) -> _Results:
    """From gradients `(m, c, 3)` and normal derivatives. Two components lie along `columns`."""
    found = {"normal_gradient": slopes}
    if slopes.shape[1] == 1:
        found["flux"] = -slopes
    elif slopes.shape[1] <= 3:
        axes = np.eye(3)[(columns or [0, 1]) if slopes.shape[1] == 2 else slice(None)]
        pull = -(slopes @ axes + np.einsum("mcd,mc->md", gradient, normals @ axes.T))
        found["shear"] = pull - dot(pull, normals)[:, None] * normals
    return found
