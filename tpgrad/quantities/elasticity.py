"""Isotropic linear elasticity: in a solid, in plane strain, and in a membrane."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.quantities import derived

# Up to this many different values of a constant are so many materials. Among more, a new material
# begins where the sorted values step by this fraction; the rest is a gradual change.
MOST_MATERIALS, LEAST_STEP = 16, 0.1


class Material(NamedTuple):
    """Young's modulus and Poisson's ratio: numbers, or arrays of one shape."""

    young: Array
    poisson: Array

    def check(self) -> None:
        """Refuse constants that no stable, compressible solid has."""
        young, poisson = np.ravel(self.young), np.ravel(self.poisson)
        if (wrong := young[~((young > 0) & (young < np.inf))]).size:
            raise TpgradError(f"young must be a finite modulus above 0, not {wrong[0]:g}")
        if (wrong := poisson[~((poisson > -1) & (poisson < 0.5))]).size:
            raise TpgradError(
                f"poisson must lie between −1 and 0.5, not {wrong[0]:g}"
                + "; displacements do not tell the pressure in an incompressible solid, so use "
                "the solver's own stress" * bool(wrong[0] == 0.5)
            )

    def stress(self, gradient: Array, surface: Array | None = None) -> Array:
        """σ = λ tr(ε) I + 2μ ε from `(..., 3, 3)` gradients.

        `surface` has the projectors onto a membrane, or a body in plane stress. Only the strain
        within it counts, and it is free to thin, which makes λ smaller.
        """
        nu, strain = np.asarray(self.poisson)[..., None, None], derived.strain(gradient)
        if surface is not None:
            strain = surface @ strain @ surface
        ratio, unit = (
            (nu / (1 - 2 * nu), np.eye(3)) if surface is None else (nu / (1 - nu), surface)
        )
        swelling = ratio * derived.divergence(strain)[..., None, None] * unit
        return np.asarray(np.asarray(self.young)[..., None, None] / (1 + nu) * (strain + swelling))


class Heating(NamedTuple):
    """The thermal strain α ΔT: α as a number or in each stored cell, and the rise ΔT."""

    expansion: Array
    at_points: Array
    in_cells: Array


def within_surface(gradient: Array, identity: Array) -> tuple[Array, Array]:
    """A shell's gradient and the projector onto its plane, from the coordinates' gradient too.

    That `identity` is the projector, unless it is a mean over several planes. Dividing by it keeps
    a rigid turn free of strain even so.
    """
    known = np.asarray(np.isfinite(identity).all(axis=(-1, -2)))
    identity = np.where(known[..., None, None], identity, np.eye(3))
    sizes, axes = np.linalg.eigh(derived.strain(identity))
    sizes, axes = sizes[..., None, 1:], axes[..., 1:]
    back = np.swapaxes(axes, -1, -2)
    return gradient @ (axes / np.where(sizes > 1e-9, sizes, np.inf)) @ back, axes @ back


def material_numbers(constant: Array, spread: Array | None = None) -> Array:
    """A label for each cell's value of a constant, the same where it does not jump.

    If these are only some of the cells, `spread` is the `spread_of` all.
    """
    given = np.nan_to_num(constant).ravel()
    values = np.unique(given if spread is None else np.append(given, spread))
    labels = np.searchsorted(values, given)
    if len(values) <= MOST_MATERIALS:
        return labels
    steps = np.diff(values) > LEAST_STEP * np.abs(values[1:]).clip(min=1e-3 * np.ptp(values))
    return np.asarray(np.append(0, steps.cumsum())[labels])


def spread_of(constant: Array) -> Array:
    """Few of its values, which have the same steps: the ends of runs too short to hold one."""
    values = np.unique(np.nan_to_num(constant))
    sizes = np.log(np.abs(values.astype(float)).clip(np.finfo(float).tiny))
    is_last = (np.diff(sizes // (LEAST_STEP / 2)) != 0) | (np.diff(np.sign(values + 0.0)) != 0)
    is_end = np.append(is_last, True) | np.append(True, is_last)
    return np.asarray(values[is_end[: len(values)] | (np.arange(len(values)) <= MOST_MATERIALS)])
