"""`CellList`: the cells of a VTK data set as plain arrays, and data sets made from those."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from vtkmodules.vtkCommonCore import vtkIdTypeArray
from vtkmodules.vtkCommonDataModel import (
    vtkCellArray,
    vtkPolyData,
    vtkUnstructuredGrid,
)

from tpgrad.adapters.datasets import (
    Dataset,
    as_points,
    bare,
    dimensions,
    from_numpy,
    is_structured,
    points_of,
    to_numpy,
    with_data_of,
)
from tpgrad.arrays import Array
from tpgrad.compiled import in_slabs
from tpgrad.errors import TpgradError
from tpgrad.tensor.lattice import cell_nodes, shifted_rows, strides_of


class CellList(NamedTuple):
    """Cell i has the VTK type `types[i]` and nodes `connectivity[offsets[i]:offsets[i + 1]]`."""

    types: Array
    offsets: Array
    connectivity: Array


def cells_of(leaf: Dataset) -> CellList:
    """The cells of any data set, blanked ones too."""
    if is_structured(leaf) and leaf.GetNumberOfPoints() > 1:
        return _structured_cells(leaf)
    if not leaf.IsA("vtkUnstructuredGrid"):
        from vtkmodules.vtkFiltersCore import vtkAppendFilter

        append = vtkAppendFilter()
        append.AddInputData(bare(leaf))
        append.Update()
        leaf = append.GetOutput()
    if not leaf.GetNumberOfCells():
        return CellList(np.zeros(0, np.uint8), np.zeros(1, int), np.zeros(0, int))
    try:
        types = leaf.GetCellTypes()
    except TypeError:  # before VTK 9.6
        types = leaf.GetCellTypesArray()
    cells = leaf.GetCells()
    nodes = to_numpy(cells.GetConnectivityArray())
    if getattr(cells, "IsStorageFixedSize", bool)():  # VTK is slow to spell such offsets out
        return CellList(to_numpy(types), np.arange(0, len(nodes) + 1, cells.GetCellSize(0)), nodes)
    return CellList(to_numpy(types), to_numpy(cells.GetOffsetsArray()), nodes)


def checked_cells(leaf: Dataset) -> CellList:
    """The cells of `leaf`, if they refer to points that exist."""
    types, offsets, connectivity = cells_of(leaf)
    ends = len(offsets) == len(types) + 1 and offsets[0] == 0 and offsets[-1] == len(connectivity)
    if not ends or (np.diff(offsets) < 0).any():
        raise TpgradError("the cells' offsets do not match their connectivity; the mesh is damaged")
    nodes, count = connectivity.astype(np.int64, copy=False), leaf.GetNumberOfPoints()
    outside = nodes.view(np.uint64)  # a negative index wraps round to a huge one
    if nodes.size and outside.max() >= count:
        place = np.argmax(outside >= count)
        raise TpgradError(
            f"cell {np.searchsorted(offsets, place, 'right') - 1} refers to point {nodes[place]}, "
            f"but the points run from 0 to {count - 1}; check the connectivity"
        )
    return CellList(types, offsets, nodes)


def rows_by_size(cells: CellList, chosen: Array) -> Iterator[tuple[Array, Array]]:
    """The indices `(m,)` and nodes `(m, n)` of the cells in a mask, for each number of nodes n."""
    sizes = np.diff(cells.offsets)
    if len(sizes) and chosen.all() and sizes.min() == sizes.max():
        yield np.arange(len(sizes)), cells.connectivity.reshape(len(sizes), -1)
        return
    for size in np.flatnonzero(np.bincount(sizes[chosen])):
        ids = np.flatnonzero(chosen & (sizes == size))
        if ids[-1] - ids[0] == len(ids) - 1:
            span = slice(cells.offsets[ids[0]], cells.offsets[ids[-1] + 1])
            yield ids, cells.connectivity[span].reshape(len(ids), size)
        else:
            yield ids, cells.connectivity[cells.offsets[ids, None] + np.arange(size)]


def _structured_cells(leaf: Dataset) -> CellList:
    """As VTK lists them: lines, quads or hexes, which in an image are pixels or voxels."""
    shape = tuple(n for n in dimensions(leaf)[::-1] if n > 1)
    steps, k = cell_nodes(np.zeros(1, int), shape, 1).ravel(), len(shape)
    kind = (3, 8, 11)[k - 1]
    if k > 1 and leaf.IsA("vtkStructuredGrid"):
        kind, steps = kind + 1, steps[[0, 1, 3, 2, 4, 5, 7, 6][: 2**k]]
    nodes = shifted_rows([n - 1 for n in shape], strides_of(shape), steps.astype(np.int64)).ravel()
    offsets = np.arange(0, nodes.size + 1, len(steps))
    return CellList(np.full(len(offsets) - 1, kind, np.uint8), offsets, nodes)


def cell_array(cells: CellList) -> Any:
    """The nodes of `cells` as a `vtkCellArray`."""
    result = vtkCellArray()
    result.SetData(*map(id_array, cells[1:]))
    return result


def id_array(indices: Array) -> Any:
    """A `vtkIdTypeArray` that owns its memory, as a `vtkCellArray` keeps no NumPy array alive."""
    array = vtkIdTypeArray()
    array.SetNumberOfValues(len(indices))
    if len(indices):
        target = to_numpy(array)
        in_slabs(lambda a, b: np.copyto(target[a:b], indices[a:b]), len(indices), len(indices) // 4)
    return array


def unstructured(points: Array, cells: CellList) -> Dataset:
    """An unstructured grid without fields."""
    grid = vtkUnstructuredGrid()
    grid.SetPoints(as_points(points))
    grid.SetCells(from_numpy(cells.types.astype(np.uint8)), cell_array(cells))
    return grid


def polygons(points: Array, starts: Array, nodes: Array) -> Dataset:
    """A surface without fields, whose face i goes round `nodes[starts[i] : starts[i + 1]]`."""
    surface = vtkPolyData()
    surface.SetPoints(as_points(points))
    surface.SetPolys(cell_array(CellList(np.zeros(0), starts, nodes)))
    return surface


def cell_list(blocks: list[tuple[int, Array]]) -> CellList:
    """From a VTK type and an `(m, n)` array of nodes for each block of cells."""
    counts = [len(nodes) for _, nodes in blocks]
    types = np.repeat([kind for kind, _ in blocks], counts)
    sizes = np.repeat(np.array([nodes.shape[1] for _, nodes in blocks], int), counts)
    nodes = np.concatenate([np.zeros(0, int), *(nodes.astype(int).ravel() for _, nodes in blocks)])
    return CellList(types, np.append(0, np.cumsum(sizes)), nodes)


def as_unstructured(leaf: Dataset) -> Dataset:
    """`leaf` as an unstructured grid with the same points, cells and fields."""
    if leaf.IsA("vtkUnstructuredGrid"):
        return leaf
    return with_data_of(leaf, unstructured(points_of(leaf), cells_of(leaf)))
