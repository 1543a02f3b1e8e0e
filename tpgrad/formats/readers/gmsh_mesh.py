"""The nodes and elements of a Gmsh file, in the formats 2, 4.0 and 4.1, as text or binary."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import numbering
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import limits, parsing


class Encoding(NamedTuple):
    """How a file stores its numbers. `order` is "<" or ">", or empty for text."""

    order: str
    size_bytes: int


class Nodes(NamedTuple):
    """Their tags and coordinates; in format 4, also the dimension and tag of each one's entity."""

    tags: Array
    points: Array
    entities: Array | None


class Elements(NamedTuple):
    """Elements of one type. `nodes` has their nodes' tags, in VTK's order."""

    kind: int
    tags: Array
    nodes: Array
    physical: Array
    geometrical: Array


class Stream:
    """The numbers of a section in turn, whether it is text or binary."""

    def __init__(self, body: bytes, encoding: Encoding) -> None:
        self._body, self._encoding, self._position = body, encoding, 0
        self._text = None if encoding.order else parsing.numbers(body)

    def ints(self, count: int) -> Array:
        """The next `int`s."""
        return _whole(self._take("i4", count))

    def sizes(self, count: int) -> Array:
        """The next `size_t`s."""
        values = _whole(self._take(f"u{self._encoding.size_bytes}", count))
        if (values < 0).any():
            raise TpgradError("it has a count or a tag that is negative or far too large")
        return values

    def size(self) -> int:
        """The next `size_t`."""
        return int(self.sizes(1)[0])

    def reals(self, count: int) -> Array:
        """The next `double`s."""
        return self._take("f8", count).astype(float)

    def counted_ints(self) -> Array:
        """A list that follows its length."""
        return self.ints(self.size())

    def tagged_rows(self, count: int, width: int) -> tuple[Array, Array]:
        """Records of a tag and `width` reals."""
        if self._text is not None:
            table = self.reals(count * (1 + width)).reshape(count, 1 + width)
            return _whole(table[:, 0]), table[:, 1:]
        order = self._encoding.order
        rows = self._take(np.dtype([("tag", f"{order}i4"), ("row", f"{order}f8", (width,))]), count)
        return rows["tag"].astype(int), rows["row"].astype(float)

    def all_ints(self) -> Array:
        """The whole section."""
        return self.ints(len(self._body) // 4 if self._text is None else len(self._text))

    def _take(self, kind: str | np.dtype[np.void], count: int) -> Array:
        dtype = np.dtype(self._encoding.order + kind) if isinstance(kind, str) else kind
        start, is_text = self._position, self._text is not None
        self._position += int(count) * (1 if is_text else dtype.itemsize)
        if not start <= self._position <= len(self._body if self._text is None else self._text):
            raise TpgradError("a section declares more numbers than it holds")
        if self._text is None:
            return np.frombuffer(self._body, dtype, count, start)
        return self._text[start : self._position]


def count(line: bytes) -> int:
    """The number on a line that is text even in a binary file."""
    if not line.strip().isdigit() or len(line.strip()) > 18:
        raise TpgradError(f"it has {line.strip()[:30].decode('latin-1')!r} where a count should be")
    return int(line)


def _whole(values: Array) -> Array:
    if values.dtype.kind == "f" and not ((abs(values) < 2**53) & (values == values.round())).all():
        raise TpgradError("it has something else where a whole number should be")
    return values.astype(int)


def format_2(sections: dict[str, bytes], encoding: Encoding) -> tuple[Nodes, list[Elements]]:
    """The mesh of a file in which each element carries its own tags."""
    first, _, body = sections["Nodes"].partition(b"\n")
    nodes = Nodes(*Stream(body, encoding).tagged_rows(count(first), 3), None)
    first, _, body = sections["Elements"].partition(b"\n")
    found = []
    for element, rows in _runs(Stream(body, encoding).all_ints(), bool(encoding.order)):
        size = len(element.order)
        tags = np.pad(rows[:, 1:-size], [(0, 0), (0, 2)]).T.astype(np.int32)
        found.append(
            Elements(element.kind, rows[:, 0], rows[:, -size:][:, element.order], *tags[:2])
        )
    if (held := sum(len(own.tags) for own in found)) != count(first):
        raise TpgradError(f"it declares {count(first):,} elements and holds {held:,}")
    return nodes, found


def _runs(words: Array, is_binary: bool) -> Iterator[tuple[numbering.Gmsh, Array]]:
    """For each run of like elements, rows of their number, their tags and their nodes."""
    start = 0
    while start + 3 <= len(words):
        # A binary header has the type, a count and the number of tags; Gmsh writes one an element.
        first, second, tags = words[start : start + 3].tolist()
        element = _element(first if is_binary else second)
        width = 1 + tags + len(element.order)
        if tags < 0 or second < 1:
            raise TpgradError("its list of elements is damaged")
        if is_binary:
            run = parsing.run_of(words, start, 3 + second * width, slice(3))
            yield element, run[:, 3:].reshape(-1, width)
        else:
            run = parsing.run_of(words, start, 2 + width, slice(1, 3))
            yield element, np.delete(run, [1, 2], axis=1)
        start += run.size


def format_4(
    sections: dict[str, bytes], encoding: Encoding, is_4_0: bool
) -> tuple[Nodes, list[Elements]]:
    """The mesh of a file in which nodes and elements are listed by their entities."""

    def blocks(name: str) -> Iterator[tuple[Stream, int, int, int, int]]:
        """For each: its entity's dimension and tag, a number for its kind, and its size."""
        stream = Stream(sections[name], encoding)
        header = stream.sizes(2 if is_4_0 else 4)[:2].tolist()
        limits.check_counts(header, len(sections[name]))
        for _ in range(header[0]):
            *entity, kind = stream.ints(3).tolist()
            dim, tag = entity[::-1] if is_4_0 else entity
            if not 0 <= dim <= 3:
                raise TpgradError(f"its ${name} has an entity of {dim} dimensions; it is damaged")
            yield stream, dim, tag, kind, stream.size()

    entities: dict[tuple[int, int], tuple[int, int] | None] = {}
    for name in (name for name in ("Entities", "PartitionedEntities") if name in sections):
        entities |= _entities(Stream(sections[name], encoding), name != "Entities", is_4_0)
    parts, found = [], []
    for stream, dim, tag, is_parametric, size in blocks("Nodes"):
        width = 3 + dim * bool(is_parametric)
        if is_4_0:
            tags, points = stream.tagged_rows(size, width)
        else:
            tags, points = stream.sizes(size), stream.reals(size * width).reshape(size, width)
        parts.append((tags, points[:, :3], np.tile([dim, tag], (size, 1))))
    if not parts:
        raise TpgradError("it holds no points")
    nodes = Nodes(*(np.concatenate(own) for own in zip(*parts, strict=True)))
    for stream, dim, tag, number, size in blocks("Elements"):
        width = 1 + len((element := _element(number)).order)
        rows = (stream.ints if is_4_0 else stream.sizes)(size * width).reshape(size, width)
        if labels := entities.get((dim, tag), (0, tag)):
            physical, geometrical = (np.full(size, label) for label in labels)
            found.append(
                Elements(
                    element.kind, rows[:, 0], rows[:, 1 + element.order], physical, geometrical
                )
            )
    return nodes, found


def _entities(
    stream: Stream, partitioned: bool, is_4_0: bool
) -> dict[tuple[int, int], tuple[int, int] | None]:
    """By dimension and tag: the first physical group, or 0, and the tag in the model.

    Partitioning adds entities that are not in the model, for ghosts and cuts. They get `None`.
    """
    ghosts = stream.ints(2 * int(stream.sizes(2)[1]))[::2].tolist() if partitioned else []
    found: dict[tuple[int, int], tuple[int, int] | None] = {}
    for dim, size in enumerate(stream.sizes(4)):
        for _ in range(size):
            (tag,) = stream.ints(1).tolist()
            parent_dim, parent = stream.ints(2).tolist() if partitioned else (dim, tag)
            if partitioned:
                stream.counted_ints()  # its partitions
            stream.reals(6 if dim or is_4_0 else 3)
            physical = abs(int(np.append(stream.counted_ints(), 0)[0]))
            if dim:
                stream.counted_ints()  # what bounds it
            found[dim, tag] = (physical, parent) if parent_dim == dim else None
    top = max((dim for dim, _ in found), default=0)
    return found | dict.fromkeys((top, tag) for tag in ghosts)


def _element(number: int) -> numbering.Gmsh:
    if element := numbering.from_gmsh(number):
        return element
    raise TpgradError(
        f"its elements of Gmsh's type {number} are not supported; mesh it with "
        "Mesh.ElementOrder = 2 and Mesh.SecondOrderIncomplete = 1"
    )
