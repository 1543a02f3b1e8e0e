"""CGNS files, by the standard. The blocks are arranged as VTK's reader has them.

That reader takes a zone's first solution for all, ignores `DataConversion`, refuses Gmsh's
boundaries, and crashes on a damaged file.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from tpgrad.adapters import datasets, patches
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import cgns_steps, cgns_tree, cgns_zones
from tpgrad.formats.readers.cgns_tree import Node
from tpgrad.formats.readers.cgns_zones import Zone
from tpgrad.formats.readers.series import Series


def open_series(path: Path) -> Series:
    """Open a file with all its bases, zones, patches and solutions."""
    root = cgns_tree.read_tree(path)
    bases = [_Base(node) for node in root.all("CGNSBase_t")]
    times = [time for base in bases for time in base.times]
    if sum(bool(base.times) for base in bases) > 1:
        times = sorted(set(times))

    def load(index: int) -> Dataset:
        blocks = []
        for base in bases:
            passed = sum(time <= times[index] for time in base.times)
            step = index if base.times == times else max(passed - 1, 0)
            blocks.append((base.node.name, base.load(step)))
        return datasets.as_blocks(blocks)

    return Series(path, load, times, sorted(root.files() - {path}))


class _Base:
    """A base's zones at each of its steps. The last mesh of each is kept."""

    def __init__(self, node: Node) -> None:
        self.node, self.times = node, cgns_steps.times(node)
        if not np.isfinite(self.times).all():
            raise TpgradError("one of its times is not a number")
        self._dim = int(node.integers(2)[1])  # of the space
        count = max(len(self.times), 1)
        self._solutions = {own.name: cgns_steps.solutions(own, count) for own in node.all("Zone_t")}
        self._meshes: dict[str, tuple[str, Zone]] = {}

    def load(self, step: int) -> Dataset:
        """The zones of a step as blocks."""
        blocks, kept = [], self._meshes
        self._meshes = {}
        for node in self._zones(step):
            lists = cgns_steps.pointers(node, "GridCoordinates")
            moved = cgns_steps.pointed(node, lists[0], step) if lists else None
            coordinates = moved or node.child("GridCoordinates")
            name, zone = kept.get(node.name, ("", None))
            if zone is None or name != coordinates.name:
                zone = cgns_zones.read(self.node, node, coordinates)
            self._meshes[node.name] = coordinates.name, zone
            fields = _fields(zone, self._solutions[node.name][step], self._dim)
            blocks.append((node.name, _block(zone, fields, f"{self.node.name}/{node.name}")))
        return datasets.as_blocks(blocks)

    def _zones(self, step: int) -> list[Node]:
        """A run that is meshed anew names the zones of each step."""
        zones = self.node.all("Zone_t")
        for data in self.node.all("BaseIterativeData_t"):
            if "ZonePointers" in data.children:
                names = data.child("ZonePointers").words()
                width = len(names) // max(len(self.times), 1)
                return [own for own in zones if own.name in names[step * width :][:width]]
        return zones


def _fields(zone: Zone, solutions: list[Node], dim: int) -> list[dict[str, Array]]:
    """Those at the points, and those in the cells."""
    fields: list[dict[str, Array]] = [{}, {}]
    sources: dict[tuple[bool, str], str] = {}
    for solution in reversed(solutions):
        if (place := cgns_steps.location(solution)) not in ("Vertex", "CellCenter"):
            warn(f"the solution {solution.name!r} lies at {place}, and is left out")
            continue
        on_cells, own = place == "CellCenter", {}
        for name, values in _arrays(zone, solution, on_cells, dim).items():
            if (source := sources.setdefault((on_cells, name), solution.name)) == solution.name:
                own[name] = values
            elif not cgns_steps.INITIAL.search(solution.name):
                own[f"{name}_{solution.name}"] = values
                warn(
                    f"a field that is in both {source!r} and {solution.name!r} is taken from the "
                    f"former; the other's name ends in _{solution.name}"
                )
        fields[on_cells] = own | fields[on_cells]
    return fields


def _arrays(zone: Zone, solution: Node, on_cells: bool, dim: int) -> dict[str, Array]:
    """A solution's fields, with NaN outside the part of the zone that it covers."""
    shape, rows = zone.cell_shape if on_cells else zone.point_shape, None
    if on_cells and zone.numbers is not None:
        rows = cgns_zones.rows_of(solution, zone.numbers)
    elif (indices := cgns_zones.listed(solution, shape)) is not None:
        rows = np.ravel_multi_index(tuple(indices.T - 1), shape, order="F")
    found = {}
    for array in solution.all("DataArray_t"):
        if rows is None:
            found[array.name] = cgns_zones.values(solution, array, shape)
        else:
            found[array.name] = np.full(math.prod(shape), np.nan)
            found[array.name][rows] = cgns_zones.values(solution, array, [len(rows)])
    return _with_vectors(found, "XYZ"[:dim])


def _with_vectors(fields: dict[str, Array], axes: str) -> dict[str, Array]:
    """Join `VelocityX` and the others along these `axes` into `Velocity`, of three components."""
    result = dict(fields)
    for stem in (name[:-1] for name in fields if name.endswith("X")):
        name = stem.removesuffix("_")
        if name and name not in result and len(axes) > 1 and all(stem + a in result for a in axes):
            columns = [result.pop(stem + axis) for axis in axes]
            result[name] = np.stack([*columns, np.zeros_like(columns[0])][:3], axis=1)
    return result


def _block(zone: Zone, fields: list[dict[str, Array]], place: str) -> Dataset:
    """The zone with its fields, beside its patches if the file describes its boundary."""

    def filled(bare: Dataset, *rows: Array | slice | None) -> Dataset:
        leaf = datasets.shallow_copy(bare)
        for on_cells, (arrays, own) in enumerate(zip(fields, rows, strict=True)):
            for name, values in arrays.items() if own is not None else ():
                datasets.add_array(leaf, name, values[own], bool(on_cells))
        leaf.GetFieldData().AddArray(datasets.from_strings([place], "Base/Zone"))
        patches.mark(leaf, "ispatch", bare is not zone.grid)
        patches.mark(
            leaf, patches.FINITE_VOLUMES, 0
        )  # a patch has the values of the cells beside it
        return leaf

    inside = filled(zone.grid, slice(None), slice(None))
    if not zone.has_boundary:
        return inside
    faces = [(own.name, filled(own.faces, own.points, own.cells)) for own in zone.patches]
    return datasets.as_blocks([("Internal", inside), ("Patches", datasets.as_blocks(faces))])
