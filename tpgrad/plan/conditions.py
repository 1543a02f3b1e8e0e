"""The boundary conditions of a finite volume field: as declared, or as its patches' values tell."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, dot, norm
from tpgrad.errors import warn
from tpgrad.field import BoundaryData, Condition, Field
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

    A value that is a copy of the cell's in `u` says that the normal slope is 0, unless a reader may
    have made it for want of any. Where the file has no types, a patch whose values are interpolated
    from the cells of another is cyclic.
    """
    rows, inside, patches = boundary.faces, u[boundary.cells], boundary.patches
    none = BoundaryData.unknown(1, u.shape[1])
    conditions, values = (
        np.concatenate([own, last])[rows] for own, last in zip(given, none, strict=True)
    )
    goes_on = conditions == Condition.PARTNER
    copied = (conditions == Condition.VALUE) & (values == inside).all(axis=1)
    conditions[copied] = Condition.SLOPE if patches.has_solver_values else Condition.NOTHING
    conditions[goes_on] = Condition.NOTHING  # until its partner is found
    for faces, is_declared, match in boundary.cyclic:
        is_cyclic = goes_on[faces].all() or (is_declared and copied[faces].all())
        if match and not (is_cyclic or patches.types) and conditions[faces].all():
            beyond = inside[match.others] @ turning(match.turn).T
            rises = match.share[:, None] * (beyond - inside[faces])
            gap = np.abs(values[faces] - inside[faces] - rises).max()
            is_cyclic = gap < INTERPOLATED * np.abs(rises).max()
        if is_cyclic:
            conditions[faces] = Condition.PARTNER if match else Condition.NOTHING
    has_value = (conditions == Condition.VALUE) | (conditions == Condition.SLOPE)
    return BoundaryData(conditions, np.where(has_value[:, None], values, 0))


def check_precision(boundary: Boundary, data: BoundaryData, u: Array, field: Field) -> None:
    """Say if the rounding of the values, or of the points, shows in the slopes at the boundary."""
    if not (known := data.conditions == Condition.VALUE).any():
        return
    distances, values = boundary.distances[known], data.values[known]
    rises = np.abs(values - u[boundary.cells[known]]).max(axis=1)
    across = dot(np.abs(boundary.centres), np.abs(boundary.normals))[known] / distances
    sizes = np.abs(values).max(axis=1)
    errors = np.finfo(field.values.dtype).eps * sizes
    if is_text := bool(field.digits) and field.values.dtype == float:
        errors = 10.0 ** (np.floor(np.log10(sizes.clip(1e-300))) + 1 - field.digits)
    errors *= rises > 0
    of_points = np.finfo(boundary.mesh.points.dtype).eps * across * rises
    noise, signal = ((errors + of_points) / distances).max() / 2, (rises / distances).max()
    if not noise > NOISE * signal:
        return
    # Slopes that are nothing beside those inside may as well be rounding.
    spread, size = max(map(np.ptp, u.T)), norm(np.ptp(boundary.centres, axis=0))
    signal = max(signal, spread / max(size, distances.max()))
    if noise > NOISE * signal and spread > CONSTANT * errors.max():
        cause = (
            f"the file's {field.digits} digits are too few"
            if is_text
            else "single precision is too coarse"
        )
        cure = (
            "raise writePrecision, or write binary"
            if is_text
            else "have the solver write that gradient itself"
        )
        warn(
            f"{cause} for the cells at the boundary: rounding can cause "
            f"{min(noise / signal, 1):.1%} of the steepest slope of {field.name} there; {cure}"
        )
