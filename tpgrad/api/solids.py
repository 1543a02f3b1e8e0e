"""The options that describe a solid, as arrays on a data set: its material and its heating."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tpgrad.adapters import geometry, meanings
from tpgrad.adapters.datasets import Dataset, cell_count
from tpgrad.adapters.fields import Field, Fields
from tpgrad.api import inputs
from tpgrad.api.coefficients import Coefficient
from tpgrad.api.options import Options, as_number
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh.regions import region_numbers
from tpgrad.mesh.survey import Survey
from tpgrad.plan import fields
from tpgrad.plan.methods import DEFAULT
from tpgrad.quantities.elasticity import Heating, Material, material_numbers


def per_cell(given: Any, dataset: Dataset) -> Array:
    """An array, or the cell field of this name, with one value for each stored cell."""
    given = inputs.cell_array(given, dataset)
    if np.shape(given) == (cell_count(dataset),):  # which spares a look at the geometry
        return np.asarray(given)
    return inputs.per_cell(given, geometry.stored_geometry(dataset), "an array of cell values")


def constants(options: Options, dataset: Dataset) -> list[Array]:
    """Those of young, poisson and expansion that are given: numbers, or arrays by stored cell."""
    named = {name: getattr(options, name) for name in (*Material._fields, "expansion")}
    given = {name: as_number(value) for name, value in named.items() if value is not None}
    return [
        inputs.numbers(value if isinstance(value, float) else per_cell(value, dataset), name)
        for name, value in given.items()
    ]


def dividers(options: Options, dataset: Dataset) -> list[Array]:
    """The cell values at whose jumps the mesh is split: `constants`, and a flux's coefficient."""
    found = constants(options, dataset)
    if "flux" in options.derived and options.coefficient is not None:
        found.append(Coefficient(options.coefficient, Fields(dataset)).of_materials())
    return [own if own.ndim else np.zeros(0) for own in found]


def split_at_jumps(
    regions: Array | None, constants: list[Array], spreads: Sequence[Array] = ()
) -> Array | None:
    """A label for each cell: its region, split further where a constant jumps.

    On a piece, `spreads` begins with those of the constants over the whole.
    """
    for constant, spread in zip(constants, [*spreads, *[None] * len(constants)], strict=False):
        if constant.ndim and constant.size and (labels := material_numbers(constant, spread)).any():
            own = 0 if regions is None else region_numbers(regions) * (labels.max() + 1)
            regions = own + labels
    return regions


def temperatures(arrays: Fields, on_cells: bool = False) -> list[Field]:
    """The scalar fields that are named as temperatures."""
    scalars = (field for field in arrays.own(on_cells) if field.components == 1)
    return [field for field in scalars if meanings.prominence(field.name) == 0]


def heating(options: Options, expansion: Array, arrays: Fields, survey: Survey) -> Heating:
    """The rise of the temperature above the reference, with the coefficient `expansion`."""
    on_cells = options.source == "cells" if options.source else bool(survey.stored.patches)
    temperature = options.temperature
    if temperature is None:
        names = [field.name for field in temperatures(arrays, on_cells)]
        if len(names) != 1:
            among = f", as one of {', '.join(map(repr, names))}" * bool(names)
            raise TpgradError(f"expansion needs the temperature (--temperature); name it{among}")
        temperature = names[0]

    def values(given: Any) -> tuple[Array, Array]:
        stored = survey.stored
        if isinstance(number := as_number(given), float):
            return np.full(stored.shape, number), np.full(stored.cell_shape, number)
        if (array := arrays.find(given, on_cells)).components > 1:
            raise TpgradError(f"{given!r} has {array.components} components; name a temperature")
        own = fields.recovery(survey, inputs.field_of(arrays, array, stored), DEFAULT)
        return own.stored(own.nodal), own.stored(own.in_cells(), at_cells=True)

    now, before = values(temperature), values(options.reference or 0)
    is_field = isinstance(as_number(temperature), str)
    # A field that reaches 0 is most likely the rise itself.
    if options.reference is None and is_field and not (now[0] <= 0).any():
        warn(
            f"the thermal strain is taken to be 0 where {temperature!r} is 0; give the temperature "
            "at which the solid is unstrained as reference (--reference)"
        )
    return Heating(expansion, now[0] - before[0], now[1] - before[1])
