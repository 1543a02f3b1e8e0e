"""XDMF's geometry, its structured grids, and how an array lies on a grid.

XDMF lists the slowest axis first: z, y, x. That holds for dimensions, and for an origin and a
spacing. Only the items of a `VXVYVZ` or `X_Y_Z` geometry come as x, y, z.
"""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element

import numpy as np

from tpgrad.adapters import axes, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import limits
from tpgrad.formats.readers.xdmf_items import integers, type_of

# The numbers of components that each type of attribute may have. Other types have any.
_WIDTHS = {"": (1,), "scalar": (1,), "vector": (1, 2, 3), "tensor": (4, 9), "tensor6": (3, 6)}


def points(geometry: Element, items: list[Array]) -> Array:
    """The coordinates `(n, 1 to 3)` of a geometry that lists every point."""
    if len(items) > 1:
        if len(items) > 3 or len({item.size for item in items}) > 1:
            raise TpgradError(f"its coordinates differ in length: {_by([a.size for a in items])}")
        return np.stack([item.ravel() for item in items], axis=1)
    kind = type_of(geometry) or "xyz"
    if not items or kind not in ("x", "xy", "xyz") or items[0].size % len(kind):
        raise TpgradError(f"its geometry of type {kind!r} does not hold a list of points")
    return items[0].reshape(-1, len(kind))


def structured(topology: Element, geometry: Element, items: list[Array]) -> Dataset | None:
    """The grid of an `SMesh`, `RectMesh` or `CoRectMesh` with these items; None if empty."""
    shape = integers(topology.get("Dimensions") or topology.get("NumberOfElements", ""))
    if 0 in shape:
        return None
    limits.check_counts([math.prod(shape)], None)
    kind, rank = type_of(geometry), {"1": 1, "2": 2}.get(type_of(topology)[0], 3)
    if kind.startswith("origin") or (not kind and "corect" in type_of(topology)):
        return _image(_full_shape(shape, rank, ()), items)
    if kind.startswith("vx"):
        lengths = tuple(item.size for item in items[::-1])
        shape = _full_shape(shape, rank, lengths)
        if len(items) > 3 or _padded(lengths) != _padded(shape):
            raise TpgradError(
                f"its grid has {_by(shape)} points, but its axes have {_by(lengths)}; XDMF's "
                "Dimensions count points, in the order z, y, x"
            )
        return axes.rectilinear([item.ravel() for item in items])
    listed = points(geometry, items)
    layout = items[0].shape[: -1 if len(items) == 1 else None]
    shape = _full_shape(shape, rank, layout)
    if math.prod(shape) != len(listed):
        raise TpgradError(f"its grid has {_by(shape)} points, but its geometry has {len(listed):,}")
    for item in items:
        _check_layout("its geometry", item.shape, shape)
    return datasets.structured(listed, _padded(shape)[::-1])


def _full_shape(declared: tuple[int, ...], rank: int, seen: tuple[int, ...]) -> tuple[int, ...]:
    """The points along each axis. If their total alone is declared, the geometry may show them."""
    if len(declared) < min(rank, 2) and len(seen) > 1 and declared in ((), (math.prod(seen),)):
        declared = seen
    if not min(rank, 2) <= len(declared) <= 3:
        raise TpgradError(
            f"its {rank}D grid has the Dimensions {_by(declared) or 'of nothing'}; give the "
            "number of points along each axis"
        )
    return declared


def _image(shape: tuple[int, ...], items: list[Array]) -> Dataset:
    rank = max(len(_long(shape)), 1)
    if len(items) != 2 or not all(rank <= item.size == items[0].size <= 3 for item in items):
        raise TpgradError("its geometry needs an origin and a spacing, with a number for each axis")
    origin, spacing = (item.ravel().astype(float) for item in items)
    if len(spacing) > len(shape):
        # ParaView takes the first numbers, unless that would leave the grid no extent.
        first, last = slice(len(shape)), slice(-len(shape), None)
        if spacing.all() and not np.array_equal(spacing[first], spacing[last]):
            warn("the XDMF grid has more spacings than axes; the first are taken, as dy and dx")
        used = first if spacing[first].all() else last
        origin, spacing = origin[used], spacing[used]
    if len(spacing) < len(shape):
        shape = _long(shape)
    origin, spacing = (np.pad(own[::-1], (0, 3 - len(own))) for own in (origin, spacing))
    counts = _padded(shape)[::-1]
    spacing[(np.array(counts) == 1) & (spacing == 0)] = 1
    if not (np.isfinite([origin, spacing]).all() and spacing.all()):
        raise TpgradError("its origin and spacing must be finite, and the spacing not 0")
    return axes.image(counts, origin, spacing)


def table(attribute: Element, name: str, values: Array, mesh: Dataset, on_cells: bool) -> Array:
    """An attribute's values as `(n, components)`, if they fit the points or the cells."""
    count = mesh.GetNumberOfCells() if on_cells else mesh.GetNumberOfPoints()
    shape: tuple[int, ...] = (count,)
    if datasets.is_structured(mesh):
        shape = tuple(max(n - on_cells, 1) for n in datasets.dimensions(mesh)[::-1])
    width, spare = divmod(values.size, max(count, 1))
    # An array twice as large as its grid must not pass for one of two components.
    has_rows = count in np.cumprod((1, *values.shape))
    is_typed = width in _WIDTHS.get(type_of(attribute), (width,))
    if spare or not (width and count and (has_rows or is_typed)):
        raise TpgradError(
            f"{name!r} has {_by(values.shape)} values for {_by(_long(shape) or shape)} "
            + ("cells" if on_cells else "nodes")
        )
    _check_layout(repr(name), values.shape, shape)
    return values.reshape(count, width)


def _check_layout(what: str, given: tuple[int, ...], grid: tuple[int, ...]) -> None:
    """Refuse an array whose axes are not the grid's, or runs of them, and then components."""
    ends = np.cumprod(_long(given)).tolist()
    inner = {end for end in ends[:-1] if end < math.prod(grid)}
    is_cut = math.prod(grid) not in ends and len(ends) > 1
    if len(_long(grid)) > 1 and (is_cut or not inner <= set(np.cumprod(grid).tolist())):
        raise TpgradError(
            f"{what} has the shape {_by(given)} on a grid of {_by(_long(grid))}; both must list "
            "z, y, x in that order, and then any components"
        )


def _long(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def _padded(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1, 1, 1, *shape)[-3:]


def _by(shape: tuple[int, ...] | list[int]) -> str:
    return "×".join(map(str, shape))
