"""The gradient on a mesh one cell thick: recover in the layer, and difference across it.

The layer's operator is applied to the front and to the back, for the coordinates and the field
alike, and the chain rule joins the three derivatives. On the axis of a revolved mesh the two sides
meet. There the difference across gives way to its own derivative, by l'Hôpital's rule.
"""

from __future__ import annotations

from functools import cached_property
from typing import Protocol

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, sparse
from tpgrad.mesh.layer import Layer
from tpgrad.tensor.jacobian import reciprocal


class Recovery(Protocol):
    """A method made ready for one domain."""

    def apply(self, u: Array, out: Array) -> bool:
        """Fill `out`, `u.shape + (dim,)`, and tell whether all is finite. `u` is real."""

    def matrix(self) -> Sparse:
        """The matrix from `u.ravel()` to `gradient.ravel()`."""


class ThinRecovery:
    """From the recovery `within` the layer, which has its nodes arranged as in `order`."""

    def __init__(self, points: Array, layer: Layer, within: Recovery, order: Array) -> None:
        self.points, self.within, self._shape = points, within, order.shape
        self._sides, self._on_axis = layer.sides[order.ravel()], layer.on_axis[order.ravel()]
        self._dim = len(layer.axes)

    def apply(self, u: Array, out: Array) -> bool:
        """As for `Recovery`."""
        values = u.reshape(len(self.points), -1)
        result = np.empty((*values.shape, 3), out.dtype)
        with np.errstate(invalid="ignore"):
            along_axes = self._along_axes(self._slopes(values))
            result[self._sides] = np.einsum("msac,msad->mscd", along_axes, self._reciprocals)
        out[...] = result.reshape(out.shape)
        return bool(np.isfinite(result).all())

    def matrix(self) -> Sparse:
        """As for `Recovery`."""
        from scipy.sparse import vstack

        count, size, dim = len(self._sides), len(self.points), self._dim
        front, back = (
            sparse(np.ones(1), np.arange(count), side, (count, size)) for side in self._sides.T
        )
        within = self.within.matrix()
        slopes = vstack([within @ front, within @ back, back - front], "csr")
        own = np.arange(count * dim).reshape(count, dim)
        columns = np.c_[own, own + own.size, 2 * own.size + np.arange(count)][:, None, None]
        rows = (self._sides[..., None] * 3 + np.arange(3))[..., None]
        copies = np.bincount(self._sides.ravel())[self._sides, None, None]
        picks = self._along_axes(np.tile(np.eye(2 * dim + 1), (count, 1, 1)))
        lifts = np.swapaxes(self._reciprocals, 2, 3) @ picks
        return sparse(lifts / copies, rows, columns, (3 * size, slopes.shape[0])) @ slopes

    def _slopes(self, values: Array) -> Array:
        """`(m, 2·dim + 1, c)`: the layer's gradient in front, that behind, and the rise across."""
        pairs = values.take(self._sides, axis=0).astype(float, copy=False)
        within = np.zeros((*self._shape, pairs[0].size, self._dim))
        self.within.apply(as_table(pairs).reshape(*self._shape, -1), within)
        within = np.swapaxes(within.reshape(*pairs.shape, -1), 2, 3)
        across = pairs[:, 1:] - pairs[:, :1]
        return np.concatenate([within.reshape(len(pairs), -1, values.shape[1]), across], axis=1)

    def _along_axes(self, slopes: Array) -> Array:
        """From `_slopes` to three derivatives on each side, `(m, 2, 3, c)`."""
        frames, outwards = self._directions
        within = slopes[:, :-1].reshape(len(slopes), 2, self._dim, -1)
        result = np.empty((len(slopes), 2, 3, slopes.shape[2]))
        result[:, :, :2] = within if frames is None else frames[:, None] @ within
        result[:, :, 2] = slopes[:, -1:]
        if (axis := self._on_axis).any():
            result[axis] = result[axis].mean(axis=1, keepdims=True)
            result[axis, :, 2] = outwards @ (within[axis, 1] - within[axis, 0])
        return result

    @cached_property
    def _tangents(self) -> Array:
        return self._slopes(self.points)

    @cached_property
    def _directions(self) -> tuple[Array | None, Array]:
        """Two directions within a curved layer at each node, and one away from the axis on it."""
        dim, on_axis = self._dim, np.nan_to_num(self._tangents[self._on_axis])
        outwards = _leading(on_axis[:, dim:-1] - on_axis[:, :dim], 1)
        if dim == 2:
            return None, outwards
        both = np.nan_to_num(self._tangents[:, :dim] + self._tangents[:, dim:-1])
        return _leading(both, 2), outwards

    @cached_property
    def _reciprocals(self) -> Array:
        return reciprocal(self._along_axes(self._tangents), 1e-10)


def _leading(matrices: Array, count: int) -> Array:
    """The `count` combinations `(m, count, rows)` of each matrix's rows that are the longest."""
    vectors = np.linalg.eigh(matrices @ np.swapaxes(matrices, 1, 2))[1]
    return np.swapaxes(vectors[..., -count:], 1, 2)
