"""The coefficient as an expression, the pressure, and the axis of `wall`."""

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.meshes import DATA, cell_list, close, lattice, structured


def slab():
    mesh = pyvista.RectilinearGrid(*[np.linspace(0, 1, 5) ** 1.5] * 3)
    mesh["T"], mesh["k-2"] = mesh.points[:, 0], 1 + mesh.points[:, 1]
    mesh.cell_data["rho"] = np.full(mesh.n_cells, 3.0)
    return mesh


@pytest.mark.parametrize(
    ("coefficient", "rate"),
    [
        ("k-2", 1.5),
        ("k-2 - 2", -0.5),
        ("2e-1+rho*k-2*2", 9.2),
        ("-rho/4+1/rho", 1 / 3 - 0.75),
        (" .5 ", 0.5),
    ],
)
@pytest.mark.filterwarnings("ignore:the coefficient is negative")
def test_a_sum_of_products(coefficient, rate):
    faces = tpgrad.wall(slab(), "T", "imin", coefficient)
    close(faces["area"] @ faces["T_flux"], rate)


@pytest.mark.parametrize(
    ("coefficient", "message"),
    [
        ("1+rh", "did you mean 'rho'"),
        ("2*(1+rho)", "multiply out"),
        ("1+", "no sum of products"),
        ("rho**2", "no sum of products"),
        ("", "no sum of products"),
        ("1/0", "finite number"),
        ("__import__('os')", "no scalar field"),
        ([1, 2, 3, 4], "3, 6 or 9"),
    ],
)
def test_what_is_no_sum_of_products_is_refused(coefficient, message):
    with pytest.raises(tpgrad.TpgradError, match=message):
        tpgrad.wall(slab(), "T", coefficient=coefficient)


@pytest.mark.parametrize("on_cells", [False, True])
def test_the_pressure_on_a_closed_surface_sums_to_its_gradient(on_cells):
    mesh = slab()
    mesh["U"] = 0 * mesh.points
    mesh["p"] = (mesh.cell_centers() if on_cells else mesh).points @ [1, 2, 3] + 50
    faces = tpgrad.wall(mesh, "U", pressure="p")
    close(faces["area"] @ faces["U_traction"], [1, 2, 3])
    with pytest.raises(tpgrad.TpgradError, match="shear of a velocity"):
        tpgrad.wall(mesh, "T", pressure="p")
    with pytest.raises(tpgrad.TpgradError, match="does not give the types"):
        tpgrad.wall(mesh, "U", "type:wall")


@pytest.mark.parametrize("is_thick", [False, True])
def test_sums_for_the_full_turn(is_thick, tmp_path, command):
    """A cylinder of radius 2 and height 3 about y, in which ∇²T = 6 and the fluid turns rigidly."""
    points = lattice(np.linspace(0, 2, 9), np.linspace(0, 3, 7), *[[-0.1, 0.1]] * is_thick)
    mesh = cell_list(points) if is_thick else structured(points)
    r, y, _ = mesh.points.T
    mesh["T"], mesh["U"] = r**2 + y**2, np.outer(r, [0, 0, 5])
    faces = tpgrad.wall(mesh, ["T", "U"], axis="y")
    close(faces["area"].sum(), 2 * np.pi * 2 * (2 + 3))
    close(faces["area"] @ faces["T_flux"], -6 * np.pi * 4 * 3, 1e-8)
    close(faces["U_shear"], 0)
    mesh["U"] = np.outer(r**2, [0, 0, 1])  # τ = −r (u/r)′ = −2 on the area 12π, at the arm 2
    mesh["p"] = y
    mesh.save(path := tmp_path / f"section.vt{'u' if is_thick else 's'}")
    report = command("wall", path, "-f", "U", "--axis", "y", "--pressure", "p")
    rows = [line.split()[-4:] for line in report.partition("Largest")[0].splitlines()[-4:]]
    close(np.array([row[1:] for row in rows[2:]], float), np.outer([12, 48], [0, np.pi, 0]), 0.01)
    with pytest.raises(tpgrad.TpgradError, match="cannot be z"):
        tpgrad.wall(mesh, "T", axis="z")


def test_the_hint_that_cells_have_the_name_too(tmp_path, command):
    report = command("wall", DATA / "openfoam" / "channel.vtu", "-f", "U", "-o", tmp_path / "w.vtu")
    assert "for those on the cells, use --source cells" in report
