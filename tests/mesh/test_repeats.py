import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tests.meshes import cell_list, curved, exploded, l_shape, lattice, scrambled
from tpgrad.adapters.geometry import stored_geometry
from tpgrad.mesh import repeats


def by_all_distances(points):
    first = (cdist(points, points) < 1e-11).argmax(axis=1)
    later = np.flatnonzero(first != np.arange(len(points)))
    return np.c_[first[later], later]


@pytest.mark.parametrize("shape", [(9, 8), (6, 5, 4)])
@pytest.mark.parametrize("compiled", [False, True])
def test_the_search_finds_what_comparing_all_points_does(shape, compiled, with_kernels):
    points = curved(*shape)
    points[:, 1] = points[:, 0] + 1e-6 * (points[:, 1] - points[:, 0])
    listed = scrambled(exploded(l_shape(points))[0])[0]
    listed.points += np.random.default_rng(0).uniform(-1e-13, 1e-13, listed.points.shape)
    mesh, call = stored_geometry(listed).cells, with_kernels if compiled else lambda f, *a: f(*a)
    found = call(repeats.in_mesh, mesh, np.full(mesh.size, True), np.full(mesh.cell_count, True))
    assert len(found) > mesh.size / 2
    np.testing.assert_array_equal(found, by_all_distances(mesh.points))
    mesh = stored_geometry(cell_list(points)).cells
    assert not len(repeats.in_mesh(mesh, np.full(mesh.size, True), np.full(mesh.cell_count, True)))


@pytest.mark.parametrize("shape", [(9, 8), (6, 5, 4)])
def test_the_sides_of_blocks_tell_their_repeats(shape):
    points = curved(*shape)
    blocks = [points[:3], np.swapaxes(points[2:, :3], 0, 1), points[2:, 2:][::-1]]
    stacked = np.concatenate([block.reshape(-1, len(shape)) for block in blocks])
    np.testing.assert_array_equal(repeats.on_blocks(blocks), by_all_distances(stacked))
    assert not len(repeats.on_blocks([points]))


@pytest.mark.parametrize("axis_radius", [0, 1e-9])
def test_a_collapsed_side_is_left_to_the_cells(axis_radius):
    r, angle = np.moveaxis(lattice([axis_radius, 0.5, 1], np.linspace(0, 2, 7)), -1, 0)
    points = np.stack([r * np.cos(angle), r * np.sin(angle)], -1)
    assert repeats.on_blocks([points]) is None
