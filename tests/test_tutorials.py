"""OpenFOAM's own tutorials, beside its `grad`, `wallShearStress`, `wallHeatFlux` and `forces`."""

import re

import numpy as np
import pytest
import pyvista
from scipy.spatial import KDTree

import tpgrad
from tests.conftest import needs_vtk_as_judge
from tests.cutting import assert_same
from tests.meshes import close
from tests.openfoam import run
from tests.tutorials import decomposed, function, prepared

FORCES = "patches ({}); rho rhoInf; rhoInf 1; CofR (0 0 0);"


def gap(ours, theirs):
    return np.abs(ours - theirs).max() / np.abs(theirs).max()


def their_gradient(block, name):
    """OpenFOAM has the derivative's axis first."""
    own = block.cell_data[f"grad({name})"]
    return own.reshape(len(own), 3, -1).transpose(0, 2, 1).reshape(len(own), -1)


def gradient_gap(block, name):
    return gap(block.cell_data[f"{name}_gradient"], their_gradient(block, name))


def nearest(block, other):
    """The cell of `block` at the place of each of `other`."""
    return KDTree(block.cell_centers().points).query(other.cell_centers().points)[1]


def assert_same_in_pieces(case, command, field, *flags, atol=1e-9):
    """Piece by piece, a decomposed `case` gives the gradient and the walls of the joined one."""
    output = case / "out.pvtu"
    for at in "points", "cells":
        found = pyvista.read(tpgrad.recover_file(case, output, field, at=at))
        joined = tpgrad.recover(case, field, at=at)
        volumes = (
            own for own in joined.recursive_iterator() if isinstance(own, pyvista.UnstructuredGrid)
        )
        assert_same(solid(found), pyvista.MultiBlock(list(volumes)), atol, [f"{field}_gradient"])
    printed = [
        command("wall", case, "-f", field, *flags, "-o", own) for own in (output, case / "w.vtu")
    ]
    found, joined = pyvista.read(output), pyvista.read(case / "w.vtu")
    for name in "patch_names", "patch_types":
        assert list(found.field_data[name]) == list(joined.field_data[name])
    for name in {*joined.cell_data} - {"patch"}:
        terms = [
            own["area"][:, None] * own[name].reshape(own.n_cells, -1) for own in (found, joined)
        ]
        for patch in np.unique(joined["patch"]):
            sums = (
                own[faces["patch"] == patch].sum(axis=0)
                for own, faces in zip(terms, (found, joined), strict=True)
            )
            close(*sums, atol * np.abs(terms[1]).sum())
    assert printed[0].count("\n") == printed[1].count("\n")


def solid(mesh):
    return mesh.extract_cells(~np.isin(mesh.celltypes, [5, 7, 9]))


def their_sums(folder, name):
    """The total, the pressure's part and the friction's, of the force or the moment."""
    last = next(folder.glob(f"postProcessing/forces/*/{name}.dat")).read_text().splitlines()[-1]
    return np.array(re.sub("[()]", " ", last).split()[1:], float).reshape(3, 3)


def test_lift_and_drag_of_an_aerofoil(tmp_path, command):
    functions = function("forces", FORCES.format("walls")) + function("wallShearStress")
    prepared("airFoil2D", tmp_path, 60, "simpleFoam", functions=functions)
    faces = tpgrad.wall(tmp_path, "U", "type:wall", "1e-5+nut", pressure="p")
    (total, _, friction), areas = their_sums(tmp_path, "force"), faces["area"]
    close(areas @ faces["U_traction"], total, 1e-3 * np.linalg.norm(total))
    assert gap(areas @ faces["U_shear"], friction) < 0.03
    theirs = -tpgrad.read(tmp_path)[1]["walls"]["wallShearStress"]
    theirs -= faces["normal"] * (theirs * faces["normal"]).sum(axis=1)[:, None]
    assert np.linalg.norm(faces["U_shear"] - theirs) < 0.03 * np.linalg.norm(theirs)
    report = command(
        "wall",
        tmp_path,
        "-f",
        "U",
        "--patch",
        "walls",
        "--coefficient",
        "1e-5+nut",
        "--pressure",
        "p",
    )
    moment = np.array(re.search(r"\n +moment(.*)", report)[1].split(), float)
    assert gap(moment, their_sums(tmp_path, "moment")[0]) < 1e-3
    assert "Note" not in report


@pytest.mark.parametrize(("name", "programs"), [("airFoil2D", []), ("plateHole", ["blockMesh"])])
def test_on_skewed_cells_we_differ_from_gauss_by_being_nearer_the_truth(name, programs, tmp_path):
    functions = ("writeCellCentres", "magSqr(C)", "grad(magSqr(C))")
    prepared(name, tmp_path, 1, *programs, *(f"postProcess -func {own}" for own in functions))
    cells = tpgrad.recover(tmp_path, "magSqr(C)", at="cells")[0]
    exact = 2 * cells["C"] * [1, 1, 0]
    ours, theirs = (
        np.linalg.norm(cells[n] - exact) for n in ("magSqr(C)_gradient", "grad(magSqr(C))")
    )
    assert ours < min(theirs, 0.005 * np.linalg.norm(exact))


def test_a_plate_in_plane_stress(tmp_path, command):
    prepared("plateHole", tmp_path, 100, "blockMesh", "solidDisplacementFoam")
    options = {"derive": "stress", "young": 2e11, "poisson": 0.3}
    cells = tpgrad.recover(tmp_path, "D", plane="stress", at="cells", **options)[0]
    ours, theirs = cells["D_stress"][:, [0, 4, 1]], cells["sigma"][:, [0, 1, 3]]
    assert np.linalg.norm(ours - theirs) < 0.01 * np.linalg.norm(theirs)
    close(cells["D_stress"][:, 8], 0, 1e-6)
    # Kirsch's 3 for an infinite plate; this one is four holes wide.
    points = tpgrad.recover(tmp_path, "D", plane="stress", **options)[0]
    assert 3 < points["D_stress"][:, 0].max() / 1e4 < 3.7
    material = "--young", 2e11, "--poisson", 0.3
    assert "taken to be in plane strain" in command(
        "recover", tmp_path, "--derive", "stress", *material
    )


def heat_gap(folder, region, coefficient):
    """The largest difference from `wallHeatFlux` in a patch's heat rate, over the largest rate."""
    faces = tpgrad.wall(folder, "T", f"{region}/*", coefficient)
    patches, gaps, rates = tpgrad.read(folder)[region][1], [], []
    for number, (name, kind) in enumerate(
        zip(*map(faces.field_data.get, ("patch_names", "patch_types")), strict=True)
    ):
        if "wall" in kind.lower():
            own = faces["patch"] == number
            block = patches[name.split("/")[1]]
            rates.append(
                faces["area"][own] @ block["wallHeatFlux"][nearest(block, faces.extract_cells(own))]
            )
            gaps.append(faces["area"][own] @ faces["T_flux"][own] + rates[-1])
    return np.abs(gaps).max() / np.abs(rates).max()


def test_conjugate_heat_transfer(tmp_path, command):
    regions = {
        "heater": 80,
        "rightSolid": 80,
        "bottomWater": 4181 * 959e-6 / 6.62,
        "leftSolid": 0,
        "topAir": 0,
    }
    programs = ["blockMesh", "topoSet", "restore0Dir", "splitMeshRegions -cellZones -overwrite"]
    programs += [f"changeDictionary -region {region}" for region in regions]
    prepared("multiRegionHeater", tmp_path, 30, *programs, "chtMultiRegionFoam")
    for region, conductivity in list(regions.items())[:3]:
        run(
            f"chtMultiRegionFoam -postProcess -latestTime -region {region} -func wallHeatFlux",
            tmp_path,
        )
        run(f"postProcess -latestTime -region {region} -func grad(T)", tmp_path)
        assert heat_gap(tmp_path, region, conductivity) < 0.005
        assert gradient_gap(tpgrad.recover(tmp_path, "T", at="cells")[region][0], "T") < 1e-3
    whole = tpgrad.wall(tmp_path, "T")
    pieces = tpgrad.wall(decomposed(tmp_path, (2, 1, 1), "-allRegions"), "T")
    close(
        *(np.bincount(own["patch"], own["area"] * own["T_flux"]) for own in (pieces, whole)), 1e-9
    )
    assert_same_in_pieces(tmp_path, command, "U", "--pressure", "p")


def test_baffles_and_wall_functions(tmp_path):
    functions = function("wallHeatFlux") + function("wallShearStress")
    programs = "blockMesh", "restore0Dir", "createBaffles -overwrite", "buoyantSimpleFoam"
    prepared("circuitBoardCooling", tmp_path, 100, *programs, functions=functions, binary=False)
    assert heat_gap(tmp_path, "defaultRegion", f"{1004.4 * 1.831e-5 / 0.705}+1004.4*alphat") < 0.005
    for name in "TU":
        run(f"postProcess -latestTime -func grad({name})", tmp_path)
        assert gradient_gap(tpgrad.recover(tmp_path, name, at="cells")[0][0], name) < 1e-3


def test_an_open_interface_is_no_wall(tmp_path, refusal):
    programs = "blockMesh", "topoSet -constant", "createBaffles -overwrite", "restore0Dir"
    functions = function("forces", FORCES.format('".*blockage"'))
    prepared("oscillatingInletACMI2D", tmp_path, 25, *programs, "pimpleFoam", functions=functions)
    run("postProcess -latestTime -func grad(p)", tmp_path)
    assert gradient_gap(tpgrad.recover(tmp_path, "p", at="cells")[0], "p") < 1e-3
    faces = tpgrad.wall(tmp_path, "U", "*blockage", "1e-6+nut", pressure="p")
    assert list(faces.field_data["patch_names"]) == ["ACMI2_blockage"]
    assert faces["area"].min() < 0.99 * faces["area"].max()  # some are partly open
    close(faces["area"].sum(), (1 - 0.4) * 0.1)
    total = their_sums(tmp_path, "force")[0]
    close(faces["area"] @ faces["U_traction"], total, 1e-3 * np.linalg.norm(total))
    decomposed(tmp_path, (2, 1, 1))
    assert "whole mesh at once" in refusal("recover", tmp_path, "-o", tmp_path / "out.pvtu")


def test_a_wall_turns_with_its_frame(tmp_path, command):
    functions = function("forces", FORCES.format("rotor")) + function("grad", "field U;")
    prepared(
        "simpleFoam/mixerVessel2D", tmp_path, 100, "blockMesh", "simpleFoam", functions=functions
    )
    result = tpgrad.recover(tmp_path, "U", at="cells")
    rotor = result[1]["rotor"]
    close(rotor["U"], np.cross([0, 0, 104.72], rotor.cell_centers().points), 1e-6)
    assert gradient_gap(result[0], "U") < 0.03  # Gauss's is not exact on polar cells
    assert_same_in_pieces(decomposed(tmp_path, (2, 2, 1)), command, "U", "--patch", "type:wall")


def test_cyclic_pairs_that_are_cut_between_processors(tmp_path, command):
    prepared("channel395", tmp_path, 1, "blockMesh", "restore0Dir", "pimpleFoam")
    run("postProcess -latestTime -func grad(U)", tmp_path)
    whole, walls = tpgrad.recover(tmp_path, "U", at="cells")[0], tpgrad.wall(tmp_path, "p")
    assert gradient_gap(whole, "U") < 1e-3
    pair = tpgrad.wall(tmp_path, "U", "inout1*", "2e-5+nut", pressure="p")
    one, other = np.split(pair["area"][:, None] * pair["U_traction"], 2)
    close(one.sum(axis=0), -other.sum(axis=0), 1e-9 * np.abs(one).sum())
    decomposed(tmp_path, (2, 1, 2), "-fileHandler collated")
    pieces = tpgrad.recover(tmp_path, "U", at="cells")[0]
    assert pieces.n_points > whole.n_points
    close(pieces["U_gradient"], whole["U_gradient"][nearest(whole, pieces)], 1e-9)
    np.testing.assert_array_equal(tpgrad.wall(tmp_path, "p")["patch"], walls["patch"])
    assert_same_in_pieces(tmp_path, command, "p")


def test_a_turning_pair_that_is_cut_between_processors(tmp_path, command):
    prepared("SRFSimpleFoam/mixer", tmp_path, 3, "blockMesh", "SRFSimpleFoam")
    whole = tpgrad.recover(tmp_path, "Urel", at="cells")[0]
    pieces = tpgrad.recover(decomposed(tmp_path, (3, 2, 1)), "Urel", at="cells")[0]
    assert gap(pieces["Urel_gradient"], whole["Urel_gradient"][nearest(whole, pieces)]) < 1e-9
    assert_same_in_pieces(tmp_path, command, "Urel")


@pytest.mark.parametrize(
    ("name", "programs"),
    [
        (
            "laplacianFoam/flange",
            ["ansysToFoam flange.ans -scale 0.001", "laplacianFoam"],
        ),
        ("pimpleFoam/laminar/movingCone", ["blockMesh", "pimpleFoam"]),
    ],
)
def test_blocks_cells_and_values_are_those_of_vtks_reader(name, programs, tmp_path):
    needs_vtk_as_judge("turns wedges the other way")
    (prepared(name, tmp_path, 2, *programs) / "case.foam").touch()
    reader = pyvista.OpenFOAMReader(tmp_path / "case.foam")
    reader.set_active_time_value(reader.time_values[-1])
    reader.cell_to_point_creation = False
    ours, theirs = tpgrad.read(tmp_path), reader.read()
    assert (ours.keys(), ours[1].keys()) == (theirs.keys(), theirs[1].keys())
    np.testing.assert_array_equal(ours[0].celltypes, theirs[0].celltypes)
    assert ours[0].compute_cell_sizes()["Volume"].min() > 0
    for block, other in (ours[0], theirs[0]), (ours[1][0], theirs[1][0]):
        close(block.points, other.points, 1e-8)
        close(block.cell_centers().points, other.cell_centers().points, 1e-8)
        assert sorted(block.cell_data) == sorted(other.cell_data)
        assert all(
            gap(block[own], other[own]) < 1e-6 for own in other.array_names if other[own].any()
        )
