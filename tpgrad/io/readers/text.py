"""Files as people save them. What a library would trip over is tidied in a temporary copy."""

from __future__ import annotations

import codecs
import contextlib
import mmap
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias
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


def plain_text(data: Content) -> bytes:
    """Text as UTF-8 with Unix line ends. What is not UTF-8 is read as a Western code page."""
    try:
        text = data[:].decode()
    except UnicodeDecodeError:
        text = data[:].decode("cp1252", "replace")
    return re.sub(r"\r\n?", "\n", text).rstrip().encode() + b"\n"


def xml_tree(path: Path) -> ElementTree.Element:
    """The root of a small XML file."""
    return ElementTree.fromstring(content(path)[:])


@contextlib.contextmanager
def on_disk(data: Content, original: Path) -> Iterator[Path]:
    """A file that holds `data`: the original if that is unchanged, or else a temporary one."""
    if isinstance(data, mmap.mmap):
        yield original
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "tidied" + original.suffix.lower())
        copy.write_bytes(data)
        yield copy


def require_ending(data: Content, pattern: bytes, description: str) -> None:
    """Refuse a file that has lost its end, which some readers would take for a smaller mesh."""
    if not re.search(pattern, data[-4096:]):
        raise TpgradError(f"it is cut short: {description} is missing from its end")
