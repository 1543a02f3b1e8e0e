import numpy as np
import pytest

import tpgrad
from tests.hard_meshes import centres
from tests.meshes import SLOPE, TURN, cell_list, close, jittered, l_shape, lattice, with_field


@pytest.fixture(params=[(store, dim) for store in (cell_list, l_shape) for dim in (2, 3)])
def mesh(request):
    store, dim = request.param
    return store(lattice(*[range(5), range(7), range(3)][:dim]))


@pytest.mark.parametrize("turn", [np.eye(3), TURN])
def test_a_slope_is_never_reversed(mesh, turn):
    x = mesh.points[:, 0].astype(int)
    mesh["u"], mesh.points = np.array([0.0, 8, 16, 24, 25])[x], mesh.points @ turn
    assert (tpgrad.recover(mesh)["u_gradient"] @ turn[0]).min() == pytest.approx(-2.5)
    slopes = tpgrad.recover(mesh, limit=True)["u_gradient"] @ turn[0]
    close(slopes[x < 2], 8)
    assert slopes.min() > -1e-12


@pytest.mark.parametrize("options", [{}, {"method": "ppr"}, {"at": "cells"}], ids=str)
def test_cell_values_make_no_new_extremes(mesh, options):
    mesh.cell_data["density"] = np.where(centres(mesh)[:, 0] < 1, 1.0, 8.0)
    at_wall = 1 - (-3 * 1 + 4 * 8 - 8) / 2 / 2  # half a cell along the one-sided slope
    assert tpgrad.recover(mesh, derive="nodal")["density_nodal"].min() == pytest.approx(at_wall)
    result = tpgrad.recover(mesh, derive="nodal", limit=True, **options)
    assert result.get_data_range("density_nodal") == pytest.approx((1, 8))
    assert result["density_gradient"][:, 0].min() > -1e-12


def test_resolved_data_is_left_alone():
    mesh = with_field(l_shape(jittered(9, 9, 5)), lambda p: np.exp(p @ SLOPE / 2))
    mesh.cell_data["c"] = centres(mesh) @ SLOPE
    limited, free = (tpgrad.recover(mesh, limit=limit) for limit in (True, False))
    close(limited["u_gradient"], free["u_gradient"])
    close(limited["c_gradient"], SLOPE)
