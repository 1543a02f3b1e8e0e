"""MED files, as Code_Aster and Salome write them.

meshio reads only a file of one mesh with groups, knows no hex27, and mixes up the cells of a field
that has several values in each.
"""

from __future__ import annotations

import string
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from tpgrad.adapters import cell_lists, cell_types, datasets, node_orders
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.meanings import CELL_NODE, GAUSS_POINT
from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError
from tpgrad.formats.readers.hdf5_parts import array, damaged, group, groups, number, text
from tpgrad.formats.readers.series import Series

# MED's name for each VTK type.
_KINDS = {"PO1": 1, "SE2": 3, "SE3": 21, "TR3": 5, "TR6": 22, "QU4": 9, "QU8": 23, "QU9": 28}
_KINDS |= {"TE4": 10, "T10": 24, "HE8": 12, "H20": 25, "H27": 29, "PY5": 14, "P13": 27}
_KINDS |= {"PE6": 13, "P15": 26, "P18": 32}
_NAME_WIDTH = 16
_SYSTEMS = {1: "cylindrical", 2: "spherical"}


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
        meshes = [(name, _with_fields(file, name)) for name in groups(file, "ENS_MAA")]
    return datasets.one_or_blocks(meshes)


def _with_fields(file: Any, name: str) -> Dataset:
    meshes = groups(file, "ENS_MAA")
    grid, blocks = _mesh(meshes[name])
    _name_groups(grid, blocks, groups(file, f"FAS/{name}/ELEME"))
    for base, field in groups(file, "CHA").items():
        if len(meshes) > 1 and text(field, "MAI").strip() != name:
            continue
        for index, (_, step) in enumerate(sorted(groups(field).items())):
            own = f"{base}[{index}] - {number(step, 'PDT'):g}" if len(field) > 1 else base
            supports = groups(step)
            if at_nodes := supports.pop("NOE", None):
                values = _values(file, field, at_nodes, grid.GetNumberOfPoints())[0]
                labels = _labels(field)
                datasets.add_array(grid, own, values, False, labels * (len(labels) > 1))
            if supports:
                values, labels = _on_cells(file, field, supports, blocks)
                datasets.add_array(grid, own, values, True, labels * (len(labels) > 1))
    return grid


def _labels(field: Any) -> list[str]:
    """The names of the components, whose number `_values` has checked."""
    names, width = text(field, "NOM"), _NAME_WIDTH
    return [names[i * width :][:width].strip() for i in range(int(number(field, "NCO")))]


def _name_groups(grid: Dataset, blocks: dict[str, _Block], families: dict[str, Any]) -> None:
    """Name each tag after the groups that its cells are in, in the way of Gmsh's groups."""
    for family in (family for family in families.values() if "GRO" in family):
        rows, tag = array(family, "GRO/NOM", "iuS"), number(family, "NUM")
        names = [row.tobytes().split(b"\0")[0].decode("latin-1").strip() for row in rows]
        for block in (own for own in blocks.values() if own.tags is not None and tag in own.tags):
            pair = np.array([tag, cell_types.dimension(block.kind)])
            datasets.add_field_data(grid, "+".join(names), pair)


def _table(parent: Any, name: str, columns: int, kinds: str = "iuf") -> Array:
    """An array `(n, columns)`, which MED stores column by column."""
    values = array(parent, name, kinds)
    if not isinstance(columns, int) or columns < 1 or not values.size or values.size % columns:
        raise damaged(parent, name)
    return values.reshape(columns, -1).T


def _tags(parent: Any, count: int) -> Array | None:
    """The family of each node or cell."""
    if "FAM" not in parent:
        return None
    if (tags := array(parent, "FAM", "iu")).shape != (count,):
        raise damaged(parent, "FAM")
    return tags


def _mesh(mesh: Any) -> tuple[Dataset, dict[str, _Block]]:
    if system := _SYSTEMS.get(number(mesh, "REP", 0)):
        raise TpgradError(
            f"its coordinates are {system}, which is not supported; make the mesh and its vectors "
            "Cartesian first, as MEDCoupling's cartesianize does for the mesh"
        )
    if (dim := number(mesh, "ESP")) not in (1, 2, 3):
        raise damaged(mesh, "ESP")
    if "NOE" not in mesh and len(steps := groups(mesh)):
        if len(steps) > 1:
            raise TpgradError("its mesh changes with time, which is not supported; save one step")
        (mesh,) = steps.values()
    if "COO" not in (nodes := group(mesh, "NOE")):
        raise TpgradError("its structured grids are not supported; save them unstructured")
    points = _table(nodes, "COO", dim)
    if len(points) != number(nodes["COO"], "NBR", len(points)):
        raise damaged(nodes, "COO")
    blocks = {name: _block(name, cells, points) for name, cells in groups(mesh, "MAI").items()}
    grid = cell_lists.unstructured(
        points, cell_lists.cell_list([own[:2] for own in blocks.values()])
    )
    if (point_tags := _tags(nodes, len(points))) is not None:
        datasets.add_array(grid, "point_tags", point_tags, on_cells=False)
    if any(own.tags is not None for own in blocks.values()):
        tags = [np.zeros(len(b.nodes), int) if b.tags is None else b.tags for b in blocks.values()]
        datasets.add_array(grid, "cell_tags", np.concatenate(tags), on_cells=True)
    return grid, blocks


def _block(name: str, cells: Any, points: Array) -> _Block:
    """MED goes round a solid's base the other way, so such cells are mirrored."""
    if name not in _KINDS:
        raise TpgradError(f"its cells of MED's type {name!r} are not supported")
    kind, size = _KINDS[name], int(name.lstrip(string.ascii_uppercase))
    nodes = _table(cells, "NOD", size, "iu").astype(int) - 1
    if len(nodes) != number(cells["NOD"], "NBR") or nodes.min() < 0 or nodes.max() >= len(points):
        raise damaged(cells, "NOD")
    mirrored = np.zeros(len(nodes), bool)
    orders = np.tile(node_orders.MED.get(kind, np.arange(size)), (len(nodes), 1))
    if cell_types.dimension(kind) == points.shape[1] == 3:
        mirrored = node_orders.is_left_handed(kind, points[nodes[:, orders[0]]])
        orders[mirrored] = orders[0, node_orders.mirrored(kind, size)]
    tags = _tags(cells, len(nodes))
    return _Block(kind, np.take_along_axis(nodes, orders, 1), orders, mirrored, tags)


def _values(file: Any, field: Any, support: Any, count: int) -> tuple[Array, str]:
    """Values `(count, points, components)`, NaN outside the profiles; and their Gauss rule."""
    if not (profiles := groups(support)):
        raise damaged(support)
    first, components = next(iter(profiles.values())), number(field, "NCO")
    points, parts = number(first, "NGA", 1), []
    for name, stored in profiles.items():
        if number(stored, "NGA", 1) == points:
            rows = np.arange(count)
            if f"PROFILS/{name}" in file:
                rows = array(file, f"PROFILS/{name}/PFL", "iu").ravel().astype(int) - 1
            own = array(stored, "CO")
            fits = isinstance(points * components, int) and min(points, components, len(rows)) > 0
            if not fits or own.size != len(rows) * points * components:
                raise TpgradError(
                    f"its field {field.name[5:]!r} declares {components:,} components at "
                    f"{len(rows) * points:,} places, and has {own.size:,} values; it is damaged"
                )
            if rows.min() < 0 or rows.max() >= count:
                raise damaged(file, f"PROFILS/{name}")
            parts.append((rows, np.moveaxis(own.reshape(components, -1, points), 0, -1)))
    values = np.full((count, points, components), np.nan)
    for rows, own in parts:
        values[rows] = own
    return values, text(first, "GAU")


def _on_cells(
    file: Any, field: Any, supports: dict[str, Any], blocks: dict[str, _Block]
) -> tuple[Array, list[str]]:
    """A cell array and its components' names.

    A cell with fewer nodes than the most has NaN for those that it lacks. One with fewer Gauss
    points has NaN for all, as its points lie elsewhere.
    """
    found = {}
    for key, support in supports.items():
        place, _, name = key.partition(".")
        if name not in blocks:
            raise damaged(support)
        values, rule = _values(file, field, support, len(blocks[name].nodes))
        if place == "NOE":
            if values.shape[1] != blocks[name].nodes.shape[1]:
                raise damaged(support)
            values = np.take_along_axis(values, blocks[name].orders[..., None], 1)
        elif values.shape[1] > 1 and rule and f"GAUSS/{rule}" in file:
            values = _in_axis_order(values, group(file, f"GAUSS/{rule}"), blocks[name])
        found[name] = values, CELL_NODE if place == "NOE" else GAUSS_POINT
    points, where = max((values.shape[1], where) for values, where in found.values())
    labels, parts = _labels(field), []
    for name, block in blocks.items():
        parts.append(np.full((len(block.nodes), points, len(labels)), np.nan))
        if name in found:
            values, own = found[name]
            if own == where and (where == CELL_NODE or values.shape[1] == points):
                parts[-1][:, : values.shape[1]] = values
    numbered = [f"{label} {where} {i}" for i in range(1, points + 1) for label in labels]
    return as_table(np.concatenate(parts)), numbered if points > 1 else labels


def _in_axis_order(values: Array, rule: Any, block: _Block) -> Array:
    """Gauss-point values of quads or hexes, fastest along a cell's first axis."""
    element = cell_types.element(block.kind, block.nodes.shape[1])
    if not element.is_cube:
        return values
    # The file has a reference cell of its own, and lists the Gauss points in that.
    nodes, points = (
        np.column_stack([table, np.ones(len(table))])
        for table in (_table(rule, name, len(element.centre)) for name in ("COO", "GAU"))
    )
    fits = (len(nodes), len(points)) == (element.size, values.shape[1])
    if not fits or not np.isfinite(np.vstack([nodes, points])).all():
        raise damaged(rule)
    corners = element.vertices
    places = (
        (points @ np.linalg.lstsq(nodes[corners], element.nodes[corners], rcond=None)[0]).round(6).T
    )
    result = values[:, np.lexsort(places)]
    if block.mirrored.any():
        result[block.mirrored] = values[block.mirrored][:, np.lexsort(places[[1, 0, 2]])]
    return result
