"""Split a data set's points along the interfaces between regions."""

from __future__ import annotations

import numpy as np

from tpgrad.adapters import cell_lists, cell_types, datasets, geometry
from tpgrad.adapters.cell_lists import CellList
from tpgrad.adapters.datasets import Dataset, VtkArray
from tpgrad.adapters.parts import parts_of, polyhedron_faces, with_polyhedra
from tpgrad.arrays import Array, ranges
from tpgrad.compiled import take_rows
from tpgrad.mesh.elements import Cells
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.regions import Split, region_numbers, split_regions
from tpgrad.ragged import Ragged
from tpgrad.tensor.lattice import as_coordinates, cells_near


def split_dataset(dataset: Dataset, regions: Array) -> tuple[Dataset, Split | None]:
    """A copy in which no two regions share a point, and how its cells at interfaces were split.

    A block with no interface stays as it is. The second value is for a data set of one block.
    """
    ends = np.cumsum([leaf.GetNumberOfCells() for leaf in datasets.leaves(dataset)])
    labels = iter(np.split(regions, ends[:-1]))
    splits: list[Split | None] = []

    def split(leaf: Dataset) -> Dataset:
        own = next(labels)
        # A block of boundary faces need not have regions.
        has_none = own.dtype.kind == "f" and np.isnan(own).all() and len(ends) > 1
        result, how = (datasets.shallow_copy(leaf), None) if has_none else _split_leaf(leaf, own)
        splits.append(how)
        return result

    return datasets.map_leaves(dataset, split), splits[0] if len(splits) == 1 else None


def _split_leaf(leaf: Dataset, labels: Array) -> tuple[Dataset, Split | None]:
    if (labels == labels[0]).all():
        return datasets.shallow_copy(leaf), None
    if is_structured := datasets.is_structured(leaf):
        cells = cell_lists.cells_of(leaf)
        mesh = _at_interfaces(leaf, cells, labels)
    else:
        (part,), points = parts_of([leaf]), geometry.all_points([leaf])
        mesh = geometry.mesh_of([part], points, np.zeros(len(labels), bool))
        cells = part.cells._replace(connectivity=part.cells.connectivity.copy())
    numbers = region_numbers(labels[mesh.cell_ids])
    split = split_regions(mesh, numbers)
    if split.mesh.size == mesh.size:
        return datasets.shallow_copy(leaf), None
    sides = np.full(len(labels), -1, np.int32)
    sides[mesh.cell_ids] = numbers
    if not is_structured:
        _add_sides_of_faces(cells, sides, split, mesh.size)
    # Only the cells at an interface change, and a block has no others in its `mesh`.
    rows = mesh.cell_ids if is_structured else np.arange(len(labels))
    sizes = cells.offsets[rows + 1] - cells.offsets[rows]
    places = ranges(cells.offsets[rows], sizes)
    cells.connectivity[places] = split.copies_for(
        cells.connectivity[places], np.repeat(sides[rows], sizes)
    )
    if mesh.polytopes and mesh.cell_dim == 3:
        polyhedra = np.flatnonzero(cells.types == cell_types.POLYHEDRON)
        counts, faces = polyhedron_faces(leaf, polyhedra)
        nodes = split.copies_for(faces.items, np.repeat(sides[polyhedra], counts)[faces.rows])
        result = with_polyhedra(split.mesh.points, cells, counts, Ragged(faces.starts, nodes))
    else:
        result = cell_lists.unstructured(split.mesh.points, cells)
    datasets.with_data_of(leaf, result)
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


def _add_sides_of_faces(cells: CellList, sides: Array, split: Split, size: int) -> None:
    """Give each boundary face among the cells the region of its points off the interfaces."""
    faces, regions = np.flatnonzero(sides < 0), split.point_regions[:size].copy()
    regions[split.source[size:]] = -1
    nodes = Ragged(cells.offsets, cells.connectivity).take(faces)
    np.maximum.at(sides, faces[nodes.rows], regions[nodes.items].astype(sides.dtype))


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
