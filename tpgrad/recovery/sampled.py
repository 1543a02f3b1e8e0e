"""A stored field, known at the nodes or in the cells, on the domain that suits it."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError
from tpgrad.recovery import fields
from tpgrad.recovery.survey import Survey, View


def point_field(survey: Survey, u: Array, name: str) -> tuple[View, Array]:
    """The view for the stored field `u`, and its values in the view's order."""
    u = survey.visible(u)
    view = survey.view(u, name)
    return view, view.nodes.gather(u)


def cell_field(survey: Survey, values: Array, gauss: int | None, name: str) -> tuple[View, Array]:
    """The view for stored cell `values`, and the nodal values to differentiate."""
    # A hole one cell wide leaves no NaN among the nodes, so its cells must go.
    known = np.isfinite(as_table(survey.visible(values, on_cells=True))).all(axis=1)
    # The fit, not a projection, so that the gradient of a linear field is exact.
    return to_nodes(survey.with_cells(np.asarray(known)), values, "ppr", gauss, name)


def to_nodes(
    survey: Survey, values: Array, method: str, gauss: int | None, name: str
) -> tuple[View, Array]:
    """The view for stored cell `values`, and their nodal values in the view's order.

    With `gauss` points an axis, the axis after the cells' runs over each cell's points.
    """
    view = survey.view(blocks=gauss in (None, 1))
    domain, count = view.domain, gauss or 1
    values = view.cells.gather(survey.visible(values, on_cells=True))
    components = values.shape[len(domain.cell_shape) :]
    if gauss is not None:
        if components[:1] != (count**domain.cell_dim,):
            raise TpgradError(
                f"gauss={count} means {count**domain.cell_dim} values in each cell, and {name} "
                f"has the shape {components} in each"
            )
        components = components[1:]
    values = values.reshape(*domain.cell_shape, count**domain.cell_dim, -1)
    return view, fields.to_nodes(domain, values, method, count).reshape(domain.shape + components)
