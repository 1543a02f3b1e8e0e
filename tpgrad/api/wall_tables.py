"""The results on walls as tables: a row for each face, or the totals of each patch."""

from __future__ import annotations

import numpy as np

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.api.walls import AREA, NORMAL, PATCH, PATCH_NAMES, WallResults
from tpgrad.arrays import Array, as_table, norm, sum_by_row
from tpgrad.formats.writers.spreadsheet import Table, columns
from tpgrad.mesh import outline
from tpgrad.pieces.plain import columns_of
from tpgrad.quantities.section import AXES

# A sum below this fraction of that of its terms' sizes is rounding, and is given as 0.
ROUNDING = 1e-12
MOMENT = "_moment"


def along(found: WallResults, axis: str | None) -> outline.Along | None:
    """Where the faces lie along their patches, if the mesh is 2D or one cell thick."""
    if found.ends is None:
        return None
    is_length = found.cell_dim == 2 and not axis
    return outline.along(
        found.ends, found.array(AREA) if is_length else outline.chords(found.ends), found.patch
    )


def of_faces(found: WallResults, axis: str | None) -> Table:
    """Patch by patch; and in 2D by their `distance` along it."""
    table = dict(zip(AXES, found.centres.T, strict=True))
    table |= {PATCH: np.array(found.names)[found.patch], AREA: found.array(AREA)}
    if places := along(found, axis):
        table["distance"] = places.distances
    for name, values in found.columns.items():
        table |= {} if name in table else columns(name, _in_space(values, found.surface))
    rows = np.lexsort([places.distances, found.patch]) if places else slice(None)
    return {name: values[rows] for name, values in table.items()}


def sums(areas: Array, values: Array, patch: Array, count: int, axis: str | None) -> Array:
    """The integrals `(count, c)` of `values` over each patch, without its faces that have none.

    Over a full turn about an `axis`, all of a vector cancels but its part along that.
    """
    values = as_table(values).astype(float)
    known = np.asarray(np.isfinite(values).all(axis=1))
    terms, patch = areas[known, None] * values[known], patch[known]
    totals = sum_by_row(patch, terms, count)
    if axis and values.shape[1] == 3:
        totals *= np.array(AXES) == axis
    totals *= np.abs(totals) > ROUNDING * np.bincount(patch, norm(terms), count)[:, None]
    return np.where(np.bincount(patch, None, count)[:, None] > 0, totals + 0, np.nan)


def with_moments(surface: Dataset, found: WallResults, axis: str | None) -> Dataset:
    """`surface`, with the moments on the patches of `found` as field arrays `<field>_moment`."""
    for name, moments in found.moments.items():
        totals = sums(found.array(AREA), moments, found.patch, len(found.names), axis)
        datasets.add_field_data(surface, name + MOMENT, totals)
    return surface


def of_patches(surface: Dataset, time: float, axis: str | None) -> Table:
    """The area of each patch of a `surface` that has its moments, and each result's integral."""
    names = datasets.strings(surface.GetFieldData().GetAbstractArray(PATCH_NAMES))
    arrays = {name: values for name, (values, _) in columns_of(surface.GetCellData()).items()}
    areas, patch, _ = (arrays.pop(name) for name in (AREA, PATCH, NORMAL))
    table = {
        "time": np.full(len(names), time),
        PATCH: np.array(names),
        AREA: np.bincount(patch, areas, len(names)),
    }
    for name, values in arrays.items():
        table |= columns(name, sums(areas, _in_space(values, surface), patch, len(names), axis))
    for name, (values, _) in columns_of(surface.GetFieldData()).items():
        table |= columns(name, values) if name.endswith(MOMENT) else {}
    return table


def stacked(tables: list[Table]) -> Table:
    """Their rows in turn, with NaN where one lacks a column."""
    names = dict.fromkeys(name for table in tables for name in table)
    return {
        n: np.concatenate([t.get(n, np.full(len(t[PATCH]), np.nan)) for t in tables]) for n in names
    }


def _in_space(values: Array, surface: Dataset) -> Array:
    """Two components as three: in the plane of a flat mesh, and otherwise along x and y."""
    if values.shape[1:] != (2,):
        return values
    normals = datasets.to_numpy(surface.GetCellData().GetArray(NORMAL))
    is_across = (np.ptp(np.reshape(surface.GetBounds(), (3, 2)), axis=1) == 0) & ~normals.any(
        axis=0
    )
    return np.insert(values, 2 - int(is_across[::-1].argmax()), 0, axis=1)
