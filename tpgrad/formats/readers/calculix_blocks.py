"""The blocks of a .frd file: where they lie, and the numbers in them.

The layout is that of "Result Format" in the manual of CalculiX GraphiX. The counts in the headers
serve binary blocks alone: in text, CalculiX itself gets them wrong for composites and networks.
"""

from __future__ import annotations

import re
import warnings
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers.text import Content

END = b" 9999"
# A block of results: its set's name, time, number of nodes, step and encoding; then its field.
_RESULTS = re.compile(
    rb"  100C(.{6})([ -~]{12})([ \d]{12})[ -~]{22}([ \d]{5})[ -~]{10} ?([0-3]) *\r?\n"
    rb" -4  ([!-~]+)[ -~]*\r?\n((?: -5 [ -~]*\r?\n)+)"
)
# That of the nodes (2) or the elements (3): their number and encoding; either may be blank.
_MESH = rb"    %dC(?: {1,30}(\d+))?(?: +([0-3]))? *\r?\n"
_END_OF_TEXT = b"\n -3"
_BETWEEN_BLOCKS = re.compile(rb"(?: -3 *\r?\n)?(?:    1.*\n)*")


class Records(NamedTuple):
    """The data under a header."""

    title: str  # for messages
    declared: int
    encoding: int  # text with short or long ids, or binary in single or double precision
    span: slice

    @property
    def is_text(self) -> bool:
        """Whether it is not binary."""
        return self.encoding < 2

    def damaged(self, how: str) -> TpgradError:
        """The error to raise."""
        return TpgradError(f"its block of {self.title} is damaged: {how}; write the file again")


class Result(NamedTuple):
    """One field at one step."""

    step: tuple[bytes, ...]
    time: float
    name: str
    labels: list[str]
    start: int  # of its header
    records: Records


def results(content: Content) -> list[Result]:
    """All of them, in the file's order."""
    starts = [match.start() for match in re.finditer(b"  100C", content)]
    ends = [*starts[1:], content.rfind(END)]
    return [_result(content, *span) for span in zip(starts, ends, strict=False)]


def _result(content: Content, start: int, end: int) -> Result:
    match = _RESULTS.match(content, start, end)
    try:
        time, count = (float(match[2]), int(match[3])) if match else (np.nan, 0)
    except ValueError:
        time = np.nan
    if not match or not np.isfinite(time):
        raise TpgradError(f"the header of the results at byte {start:,} is damaged")
    # A component that is marked as not stored, such as ALL, is left to the viewer.
    stored = (line for line in match[7].splitlines() if line[33:38].strip() != b"1")
    name, labels = match[6].decode(), [line[5:13].decode().strip() for line in stored]
    records = Records(name, count, int(match[5]), slice(match.end(), end))
    if not labels:
        raise records.damaged("it has no components")
    return Result((match[1], match[2], match[4]), time, name, labels, start, records)


def mesh(content: Content, end: int) -> tuple[Records, Records]:
    """The nodes and the elements, which lie before the byte `end`."""
    found, start = [], 0
    for key, title in (2, "nodes"), (3, "elements"):
        if not (match := re.compile(_MESH % key).search(content, start, end)):
            raise TpgradError(
                f"it has no block of {title}; if it is whole, CalculiX wrote no mesh, so see that "
                "job's messages and its *NODE FILE card"
            )
        start, count = match.end(), int(match[1] or 0)
        found.append((match.start(), Records(title, count, int(match[2] or 0), slice(start, end))))
    (_, nodes), (middle, elements) = found
    return nodes._replace(span=slice(nodes.span.start, middle)), elements


def values(content: Content, records: Records, width: int) -> tuple[Array, Array]:
    """The ids `(n,)` of the nodes that `records` list, and their numbers `(n, width)`."""
    if records.is_text:
        data = _text(content, records)
        ids = _whole_numbers(_columns(data, 3, _id_width(records)))
        numbers = _numbers(data, 3 + _id_width(records))
        if len(numbers) != len(ids) * width:
            raise records.damaged(f"not every node has {width} numbers")
        return ids, numbers.reshape(-1, width)
    record = np.dtype([("id", "<i4"), ("numbers", f"<f{4 * (records.encoding - 1)}", (width,))])
    data, size = content[records.span], records.declared * record.itemsize
    if size > len(data) or not _BETWEEN_BLOCKS.fullmatch(data, size):
        raise records.damaged("its size is not what its header declares")
    table = np.frombuffer(data[:size], record)
    return table["id"], table["numbers"]


def materials(content: Content, records: Records, sizes: Array) -> Array:
    """The number of each element's material, for elements with `sizes` nodes."""
    if records.is_text:
        # After the id come the type, the group and the material, in five columns each.
        chars = _columns(_text(content, records), 3 + _id_width(records) + 10, 5)
        if len(chars) != len(sizes):
            raise records.damaged("some lack their nodes, or name nodes that do not exist")
        if (chars > ord("9")).any():  # the fluid solver writes their names
            return np.unique(chars, axis=0, return_inverse=True)[1].ravel().astype(np.int32) + 1
        return _whole_numbers(chars).astype(np.int32)
    data, ends = content[records.span], np.cumsum(4 + sizes)
    if len(sizes) != records.declared or 4 * ends.max(initial=0) > len(data):
        raise records.damaged("its size is not what its header declares")
    return np.asarray(np.frombuffer(data, "<i4", len(data) // 4)[ends - sizes - 1])


def _id_width(records: Records) -> int:
    return 5 + 5 * records.encoding


def _text(content: Content, records: Records) -> bytes:
    """The lines of `records`, each after a line end."""
    start = records.span.start - 1
    if (end := content.find(_END_OF_TEXT, start, records.span.stop)) < 0:
        raise records.damaged("it lacks its last line, -3")
    return content[start:end]


def _numbers(data: bytes, start: int) -> Array:
    """All from this column on in every line, or too few if some are unreadable."""
    chars = np.frombuffer(data + b" " * start, np.uint8).copy()
    chars[np.flatnonzero(chars == ord("\n"))[:, None] + np.arange(1 + start)] = ord(" ")
    # A minus sign may be all that parts two numbers. Their width is not fixed on every platform.
    apart = chars.tobytes().replace(b"-", b" -").replace(b"E -", b"E-").replace(b"e -", b"e-")
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # how NumPy 1 reports unreadable text
        try:
            return np.fromstring(apart.replace(b"(IND)", b"").strip(), sep=" ")
        except (DeprecationWarning, ValueError):
            return np.zeros(0)


def _columns(data: bytes, start: int, width: int) -> Array:
    """The characters `(n, width)` in these columns of the lines that begin a record."""
    chars = np.frombuffer(data + b" " * (start + width), np.uint8)
    lines = np.flatnonzero(chars == ord("\n")) + 1
    lines = lines[(chars[lines + 1] == ord("-")) & (chars[lines + 2] == ord("1"))]
    return np.asarray(chars[lines[:, None] + np.arange(start, start + width)])


def _whole_numbers(chars: Array) -> Array:
    digits = chars - np.uint8(ord("0"))
    powers = 10 ** np.arange(chars.shape[1], dtype=np.int64)[::-1]
    return np.asarray(np.where(digits < 10, digits, 0) @ powers)
