import numpy as np
import pytest
import pyvista

import tpgrad
from tests.meshes import (
    METHODS,
    SLOPE,
    cell_list,
    close,
    curved,
    exploded,
    l_shape,
    lattice,
    smooth,
    smooth_gradient,
    structured,
    with_field,
)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("method", METHODS)
def test_points_that_differ_by_rounding_are_joined(unit, method):
    whole = l_shape(curved(6, 6, 3))
    mesh, source = exploded(whole)
    mesh.points = unit * (
        mesh.points + np.random.default_rng(0).uniform(-1e-9, 1e-9, mesh.points.shape)
    )
    result = unit * tpgrad.gradient(smooth(mesh.points / unit), mesh, method=method)
    close(result, tpgrad.gradient(smooth(whole.points), whole, method=method)[source], 1e-6)


def test_the_nodes_of_a_thin_layer_are_not_joined():
    y = np.append(0, np.geomspace(1e-9, 1, 12))
    mesh, _ = exploded(cell_list(lattice(range(4), y)))
    close(tpgrad.gradient(mesh.points[:, 1] ** 2, mesh, method="ppr")[:, 1], 2 * mesh.points[:, 1])


def test_an_o_grid_has_no_seam():
    r, angle = np.moveaxis(lattice([1, 1.2, 1.4], np.linspace(0, 2 * np.pi, 25)), -1, 0)
    mesh = structured(np.stack([r * np.cos(angle), r * np.sin(angle)], -1))
    gradient = tpgrad.gradient(r.ravel() ** 3, mesh, edge_order=1).reshape(3, 25, 3)
    radial = np.stack([np.cos(angle), np.sin(angle), 0 * r], -1)
    close(gradient, np.array([3.64, 4.36, 5.08])[:, None, None] * radial)


@pytest.mark.parametrize("explode", [False, True])
def test_a_jump_keeps_its_sides_apart_even_where_it_passes_through_zero(explode):
    sides = [cell_list(lattice(range(start, start + 4), range(-2, 3))) for start in (-3, 0)]
    blocks = pyvista.MultiBlock([exploded(side)[0] if explode else side for side in sides])
    blocks[0]["u"], blocks[1]["u"] = blocks[0].points @ SLOPE, -blocks[1].points @ SLOPE
    with pytest.warns(tpgrad.TpgradWarning, match="'u' jumps at 4 repeated points"):
        left, right = tpgrad.recover(blocks, "u", method="ppr")
    close(left["u_gradient"], SLOPE * [1, 1, 0])
    close(right["u_gradient"], -SLOPE * [1, 1, 0])


def test_either_can_be_forced():
    mesh, _ = exploded(cell_list(lattice(range(3), range(2))))
    x, right = mesh.points[:, 0], np.repeat([False, True], 4)
    close(tpgrad.gradient(x**2, mesh, merge=False)[:, 0], np.where(right, 3, 1))
    close(tpgrad.gradient(x**2 + right, mesh, merge=True, edge_order=1)[x == 1, 0], 2.5)


def test_ghost_cells_count_once():
    points = curved(8, 6)
    whole, pieces = with_field(cell_list(points)), []
    for part, ghosts in (points[:6], slice(-5, None)), (points[3:], slice(5)):
        piece = with_field(cell_list(part))
        piece.cell_data["vtkGhostType"] = np.zeros(piece.n_cells, np.uint8)
        piece.cell_data["vtkGhostType"][ghosts] = 1
        pieces.append(piece)
    blocks = pyvista.MultiBlock(pieces)
    result, expected = (tpgrad.recover(mesh, "u", estimate=True) for mesh in (blocks, whole))
    close(result[0]["u_gradient"], expected["u_gradient"][:36])
    close(result[1]["u_error"], expected["u_error"][15:])
    u = np.concatenate([piece["u"] for piece in pieces])
    close(tpgrad.estimate_error(u, blocks).total, np.linalg.norm(expected["u_error"]))


def test_a_block_of_boundary_faces_takes_the_volumes_gradient():
    points = curved(5, 4, 4)
    volume, wall = tpgrad.recover(
        pyvista.MultiBlock([with_field(cell_list(p)) for p in (points, points[0])])
    )
    close(wall["u_gradient"], volume["u_gradient"][:16])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("store", [structured, lambda p: exploded(cell_list(p))[0]])
def test_bodies_that_only_touch_stay_apart(dim, store):
    def body(cells, bottom, slope):
        axis = np.linspace(0, 1, cells + 1)
        mesh = with_field(
            store(lattice(axis + bottom, *[axis] * (dim - 1))), lambda p: slope * p[:, 0]
        )
        mesh.cell_data["c"] = slope * mesh.cell_centers().points[:, 0]
        return mesh

    result = tpgrad.recover(pyvista.MultiBlock([body(4, -1, 1), body(3, 0, 3)]))
    for block, slope in zip(result, (1, 3), strict=True):
        close(block["u_gradient"], [slope, 0, 0])
        close(block["c_gradient"], [slope, 0, 0])


def test_a_surface_joins_no_two_bodies_and_takes_a_gradient_whatever_its_values():
    left, right = (with_field(cell_list(lattice(*[[x, x + 1]] * 2))) for x in (-1, 0))
    left["u"], right["u"] = left.points[:, 0], 3 * right.points[:, 0]
    edge = pyvista.Line((0, 0, 0), (1, 0, 0))
    edge["u"] = [0.0, 77]
    edge, left, right = tpgrad.recover(pyvista.MultiBlock([edge, left, right]), "u")
    close(left["u_gradient"], [1, 0, 0])
    close(right["u_gradient"], [3, 0, 0])
    close(edge["u_gradient"][1], [3, 0, 0])


def test_for_small_jumps_the_note_names_the_cure():
    mesh, _ = exploded(cell_list(lattice(*[np.linspace(0, 1, 17)] * 2)))
    xy = np.asarray(mesh.points)[:, :2]
    u = smooth(xy) + np.random.default_rng(0).uniform(-2e-4, 2e-4, len(xy))
    with pytest.warns(tpgrad.TpgradWarning, match="jumps.*merge option"):
        apart = tpgrad.gradient(u, mesh)
    errors = [
        np.abs(g[:, :2] - smooth_gradient(xy)).max()
        for g in (apart, tpgrad.gradient(u, mesh, merge=True))
    ]
    assert errors[1] < errors[0] / 5
