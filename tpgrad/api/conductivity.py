"""The option `coefficient` of `recover`, where the flux and the estimate need its values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tpgrad.adapters.fields import Field, Fields
from tpgrad.api import inputs
from tpgrad.api.coefficients import Coefficient
from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError
from tpgrad.field import Field as Values
from tpgrad.mesh.survey import Survey
from tpgrad.plan import fields
from tpgrad.plan.methods import DEFAULT
from tpgrad.quantities.elasticity import MOST_MATERIALS


def at_sites(coefficient: Coefficient, arrays: Fields, survey: Survey, at_cells: bool) -> Array:
    """Its values at the stored points or cells: `(n,)`, or for a tensor `(n, 3, 3)`."""
    stored = survey.stored

    def values_of(field: Field) -> Array:
        return _carried(inputs.field_of(arrays, field, stored), survey, at_cells)

    own = coefficient.by_cell
    own = None if own is None else _carried(Values(own, on_cells=True), survey, at_cells)
    return coefficient.for_flux(
        values_of, own, (stored.cell_shape if at_cells else stored.shape)[0]
    )


def as_weights(coefficient: Coefficient, arrays: Fields, survey: Survey) -> Array:
    """Its values in the stored cells, for the energy norm, which takes no tensor."""
    if coefficient.is_tensor:
        raise TpgradError("the estimate takes a scalar coefficient; ask for it without the tensor")
    return at_sites(coefficient, arrays, survey, at_cells=True)


def _carried(field: Values, survey: Survey, at_cells: bool) -> Array:
    """A few materials give a point the mean of its cells. Any other field is recovered."""
    if field.on_cells == at_cells:
        return field.values
    recovery = fields.recovery(survey, replace(field, layout=None), DEFAULT)
    if at_cells:
        return recovery.stored(recovery.in_cells(), at_cells=True)
    values = recovery.samples[:, 0]
    if field.boundary or max(len(np.unique(column)) for column in values.T) > MOST_MATERIALS:
        # Extrapolation must not turn the sign of a coefficient that falls steeply to a wall.
        nodal = as_table(recovery.stored(recovery.nodal))
        return np.where((values >= 0).all(axis=0), nodal.clip(min=0), nodal)
    around = recovery.geometry.mesh.cells_at
    means = around @ values / np.diff(around.indptr)[:, None]
    return recovery.stored(means.reshape(*recovery.geometry.shape, -1))
