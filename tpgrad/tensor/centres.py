"""Cell values on a block, as point values on the grid of its cells' centres."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from tpgrad.arrays import Array, norm
from tpgrad.core.space import Space
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.smoothness import is_kinked


def centre_grid(grid: Grid) -> Grid:
    """The grid whose nodes are the centres of a straight grid's cells, or of any linear ones."""
    if grid.directions is None:
        return Grid.curvilinear(_between(grid.points.astype(float), grid.long_axes))
    spaces = [
        Space(space.in_cells(np.array([0.5]))[:, 0], period=space.period)
        if space.size > 1
        else space
        for space in grid.spaces
    ]
    return Grid.affine(spaces, grid.origin, grid.directions)


def beside_kinks(grid: Grid) -> Array:
    """The mask of the cells of a curved grid that have a kink in a grid line within a cell."""
    from scipy.ndimage import binary_dilation

    found = np.zeros(grid.shape, bool)
    for axis in (axis for axis, size in enumerate(grid.shape) if size > 2):
        chords = np.diff(np.moveaxis(grid.points, axis, 0), axis=0)
        lengths = norm(chords)[..., None]
        with np.errstate(invalid="ignore"):
            bends, spans = np.diff(chords / lengths, axis=0), lengths[1:] + lengths[:-1]
            beside, count = np.zeros_like(bends), np.zeros(len(bends))
            for own, other in (np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:]):
                beside[own] += bends[other] / spans[other]
                count[own] += 1
        expected = (beside * spans).T / np.maximum(count, 1)
        inner = is_kinked(bends, expected.T)
        np.moveaxis(found, axis, 0)[...] |= np.concatenate([inner[:1], inner, inner[-1:]])
    return _between(binary_dilation(found).astype(np.float32), grid.long_axes) > 0


def to_nodes(grid: Grid, values: Array) -> Array:
    """From `cell_shape + (c,)` to `shape + (c,)` on a curved grid, linearly along each grid line.

    The lines are measured by the cells' own widths, so a thin layer is followed round a wall.
    """
    for index, axis in enumerate(grid.long_axes):
        lines = np.moveaxis(values, axis, 0)
        if len(lines) == 1:
            values = np.repeat(values, 2, axis)
            continue
        faces = _between(grid.points.astype(float, copy=False), grid.long_axes[index + 1 :])
        widths = norm(np.diff(np.moveaxis(faces, axis, 0), axis=0))[..., None]
        spans = widths[1:] + widths[:-1]
        # Where both cells have collapsed, as round a polar axis, the node lies half way.
        shares = np.divide(widths[:-1], spans, out=np.full_like(spans, 0.5), where=spans > 0)
        rises = np.diff(lines, axis=0)
        first, last = (
            lines[:1] - shares[:1] * rises[:1],
            lines[-1:] + (1 - shares[-1:]) * rises[-1:],
        )
        values = np.moveaxis(np.concatenate([first, lines[:-1] + shares * rises, last]), 0, axis)
    return values


def _between(points: Array, axes: Iterable[int]) -> Array:
    for axis in axes:
        lines = np.moveaxis(points, axis, 0)
        points = np.moveaxis((lines[1:] + lines[:-1]) / 2, 0, axis)
    return points
