"""Small cases with known answers, each for a kind of fault that gradient tools have."""

import dask.array
import numpy as np
import pytest
import pyvista

import tpgrad
from tests.meshes import (
    METHODS,
    as_meshio,
    cell_list,
    close,
    exploded,
    lattice,
    scrambled,
    structured,
    unstructured,
)
from tpgrad import Grid

STORAGES = {
    "rectilinear": lambda axes: pyvista.RectilinearGrid(*axes),
    "structured": lambda axes: structured(lattice(*axes)),
    "pixels": lambda axes: pyvista.RectilinearGrid(*axes).cast_to_unstructured_grid(),
    "scrambled": lambda axes: scrambled(cell_list(lattice(*axes)))[0],
    "exploded": lambda axes: exploded(cell_list(lattice(*axes)))[0],
    "meshio": lambda axes: as_meshio(cell_list(lattice(*axes)), len(axes)),
}


@pytest.fixture(params=[(name, dim) for name in STORAGES for dim in (2, 3)], ids=str)
def extruded(request):
    """From an axis x to a mesh of quads or hexes on it, and the index along x of each point."""
    name, dim = request.param

    def make(x):
        x = np.array(x, float)
        mesh = STORAGES[name]([x, np.array([0.0, 1, 3]), np.array([0.0, 2])][:dim])
        return mesh, np.abs(np.subtract.outer(np.asarray(mesh.points)[:, 0], x)).argmin(axis=1)

    return make


def check_slopes(extruded, x, u, expected, **options):
    close(tpgrad.gradient(u, Grid(x), **options)[:, 0], expected)
    mesh, index = extruded(x)
    gradient = tpgrad.gradient(np.array(u)[index], mesh, **options)
    close(gradient, np.outer(np.array(expected)[index], np.eye(gradient.shape[1])[0]))


def cell_values(mesh, edges, values):
    centres = pyvista.wrap(mesh).cell_centers().points[:, 0]
    return np.array(values)[np.searchsorted(edges, centres) - 1]


def test_walls(extruded):
    check_slopes(extruded, [0, 1, 2], [0, 1, 4], [0, 2, 4])
    check_slopes(extruded, [0, 1, 2], [0, 1, 4], [1, 2, 3], edge_order=1)
    check_slopes(extruded, [0, 1, 2], [0, 1, 4], [0.5, 2, 3.5], method="orthogonal")


def test_uneven_spacing(extruded):
    check_slopes(extruded, [0, 1, 3], [0, 1, 9], [0, 3, 6])
    check_slopes(extruded, [0, 1, 3], [0, 1, 9], [0, 2, 6], method="ppr")


@pytest.mark.parametrize(
    "y", [lattice([0] * 4, [0, 1, 2])[..., 1], np.outer([1, 1.1, 1.4, 2.3], [0, 1, 2])]
)
def test_first_cells_in_the_ratio_one_to_three(y):
    x, angle = lattice([0, 1, 4, 13], [0, 1, 2])[..., 0], np.pi / 6
    points = np.stack(
        [x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)], -1
    )
    close(tpgrad.gradient(x**2, Grid.curvilinear(points))[0], 0)


@pytest.mark.parametrize("method", METHODS)
def test_sheared_grid(method):
    points = lattice(range(4), range(3)) @ [[1, 0], [0.5, 1]]
    close(tpgrad.gradient(points[..., 0], Grid.curvilinear(points), method=method), [1, 0])


def test_falling_axis(extruded):
    check_slopes(extruded, [3, 2, 0], [6, 4, 0], [2, 2, 2])


@pytest.mark.parametrize("x", [np.pi / 2 * np.arange(4), np.array([0, 1, 2.5, 2 * np.pi - 1])])
def test_periodic_axis(x):
    close(tpgrad.gradient(np.cos(x), Grid(x, period=[2 * np.pi]))[0], 0)


def test_grid_in_the_xz_plane():
    points = lattice(range(3), range(3)) @ [[1, 0, 0], [0, 0, 1]]
    close(tpgrad.gradient(points[..., 2].ravel(), structured(points)), [0, 0, 1])
    close(tpgrad.gradient(points[:, :, None, 2], Grid.curvilinear(points[:, :, None])), [0, 0, 1])


def test_a_hex_stored_with_its_bottom_quad():
    cube = cell_list(lattice(*[[0, 1]] * 3))
    mesh = pyvista.UnstructuredGrid(
        {9: cube.cell_connectivity[None, :4], 12: cube.cell_connectivity[None]}, cube.points
    )
    close(tpgrad.gradient(mesh.points.sum(axis=1), mesh), 1)


def test_hessian_at_walls(extruded):
    mesh, index = extruded(range(5))
    hessian = tpgrad.hessian(index**2, mesh)
    close(hessian, np.diag([2, 0, 0][: hessian.shape[-1]]))


def test_cell_data(extruded):
    mesh, index = extruded([0, 1, 3])
    values = cell_values(mesh, [0, 1, 3], [0.5, 2])
    close(tpgrad.to_nodes(values, mesh, method="ppr"), np.array([0, 1, 3])[index])
    close(tpgrad.to_nodes(values, mesh), np.array([0.5, 1.5, 2])[index])
    mesh.cell_data["c"] = values if isinstance(mesh, pyvista.DataSet) else [values]
    close(tpgrad.recover(mesh, "c").point_data["c_gradient"], [1, 0, 0])


@pytest.mark.parametrize("others", [[], [[0.0, 1]], [[0.0, 1], [0.0, 1]]])
def test_two_blocks_have_no_seam(others):
    blocks = pyvista.MultiBlock(
        [pyvista.RectilinearGrid(np.arange(3.0) + start, *others) for start in (0, 2)]
    )
    for block in blocks:
        block["u"] = block.points[:, 0] ** 2
    for block in tpgrad.recover(blocks, "u", edge_order=1):
        close(block["u_gradient"][block.points[:, 0] == 2], [4, 0, 0])


@pytest.mark.parametrize("method", METHODS)
def test_a_hole(extruded, method):
    check_slopes(
        extruded, range(7), [0, 1, 2, np.nan, 4, 5, 6], [1, 1, 1, np.nan, 1, 1, 1], method=method
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_polar_axis(method):
    r, angle = np.moveaxis(lattice([0, 1, 2, 3], np.linspace(0, 2 * np.pi, 13)), -1, 0)
    points = np.stack([r * np.cos(angle), r * np.sin(angle)], -1)
    close(tpgrad.gradient(points[..., 0], Grid.curvilinear(points), method=method), [1, 0])
    for mesh in structured(points), cell_list(points):
        close(tpgrad.gradient(mesh.points[:, 0], mesh, method=method), [1, 0, 0])


def test_two_materials(extruded):
    mesh, index = extruded(range(5))
    regions = cell_values(mesh, range(5), [0, 0, 1, 1])
    mesh.point_data["u"] = np.array([0.0, 1, 2, 12, 22])[index]
    result = pyvista.wrap(tpgrad.recover(mesh, "u", regions=regions, estimate=True))
    at_cells = result["u_gradient"][result.cell_connectivity.reshape(result.n_cells, -1), 0]
    close(at_cells, np.where(regions, 10, 1)[:, None])
    close(result["u_error"], 0)
    close(tpgrad.estimate_error(mesh.point_data["u"], mesh, regions=regions).total, 0)


def test_a_bow_tie():
    with pytest.raises(tpgrad.TpgradError, match="cell 0 is tangled"):
        tpgrad.gradient(
            np.arange(4), unstructured(lattice([0, 1], [0, 1]), np.array([[0, 1, 2, 3]]))
        )


@pytest.mark.parametrize("ending", [".vtu", ".vtk"])
def test_a_vector_gradient_is_saved_row_by_row(tmp_path, ending):
    mesh, matrix = cell_list(lattice(*[range(3)] * 3)), np.arange(9.0).reshape(3, 3)
    mesh["u"] = mesh.points @ matrix.T
    tpgrad.write(tmp_path / f"out{ending}", tpgrad.recover(mesh, "u"))
    saved = pyvista.read(tmp_path / f"out{ending}")
    close(saved["u_gradient"], range(9))
    names = map(saved.GetPointData().GetArray("u_gradient").GetComponentName, range(9))
    assert list(names) == [f"d{u}/d{x}" for u in "uvw" for x in "xyz"]


def test_dask_chunks_of_two():
    close(tpgrad.gradient(dask.array.arange(5, chunks=2), Grid(range(5))).compute(), 1)
