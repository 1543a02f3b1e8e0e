import numpy as np
import pytest
import pyvista
import xarray

import tpgrad
from tests.formats.test_netcdf import AXES, T, X, Y, saved
from tests.meshes import close, curved
from tpgrad import TpgradError, TpgradWarning


def flow():
    times = np.array(["2000-01-01", "2000-01-02"], "datetime64[ns]")
    dataset = xarray.Dataset({"T": (("time", "y", "x"), [T, 2 * T])}, {"time": times, **AXES})
    u, v = xarray.broadcast(-dataset.y, dataset.x * 1)
    return dataset.assign(u=u, v=v.T)


@pytest.mark.parametrize("indices", [{"i": range(5), "j": range(4)}, {}])
def test_coordinates_on_index_dimensions(indices):
    u = xarray.DataArray(T, {"x": ("i", X), "y": ("j", Y), **indices}, ("j", "i"), "T")
    undeclared = tpgrad.gradient(u.reset_coords())["T_gradient"]
    for slopes in tpgrad.gradient(u), tpgrad.gradient(u, ["x", "y"]), tpgrad.recover(u), undeclared:
        assert slopes.dims == ("j", "i", "direction")
        close(slopes.sel(direction=["x", "y"]), [2, 3])
    turning = xarray.concat(xarray.broadcast(-u.y, u.x), "component")
    close(tpgrad.derive(tpgrad.gradient(turning), "curl"), [0, 0, 2])


@pytest.mark.parametrize("chunks", [None, 3])
def test_levels_that_follow_the_ground(chunks):
    s = np.linspace(0, 1, 4)
    z = s[:, None] + 0.3 * X
    u = xarray.DataArray(z, {"s": s, "x": X, "z": (("s", "x"), z)}, ("s", "x"))
    u = u.chunk(chunks) if chunks else u
    assert bool(tpgrad.gradient(u).chunks) == bool(chunks)
    for slopes in tpgrad.gradient(u), tpgrad.gradient(u.T), tpgrad.recover(u):
        close(slopes.sel(direction=["x", "z"]), [0, 1])
    close(tpgrad.gradient(u, ["x"]), 0.3)
    levels = u.drop_vars("z").assign_coords(s=("s", s, {"formula_terms": "sigma: s"}))
    with pytest.warns(TpgradWarning, match="follow its levels"):
        tpgrad.gradient(levels)
    moving = u.expand_dims(time=2).assign_coords(z=(("time", "s", "x"), [z, 2 * z]))
    with pytest.raises(TpgradError, match="grid that moves"):
        tpgrad.gradient(moving)
    close(tpgrad.recover(moving).sel(direction="z").T, [1, 0.5])


def test_a_curved_grid_a_surface_and_the_height_of_the_ground():
    x, y = np.moveaxis(curved(5, 4), -1, 0)
    dims = "a", "b"
    u = xarray.DataArray(x, {"x": (dims, x), "y": (dims, y)}, dims)
    close(tpgrad.gradient(u).sel(direction=["x", "y"]), [1, 0])
    slanted = u.assign_coords(z=(dims, x))
    for slopes in tpgrad.gradient(slanted), tpgrad.recover(slanted):
        close(slopes.sel(direction=[*"xyz"]), [0.5, 0, 0.5])
    above_ground = flow()["T"].assign_coords(height=(("y", "x"), T**2))
    close(tpgrad.gradient(above_ground).isel(time=0), [3, 2])


def test_a_dataset_comes_back_with_every_step_and_grid():
    given = flow().assign(edge=(("y", "xh"), T[:, 1:])).assign_coords(xh=X[1:])
    result = tpgrad.recover(given.chunk(2))
    xarray.testing.assert_identical(result[list(given)].compute(), given)
    assert result.T_gradient.dims == ("time", "y", "x", "direction")
    close(result.T_gradient, np.reshape([2, 3, 0, 4, 6, 0], (2, 1, 1, 3)))
    close(result.edge_gradient, [2, 3, 0])
    assert result.v_gradient.dims == ("x", "y", "direction")
    xarray.testing.assert_identical(tpgrad.recover(result), result)
    with pytest.raises(TpgradError, match="overwrite"):
        tpgrad.recover(given.assign(T_gradient=given["T"]))
    with pytest.raises(TpgradError, match="different grids"):
        tpgrad.recover(given, "u,edge")


def test_one_step_and_derived_quantities():
    first = tpgrad.recover(flow(), "T", time="first", derive="hessian", estimate=True)
    assert first.time == flow().time[0]
    close(first.T_gradient, [2, 3, 0])
    assert (first.T_hessian.shape, first.T_error.dims) == ((4, 5, 3, 3), ("y_cell", "x_cell"))
    result = tpgrad.recover(flow(), "u,v", derive=["curl", "divergence", "strain"])
    close(result["u,v_curl"], [0, 0, 2])
    close(result["u,v_gradient"].sel(component="x", direction="y"), -1)
    with pytest.raises(TpgradError, match="no time step 2"):
        tpgrad.recover(flow(), time=2)


def test_a_data_array_gives_the_one_result():
    wind = flow()[["v", "u"]].to_dataarray("component", "wind")
    curl = tpgrad.recover(wind, derive="curl")
    assert isinstance(curl, xarray.DataArray)
    assert curl.name == "wind_curl"
    close(curl, [0, 0, 2])
    close(tpgrad.recover(wind).sel(result_component="y", direction="x"), 1)
    with pytest.raises(TpgradError, match="to_dataset"):
        tpgrad.recover(wind, derive=["curl", "strain"])


@pytest.mark.parametrize("decoded", [True, False])
@pytest.mark.parametrize("scale", [0.1, -0.1])
def test_an_opened_file_gives_what_the_file_gives(tmp_path, decoded, scale):
    stored = np.arange(20, dtype="i2").reshape(4, 5) ** 2
    packing = {"scale_factor": scale, "add_offset": 7.0, "valid_range": np.int16([1, 324])}
    path = saved(tmp_path, **AXES, u=("y x", stored, packing))
    expected = tpgrad.recover(path)["u_gradient"]
    assert np.isnan(expected[:, 0]).sum() == 2
    with xarray.open_dataset(path, mask_and_scale=decoded) as dataset:
        close(tpgrad.recover(dataset).u_gradient.to_numpy().reshape(-1, 3), expected)


def test_wall():
    close(tpgrad.wall(flow(), "T", "imax")["T_flux"], -4)
    close(tpgrad.wall(flow()["T"], patch="imin", time=0)["T_flux"], 2)


def test_plot_is_given_the_last_step(renderer):
    plotter = tpgrad.plot(flow(), "T", component="y", show=False)
    close(plotter.meshes[0]["Recovered gradient"], 6)
    plotter.close()


@pytest.mark.parametrize("names", ["Vr,Vtheta", "u_r,u_t,u_z", "Radial,Tangential"])
def test_polar_components_are_noted(names):
    mesh = pyvista.RectilinearGrid(X, Y)
    for name in [*names.split(","), "u", "v", "theta_v"]:
        mesh[name] = T.ravel()
    with pytest.warns(TpgradWarning, match="taken as Cartesian"):
        tpgrad.recover(mesh, names, derive="curl")
    tpgrad.recover(mesh, ["u,v", "theta_v"])
    labels = {"component": names.split(",")}
    vector = flow().u.expand_dims(labels, axis=-1)
    with pytest.warns(TpgradWarning, match="taken as Cartesian"):
        tpgrad.derive(tpgrad.gradient(vector), "curl")
