"""Cell values on a block, as point values on the grid of its cells' centres."""

from __future__ import annotations

import functools
import math

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, norm
from tpgrad.core.space import Space
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.quality import is_kinked


def centre_grid(grid: Grid) -> Grid:
    """The grid whose nodes are the centres of a straight grid's cells."""
    assert grid.directions is not None
    spaces = [
        Space(space.in_cells(np.array([0.5]))[:, 0], period=space.period)
        if space.size > 1
        else space
        for space in grid.spaces
    ]
    return Grid.affine(spaces, grid.origin, grid.directions)


def beside_kinks(grid: Grid) -> Array:
    """The mask of the cells of a curved grid that have a kink in a grid line within a cell."""
    found = np.zeros(grid.shape, bool)
    for axis in (axis for axis, size in enumerate(grid.shape) if size > 2):
        found |= _kinks(_lines(grid.points, axis)).reshape(grid.shape)
    if not found.any():
        return np.zeros(grid.cell_shape, bool)
    from scipy.ndimage import binary_dilation

    found = binary_dilation(found)
    for axis in grid.long_axes:
        found = np.delete(found, 0, axis) | np.delete(found, -1, axis)
    return np.asarray(found)


class ToNodes:
    """From `cell_shape + (c,)` to `shape + (c,)` on a curved grid, linearly along each grid line.

    The lines are measured by the cells' own widths, so a thin layer is followed round a wall.
    """

    def __init__(self, grid: Grid) -> None:
        self._shares: dict[int, Array] = {}
        self.centres = grid.points
        for axis in grid.long_axes[::-1]:
            self._shares[axis], halved = _halved(_lines(self.centres, axis))
            self.centres = _as_grid(halved, self.centres.shape, axis)

    def __call__(self, values: Array) -> Array:
        """The values at the nodes."""
        for axis, shares in sorted(self._shares.items()):
            values = _as_grid(_blended(_lines(values, axis), shares), values.shape, axis)
        return values


def _lines(array: Array, axis: int) -> Array:
    """An array `shape + (c,)` as `(before, n, after, c)`, with its grid lines along the second."""
    before, size = math.prod(array.shape[:axis]), array.shape[axis]
    return compiled.frozen(array).reshape(before, size, -1, array.shape[-1])


def _as_grid(lines: Array, shape: tuple[int, ...], axis: int) -> Array:
    return lines.reshape(*shape[:axis], lines.shape[1], *shape[axis + 1 :])


def _kinks(points: Array) -> Array:
    """Whether each line has a kink at each node. An end counts as the node beside it."""
    found = np.empty(points.shape[:-1], bool)
    if not _compiled("kinks", points, found):
        chords = np.diff(points.astype(float), axis=1)
        lengths = norm(chords)[..., None]
        with np.errstate(invalid="ignore"):
            bends, spans = np.diff(chords / lengths, axis=1), lengths[:, 1:] + lengths[:, :-1]
            curvatures = np.pad(bends / spans, [(0, 0), (1, 1), (0, 0), (0, 0)])
        expected = (curvatures[:, 2:] + curvatures[:, :-2]) * spans
        expected[:, 1:-1] /= 2
        found[:, 1:-1] = is_kinked(bends, expected)
    found[:, [0, -1]] = found[:, [1, -2]]
    return found


def _halved(points: Array) -> tuple[Array, Array]:
    """How far each node lies from one cell's middle to the next, and those middles.

    An end looks to the nearest two, and so lies before the one or beyond the other.
    """
    shares, (before, size, *rest) = np.zeros(points.shape[:-1]), points.shape
    middles = np.empty((before, size - 1, *rest))
    if not _compiled("halve", points, shares, middles):
        middles = np.add(points[:, 1:], points[:, :-1], dtype=float) / 2
        widths = norm(np.diff(points.astype(float), axis=1))
        spans, shares[:, 1:-1] = widths[:, 1:] + widths[:, :-1], 0.5
        # Where both cells have collapsed, as round a polar axis, the node lies half way.
        np.divide(widths[:, :-1], spans, out=shares[:, 1:-1], where=spans > 0)
    shares[:, 0], shares[:, -1] = -shares[:, 1], 2 - shares[:, -2]
    return shares, middles


def _blended(values: Array, shares: Array) -> Array:
    out, cells = np.empty((*shares.shape, values.shape[-1]), values.dtype), values.shape[1]
    if not _compiled("blend", out, values, shares):
        before = np.clip(np.arange(cells + 1) - 1, 0, max(0, cells - 2))
        first, second = values[:, before], values[:, np.minimum(before + 1, cells - 1)]
        out[...] = first + shares[..., None] * (second - first)
    return out


def _compiled(name: str, lines: Array, *others: Array) -> bool:
    """Run a kernel over all places along `lines`, if that is worthwhile."""
    if lines.shape[-1] % 3 or not compiled.worthwhile(2 * lines.size, "tensor.line_kernels"):
        return False
    from tpgrad.tensor import line_kernels

    task = functools.partial(getattr(line_kernels, name), lines, *others)
    compiled.in_slabs(task, lines.shape[0] * lines.shape[1], lines.size)
    return True
