"""The elements of an unstructured CGNS zone, in VTK's types and node orders."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import cell_types
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array, positions
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import flow_cells
from tpgrad.formats.readers.cgns_tree import Node
from tpgrad.ragged import Ragged

_MIXED, _NGON, _NFACE = 20, 22, 23
# By the standard's number for a type: VTK's, and the number of nodes.
_TYPES = {2: (1, 1), 3: (3, 2), 4: (21, 3), 5: (5, 3), 6: (22, 6), 7: (9, 4), 8: (23, 8)}
_TYPES |= {9: (28, 9), 10: (10, 4), 11: (24, 10), 12: (14, 5), 13: (27, 14), 14: (13, 6)}
_TYPES |= {15: (26, 15), 16: (32, 18), 17: (12, 8), 18: (25, 20), 19: (29, 27), 21: (27, 13)}
_TYPES |= {24: (68, 4), 26: (69, 10), 28: (70, 16), 30: (71, 20), 36: (73, 40), 39: (72, 64)}
_TYPES |= {40: (68, 5), 42: (69, 15), 44: (70, 25), 47: (71, 35), 53: (73, 75), 56: (72, 125)}
_VERTEX, _PYRAMID13 = 1, 27
# By the simplices that a shape is a product of: its edges and its faces, in the standard's order.
_SHAPES = {
    (1,): ("01", ""),
    (2,): ("01 12 20", "012"),
    (1, 1): ("01 12 23 30", "0123"),
    (3,): ("01 12 20 03 13 23", "012 013 123 203"),
    (2, 1): ("01 12 20 03 14 25 34 45 53", "012 0143 1254 2035 345"),
    (1, 1, 1): ("01 12 23 30 04 15 26 37 45 56 67 74", "0123 0154 1265 2376 3047 4567"),
}


class Elements(NamedTuple):
    """All of a zone's, in the order of their `numbers`. A polyhedron's `rows` are signed faces."""

    numbers: Array
    types: Array
    rows: Ragged
    dimensions: Array


def read(zone: Node, points: int) -> Elements:
    """The elements of a zone that has this many points."""
    sections = zone.all("Elements_t")
    found = [block for section in sections for block in _blocks(section, points)]
    if not any(own.integers(2)[0] == _NFACE for own in sections):
        found += _from_parents(sections, found)
    if not found:
        raise TpgradError(f"its zone {zone.name!r} has no elements")
    numbers = np.concatenate([own for own, _, _ in found])
    order = np.argsort(numbers, kind="stable")
    if (np.diff(numbers[order]) == 0).any():
        raise TpgradError(f"two sections of its zone {zone.name!r} have the same element numbers")
    types, dimensions = np.repeat(
        [(kind, cell_types.dimension(kind)) for _, kind, _ in found],
        [len(own) for own, _, _ in found],
        axis=0,
    )[order].T
    rows = Ragged.joined([own for _, _, own in found]).take(order)
    return Elements(numbers[order], types, rows, dimensions)


def grid(points: Array, elements: Elements, chosen: Array) -> Dataset:
    """The `chosen` elements as the cells of a data set."""
    types, rows = elements.types[chosen], elements.rows.take(chosen)
    is_polyhedron = types == cell_types.POLYHEDRON
    lists = rows.take(np.flatnonzero(is_polyhedron))
    found = positions(elements.numbers, np.abs(lists.items))
    if (found < 0).any() or (elements.dimensions[found] != 2).any():
        raise TpgradError("a polyhedron has a face that is not listed; the file is damaged")
    faces = elements.rows.take(found)
    if is_polyhedron.any():
        # A negative face points into its cell, so it is gone round backwards.
        faces = faces.reversed(lists.items < 0)
        both = Ragged.joined([rows, flow_cells.nodes_of_polyhedra(lists.sizes, faces)])
        own = np.arange(len(rows))
        rows = both.take(np.where(is_polyhedron, len(rows) + is_polyhedron.cumsum() - 1, own))
    return flow_cells.grid(points, types, rows, lists.sizes, faces)


def _blocks(section: Node, points: int) -> Iterator[tuple[Array, int, Ragged | Array]]:
    """The numbers, VTK's type and the rows of a section's elements of each type."""
    number = int(section.integers(2)[0])
    first, last = section.child("ElementRange").integers(2).tolist()
    if (count := last - first + 1) <= 0:
        return
    words = section.child("ElementConnectivity").integers()
    starts = _starts(section, number, words, count)
    if len(starts) != count + 1 or starts[0] or starts[-1] != len(words):
        raise _mismatch(section)
    numbers, sizes = np.arange(count) + first, np.diff(starts)
    if number in (_NGON, _NFACE):
        if "ElementStartOffset" not in section.children:
            words, sizes = np.delete(words, starts[:-1]), sizes - 1
        if sizes.min() < 2:
            raise _mismatch(section)
        if number == _NFACE:
            yield numbers, cell_types.POLYHEDRON, Ragged.of_sizes(sizes, words)
            return
        loops = Ragged.of_sizes(sizes, flow_cells.check_range(words, points, "node"))
        for kind, own in (3, sizes == 2), (cell_types.POLYGON, sizes > 2):
            yield numbers[own], kind, loops.take(np.flatnonzero(own))
        return
    if sizes.min() < 1:
        raise _mismatch(section)
    is_mixed = number == _MIXED  # then each element starts with its type
    listed = words[starts[:-1]] if is_mixed else np.full(count, number)
    for own_number in np.unique(listed).tolist():
        (kind, size), own = _type(own_number), listed == own_number
        if (sizes[own] != size + is_mixed).any():
            raise _mismatch(section)
        nodes = words[starts[:-1][own, None] + is_mixed + _order(kind, size)]
        yield numbers[own], kind, flow_cells.check_range(nodes, points, "node")


def _starts(section: Node, number: int, words: Array, count: int) -> Array:
    """Where each element starts among `words`, and where the last ends."""
    if number not in (_MIXED, _NGON, _NFACE):
        return np.arange(0, len(words) + 1, _type(number)[1])
    if "ElementStartOffset" in section.children:
        return section.child("ElementStartOffset").integers(count + 1)
    # Before version 4, an element's first word tells its length. So each word points to where the
    # next element would start, and the true starts are those that the first word leads to.
    from scipy.sparse import csgraph, csr_matrix

    end, sizes = len(words), np.clip(words, 0, len(words))
    if number == _MIXED:
        table = np.array([_TYPES.get(own, (0, end))[1] for own in range(max(_TYPES) + 2)])
        sizes = table[np.clip(words, 0, len(table) - 1)]
    following = np.minimum(np.arange(end) + 1 + sizes, end + 1)
    pointers = np.append(np.arange(end + 1), [end, end])
    graph = csr_matrix((np.ones(end), following, pointers), shape=(end + 2, end + 2))
    starts: Array = csgraph.breadth_first_order(graph, 0, return_predecessors=False).astype(int)
    if number == _MIXED and starts[-1] > end:
        _type(int(words[starts[-2]]))  # an unknown type is the likelier cause
    return starts


def _from_parents(
    sections: list[Node], found: list[tuple[Array, int, Ragged | Array]]
) -> list[tuple[Array, int, Ragged | Array]]:
    """Polyhedra that are given only as the cells on the two sides of each face."""
    faces, cells = [], []
    for section in sections:
        if section.integers(2)[0] == _NGON and "ParentElements" in section.children:
            first, last = section.child("ElementRange").integers(2).tolist()
            cells.append(section.child("ParentElements").integers(2 * (last - first + 1)))
            faces.append(np.outer([1, -1], np.arange(first, last + 1)).ravel())
    if not faces or any(cell_types.dimension(kind) == 3 for _, kind, _ in found):
        return []
    owners, signed = np.concatenate(cells), np.concatenate(faces)
    owners, signed = owners[owners > 0], signed[owners > 0]
    numbers, sizes = np.unique(owners, return_counts=True)
    # Some writers count cells from 1, and others on from the faces.
    if len(numbers) and numbers[0] == 1 and np.abs(signed).min() == 1:
        numbers = numbers + max(int(own.max(initial=0)) for own, _, _ in found)
    rows = Ragged.of_sizes(sizes, signed[np.argsort(owners, kind="stable")])
    return [(numbers, cell_types.POLYHEDRON, rows)]


def _mismatch(section: Node) -> TpgradError:
    return TpgradError(
        f"the connectivity of its section {section.name!r} does not match its range of elements; "
        "the file is damaged"
    )


def _type(number: int) -> tuple[int, int]:
    if number not in _TYPES:
        raise TpgradError(
            f"its elements of CGNS's type {number} are not supported; use complete elements of "
            "degree 4 at most, and pyramids of degree 2 at most"
        )
    return _TYPES[number]


@functools.cache
def _order(kind: int, size: int) -> Array:
    """For each of VTK's nodes, its place in the standard's list: corners, edges, faces, inside."""
    if kind == _PYRAMID13:  # VTK has none with a node in the middle of the base
        return np.arange(13)
    if kind == _VERTEX or (element := cell_types.element(kind, size)).degree == 1:
        return np.arange(size)
    edges, faces = (
        [list(map(int, word)) for word in listed.split()]
        for listed in _SHAPES[cell_types.SUPPORTED[kind][1]]
    )
    degree, corners = element.degree, element.nodes[: np.max(edges) + 1]
    steps = np.arange(1, degree)[:, None] / degree
    places = [corners, *(corners[a] + steps * (corners[b] - corners[a]) for a, b in edges)]
    places += [ring for face in faces for ring in _rings(corners[face], degree)]
    if len(faces) > 1:  # the inside is listed in layers, from the first face up
        base, top = np.split(corners, [len(faces[0])])
        for layer in range(1, degree):
            own_degree = degree - layer * (len(top) == 1)
            places += _rings(base + (top - base) * layer / degree, own_degree)
    distances = np.abs(element.nodes[:, None] - np.concatenate(places)[:size]).sum(axis=2)
    return np.asarray(distances.argmin(axis=1))


def _rings(corners: Array, degree: int) -> list[Array]:
    """The nodes inside a triangle or a quad, in rings from the outermost on."""
    inner = degree - (3 if len(corners) == 3 else 2)
    if inner < 0:
        return []
    corners = corners + (np.roll(corners, 1, 0) + np.roll(corners, -1, 0) - 2 * corners) / degree
    if inner == 0:
        return [corners[:1]]
    steps = np.arange(inner)[:, None] / inner
    sides = [a + steps * (b - a) for a, b in zip(corners, np.roll(corners, -1, 0), strict=True)]
    return sides + _rings(corners, inner)
