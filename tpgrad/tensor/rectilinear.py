"""Recovery on a straight grid, where ∂/∂x is G_x ⊗ I ⊗ I and so on.

With tensor-product test functions the mass matrices of the other axes cancel, for both
projections. So the 1D operator is applied along each axis and the product is never formed.
"""

from __future__ import annotations

import functools
import itertools
from dataclasses import replace
from functools import cached_property

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, as_table
from tpgrad.core import recovery
from tpgrad.core.projection import solve
from tpgrad.core.scheme import Scheme
from tpgrad.core.stencil import Stencil
from tpgrad.tensor import slabs
from tpgrad.tensor.chain import along, gradient_matrix
from tpgrad.tensor.grid import Grid

# A long line goes in windows of this many nodes, which overlap by more cells than any rule reaches.
WINDOW, MARGIN = 1 << 16, 8


class RectilinearRecovery:
    """The gradient on a straight grid, by any method."""

    def __init__(self, grid: Grid, scheme: Scheme) -> None:
        self.grid, self.scheme = grid, scheme

    @cached_property
    def stencils(self) -> list[Stencil]:
        """The operator along each axis."""
        return [recovery.first_derivative(space, self.scheme) for space in self.grid.spaces]

    def apply(self, u: Array, out: Array) -> bool:
        """Fill `out`, `u.shape + (dim,)`, and tell whether all of it is finite."""
        grid, solves = self.grid, self.scheme.method == "orthogonal"
        if grid.cell_dim == 1 and grid.size > 2 * WINDOW and not (solves or grid.periodic):
            cells, step = max(grid.cell_shape), WINDOW // grid.degree
            return all(
                compiled.in_slabs(functools.partial(self._in_window, u, out), cells, step=step)
            )
        cyclic = solves and grid.periodic
        if grid.cell_dim > 1 and not cyclic and compiled.worthwhile(u.size, "tensor.kernels"):
            return slabs.rectilinear_gradient(grid, self.stencils, u, out)
        out[...] = 0
        for axis, parts in self._frame:
            slope = along(self.stencils[axis].apply, u, axis)
            for d, factor in parts:
                out[..., d] += slope if factor == 1 else slope * factor
        return bool(np.isfinite(out).all() and np.isfinite(u).all())

    @cached_property
    def _frame(self) -> list[tuple[int, list[tuple[int, float]]]]:
        """For each long axis, each component of the gradient that it adds to, and how much."""
        rows = self.grid.frame.tolist()
        return [(a, [(d, f) for d, f in enumerate(rows[a]) if f]) for a in self.grid.long_axes]

    def _in_window(self, u: Array, out: Array, start: int, stop: int) -> bool:
        """Do these cells of a single line, which has as many weights as values, in the cache."""
        grid, (axis,), p = self.grid, self.grid.long_axes, self.grid.degree
        first, last = max(0, start - MARGIN) * p, min(stop + MARGIN, grid.cell_shape[axis]) * p
        window = grid.window([range(first, last + 1) if n > 1 else None for n in grid.shape])
        before = (slice(None),) * axis
        values = u[(*before, slice(first, last + 1))]
        result = np.empty((*values.shape, grid.dim), out.dtype)
        inner = self.scheme.edge_order and start and stop < grid.cell_shape[axis]
        scheme = replace(self.scheme, edge_order=1) if inner else self.scheme  # its ends go unused
        finite = RectilinearRecovery(window, scheme).apply(values, result)
        own = start * p, stop * p + (stop == grid.cell_shape[axis])
        out[(*before, slice(*own))] = result[(*before, slice(own[0] - first, own[1] - first))]
        return finite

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
