import dask.array
import numpy as np
import pytest

import tpgrad
from tests.hard_meshes import centres
from tests.meshes import METHODS, TURN, cell_list, close, exploded, lattice, scrambled, structured

# An L-section: the distance s runs along x to the fold at s = 3, and on along z.
S, Y = np.moveaxis(lattice(range(7), range(5)), -1, 0)
SECTION = np.stack([np.minimum(S, 3), Y, np.maximum(S - 3, 0)], axis=-1) @ TURN
STORES = [
    structured,
    cell_list,
    lambda p: scrambled(cell_list(p))[0],
    lambda p: exploded(cell_list(p))[0],
]


def distance(points):
    return points @ (TURN[0] + TURN[2])


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("options", [*({"method": m} for m in (*METHODS, "spr"))], ids=str)
def test_a_fold_gets_the_mean_of_its_sides(store, options):
    mesh = store(SECTION)
    mesh["T"], mesh.cell_data["c"] = distance(mesh.points), distance(centres(mesh))
    with pytest.warns(tpgrad.TpgradWarning, match="5 points get the mean.*regions='folds'"):
        result = tpgrad.recover(mesh, estimate=True, **options)
    share = np.clip(mesh["T"] - 2.5, 0, 1)[:, None]
    for name in "T_gradient", "c_gradient":
        close(result[name], (1 - share) * TURN[0] + share * TURN[2])
    close(result["T_error"], 0)


@pytest.mark.parametrize("store", STORES)
def test_as_regions_each_side_has_its_own(store):
    mesh = store(SECTION)
    mesh["T"] = distance(mesh.points)
    result = tpgrad.recover(mesh, regions="folds", estimate=True)
    by_cell = result["T_gradient"][result.cell_connectivity.reshape(-1, 4)]
    close(by_cell, np.where(distance(centres(result))[:, None, None] < 3, TURN[0], TURN[2]))
    close(result["T_error"], 0)
    close(tpgrad.estimate_error(mesh["T"], mesh, regions="folds").total, 0)


@pytest.mark.parametrize("options", [{}, {"order": 4}], ids=str)
def test_a_grid_and_its_operator(options):
    grid = tpgrad.Grid.curvilinear(SECTION)
    with pytest.warns(tpgrad.TpgradWarning, match="folds"):
        gradient, operator = tpgrad.gradient(S, grid, **options), tpgrad.operator(grid, **options)
    close(gradient[3], (TURN[0] + TURN[2]) / 2)
    close(operator.tosparse() @ S.ravel(), gradient.ravel())
    with pytest.warns(tpgrad.TpgradWarning, match="too steep on the folds"):
        tpgrad.gradient(dask.array.from_array(S), grid)


def test_a_cylinder_of_twelve_cells_is_curved_not_folded():
    angle, z = np.moveaxis(lattice(np.linspace(0, 2 * np.pi, 13), range(3)), -1, 0)
    mesh = structured(np.stack([np.cos(angle), np.sin(angle), z], axis=-1))
    close(tpgrad.gradient(mesh.points[:, 2], mesh), [0, 0, 1])
