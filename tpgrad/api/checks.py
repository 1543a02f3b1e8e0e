"""Notes on results that are right by their formula, but that the file gives reason to doubt."""

from __future__ import annotations

import numpy as np

from tpgrad.adapters import calculix, meanings
from tpgrad.adapters.cell_lists import cells_of
from tpgrad.adapters.datasets import DIGITS, Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.field import Field as Values
from tpgrad.mesh import metric
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.patches import Patches
from tpgrad.quantities.analysis import Analysis
from tpgrad.quantities.derived import strain
from tpgrad.quantities.elasticity import material_numbers

# Rounding may cause this fraction of the largest gradient without a note.
NOISE = 0.01
# CalculiX solves a CAX8 element as a wedge of 2°. Its 2D output averages the nodes round the axis,
# which leaves u_r smaller by this fraction at the middles of edges than at corners: ⅔ (1 − cos 1°).
SAWTOOTH = 1.015e-4
# Up to this fraction of the largest strain, the sawtooth adds nothing to the error of Lamé's tube.
HARMLESS_SAWTOOTH = 1e-3
# A gradient is mostly rotation if the strain is below this fraction of it. Simple shear has 0.71.
LITTLE_STRAIN = 0.5
# Above this relative error the recovered strain is no better than the solver's own.
UNRESOLVED = 0.3


def is_empty(result: Array) -> bool:
    """Whether all of it is NaN. Nearly always, the first row tells that it is not."""
    return bool(np.isnan(result[:1]).all() and np.isnan(result).all())


def report_empty(names: list[str], refuses: bool, where: str = "in the mesh") -> None:
    """Refuse, or just note, the fields that have no gradient at all."""
    if not names:
        return
    text = (
        f"no whole cell has values of {' or '.join(map(repr, names))} {where}, so all results are "
        "NaN; a gradient needs values in the volume, not just on a surface or a set of nodes"
    )
    if refuses:
        raise TpgradError(text)
    warn(text)


def note_interfaces(dataset: Dataset) -> None:
    """Say if CalculiX's materials, which are not kept apart, share points."""
    if (materials := calculix.materials(dataset)) is None:
        return
    cells, at_points = cells_of(dataset), np.zeros(dataset.GetNumberOfPoints(), materials.dtype)
    labels = np.repeat(materials, np.diff(cells.offsets))
    nodes, labels = cells.connectivity[labels >= 0], labels[labels >= 0]
    at_points[nodes] = labels
    if (at_points[nodes] != labels).any():
        warn(
            f"the file has {len(np.unique(labels))} materials, and near an interface the "
            f"gradient mixes them; keep them apart with regions={calculix.MATERIAL!r} "
            f"(--regions {calculix.MATERIAL})"
        )


def note_one_material(dataset: Dataset, what: str, constants: list[Array]) -> None:
    """Say if `constants` that are mere numbers serve several of CalculiX's materials."""
    are_numbers = bool(constants) and not any(constant.ndim for constant in constants)
    if are_numbers and calculix.materials(dataset) is not None:
        warn(
            f"the file's cell field {calculix.MATERIAL!r} has several materials, and all get the "
            f"same {what}; if they differ, give cell fields"
        )


def note_sawtooth(name: str, analysis: Analysis, dataset: Dataset) -> None:
    """Say if the flaw in CalculiX's 2D output of quadratic CAX elements shows in the strain."""
    geometry, axis = analysis.geometry, analysis.settings.axis
    if not (axis and calculix.is_calculix(dataset) and geometry.cell_dim == 2 <= geometry.degree):
        return
    radial = analysis.recovery.nodal.reshape(geometry.size, -1)[:, 0]
    noise = _steepest(geometry.mesh, SAWTOOTH * np.nan_to_num(np.abs(radial)))
    if noise > HARMLESS_SAWTOOTH * np.nan_to_num(np.abs(strain(analysis.vector_gradient))).max():
        warn(
            f"with OUTPUT=2D, CalculiX writes {name!r} of quadratic axisymmetric elements with a "
            "sawtooth, whose error in the strain grows as the mesh is refined; use OUTPUT=3D, and "
            "leave axis out"
        )


def check_estimate(name: str, analysis: Analysis, is_chosen: bool) -> None:
    """Say if the estimate of what may be a displacement makes the error look smaller than it is."""
    if not (analysis.is_vector and (is_chosen or meanings.is_displacement(name))):
        return
    if analysis.settings.material:
        if analysis.estimate.relative > UNRESOLVED:
            warn(
                f"the mesh is too coarse for the estimate of {name!r} to hold; the true error may "
                "be far larger, as where linear elements lock in bending"
            )
        return
    gradient = np.nan_to_num(analysis.vector_gradient)
    if np.linalg.norm(strain(gradient)) < LITTLE_STRAIN * np.linalg.norm(gradient):
        warn(
            f"the gradient of {name!r} is mostly rotation, which makes its error look small: that "
            f"of the strain is {analysis.strain_estimate.relative:.1%}. For a displacement, give "
            "young and poisson (--young, --poisson)"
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


def check_digits(name: str, analysis: Analysis, dataset: Dataset) -> float:
    """Say if the rounding of a point field and of the coordinates shows in the gradient.

    Returns the fraction of the largest gradient that it can cause, if that is worth a note.
    """
    digits, recovery = dataset.GetFieldData().GetArray(DIGITS), analysis.recovery
    if digits is None or recovery.at_centres:
        return 0
    mesh, count = recovery.geometry.mesh, int(digits.GetTuple1(0))
    values = recovery.nodal.reshape(mesh.size, -1)
    # A rigid turn is no signal, though it takes up digits.
    gradient = strain(analysis.vector_gradient) if analysis.is_vector else analysis.gradient
    signal = np.nan_to_num(np.abs(gradient)).max()
    steepest = np.nan_to_num(np.abs(analysis.gradient)).max()
    errors = _rounding(values, count) + steepest * _rounding(mesh.points, count)
    noise = _steepest(mesh, errors)
    if not noise > NOISE * signal > 0:
        return 0
    what = "strain" if analysis.is_vector else "gradient"
    warn(
        f"the file's {count} digits are too few for this mesh: rounding can cause "
        f"{min(noise / signal, 1):.0%} of the largest {what} of {name!r}; have CalculiX write "
        "binary results, with *NODE OUTPUT,DOUBLE and *ELEMENT OUTPUT,DOUBLE in place of "
        "*NODE FILE and *EL FILE"
    )
    return float(noise / signal)


def _steepest(mesh: Mesh, errors: Array) -> float:
    """The largest slope that `errors` at the nodes can make across a cell."""
    in_cells = mesh.cell_nodes.reduce(np.maximum, errors)
    return float((in_cells / metric.thickness(mesh, np.arange(mesh.cell_count))).max())


def _rounding(values: Array, digits: int) -> Array:
    """Half a unit in the last place of the largest component in each row."""
    sizes = np.nan_to_num(np.abs(values)).max(axis=1).clip(min=1e-300)
    return np.asarray(0.5 * 10 ** (np.floor(np.log10(sizes)) + 1 - digits))
