"""The variables that lie on one grid, as a VTK data set."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tpgrad.adapters import axes, datasets
from tpgrad.adapters.cf.catalogue import Catalogue
from tpgrad.adapters.cf.layout import Layout, layout_of
from tpgrad.adapters.cf.notes import note_assumptions
from tpgrad.adapters.cf.variables import Variable, component_axis
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError, warn

# A note lists this many names.
_LISTED = 6


def by_grid(catalogue: Catalogue) -> dict[Layout, list[Variable]]:
    """The fields on each grid. The main grid is first: most dimensions, then most fields."""
    grids: dict[Layout, list[Variable]] = {}
    faults = []
    for field in catalogue.fields():
        try:
            grids.setdefault(layout_of(catalogue, field), []).append(field)
        except TpgradError as error:
            faults.append(error)
    placing = {own.variable for layout in grids for own in layout.coordinates}
    grids = {layout: [v for v in own if v not in placing] for layout, own in grids.items()}

    def rank(layout: Layout) -> tuple[int, ...]:
        bare = sum(not own.variable for own in layout.coordinates)
        return -len(layout.dims), -len(grids[layout]), bare, -math.prod(layout.shape)

    order = sorted((layout for layout in grids if grids[layout]), key=rank)
    if faults and not any(own.variable for layout in order for own in layout.coordinates):
        raise faults[0]
    if not order:
        raise TpgradError("no variable holds real numbers along a dimension of space")
    return {layout: grids[layout] for layout in order}


def fitting(catalogue: Catalogue, layout: Layout, step_dim: str | None) -> list[Variable]:
    """The fields on a grid, and those that lack just one of its dimensions."""
    placing = {own.variable for own in layout.coordinates}
    return [
        field
        for field in catalogue.fields()
        if field not in placing and catalogue.step_dim(field) in (None, step_dim)
        for dims in [set(catalogue.space_dims(field))]
        if dims <= set(layout.dims) and len(layout.dims) - len(dims) <= 1
    ]


def step_dim_of(catalogue: Catalogue, layout: Layout, fields: Sequence[Variable]) -> str | None:
    """The dimension of time along which a grid moves, or else that of most of these fields."""
    placing = [own.variable for own in layout.coordinates if own.variable]
    moving = [dim for dim in map(catalogue.step_dim, placing) if dim and catalogue.sizes[dim] > 1]
    dims = moving or [dim for dim in map(catalogue.step_dim, fields) if dim]
    return max(dims, key=dims.count, default=None)


def note_left_out(catalogue: Catalogue, layout: Layout, kept: Sequence[Variable]) -> None:
    """Name the fields that lie on other grids or at other times. Mere profiles do not count."""
    placing = {own.variable for own in layout.coordinates}
    names = [
        repr(field.name)
        for field in catalogue.fields()
        if field not in kept and field not in placing
        if len(catalogue.space_dims(field)) >= min(2, len(layout.dims))
    ]
    if names:
        more = f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)
        warn(
            f"the grid is that of ({', '.join(layout.dims)}); what lies on other grids or at other "
            f"times is left out: {', '.join(names[:_LISTED])}{more}. Save those to a file of their "
            "own, or pass an xarray Dataset to tpgrad.recover"
        )


def as_dataset(
    catalogue: Catalogue, layout: Layout, fields: Sequence[Variable], at: Mapping[str, int]
) -> Dataset:
    """A rectilinear or structured grid with these fields on its points, at the step `at`."""
    note_assumptions(layout)
    placed = {own.axis: layout.positions(own, at) for own in layout.coordinates}
    if layout.is_curved:
        points = np.zeros((math.prod(layout.shape), 3), np.result_type(*placed.values(), "f4"))
        for axis, values in placed.items():
            points[:, axis] = values.ravel()
        grid = datasets.structured(points, (*layout.shape[::-1], 1, 1)[:3])
    else:
        grid = axes.rectilinear([placed.get(axis, np.zeros(1)) for axis in range(3)])
    for field in fields:
        values = layout.arranged(field, at).reshape(grid.GetNumberOfPoints(), -1)
        labels = _component_labels(catalogue, layout, field)
        columns = [axis for axis in map(component_axis, labels) if axis is not None]
        if labels and len(set(columns)) == len(labels):  # a vector, in any order
            vector = np.zeros((len(values), max(columns) + 1), values.dtype)
            vector[:, columns] = values
            values, labels = vector, []
        datasets.add_array(grid, field.name, np.require(values, requirements="W"), False, labels)
    return grid


def _component_labels(catalogue: Catalogue, layout: Layout, field: Variable) -> list[str]:
    """The names of a field's components, if they lie along one dimension with a text coordinate."""
    others = (dim for dim in field.dims if dim not in (*layout.dims, catalogue.step_dim(field)))
    dims = [dim for dim in others if catalogue.sizes[dim] > 1]
    own = catalogue.along(dims[0]) if len(dims) == 1 else None
    return [str(label) for label in own.values()] if own and own.kind in "OSTU" else []
