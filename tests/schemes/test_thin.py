"""Meshes one cell thick."""

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.hard_meshes import (
    butterfly,
    centres,
    extruded,
    graded,
    polar,
    radius,
    refined,
    revolved,
    ring,
)
from tests.meshes import (
    DATA,
    SLOPE,
    TURN,
    cell_list,
    close,
    curved,
    jittered,
    l_shape,
    lattice,
    scrambled,
    smooth,
    structured,
    with_field,
)

FLATS = {
    "straight": lambda: cell_list(lattice(graded(6, 5), graded(5, 0.3))),
    "block": lambda: cell_list(curved(7, 6)),
    "rough": lambda: l_shape(jittered(8, 7)),
    "ring": lambda: ring(1 + graded(6, 50), 16),
    "butterfly": lambda: butterfly(4, 10),
    "hanging": lambda: refined(4),
}


def with_fields(mesh, field=smooth):
    mesh.cell_data["c"] = field(centres(mesh))
    return with_field(mesh, field)


@pytest.mark.parametrize("name", FLATS)
@pytest.mark.parametrize("method", ["biorthogonal", "ppr", "spr", "auto"])
def test_an_extruded_mesh_gives_what_its_layer_gives(name, method):
    flat = with_fields(FLATS[name]())
    thick = extruded(flat, 0.01)
    thick["u"], thick.cell_data["c"] = np.tile(flat["u"], 2), flat["c"]
    thick.points = thick.points @ TURN + 5
    options = {"method": method, "derive": ["hessian", "nodal"]}
    result, expected = (tpgrad.recover(mesh, **options) for mesh in (thick, flat))
    for array in "u_gradient", "c_gradient":
        close(result[array] @ TURN.T, np.tile(expected[array], (2, 1)), 1e-9)
    close(result["c_nodal"], np.tile(expected["c_nodal"], 2))
    hessian = TURN @ result["u_hessian"].reshape(-1, 3, 3) @ TURN.T
    close(hessian.reshape(-1, 9), np.tile(expected["u_hessian"], (2, 1)), 1e-6)


def test_cells_may_be_turned_any_way_and_have_holes():
    flat = with_field(FLATS["rough"]())
    flat["u"][17] = np.nan
    thick, source = scrambled(extruded(flat, 0.1))
    expected = np.tile(tpgrad.gradient(flat["u"], flat), (2, 1))
    close(tpgrad.gradient(np.tile(flat["u"], 2)[source], thick), expected[source])


def test_triangles_extrude_to_prisms():
    flat = with_fields(cell_list(jittered(7, 7)).triangulate())
    cells = flat.cell_connectivity.reshape(-1, 3)
    points = np.vstack([flat.points, np.add(flat.points, [0, 0, 1e-3])])
    thick = pyvista.UnstructuredGrid({13: np.hstack([cells, cells + flat.n_points])}, points)
    thick["u"], thick.cell_data["c"] = np.tile(flat["u"], 2), flat["c"]
    with pytest.warns(tpgrad.TpgradWarning, match="made for quads and hexes"):
        result, expected = (tpgrad.recover(mesh) for mesh in (thick, flat))
    for array in "u_gradient", "c_gradient":
        close(result[array], np.tile(expected[array], (2, 1)), 1e-9)


def unjoined_wedge(x, r):
    x, r, angle = np.moveaxis(lattice(x, r, np.radians([-0.5, 0.5])), -1, 0)
    return structured(np.stack([x, r * np.cos(angle), r * np.sin(angle)], axis=-1))


WEDGES = {
    "collapsed hexes": lambda x, r: revolved(cell_list(lattice(x, r)), 1),
    "prisms": lambda x, r: revolved(cell_list(lattice(x, r)), 1, prisms=True),
    "no block": lambda x, r: revolved(l_shape(lattice(x, r)), 1, prisms=True),
    "structured": unjoined_wedge,
}


@pytest.mark.parametrize("name", WEDGES)
@pytest.mark.parametrize("method", ["biorthogonal", "ppr", "spr"])
@pytest.mark.parametrize("merge", [None, False])
def test_a_wedge_has_no_derivative_across_it(name, method, merge):
    mesh = WEDGES[name](np.linspace(0, 2, 7), np.linspace(0, 1, 9))
    with_fields(mesh, lambda p: 1 - p[:, 1] ** 2 - p[:, 2] ** 2)
    result = tpgrad.recover(mesh, method=method, merge=merge)
    exact = -2 * mesh.points * [0, 1, 0]
    close(result["u_gradient"], exact, 2e-4)  # the chord is 1 − cos(0.5°) short of the arc
    close(result["c_gradient"], exact, 2e-4)
    close(tpgrad.gradient(mesh.points @ SLOPE, mesh, method=method, merge=merge), SLOPE, 1e-9)


@pytest.mark.parametrize("thick", [False, True])
def test_the_wall_flux_of_a_graded_annulus_from_cell_values(thick):
    mesh = cell_list(polar(1 + graded(32, 200), np.linspace(0, np.pi / 2, 17)))
    mesh = with_fields(extruded(mesh, 0.1) if thick else mesh, lambda p: np.log(radius(p)))
    on_wall = radius(mesh.points) < 1 + 1e-12
    radial = (tpgrad.recover(mesh, "c")["c_gradient"] * mesh.points)[on_wall].sum(axis=1)
    close(radial, 1, 5e-3)
    close(np.median(radial), 1, 1e-4)


def from_openfoam(case, field):
    result = tpgrad.recover(DATA / "openfoam" / f"{case}.vtu", field, source="cells")
    return np.asarray(result.points), np.asarray(result[f"{field}_gradient"])


@pytest.mark.parametrize(("case", "centre"), [("channel", 1), ("wedge", 0)])
def test_openfoams_velocity_profiles(case, centre):
    points, gradient = from_openfoam(case, "U")
    exact = np.outer(2 * (centre - points[:, 1]), np.eye(9)[1])
    at_wall = np.abs(exact[:, 1]) > 1.99
    close(gradient[at_wall], exact[at_wall], 0.006)
    # The solver's own values are 0.002 to 0.003 off the parabola, most of all beside the axis.
    on_axis = (points[:, 1] == 0) & ~at_wall
    close(gradient[~on_axis], exact[~on_axis], 0.02)
    close(gradient[on_axis], 0, 0.04)


def test_openfoams_annulus():
    points, gradient = from_openfoam("annulus", "T")
    r = radius(points)
    flux = -(gradient * points).sum(axis=1) * np.log(2) / 100
    close(flux[r < 1.001], 1, 0.006)
    close(flux, 1, 0.025)  # the outer cells are a quarter of the gap wide
