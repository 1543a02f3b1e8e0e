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


def turning(dims, components=None):
    """The flow u = −y, v = x, on dimensions in the order (y, x, component)."""
    y, x = np.meshgrid(uneven(5), uneven(6), indexing="ij")
    coords = {dims[0]: y[:, 0], dims[1]: x[0]} | ({"component": components} if components else {})
    values = np.stack([-y, x], axis=-1)
    return xarray.DataArray(values, coords, (*dims, "component"), "wind")


@pytest.mark.parametrize(
    "u",
    [
        turning(["y", "x"]),
        turning(["y", "x"]).transpose("component", "x", "y").chunk(2),
        turning(["north", "east"], ["u", "v"]).isel(component=[1, 0]),
    ],
)
def test_derive_goes_by_the_labels(u):
    curl = tpgrad.derive(tpgrad.gradient(u), "curl")
    assert (curl.name, curl.dims[-1], bool(curl.chunks)) == (
        "wind_curl",
        "direction",
        bool(u.chunks),
    )
    close(curl.sel(direction="z"), 2)
    close(tpgrad.derive(tpgrad.gradient(u), "divergence"), 0)
    strain = tpgrad.derive(tpgrad.gradient(u * u[u.dims[1]]), "strain")
    assert strain.dims[-2:] == ("direction", "second_direction")
    close(strain, np.swapaxes(strain.to_numpy(), -1, -2))


def test_derive_in_another_plane_and_with_unknown_labels():
    close(tpgrad.derive(tpgrad.gradient(turning(["z", "x"])), "curl"), [0, -2, 0])
    with pytest.warns(tpgrad.TpgradWarning, match="along b, a, in that order"):
        tpgrad.derive(tpgrad.gradient(turning(["b", "a"])), "curl")
    close(tpgrad.derive(tpgrad.gradient(turning(["b", "a"], ["a", "b"])), "curl"), [0, 0, 2])
    with pytest.raises(tpgrad.TpgradError, match="gradient of a vector"):
        tpgrad.derive(tpgrad.gradient(field()), "curl")


def test_what_is_left_out_and_degrees_are_noted():
    with pytest.warns(tpgrad.TpgradWarning, match="depth has no coordinate.*left out"):
        tpgrad.gradient(field().drop_vars("depth"))
    with pytest.warns(tpgrad.TpgradWarning, match="along lat and lon is per degree"):
        tpgrad.gradient(field().rename(depth="lat", east="lon"))


def test_a_dataset_has_a_result_for_each_variable():
    u = field()
    dataset = xarray.Dataset({"T": u, "floor": u.isel(depth=0, drop=True), "tide": u.time * 2})
    result = tpgrad.gradient(dataset)
    assert list(result) == ["T_gradient", "floor_gradient"]
    xarray.testing.assert_equal(result.T_gradient, tpgrad.gradient(u).rename(None))
    close(result.floor_gradient.sel(direction="east"), 3)
    assert list(tpgrad.hessian(dataset, ["depth"])) == ["T_hessian"]
