"""`wall` on finite element results, against closed forms."""

import meshio
import numpy as np
import pytest
import pyvista
from heat_flux_in_a_block import CONDUCTIVITY, HEATING, SIDES, solved_block

import tpgrad
from tests.hard_meshes import joined, polar, refined
from tests.meshes import (
    SLOPE,
    cell_list,
    cells_of,
    close,
    curved,
    exploded,
    high_order,
    in_3d,
    l_shape,
    lattice,
    scrambled,
    smooth_gradient,
    structured,
    with_field,
)


def by_patch(faces, name="area"):
    totals = np.bincount(faces["patch"], faces["area"] * (1 if name == "area" else faces[name]))
    return dict(zip(faces.field_data["patch_names"], totals.round(9).tolist(), strict=True))


def test_the_walls_of_a_heated_block_carry_its_heat_to_second_order(tmp_path, command):
    errors = []
    for n in 4, 8, 16:
        solved_block(n).save(path := tmp_path / "block.vtr")
        report = command("wall", path, "--coefficient", CONDUCTIVITY)
        total = float(next(line for line in report.splitlines() if "sum" in line).split()[-1])
        errors.append(abs(total / (HEATING * np.prod(SIDES)) - 1))
    # The temperature is not smooth at the edges, where it goes like r² log r. That costs a log.
    assert errors[2] < 0.041
    close(np.diff(np.multiply(errors, [4**2, 8**2, 16**2]), 2), 0, 0.5)


def test_the_sides_of_a_block_and_the_signs():
    box = pyvista.RectilinearGrid([0, 1, 3.0], [0, 1, 2, 4.0], [0, 0.5, 1])
    faces = tpgrad.wall(with_field(box, lambda p: p @ [1, 2, 3]), coefficient=2)
    assert by_patch(faces) == {"imin": 4, "imax": 4, "jmin": 3, "jmax": 3, "kmin": 12, "kmax": 12}
    assert list(by_patch(faces, "u_flux").values()) == [8, -8, 12, -12, 72, -72]
    close(faces["u_normal_gradient"], faces["normal"] @ [1, 2, 3])
    close(faces.compute_cell_sizes()["Area"], faces["area"])


@pytest.mark.parametrize("count", [2, 3])
def test_shear_is_the_pull_of_the_fluid_and_a_rigid_turn_has_none(count):
    mesh = structured(lattice(range(4), np.linspace(0, 1, 5) ** 2))
    x, y, _ = mesh.points.T
    mesh["U"] = np.c_[y * (2 - y) - 5 * y, 5 * x, 0 * x][:, :count]
    faces = tpgrad.wall(mesh, "U", "imin", coefficient=0.1)
    assert set(faces.celltypes) == {pyvista.CellType.LINE}
    close(faces["U_shear"], [0.2, 0, 0])
    close(faces["U_normal_gradient"], [3, 0, 0][:count])


def ring(n, degree=1):
    r, angle = np.moveaxis(
        lattice(np.linspace(1, 2, degree * n + 1), np.linspace(0, 2 * np.pi, 6 * degree * n + 1)),
        -1,
        0,
    )
    return np.stack([r * np.cos(angle), r * np.sin(angle)], -1) / 2


def unit_box(n, dim, degree=1):
    points = lattice(*[np.linspace(0, 1, degree * n + 1)] * dim)
    return points + 0.05 * np.sin(3 * np.roll(points, 1, axis=-1))


MESHES = {
    "ring": lambda n: structured(ring(n)),
    "no block": lambda n: scrambled(l_shape(unit_box(n, 3)))[0],
    "own points": lambda n: exploded(l_shape(unit_box(n, 2)))[0],
    "hanging nodes": lambda n: refined(n, 2, 2, lambda centres: (centres > 0.5).all(axis=1)),
    "blocks": lambda n: pyvista.MultiBlock(
        [structured(unit_box(n, 3)[part]) for part in (np.s_[:4], np.s_[3:])]
    ),
    "quad8": lambda n: high_order(ring(n // 2, 2), 23, 2),
    "hex27": lambda n: high_order(unit_box(n // 2, 3, 2), 29, 2),
    "cubic": lambda n: high_order(unit_box(n // 2, 3, 3), 72, 3),
}


@pytest.mark.parametrize("name", MESHES)
def test_the_flux_converges_and_the_faces_close(name):
    errors = []
    for n in 8, 16:
        mesh = MESHES[name](n)
        for block in mesh if name == "blocks" else [mesh]:
            with_field(with_field(block), lambda p: p @ SLOPE, "linear")
        faces = tpgrad.wall(mesh)
        exact = (smooth_gradient(faces.cell_centers().points) * faces["normal"]).sum(axis=1)
        errors.append(np.abs(faces["u_normal_gradient"] - exact).max())
        close(faces["area"] @ faces["linear_flux"], 0, 1e-9)
    assert errors[1] < 0.04
    assert np.log2(errors[0] / errors[1]) > 1.6


def test_hanging_nodes_and_seams_are_no_walls():
    assert by_patch(tpgrad.wall(with_field(MESHES["hanging nodes"](4)))) == {"boundary": 4}
    assert list(by_patch(tpgrad.wall(with_field(MESHES["ring"](4))))) == ["jmin", "jmax"]
    close(tpgrad.wall(with_field(MESHES["quad8"](8)))["area"].sum(), 3 * np.pi, 1e-4)


def test_cell_values_and_a_coefficient_in_the_cells():
    mesh = cell_list(lattice(range(5), range(4), range(4)))
    centres = mesh.cell_centers().points
    mesh.cell_data.update({"T": centres[:, 0] ** 2, "k": 1 + centres[:, 1]})
    faces = tpgrad.wall(mesh, coefficient="k")
    assert "k_flux" not in faces.array_names
    middles = faces.cell_centers().points
    close(faces["T_flux"][middles[:, 0] == 4], -8 * (1 + middles[middles[:, 0] == 4, 1]))


def test_gmshs_physical_groups(tmp_path, command):
    points = in_3d(lattice(range(3), range(3)).reshape(-1, 2))
    tags = [[1, 1, 1, 1], [1, 1, 7]]
    mesh = meshio.Mesh(
        points,
        [("quad", cells_of((3, 3))), ("line", [[0, 1], [1, 2], [8, 7]])],
        {"T": points[:, 0] ** 2 + points[:, 0]},
        {"gmsh:physical": tags, "gmsh:geometrical": tags},
        {"plate": np.array([1, 2]), "cold": np.array([1, 1])},
    )
    mesh.write(path := tmp_path / "a.msh", "gmsh22")
    assert by_patch(tpgrad.wall(path), "T_flux") == {"cold": 2, "7": -5, "other": -5}
    assert "cold (2 faces), 7 (1 face), other (5 faces)" in command("info", path)
    result = tpgrad.recover(path, at="cells")
    close(result["T_gradient"][4:, 0], [2, 2, 4])


def test_bad_input(tmp_path, refusal):
    with_field(structured(curved(4, 4))).save(path := tmp_path / "a.vts")
    assert "'imin', 'imax', 'jmin', 'jmax'" in refusal("wall", path, "--patch", "inlet")
    assert "finite number" in refusal("wall", path, "--coefficient", "nan")
    assert "no scalar field" in refusal("wall", path, "--coefficient", "k")
    assert "cannot hold" in refusal("wall", path, "-o", tmp_path / "w.vts")
    with pytest.raises(tpgrad.TpgradError, match="closed surface"):
        tpgrad.wall(with_field(pyvista.Sphere(theta_resolution=40, phi_resolution=40)), "u")


def layered_wall(interface, warp=0):
    """Steady conduction through k = 1 and then 10, with a flux of −10 along x."""
    mesh = cell_list(lattice(np.linspace(0, 1, 11), np.linspace(0, 1, 5), [0, 0.2, 0.4, 0.6]))
    mesh.points[:, 1] += warp * mesh.points[:, 0] * mesh.points[:, 1] * (1 - mesh.points[:, 1])
    for data, points in (
        (mesh.point_data, mesh.points),
        (mesh.cell_data, mesh.cell_centers().points),
    ):
        data["T"] = np.minimum(10 * points[:, 0], 9 * interface + points[:, 0])
    mesh.cell_data["k"] = np.where(mesh.cell_centers().points[:, 0] < interface, 1.0, 10.0)
    return mesh


@pytest.mark.parametrize("warp", [0, 0.5])
@pytest.mark.parametrize(
    ("source", "interface"), [("points", 0.9), ("points", 0.5), ("cells", 0.8)]
)
def test_materials_are_kept_apart_where_the_coefficient_jumps(source, interface, warp):
    faces = tpgrad.wall(layered_wall(interface, warp), "T", coefficient="k", source=source)
    close(faces["T_flux"], -10 * faces["normal"][:, 0], 1e-9)


def test_doubtful_faces_are_noted():
    with pytest.warns(tpgrad.TpgradWarning, match="where a material is one cell thick"):
        tpgrad.wall(layered_wall(0.9), "T", coefficient="k", source="cells")
    mesh = layered_wall(1)
    mesh.point_data["T"][0] = np.nan
    with pytest.warns(tpgrad.TpgradWarning, match="no values near 3 of the faces"):
        assert np.isnan(tpgrad.wall(mesh, "T")["T_flux"]).sum() == 3


def test_source_picks_the_cells(tmp_path, command):
    mesh = layered_wall(1)
    mesh.point_data["T"] *= 2
    mesh.save(tmp_path / "a.vtu")
    for source, flux in ("points", 20), ("cells", 10):
        report = command("wall", tmp_path / "a.vtu", "-f", "T", "--source", source)
        assert f"from {source[:-1]} values" in report
        close(tpgrad.read(tmp_path / "a_wall.vtu")["T_flux"].max(), flux, 1e-9)


@pytest.mark.parametrize("around", [12, 13])
def test_faces_that_touch_a_collapsed_axis_are_walls(around):
    disc = in_3d(polar(np.linspace(0, 1, 5), np.linspace(0, 2 * np.pi, around + 1)))
    mesh = joined(cell_list(disc[:, :, None] + np.outer(np.linspace(0, 1, 5), [0, 0, 1])))
    mesh["u"] = mesh.points[:, 2]
    ends, side = around * np.sin(2 * np.pi / around), 2 * around * np.sin(np.pi / around)
    close(tpgrad.wall(mesh, "u")["area"].sum(), ends + side)
