"""The faces of a VTK data set's cells, and its patches. Their order of nodes comes from VTK."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import cell_types, datasets
from tpgrad.adapters.datasets import CellList, Dataset
from tpgrad.arrays import Array, concatenated
from tpgrad.errors import TpgradError
from tpgrad.mesh.polygons import Polygons
from tpgrad.mesh.volumes import Sides


class Part(NamedTuple):
    """A leaf's cells, and where its points and cells begin in the numbering of all."""

    leaf: Dataset
    cells: CellList
    first_point: int
    first_cell: int

    @property
    def kinds(self) -> list[int]:
        """The VTK types that it has."""
        kinds: list[int] = np.flatnonzero(np.bincount(self.cells.types)).tolist()
        return kinds

    @property
    def loops(self) -> Polygons:
        """The nodes of each cell."""
        return Polygons(np.diff(self.cells.offsets), self.cells.connectivity)

    def rows_of(self, kind: int, chosen: Array | None = None) -> Iterator[tuple[Array, Array]]:
        """The indices and nodes, among all, of the cells of a type that are in a mask of all."""
        own = self.cells.types == kind
        own &= True if chosen is None else chosen[self.first_cell :][: len(own)]
        for ids, nodes in datasets.rows_by_size(self.cells, own):
            yield ids + self.first_cell, nodes + self.first_point if self.first_point else nodes


def parts_of(leaves: list[Dataset]) -> list[Part]:
    """The leaves in turn."""
    points = np.cumsum([0, *(leaf.GetNumberOfPoints() for leaf in leaves)]).tolist()
    cells = np.cumsum([0, *(leaf.GetNumberOfCells() for leaf in leaves)]).tolist()
    return list(map(Part, leaves, map(datasets.checked_cells, leaves), points, cells))


def top_dimension(parts: list[Part]) -> int:
    """The highest dimension of any cell."""
    return max(cell_types.dimension(kind) for part in parts for kind in part.kinds)


def has_polytopes(parts: list[Part]) -> bool:
    """Whether there is a polyhedron, or among 2D cells a polygon of more than four sides."""
    if top_dimension(parts) == 3:
        return any(cell_types.POLYHEDRON in part.kinds for part in parts)
    polygons = (
        p.loops.sizes[p.cells.types == cell_types.POLYGON]
        for p in parts
        if cell_types.POLYGON in p.kinds
    )
    return any(sizes.max() > 4 for sizes in polygons)


def sides_of(parts: list[Part], dim: int, chosen: Array | None = None) -> Sides:
    """The faces of the cells of dimension `dim` in a mask, each by its corners."""
    faces: list[Polygons | Array] = []
    labels = []
    for part in parts:
        for kind in (kind for kind in part.kinds if cell_types.dimension(kind) == dim):
            if kind == cell_types.POLYHEDRON:
                ids, loops = _polyhedra(part, chosen)
                faces.append(loops)
                labels.append((ids, np.zeros(len(ids), np.int8), np.zeros(len(ids), bool)))
                continue
            for ids, nodes in part.rows_of(kind, chosen):
                standard = np.full(len(ids), kind != cell_types.POLYGON or nodes.shape[1] < 5)
                for number, (own, local) in enumerate(cell_types.faces(kind, nodes.shape[1])):
                    faces.append(nodes.take(local[cell_types.corners(own, len(local))], axis=1))
                    labels.append((ids, np.full(len(ids), number, np.int16), standard))
    if not labels:
        raise TpgradError("every cell of the mesh is blanked, so there is nothing to recover on")
    return Sides(
        Polygons.of(faces), *(concatenated(list(own)) for own in zip(*labels, strict=True))
    )


def _polyhedra(part: Part, chosen: Array | None) -> tuple[Array, Polygons]:
    """The cell and the nodes of each face."""
    leaf = datasets.as_unstructured(part.leaf)
    if not hasattr(leaf, "GetPolyhedronFaces"):  # before VTK 9.4
        counts, faces = _from_stream(leaf, part.cells.types == cell_types.POLYHEDRON)
    else:
        lists, loops = (
            Polygons(
                np.diff(datasets.to_numpy(a.GetOffsetsArray())),
                datasets.to_numpy(a.GetConnectivityArray()),
            )
            for a in (leaf.GetPolyhedronFaceLocations(), leaf.GetPolyhedronFaces())
        )
        counts, faces = lists.sizes, loops.take(lists.nodes)
    cells = np.repeat(np.arange(len(counts)), counts)
    if faces.nodes.min() < 0 or faces.nodes.max() >= leaf.GetNumberOfPoints():
        raise TpgradError("a polyhedron's face refers to a point that there is not")
    kept = part.cells.types[cells] == cell_types.POLYHEDRON
    kept &= True if chosen is None else chosen[cells + part.first_cell]
    faces = faces.take(np.flatnonzero(kept))
    return cells[kept] + part.first_cell, Polygons(faces.sizes, faces.nodes + part.first_point)


def _from_stream(leaf: Dataset, polyhedra: Array) -> tuple[Array, Polygons]:
    """From the older form: for each cell its number of faces, then each face's size and nodes."""
    stream, places = datasets.to_numpy(leaf.GetFaces()), datasets.to_numpy(leaf.GetFaceLocations())
    counts = np.where(polyhedra, stream[places], 0)
    heads, at = np.zeros(counts.sum(), int), places + 1
    for number in range(counts.max()):
        cells = np.flatnonzero(counts > number)
        heads[(counts.cumsum() - counts)[cells] + number] = at[cells]
        at[cells] += stream[at[cells]] + 1
    sizes = stream[heads]
    steps = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
    return counts, Polygons(sizes, stream[np.repeat(heads + 1, sizes) + steps])
