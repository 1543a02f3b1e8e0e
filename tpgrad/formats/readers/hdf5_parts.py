"""The groups, arrays and attributes of an HDF5 file, checked before they are used."""

from __future__ import annotations

import re
import struct
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import limits

# Heaps are written with a file's first objects, so a search need not read a large file whole.
_HEAPS_WITHIN = 1 << 24


def check_heaps(path: Path) -> None:
    """HDF5 loops for ever on a global heap with an entry of no length. Other files pass."""
    with path.open("rb") as file:
        data = file.read(_HEAPS_WITHIN) if file.peek(4).startswith(b"\x89HDF") else b""
    for heap in re.finditer(rb"(?s)GCOL\x01\0\0\0(.{8})", data):
        at, end = heap.end(), heap.start() + int.from_bytes(heap[1], "little")
        while at + 16 <= min(end, len(data)):
            index, size = struct.unpack_from("<H6xQ", data, at)
            # Entry 0 is the free space, whose size counts its own header.
            length = 16 + size + -size % 8 if index else size
            if not 0 < length <= end - at:
                raise TpgradError("its HDF5 heap is damaged; is it a whole file?")
            at += length


def damaged(node: Any, name: str = "") -> TpgradError:
    """The error for a member or an attribute of `node`, or else for `node` itself."""
    place = f"{node.name}/{name}".strip("/")
    return TpgradError(f"its {place!r} is missing or damaged; write the file again")


def group(parent: Any, name: str) -> Any:
    """A group that must be there."""
    if not isinstance(found := parent.get(name), h5py.Group):
        raise damaged(parent, name)
    return found


def groups(parent: Any, name: str = ".") -> dict[str, Any]:
    """The members of a group that holds only groups; none if it is not there."""
    if name != "." and name not in parent:
        return {}
    outer = group(parent, name)
    return {
        key if isinstance(key, str) else key.decode("latin-1"): group(outer, key) for key in outer
    }


def array(parent: Any, name: str, kinds: str = "iuf") -> Array:
    """An array that must be there, with one of these NumPy kinds."""
    found = parent.get(name)
    if not isinstance(found, h5py.Dataset) or not found.shape or found.dtype.base.kind not in kinds:
        raise damaged(parent, name)
    size = found.file.id.get_filesize()
    limits.check_counts([found.size], size, compressed=found.chunks is not None)
    values = np.asarray(found[()])
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def number(node: Any, name: str, default: float | None = None) -> Any:
    """An attribute that is one number. It must be there unless it has a `default`."""
    value = np.ravel(node.attrs.get(name, default))
    if value.size != 1 or value.dtype.kind not in "iuf":
        raise damaged(node, name)
    return value.item()


def text(node: Any, name: str) -> str:
    """An attribute that is text, or "" if there is none."""
    value = node.attrs.get(name, "")
    if isinstance(value, np.ndarray):
        value = value.tobytes()
    return value.split(b"\0")[0].decode("latin-1") if isinstance(value, bytes) else str(value)
