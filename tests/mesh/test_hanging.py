import numpy as np
import pytest
import scipy.sparse
import skfem
from poisson import exact, exact_gradient
from skfem.models import laplace

import tpgrad
from tests.hard_meshes import refined, united, with_vtk
from tests.meshes import (
    METHODS,
    SLOPE,
    bend,
    close,
    curved,
    exploded,
    high_order,
    l_shape,
    lattice,
    polynomial,
    rate,
    scrambled,
    smooth,
    with_field,
)
from tests.schemes.test_gradient import flat_part
from tpgrad.adapters.geometry import stored_geometry


def corner(centres):
    return (centres > 0.5).all(axis=1)


def hanging_of(mesh):
    return stored_geometry(mesh).cells.hanging


@pytest.mark.parametrize(("dim", "ratio"), [(2, 2), (2, 3), (2, 4), (3, 2), (3, 3)])
def test_they_are_found_and_are_no_wall(dim, ratio, with_kernels):
    mesh = refined(4, dim, ratio, corner)
    points, hanging = np.array(mesh.points)[:, :dim], hanging_of(mesh)
    coarse = np.isclose(4 * points, np.round(4 * points)).all(axis=1)
    assert np.array_equal(hanging.nodes, np.isclose(points, 0.5).any(axis=1) & ~coarse)
    assert np.array_equal(hanging.on_boundary, np.isclose(np.abs(points - 0.5), 0.5).any(axis=1))
    multilinear = (1 + points).prod(axis=1)
    close(hanging.interpolation @ np.where(hanging.nodes, 99, multilinear), multilinear)
    mesh.points[:, :dim] = bend(points)  # now they lie on the curve, off the coarse face
    assert np.array_equal(hanging_of(mesh).nodes, hanging.nodes)
    assert np.array_equal(with_kernels(hanging_of, mesh).nodes, hanging.nodes)


@pytest.mark.parametrize("shape", [(7, 7), (7, 7, 4)])
def test_a_conforming_mesh_has_none(shape, with_kernels):

    assert not with_kernels(hanging_of, scrambled(l_shape(curved(*shape)))[0])


def test_a_crack_and_faces_that_do_not_nest_have_none():
    assert not hanging_of(united(lattice(range(5), [0, 1]), lattice(np.linspace(0, 4, 4), [1, 2])))
    slit = lattice(range(5), [1, 2])
    slit[:3, 0, 1] += 1e-3
    assert not hanging_of(united(lattice(range(5), [0, 1]), slit))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("method", ["biorthogonal", "ppr"])
def test_their_values_are_no_samples(dim, method):
    whole = refined(8 if dim == 2 else 6, dim, 2, corner)
    u, expected = polynomial(whole.points, 2)
    u, (mesh, source) = hanging_of(whole).interpolation @ u, exploded(whole)
    close(tpgrad.gradient(u[source], mesh, method=method), expected[source] * flat_part(mesh), 1e-9)


def test_quadratic_cells_hang_too():
    fine, coarse = np.linspace(0, 1, 13), np.linspace(0, 1, 7)
    halves = lattice(coarse - 1, coarse), lattice(fine, fine)
    mesh = high_order(halves[0], 28, 2).merge(high_order(halves[1], 28, 2))
    hanging, (u, expected) = hanging_of(mesh), polynomial(mesh.points, 3)
    assert hanging.nodes.sum() == 6
    close(tpgrad.gradient(hanging.interpolation @ u, mesh, method="ppr"), expected * [1, 1, 0])


def galerkin(cells, part):
    """The mesh, a constrained Poisson solution, the interface's cells, and each cell's error."""
    mesh = refined(cells, 2, 2, part)
    points, quads = np.array(mesh.points)[:, :2], mesh.cell_connectivity.reshape(-1, 4)
    basis = skfem.Basis(skfem.MeshQuad(points.T.copy(), quads.T.copy()), skfem.ElementQuad1())
    index = {place: i for i, place in enumerate(map(tuple, points.round(9)))}
    follow, hanging = scipy.sparse.eye(len(points)).tolil(), np.zeros(len(points), bool)
    for ends in basis.mesh.facets.T:
        if (middle := index.get(tuple(points[ends].mean(axis=0).round(9)))) is not None:
            follow[middle, middle], follow[middle, ends], hanging[middle] = 0, 0.5, True
    load = skfem.LinearForm(lambda v, w: 25 * exact(w.x) * v).assemble(basis)
    fixed = np.flatnonzero(np.isin(points, (0, 1)).any(axis=1) | hanging)
    system = (follow.T @ laplace.assemble(basis) @ follow).tocsr(), follow.T @ load
    u = follow @ skfem.solve(*skfem.condense(*system, exact(points.T), D=fixed))
    squared = skfem.Functional(lambda w: ((w.u.grad - exact_gradient(w.x)) ** 2).sum(axis=0))
    errors = np.sqrt(squared.elemental(basis, u=basis.interpolate(u)))
    return mesh, u, hanging[quads].any(axis=1), errors


@pytest.mark.parametrize("part", [corner, lambda c: c[:, 0] > 0.5], ids=["corner", "half"])
def test_a_poisson_solution_at_the_interface(part):
    sizes, largest, typical = (8, 16, 32), [], []
    for cells in sizes:
        mesh, u, at_interface, true = galerkin(cells, part)
        nodes = np.unique(mesh.cell_connectivity.reshape(-1, 4)[at_interface])
        ours, theirs = (
            np.linalg.norm(result[nodes, :2] - exact_gradient(mesh.points.T[:2]).T[nodes], axis=1)
            for result in (tpgrad.gradient(u, mesh), with_vtk(mesh, u))
        )
        assert ours.max() < theirs.max() / 5
        largest.append(ours.max())
        typical.append(np.sqrt(np.mean(ours**2)))
        large = at_interface & (true > 0.3 * true[at_interface].max())
        close(tpgrad.estimate_error(u, mesh).cells[large] / true[large], 1, 2 / cells + 0.05)
    assert rate(sizes, typical) > 1.8
    assert rate(sizes, largest) > 1.2  # where the interface ends, the solution itself has a kink


@pytest.mark.parametrize("method", METHODS)
def test_nodal_values_are_continuous(method):
    mesh = refined(4, 2, 2, corner)
    nodal = tpgrad.to_nodes(smooth(mesh.cell_centers().points), mesh, method=method)
    close(hanging_of(mesh).interpolation @ nodal, nodal)


def test_the_orthogonal_projection_is_onto_continuous_functions():
    mesh = with_field(refined(4, 2, 2, corner))
    gradient = tpgrad.gradient(mesh["u"], mesh, method="orthogonal")
    close(hanging_of(mesh).interpolation @ gradient, gradient)
    close(tpgrad.operator(mesh, method="orthogonal").tosparse() @ mesh["u"], gradient.ravel())
    close(tpgrad.gradient(mesh.points @ SLOPE, mesh, method="orthogonal"), SLOPE * [1, 1, 0])
