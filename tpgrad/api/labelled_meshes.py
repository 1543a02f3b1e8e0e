"""xarray objects as meshes for `recover`, `wall` and `plot`, read as a netCDF file would be."""

from __future__ import annotations

from collections import defaultdict
from numbers import Integral
from typing import Any

import numpy as np
import xarray

from tpgrad.adapters import meanings, results
from tpgrad.adapters.cf import grids
from tpgrad.adapters.cf.catalogue import Catalogue
from tpgrad.adapters.cf.layout import Layout, layout_of
from tpgrad.adapters.cf.variables import Variable
from tpgrad.adapters.cf.xarrays import catalogue_of
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import Fields
from tpgrad.api.declarations import Names
from tpgrad.api.labelled import DIRECTIONS, as_xarray_dataset
from tpgrad.api.options import Options, names
from tpgrad.api.recoverer import Recoverer
from tpgrad.api.tasks import Task
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, unknown

# The attribute that marks a variable as a result, which a later run may replace.
_OURS = {"source": "tpgrad"}


def one_step(labelled: Any, field: Names | None, time: int | str | None) -> Dataset:
    """The grid of the first field named, or else the main one; by default at the last step."""
    catalogue = catalogue_of(as_xarray_dataset(labelled))
    chosen = names(field, "field")
    layout, own = next(iter(grids.by_grid(catalogue).items()))
    if chosen:
        own = _parts(catalogue, chosen[0])
        layout = layout_of(catalogue, own[0])
    dim = grids.step_dim_of(catalogue, layout, own)
    fields = grids.fitting(catalogue, layout, dim)
    if not chosen:
        grids.note_left_out(catalogue, layout, fields)
    index = _step_index("last" if time is None else time, catalogue.sizes[dim] if dim else 1)
    return grids.as_dataset(catalogue, layout, fields, {dim: index} if dim else {})


def recover(labelled: Any, field: Names | None, time: int | str | None, **options: Any) -> Any:
    """A `Dataset` with the results added, or the one result of a `DataArray`."""
    checked, whole = Options(field, **options), as_xarray_dataset(labelled)
    asked = [*checked.derived, *["error"] * checked.estimate, *["marked"] * bool(checked.mark)]
    if isinstance(labelled, xarray.DataArray) and len(asked) > 1:
        raise TpgradError("a DataArray holds one result; for several, pass its to_dataset()")
    if any(np.ndim(own) for own in checked.constants) or checked.regions is not None:
        raise TpgradError(
            "regions and materials split a grid, which xarray cannot hold; save it as netCDF, and "
            "pass the file's path"
        )
    catalogue = catalogue_of(whole)
    # A step stays a dimension until the end, so that it is still known as time.
    picked = {}
    if time is not None:
        picked = {dim: [_step_index(time, catalogue.sizes[dim])] for dim in catalogue.times}
        _step_index(time, max((catalogue.sizes[dim] for dim in picked), default=1))
        catalogue = catalogue_of(whole := whole.isel(picked))
    added: dict[str, Any] = {}
    for (layout, dim), chosen in _jobs(catalogue, checked).items():
        added |= _on_grid(catalogue, layout, dim, chosen, options)
    if not added:
        raise TpgradError("it has no fields but ids and earlier results; name one to use it")
    taken = [
        n for n in added if n in whole.variables and not _OURS.items() <= whole[n].attrs.items()
    ]
    if taken and not checked.overwrite:
        raise TpgradError(
            f"the Dataset has a variable {taken[0]!r}; replace it with the overwrite option"
        )
    whole = whole.assign(added).isel(dict.fromkeys(picked, 0))
    if isinstance(labelled, xarray.Dataset):
        return whole
    name = next(iter(whole.data_vars))
    result = whole[f"{name}_{[*asked, 'gradient'][0]}"]
    return result.rename(None) if labelled.name is None else result


def _parts(catalogue: Catalogue, name: str) -> list[Variable]:
    """The variable of this name, or those that it joins, as in "u,v"."""
    fields = {own.name: own for own in catalogue.fields()}
    parts = [name] if name in fields else [part.strip() for part in name.split(",")]
    for part in parts:
        if part not in fields:
            raise unknown("field", part, fields)
    if len({frozenset(catalogue.space_dims(fields[part])) for part in parts}) > 1:
        raise TpgradError(f"the parts of {name!r} lie on different grids; interpolate them to one")
    return [fields[part] for part in parts]


def _step_index(time: int | str, count: int) -> int:
    """The step that "first", "last" or an index means."""
    index = {"first": 0, "last": -1}.get(str(time), time)
    if not (isinstance(index, Integral) and -count <= int(index) < count):
        raise TpgradError(
            f"no time step {time!r}; choose first, last, or an index from 0 to {count - 1}"
        )
    return int(index) % count


def _default_names(catalogue: Catalogue) -> list[str]:
    """The floating-point fields, or else the other numeric ones; never ids or earlier results."""
    fields = [
        own
        for group in grids.by_grid(catalogue).values()
        for own in group
        if not meanings.is_id(own.name)
        if not any(base in catalogue.variables for base, _ in results.sure_readings(own.name))
    ]
    real = [own for own in fields if own.kind == "f" or "scale_factor" in own.attributes]
    return [own.name for own in real or fields]


def _jobs(catalogue: Catalogue, options: Options) -> dict[tuple[Layout, str | None], list[str]]:
    """The fields to recover on each grid, and along each dimension of time."""
    jobs = defaultdict(list)
    for name in options.fields or _default_names(catalogue):
        parts = _parts(catalogue, name)
        layout = layout_of(catalogue, parts[0])
        jobs[layout, grids.step_dim_of(catalogue, layout, parts)].append(name)
    return jobs


def _on_grid(
    catalogue: Catalogue,
    layout: Layout,
    dim: str | None,
    chosen: list[str],
    options: dict[str, Any],
) -> dict[str, Any]:
    """The results of the `chosen` fields on one grid, at every step along `dim`."""
    recoverer, steps = Recoverer(Options(chosen, **options)), defaultdict(list)
    fields = list(dict.fromkeys(own for name in chosen for own in _parts(catalogue, name)))
    named = [value for value in options.values() if isinstance(value, str)]  # as a temperature
    fields += [
        own
        for own in grids.fitting(catalogue, layout, dim)
        if any(own.name in text for text in named)
    ]
    for at in [{dim: index} for index in range(catalogue.sizes[dim])] if dim else [{}]:
        arrays = Fields(recoverer(grids.as_dataset(catalogue, layout, fields, at)))
        for task in (outcome.task for outcome in recoverer.outcomes):
            for kind in task.kinds:
                own = arrays.find(f"{task.field.name}_{kind}")
                result = _labelled(catalogue, layout, task, kind, arrays.values(own), own.on_cells)
                steps[own.name].append(result)
    return {name: xarray.concat(own, dim) if dim else own[0] for name, own in steps.items()}


def _labelled(
    catalogue: Catalogue, layout: Layout, task: Task, kind: str, values: Array, on_cells: bool
) -> Any:
    """A result with the field's order of dimensions. Its components are labelled."""
    suffix = "_cell" * on_cells
    dims = [dim + suffix for dim in layout.dims]
    values = values.reshape(*(size - on_cells for size in layout.shape), -1)
    added: dict[str, list[str] | None] = {}
    if kind in ("gradient", "hessian"):
        rank = 1 + (kind == "hessian")
        values = values.reshape(*values.shape[:-1], -1, *[3] * rank)
        if (rows := values.shape[-1 - rank]) == 1:
            values = values.squeeze(-1 - rank)
        elif "vector" in task.roles and rows == 3:
            added["component"] = [*"xyz"]
        else:
            added[f"{task.field.name}_component"] = None
        added |= {name: [*"xyz"] for name in DIRECTIONS[:rank]}
    elif values.shape[-1] == 1:
        values = values[..., 0]
    elif kind in ("curl", "flux"):
        added[DIRECTIONS[0]] = [*"xyz"]
    else:
        added[f"{kind}_component"] = task.labels(kind)
    # The field may have a dimension of the same name, with other labels.
    added = {_free_name(catalogue, name, labels): labels for name, labels in added.items()}
    coordinates = {name: labels for name, labels in added.items() if labels}
    result = xarray.DataArray(values, coordinates, [*dims, *added], attrs=_OURS)
    field = _parts(catalogue, task.field.name)[0]
    return result.transpose(*(dim + suffix for dim in field.dims if dim in layout.dims), ...)


def _free_name(catalogue: Catalogue, name: str, labels: list[str] | None) -> str:
    own = catalogue.along(name)
    if name not in catalogue.sizes or (own and own.values().tolist() == labels):
        return name
    return _free_name(catalogue, f"result_{name}", labels)
