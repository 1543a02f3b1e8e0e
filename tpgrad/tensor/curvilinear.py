"""Recovery on a curved grid, by the chain rule.

The same 1D operator differentiates the coordinates and the field along each grid line, and a small
system at each node gives the gradient. A linear field is therefore exact on any grid. The result
is NaN at a node whose grid lines do not span the space, for the patch fit to mend.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, dot, norm
from tpgrad.core import recovery
from tpgrad.core.scheme import Scheme
from tpgrad.core.stencil import Stencil
from tpgrad.tensor import slabs
from tpgrad.tensor.chain import along, gradient_matrix
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.jacobian import reciprocal

# The sine of the angle between grid lines below which they count as parallel. Extrapolated end
# tangents carry an error of their own, which the flat corner of a mapped disc would magnify.
FLATNESS = 1e-10
END_FLATNESS = 0.02


class CurvilinearRecovery:
    """The gradient on a curved grid, by the biorthogonal method or with wide stencils."""

    def __init__(self, grid: Grid, scheme: Scheme) -> None:
        self.grid, self.scheme = grid, scheme
        self.wide = scheme.widens(grid.degree)
        self.interior = [
            recovery.first_derivative(space, Scheme("biorthogonal", edge_order=1))
            for space in grid.spaces
        ]
        corrected = scheme.corrects_boundary(grid.degree)
        self.ends = [
            self._end_weights(axis) if corrected and size > 2 else None
            for axis, size in enumerate(grid.shape)
        ]
        extrapolates = corrected or self.wide or grid.degree > 1
        self.flatness = FLATNESS, END_FLATNESS if extrapolates else FLATNESS
        self.singular = np.concatenate([grid.pinched, *map(self._stalled_ends, grid.long_axes)])

    def apply(self, u: Array, out: Array) -> bool:
        """Fill `out`, `u.shape + (dim,)`, and tell whether all of it is finite."""
        grid = self.grid
        if compiled.worthwhile(u.size * grid.dim) and len(grid.long_axes) > 1 and not self.wide:
            finite = slabs.curvilinear_gradient(
                grid, self.interior, self.ends, self.flatness, u, out
            )
            out[np.unravel_index(self.singular, grid.shape)] = np.nan
            return finite and not self.singular.size
        reciprocals = np.expand_dims(self._reciprocals, tuple(range(len(grid.shape), u.ndim)))
        slopes = self._derivatives(u)
        out[...] = np.einsum("...a,...ad->...d", slopes, reciprocals)
        return bool(np.isfinite(out).all())

    def matrix(self) -> Sparse:
        """The matrix from `u.ravel()` to `gradient.ravel()`."""
        return gradient_matrix(self.grid, self._stencils, self._reciprocals)

    def _derivatives(self, values: Array) -> Array:
        """Derivatives along the long axes, `values.shape + (k,)`."""
        values = values.astype(float, copy=False)
        pairs = zip(self.grid.long_axes, self._stencils, strict=True)
        return np.stack([along(stencil.apply, values, axis) for axis, stencil in pairs], axis=-1)

    @cached_property
    def _reciprocals(self) -> Array:
        grid = self.grid
        flatness = np.full(grid.shape, self.flatness[1])
        flatness[tuple(slice(1, -1) if n > 1 else slice(None) for n in grid.shape)] = FLATNESS
        vectors = reciprocal(np.swapaxes(self._derivatives(grid.points), -1, -2), flatness)
        vectors[np.unravel_index(self.singular, grid.shape)] = np.nan
        return vectors

    @cached_property
    def _stencils(self) -> list[Stencil]:
        return [self._stencil(axis) for axis in self.grid.long_axes]

    def _stencil(self, axis: int) -> Stencil:
        if self.scheme.order and self.wide:
            lengths = _chord_lengths(np.moveaxis(self.grid.points, axis, 0))
            return recovery.line_interpolation(lengths, self.scheme.order + 1)
        ends = self.ends[axis]
        return (
            self.interior[axis] if ends is None else recovery.with_ends(self.interior[axis], ends)
        )

    def _stalled_ends(self, axis: int) -> Array:
        """The ends of grid lines where a cell's mapping comes to a halt, as x = ξ² does at 0."""
        grid, stalled = self.grid, [np.zeros(0, int)]
        if grid.degree > 1 and not self.wide:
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
        """The end correction of every grid line along `axis`, `(2, *lines, 2)`."""
        lines = np.moveaxis(self.grid.points, axis, 0)
        lengths = _chord_lengths(lines[np.array([[0, -1], [1, -2], [2, -3]])])
        lengths[:, 1] *= -1
        return recovery.end_weights(np.moveaxis(lengths, 0, -1))


def _chord_lengths(lines: Array) -> Array:
    """The distance along each of the lines `(n, ..., dim)`; NaN at the end of a collapsed edge.

    A one-sided rule needs this parameter: in index space its tangent vanishes where the first two
    cells have the ratio 1:3.
    """
    chords = norm(np.diff(lines.astype(float, copy=False), axis=0))
    lengths = np.zeros(lines.shape[:-1])
    np.cumsum(chords, axis=0, out=lengths[1:])
    lengths[1:][lengths[1:] == lengths[:-1]] = np.nan
    return lengths
