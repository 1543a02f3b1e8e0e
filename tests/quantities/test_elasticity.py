"""Stress, large strain and hoop terms, against closed forms."""

import numpy as np
import pytest
import pyvista
from scipy.spatial.transform import Rotation

import tpgrad
from tests.meshes import (
    TURN,
    as_meshio,
    cell_list,
    close,
    curved,
    high_order,
    in_3d,
    l_shape,
    lattice,
    structured,
    with_field,
)
from tpgrad.adapters import datasets
from tpgrad.cli import main
from tpgrad.quantities.table import QUANTITIES

E, NU = 200.0, 0.25
STEEL = {"young": E, "poisson": NU}
GRADIENT = np.array([[1.0, 2, -1], [0.5, -3, 2], [4, 1, 2]]) / 100
STRESSES = ["stress", "von_mises", "principal"]


def strain_of(stress):
    """Hooke's law the other way round."""
    stress = np.reshape(stress, (-1, 3, 3))
    return ((1 + NU) * stress - NU * np.einsum("nii->n", stress)[:, None, None] * np.eye(3)) / E


def symmetric(gradient):
    return (gradient + np.swapaxes(gradient, -1, -2)) / 2


def displaced(mesh, function, on_cells=False):
    places = np.array((mesh.cell_centers() if on_cells else mesh).points)
    (mesh.cell_data if on_cells else mesh.point_data)["U"] = function(places)
    return mesh


def cylinder_shell(n):
    angle, z = np.moveaxis(lattice(np.linspace(0, 1.5, n) ** 1.2, np.linspace(0, 1, n)), -1, 0)
    return np.stack([np.cos(angle), np.sin(angle), z], axis=-1)


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("at", ["points", "cells"])
def test_a_solid(on_cells, at):
    mesh = displaced(l_shape(curved(7, 7, 4)), lambda p: p @ GRADIENT.T, on_cells)
    result = tpgrad.recover(mesh, derive=STRESSES, at=at, **STEEL)
    assert len(result["U_stress"]) == (mesh.n_cells if at == "cells" else mesh.n_points)
    close(strain_of(result["U_stress"]), symmetric(GRADIENT))
    a, b, c = np.sort(np.linalg.eigvals(result["U_stress"][0].reshape(3, 3)).real)[::-1]
    close(result["U_principal"], [a, b, c], 1e-8)
    close(result["U_von_mises"], np.sqrt(((a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2) / 2), 1e-8)


@pytest.mark.parametrize("columns", [[0, 1], [0, 2], [1, 2]])
@pytest.mark.parametrize("count", [2, 3])
def test_plane_stress_and_plane_strain(columns, count):
    points, (normal,), within = (
        np.zeros((6, 5, 3)),
        {0, 1, 2} - set(columns),
        np.ix_(columns, columns),
    )
    points[..., columns], gradient = curved(6, 5), np.zeros((3, 3))
    gradient[within] = GRADIENT[:2, :2]
    mesh = displaced(
        structured(points), lambda p: (p @ gradient.T)[:, columns if count == 2 else [0, 1, 2]]
    )
    thick, thin = (
        tpgrad.recover(mesh, derive="stress", plane=plane, **STEEL)["U_stress"]
        for plane in ("strain", "stress")
    )
    close(strain_of(thick), symmetric(gradient))
    close(strain_of(thin)[(slice(None), *within)], symmetric(gradient)[within])
    close(thin.reshape(-1, 3, 3)[:, normal], 0)


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("at", ["points", "cells"])
def test_hoop_strain_and_no_divergence_on_the_axis_too(on_cells, at):
    mesh = structured(lattice(np.linspace(0, 1, 6) ** 2, np.linspace(-1, 1, 5)))
    displaced(mesh, lambda p: p[:, :2] * [0.01, -0.02], on_cells)
    result = tpgrad.recover(mesh, derive=["strain", "divergence"], axis="y", at=at)
    close(result["U_strain"], np.diag([0.01, -0.02, 0.01]).ravel())
    close(result["U_gradient"], result["U_strain"])
    close(result["U_divergence"], 0)


def swirling(points, axis):
    """A smooth field that is symmetric about an axis."""
    along = np.eye(3)["xyz".index(axis)]
    height = points @ along
    outwards = points - np.outer(height, along)
    squared = (outwards**2).sum(axis=1)
    parts = np.sin(height + squared), np.exp(-squared) * height, np.cos(squared - height)
    return sum(
        part[:, None] * way
        for part, way in zip(parts, (outwards, np.cross(along, outwards), along), strict=True)
    )


def differences(function, points):
    return np.stack(
        [(function(points + 1e-5 * e) - function(points - 1e-5 * e)) / 2e-5 for e in np.eye(3)], -1
    )


def section(n, axis, radial, side=1):
    flat = lattice(*[np.linspace(0, 1, n + 1)] * 2)
    flat[..., 0] *= side * (1 + 0.2 * np.sin(2 * flat[..., 1]))
    points = np.zeros((n + 1, n + 1, 3))
    points[..., [radial, "xyz".index(axis)]] = flat
    return structured(points)


@pytest.mark.parametrize(
    ("axis", "radial", "side"), [("y", 0, 1), ("x", 1, 1), ("z", 0, -1), ("z", 1, 1)]
)
@pytest.mark.parametrize("on_cells", [False, True])
def test_the_gradient_of_a_section_is_that_of_its_solid(axis, radial, side, on_cells):
    errors = []
    for n in 32, 64:
        mesh = displaced(section(n, axis, radial, side), lambda p: swirling(p, axis), on_cells)
        exact = differences(lambda p: swirling(p, axis), np.array(mesh.points))
        errors.append(
            np.abs(tpgrad.recover(mesh, axis=axis)["U_gradient"] - exact.reshape(-1, 9)).max()
        )
    assert errors[1] < 0.01
    assert np.log2(errors[0] / errors[1]) > 1.8


@pytest.mark.parametrize("on_cells", [False, True])
def test_the_divergence_of_a_tensor_about_an_axis(on_cells):
    def tensor(points):
        u = swirling(points, "y")
        return (
            u[:, :, None] * (u + points)[:, None] + np.eye(3) * np.cos(points[:, 1])[:, None, None]
        )

    errors = []
    for n in 64, 128:
        mesh = displaced(section(n, "y", 0), lambda p: tensor(p).reshape(-1, 9), on_cells)
        exact = np.einsum("nijj->ni", differences(tensor, np.array(mesh.points)))
        errors.append(
            np.abs(
                tpgrad.recover(mesh, derive="divergence", axis="y")["U_divergence"] - exact
            ).max()
        )
    assert errors[1] < 0.03
    assert np.log2(errors[0] / errors[1]) > 1.8


def test_a_rigid_turn_has_no_green_strain():
    turn = Rotation.from_euler("z", 30, degrees=True).as_matrix()
    mesh = displaced(structured(curved(5, 4, 4)), lambda p: p @ (turn @ np.diag([1, 1, 1.1])).T - p)
    result = tpgrad.recover(mesh, derive=["green_strain", "strain"])
    close(result["U_green_strain"], np.diag([0, 0, 0.105]).ravel())
    close(result["U_strain"][:, 0], np.cos(np.pi / 6) - 1)
    close(tpgrad.derive(turn[:2, :2] - np.eye(2), "green_strain"), 0)


def test_a_flat_shell_that_is_tilted_has_no_stress():
    mesh = displaced(structured(curved(5, 4)), lambda p: np.cross([0, -0.01, 0], p))
    with pytest.warns(tpgrad.TpgradWarning, match="taken for a shell"):
        result = tpgrad.recover(mesh, derive=["stress", "strain"], **STEEL)
    close(result["U_strain"][:, 2], 0.005)
    close(result["U_stress"], 0)
    close(tpgrad.recover(mesh, derive="stress", plane="stress", **STEEL)["U_stress"], 0)


@pytest.mark.filterwarnings("ignore:the shell has sharp folds")
@pytest.mark.parametrize("shape", ["block", "no block", "quadratic", "folded"])
@pytest.mark.parametrize(
    ("on_cells", "at"), [(False, "points"), (False, "cells"), (True, "points")]
)
def test_no_shell_is_stressed_by_a_rigid_motion(shape, on_cells, at):
    points = cylinder_shell(9) @ TURN
    if shape == "folded":
        points = in_3d(lattice(range(-4, 5), range(5)))
        points[..., 2] = np.abs(points[..., 0])
    make = {"no block": l_shape, "quadratic": lambda p: high_order(p, 23, 2)}.get(shape, structured)
    mesh = displaced(make(points), lambda p: 3 + np.cross([0.01, -0.02, 0.03], p), on_cells)
    close(tpgrad.recover(mesh, derive="stress", at=at, **STEEL)["U_stress"], 0, 1e-9)


@pytest.mark.parametrize("count", [3, 6])
def test_the_membrane_stress_of_a_tube_that_swells_and_twists(count):
    def motion(points):
        x, y, z = points.T
        u = np.c_[0.01 * x - 0.02 * z * y, 0.01 * y + 0.02 * z * x, -NU * 0.01 * z]
        return np.c_[u, np.sin(points)][:, :count]

    errors = []
    for n in 17, 33:
        mesh = displaced(l_shape(cylinder_shell(n)), motion)
        hoop, axial = np.cross([0, 0, 1], mesh.points), np.array([0, 0, 1])
        exact = E * 0.01 * hoop[:, :, None] * hoop[:, None] + 0.02 * E / (1 + NU) * symmetric(
            hoop[..., None] * axial
        )
        result = tpgrad.recover(mesh, derive="stress", **STEEL)
        errors.append(np.abs(result["U_stress"] - exact.reshape(-1, 9)).max())
    assert result["U_gradient"].shape[1] == 3 * count
    assert errors[1] < 0.01
    assert np.log2(errors[0] / errors[1]) > 1.7


@pytest.mark.parametrize("kind", ["structured", "list", "meshio"])
def test_materials_are_kept_apart(kind):
    """A bar of two materials carries one stress, and its strain jumps."""
    points = lattice(np.linspace(0, 1, 7) ** 1.5, range(3), range(3))
    mesh, joint = (structured if kind == "structured" else cell_list)(points), points[3, 0, 0, 0]
    displaced(
        mesh,
        lambda p: np.outer(
            np.where(p[:, 0] < joint, p[:, 0] - joint, (p[:, 0] - joint) / 1.05), [1, 0, 0]
        ),
    )
    mesh.cell_data["E"] = np.where(mesh.cell_centers().points[:, 0] < joint, 100, 105.0)
    given = as_meshio(mesh) if kind == "meshio" else mesh
    if kind == "meshio":
        given.point_data["U"], given.cell_data["E"] = mesh["U"], [mesh["E"]]
    result = tpgrad.recover(given, derive="stress", young="E", poisson=0, estimate=True)
    assert len(result.points) == mesh.n_points + 9
    assert "E_gradient" not in result.point_data
    close(result.point_data["U_stress"], 100 * np.eye(9)[0])
    close(result.cell_data["U_error"], 0, 1e-7)


def test_a_modulus_that_changes_gradually_is_one_material():
    mesh = displaced(
        structured(lattice(np.linspace(1, 2, 41), range(3))), lambda p: np.log(p[:, :1]) * [1, 0]
    )
    young = mesh.cell_centers().points[:, 0]
    result = tpgrad.recover(mesh, "U", derive="stress", young=young, poisson=0, plane="strain")
    assert result.n_points == mesh.n_points
    inner = (mesh.points[:, 0] > 1) & (mesh.points[:, 0] < 2)
    close(result["U_stress"][inner, 0], 1, 1e-3)
    close(result["U_stress"][:, 0], 1, 0.015)


def test_the_estimate_about_an_axis_is_weighted_by_the_radius():
    mesh = with_field(structured(lattice(range(1, 6), [0, 1, 2])), lambda p: p[:, 0] ** 2)
    radii = mesh.cell_centers().points[:, 0]
    close(tpgrad.recover(mesh, estimate=True, axis="y")["u_error"], np.sqrt(radii / 3))


@pytest.mark.parametrize(
    ("plane", "stiffness"), [("strain", 1 - NU), ("stress", (1 - 2 * NU) / (1 - NU))]
)
def test_the_estimate_in_the_energy_norm(plane, stiffness):
    mesh = displaced(structured(lattice(range(5), range(3))), lambda p: p[:, :1] ** 2 * [1, 2])
    modulus, shear = E * stiffness / ((1 + NU) * (1 - 2 * NU)), E / (2 + 2 * NU)
    result = tpgrad.recover(mesh, estimate=True, plane=plane, **STEEL)
    close(result["U_error"], np.sqrt((modulus + 4 * shear) / 3))
    if plane == "stress":
        mesh.points, mesh["U"] = mesh.points @ TURN, in_3d(mesh["U"]) @ TURN
        close(tpgrad.recover(mesh, estimate=True, **STEEL)["U_error"], result["U_error"], 1e-8)


def tensor_field(points):
    return symmetric(np.multiply.outer(points @ [1, 2, 3], GRADIENT) + np.diag([1, 2, 3]))


ORDERS = [
    ("xx yy zz xy yz xz", ""),
    ("xx xy xz yx yy yz zx zy zz", ""),
    ("xx yy zz xy xz yz", "S11 S22 S33 S12 S13 S23"),
    ("xx yy zz xy xz yz", "SIXX SIYY SIZZ SIXY SIXZ SIYZ"),
]


@pytest.mark.parametrize(
    ("order", "labels", "where"),
    [(*order, where) for order in ORDERS for where in ("points", "cells", "gauss")]
    + [("zz xz yz xy yy xx", "arrays", where) for where in ("points", "cells")],
)
def test_a_tensor_that_the_file_holds(order, labels, where):
    axes = [np.linspace(0, 1, 4) ** 2] * 3
    mesh, options = pyvista.RectilinearGrid(*axes).cast_to_structured_grid(), {}
    places = np.array((mesh if where == "points" else mesh.cell_centers()).points)
    if where == "gauss":
        corners = mesh.points[mesh.cast_to_unstructured_grid().cell_connectivity.reshape(-1, 8)]
        places = places[:, None] + (corners[:, [0, 1, 3, 2, 4, 5, 7, 6]] - places[:, None]) / 3**0.5
        options = {"gauss": 2}
    values = np.stack(
        [tensor_field(places)[..., "xyz".index(a), "xyz".index(b)] for a, b in order.split()], -1
    )
    data = mesh.point_data if where == "points" else mesh.cell_data
    if labels == "arrays":
        data.update({f"S_{pair}": values[:, i] for i, pair in enumerate(order.split())})
    else:
        data["S"] = values.reshape(len(values), -1)
        datasets.labelled(data.VTKObject.GetArray("S"), labels.split())
    for at, sites in ("points", mesh), ("cells", mesh.cell_centers()):
        result = tpgrad.recover(
            mesh, "S", derive=["von_mises", "principal", "divergence"], at=at, **options
        )
        exact = np.linalg.eigvalsh(tensor_field(np.array(sites.points)))[:, ::-1]
        close(result["S_principal"], exact, 1e-9)
        close(
            result["S_von_mises"], np.sqrt(((exact - np.roll(exact, 1, 1)) ** 2).sum(1) / 2), 1e-9
        )
        close(result["S_divergence"], symmetric(GRADIENT) @ [1, 2, 3], 1e-9)


def test_four_components_and_holes():
    mesh = structured(curved(5, 5))
    mesh["sigma"] = np.tile([1.0, 1, 7, 2], (25, 1))
    mesh["sigma"][0] = np.nan
    principal = tpgrad.recover(mesh, derive="principal")["sigma_principal"]
    close(principal[1:], [7, 3, -1])
    assert np.isnan(principal[0]).all()


def test_xdmf_has_its_own_order(tmp_path):
    (path := tmp_path / "a.xdmf").write_text(f"""<Xdmf><Domain><Grid Name="mesh">
      <Topology Type="Quadrilateral"><DataItem Dimensions="1 4">0 1 2 3</DataItem></Topology>
      <Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem></Geometry>
      <Attribute Name="S" AttributeType="Tensor6">
        <DataItem Dimensions="4 6">{"1 2 0 1 0 7 " * 4}</DataItem>
      </Attribute></Grid></Domain></Xdmf>""")
    close(tpgrad.recover(path, derive="principal")["S_principal"], [7, 3, -1])


def test_separate_arrays_as_one_vector(tmp_path, command):
    mesh = displaced(structured(curved(5, 4, 4)), np.sin)
    expected = tpgrad.recover(mesh, derive=["curl", "stress"], **STEEL)
    mesh.point_data.update(dict(zip("UVW", np.array(mesh["U"]).T, strict=True)))
    mesh.save(path := tmp_path / "a.vts")
    command(
        "recover",
        path,
        "-f",
        "U,V,W",
        "--derive",
        "curl",
        "--derive",
        "stress",
        "--young",
        E,
        "--poisson",
        NU,
    )
    result = pyvista.read(tmp_path / "a_recovered.vts")
    for kind in "gradient", "curl", "stress":
        close(result[f"U,V,W_{kind}"], expected[f"U_{kind}"])


def test_only_the_displacement_is_given_a_stress():
    mesh = displaced(structured(curved(4, 4, 4)), np.sin)
    mesh["force"] = mesh["U"]
    assert "force_stress" not in tpgrad.recover(mesh, derive="stress", **STEEL).array_names
    mesh.rename_array("U", "a")
    with pytest.raises(tpgrad.TpgradError, match=r"which of .* is the displacement"):
        tpgrad.recover(mesh, derive="stress", **STEEL)


def test_the_components_have_names_and_are_known_again():
    kinds = [*STRESSES, "green_strain"]
    result = tpgrad.recover(displaced(structured(curved(4, 4, 4)), np.sin), derive=kinds, **STEEL)
    labels = [datasets.labels_of(result.GetPointData().GetArray(f"U_{kind}")) for kind in kinds]
    assert [own[:2] for own in labels] == [
        ("sxx", "sxy"),
        ("von_mises",),
        ("principal 1", "principal 2"),
        ("Exx", "Exy"),
    ]
    again = tpgrad.recover(result, derive=kinds, young=2 * E, poisson=NU)
    assert set(again.array_names) == set(result.array_names)
    close(again["U_stress"], 2 * result["U_stress"])


def test_a_users_array_with_a_like_name_is_still_a_field():
    mesh = with_field(with_field(structured(curved(4, 4)), name="wall"), name="wall_stress")
    assert "wall_stress_gradient" in tpgrad.recover(mesh).array_names


@pytest.mark.parametrize(
    ("shape", "flags", "message"),
    [
        ("solid", "--derive stress", "give young and poisson"),
        ("solid", "--derive von_mises --poisson 0.3", "needs young"),
        ("solid", "--derive stress --young 1", "needs poisson"),
        ("solid", "--derive stress --young 1 --poisson 0.5", "incompressible"),
        ("solid", "--derive stress --young -1 --poisson 0.3", "above 0, not -1"),
        (
            "solid",
            "--derive stress --young steel --poisson 0.3",
            "no scalar cell field named 'steel'",
        ),
        ("solid", "--derive stress --young 1 --poisson nu", "not 0.6"),
        ("solid", "--young 1 --poisson 0.3", "ask for one of them"),
        ("solid", "--derive stress --young 1 --poisson 0.3 --plane stress", "this one is 3D"),
        ("solid", "--axis y", "this one is 3D"),
        ("solid", "-f U,nu", "all on points or all on cells"),
        ("solid", "-f nu --derive von_mises", "or a tensor with 4, 6 or 9"),
        ("flat", "--derive stress --young 1 --poisson 0.3", "give plane="),
        ("flat", "--axis y", "both sides of the y-axis"),
        ("flat", "--axis z", "lies in the xy-plane"),
        ("flat", "--axis x --derive hessian", "no hoop terms"),
        ("flat", "--axis x --plane stress", "either plane or axisymmetric"),
        ("shell", "--derive stress --young 1 --poisson 0.3 --plane strain", "is a shell"),
    ],
)
def test_bad_input_gets_one_line(shape, flags, message, tmp_path, refusal):
    points = {"solid": curved(4, 4, 4), "flat": curved(4, 4) - [0.5, 0], "shell": cylinder_shell(5)}
    mesh = displaced(structured(points[shape]), np.sin)
    mesh.cell_data["nu"] = np.full(mesh.n_cells, 0.6)
    mesh.save(path := tmp_path / "a.vts")
    assert message in refusal("recover", path, *flags.split())


def test_the_help_lists_the_table(capfd):
    with pytest.raises(SystemExit):
        main(["recover", "--help"])
    printed = capfd.readouterr().out
    assert all(q.summary in printed for q in QUANTITIES.values() if q.is_derived)
