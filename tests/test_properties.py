"""What must hold on any valid mesh."""

import dask.array
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import tpgrad
from tests.meshes import (
    METHODS,
    cells_of,
    close,
    lattice,
    scrambled,
    smooth,
    uneven,
    unstructured,
    with_field,
)

seeds, methods = st.integers(0, 2**16), st.sampled_from(METHODS)


@st.composite
def blocks(draw):
    """The points of a block of 2 or 3 dimensions: straight, or jittered within its cells."""
    shape, seed = draw(st.lists(st.integers(2, 7), min_size=2, max_size=3)), draw(seeds)
    points = lattice(*(uneven(size, seed + axis) for axis, size in enumerate(shape)))
    jitter = np.random.default_rng(seed).uniform(-1, 1, points.shape) / (3 * np.array(shape))
    return points + draw(st.sampled_from([0, 0.25])) * jitter


@st.composite
def meshes(draw):
    """A block from which any cells may be missing."""
    points = draw(blocks())
    keep = np.random.default_rng(draw(seeds)).random(np.array(points.shape[:-1]) - 1) >= draw(
        st.sampled_from([0, 0.1, 0.4])
    )
    keep.flat[0] = True
    used, cells = np.unique(cells_of(points.shape[:-1], keep), return_inverse=True)
    return unstructured(points.reshape(-1, points.shape[-1])[used], cells.reshape(keep.sum(), -1))


@given(meshes(), methods, seeds)
def test_linear_fields_are_exact(mesh, method, seed):
    slope = np.random.default_rng(seed).normal(size=3) * (np.ptp(mesh.points, axis=0) > 0)
    close(tpgrad.gradient(mesh.points @ slope + 7, mesh, method=method), slope)


@given(meshes(), methods, seeds)
def test_numbering_changes_nothing(mesh, method, seed):
    u, (other, source) = smooth(mesh.points), scrambled(mesh, seed)
    close(
        tpgrad.gradient(u[source], other, method=method),
        tpgrad.gradient(u, mesh, method=method)[source],
        1e-9,
    )


@given(meshes(), methods, seeds, st.integers(-9, 9))
def test_the_gradient_follows_rotation_scaling_and_translation(mesh, method, seed, power):
    random, u, moved = np.random.default_rng(seed), smooth(mesh.points), mesh.copy()
    turn = Rotation.from_rotvec(random.normal(size=3)).as_matrix()
    moved.points = 10.0**power * (mesh.points @ turn.T + 10 * random.normal(size=3))
    close(
        10.0**power * tpgrad.gradient(u, moved, method=method),
        tpgrad.gradient(u, mesh, method=method) @ turn.T,
        1e-8,
    )


@given(blocks(), methods, st.integers(1, 4))
def test_numpy_kernels_and_dask_agree_on_grids(with_kernels, points, method, chunks):
    grid, u = tpgrad.Grid.curvilinear(points), smooth(points)
    expected = tpgrad.gradient(u, grid, method=method)
    close(with_kernels(tpgrad.gradient, u, grid, method=method), expected)
    close(tpgrad.gradient(dask.array.from_array(u, chunks), grid, method=method), expected)


@given(meshes(), methods)
def test_numpy_and_kernels_agree_on_meshes(with_kernels, mesh, method):
    u = smooth(mesh.points)
    close(
        with_kernels(tpgrad.gradient, u, mesh, method=method),
        tpgrad.gradient(u, mesh, method=method),
        1e-9,
    )


@given(meshes(), methods, seeds)
def test_the_adjoint_is_the_adjoint(mesh, method, seed):
    operator = tpgrad.operator(mesh, method=method)
    g, u = (np.random.default_rng(seed).normal(size=size) for size in operator.shape)
    close(g @ (operator @ u), (operator.T @ g) @ u, 1e-9)


@given(meshes(), st.sampled_from([".vtu", ".vtk", ".pvd", ".xdmf", ".msh"]))
def test_write_then_read_returns_the_same_data(tmp_path, mesh, ending):
    written = tpgrad.recover(with_field(mesh), estimate=True)
    tpgrad.write(tmp_path / f"mesh{ending}", written)
    again = tpgrad.read(tmp_path / f"mesh{ending}")
    assert np.array_equal(again.points, mesh.points)
    assert np.array_equal(again.cells, mesh.cells)
    for name in "u", "u_gradient", "u_error":
        assert np.array_equal(again[name], written[name])
