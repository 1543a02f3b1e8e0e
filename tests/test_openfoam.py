"""The command on cases that OpenFOAM has meshed and solved."""

import re
import shutil

import numpy as np
import pytest
import pyvista

import tpgrad
from tests import openfoam
from tests.conftest import require
from tests.meshes import DATA, assert_in_manual, close
from tests.openfoam import annulus, channel, periodic, pipe, spheres


@pytest.fixture(autouse=True)
def solver():
    require(shutil.which("blockMesh"), "OpenFOAM")


def errors_at_points(case, source):
    """Their sizes, those of the exact gradient, and the points."""
    volume = tpgrad.recover(source, case.field)[0]
    exact = case.exact(np.array(volume.points, float))
    errors = volume[f"{case.field}_gradient"][:, :3] - exact
    return np.linalg.norm(errors, axis=1), np.linalg.norm(exact, axis=1), volume.points


@pytest.mark.parametrize(
    ("case", "bound"),
    [
        (channel(16), 0.003),
        (pipe(16), 0.003),
        (annulus(16), 0.003),
        (annulus(16, 200), 0.003),
        (spheres(8), 0.04),
    ],
    ids=list(openfoam.ROWS)[:5],
)
def test_wall_gradients(case, bound, tmp_path, command):
    case.solve(folder := tmp_path / "case", export=True)
    for source in folder, next(folder.glob("VTK/*.series")):
        report = command(
            "wall", source, "-f", case.field, "--patch", case.patch, "-o", tmp_path / "w.vtu"
        )
        faces = pyvista.read(tmp_path / "w.vtu")
        assert openfoam.wall_error(case, faces, faces[f"{case.field}_normal_gradient"]) < bound
        assert "from cell values" in report
        assert "Note" not in report


@pytest.mark.parametrize("title", openfoam.ROWS)
def test_the_manuals_table(title, tmp_path):
    assert_in_manual(openfoam.table_row(tmp_path, title), "walls.md", keys=2)


@pytest.mark.parametrize("n", [8, 16])
def test_the_gradient_at_every_point_of_the_annulus(n, tmp_path):
    errors, sizes, _ = errors_at_points(case := annulus(n), case.solve(tmp_path))
    assert (errors / sizes).max() < 0.01 * (8 / n) ** 1.8


def test_the_friction_balances_the_force_that_drives_the_flow(tmp_path, command):
    report = command("wall", channel(16).solve(tmp_path), "-f", "U", "--coefficient", 0.01)
    faces = tpgrad.wall(tmp_path, "U", coefficient=0.01)
    assert list(faces.field_data["patch_names"]) == ["bottom", "top", "left", "right"]
    close(faces["area"] @ faces["U_shear"], [0.02 * 2 * 2 * 0.1, 0, 0], 1e-7)
    assert "sum of walls 0.4 (0.008," in " ".join(report.split())
    assert pyvista.PVDReader(tmp_path / f"{tmp_path.name}_wall.pvd").time_values == [
        500,
        1000,
        1500,
    ]


def test_the_heat_balances_on_polyhedra_and_none_passes_an_adiabatic_wall(tmp_path, command):
    faces = tpgrad.wall(spheres(8).solve(tmp_path), "T")
    sides, inner, outer = np.bincount(faces["patch"], faces["area"] * faces["T_flux"])
    assert (sides, inner) == (0, pytest.approx(-100 * np.pi, rel=0.02))
    assert outer == pytest.approx(-inner, rel=0.005)
    skin = faces.extract_surface(algorithm="dataset_surface")
    assert (
        skin.compute_normals(consistent_normals=False).cell_data["Normals"] * skin["normal"]
    ).sum(axis=1).min() > 0.9
    assert "sides (patch, 171 faces), inner" in command("info", tmp_path)


@pytest.mark.parametrize("export", [False, True])
def test_a_cyclic_seam_is_second_order(export, tmp_path):
    largest = []
    for n in 8, 16:
        folder = (case := periodic(n)).solve(tmp_path / str(n), export=export)
        errors, _, points = errors_at_points(
            case, next(folder.glob("VTK/*.series")) if export else folder
        )
        on_seam = (points[:, 0] == 0) | (points[:, 0] == points[:, 0].max())
        largest.append(errors[on_seam].max())
        assert largest[-1] < 2 * errors[~on_seam].max()
    assert largest[1] < 0.015
    assert np.log2(largest[0] / largest[1]) > 1.8


def test_a_seam_that_turns_a_vector(tmp_path):
    annulus(8, quarters=1).solve(tmp_path)
    openfoam.run("postProcess -latestTime -func writeCellCentres", tmp_path)
    mesh, spin = tpgrad.read(tmp_path), np.array([[1.0, -2, 0], [2, 1, 0], [0, 0, 0]])
    centres = np.array(mesh[0]["C"])
    for name in "left", "right":
        mesh[1][name]["C"] = centres[mesh[0].find_closest_cell(mesh[1][name].cell_centers().points)]
    for block in mesh[0], *(mesh[1][name] for name in ("left", "right", "inner", "outer")):
        block.cell_data["V"] = block["C"] @ spin.T
    close(tpgrad.recover(mesh, "V")[0]["V_gradient"], spin.ravel(), 1e-4)


def test_a_wedge_has_its_hoop_terms(tmp_path):
    pipe(8).solve(tmp_path)
    openfoam.run("postProcess -latestTime -func writeCellCentres", tmp_path)
    mesh, flow = tpgrad.read(tmp_path), np.array([[0.0, 0, 0], [0, 1, -3], [0, 3, 1]])
    for block in (block for block in (mesh[0], *mesh[1]) if block.n_cells):
        block.cell_data["V"] = block["C"] @ flow.T
    for at in "points", "cells":
        result = tpgrad.recover(mesh, "V", derive="divergence", at=at)
        for block in (block for block in (result[0], *result[1]) if block.n_cells):
            close(block["V_gradient"], flow.ravel(), 2e-3)
            close(block["V_divergence"], 2, 2e-3)
    close(tpgrad.wall(mesh, "V", "pipe")["V_shear"], 0, 2e-3)
    with pytest.warns(tpgrad.TpgradWarning) as notes:
        tpgrad.recover(mesh, "V", method="ppr")
    assert any("lacks its terms round the axis" in str(note.message) for note in notes)
    mesh[0]["V"] = mesh[0].cell_centers().points @ flow.T  # where that method takes them to lie
    with pytest.warns(tpgrad.TpgradWarning, match="without the values on its patches"):
        fitted = tpgrad.recover(mesh, "V", method="ppr", axis="x", derive="divergence", at="cells")
    close(fitted[0]["V_divergence"], 2, 2e-3)


def test_the_pipe_is_right_up_to_its_axis(tmp_path):
    errors = [
        errors_at_points(case := pipe(n), case.solve(tmp_path / str(n)))[0].max() for n in (8, 32)
    ]
    assert max(errors) < 0.005  # of 2 at the wall: the wedge's sides are flat, which costs 0.1%


@pytest.mark.parametrize("make", [periodic, spheres])
def test_binary_and_decomposed_cases_give_the_same(make, tmp_path):
    case = make(8)
    expected = tpgrad.recover(case.solve(tmp_path / "text"), "T")[0]
    binary = case.solve(tmp_path / "binary", binary=True)
    close(tpgrad.recover(binary / "any.foam", "T")[0]["T_gradient"], expected["T_gradient"], 1e-3)
    openfoam.run("decomposePar -latestTime", binary)
    for time in "5", "10", "15":
        shutil.rmtree(binary / time)
    result = tpgrad.recover(binary, "T")[0]
    assert result.n_points > expected.n_points
    places = [expected.find_closest_point(point) for point in result.points]
    close(result["T_gradient"], expected["T_gradient"][places], 1e-3)


def test_an_ensight_export_has_the_same_walls(tmp_path):
    openfoam.run("foamToEnsight -latestTime", annulus(8).solve(tmp_path))
    faces, expected = (
        tpgrad.wall(path, "T") for path in (next(tmp_path.glob("*/*.case")), tmp_path)
    )
    assert list(faces.field_data["patch_names"]) == ["inner", "outer"]
    close(np.sort(faces["T_flux"]), np.sort(expected["T_flux"]), 0.01)


def test_too_few_digits_get_a_note(tmp_path, command):
    annulus(16, 20_000).solve(tmp_path, export=True)
    assert "Note" not in command("wall", tmp_path, "-f", "T", "--time", "last")
    export = next(tmp_path.glob("VTK/*.series"))
    assert "single precision is too coarse" in command("wall", export, "--time", "last")
    openfoam.run("foamDictionary system/controlDict -entry writePrecision -set 6", tmp_path)
    openfoam.run("laplacianFoam", tmp_path)
    assert "6 digits are too few" in command("wall", tmp_path, "-f", "T", "--time", "last")


def test_the_friction_of_a_whole_pipe(tmp_path):
    faces = tpgrad.wall(pipe(16).solve(tmp_path), "U", "type:wall", 0.01, axis="x")
    close(faces["area"].sum(), 4 * np.pi, 0.01)
    close((faces["area"] @ faces["U_shear"])[0], 0.04 * 2 * np.pi, 5e-4)
    with pytest.raises(tpgrad.TpgradError, match="another axis than y"):
        tpgrad.wall(tmp_path, "U", axis="y")


def test_the_manuals_turbulent_case(tmp_path):
    """Beside `forces` and `wallHeatFlux`, and as it is kept in `data/`."""
    openfoam.chip().solve(tmp_path)
    last = {
        n: next(tmp_path.glob(f"postProcessing/*/*/{n}.dat")) for n in ("force", "wallHeatFlux")
    }
    force, heat = (
        re.sub("[()]", " ", own.read_text()).splitlines()[-1].split() for own in last.values()
    )
    stress = (patch := tpgrad.read(tmp_path)[1]["chip"])["wallShearStress"]
    for folder in tmp_path, DATA / "openfoam" / "chip":
        faces = tpgrad.wall(folder, "U", "chip", "1.8e-5+rho*nut", pressure="p-1e5")
        # Less the viscous stress along the normal, which at a no-slip wall is only an error.
        pushes = (
            faces["normal"] * stress[patch.find_closest_cell(faces.cell_centers().points)]
        ).sum(axis=1)
        total = np.array(force[1:4], float) + (faces["area"] * pushes) @ faces["normal"]
        close(faces["area"] @ faces["U_traction"], total, 1e-3 * np.linalg.norm(total))
        faces = tpgrad.wall(folder, "T", "chip", "0.0258+1005*alphat")
        assert faces["area"] @ faces["T_flux"] == pytest.approx(-float(heat[-1]), rel=0.005)


def test_other_options_and_vtks_own_reader(tmp_path, command, refusal):
    folder = (case := periodic(16)).solve(tmp_path)
    assert "Estimate" in command("recover", folder, "-f", "T", "--estimate", "--time", "last")
    assert "choose from 'bottom', 'top', 'left', 'right'" in refusal(
        "wall", folder, "--patch", "lid"
    )
    (stub := folder / "case.foam").touch()
    reader = pyvista.OpenFOAMReader(stub)
    reader.set_active_time_value(15)
    assert errors_at_points(case, reader.read())[0].max() < 0.04
    shutil.rmtree(folder / "constant" / "polyMesh")
    assert "mesh it first" in refusal("info", folder)
