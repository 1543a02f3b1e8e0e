"""The parts in an EnSight Gold geometry file: lists of elements, or structured blocks."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkDataSetAttributes, vtkImageData, vtkRectilinearGrid

from tpgrad.adapters import cell_types, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.formats.readers import flow_cells, limits
from tpgrad.formats.readers.ensight_stream import Stream
from tpgrad.ragged import Ragged

# VTK's type for each of EnSight's, and the number of nodes. Ghosts have `g_` before the name.
_TYPES = {"point": (1, 1), "bar2": (3, 2), "bar3": (21, 3), "tria3": (5, 3), "tria6": (22, 6)}
_TYPES |= {"quad4": (9, 4), "quad8": (23, 8), "tetra4": (10, 4), "tetra10": (24, 10)}
_TYPES |= {"pyramid5": (14, 5), "pyramid13": (27, 13), "penta6": (13, 6), "penta15": (26, 15)}
_TYPES |= {"hexa8": (12, 8), "hexa20": (25, 20)}
_TYPES |= {"nsided": (cell_types.POLYGON, 0), "nfaced": (cell_types.POLYHEDRON, 0)}


class Part(NamedTuple):
    """Cells without fields. `sections` has the name and the size of each run of them."""

    name: str
    grid: Dataset
    sections: list[tuple[str, int]]


def read(stream: Stream) -> dict[int, Part]:
    """The parts by their numbers."""
    stream.line(), stream.line()  # descriptions
    has_ids = []
    for kind in "node", "element":
        if (words := stream.keyword())[:2] != [kind, "id"]:
            raise stream.damaged(f"no line '{kind} id'")
        has_ids.append(words[-1] in ("given", "ignore"))
    if (words := stream.keyword())[:1] == ["extents"]:
        stream.reals(6)
        words = stream.keyword()
    parts = {}
    while words:
        if words[0] != "part":
            raise stream.damaged(f"{words[0][:30]!r} where a part or its elements should start")
        number, name, words = stream.part_number(), stream.line(), stream.keyword()
        if words[:1] == ["block"]:
            grid, words = _block(stream, words)
            sections = [("block", grid.GetNumberOfCells())]
        else:
            grid, sections, words = _list(stream, words, *has_ids)
        if number in parts:
            raise stream.damaged(f"two parts with the number {number}")
        parts[number] = Part(name, grid, sections)
    return parts


def _list(
    stream: Stream, words: list[str], node_ids: bool, element_ids: bool
) -> tuple[Dataset, list[tuple[str, int]], list[str]]:
    """An unstructured part, its sections, and the line after it."""
    points = np.zeros((0, 3), np.float32)
    if words[:1] == ["coordinates"]:
        count = stream.count()
        stream.ints(count * node_ids)
        points, words = stream.reals(3 * count).reshape(3, count).T, stream.keyword()

    def loops(sizes: Array) -> Ragged:
        if (sizes < 1).any():
            raise stream.damaged("an element or a face without nodes")
        nodes = stream.ints(int(sizes.sum()))
        return Ragged.of_sizes(sizes, flow_cells.check_range(nodes, len(points), "node"))

    none = np.zeros(0, int)
    sections, kinds, rows, counts, faces = [], [], [loops(none)], [none], [loops(none)]
    while words and (name := words[0].removeprefix("g_")) in _TYPES:
        (kind, size), count = _TYPES[name], stream.count()
        stream.ints(count * element_ids)
        if size:
            nodes = stream.ints(count * size).reshape(count, size)
            nodes = nodes[:, [0, 2, 1]] if name == "bar3" else nodes
            nodes = flow_cells.check_range(nodes.ravel(), len(points), "node")
            rows.append(Ragged.of_sizes(np.full(count, size), nodes))
        elif kind == cell_types.POLYGON:
            rows.append(loops(stream.ints(count)))
        else:
            counts.append(stream.ints(count))
            if (counts[-1] < 1).any():
                raise stream.damaged("a polyhedron without faces")
            faces.append(loops(stream.ints(int(counts[-1].sum()))))
            rows.append(flow_cells.nodes_of_polyhedra(counts[-1], faces[-1]))
        sections.append((words[0], count))
        kinds.append(kind)
        words = stream.keyword()
    sizes = np.array([count for _, count in sections], int)
    types = np.repeat(np.array(kinds, np.uint8), sizes)
    polyhedra = np.concatenate(counts), Ragged.joined(faces)
    grid = flow_cells.grid(points, types, Ragged.joined(rows), *polyhedra)
    _flag_ghosts(grid, np.repeat([name.startswith("g_") for name, _ in sections], sizes))
    return grid, sections, words


def _block(stream: Stream, options: list[str]) -> tuple[Dataset, list[str]]:
    """A structured part, and the line after it."""
    sizes = stream.ints(3)
    if "range" in options:
        sizes = np.diff(stream.ints(6).reshape(3, 2)).ravel() + 1
    if min(shape := sizes.tolist()) < 0:
        raise stream.damaged(f"a block of the size {shape}")
    limits.check_counts([3 * (count := math.prod(shape))], None)
    if "uniform" in options:
        grid = vtkImageData()
        grid.SetDimensions(*shape)
        grid.SetOrigin(*stream.reals(3).tolist())
        grid.SetSpacing(*stream.reals(3).tolist())
    elif "rectilinear" in options:
        grid = vtkRectilinearGrid()
        grid.SetDimensions(*shape)
        for axis, size in zip("XYZ", shape, strict=True):
            getattr(grid, f"Set{axis}Coordinates")(datasets.from_numpy(stream.reals(size)))
    else:
        grid = datasets.structured(stream.reals(3 * count).reshape(3, count).T, shape)
    if "iblanked" in options and (outside := stream.ints(count) == 0).any():
        flags = outside * np.uint8(vtkDataSetAttributes.HIDDENPOINT)
        datasets.add_array(grid, datasets.GHOST_FLAGS, flags, on_cells=False)
    while (words := stream.keyword()) and words[0] in ("ghost_flags", "node_ids", "element_ids"):
        values = stream.ints(count if words[0] == "node_ids" else grid.GetNumberOfCells())
        if words[0] == "ghost_flags":
            _flag_ghosts(grid, values != 0)
    return grid, words


def _flag_ghosts(grid: Dataset, is_ghost: Array) -> None:
    if is_ghost.any():
        flags = is_ghost * np.uint8(vtkDataSetAttributes.DUPLICATECELL)
        datasets.add_array(grid, datasets.GHOST_FLAGS, flags, on_cells=True)
