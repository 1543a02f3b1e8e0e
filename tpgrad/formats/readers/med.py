"""MED files, as Code_Aster and Salome write them.

meshio reads only a file of one mesh with groups, knows no hex27, and mixes up the cells of a field
that has several values in each.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from tpgrad.adapters import cell_types, datasets, node_orders
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.meanings import CELL_NODE, GAUSS_POINT
from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError
from tpgrad.formats.readers.series import Series

# MED's name for each VTK type.
_KINDS = {"PO1": 1, "SE2": 3, "SE3": 21, "TR3": 5, "TR6": 22, "QU4": 9, "QU8": 23, "QU9": 28}
_KINDS |= {"TE4": 10, "T10": 24, "HE8": 12, "H20": 25, "H27": 29, "PY5": 14, "P13": 27}
_KINDS |= {"PE6": 13, "P15": 26, "P18": 32}
_NAME_WIDTH = 16


class _Block(NamedTuple):
    """Cells of one type. `orders` has, for each, where its nodes are in the file's list."""

    kind: int
    nodes: Array
    orders: Array
    mirrored: Array
    tags: Array | None


def open_series(path: Path) -> Series:
    """Open a MED file. Its meshes are blocks, and each step of a field is a field of its own."""
    return Series(path, lambda _: _load(path))


def _load(path: Path) -> Dataset:
    with h5py.File(path) as file:
        if "ENS_MAA" not in file:
            raise TpgradError("it holds no MED mesh")
        meshes = [(name, _with_fields(file, name)) for name in file["ENS_MAA"]]
    return datasets.one_or_blocks(meshes)


def _text(group: Any, attribute: str) -> str:
    return bytes(group.attrs.get(attribute, b"")).decode("latin-1")


def _with_fields(file: Any, name: str) -> Dataset:
    grid, blocks = _mesh(file["ENS_MAA"][name])
    _name_groups(grid, blocks, file.get(f"FAS/{name}/ELEME", {}))
    for base, field in file.get("CHA", {}).items():
        if len(file["ENS_MAA"]) > 1 and _text(field, "MAI").strip() != name:
            continue
        names, width = _text(field, "NOM"), _NAME_WIDTH
        labels = [names[i * width :][:width].strip() for i in range(field.attrs["NCO"])]
        for index, (_, step) in enumerate(sorted(field.items())):
            own = base + f"[{index}] - {step.attrs['PDT']:g}" * (len(field) > 1)
            if "NOE" in step:
                values = _values(file, step["NOE"], grid.GetNumberOfPoints(), len(labels))[0]
                datasets.add_array(grid, own, values, False, labels * (len(labels) > 1))
            if step.keys() - {"NOE"}:
                values, own_labels = _on_cells(file, step, blocks, labels)
                datasets.add_array(grid, own, values, True, own_labels * (len(own_labels) > 1))
    return grid


def _name_groups(grid: Dataset, blocks: dict[str, _Block], families: Any) -> None:
    """Name each tag after the groups that its cells are in, in the way of Gmsh's groups."""
    for family in (family for family in families.values() if "GRO" in family):
        names = [
            row.tobytes().split(b"\0")[0].decode("latin-1").strip() for row in family["GRO/NOM"][()]
        ]
        tag = family.attrs["NUM"]
        for block in (own for own in blocks.values() if own.tags is not None and tag in own.tags):
            group = np.array([tag, cell_types.dimension(block.kind)])
            datasets.add_field_data(grid, "+".join(names), group)


def _mesh(group: Any) -> tuple[Dataset, dict[str, _Block]]:
    dim = group.attrs["ESP"]
    if "NOE" not in group:
        if len(group) > 1:
            raise TpgradError("its mesh changes with time, which is not supported; save one step")
        (group,) = group.values()
    if "COO" not in group["NOE"]:
        raise TpgradError("its structured grids are not supported; save them unstructured")
    points = group["NOE/COO"][()].reshape(dim, -1).T
    blocks = {name: _block(name, cells, points) for name, cells in group.get("MAI", {}).items()}
    grid = datasets.unstructured(points, datasets.cell_list([own[:2] for own in blocks.values()]))
    if "FAM" in group["NOE"]:
        datasets.add_array(grid, "point_tags", group["NOE/FAM"][()], on_cells=False)
    if any(own.tags is not None for own in blocks.values()):
        tags = [np.zeros(len(b.nodes), int) if b.tags is None else b.tags for b in blocks.values()]
        datasets.add_array(grid, "cell_tags", np.concatenate(tags), on_cells=True)
    return grid, blocks


def _block(name: str, cells: Any, points: Array) -> _Block:
    """MED goes round a solid's base the other way, so such cells are mirrored."""
    if name not in _KINDS:
        raise TpgradError(f"its cells of MED's type {name} are not supported")
    kind, nodes = _KINDS[name], cells["NOD"][()].reshape(-1, cells["NOD"].attrs["NBR"]).T - 1
    size, mirrored = nodes.shape[1], np.zeros(len(nodes), bool)
    orders = np.tile(node_orders.MED.get(kind, np.arange(size)), (len(nodes), 1))
    if cell_types.dimension(kind) == 3:
        mirrored = node_orders.is_left_handed(kind, points[nodes[:, orders[0]]])
        orders[mirrored] = orders[0, node_orders.mirrored(kind, size)]
    tags = cells["FAM"][()] if "FAM" in cells else None
    return _Block(kind, np.take_along_axis(nodes, orders, 1), orders, mirrored, tags)


def _values(file: Any, support: Any, count: int, components: int) -> tuple[Array, str]:
    """Values `(count, points, components)`, NaN outside the profiles; and their Gauss rule."""
    profiles = list(support.items())
    points, rule = profiles[0][1].attrs.get("NGA", 1), _text(profiles[0][1], "GAU")
    values = np.full((count, points, components), np.nan)
    for name, stored in profiles:
        if stored.attrs.get("NGA", 1) == points:
            rows = file["PROFILS"][name]["PFL"][()] - 1 if name in file.get("PROFILS", ()) else ...
            values[rows] = np.moveaxis(stored["CO"][()].reshape(components, -1, points), 0, -1)
    return values, rule


def _on_cells(
    file: Any, step: Any, blocks: dict[str, _Block], labels: list[str]
) -> tuple[Array, list[str]]:
    """A cell array and its components' names. Cells with fewer values than the most get NaN."""
    found = {}
    for support in step.keys() - {"NOE"}:
        place, _, name = support.partition(".")
        values, rule = _values(file, step[support], len(blocks[name].nodes), len(labels))
        if place == "NOE":
            values = np.take_along_axis(values, blocks[name].orders[..., None], 1)
        elif values.shape[1] > 1 and rule in file.get("GAUSS", ()):
            values = _in_axis_order(values, file["GAUSS"][rule], blocks[name])
        found[name] = values, CELL_NODE if place == "NOE" else GAUSS_POINT
    points, where = max((values.shape[1], where) for values, where in found.values())
    parts = [
        as_table(found[name][0])
        if name in found and found[name][0].shape[1] == points
        else np.full((len(block.nodes), points * len(labels)), np.nan)
        for name, block in blocks.items()
    ]
    numbered = [f"{label} {where} {i}" for i in range(1, points + 1) for label in labels]
    return np.concatenate(parts), numbered if points > 1 else labels


def _in_axis_order(values: Array, rule: Any, block: _Block) -> Array:
    """Gauss-point values of quads or hexes, fastest along a cell's first axis."""
    element = cell_types.element(block.kind, block.nodes.shape[1])
    if not element.is_cube:
        return values
    # The file has a reference cell of its own, and lists the Gauss points in that.
    nodes, points = (
        np.vstack([rule[name][()].reshape(-1, size), np.ones(size)]).T
        for name, size in (("COO", element.size), ("GAU", values.shape[1]))
    )
    corners = element.vertices
    places = (
        (points @ np.linalg.lstsq(nodes[corners], element.nodes[corners], rcond=None)[0]).round(6).T
    )
    result = values[:, np.lexsort(places)]
    if block.mirrored.any():
        result[block.mirrored] = values[block.mirrored][:, np.lexsort(places[[1, 0, 2]])]
    return result
