"""A VTK XML file with its base64 arrays as raw bytes, which VTK reads over twice as fast."""

from __future__ import annotations

import binascii
import contextlib
import itertools
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pybase64

from tpgrad.formats.readers import text
from tpgrad.formats.readers.text import Content
from tpgrad.formats.readers.xml_sizes import Tag, tags

# A file of fewer bytes is read before its copy could be made.
SMALLEST = 1 << 20
_FORM = re.compile(rb"""\s(format|offset)\s*=\s*(["']).*?\2""")
_BLANK = re.compile(rb"\s*")


@contextlib.contextmanager
def decoded(path: Path) -> Iterator[Path]:
    """A temporary copy of a checked file; or that, if there is no gain or anything unusual."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(binascii.Error, OSError):
            if len(data := text.content(path)) >= SMALLEST and (parts := _parts(data)):
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
                with copy.open("wb") as file:
                    file.writelines(parts)
                path = copy
        data, parts = b"", []  # VTK needs the memory
        yield path


def _parts(data: Content) -> list[bytes]:
    """The markup, and then the arrays, all of which become appended ones."""
    listed = list(tags(data))
    last = listed[-1]
    if last.name == "AppendedData" and last.attributes.get("encoding") != "base64":
        return []
    markup, arrays, at, size = list[bytes](), list[bytes](), 0, 0
    for tag, start, stop in _encoded(data, listed):
        own = _FORM.sub(b"", data[tag.start : tag.end])
        name = b"<" + tag.name.encode()
        markup += [
            data[at : tag.start],
            own.replace(name, b'%s format="appended" offset="%d"' % (name, size), 1),
        ]
        for raw in _bytes_of(data, start, stop):
            arrays.append(raw)
            size += len(raw)
        at = tag.stop if tag.attributes["format"] == "binary" else tag.end
    ending = b'<AppendedData encoding="raw">_', *arrays, b"\n</AppendedData></VTKFile>\n"
    return [*markup, data[at : last.start], *ending] if size else []


def _encoded(data: Content, listed: list[Tag]) -> Iterator[tuple[Tag, int, int]]:
    """Each array in base64, with where its text begins and ends."""
    arrays = [tag for tag in listed if tag.name in ("DataArray", "Array")]
    appended = [tag for tag in arrays if tag.attributes.get("format") == "appended"]
    first, end = data.find(b"_", listed[-1].end) + 1, data.rfind(b"</AppendedData")
    starts = sorted({first + tag.count("offset") for tag in appended})
    stops = dict(zip(starts, [*starts[1:], end], strict=False))
    for tag, following in itertools.pairwise(listed):
        if tag in appended:
            yield tag, (start := first + tag.count("offset")), stops[start]
        elif tag.name in ("DataArray", "Array") and tag.attributes.get("format") == "binary":
            if _BLANK.fullmatch(data, tag.end, tag.stop) and not following.name.startswith("/"):
                raise binascii.Error("its values follow some information")
            yield tag, tag.end, tag.stop


def _bytes_of(data: Content, start: int, stop: int) -> Iterator[bytes]:
    """A header may be encoded by itself, and so be padded in the middle of the text."""
    blank = _BLANK.match(data, start, stop)
    start = blank.end() if blank else start
    stop -= len(tail := data[max(start, stop - 256) : stop]) - len(tail.rstrip())
    while start < stop:
        padding = data.find(b"=", start, stop)
        end = stop if padding < 0 else min(stop, padding + 1 + (data[padding + 1] == ord("=")))
        yield pybase64.b64decode(memoryview(data)[start:end], validate=True)
        start = end
