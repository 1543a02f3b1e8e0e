"""Gmsh and Fluent `.msh` files, through meshio.

meshio takes a field's rows to be in the order of the nodes or elements, whatever their tags say,
and keeps only the last time step. So it reads the mesh alone, and the fields are matched here.
"""

from __future__ import annotations

import io
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.io import datasets
from tpgrad.io.datasets import Dataset
from tpgrad.io.meshio_mesh import to_vtk
from tpgrad.io.readers import limits, text
from tpgrad.io.readers.meshio_files import read_as
from tpgrad.io.readers.series import Series

_DATA = re.compile(rb"(?ms)^\$(NodeData|ElementData|ElementNodeData)\r?\n(.*?)^\$End\1\r?\n?")


class _Field(NamedTuple):
    name: str
    on_cells: bool
    time: float
    tags: Array
    values: Array


def open_series(path: Path) -> Series:
    """Open a `.msh` file."""
    data = text.content(path)
    if data[:1] == b"(":
        return Series(path, lambda _: to_vtk(read_as("ansys", data, path)))
    header = re.search(rb"\$MeshFormat\s+([\d.]+)\s+([01])", data[:65536])
    if not header:
        raise TpgradError("it is neither a Gmsh nor a Fluent mesh")
    version, binary = header[1].decode(), header[2] == b"1"
    whole = data[:] if binary else re.sub(rb"(?m)[ \t]+$|^\n", b"", text.plain_text(data))
    text.require_ending(whole, rb"\$End\w+\s*$", "the last section's $End")
    if not binary or version < "4":
        declared = re.findall(rb"(?m)^\$(?:Nodes|Elements)\n(\d+) ?(\d*)", whole)
        limits.check_counts([int(n) for pair in declared for n in pair if n], len(whole))
    fields = [_field(match[1].decode(), match[2], binary) for match in _DATA.finditer(whole)]
    times = sorted({field.time for field in fields})
    bare = _DATA.sub(b"", whole)
    mesh = read_as("gmsh", bare, path)
    if (fields and version == "4") or (fields and version.startswith("4.0")):
        raise TpgradError("fields in Gmsh's format 4.0 are not supported; save it as 4.1 or 2.2")
    sizes = np.concatenate([np.full(len(block), block.data.shape[1]) for block in mesh.cells])

    def load(index: int) -> Dataset:
        grid = to_vtk(mesh)
        for (name, on_cells), parts in _in_force(fields, times[index] if times else 0).items():
            tags = _tags(bare, version >= "4", binary, sizes if on_cells else None)
            values, order = np.full((len(tags), parts[0].values.shape[1]), np.nan), np.argsort(tags)
            for part in parts:
                rows = order[np.searchsorted(tags, part.tags, sorter=order) % len(tags)]
                if (tags[rows] != part.tags).any():
                    raise TpgradError(f"{name!r} has values for tags that the mesh does not have")
                values[rows] = part.values
            target = grid.GetCellData() if on_cells else grid.GetPointData()
            target.AddArray(datasets.from_numpy(values, name))
        return grid

    return Series(path, load, times if len(times) > 1 else ())


def _in_force(fields: list[_Field], time: float) -> dict[tuple[str, bool], list[_Field]]:
    """Each field's parts at its latest time up to `time`, or at its first."""
    by_name = defaultdict(list)
    for field in fields:
        by_name[field.name, field.on_cells].append(field)
    chosen = {}
    for key, parts in by_name.items():
        own = sorted(part.time for part in parts)
        latest = max((t for t in own if t <= time), default=own[0])
        chosen[key] = [part for part in parts if part.time == latest]
    return chosen


def _field(section: str, body: bytes, binary: bool) -> _Field:
    if section == "ElementNodeData":
        raise TpgradError("its $ElementNodeData is not supported; export node or element data")
    stream = io.BytesIO(body)
    strings, reals, integers = (
        [stream.readline().strip() for _ in range(min(int(stream.readline()), 100))]
        for _ in range(3)
    )
    width, count = int(integers[1]), int(integers[2])
    limits.check_counts([count * width], len(body))
    if binary:
        rows = np.frombuffer(stream.read(), [("tag", "i4"), ("values", "f8", (width,))], count)
        tags, values = rows["tag"], rows["values"]
    else:
        table = np.array(stream.read().split(), float).reshape(count, width + 1)
        tags, values = table[:, 0].astype(int), table[:, 1:]
    name = strings[0].decode().removeprefix('"').removesuffix('"')
    return _Field(name, section == "ElementData", float(reals[0]) if reals else 0.0, tags, values)


def _tags(data: bytes, in_blocks: bool, binary: bool, cell_sizes: Array | None) -> Array:
    """The tags, in the file's order, of the nodes, or of the elements that have these sizes."""
    section = b"Nodes" if cell_sizes is None else b"Elements"
    start = re.search(rb"(?m)^\$" + section + rb"\r?\n", data)
    assert start  # meshio has read it
    body = data[start.end() : data.index(b"$End" + section, start.end())]
    if not binary and not in_blocks:
        return np.array(re.findall(rb"\n\s*(\d+)", body), int)
    reader = _Numbers(body if in_blocks else body.partition(b"\n")[2], binary)
    if not in_blocks and cell_sizes is None:
        return reader.take("i4,3f8", int(body.partition(b"\n")[0]))["f0"]
    total = int(reader.take("u8", 4)[1]) if in_blocks else len(cell_sizes)  # type: ignore[arg-type]
    tags, done = [], 0
    while done < total:
        head = reader.take("i4", 3)
        count, extra = (int(reader.take("u8", 1)[0]), 0) if in_blocks else map(int, head[1:])
        width = 1 if cell_sizes is None or not count else 1 + extra + int(cell_sizes[done])
        tags.append(reader.take("u8" if in_blocks else "i4", count * width)[::width])
        if cell_sizes is None:
            reader.take("f8", 3 * count)
        done += count
    return np.concatenate(tags).astype(int)


class _Numbers:
    """The numbers of a section in turn, whether it is text or binary."""

    def __init__(self, body: bytes, binary: bool) -> None:
        self.source: bytes | Array = body if binary else np.array(body.split(), float)
        self.position = 0

    def take(self, dtype: str, count: int) -> Array:
        if isinstance(self.source, bytes):
            values = np.frombuffer(self.source, dtype, count, self.position)
            self.position += values.nbytes
            return values
        self.position += count
        return self.source[self.position - count : self.position]
