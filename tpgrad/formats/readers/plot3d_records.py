"""The records of a Plot3D file. It does not say how it is laid out, so that is told by its size."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.formats.readers import parsing, text

# IBLANK is 0, 1, a small code, or minus the number of a block. The bits of a real number, taken as
# a whole one, are 0 or far larger.
_LARGEST_BLANK = 1 << 20


class Record(NamedTuple):
    """What one statement of Fortran writes: real numbers, and then whole ones."""

    reals: int
    integers: int = 0


class Source(NamedTuple):
    """A file's content, in one of the ways that it may be stored."""

    data: Array  # the numbers of a text, or else bytes, without Fortran's record marks
    order: str  # "<" or ">", or empty for text
    lengths: list[int] | None = None  # of the records in bytes, if they are marked
    first_line: int = 0  # its count of numbers, in a text

    @property
    def precisions(self) -> tuple[int, ...]:
        """The bytes that a real number may have."""
        return (4, 8) if self.order else (8,)

    def header(self, several: int, width: int) -> list[list[int]]:
        """The `width` counts of each block, after the number of blocks if there are `several`."""
        count = int(self.integers(0, 1).sum()) if several else 1
        counts = self.integers(several, max(count, 0) * width)
        if count < 1 or len(counts) < count * width or counts.min() < 1:
            return []
        return list(counts.reshape(count, width).tolist())

    def integers(self, start: int, count: int) -> Array:
        """Up to `count` words from `start` on, with -1 for a text's that are no counts."""
        if self.order:
            words = self.data[: len(self.data) // 4 * 4].view(f"{self.order}i4")
            return np.asarray(words[start : start + count])
        words = self.data[start : start + count]
        return np.where((words == np.floor(words)) & (abs(words) < 2**31), words, -1).astype(int)

    def split(self, records: list[Record], precision: int) -> list[tuple[Array, Array]] | None:
        """The real and the whole numbers of each record, if the file holds just those."""
        real, whole = (precision, 4) if self.order else (1, 1)
        sizes = [own.reals * real + own.integers * whole for own in records]
        # Marked records show where the data ends, so a solver may add more of its own.
        if sizes != self.lengths[: len(sizes)] if self.lengths else sum(sizes) != len(self.data):
            return None
        kinds = (f"{self.order}f{real}", f"{self.order}i4") if self.order else ("f8", "f8")
        parts = []
        for record, size, end in zip(records, sizes, itertools.accumulate(sizes), strict=True):
            reals, integers = np.split(self.data[end - size : end], [record.reals * real])
            parts.append((reals.view(kinds[0]), integers.view(kinds[1])))
        return parts


def header_records(several: int, blocks: list[list[int]], more: int = 0) -> list[Record]:
    """Those of `Source.header`, with `more` numbers after the blocks' counts."""
    return [Record(0, 1)] * several + [Record(0, sum(map(len, blocks)) + more)]


def sources(path: Path, expected: int = 0) -> Iterator[Source]:
    """The ways to take a file, of about `expected` numbers if that is known."""
    if b"\0" not in (start := text.start(path)):
        if re.match(rb"\s*\+?\d+[\s,*]", start):
            content = text.plain_text(text.content(path)).lstrip()
            first_line = parsing.numbers(content.partition(b"\n")[0], expected)
            yield Source(parsing.numbers(content, expected), "", first_line=len(first_line))
        return
    data = np.asarray(np.memmap(path, np.uint8, "r"))
    for order in "<>":
        if marked := _without_marks(data, order):
            yield marked
    for order in "<>":
        yield Source(data, order)


def _without_marks(data: Array, order: str) -> Source | None:
    """Fortran puts a record's length before and after it, and a minus if it goes on, above 2 GB."""

    def mark(at: int) -> int:
        return int(data[at : at + 4].view(f"{order}i4")[0]) if at + 4 <= len(data) else 0

    lengths: list[int] = []
    parts, at, goes_on = [], 0, False
    while at < len(data):
        if not (size := abs(mark(at))) or abs(mark(at + 4 + size)) != size:
            return None
        parts.append(data[at + 4 : at + 4 + size])
        lengths.append(size + (lengths.pop() if goes_on else 0))
        at, goes_on = at + size + 8, mark(at) < 0
    return Source(np.concatenate(parts), order, lengths)


class Grid(NamedTuple):
    """A grid file, in one layout that it fits."""

    order: str  # as in `Source`
    several: int
    shapes: list[list[int]]  # 2 or 3 counts for each block
    blocks: list[tuple[Array, Array]]  # the coordinates one after another, and any IBLANK
    is_likely: bool  # whether a text's first line ends where this layout's first record does


def grids(path: Path) -> list[Grid]:
    """The layouts in which a file has just the size that its header declares."""
    found = []
    for source in sources(path):
        for several, dim in itertools.product((1, 0), (3, 2)):
            if not (shapes := source.header(several, dim)):
                continue
            for precision, blanked in itertools.product(source.precisions, (0, 1)):
                blocks = [Record(dim * n, blanked * n) for n in map(math.prod, shapes)]
                parts = source.split(header_records(several, shapes) + blocks, precision)
                if parts and (not blanked or _are_blanks(parts[several + 1 :])):
                    is_likely = source.first_line == (1 if several else dim)
                    found.append(
                        Grid(source.order, several, shapes, parts[several + 1 :], is_likely)
                    )
        if found:
            break
    return found


def _are_blanks(blocks: list[tuple[Array, Array]]) -> bool:
    """Whether the last values of each block can be IBLANK, and are not a further coordinate."""
    values = np.concatenate([own for _, own in blocks]).astype(float)
    are_codes = (values == np.floor(values)) & (abs(values) < _LARGEST_BLANK)
    return bool(values.any() and are_codes.all())
