"""Materials, heating, forces and the notes on them, on what CalculiX really writes."""

import re
import shutil

import numpy as np
import pytest

import tpgrad
from tests import calculix
from tests.calculix import BINARY, EXPANSION, POISSON, TEXT, YOUNG, Model, meshed
from tests.conftest import require
from tests.meshes import close

STEEL, FLAGS = {"young": YOUNG, "poisson": POISSON}, ("--young", YOUNG, "--poisson", POISSON)
STRESS = "-f", "DISP", "--derive", "stress", *FLAGS


@pytest.fixture(autouse=True)
def solver():
    require(shutil.which("ccx"), "CalculiX")


def box(sizes, counts, element):
    return meshed(lambda *unit: np.multiply(np.transpose(unit), sizes).T, counts, element)


@pytest.mark.parametrize("cards", [TEXT, BINARY])
def test_steel_beside_insulation(cards, tmp_path, command):
    mesh = box([20, 10, 10], (4, 2, 2), "C3D20R")
    x, is_steel = mesh.points[:, 0], mesh.cell_centers().points[:, 0] < 10
    lines = calculix.mesh_cards(mesh, "C3D20R")
    for name, k, cells in ("STEEL", 50, is_steel), ("FOAM", 0.5, ~is_steel):
        lines += [f"*ELSET,ELSET={name}", *map(str, np.flatnonzero(cells) + 1)]
        lines += [f"*MATERIAL,NAME={name}", "*CONDUCTIVITY", f"{k:.1f}"]
        lines += [f"*SOLID SECTION,ELSET={name},MATERIAL={name}"]
    lines += ["*INITIAL CONDITIONS,TYPE=TEMPERATURE", "NALL,0"]
    lines += ["*STEP", "*HEAT TRANSFER,STEADY STATE", "1,1", "*BOUNDARY"]
    lines += [f"{node + 1},11,11,{100 - 5 * x[node]}" for node in np.flatnonzero(x % 20 == 0)]
    path = calculix.solved(tmp_path, [*lines, cards[0], "NT", "*END STEP", ""])
    assert "--regions material" in command("recover", path)
    assert "Note" not in command("recover", path, "--regions", "material")
    result, flux = tpgrad.read(tmp_path / "job_recovered.vtu"), 100 / (10 / 50 + 10 / 0.5)
    close(result["material"], 2 - is_steel)
    slopes = result["NDTEMP_gradient"][calculix.cells_of(result), 0]
    close(-np.where(is_steel, 50, 0.5)[:, None] * slopes, flux, 0.005)
    result = tpgrad.read(path)
    result["k"] = np.where(is_steel, 50, 0.5)
    faces = tpgrad.wall(result, "NDTEMP", coefficient="k")
    close(faces["NDTEMP_flux"], flux * faces["normal"][:, 0], 0.005)
    with pytest.warns(tpgrad.TpgradWarning, match="the same coefficient"):
        faces = tpgrad.wall(result, "NDTEMP", coefficient=50)
    close(faces["NDTEMP_flux"][faces["normal"][:, 0] < -0.5], -flux, 0.005)


def pulled_bar(element):
    """Under 200 MPa along x."""
    mesh = box([40, 10, 10], (4, 2, 2), element)
    loads = calculix.pressure(mesh, 1, mesh.points[:, 0] == 40, 4, -200)
    return Model(mesh, element, list(mesh.points.T == 0), loads, {})


def test_a_warmed_bar(tmp_path, command):
    model = pulled_bar("C3D20R")
    before = ["*INITIAL CONDITIONS,TYPE=TEMPERATURE", "NALL,20"]
    step = ["*STATIC", *model.loads, "*TEMPERATURE", "NALL,24"]
    path = model.solve(tmp_path, BINARY, step, before, nodal="U,NT")
    assert "temperature 'NDTEMP'" in command("recover", path, *STRESS)
    heating = "--expansion", EXPANSION, "--temperature", "NDTEMP", "--reference", 20
    assert "Note" not in command("recover", path, *STRESS, *heating)
    close(tpgrad.read(tmp_path / "job_recovered.vtu")["DISP_stress"], np.eye(9)[0] * 200, 1e-6)
    step[-1] = "NALL,20"  # the file's own stress shows that nothing has expanded
    path = model.solve(tmp_path, BINARY, step, before, nodal="U,NT")
    assert "Note" not in command("recover", path, *STRESS)


@pytest.mark.parametrize("element", ["C3D8", "C3D20R"])
def test_the_force_on_a_bars_end_is_its_load(element, tmp_path):
    faces = tpgrad.wall(pulled_bar(element).solve(tmp_path, BINARY), **STEEL)
    end = faces["normal"][:, 0] > 0.5
    close(faces["area"][end] @ faces["DISP_traction"][end], [200 * 100, 0, 0], 1e-4)


def test_the_traction_in_a_tube_is_its_pressure(tmp_path):
    errors = []
    for across in 8, 16:
        path = calculix.cylinder("CAX4", across).solve(tmp_path, BINARY)
        faces = tpgrad.wall(path, axis="y", **STEEL)
        errors.append(np.abs(faces["DISP_traction"][faces["normal"][:, 0] < -0.5, 0] - 100).max())
    assert errors[1] < errors[0] / 3  # second order
    end, lame = faces["normal"][:, 1] > 0.5, 2 * POISSON * 100 * np.pi * 100**2
    assert faces["area"][end] @ faces["DISP_traction"][end, 1] == pytest.approx(lame, rel=0.02)


def test_the_estimate_of_a_locked_cantilever(tmp_path, command):
    mesh = box([1000, 10, 10], (20, 4, 2), "C3D8")
    x = mesh.points[:, 0]
    loads = ["*CLOAD", *(f"{node + 1},3,-1" for node in np.flatnonzero(x == 1000))]
    path = Model(mesh, "C3D8", [x == 0] * 3, loads, {}).solve(tmp_path, BINARY)
    # By Galerkin orthogonality, the square of the error is the share of the work that is missing.
    deflection = -tpgrad.read(path)["DISP"][x == 1000, 2].mean()
    true = np.sqrt(1 - deflection / (15 * 1000**3 / (3 * YOUNG * 10**4 / 12)))
    report = command("recover", path, "--estimate")
    assert float(re.search(r"of the strain is (\S+)%", report)[1]) > 100 * true / 2
    assert "may be far larger" in command("recover", path, "--estimate", *FLAGS)
    assert "Note" not in command("recover", pulled_bar("C3D8").solve(tmp_path), "--estimate")


def test_the_sawtooth_of_2d_output_gets_a_note_whose_cure_works(tmp_path, command):
    path = calculix.cylinder("CAX8", 4).solve(tmp_path, BINARY)
    assert "Note" not in command("recover", path, *STRESS, "--axis", "y")
    model = calculix.cylinder("CAX8", 32)
    path = model.solve(tmp_path, BINARY)
    assert "OUTPUT=3D" in command("recover", path, *STRESS, "--axis", "y")
    assert "OUTPUT=3D" in command("wall", path, *FLAGS, "--axis", "y")
    assert "Note" not in command("recover", model.solve(tmp_path, BINARY, output="3D"), *STRESS)
    result = tpgrad.read(tmp_path / "job_recovered.vtu")
    middle = np.abs(result.points[:, 2]) < 1e-9
    assert calculix.hoop_error(result.points[middle], result["DISP_stress"][middle, ::4]) < 0.1


def test_a_gap_to_the_solvers_stress_is_put_down_to_its_cause(tmp_path, command):
    report = command("recover", calculix.beam("C3D8", 5).solve(tmp_path), *STRESS)
    assert "the mesh is coarse" in report
    assert "check young" not in report
    path = calculix.cylinder("CAX4", 16).solve(tmp_path)
    common = "recover", path, "--derive", "stress", *FLAGS
    assert "about 0.33 times" in command(*common, "--axis", "y", "--young", YOUNG / 3)
    assert "any plane or axis" in command(*common, "--plane", "stress")


def test_the_method_gets_a_note_only_if_the_one_named_is_replaced(tmp_path, command):
    path = pulled_bar("C3D20R").solve(tmp_path)
    assert "Method   spr\n" in (report := command("recover", path))
    assert "Note" not in report
    assert "does not suit" in command("recover", path, "--method", "biorthogonal")
