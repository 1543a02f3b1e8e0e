"""Polyhedra and polygons."""

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.conftest import needs_vtk_as_judge
from tests.meshes import (
    SLOPE,
    TURN,
    cell_list,
    close,
    curved,
    lattice,
    smooth,
    smooth_gradient,
    with_field,
    with_polyhedra,
)


def clipped(n=6):
    """Polyhedra of many shapes among whole hexes, as an oblique cut leaves them."""
    mesh = with_polyhedra(lattice(*[np.linspace(0, 1, n + 1) ** 1.3] * 3), every=1)
    return mesh.clip(TURN[0], origin=[0.51, 0.47, 0.43])


def centroids(mesh):
    """By VTK's own split into simplices."""
    mesh = mesh.copy()
    mesh.cell_data["cell"] = np.arange(mesh.n_cells)
    parts = mesh.triangulate().compute_cell_sizes()
    sizes = np.abs(parts["Volume"]) + parts["Area"]
    moments = [np.bincount(parts["cell"], sizes * x) for x in parts.cell_centers().points.T]
    return np.transpose(moments / np.bincount(parts["cell"], sizes))


@pytest.mark.parametrize("make", [lambda: with_polyhedra(curved(5, 4, 4)), clipped])
def test_point_values_of_a_linear_field(make):
    mesh = with_field(make(), lambda p: p @ TURN.T, "U")
    result = tpgrad.recover(mesh, "U", derive=["hessian", "divergence"], method="auto")
    close(result["U_gradient"], TURN.ravel(), 1e-9)
    close(result["U_hessian"], 0, 1e-6)
    close(tpgrad.recover(mesh, "U", at="cells")["U_gradient"], TURN.ravel(), 1e-9)
    u = smooth(mesh.points)
    close(tpgrad.operator(mesh).tosparse() @ u, tpgrad.gradient(u, mesh).ravel())
    faces = tpgrad.wall(mesh, "U")
    close(faces["U_normal_gradient"], faces["normal"] @ TURN.T, 1e-9)
    close(faces["area"] @ faces["normal"], 0)


@pytest.mark.parametrize("at", ["points", "cells"])
def test_cell_values_of_a_linear_field(at):
    needs_vtk_as_judge("clips in single precision")
    mesh = clipped()
    assert (mesh.celltypes == 42).all()
    mesh.cell_data["c"] = centroids(mesh) @ SLOPE
    result = tpgrad.recover(mesh, "c", at=at, derive="nodal")
    close(result["c_gradient"], SLOPE, 1e-8)
    close(result["c_nodal"], mesh.points @ SLOPE, 1e-8)


def test_an_oblique_slice():
    cut = cell_list(lattice(*[np.linspace(0, 1, 7)] * 3)).slice(TURN[0], origin=[0.51, 0.47, 0.43])
    sizes, within = (
        np.array([cell.n_points for cell in cut.cell]),
        SLOPE - SLOPE @ TURN[0] * TURN[0],
    )
    assert sizes.max() > 4
    cut.cell_data["c"] = (
        np.where(sizes[:, None] > 4, centroids(cut), cut.cell_centers().points) @ SLOPE
    )
    result = tpgrad.recover(with_field(cut, lambda p: p @ SLOPE))
    assert isinstance(result, pyvista.PolyData)
    close(result["u_gradient"], within, 1e-8)
    close(result["c_gradient"], within, 1e-8)


@pytest.mark.parametrize("on_cells", [False, True])
def test_hexes_among_them_stay_second_order(on_cells, with_kernels):
    errors = []
    for n in 10, 20:
        points = lattice(*[np.linspace(0, 1, n + 1)] * 3)
        mesh = with_polyhedra(points + 0.05 * np.sin(3 * np.roll(points, 1, axis=-1)), every=7)
        sites = (mesh.cell_centers() if on_cells else mesh).points
        if on_cells:
            sites = np.where(mesh.celltypes[:, None] == 42, centroids(mesh), sites)
        mesh["u"] = smooth(sites)
        gradient = tpgrad.recover(mesh)["u_gradient"]
        errors.append(np.abs(gradient - smooth_gradient(mesh.points)).max())
    close(with_kernels(tpgrad.recover, mesh)["u_gradient"], gradient, 1e-8)
    assert errors[1] < 0.04
    assert np.log2(errors[0] / errors[1]) > 1.7


@pytest.mark.parametrize("on_cells", [False, True])
def test_holes(on_cells):
    mesh = with_polyhedra(lattice(*[range(7)] * 3))
    sites = (mesh.cell_centers() if on_cells else mesh).points
    hole = np.linalg.norm(sites - 3, axis=1) < 1.1
    mesh["u"] = np.where(hole, np.nan, sites @ SLOPE)
    gradient = tpgrad.recover(mesh, at="cells" if on_cells else "points")["u_gradient"]
    assert np.isnan(gradient[hole]).all()
    close(gradient[~hole], SLOPE)


@pytest.mark.parametrize("flags", ["--estimate", "--method spr", "--method orthogonal"])
def test_the_advice_of_a_refusal_works(flags, tmp_path, refusal, command):
    mesh = with_field(clipped(4))
    mesh.save(path := tmp_path / "a.vtu")
    assert "then Tetrahedralize" in refusal("recover", path, *flags.split())
    mesh.triangulate().save(path)
    assert "Wrote" in command("recover", path, *flags.split())
