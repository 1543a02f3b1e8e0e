"""The nodes and elements of a Gmsh file, in the formats 2 and 4.1, as text or binary."""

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
        return self._take("i4", count).astype(int)

    def sizes(self, count: int) -> Array:
        """The next `size_t`s."""
        return self._take(f"u{self._encoding.size_bytes}", count).astype(int)

    def reals(self, count: int) -> Array:
        """The next `double`s."""
        return self._take("f8", count).astype(float)

    def counted_ints(self) -> Array:
        """A list that follows its length."""
        return self.ints(self.sizes(1)[0])

    def tagged_rows(self, count: int, width: int) -> tuple[Array, Array]:
        """Records of a tag and `width` reals."""
        if self._text is not None:
            table = self.reals(count * (1 + width)).reshape(count, 1 + width)
            return table[:, 0].astype(int), table[:, 1:]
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


def format_2(sections: dict[str, bytes], encoding: Encoding) -> tuple[Nodes, list[Elements]]:
    """The mesh of a file in which each element carries its own tags."""
    count, _, body = sections["Nodes"].partition(b"\n")
    nodes = Nodes(*Stream(body, encoding).tagged_rows(int(count), 3), None)
    count, _, body = sections["Elements"].partition(b"\n")
    found = []
    for element, rows in _runs(Stream(body, encoding).all_ints(), bool(encoding.order)):
        size = len(element.order)
        tags = np.pad(rows[:, 1:-size], [(0, 0), (0, 2)]).T.astype(np.int32)
        found.append(
            Elements(element.kind, rows[:, 0], rows[:, -size:][:, element.order], *tags[:2])
        )
    if (held := sum(len(own.tags) for own in found)) != int(count):
        raise TpgradError(f"it declares {int(count):,} elements and holds {held:,}")
    return nodes, found


def _runs(words: Array, is_binary: bool) -> Iterator[tuple[numbering.Gmsh, Array]]:
    """For each run of like elements, rows of their number, their tags and their nodes."""
    start = 0
    while start + 3 <= len(words):
        if is_binary:  # a header of type, count and number of tags; Gmsh writes one an element
            number, count, tags = words[start : start + 3].tolist()
            width = 1 + tags + len(_element(number).order)
            run = parsing.run_of(words, start, 3 + count * width, slice(3))
            yield _element(number), run[:, 3:].reshape(-1, width)
        else:
            _, number, tags = words[start : start + 3].tolist()
            run = parsing.run_of(words, start, 3 + tags + len(_element(number).order), slice(1, 3))
            yield _element(number), np.delete(run, [1, 2], axis=1)
        start += run.size


def format_4(sections: dict[str, bytes], encoding: Encoding) -> tuple[Nodes, list[Elements]]:
    """The mesh of a file in which nodes and elements are listed by their entities."""
    entities: dict[tuple[int, int], tuple[int, int] | None] = {}
    for name in (name for name in ("Entities", "PartitionedEntities") if name in sections):
        entities |= _entities(Stream(sections[name], encoding), name != "Entities")
    stream, parts = Stream(sections["Nodes"], encoding), []
    limits.check_counts(header := stream.sizes(4)[:2].tolist(), len(sections["Nodes"]))
    for _ in range(header[0]):
        (dim, tag, is_parametric), (count,) = stream.ints(3), stream.sizes(1)
        tags, width = stream.sizes(count), 3 + dim * is_parametric
        points = stream.reals(count * width).reshape(count, width)[:, :3]
        parts.append((tags, points, np.tile([dim, tag], (count, 1))))
    if not parts:
        raise TpgradError("it holds no points")
    nodes = Nodes(*(np.concatenate(own) for own in zip(*parts, strict=True)))
    stream, found = Stream(sections["Elements"], encoding), []
    for _ in range(stream.sizes(4)[0]):
        (dim, tag, number), (count,) = stream.ints(3).tolist(), stream.sizes(1)
        element = _element(number)
        rows = stream.sizes(count * (1 + len(element.order))).reshape(count, 1 + len(element.order))
        if labels := entities.get((dim, tag), (0, tag)):
            physical, geometrical = (np.full(count, label) for label in labels)
            found.append(
                Elements(
                    element.kind, rows[:, 0], rows[:, 1 + element.order], physical, geometrical
                )
            )
    return nodes, found


def _entities(stream: Stream, partitioned: bool) -> dict[tuple[int, int], tuple[int, int] | None]:
    """By dimension and tag: the first physical group, or 0, and the tag in the model.

    Partitioning adds entities that are not in the model, for ghosts and cuts. They get `None`.
    """
    ghosts = stream.ints(2 * stream.sizes(2)[1])[::2].tolist() if partitioned else []
    found: dict[tuple[int, int], tuple[int, int] | None] = {}
    for dim, count in enumerate(stream.sizes(4)):
        for _ in range(count):
            (tag,) = stream.ints(1).tolist()
            parent_dim, parent = stream.ints(2).tolist() if partitioned else (dim, tag)
            if partitioned:
                stream.counted_ints()  # its partitions
            stream.reals(6 if dim else 3)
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
