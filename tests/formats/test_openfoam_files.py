"""What an OpenFOAM case says of itself is believed: its digits, conditions and regions."""

import shutil

import numpy as np
import pytest

import tpgrad
from tests.formats.foam_case import SIDES, Box
from tests.meshes import close

GRADED = np.array([0, 0.1, 0.25, 0.5, 1])
CUBE = [GRADED] * 3
FORMS = ["ascii", "gzip", "LSB;label=32;scalar=64", "MSB;label=64;scalar=64"]


def linear(points):
    return 300 + 100 * points[:, 0]


@pytest.mark.parametrize("form", FORMS)
def test_a_fixed_gradient_without_values(form, tmp_path):
    Box(tmp_path, CUBE, form=form).field("T", linear, xmax="fixedGradient; gradient uniform 100")
    close(tpgrad.wall(tmp_path, "T", "xmax")["T_flux"], -100, 1e-8)
    close(tpgrad.recover(tmp_path)[0]["T_gradient"], [100, 0, 0], 1e-8)
    close(tpgrad.read(tmp_path)[1]["xmax"]["T"], 400)


def test_a_slope_holds_along_the_normal_of_a_skewed_cell(tmp_path):
    slopes = {
        "ymin": "fixedGradient; gradient uniform -7",
        "ymax": "fixedGradient; gradient uniform 7",
    }
    Box(tmp_path, CUBE, shear=0.8).field("T", lambda p: p @ [5, 7, 2], **slopes)
    for at in "cells", "points":
        close(tpgrad.recover(tmp_path, at=at)[0]["T_gradient"], [5, 7, 2], 1e-9)


@pytest.mark.parametrize(
    "condition",
    [
        "fixedFluxPressure; gradient uniform 1e-3; value uniform 300.001",
        "mixed; refValue uniform 0; refGradient uniform 1e-3; valueFraction uniform 0; "
        "value uniform 300.001",
        "mixed; refValue uniform 300.0015; refGradient uniform 0; valueFraction uniform 0.5",
    ],
)
def test_a_slope_keeps_the_digits_that_its_values_lost(condition, tmp_path):
    box = Box(tmp_path, [[0, 1, 2], [0, 1], [0, 1]])
    (tmp_path / "system" / "controlDict").write_text("writePrecision 6;")
    sides = f'".*" {{ type zeroGradient; }} xmax {{ type {condition}; }}'
    box.write(
        "1",
        "T",
        "volScalarField",
        f"internalField nonuniform List<scalar> 2(300 300.001); boundaryField {{ {sides} }}",
    )
    expected = 5e-4 if "0.5" in condition else 1e-3
    close(tpgrad.wall(tmp_path, "T", "xmax")["T_normal_gradient"], expected)


@pytest.mark.parametrize(
    ("kind", "condition"), [("symmetryPlane",) * 2, ("symmetry",) * 2, ("wall", "slip")]
)
def test_a_plane_of_symmetry(kind, condition, tmp_path):
    box = Box(tmp_path, CUBE, {"ymin": kind})
    box.field("U", lambda p: p * [1, -1, 0], ymin=condition)
    box.field(
        "S",
        lambda p: np.add(np.outer(p[:, 1], [0, 1, 0, 0, 2, 0]), [1, 0, 2, 3, 0, 4]),
        ymin=condition,
    )
    result = tpgrad.recover(tmp_path, ["U", "S"], derive="divergence")
    for block in result[0], result[1]["ymin"]:
        close(block["U_gradient"], np.diag([1, -1, 0]).ravel())
        close(block["U_divergence"], 0)
        close(block["S_divergence"], [1, 0, 2])
    close(result[1]["ymin"]["S"], [1, 3, 4, 0, 0, 2])
    close(tpgrad.wall(tmp_path, "U", "ymin")["U_shear"], 0)


def couette(folder):
    box = Box(folder, CUBE, {"ymin": "wall", "ymax": "mappedWall"})
    box.field("U", lambda p: np.outer(p[:, 1], [1, 0, 0]), ymin="noSlip")
    box.field("nut", lambda p: 10 + 0 * p[:, 0], ymin="nutkWallFunction; value uniform 2")
    box.field("p", lambda p: 3 + p[:, 0], ymin="zeroGradient")
    return folder


def test_a_coefficient_is_that_on_the_patch(tmp_path):
    for coefficient, shear in ("nut", 2), ("1e-5+nut", 2.00001), ("1 + 3*nut*nut/4 - nut", 2):
        close(tpgrad.wall(couette(tmp_path), "U", "ymin", coefficient)["U_shear"], [shear, 0, 0])
    with pytest.warns(tpgrad.TpgradWarning, match="nut is not 0 on 'ymin', 'ymax', as with"):
        tpgrad.wall(tmp_path, "U", coefficient=1e-5)


def test_the_note_on_wall_functions_of_a_phase(tmp_path):
    for name in "U", "nut":
        (couette(tmp_path) / "1" / name).rename(tmp_path / "1" / f"{name}.water")
    with pytest.warns(tpgrad.TpgradWarning, match=r"nut.water is not 0.*1e-5\+nut.water"):
        tpgrad.wall(tmp_path, "U.water", coefficient=1e-5)


def test_forces_and_types_in_the_table(tmp_path, command):
    report = command("wall", couette(tmp_path), "--coefficient", "nut", "--pressure", "p-3")
    rows = [line.split() for line in report.splitlines()]
    start = rows.index(["ymin", "wall", "pressure", "0", "-0.5", "0"])
    assert rows[start + 1 : start + 3] == [["friction", "2", "0", "0"], ["total", "2", "-0.5", "0"]]
    # The midpoint rule for ∫ x², and the friction and pressure at z = 1/2.
    lever = np.diff(GRADED) @ ((GRADED[1:] + GRADED[:-1]) / 2) ** 2
    close(np.array(rows[start + 3][1:], float), [0.25, 1, -lever], 1e-4)
    assert ["sum", "of", "walls", "2", "(-8,", "0,", "0)"] in rows
    assert ["sum", "of", "others", "4", "(0,", "0,", "0)"] in rows
    assert "Note" not in report
    assert "ymax (mappedWall, 16 faces)" in command("info", tmp_path)


def test_patches_by_pattern_and_type(tmp_path):
    def chosen(*patch):
        faces = tpgrad.wall(tmp_path, "p", list(patch))
        return dict(
            zip(faces.field_data["patch_names"], faces.field_data["patch_types"], strict=True)
        )

    couette(tmp_path)
    assert chosen("type:wall") == {"ymin": "wall", "ymax": "mappedWall"}
    assert list(chosen("z*", "?min")) == ["zmin", "zmax", "xmin", "ymin"]
    for wrong, message in ("wing*", "no patch named"), ("type:inlet", "from 'patch', 'wall'"):
        with pytest.raises(tpgrad.TpgradError, match=message):
            chosen(wrong)


@pytest.mark.parametrize("solid", ["base", "solid"])
@pytest.mark.parametrize("has_parent", [False, True])
def test_regions_are_apart(solid, has_parent, tmp_path, command):
    if has_parent:
        Box(tmp_path, [GRADED, [-1, -0.5, 0, 0.25, 1], GRADED]).field("T", linear, time="0")
    fluid = Box(tmp_path, [GRADED, [0, 0.25, 1], GRADED], {"ymin": "mappedWall"}, "fluid")
    free = dict.fromkeys(SIDES, "zeroGradient")
    fluid.field("U", lambda p: 0 * p + [1, 0, 0], **free | {"ymin": "noSlip"})
    fluid.field("T", lambda p: 10 * p[:, 1])
    Box(tmp_path, [GRADED, [-1, -0.5, 0], GRADED], region=solid).field("T", lambda p: p[:, 1])
    faces = tpgrad.wall(tmp_path, "U")
    assert list(faces.field_data["patch_names"]) == [f"fluid/{side}" for side in SIDES]
    close(faces["U_shear"][faces["patch"] == 2], [8, 0, 0])
    faces = tpgrad.wall(tmp_path, "T", ["fluid/ymin", f"{solid}/ymax"])
    close(np.bincount(faces["patch"], faces["area"] * faces["T_flux"]), [10, -1])
    result = tpgrad.recover(tmp_path, "T")
    for region, slope in ("fluid", 10), (solid, 1):
        for block in result[region][0], *result[region][1]:
            close(block["T_gradient"], [0, slope, 0])
    assert "Note" not in command("wall", tmp_path)


@pytest.mark.parametrize("form", FORMS)
def test_double_precision(form, tmp_path):
    box = Box(
        tmp_path,
        [np.linspace(0, 1, 41), [0, 1], [0, 1]],
        dict.fromkeys(SIDES[2:], "empty"),
        form=form,
    )
    box.field("p", lambda p: 1e5 + 0.1 * p[:, 0], **dict.fromkeys(SIDES[2:], "empty"))
    close(tpgrad.recover(tmp_path)[0]["p_gradient"], [0.1, 0, 0], 1e-7)
    assert list(tpgrad.wall(tmp_path).field_data["patch_names"]) == ["xmin", "xmax"]


def test_a_uniform_symmetric_tensor(tmp_path):
    value = "uniform (100 0 0 100 0 100)"
    body = f'internalField {value}; boundaryField {{ ".*" {{ type calculated; value {value}; }} }}'
    Box(tmp_path, CUBE).write("1", "sigma", "volSymmTensorField", body)
    result = tpgrad.recover(tmp_path, derive="von_mises")
    close(result[0]["sigma_von_mises"], 0)
    close(result[1][0]["sigma"], [100, 100, 100, 0, 0, 0])


def test_an_unknown_condition_is_extrapolated_and_named(tmp_path):
    Box(tmp_path, CUBE).field("T", lambda p: p[:, 0] ** 2, xmax="myFlux; q uniform 3")
    with pytest.warns(
        tpgrad.TpgradWarning, match="condition myFlux with no readable values on 'xmax'"
    ):
        faces = tpgrad.wall(tmp_path, "T", "xmax")
    close(faces["T_normal_gradient"], 2, 0.2)


def test_initial_conditions_are_expanded(tmp_path):
    box = Box(tmp_path, CUBE, {"ymin": "wall; inGroups List<word> 1(wall)", "zmin": "symmetry"})
    (tmp_path / "0").mkdir()
    (tmp_path / "0" / "settings").write_text(
        "speed 3; inflow ($speed 0 0); fixed { type fixedValue; }"
    )
    body = """#include "settings"
        #inputMode merge
        internalField uniform $inflow; // a comment; {
        boundaryField {
            #includeEtc "caseDicts/setConstraintTypes"
            ".*" { type codedFixedValue; value $internalField; code #{ if (a) { b; } #}; }
            "x(min|max)" { $fixed; value uniform (1 /* a */ 2 3); }
            xmax { $:boundaryField.xmin; type zeroGradient; }
            wall { type noSlip; }
        }"""
    box.write("0", "U", "volVectorField", body)
    box.write("0", "U.orig", "volVectorField", body)
    box.write("0", "k", "volScalarField", 'internalField uniform #calc "1+1"; boundaryField {}')
    with pytest.warns(tpgrad.TpgradWarning, match="0/k is left out"):
        volume, patches = tpgrad.read(tmp_path)
    assert volume.cell_data.keys() == ["U"]
    expected = dict.fromkeys(SIDES, (3, 0, 0)) | {"xmin": (1, 2, 3), "ymin": 0}
    for side in SIDES:
        close(patches[side]["U"], expected[side])


def test_a_mesh_that_moves_and_is_refined(tmp_path):
    coarse = Box(tmp_path, CUBE)
    coarse.field("T", linear)
    coarse.field("T", linear, time="2")
    coarse.write("2", "polyMesh/points", "vectorField", coarse.listed(2 * coarse.points))
    fine = Box(tmp_path / "fine", [np.linspace(0, 1, 7), GRADED, GRADED])
    for time in "3", "10":
        fine.field("T", linear, time=time)
        shutil.move(fine.folder / time, tmp_path)
    shutil.move(fine.folder / "constant" / "polyMesh", tmp_path / "3")
    (tmp_path / "11" / "uniform").mkdir(parents=True)
    marked = tmp_path / "1" / "T"  # as a Windows editor saves it
    marked.write_bytes(b"\xef\xbb\xbf" + marked.read_bytes().replace(b"\n", b"\r\n"))
    assert tpgrad.read(tmp_path)[0].cell_data.keys() == ["T"]
    for step, (cells, slope) in enumerate([(64, 100), (64, 50), (96, 100), (96, 100)]):
        volume = tpgrad.recover(tmp_path, time=step)[0]
        assert volume.n_cells == cells
        close(volume["T_gradient"], [slope, 0, 0], 1e-8)


def test_the_conditions_outlast_a_file(tmp_path):
    box = Box(tmp_path, CUBE, {"ymin": "wall"}, shear=0.8)
    box.field("T", lambda p: p @ [5, 7, 2], ymin="fixedGradient; gradient uniform -7")
    tpgrad.write(tmp_path / "copy.vtm", tpgrad.read(tmp_path))
    close(tpgrad.wall(tmp_path / "copy.vtm", "T", "type:wall")["T_flux"], 7)


def test_a_file_that_is_cut_short_is_named(tmp_path):
    for case, path in samples(tmp_path):
        whole = path.read_bytes()
        path.write_bytes(whole[: whole.rindex(b")") - 9])
        with pytest.raises(tpgrad.TpgradError, match=path.name):
            tpgrad.read(case)
        path.write_bytes(whole)


def samples(folder):
    """For the mutation test."""
    found = []
    for number, form in enumerate(["ascii", "LSB;label=32;scalar=64"]):
        box = Box(case := folder / str(number), [[0, 1, 2], [0, 1, 2], [0, 1]], form=form)
        box.field("U", lambda p: p, xmax="fixedGradient; gradient uniform (1 0 0)", ymin="slip")
        found += [(case, own) for own in sorted(case.glob("[c1]*/**/*")) if own.is_file()]
    return found


@pytest.mark.parametrize("depth", [[0, 0.2], [0, 0.1, 0.2]], ids=["one face wide", "two"])
def test_a_flow_that_runs_into_a_strip_at_rest_has_its_shear(depth, tmp_path):
    """On y = 0 all of U is 0, whatever the slope ∂U_y/∂z in the cells above."""
    box = Box(tmp_path, [GRADED, GRADED, np.array(depth)], {"ymin": "wall"})
    box.field("U", lambda p: np.c_[p[:, 1], 50 * p[:, 1] ** 2 * p[:, 2], 0 * p[:, 0]])
    close(tpgrad.wall(tmp_path, "U", "ymin")["U_shear"], [1, 0, 0], 1e-9)
