"""The cells and the patches of a CGNS zone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import cell_types, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array, positions
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import cgns_elements, flow_cells
from tpgrad.formats.readers.cgns_steps import location
from tpgrad.formats.readers.cgns_tree import Node


class Patch(NamedTuple):
    """Faces without fields, their points in the zone, and the cells beside them if known."""

    name: str
    faces: Dataset
    points: Array
    cells: Array | None = None


class Zone(NamedTuple):
    """Cells without fields. The shapes count along i, j and k, or have one entry for a list.

    `numbers` has the element number of each cell in a list.
    """

    grid: Dataset
    point_shape: list[int]
    cell_shape: list[int]
    numbers: Array | None
    patches: list[Patch]
    has_boundary: bool


def read(base: Node, zone: Node, coordinates: Node) -> Zone:
    """A zone at the place that these of its coordinates give."""
    sizes = zone.integers().tolist()
    if len(sizes) not in (3, 6, 9) or min(shape := sizes[: len(sizes) // 3]) < 1:
        raise TpgradError(f"its zone {zone.name!r} has the impossible size {sizes[:9]}")
    if zone.word("ZoneType", "Structured") == "Structured":
        return _structured(base, zone, _points(coordinates, shape), shape)
    # Elements may refer to the nodes of a rind, which the zone's size leaves out.
    shape = [shape[0] + int(_rind(coordinates, 1).sum())]
    bare = {name: own for name, own in coordinates.children.items() if own.label != "Rind_t"}
    return _unstructured(base, zone, _points(coordinates._replace(children=bare), shape))


def values(parent: Node, array: Node, shape: list[int]) -> Array:
    """An array for sites of this shape, `(n,)`: in the file's dimensional units, less any rind."""
    stored, rind = array.read().ravel(), _rind(parent, len(shape))
    if len(stored) != math.prod(shape):
        whole = [size + low + high for size, (low, high) in zip(shape, rind.tolist(), strict=True)]
        if len(stored) != math.prod(whole):
            raise TpgradError(
                f"{array.name!r} in {parent.name!r} has {len(stored):,} values, not "
                f"{math.prod(whole):,}; the file is damaged"
            )
        core = [slice(low, low + size) for size, low in zip(shape, rind[:, 0], strict=True)]
        stored = stored.reshape(whole[::-1])[tuple(core[::-1])].ravel()
    for conversion in array.all("DataConversion_t"):
        if len(factors := conversion.read().ravel().astype(float)) != 2:
            raise TpgradError(f"the DataConversion of {array.name!r} is not a scale and an offset")
        precision = stored.dtype if stored.dtype.kind == "f" else float  # which tells its noise
        with np.errstate(all="ignore"):
            stored = (stored * factors[0] + factors[1]).astype(precision)
    return stored


def listed(node: Node, shape: list[int]) -> Array | None:
    """The indices `(n, len(shape))` from 1 that a node lists or spans, if it does either."""
    for own in node.all("IndexRange_t"):
        ends = own.integers(2 * len(shape)).reshape(2, -1)
        if (ends < 1).any() or (ends > shape).any():
            raise TpgradError(f"the range of its {node.name!r} lies outside its zone")
        spans = [np.arange(low, high + 1) for low, high in np.sort(ends, axis=0).T]
        return np.stack(np.meshgrid(*spans[::-1], indexing="ij")[::-1], -1).reshape(-1, len(shape))
    for name in ("PointList", "ElementList"):
        if name in node.children and node.child(name).read().size:
            indices = node.child(name).integers()
            if len(indices) % len(shape):
                raise TpgradError(f"the {name} of its {node.name!r} is damaged")
            if ((indices := indices.reshape(-1, len(shape))) < 1).any() or (indices > shape).any():
                raise TpgradError(f"the {name} of its {node.name!r} lies outside its zone")
            return indices
    return None


def _rind(parent: Node, axes: int) -> Array:
    """The layers of ghosts before and after the core, `(axes, 2)`."""
    for rind in parent.all("Rind_t"):
        return rind.integers(2 * axes).reshape(axes, 2).clip(0)
    return np.zeros((axes, 2), int)


def _points(coordinates: Node, shape: list[int]) -> Array:
    names = [f"Coordinate{axis}" for axis in "XYZ"]
    given = {
        own.name for own in coordinates.all("DataArray_t") if own.name.startswith("Coordinate")
    }
    if not given or given - {*names}:
        raise TpgradError(
            f"its coordinates {sorted(given)} are not Cartesian; write it with {', '.join(names)}"
        )
    axes = {name: values(coordinates, coordinates.child(name), shape) for name in given}
    with np.errstate(invalid="ignore"):
        columns = [axes.get(name, np.zeros(math.prod(shape))).astype(float) for name in names]
    return np.stack(columns, axis=1)


def _conditions(base: Node, zone: Node) -> Iterator[tuple[str, Node]]:
    """Gmsh names each after an entity, whose family then names the physical group."""
    for condition in (own for group in zone.all("ZoneBC_t") for own in group.all("BC_t")):
        family = base.children.get(condition.name)
        groups = family.all("FamilyName_t") if family else []
        yield "".join(groups[0].words()) if groups else condition.name, condition


def _structured(base: Node, zone: Node, points: Array, shape: list[int]) -> Zone:
    def box(low: Array, high: Array, sizes: list[int]) -> Array:
        return np.ravel_multi_index(np.ix_(*map(np.arange, low, high + 1)), sizes, order="F").ravel(
            "F"
        )

    cells, found = [max(size - 1, 1) for size in shape], []
    for name, condition in _conditions(base, zone):
        if (sides := _side(condition, shape)) is None:
            warn(f"the boundary {name!r} is no rectangle of faces, so it is not among the patches")
            continue
        low, high = sides
        used = box(low, high, shape)
        first = np.minimum(low, np.array(cells) - 1)
        faces = datasets.structured(points[used], [*(high - low + 1).tolist(), 1, 1][:3])
        found.append(Patch(name, faces, used, box(first, np.maximum(high - 1, first), cells)))
    grid = datasets.structured(points, [*shape, 1, 1][:3])
    return Zone(grid, shape, cells, None, found, bool(zone.all("ZoneBC_t")))


def _side(condition: Node, shape: list[int]) -> tuple[Array, Array] | None:
    """The first and last node of a boundary along each axis, from 0."""
    if (indices := listed(condition, shape)) is None:
        return None
    low, high, place = indices.min(axis=0) - 1, indices.max(axis=0) - 1, location(condition)
    if len(indices) != math.prod(high - low + 1):
        return None
    if place == "Vertex":
        return low, high
    # These count faces, which lie between the nodes along all axes but one.
    last = np.array(shape) - 1
    across = (low == high) & ((low == 0) | (low == last))
    if place[1:] == "FaceCenter":
        across &= np.array(list("IJK"[: len(shape)])) == place[0]
    elif (low == last).any():
        across &= low == last
    if place == "CellCenter" or across.sum() != 1:
        return None
    return low, np.minimum(high + ~across, last)


def _unstructured(base: Node, zone: Node, points: Array) -> Zone:
    elements = cgns_elements.read(zone, len(points))
    top = elements.dimensions.max()
    cells = np.flatnonzero(elements.dimensions == top)
    patches = []
    for name, rows in _faces(base, zone, elements, len(points)):
        if len(rows := rows[elements.dimensions[rows] == top - 1]):
            own = flow_cells.patch(points, elements.types[rows], elements.rows.take(rows))
            patches.append(Patch(name, *own))
    grid = cgns_elements.grid(points, elements, cells)
    has_boundary = len(cells) < len(elements.types) or bool(zone.all("ZoneBC_t"))
    return Zone(grid, [len(points)], [len(cells)], elements.numbers[cells], patches, has_boundary)


def _faces(
    base: Node, zone: Node, elements: cgns_elements.Elements, points: int
) -> Iterator[tuple[str, Array]]:
    """The elements of each boundary condition, and those of each section that none names."""
    faces = np.flatnonzero(elements.dimensions == elements.dimensions.max() - 1)
    is_free, loops = elements.types != cell_types.POLYGON, elements.rows.take(faces)
    for name, condition in _conditions(base, zone):
        by_nodes = location(condition) == "Vertex"
        by_nodes &= not condition.children.keys() & {"ElementRange", "ElementList"}
        rows = rows_of(condition, np.arange(1, points + 1) if by_nodes else elements.numbers)
        if rows is None:
            continue
        if by_nodes:
            is_on = np.bincount(rows, minlength=points) > 0
            rows = faces[loops.reduce(np.logical_and, is_on)] if len(faces) else faces
            if not len(rows):
                warn(
                    f"the boundary {name!r} has nodes but no faces, so it is not among the patches"
                )
        is_free[rows] = False
        yield name, rows
    for section in zone.all("Elements_t"):
        first, last = section.child("ElementRange").integers(2)
        rows = np.arange(*np.searchsorted(elements.numbers, [first - 1, last], "right"))
        yield section.name, rows[is_free[rows]]


def rows_of(node: Node, numbers: Array) -> Array | None:
    """Where the entries that a node lists or spans are among the rising `numbers`."""
    for own in node.all("IndexRange_t"):
        first, last = np.sort(own.integers(2))
        return np.arange(*np.searchsorted(numbers, [first - 1, last], "right"))
    if (indices := listed(node, [int(numbers[-1])])) is None:
        return None
    rows = positions(numbers, indices.ravel())
    return rows[rows >= 0]
