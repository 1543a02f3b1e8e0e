"""Storage does not matter: one mesh gives the same numbers however its cells are written down."""

import numpy as np
import pytest
import pyvista
from scipy.spatial import KDTree

import tpgrad
from tests.hard_meshes import graded, joined, polar
from tests.mesh.test_seams import turned
from tests.meshes import (
    bend,
    cell_list,
    cells_of,
    close,
    jittered,
    lattice,
    scrambled,
    smooth,
    smooth_gradient,
    structured,
    unstructured,
    with_polyhedra,
)

# The field, and the options.
CALLS = {
    "default": ("u", {}),
    "paper": ("u", {"edge_order": 1}),
    "auto": ("u", {"method": "auto"}),
    "ppr": ("u", {"method": "ppr"}),
    "spr": ("u", {"method": "spr"}),
    "orthogonal": ("u", {"method": "orthogonal"}),
    "cell values": ("c", {}),
    "at cells": ("c", {"at": "cells"}),
}
LOCAL = ["auto", "cell values", "at cells"]


def results(mesh, call):
    """The sites `(m, 3)` of all blocks, and the gradients there."""
    (name, options), parts = CALLS[call], mesh if isinstance(mesh, list) else [mesh]
    for part in parts:
        part["u"] = smooth(np.asarray(part.points, float))
        part.cell_data["c"] = smooth(corner_means(part))
    done = tpgrad.recover(pyvista.MultiBlock(parts), name, **options)
    sites = [corner_means(part) if "at" in options else part.points for part in parts]
    return np.concatenate(sites), np.concatenate([part[f"{name}_gradient"] for part in done])


def corner_means(mesh):
    cells = mesh.cast_to_unstructured_grid().cell_connectivity.reshape(mesh.n_cells, -1)
    return np.asarray(mesh.points, float)[cells].mean(axis=1)


def assert_same(mesh, reference, call, where=lambda sites: slice(None)):
    (sites, actual), (places, expected) = (results(own, call) for own in (mesh, reference))
    chosen = where(sites)
    gaps, nearest = KDTree(places).query(sites[chosen])
    assert len(gaps) > 20
    assert gaps.max() < 1e-12
    close(actual[chosen], expected[nearest], 1e-8)


def smooth_block(seed, sizes=(7, 11)):
    """Graded and bent at random, in two or three dimensions."""
    random = np.random.default_rng(seed)
    cells = random.integers(*sizes, 2 + seed % 2)
    return bend(lattice(*(graded(count, random.uniform(1, 5)) for count in cells)))


def cut_up(points, random, depth=2):
    """Blocks that tile `points`. Each half is cut on its own, so they meet in T-junctions."""
    axis = random.integers(points.ndim - 1)
    if not depth or points.shape[axis] < 3:
        return [structured(turned(points, random.integers(99)))]
    cut, lines = random.integers(1, points.shape[axis] - 1), np.moveaxis(points, axis, 0)
    halves = (np.moveaxis(half, 0, axis) for half in (lines[: cut + 1], lines[cut:]))
    return [block for half in halves for block in cut_up(half, random, depth - 1)]


def without(points, keep):
    """The list of the cells in the mask `keep`."""
    used, cells = np.unique(cells_of(points.shape[:-1], keep), return_inverse=True)
    return unstructured(points.reshape(-1, points.shape[-1])[used], cells.reshape(keep.sum(), -1))


def less_first_cell(points):
    keep = np.ones(np.array(points.shape[:-1]) - 1, bool)
    keep.flat[0] = False
    return without(points, keep)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("seed", range(4))
def test_a_block_its_pieces_and_a_shuffled_list(seed, call):
    points = smooth_block(seed)
    for other in cut_up(points, np.random.default_rng(seed)), scrambled(cell_list(points), seed)[0]:
        assert_same(other, structured(points), call)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("seed", range(4))
def test_blocks_in_an_l_and_their_list(seed, call):
    points, random = smooth_block(seed), np.random.default_rng(seed)
    i, j = random.integers(2, 6, 2)
    keep = np.ones(np.array(points.shape[:-1]) - 1, bool)
    keep[i:, j:] = False
    blocks = cut_up(points[: i + 1], random, 1) + cut_up(points[i:, : j + 1], random, seed // 2)
    assert_same(blocks, scrambled(without(points, keep), seed)[0], call)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("seed", range(2))
def test_a_ring_its_pieces_and_its_list(seed, call):
    points = bend(polar(0.5 + graded(6, 4 + seed) / 2, np.linspace(0, 2 * np.pi, 41)))
    if seed:
        points = (
            np.pad(points, [(0, 0), (0, 0), (0, 1)])[:, :, None]
            + lattice([0], [0], range(5))[0, 0] / 9
        )
    listed = scrambled(joined(cell_list(points)), seed)[0]
    for other in structured(points), cut_up(points, np.random.default_rng(seed)):
        assert_same(other, listed, call)


@pytest.mark.parametrize("call", LOCAL)
@pytest.mark.parametrize("seed", range(4))
def test_a_missing_cell_does_not_show_far_away(seed, call):
    points = smooth_block(seed, (13, 15))
    reach = points[(8,) * (points.ndim - 1)]

    def far(sites):
        return (sites[:, : len(reach)] > reach + 0.1).any(axis=1)

    assert_same(less_first_cell(points), structured(points), call, far)


@pytest.mark.parametrize("call", LOCAL)
@pytest.mark.parametrize("ratio", [1, 3])
def test_a_straight_block_less_a_cell_or_in_three_gives_the_same(ratio, call):
    axes = [graded(12, ratio) if ratio > 1 else np.linspace(0, 1, 13)] * 3
    points, whole = lattice(*axes), pyvista.RectilinearGrid(*axes)
    assert_same(less_first_cell(points), whole, call, lambda p: p.max(axis=1) > axes[0][7])
    thirds = points[:5], points[4:, :7], points[4:, 6:]
    assert_same(list(map(structured, thirds)), whole, call)


@pytest.mark.parametrize("call", LOCAL)
@pytest.mark.parametrize("points", [jittered(17, 17, 17), smooth_block(1, (13, 15))], ids=range(2))
def test_a_polyhedron_does_not_show_far_away(points, call):
    mixed = with_polyhedra(points, every=points.size)
    assert np.count_nonzero(mixed.celltypes == 42) == 1
    assert_same(mixed, cell_list(points), call, lambda p: p.max(axis=1) > 0.5)
    errors = []
    for mesh in mixed, cell_list(points):
        sites, gradient = results(mesh, call)
        errors.append(np.abs(gradient - smooth_gradient(sites)).max())
    assert errors[0] < 1.5 * errors[1]


@pytest.mark.parametrize("method", [None, "auto"])
def test_a_polyhedron_does_not_close_a_crack(method):
    points = lattice(*[np.linspace(0, 1, 5)] * 3)
    left, right = with_polyhedra(points, every=64), cell_list(np.add(points, [1, 0, 0]))
    left["u"], right["u"] = left.points[:, 0], right.points[:, 0] + 1
    mesh = left.merge(right, merge_points=False)
    with pytest.warns(tpgrad.TpgradWarning, match="jumps at 25"):
        close(tpgrad.recover(mesh, "u", method=method)["u_gradient"], [1, 0, 0])
