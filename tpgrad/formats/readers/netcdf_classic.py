"""Check the header of a classic netCDF file (CDF-1, 2 or 5) against the file's length.

The netCDF library allocates whatever the header declares, and reads zeros past the file's end.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from tpgrad.errors import TpgradError

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
# The bytes of one value of each type.
_SIZES = dict(enumerate([1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8], start=1))
_LONGEST_NAME = 256
_DAMAGED = "its header is damaged or cut short; is it a whole file?"


def check_whole(path: Path) -> None:
    """Refuse a classic file that holds less than it declares. Any other file passes."""
    with path.open("rb") as file:
        if (magic := file.read(4)) not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return
        size = path.stat().st_size
        if (end := _Header(file, size, magic[3]).end_of_data()) > size:
            raise TpgradError(
                f"its header declares {end:,} bytes, and it holds {size:,}; is it a whole file?"
            )


class _Header:
    """Reads on from the fifth byte, by the grammar in the netCDF User's Guide."""

    def __init__(self, file: BinaryIO, size: int, version: int) -> None:
        self._file, self._size = file, size
        self._count_bytes, self._offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def end_of_data(self) -> int:
        """Where the last value ends."""
        records = self._count()
        lengths = [self._count() for _ in self._named(_DIMENSIONS)]
        self._skip_attributes()
        ends, in_record = [0], []
        for _ in self._named(_VARIABLES):
            dims = [self._count() for _ in range(self._within_file(self._count()))]
            if any(dim >= len(lengths) for dim in dims):
                raise TpgradError(_DAMAGED)
            self._skip_attributes()
            size = self._value_size() * math.prod(lengths[dim] or 1 for dim in dims)
            self._count()  # the size again, which a large variable overflows
            start = self._number(self._offset_bytes)
            if dims and not lengths[dims[0]]:
                in_record.append((start, size))
            else:
                ends.append(start + size)
        # A record holds each of its variables padded to four bytes, unless there is just one.
        stride = sum(size + -size % 4 * (len(in_record) > 1) for _, size in in_record)
        ends += [start + (records - 1) * stride + size for start, size in in_record if records]
        return max(ends)

    def _named(self, tag: int) -> Iterator[None]:
        """Go to each entry of a list, and past its name."""
        found, count = self._number(4), self._within_file(self._count())
        if count and found != tag:
            raise TpgradError(_DAMAGED)
        for _ in range(count):
            if not 0 < (length := self._count()) <= _LONGEST_NAME:
                raise TpgradError(_DAMAGED)
            self._skip(length)
            yield

    def _skip_attributes(self) -> None:
        for _ in self._named(_ATTRIBUTES):
            self._skip(self._value_size() * self._count())

    def _value_size(self) -> int:
        if not (size := _SIZES.get(self._number(4))):
            raise TpgradError(_DAMAGED)
        return size

    def _count(self) -> int:
        return self._number(self._count_bytes)

    def _number(self, size: int) -> int:
        return int.from_bytes(self._file.read(self._within_file(size)), "big")

    def _skip(self, size: int) -> None:
        self._file.seek(self._within_file(size) + -size % 4, 1)

    def _within_file(self, count: int) -> int:
        if count > self._size - self._file.tell():
            raise TpgradError(_DAMAGED)
        return count
