"""Gmsh's `.msh` files and their fields, by the Gmsh manual.

meshio fails on partitions, on parametric nodes and on entities without a physical group. It also
takes a field's rows to be in the order of the nodes, whatever their tags say.
"""

from __future__ import annotations

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import cell_lists, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array, positions
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import gmsh_mesh, parsing, text
from tpgrad.formats.readers.gmsh_mesh import Elements, Encoding, Nodes, Stream
from tpgrad.formats.readers.series import Series
from tpgrad.ragged import Ragged

_SECTION = re.compile(rb"\$(\w+)[ \t]*\r?\n")
_FORMAT = re.compile(rb"\$MeshFormat\s+(\d(?:\.\d+)?)\s+([01])\s+([48])\s*?\n(.)", re.DOTALL)
_UNSUPPORTED = {
    "ElementNodeData": "export node or element data",
    "ParametricNodes": "save it in the format 4.1",
}


class _Part(NamedTuple):
    """A field's values at one step, or those of one partition."""

    time: float
    step: int
    tags: Array
    values: Array


def open_series(path: Path) -> Series:
    """Open a Gmsh file."""
    data = text.content(path)
    if not (header := _FORMAT.search(text.start(path))):
        raise TpgradError("it is neither a Gmsh nor a Fluent mesh")
    order = "" if header[2] == b"0" else "<" if header[4] == b"\1" else ">"
    encoding, version = Encoding(order, int(header[3])), float(header[1])
    listed = list(_sections(data[:] if order else text.plain_text(data)))
    sections = dict(listed)
    for name in sections.keys() & _UNSUPPORTED:
        raise TpgradError(f"its ${name} is not supported; {_UNSUPPORTED[name]}")
    if not {"Nodes", "Elements"} <= sections.keys():
        raise TpgradError("it has no $Nodes or no $Elements; save the mesh with the results")
    if version < 4:
        nodes, elements = gmsh_mesh.format_2(sections, encoding)
    else:
        nodes, elements = gmsh_mesh.format_4(sections, encoding, is_4_0=version == 4)
    bare, cell_tags, cell_rows = _mesh(nodes, elements)
    for dim, tag, name in re.findall(
        rb'\b(\d)\s+(\d{1,9})\s+"(.*)"', sections.get("PhysicalNames", b"")
    ):
        group = np.array([int(tag), int(dim)])
        datasets.add_field_data(bare, name.decode(errors="replace"), group)
    fields = _fields(_on_last_mesh(listed), encoding)
    steps = sorted({step for field in fields.values() for step in field})

    def load(index: int) -> Dataset:
        grid = datasets.shallow_copy(bare)
        for (name, on_cells), field in fields.items():
            # A field stays in force until its next step.
            parts = field[max((own for own in field if own <= steps[index]), default=min(field))]
            count = grid.GetNumberOfCells() if on_cells else len(nodes.tags)
            values = np.full((count, parts[0].values.shape[1]), np.nan)
            if len({part.values.shape[1] for part in parts}) > 1:
                raise TpgradError(f"the parts of {name!r} differ in their number of components")
            has_strays = False
            for part in parts:
                rows = positions(cell_tags if on_cells else nodes.tags, part.tags)
                known, has_strays = rows >= 0, has_strays or bool((rows < 0).any())
                values[cell_rows[rows[known]] if on_cells else rows[known]] = part.values[known]
            # Gmsh saves the values of elements that it leaves out; but gaps too mean other tags.
            if has_strays and np.isnan(values).all(axis=1).any():
                raise TpgradError(f"{name!r} has values for tags that the mesh does not have")
            datasets.add_array(grid, name, values, on_cells)
        return grid

    return Series(path, load, [time for time, _ in steps] if len(steps) > 1 else ())


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    text.require_ending(data, rb"\$End\w+\s*$", "the last section's $End")
    position = 0
    while match := _SECTION.search(data, position):
        if (end := data.find(b"$End" + match[1], match.end())) < 0:
            raise TpgradError(f"its ${match[1].decode()} has no end; is it a whole file?")
        yield match[1].decode(), data[match.end() : end]
        position = end + 1


def _on_last_mesh(sections: list[tuple[str, bytes]]) -> list[tuple[str, bytes]]:
    """Those from the last change of mesh on, in a file that has been appended to."""
    start, latest = 0, dict[str, bytes]()
    for position, (name, body) in enumerate(sections):
        if name in ("Nodes", "Elements") and latest.setdefault(name, body) != body:
            start, latest[name] = position, body
    if start:
        warn("the file holds several meshes, and only the last is read, with its own steps")
    return sections[start:]


def _mesh(nodes: Nodes, elements: list[Elements]) -> tuple[Dataset, Array, Array]:
    """The grid, the tags of all elements, and the cell that each of those is.

    Format 2 lists an element once for each of its physical groups. Only the first is kept.
    """
    if not elements:
        raise TpgradError("it holds no elements")
    cells = cell_lists.cell_list([(own.kind, own.nodes) for own in elements])
    loops = Ragged(cells.offsets, positions(nodes.tags, cells.connectivity))
    if (loops.items < 0).any():
        raise TpgradError(
            f"an element has the node {cells.connectivity[loops.items < 0][0]}, which is not listed"
        )
    tags, physical, geometrical = (
        np.concatenate([getattr(own, name) for own in elements])
        for name in ("tags", "physical", "geometrical")
    )
    keys = parsing.cell_keys(cells) + geometrical.astype(np.uint64)
    first = positions(keys, keys)
    originals = np.where(physical != physical[first], first, np.arange(len(keys)))
    kept, rows = np.unique(originals, return_inverse=True)
    loops = loops.take(kept)
    cells = cell_lists.CellList(cells.types[kept], loops.starts, loops.items)
    grid = cell_lists.unstructured(nodes.points, cells)
    if nodes.entities is not None:
        datasets.add_array(grid, "gmsh:dim_tags", nodes.entities, on_cells=False)
    if physical.any() or nodes.entities is None:
        datasets.add_array(grid, "gmsh:physical", physical[kept], on_cells=True)
    datasets.add_array(grid, "gmsh:geometrical", geometrical[kept], on_cells=True)
    return grid, tags, rows


def _fields(
    sections: list[tuple[str, bytes]], encoding: Encoding
) -> dict[tuple[str, bool], dict[tuple[float, int], list[_Part]]]:
    """By name and place, then by time and the count of the field's earlier steps at that time."""
    fields: dict[tuple[str, bool], dict[tuple[float, int], list[_Part]]] = defaultdict(dict)
    for section, body in sections:
        if section in ("NodeData", "ElementData"):
            name, part = _part(body, encoding)
            field = fields[name, section == "ElementData"]
            earlier = [step for step in field if step[0] == part.time]
            continued = (
                step
                for step in earlier
                if field[step][0].step == part.step
                and not any(np.array_equal(own.tags, part.tags) for own in field[step])
            )
            field.setdefault(next(continued, (part.time, len(earlier))), []).append(part)
    return fields


def _part(body: bytes, encoding: Encoding) -> tuple[str, _Part]:
    lines = io.BytesIO(body)
    strings, reals, integers = (
        [lines.readline().strip() for _ in range(min(gmsh_mesh.count(lines.readline()), 100))]
        for _ in range(3)
    )
    name = b"".join(strings[:1]).decode(errors="replace").removeprefix('"').removesuffix('"')
    step, width, count = map(gmsh_mesh.count, [*integers, b"", b"", b""][:3])
    time = np.append(parsing.numbers(b"".join(reals[:1])), 0)[0]
    if not 0 < width <= len(body) or not np.isfinite(time):
        raise TpgradError(f"the header of its field {name!r} is damaged")
    rows = Stream(lines.read(), encoding).tagged_rows(count, width)
    return name or "unnamed", _Part(float(time), step, *rows)
