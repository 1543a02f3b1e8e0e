import numpy as np
import pytest
import xarray

import tpgrad
from tests.meshes import close, uneven


def field():
    coords = {"depth": uneven(5), "time": [0.0, 1.0, 2.0], "east": uneven(6)[::-1]}
    depth, time, east = (xarray.DataArray(x, {name: x}) for name, x in coords.items())
    return (depth**2 * (1 + time) + 3 * east).rename("T")


@pytest.mark.parametrize("chunks", [None, 2])
def test_the_grid_comes_from_the_coordinates(chunks):
    u = field()
    gradient = tpgrad.gradient(u.chunk(chunks) if chunks else u, method="ppr")
    assert (gradient.name, gradient.dims) == ("T_gradient", (*u.dims, "direction"))
    assert bool(gradient.chunks) == bool(chunks)
    close(gradient.sel(direction="depth"), u.differentiate("depth", edge_order=2))
    close(gradient.sel(direction="east"), 3)


def test_dimensions_can_be_named():
    u = field()
    close(tpgrad.gradient(u, ["time"]).sel(direction="time", time=1, east=0), u.depth**2)
    with pytest.raises(tpgrad.TpgradError, match="did you mean 'east'"):
        tpgrad.gradient(u, ["East"])


def test_hessian_and_an_explicit_grid():
    close(tpgrad.hessian(field()).sel(direction="depth", second_direction="depth", time=2), 6)
    x = np.pi / 2 * np.arange(4)
    gradient = tpgrad.gradient(
        xarray.DataArray(np.cos(x), dims="angle"), tpgrad.Grid(x, period=[2 * np.pi])
    )
    close(gradient.sel(direction="angle")[0], 0)
