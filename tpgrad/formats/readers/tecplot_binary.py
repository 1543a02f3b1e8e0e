"""Binary Tecplot files (`.plt`) of Tecplot 7 and later. Their header is in `tecplot_header`."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import tecplot_header, tecplot_zones, text
from tpgrad.formats.readers.series import Series
from tpgrad.formats.readers.tecplot_header import AS_TEXT, Stream, ZoneHeader
from tpgrad.formats.readers.tecplot_zones import Size, Zone

_TYPES = {1: "f4", 2: "f8", 3: "i4", 4: "i2", 5: "u1"}
_BITS = 6
_FACES = {"LINESEG": 0, "TRIANGLE": 3, "QUADRILATERAL": 4, "TETRAHEDRON": 4, "BRICK": 6}

# From the numbers of points along I, J and K, the shape in which a zone's cell values are stored.
_Padding = Callable[[tuple[int, ...]], list[int]]


def _unpadded(counts: tuple[int, ...]) -> list[int]:
    return [max(n - 1, 1) for n in counts]


def _all_but_last(counts: tuple[int, ...]) -> list[int]:
    slowest = max((axis for axis, n in enumerate(counts) if n > 1), default=-1)
    return [n - (axis == slowest) for axis, n in enumerate(counts)]


def _whole_planes(counts: tuple[int, ...]) -> list[int]:
    return [*counts[:2], max(counts[2] - 1, 1)]


def open_series(path: Path) -> Series:
    """Open a binary Tecplot file. The zones of one time are the blocks of a step."""
    stream = Stream(text.content(path))
    names, headers = tecplot_header.read(stream)
    start, errors = stream.position, []
    # An ordered zone stores each cell's value at its first point. Writers differ on how much
    # padding follows the last, so that is told by where the zones end.
    paddings: list[_Padding] = [_all_but_last, _whole_planes, list]
    for padding in paddings if stream.version >= 103 else [_unpadded]:
        stream.position = start
        try:
            return tecplot_zones.as_series(path, _zones(stream, names, headers, padding))
        except TpgradError as error:
            errors.append(error)
    raise errors[0]


def _zones(
    stream: Stream, names: list[str], headers: list[ZoneHeader], padding: _Padding
) -> list[Zone]:
    zones: list[Zone] = []
    for header in headers:
        header.size.check(len(stream.data))
        if stream.marker() != tecplot_header.ZONE:
            raise stream.damage()
        values, on_cells, shared_cells = _variables(stream, header, len(names), zones, padding)
        nodes = _cells(stream, header, shared_cells, zones)
        zones.append(
            Zone(
                header.title,
                names,
                header.size,
                nodes,
                values,
                on_cells,
                header.strand,
                header.time,
            )
        )
    if stream.position < len(stream.data):
        raise TpgradError(
            f"it holds {len(stream.data) - stream.position:,} bytes more than its zones declare"
        )
    return zones


def _variables(
    stream: Stream, header: ZoneHeader, count: int, earlier: list[Zone], padding: _Padding
) -> tuple[dict[int, Array], set[int], int]:
    """A zone's values, which of them are on cells, and the zone whose cells it shares, or -1."""
    sources, passive, shared_cells = {}, set(), -1
    if stream.version < 101:
        repeated = [stream.choice(count, least=1) for _ in range(stream.choice(count))]
        sources = {number - 1: len(earlier) - 1 for number in repeated}
    types = [stream.choice(_BITS, least=1) for _ in range(count)]
    if stream.version >= 105 and stream.choice(1):
        passive = set(np.flatnonzero(stream.array("i4", count)).tolist())
    if stream.version >= 101:
        listed = stream.array("i4", count * stream.choice(1)).tolist()
        sources = {index: zone for index, zone in enumerate(listed) if zone != -1}
        shared_cells = stream.choice(least=-1)
    stored = [index for index in range(count) if index not in passive and index not in sources]
    stream.skip(16 * len(stored) * (stream.version >= 103))  # the least and the greatest values
    if any(types[index] == _BITS for index in stored):
        raise TpgradError(f"its variables of type BIT are not supported; {AS_TEXT}")
    values, on_cells = {}, set(header.on_cells.intersection(stored))
    if header.by_point and stored:
        row = np.dtype([(str(index), _TYPES[types[index]]) for index in stored])
        rows = stream.array(row, header.size.points)
        values = {index: rows[str(index)] for index in stored}
    for index in () if header.by_point else stored:
        if index in on_cells:
            values[index] = _cell_values(stream, _TYPES[types[index]], header.size, padding)
        else:
            values[index] = stream.array(_TYPES[types[index]], header.size.points)
    for index in sources.keys() - passive:
        if index in (zone := tecplot_zones.source(earlier, sources[index])).values:
            values[index] = zone.values[index]
            on_cells |= zone.on_cells & {index}
    return values, on_cells, shared_cells


def _cell_values(stream: Stream, kind: str, size: Size, padding: _Padding) -> Array:
    if size.kind or not size.points:
        return stream.array(kind, size.cells)
    shape, (i, j, k) = padding(size.counts), _unpadded(size.counts)
    return stream.array(kind, math.prod(shape)).reshape(shape[::-1])[:k, :j, :i].ravel()


def _cells(stream: Stream, header: ZoneHeader, shared: int, earlier: list[Zone]) -> Array | None:
    """The nodes `(cells, corners)` of a finite element zone."""
    size = header.size
    if stream.version < 101 and size.kind and stream.choice(1):
        return tecplot_zones.source(earlier, len(earlier) - 1).nodes
    if shared >= 0:
        return tecplot_zones.source(earlier, shared).nodes
    nodes = stream.array("i4", size.cells * size.corners).reshape(size.cells, size.corners)
    stream.skip(4 * size.cells * _FACES.get(size.kind, 0) * header.has_raw_neighbours)
    _skip_connections(stream, header)
    # Older versions count from 1. A list that has the last point's number and no 0 does so too.
    if stream.version < 112 and nodes.size and nodes.min() > 0:
        return nodes - (stream.version < 103 or nodes.max() == size.points)
    return nodes


def _skip_connections(stream: Stream, header: ZoneHeader) -> None:
    """Faces and their neighbours, each with its zone if the mode is a global one."""
    is_global, is_to_many = divmod(header.connection_mode, 2)
    if not is_to_many:
        stream.skip(4 * (3 + is_global) * header.connections)
        return
    left = header.connections
    while left > 0:
        stream.skip(12)
        neighbours = stream.choice(least=1)
        stream.skip(4 * (1 + is_global) * neighbours)
        left -= neighbours
