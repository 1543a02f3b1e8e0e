"""An option does only what it says, and options combine on any kind of mesh."""

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.hard_meshes import draw, extruded, graded
from tests.meshes import (
    SLOPE,
    cell_list,
    close,
    finite_volumes,
    jittered,
    l_shape,
    lattice,
    smooth,
    structured,
    with_polyhedra,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*does not suit")

EVEN = np.linspace(0, 1, 9)


def velocity(points):
    return np.stack([smooth(np.roll(points, shift, axis=1)) for shift in range(3)], axis=1)


def volume_of(result):
    return result[0] if isinstance(result, pyvista.MultiBlock) else result


def given(mesh, place, field=velocity):
    """`mesh` with the field "U" on its points, in its cells, or as finite volumes."""
    if place == "volumes":
        return finite_volumes(mesh, {"U": field})
    mesh = mesh.copy()
    sites = mesh.points if place == "points" else mesh.cell_centers().points
    (mesh.point_data if place == "points" else mesh.cell_data)["U"] = field(np.asarray(sites))
    return mesh


def gradient(mesh, **options):
    return volume_of(tpgrad.recover(mesh, "U", **options))["U_gradient"]


def hexes(seed):
    random = np.random.default_rng(seed)
    return l_shape(lattice(*(graded(count, 3) for count in random.integers(4, 8, 3))))


MESHES = {
    "hexes": hexes,
    "block": lambda seed: structured(jittered(5 + seed, 6, 5)),
    "polyhedra": lambda seed: with_polyhedra(jittered(6, 5, 5 + seed), 3 + seed),
    "thin": lambda seed: draw("thin", seed).mesh,
    "hanging": lambda seed: draw("hanging", 2 * seed).mesh,
    "quadratic": lambda seed: draw("quadratic", seed).mesh,
}
FIELDS = [(kind, place) for kind in MESHES for place in ("points", "cells")]
FIELDS += [("hexes", "volumes"), ("polyhedra", "volumes")]


@pytest.mark.parametrize(("kind", "place"), FIELDS)
@pytest.mark.parametrize("seed", range(2))
def test_the_estimate_and_derived_quantities_leave_the_gradient(kind, place, seed):
    mesh = given(MESHES[kind](seed), place)
    further = [{"derive": ["hessian", "curl", "strain"] + ["nodal"] * (place != "points")}]
    if kind != "polyhedra":
        further += [{"estimate": True, "mark": 0.5}]
    if volume_of(mesh).max_cell_dimensionality == 3 and kind != "polyhedra":
        further += [{"estimate": True, "young": 1, "poisson": 0.3}]
    for base in {}, {"method": "auto", "at": "cells"}:
        expected = gradient(mesh, **base)
        for options in further:
            np.testing.assert_array_equal(gradient(mesh, **base, **options), expected)


def test_stress_takes_auto():
    mesh = given(MESHES["block"](0), "points")
    with_stress = gradient(mesh, derive="stress", young=1, poisson=0.3)
    np.testing.assert_array_equal(with_stress, gradient(mesh, method="auto"))
    assert np.abs(with_stress - gradient(mesh)).max() > 0.01


@pytest.mark.parametrize("place", ["points", "cells", "volumes"])
@pytest.mark.parametrize("polyhedra", [False, True])
def test_limit_changes_the_gradient_only_beside_a_jump(place, polyhedra):
    def stepped(points):
        return np.exp(points @ [0.3, 0.2, 0.4]) + 5 * (points[:, 0] > 0.53)

    points = lattice(np.linspace(0, 1, 17), EVEN[:5], EVEN[:5])
    mesh = given(with_polyhedra(points) if polyhedra else cell_list(points), place, stepped)
    plain, limited = gradient(mesh), gradient(mesh, limit=True)
    far = np.abs(volume_of(mesh).points[:, 0] - 0.53) > 0.35
    np.testing.assert_array_equal(limited[far], plain[far])
    assert limited[:, 0].min() >= 0
    if place == "cells":
        assert plain[:, 0].min() < 0


def plug_flow():
    """U = (1, 0, 0) in 8 layers over a wall at y = 0, to which it sticks."""
    mesh = cell_list(lattice(EVEN[::2], EVEN, EVEN[::2]))
    return given(mesh, "volumes", lambda p: np.outer(p[:, 1] > 1e-9, [1.0, 0, 0]))


@pytest.mark.parametrize(
    "options",
    [{}, {"estimate": True}, {"limit": True}, {"method": "auto"}, {"regions": "block"}],
    ids=str,
)
def test_no_option_drops_the_patches_values(options):
    volume = tpgrad.recover(plug_flow(), "U", derive="curl", **options)[0]
    inside = (np.abs(volume.points - [0.5, 0, 0.5]) < [0.4, 1e-9, 0.4]).all(axis=1)
    close(volume["U_curl"][inside], np.tile([0, 0, -16], (9, 1)))


@pytest.mark.parametrize("method", ["ppr", "orthogonal"])
def test_another_method_drops_them_and_the_report_says_so(method, tmp_path, command):
    plug_flow().save(path := tmp_path / "case.vtm")
    report = " ".join(command("recover", path, "--method", method).split())
    assert "without the patches' values" in report
    assert "without the" not in command("recover", path, "--estimate", "--limit")


def roof(points):
    return 400 - 100 * np.abs(points[:, 0] - 0.5)


def test_the_two_sides_of_a_baffle_keep_their_own_slopes():
    mesh = cell_list(lattice(EVEN, EVEN[::2], EVEN[::2]))
    skin = mesh.extract_surface(algorithm="dataset_surface")
    left = mesh.extract_cells(mesh.cell_centers().points[:, 0] < 0.5)
    left = left.extract_surface(algorithm="dataset_surface")
    baffle = left.remove_cells(np.flatnonzero(left.cell_centers().points[:, 0] < 0.49))
    patches = {"walls": skin, "left": baffle, "right": baffle.flip_faces()}
    result = tpgrad.recover(finite_volumes(mesh, {"T": roof}, patches), "T")
    close(result["boundary"]["left"]["T_gradient"], [100, 0, 0], 1e-8)
    close(result["boundary"]["right"]["T_gradient"], [-100, 0, 0], 1e-8)


@pytest.mark.parametrize("place", ["points", "cells", "volumes"])
@pytest.mark.parametrize("limit", [False, True])
class TestOnPolyhedra:
    def mesh(self, place, field):
        return given(with_polyhedra(lattice(EVEN, EVEN, EVEN)), place, field)

    def test_regions(self, place, limit):
        mesh = self.mesh(place, roof)
        for part in mesh.recursive_iterator() if place == "volumes" else [mesh]:
            part.cell_data["side"] = (part.cell_centers().points[:, 0] > 0.5).astype(int)
        result = volume_of(tpgrad.recover(mesh, "U", regions="side", limit=limit))
        assert result.n_points == 10 * 81
        slopes = result["U_gradient"][result.cell_connectivity.reshape(-1, 8)]
        close(slopes, np.multiply.outer(100 - 200 * result["side"], [[1, 0, 0]]), 1e-8)

    def test_holes(self, place, limit):
        def with_hole(points):
            return np.where(np.linalg.norm(points - 0.5, axis=1) < 0.2, np.nan, points @ SLOPE)

        at = "points" if place == "points" else "cells"
        result = gradient(mesh := self.mesh(place, with_hole), at=at, limit=limit)
        hole = np.isnan(volume_of(mesh)["U"])
        assert hole.any()
        assert np.isnan(result[hole]).all()
        close(result[~hole], SLOPE, 1e-8)

    def test_a_crack(self, place, limit):
        points = lattice(EVEN[:5], EVEN[::2], EVEN[::2])
        halves = [with_polyhedra(np.add(points, [shift, 0, 0])) for shift in (0, 0.5)]
        parts = [
            given(half, place, lambda p, jump=jump: p @ SLOPE + jump)
            for jump, half in enumerate(halves)
        ]
        mesh = volume_of(parts[0]).merge(volume_of(parts[1]), merge_points=False)
        if place == "volumes":
            sides = {f"side{i}": part["boundary"][0] for i, part in enumerate(parts)}
            mesh = pyvista.MultiBlock({"internal": mesh, "boundary": pyvista.MultiBlock(sides)})
        close(gradient(mesh, merge=False, limit=limit), SLOPE, 1e-8)


@pytest.mark.parametrize("place", ["points", "cells", "volumes"])
def test_an_axis_on_polygons_and_finite_volumes(place):
    flat = cell_list(lattice(EVEN, 1 + EVEN))
    if place == "volumes":  # as a solver writes a section: one cell thick
        mesh = given(extruded(flat, 0.1), place, lambda p: p * [1, 2, 0])
    else:
        cells = flat.cell_connectivity.reshape(-1, 4)
        middle = flat.points[cells[0, :2]].mean(axis=0)
        rows = [5, cells[0, 0], flat.n_points, *cells[0, 1:], *np.c_[[4] * 63, cells[1:]].ravel()]
        polygons = pyvista.UnstructuredGrid(rows, [7] + [9] * 63, np.vstack([flat.points, middle]))
        mesh = given(polygons, place, lambda p: p * [1, 2, 0])
    result = volume_of(tpgrad.recover(mesh, "U", axis="x", derive="divergence"))
    close(result["U_divergence"], 1 + 2 + 2, 1e-8)
