"""Wall quantities on the boundary faces of a VTK data set, for `wall`, the command and ParaView."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tpgrad.api import inputs
from tpgrad.api.options import as_number
from tpgrad.arrays import Array, as_table, dot
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError
from tpgrad.io import datasets, meanings, patches
from tpgrad.io.boundary import Boundary
from tpgrad.io.datasets import Dataset
from tpgrad.io.fields import Field, Fields
from tpgrad.recovery import sampled, section
from tpgrad.recovery.advice import DEFAULT

# The arrays that say what each face is, and the field array of the patches' names.
PATCH, AREA, NORMAL, PATCH_NAMES = "patch", "area", "normal", "patch_names"


class Walls(NamedTuple):
    """The faces with their results, and what was used for them."""

    surface: Dataset
    fields: list[Field]


def walls(
    dataset: Dataset, names: Sequence[str], chosen: Sequence[str], coefficient: float | str
) -> Walls:
    """For the fields `names` on the patches `chosen`, or for all of either."""
    arrays, coefficient = Fields(dataset), as_number(coefficient)  # type: ignore[assignment]
    prefers_cells = patches.finite_volumes(dataset) is not None
    given = [coefficient] if isinstance(coefficient, str) else []
    fields = [arrays.find(n, prefers_cells) for n in names] or arrays.defaults(given, prefers_cells)
    factors = arrays.labels(given[0]) if given else np.asarray(coefficient)
    if factors.ndim > len(given) or not (given or np.isfinite(factors)):
        raise TpgradError("the coefficient must be a finite number, or the name of a cell field")
    by_faces = prefers_cells and all(field.on_cells for field in fields)
    boundary = Boundary(dataset, chosen, by_faces)
    surface = boundary.surface()
    results = {
        PATCH: boundary.numbers.astype(np.int32),
        AREA: boundary.areas,
        NORMAL: boundary.normals,
    }
    factors = factors[boundary.cells] if given else np.full(len(boundary.cells), factors)
    for field in fields:
        values = inputs.numbers(arrays.values(field), repr(field.name))
        for kind, result in _on_faces(boundary, field, values, prefers_cells).items():
            scale = 1 if kind == "normal_gradient" else factors[:, None]
            results[f"{field.name}_{kind}"] = (result * scale).astype(values.dtype)
    for name, result in results.items():
        surface.GetCellData().AddArray(datasets.from_numpy(result, name))
    surface.GetFieldData().AddArray(datasets.from_strings(boundary.names, PATCH_NAMES))
    return Walls(surface, fields)


def _on_faces(boundary: Boundary, field: Field, values: Array, is_fv: bool) -> dict[str, Array]:
    """The mean over each face of each quantity, `(faces, c)`, for a coefficient of 1."""
    name = repr(field.name)
    if field.on_cells and (is_fv or boundary.has_polytopes):
        own = boundary.volume_field(values, meanings.tensor_layout(field.labels), name)
        rows = boundary.rows_in(own)
        gradient, slopes = own.at_faces[rows], own.normal_gradient[rows]
        known = (rows >= 0)[:, None]
        found = _quantities(gradient, slopes, boundary.normals, section.flat_columns(own.domain))
        return {kind: np.where(known, result, np.nan) for kind, result in found.items()}
    survey = boundary.survey
    nodal = (
        sampled.cell_field(survey, values, None, name)
        if field.on_cells
        else inputs.point_field(survey, values, name)
    )
    gradient = nodal.gradient(Scheme("auto") if nodal.domain.degree > 1 else DEFAULT)
    means, weights, normals = boundary.samples
    gradient = (means @ as_table(gradient)).reshape(len(normals), -1, 3)
    columns = section.flat_columns(nodal.domain) if field.components == 2 else None
    found = _quantities(gradient, dot(gradient, normals[:, None]), normals, columns)
    return {kind: weights @ result for kind, result in found.items()}


def _quantities(
    gradient: Array, slopes: Array, normals: Array, columns: list[int] | None
) -> dict[str, Array]:
    """From gradients `(m, c, 3)` and normal derivatives. Two components lie along `columns`."""
    found = {"normal_gradient": slopes}
    if slopes.shape[1] == 1:
        found["flux"] = -slopes
    elif slopes.shape[1] <= 3:
        axes = np.eye(3)[(columns or [0, 1]) if slopes.shape[1] == 2 else slice(None)]
        pull = -(slopes @ axes + np.einsum("mcd,mc->md", gradient, normals @ axes.T))
        found["shear"] = pull - dot(pull, normals)[:, None] * normals
    return found
