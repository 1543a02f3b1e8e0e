"""Recovery on a curved grid, by the chain rule.

The same 1D operator differentiates the coordinates and the field along each grid line, and a small
system at each node gives the gradient. A linear field is therefore exact on any grid. The result
is NaN at a node whose grid lines do not span the space, for a fit to override.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, dot, norm
from tpgrad.core import recovery
from tpgrad.core.stencil import Stencil
from tpgrad.tensor import slabs
from tpgrad.tensor.chain import GridGradient, along, gradient_matrix
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.jacobian import reciprocal
from tpgrad.tensor.lattice import interior

# The sine of the angle between grid lines below which they count as parallel. Extrapolated end
# tangents carry an error of their own, which the flat corner of a mapped disc would magnify.
FLATNESS = 1e-10
END_FLATNESS = 0.02


class CurvilinearGradient(GridGradient):
    """The gradient on a curved grid: by the paper's operator, or by stencils of an `order`."""

    def __init__(self, grid: Grid, edge_order: int = 2, order: int | None = None) -> None:
        super().__init__(grid, order or 2)
        self.edge_order, self.order = edge_order, order
        self.is_compact = grid.degree == 1 and not order
        extrapolates = edge_order != 1 or not self.is_compact
        self.flatness = FLATNESS, END_FLATNESS if extrapolates else FLATNESS
        stalled = map(self._stalled_ends, grid.long_axes)
        self._singular = np.concatenate([grid.faults.pinched, *stalled])
        self._spans_everywhere = False

    def differentiate(self, u: Array, out: Array) -> bool:
        """∇u = Σ_a r_a G_a u, where the r_a are reciprocal to the tangents G_a x."""
        grid = self.grid
        has_kernel = grid.cell_dim > 1 and (self.is_compact or self.order)
        if has_kernel and compiled.worthwhile(8 * u.size * grid.dim, "curved gradient"):
            widths = self.order + 1 if self.order else 0, self.edge_order + 1
            finite = slabs.curvilinear_gradient(grid, widths, self.flatness, u, out)
            out[np.unravel_index(self._singular, grid.shape)] = np.nan
            finite &= not self._singular.size
        else:
            reciprocals = np.expand_dims(self._reciprocals, tuple(range(len(grid.shape), u.ndim)))
            out[...] = np.einsum("...a,...ad->...d", self._derivatives(u), reciprocals)
            finite = bool(np.isfinite(out).all())
        self._spans_everywhere |= finite
        return finite

    def matrix(self) -> Sparse:
        """The sum over the axes."""
        return gradient_matrix(self.grid, self._stencils, self._reciprocals)

    def undefined(self) -> Array:
        """The flat indices of the nodes whose grid lines do not span the space."""
        if self._spans_everywhere:  # a finite result has shown that, at no cost
            return np.zeros(0, int)
        out = np.empty((*self.grid.shape, self.grid.dim), np.float32)
        self.differentiate(np.zeros(self.grid.shape, np.float32), out)
        return np.flatnonzero(np.isnan(out[..., 0]))

    def _derivatives(self, values: Array) -> Array:
        """Derivatives along the long axes, `values.shape + (k,)`."""
        values = values.astype(float, copy=False)
        pairs = zip(self.grid.long_axes, self._stencils, strict=True)
        return np.stack([along(stencil.apply, values, axis) for axis, stencil in pairs], axis=-1)

    @cached_property
    def _reciprocals(self) -> Array:
        grid = self.grid
        flatness = np.full(grid.shape, self.flatness[1])
        flatness[interior(grid.shape)] = FLATNESS
        vectors = reciprocal(np.swapaxes(self._derivatives(grid.points), -1, -2), flatness)
        vectors[np.unravel_index(self._singular, grid.shape)] = np.nan
        return vectors

    @cached_property
    def _stencils(self) -> list[Stencil]:
        return [self._stencil(axis) for axis in self.grid.long_axes]

    def _stencil(self, axis: int) -> Stencil:
        if self.order:
            chords = _chords(np.moveaxis(self.grid.points, axis, 0))
            lengths = np.insert(chords.cumsum(axis=0), 0, 0, axis=0)
            return recovery.line_interpolation(_distinct(lengths), self.order + 1)
        space = self.grid.spaces[axis]
        interior = recovery.biorthogonal(space, edge_order=1)
        if self.is_compact and self.edge_order != 1 and space.size > 2:
            return recovery.with_ends(interior, self._end_weights(axis))
        return interior

    def _stalled_ends(self, axis: int) -> Array:
        """The ends of grid lines where a cell's mapping comes to a halt, as x = ξ² does at 0."""
        grid, stalled = self.grid, [np.zeros(0, int)]
        if grid.degree > 1 and not self.order:
            weights = recovery.end_weights(grid.spaces[axis].reference_nodes)
            nodes = np.moveaxis(np.arange(grid.size).reshape(grid.shape), axis, -1)
            for cell in nodes[..., : grid.degree + 1], nodes[..., ::-1][..., : grid.degree + 1]:
                chords = np.diff(grid.points_at(cell).astype(float), axis=-2).cumsum(axis=-2)
                whole = chords[..., -1, :]
                stalled.append(
                    cell[dot(weights @ chords, whole) < END_FLATNESS * dot(whole, whole), 0]
                )
        return np.concatenate(stalled)

    def _end_weights(self, axis: int) -> Array:
        """The weights `(2, *lines, 2)` of the next two nodes, at both ends of each grid line."""
        lines = np.moveaxis(self.grid.points, axis, 0)
        first, second = _chords(np.stack([lines[:3], lines[:-4:-1]], axis=1))
        lengths = np.stack([np.zeros_like(first), first, first + second])
        lengths[:, 1] *= -1
        return recovery.end_weights(np.moveaxis(_distinct(lengths), 0, -1))


def _chords(lines: Array) -> Array:
    """The distances between the nodes of the lines `(n, ..., dim)`.

    A one-sided rule needs their sums as its parameter: in index space its tangent vanishes where
    the first two cells have the ratio 1:3.
    """
    return norm(np.subtract(lines[1:], lines[:-1], dtype=float))


def _distinct(lengths: Array) -> Array:
    """`lengths` `(n, ...)` with NaN at the far end of each collapsed edge, which no rule spans."""
    lengths[1:][lengths[1:] == lengths[:-1]] = np.nan
    return lengths
