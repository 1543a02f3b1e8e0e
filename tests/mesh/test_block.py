import numpy as np
import pytest
import pyvista

import tpgrad
from tests.meshes import (
    METHODS,
    bend,
    cell_list,
    cells_of,
    close,
    curved,
    high_order,
    l_shape,
    lattice,
    scrambled,
    smooth,
    unstructured,
)
from tpgrad.adapters.geometry import stored_geometry
from tpgrad.mesh.block import find_block


def block_of(mesh):
    return find_block(stored_geometry(mesh).cells)


@pytest.mark.parametrize("shape", [(2, 2), (2, 7), (5, 4), (2, 2, 2), (2, 5, 2), (5, 4, 3)])
@pytest.mark.parametrize("method", METHODS)
def test_any_numbering_gives_the_grids_result(shape, method):
    points = curved(*shape)
    mesh, source = scrambled(cell_list(points))
    assert sorted(block_of(mesh).nodes.shape) == sorted(shape)
    expected = tpgrad.gradient(smooth(points), tpgrad.Grid.curvilinear(points), method=method)
    result = tpgrad.gradient(smooth(points).ravel()[source], mesh, method=method)
    close(result[:, : len(shape)], expected.reshape(-1, len(shape))[source])


def test_cells_are_placed_with_their_nodes():
    mesh, _ = scrambled(cell_list(curved(5, 4, 3)))
    block = block_of(mesh)
    expected = block.nodes.ravel()[cells_of(block.nodes.shape)]
    found = mesh.cell_connectivity.reshape(-1, 8)[block.cells.ravel()]
    assert np.array_equal(np.sort(found), np.sort(expected))


@pytest.mark.parametrize(
    ("kind", "dim", "degree"), [(28, 2, 2), (29, 3, 2), (70, 2, 4), (72, 3, 3)]
)
def test_higher_order_cells_form_a_grid_of_their_degree(kind, dim, degree):
    points = bend(lattice(*(np.linspace(0, 1, cells * degree + 1) for cells in (3, 2, 2)[:dim])))
    expected = tpgrad.gradient(smooth(points), tpgrad.Grid.curvilinear(points, degree=degree))
    mesh = high_order(points, kind, degree)
    assert block_of(mesh).cells.shape == (3, 2, 2)[:dim]
    close(tpgrad.gradient(smooth(points).ravel(), mesh)[:, :dim], expected.reshape(-1, dim))


def test_other_meshes_are_no_block():
    points = lattice(range(6), range(6))
    holed = np.ones((5, 5), bool)
    holed[2, 2] = False
    ring = cells_of((6, 6)) % 30
    slit = cells_of((6, 6))
    slit[12][slit[12] == 14] = 36  # one cell is torn from a node
    doubled = np.vstack([cells_of((6, 6)), cells_of((6, 6))[12]])
    extra = np.vstack([points.reshape(-1, 2), [2, 2]])
    for cells in cells_of((6, 6), holed), ring, slit, doubled:
        assert block_of(unstructured(extra, cells)) is None
    assert block_of(l_shape(curved(5, 5, 3))) is None
    assert block_of(pyvista.merge([cell_list(points), cell_list(points + 9)])) is None


def test_a_cell_with_two_nodes_swapped_is_no_part_of_a_block():
    cells = cells_of((5, 5, 5))
    cells[21, [0, 1]] = cells[21, [1, 0]]
    mesh = unstructured(curved(5, 5, 5), cells)
    assert block_of(mesh) is None
    mesh["u"] = (mesh.points**2).sum(axis=1)
    with pytest.warns(tpgrad.TpgradWarning, match="cell 21 is tangled.*hole"):
        result = tpgrad.recover(mesh, method="ppr", estimate=True)
    without = unstructured(np.array(mesh.points), np.delete(cells, 21, axis=0))
    assert np.array_equal(result["u_gradient"], tpgrad.gradient(mesh["u"], without, method="ppr"))
    assert np.flatnonzero(np.isnan(result["u_error"])).tolist() == [21]


def test_a_wrong_order_of_nodes_throughout_is_an_error():
    mesh = unstructured(curved(4, 4), cells_of((4, 4))[:, [0, 1, 3, 2]])
    with pytest.raises(tpgrad.TpgradError, match=r"cells 0, 1, .* 4 more are tangled.*order"):
        tpgrad.gradient(np.zeros(16), mesh)
