import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import pyvista
from scipy.io import netcdf_file

import tpgrad
from tests.meshes import close, curved, uneven
from tpgrad import TpgradError, TpgradWarning
from tpgrad.formats.readers import open_series

FORMS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
X, Y = uneven(5), uneven(4)[::-1]
T = 2 * X + 3 * Y[:, None]
AXES = {"x": ("x", X), "y": ("y", Y)}


def saved(folder, form="NETCDF4", record="time", **variables):
    """Each variable is (dimensions, stored values), and may add its attributes."""
    with netCDF4.Dataset(folder / "a.nc", "w", format=form) as file:
        for name, (dims, values, *more) in variables.items():
            values, attributes = np.asarray(values), dict(*more)
            for dim, size in zip(dims.split(), values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, None if dim == record else size)
            fill = attributes.pop("_FillValue", None)
            own = file.createVariable(name, values.dtype, dims.split(), fill_value=fill)
            own.set_auto_maskandscale(False)
            own.setncatts(attributes)
            own[...] = values
    return folder / "a.nc"


def series(folder, form):
    packing = {"scale_factor": 0.5, "add_offset": 1.0, "_FillValue": -9, "valid_min": np.int16(0)}
    return saved(
        folder,
        form,
        **AXES,
        time=("time", [6.0, 18], {"units": "hours since 2000-01-01"}),
        T=("time y x", [T, 2 * T]),
        packed=("time y x", np.arange(40, dtype="i2").reshape(2, 4, 5), packing),
    )


def samples(folder):
    """A tiny file of each form: (file to open, file to damage)."""
    found = []
    for form in FORMS:
        (own := folder / form.lower()).mkdir()
        found.append((series(own, form),) * 2)
    return found


@pytest.mark.parametrize("form", FORMS)
def test_steps_on_a_falling_axis(tmp_path, form):
    path = series(tmp_path, form)
    assert open_series(path).times == [6, 18]
    close(tpgrad.recover(path, time=0)["T_gradient"], [2, 3, 0])
    close(tpgrad.recover(path)["T_gradient"], [4, 6, 0])
    close(tpgrad.read(path)["packed"], 1 + np.arange(20, 40) / 2)


@pytest.mark.parametrize("form", FORMS[:3])
def test_a_cut_file_is_refused(tmp_path, form):
    whole = (path := series(tmp_path, form)).read_bytes()
    for size in 20, 150, len(whole) - 1:
        path.write_bytes(whole[:size])
        with pytest.raises(TpgradError, match="is it a whole file"):
            tpgrad.read(path)


def test_a_heap_on_which_hdf5_would_hang_is_refused(tmp_path):
    data = bytearray((path := series(tmp_path, "NETCDF4")).read_bytes())
    first = data.index(b"GCOL") + 16
    data[first : first + 16] = bytes(16)
    path.write_bytes(data)
    with pytest.raises(TpgradError, match="heap is damaged"):
        tpgrad.read(path)


def test_what_scipy_wrote_with_one_unpadded_record(tmp_path):
    with netcdf_file(tmp_path / "a.cdf", "w") as file:
        for name, size in {"frame": None, "y": 3, "x": 3}.items():
            file.createDimension(name, size)
        for name in "xy":
            file.createVariable(name, "f", (name,))[:] = [0, 2, 4]
        file.createVariable("n", "h", ("frame", "y", "x"))[:] = np.arange(27).reshape(3, 3, 3)
    assert open_series(tmp_path / "a.cdf").times == [0, 1, 2]
    close(tpgrad.recover(tmp_path / "a.cdf")["n_gradient"], [0.5, 1.5, 0], 1e-6)


def test_the_command_needs_no_xarray(tmp_path):
    code = "import sys; sys.modules['xarray'] = None; from tpgrad.cli import main; sys.exit(main())"
    arguments = "recover", series(tmp_path, FORMS[0]), "-f", "T", "-o", tmp_path / "out.pvd"
    subprocess.run([sys.executable, "-c", code, *arguments], check=True, capture_output=True)
    close(tpgrad.read(tmp_path / "out.pvd")["T_gradient"], [4, 6, 0])


@pytest.mark.parametrize("dims", ["z y x", "x y z", "y z x"])
def test_dimensions_in_any_order(tmp_path, dims):
    z = uneven(3)
    u = np.transpose(T + 4 * z[:, None, None], ["zyx".index(dim) for dim in dims.split()])
    mesh = tpgrad.recover(saved(tmp_path, **AXES, z=("z", z), u=(dims, u), floor=("y x", T)))
    assert isinstance(mesh, pyvista.RectilinearGrid)
    close(mesh["u_gradient"], [2, 3, 4])
    close(mesh["floor_gradient"], [2, 3, 0])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"axis": "X"}, {"axis": "Y"}),
        [{"standard_name": f"projection_{a}_coordinate"} for a in "xy"],
    ],
)
def test_attributes_tell_the_axes(tmp_path, first, second):
    path = saved(tmp_path, a=("a", X, first), b=("b", Y, second), T=("a b", T.T))
    close(tpgrad.recover(path)["T_gradient"], [2, 3, 0])


@pytest.mark.parametrize("attributes", [{"coordinates": "x y"}, {}])
@pytest.mark.parametrize("indices", [{"i": ("i", range(4)), "j": ("j", range(1, 6))}, {}])
def test_a_curved_grid(tmp_path, attributes, indices):
    x, y = np.moveaxis(curved(5, 4), -1, 0)
    path = saved(tmp_path, **indices, x=("j i", x), y=("j i", y), T=("j i", x - y, attributes))
    mesh = tpgrad.recover(path)
    assert mesh.array_names == ["T", "T_gradient"]
    close(mesh["T_gradient"], [1, -1, 0])


def test_levels_that_follow_a_moving_surface(tmp_path):
    s = np.linspace(0, 1, 4)
    z = np.array([s[:, None] * (1 + tilt * X) for tilt in (0.1, 0.3)])
    levels = ("s", s, {"positive": "up", "formula_terms": "sigma: s"})
    field = ("time s x", z, {"coordinates": "z"})
    path = saved(tmp_path, x=("x", X), s=levels, z=("time s x", z), T=field)
    for time in 0, 1:
        close(tpgrad.recover(path, time=time)["T_gradient"], [0, 0, 1])
    with pytest.warns(TpgradWarning, match="follow its levels"):
        tpgrad.read(saved(tmp_path, x=("x", X), s=levels, T=("s x", z[0])))


def test_the_heights_of_a_map_are_a_field(tmp_path):
    close(tpgrad.recover(saved(tmp_path, **AXES, z=("y x", T)))["z_gradient"], [2, 3, 0])
    with pytest.warns(TpgradWarning, match="per index, with x as x, y as y"):
        close(tpgrad.read(saved(tmp_path, z=("y x", T)))["z"], T.ravel())


def test_a_standard_name_outweighs_a_name(tmp_path):
    z = ("k x", T, {"standard_name": "geopotential"})
    with pytest.warns(TpgradWarning, match="per index, with k as z"):
        assert tpgrad.read(saved(tmp_path, x=("x", X), z=z, T=("k x", T))).array_names == ["z", "T"]


def test_without_coordinates_or_their_axes(tmp_path):
    with pytest.warns(TpgradWarning, match="per index, with column as x, row as y"):
        mesh = tpgrad.recover(saved(tmp_path, u=("row column", np.arange(20.0).reshape(4, 5))))
    close(mesh["u_gradient"], [1, 5, 0])
    with pytest.warns(TpgradWarning, match="Cartesian, with r as x, theta as y"):
        tpgrad.read(saved(tmp_path, r=("r", X), theta=("theta", Y), T=("theta r", T)))


@pytest.mark.parametrize(
    ("kind", "odd", "attributes"),
    [
        ("f4", -999, {"_FillValue": -999}),
        ("f4", 1e20, {"missing_value": np.float32([-1, 1e20])}),
        ("f8", netCDF4.default_fillvals["f8"], {}),
        ("f4", netCDF4.default_fillvals["f4"], {}),
        ("i2", netCDF4.default_fillvals["i2"], {"scale_factor": 0.25}),
        ("f8", 20, {"valid_max": 19.0}),
        ("i2", 20, {"valid_range": np.int16([0, 19]), "scale_factor": -10.0, "add_offset": 5.0}),
        ("i1", -1, {"_Unsigned": "true", "_FillValue": -1}),
        ("i1", -2, {"_Unsigned": "true", "valid_range": np.int8([0, -3]), "_FillValue": -1}),
    ],
)
def test_holes_and_packing_agree_with_the_netcdf_library(tmp_path, kind, odd, attributes):
    stored = np.arange(20).reshape(4, 5).astype(kind)
    stored[1, 2] = odd
    path = saved(tmp_path, **AXES, u=("y x", stored, attributes))
    with netCDF4.Dataset(path) as file:
        expected = file["u"][:].astype(float).filled(np.nan).ravel()
    assert np.flatnonzero(np.isnan(expected)).tolist() == [7]
    close(tpgrad.read(path)["u"], expected)


@pytest.mark.parametrize(
    "attributes", [{"missing_value": "20."}, {"valid_range": np.float32([100, 109.5])}]
)
def test_attributes_against_the_rules(tmp_path, attributes):
    stored = np.arange(1, 21, dtype="i2").reshape(4, 5)
    packing = {"scale_factor": 0.5, "add_offset": 100.0}
    mesh = tpgrad.read(saved(tmp_path, **AXES, u=("y x", stored, attributes | packing)))
    close(mesh["u"], [*(100 + np.arange(1, 20) / 2), np.nan])


def test_degrees_across_the_date_line(tmp_path):
    east = np.array([170.0, 175, 180, 185, 190])
    lon = ("a", (east + 180) % 360 - 180, {"units": "degrees_east"})
    lat = ("b", Y, {"units": "degrees_north"})
    path = saved(tmp_path, a=lon, b=lat, T=("b a", 2 * east + 3 * Y[:, None]))
    with pytest.warns(TpgradWarning, match="along a and b is per degree"):
        close(tpgrad.recover(path)["T_gradient"], [2, 3, 0])
    with pytest.warns(TpgradWarning) as notes:
        tpgrad.read(saved(tmp_path, lon=("lon", [0.0, 5, 345, 350, 355]), b=lat, T=("b lon", T)))
    assert any("jumps by 340°" in str(note.message) for note in notes)


def test_a_projection_is_preferred_to_degrees_and_units_are_compared(tmp_path):
    degrees = {"lon": ("y x", T), "lat": ("y x", T**2), "T": ("y x", T, {"coordinates": "lon lat"})}
    close(tpgrad.recover(saved(tmp_path, **AXES, **degrees))["T_gradient"], [2, 3, 0])
    axes = {"x": ("x", X, {"units": "km"}), "y": ("y", Y, {"units": "m"})}
    with pytest.warns(TpgradWarning, match="x in km, y in m"):
        tpgrad.read(saved(tmp_path, **axes, T=("y x", T)))


def test_other_grids_are_named_and_bounds_are_no_fields(tmp_path):
    path = saved(
        tmp_path,
        x=("x", X, {"bounds": "edges"}),
        edges=("x two", np.c_[X, X]),
        y=("y", Y),
        xh=("xh", X[1:]),
        u=("y xh", T[:, 1:]),
        T=("y x", T),
        crs=("", 0),
    )
    with pytest.warns(TpgradWarning, match=r"that of \(y, x\).*left out: 'u'\."):
        assert tpgrad.read(path).array_names == ["T"]


def test_components_go_by_their_labels(tmp_path):
    x, y = np.meshgrid(X, Y)
    plain = saved(tmp_path, **AXES, U=("n y x", [-y, x]))
    close(tpgrad.recover(plain, derive="curl")["U_curl"], [0, 0, 2])
    labels = ("n letters", np.array([[b"v"], [b"u"]]))
    path = saved(tmp_path, FORMS[0], **AXES, n=labels, U=("y x n", np.dstack([x, -y])))
    close(tpgrad.recover(path, derive="curl")["U_curl"], [0, 0, 2])


def test_a_group_uses_the_coordinates_above_it(tmp_path):
    with netCDF4.Dataset(path := saved(tmp_path, **AXES), "a") as file:
        file.createGroup("run").createVariable("T", "f8", ("y", "x"), zlib=True)[:] = T
    close(tpgrad.recover(path)["run/T_gradient"], [2, 3, 0])


def test_a_record_dimension_may_be_space(tmp_path):
    x, y = np.moveaxis(curved(5, 4), -1, 0)
    variables = {"x": ("a b", x), "y": ("a b", y), "corners": ("a b bnds", np.zeros((5, 4, 4)))}
    path = saved(tmp_path, record="a", **variables, T=("a b", x, {"coordinates": "x y"}))
    close(tpgrad.recover(path)["T_gradient"], [1, 0, 0])


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"x": ("n", X), "y": ("n", X), "T": ("n", X)}, "scattered points"),
        ({"T": ("time", X)}, "no variable holds real numbers along a dimension of space"),
        ({"mesh": ("", 0, {"cf_role": "mesh_topology"})}, "UGRID"),
        ({"x": ("x", X, {"_FillValue": X[2]}), "T": ("x", X)}, "'x' has missing values"),
    ],
)
def test_what_is_no_grid_is_refused(tmp_path, variables, cause):
    with pytest.raises(TpgradError, match=cause):
        tpgrad.read(saved(tmp_path, **variables))
