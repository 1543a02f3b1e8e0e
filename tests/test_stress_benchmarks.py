"""The command on what CalculiX really writes."""

import shutil

import numpy as np
import pytest
import pyvista

import tpgrad
from tests import calculix
from tests.calculix import BINARY, POISSON, TEXT, YOUNG, beam, cylinder, le1, le10
from tests.conftest import require
from tests.meshes import ROOT, assert_in_manual, close

MATERIAL = "--young", YOUNG, "--poisson", POISSON


@pytest.fixture(autouse=True)
def solver():
    require(shutil.which("ccx"), "CalculiX")


@pytest.fixture
def stress_of(tmp_path, command):
    """Solve, and run the command. Returns its result and its report."""

    def run(model, cards=TEXT, *flags):
        options = [word for name, value in model.options.items() for word in (f"--{name}", value)]
        path = model.solve(tmp_path, cards)
        report = command("recover", path, "--derive", "stress", *MATERIAL, *options, *flags)
        return pyvista.read(tmp_path / "job_recovered.vtu"), report

    return run


@pytest.mark.parametrize("cards", [TEXT, BINARY])
def test_le1(stress_of, cards):
    result, report = stress_of(model := le1("CPS4", 16), cards)
    assert calculix.figures(le1, result, model.options)[2] == pytest.approx(92.7, rel=0.015)
    assert "(chosen by auto)" in report
    assert "Note" not in report


@pytest.mark.parametrize("element", ["C3D20", "C3D20R"])
@pytest.mark.parametrize("across", [2, 4, 8])
def test_le10(stress_of, element, across):
    result, report = stress_of(le10(element, across), TEXT, "-f", "DISP")
    corner = result.find_closest_point([2000, 0, 300])
    assert result["DISP_stress"][corner, 4] == pytest.approx(-5.38, rel=0.02)
    assert "differs" not in report


def test_the_thick_cylinder(stress_of):
    result, report = stress_of(model := cylinder("CAX4", 16))
    theirs, _, ours = calculix.figures(cylinder, result, model.options)
    assert ours < min(theirs / 5, 1)
    assert "Note" not in report


@pytest.mark.parametrize("row", calculix.ROWS, ids=lambda row: row[2])
def test_the_manuals_table(row, tmp_path):
    assert_in_manual(calculix.table_row(tmp_path, *row), "stress.md", keys=2)


def test_the_estimate_is_the_error_in_the_energy_norm(tmp_path):
    """By Galerkin orthogonality, its square is the work that the pressure falls short by."""
    mesh = tpgrad.read(cylinder("CAX4", 8).solve(tmp_path, BINARY))
    options = {"young": YOUNG, "poisson": POISSON, "axis": "y"}
    indicators = tpgrad.recover(mesh, "DISP", estimate=True, **options)["DISP_error"]
    exact = (1 + POISSON) / YOUNG * 100 / 3 * ((1 - 2 * POISSON) * 100 + 40000 / 100)
    shortfall = 100 * 100 * 50 * (exact - mesh["DISP"][mesh.points[:, 0] == 100, 0].mean())
    assert np.linalg.norm(indicators) == pytest.approx(np.sqrt(shortfall), rel=0.1)


def test_a_stress_that_the_solver_disagrees_with_gets_a_note(stress_of, command, tmp_path):
    result, report = stress_of(beam("C3D8I", 20))
    assert "differs from the file's own 'STRESS' by 50%" in report
    close(calculix.figures(beam, result, {}), [60, 70.4, 70.4], 0.1)
    path = le10("C3D20R", 4).solve(tmp_path)
    assert "their units" in command(
        "recover", path, "--derive", "von_mises", "--young", 210e9, "--poisson", 0.3
    )


def test_too_few_digits_get_a_note_whose_cure_works(stress_of):
    model = beam("C3D20", 100, length=1000)
    (text, report), (binary, cured) = (stress_of(model, cards) for cards in (TEXT, BINARY))
    assert "6 digits are too few" in report
    assert all(card in report for card in BINARY)
    assert "Note" not in cured
    assert np.abs(text["DISP_stress"] - binary["DISP_stress"]).max() > 0.01 * 120


@pytest.mark.parametrize("cards", [TEXT, BINARY])
def test_modes_of_equal_frequency_are_steps_of_their_own(cards, tmp_path, command):
    path = beam("C3D8I", 20).solve(tmp_path, cards, step=["*FREQUENCY", "4"])
    modes = [tpgrad.read(path, time=index) for index in range(4)]
    close([mode.field_data["StepValue"][0] for mode in modes], [210.05] * 2 + [1306.52] * 2, 0.01)
    first, second = (mode["DISP"].ravel() / np.linalg.norm(mode["DISP"]) for mode in modes[:2])
    assert abs(first @ second) < 0.01
    command("recover", path, "-f", "STRESS", "--derive", "von_mises")
    assert pyvista.PVDReader(tmp_path / "job_recovered.pvd").time_values == [1, 2, 3, 4]


@pytest.mark.parametrize("cards", [TEXT, BINARY, ("*NODE OUTPUT", "*ELEMENT OUTPUT")])
def test_nodes_without_a_result_are_holes(cards, tmp_path):
    model = beam("C3D8I", 20)
    whole = tpgrad.read(model.solve(tmp_path, cards))
    some = ["*NSET,NSET=SOME,GENERATE", "9,40"]
    part = tpgrad.read(model.solve(tmp_path, (f"{cards[0]},NSET=SOME", cards[1]), more=some))
    close(part["DISP"][8:40], whole["DISP"][8:40])
    assert np.isnan(np.delete(part["DISP"], range(8, 40), axis=0)).all()
    close(whole.points, model.mesh.points)
    np.testing.assert_array_equal(whole.cell_connectivity, model.mesh.cell_connectivity)
    assert whole.GetPointData().GetArray("STRESS").GetComponentName(5) == "SZX"


@pytest.mark.parametrize("cards", [TEXT, BINARY])
def test_a_file_that_is_cut_short_is_refused(cards, tmp_path, refusal):
    path = beam("C3D8I", 20).solve(tmp_path, cards)
    path.write_bytes(path.read_bytes()[:-700])
    assert "cut short" in refusal("recover", path)


def test_a_shell_under_pressure_has_the_boiler_formula(stress_of):
    mesh = calculix.meshed(
        lambda s, t: (100 * np.cos(s * np.pi / 2), 100 * np.sin(s * np.pi / 2), 50 * t),
        (16, 4),
        "S8R",
    )
    x, y, z = mesh.points.T
    loads = ["*DLOAD", "EALL,P,1"]
    result, _ = stress_of(calculix.Model(mesh, "S8R", [x == 0, y == 0, z == 0], loads, {}), BINARY)
    tangents = np.c_[-y, x, 0 * z] / 100
    hoop = np.einsum("ni,nij,nj->n", tangents, result["DISP_stress"].reshape(-1, 3, 3), tangents)
    close(np.abs(hoop), 100, 1)


@pytest.mark.parametrize("ending", [b"\r\n", b"\r"])
def test_other_line_ends(ending, tmp_path):
    original = ROOT / "data" / "calculix" / "cylinder.frd"
    (path := tmp_path / "job.frd").write_bytes(original.read_bytes().replace(b"\n", ending))
    close(tpgrad.read(path)["STRESS"], tpgrad.read(original)["STRESS"])
