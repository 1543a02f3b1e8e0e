"""The CSV files of `wall`, and the largest values in the reports."""

import csv
import re

import numpy as np
import pytest

from tests.cutting import partition, write_pvtu
from tests.formats.solver_files import write_pvd
from tests.hard_meshes import extruded, graded, ring
from tests.meshes import cell_list, close, lattice, scrambled, with_field
from tpgrad.formats.writers.spreadsheet import write_table
from tpgrad.mesh import outline

GRID = lattice(np.linspace(0, 2, 5), graded(6, 3))[..., ::-1]  # i runs along x


def table(path):
    """By name, each column: as numbers, but for the patches."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    return {
        name: np.array(own if name == "patch" else [float(cell or "nan") for cell in own])
        for name, own in zip(header, zip(*rows, strict=True), strict=True)
    }


def step(time, mesh=None):
    return with_field(mesh or cell_list(GRID), lambda p: time * p[:, 0] * p[:, 1])


def test_the_faces_of_a_2d_mesh_come_in_order_along_each_patch(tmp_path, command):
    step(1).save(tmp_path / "a.vtu")
    report = command("wall", tmp_path / "a.vtu", "--coefficient", 3, "-o", tmp_path / "a.csv")
    found = table(tmp_path / "a.csv")
    assert list(found)[:6] == ["x", "y", "z", "patch", "area", "distance"]
    assert list(found)[6:] == ["normal_x", "normal_y", "normal_z", "u_normal_gradient", "u_flux"]
    assert list(found["patch"]) == ["imin"] * 4 + ["imax"] * 4 + ["jmin"] * 6 + ["jmax"] * 6
    top, nodes = found["patch"] == "jmax", graded(6, 3)
    close([found["x"][top], found["distance"][top]], [(nodes[1:] + nodes[:-1]) / 2] * 2)
    close([found["area"][top], found["u_flux"][top]], [np.diff(nodes), -3 * found["x"][top]])
    assert re.search(r"Largest  u_flux: -?5.25 at \([01], 1.75, 0\), on im", report)


@pytest.mark.parametrize("thickness", [0, 0.3])
def test_the_distance_round_a_body_does_not_depend_on_the_numbering(thickness, tmp_path, command):
    flat = ring(np.array([1, 1.5, 2]), 24)
    mesh = scrambled(extruded(flat, thickness) if thickness else flat)[0]
    step(1, mesh).save(tmp_path / "a.vtu")
    command("wall", tmp_path / "a.vtu", "-o", tmp_path / "a.csv")
    found = table(tmp_path / "a.csv")
    inner = np.hypot(found["x"], found["y"]) < 1
    # From the leading edge, over the top.
    close(
        np.arctan2(found["y"], -found["x"])[inner] % (2 * np.pi), (np.arange(24) + 0.5) * np.pi / 12
    )
    close(np.diff(found["distance"][inner]), 2 * np.sin(np.pi / 24))


@pytest.mark.parametrize("output", [None, "faces.csv", "faces.vtu"])
def test_the_totals_have_every_step_whatever_the_output(output, tmp_path, command):
    path = write_pvd(tmp_path / "run.pvd", {time: step(time) for time in (0.5, 1, 3)})
    named = ["-o", tmp_path / output] if output else []
    command("wall", path, "--patch", "i*", *named, "--table", tmp_path / "totals.csv")
    found = table(tmp_path / "totals.csv")
    assert list(found) == ["time", "patch", "area", "u_normal_gradient", "u_flux"]
    assert list(found["patch"]) == ["imin", "imax"] * 3
    close([found["time"], found["area"]], [np.repeat([0.5, 1, 3], 2), [2] * 6])
    close(found["u_flux"], np.outer([0.5, 1, 3], [2, -2]).ravel())
    assert not [own for own in tmp_path.iterdir() if own.name.startswith(".")]


def test_a_resumed_run_keeps_the_rows_of_earlier_steps(tmp_path, command):
    for times in (1, 2), (1, 2, 3):
        path = write_pvd(tmp_path / "run.pvd", {time: step(time) for time in times})
        command("wall", path, "--patch", "imin", "--resume", "--table", tmp_path / "totals.csv")
    close(table(tmp_path / "totals.csv")["u_flux"], [2, 4, 6])


def test_forces_and_moments_are_the_same_from_pieces(tmp_path, command):
    mesh = with_field(cell_list(GRID), lambda p: np.outer(p[:, 1], [1, 0, 0]), "U")
    write_pvtu(tmp_path / "a.pvtu", mesh, partition(mesh, 3, np.random.default_rng(1)))
    for output in "faces.vtu", "faces.pvtu":
        flags = ["-f", "U", "--pressure", "5", "--patch", "jmin", "-o"]
        command(
            "wall", tmp_path / "a.pvtu", *flags, tmp_path / output, "--table", tmp_path / "t.csv"
        )
        found = table(tmp_path / "t.csv")
        close(
            [found[name][0] for name in ("U_traction_x", "U_traction_y", "U_moment_z")],
            [1, -5, -2.5],
        )


@pytest.mark.parametrize(
    "name", ["=1+1", "+inlet", "-x", "@SUM(A1)", " =1", "\tx", "007", "1e5", "1-2", "3/4"]
)
def test_a_name_that_a_spreadsheet_would_change_is_marked_as_text(name, tmp_path):
    write_table(tmp_path / "a.csv", {"patch": np.array([name]), name: np.array([-1.5])})
    found = table(tmp_path / "a.csv")
    assert (list(found["patch"]), list(found[f"'{name}"])) == ([f"'{name}"], [-1.5])


def test_other_names_and_all_digits_are_kept(tmp_path):
    names, values = ["wing", 'a,"b"', "12", "Wärme", "x\ny"], [0.1 + 0.2, -1e-300, np.nan, 3, 0]
    write_table(tmp_path / "a.csv", {"patch": np.array(names), "u": np.array(values)})
    assert list(table(tmp_path / "a.csv")["patch"]) == names
    np.testing.assert_array_equal(table(tmp_path / "a.csv")["u"], values)


def test_a_table_needs_a_csv_file_of_its_own(tmp_path, refusal):
    step(1).save(path := tmp_path / "a.vtu")
    assert "must end in .csv" in refusal("wall", path, "--table", tmp_path / "a.xlsx")
    assert "two files" in refusal(
        "wall", path, "-o", tmp_path / "a.csv", "--table", tmp_path / "a.csv"
    )


def test_the_largest_value_is_that_of_what_was_asked_for(tmp_path, command):
    mesh = with_field(cell_list(GRID), lambda p: np.outer(p[:, 0] * p[:, 1], [0, -1, 0]), "U")
    write_pvtu(path := tmp_path / "a.pvtu", mesh, partition(mesh, 3, np.random.default_rng(1)))
    for output in tmp_path / "b.vtu", tmp_path / "b.pvtu":
        assert "U_gradient: magnitude 2.2361 at (1, 2, 0)" in command("recover", path, "-o", output)
        report = command("recover", path, "--derive", "divergence", "-o", output)
        assert "Largest  U_divergence: -1 at (1, " in report
        assert "U_gradient:" not in report


def test_two_components_lie_in_the_plane_and_cancel_round_an_axis(tmp_path, command):
    mesh = cell_list(GRID)
    mesh["U"] = mesh.points[:, [1, 1]] * [1, 3]
    mesh.points = mesh.points[:, [0, 2, 1]]
    mesh.save(path := tmp_path / "a.vtu")
    flags = "-o", tmp_path / "a.csv", "--table", tmp_path / "t.csv"
    command("wall", path, "--patch", "jmax", "--axis", "x", *flags)
    names = [f"U_normal_gradient_{axis}" for axis in "xyz"]
    close([table(tmp_path / "a.csv")[name][0] for name in names], [1, 0, 3])
    close([table(tmp_path / "t.csv")[name][0] for name in names], [4 * np.pi, 0, 0])


def test_a_patch_that_touches_itself_has_each_distance_once():
    square = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
    ends = np.stack([square, np.roll(square, 1, axis=0)], axis=1)
    found = outline.along(np.vstack([ends, ends + square[2]]), np.ones(8), np.zeros(8, int))
    close(np.sort(found.distances), np.arange(8) + 0.5)
