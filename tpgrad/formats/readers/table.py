"""Tables whose rows lie on a grid: CSV, and the text that PIV and DIC programs write."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import columns, table_grid, table_text
from tpgrad.formats.readers.series import Series
from tpgrad.formats.readers.table_text import Table

_TIME = re.compile(r"(t|(?i:time|frame|step))\s*([\[(].*)?")  # T is a temperature
_BY_NUMPY = "or load it with NumPy, and pass it to tpgrad.gradient"


class _Layout(NamedTuple):
    """One way to read a table, as the name of a column for each axis."""

    keys: dict[int, str]  # those that number the grid's lines
    coordinates: dict[int, str]
    note: str = ""


def open_series(path: Path, refusal: str = "it is not a table of numbers") -> Series:
    """Open a table. If a column of times repeats its points, each time is a step."""
    if (table := table_text.read(path)) is None or len(table.columns) < 2:
        raise TpgradError(refusal)
    name = next(filter(_TIME.fullmatch, table.columns), "")
    times, counts = np.unique(table.columns.get(name, []), return_counts=True)
    # A scan that notes the time of each point, or of each line, visits no point twice.
    if len(times) < 2 or counts.min() < 2 or not np.isfinite(times).all() or not _repeats(table):
        return Series(path, lambda _: _dataset(table))

    def load(index: int) -> Dataset:
        rows = table.columns[name] == times[index]
        own = {key: values[rows] for key, values in table.columns.items() if key != name}
        return _dataset(table._replace(columns=own))

    return Series(path, load, times.tolist())


def _layouts(table: Table) -> Iterator[_Layout]:
    """The ways in which the columns may give a grid, the likeliest first."""
    names = list(table.columns)
    if not table.has_header:
        for count in (2, 3)[: max(len(names) - 2, 0)]:
            first = dict(enumerate(names[:count]))
            note = f"it has no header, so its first {count} columns are taken as the coordinates"
            yield _Layout(first, first, f"{note}; if that is wrong, name the columns in a header")
        return
    indices = {axis: own for own in names for axis in range(3) if own.lower() == "ijk"[axis]}
    for dim in 2, 3:
        if not (found := {a: names[at] for a, at in columns.coordinates(names, dim).items()}):
            continue
        yield _Layout(found, found)
        # A curved grid is numbered by i, j and k, or in stereo DIC by the pixels x, y beside X, Y.
        rest = [name for name in names if name not in found.values()]
        pixels = {axis: rest[at] for axis, at in columns.coordinates(rest, 1).items()}
        plane = {axis: name for axis, name in indices.items() if axis < 2}  # k may be a field
        for keys in plane, indices, pixels:
            if 1 < len(keys) <= len(found):
                yield _Layout(keys, found)
        if len(found) == 3:
            plane, z = {axis: found[axis] for axis in (0, 1)}, found[2]
            note = f"{z!r} is read as the height of a surface; to make it a field, rename it"
            yield _Layout(plane, found, note) if rest else _Layout(plane, plane)


def _stacked(table: Table, names: dict[int, str]) -> Array:
    """These columns as `(rows, 3)`, with 0 along the other axes."""
    zeros = np.zeros(len(next(iter(table.columns.values()))))
    return np.stack([table.columns[names[a]] if a in names else zeros for a in range(3)], axis=1)


def _repeats(table: Table) -> bool:
    """Whether two rows lie at one point."""
    layouts = [own for own in _layouts(table) if own.keys == own.coordinates]
    if not layouts:
        return False
    points = _stacked(table, max((own.keys for own in layouts), key=len))
    return len(np.unique(points, axis=0)) < len(points)


def _dataset(table: Table) -> Dataset:
    for layout in _layouts(table):
        keys = _stacked(table, layout.keys)
        rows = np.isfinite(keys).all(axis=1)
        lattice = table_grid.lattice_of(keys[rows]) if rows.any() else None
        # Any column that rises makes a line, so one must be named, and the only one that varies.
        if lattice and lattice.dim >= (1 if table.has_header and not layout.note else 2):
            break
    else:
        raise _refusal(table)
    if layout.note:
        warn(layout.note)
    if not rows.all():
        warn(f"{(~rows).sum():,} of its rows have no coordinates, and are left out")
    used = {*layout.keys.values(), *layout.coordinates.values()}
    fields = {name: values[rows] for name, values in table.columns.items() if name not in used}
    bad, marks = columns.bad_points(fields)
    if table.is_davis and (zeros := ~np.any(list(fields.values()), axis=0)).any():
        bad = zeros
        warn(
            f"{zeros.sum():,} vectors are exactly 0, as DaVis writes disabled ones; they are holes"
        )
    points = _stacked(table, layout.coordinates)[rows]
    is_curved = layout.keys != layout.coordinates
    if is_curved and bad is not None:  # a point that was not matched has no position either
        points[bad] = np.nan
    return table_grid.as_dataset(lattice, points, columns.with_holes(fields, bad, marks), is_curved)


def _refusal(table: Table) -> TpgradError:
    if not table.has_header or not (layout := next(_layouts(table), None)):
        names = ", ".join(table.columns) if table.has_header else "which have no names"
        return TpgradError(
            f"the coordinates cannot be told among its columns, {names:.200}; name them x, y and z "
            f"in a header, {_BY_NUMPY}"
        )
    names = ", ".join(layout.keys.values())
    if _repeats(table):
        return TpgradError(
            f"several of its rows have the same {names}; name every coordinate x, y or z and a "
            "column of times t, or keep one row for each point"
        )
    return TpgradError(
        f"its rows lie on no grid along {names}; number the points of a curved grid in columns i "
        "and j, or mesh scattered points first, as with PyVista's delaunay_2d"
    )
