"""Recovery on a straight grid, where ∂/∂x is G_x ⊗ I ⊗ I and so on.

With tensor-product test functions the mass matrices of the other axes cancel, for both
projections. So the 1D operator is applied along each axis and the product is never formed.
"""

from __future__ import annotations

import itertools

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, as_table
from tpgrad.core import recovery
from tpgrad.core.projection import solve
from tpgrad.core.scheme import Scheme
from tpgrad.tensor import slabs
from tpgrad.tensor.chain import along, gradient_matrix
from tpgrad.tensor.grid import Grid


class RectilinearRecovery:
    """The gradient on a straight grid, by any method."""

    def __init__(self, grid: Grid, scheme: Scheme) -> None:
        self.grid = grid
        self.stencils = [recovery.first_derivative(space, scheme) for space in grid.spaces]

    def apply(self, u: Array, out: Array) -> bool:
        """Fill `out`, `u.shape + (dim,)`, and tell whether all of it is finite."""
        cyclic = any(stencil.periodic and stencil.mass is not None for stencil in self.stencils)
        if self.grid.cell_dim > 1 and not cyclic and compiled.worthwhile(u.size, "tensor.kernels"):
            return slabs.rectilinear_gradient(self.grid, self.stencils, u, out)
        out[...] = 0
        for axis in self.grid.long_axes:
            slope = along(self.stencils[axis].apply, u, axis)
            for d in np.flatnonzero(self.grid.frame[axis]):
                out[..., d] += slope * float(self.grid.frame[axis, d])
        return bool(np.isfinite(out).all() and np.isfinite(u).all())

    def apply_adjoint(self, g: Array) -> Array:
        """The transpose of `apply`, from `grid.shape + (dim,)` to `grid.shape`."""
        total = np.zeros(self.grid.shape)
        for axis in self.grid.long_axes:
            total += along(self.stencils[axis].apply_adjoint, g @ self.grid.frame[axis], axis)
        return total

    def matrix(self) -> Sparse:
        """The matrix from `u.ravel()` to `gradient.ravel()`."""
        axes = self.grid.long_axes
        return gradient_matrix(self.grid, [self.stencils[a] for a in axes], self.grid.frame[axes])


def hessian(grid: Grid, u: Array) -> Array:
    """Second derivatives, `u.shape + (dim, dim)`: compact along an axis, ppr twice across two."""
    first = [recovery.first_derivative(space, Scheme("ppr")) for space in grid.spaces]
    result = np.zeros((*u.shape, grid.dim, grid.dim), u.dtype)
    for a, b in itertools.combinations_with_replacement(grid.long_axes, 2):
        pattern = np.outer(grid.frame[a], grid.frame[b])
        if a == b:
            second = along(recovery.second_derivative(grid.spaces[a]).apply, u, a)
        else:
            second = along(first[b].apply, along(first[a].apply, u, a), b)
            pattern = pattern + pattern.T
        for i, j in np.argwhere(pattern):
            result[..., i, j] += second * float(pattern[i, j])
    return result


def to_nodes(grid: Grid, values: Array, method: str, count: int) -> Array:
    """Nodal values `shape + (c,)` from `cell_shape + (count^k, c)`, the first axis fastest."""
    for axis in grid.long_axes:
        transfer, mass = recovery.cells_to_nodes(grid.spaces[axis], method, count)
        split = values.reshape(*values.shape[:-2], -1, count, values.shape[-1])
        lines = np.moveaxis(split, (axis, -2), (0, 1))
        nodal = transfer @ as_table(lines, 2)
        nodal = nodal if mass is None else solve(mass, nodal)
        values = np.moveaxis(nodal.reshape(len(nodal), *lines.shape[2:]), 0, axis)
    return values[..., 0, :]
