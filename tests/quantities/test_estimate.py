import numpy as np
import pytest
import skfem
from poisson import discretise

import tpgrad
from tests.meshes import bend, close, smooth, uneven
from tpgrad import Grid


def test_indicators_match_their_closed_form():
    x, y = uneven(7), np.array([0, 2, 5])
    u = np.outer(x**2, [1, 1, 1])
    estimate = tpgrad.estimate_error(u, Grid(x, y))
    close(estimate.cells**2, np.outer(np.diff(x) ** 3 / 3, np.diff(y)))
    # The raw gradient is the exact one's mean on each cell, so the two squares add up to its own.
    close(estimate.relative, estimate.total / np.sqrt(5 * 4 / 3))


def test_the_total_equals_scikit_fems_integral_on_a_curved_grid():
    basis, grid, dofs = discretise([uneven(7), uneven(6)], 2, lambda x: bend(x.T).T)
    u, order = smooth(basis.doflocs.T), np.argsort(dofs.ravel())
    recovered = tpgrad.gradient(u[dofs], grid, method="ppr").reshape(-1, 2)[order]
    x, y = (basis.interpolate(part) for part in recovered.T)
    squared = skfem.Functional(lambda w: (w.gx - w.u.grad[0]) ** 2 + (w.gy - w.u.grad[1]) ** 2)
    theirs = np.sqrt(squared.assemble(basis, gx=x, gy=y, u=basis.interpolate(u)))
    assert tpgrad.estimate_error(u[dofs], grid).total == pytest.approx(theirs, rel=1e-6)


def test_vectors_complex_fields_and_coefficients():
    grid = Grid(uneven(6), uneven(5))
    u, weights = smooth(grid.points), np.arange(20.0).reshape(5, 4)
    cells = tpgrad.estimate_error(u, grid).cells
    close(tpgrad.estimate_error(np.stack([3 * u, 4 * u], -1), grid).cells, 5 * cells)
    close(tpgrad.estimate_error((3 + 4j) * u, grid).cells, 5 * cells)
    close(tpgrad.estimate_error(u, grid, coefficient=weights).cells, np.sqrt(weights) * cells)
    with pytest.raises(tpgrad.TpgradError, match="not negative"):
        tpgrad.estimate_error(u, grid, coefficient=-weights)


def test_a_periodic_grid_has_its_last_cell():
    x = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    estimate = tpgrad.estimate_error(np.sin(x), Grid(x, period=[2 * np.pi]))
    close(estimate.cells, estimate.cells[::-1])
    assert estimate.total == pytest.approx(x[1] * np.sqrt(np.pi / 12), rel=0.01)


def test_bulk_marking():
    estimate = tpgrad.ErrorEstimate(np.sqrt([1, 6, np.nan, 3, 0]), np.sqrt(10), 0.1)
    assert [np.flatnonzero(estimate.mark(f)).tolist() for f in (0.5, 0.7, 1)] == [
        [1],
        [1, 3],
        [0, 1, 3],
    ]
    assert not tpgrad.ErrorEstimate(np.zeros(3), 0, 0).mark().any()
    with pytest.raises(tpgrad.TpgradError, match="fraction"):
        estimate.mark(0)
