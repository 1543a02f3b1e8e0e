"""Rates and the estimator on scikit-fem solutions."""

import functools

import numpy as np
import poisson
import pytest

import tpgrad
from tests.meshes import rate

solved = functools.cache(poisson.manufactured)


def errors_of(method, kind, sizes, degree=1, dim=2):
    solutions = [solved(kind, cells, degree, dim) for cells in sizes]
    return [s.largest_error(tpgrad.gradient(s.u, s.grid, method=method)) for s in solutions]


@pytest.mark.parametrize("kind", poisson.KINDS)
@pytest.mark.parametrize("method", ["biorthogonal", "ppr"])
def test_q1_is_second_order_at_every_node(kind, method):
    sizes = 16, 32, 64, 128
    errors = errors_of(method, kind, sizes)
    if (kind, method) == ("random", "biorthogonal"):  # the mesh condition is broken
        assert rate(sizes, errors) < 1.2
    else:
        assert rate(sizes, errors) == pytest.approx(2, abs=0.2)
        assert errors[-1] < 4e-3


@pytest.mark.parametrize("kind", poisson.KINDS)
def test_q2_with_ppr_is_third_order(kind):
    sizes = 16, 32, 64
    errors = errors_of("ppr", kind, sizes, degree=2)
    assert rate(sizes, errors) == pytest.approx(3, abs=0.35)
    assert errors[-1] < 1.5e-4


@pytest.mark.parametrize("kind", poisson.KINDS)
@pytest.mark.parametrize(("degree", "cells"), [(1, 64), (2, 32)])
def test_the_estimate_is_within_two_percent(kind, degree, cells):
    solution = solved(kind, cells, degree, 2)
    assert tpgrad.estimate_error(solution.u, solution.grid).total / solution.error == pytest.approx(
        1, abs=0.02
    )


@pytest.mark.parametrize("kind", poisson.KINDS)
def test_three_dimensions(kind):
    sizes = 10, 14, 20, 24
    for method in ["ppr"] + ["biorthogonal"] * (kind != "random"):
        errors = errors_of(method, kind, sizes, dim=3)
        # A random grid's largest error depends on the draw, so its rate scatters upwards too.
        assert 1.7 < rate(sizes, errors) < (2.5 if kind == "random" else 2.3)
        assert errors[-1] < 0.16
    solution = solved(kind, 24, 1, 3)
    assert tpgrad.estimate_error(solution.u, solution.grid).total / solution.error == pytest.approx(
        1, abs=0.05
    )


@pytest.mark.parametrize("method", ["biorthogonal", "orthogonal"])
def test_projections_underestimate_on_q2_and_warn(method):
    solution = solved("uniform", 32, 2, 2)
    with pytest.warns(tpgrad.TpgradWarning, match="underestimates"):
        assert (
            tpgrad.estimate_error(solution.u, solution.grid, method=method).total
            < 0.2 * solution.error
        )


def test_the_hessian_is_second_order_up_to_the_walls():
    sizes, errors = (32, 64), []
    for cells in sizes:
        grid = tpgrad.Grid(*[np.linspace(0, 1, cells + 1)] * 2)
        u = np.exp(grid.points @ [1, -2])
        errors.append(
            np.abs(tpgrad.hessian(u, grid) - u[..., None, None] * [[1, -2], [-2, 4]]).max()
        )
    assert rate(sizes, errors) == pytest.approx(2, abs=0.1)
    assert errors[-1] < 0.01
