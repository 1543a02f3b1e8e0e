"""The header section of a binary Tecplot file, by the appendix of Tecplot's Data Format Guide."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers.tecplot_zones import Size
from tpgrad.formats.readers.text import Content

AS_TEXT = "write it from Tecplot as ASCII data"
# The marker before each kind of record.
ZONE, _NEWER_ZONE, _END = 299, 298, 357
_GEOMETRY, _TEXT, _LABELS, _USER, _DATASET_AUX, _VARIABLE_AUX = 399, 499, 599, 699, 799, 899
_OLD_KINDS = "TRIANGLE", "QUADRILATERAL", "TETRAHEDRON", "BRICK", "LINESEG"
_KINDS = "", "LINESEG", *_OLD_KINDS[:4], "POLYGON", "POLYHEDRON", "MIXED"
_OLDEST_VERSION, _SOLUTION_FILE, _GRID_3D = 71, 2, 4


class Stream:
    """The numbers and strings of a file, in turn."""

    def __init__(self, data: Content) -> None:
        self.data, self.position = data, 8
        if len(data) < 12:
            raise TpgradError("it ends within its header; is it a whole file?")
        if not data[5:8].strip().isdigit() or int(data[5:8]) < _OLDEST_VERSION:
            raise TpgradError(f"its version of Tecplot's binary format is not supported; {AS_TEXT}")
        self.version, self.is_little_endian = int(data[5:8]), bool(data[8])
        self.choice(1, least=1)

    def array(self, kind: str | np.dtype, count: int) -> Array:
        """The next `count` values, without a copy."""
        dtype = np.dtype(kind).newbyteorder("<" if self.is_little_endian else ">")
        start = self.position
        self.skip(count * dtype.itemsize)
        return np.frombuffer(self.data, dtype, count, start)

    def skip(self, size: int) -> None:
        """Pass over this many bytes."""
        if size < 0:
            raise self.damage()
        if size > len(self.data) - self.position:
            raise TpgradError("it holds less than it declares; is it a whole file?")
        self.position += size

    def choice(self, most: int = 2**31, least: int = 0) -> int:
        """The next whole number, which must lie within these bounds."""
        if not least <= (value := int(self.array("i4", 1)[0])) <= most:
            raise self.damage()
        return value

    def marker(self) -> float:
        """The number that says which record follows."""
        return float(self.array("f4", 1)[0])

    def string(self) -> str:
        """Text, which has four bytes for each of its own, and ends in 0."""
        codes = list(iter(lambda: self.choice(0x10FFFF, -128), 0))
        if max(codes, default=0) > 255:
            return "".join(chr(abs(code)) for code in codes).encode(errors="replace").decode()
        raw = bytes(code % 256 for code in codes).strip()
        try:
            return raw.decode()
        except UnicodeDecodeError:
            return raw.decode("cp1252", "replace")

    def damage(self) -> TpgradError:
        """The error for a value that the format does not allow here."""
        return TpgradError(
            f"it departs from Tecplot's binary format before byte {self.position:,}; "
            f"if Tecplot opens it, {AS_TEXT}"
        )


class ZoneHeader(NamedTuple):
    """What is needed to read a zone's data."""

    title: str
    size: Size
    by_point: bool
    on_cells: frozenset[int] = frozenset()
    strand: int | None = None  # as in a text file: 0 for a static zone
    time: float | None = None
    has_raw_neighbours: bool = False
    connections: int = 0  # of faces to their neighbours
    connection_mode: int = 0


def read(stream: Stream) -> tuple[list[str], list[ZoneHeader]]:
    """The names of the variables, and the zones."""
    if stream.version >= 109 and stream.choice(2) == _SOLUTION_FILE:
        raise TpgradError(
            "it is a solution without its grid; load both in Tecplot, and write them as one file"
        )
    stream.string()
    names, zones = [stream.string() for _ in range(stream.choice())], []
    while (marker := stream.marker()) != _END:
        if marker in (ZONE, _NEWER_ZONE):
            zones.append(_zone(stream, len(names)) if stream.version > 100 else _old_zone(stream))
        elif marker == _GEOMETRY:
            _skip_geometry(stream)
        elif marker == _TEXT:
            _skip_text(stream)
        elif marker in (_LABELS, _USER):
            for _ in range(stream.choice() if marker == _LABELS else 1):
                stream.string()
        elif marker in (_DATASET_AUX, _VARIABLE_AUX):
            stream.skip(4 * (marker == _VARIABLE_AUX))
            _skip_pair(stream)
        else:
            raise stream.damage()
    if not names or not zones:
        raise TpgradError("it holds no zones with variables")
    return names, zones


def _zone(stream: Stream, variables: int) -> ZoneHeader:
    title, version, strand, time = stream.string(), stream.version, None, None
    stream.skip(4 * (version >= 107))  # the parent zone
    if version >= 106:
        number, time = stream.choice(least=-2), float(stream.array("f8", 1)[0])
        strand = None if number == -2 else number + 1  # -2 leaves the choice to Tecplot
    stream.skip(4)  # the colour
    kind = _KINDS[stream.choice(len(_KINDS) - 1)]
    Size(kind, (1, 1)).check(len(stream.data))  # as the types that we lack go on differently
    by_point = version < 112 and bool(stream.choice(1))
    on_cells = frozenset(np.flatnonzero(stream.array("i4", variables * stream.choice(1))).tolist())
    has_raw = version >= 108 and bool(stream.choice(1))
    mode = stream.choice(3) if (connections := stream.choice()) else 0
    stream.skip(4 * bool(version >= 108 and connections and kind))  # whether those are all
    size = Size(kind, tuple(stream.array("i4", 2 if kind else 3).tolist()))
    stream.skip(12 * bool(kind))  # reserved
    while stream.choice(1):
        _skip_pair(stream)
    return ZoneHeader(title, size, by_point, on_cells, strand, time, has_raw, connections, mode)


def _old_zone(stream: Stream) -> ZoneHeader:
    """One of Tecplot 9 or before, where K is the type of the elements, if there are any."""
    title, (is_fe, by_point) = stream.string(), divmod(stream.choice(3), 2)
    stream.skip(4)  # the colour
    counts = stream.choice(), stream.choice()
    if is_fe:
        size = Size(_OLD_KINDS[stream.choice(len(_OLD_KINDS) - 1)], counts)
    else:
        size = Size("", (*counts, stream.choice()))
    return ZoneHeader(title, size, bool(by_point))


def _skip_pair(stream: Stream) -> None:
    """A name, a type and a value of auxiliary data."""
    stream.string()
    stream.skip(4)
    stream.string()


def _skip_geometry(stream: Stream) -> None:
    """A drawing: 0 is lines, 1 a rectangle, 2 a square, 3 a circle, 4 an ellipse, 5 lines in 3D."""
    system = stream.choice(_GRID_3D)
    stream.skip(44 + 4 * (stream.version >= 102))  # its scope, place and colours
    shape = stream.choice(5)
    stream.skip(48)  # its lines and arrows
    if stream.version >= 75:
        stream.string()
    width = 4 * stream.choice(2, least=1)
    stream.skip(4 * (stream.version >= 101))  # the clipping
    if shape in (0, 5):
        for _ in range(stream.choice()):
            stream.skip(width * stream.choice() * (3 if system == _GRID_3D or shape else 2))
    else:
        stream.skip(width * (2 if shape in (1, 4) else 1))


def _skip_text(stream: Stream) -> None:
    stream.skip(96 + 8 * (stream.version >= 101))  # its place, font and box
    if stream.version >= 75:
        stream.string()
    stream.skip(4 * (stream.version >= 101))  # the clipping
    stream.string()
