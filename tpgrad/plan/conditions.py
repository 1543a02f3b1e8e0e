"""The boundary conditions of a finite volume field, as far as the values on its patches tell."""

from __future__ import annotations

from typing import Any

import numpy as np

from tpgrad.arrays import Array, dot
from tpgrad.errors import warn
from tpgrad.field import BoundaryData, Condition
from tpgrad.mesh.boundary import Boundary
from tpgrad.mesh.wedge import Turning

# A patch is cyclic if its values lie between those of the cells on its two sides, to this fraction.
INTERPOLATED = 0.01
# Rounding may cause this fraction of the steepest slope at a wall without a note.
NOISE = 0.003
# A field that varies by less than this many roundings is constant, and has no slope to spoil.
CONSTANT = 1e3


def on_boundary(
    boundary: Boundary, given: BoundaryData, u: Array, turning: Turning
) -> BoundaryData:
    """The data on the faces of `boundary`, from that `given` on the faces of its patches.

    Readers give values alone. A copy of the cell's value in `u` says that the normal slope is 0,
    unless the reader may have made it for want of any. A value on a cyclic patch is interpolated.
    """
    rows, inside = boundary.faces, u[boundary.cells]
    none = BoundaryData.unknown(1, u.shape[1])
    conditions, values = (
        np.concatenate([own, last])[rows] for own, last in zip(given, none, strict=True)
    )
    has_value = conditions == Condition.VALUE
    copied = has_value & (values == inside).all(axis=1)
    conditions[copied] = (
        Condition.SLOPE if boundary.patches.has_solver_values else Condition.NOTHING
    )
    for faces, is_declared, match in boundary.cyclic:
        if lacks_values := is_declared and copied[faces].all():
            conditions[faces] = Condition.NOTHING
        if not match:
            continue
        beyond = inside[match.others] @ turning(match.turn).T
        rises = match.share[:, None] * (beyond - inside[faces])
        gap = np.abs(values[faces] - inside[faces] - rises).max()
        is_known = (conditions[faces] != Condition.NOTHING).all()
        if lacks_values or (is_known and gap < INTERPOLATED * np.abs(rises).max()):
            conditions[faces] = Condition.PARTNER
    return BoundaryData(conditions, np.where((conditions == Condition.VALUE)[:, None], values, 0))


def check_precision(
    boundary: Boundary, data: BoundaryData, u: Array, dtype: np.dtype[Any], name: str
) -> None:
    """Say if the rounding of the values, or of the points, shows in the slopes at the boundary."""
    if not (known := data.conditions == Condition.VALUE).any():
        return
    distances, values = boundary.distances[known], data.values[known]
    rises = np.abs(values - u[boundary.cells[known]]).max(axis=1)
    across = dot(np.abs(boundary.centres), np.abs(boundary.normals))[known] / distances
    errors = np.finfo(dtype).eps * np.abs(values).max(axis=1) * (rises > 0)
    of_points = np.finfo(boundary.mesh.points.dtype).eps * across * rises
    noise, signal = ((errors + of_points) / distances).max() / 2, (rises / distances).max()
    if noise > NOISE * signal and np.ptp(u) > CONSTANT * errors.max():
        warn(
            f"single precision is too coarse for the cells at the boundary: rounding can cause "
            f"{min(noise / signal, 1):.1%} of the steepest slope of {name} there; have "
            "the solver write that gradient itself"
        )
