"""Keep meshio from allocating what a damaged file declares, and from waiting at its end."""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path

from tpgrad.errors import TpgradError
from tpgrad.formats.readers import limits
from tpgrad.formats.readers.text import Content

# Where a format has a count as text.
_COUNTS = {
    "ansys": rb"(?i)\(\s*(?:[23]0)?1[023]\s*\(\s*\w+\s+\w+\s+([\da-f]+)(?:\s+\w+\s+([\da-f]+))?",
    "avsucd": rb"(?m)\A(?:#.*\n)*\s*(\d+)\s+(\d+)\s+(\d+)\s+(\d+)",
    "medit": rb"(?m)^\s*(?:[A-Z]\w+)\s+(\d+)\s*$",
    "netgen": rb"(?m)^[a-z]\w+\s+(\d+)\s*$",
    "su2": rb"(?m)^\s*(?:N[A-Z]+|MARKER_ELEMS)\s*=\s*(\d+)",
}
_MOST_READS_AT_END = 100  # a parser that has seen the end this often will never stop
_MEDIT_END = 54  # the number of the last keyword


class Bounded(io.BufferedReader):
    """A binary file that refuses a parser which reads on beyond its end."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size, self._misses = path.stat().st_size, 0

    def read(self, size: int | None = -1, /) -> bytes:
        """As usual, but with no room made for more than the file has."""
        return self._counted(super().read(size and min(size, self._size)))

    def readline(self, size: int | None = -1, /) -> bytes:
        """As usual."""
        return self._counted(super().readline(size))

    def _counted(self, data: bytes) -> bytes:
        self._misses = 0 if data else self._misses + 1
        if self._misses > _MOST_READS_AT_END:
            raise _cut_short()
        return data


def check(file_format: str, data: Content) -> None:
    """Check the sizes that a file declares against its length."""
    if file_format == "flac3d":  # meshio makes a table as long as the highest number of a cell
        limits.check_counts(_flac3d_numbers(data), len(data), compressed=True)
    elif file_format == "medit" and b"\0" in data[:4]:
        limits.check_counts(_medit_counts(data), len(data))
    elif file_format in _COUNTS:
        base, found = 16 if file_format == "ansys" else 10, re.finditer(_COUNTS[file_format], data)
        counts = (int(word[:30], base) for match in found for word in match.groups(b"0"))
        limits.check_counts(counts, len(data))


def _flac3d_numbers(data: Content) -> Iterator[int]:
    if b"\0" not in data[:8]:
        yield from map(int, re.findall(rb"(?m)^\s*[ZF]\s+\w+\s+(\d{1,30})", data))
        return
    at = 12 + 28 * _number(data, "<I", 8)  # past the points
    for _ in "zones", "faces":
        count, at = _number(data, "<I", at), at + 4
        for _ in range(count):
            yield _number(data, "<I", at)
            at += 8 + 4 * _number(data, "<I", at + 4)
        count, at = _number(data, "<I", at), at + 4
        for _ in range(count):  # a group has a name, a slot and its cells
            at += 2 + _number(data, "<H", at)
            at += 2 + _number(data, "<H", at)
            at += 4 + 4 * _number(data, "<I", at)


def _medit_counts(data: Content) -> Iterator[int]:
    """Each keyword has a number, the place of the next one, and mostly a count."""
    from meshio.medit._medit_internal import medit_codes

    order, at = "<" if data[0] else ">", 8
    version = _number(data, order + "i", 4)
    place, whole = (order + ("q" if version > last else "i") for last in (2, 3))
    dim = _number(data, order + "i", at + 4 + struct.calcsize(place))
    sizes = {"i": struct.calcsize(whole), "r": 4 if version == 1 else 8}
    at += 8 + struct.calcsize(place)  # past the dimension
    while (keyword := _number(data, order + "i", at)) != _MEDIT_END:
        if keyword not in medit_codes or dim not in (2, 3):
            raise TpgradError(f"it has a keyword numbered {keyword}, or is damaged before that")
        name, is_counted, row = medit_codes[keyword]
        at += 4 + struct.calcsize(place) * (name != "GmfReserved")
        count = _number(data, whole, at) if is_counted else 1
        if count < 0:
            raise _cut_short()
        yield count
        width = sum(sizes.get(letter, 0) for letter in row.replace("dr", "r" * dim))
        at += sizes["i"] * bool(is_counted) + count * width


def _number(data: Content, layout: str, at: int) -> int:
    if at + struct.calcsize(layout) > len(data):
        raise _cut_short()
    return int(struct.unpack_from(layout, data, at)[0])


def _cut_short() -> TpgradError:
    return TpgradError("it holds less than it declares; is it a whole file?")
