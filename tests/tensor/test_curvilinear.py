import numpy as np
import pytest
import skfem
from poisson import discretise

import tpgrad
from tests.meshes import (
    METHODS,
    SLOPE,
    TURN,
    bend,
    cell_list,
    close,
    curved,
    in_3d,
    jittered,
    lattice,
    rate,
    smooth,
    smooth_gradient,
    structured,
    uneven,
    with_field,
    with_inner_nodes,
)
from tpgrad import Grid, TpgradError
from tpgrad.core import lobatto_nodes


@pytest.mark.parametrize("shape", [(7, 6), (6, 5, 4)])
def test_edge_order_1_equals_vtk(shape):
    points = curved(*shape)
    theirs = with_field(
        structured(points), lambda p: smooth(p[:, : len(shape)])
    ).compute_derivative("u")["gradient"]
    ours = tpgrad.gradient(smooth(points), Grid.curvilinear(points), edge_order=1)
    close(ours.reshape(-1, len(shape)), theirs[:, : len(shape)])


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 2), (3, 1)])
def test_orthogonal_equals_scikit_fem(dim, degree):
    basis, grid, dofs = discretise(
        [uneven(5, axis) for axis in range(dim)], degree, lambda x: bend(x.T).T
    )
    u = smooth(basis.doflocs.T)
    theirs = np.stack([skfem.Basis.project(basis, part) for part in basis.interpolate(u).grad], -1)
    close(tpgrad.gradient(u[dofs], grid, method="orthogonal"), theirs[dofs])


def largest_error(points, degree=1, **options):
    gradient = tpgrad.gradient(smooth(points), Grid.curvilinear(points, degree=degree), **options)
    return np.abs(gradient - smooth_gradient(points)).max()


@pytest.mark.parametrize(
    ("options", "order", "bound"),
    [
        ({"edge_order": 1}, 1, 0.04),
        ({}, 2, 1e-3),
        ({"method": "ppr"}, 2, 2e-3),
        ({"order": 4}, 4, 1e-6),
    ],
)
def test_rates(options, order, bound):
    errors = [
        largest_error(bend(lattice(*[np.linspace(0, 1, n + 1)] * 2)), **options) for n in (40, 80)
    ]
    assert rate((40, 80), errors) == pytest.approx(order, abs=0.1)
    assert errors[-1] < bound


@pytest.mark.parametrize("local", [np.linspace(0, 1, 5), lobatto_nodes(4)])
@pytest.mark.parametrize(("method", "order"), [("biorthogonal", 4), ("orthogonal", 4), ("ppr", 5)])
def test_either_family_of_nodes_has_its_rate(local, method, order):
    axes = [with_inner_nodes(np.linspace(0, 1, n + 1), local) for n in (16, 32)]
    errors = [largest_error(bend(lattice(x, x)), 4, method=method) for x in axes]
    assert rate((16, 32), errors) == pytest.approx(order, abs=0.3)
    assert errors[-1] < 1e-5


@pytest.mark.parametrize("method", METHODS)
def test_a_tilted_plane_gives_the_gradient_in_it(method):
    points = in_3d(curved(6, 5)) @ TURN.T
    tangential = SLOPE - TURN[:, 2] * (SLOPE @ TURN[:, 2])
    close(tpgrad.gradient(points @ SLOPE, Grid.curvilinear(points), method=method), tangential)


def test_a_helix_gives_the_derivative_along_it():
    t = np.linspace(0, 3, 200)
    points, tangents = np.c_[np.cos(t), np.sin(t), t], np.c_[-np.sin(t), np.cos(t), 1 + 0 * t]
    close(tpgrad.gradient(t, Grid.curvilinear(points)), tangents / 2, 1e-4)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_flat_corners_of_a_mapped_disc_are_not_noise(degree):
    s, t = np.moveaxis(lattice(*[np.linspace(-1, 1, 41)] * 2), -1, 0)
    points = np.stack([s * np.sqrt(1 - t**2 / 2), t * np.sqrt(1 - s**2 / 2)], -1)
    gradient = tpgrad.gradient(smooth(points), Grid.curvilinear(points, degree=degree))
    close(gradient[::40, ::40], smooth_gradient(points[::40, ::40]), 0.02)


def test_quarter_point_cells_at_a_wall_are_not_noise():
    x = np.linspace(0, 1, 33)
    assert largest_error(bend(lattice(x**2, x)), 2) < 0.02


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_poles_of_a_sphere_are_found_through_rounding(dtype):
    r, polar, azimuth = np.moveaxis(
        lattice([1, 1.1, 1.2], np.linspace(0, np.pi, 33), np.linspace(0, 1, 9)), -1, 0
    ).astype(dtype)
    points = np.stack(
        [
            r * np.sin(polar) * np.cos(azimuth),
            r * np.sin(polar) * np.sin(azimuth),
            r * np.cos(polar),
        ],
        -1,
    )
    close(tpgrad.gradient((points**2).sum(-1), Grid.curvilinear(points)), 2 * points, 0.02)


def test_a_tangled_cell_is_named_and_left_out(with_kernels):
    points = curved(6, 5, 4)
    points[[2, 3], 0, 0] = points[[3, 2], 0, 0]
    for make in Grid.curvilinear, lambda p: with_kernels(Grid.curvilinear, p):
        with pytest.warns(tpgrad.TpgradWarning, match=r"cell \[2, 0, 0\] is tangled"):
            close(tpgrad.gradient(points[..., 0], make(points)), [1, 0, 0])


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("place", [(0, 0), (2, 3), (5, 4)])
@pytest.mark.parametrize("make", [curved, lambda m, n: lattice(range(m), range(n))])
def test_points_must_be_finite(bad, place, make, with_kernels):
    points = make(6, 5)
    points[(*place, 1)] = bad
    for build in Grid.curvilinear, lambda p: with_kernels(Grid.curvilinear, p):
        with pytest.raises(TpgradError, match="point {}, {} .* not finite".format(*place)):
            build(points)


def test_a_thin_warped_cell_is_not_tangled():
    points = jittered(5, 5, 5) * [1, 1, 1e-6]
    close(tpgrad.gradient(points[..., 2], Grid.curvilinear(points)), [0, 0, 1])


def test_coordinates_must_come_last():
    with pytest.raises(TpgradError, match="coordinates last"):
        Grid.curvilinear(np.moveaxis(curved(6, 5), -1, 0))


@pytest.mark.parametrize(
    "y", [lattice([0] * 4, [0, 1, 2])[..., 1], np.outer([1, 1.1, 1.4, 2.3], [0, 1, 2])]
)
def test_first_cells_in_the_ratio_one_to_three(y):
    x, angle = lattice([0, 1, 4, 13], [0, 1, 2])[..., 0], np.pi / 6
    points = np.stack(
        [x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)], -1
    )
    close(tpgrad.gradient(x**2, Grid.curvilinear(points))[0], 0)


@pytest.mark.parametrize("method", METHODS)
def test_sheared_grid(method):
    points = lattice(range(4), range(3)) @ [[1, 0], [0.5, 1]]
    close(tpgrad.gradient(points[..., 0], Grid.curvilinear(points), method=method), [1, 0])


def test_grid_in_the_xz_plane():
    points = lattice(range(3), range(3)) @ [[1, 0, 0], [0, 0, 1]]
    close(tpgrad.gradient(points[..., 2].ravel(), structured(points)), [0, 0, 1])
    close(tpgrad.gradient(points[:, :, None, 2], Grid.curvilinear(points[:, :, None])), [0, 0, 1])


@pytest.mark.parametrize("method", METHODS)
def test_a_polar_axis(method):
    r, angle = np.moveaxis(lattice([0, 1, 2, 3], np.linspace(0, 2 * np.pi, 13)), -1, 0)
    points = np.stack([r * np.cos(angle), r * np.sin(angle)], -1)
    close(tpgrad.gradient(points[..., 0], Grid.curvilinear(points), method=method), [1, 0])
    for mesh in structured(points), cell_list(points):
        close(tpgrad.gradient(mesh.points[:, 0], mesh, method=method), [1, 0, 0])
