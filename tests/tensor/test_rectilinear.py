import itertools

import numpy as np
import pytest
import pyvista
import skfem
from poisson import discretise

import tpgrad
from tests.meshes import (
    METHODS,
    SLOPE,
    TURN,
    close,
    lattice,
    polynomial,
    rate,
    smooth,
    smooth_gradient,
    uneven,
    with_inner_nodes,
)
from tests.storages import check_slopes
from tpgrad import Grid
from tpgrad.core import Space, gauss, lobatto_nodes

AXES = uneven(6, 1), 2 * uneven(5, 2), uneven(4, 3) - 3


@pytest.mark.parametrize("dim", [2, 3])
def test_edge_order_1_equals_vtk(dim):
    mesh, u = pyvista.RectilinearGrid(*AXES[:dim]), smooth(lattice(*AXES[:dim]))
    mesh["u"] = u.ravel("F")
    ours = tpgrad.gradient(u, Grid(*AXES[:dim]), edge_order=1).reshape(-1, dim, order="F")
    close(ours, mesh.compute_derivative("u")["gradient"][:, :dim])


def test_ppr_equals_numpy_gradient():
    u = smooth(lattice(*AXES))
    close(
        tpgrad.gradient(u, Grid(*AXES), method="ppr"),
        np.stack(np.gradient(u, *AXES, edge_order=2), -1),
    )


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 2), (3, 1)])
def test_orthogonal_equals_scikit_fem(dim, degree):
    basis, grid, dofs = discretise([uneven(5, axis) for axis in range(dim)], degree)
    u = smooth(basis.doflocs.T)
    theirs = np.stack([skfem.Basis.project(basis, part) for part in basis.interpolate(u).grad], -1)
    close(tpgrad.gradient(u[dofs], grid, method="orthogonal"), theirs[dofs])


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (3, 1), (2, 3)])
@pytest.mark.parametrize(("method", "test"), [("biorthogonal", "dual"), ("orthogonal", "hat")])
def test_kronecker_form_equals_the_projection_assembled_by_quadrature(dim, degree, method, test):
    spaces = [Space(with_inner_nodes(x[:4], lobatto_nodes(degree)), degree) for x in AXES[:dim]]
    points, weights = gauss(degree + 1)
    places = lattice(*(space.in_cells(points).ravel() for space in spaces)).reshape(-1, dim)
    volumes = (
        lattice(*(np.outer(space.widths, weights).ravel() for space in spaces)).prod(-1).ravel()
    )

    def basis(name, at):
        factors = [getattr(space, name)(x) for space, x in zip(spaces, at.T, strict=True)]
        return np.array(
            [np.prod(row, axis=0) for row in itertools.product(*(f.T for f in factors))]
        ).T

    def derivative(step):  # of a polynomial of degree at most 4, exactly
        rule = {-2: 1, -1: -8, 1: 8, 2: -1}
        return sum(w * basis("hat", places + k * step) for k, w in rule.items()) / (12 * step.sum())

    tests = basis(test, places).T * volumes
    loads = np.stack([tests @ derivative(2e-3 * axis) for axis in np.eye(dim)])
    assembled = np.linalg.solve(tests @ basis("hat", places), loads).transpose(1, 0, 2)
    options = {"edge_order": 1} if test == "dual" else {}
    grid = Grid(*(space.nodes for space in spaces), degree=degree)
    ours = tpgrad.operator(grid, method=method, **options).tosparse().toarray()
    close(ours, assembled.reshape(ours.shape))


@pytest.mark.parametrize("degree", range(1, 7))
@pytest.mark.parametrize("family", [lambda p: np.linspace(0, 1, p + 1), lobatto_nodes])
@pytest.mark.parametrize("method", METHODS)
def test_polynomials_are_exact(degree, family, method):
    axes = [with_inner_nodes(uneven(4, seed), family(degree)) for seed in (0, 1)]
    u, exact = polynomial(lattice(*axes), degree + (method == "ppr"))
    close(tpgrad.gradient(u, Grid(*axes, degree=degree), method=method), exact, 1e-9)


def test_freely_placed_inner_nodes_are_exact():
    x = np.linspace(0, 1, 9) ** 2
    close(tpgrad.gradient(x**2, Grid(x, degree=2))[:, 0], 2 * x)
    close(tpgrad.gradient(x**3, Grid(x, degree=2), method="ppr")[:, 0], 3 * x**2)


@pytest.mark.parametrize("order", [4, 6, 8])
def test_wide_stencils_have_their_order(order):
    x = uneven(12)
    close(tpgrad.gradient(x**order, Grid(x), order=order)[:, 0], order * x ** (order - 1))
    sizes, errors = (32, 64), []
    for size in sizes:
        x = np.linspace(0, 2 * np.pi, size, endpoint=False)
        g = tpgrad.gradient(np.sin(x), Grid(x, period=[2 * np.pi]), order=order)
        errors.append(np.abs(g[:, 0] - np.cos(x)).max())
    assert rate(sizes, errors) == pytest.approx(order, abs=0.1)
    assert errors[-1] < 0.05 * (2 * np.pi / 64) ** order


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_periodic_axis_equals_the_middle_of_many_periods(method, degree, sign):
    x = sign * with_inner_nodes(uneven(5), np.linspace(0, 1, degree + 1))[:-1]
    u, long = (
        np.random.default_rng(0).normal(size=len(x)),
        (x + sign * np.arange(21)[:, None]).ravel(),
    )
    repeated = tpgrad.gradient(
        np.resize(u, len(long) + 1), Grid(np.append(long, 21 * sign), degree=degree), method=method
    )
    close(
        tpgrad.gradient(u, Grid(x, degree=degree, period=[1]), method=method),
        repeated[10 * len(x) : 11 * len(x)],
    )


@pytest.mark.parametrize("method", METHODS)
def test_falling_two_node_and_one_node_axes(method):
    axes = uneven(5)[::-1], [0.0, 2.0], [7.0]
    close(tpgrad.gradient(lattice(*axes) @ SLOPE, Grid(*axes), method=method), SLOPE * [1, 1, 0])


@pytest.mark.parametrize("method", METHODS)
def test_a_turned_grid_is_recognised_and_turns_the_gradient(method):
    u, grid = smooth(lattice(*AXES)), Grid.curvilinear(lattice(*AXES) @ TURN.T + 5)
    assert "rectilinear" in repr(grid)
    close(
        tpgrad.gradient(u, grid, method=method),
        tpgrad.gradient(u, Grid(*AXES), method=method) @ TURN.T,
    )


def test_the_default_is_second_order_up_to_the_walls():
    sizes, errors = (32, 64, 128), []
    for size in sizes:
        grid = Grid(np.linspace(0, 1, size + 1) ** 2, np.linspace(0, 1, size + 1))
        errors.append(
            np.abs(tpgrad.gradient(smooth(grid.points), grid) - smooth_gradient(grid.points)).max()
        )
    assert rate(sizes, errors) == pytest.approx(2, abs=0.1)
    assert errors[-1] < 1e-3


def test_a_constant_gives_exactly_zero_in_single_precision():
    assert not tpgrad.gradient(np.full((6, 5, 4), 293.15, np.float32), Grid(*AXES)).any()


def test_walls(along_x):
    check_slopes(along_x, [0, 1, 2], [0, 1, 4], [0, 2, 4])
    check_slopes(along_x, [0, 1, 2], [0, 1, 4], [1, 2, 3], edge_order=1)
    check_slopes(along_x, [0, 1, 2], [0, 1, 4], [0.5, 2, 3.5], method="orthogonal")


def test_uneven_spacing(along_x):
    check_slopes(along_x, [0, 1, 3], [0, 1, 9], [0, 3, 6])
    check_slopes(along_x, [0, 1, 3], [0, 1, 9], [0, 2, 6], method="ppr")


def test_falling_axis(along_x):
    check_slopes(along_x, [3, 2, 0], [6, 4, 0], [2, 2, 2])


@pytest.mark.parametrize("x", [np.pi / 2 * np.arange(4), np.array([0, 1, 2.5, 2 * np.pi - 1])])
def test_periodic_axis(x):
    close(tpgrad.gradient(np.cos(x), Grid(x, period=[2 * np.pi]))[0], 0)


def test_hessian_at_walls(along_x):
    mesh, index = along_x(range(5))
    hessian = tpgrad.hessian(index**2, mesh)
    close(hessian, np.diag([2, 0, 0][: hessian.shape[-1]]))
