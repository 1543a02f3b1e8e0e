"""The lines and numbers of an EnSight Gold file in turn, be it text, C binary or Fortran binary."""

from __future__ import annotations

import codecs
import itertools
import mmap
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import parsing, text
from tpgrad.formats.readers.series import require_files
from tpgrad.formats.readers.text import Content

_LINE = 80  # bytes in a line of a binary file
_KEYWORD_LINE = re.compile(rb"(?im)^[ \t]*(?!nan|inf)[a-z]")
_BEGIN = re.compile(rb"BEGIN TIME STEP")


class Encoding(NamedTuple):
    """How a case's files are stored. Only its geometry says so."""

    is_binary: bool
    is_fortran: bool
    order: str = ""  # of the bytes; until a part's number has shown it, none


def encoding_of(geometry: Path) -> Encoding:
    """That of the case with this geometry file."""
    require_files([geometry])
    start = text.content(geometry)[:_LINE].lower()
    if start[4:].startswith(b"fortran binary"):
        return Encoding(True, True, "<" if start[0] else ">")
    return Encoding(start.startswith((b"c binary", b"fortran binary")), False)


class Stream:
    """One step of one file. `step` picks it, if the file holds several."""

    def __init__(self, path: Path, step: int | None, encoding: Encoding) -> None:
        require_files([path])
        self.name, self.encoding = path.name, encoding
        self._waiting: Array = np.zeros(0)  # numbers of a text file that are parsed but not taken
        self._data, self._at = self._content(path), 0
        if encoding.is_binary and re.match(rb"(?i)(c|fortran) binary", self._data[:_LINE]):
            self._at = _LINE
        if step is not None or _BEGIN.match(self._data, self._at):
            if not (found := next(itertools.islice(_BEGIN.finditer(self._data), step, None), None)):
                raise self.cut_short()
            if (end := self._data.find(b"END TIME STEP", found.end())) < 0:
                raise self.cut_short()
            self._data, self._at = self._data[found.start() : end], 0
            self.line()

    def line(self) -> str:
        """The next line, whatever it says."""
        if len(self._waiting):
            raise self.damaged("more numbers than it declares")
        start = self._at
        is_binary = self.encoding.is_binary
        self._at = start + _LINE if is_binary else self._data.find(b"\n", start) + 1
        if not start < self._at <= len(self._data):
            raise self.cut_short()
        raw = self._data[start : self._at].split(b"\0")[0]
        return text.plain_text(raw).decode().strip()

    def keyword(self) -> list[str]:
        """The words of the next line that has any, in lower case; none at the end."""
        while self._at < len(self._data) or len(self._waiting):
            if words := self.line().lower().split():
                return words
        return []

    def part_number(self) -> int:
        """The number after `part`. It is small, and so shows the order of the bytes."""
        if not self.encoding.is_binary:
            if not re.fullmatch(r"[0-9]{1,10}", word := self.line()):
                raise self.damaged(f"{word[:30]!r} for a part's number")
            return int(word)
        if not self.encoding.order:
            raw = self._data[self._at : self._at + 4]
            self.encoding = self.encoding._replace(order="<" if raw[::-1] <= raw else ">")
        return self.count()

    def count(self) -> int:
        """The next whole number, which cannot be negative."""
        if (count := int(self.ints(1)[0])) < 0:
            raise self.damaged(f"the count {count}")
        return count

    def ints(self, count: int) -> Array:
        """The next whole numbers."""
        values = self._take("i4", count)
        if (
            values.dtype.kind == "f"
            and not ((abs(values) < 2**31) & (values == values.round())).all()
        ):
            raise self.damaged("something else where a whole number should be")
        return values.astype(np.int64)

    def reals(self, count: int) -> Array:
        """The next real numbers, in the format's single precision."""
        with np.errstate(over="ignore"):
            return self._take("f4", count).astype(np.float32)

    def damaged(self, what: str) -> TpgradError:
        """The error for a file that has `what`."""
        return TpgradError(f"{self.name} has {what}; it is damaged, or belongs to another case")

    def cut_short(self) -> TpgradError:
        """The error for a file that ends too soon."""
        return TpgradError(f"{self.name} holds less than is declared; is it a whole file?")

    def _take(self, kind: str, count: int) -> Array:
        if self.encoding.is_binary:
            start, self._at = self._at, self._at + 4 * count
            if not start <= self._at <= len(self._data):
                raise self.cut_short()
            return np.frombuffer(self._data, self.encoding.order + kind, count, start)
        if not len(self._waiting):
            found = _KEYWORD_LINE.search(self._data, self._at)
            start, self._at = self._at, found.start() if found else len(self._data)
            # In columns of fixed width, a minus may take the place of the space.
            spaced = re.sub(rb"(?<=[Ee][-+]\d\d)-", b" -", self._data[start : self._at])
            self._waiting = parsing.numbers(spaced)
        if not 0 <= count <= len(self._waiting):
            raise self.cut_short()
        taken, self._waiting = self._waiting[:count], self._waiting[count:]
        return taken

    def _content(self, path: Path) -> Content:
        if not path.stat().st_size:
            raise self.cut_short()
        with path.open("rb") as file:
            data: Content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        if self.encoding.is_fortran:
            return self._records(data)
        if self.encoding.is_binary:
            return data
        # Blank lines at the start are descriptions, so they stay.
        is_wide = data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        data = data[:].decode("utf-16", "replace").encode() if is_wide else data[:]
        if re.search(rb"[Ee][-+]\d\d\s+[-+]?[\d.]*([Ee][-+]?\d?)?(?<!\s)\Z", data[-_LINE:]):
            raise self.cut_short()  # within its last number
        return text.plain_text(data.removeprefix(codecs.BOM_UTF8))

    def _records(self, data: Content) -> bytes:
        """Fortran puts each record's length before and after it."""
        records, start = [], 0
        while start < len(data):
            mark = data[start : start + 4]
            end = (
                start + 4 + int.from_bytes(mark, "little" if self.encoding.order == "<" else "big")
            )
            if data[end : end + 4] != mark:
                raise self.cut_short()
            records.append(data[start + 4 : end])
            start = end + 4
        return b"".join(records)
