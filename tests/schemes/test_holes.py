import numpy as np
import pytest

import tpgrad
from tests.meshes import (
    METHODS,
    SLOPE,
    close,
    curved,
    l_shape,
    lattice,
    polynomial,
    smooth,
    structured,
    uneven,
)
from tests.storages import check_slopes
from tpgrad import Grid

GRIDS = [Grid(uneven(12), uneven(11, 1)), Grid.curvilinear(curved(12, 11)), Grid(*[uneven(7)] * 3)]


@pytest.mark.parametrize("grid", GRIDS, ids=repr)
@pytest.mark.parametrize(
    "options", [*({"method": m} for m in METHODS), {"edge_order": 1}, {"order": 4}], ids=str
)
def test_the_hole_stays_and_its_neighbours_are_right(grid, options):
    u = grid.points @ SLOPE[: grid.dim]
    u[1, 1], u[4:6, 4], u[6, 0] = np.nan, np.nan, np.inf
    close(
        tpgrad.gradient(u, grid, **options),
        np.where(np.isfinite(u)[..., None], SLOPE[: grid.dim], np.nan),
    )


@pytest.mark.parametrize("grid", GRIDS[:2], ids=repr)
def test_ppr_and_hessian_stay_exact_beside_a_hole(grid):
    u, exact = polynomial(grid.points, 2)
    second = tpgrad.hessian(u, grid)
    u[5:7, 5] = exact[5:7, 5] = second[5:7, 5] = np.nan
    close(tpgrad.gradient(u, grid, method="ppr"), exact)
    close(tpgrad.hessian(u, grid), second, 1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_hole_acts_as_a_boundary(method):
    grid = GRIDS[1]
    u = smooth(grid.points)
    u[6] = np.nan
    other = u.copy()
    other[7:] *= 100
    close(
        tpgrad.gradient(other, grid, method=method)[:6], tpgrad.gradient(u, grid, method=method)[:6]
    )


def test_a_node_with_too_few_neighbours_gets_nan():
    u = np.full((5, 5), np.nan)
    u[2] = range(5)
    assert np.isnan(tpgrad.gradient(u, Grid(range(5), range(5)))).all()


def test_each_component_has_its_own_holes_and_masks_count():
    x = np.arange(7.0)
    u = np.ma.masked_array(np.stack([x, 2 * x], 1), np.stack([x == 3, x == 0], 1))
    close(tpgrad.gradient(u, Grid(x))[..., 0], np.where(u.mask, np.nan, [1, 2]))
    assert np.isfinite(u.data).all()


@pytest.mark.parametrize("method", METHODS)
def test_holes_on_a_periodic_axis(method):
    u = np.array([3, 4, 5, np.nan, 0, 1, 2])
    close(tpgrad.gradient(u, Grid(range(7), period=[7]), method=method)[:, 0], 0 * u + 1)


def test_holes_on_the_general_path():
    mesh = l_shape(curved(12, 12))
    u, exact = polynomial(mesh.points, 2)
    u[40] = exact[40] = np.nan
    close(tpgrad.gradient(u, mesh, method="ppr"), exact * [1, 1, 0])
    estimate = tpgrad.estimate_error(u, mesh)
    assert np.isnan(estimate.cells).sum() == 4
    close(estimate.total**2, np.nansum(estimate.cells**2))


def test_vtk_blanking():
    mesh = structured(lattice(range(7), range(4)))
    x = mesh.points[:, 0]
    mesh["u"] = np.where(x == 3, 1e30, x)
    expected = np.where(x[:, None] == 3, np.nan, [1, 0, 0])
    points_hidden, cells_hidden = mesh.copy(), mesh.copy()
    points_hidden.point_data["vtkGhostType"] = np.where(x == 3, 2, 0).astype(np.uint8)
    cells_hidden.cell_data["vtkGhostType"] = np.repeat([0, 0, 32, 32, 0, 0], 3).astype(np.uint8)
    for blanked in points_hidden, cells_hidden:
        close(tpgrad.recover(blanked)["u_gradient"], expected)
        close(tpgrad.to_nodes(np.repeat([1, 1, 9, 9, 1, 1], 3), blanked), expected[:, 0])


@pytest.mark.parametrize("method", METHODS)
def test_a_hole(along_x, method):
    check_slopes(
        along_x, range(7), [0, 1, 2, np.nan, 4, 5, 6], [1, 1, 1, np.nan, 1, 1, 1], method=method
    )
