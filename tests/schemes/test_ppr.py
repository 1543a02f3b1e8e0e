"""The patch fit on the meshes that make least squares hard."""

import numpy as np
import pytest

import tpgrad
from tests.meshes import (
    TURN,
    bend,
    cells_of,
    close,
    curved,
    in_3d,
    jittered,
    l_shape,
    lattice,
    polynomial,
    smooth,
    smooth_gradient,
    uneven,
    unstructured,
    with_inner_nodes,
)
from tests.schemes.test_gradient import sphere_patch
from tpgrad import Grid
from tpgrad.core import lobatto_nodes


def ppr(u, points, degree=1):
    return tpgrad.gradient(u, Grid.curvilinear(points, degree=degree), method="ppr")


@pytest.mark.parametrize(
    ("dim", "degree"), [*((2, p) for p in range(1, 7)), (3, 1), (3, 2), (3, 3)]
)
def test_exact_for_one_degree_more_on_curved_grids(dim, degree):
    points = bend(
        lattice(*(with_inner_nodes(uneven(4, a), lobatto_nodes(degree)) for a in range(dim)))
    )
    u, exact = polynomial(points, degree + 1)
    close(ppr(u, points, degree), exact, 1e-8)


def test_exact_where_neighbouring_cells_differ_a_thousandfold(with_kernels):
    x = np.cumsum([0, 1, 1e-3, 1, 1, 1e-3, 1e-3, 0.5, 1e-3]) / 3
    points = bend(lattice(x, x[::-1]))
    u, exact = polynomial(points, 2)
    close(ppr(u, points), exact, 1e-8)
    close(with_kernels(ppr, u, points), exact, 1e-8)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("turn", [np.eye(3), TURN])
@pytest.mark.parametrize("stretch", [[1, 1, 1e-6], [1, 1e-6, 1e-6]])
def test_aspect_ratio_and_units(unit, turn, stretch, with_kernels):
    local = jittered(5, 5, 5)
    u, exact = polynomial(local, 2)
    points = unit * (local * stretch) @ turn
    for gradient in ppr(u, points), with_kernels(ppr, u, points):
        close(1e-6 * unit * gradient, 1e-6 * (exact / stretch) @ turn, 1e-7)
    u, exact = polynomial(points / unit, 2)
    close(unit * ppr(u, points), exact, 1e-6)


@pytest.mark.parametrize("wobble", [0, 1e-12, 1e-7, 1e-3, 0.1])
def test_one_cell_thick_is_not_noise(wobble):
    points = lattice(*[np.linspace(0, 1, 21)] * 2, [0, 0.05])
    points[..., :2] = bend(points[..., :2])
    points[..., 2] += np.random.default_rng(0).uniform(-1, 1, points.shape[:-1]) * 0.05 * wobble
    close(ppr(smooth(points), points), smooth_gradient(points), 0.15)


def test_one_cell_thick_drops_only_what_it_cannot_see():
    points = in_3d(curved(6, 6))[:, :, None] + [[0, 0, 0], [0, 0, 0.3]]
    x, y, z = np.moveaxis(points, -1, 0)
    exact = np.stack([2 * x + z, -2 * y, x + 0.3], -1)  # the chord's slope stands for that of z²
    close(ppr(x**2 - y**2 + x * z + z**2, points @ TURN), exact @ TURN)


@pytest.mark.parametrize("method", ["biorthogonal", "ppr"])
@pytest.mark.parametrize(("dim", "height"), [(2, 1e-3), (3, 1e-2)])
def test_the_wall_gradient_of_a_thin_curved_layer_is_second_order(
    method, dim, height, with_kernels
):
    # The wall bulges by several times the height of a cell.
    angles = np.linspace(0, 1, 21)
    wall = sphere_patch(21) if dim == 3 else np.c_[np.cos(angles), np.sin(angles)]
    layers = np.multiply.outer(1 + height * np.linspace(0, 0.25, 6), wall)
    mesh = l_shape(np.moveaxis(layers, 0, dim - 1))
    radius = np.linalg.norm(mesh.points, axis=1)
    u, on_wall = np.exp((1 - radius) / height), radius < 1 + 1e-12
    for call in tpgrad.gradient, lambda *a, **k: with_kernels(tpgrad.gradient, *a, **k):
        normal = np.einsum("ij,ij->i", call(u, mesh, method=method), mesh.points)
        close(height * normal[on_wall], -1, 2e-3)  # a first-order rule is off by 0.025


@pytest.mark.parametrize("seed", [145, 194, 531, 1320])
def test_the_kernel_and_numpy_trust_the_same_ragged_patches(with_kernels, seed):
    random = np.random.default_rng(seed)
    shape = random.integers(2, 8, random.integers(2, 4))
    points = lattice(*(uneven(size, seed + axis) for axis, size in enumerate(shape)))
    points += random.uniform(-1, 1, points.shape) / (12 * shape)
    keep = random.random(shape - 1) >= random.choice([0, 0.1, 0.4])
    keep.flat[0] = True
    used, cells = np.unique(cells_of(tuple(shape), keep), return_inverse=True)
    mesh = unstructured(points.reshape(-1, len(shape))[used], cells.reshape(keep.sum(), -1))
    u = smooth(mesh.points)
    close(
        with_kernels(tpgrad.gradient, u, mesh, method="ppr"), tpgrad.gradient(u, mesh, method="ppr")
    )
