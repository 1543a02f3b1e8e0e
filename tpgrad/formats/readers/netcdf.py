"""Grids in netCDF files, classic or based on HDF5, by the CF conventions."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from tpgrad.adapters.cf import grids
from tpgrad.adapters.cf.catalogue import Catalogue
from tpgrad.adapters.cf.layout import layout_of
from tpgrad.adapters.cf.variables import Variable, own_name
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import hdf5_parts, limits, netcdf_classic
from tpgrad.formats.readers.series import BY_PARAVIEW, Series


def open_series(path: Path) -> Series:
    """Open the main grid of a file. Its times are the numbers stored, in the file's own unit."""
    netcdf_classic.check_whole(path)
    hdf5_parts.check_heaps(path)
    with _opened(path) as catalogue:
        layout, own = next(iter(grids.by_grid(catalogue).items()))
        step_dim = grids.step_dim_of(catalogue, layout, own)
        grids.note_left_out(catalogue, layout, grids.fitting(catalogue, layout, step_dim))
        times, first = _times(catalogue, step_dim) if step_dim else [], own[0].name

    def load(index: int) -> Dataset:
        with _opened(path) as catalogue:
            layout = layout_of(catalogue, catalogue.variables[first])
            fields = grids.fitting(catalogue, layout, step_dim)
            limits.check_counts([math.prod(layout.shape) * len(fields)], None)
            return grids.as_dataset(
                catalogue, layout, fields, {step_dim: index} if step_dim else {}
            )

    return Series(path, load, times)


def _times(catalogue: Catalogue, dim: str) -> list[float]:
    limits.check_counts([count := catalogue.sizes[dim]], None)
    if (clock := catalogue.times[dim]) and clock.is_numeric:
        if np.isfinite(times := clock.values().astype(float)).all():
            return list(times.tolist())
        warn(f"{clock.name!r} has missing values, so the steps are numbered from 0")
    return list(map(float, range(count)))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Catalogue]:
    """The variables of all groups, which can be read within this block."""
    with netCDF4.Dataset(path.absolute()) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        groups = list(_groups(file))
        found = [own for group in groups for own in group.variables.values()]
        if any(str(_attributes(own).get("cf_role")) == "mesh_topology" for own in found):
            raise TpgradError(f"it holds an unstructured mesh, by the UGRID rules; {BY_PARAVIEW}")
        listed = " ".join(str(_attributes(own).get("coordinates", "")) for own in [*groups, *found])
        declared = set(map(own_name, listed.split()))
        dims = [dim for group in groups for dim in group.dimensions.values()]
        limits.check_counts(map(len, dims), None)
        yield Catalogue(
            (_variable(own, own.name in declared) for own in found),
            (_full_name(dim) for dim in dims if dim.isunlimited()),
        )


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for inner in group.groups.values():
        yield from _groups(inner)


def _attributes(item: Any) -> dict[str, Any]:
    return {name: item.getncattr(name) for name in item.ncattrs()}


def _full_name(item: Any) -> str:
    """That of a variable or a dimension, after the groups that lead to it."""
    return f"{item.group().path}/{item.name}".lstrip("/")


def _variable(source: Any, is_declared: bool) -> Variable:
    dims, shape = tuple(map(_full_name, source.get_dims())), source.shape
    kind = "O" if isinstance(source.datatype, netCDF4.VLType) else source.dtype.kind
    if kind == "S" and dims:  # the last dimension of text counts its letters
        dims, shape = dims[:-1], shape[:-1]
    read = functools.partial(_read, source)
    return Variable(_full_name(source), dims, shape, kind, _attributes(source), read, is_declared)


def _read(source: Any, index: tuple[int | slice, ...]) -> Array:
    sizes = (size for size, own in zip(source.shape, index, strict=False) if isinstance(own, slice))
    limits.check_counts([math.prod(sizes)], None)
    values = np.asarray(source[(*index, ...)])
    return netCDF4.chartostring(values, "latin-1") if values.dtype.kind == "S" else values
