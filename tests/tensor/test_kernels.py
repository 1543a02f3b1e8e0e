"""The compiled kernels against their NumPy twins."""

import itertools
import tracemalloc

import numpy as np
import pytest

import tpgrad
from tests.meshes import (
    METHODS,
    TURN,
    bend,
    close,
    curved,
    in_3d,
    lattice,
    structured,
    uneven,
    with_inner_nodes,
)
from tpgrad import Grid, compiled
from tpgrad.mesh.listing import grid_mesh
from tpgrad.schemes.integration import squared_errors
from tpgrad.tensor import norms, rectilinear

X, Y, Z = uneven(9, 0), uneven(7, 1)[::-1], uneven(6, 2)
GRIDS = {
    "3D": Grid(X, Y, Z),
    "2D": Grid(X, Y),
    "thin": Grid(X, [1.0], [0.0, 2.0]),
    "periodic": Grid(X, Y, Z, period=[1.2, None, 1.1]),
    "short period": Grid(X, [0, 1], period=[None, 3]),
    "degree 2": Grid(*(with_inner_nodes(x, [0, 0.5, 1]) for x in (X, Z)), degree=2),
    "turned": Grid.curvilinear(lattice(X, Y, Z) @ TURN),
    "tilted": Grid.curvilinear(in_3d(lattice(X, Y)) @ TURN),
    "curved 3D": Grid.curvilinear(curved(9, 7, 6)),
    "curved 2D": Grid.curvilinear(curved(9, 7)),
    "curved slab": Grid.curvilinear(curved(6, 2, 2)),
    "surface": Grid.curvilinear(bend(in_3d(lattice(X, Y)))[:, None]),
}


def field(grid, *components):
    return np.random.default_rng(0).normal(size=grid.shape + components)


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize(
    "options", [*({"method": m} for m in METHODS), {"edge_order": 1}, {"order": 4}], ids=str
)
def test_kernels_equal_numpy(name, options, with_kernels):
    grid = GRIDS[name]
    for u in field(grid), field(grid, 2):
        close(
            with_kernels(tpgrad.gradient, u, grid, **options), tpgrad.gradient(u, grid, **options)
        )


@pytest.mark.parametrize("name", ["3D", "turned", "curved 3D"])
@pytest.mark.parametrize("method", METHODS[:2])
def test_any_layout_in_memory(name, method, with_kernels):
    grid = GRIDS[name]
    u = field(grid, 2, 2)
    expected = tpgrad.gradient(u, grid, method=method)
    as_vtk = np.ascontiguousarray(u.transpose(2, 1, 0, 3, 4)).transpose(2, 1, 0, 3, 4)
    for given in (
        u,
        np.asfortranarray(u),
        as_vtk,
        np.repeat(u, 2, axis=1)[:, ::2],
        u[::-1].copy()[::-1],
    ):
        for out in None, np.empty(expected.shape), np.empty(expected.shape, order="F"):
            result = with_kernels(tpgrad.gradient, given, grid, method=method, out=out)
            close(result, expected)
            assert out is None or result is out


@pytest.mark.parametrize("name", ["3D", "curved 3D"])
def test_single_precision_complex_and_holes(name, with_kernels):
    grid = GRIDS[name]
    u = field(grid)
    single = with_kernels(tpgrad.gradient, u.astype(np.float32), grid)
    assert single.dtype == np.float32
    close(single, tpgrad.gradient(u, grid), 1e-4)
    close(with_kernels(tpgrad.gradient, (1 + 2j) * u, grid), (1 + 2j) * tpgrad.gradient(u, grid))
    u[4, 3, 3], u[0, 6, 5] = np.nan, np.inf
    close(with_kernels(tpgrad.gradient, u, grid), tpgrad.gradient(u, grid), 1e-9)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("method", METHODS)
def test_a_large_input_is_not_copied(order, method):
    grid = Grid(*[uneven(100)] * 3)
    u = np.asarray(field(grid), order=order)
    tpgrad.gradient(u, grid, method=method)
    tracemalloc.start()
    size = tpgrad.gradient(u, grid, method=method).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - size < 0.1 * u.nbytes


@pytest.mark.parametrize("shape", [(9, 7, 6), (3, 4, 2), (8, 3), (5, 1, 4)])
@pytest.mark.parametrize("kinked", [False, True])
def test_cell_values_on_a_curved_block(shape, kinked, with_kernels):
    points = bend(in_3d(lattice(*(uneven(max(size, 2))[:size] for size in shape))))
    points[..., -1 if shape[1] == 1 else 1] += kinked * 0.3 * np.abs(points[..., 0] - 0.5)
    mesh = structured(points)
    mesh.cell_data["u"] = np.random.default_rng(0).normal(size=(mesh.n_cells, 2))
    close(
        with_kernels(tpgrad.recover, mesh)["u_gradient"], tpgrad.recover(mesh)["u_gradient"], 1e-8
    )


@pytest.mark.parametrize("shape", [(4, 3, 3), (4, 3)])
def test_the_screen_misses_no_tangled_cell(shape, with_kernels):
    for node, axis in itertools.product(np.ndindex(shape), range(len(shape))):
        points = curved(*shape)
        points[(*node, axis)] += 0.9 if node[axis] < shape[axis] - 1 else -0.9
        found, expected = with_kernels(Grid.curvilinear, points), Grid.curvilinear(points)
        assert found.faults.tangled.tolist() == expected.faults.tangled.tolist()


@pytest.mark.parametrize("name", [name for name, g in GRIDS.items() if g.directions is not None])
def test_the_estimate_on_a_straight_grid_equals_that_cell_by_cell(name, monkeypatch):
    grid = GRIDS[name].window([range(n) for n in GRIDS[name].shape])
    u = field(grid, 2) + 1j * field(grid, 2)[::-1]
    u[1, 0] = np.nan
    recovered, mesh = field(grid, 2, grid.dim) * (1 - 2j), grid_mesh(grid)[0]
    expected = squared_errors(mesh, u.reshape(-1, 2), recovered.reshape(grid.size, 2, -1))
    monkeypatch.setattr(norms, "SLAB_SIZE", 1)
    monkeypatch.setattr(compiled, "THREADING_WORK", 1)
    np.testing.assert_allclose(norms.squared_errors(grid, u, recovered), expected, 1e-10)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    "options", [{}, {"edge_order": 1}, {"method": "ppr"}, {"method": "spr"}, {"order": 8}], ids=str
)
def test_a_long_line_in_windows(degree, options, monkeypatch):
    x = uneven(201)[::-1]
    u = np.sin(5 * x)[None, :, None] * [1, 2]
    expected = tpgrad.gradient(u, Grid([0], x, degree=degree), **options)
    monkeypatch.setattr(rectilinear, "WINDOW", 22)
    close(tpgrad.gradient(u, Grid([0], x, degree=degree), **options), expected)
