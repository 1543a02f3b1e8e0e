"""Recovery on a straight grid, where ∂/∂x is G_x ⊗ I ⊗ I and so on.

With tensor-product test functions the mass matrices of the other axes cancel, for both
projections. So the 1D operator is applied along each axis and the product is never formed.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, as_table
from tpgrad.core import recovery
from tpgrad.core.projection import solve
from tpgrad.core.space import Space, Test
from tpgrad.core.stencil import Stencil
from tpgrad.operators import EVERYWHERE, Operator
from tpgrad.tensor import slabs
from tpgrad.tensor.chain import GridGradient, along, cells_reached, gradient_matrix
from tpgrad.tensor.grid import Grid

# A long line goes in windows of this many nodes, which overlap by more cells than any rule reaches.
WINDOW, MARGIN = 1 << 16, 8


class RectilinearGradient(GridGradient):
    """The gradient on a straight grid, by the 1D operator that `rule` gives for each axis."""

    def __init__(self, grid: Grid, rule: Callable[[Space], Stencil]) -> None:
        super().__init__(grid, 0)
        self.rule = rule

    @cached_property
    def stencils(self) -> list[Stencil]:
        """The operator along each axis."""
        return [self.rule(s) if s.size > 1 else Stencil.zero() for s in self.grid.spaces]

    @property
    def reach(self) -> int:
        """That of the widest stencil."""
        return cells_reached(self.stencils, self.grid.degree)

    def differentiate(self, u: Array, out: Array) -> bool:
        """∇u = Σ_a frame[a] G_a u."""
        grid = self.grid
        if grid.cell_dim == 1 and grid.size > 2 * WINDOW and not (grid.periodic or self._solves):
            cells, step = max(grid.cell_shape), WINDOW // grid.degree
            task = functools.partial(self._in_window, u, out)
            return all(compiled.in_slabs(task, cells, step=step))
        has_kernel = grid.cell_dim > 1 and not (grid.periodic and self._solves)
        if has_kernel and compiled.worthwhile(out.size, "rectilinear gradient"):
            return slabs.rectilinear_gradient(grid, self.stencils, u, out)
        out[...] = 0
        for axis, parts in self._frame:
            slope = along(self.stencils[axis].apply, u, axis)
            for d, factor in parts:
                out[..., d] += slope if factor == 1 else slope * factor
        return bool(np.isfinite(out).all() and np.isfinite(u).all())

    def adjoint(self, results: Array) -> Array:
        """Axis by axis, without the matrix."""
        grid = self.grid
        g, total = results.reshape(*grid.shape, grid.dim), np.zeros(grid.shape)
        for axis in grid.long_axes:
            total += along(self.stencils[axis].apply_adjoint, g @ grid.frame[axis], axis)
        return total.ravel()

    def matrix(self) -> Sparse:
        """The sum of the Kronecker products."""
        axes = self.grid.long_axes
        return gradient_matrix(self.grid, [self.stencils[a] for a in axes], self.grid.frame[axes])

    @cached_property
    def _solves(self) -> bool:
        """Whether the rule couples a whole line. A single cell shows that."""
        return self.rule(Space([0, 1])).mass is not None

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
        finite = RectilinearGradient(window, self.rule).differentiate(values, result)
        own = start * p, stop * p + (stop == grid.cell_shape[axis])
        out[(*before, slice(*own))] = result[(*before, slice(own[0] - first, own[1] - first))]
        return finite


class RectilinearTransfer(Operator):
    """From `count` Gauss points along each axis of a straight grid's cells to its nodes.

    A cell's points follow one another, the first axis fastest. `test` is that of the 1D
    `cells_to_nodes`, which is applied along each axis.
    """

    def __init__(self, grid: Grid, test: Test | None, count: int) -> None:
        sources = math.prod(grid.cell_shape) * count**grid.cell_dim
        super().__init__(sources, grid.size, 1, EVERYWHERE if test == "hat" else 2)
        self.grid, self.count = grid, count
        self._steps = [recovery.cells_to_nodes(grid.spaces[a], test, count) for a in grid.long_axes]

    def fill(self, values: Array, out: Array) -> None:
        """Axis by axis."""
        values = values.reshape(*self.grid.cell_shape, -1, values.shape[1])
        for axis, (transfer, mass) in zip(self.grid.long_axes, self._steps, strict=True):
            split = values.reshape(*values.shape[:-2], -1, self.count, values.shape[-1])
            lines = np.moveaxis(split, (axis, -2), (0, 1))
            nodal = transfer @ as_table(lines, 2)
            nodal = nodal if mass is None else solve(mass, nodal)
            values = np.moveaxis(nodal.reshape(len(nodal), *lines.shape[2:]), 0, axis)
        out.reshape(values.shape)[...] = values

    def matrix(self) -> Sparse:
        """The Kronecker product, with its columns put in the order of the cells."""
        from scipy.sparse import csr_array, kron

        factors = [b if mass is None else solve(mass, b.toarray()) for b, mass in self._steps]
        product = csr_array(functools.reduce(kron, factors, csr_array(np.ones((1, 1)))))
        k, cells = self.grid.cell_dim, [self.grid.cell_shape[a] for a in self.grid.long_axes]
        columns = np.arange(self.sources).reshape([n for c in cells for n in (c, self.count)])
        return product[:, columns.transpose(*range(0, 2 * k, 2), *range(2 * k - 1, 0, -2)).ravel()]


class RectilinearInterpolation(Operator):
    """From the centres of a straight grid's cells to its nodes, as on any mesh.

    That is the mean of v + ∇v · (x − c) over a node's cells. With the 1D operators M for the mean
    of the values and R for that of the rises, it is M ⊗ M + R ⊗ M + M ⊗ R in 2D.
    """

    def __init__(self, grid: Grid) -> None:
        super().__init__(math.prod(grid.cell_shape), grid.size, 1, reach=3)
        self.grid = grid
        self._steps = [recovery.from_centres(grid.spaces[axis]) for axis in grid.long_axes]

    def fill(self, values: Array, out: Array) -> None:
        """Axis by axis, with the plain means beside the result so far."""
        grid = self.grid
        means = result = values.reshape(*grid.cell_shape, -1)
        for axis, (mean, rise) in zip(grid.long_axes, self._steps, strict=True):
            result = _times(mean, result, axis)
            result += _times(rise, means, axis)
            if axis != grid.long_axes[-1]:
                means = _times(mean, means, axis)
        out.reshape(result.shape)[...] = result

    def matrix(self) -> Sparse:
        """Likewise."""
        from scipy.sparse import csr_array, kron

        means = result = csr_array(np.ones((1, 1)))
        for mean, rise in self._steps:
            means, result = kron(means, mean), kron(result, mean) + kron(means, rise)
        return csr_array(result)


def _times(matrix: Sparse, values: Array, axis: int) -> Array:
    return along(lambda own: (matrix @ as_table(own)).reshape(-1, *own.shape[1:]), values, axis)


def centre_grid(grid: Grid) -> Grid:
    """The grid whose nodes are the centres of a straight grid's cells."""
    assert grid.directions is not None
    middle = np.array([0.5])
    spaces = [Space(s.in_cells(middle)[:, 0]) if s.size > 1 else s for s in grid.spaces]
    return Grid.affine(spaces, grid.origin, grid.directions)


def hessian(grid: Grid, u: Array) -> Array:
    """Second derivatives, `u.shape + (dim, dim)`: compact along an axis, ppr twice across two."""
    first = {axis: recovery.polynomial_preserving(grid.spaces[axis]) for axis in grid.long_axes}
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
