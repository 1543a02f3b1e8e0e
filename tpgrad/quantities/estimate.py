"""The Zienkiewicz–Zhu error estimate: how far the raw gradient lies from the recovered one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tpgrad.arrays import Array, mask_of
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh.geometry import Geometry
from tpgrad.plan import arrays
from tpgrad.plan.recovery import Recovery
from tpgrad.schemes.integration import squared_errors
from tpgrad.schemes.method import Method
from tpgrad.tensor import norms

# From a field and its recovered gradient to the squared error and norm in each cell.
Integrals = Callable[[Array, Array], tuple[Array, Array]]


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
    _energy: float = field(default=0.0, repr=False, compare=False)  # ‖∇u_h‖²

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
    recovery: Recovery,
    method: Method,
    coefficient: Array | None,
    hidden: Array | None,
    counted: Array | None = None,
    integrals: Integrals | None = None,
) -> ErrorEstimate:
    """η_K² = ∫_K k |G u_h − ∇u_h|² for the field's nodal values and stored coefficients k.

    G is `method`, whatever the field's own. `hidden` is the mask of the stored cells that are
    blanked, and `counted` that of those which the totals are for. `integrals` measure
    in another norm.
    """
    view, geometry, method = recovery.view, recovery.geometry, recovery.plan.for_estimate(method)
    if not geometry.cell_dim:
        raise TpgradError("a grid of one node has no cells to estimate the error on")
    if geometry.degree > 1 and method.resolved(geometry).test:
        warn(
            f"on elements of degree {geometry.degree} the {method.name} projection underestimates "
            "the error, about twentyfold at degree 2; use method 'ppr'"
        )
    u, recovered = recovery.nodal, arrays.gradient(recovery.plan, recovery.nodal, method)
    if geometry.grid and geometry.grid.periodic:  # repeat the first nodes, so the last cells exist
        closed, take, _ = geometry.grid.unrolled(0)
        geometry, index = Geometry(closed), np.unravel_index(take, geometry.shape)
        u, recovered = u[index], recovered[index]
    if integrals:
        errors, energies = integrals(u, recovered)
    elif geometry.grid and geometry.is_straight:
        errors, energies = norms.squared_errors(geometry.grid, u, recovered)
    else:
        values = u.reshape(geometry.size, -1)
        errors, energies = squared_errors(
            geometry.mesh, values, recovered.reshape(*values.shape, -1)
        )
    if coefficient is not None:
        weights = view.cells.gather(coefficient).ravel()
        if not (np.isfinite(weights) & (weights >= 0))[np.isfinite(errors)].all():
            raise TpgradError("the coefficient must be finite and not negative in every cell")
        errors, energies = errors * weights, energies * weights
    known = np.isfinite(errors + energies)
    summed = known
    if counted is not None:
        summed = known & mask_of(view.cells.own_index(np.flatnonzero(counted)), len(known) + 1)[:-1]
    indicators = np.where(known, np.sqrt(errors), np.nan).astype(u.real.dtype)
    indicators = view.cells.scatter(indicators.reshape(geometry.cell_shape), fill=0)
    indicators.flat[view.tangled] = np.nan
    for holes in (mask for mask in (hidden, view.unknown) if mask is not None):
        indicators[holes] = np.nan
    return _of_squares(indicators, errors[summed], energies[summed])


def total_of(parts: list[ErrorEstimate]) -> ErrorEstimate:
    """That of a mesh, without its indicators, from those of its pieces."""
    squares = np.array([(own.total**2, own._energy) for own in parts]).reshape(-1, 2)
    return _of_squares(np.zeros(0), *squares[np.isfinite(squares[:, 0])].T)


def _of_squares(indicators: Array, errors: Array, energies: Array) -> ErrorEstimate:
    error, energy = errors.sum(), energies.sum()
    return ErrorEstimate(
        indicators,
        float(np.sqrt(error)) if len(errors) else np.nan,
        float(np.sqrt(error / (energy + error))) if error else 0.0,
        float(energy),
    )
