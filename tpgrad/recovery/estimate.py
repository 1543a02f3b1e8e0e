"""The Zienkiewicz–Zhu error estimate: how far the raw gradient lies from the recovered one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tpgrad.arrays import Array
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError, warn
from tpgrad.recovery import fields
from tpgrad.recovery.domain import Domain, GridDomain
from tpgrad.recovery.view import View
from tpgrad.tensor import norms
from tpgrad.unstructured.gradient import fit_method
from tpgrad.unstructured.integration import squared_errors

# From the scheme, a field and its recovered gradient to the squared error and norm in each cell.
Integrals = Callable[[Scheme, Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class ErrorEstimate:
    """An estimate of ‖∇u − ∇u_h‖, in the L2 norm or the energy norm.

    Attributes
    ----------
    cells : array
        The indicator η_K of each cell. It is NaN in a hole, and 0 for a boundary face.
    total : float
        η = √(Σ η_K²).
    relative : float
        η / √(‖∇u_h‖² + η²), the error as a fraction of the gradient.
    """

    cells: Array
    total: float
    relative: float

    def mark(self, fraction: float = 0.5) -> Array:
        """The mask of the fewest cells that hold `fraction` of η² (Dörfler's bulk marking)."""
        check_fraction(fraction)
        squares = np.nan_to_num(self.cells.ravel().astype(float)) ** 2
        order = np.argsort(-squares, kind="stable")
        running = np.cumsum(squares[order])
        marked = np.zeros(len(squares), bool)
        marked[order[: np.searchsorted(running, fraction * running[-1]) + 1]] = running[-1] > 0
        return marked.reshape(self.cells.shape)


def check_fraction(fraction: float) -> None:
    """Refuse a fraction that cannot be marked."""
    if not 0 < fraction <= 1:
        raise TpgradError(f"the fraction to mark must be above 0 and at most 1, not {fraction}")


def estimate(
    view: View,
    u: Array,
    scheme: Scheme,
    coefficient: Array | None,
    hidden: Array | None,
    integrals: Integrals | None = None,
) -> ErrorEstimate:
    """η_K² = ∫_K k |G u_h − ∇u_h|² for `u` in the domain's order and stored coefficients k.

    `hidden` is the mask of the stored cells that are holes, and so no part of the domain.
    `integrals` measure in another norm.
    """
    domain = view.domain
    if not domain.cell_dim:
        raise TpgradError("a grid of one node has no cells to estimate the error on")
    projects = domain.degree > 1 and scheme.method in ("biorthogonal", "orthogonal")
    if projects and (domain.grid or fit_method(domain.mesh, scheme) != "spr"):
        warn(
            f"on elements of degree {domain.degree} the {scheme.method} projection underestimates "
            "the error, about twentyfold at degree 2; use method 'ppr'"
        )
    recovered = fields.gradient(domain, u, scheme)
    domain, u, recovered = _closed(domain, u, recovered)
    if integrals:
        errors, energies = integrals(scheme, u, recovered)
    elif domain.grid and domain.grid.directions is not None:
        errors, energies = norms.squared_errors(domain.grid, u, recovered)
    else:
        values = u.reshape(domain.mesh.size, -1)
        recovered = recovered.reshape(*values.shape, domain.dim)
        errors, energies = squared_errors(domain.mesh, values, recovered)
    if coefficient is not None:
        weights = view.cells.gather(coefficient).ravel()
        if not (np.isfinite(weights) & (weights >= 0))[np.isfinite(errors)].all():
            raise TpgradError("the coefficient must be finite and not negative in every cell")
        errors, energies = errors * weights, energies * weights
    known = np.isfinite(errors)
    error, energy = errors[known].sum(), energies[known].sum()
    indicators = np.where(known, np.sqrt(errors), np.nan).astype(u.real.dtype)
    indicators = view.cells.scatter(indicators.reshape(domain.cell_shape), fill=0)
    indicators.flat[view.tangled] = np.nan
    return ErrorEstimate(
        indicators if hidden is None else np.where(hidden, np.nan, indicators),
        float(np.sqrt(error)) if known.any() else np.nan,
        float(np.sqrt(error / (energy + error))) if error else 0.0,
    )


def _closed(domain: Domain, u: Array, recovered: Array) -> tuple[Domain, Array, Array]:
    """On a periodic grid, repeat the first nodes at the end, so that the last cells exist."""
    grid = domain.grid
    if not grid or not grid.periodic:
        return domain, u, recovered
    ranges = [range(space.size + bool(space.period)) for space in grid.spaces]
    wrapped = np.ix_(*(np.array(part) % n for part, n in zip(ranges, grid.shape, strict=True)))
    return GridDomain(grid.window(ranges)), u[wrapped], recovered[wrapped]
