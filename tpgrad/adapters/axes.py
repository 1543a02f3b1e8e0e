"""VTK's two kinds of grid along the axes, from plain arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkRectilinearGrid

from tpgrad.adapters.datasets import Dataset, from_numpy
from tpgrad.arrays import Array


def image(shape: Sequence[int], origin: Array, spacing: Array) -> Dataset:
    """An evenly spaced grid without fields. Each argument has an entry for x, y and z."""
    grid = vtkImageData()
    grid.SetDimensions(*shape)
    grid.SetOrigin(*origin)
    grid.SetSpacing(*spacing)
    return grid


def rectilinear(axes: Sequence[Array]) -> Dataset:
    """A grid without fields, with these coordinates along x, y and z. A missing axis is [0]."""
    axes = [*axes, np.zeros(1), np.zeros(1)][:3]
    grid = vtkRectilinearGrid()
    grid.SetDimensions(*map(len, axes))
    for name, axis in zip("XYZ", axes, strict=True):
        values = axis if axis.dtype.kind == "f" else axis.astype(float)
        getattr(grid, f"Set{name}Coordinates")(from_numpy(values))
    return grid
