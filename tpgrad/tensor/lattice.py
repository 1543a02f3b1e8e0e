"""What an array of points, `shape + (dim,)`, says about the grid that it forms."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, batches, index_type, norm
from tpgrad.core.basis import nearest_family
from tpgrad.core.space import Space
from tpgrad.errors import TpgradError
from tpgrad.tensor import quality
from tpgrad.tensor.jacobian import reciprocal

# Beside a coordinate this many times the typical one, all others are rounding: it is a fill value
# or a fault. Beyond the second figure, products of lengths overflow.
FARTHEST, LARGEST = 1e15, 1e45
# A node may leave a straight grid by this fraction of the shortest edge, which is rounding.
STRAIGHT = 1e-11


def as_coordinates(points: Array) -> Array:
    """`points` as native float32 or float64."""
    if points.dtype.kind not in "iuf":
        raise TpgradError(f"coordinates must be real numbers, not {points.dtype}")
    single = points.dtype.kind == "f" and points.dtype.itemsize == 4
    return points.astype(np.float32 if single else np.float64, copy=False)


def check_finite(points: Array) -> None:
    """Refuse a point with a coordinate that is NaN or infinite, or as good as infinite."""
    if not points.size:
        return
    table = points.reshape(-1, points.shape[-1])
    sample = np.abs(table[:: 1 + len(table) // 1000], dtype=float).max(axis=1)
    typical = np.median(sample[sample > 0]) if (sample > 0).any() else np.inf
    limit = np.float64(min(FARTHEST * min(typical, LARGEST), LARGEST))
    if not -limit <= points.min() <= points.max() <= limit:
        index = tuple(np.argwhere(~(np.abs(points, dtype=float) <= limit))[0])
        fault = (
            f"of {points[index]:g}, out of all proportion"
            if np.isfinite(points[index])
            else "that is not finite"
        )
        raise TpgradError(
            f"point {', '.join(map(str, index[:-1]))} has a coordinate {fault}; mend the mesh"
        )


@np.errstate(invalid="ignore", over="ignore")  # points that are not finite are refused afterwards
def straight_axes(points: Array) -> tuple[list[Array], Array, Array] | None:
    """The x_a, origin and directions, if the points are origin + Σ_a x_a directions[a].

    Such a grid is rectilinear, perhaps turned or sheared, however it is stored. The test allows
    for rounding only, so that treating the grid as straight costs no accuracy.
    """
    count = points.ndim - 1
    origin = points[(0,) * count].astype(float)
    axes, directions = [], np.zeros((count, len(origin)))
    for axis in range(count):
        line = np.moveaxis(points, axis, -2)[(0,) * (count - 1)] - origin
        directions[axis] = line[-1] / (norm(line[-1]) or 1)
        axes.append(line @ directions[axis])
    steps = np.concatenate([np.diff(axis) for axis in axes])
    if not steps.size:
        check_finite(points)
        return axes, origin, directions
    if not steps.min() > 0 or np.isnan(reciprocal(directions[directions.any(axis=1)], 1e-3)).any():
        return None

    offsets = [axis[:, None] * direction for axis, direction in zip(axes, directions, strict=True)]
    reach = np.abs(origin) + sum(np.abs(offset[-1]) for offset in offsets)
    tolerance = STRAIGHT * steps.min() + 8 * np.finfo(float).eps * reach
    middle = points[tuple(len(offset) // 2 for offset in offsets)] - origin
    middle -= sum(offset[len(offset) // 2] for offset in offsets)
    if not (np.abs(middle) <= tolerance).all():  # most curved grids need go no further
        return None
    layer = origin
    for offset in offsets[1:]:
        layer = layer[..., None, :] + offset
    for part in batches(len(points), layer.size):
        shifts = np.expand_dims(offsets[0][part], tuple(range(1, count)))
        if not (np.abs(points[part] - layer - shifts) <= tolerance).all():
            return None
    return axes, origin, directions


def reference_space(points: Array, axis: int, counting: Space) -> Space:
    """An axis of unit cells, with the family of nodes that the grid lines' spacing suggests."""
    degree = counting.degree
    if degree < 3 or counting.size == 1:  # the two families agree
        return counting
    chords = norm(np.diff(np.moveaxis(points, axis, -2), axis=-2)).reshape(-1, degree).sum(axis=0)
    family = nearest_family(np.cumsum([0, *chords]) / chords.sum())
    cell, local = np.divmod(np.arange(counting.size), degree)
    return Space(cell + family[local], degree)


def interior(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """The index of the nodes off a grid's boundary. An axis of one node has no ends."""
    return tuple(slice(1, -1) if size > 1 else slice(None) for size in shape)


def cell_nodes(cells: Array, shape: tuple[int, ...], degree: int) -> Array:
    """Flat node indices `(m, n, …, n)` of the cells with the rising flat indices `cells`.

    A cell has n = degree + 1 nodes along each axis of the grid that has more than one.
    """
    strides = np.array(strides_of(shape))
    counts, dtype = [max(1, (size - 1) // degree) for size in shape], index_type(math.prod(shape))
    steps = np.ix_(*(np.arange(degree + 1) * stride for stride in strides[np.array(shape) > 1]))
    local = np.asarray(sum(steps), dtype)
    if len(cells) == math.prod(counts):
        return shifted_rows(counts, (degree * strides).tolist(), local).reshape(-1, *local.shape)
    nodes = np.empty((len(cells), local.size), dtype)

    def fill(start: int, stop: int) -> None:
        index = np.unravel_index(cells[start:stop], counts)
        firsts = degree * sum(i * stride for i, stride in zip(index, strides, strict=True))
        np.add.outer(np.asarray(firsts, dtype), local.ravel(), out=nodes[start:stop])

    compiled.in_slabs(fill, len(cells), nodes.size // 4)
    return nodes.reshape(len(cells), *local.shape)


def shifted_rows(counts: Sequence[int], strides: Sequence[int], steps: Array) -> Array:
    """For each index i of an array shaped `counts`, the row i · strides + steps, of their type."""
    layer = steps
    for count, stride in zip(counts[:0:-1], strides[:0:-1], strict=True):
        layer = np.add.outer(np.arange(count, dtype=steps.dtype) * int(stride), layer)
    rows = np.empty((counts[0], *layer.shape), steps.dtype)

    def fill(start: int, stop: int) -> None:
        shifts = np.arange(start, stop, dtype=steps.dtype) * int(strides[0])
        np.add.outer(shifts, layer, out=rows[start:stop])

    compiled.in_slabs(fill, len(rows), rows.size // 4)
    return rows


def all_neighbours(shape: Sequence[int]) -> Array:
    """`strided_neighbours` of every site."""
    strides, dtype = strides_of(shape), index_type(2 * math.prod(shape))
    table = shifted_rows(shape, strides, np.outer(strides, [-1, 1]).astype(dtype))
    for axis in range(len(shape)):
        lines = np.moveaxis(table[..., axis, :], axis, 0)
        lines[0, ..., 0] = lines[-1, ..., 1] = -1
    return table.reshape(-1, len(shape), 2)


def strides_of(shape: Sequence[int]) -> list[int]:
    """The step of the flat index along each axis, in C order."""
    return [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


def strided_neighbours(sites: Array, shape: Sequence[int]) -> Array:
    """The flat indices `(m, axes, 2)` before and after these flat `sites` on each axis, or −1."""
    dtype = index_type(math.prod(shape))
    table, sites = np.empty((len(sites), len(shape), 2), dtype), sites.astype(dtype, copy=False)

    def fill(start: int, stop: int) -> None:
        own, rows = sites[start:stop], table[start:stop]
        rest, stride = own, 1
        for axis, size in reversed(list(enumerate(shape))):
            ahead = rest // size
            index, rest = rest - ahead * size, ahead
            rows[:, axis, 0] = np.where(index > 0, own - stride, -1)
            rows[:, axis, 1] = np.where(index < size - 1, own + stride, -1)
            stride *= size

    compiled.in_slabs(fill, len(sites), 2 * table.size, step=1 << 15)
    return table


def wrapped(shape: Sequence[int], widths: Sequence[tuple[int, int]]) -> tuple[Array, Array]:
    """Continue a periodic array by these `widths` at the ends of its axes.

    The result is the flat index of the item at each place of the longer array, in its shape; and
    the flat place in that of each item.
    """
    take = np.pad(np.arange(math.prod(shape)).reshape(shape), widths, mode="wrap")
    own = tuple(
        slice(before, before + size) for (before, _), size in zip(widths, shape, strict=True)
    )
    return take, np.arange(take.size).reshape(take.shape)[own].ravel()


def cells_near(nodes: Array, rings: int, degree: int = 1) -> Array:
    """The mask of a grid's cells within `rings` of the mask `nodes`."""
    for axis in (axis for axis, size in enumerate(nodes.shape) if size > 1):
        lines = np.moveaxis(nodes, axis, 0)
        count = (len(lines) - 1) // degree
        cells = functools.reduce(
            np.logical_or, (lines[i::degree][:count] for i in range(degree + 1))
        )
        nodes = np.moveaxis(cells, 0, axis)
    for _ in range(min(rings, max(nodes.shape)) - 1):
        widen(nodes)
    return nodes


def widen(mask: Array) -> None:
    """Mark all neighbours of the marked sites too, diagonal ones included."""
    for axis in range(mask.ndim):
        lines = np.moveaxis(mask, axis, 0)
        before = lines.copy(order="K")
        lines[1:] |= before[:-1]
        lines[:-1] |= before[1:]


def inspect_cells(points: Array, degree: int) -> quality.Faults:
    """The grid's faults, by flat indices. Raises if a point is not finite."""
    if _is_clean(points):
        return quality.Faults()
    check_finite(points)
    shape = points.shape[:-1]
    suspect = _suspect_cells(points)
    if not suspect.size:
        return quality.Faults()
    # Cells of higher degree are judged by the linear cells between their nodes.
    corners = cell_nodes(suspect, shape, 1)
    index = np.stack(np.unravel_index(corners.reshape(len(suspect), -1)[:, 0], shape)) // degree
    owners = np.ravel_multi_index(tuple(index), [max(1, (size - 1) // degree) for size in shape])
    return quality.find_faults(points.reshape(-1, points.shape[-1]), corners, owners)


def _suspect_cells(points: Array) -> Array:
    """Flat indices of the linear cells that have opposite edges that disagree."""
    points = points.reshape(*(size for size in points.shape[:-1] if size > 1), points.shape[-1])
    k = points.ndim - 1
    if k < 2:
        return np.zeros(0, int)
    suspect = np.zeros([size - 1 for size in points.shape[:-1]], bool)
    for along, across in itertools.permutations(range(k), 2):
        edges = np.moveaxis(np.diff(points.astype(float, copy=False), axis=along), across, 0)
        faces = np.moveaxis(quality.edges_disagree(edges[:-1], edges[1:]), 0, across)
        for other in set(range(k)) - {along, across}:
            faces = np.delete(faces, 0, other) | np.delete(faces, -1, other)
        suspect |= faces
    return np.flatnonzero(suspect)


def _is_clean(points: Array) -> bool:
    """Whether the compiled screen clears a large grid, as it does nearly every one."""
    points = points.reshape(*(size for size in points.shape[:-1] if size > 1), points.shape[-1])
    if points.ndim < 3 or not compiled.worthwhile(4 * points.size, "screen grid"):
        return False
    from tpgrad.tensor import curved_kernels

    rows = compiled.frozen(points).reshape(len(points), -1, points.shape[-2] * points.shape[-1])
    screen = curved_kernels.screen(points.shape[-1], points.ndim == 3)
    return not any(
        compiled.in_slabs(functools.partial(screen, rows, quality.COLLAPSE_RATIO), len(rows))
    )
