import subprocess
import sys

import numpy as np
import pytest
import pyvista
from PIL import Image

import tpgrad
from tests.formats.solver_files import write_pvd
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
from tpgrad.plotting import arrows, backend, colours, scene, showing

pytestmark = pytest.mark.usefixtures("renderer")
GRID = lattice(*[np.linspace(0, 1, 41)] * 2)


def test_stress_is_shown_raw_and_recovered(tmp_path, command):
    mesh = with_field(structured(lattice(range(1, 6), range(3))), lambda p: p**2 * [1, 0, 0], "U")
    material = {"young": 2, "poisson": 0, "axis": "y"}
    shown = content(mesh, "stress_xx", compare=True, **material)
    assert [panel.title for panel in shown.panels] == ["Raw stress", "Recovered stress"]
    own = raw(shown)
    close(own["Raw stress"], 4 * np.repeat(own.cell_centers().points[:, 0], 4))
    shown = content(mesh, "stress_zz", compare=True, **material)
    close(raw(shown)["Raw stress"], 2 * own.points[:, 0])
    close(shown.mesh["Recovered stress"], 2 * mesh.points[:, 0])
    shown = content(mesh, **material)
    close(shown.mesh["Recovered stress"], 2 * 3**0.5 * mesh.points[:, 0])
    stored = tpgrad.recover(mesh, derive="principal", **material)
    close(content(stored, "principal_1").mesh["Recovered stress"], 4 * mesh.points[:, 0])
    mesh.save(tmp_path / "a.vts")
    flags = "--young 2 --poisson 0.3 --plane strain --component von_mises --error -o"
    assert "Wrote" in command("plot", tmp_path / "a.vts", *flags.split(), tmp_path / "a.png")


def test_a_wall_quantity(tmp_path, command):
    mesh = with_field(structured(curved(9, 7, 5)))
    shown = content(mesh, "flux", patch="imin", coefficient=2)
    close(shown.mesh["Wall flux"], tpgrad.wall(mesh, "u", "imin", coefficient=2)["u_flux"])
    mesh.save(tmp_path / "a.vts")
    command("plot", tmp_path / "a.vts", "--component", "flux", "-o", tmp_path / "a.png")
    pixels = np.asarray(Image.open(tmp_path / "a.png"))[60:-200]
    assert (np.ptp(pixels, axis=2) > 30).mean() > 0.01


def content(mesh, component=None, compare=False, field=None, **options):
    request = showing.Request(field, component, compare, False, True, None, False, None, options)
    return showing.choose(mesh, request)[0]


def raw(shown):
    return shown.panels[0].apart(np.arange(shown.mesh.n_cells))


def words(mesh, **options):
    """The texts of each view."""
    plotter = tpgrad.plot(mesh, show=False, **options)
    found = [
        [own.GetInput() for own in view.actors.values() if own.IsA("vtkTextActor")]
        for view in plotter.renderers
    ]
    plotter.close()
    return found


def scenes(mesh, component=None):
    shown = content(mesh, component)
    return scene.arrange(shown.mesh, shown.panels[0], shown.across)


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
    pixels = np.asarray(Image.open(tmp_path / "plot.png"))[60:-200]
    coloured = pixels[np.ptp(pixels, axis=2) > 30]
    assert len(coloured) > 0.2 * pixels[:, 60:-60, 0].size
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
    assert scale.high < 3
    assert any(text.endswith("at (0, 0, 0), off the scale") for text in words(mesh)[0])


def test_signed_values_get_a_diverging_scale():
    mesh = with_field(structured(GRID), lambda p: (p[:, 0] - 0.25) ** 2)
    scale = colours.scale_for(scenes(mesh, "x")[0].surface, "Recovered gradient", False)
    assert scale == ("RdBu_r", pytest.approx(-1.5), pytest.approx(1.5), False)


@pytest.mark.parametrize(
    "mesh",
    [
        pyvista.ImageData(dimensions=(4, 1, 3)),
        pyvista.ImageData(dimensions=(3, 3, 3), direction_matrix=TURN),
    ],
)
def test_raw_and_recovered_show_the_same_component(mesh):
    shown = content(with_field(mesh, lambda p: np.outer(p @ SLOPE, [1, 2])), "yz", compare=True)
    close(raw(shown)["Raw gradient"], 2 * SLOPE[2], 1e-5)
    close(shown.mesh["Recovered gradient"], 2 * SLOPE[2])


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
    pixels = np.asarray(Image.open(tmp_path / "plot.png"))[60:-200].astype(int)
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


def test_the_raw_gradient_of_a_quadratic_cell_is_its_own_field_with_its_own_peak():
    # On [0, 1] the interpolant of x³ is (3x² − x) / 2, and on [1, 2] its slope ends at 11.5.
    mesh = with_field(
        high_order(lattice(np.linspace(0, 2, 5), range(3)), 28, 2), lambda p: p[:, 0] ** 3
    )
    own = raw(content(mesh, "x", compare=True))
    x, is_second = own.points[:, 0], np.repeat(own.cell_centers().points[:, 0] > 1, 9)
    close(own["Raw gradient"], np.where(is_second, 9 * x - 6.5, 3 * x - 0.5))
    assert any(text.startswith("◯ peak 11.5 at (2, ") for text in words(mesh, compare=True)[0])


def test_slices_keep_the_jumps_of_the_raw_gradient():
    shown = content(
        with_field(structured(lattice(*[range(4)] * 3)), lambda p: p[:, 0] ** 2), "x", True
    )
    cut = scene.arrange(shown.mesh, shown.panels[1])[1].cut(raw(shown))
    means = cut.point_data_to_cell_data()["Raw gradient"]
    close(means, 2 * np.floor(cut.cell_centers().points[:, 0]) + 1)


def test_a_picture_has_its_coordinates_its_time_and_its_peak(tmp_path):
    def step(time):
        return with_field(
            cell_list(GRID * [400, 1] + [1000, 7]), lambda p: time * p[:, 0] * p[:, 1]
        )

    path = write_pvd(tmp_path / "run.pvd", {time: step(time) for time in (0.5, 2)})
    (texts,) = words(path, time="first", component="y")
    assert "Recovered gradient, stretched 50 times across, t = 0.5" in texts
    assert any(text.startswith("◯ peak 700 at (1400, ") for text in texts)
    assert {"◯", "x", "y", "1000", "1400", "7", "8"} <= set(texts)


@pytest.mark.parametrize(
    ("names", "has_arrows"),
    [(["T", "U"], True), (["u"], True), (["U m/s", "V m/s"], False), (["X Velocity"], False)],
)
def test_arrows_are_named_and_never_pass_for_a_velocity(names, has_arrows):
    mesh = structured(GRID)
    for name in names:
        with_field(mesh, name=name)
    assert content(mesh, field=names[0]).panels[0].arrows == f"∇{names[0]}" * has_arrows


def test_a_mesh_one_cell_thick_is_seen_face_on_however_thick():
    (view,) = scenes(with_field(extruded(cell_list(GRID), 3)))
    close(view.camera, np.eye(3))
