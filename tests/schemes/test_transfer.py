import numpy as np
import pytest
import skfem
from poisson import discretise

import tpgrad
from tests.meshes import (
    METHODS,
    SLOPE,
    bend,
    cell_list,
    close,
    curved,
    jittered,
    l_shape,
    lattice,
    polynomial,
    scrambled,
    uneven,
    with_inner_nodes,
)
from tests.schemes.test_gradient import MESHES
from tpgrad import Grid
from tpgrad.core import Space, gauss, oblique_projection


def test_it_is_the_papers_projection_of_a_discontinuous_field():
    space = Space(uneven(6))

    def field(x):
        return np.searchsorted(space.nodes, x) * x**2

    values = field(space.in_cells(gauss(3)[0]))
    close(tpgrad.to_nodes(values.ravel(), Grid(space.nodes)), oblique_projection(space, field))
    close(tpgrad.to_nodes(values, Grid(space.nodes), gauss=3), oblique_projection(space, field))


@pytest.mark.parametrize("name", MESHES)
def test_constants_cannot_overshoot_and_ppr_is_exact_for_linear_fields(name, with_kernels):
    mesh = MESHES[name]()
    nodal = tpgrad.to_nodes(np.arange(mesh.n_cells) % 3 == 0, mesh)
    assert -1e-14 < nodal.min() < nodal.max() < 1 + 1e-14
    centres = np.array([cell.points.mean(axis=0) for cell in mesh.cell])
    close(tpgrad.to_nodes(centres @ SLOPE, mesh, method="ppr"), mesh.points @ SLOPE)
    values = np.sin(centres)
    close(
        with_kernels(tpgrad.to_nodes, values, mesh, method="ppr"),
        tpgrad.to_nodes(values, mesh, method="ppr"),
    )


@pytest.mark.parametrize("curve", [None, lambda x: bend(x.T).T])
def test_orthogonal_equals_scikit_fem(curve):
    basis, grid, dofs = discretise([uneven(6), uneven(5, 1)], bend=curve)
    values = np.random.default_rng(0).normal(size=(5, 4))
    first_corner = np.argsort(dofs.ravel())[basis.element_dofs].min(axis=0)
    by_cell = values[np.unravel_index(first_corner, dofs.shape)]
    theirs = skfem.Basis.project(basis, by_cell[:, None] * np.ones(len(basis.W)))
    close(tpgrad.to_nodes(values, grid, method="orthogonal"), theirs[dofs])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("degree", [1, 2])
def test_gauss_points_on_a_grid(method, degree):
    vertices = uneven(5), uneven(4, 1), uneven(3, 2)
    grid = Grid(
        *(with_inner_nodes(x, np.linspace(0, 1, degree + 1)) for x in vertices), degree=degree
    )
    places = lattice(*(Space(x).in_cells(gauss(degree + 1)[0]).ravel() for x in vertices))
    close(
        tpgrad.to_nodes(polynomial(places, degree)[0], grid, method=method),
        polynomial(grid.points, degree)[0],
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("whole", [True, False])
def test_gauss_points_follow_each_cells_own_axes(method, whole):
    mesh, _ = scrambled(cell_list(curved(5, 4)) if whole else l_shape(jittered(5, 5)))
    s, t = np.tile(gauss(2)[0], 2), np.repeat(gauss(2)[0], 2)
    shapes = np.stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t], axis=1)
    places = shapes @ np.asarray(mesh.points)[mesh.cell_connectivity.reshape(-1, 4)]
    close(tpgrad.to_nodes(places, mesh, method=method, gauss=2), mesh.points)
    mesh.cell_data["stress"] = places @ SLOPE
    result = tpgrad.recover(mesh, "stress", gauss=2, derive="nodal")
    close(result["stress_nodal"], mesh.points @ SLOPE)
    close(result["stress_gradient"], SLOPE * [1, 1, 0])


@pytest.mark.parametrize("method", METHODS)
def test_holes_and_periods(method):
    values = np.array([2, 2, np.nan, np.nan, 5, 5, 5])
    close(tpgrad.to_nodes(values, Grid(range(8)), method=method), [2, 2, 2, np.nan, 5, 5, 5, 5])
    ring = Grid(range(7), period=[7])
    close(tpgrad.to_nodes(values / values, ring, method=method), [1, 1, 1, np.nan, 1, 1, 1])
    wave = np.cos(2 * np.pi * (np.arange(7) + 0.5) / 7)
    close(
        tpgrad.to_nodes(np.roll(wave, 3), ring, method=method),
        np.roll(tpgrad.to_nodes(wave, ring, method=method), 3),
    )
