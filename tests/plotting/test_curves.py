"""Curves along a wall, along a line and over time, against closed forms."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import tpgrad
from tests.formats.solver_files import write_pvd
from tests.hard_meshes import extruded, graded, ring
from tests.meshes import DATA, cell_list, close, l_shape, lattice, structured, with_field
from tpgrad.errors import TpgradError

GRID = lattice(np.linspace(0, 2, 9), graded(12, 3))[..., ::-1]  # i runs along x


def curves(mesh, tmp_path, *arguments, **options):
    """By the y label and then the legend's, the points of each curve; and the x label."""
    figure = tpgrad.plot(mesh, *arguments, output=tmp_path / "a.svg", show=False, **options)
    assert isinstance(figure, Figure)
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    found = {
        axes.get_ylabel(): dict(
            zip(names, (own.get_xydata().T for own in axes.lines), strict=False)
        )
        for axes in figure.axes
    }
    return found, figure.axes[-1].get_xlabel()


@pytest.mark.parametrize("thickness", [None, 0.01, 5])
def test_the_flux_against_the_distance_along_a_wall(thickness, tmp_path):
    mesh = extruded(cell_list(GRID), thickness) if thickness else structured(GRID)
    with_field(mesh, lambda p: p[:, 0] * p[:, 1])
    found, label = curves(mesh, tmp_path, coefficient=3)
    assert label == "distance along the patch"
    assert len(found["u_flux"]) == 4
    # On x = 1 the flux is −3y, and so on; each wall's distance grows with its coordinate.
    slopes = sorted(
        (len(x), round((y / x).mean(), 6), round(np.ptp(y / x), 6))
        for x, y in found["u_flux"].values()
    )
    assert slopes == [(8, -3, 0), (8, 3, 0), (12, -3, 0), (12, 3, 0)]


def test_shear_changes_sign_where_the_flow_turns_back(tmp_path):
    mesh = with_field(
        cell_list(GRID), lambda p: np.outer((p[:, 0] - 0.4) * p[:, 1], [1, 0, 0]), "U"
    )
    found, _ = curves(mesh, tmp_path, patch="jmin", coefficient=2)
    assert list(found) == ["U_shear along the wall"]
    x, shear = found["U_shear along the wall"]["jmin"]
    close(shear, 2 * (x - 0.4))
    found, _ = curves(mesh, tmp_path, patch="jmin", pressure=5)
    close(found["U_traction along the normal"]["jmin"][1], 5)


def test_a_curve_breaks_between_the_loops_of_a_patch(tmp_path):
    mesh = with_field(ring(np.linspace(1, 2, 5), 40), lambda p: p[:, 0] ** 2 + p[:, 1] ** 2)
    found, _ = curves(mesh, tmp_path, component="normal_gradient")
    values = np.concatenate([[*y, np.nan] for _, y in found["u_normal_gradient"].values()])
    assert np.nanmax(np.abs(np.diff(values))) < 1e-9
    close([np.nanmin(values), np.nanmax(values)], [-2, 4], 0.05)


def test_a_plate_that_is_heated_through_its_thickness_stays_a_picture(tmp_path):
    mesh = with_field(extruded(cell_list(GRID), 0.1), lambda p: p[:, 2])
    with pytest.raises(TpgradError, match=r"must end in \.png"):
        tpgrad.plot(mesh, component="flux", output=tmp_path / "a.pdf")


def test_a_program_still_gets_the_plotter_of_a_wall(renderer):
    plotter = tpgrad.plot(with_field(structured(GRID)), component="flux", show=False)
    assert plotter.meshes
    plotter.close()


@pytest.mark.parametrize("line", ["0,0.3:1,0.3", [(0, 0, 0), (1, 0, 0)]], ids=["inside", "wall"])
def test_along_a_line_the_raw_gradient_jumps_at_each_face(line, tmp_path):
    nodes = graded(30, 3e4)  # the first cells are far thinner than the first places are apart
    mesh = with_field(structured(lattice(nodes, range(3))), lambda p: p[:, 0] ** 2)
    found, label = curves(mesh, tmp_path, component="x", line=line, compare=True, method="ppr")
    (x, recovered), (_, raw) = (found["∂u / ∂x"][name] for name in ("recovered", "raw gradient"))
    assert label == "x"
    close(recovered, 2 * x, 1e-6)
    slopes = nodes[:-1] + nodes[1:]
    close(np.unique(raw.round(10)), slopes, 1e-9)
    is_clear = np.abs(np.subtract.outer(x, nodes)).min(axis=1) > 2e-3 * x + 1e-5
    close(raw[is_clear], slopes[np.searchsorted(nodes, x[is_clear]) - 1], 1e-9)


def test_a_line_has_a_gap_outside_the_mesh_and_takes_the_flux_inside(tmp_path):
    mesh = with_field(l_shape(lattice(*[np.linspace(0, 1, 9)] * 2)), lambda p: p[:, 0] * p[:, 1])
    found, label = curves(mesh, tmp_path, line="-1,-0.5:2,1", coefficient=2, method="ppr")
    distance, flux = found["magnitude of the flux of u"]["recovered"]
    assert label == "distance along the line"
    x = distance / 1.25**0.5 - 1
    assert np.isnan(flux[(x < -1e-3) | (x > 1.001)]).all()
    close(flux[(x > 0) & (x < 0.4)], 2 * 1.25**0.5 * x[(x > 0) & (x < 0.4)])


def test_each_patchs_total_over_time(tmp_path):
    steps = {
        t: with_field(cell_list(GRID), lambda p, t=t: t**2 * p[:, 0] * p[:, 1]) for t in (1, 2, 4)
    }
    path = write_pvd(tmp_path / "run.pvd", steps)
    found, label = curves(path, tmp_path, history=True, coefficient=3, patch="i*")
    assert (label, list(found["total u_flux"])) == ("time", ["imin", "imax"])
    close(found["total u_flux"]["imax"], [[1, 2, 4], [-6, -24, -96]])
    found, _ = curves(path, tmp_path, history=True, time="t=2:4")
    close(found["total u_flux"]["jmin"], [[2, 4], [2, 8]])


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_command_saves_a_curve_whatever_the_fields_name(ending, start, tmp_path, command):
    with_field(structured(GRID), name=r"$\nonsense$").save(tmp_path / "a.vts")
    command("plot", tmp_path / "a.vts", "--patch", "imin", "-o", tmp_path / f"a.{ending}")
    assert (tmp_path / f"a.{ending}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--line 5,5:6,6", "misses the mesh, which has x from 0 to 1"),
        ("--line 0,0:0,0", "two different points"),
        ("--line 0,0,0:1,1", "two different points"),
        ("--line 0,0:1,1 --patch imin", "show it alone"),
        ("--history", "several time steps"),
    ],
)
def test_curves_that_cannot_be_drawn(flags, words, tmp_path, refusal):
    with_field(structured(GRID)).save(tmp_path / "a.vts")
    assert words in refusal("plot", tmp_path / "a.vts", *flags.split(), "-o", tmp_path / "a.svg")


@pytest.mark.parametrize("origin", [0, 5e6])
def test_a_line_resolves_a_boundary_layer_in_a_large_domain(origin, tmp_path):
    y = np.append(0, np.geomspace(1e-5, 100, 60))
    mesh = structured(lattice([origin, origin + 50, origin + 100], y))
    with_field(mesh, lambda p: np.exp(-p[:, 1] / 1e-4))
    nodal = tpgrad.recover(mesh, "u")["u_gradient"][:61, 1]
    found, _ = curves(mesh, tmp_path, component="y", line=[(origin + 20, 0), (origin + 20, 0.01)])
    x, slope = found["∂u / ∂y"]["recovered"]
    close(slope, np.interp(x, y, nodal), 1e-3 * np.abs(nodal).max())


def test_a_line_follows_a_slanted_wall_in_single_precision(tmp_path):
    mesh = structured((GRID @ [[0.6, 0.8], [-0.8, 0.6]]).astype(np.float32))
    with_field(mesh, lambda p: 2 * p[:, 0])
    found, _ = curves(mesh, tmp_path, component="x", line="0,0:0.6,0.8", compare=True)
    close([y for _, y in found["∂u / ∂x"].values()], 2, 1e-4)


@pytest.mark.parametrize("line", ["100,25:200,25", "100,0,0:200,0,0"])
def test_a_line_reaches_the_peak_in_a_mesh_whose_z_is_rounding(line, tmp_path):
    steel = {"young": 210e3, "poisson": 0.3, "axis": "y", "component": "stress_zz"}
    found, _ = curves(DATA / "calculix" / "cylinder.frd", tmp_path, line=line, **steel)
    r, hoop = found["stress of DISP, zz component"]["recovered"]
    close(hoop, 100 / 3 * (1 + (200 / r) ** 2), 2.5)  # Lamé


def test_a_line_through_polyhedra_has_no_values_outside_them(tmp_path):
    spheres = DATA / "openfoam" / "spheres" / "spheres.vtm"
    found, _ = curves(spheres, tmp_path, "T", line="0,0,0:1.2,1.2,1.2", compare=True)
    for r, slope in found["magnitude of ∇T"].values():
        assert np.isnan(slope[(r < 0.98) | (r > 2.01)]).all()
    r, slope = found["magnitude of ∇T"]["recovered"]
    inside = (r > 1.01) & (r < 1.98)
    close(slope[inside] * r[inside] ** 2 / 200, 1, 0.2)  # the line crosses three cells


def test_two_coordinates_lie_in_the_plane_of_a_flat_mesh(tmp_path):
    mesh = structured(GRID @ [[1, 0, 0], [0, 0, 1]] + [0, 1.17, 0])
    found, label = curves(with_field(mesh, lambda p: p[:, 2] ** 2), tmp_path, line="0.5,0:0.5,2")
    z, slope = found["magnitude of ∇u"]["recovered"]
    assert label == "z"
    close(slope, 2 * z)


@pytest.mark.parametrize("radius", [3, 30])
def test_a_far_field_in_the_bodys_patch_does_not_dwarf_it(radius, tmp_path, recwarn):
    mesh = ring(np.geomspace(1, radius, 60), 40).cast_to_unstructured_grid().clean()
    with_field(mesh, lambda p: np.log(np.hypot(p[:, 0], p[:, 1])))
    ((x, flux),) = curves(mesh, tmp_path, coefficient=1)[0]["u_flux"].values()
    is_far = radius > 10
    assert any("leaves out" in str(own.message) for own in recwarn) == is_far
    close(np.nanmax(x) - np.nanmin(x), 2 * np.pi * (1 if is_far else 1 + radius), 0.4)
    close(np.nanmax(flux), 1, 0.01)
