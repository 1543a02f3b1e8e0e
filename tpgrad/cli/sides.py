"""Where the sides of a block lie, since their names "imin" to "kmax" do not tell."""

from __future__ import annotations

import re

import numpy as np

from tpgrad.adapters import cell_lists, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.quantities.section import AXES
from tpgrad.ragged import Ragged

# A coordinate below this fraction of the mesh's size is rounding, even in single precision.
ROUNDING = 1e-6


def lines(
    surface: Dataset, patch: Array, names: list[str], extents: Array, is_list: bool
) -> list[str]:
    """The extent of each such side among the faces of `surface`, whose mesh has these `extents`.

    For a mesh that `is_list` of cells, a last line says whence the names come.
    """
    points, found, least = datasets.points_of(surface), [], ROUNDING * extents.max()
    faces, columns = (
        Ragged(*cell_lists.cells_of(surface)[1:]),
        np.flatnonzero(extents > least).tolist(),
    )
    for number, name in enumerate(names):
        if re.fullmatch("[ijk]m(in|ax)", name) and (own := np.flatnonzero(patch == number)).size:
            corners = points[faces.take(own).items]
            spans = (_span(a, corners[:, a], least) for a in columns)
            found.append(f"{name}: {', '.join(spans)}")
    if found and is_list:
        found.append(
            "these names follow the order in which the cells are stored, so in another file of "
            "this mesh they may mean other sides"
        )
    return found


def _span(axis: int, values: Array, least: float) -> str:
    low, high = (end * (abs(end) > least) + 0 for end in (values.min(), values.max()))
    return f"{AXES[axis]} " + (f"from {low:g} to {high:g}" if high - low > least else f"= {low:g}")
