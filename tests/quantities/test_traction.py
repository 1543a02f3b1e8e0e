"""The traction on a solid's walls, against closed forms."""

import re

import numpy as np
import pytest

import tpgrad
from tests.meshes import cell_list, close, finite_volumes, high_order, jittered, lattice, structured

E, NU = 200.0, 0.25
STEEL, FLAGS = {"young": E, "poisson": NU}, ("--young", E, "--poisson", NU)
GRADIENT = np.array([[1.0, 2, -1], [0.5, -2, 3], [4, 1, 0.3]])


def hooke(gradient):
    strain = (gradient + gradient.T) / 2
    return E / (1 + NU) * (strain + NU / (1 - 2 * NU) * np.trace(strain) * np.eye(3))


def row(report, part):
    return [float(word) for word in re.search(rf" {part} +(\S+ +\S+ +\S+)\n", report)[1].split()]


@pytest.mark.parametrize("kind", ["hexes", "block", "hex20", "tetrahedra", "cells", "volumes"])
def test_a_uniform_stress(kind):
    points = jittered(5, 5, 5) if kind in ("hexes", "block") else lattice(*[range(5)] * 3)
    mesh = structured(points) if kind == "block" else cell_list(points)
    mesh = {"hex20": high_order(points, 25, 2), "tetrahedra": mesh.triangulate()}.get(kind, mesh)
    if kind == "volumes":
        mesh = finite_volumes(mesh, {"D": lambda x: x @ GRADIENT.T})
    elif kind == "cells":
        mesh.cell_data["D"] = mesh.cell_centers().points @ GRADIENT.T
    else:
        mesh.point_data["D"] = mesh.points @ GRADIENT.T
    faces = tpgrad.wall(mesh, **STEEL)
    assert "D_shear" not in faces.cell_data
    areas = faces["area"][:, None] * faces["normal"]
    if kind in ("hexes", "block"):  # a warped face's vector area is shorter than its area
        a, b, c, d = faces.points[faces.cell_connectivity.reshape(-1, 4).T]
        areas = np.cross(c - a, d - b) / 2
    close(faces["area"][:, None] * faces["D_traction"], areas @ hooke(GRADIENT), 1e-7)


@pytest.mark.parametrize(("plane", "modulus"), [("stress", 213.33333), ("strain", 240)])
def test_a_section_with_two_components(plane, modulus):
    mesh = cell_list(lattice(range(4), range(3)))
    mesh["u"] = mesh.points[:, :2] * [1, 0]
    faces = tpgrad.wall(mesh, "u", plane=plane, **STEEL)
    close(faces["u_traction"][faces["normal"][:, 0] > 0.5], [modulus, 0, 0], 1e-4)


def test_each_face_has_its_own_material():
    mesh = cell_list(lattice(range(5), range(3), range(3)))
    x = mesh.points[:, 0]
    mesh["disp"] = np.outer(np.minimum(x, 2 + (x - 2) / 10), [1, 0, 0])
    mesh["E"] = np.where(mesh.cell_centers().points[:, 0] < 2, 3.0, 30.0)
    faces = tpgrad.wall(mesh, young="E", poisson=0)
    close(faces["disp_traction"], faces["normal"] * [3, 0, 0])


def test_the_moment_of_pure_bending_on_one_face_across(tmp_path, command):
    """σxx = E y on a section 2 × 3, so the moment about z is −E I, with I = 2."""
    mesh = structured(lattice([0, 3], [-1, 1], range(5))[..., ::-1])
    x, y, _ = mesh.points.T
    mesh["disp"] = np.c_[x * y, -(x**2) / 2, 0 * x]
    mesh.save(tmp_path / "a.vts")
    report = command("wall", tmp_path / "a.vts", "--patch", "imax", "--young", E, "--poisson", 0)
    close(row(report, "force"), 0)
    close(row(report, "moment"), [0, 0, -2 * E])


def test_a_displacement_without_a_material_has_no_force(tmp_path, command, refusal):
    mesh, path = cell_list(jittered(4, 4, 4)), tmp_path / "a.vtu"
    mesh["DISP"], mesh["ERROR"] = mesh.points, mesh.points[:, 0]
    mesh.save(path)
    assert "--young" in refusal("wall", path)
    assert "takes no coefficient" in refusal("wall", path, *FLAGS, "--coefficient", 2)
    assert "give one of them" in refusal("wall", path, *FLAGS, "--pressure", 2)
    assert "needs poisson" in refusal("wall", path, "--young", 1)
    mesh["T"] = mesh.points[:, 0]
    mesh.save(path)
    assert "--young" in refusal("wall", path, "-f", "DISP", "-f", "T")
    assert "T_flux" in (report := command("wall", path))
    assert "--young" in report
    assert "DISP_shear" not in report
    assert "no account of thermal strain" in command("wall", path, *FLAGS)


def test_the_report_says_where_the_sides_of_a_block_lie(tmp_path, command):
    points = lattice(range(4), np.arange(3) / 4)
    for stored in points, points[::-1], points.swapaxes(0, 1):
        mesh = cell_list(stored)
        mesh["T"] = mesh.points[:, 0]
        mesh.save(path := tmp_path / "a.vtu")
        report = command("wall", path, "--patch", "imin")
        side = tpgrad.read(tmp_path / "a_wall.vtu").points
        axis = np.ptp(side[:, :2], axis=0).argmin()
        spans = ["x from 0 to 3", "y from 0 to 0.5"]
        spans[axis] = f"{'xy'[axis]} = {side[0, axis]:g}"
        for text in report, command("info", path):
            assert f"imin: {', '.join(spans)}\n" in text
            assert "the order in which the cells are stored" in text
    block = structured(points)
    block["T"] = block.points[:, 0]
    block.save(tmp_path / "a.vts")
    assert "stored" not in command("wall", tmp_path / "a.vts")
