import numpy as np
import pytest
import pyvista

import tpgrad
from tests.formats.solver_files import (
    write_exodus,
)
from tests.meshes import (
    cells_of,
    close,
    curved,
    in_3d,
)
from tpgrad import TpgradError
from tpgrad.formats.readers import open_series

POINTS, BLOCKS = curved(3, 3).reshape(-1, 2), {1: ("QUAD4", cells_of((3, 3)))}


@pytest.mark.parametrize(
    ("kind", "size"), [("HEX20", 20), ("HEX27", 27), ("WEDGE", 15), ("TETRA", 10), ("QUAD9", 9)]
)
def test_exodus_node_order_equals_vtks(tmp_path, kind, size):
    points = np.random.default_rng(0).random((size, 3))
    write_exodus(tmp_path / "cell.e", points, {1: (kind, np.arange(size)[None])})
    theirs = pyvista.read(tmp_path / "cell.e")[0][0].get_cell(0)
    ours = tpgrad.read(tmp_path / "cell.e").get_cell(0)
    assert ours.type == theirs.type
    close(ours.points, theirs.points, 1e-6)


@pytest.mark.parametrize("model", ["NETCDF3_64BIT_OFFSET", "NETCDF4"])
def test_exodus_steps_vectors_and_blocks(tmp_path, model):
    points, cells = 1e3 + curved(3, 3).reshape(-1, 2), cells_of((3, 3))
    names = (
        "disp_x",
        "strain_xx",
        "strain_xy",
        "disp_y",
        "VX",
        "VY",
        "VZ",
        "flux",
        "vorticity_x",
        "vorticity_y",
    )
    nodal = {name: np.outer([0, index], points[:, 0]) for index, name in enumerate(names, 1)}
    blocks = {7: ("QUAD4", cells[:3]), 9: ("quad", cells[3:])}
    write_exodus(
        tmp_path / "run.e", points, blocks, [0.5, 2], nodal, {"damage": [None, [[1], [2]]]}, model
    )
    mesh = tpgrad.read(tmp_path / "run.e")
    assert np.array_equal(mesh.points, in_3d(points))
    assert set(mesh.point_data) == {"disp", "V", "vorticity", "strain_xx", "strain_xy", "flux"}
    assert np.array_equal(mesh["disp"], np.outer(points[:, 0], [1, 4, 0]))
    close(mesh["ObjectId"], [7, 7, 7, 9])
    close(mesh["damage"], [np.nan, np.nan, np.nan, 2])
    close(tpgrad.read(tmp_path / "run.e", time="first")["flux"], 0)
    assert open_series(tmp_path / "run.e").times == [0.5, 2]
    assert tpgrad.recover(mesh, "flux", regions="block").n_points == 12

    (tmp_path / "cut.e").write_bytes((tmp_path / "run.e").read_bytes()[:-16])
    with pytest.raises(TpgradError, match="cannot read"):
        tpgrad.read(tmp_path / "cut.e")


def test_a_run_continues_in_further_files(tmp_path):
    for ending, size, times in ("", 3, [0, 1]), ("-s002", 4, [2]), ("-s010", 5, [3, 4]):
        points, blocks = curved(size, size).reshape(-1, 2), {1: ("QUAD4", cells_of((size, size)))}
        write_exodus(
            tmp_path / f"run.e{ending}", points, blocks, times, {"u": np.outer(times, points[:, 0])}
        )
    assert open_series(tmp_path / "run.e").times == [0, 1, 2, 3, 4]
    for time, size in enumerate([3, 3, 4, 5, 5]):
        mesh = tpgrad.read(tmp_path / "run.e", time=time)
        assert mesh.n_points == size**2
        close(mesh["u"], time * mesh.points[:, 0])
    assert open_series(tmp_path / "run.e-s010").times == [3, 4]


def test_steps_of_one_time_stay_apart(tmp_path, command):
    write_exodus(
        tmp_path / "run.e", POINTS, BLOCKS, [1, 2, 2, 3], {"u": np.outer(range(4), POINTS[:, 0])}
    )
    command("recover", tmp_path / "run.e")
    saved = pyvista.get_reader(tmp_path / "run_recovered.pvd")
    close(saved.time_values, [1, 2, 2, 3], 1e-5)
    for step in range(4):
        saved.set_active_time_point(step)
        (mesh,) = saved.read()
        close(mesh["u_gradient"], [step, 0, 0])


def test_no_field_is_lost_to_another_of_a_like_name(tmp_path):
    long = "a" * 32
    names = [long, long + " ", "vel_x", "vel_y", "velx", "vely", "E_x", "e_x", "E_y", "e_y"]
    nodal = {name: np.full((1, 9), index) for index, name in enumerate(names, 1)}
    write_exodus(tmp_path / "run.e", POINTS, BLOCKS, [0], nodal)
    found = {name: a[0].tolist() for name, a in tpgrad.read(tmp_path / "run.e").point_data.items()}
    vectors = {"vel": [3, 4, 0], "E": [7, 9, 0], "e": [8, 10, 0]}
    assert found == {long: 1, f"{long}_2": 2, "velx": 5, "vely": 6, **vectors}


def test_shells_and_bars_in_a_plane_are_lines(tmp_path):
    lines = {2: ("SHELL2", np.array([[0, 1]])), 3: ("BAR4", np.array([[0, 8, 3, 4]]))}
    write_exodus(tmp_path / "run.e", POINTS, BLOCKS | lines, [0], {"u": POINTS[None, :, 1]})
    mesh = tpgrad.recover(tmp_path / "run.e")
    assert mesh.celltypes[4:].tolist() == [3, 68]
    close(mesh["u_gradient"], [0, 1, 0])
