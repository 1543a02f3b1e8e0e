"""Check the sizes that a VTK XML file declares. VTK allocates them unchecked, and aborts."""

from __future__ import annotations

import base64
import binascii
import math
import re

import numpy as np

from tpgrad.arrays import Array
from tpgrad.formats.readers import limits
from tpgrad.formats.readers.text import Content


def check_sizes(data: Content, header: bytes, is_index: bool) -> None:
    """Check a file whose opening tag is `header`. An index holds no values of its own."""
    appended = re.search(rb"<AppendedData([^>]*)>\s*_", data)
    markup = memoryview(data)[: appended.start() if appended else None]
    compressed = bool(re.search(rb"""compressor\s*=\s*["']\w""", header))
    limits.check_counts(_extent_sizes(rb"WholeExtent", markup), None)
    if is_index:
        return
    counts = _numbers(rb"NumberOf\w+", markup)
    items = _numbers(rb"NumberOf(?:Points|Cells)", markup)
    first_piece = re.search(rb"<Piece\b", markup)
    pieces = markup[first_piece.start() if first_piece else 0 :]
    # A bare image or rectilinear grid stores nothing for each point.
    if re.search(rb"<(?:Points|PointData|CellData)\b[^>/]*>\s*<DataArray", pieces):
        items += _extent_sizes(rb"\sExtent", pieces)
    counts.append(min(items, default=0) * max(_numbers(rb"NumberOfComponents", pieces), default=1))
    limits.check_counts(counts + items, len(data), compressed)
    if not compressed:
        return
    word = np.dtype(
        (">" if b"BigEndian" in header else "<") + ("u8" if b"UInt64" in header else "u4")
    )
    inline = re.finditer(rb"""format\s*=\s*["']binary["'][^>]*>\s*""", markup)
    starts = [(match.end(), True) for match in inline]
    if appended:
        encoded = b"base64" in appended[1]
        starts += [(appended.end() + offset, encoded) for offset in _numbers(rb"\soffset", markup)]
    for start, encoded in starts:
        # A compressed array starts with its count of blocks, two block sizes, and their lengths.
        head = _words(data, start, encoded, word, 3).tolist()
        if len(head) == 3 and head[0]:
            limits.check_counts(head[:1], len(data))
            limits.check_counts([size // limits.BYTES_EACH for size in head[1:]], None)
            lengths = _words(data, start, encoded, word, 3 + head[0])[3:]
            limits.check_counts([int(lengths.max(initial=0))], len(data))


def _numbers(attribute: bytes, markup: memoryview) -> list[int]:
    return list(map(int, re.findall(attribute + rb"""\s*=\s*["']\s*(\d+)""", markup)))


def _extent_sizes(attribute: bytes, markup: memoryview) -> list[int]:
    """The numbers of cells, which are the fewest values that an array on the extent can have."""
    extents = re.findall(attribute + rb"""\s*=\s*["']([-\d\s]+)""", markup)
    bounds = [list(map(int, extent.split())) for extent in extents]
    return [math.prod(max(1, b - a) for a, b in zip(x[::2], x[1::2], strict=False)) for x in bounds]


def _words(
    data: Content, start: int, encoded: bool, word: np.dtype[np.generic], count: int
) -> Array:
    """Up to `count` numbers from `start`; none where the bytes there are something else."""
    size = count * word.itemsize
    raw = data[start : start + (4 * -(-size // 3) if encoded else size)]
    try:
        raw = base64.b64decode(raw, validate=True) if encoded else raw
    except binascii.Error:
        raw = b""
    return np.frombuffer(raw, word, min(count, len(raw) // word.itemsize))
