import netCDF4
import numpy as np
import pytest
import pyvista

import tpgrad
from tests.cutting import assert_same
from tests.formats.solver_files import (
    write_exodus,
)
from tests.meshes import (
    cells_of,
    close,
    curved,
    in_3d,
)
from tpgrad import TpgradError, TpgradWarning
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


def write_piece(path, cells, times=(1, 3), size=5, model="NETCDF3_64BIT_OFFSET"):
    """These cells of a plate of two blocks, numbered backwards if they are not all."""
    points, quads = curved(size, 3).reshape(-1, 2), cells_of((size, 3))
    cells = np.arange(len(quads))[cells]
    used = np.unique(quads[cells])[:: 1 if len(cells) == len(quads) else -1]
    by_block = {7: cells[cells < 3], 9: cells[cells >= 3]}
    local, cells = np.zeros(len(points), int), np.concatenate(list(by_block.values()))
    local[used] = range(len(used))
    write_exodus(
        path,
        points[used],
        {key: ("QUAD4", local[quads[own]]) for key, own in by_block.items()},
        times,
        {f"u_{axis}": np.outer(times, points[used, i] ** 2) for i, axis in enumerate("xy")},
        {"c": [np.outer(times, own) if len(own) else None for own in by_block.values()]},
        model,
    )
    # Side 4 of a quad runs from its last node to its first.
    on_side = np.flatnonzero((quads[cells][:, [3, 0]] < 3).all(axis=1))
    arrays = {"node_num_map": used + 1, "elem_num_map": cells + 1, "ss_prop1": [4]}
    arrays |= {"elem_ss1": on_side + 1, "side_ss1": [4] * len(on_side)} if len(on_side) else {}
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("num_elems_global", len(quads))
        for name, values in arrays.items():
            file.createDimension(f"num_{name}", len(values))
            file.createVariable(name, "i4", f"num_{name}")[:] = values
    return path


def write_run(folder, name="run.e", **options):
    for rank, cells in enumerate([[7, 5, 6], [4, 1], [3, 2, 0]]):
        write_piece(folder / f"{name}.3.{rank}", cells, **options)
    return folder / f"{name}.3.*"


def samples(folder):
    found = []
    for model in "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4":
        (own := folder / f"exodus_{model.lower()}").mkdir()
        found.append((write_piece(own / "run.e", ..., model=model),) * 2)
    (own := folder / "nemesis").mkdir()
    return [*found, (write_run(own), own / "run.e.3.1")]


def test_pieces_equal_the_joined_mesh(tmp_path):
    pattern, joined = write_run(tmp_path), write_piece(tmp_path / "joined.e", ...)
    assert open_series(pattern).times == [1, 3]
    for step in range(2):
        ours, whole = (tpgrad.recover(own, "u", time=step) for own in (str(pattern), joined))
        assert np.array_equal(ours.points, whole.points)
        assert np.array_equal(ours.cells, whole.cells)
        for name in "u", "c", "ObjectId", "u_gradient":
            assert np.array_equal(ours[name], whole[name])
    for patch in "4", None:
        ours, whole = (tpgrad.wall(own, "u", patch) for own in (pattern, joined))
        close(np.sort(ours["area"]), np.sort(whole["area"]))


@pytest.mark.parametrize("field", ["u", "c"])
def test_pieces_in_turn_equal_the_joined_mesh(field, tmp_path, command):
    pattern, joined = write_run(tmp_path), write_piece(tmp_path / "joined.e", ...)
    for options in {}, {"regions": "block"}:
        found = pyvista.read(tpgrad.recover_file(pattern, tmp_path / "out.pvtu", field, **options))
        assert_same(found, tpgrad.recover(joined, field, **options))
    assert set(found.array_names) == {"u", "c", "ObjectId", f"{field}_gradient"}
    command("wall", pattern, "-f", field, "-o", tmp_path / "wall.pvtu")
    found = pyvista.read(tmp_path / "wall.pvtu")
    assert_same(found, tpgrad.wall(joined, field))
    assert list(found.field_data["patch_names"]) == ["4", "other"]


def test_the_command_names_its_output_after_the_run(tmp_path, command):
    write_run(tmp_path, "run.e-s002", times=[4])
    command("recover", write_run(tmp_path))
    assert pyvista.get_reader(tmp_path / "run_recovered.pvd").time_values == [1, 3, 4]


def test_one_piece_says_that_it_is_one(tmp_path):
    write_run(tmp_path)
    with pytest.warns(TpgradWarning, match=r"one piece of several.*'run\.e\.3\.\*'"):
        assert tpgrad.read(tmp_path / "run.e.3.1").n_cells == 2
    with pytest.warns(TpgradWarning, match="one piece of several"):
        tpgrad.read((tmp_path / "run.e.3.1").rename(tmp_path / "renamed.e"))
    with pytest.raises(TpgradError, match=r"piece 1 of run\.e\.3\.\* is missing"):
        tpgrad.read(tmp_path / "run.e.3.*")


def test_pieces_that_do_not_belong_together(tmp_path):
    pattern = write_run(tmp_path)
    write_piece(tmp_path / "run.e.3.1", [4, 1], times=[1])
    with pytest.warns(TpgradWarning, match="first 1 of 2 steps"):
        assert open_series(pattern).times == [1]
    for options, message in ({"times": [1, 2]}, "different times"), ({"size": 6}, "disagree"):
        write_piece(tmp_path / "run.e.3.1", [4, 1], **options)
        with pytest.raises(TpgradError, match=message):
            tpgrad.read(pattern)
    write_run(tmp_path, "other.e")
    with pytest.raises(TpgradError, match="several runs"):
        tpgrad.read(tmp_path / "*.3.*")


def test_a_heap_on_which_hdf5_would_loop_is_refused(tmp_path):
    data = bytearray((path := write_piece(tmp_path / "run.e", ..., model="NETCDF4")).read_bytes())
    first_entry = data.index(b"GCOL") + 16
    data[first_entry : first_entry + 16] = bytes(16)
    path.write_bytes(data)
    with pytest.raises(TpgradError, match="heap is damaged"):
        tpgrad.read(path)
