"""The tree of nodes in a CGNS file, which is stored as HDF5 or as the older ADF.

Arrays are read when asked for. Their shapes are C's, so the reverse of the standard's.
"""

from __future__ import annotations

import contextlib
import functools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import hdf5_parts, text
from tpgrad.formats.readers.series import require_files

# The labels of the nodes whose children are used, by depth. That also ends any loop of links.
_BRANCHES = (
    "CGNSBase_t",
    "Zone_t Family_t BaseIterativeData_t",
    "GridCoordinates_t FlowSolution_t Elements_t ZoneBC_t ZoneIterativeData_t",
    "DataArray_t BC_t",
    "",
)
_MOST_LINKS = 20  # in a row; more are taken for a loop
_ADF_TYPES = {"I4": "i4", "I8": "i8", "U4": "u4", "U8": "u8", "R4": "f4", "R8": "f8"}
_ADF_TYPES |= {"C1": "i1", "B1": "u1", "LK": "i1"}


class Node(NamedTuple):
    """A node with the children that are of use. `file` holds it, and `read` gives its array."""

    name: str
    label: str
    file: Path
    read: Callable[[], Array]
    children: dict[str, Node]

    def all(self, label: str) -> list[Node]:
        """The children with this label."""
        return [child for child in self.children.values() if child.label == label]

    def child(self, name: str) -> Node:
        """A child that must be there."""
        if name not in self.children:
            raise TpgradError(f"its {self.name!r} has no {name}; is it a whole file?")
        return self.children[name]

    def integers(self, size: int | None = None) -> Array:
        """Its whole numbers `(size,)`."""
        values = self.read().ravel()
        if values.dtype.kind not in "iu" or size not in (None, len(values)):
            raise TpgradError(f"its {self.name!r} has the wrong type or size; the file is damaged")
        return values.astype(np.int64)

    def words(self) -> list[str]:
        """The rows of its text."""
        values = self.read()
        rows = values.reshape(-1, values.shape[-1]) if values.size else ()
        return [_name(row.tobytes()) for row in rows]

    def word(self, name: str, default: str = "") -> str:
        """The text of a child."""
        return "".join(self.children[name].words()) if name in self.children else default

    def files(self) -> set[Path]:
        """Those that hold it or any node below it."""
        return {self.file}.union(*(child.files() for child in self.children.values()))


class _Stored(NamedTuple):
    """A node as a file has it. A `link` is a file, or "" for the same one, and a path in that."""

    label: str
    file: Path
    read: Callable[[], Array]
    members: Callable[[], Iterator[tuple[str, _Stored]]]
    link: tuple[str, str] | None = None


def read_tree(path: Path) -> Node:
    """The root of a file, with its links followed."""
    stack = contextlib.ExitStack()

    @functools.cache
    def root_of(file: Path) -> _Stored:
        if b"ADF Database" in text.start(file)[:32]:
            return _Adf(file).root()
        return _in_hdf5(file, stack.enter_context(h5py.File(file)))

    def followed(node: _Stored, links: int = 0) -> _Stored:
        if not node.link:
            return node
        if links > _MOST_LINKS:
            raise TpgradError("its links form a loop")
        require_files([file := node.file.parent / (node.link[0] or node.file.name)])
        target = root_of(file)
        for name in filter(None, node.link[1].split("/")):
            if not (found := next((own for key, own in target.members() if key == name), None)):
                raise TpgradError(f"it links to {node.link[1]!r}, which {file.name} does not have")
            target = followed(found, links + 1)
        return target

    def children(parent: _Stored, depth: int) -> dict[str, Node]:
        found = {}
        for name, member in parent.members():
            node = followed(member)
            below = children(node, depth + 1) if node.label in _BRANCHES[depth].split() else {}
            found[name] = Node(name, node.label, node.file, node.read, below)
        return found

    with stack:
        return Node(path.name, "", path, _nothing, children(root_of(path), 0))


def _name(raw: bytes) -> str:
    return raw.split(b"\0")[0].decode(errors="replace").strip()


def _nothing() -> Array:
    return np.zeros(0)


def _in_hdf5(path: Path, group: Any) -> _Stored:
    def members() -> Iterator[tuple[str, _Stored]]:
        for key in group:
            name = key if isinstance(key, str) else _name(key)
            if not name.startswith(" "):  # such are the node's own data
                yield name, _in_hdf5(path, hdf5_parts.group(group, key))

    link = None
    if hdf5_parts.text(group, "type") == "LK":
        file, place = (
            _name(hdf5_parts.array(group, key, "iuS").tobytes()) if key in group else ""
            for key in (" file", " path")
        )
        link = file, place
    read = functools.partial(_hdf5_array, path, group.name)
    return _Stored(hdf5_parts.text(group, "label").strip(), path, read, members, link)


def _hdf5_array(path: Path, place: str) -> Array:
    with h5py.File(path) as file:
        group = hdf5_parts.group(file, place)
        values = hdf5_parts.array(group, " data", "iufS") if " data" in group else _nothing()
    return values.view(np.int8) if values.dtype.kind == "S" else values


class _Adf:
    """An ADF file: tagged chunks that point to each other. Offsets are those of its manual."""

    def __init__(self, path: Path) -> None:
        self._path, self._data = path, text.content(path)
        header = self._chunk(0, 186, b"")
        # Version A has pointers and dimensions as hexadecimal text, and B as binary numbers.
        self._is_text, self._order = header[25:26] == b"A", "<" if header[100:101] == b"L" else ">"
        if header[100:101] not in b"LB":
            raise TpgradError("its numbers are not IEEE's; convert it with cgnsconvert")

    def root(self) -> _Stored:
        """The node that holds all others."""
        return self._node(self._pointer(self._data[134:146]))

    def _node(self, start: int) -> _Stored:
        header = self._chunk(start, 246, b"NoDe")

        def members() -> Iterator[tuple[str, _Stored]]:
            if count := self._hexadecimal(header[68:76]):
                table = self._chunk(self._pointer(header[84:96]), 16 + 44 * count, b"SNTb")
                for at in range(16, len(table), 44):
                    child = self._pointer(table[at + 32 : at + 44])
                    yield _name(table[at : at + 32]), self._node(child)

        read, link = functools.partial(self._array, header), None
        if header[96:98] == b"LK":
            file, _, place = _name(read().tobytes()).rpartition(">")
            link = file, place
        return _Stored(_name(header[36:68]), self._path, read, members, link)

    def _array(self, header: bytes) -> Array:
        kind, chunks = _ADF_TYPES.get(_name(header[96:128])), self._hexadecimal(header[226:230])
        if not kind or not chunks:
            return _nothing()
        rank = min(self._hexadecimal(header[128:130]), 12)
        shape = [self._number(header[130 + 8 * axis :][:8]) for axis in range(rank)][::-1]
        starts = [self._pointer(header[230:242])]
        if chunks > 1:
            table = self._chunk(starts[0], 16 + 24 * chunks, b"DCtb")
            starts = [self._pointer(table[at : at + 12]) for at in range(16, len(table), 24)]
        ends = [self._pointer(self._chunk(start, 16, b"DaTa")[4:]) for start in starts]
        raw = b"".join(
            self._chunk(a + 16, b - a - 16, b"") for a, b in zip(starts, ends, strict=True)
        )
        if not shape or not 0 < math.prod(shape) * int(kind[1]) <= len(raw):
            raise self._damaged()
        return np.frombuffer(raw, self._order + kind, math.prod(shape)).astype(kind).reshape(shape)

    def _chunk(self, start: int, size: int, tag: bytes) -> bytes:
        if size < 0 or start + size > len(self._data):
            raise self._damaged()
        if not (chunk := self._data[start : start + size]).startswith(tag):
            raise self._damaged()
        return chunk

    def _pointer(self, raw: bytes) -> int:
        return 4096 * self._number(raw[:8]) + self._number(raw[8:])

    def _number(self, raw: bytes) -> int:
        if self._is_text:
            return self._hexadecimal(raw)
        return int.from_bytes(raw, "little" if self._order == "<" else "big")

    def _hexadecimal(self, raw: bytes) -> int:
        if not re.fullmatch(rb"[0-9A-Fa-f]+", raw):
            raise self._damaged()
        return int(raw, 16)

    def _damaged(self) -> TpgradError:
        return TpgradError(f"a node of {self._path.name} is damaged or lost; is it a whole file?")
