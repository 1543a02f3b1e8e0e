"""Files as people save them. What a library would trip over is tidied in a temporary copy."""

from __future__ import annotations

import codecs
import contextlib
import json
import mmap
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree import ElementTree

from tpgrad.errors import TpgradError

Content: TypeAlias = bytes | mmap.mmap


def content(path: Path) -> Content:
    """The file's bytes as UTF-8, with no byte-order mark and no blank lines at the start.

    A file that needs none of that is mapped, not read.
    """
    with path.open("rb") as file:
        if not path.stat().st_size:
            raise TpgradError(f"{path.name} is empty")
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        text = re.sub(r'(<\?xml[^>]*?) encoding=["\'][^>]*?["\']', r"\1", data[:].decode("utf-16"))
        return text.encode().lstrip()
    lead = re.match(rb"(\xef\xbb\xbf)*(\s*[\r\n]|\s+(?=[<#$]))?", data)
    return data[lead.end() :] if lead and lead.end() else data


def start(path: Path) -> bytes:
    """The first 64 KiB of `content`, with any line ends of a text file as Unix has them."""
    data = content(path)[: 1 << 16]
    return data if b"\0" in data[:1024] else re.sub(rb"\r\n?", b"\n", data)


def plain_text(data: Content) -> bytes:
    """Text as UTF-8 with Unix line ends. What is not UTF-8 is read as a Western code page."""
    try:
        text = data[:].decode()
    except UnicodeDecodeError:
        text = data[:].decode("cp1252", "replace")
    return re.sub(r"\r\n?", "\n", text).rstrip().encode() + b"\n"


def json_value(path: Path) -> Any:
    """The content of a JSON file, in which VTK allows comments and trailing commas."""
    noise = rb'(?s)("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/'
    data = re.sub(noise, lambda match: match[1] or b"", plain_text(content(path)))
    return json.loads(re.sub(rb",(?=\s*[]}])", b"", data))


def xml_tree(path: Path) -> ElementTree.Element:
    """The root of a small XML file."""
    return ElementTree.fromstring(content(path)[:])


@contextlib.contextmanager
def on_disk(data: Content, original: Path, ending: str = "") -> Iterator[Path]:
    """A file that holds `data`: the original if that is unchanged, or else a temporary one.

    It has this `ending`, if one is given.
    """
    if isinstance(data, mmap.mmap) and ending in ("", original.suffix):
        yield original
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "tidied" + (ending or original.suffix.lower()))
        copy.write_bytes(data)
        yield copy


def require_ending(data: Content, pattern: bytes, description: str) -> None:
    """Refuse a file that has lost its end, which some readers would take for a smaller mesh."""
    if not re.search(pattern, data[-4096:]):
        raise TpgradError(f"it is cut short, without {description}; is it a whole file?")
