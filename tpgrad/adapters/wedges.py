"""Which way round a linear wedge goes.

Solvers, and VTK from 9.7 on, list its corners right-handed like any other cell's. ParaView 5 and
earlier VTK give such a wedge a negative volume. So a solver's wedges are mirrored when they are
written for ParaView. Those that came from a VTK file or object are written as they are.
"""

from __future__ import annotations

import numpy as np

from tpgrad.adapters import cell_lists, cell_types, datasets, node_orders, patches
from tpgrad.adapters.datasets import Dataset

# The field array on a grid whose wedges came from a solver's own format.
_MARK = "SolverWedges"


def mark(leaf: Dataset) -> None:
    """Note that any wedges of `leaf` are a solver's."""
    if (
        leaf.IsA("vtkUnstructuredGrid")
        and (cell_lists.cells_of(leaf).types == cell_types.WEDGE).any()
    ):
        patches.mark(leaf, _MARK, 1)


def for_paraview(leaf: Dataset) -> Dataset:
    """`leaf` itself, or if it is marked, a copy with left-handed wedges."""
    return turned(leaf, left=True) if leaf.GetFieldData().HasArray(_MARK) else leaf


def turned(leaf: Dataset, left: bool) -> Dataset:
    """An unmarked copy of an unstructured grid, in which all wedges are of one hand."""
    result = datasets.shallow_copy(leaf)
    result.GetFieldData().RemoveArray(_MARK)
    cells = cell_lists.cells_of(leaf)
    places = cells.offsets[:-1][cells.types == cell_types.WEDGE, None] + np.arange(6)
    if not leaf.IsA("vtkUnstructuredGrid") or not len(places):
        return result
    nodes = cells.connectivity.copy()
    is_left = node_orders.is_left_handed(cell_types.WEDGE, datasets.points_of(leaf)[nodes[places]])
    places = places[is_left != left]
    nodes[places] = nodes[places][:, node_orders.mirrored(cell_types.WEDGE, 6)]
    types = datasets.from_numpy(cells.types)
    listed = cell_lists.cell_array(cells._replace(connectivity=nodes))
    if (cells.types == cell_types.POLYHEDRON).any():
        result.SetPolyhedralCells(
            types, listed, leaf.GetPolyhedronFaceLocations(), leaf.GetPolyhedronFaces()
        )
    else:
        result.SetCells(types, listed)
    return result
