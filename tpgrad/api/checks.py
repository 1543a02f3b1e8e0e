"""Notes on results that are right by their formula, but that the file gives reason to doubt."""

from __future__ import annotations

import numpy as np

from tpgrad.adapters import meanings
from tpgrad.adapters.datasets import DIGITS, Dataset
from tpgrad.adapters.fields import Field, Fields
from tpgrad.arrays import Array
from tpgrad.errors import warn
from tpgrad.field import Field as Values
from tpgrad.mesh import metric
from tpgrad.mesh.patches import Patches
from tpgrad.quantities.analysis import Analysis
from tpgrad.quantities.derived import strain
from tpgrad.quantities.elasticity import material_numbers

# Rounding may cause this fraction of the largest gradient, and two stresses may differ by this
# fraction in the root mean square, without a note.
NOISE, GROSS = 0.01, 0.25


def solvers_stress(fields: Fields) -> Field | None:
    """The stress tensor that the file holds, if any; at the points rather than in the cells."""
    tensors = (f for f in fields.all if f.components in (4, 6, 9) and not f.is_result)
    stresses = (f for f in tensors if meanings.is_stress(f.name) and not fields.was_result(f))
    return min(stresses, key=lambda field: field.on_cells, default=None)


def compare_stress(name: str, ours: Array, field: Field, fields: Fields, in_plane: bool) -> None:
    """Say if the stress of the displacement `name` differs grossly from the solver's `field`.

    With `in_plane`, the components that are 0 throughout do not count.
    """
    layout = meanings.tensor_layout(field.labels)
    assert layout is not None
    used = (layout >= 0) & (np.nan_to_num(ours).any(axis=0) if in_plane else True)
    theirs, ours = fields.values(field)[:, layout[used]], ours[:, used]
    known = np.isfinite(ours).all(axis=1) & np.isfinite(theirs).all(axis=1)
    gap, size = (np.linalg.norm(array[known].astype(float)) for array in (ours - theirs, theirs))
    if gap > GROSS * size > 0:
        warn(
            f"the stress from {name!r} differs from the file's own {field.name!r} by "
            f"{gap / size:.0%}; check young, poisson, their units, and any plane or axis. "
            "With plasticity, thermal strain, incompatible modes or near-incompressibility, only "
            "the solver's own is right"
        )


def note_jumps(coefficient: Array) -> None:
    """Say if the coefficient of an estimate without regions is that of several materials."""
    if material_numbers(coefficient).any():
        warn(
            "where the coefficient jumps, so does the true gradient, and that counts as error; "
            "name the same cell field for the regions (--regions)"
        )


def note_wedge(field: Values, patches: Patches | None) -> None:
    """Say if a vector or tensor in the cells of a wedge is taken as on any mesh."""
    if patches and "wedge" in patches.types and field.on_cells and field.values.ndim > 1:
        warn(
            f"the case is a wedge, and with this method the gradient of {field.name} lacks its "
            "terms round the axis, such as u_r / r; name that as axis (--axis)"
        )


def check_digits(name: str, analysis: Analysis, dataset: Dataset) -> None:
    """Say if the rounding of a point field and of the coordinates shows in the gradient."""
    digits, recovery = dataset.GetFieldData().GetArray(DIGITS), analysis.recovery
    if digits is None or recovery.at_centres:
        return
    mesh, count = recovery.geometry.mesh, int(digits.GetTuple1(0))
    values = recovery.nodal.reshape(mesh.size, -1)
    # A rigid turn is no signal, though it takes up digits.
    gradient = strain(analysis.vector_gradient) if analysis.is_vector else analysis.gradient
    signal = np.nan_to_num(np.abs(gradient)).max()
    steepest = np.nan_to_num(np.abs(analysis.gradient)).max()
    errors = _rounding(values, count) + steepest * _rounding(mesh.points, count)
    in_cells = mesh.cell_nodes.reduce(np.maximum, errors)
    noise = (in_cells / metric.thickness(mesh, np.arange(mesh.cell_count))).max()
    if noise > NOISE * signal > 0:
        what = "strain" if analysis.is_vector else "gradient"
        warn(
            f"the file's {count} digits are too few for this mesh: rounding can cause "
            f"{min(noise / signal, 1):.0%} of the largest {what} of {name!r}; have CalculiX write "
            "binary results, with *NODE OUTPUT,DOUBLE and *ELEMENT OUTPUT,DOUBLE in place of "
            "*NODE FILE and *EL FILE"
        )


def _rounding(values: Array, digits: int) -> Array:
    """Half a unit in the last place of the largest component in each row."""
    sizes = np.nan_to_num(np.abs(values)).max(axis=1).clip(min=1e-300)
    return np.asarray(0.5 * 10 ** (np.floor(np.log10(sizes)) + 1 - digits))
