"""xarray: take the grid from the coordinates, and label the result."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from tpgrad.adapters.cf.layout import continuous, layout_of
from tpgrad.adapters.cf.notes import note_degrees, note_levels
from tpgrad.adapters.cf.xarrays import catalogue_of
from tpgrad.api.inputs import is_instance, note_polar, numbers, working_dtype
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, unknown, warn
from tpgrad.quantities.table import OF_GRADIENTS
from tpgrad.tensor.grid import Grid

DIRECTIONS = ("direction", "second_direction")
# The name that a `DataArray` without one has as a field.
UNNAMED = "field"
# The usual names of the three axes of space, and of a vector's components along them.
_AXES = (
    "x|u|ux|vx|lon|longitude|east|easting|eastward",
    "y|v|uy|vy|lat|latitude|north|northing|northward",
    "z|w|uz|vz|up|upward|height|altitude",
)


def is_labelled(value: object) -> bool:
    """Whether `value` is a `DataArray` or a `Dataset`."""
    return any(is_instance(value, "xarray", kind) for kind in ("DataArray", "Dataset"))


def as_xarray_dataset(u: Any) -> Any:
    """`u`, or a `Dataset` that holds it."""
    if is_instance(u, "xarray", "Dataset"):
        return u
    return u.to_dataset(name=UNNAMED if u.name is None or u.name in u.coords else u.name)


def apply(operation: Callable[[Any, Any], Any], u: Any, grid: Any, suffix: str) -> Any:
    """`operation(values, grid)` as a `DataArray`, with a labelled axis for each that it adds.

    A `Dataset` gives one with a result for each variable that varies in space.
    """
    import xarray

    if isinstance(u, xarray.Dataset):
        u = u.set_coords(_undeclared_coordinates(u, grid))
        chosen = [one for one in u.data_vars.values() if _varies_in_space(one, grid)]
        if not chosen:
            raise TpgradError("no variable of the Dataset holds numbers on the grid's dimensions")
        return xarray.merge(
            [apply(operation, one, grid, suffix) for one in chosen],
            join="outer",
            compat="no_conflicts",
        )
    if grid is None or isinstance(grid, str | list | tuple):
        labels = _coordinates(u, [grid] if isinstance(grid, str) else grid)
        dims, grid = _grid(u, labels)
        arranged = u.transpose(*dims, ...)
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
    placing = (gradient[label].dims if label in gradient.coords else [label] for label in labels)
    spatial = [dim for dims in placing for dim in dims]
    others = [
        dim for dim in gradient.dims if dim not in (direction, *spatial) and not _is_time(dim)
    ]
    vectors = [dim for dim in others if gradient.sizes[dim] in (2, 3)]
    if not vectors or len(labels) not in (2, 3):
        raise TpgradError(f"the {name} needs the gradient of a vector, not {dict(gradient.sizes)}")
    component = vectors[-1]
    components = gradient[component].to_numpy().astype(str).tolist()
    note_polar("the vector", components)
    rows, columns = _vector_axes(components, labels)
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
        return not all(map(_is_time, _numeric_dims(u))) or bool(_placed_dims(u))
    if isinstance(grid, str | list | tuple):
        return set([grid] if isinstance(grid, str) else grid) <= {
            *u.dims,
            *(name for name in u.coords if u[name].ndim),
        }
    return not isinstance(grid, Grid) or u.shape[: len(grid.shape)] == grid.shape


def _undeclared_coordinates(u: Any, grid: Any) -> list[str]:
    """The data variables of a `Dataset` that place the others, as x(i) does in many files."""
    if isinstance(grid, str | list | tuple):
        return [name for name in ([grid] if isinstance(grid, str) else grid) if name in u.data_vars]
    catalogue, found = catalogue_of(u), []
    for field in catalogue.fields() if grid is None else ():
        with contextlib.suppress(TpgradError):  # its own turn will tell
            found += [own.name for own in layout_of(catalogue, field).coordinates]
    return [name for name in dict.fromkeys(found) if name in u.data_vars]


def _placed_dims(u: Any) -> list[str]:
    """The dimensions of space that have coordinates, if one of those is such as x(i)."""
    if all(name in u.dims or not own.ndim for name, own in u.coords.variables.items()):
        return []
    catalogue = catalogue_of(as_xarray_dataset(u.rename(None)))
    others = (own for own in catalogue.variables.values() if own.name not in own.dims)
    if not any(own.is_declared and own.dims and own.axis is not None for own in others):
        return []
    dims = catalogue.space_dims(catalogue.variables[UNNAMED])
    return [dim for dim in dims if dim in catalogue.spanned or catalogue.along(dim)]


def _coordinates(u: Any, names: list[str] | tuple[str, ...] | None) -> list[str]:
    """The names of the coordinates to differentiate by, in the order of their dimensions."""
    if names is not None:
        numeric = [name for name in u.coords if u[name].ndim and u[name].dtype.kind in "iuf"]
        for name in names:
            if not isinstance(name, str) or name not in numeric:
                raise unknown("numeric coordinate", name, map(str, numeric))
        return list(names)
    names = [name for name in _numeric_dims(u) if not _is_time(name)]
    if dims := _placed_dims(u):
        catalogue = catalogue_of(as_xarray_dataset(u.rename(None)))
        found = layout_of(catalogue, catalogue.variables[UNNAMED], dims).coordinates
        if any(own.name != own.dim for own in found):
            names = [own.name for own in sorted(found, key=lambda own: dims.index(own.dim))]
    if not 1 <= len(names) <= 3:
        raise TpgradError(
            f"1 to 3 dimensions must have numeric coordinates, and {len(names)} of {u.dims} "
            "do; assign coordinates, or name the dimensions as in gradient(u, ['x', 'y'])"
        )
    if bare := [name for name in names if name not in u.coords]:
        warn(f"{' and '.join(bare)} has no coordinate, so the result along it is per index")
    used = {dim for name in names for dim in u[name].dims}
    left = (dim for dim in u.dims if dim not in u.coords and dim not in used)
    if bare := [str(dim) for dim in left if _may_be_space(u, dim)]:
        warn(
            f"{' and '.join(bare)} has no coordinate, so the derivative along it is left out; "
            "assign one, or name the dimensions that you mean"
        )
    return names


def _grid(u: Any, names: list[str]) -> tuple[list[str], Grid]:
    """The dimensions that these coordinates span, and their grid on those."""
    import xarray

    # A dimension of length 1 adds nothing to a coordinate of several.
    axes = [u[name].squeeze(drop=True) if u[name].ndim > 1 else u[name] for name in names]
    dims = list(dict.fromkeys(dim for axis in axes for dim in axis.dims))
    if len(dims) > len(names):
        raise TpgradError(
            f"{', '.join(names)} vary along {len(dims)} dimensions, {tuple(dims)}; name a "
            "coordinate for each, or for a grid that moves use tpgrad.recover"
        )
    if not (is_straight := [axis.dims for axis in axes] == [(dim,) for dim in dims]):
        axes = [axis.transpose(*dims) for axis in xarray.broadcast(*axes)]
    known = catalogue_of(u.coords.to_dataset()).variables
    note_degrees(given := [known[name] for name in names if name in known])
    note_levels(given)
    values = [
        continuous(known[name], axis.to_numpy()) if name in known else axis.to_numpy()
        for name, axis in zip(names, axes, strict=True)
    ]
    return dims, Grid(*values) if is_straight else Grid.curvilinear(np.stack(values, axis=-1))


def _may_be_space(u: Any, dim: object) -> bool:
    """Whether a dimension is neither time nor, by its name or length, a vector's components."""
    name = str(dim).lower()
    if _is_time(dim) or re.search("comp|vec|dir", name):
        return False
    return bool(u.sizes[dim] > 3 or _axes([name]) or name in ("depth", "level"))
