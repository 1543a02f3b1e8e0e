"""The two projections onto V_h: the orthogonal P_h and the paper's oblique Q_h."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, sum_by_row
from tpgrad.core import basis
from tpgrad.core.quadrature import gauss
from tpgrad.core.space import Space, Test


def oblique_projection(space: Space, f: Callable[[Array], Array]) -> Array:
    """Nodal values `(n,)` of Q_h f, the g in V_h with ∫ g λ_i = ∫ f λ_i for every i.

    The mass matrix is diagonal, so there is no system to solve. `f` maps an array of points to
    its values there, and may jump between cells.
    """
    values: Array = _load(space, "dual", f) / dual_mass(space)
    return values


def orthogonal_projection(space: Space, f: Callable[[Array], Array]) -> Array:
    """Nodal values `(n,)` of P_h f, the g in V_h with ∫ g φ_i = ∫ f φ_i for every i."""
    return solve(space.mass_matrix(), _load(space, "hat", f))


def dual_mass(space: Space) -> Array:
    """The diagonal ∫ λ_i φ_i of the mass matrix of Q_h, `(n,)`."""
    points, _ = gauss(space.degree + 1)
    local = space.cell_integrals("dual", basis.lagrange(space.local_nodes, points))
    return sum_by_row(space.cells % space.size, np.diagonal(local, axis1=1, axis2=2), space.size)


def solve(mass: Sparse, loads: Array) -> Array:
    """Solve with a sparse mass matrix along the first axis of `loads`."""
    from scipy.sparse.linalg import splu

    solution: Array = splu(mass.tocsc()).solve(as_table(loads).astype(float))
    return solution.reshape(loads.shape)


def banded_factor(mass: Sparse) -> Array:
    """The Cholesky factor L of a mass matrix that is not periodic, with L[i + k, i] at `[k, i]`."""
    from scipy.linalg import cholesky_banded

    diagonals = mass.tocsr().indptr[1]  # the first row holds just the first cell
    lower = np.array([np.pad(mass.diagonal(-k), (0, k)) for k in range(diagonals)])
    return np.asarray(cholesky_banded(lower, lower=True))


def _load(space: Space, test: Test, f: Callable[[Array], Array]) -> Array:
    """The vector ∫ f ψ_i, exact where f has degree up to p + 9 on each cell."""
    points = space.in_cells(gauss(space.degree + 5)[0])
    local = space.cell_integrals(test, np.broadcast_to(f(points), points.shape)[..., None])
    return sum_by_row(space.cells % space.size, local[..., 0], space.size)
