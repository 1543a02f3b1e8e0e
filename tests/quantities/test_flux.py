"""−k ∇u inside the mesh and through its walls, for each kind of k."""

import numpy as np
import pytest
import xarray

import tpgrad
from tests.cutting import assert_same, in_pieces, partition, write_pvtu
from tests.hard_meshes import centres, graded
from tests.meshes import (
    DATA,
    bend,
    cell_list,
    close,
    finite_volumes,
    lattice,
    rate,
    smooth,
    smooth_gradient,
    structured,
    with_field,
)
from tpgrad.errors import TpgradError

TENSOR = np.array([[4, 1, 0.5], [1, 3, -0.2], [0.5, -0.2, 2]])
SIX = TENSOR[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
BOX = lattice(graded(6, 2), np.linspace(0, 1, 5), np.linspace(0, 1, 4))


def quadratic(points):
    return points[:, 1] ** 2 + points[:, 0] * points[:, 2]


def slope(points):
    return points[:, ::-1] * [1, 2, 1]


def flux(mesh, coefficient, **options):
    return tpgrad.recover(mesh, "u", derive="flux", coefficient=coefficient, **options)


@pytest.mark.parametrize("place", ["points", "cells"])
def test_a_smooth_conductivity_gives_second_order_up_to_the_walls(place):
    def error(size):
        mesh = with_field(structured(bend(lattice(*[np.linspace(0, 1, size + 1)] * 2))))
        sites = mesh.points if place == "points" else centres(mesh)
        (mesh.point_data if place == "points" else mesh.cell_data)["k"] = np.exp(sites[:, 0])
        found = flux(mesh, "k")
        assert found.n_points == mesh.n_points
        exact = -np.exp(mesh.points[:, :1]) * smooth_gradient(mesh.points)
        return np.abs(found["u_flux"] - exact)[:, :2].max() / np.abs(exact).max()

    errors = [error(size) for size in (32, 64)]
    assert rate([32, 64], errors) > 1.8
    assert errors[1] < 3e-3


@pytest.mark.parametrize(
    ("given", "tensor"),
    [
        (None, np.eye(3)),
        ("2+3*one", 5 * np.eye(3)),
        (TENSOR, TENSOR),
        ("4,3,2", np.diag([4, 3, 2])),
        ("six", TENSOR),
        ("nine", TENSOR + np.triu(TENSOR, 1)),
        ("one,two,one", np.diag([1, 2, 1])),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_each_form_of_coefficient_inside_and_on_walls(given, tensor):
    mesh = with_field(cell_list(BOX), quadratic)
    mesh.point_data.update({"one": np.ones(mesh.n_points), "two": np.full(mesh.n_points, 2.0)})
    mesh.point_data["six"] = np.tile(SIX, (mesh.n_points, 1))
    mesh.cell_data["nine"] = np.tile((TENSOR + np.triu(TENSOR, 1)).ravel(), (mesh.n_cells, 1))
    found = flux(mesh, given, method="ppr")
    close(found["u_flux"], -slope(found.points) @ tensor.T)
    faces = tpgrad.wall(mesh, "u", coefficient=1 if given is None else given)
    close(faces["u_flux"], (-slope(centres(faces)) @ tensor.T * faces["normal"]).sum(axis=1))


def two_materials(on_cells=False, across=(1, 50)):
    """The flux along x is −(1 + x) in both, and u has a kink at x = 1/2."""
    mesh = cell_list(lattice(np.linspace(0, 1, 13), np.linspace(0, 1, 5), np.linspace(0, 1, 4)))
    x = (centres(mesh) if on_cells else mesh.points)[:, 0]
    mesh.cell_data["k"] = np.where(centres(mesh)[:, 0] < 0.5, *across).astype(float)
    u = (x + x**2 / 2 - 0.625) / np.where(x < 0.5, *across)
    (mesh.cell_data if on_cells else mesh.point_data)["u"] = u
    return mesh


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("at", ["points", "cells"])
def test_where_the_conductivity_jumps_the_materials_stay_apart(on_cells, at):
    found = flux(two_materials(on_cells), "k", at=at)
    sites = found.points if at == "points" else centres(found)
    close(found["u_flux"], np.outer(-1 - sites[:, 0], [1, 0, 0]))


def test_so_they_do_for_a_tensor_for_an_array_and_on_walls():
    mesh = two_materials()
    mesh.cell_data["K"] = np.stack([mesh["k"], 51 - mesh["k"], np.ones(mesh.n_cells)], axis=1)
    for given in "K", mesh["k"]:
        found = flux(mesh, given)
        close(found["u_flux"][:, 0], -1 - found.points[:, 0])
        faces = tpgrad.wall(mesh, "u", coefficient=given)
        close(faces["u_flux"], (-1 - centres(faces)[:, 0]) * faces["normal"][:, 0])


def test_pieces_give_the_flux_of_their_whole(tmp_path):
    mesh = two_materials()
    write_pvtu(tmp_path / "a.pvtu", mesh, partition(mesh, 4, np.random.default_rng(0)))
    assert_same(
        in_pieces(tmp_path / "a.pvtu", "u", derive="flux", coefficient="k"), flux(mesh, "k")
    )


def test_finite_volumes_take_the_conductivity_of_their_walls():
    fields = {"u": quadratic, "k": lambda points: 1 + points[:, 0]}
    found = flux(finite_volumes(cell_list(lattice(*[np.linspace(0, 1, 25)] * 3)), fields), "k")[0]
    close(found["u_flux"], -(1 + found.points[:, :1]) * slope(found.points), 0.05)


def test_a_turbulent_case_has_its_eddy_diffusivity_in_each_cell():
    case = DATA / "openfoam" / "chip"
    found = tpgrad.recover(case, "T", derive="flux", coefficient="0.026+1005*alphat", at="cells")
    inner = found[0]
    k = 0.026 + 1005 * inner.cell_data["alphat"]
    np.testing.assert_allclose(inner["T_flux"], -k[:, None] * inner["T_gradient"], 1e-5, 1e-9)


def test_the_coefficient_is_no_default_field_and_the_report_has_the_peak(tmp_path, command):
    two_materials().save(tmp_path / "a.vtu")
    report = command("recover", tmp_path / "a.vtu", "--derive", "flux", "--coefficient", "k")
    assert "u_flux: magnitude 2 at (1, " in report
    assert "k_flux" not in report


def test_an_xarray_dataset_gets_its_flux():
    x, y = np.linspace(0, 1, 6), np.linspace(0, 1, 5)
    arrays = {"u": (("x", "y"), np.outer(x, y)), "k": (("x", "y"), 1 + np.outer(x, 0 * y + 1))}
    found = flux(xarray.Dataset(arrays, {"x": x, "y": y}), "2*k")["u_flux"]
    close(found.transpose("x", "y", ...).values[..., 0], -2 * np.outer(1 + x, y))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("1,1,1,5,0,0", "uphill"),
        ([1, 2, 3, 4, 5], "3, 6 or 9"),
        ([1, 2], "along z"),
        ("0,6", "decimal point"),
        ("u,1,1", "stand alone"),
        ([[1, 0], [0]], "coefficient"),
        ("kappa", "kappa"),
    ],
)
def test_a_coefficient_that_cannot_be_is_refused(given, words):
    with pytest.raises(TpgradError, match=words):
        flux(with_field(cell_list(BOX), smooth), given)


def test_a_tensor_is_graded_if_any_component_is():
    mesh = with_field(cell_list(lattice(np.linspace(0, 1, 201), range(4))), lambda p: p[:, 1])
    mesh.cell_data["K"] = 1 + np.outer(centres(mesh)[:, 0], [0, 1, 0])
    close(flux(mesh, "K")["u_flux"][:, 1], -1 - mesh.points[:, 0])


def test_six_numbers_on_six_cells_get_a_note():
    with pytest.warns(tpgrad.TpgradWarning, match="values for the 6 cells"):
        tpgrad.wall(with_field(cell_list(lattice(range(4), range(3)))), coefficient=np.ones(6))


def test_a_field_with_a_number_for_its_name_is_still_a_coefficient():
    mesh = with_field(cell_list(BOX), quadratic)
    mesh.cell_data["2"] = np.full(mesh.n_cells, 5.0)
    close(flux(mesh, "2")["u_flux"], flux(mesh, 5)["u_flux"])


def test_a_conductivity_that_turns_negative_gets_a_note():
    mesh = with_field(structured(BOX), quadratic)
    mesh["k"] = mesh.points[:, 0] - 0.5
    with pytest.warns(tpgrad.TpgradWarning, match="negative in places"):
        close(flux(mesh, "k")["u_flux"], -mesh["k"][:, None] * slope(mesh.points))
    with pytest.warns(tpgrad.TpgradWarning, match="negative in places"):
        tpgrad.wall(mesh, "u", coefficient="k")
    close(flux(mesh, -1)["u_flux"], slope(mesh.points))
