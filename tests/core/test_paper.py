"""Each statement of the paper, checked on the weights that are derived from the bases."""

import numpy as np
import pytest

from tests.meshes import close, uneven
from tpgrad import core
from tpgrad.core.recovery import biorthogonal

X = 3 * uneven(9) - 1
A, B, C = 0.7, -1.3, 0.4


def recovered(u, x=X, edge_order=1):
    return biorthogonal(core.Space(x), edge_order).apply(u)


def test_theorem_1():
    u = np.random.default_rng(0).normal(size=len(X))
    g = recovered(u)
    close(g[1:-1], (u[2:] - u[:-2]) / (X[2:] - X[:-2]))
    close(g[[0, -1]], (np.diff(u) / np.diff(X))[[0, -1]])


def test_the_stencil_is_the_oblique_projection_of_the_raw_derivative():
    u = np.sin(X)
    slopes = np.diff(u) / np.diff(X)
    close(
        recovered(u),
        core.oblique_projection(core.Space(X), lambda x: slopes[np.searchsorted(X, x) - 1]),
    )


def test_quadratics_are_exact_at_the_shifted_points():
    shifted = core.shifted_points(X)
    close(shifted[[0, 3, -1]], [(X[0] + X[1]) / 2, (X[2] + X[4]) / 2, (X[-2] + X[-1]) / 2])
    close(recovered(A * X**2 + B * X + C), 2 * A * shifted + B)


def test_on_a_uniform_grid_only_the_ends_are_off():
    x = 0.25 * np.arange(6)
    close(recovered(A * x**2 + B * x, x) - (2 * A * x + B), [0.25 * A, 0, 0, 0, 0, -0.25 * A])


def test_signed_error_for_quadratics():
    error = recovered(A * X**2 + B * X + C) - (2 * A * X + B)
    close(core.quadratic_error(X, A), error)
    close(error[1:-1], A * np.diff(X, 2))


def test_signed_errors_for_cubics():
    cubic = np.polynomial.Polynomial([1, C, B, A])
    close(core.cubic_error(X, A, B), recovered(cubic(X)) - cubic.deriv()(X))
    close(
        core.shifted_cubic_error(X, A), recovered(cubic(X)) - cubic.deriv()(core.shifted_points(X))
    )


def test_the_end_correction_is_the_line_through_the_shifted_points():
    u, shifted = np.exp(X), core.shifted_points(X)
    g = recovered(u)
    ends = [
        np.polyval(np.polyfit(shifted[two], g[two], 1), X[two[0]]) for two in ([0, 1], [-1, -2])
    ]
    close(recovered(u, edge_order=2), [ends[0], *g[1:-1], ends[1]])


def test_mesh_condition_is_bounded_only_under_smooth_grading():
    assert core.mesh_condition([0, 1, 3]) == pytest.approx(1 * 3 / 2**2)
    assert core.mesh_condition(np.linspace(0, 1, 401) ** 2) == pytest.approx(0.5, rel=0.01)
    assert core.mesh_condition(np.resize([1, 2], 401).cumsum()) == pytest.approx(150)
