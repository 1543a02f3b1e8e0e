"""Check a VTK XML file against the sizes that it declares.

VTK allocates those unchecked, and aborts. It takes an array that is too long for whole, and stops
without a word at a number that it cannot read.
"""

from __future__ import annotations

import base64
import binascii
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import limits, parsing
from tpgrad.formats.readers.text import Content

_TAG = re.compile(
    rb"""<(?:!--.*?--|(/?\w+)\b([^<>"']*(?:(?:"[^"]*"|'[^']*')[^<>"']*)*))>""", re.DOTALL
)
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*(["'])(.*?)\2""", re.DOTALL)
_SECTIONS = {"PointData", "CellData", "Points", "Coordinates", "Cells", "FieldData"}
_SECTIONS |= {"Verts", "Lines", "Strips", "Polys"}


class Tag(NamedTuple):
    """An opening or closing tag. The text after it runs from `end` to `stop`."""

    name: str
    attributes: dict[str, str]
    start: int
    end: int
    stop: int

    def integers(self, key: str, count: int, default: str = "") -> list[int]:
        """The `count` numbers of an attribute."""
        words = self.attributes.get(key, default).split()
        if len(words) != count or not all(re.fullmatch(r"[-+]?\d+", word) for word in words):
            raise TpgradError(
                f"the {key} of a {self.name} is not {count} whole number{'s' * (count > 1)}"
            )
        return list(map(int, words))

    def count(self, key: str, default: str = "0") -> int:
        """An attribute that counts something."""
        if (count := self.integers(key, 1, default)[0]) < 0:
            raise TpgradError(f"the {key} of a {self.name} is negative")
        return count


def tags(data: Content) -> Iterator[Tag]:
    """Those up to and with `AppendedData`, which is not XML."""
    start = data.find(b"<")
    while start >= 0:
        found = _TAG.match(data, start)
        end = found.end() if found else start + 1
        name = found[1].decode() if found and found[1] else ""
        stop = -1 if name == "AppendedData" else data.find(b"<", end)
        if found and name:
            pairs = _ATTRIBUTE.findall(found[2])
            attributes = {key.decode(): value.decode("latin-1") for key, _, value in pairs}
            yield Tag(name, attributes, start, end, len(data) if stop < 0 else stop)
        start = stop


def checked(data: Content, is_part: bool) -> Content:
    """The file, or a tidy copy. Unless it `is_part` of a parallel one, it is just its pieces."""
    listed = list(tags(data))
    arrays, edits = _Arrays(data, listed), dict[tuple[int, int], bytes]()
    sizes, section, extents = dict[str, int](), "", []
    for tag in listed:
        if tag.name == "Piece" and not {"Source", "index"} & {*tag.attributes}:
            extents += [tag.integers("Extent", 6)] if "Extent" in tag.attributes else []
            sizes = _sizes(tag)
        elif "index" in tag.attributes and tag.name in ("Block", "DataSet", "Piece"):
            limits.check_counts([tag.count("index")], len(data))
        elif tag.name.lstrip("/") in _SECTIONS:
            section = tag.name
        elif tag.name in ("DataArray", "Array"):
            edits |= arrays.check(tag, sizes.get(section))
    whole = next((tag for tag in listed if "WholeExtent" in tag.attributes), None)
    if whole:
        declared = whole.integers("WholeExtent", 6)
        own = declared if is_part or not extents else _covered(extents)
        limits.check_counts([math.prod(_shape(own))], None)
        if own != declared:  # VTK would pad the pieces with whatever is in its memory
            text = 'WholeExtent="{} {} {} {} {} {}"'.format(*own).encode()
            edits[whole.start, whole.end] = re.sub(
                rb"""WholeExtent\s*=\s*["'][^"']*["']""", text, data[whole.start : whole.end]
            )
    return _edited(data, edits) if edits else data


def _sizes(piece: Tag) -> dict[str, int]:
    """How many rows an array has in each section of a piece."""
    if "Extent" in piece.attributes:
        shape = _shape(piece.integers("Extent", 6))
        points = math.prod(shape)
        cells = math.prod(max(1, size - 1) for size in shape) if points else 0
    else:
        kinds = "Cells", "Verts", "Lines", "Strips", "Polys"
        points, cells = (
            piece.count("NumberOfPoints"),
            sum(piece.count(f"NumberOf{k}") for k in kinds),
        )
    limits.check_counts([points, cells], None)
    return {"PointData": points, "Points": points, "CellData": cells}


def _shape(extent: list[int]) -> list[int]:
    if max(map(abs, extent)) >= 2**31:
        raise TpgradError("an extent is beyond the numbers that VTK has for it")
    return [max(0, high + 1 - low) for low, high in zip(extent[::2], extent[1::2], strict=True)]


def _covered(extents: list[list[int]]) -> list[int]:
    """The extent that these fill."""
    if not (filled := [own for own in extents if all(_shape(own))]):
        raise TpgradError("it holds no points")
    bounds = np.array(filled).reshape(-1, 3, 2)
    planes = [np.unique(bounds[:, axis]) for axis in range(3)]
    limits.check_counts([math.prod(map(len, planes))], None)
    seen = np.zeros([max(1, len(own) - 1) for own in planes], bool)
    for box in bounds:
        spans = (np.searchsorted(own, ends) for own, ends in zip(planes, box, strict=True))
        seen[
            tuple(slice(a, b + (len(own) == 1)) for (a, b), own in zip(spans, planes, strict=True))
        ] = True
    if not seen.all():
        raise TpgradError("its pieces leave a gap in their extent; is it one of several files?")
    return [int(own[end]) for own in planes for end in (0, -1)]


class _Arrays:
    """The values of a file's arrays, as text, in base64, or appended."""

    def __init__(self, data: Content, listed: list[Tag]) -> None:
        header, last = listed[0].attributes, listed[-1]
        self._data, self._is_compressed = data, bool(header.get("compressor"))
        order = ">" if header.get("byte_order") == "BigEndian" else "<"
        self._word = np.dtype(order + ("u8" if header.get("header_type") == "UInt64" else "u4"))
        self._appended = data.find(b"_", last.end) + 1 if last.name == "AppendedData" else 0
        self._is_encoded = last.attributes.get("encoding") == "base64"

    def check(self, tag: Tag, rows: int | None) -> dict[tuple[int, int], bytes]:
        """Refuse an array that has other than so many `rows`. Returns any text to put right."""
        width, form = tag.count("NumberOfComponents", "1"), tag.attributes.get("format")
        rows = (
            tag.count("NumberOfTuples")
            if rows is None and "NumberOfTuples" in tag.attributes
            else rows
        )
        limits.check_counts([(rows or 0) * width, width], len(self._data), self._is_compressed)
        bits, edits = (
            re.fullmatch(r"(?:U?Int|Float)(8|16|32|64)", tag.attributes.get("type", "")),
            {},
        )
        text = self._data[tag.end : tag.stop if form == "ascii" else min(tag.stop, tag.end + 999)]
        if form == "ascii":
            count = _count_of_words(text) or None  # its values may follow some information
            if bits and parsing.may_be_fortran(text):
                edits[tag.end, tag.stop] = parsing.with_plain_exponents(text)
        else:
            start = tag.end + len(text) - len(text.lstrip())
            start = start if form == "binary" else self._appended + tag.count("offset")
            size = self._size(start, form == "binary" or self._is_encoded)
            count = size and bits and 8 * size // int(bits[1])
        if bits and rows and count and count != rows * max(1, width):
            name = tag.attributes.get("Name", "an array")
            raise TpgradError(f"{name!r} has {count} values, where there should be {rows * width}")
        return edits

    def _size(self, start: int, is_encoded: bool) -> int | None:
        """The number of bytes that the array from `start` unpacks to, if its header can be read."""
        head = self._words(start, is_encoded, 3 if self._is_compressed else 1).tolist()
        if not self._is_compressed:
            limits.check_counts(head, len(self._data))
            return head[0] if head else None
        if len(head) < 3 or not head[0]:
            return None
        # The count of blocks, their size and that of the last; then their packed lengths.
        count, size, last = head
        limits.check_counts([count], len(self._data))
        limits.check_counts([count * size // limits.BYTES_EACH, last // limits.BYTES_EACH], None)
        lengths = self._words(start, is_encoded, 3 + count)[3:]
        limits.check_counts([int(lengths.max(initial=0))], len(self._data))
        return int((count - 1) * size + (last or size))

    def _words(self, start: int, is_encoded: bool, count: int) -> Array:
        """Up to `count` numbers from `start`; none where the bytes there are something else."""
        size = count * self._word.itemsize
        raw = self._data[start : start + (4 * -(-size // 3) if is_encoded else size)]
        try:
            raw = base64.b64decode(raw, validate=True) if is_encoded else raw
        except binascii.Error:
            raw = b""
        return np.frombuffer(raw, self._word, min(count, len(raw) // self._word.itemsize))


def _count_of_words(text: bytes) -> int:
    is_word = np.frombuffer(b" " + text, np.uint8) > ord(" ")
    return int(np.count_nonzero(is_word[1:] > is_word[:-1]))


def _edited(data: Content, edits: dict[tuple[int, int], bytes]) -> bytes:
    parts, at = [], 0
    for (start, stop), text in sorted(edits.items()):
        parts += [data[at:start], text]
        at = stop
    return b"".join([*parts, data[at:]])
