import dask.array
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import tpgrad
from tests.meshes import (
    METHODS,
    TURN,
    bend,
    close,
    curved,
    lattice,
    smooth,
    uneven,
    with_inner_nodes,
)
from tpgrad import Grid
from tpgrad.core import lobatto_nodes

X, Y = uneven(23), uneven(18, 1)
CUBIC = with_inner_nodes(uneven(14), lobatto_nodes(3))
R, ANGLE = np.moveaxis(lattice(X, 2 * Y), -1, 0)
GRIDS = {
    "straight": Grid(X, Y),
    "periodic": Grid(X, Y[::-1], period=[1.1, 1.2]),
    "turned": Grid.curvilinear(lattice(X, Y, [0, 1]) @ TURN),
    "curved": Grid.curvilinear(curved(23, 18)),
    "polar": Grid.curvilinear(np.stack([R * np.cos(ANGLE), R * np.sin(ANGLE)], -1)),
    "cubic": Grid(CUBIC, CUBIC[:-1], degree=3, period=[None, 1]),
    "curved cubic": Grid.curvilinear(bend(lattice(CUBIC, CUBIC[:7])), degree=3),
}


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("options", [*({"method": m} for m in METHODS), {"order": 6}], ids=str)
def test_any_chunking_equals_memory(name, options):
    grid = GRIDS[name]
    u = np.random.default_rng(0).normal(size=(*grid.shape, 2))
    expected = tpgrad.gradient(u, grid, **options)
    for chunks in {0: 2, 1: 7, -1: 1}, {0: (grid.shape[0] - 1, 1)}, {0: 11, 1: -1}:
        lazy = da.from_array(u).rechunk(chunks)
        result = tpgrad.gradient(lazy, grid, **options)
        assert result.chunks[:-1] == lazy.chunks
        close(result.compute(), expected, 1e-9)


@pytest.mark.parametrize("name", ["straight", "periodic", "curved"])
def test_holes_and_hessians_equal_memory(name):
    grid, random = GRIDS[name], np.random.default_rng(1)
    u = np.where(random.random(grid.shape) < 0.05, np.nan, smooth(grid.points))
    for method in "biorthogonal", "ppr":
        close(
            tpgrad.gradient(da.from_array(u, 4), grid, method=method),
            tpgrad.gradient(u, grid, method=method),
            1e-8,
        )
    close(tpgrad.hessian(da.from_array(u, 7), grid), tpgrad.hessian(u, grid), 1e-6)


def test_the_orthogonal_solve_refuses_holes():
    with pytest.raises(tpgrad.TpgradError, match="holes"):
        tpgrad.gradient(da.full((23, 18), np.nan), GRIDS["straight"], method="orthogonal").compute()


@pytest.mark.parametrize("method", METHODS)
def test_nothing_is_computed_until_asked_and_types_are_kept(method):
    def fail(block):
        raise AssertionError("computed")

    lazy = da.zeros((23, 18), chunks=6).map_blocks(fail, meta=np.empty((0, 0), np.float32))
    assert tpgrad.gradient(lazy, GRIDS["straight"], method=method).dtype == np.float32
    for dtype in np.float32, np.complex64:
        result = tpgrad.gradient(
            da.ones((23, 18), chunks=6, dtype=dtype), GRIDS["straight"], method=method
        )
        assert result.compute().dtype == dtype


def test_on_two_worker_processes():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**settings) as cluster, Client(cluster):
        for grid in GRIDS["periodic"], GRIDS["curved"]:
            u = smooth(grid.points)
            for method in METHODS:
                result = tpgrad.gradient(da.from_array(u, 8), grid, method=method).compute()
                close(result, tpgrad.gradient(u, grid, method=method))


def test_dask_chunks_of_two():
    close(tpgrad.gradient(dask.array.arange(5, chunks=2), Grid(range(5))).compute(), 1)
