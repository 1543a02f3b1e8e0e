"""Notes on a stress: where the file's own differs or it has temperatures, and the likely cause."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tpgrad.adapters import meanings
from tpgrad.adapters.fields import Field, Fields
from tpgrad.api import solids
from tpgrad.arrays import Array
from tpgrad.errors import warn
from tpgrad.quantities.analysis import Analysis
from tpgrad.schemes.auto import Auto

# Two stresses agree, or differ grossly, at these fractions in the root mean square.
CLOSE, GROSS = 0.02, 0.25
# The mesh explains a gap of up to so many times the estimated error: each stress has such an error.
BY_MESH = 2
# A wrong modulus explains the gap if the best factor leaves less than this fraction of it.
BY_FACTOR = 0.5
_GIVE_EXPANSION = "give expansion and reference (--expansion, --reference), or expansion=0"


def check_stress(
    name: str, analysis: Analysis, arrays: Fields, cure: str = _GIVE_EXPANSION
) -> None:
    """Compare the stress of the displacement `name` with what else the file holds.

    `cure` ends the note on a temperature.
    """
    gap = None
    if own := _solvers_stress(arrays):
        ours, theirs = _both(analysis, own, arrays)
        if size := np.linalg.norm(theirs):
            gap = float(np.linalg.norm(ours - theirs) / size)
    may_be_heated = not analysis.settings.heating and (gap is None or gap > CLOSE)
    is_heated = may_be_heated and note_heat(name, arrays, cure)
    if own and gap is not None and gap > GROSS:
        by = f"{gap:.0%}" if gap < 10 else f"a factor of {gap:.2g}"
        cause = (
            "thermal strain may explain that" if is_heated else _cause(gap, ours, theirs, analysis)
        )
        warn(f"the stress from {name!r} differs from the file's own {own.name!r} by {by}; {cause}")


def note_heat(name: str, arrays: Fields, cure: str) -> bool:
    """Say if the file has a temperature that the stress ignores. Returns whether it has."""
    for field in solids.temperatures(arrays):
        if np.nan_to_num(arrays.values(field)).any():
            warn(
                f"the file has the temperature {field.name!r}, and the stress from {name!r} takes "
                f"no account of thermal strain; {cure}"
            )
            return True
    return False


def _solvers_stress(fields: Fields) -> Field | None:
    """The stress tensor that the file holds, if any; at the points rather than in the cells."""
    tensors = (f for f in fields.all if f.components in (4, 6, 9) and not f.is_result)
    stresses = (f for f in tensors if meanings.is_stress(f.name) and not fields.was_result(f))
    return min(stresses, key=lambda field: field.on_cells, default=None)


def _both(analysis: Analysis, field: Field, arrays: Fields) -> tuple[Array, Array]:
    """Our stress and the solver's `field`, as flat arrays of the values that both have."""
    settings, layout = analysis.settings, meanings.tensor_layout(field.labels)
    assert layout is not None
    if field.on_cells != settings.at_cells:
        analysis = replace(analysis, settings=replace(settings, at_cells=field.on_cells))
    # In plane stress, OpenFOAM writes a stress across the plate that it did not solve for.
    in_plane = settings.plane == "stress" and analysis.recovery.field.boundary is not None
    used = (layout >= 0) & (np.nan_to_num(analysis.stress).any(axis=0) if in_plane else True)
    ours, theirs = analysis.stress[:, used], arrays.values(field)[:, layout[used]]
    known = np.isfinite(ours).all(axis=1) & np.isfinite(theirs).all(axis=1)
    return ours[known].astype(float).ravel(), theirs[known].astype(float).ravel()


def _cause(gap: float, ours: Array, theirs: Array, analysis: Analysis) -> str:
    """What most likely makes the two stresses differ by the fraction `gap`, and the cure."""
    factor = ours @ theirs / (ours @ ours) if ours.any() else 0
    left = np.linalg.norm(factor * ours - theirs) / np.linalg.norm(theirs)
    if factor > 0 and left < BY_FACTOR * min(gap, 1):
        return (
            f"it is about {1 / factor:.2g} times that throughout, so check young and poisson, and "
            "their units. If the solid yields, only the solver's own is right"
        )
    if not analysis.geometry.has_polytopes:
        settings = replace(analysis.settings, estimate_method=Auto(), coefficient=None)
        error = replace(analysis, settings=settings).estimate.relative
        if gap < BY_MESH * error:
            return (
                f"the mesh is coarse enough to explain that, with an estimated error of "
                f"{error:.0%}; refine it, and doubt the material only if the gap stays. With "
                "incompatible modes, prefer the solver's own"
            )
    return (
        "check young, poisson, and any plane or axis. With plasticity, large rotations, "
        "incompatible modes or near-incompressibility, only the solver's own is right"
    )
