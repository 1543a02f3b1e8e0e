"""xarray: take the grid from the coordinates, and label the result."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from tpgrad.api.inputs import is_instance, numbers, working_dtype
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, unknown, warn
from tpgrad.quantities.table import OF_GRADIENTS
from tpgrad.tensor.grid import Grid

DIRECTIONS = ("direction", "second_direction")
# The usual names of the three axes of space, and of a vector's components along them.
_AXES = (
    "x|u|ux|vx|lon|longitude|east|easting|eastward",
    "y|v|uy|vy|lat|latitude|north|northing|northward",
    "z|w|uz|vz|up|upward|height|altitude",
)


def is_labelled(value: object) -> bool:
    """Whether `value` is a `DataArray` or a `Dataset`."""
    return any(is_instance(value, "xarray", kind) for kind in ("DataArray", "Dataset"))


def apply(operation: Callable[[Any, Any], Any], u: Any, grid: Any, suffix: str) -> Any:
    """`operation(values, grid)` as a `DataArray`, with a labelled axis for each that it adds.

    A `Dataset` gives one with a result for each variable that varies in space.
    """
    import xarray

    if isinstance(u, xarray.Dataset):
        chosen = [one for one in u.data_vars.values() if _varies_in_space(one, grid)]
        if not chosen:
            raise TpgradError("no variable of the Dataset holds numbers on the grid's dimensions")
        return xarray.merge(
            [apply(operation, one, grid, suffix) for one in chosen],
            join="outer",
            compat="no_conflicts",
        )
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


def derive(gradient: Any, name: str) -> Any:
    """A derived quantity of a labelled gradient, whose directions may come in any order."""
    import xarray

    direction = DIRECTIONS[0]
    labels = [str(label) for label in gradient[direction].to_numpy()]
    others = [dim for dim in gradient.dims if dim not in (direction, *labels) and not _is_time(dim)]
    vectors = [dim for dim in others if gradient.sizes[dim] in (2, 3)]
    if not vectors or len(labels) not in (2, 3):
        raise TpgradError(f"the {name} needs the gradient of a vector, not {dict(gradient.sizes)}")
    component = vectors[-1]
    rows, columns = _vector_axes(gradient[component].to_numpy().astype(str).tolist(), labels)
    size = max(*rows, *columns) + 1

    def compute(values: Array) -> Array:
        full = np.zeros((*values.shape[:-2], size, size), working_dtype(values.dtype, name))
        full[..., np.array(rows)[:, None], columns] = numbers(values)
        if len(rows) < len(columns) and np.nan_to_num(full[..., 2]).any():
            raise TpgradError("the vector has 2 components and varies along z; give it all 3")
        return OF_GRADIENTS[name](full)

    shape = OF_GRADIENTS[name](np.zeros((size, size))).shape
    added = dict(zip(DIRECTIONS, shape, strict=False))
    result = xarray.apply_ufunc(
        compute,
        gradient,
        input_core_dims=[[component, direction]],
        output_core_dims=[list(added)],
        exclude_dims={component, direction},
        dask="parallelized",
        output_dtypes=[working_dtype(gradient.dtype, name)],
        dask_gufunc_kwargs={"output_sizes": added, "allow_rechunk": True},
        keep_attrs=False,
    )
    names = [labels[columns.index(axis)] if axis in columns else "xyz"[axis] for axis in range(3)]
    field = gradient.name and str(gradient.name).removesuffix("_gradient")
    result = result.assign_coords({dim: names[:count] for dim, count in added.items()})
    return result.rename(f"{field}_{name}" if field else None)


def _vector_axes(components: list[str], directions: list[str]) -> tuple[list[int], list[int]]:
    """The axis of space of each of a vector's components, and of each direction."""
    columns = _axes(directions)
    if set(components) == set(directions):
        columns = columns or [components.index(label) for label in directions]
        return [columns[directions.index(label)] for label in components], columns
    if not columns:
        warn(
            f"the vector's components are taken to lie along {', '.join(directions)}, in that "
            "order; if they do not, give their dimension those labels as its coordinate"
        )
        columns = list(range(len(directions)))
    in_order = sorted(columns) if len(components) == len(columns) else range(len(components))
    return _axes(components) or list(in_order), columns


def _axes(labels: list[str]) -> list[int] | None:
    """The axes that `labels` stand for, if each is known and none is repeated."""
    found = [a for label in labels for a in range(3) if label.lower() in _AXES[a].split("|")]
    return found if len(set(found)) == len(labels) else None


def _is_time(dim: object) -> bool:
    return str(dim).lower() == "time"


def _numeric_dims(u: Any) -> list[str]:
    return [name for name in u.dims if name in u.coords and u[name].dtype.kind in "iuf"]


def _varies_in_space(u: Any, grid: Any) -> bool:
    if u.dtype.kind not in "biufc":
        return False
    if grid is None:
        return not all(map(_is_time, _numeric_dims(u)))
    if isinstance(grid, str | list | tuple):
        return set([grid] if isinstance(grid, str) else grid) <= set(u.dims)
    return not isinstance(grid, Grid) or u.shape[: len(grid.shape)] == grid.shape


def _spatial_dims(u: Any, names: list[str] | tuple[str, ...] | None) -> list[str]:
    numeric = _numeric_dims(u)
    if names is None:
        names = [name for name in numeric if not _is_time(name)]
        if not 1 <= len(names) <= 3:
            raise TpgradError(
                f"1 to 3 dimensions must have numeric coordinates, and {len(names)} of {u.dims} "
                "do; assign coordinates, or name the dimensions as in gradient(u, ['x', 'y'])"
            )
        if bare := [str(dim) for dim in u.dims if dim not in u.coords and _may_be_space(u, dim)]:
            warn(
                f"{' and '.join(bare)} has no coordinate, so the derivative along it is left out; "
                "assign one, or name the dimensions that you mean"
            )
    for name in names:
        if not isinstance(name, str) or name not in numeric:
            raise unknown("dimension with numeric coordinates", name, map(str, numeric))
    if angles := [name for name in names if _is_in_degrees(u[name])]:
        warn(
            f"the result along {' and '.join(angles)} is per degree, not per metre, and has no "
            "terms for the curvature of the sphere"
        )
    return list(names)


def _may_be_space(u: Any, dim: object) -> bool:
    """Whether a dimension is neither time nor, by its name or length, a vector's components."""
    name = str(dim).lower()
    if _is_time(dim) or re.search("comp|vec|dir", name):
        return False
    return bool(u.sizes[dim] > 3 or _axes([name]) or name in ("depth", "level"))


def _is_in_degrees(coordinate: Any) -> bool:
    if units := coordinate.attrs.get("units"):
        return str(units).lower().startswith("deg")
    return str(coordinate.name).lower() in ("lat", "latitude", "lon", "long", "longitude")
