"""Split a data set's points along the interfaces between regions."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array
from tpgrad.io import datasets, geometry
from tpgrad.io.datasets import CellList, Dataset, VtkArray
from tpgrad.mesh.regions import Split, region_numbers, split_regions


def split_dataset(dataset: Dataset, regions: Array) -> tuple[Dataset, Array | None]:
    """A copy in which no two regions share a point, and the point that each of its points copies.

    A block with no interface stays as it is. The second value is for a data set of one block.
    """
    ends = np.cumsum([leaf.GetNumberOfCells() for leaf in datasets.leaves(dataset)])
    labels = iter(np.split(regions, ends[:-1]))
    sources: list[Array | None] = []

    def split(leaf: Dataset) -> Dataset:
        result, source = _split_leaf(leaf, next(labels))
        sources.append(source)
        return result

    return datasets.map_leaves(dataset, split), sources[0] if len(sources) == 1 else None


def _split_leaf(leaf: Dataset, labels: Array) -> tuple[Dataset, Array | None]:
    if len(np.unique(labels)) < 2:
        return datasets.shallow_copy(leaf), None
    mesh = geometry.mesh_of([leaf], np.zeros(len(labels), bool))
    split = split_regions(mesh, region_numbers(labels[mesh.cell_ids]))
    if split.mesh.size == mesh.size:
        return datasets.shallow_copy(leaf), None
    cells = geometry.checked_cells(leaf)
    connectivity = _on_own_side(cells, split, mesh.size)
    for element, nodes, span in split.mesh.each_group():
        connectivity[cells.offsets[mesh.cell_ids[span], None] + np.arange(element.size)] = nodes
    result = datasets.unstructured(split.mesh.points, cells._replace(connectivity=connectivity))
    datasets.with_data_of(leaf, result)
    for array in datasets.each_array(leaf.GetPointData()):
        result.GetPointData().AddArray(_taken(array, split.source))
    return result, split.source


def _on_own_side(cells: CellList, split: Split, size: int) -> Array:
    """Connectivity in which a boundary face at an interface uses its own side's points."""
    count = int(split.point_regions.max()) + 1
    sides = split.point_regions[:size].copy()
    sides[split.source[size:]] = -1
    owner = np.repeat(np.arange(len(cells.types)), np.diff(cells.offsets))
    cell_sides = np.full(len(cells.types), -1)
    np.maximum.at(cell_sides, owner, sides[cells.connectivity])
    copies = split.source[size:] * count + split.point_regions[size:]
    wanted = cells.connectivity * count + cell_sides[owner]
    place = np.minimum(np.searchsorted(copies, wanted), len(copies) - 1)
    found = (copies[place] == wanted) & (cell_sides[owner] >= 0)
    return np.where(found, size + place, cells.connectivity)


def _taken(array: VtkArray, rows: Array) -> VtkArray:
    """These rows of an array, of which the first are all of its own, in order."""
    if array.IsNumeric():
        taken = datasets.from_numpy(datasets.to_numpy(array)[rows], array.GetName())
        taken.CopyComponentNames(array)
        return taken
    taken = array.NewInstance()
    taken.DeepCopy(array)
    taken.SetName(array.GetName())
    for row in rows[array.GetNumberOfTuples() :].tolist():  # strings have no NumPy view
        taken.InsertNextTuple(row, array)
    return taken
