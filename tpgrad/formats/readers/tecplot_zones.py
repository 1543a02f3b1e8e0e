"""Tecplot's zones, from a text or a binary file, as the blocks of a series."""

from __future__ import annotations

import itertools
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import cell_lists, cell_types, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import columns, limits, parsing
from tpgrad.formats.readers.series import BY_PARAVIEW, Series

# Each type of finite element zone: the name of its cells, and their number of nodes.
CELLS = {"LINESEG": ("line", 2), "TRIANGLE": ("triangle", 3), "QUADRILATERAL": ("quad", 4)}
CELLS |= {"TETRAHEDRON": ("tetra", 4), "BRICK": ("hexahedron", 8)}
# A zone's sizes are in the wrong order if another leaves this many times fewer turns in its lines.
# A true grid may have a few, as at a trailing edge.
_FEWER_TURNS = 10


class Size(NamedTuple):
    """What a zone's header says of its mesh."""

    kind: str  # a key of `CELLS`, or empty for an ordered zone
    counts: tuple[int, ...]  # I, J and K, or the numbers of nodes and of elements

    @property
    def points(self) -> int:
        """The number of points."""
        return self.counts[0] if self.kind else math.prod(self.counts)

    @property
    def cells(self) -> int:
        """The number of cells."""
        return self.counts[1] if self.kind else math.prod(n - (n > 1) for n in self.counts)

    @property
    def corners(self) -> int:
        """The number of nodes that are listed for each cell."""
        return CELLS[self.kind][1] if self.kind else 0

    @property
    def dim(self) -> int:
        """The dimension of the cells."""
        if self.kind:
            return cell_types.dimension(cell_types.BY_NAME[CELLS[self.kind][0]])
        return sum(n > 1 for n in self.counts)

    def check(self, file_size: int) -> None:
        """Refuse a type that we lack, and counts that cannot be true."""
        if self.kind and self.kind not in CELLS:
            raise TpgradError(f"its zones of type FE{self.kind} are not supported; {BY_PARAVIEW}")
        if min(self.counts) < 0:
            raise TpgradError(f"a zone has the impossible size {_by(self.counts)}")
        limits.check_counts([self.points, self.cells], file_size)


class Zone(NamedTuple):
    """A zone, with all that it shares with others filled in."""

    title: str | None
    names: list[str]
    size: Size
    nodes: Array | None  # `(cells, corners)`, from 0
    values: dict[int, Array]  # by the index of each variable that is not passive
    on_cells: set[int]
    strand: int | None  # 0 for a static zone
    time: float | None


def source(earlier: list[Zone], index: int) -> Zone:
    """The zone, counted from 0, from which another takes values or cells."""
    if not 0 <= index < len(earlier):
        raise TpgradError("a zone shares data with one that does not come before it")
    return earlier[index]


def as_series(path: Path, zones: list[Zone]) -> Series:
    """The zones of one time are the blocks of a step. A static zone belongs to every step."""
    is_one_fe_zone = len(zones) == 1 and bool(zones[0].size.kind)
    zones = [zone._replace(names=_array_names(zone.names, is_one_fe_zone)) for zone in zones]
    has_strands = any(zone.strand for zone in zones)
    stamps = [None if has_strands and zone.strand == 0 else zone.time for zone in zones]
    times = sorted({time for time in stamps if time is not None})
    if not np.isfinite(times).all():
        raise TpgradError("a zone's solution time is not a finite number")

    def load(index: int) -> Dataset:
        own = [
            zone
            for zone, time in zip(zones, stamps, strict=True)
            if time in (None, *times[index:][:1]) and zone.size.points
        ]
        return datasets.one_or_blocks([(zone.title, _dataset(zone)) for zone in own])

    return Series(path, load, times if len(times) > 1 else ())


def _array_names(names: list[str], is_one_fe_zone: bool) -> list[str]:
    """Where meshio or ParaView can open a file, its arrays are spelled as they have them."""
    upper = {name.upper() for name in names}
    if is_one_fe_zone and {"X", "Y"} <= upper and all(len(name.split()) < 3 for name in names):
        names = ["_".join(name.split()) for name in names]
    elif any(re.fullmatch(r"X\s*(\(.*)?|I|COORDINATEX", name) for name in upper):
        names = [name.translate(str.maketrans("()/", "[]_")) for name in names]
    return parsing.distinct(name or f"V{number}" for number, name in enumerate(names, 1))


def _coordinates(names: list[str], dim: int) -> dict[int, int]:
    """The axis of each variable that is a coordinate, for a zone of `dim` dimensions."""
    letters, found = [name.upper() for name in names], columns.coordinates(names, dim)
    found = found or {axis: letters.index(own) for axis, own in enumerate("IJK") if own in letters}
    if names == [f"V{number + 1}" for number in range(len(names))] and len(names) >= dim:
        found = {axis: axis for axis in range(max(dim, 1))}
        warn(
            f"its variables have no names, so the coordinates are taken to be "
            f"{', '.join(names[: len(found)])}; if that is wrong, name them in a VARIABLES line"
        )
    if len(found) < max(dim, 1):
        raise TpgradError(
            f"too few of its variables {', '.join(names)} are coordinates; name those X, Y and Z"
        )
    # In a plane, a Z far from X and Y is a field, such as a mixture fraction.
    if len(found) == 3 and dim < 3 and max(found.values()) - min(found.values()) > 2:
        warn(f"{names[found.pop(2)]!r} is read as a field; as a coordinate it must follow X and Y")
    return {index: axis for axis, index in found.items()}


def _dataset(zone: Zone) -> Dataset:
    size, axes = zone.size, _coordinates(zone.names, zone.size.dim)
    for index, values in zone.values.items():
        if len(values) != (size.cells if index in zone.on_cells else size.points):
            raise TpgradError(f"a zone shares {zone.names[index]!r} with one of another size")
    placed = {axis: zone.values[index] for index, axis in axes.items() if index in zone.values}
    if not placed or zone.on_cells.intersection(axes):
        raise TpgradError("a zone has no coordinates at its nodes")
    points = np.zeros((size.points, 3), np.result_type(np.float32, *placed.values()))
    points[:, list(placed)] = np.transpose(list(placed.values()))
    if not size.kind:
        _check_order(points, size.counts)
        grid = datasets.structured(points, size.counts)
    elif zone.nodes is None or zone.nodes.shape != (size.cells, size.corners):
        raise TpgradError("a zone shares its cells with one of another type or size")
    else:
        cells = cell_lists.cell_list([(cell_types.BY_NAME[CELLS[size.kind][0]], zone.nodes)])
        grid = cell_lists.unstructured(points, cells)
    own = sorted(zone.values.keys() - axes)
    for on_cells in False, True:
        # A copy, as steps may share the values, and those of a binary file are read-only.
        fields = {
            zone.names[i]: zone.values[i].copy() for i in own if (i in zone.on_cells) == on_cells
        }
        for name, values in columns.with_holes(fields, *columns.bad_points(fields)).items():
            datasets.add_array(grid, name, values, on_cells)
    return grid


def _check_order(points: Array, counts: tuple[int, ...]) -> None:
    """Refuse I, J and K in the wrong order, which makes the grid's lines jump back and forth."""
    shape = tuple(n for n in counts if n > 1)
    others = sorted(set(itertools.permutations(shape)) - {shape})
    if others and (turns := _turns(points, shape)) > 1:
        fewest, best = min((_turns(points, other), other) for other in others)
        if _FEWER_TURNS * fewest < turns:
            raise TpgradError(
                f"a zone declares {_by(shape)} points, but they form a grid of {_by(best)}; "
                "swap I, J or K in its header, as I counts the points that follow each other"
            )


def _turns(points: Array, shape: tuple[int, ...]) -> int:
    """How often the lines of a grid turn by more than a right angle, once its box is a cube."""
    count = 0
    with np.errstate(all="ignore"):
        extent = np.ptp(points, axis=0)
        grid = (points / np.where(extent > 0, extent, 1)).reshape(*shape[::-1], 3)
        for axis in range(len(shape)):
            edges = np.moveaxis(np.diff(grid, axis=axis), axis, 0)
            count += int((np.einsum("...d,...d", edges[1:], edges[:-1]) < 0).sum())
    return count


def _by(counts: tuple[int, ...]) -> str:
    return " by ".join(map(str, counts))
