"""The leaves of a VTK data set as lists of cells, numbered in turn, and the faces of polyhedra."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

from tpgrad.adapters import cell_lists, cell_types, datasets
from tpgrad.adapters.cell_lists import CellList
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array, ranges
from tpgrad.errors import TpgradError
from tpgrad.ragged import Ragged


@dataclass(frozen=True)
class Part:
    """A leaf's cells, and where its points and cells begin in the numbering of all."""

    leaf: Dataset
    cells: CellList
    first_point: int
    first_cell: int

    @cached_property
    def kinds(self) -> list[int]:
        """The VTK types that it has."""
        types = self.cells.types
        is_uniform = len(types) and types.min() == types.max()
        return [int(types[0])] if is_uniform else np.flatnonzero(np.bincount(types)).tolist()

    def rows_of(self, kind: int, chosen: Array | None = None) -> Iterator[tuple[Array, Array]]:
        """The indices and nodes, among all, of the cells of a type that are in a mask of all."""
        own = self.cells.types == kind
        own &= True if chosen is None else chosen[self.first_cell :][: len(own)]
        for ids, nodes in cell_lists.rows_by_size(self.cells, own):
            yield ids + self.first_cell, nodes + self.first_point if self.first_point else nodes


def parts_of(leaves: list[Dataset]) -> list[Part]:
    """The leaves in turn."""
    points = np.cumsum([0, *(leaf.GetNumberOfPoints() for leaf in leaves)]).tolist()
    cells = np.cumsum([0, *(leaf.GetNumberOfCells() for leaf in leaves)]).tolist()
    return list(map(Part, leaves, map(cell_lists.checked_cells, leaves), points, cells))


def top_dimension(parts: list[Part]) -> int:
    """The highest dimension of any cell."""
    return max(cell_types.dimension(kind) for part in parts for kind in part.kinds)


def polyhedron_faces(leaf: Dataset, cells: Array) -> tuple[Array, Ragged]:
    """How many faces each of these polyhedra has, and the nodes round each face."""
    leaf = cell_lists.as_unstructured(leaf)
    if hasattr(leaf, "GetPolyhedronFaces"):
        lists, loops = (
            Ragged(
                datasets.to_numpy(own.GetOffsetsArray()),
                datasets.to_numpy(own.GetConnectivityArray()),
            )
            for own in (leaf.GetPolyhedronFaceLocations(), leaf.GetPolyhedronFaces())
        )
        lists = lists.take(cells)
        counts, faces = lists.sizes, loops.take(lists.items)
    else:  # before VTK 9.4
        counts, faces = _from_stream(leaf, cells)
    if not counts.all() or not faces.sizes.all():
        raise TpgradError("a polyhedron has no faces, or a face no points; the mesh is damaged")
    if faces.items.min() < 0 or faces.items.max() >= leaf.GetNumberOfPoints():
        raise TpgradError("a polyhedron's face refers to a point that there is not")
    return counts, Ragged(faces.starts, faces.items.astype(np.int64, copy=False))


def with_polyhedra(points: Array, cells: CellList, counts: Array, faces: Ragged) -> Dataset:
    """An unstructured grid without fields, whose polyhedra have `counts` of the `faces` each."""
    grid = vtkUnstructuredGrid()
    grid.SetPoints(datasets.as_points(points))
    is_polyhedron, types = cells.types == cell_types.POLYHEDRON, datasets.from_numpy(cells.types)
    if hasattr(grid, "SetPolyhedralCells"):
        sizes = np.zeros(len(cells.types), int)
        sizes[is_polyhedron] = counts
        arrays = Ragged.of_sizes(sizes, np.arange(len(faces))), faces
        lists, loops = (
            cell_lists.cell_array(CellList(cells.types, a.starts, a.items)) for a in arrays
        )
        grid.SetPolyhedralCells(types, cell_lists.cell_array(cells), lists, loops)
        return grid
    firsts = (faces.starts[:-1] + np.arange(len(faces)))[counts.cumsum() - counts]
    stream = np.insert(np.insert(faces.items, faces.starts[:-1], faces.sizes), firsts, counts)
    places = np.full(len(cells.types), -1)
    places[is_polyhedron] = firsts + np.arange(len(counts))
    grid.SetCells(types, cell_lists.cell_array(cells), *map(cell_lists.id_array, (places, stream)))
    return grid


def _from_stream(leaf: Dataset, cells: Array) -> tuple[Array, Ragged]:
    """From the older form: for each cell its number of faces, then each face's size and nodes."""
    stream = datasets.to_numpy(leaf.GetFaces())
    places = datasets.to_numpy(leaf.GetFaceLocations())[cells]
    counts, at = stream[places], places + 1
    heads = np.zeros(counts.sum(), int)
    for number in range(counts.max()):
        own = np.flatnonzero(counts > number)
        heads[(counts.cumsum() - counts)[own] + number] = at[own]
        at[own] += stream[at[own]] + 1
    return counts, Ragged.of_sizes(stream[heads], stream[ranges(heads + 1, stream[heads])])
