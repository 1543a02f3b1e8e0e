"""Gmsh's format 2.2, as binary."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from tpgrad.adapters import datasets, numbering, patches, wedges
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError
from tpgrad.formats.writers import plain

_TAGS = "gmsh:physical", "gmsh:geometrical"


def check(dataset: Dataset, widths: Iterable[int]) -> None:
    """Refuse cells, and arrays present or of these `widths`, that the format has no place for."""
    plain.check(".msh", dataset, widths, numbering.to_gmsh, (1, 3, 9))
    for array, _ in (pair for leaf in datasets.leaves(dataset) for pair in plain.arrays(leaf)):
        if "\n" in array.GetName() or "\r" in array.GetName():
            raise TpgradError(f".msh cannot hold the name {array.GetName()!r}; use .vtu")


def write(grid: Dataset, file: Path) -> None:
    """Write an unstructured grid."""
    with file.open("wb") as stream:
        for name, head, body in _sections(wedges.turned(grid, left=False)):
            stream.writelines(
                [f"${name}\n{head}".encode(), *body, b"\n" * bool(body), f"$End{name}\n".encode()]
            )


def _sections(grid: Dataset) -> Iterator[tuple[str, str, list[bytes]]]:
    """The name, the lines of text and the binary data of each."""
    yield "MeshFormat", "2.2 1 8\n", [np.array(1, "<i4").tobytes()]
    names = [
        f'{dim} {tag:.0f} "{name}"\n'
        for dim in range(4)
        if grid.GetCellData().HasArray(_TAGS[0])
        for tag, name in patches.physical_names(grid, dim).items()
    ]
    if names:
        yield "PhysicalNames", f"{len(names)}\n{''.join(names)}", []
    yield "Nodes", f"{grid.GetNumberOfPoints()}\n", [_numbered(datasets.points_of(grid))]
    yield "Elements", f"{grid.GetNumberOfCells()}\n", list(_elements(grid))
    for array, on_cells in plain.arrays(grid):
        name, values = array.GetName(), as_table(datasets.to_numpy(array))
        if name != plain.ENTITIES and not (on_cells and name in _TAGS):
            head = f'1\n"{name}"\n1\n0.0\n3\n0\n{values.shape[1]}\n{len(values)}\n'
            yield "ElementData" if on_cells else "NodeData", head, [_numbered(values)]


def _numbered(values: Array) -> bytes:
    rows = np.empty(len(values), [("tag", "<i4"), ("row", "<f8", values.shape[1:])])
    rows["tag"], rows["row"] = np.arange(1, len(values) + 1), values
    return rows.tobytes()


def _elements(grid: Dataset) -> Iterator[bytes]:
    count, start = grid.GetNumberOfCells(), 0
    given = (grid.GetCellData().GetArray(name) for name in _TAGS)
    tags = [np.zeros(count) if array is None else datasets.to_numpy(array) for array in given]
    heads = np.column_stack([np.arange(1, count + 1), *tags])
    for kind, nodes in plain.runs(grid):
        found = numbering.to_gmsh(kind, nodes.shape[1])
        assert found  # by `check`
        rows = np.hstack([heads[start : start + len(nodes)], nodes[:, found[1]] + 1])
        yield np.append([found[0], len(nodes), len(_TAGS)], rows).astype("<i4").tobytes()
        start += len(nodes)
