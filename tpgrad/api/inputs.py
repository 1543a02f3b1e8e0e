"""Check what callers pass, and turn it into what the plan works with."""

from __future__ import annotations

import contextlib
import functools
import math
import sys
from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from tpgrad.adapters import meanings
from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError, warn
from tpgrad.field import BoundaryData, Condition, Field
from tpgrad.mesh.survey import Stored, Survey
from tpgrad.plan import fields
from tpgrad.plan.recovery import Recovery
from tpgrad.schemes.method import Method
from tpgrad.tensor.grid import Grid

if TYPE_CHECKING:
    from tpgrad.adapters.fields import Field as Described
    from tpgrad.adapters.fields import Fields

# On a straight grid of up to this many nodes the stencils cost more than their use, and are kept.
SMALL_GRID = 100_000


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` for a class of an optional library, without importing it."""
    # The class is also missing while another thread is in the middle of importing its module.
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def stored(grid: Any) -> Stored:
    """A `Grid`, meshio mesh or VTK data set as plain arrays."""
    if isinstance(grid, Grid):
        return Stored(grid, grid.shape, grid.cell_shape)
    from tpgrad.adapters.geometry import stored_geometry

    if is_instance(grid, "meshio", "Mesh"):
        from tpgrad.adapters.meshio_mesh import to_vtk

        return stored_geometry(to_vtk(grid, with_data=False), dim=np.shape(grid.points)[1])
    if not is_dataset(grid):
        raise TpgradError(
            "the grid must be a tpgrad.Grid, a meshio.Mesh or a PyVista data set, not "
            f"{type(grid).__name__}; for coordinates x and y, pass Grid(x, y)"
        )
    return stored_geometry(grid)


def is_dataset(value: object) -> bool:
    """Whether `value` is a VTK or PyVista data set, or a collection of them."""
    return is_instance(value, "vtkmodules.vtkCommonDataModel", "vtkDataObject")


def survey(grid: object, merge: bool | None, regions: Array | None = None) -> Survey:
    """The survey of `grid`. A `Grid` states its structure, so its points join only if asked."""
    if isinstance(grid, Grid) and merge is None:
        merge = False
        if regions is None and grid.directions is not None and grid.size <= SMALL_GRID:
            return _kept_survey(grid)
    layout = stored(grid)
    return Survey(layout, merge, None if regions is None else per_cell(regions, layout, "regions"))


@functools.lru_cache(maxsize=16)
def _kept_survey(grid: Grid) -> Survey:
    return Survey(stored(grid), merge=False)


def working_dtype(dtype: np.dtype[Any], name: str) -> np.dtype[Any]:
    """Single precision stays single, and all other numbers become double."""
    if dtype.kind not in "biufc":
        raise TpgradError(f"{name} must hold numbers, not {dtype}")
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def numbers(values: Any, name: str = "u") -> Array:
    """`values` in their working type, copied only if need be. A masked entry becomes NaN."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise TpgradError(f"{name} must be a regular array, with rows of one length") from None
    array = array.astype(working_dtype(array.dtype, name), copy=False)
    if is_instance(values, "numpy.ma", "MaskedArray") and np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), array.dtype.type(np.nan), array)
    return array


def check_shape(
    given: tuple[int, ...], layout: Stored, name: str = "u", cells: bool = False
) -> None:
    """Refuse an array whose leading axes are not the nodes (or cells) of `layout`."""
    wanted, other = (
        (layout.cell_shape, layout.shape) if cells else (layout.shape, layout.cell_shape)
    )
    rank = len(wanted)
    if given[:rank] == wanted:
        return
    if rank > 1 and sorted(given[:rank]) == sorted(wanted):
        hint = (
            "it looks transposed: u[i, j] lies at (x[i], y[j]), as meshgrid's indexing='ij' gives"
        )
    elif given[-rank:] == wanted:
        hint = "it looks transposed: the components must come last"
    elif given[:rank] == other:
        hint = "it has one value a node" if cells else "for one value a cell, use to_nodes first"
    elif given[:1] == (math.prod(wanted),):
        hint = "reshape it to the grid's shape"
    else:
        hint = "give one value for each"
    items = "cells" if cells else "nodes"
    raise TpgradError(f"{name} has shape {given}, but the {items} have shape {wanted}; {hint}")


def per_cell(values: object, layout: Stored, name: str) -> Array:
    """One value for each stored cell."""
    array = np.asarray(values)
    if array.ndim == 0:
        return np.full(layout.cell_shape, array)
    check_shape(array.shape, layout, name, cells=True)
    if array.size != math.prod(layout.cell_shape):
        raise TpgradError(f"{name} must have one value a cell, not the shape {array.shape}")
    return array.reshape(layout.cell_shape)


def joined_blocks(values: Any, mesh: Any) -> Any:
    """Cell data as one array, if it is meshio's list with an array for each block of `mesh`."""
    if is_instance(mesh, "meshio", "Mesh") and isinstance(values, list):
        sizes = [np.shape(part)[:1] for part in values]
        if sizes and sizes == [(len(block),) for block in mesh.cells]:
            return np.concatenate(values)
    return values


def cell_array(values: Any, grid: object) -> Any:
    """`values`, or the mesh's cell field of that name."""
    if not isinstance(values, str):
        return joined_blocks(values, grid)
    if isinstance(grid, Grid):
        raise TpgradError(f"a Grid has no field named {values!r}; pass an array of cell values")
    from tpgrad.adapters.fields import Fields

    return Fields(dataset(grid)).labels(values)


def region_labels(regions: Any, grid: object, merge: bool | None) -> Any:
    """As `cell_array`, where "folds" also names the smooth pieces of a shell."""
    if not (isinstance(regions, str) and regions == "folds"):
        return cell_array(regions, grid)
    with contextlib.suppress(TpgradError):  # a field of that name comes first
        return cell_array(regions, grid)
    return survey(grid, merge).view().pieces()


def point_field(surveyed: Survey, u: Any, method: Method) -> Recovery:
    """The recovery of the stored array `u`, if it fits the mesh."""
    values = numbers(u)
    check_shape(values.shape, surveyed.stored)
    return fields.recovery(surveyed, Field(values, name="u"), method)


def field_of(arrays: Fields, array: Described, layout: Stored, gauss: int | None = None) -> Field:
    """An array of a data set as a field, with `gauss` points an axis if it is on cells."""
    from tpgrad.adapters import patches

    name = repr(array.name)
    values = numbers(arrays.values(array), name)
    check_shape(values.shape, layout, name, array.on_cells)
    gauss, boundary, digits = gauss if array.on_cells else None, None, 0
    if gauss:
        values = values.reshape(len(values), gauss**layout.cells.cell_dim, -1)
    if array.on_cells and layout.patches:
        cells = layout.patches.cells
        on_faces = as_table(values[cells]).astype(float)
        known = (cells >= 0) & np.isfinite(on_faces).all(axis=1)
        conditions = patches.conditions(arrays.dataset, array.name, cells)
        conditions[~known] = Condition.NOTHING
        boundary, digits = BoundaryData(conditions, on_faces), patches.digits(arrays.dataset)
    labels = array.labels[: values.shape[-1] if values.ndim > 1 else 1]
    note_polar(name, labels)
    described = gauss, meanings.tensor_layout(labels), boundary, digits
    is_bounded = bool(boundary) and array.name in patches.bounded_fields(arrays.dataset)
    return Field(values, array.on_cells, name, *described, is_bounded)


def note_polar(name: str, labels: Sequence[str]) -> None:
    """Say if a vector's components, by their names, turn with the angle about an axis."""
    if meanings.are_polar(labels):
        warn(
            f"the components of {name} look polar, but are taken as Cartesian, along x, y and z; "
            "turn them into those first, unless the mesh is a section through the axis (--axis)"
        )


def checked_gauss(gauss: int | None) -> int:
    """The number of Gauss points along each axis of a cell."""
    if gauss is not None and not (isinstance(gauss, Integral) and gauss >= 1):
        raise TpgradError(f"gauss must be a number of points an axis, from 1 up, not {gauss!r}")
    return int(gauss or 1)


def dataset(mesh: object) -> Any:
    """A meshio mesh or PyVista data set as a VTK data set."""
    if is_instance(mesh, "meshio", "Mesh"):
        from tpgrad.adapters.meshio_mesh import to_vtk

        return to_vtk(mesh)
    if not is_dataset(mesh):
        raise TpgradError(
            f"the mesh must be a meshio.Mesh or a PyVista data set, not {type(mesh).__name__}; "
            "tpgrad.read opens a file"
        )
    return mesh
