"""Split a data set's points along the interfaces between regions."""

from __future__ import annotations

import numpy as np

from tpgrad.adapters import cell_types, datasets, faces, geometry
from tpgrad.adapters.datasets import CellList, Dataset, VtkArray
from tpgrad.arrays import Array
from tpgrad.compiled import take_rows
from tpgrad.mesh.elements import Cells
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.regions import Split, region_numbers, split_regions
from tpgrad.recovery.by_faces import needs_standard_cells
from tpgrad.tensor.lattice import as_coordinates, cells_near


def split_dataset(dataset: Dataset, regions: Array) -> tuple[Dataset, Split | None]:
    """A copy in which no two regions share a point, and how its cells at interfaces were split.

    A block with no interface stays as it is. The second value is for a data set of one block.
    """
    ends = np.cumsum([leaf.GetNumberOfCells() for leaf in datasets.leaves(dataset)])
    labels = iter(np.split(regions, ends[:-1]))
    splits: list[Split | None] = []

    def split(leaf: Dataset) -> Dataset:
        result, how = _split_leaf(leaf, next(labels))
        splits.append(how)
        return result

    return datasets.map_leaves(dataset, split), splits[0] if len(splits) == 1 else None


def _split_leaf(leaf: Dataset, labels: Array) -> tuple[Dataset, Split | None]:
    if (labels == labels[0]).all():
        return datasets.shallow_copy(leaf), None
    if datasets.is_structured(leaf):
        cells = datasets.cells_of(leaf)
        mesh = _at_interfaces(leaf, cells, labels)
    else:
        if faces.has_polytopes(faces.parts_of([leaf])):
            raise needs_standard_cells("recovery by regions or materials")
        cells, mesh = (
            datasets.checked_cells(leaf),
            geometry.mesh_of([leaf], np.zeros(len(labels), bool)),
        )
        cells = cells._replace(connectivity=cells.connectivity.copy())
    split = split_regions(mesh, region_numbers(labels[mesh.cell_ids]))
    if split.mesh.size == mesh.size:
        return datasets.shallow_copy(leaf), None
    if mesh.cell_count < len(labels) and not datasets.is_structured(leaf):
        _move_to_own_side(cells, np.delete(np.arange(len(labels)), mesh.cell_ids), split, mesh.size)
    for element, nodes, span in split.mesh.each_group():
        places = cells.offsets[mesh.cell_ids[span], None] + np.arange(element.size)
        cells.connectivity[places] = nodes
    result = datasets.with_data_of(leaf, datasets.unstructured(split.mesh.points, cells))
    for array in datasets.each_array(leaf.GetPointData()):
        result.GetPointData().AddArray(_taken(array, split.source))
    return result, split


def _at_interfaces(leaf: Dataset, cells: CellList, labels: Array) -> Mesh:
    """The cells of a block that have a node with two regions round it, on all points."""
    shape = [n - 1 for n in datasets.dimensions(leaf)[::-1] if n > 1]
    labels, mixed = labels.reshape(shape), np.zeros([n + 1 for n in shape], bool)
    for axis in range(len(shape)):
        lines = np.moveaxis(labels, axis, 0)
        faces = np.moveaxis(lines[1:] != lines[:-1], 0, axis)
        for other in set(range(len(shape))) - {axis}:
            faces = np.pad(faces, [(int(a == other),) * 2 for a in range(len(shape))])
            faces = np.delete(faces, 0, other) | np.delete(faces, -1, other)
        mixed[(slice(None),) * axis + (slice(1, -1),)] |= faces
    ids, size = np.flatnonzero(cells_near(mixed, 1)), 2 ** len(shape)
    group = Cells(
        cell_types.element(int(cells.types[0]), size), cells.connectivity.reshape(-1, size)[ids]
    )
    return Mesh(as_coordinates(datasets.points_of(leaf)), [group], ids)


def _move_to_own_side(cells: CellList, others: Array, split: Split, size: int) -> None:
    """Let the boundary faces `others` use their own side's points at an interface, in place."""
    count, sizes = int(split.point_regions.max()) + 1, np.diff(cells.offsets)[others]
    sides = split.point_regions[:size].copy()
    sides[split.source[size:]] = -1
    owner = np.repeat(np.arange(len(others)), sizes)
    places = np.arange(len(owner)) + (cells.offsets[others] - sizes.cumsum() + sizes)[owner]
    nodes, cell_sides = cells.connectivity[places], np.full(len(others), -1)
    np.maximum.at(cell_sides, owner, sides[nodes])
    copies = split.source[size:] * count + split.point_regions[size:]
    wanted = nodes * count + cell_sides[owner]
    place = np.minimum(np.searchsorted(copies, wanted), len(copies) - 1)
    found = (copies[place] == wanted) & (cell_sides[owner] >= 0)
    cells.connectivity[places[found]] = size + place[found]


def _taken(array: VtkArray, rows: Array) -> VtkArray:
    """These rows of an array, of which the first are all of its own, in order."""
    if array.IsNumeric():
        taken = datasets.from_numpy(take_rows(datasets.to_numpy(array), rows), array.GetName())
        taken.CopyComponentNames(array)
        return taken
    taken = array.NewInstance()
    taken.DeepCopy(array)
    taken.SetName(array.GetName())
    for row in rows[array.GetNumberOfTuples() :].tolist():  # strings have no NumPy view
        taken.InsertNextTuple(row, array)
    return taken
