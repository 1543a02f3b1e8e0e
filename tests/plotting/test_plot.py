import subprocess
import sys

import numpy as np
import pytest
import pyvista
from PIL import Image

import tpgrad
from tests.hard_meshes import extruded, refined
from tests.meshes import (
    DATA,
    SLOPE,
    TURN,
    cell_list,
    close,
    curved,
    high_order,
    in_3d,
    lattice,
    structured,
    with_field,
)
from tests.schemes.test_gradient import sphere_patch
from tpgrad.plotting import arrows, backend, colours, panels, scene

pytestmark = pytest.mark.usefixtures("renderer")
GRID = lattice(*[np.linspace(0, 1, 41)] * 2)


def test_stress_is_shown_raw_and_recovered(tmp_path, command):
    mesh = with_field(structured(lattice(range(1, 6), range(3))), lambda p: p**2 * [1, 0, 0], "U")
    material = {"young": 2, "poisson": 0, "axis": "y"}
    shown = panels.choose(mesh, None, "stress_zz", True, False, material)
    assert [panel.title for panel in shown.panels] == ["Raw cell stress", "Recovered stress"]
    radii = mesh.cell_centers().points[:, 0]
    close(shown.mesh["Raw cell stress"], 2 * (radii**2 + 0.25) / radii)
    close(shown.mesh["Recovered stress"], 2 * mesh.points[:, 0])
    shown = panels.choose(mesh, None, None, False, False, material)
    close(shown.mesh["Recovered stress"], 2 * 3**0.5 * mesh.points[:, 0])
    stored = tpgrad.recover(mesh, derive="principal", **material)
    close(content(stored, "principal_1").mesh["Recovered stress"], 4 * mesh.points[:, 0])
    mesh.save(tmp_path / "a.vts")
    flags = "--young 2 --poisson 0.3 --plane strain --component von_mises --error -o"
    assert "Wrote" in command("plot", tmp_path / "a.vts", *flags.split(), tmp_path / "a.png")


@pytest.mark.parametrize("shape", [(9, 7), (9, 7, 5)])
def test_a_wall_quantity(shape, tmp_path, command):
    mesh = with_field(structured(curved(*shape)))
    shown = panels.choose(mesh, None, "flux", False, False, {"patch": "imin", "coefficient": 2})
    close(shown.mesh["Wall flux"], tpgrad.wall(mesh, "u", "imin", coefficient=2)["u_flux"])
    mesh.save(tmp_path / "a.vts")
    command("plot", tmp_path / "a.vts", "--component", "flux", "-o", tmp_path / "a.png")
    pixels = np.asarray(Image.open(tmp_path / "a.png"))[60:-125]
    assert (np.ptp(pixels, axis=2) > 30).mean() > 0.01


def content(mesh, component=None, compare=False):
    return panels.choose(mesh, None, component, compare, False, {})


def scenes(mesh, component=None):
    shown = content(mesh, component)
    return scene.arrange(shown.mesh, shown.panels[0])


@pytest.mark.parametrize(
    "mesh",
    [
        structured(GRID @ [[1, 0, 0], [0, 0, 1]]),
        cell_list(in_3d(GRID) @ TURN),
        structured(curved(9, 9, 9)),
        cell_list(curved(9, 9, 2) * [1, 1, 0.01]),
        structured(sphere_patch(9)),
        high_order(GRID, 70, 4),
    ],
    ids=["xz-plane", "tilted", "volume", "slab", "shell", "Lagrange"],
)
def test_the_mesh_fills_the_picture_in_many_colours(tmp_path, mesh):
    tpgrad.plot(with_field(mesh), output=tmp_path / "plot.png")
    pixels = np.asarray(Image.open(tmp_path / "plot.png"))[60:-125]
    coloured = pixels[np.ptp(pixels, axis=2) > 30]
    assert len(coloured) > 0.2 * pixels[..., 0].size
    assert len(np.unique(coloured, axis=0)) > 100


def test_a_flat_mesh_is_seen_face_on():
    plotter = tpgrad.plot(with_field(cell_list(in_3d(GRID) @ TURN)), show=False)
    close(np.abs(TURN[2] @ plotter.camera.direction), 1)
    plotter.close()


def test_arrows_are_evenly_spread_on_a_graded_mesh():
    view = scenes(with_field(structured(GRID**3), lambda p: p[:, 0]))[0]
    counts, *_ = np.histogram2d(*arrows.arrows(view).points[:, :2].T, bins=3, range=[[0, 1]] * 2)
    assert counts.max() < 1.5 * counts.min()


def test_a_singular_corner_does_not_ruin_the_scale():
    mesh = with_field(structured(GRID**4), lambda p: np.linalg.norm(p, axis=1) ** 0.5)
    scale = colours.scale_for(scenes(mesh)[0].surface, "Recovered gradient", False)
    assert scale.high < 3 < 100 < scale.peak


def test_signed_values_get_a_diverging_scale():
    mesh = with_field(structured(GRID), lambda p: (p[:, 0] - 0.25) ** 2)
    scale = colours.scale_for(scenes(mesh, "x")[0].surface, "Recovered gradient", False)
    assert scale == ("RdBu_r", pytest.approx(-1.5), pytest.approx(1.5), None, False)


@pytest.mark.parametrize(
    "mesh",
    [
        pyvista.ImageData(dimensions=(4, 1, 3)),
        pyvista.ImageData(dimensions=(3, 3, 3), direction_matrix=TURN),
    ],
)
def test_raw_and_recovered_show_the_same_component(mesh):
    shown = content(
        with_field(mesh, lambda p: np.outer(p @ SLOPE, [1, 2])), "yz", compare=True
    ).mesh
    close(shown["Raw cell gradient"], 2 * SLOPE[2], 1e-5)
    close(shown["Recovered gradient"], 2 * SLOPE[2])


def test_a_gradient_in_the_file_is_used():
    mesh = tpgrad.recover(with_field(structured(GRID), lambda p: p[:, 0] ** 2), edge_order=1)
    close(content(mesh).mesh["Recovered gradient"].min(), 0.025)


def test_panels_share_their_scale():
    plotter = tpgrad.plot(DATA / "plate_graded.vtr", compare=True, error=True, show=False)
    ranges = [
        next(iter(renderer.actors.values())).mapper.scalar_range for renderer in plotter.renderers
    ]
    plotter.close()
    assert ranges[0] == ranges[1] != ranges[2]


def test_the_command_saves_a_picture_in_silence(tmp_path, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    arguments = [
        sys.executable,
        "-m",
        "tpgrad",
        "plot",
        DATA / "arch_curved.vts",
        "--error",
        "-o",
        tmp_path / "a.png",
    ]
    result = subprocess.run(arguments, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert Image.open(tmp_path / "a.png").format == "PNG"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_what_cannot_be_drawn_is_refused(tmp_path, refusal, monkeypatch):
    source = DATA / "arch_curved.vts"
    for name in "DISPLAY", "WAYLAND_DISPLAY":
        monkeypatch.delenv(name, raising=False)
    assert "no screen" in refusal("plot", source)
    assert ".png" in refusal("plot", source, "-o", tmp_path / "a.pdf")
    assert "choose from 'x'" in refusal(
        "plot", source, "--component", "w", "-o", tmp_path / "a.png"
    )
    monkeypatch.setattr(backend, "can_render", lambda: False)
    assert "libosmesa6" in refusal("plot", source, "-o", tmp_path / "a.png")


@pytest.mark.parametrize(
    "mesh", [refined(4), extruded(refined(4), 0.01), refined(4, 3)], ids=["2D", "thin", "3D"]
)
def test_hanging_nodes_are_not_outlined_as_walls(mesh):
    outline = scenes(with_field(mesh))[0].outline
    lengths = outline.compute_cell_sizes(area=False, volume=False)["Length"]
    assert lengths.sum() == pytest.approx(12 if mesh.bounds[5] == 1 else 4)


def test_a_gradient_at_the_cells_is_shown_on_them():
    mesh = tpgrad.recover(with_field(structured(GRID), lambda p: 2 * p[:, 0]), at="cells")
    close(content(mesh).mesh.cell_data["Recovered gradient"], 2)


def test_the_default_field_varies_and_is_no_tag():
    mesh = structured(GRID)
    x = mesh.points[:, 0]
    mesh.point_data.update({"T": 0 * x, "process rank": x.round(), "residual": x, "pressure": x})
    assert content(mesh).panels[0].quantity == "magnitude of ∇pressure"


def test_a_magnitude_of_nought_has_no_negative_scale():
    (view,) = scenes(with_field(structured(GRID), lambda p: 0 * p[:, 0]))
    assert colours.scale_for(view.surface, "Recovered gradient", False) == (
        "viridis",
        0,
        1,
        None,
        True,
    )


@pytest.mark.parametrize("wall", [0, -1], ids=["round a body", "along the rim"])
def test_a_boundary_layer_gets_a_close_up(tmp_path, wall):
    distances = np.append(0, np.geomspace(1e-3, 99, 60))
    radii = 100 - distances[::-1] if wall else 1 + distances
    r, angle = np.moveaxis(lattice(radii, np.linspace(0, 2 * np.pi, 721)), -1, 0)
    mesh = structured(np.stack([r * np.cos(angle), r * np.sin(angle)], -1))
    mesh["u"] = np.exp(-np.abs(r - radii[wall]) / 0.3).ravel()
    tpgrad.plot(mesh, output=tmp_path / "plot.png", arrows=False)
    pixels = np.asarray(Image.open(tmp_path / "plot.png"))[60:-125].astype(int)
    close_up = pixels[:, pixels.shape[1] // 2 :]
    assert ((close_up[..., 1] > 60) & (np.ptp(close_up, axis=2) > 30)).mean() > 0.03  # not purple


@pytest.mark.parametrize("sides", [(500, 1), (1, 500)])
def test_a_long_thin_part_is_stretched_and_says_so(sides):
    (view,) = scenes(with_field(structured(GRID * sides), lambda p: p.sum(axis=1)))
    assert view.caption == "stretched 60 times across"
    close(sorted(np.ptp(view.box, axis=0)), [0, 60, 500], 1e-3)


def test_a_solid_shows_its_surface_and_a_plate_its_face():
    outside, inside = scenes(with_field(structured(lattice(*[range(3)] * 3))))
    close([outside.surface.area, inside.surface.area], [24, 12], 1e-3)
    plate = structured(lattice(range(40), range(40), [-1, 0, 1]))
    (view,) = scenes(with_field(plate, lambda p: p[:, 0] * p[:, 2]), "x")  # as in bending
    close(view.surface["Recovered gradient"], 1, 0.01)
