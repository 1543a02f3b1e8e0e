"""`Plain`: a block of a data set as arrays alone, to be cut up and sent to other processes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tpgrad.adapters import cell_lists, cell_types, datasets, patches
from tpgrad.adapters.cell_lists import CellList
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.parts import polyhedron_faces, with_polyhedra
from tpgrad.arrays import Array, mask_of
from tpgrad.ragged import Ragged

# By its name, each array's values and the names of its components.
Columns = dict[str, tuple[Array, tuple[str, ...]]]


class Plain(NamedTuple):
    """Its points and cells have the indices `point_ids` and `cell_ids` in their data set."""

    path: tuple[str, ...]  # the names of the blocks that lead to it
    points: Array
    types: Array
    nodes: Ragged
    polyhedra: tuple[Ragged, Ragged] | None  # the faces of each cell, and the nodes of each face
    at_points: Columns
    in_cells: Columns
    marks: dict[str, Array | list[str]]  # the field arrays that hold for any part of it
    point_ids: Array
    cell_ids: Array

    def take(self, cells: Array) -> Plain:
        """The cells with these indices, on just their own points."""
        nodes, polyhedra = self.nodes.take(cells), None
        used = np.flatnonzero(mask_of(nodes.items, len(self.points)))
        index = np.empty(len(self.points), np.int64)
        index[used] = np.arange(len(used))
        if self.polyhedra and (lists := self.polyhedra[0].take(cells)).items.size:
            loops = self.polyhedra[1].take(lists.items).mapped(index)
            polyhedra = Ragged(lists.starts, np.arange(len(loops))), loops
        return self._replace(
            points=self.points.take(used, axis=0),
            types=self.types[cells],
            nodes=nodes.mapped(index),
            polyhedra=polyhedra,
            at_points=_rows(self.at_points, used),
            in_cells=_rows(self.in_cells, cells),
            point_ids=self.point_ids[used],
            cell_ids=self.cell_ids[cells],
        )

    def apart(self) -> Plain:
        """With points of its own for each cell. Polyhedra are not provided for."""
        used = self.nodes.items
        return self._replace(
            points=self.points.take(used, axis=0),
            nodes=replace(self.nodes, items=np.arange(len(used))),
            at_points=_rows(self.at_points, used),
            point_ids=self.point_ids[used],
        )

    def as_leaf(self) -> Dataset:
        """An unstructured grid."""
        cells = CellList(np.array(self.types), self.nodes.starts, self.nodes.items)
        if self.polyhedra:
            counts = self.polyhedra[0].sizes[self.types == cell_types.POLYHEDRON]
            leaf = with_polyhedra(self.points, cells, counts, self.polyhedra[1])
        else:
            leaf = cell_lists.unstructured(self.points, cells)
        for on_cells, columns in enumerate([self.at_points, self.in_cells]):
            for name, (values, labels) in columns.items():
                datasets.add_array(leaf, name, values, bool(on_cells), labels * any(labels))
        for name, mark in self.marks.items():
            if isinstance(mark, list):
                leaf.GetFieldData().AddArray(datasets.from_strings(mark, name))
            else:
                datasets.add_field_data(leaf, name, mark)
        return leaf


def plain_leaves(dataset: Dataset) -> list[Plain]:
    """The leaves of `dataset`, whose arrays they share where they can."""
    found, first_point, first_cell = [], 0, 0
    for path, leaf in datasets.named_leaves(dataset):
        (types, offsets, nodes), points = cell_lists.checked_cells(leaf), datasets.points_of(leaf)
        found.append(
            Plain(
                path,
                points,
                types,
                Ragged.of_sizes(np.diff(offsets), nodes),
                _polyhedra(leaf, types),
                columns_of(leaf.GetPointData()),
                columns_of(leaf.GetCellData()),
                _marks(leaf),
                np.arange(first_point, first_point := first_point + len(points)),
                np.arange(first_cell, first_cell := first_cell + len(types)),
            )
        )
    return found


def cells_among(leaves: list[Plain], cells: Array) -> list[Plain]:
    """The parts of `leaves` that have these rising indices among all their cells."""
    starts = np.cumsum([0, *(len(leaf.types) for leaf in leaves)])
    parts = np.split(cells, np.searchsorted(cells, starts[1:-1]))
    chosen = zip(leaves, parts, starts, strict=False)
    return [leaf.take(own - start) for leaf, own, start in chosen if len(own)]


def joined(leaves: list[Plain]) -> Plain:
    """Leaves with the same arrays and no polyhedra as one, in which each keeps its own points."""

    def columns(parts: list[Columns]) -> Columns:
        return {
            n: (np.concatenate([p[n][0] for p in parts]), own[1]) for n, own in parts[0].items()
        }

    starts = np.cumsum([0, *(len(leaf.points) for leaf in leaves)])
    nodes = (
        replace(leaf.nodes, items=leaf.nodes.items + at)
        for leaf, at in zip(leaves, starts, strict=False)
    )
    plain = {
        name: np.concatenate([getattr(leaf, name) for leaf in leaves])
        for name in ("points", "types", "point_ids", "cell_ids")
    }
    return leaves[0]._replace(
        nodes=Ragged.joined(list(nodes)),
        at_points=columns([leaf.at_points for leaf in leaves]),
        in_cells=columns([leaf.in_cells for leaf in leaves]),
        **plain,  # type: ignore[arg-type]
    )


def as_dataset(leaves: Iterable[tuple[tuple[str, ...], Dataset]]) -> Dataset:
    """The blocks that have these leaves in turn, each at the end of its path."""

    def nested(path: tuple[str, ...], leaf: Dataset) -> tuple[str | None, Dataset]:
        block = datasets.as_blocks([nested(path[1:], leaf)]) if path[1:] else leaf
        return (path[0] if path else None), block

    return datasets.as_blocks([nested(path, leaf) for path, leaf in leaves])


def columns_of(data: Any) -> Columns:
    """The numeric arrays of point or cell data."""
    arrays = (array for array in datasets.each_array(data) if array.IsNumeric())
    return {a.GetName(): (datasets.to_numpy(a), datasets.labels_of(a)) for a in arrays}


def _rows(columns: Columns, rows: Array) -> Columns:
    return {name: (values.take(rows, axis=0), labels) for name, (values, labels) in columns.items()}


def _polyhedra(leaf: Dataset, types: Array) -> tuple[Ragged, Ragged] | None:
    if not (cells := np.flatnonzero(types == cell_types.POLYHEDRON)).size:
        return None
    counts = np.zeros(len(types), int)
    counts[cells], loops = polyhedron_faces(leaf, cells)
    return Ragged.of_sizes(counts, np.arange(len(loops))), loops


def _marks(leaf: Dataset) -> dict[str, Array | list[str]]:
    arrays = datasets.each_array(leaf.GetFieldData())
    return {
        array.GetName(): datasets.to_numpy(array).copy()
        if array.IsNumeric()
        else datasets.strings(array)
        for array in arrays
        if (array.IsNumeric() or array.IsA("vtkStringArray"))
        and not patches.lists_faces(array.GetName())
    }
