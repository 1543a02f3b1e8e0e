"""A block that closes on itself, as an O-grid does: the block, continued past its seam."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, selection
from tpgrad.core.scheme import Scheme
from tpgrad.mesh.elements import tensor_element
from tpgrad.mesh.mesh import Mesh, lattice_cells
from tpgrad.recovery.domain import Domain, GridDomain
from tpgrad.recovery.thin import Recovery
from tpgrad.tensor.grid import Grid


class RingDomain(Domain):
    """The linear, faultless `block`, whose last layer along each `closed` axis is its first."""

    block: Grid

    def __init__(self, block: Grid, closed: list[int]) -> None:
        super().__init__()
        self.block, self.closed, self.cell_shape = block, closed, block.cell_shape
        self.shape = tuple(size - (axis in closed) for axis, size in enumerate(block.shape))
        self.dim, self.cell_dim, self.degree = block.dim, block.cell_dim, 1
        self.faults = block.faults

    @cached_property
    def mesh(self) -> Mesh:
        """As for `Domain`."""
        cells, element = np.arange(math.prod(self.cell_shape)), [(0.0, 1.0)] * self.cell_dim
        group = lattice_cells(tensor_element(*element), self.block.shape, cells)
        nodes = self.pad(np.arange(math.prod(self.shape)).reshape(self.shape), 0)
        group = group._replace(nodes=nodes.take(group.nodes))
        points = self.block.points[tuple(map(slice, self.shape))].reshape(-1, self.dim)
        mesh = Mesh(points, [group], cells)
        mesh.hanging = None
        return mesh

    def unrolled(self, margin: int) -> GridDomain:
        """The block with `margin` more cells at both ends of each closed axis."""

        def make() -> GridDomain:
            points = self.block.points
            for axis in self.closed:
                size = self.shape[axis]
                points = points.take(np.arange(-margin, size + margin + 1) % size, axis)
            return GridDomain(Grid.faultless(points))

        return self.kept(("unrolled", margin), make)

    def pad(self, values: Array, margin: int, on_cells: bool = False) -> Array:
        """Values at the nodes, or in the cells, continued to those of `unrolled`."""
        for axis in self.closed:
            after = margin + (not on_cells)
            values = values.take(np.arange(-margin, self.shape[axis] + after), axis, mode="wrap")
        return values

    def trim(self, values: Array, margin: int) -> Array:
        """The reverse of `pad`."""
        index = [slice(None)] * len(self.shape)
        for axis in self.closed:
            index[axis] = slice(margin, margin + self.shape[axis])
        return values[tuple(index)]

    def may_be_folded(self) -> bool:
        """As for `Domain`."""
        return self.cell_dim < self.dim and self.unrolled(1).may_be_folded()

    def _prepare(self, scheme: Scheme) -> Recovery:
        if scheme.widens(1) or scheme.method == "biorthogonal":
            return _RingRecovery(self.weak, scheme)
        return self._general(scheme)


class _RingRecovery:
    def __init__(self, ring: RingDomain, scheme: Scheme) -> None:
        self.ring, self.margin = ring, (scheme.order or 2) // 2
        self._unrolled = ring.unrolled(self.margin)
        self._recovery = self._unrolled.recovery(scheme)

    def apply(self, u: Array, out: Array) -> bool:
        padded = self.ring.pad(u, self.margin)
        result = np.empty((*padded.shape, self.ring.dim), out.dtype)
        finite = self._recovery.apply(padded, result)
        out[...] = self.ring.trim(result, self.margin)
        return finite or bool(np.isfinite(out).all())

    def matrix(self) -> Sparse:
        ring, shape, matrix = self.ring, self._unrolled.shape, self._recovery.matrix().tocsr()
        size = math.prod(ring.shape)
        rows = ring.trim(np.arange(matrix.shape[0]).reshape(*shape, ring.dim), self.margin)
        sources = ring.pad(np.arange(size).reshape(ring.shape), self.margin)
        return matrix[rows.ravel()] @ selection(sources.ravel(), size)
