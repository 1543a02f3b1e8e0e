"""Blocks that lie on each other, ghost cells, masks, and coordinates out of all proportion."""

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.meshes import cell_list, close, curved, lattice, structured

EVEN = np.linspace(0, 1, 5)


def block(x, function, on_cells=False, make=structured):
    mesh = make(lattice(x, EVEN))
    mesh["T"] = function(*(mesh.cell_centers() if on_cells else mesh).points.T[:2])
    return mesh


@pytest.mark.parametrize("make", [structured, cell_list])
@pytest.mark.parametrize("on_cells", [False, True])
def test_solutions_on_one_grid_are_no_neighbours(make, on_cells):
    zones = pyvista.MultiBlock(
        [block(EVEN, lambda _, y, k=k: k * y * (1 - y), on_cells, make) for k in (1, 2, 3)]
    )
    with pytest.warns(tpgrad.TpgradWarning, match="blocks overlap"):
        result = tpgrad.recover(zones, "T")
    for k, zone in enumerate(result, 1):
        close(zone["T_gradient"][:, 1], k * (1 - 2 * zone.points[:, 1]))


@pytest.mark.parametrize("on_cells", [False, True])
def test_blocks_that_overlap_and_agree_are_one_mesh(on_cells):
    x = np.linspace(0, 1, 11)
    whole, *parts = (
        block(own, lambda x, y: np.sin(3 * x + y), on_cells) for own in (x, x[:7], x[4:])
    )
    expected = tpgrad.recover(whole, "T")
    for part in tpgrad.recover(pyvista.MultiBlock(parts), "T"):
        close(
            part["T_gradient"],
            expected["T_gradient"][[*map(whole.find_closest_point, part.points)]],
        )
    faces = tpgrad.wall(pyvista.MultiBlock(parts), "T")
    close(np.sort(faces["T_flux"]), np.sort(tpgrad.wall(whole, "T")["T_flux"]))
    close(faces["area"].sum(), 4)


def test_the_walls_of_solutions_on_one_grid():
    zones = pyvista.MultiBlock([block(EVEN, lambda _, y, k=k: k * y * (1 - y)) for k in (1, 2, 3)])
    with pytest.warns(tpgrad.TpgradWarning, match="blocks overlap"):
        faces = tpgrad.wall(zones, "T")
    close(faces["T_flux"][faces["normal"][:, 1] == -1], np.repeat([1, 2, 3], 4))


@pytest.mark.parametrize("kind", ["NaN", "hidden", "cells"])
def test_the_rim_of_a_body_without_values_is_a_patch(kind):
    mesh = structured(lattice(*[np.linspace(-1, 1, 60)] * 2))
    radii = np.linalg.norm((mesh.cell_centers() if kind == "cells" else mesh).points, axis=1)
    mesh["T"] = np.log(radii + (radii < 0.3))
    if kind == "hidden":
        mesh.point_data["vtkGhostType"] = 2 * (radii < 0.3).astype(np.uint8)
    else:
        mesh["T"][radii < 0.3] = np.nan
    faces = tpgrad.wall(mesh, "T")
    assert list(faces.field_data["patch_names"]) == ["imin", "imax", "jmin", "jmax", "rim"]
    close(
        np.bincount(faces["patch"], faces["area"] * faces["T_flux"]),
        np.pi * np.array([-0.5] * 4 + [2]),
        0.03,
    )


def with_halo(on_cells, junk):
    mesh = block(np.linspace(0, 1.25, 6), lambda x, _: x, on_cells)
    mesh.cell_data["vtkGhostType"] = (mesh.cell_centers().points[:, 0] > 1).astype(np.uint8)
    if junk is not None:
        mesh["T"][(mesh.cell_centers() if on_cells else mesh).points[:, 0] > 1] = junk
    return mesh


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_a_ghost_never_beats_its_owner(on_cells, order):
    blocks = [with_halo(on_cells, 0), block(EVEN + 1, lambda x, _: x, on_cells)][::order]
    for part in tpgrad.recover(pyvista.MultiBlock(blocks), "T"):
        close(part["T_gradient"], [1, 0, 0])


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("junk", [0, 1e30])
def test_a_halo_that_was_never_filled_is_left_out(on_cells, junk):
    with pytest.warns(tpgrad.TpgradWarning, match="does not go on into the ghost cells"):
        result = tpgrad.recover(with_halo(on_cells, junk), "T")
    close(result["T_gradient"][result.points[:, 0] <= 1], [1, 0, 0])
    close(tpgrad.recover(with_halo(on_cells, None), "T")["T_gradient"], [1, 0, 0])


def test_points_that_a_probe_missed_are_holes():
    source = block(EVEN, lambda x, y: 2 * x + 3 * y + 5)
    probed = structured(lattice(np.linspace(0.1, 1.5, 8), EVEN)).sample(source)
    probed.point_data.pop("vtkGhostType", None)
    probed.cell_data.pop("vtkGhostType", None)
    gradient, inside = tpgrad.recover(probed, "T")["T_gradient"], probed.points[:, 0] < 1
    close(gradient[inside], [2, 3, 0], 1e-6)
    assert np.isnan(gradient[~inside]).all()


@pytest.mark.parametrize("make", [structured, cell_list])
@pytest.mark.parametrize("far", [1e20, -1e308])
def test_a_coordinate_out_of_all_proportion_is_refused(make, far):
    mesh = make(curved(5, 4, 3))
    mesh["T"] = mesh.points[:, 0].copy()
    mesh.points[7, 1] = far
    with pytest.raises(tpgrad.TpgradError, match="out of all proportion"):
        tpgrad.recover(mesh)
