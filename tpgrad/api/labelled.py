"""xarray: take the grid from a `DataArray`'s coordinates, and label the result."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from tpgrad.errors import TpgradError, unknown
from tpgrad.tensor.grid import Grid

DIRECTIONS = ("direction", "second_direction")


def apply(operation: Callable[[Any, Any], Any], u: Any, grid: Any, suffix: str) -> Any:
    """`operation(values, grid)` as a `DataArray`, with a labelled axis for each that it adds."""
    import xarray

    if grid is None or isinstance(grid, str | list | tuple):
        labels = _spatial_dims(u, [grid] if isinstance(grid, str) else grid)
        grid = Grid(*(u[name].to_numpy() for name in labels))
        arranged = u.transpose(*labels, ...)
    else:
        straight = isinstance(grid, Grid) and np.array_equal(grid.directions, np.eye(grid.dim))  # type: ignore[arg-type]
        arranged, labels = u, list(u.dims[: grid.dim] if straight else "xyz")
    values = operation(arranged.data, grid)
    # The gradient of a gradient already has a `direction`.
    added = [name for name in DIRECTIONS if name not in u.dims][: values.ndim - u.ndim]
    if len(added) < values.ndim - u.ndim:
        raise TpgradError(f"the result needs the dimensions {DIRECTIONS}; rename those of u")
    result = xarray.DataArray(
        values,
        dims=(*arranged.dims, *added),
        coords={**u.coords, **dict.fromkeys(added, labels[: values.shape[-1]])},
        name=None if u.name is None else f"{u.name}_{suffix}",
    )
    return result.transpose(*u.dims, *added)


def _spatial_dims(u: Any, names: list[str] | tuple[str, ...] | None) -> list[str]:
    numeric = [name for name in u.dims if name in u.coords and u[name].dtype.kind in "iuf"]
    if names is None:
        names = [name for name in numeric if str(name).lower() != "time"]
        if not 1 <= len(names) <= 3:
            raise TpgradError(
                f"1 to 3 dimensions must have numeric coordinates, and {len(names)} of {u.dims} "
                "do; assign coordinates, or name the dimensions as in gradient(u, ['x', 'y'])"
            )
    for name in names:
        if not isinstance(name, str) or name not in numeric:
            raise unknown("dimension with numeric coordinates", name, map(str, numeric))
    return list(names)
