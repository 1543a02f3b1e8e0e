"""Check Fluent's files for VTK's reader, which believes every count and index in them."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import limits
from tpgrad.formats.readers.hdf5_parts import array, damaged, group, number
from tpgrad.formats.readers.series import reading

# By Fluent's number for a type of cell: its dimension, and the least number of faces that it has.
_SHAPES = np.array([(0, 0), (2, 3), (3, 4), (2, 4), (3, 6), (3, 5), (3, 5), (0, 3)])
_MIXED = 0
# The whole numbers that describe each zone.
_COLUMNS = {"nodes": "dimension", "cells": "cellType childZoneId"}
_COLUMNS |= {"faces": "faceType childZoneId shadowZoneId flags zoneType"}


def check(case: Path, data: Path) -> None:
    """Refuse a case, or the results beside it, unless all parts fit together."""
    with h5py.File(case) as file:
        _open_all(file)
        counts = _check_mesh(group(file, "meshes/1"), case.stat().st_size)
    if data.is_file():
        with reading(data), h5py.File(data) as file:
            _open_all(file)
            results = group(file, "results/1")
            for name in (name for name in results if str(name).startswith("phase-")):
                for place in "cells", "faces":
                    _check_fields(group(results, name), place, counts[place])


def _open_all(file: Any) -> None:
    """VTK's own copy of HDF5 fails noisily, or crashes, on a damaged object. h5py does neither."""
    file.visititems(lambda _, node: list(node.attrs.values()) and None)


def _check_mesh(mesh: Any, size: int) -> dict[str, int]:
    counts = {place: _count(mesh, f"{place[:-1]}Count") for place in _COLUMNS}
    limits.check_counts(counts.values(), size, compressed=True)
    if (dim := number(mesh, "dimension")) not in (2, 3):
        raise damaged(mesh, "dimension")
    for place, count in counts.items():
        _check_zones(group(mesh, f"{place}/zoneTopology"), place, count)
    coordinates = group(mesh, "nodes/coords")
    for name, rows in _sections(coordinates, counts["nodes"], is_whole=True):
        if array(coordinates, name, "f").shape != (len(rows), dim):
            raise damaged(coordinates, name)
    loops = group(mesh, "faces/nodes")
    for name, rows in _sections(loops, counts["faces"], is_whole=True):
        sizes = _indices(loops, f"{name}/nnodes", len(rows), dim, counts["nodes"])
        _indices(loops, f"{name}/nodes", int(sizes.sum()), 1, counts["nodes"])
    faces_of = np.zeros(counts["cells"] + 1, int)
    for side in group(mesh, "faces/c0"), group(mesh, "faces/c1"):
        for name, rows in _sections(side, counts["faces"]):
            cells = _indices(side, name, len(rows), 0, counts["cells"])
            faces_of += np.bincount(cells, minlength=len(faces_of))
    types = group(mesh, "cells/ctype")
    for name, rows in _sections(types, counts["cells"], is_whole=True):
        if (kind := _count(types[name], "elementType")) >= len(_SHAPES):
            raise damaged(types, name)
        kinds = np.array([kind])
        if kind == _MIXED:
            kinds = _indices(types, f"{name}/cell-types", len(rows), 1, len(_SHAPES) - 1)
        dims, least = _SHAPES[kinds].T
        if (faces_of[rows.start : rows.stop] < least).any() or not np.isin(dims, (0, dim)).all():
            raise TpgradError("a cell lacks some of the faces of its type; the file is damaged")
    return counts


def _check_zones(zones: Any, place: str, count: int) -> None:
    size = _count(zones, "nZones")
    for name in ("id", *_COLUMNS[place].split()):
        if name in (*zones, "id", "zoneType") and array(zones, name, "iu").shape != (size,):
            raise damaged(zones, name)
    _indices(zones, "minId", size, 0, count + 1)
    _indices(zones, "maxId", size, 0, count)
    if place == "faces" and array(zones, "name", "S").ravel()[0].count(b";") != size - 1:
        raise damaged(zones, "name")


def _check_fields(phase: Any, place: str, count: int) -> None:
    for name, field in group(phase, place).items() if place in phase else ():
        if isinstance(field, h5py.Dataset):  # the list of their names
            array(phase[place], name, "S")
            continue
        for key, rows in _sections(group(phase[place], name), count):
            if len(array(field, key)) != len(rows) and place == "cells":
                raise damaged(field, key)


def _sections(parent: Any, count: int, is_whole: bool = False) -> Iterator[tuple[str, range]]:
    """The name and the numbers, from 1, of each part of an array of `count` rows."""
    covered = 0
    if _count(parent, "nSections", len(parent)) > len(parent):
        raise damaged(parent, "nSections")
    for name in parent:
        if (section := parent.get(name)) is None or not str(name).isdecimal():
            raise damaged(parent)
        rows = range(_count(section, "minId"), _count(section, "maxId") + 1)
        if not 1 <= rows.start <= rows.stop <= count + 1:
            raise damaged(section)
        covered += len(rows)
        yield name, rows
    if is_whole and (covered != count or _count(parent, "nSections", len(parent)) != len(parent)):
        raise damaged(parent)


def _count(node: Any, name: str, default: int | None = None) -> int:
    if not isinstance(count := number(node, name, default), int) or count < 0:
        raise damaged(node, name)
    return count


def _indices(parent: Any, name: str, size: int, least: int, most: int) -> Array:
    values = array(parent, name, "iu").astype(int)
    if values.shape != (size,) or (values < least).any() or (values > most).any():
        raise damaged(parent, name)
    return values
