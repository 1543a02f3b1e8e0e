"""The gradient on a mesh one cell thick: recover in the layer, and difference across it.

The layer's operator is applied to the front and to the back, for the coordinates and the field
alike, and the chain rule joins the three derivatives. On the axis of a revolved mesh the two sides
meet. There the difference across gives way to its own derivative, by l'Hôpital's rule.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, mask_of, selection, sparse
from tpgrad.mesh.layer import Layer, find_layer
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator, Reindexed
from tpgrad.schemes.method import Method, in_space
from tpgrad.tensor.curvilinear import FLATNESS
from tpgrad.tensor.jacobian import reciprocal


def on_any_mesh(method: Method, mesh: Mesh, nodes: Array) -> Operator:
    """`method` at some nodes of a part of a mesh, which may be flat or one cell thick."""
    if not (method.is_local and (layer := find_layer(mesh))):
        return in_space(method.on_mesh, mesh, nodes)
    own = np.flatnonzero(mask_of(nodes, mesh.size)[layer.sides].any(axis=1))
    within = in_space(method.on_mesh, layer.mesh, own)
    gradient = ThinGradient(mesh.points, layer, within, np.arange(layer.mesh.size), own)
    return Reindexed(gradient, mesh.size, None, nodes)


class ThinGradient(Operator):
    """The gradient at all `points`, from the gradient `within` their `layer`.

    The sources and targets of that are the layer's nodes `sources` and `targets`. The points of
    any other node get 0.
    """

    def __init__(
        self, points: Array, layer: Layer, within: Operator, sources: Array, targets: Array
    ) -> None:
        super().__init__(len(points), len(points), 3, 0)
        self.points, self.within, self._dim = points, within, len(layer.axes)
        self._read, self._sides = layer.sides[sources], layer.sides[targets]
        self._on_axis = layer.on_axis[targets]

    @property
    def reach(self) -> int:
        """That within the layer."""
        return max(1, self.within.reach)

    def fill(self, values: Array, out: Array) -> None:
        """The chain rule on each side."""
        along_axes = self._along_axes(self._slopes(values))
        out[...] = 0
        out[self._sides] = np.einsum("msac,msad->mscd", along_axes, self._reciprocals)

    def matrix(self) -> Sparse:
        """The slopes, and then the chain rule."""
        from scipy.sparse import vstack

        count, size, dim = len(self._sides), len(self.points), self._dim
        front, back = (selection(side, size) for side in self._sides.T)
        within = self.within.matrix()
        on_sides = [within @ selection(side, size) for side in self._read.T]
        slopes = vstack([*on_sides, back - front], "csr")
        own = np.arange(count * dim).reshape(count, dim)
        columns = np.c_[own, own + own.size, 2 * own.size + np.arange(count)][:, None, None]
        rows = (self._sides[..., None] * 3 + np.arange(3))[..., None]
        copies = np.bincount(self._sides.ravel())[self._sides, None, None]
        picks = self._along_axes(np.tile(np.eye(2 * dim + 1), (count, 1, 1)))
        lifts = np.swapaxes(self._reciprocals, 2, 3) @ picks
        return sparse(lifts / copies, rows, columns, (3 * size, slopes.shape[0])) @ slopes

    def _slopes(self, values: Array) -> Array:
        """`(m, 2·dim + 1, c)`: the layer's gradient in front, that behind, and the rise across."""
        values = values.astype(float, copy=False)
        within = self.within(as_table(values.take(self._read, axis=0)))
        pairs = values.take(self._sides, axis=0)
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
        return reciprocal(self._along_axes(self._tangents), FLATNESS)


def _leading(matrices: Array, count: int) -> Array:
    """The `count` combinations `(m, count, rows)` of each matrix's rows that are the longest."""
    vectors = np.linalg.eigh(matrices @ np.swapaxes(matrices, 1, 2))[1]
    return np.swapaxes(vectors[..., -count:], 1, 2)
