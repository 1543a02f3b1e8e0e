"""Where the sides of a block lie, since their names "imin" to "kmax" do not tell."""

from __future__ import annotations

import re

import numpy as np

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.mesh.walls import Walls
from tpgrad.quantities.section import AXES

# A coordinate below this fraction of the mesh's size is rounding, even in single precision.
ROUNDING = 1e-6


def lines(dataset: Dataset, walls: Walls) -> list[str]:
    """The extent of each such side among `walls`, and for a list of cells whence its name."""
    points, found = walls.mesh.points, []
    extents = np.ptp(points, axis=0)
    least = ROUNDING * extents.max()
    columns = np.flatnonzero(extents > least).tolist()
    for number, name in enumerate(walls.names):
        if re.fullmatch("[ijk]m(in|ax)", name) and (own := walls.patch == number).any():
            corners = points[walls.mesh.faces.corners(walls.sides[own]).items]
            spans = (_span(a, corners[:, a], least) for a in columns)
            found.append(f"{name}: {', '.join(spans)}")
    if found and not all(map(datasets.is_structured, datasets.leaves(dataset))):
        found.append(
            "these names follow the order in which the cells are stored, so in another file of "
            "this mesh they may mean other sides"
        )
    return found


def _span(axis: int, values: Array, least: float) -> str:
    low, high = (end * (abs(end) > least) + 0 for end in (values.min(), values.max()))
    return f"{AXES[axis]} " + (f"from {low:g} to {high:g}" if high - low > least else f"= {low:g}")
