"""Check a legacy VTK file. VTK reads on past a fault in its points or cells, and then crashes."""

from __future__ import annotations

import math
import re

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import limits, parsing, text
from tpgrad.formats.readers.text import Content

_CELL_LISTS = b"CELLS", b"VERTICES", b"LINES", b"POLYGONS", b"TRIANGLE_STRIPS"
_HEADS = b"|".join([b"POINTS", b"CELL_TYPES", b"DIMENSIONS", b"[XYZ]_COORDINATES", *_CELL_LISTS])
_SECTION = re.compile(rb"(?im)^[ \t]*(%b|(?:POINT|CELL)_DATA)[ \t]+([^\n]*)\n?" % _HEADS)
_NEXT = re.compile(rb"\s*(?:[A-Za-z_]{5}|[XYZ]_C|\Z)")
_TYPES = {"float": ">f4", "double": ">f8", "int": ">i4", "vtktypeint32": ">i4"}
_TYPES |= {"vtktypeint64": ">i8", "vtkidtype": ">i4", "long": ">i8", "short": ">i2"}


def checked(data: Content) -> Content:
    """The file, or a tidy copy."""
    is_binary = bool(re.search(rb"[\r\n]\s*BINARY\s", data[:1024], re.IGNORECASE))
    if not is_binary:
        # VTK skips the rest of the file, silently, if a line that should be empty has spaces.
        data = re.sub(rb"(?m)[ \t]+$", b"", _without_fortran(text.plain_text(data)))
    version = re.match(
        rb"# vtk DataFile Version +(\d{1,2})(\.\d)?\s*\n", data[:1024], re.IGNORECASE
    )
    _Walk(data, is_binary, has_offsets=bool(version and int(version[1]) > 4)).check()
    return data


def _without_fortran(data: bytes) -> bytes:
    """With the exponents in its lines of numbers as C writes them. Names stay as they are."""
    if not parsing.may_be_fortran(data):
        return data
    return re.sub(
        rb"(?m)^[-+.\d \tEeDd]+$", lambda line: parsing.with_plain_exponents(line[0]), data
    )


class _Walk:
    """Goes through the sections that give the mesh."""

    def __init__(self, data: Content, is_binary: bool, has_offsets: bool) -> None:
        self._data, self._is_binary, self._has_offsets = data, is_binary, has_offsets
        self._at, self._section = data.find(b"\n", data.find(b"\n") + 1), ""  # past the title

    def check(self) -> None:
        seen = {}
        while found := _SECTION.search(self._data, self._at):
            key, words = found[1].upper(), found[2].decode("latin-1").split()
            self._at, self._section = found.end(), key.decode()
            size = 3 if key == b"DIMENSIONS" else 2 if key in _CELL_LISTS else 1
            if len(words) < size or not all(
                word.isascii() and word.isdecimal() for word in words[:size]
            ):
                raise self._damaged("has no proper size")
            counts = list(map(int, words[:size]))
            limits.check_counts(
                [math.prod(counts)] if size == 3 else counts,
                None if size == 3 else 8 * len(self._data),
            )
            if key in _CELL_LISTS:
                seen[key] = self._cells(*counts)
            elif key == b"CELL_TYPES":
                if seen.get(b"CELLS") != counts[0]:
                    raise self._damaged("does not fit the section CELLS")
                self._numbers(counts[0], "int")
            elif key == b"POINTS" or key.endswith(b"COORDINATES"):
                self._numbers(counts[0] * (3 if key == b"POINTS" else 1), "".join(words[1:2]))
                seen[key] = counts[0]
            if key in _CELL_LISTS and counts[0] and b"POINTS" not in seen:
                raise self._damaged("comes without the section POINTS")

    def _cells(self, count: int, size: int) -> int:
        """Returns the number of cells."""
        if self._has_offsets and count:
            offsets = self._numbers(count, self._type_of("OFFSETS"))
            self._numbers(size, self._type_of("CONNECTIVITY"))
            if len(offsets) and (offsets[0] or offsets[-1] != size or (np.diff(offsets) < 0).any()):
                raise self._damaged("has offsets that do not fit its points")
            return count - 1
        if _end_of_rows(self._numbers(size, "int"), count) != size:
            raise self._damaged("has other cells than it says")
        return count

    def _type_of(self, name: str) -> str:
        pattern = rb"(?is)(?:\s*METADATA.*?\n\s*\n)?\s*%b +(\w+)[ \r]*\n" % name.encode()
        if not (found := re.compile(pattern).match(self._data, self._at)):
            raise self._damaged(f"lacks the {name} of its version")
        self._at = found.end()
        return found[1].decode()

    def _numbers(self, count: int, kind: str) -> Array:
        start = self._at
        if (code := _TYPES.get(kind.lower())) is None:
            if not re.fullmatch(r"(?i)(un)?signed_\w+|char|vtktypeu?int\d+", kind):
                raise self._damaged(f"has numbers of the unknown type {kind!r}")
            code = "" if self._is_binary else ">i8"
        if not code:  # too rare to be worth following
            return np.zeros(0)
        if self._is_binary:
            self._at += count * np.dtype(code).itemsize
            if self._at > len(self._data) or not _NEXT.match(self._data, self._at):
                raise self._damaged("has another length than it says; is it a whole file?")
            return np.frombuffer(self._data, code, count, start)
        end = re.compile(rb"[A-Za-z_]{5}|\Z").search(self._data, start)
        assert end
        self._at = end.start()
        try:
            numbers = np.array(self._data[start : self._at].split(), float)
        except ValueError:
            raise self._damaged("has something other than numbers") from None
        if len(numbers) != count:
            raise self._damaged(f"has {len(numbers)} numbers, not {count}; is it a whole file?")
        return numbers

    def _damaged(self, fault: str) -> TpgradError:
        return TpgradError(f"its section {self._section} {fault}")


def _end_of_rows(words: Array, count: int) -> int:
    """Where `count` rows end that each begin with their length; past the `words` if they overrun.

    The jump from one row to the next is doubled again and again, so there is no loop over rows.
    """
    size = len(words)
    if (
        count
        and size % count == 0
        and size
        and (words[:: size // count] == size // count - 1).all()
    ):
        return size
    lengths = np.where((words >= 0) & (words <= size), words, size).astype(np.int64)
    jumps, at = np.append(np.minimum(np.arange(1, size + 1) + lengths, size + 1), [size + 1] * 2), 0
    while count:
        at, count = jumps[at] if count & 1 else at, count >> 1
        jumps = jumps[jumps]
    return int(at)
