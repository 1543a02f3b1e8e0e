"""Blocks that are joined, closed or cut, against the single block and the list of cells."""

import gc
import itertools

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.meshes import (
    bend,
    close,
    curved,
    l_shape,
    lattice,
    smooth,
    smooth_gradient,
    structured,
    with_field,
)
from tpgrad.adapters import cell_lists
from tpgrad.adapters.geometry import stored_geometry
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.survey import Survey


def geometry_of(mesh):
    return Survey(stored_geometry(mesh)).view().geometry


def turned(points, seed):
    random, k = np.random.default_rng(seed), points.ndim - 1
    flipped = np.flip(points, tuple(np.flatnonzero(random.integers(2, size=k))))
    return flipped.transpose(*random.permutation(k), k)


def blocks_of(points, windows):
    parts = (turned(points[window], seed) for seed, window in enumerate(windows))
    return pyvista.MultiBlock([with_field(structured(part)) for part in parts])


def stacked(blocks, name=None):
    return np.concatenate([block[name] if name else block.points for block in blocks])


def at(points, mesh, values):
    return values[[mesh.find_closest_point(point) for point in points]]


def with_cell_field(mesh):
    mesh.cell_data["c"] = smooth(mesh.cell_centers().points)
    return mesh


def ring(n, *others):
    r, angle, *z = np.moveaxis(
        lattice(np.geomspace(1, 2, n + 1), np.linspace(0, 2 * np.pi, 6 * n + 1), *others), -1, 0
    )
    return np.stack([r * np.cos(angle), r * np.sin(angle), *z], -1) / 2


@pytest.mark.parametrize("shape", [(9, 8), (8, 7, 6)])
@pytest.mark.parametrize("options", [{}, {"order": 4}, {"method": "ppr"}], ids=str)
def test_blocks_that_tile_one_give_what_it_gives(shape, options):
    points = curved(*shape)
    windows = itertools.product(*[[np.s_[3:], np.s_[:4]]] * len(shape))
    blocks, whole = blocks_of(points, windows), with_field(structured(points))
    for mesh in whole, *blocks:
        with_cell_field(mesh)
    assert geometry_of(blocks).grid
    result, expected = (tpgrad.recover(mesh, **options) for mesh in (blocks, whole))
    close(stacked(result, "u_gradient"), at(stacked(blocks), whole, expected["u_gradient"]), 1e-9)
    result, expected = (tpgrad.recover(m, "c", at="cells", **options) for m in (blocks, whole))
    centres = np.concatenate([block.cell_centers().points for block in blocks])
    close(
        stacked(result, "c_gradient"),
        at(centres, whole.cell_centers(), expected["c_gradient"]),
        1e-9,
    )


@pytest.mark.parametrize("name", ["u", "c"])
@pytest.mark.parametrize("options", [{}, {"order": 4}, {"method": "ppr"}], ids=str)
@pytest.mark.parametrize("across", [[], [[0, 0.1]], [np.linspace(0, 1, 6)]], ids=range(3))
def test_a_ring_does_not_show_where_its_seam_is(name, options, across):
    points = bend(ring(5, *across))
    moved = np.roll(points[:, :-1], 7, axis=1)
    meshes = points, np.concatenate([moved, moved[:, :1]], axis=1)
    first, second = (with_cell_field(with_field(structured(own))) for own in meshes)
    assert geometry_of(first).blocks.closed
    one, two = (
        tpgrad.recover(mesh, name, **options)[f"{name}_gradient"] for mesh in (first, second)
    )
    close(one, at(first.points, second, two), 1e-9)


@pytest.mark.parametrize(("options", "order", "bound"), [({}, 2, 6e-3), ({"order": 4}, 4, 1e-4)])
def test_the_order_on_a_ring(options, order, bound):
    errors = []
    for n in 16, 32:
        mesh = with_field(structured(ring(n)))
        gradient = tpgrad.recover(mesh, **options)["u_gradient"]
        errors.append(np.abs(gradient - smooth_gradient(mesh.points))[:, :2].max())
    assert errors[1] < bound
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


def test_a_torus_closes_both_ways():
    a, b = np.moveaxis(lattice(np.linspace(0, 2 * np.pi, 41), np.linspace(0, 2 * np.pi, 25)), -1, 0)
    mesh = structured(
        np.stack([(2 + np.cos(b)) * np.cos(a), (2 + np.cos(b)) * np.sin(a), np.sin(b)], -1)
    )
    assert geometry_of(mesh).blocks.closed == (1, 2)
    normals = np.stack([np.cos(b) * np.cos(a), np.cos(b) * np.sin(a), np.sin(b)], -1).reshape(-1, 3)
    close(tpgrad.gradient(mesh.points[:, 2], mesh), [0, 0, 1] - normals * normals[:, 2:])


def ell(n, dim):
    points, half = bend(lattice(*[np.linspace(0, 1, n + 1)] * dim)), n // 2
    return blocks_of(
        points,
        [np.s_[: half + 1], np.s_[half : half + 2, : half + 1], np.s_[half + 1 :, : half + 1]],
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_blocks_with_seams_are_second_order_everywhere(dim):
    sizes, errors = (12, 24), []
    for n in sizes:
        blocks = ell(n, dim)
        gradient = stacked(tpgrad.recover(blocks), "u_gradient")
        errors.append(np.abs(gradient - smooth_gradient(stacked(blocks)))[:, :dim].max())
    assert geometry_of(blocks).blocks
    assert errors[1] < 0.015
    assert np.log2(errors[0] / errors[1]) > 1.8


@pytest.mark.parametrize("dim", [2, 3])
def test_blocks_with_seams_give_what_their_list_of_cells_does(dim):
    blocks = ell(8, dim)
    for block in blocks:
        with_cell_field(block)
    listed = pyvista.MultiBlock([block.cast_to_unstructured_grid() for block in blocks])
    for options in {"edge_order": 1}, {"method": "ppr"}:
        result, expected = (tpgrad.recover(m, estimate=True, **options) for m in (blocks, listed))
        for name in "u_gradient", "c_gradient", "u_error":
            close(stacked(result, name), stacked(expected, name), 1e-9)


@pytest.mark.parametrize("mesh", [ell(6, 2), ell(6, 3), structured(ring(3))], ids=range(3))
def test_the_matrix_is_the_gradient(mesh):
    points = stacked(mesh) if isinstance(mesh, pyvista.MultiBlock) else mesh.points
    u = smooth(points)
    close(tpgrad.operator(mesh).tosparse() @ u, tpgrad.gradient(u, mesh).ravel())


def test_blocks_whose_faces_do_not_match_have_hanging_nodes():
    coarse, fine = lattice(range(4), range(5)), lattice(np.linspace(3, 5, 5), np.linspace(0, 4, 9))
    assert geometry_of(pyvista.MultiBlock([structured(coarse), structured(fine)])).mesh.hanging


@pytest.mark.parametrize("shape", [(14, 12), (11, 10, 9)])
@pytest.mark.parametrize("image", [False, True])
def test_a_block_cut_by_regions(shape, image):
    whole = (
        pyvista.ImageData(dimensions=(*shape, 1)[:3], spacing=[0.125] * 3)
        if image
        else structured(curved(*shape))
    )
    centres = with_field(whole).cell_centers().points
    whole.cell_data["r"] = (np.linalg.norm(centres - centres.mean(axis=0), axis=1) < 0.3) + 2 * (
        np.arange(whole.n_cells) % (whole.dimensions[0] - 1) == 0
    )
    listed = whole.cast_to_unstructured_grid()
    result, expected = (
        tpgrad.recover(m, "u", regions="r", edge_order=1, estimate=True) for m in (whole, listed)
    )
    for name in "u_gradient", "u_error":
        close(result[name], expected[name], 1e-9)
    np.testing.assert_array_equal(result.cell_connectivity, expected.cell_connectivity)
    result, expected = (tpgrad.recover(m, "u", regions="r") for m in (whole, listed))
    exact = smooth_gradient(result.points)[:, : len(shape)]
    errors = [np.abs(m["u_gradient"][:, : len(shape)] - exact).max() for m in (result, expected)]
    assert errors[0] <= 1.5 * errors[1]


def test_a_wall_does_not_look_across_an_interface_one_cell_away():
    mesh = structured(curved(6, 7))
    index = np.indices((6, 7))[1].ravel()
    mesh["u"] = np.maximum(index - 1, 0) ** 2.0
    mesh.cell_data["r"] = np.indices((5, 6))[1].ravel() > 0
    close(tpgrad.recover(mesh, "u", regions="r")["u_gradient"][: mesh.n_points][index < 2], 0)


@pytest.mark.parametrize("shape", [(4, 3, 5), (4, 1, 3), (1, 3, 2), (3, 4, 1), (1, 1, 4)])
def test_a_structured_grid_has_the_cells_that_vtk_lists(shape):
    image = pyvista.ImageData(dimensions=shape)
    for mesh in image, image.cast_to_rectilinear_grid(), image.cast_to_structured_grid():
        expected = cell_lists.cells_of(mesh.cast_to_unstructured_grid())
        for own, theirs in zip(cell_lists.cells_of(mesh), expected, strict=True):
            np.testing.assert_array_equal(own, theirs)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ell(6, 3),
        lambda: structured(ring(3)),
        lambda: structured(curved(5, 5)),
        lambda: l_shape(curved(6, 6, 2)),
    ],
)
def test_the_analysis_is_freed_without_the_garbage_collector(make):
    mesh = make()
    for block in mesh if isinstance(mesh, pyvista.MultiBlock) else [mesh]:
        with_cell_field(with_field(block))
    gc.collect()
    gc.disable()
    try:
        before = sum(type(kept) in (Mesh, tpgrad.Grid) for kept in gc.get_objects())
        tpgrad.recover(mesh, estimate=True)
        assert sum(type(kept) in (Mesh, tpgrad.Grid) for kept in gc.get_objects()) == before
    finally:
        gc.enable()


@pytest.mark.parametrize("others", [[], [[0.0, 1]], [[0.0, 1], [0.0, 1]]])
def test_two_blocks_have_no_seam(others):
    blocks = pyvista.MultiBlock(
        [pyvista.RectilinearGrid(np.arange(3.0) + start, *others) for start in (0, 2)]
    )
    for block in blocks:
        block["u"] = block.points[:, 0] ** 2
    for block in tpgrad.recover(blocks, "u", edge_order=1):
        close(block["u_gradient"][block.points[:, 0] == 2], [4, 0, 0])
