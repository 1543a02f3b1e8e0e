"""One Exodus II file as plain arrays, each checked against the sizes of the others."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from tpgrad.adapters import cell_types, node_orders
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.messages import one_line
from tpgrad.formats.readers import hdf5_parts, limits, netcdf_classic, parsing

# The first three letters of an element type: our name for it, and its number of vertices.
_SHAPES = {"QUA": ("quad", 4), "SHE": ("quad", 4), "TRI": ("triangle", 3), "TET": ("tetra", 4)}
_SHAPES |= {"HEX": ("hexahedron", 8), "WED": ("wedge", 6), "PYR": ("pyramid", 5)}
# The corners of each side of a cell, in the order that side sets count them.
_SIDES = {"quad": "01 12 23 30", "triangle": "01 12 20", "tetra": "013 123 032 021"}
_SIDES |= {"hexahedron": "0154 1265 2376 0473 0321 4567", "wedge": "0143 1254 0352 021 345"}
_SIDES |= {"pyramid": "014 124 234 043 0321"}
_POINTS_AND_LINES = {1: 1, 2: 3, 3: 21}
_SLENDER = "SPH", "CIR", "BAR", "BEA", "TRU", "EDG", "ROD", "LIN"


class Block(NamedTuple):
    """Cells of one VTK type. The names of its variables have its `number`."""

    id: int
    number: int
    kind: int
    nodes: Array
    is_shell: bool


class Contents(NamedTuple):
    """A file's mesh. `block_ids` also has those of empty blocks.

    A side set has the four corners of each of its faces, with repeats. The last two are the global
    numbers of the nodes and the cells, if the file has them.
    """

    points: Array
    block_ids: list[int]
    blocks: list[Block]
    side_sets: dict[str, Array]
    node_ids: Array | None
    cell_ids: Array | None


class Fields(NamedTuple):
    """The values of one step, by their names."""

    at_points: dict[str, Array]
    in_cells: dict[str, Array]
    overall: dict[str, Array]


def header(path: Path) -> tuple[list[float], bool | None]:
    """A file's times, once it is checked; and whether it is part of a larger mesh, if it says."""
    netcdf_classic.check_whole(path)
    hdf5_parts.check_heaps(path)
    with _open(path) as file:
        sizes = {name: len(own) for name, own in file.dimensions.items()}
        if "num_dim" not in sizes:
            raise TpgradError("it is netCDF, but no Exodus mesh; if it is a grid, name it .nc")
        compressed = not file.data_model.startswith("NETCDF3")
        counts = [size for name, size in sizes.items() if not name.endswith("_global")]
        limits.check_counts(counts, path.stat().st_size, compressed)
        times = _array(file, "time_whole", [-1]) if "time_whole" in file.variables else np.zeros(0)
    if not np.isfinite(times).all():
        raise TpgradError("one of its times is not a number")
    whole = sizes.get("num_elems_global")
    return times.tolist(), None if whole is None else whole > sizes.get("num_elem", 0)


def contents(path: Path) -> Contents:
    """The mesh of a file. A piece of a parallel run may have no nodes."""
    with _open(path) as file:
        dim, count = len(file.dimensions["num_dim"]), len(file.dimensions.get("num_nodes", ()))
        if not 1 <= dim <= 3:
            raise TpgradError(f"it declares {dim:,} dimensions; the file is damaged")
        if not count:
            return Contents(np.zeros((0, dim)), [], [], {}, np.zeros(0, int), None)
        if "coord" in file.variables:
            points = _array(file, "coord", [dim, count]).T
        else:
            points = np.transpose([_array(file, f"coord{axis}", [count]) for axis in "xyz"[:dim]])
        ids = _ids(file, "eb_prop1")
        blocks = [
            _block(file, own, number, points)
            for number, own in enumerate(ids, 1)
            if f"connect{number}" in file.variables
        ]
        cells = sum(len(own.nodes) for own in blocks)
        node_ids, cell_ids = (
            _array(file, name, [size], "iu") if name in file.variables else None
            for name, size in (("node_num_map", count), ("elem_num_map", cells))
        )
        side_sets = dict(_side_sets(file, blocks))
    return Contents(points.astype(float), ids, blocks, side_sets, node_ids, cell_ids)


def fields(path: Path, step: int, mesh: Contents) -> Fields:
    """Those of a step. A block that lacks a field gets NaN."""

    def at_points(index: int) -> Array:
        if "vals_nod_var" in file.variables:
            return _array(file, "vals_nod_var", [len(mesh.points)], at=(step, index))
        return _array(file, f"vals_nod_var{index + 1}", [len(mesh.points)], at=(step,))

    def in_block(index: int, block: Block) -> Array:
        if (key := f"vals_elem_var{index + 1}eb{block.number}") not in file.variables:
            return np.full(len(block.nodes), np.nan)
        return _array(file, key, [len(block.nodes)], at=(step,))

    with _open(path) as file:
        nodal, elemental, overall = (
            list(enumerate(_names(file, f"name_{place}_var"))) for place in ("nod", "elem", "glo")
        )
        return Fields(
            {name: at_points(index) for index, name in nodal if len(mesh.points)},
            {
                name: np.concatenate([np.zeros(0), *(in_block(index, own) for own in mesh.blocks)])
                for index, name in elemental
            },
            {name: _array(file, "vals_glo_var", [], at=(step, index)) for index, name in overall},
        )


def _array(
    file: Any, name: str, shape: list[int], kinds: str = "iuf", at: tuple[int, ...] = ()
) -> Array:
    """A variable, or its part `at` some indices, which must have this shape; −1 is any size."""
    variable = file.variables.get(name)
    if (
        variable is None
        or getattr(variable.dtype, "kind", "O") not in kinds
        or variable.ndim != len(at) + len(shape)
        or any(index >= size for index, size in zip(at, variable.shape, strict=False))
        or any(
            size not in (-1, own)
            for size, own in zip(shape, variable.shape[len(at) :], strict=True)
        )
    ):
        raise TpgradError(f"its variable {name} is missing, or does not fit the mesh")
    limits.check_counts([math.prod(variable.shape[len(at) :])], None)
    return np.asarray(variable[(*at, ...)])


def _ids(file: Any, name: str) -> list[int]:
    return list(_array(file, name, [-1], "iu").tolist()) if name in file.variables else []


def _open(path: Path) -> Any:
    file = netCDF4.Dataset(path.absolute())
    file.set_auto_mask(False)
    file.set_auto_chartostring(False)
    return file


def _block(file: Any, block_id: int, number: int, points: Array) -> Block:
    nodes = _array(file, f"connect{number}", [-1, -1], "iu").astype(int) - 1
    if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(points):
        raise TpgradError(f"its block {block_id} refers to nodes that it lacks; it is damaged")
    label = one_line(str(getattr(file[f"connect{number}"], "elem_type", "unnamed"))).upper()
    size, is_shell = nodes.shape[1], label[:3] == "SHE"
    # In a plane, a shell of two or three nodes is a line.
    if label[:3] in _SLENDER or (is_shell and size <= (3 if points.shape[1] == 2 else 2)):
        kind = _POINTS_AND_LINES.get(size, cell_types.LAGRANGE_CURVE)
        return Block(block_id, number, kind, nodes, is_shell)
    shape, vertices = _SHAPES.get(label[:3], (label, 0))
    if shape == "quad" and size in (3, 6):  # a shell may be a triangle
        shape, vertices = _SHAPES["TRI"]
    name = shape if size == vertices else f"{shape}{size}"
    if name not in cell_types.BY_NAME:
        raise TpgradError(f"its {label} elements with {size} nodes are not supported")
    nodes = nodes[:, node_orders.EXODUS.get(name, slice(None))]
    return Block(block_id, number, cell_types.BY_NAME[name], nodes, is_shell)


def _side_sets(file: Any, blocks: list[Block]) -> Iterator[tuple[str, Array]]:
    """The name of each, or else its id, and its faces."""
    names, ends = _names(file, "ss_names"), np.cumsum([len(own.nodes) for own in blocks])
    for index, set_id in enumerate(_ids(file, "ss_prop1")):
        found = [np.zeros((0, 4), int)]
        cells = np.array(_ids(file, f"elem_ss{index + 1}"), int) - 1
        sides = _array(file, f"side_ss{index + 1}", [len(cells)], "iu") - 1 if len(cells) else cells
        for (_, _, kind, nodes, is_shell), end in zip(blocks, ends, strict=True):
            listed = _SIDES.get(cell_types.name(kind).rstrip("0123456789"), "").split()
            table = np.array([[*map(int, side.ljust(4, side[-1]))] for side in listed], int)
            local = sides - 2 * is_shell  # a shell's first two sides are its faces
            own = (end - len(nodes) <= cells) & (cells < end) & (local >= 0) & (local < len(table))
            if own.any():
                found.append(np.take_along_axis(nodes[cells[own] - end], table[local[own]], axis=1))
        named = index < len(names) and names[index] != f"variable_{index + 1}"
        yield names[index] if named else str(set_id), np.concatenate(found)


def _names(file: Any, key: str) -> list[str]:
    rows = _array(file, key, [-1, -1], "S") if key in file.variables else np.zeros(0)
    names = [row.tobytes().split(b"\0")[0].decode(errors="replace").strip() for row in rows]
    # Names are cut at 32 characters, so two can be equal.
    return parsing.distinct(name or f"variable_{index}" for index, name in enumerate(names, 1))
