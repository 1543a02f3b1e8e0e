"""The general path."""

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.hard_meshes import graded, polar, ring
from tests.meshes import (
    DATA,
    METHODS,
    SLOPE,
    TURN,
    bend,
    cell_list,
    close,
    curved,
    high_order,
    in_3d,
    jittered,
    l_shape,
    lattice,
    polynomial,
    rate,
    scrambled,
    smooth,
    smooth_gradient,
    uneven,
    unstructured,
    with_inner_nodes,
)
from tpgrad import Grid
from tpgrad.core import lobatto_nodes
from tpgrad.mesh.listing import grid_mesh
from tpgrad.plan.methods import choose


def sphere_patch(size):
    flat = lattice(*[np.linspace(-0.8, 0.8, size)] * 2, [1.0])[:, :, 0]
    return flat / np.linalg.norm(flat, axis=-1, keepdims=True)


QUADRATIC = with_inner_nodes(uneven(4), [0, 0.5, 1])
BLOCKS = {
    "2D": Grid.curvilinear(curved(7, 6)),
    "3D": Grid.curvilinear(curved(6, 5, 4)),
    "shell": Grid.curvilinear(sphere_patch(7)),
    "degree 2": Grid.curvilinear(bend(lattice(QUADRATIC, QUADRATIC)), degree=2),
    "straight": Grid(uneven(6), uneven(5, 1), uneven(4, 2)),
}


@pytest.mark.parametrize("name", BLOCKS)
@pytest.mark.parametrize("options", [{"edge_order": 1}, {"method": "orthogonal"}, {}], ids=str)
def test_the_two_paths_agree_on_a_block(name, options):
    grid = BLOCKS[name]
    u, method = smooth(grid.points), choose(options.get("method"), options.get("edge_order"))
    operator = method.on_mesh(grid_mesh(grid)[0], np.arange(grid.size))
    general = operator(u.reshape(-1, 1)).reshape(*grid.shape, -1)
    # The two boundary corrections are different rules of the same order.
    part = (slice(1, -1) if not options and grid.degree == 1 else slice(None),) * len(grid.shape)
    close(general[part], tpgrad.gradient(u, grid, **options)[part])


def mixed_volume():
    """Hexes, beside which are two wedges, a pyramid and a tetrahedron."""
    cube = cell_list(jittered(4, 4, 4))
    hexes = cube.cell_connectivity.reshape(-1, 8)
    first, last = hexes[0], hexes[-1]
    points = np.vstack([cube.points, [[0.85, 0.85, 1.3], [0.85, 0.5, 1.3]]])
    cells = {
        12: hexes[1:],
        13: first[np.array([[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]])],
        14: np.array([[*last[4:], 64]]),
        10: np.array([[last[4], last[5], 64, 65]]),
    }
    return pyvista.UnstructuredGrid(cells, points)


def mixed_surface():
    sheet = cell_list(jittered(5, 5))
    quads = sheet.cell_connectivity.reshape(-1, 4)
    return pyvista.UnstructuredGrid(
        {9: np.delete(quads, 5, 0), 5: quads[5][np.array([[0, 1, 2], [0, 2, 3]])]}, sheet.points
    )


def hanging():
    return pyvista.merge(
        [
            cell_list(lattice(range(4), range(4))),
            cell_list(lattice(3 + np.arange(5) / 2, np.arange(7) / 2)),
        ]
    )


def collapsed():
    sheet = mixed_surface()
    cells = np.vstack([sheet.cells_dict[9], sheet.cells_dict[5][:, [0, 1, 2, 2]]])
    return unstructured(np.array(sheet.points), cells)


def concave():
    points = lattice(range(5), range(5))
    points[1, 1] = 0.3, 0.3
    return l_shape(points)


MESHES = {
    "L-shape": lambda: scrambled(l_shape(jittered(7, 7)))[0],
    "L-shape 3D": lambda: scrambled(l_shape(jittered(6, 6, 4)))[0],
    "Gmsh": lambda: tpgrad.read(DATA / "plate_with_hole_quad4.msh"),
    "mixed volume": mixed_volume,
    "mixed surface": mixed_surface,
    "hanging": hanging,
    "collapsed": collapsed,
    "concave": concave,
}


def flat_part(mesh):
    return np.ptp(mesh.points, axis=0) > 0


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize("method", [*METHODS, "spr"])
def test_linear_fields_are_exact_and_kernels_agree(name, method, with_kernels):
    mesh = MESHES[name]()
    close(tpgrad.gradient(mesh.points @ SLOPE, mesh, method=method), SLOPE * flat_part(mesh))
    close(tpgrad.estimate_error(mesh.points @ SLOPE, mesh, method=method).total, 0)
    u = np.stack([smooth(mesh.points), mesh.points[:, 0] ** 3], axis=1)
    close(
        with_kernels(tpgrad.gradient, u, mesh, method=method),
        tpgrad.gradient(u, mesh, method=method),
    )


@pytest.mark.parametrize("name", [name for name in MESHES if name != "mixed volume"])
def test_ppr_and_hessian_are_exact_for_quadratics(name):
    mesh = MESHES[name]()
    u, exact = polynomial(mesh.points, 2)
    close(tpgrad.gradient(u, mesh, method="ppr"), exact * flat_part(mesh))
    second = polynomial(np.eye(3), 2)[1] - polynomial(np.zeros(3), 2)[1]
    close(tpgrad.hessian(u, mesh), second * np.outer(flat_part(mesh), flat_part(mesh)), 1e-9)


def test_ppr_is_exact_for_cubics_on_gmsh_quad9():
    mesh = tpgrad.read(DATA / "plate_with_hole_quad9.msh")
    u, exact = polynomial(mesh.points, 3)
    close(tpgrad.gradient(u, mesh, method="ppr"), exact * [1, 1, 0], 1e-9)


@pytest.mark.parametrize(("kind", "dim"), [(23, 2), (25, 3)])
def test_serendipity_cells_fall_to_the_patch_fit_and_say_so(kind, dim):
    mesh = high_order(bend(lattice(*[QUADRATIC] * dim)), kind, 2)
    u, exact = polynomial(mesh.points, 3)
    close(tpgrad.gradient(u, mesh, method="ppr"), exact * flat_part(mesh))
    with pytest.warns(tpgrad.TpgradWarning, match="does not suit"):
        close(tpgrad.gradient(u, mesh), tpgrad.gradient(u, mesh, method="spr"))
    close(tpgrad.gradient(mesh.points @ SLOPE, mesh, method="orthogonal"), SLOPE * flat_part(mesh))


@pytest.mark.parametrize("method", ["biorthogonal", "ppr"])
def test_second_order_on_an_l_shape(method):
    sizes, errors = (20, 40, 80), []
    for size in sizes:
        mesh = l_shape(bend(lattice(*[np.linspace(0, 1, size + 1)] * 2)))
        xy = mesh.points[:, :2]
        errors.append(
            np.abs(
                tpgrad.gradient(smooth(xy), mesh, method=method)[:, :2] - smooth_gradient(xy)
            ).max()
        )
    assert rate(sizes, errors) == pytest.approx(2, abs=0.1)
    assert errors[-1] < 2e-3


@pytest.mark.parametrize("method", ["biorthogonal", "ppr"])
def test_a_shell_gives_the_tangential_gradient(method):
    sizes, errors = (20, 40), []
    for size in sizes:
        mesh, _ = scrambled(l_shape(sphere_patch(size + 1)))
        normals = np.asarray(mesh.points)
        gradient = tpgrad.gradient(normals @ SLOPE, mesh, method=method)
        close(
            np.einsum("ij,ij->i", gradient, gradient - SLOPE), 0
        )  # an exact projection of the slope
        errors.append(np.abs(gradient - (SLOPE - (normals @ SLOPE)[:, None] * normals)).max())
    assert rate(sizes, errors) > 1.9  # a sphere has no cubic term, so the fit gains an order
    assert errors[-1] < 5e-3


def test_the_hessian_on_a_sphere_is_the_covariant_one():
    normals = sphere_patch(61)
    hessian = tpgrad.hessian(normals[..., 2], Grid.curvilinear(normals))
    expected = -normals[..., 2, None, None] * (
        np.eye(3) - normals[..., None] * normals[..., None, :]
    )
    close(hessian[2:-2, 2:-2], expected[2:-2, 2:-2], 3e-3)


@pytest.mark.parametrize("method", ["biorthogonal", "ppr"])
def test_a_folded_shell_keeps_the_slope_along_the_fold(method):
    box = pyvista.Box(level=3)
    with pytest.warns(tpgrad.TpgradWarning, match="folds"):
        gradient = tpgrad.gradient(box.points[:, 2], box, method=method)
    close(gradient[np.abs(box.points[:, 2]) < 0.9], [0, 0, 1], 1e-6)


def test_unused_points_get_nan():
    mesh = cell_list(in_3d(curved(4, 4)) @ TURN)
    mesh = unstructured(
        np.vstack([[9, 9, 9], mesh.points]), mesh.cell_connectivity.reshape(-1, 4) + 1
    )
    gradient = tpgrad.gradient(mesh.points @ TURN[0], mesh)
    close(gradient, [[np.nan] * 3, *[TURN[0]] * 16])


def test_a_mesh_without_volume_is_refused():
    with pytest.raises(tpgrad.TpgradError, match="extent"):
        tpgrad.gradient(np.arange(18), cell_list(curved(3, 3, 2) * [1, 1, 0]))


@pytest.mark.parametrize(("kind", "dim"), [(70, 2), (72, 3)])
@pytest.mark.parametrize("method", [*METHODS, "spr"])
def test_lagrange_cells_with_lobatto_nodes(kind, dim, method):
    axis = with_inner_nodes(np.linspace(0, 1, 4), lobatto_nodes(3))
    mesh = high_order(lattice(*[axis, axis, axis[:4]][:dim]), kind, 3).extract_cells(range(1, 9))
    x, y, _ = np.transpose(mesh.points)
    close(tpgrad.gradient(x**3 + y**2, mesh, method=method), np.c_[3 * x**2, 2 * y, 0 * x], 1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_triangles_and_tetrahedra_go_through_with_a_note(dim):
    mesh = cell_list(jittered(*[6] * dim)).triangulate()
    u, exact = polynomial(mesh.points, 2)
    with pytest.warns(tpgrad.TpgradWarning, match="only t.* made for quads and hexes"):
        close(tpgrad.gradient(u, mesh), exact * flat_part(mesh), 1e-9)


@pytest.mark.parametrize("store", [l_shape, None], ids=["no block", "ring"])
def test_a_bulging_wall_is_as_good_as_a_blocks(store):
    # Over one cell the wall bulges by five times the thickness of the whole boundary layer.
    radii = 1 + graded(40, 1e4)
    points = polar(radii, graded(16, 3) * np.pi / 2 if store else np.linspace(0, np.pi / 2, 9))

    def wall_error(mesh):
        radius = np.linalg.norm(mesh.points, axis=1)
        gradient = 1e-3 * tpgrad.gradient(np.exp((1 - radius) / 1e-3), mesh)
        return np.linalg.norm(gradient + mesh.points, axis=1)[radius < 1 + 1e-12].max()

    error = wall_error(store(points) if store else ring(radii, 32))
    assert error <= wall_error(cell_list(points)) + 1e-9
    assert error < 1.5e-3


def test_a_hex_stored_with_its_bottom_quad():
    cube = cell_list(lattice(*[[0, 1]] * 3))
    mesh = pyvista.UnstructuredGrid(
        {9: cube.cell_connectivity[None, :4], 12: cube.cell_connectivity[None]}, cube.points
    )
    close(tpgrad.gradient(mesh.points.sum(axis=1), mesh), 1)


def test_a_bow_tie():
    with pytest.raises(tpgrad.TpgradError, match="cell 0 is tangled"):
        tpgrad.gradient(
            np.arange(4), unstructured(lattice([0, 1], [0, 1]), np.array([[0, 1, 2, 3]]))
        )
