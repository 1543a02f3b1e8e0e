"""Which view and which `Recovery` a stored field gets."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tpgrad.arrays import Array, as_table, mask_of
from tpgrad.compiled import all_finite
from tpgrad.errors import TpgradError, warn
from tpgrad.field import Field
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.view import View
from tpgrad.plan.finite_volumes import AtCentroids
from tpgrad.plan.recovery import AtCentres, AtGaussPoints, AtNodes, Recovery
from tpgrad.schemes.method import Method


def recovery(survey: Survey, field: Field, method: Method, within: Array | None = None) -> Recovery:
    """That of `field` by `method`: on the stored cells of the mask `within`, or on all."""
    field = replace(field, values=survey.visible(field.values, field.on_cells, field.name))
    if not field.on_cells:
        values = None if np.iscomplexobj(field.values) else survey.as_cell_values(field.values)
        if values is None:
            return AtNodes(survey.view(field.values, field.name).on_cells(within), field, method)
        warn(
            f"{field.name} has one value in each cell, on the cell's own points, "
            "so it is a cell field"
        )
        return recovery(survey, replace(field, values=values, on_cells=True), method, within)
    known = np.isfinite(as_table(field.values, len(survey.stored.cell_shape)))
    chosen = None if known.all() else np.asarray(known.all(axis=1))
    if within is not None:
        chosen = within if chosen is None else within & chosen
    if (field.gauss or 1) > 1:
        view = survey.view(blocks=False).on_cells(chosen, blocks=False)
        return AtGaussPoints(view, _in_own_order(survey, view, field), method)
    patches = survey.stored.patches
    if patches and field.boundary:
        if not (method.fits_cells or method.projects_cells):
            view = survey.finite_volume_view().on_cells(chosen, blocks=False)
            return AtCentroids(view, field, method, patches)
        if patches.has_solver_values and field.boundary.conditions.any():
            warn(
                f"with the method {method}, {field.name} is recovered without the values on its "
                "patches, and is less accurate at walls; the default and auto use them"
            )
    return AtCentres(
        survey.view_for_cells(field.values, field.name).on_cells(chosen), field, method
    )


def extent_of(survey: Survey, fields: Iterable[Field]) -> tuple[View, Array | None]:
    """The view that has most cells for any of `fields`, and the mask of those whole for none."""
    views, holes = [survey.view()], list[Array | None]()
    for field in fields:
        values = survey.visible(field.values, field.on_cells, field.name)
        if survey.overlaps:
            view_for = survey.view_for_cells if field.on_cells else survey.view
            views.append(view_for(values, field.name))
        own = None if all_finite(values) else np.asarray(~np.isfinite(as_table(values)).all(axis=1))
        if own is not None and not field.on_cells:
            own = mask_of(
                survey.mesh.cell_ids[survey.mesh.touching(own)], survey.stored.cell_shape[0]
            )
        holes.append(own)
    known = [own for own in holes if own is not None]
    shared = np.logical_and.reduce(known) if known and len(known) == len(holes) else None
    return max(views, key=lambda view: view.geometry.cell_count), shared


def projected(survey: Survey, field: Field, method: Method) -> AtGaussPoints:
    """A cell field that goes to the nodes by the method's own projection or fit."""
    field = replace(field, values=survey.visible(field.values, on_cells=True))
    view = survey.view(blocks=(field.gauss or 1) == 1)
    return AtGaussPoints(view, _in_own_order(survey, view, field), method, method.test)


def _in_own_order(survey: Survey, view: View, field: Field) -> Field:
    """`field`, with each cell's Gauss points running fastest along its element's first axis."""
    if field.gauss is None:
        return field
    rank, k = len(survey.stored.cell_shape), view.geometry.cell_dim
    if field.values.shape[rank : rank + 1] != (field.gauss**k,):
        raise TpgradError(
            f"gauss={field.gauss} means {field.gauss**k} values in each cell, and {field.name} "
            f"has the shape {field.values.shape[rank:]} in each"
        )
    if not survey.stored.last_axis_first:
        return field
    order = np.arange(field.gauss**k).reshape((field.gauss,) * k).T.ravel()
    return replace(field, values=field.values.take(order, axis=rank))
