"""From derivatives along the axes of a grid to the gradient."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from tpgrad.arrays import Array, Sparse, empty_sparse, sparse
from tpgrad.core.stencil import Stencil
from tpgrad.operators import EVERYWHERE, Operator
from tpgrad.tensor.grid import Grid


class GridGradient(Operator):
    """A gradient at a grid's nodes. It works on arrays as they lie in memory, without a copy."""

    def __init__(self, grid: Grid, reach: int) -> None:
        super().__init__(grid.size, grid.size, grid.dim, reach)
        self.grid = grid

    @abstractmethod
    def differentiate(self, u: Array, out: Array) -> bool:
        """Fill `out`, `u.shape + (dim,)`, from `u`, `grid.shape + components`; tell if finite."""

    def apply(self, values: Array, out: Array) -> bool:
        """The nodes may also run over one axis, if `out` is C-ordered."""
        shape = self.grid.shape
        if values.shape[: len(shape)] != shape or out.shape[:-1] != values.shape:
            values, out = values.reshape(*shape, -1), out.reshape(*shape, -1, self.width)
        return self.differentiate(values, out)


def cells_reached(stencils: Sequence[Stencil], degree: int) -> int:
    """How many cells away the furthest node lies that any of these stencils reads."""
    if any(stencil.mass is not None for stencil in stencils):
        return EVERYWHERE
    return max((-(-(len(stencil.band) // 2) // degree) for stencil in stencils), default=0)


def along(operator: Callable[[Array], Array], u: Array, axis: int) -> Array:
    """Apply along `axis` an operator that works along the first axis."""
    # As `np.moveaxis`, which takes longer than a small grid's derivative.
    order = axis, *range(axis), *range(axis + 1, u.ndim)
    back = *range(1, axis + 1), 0, *range(axis + 1, u.ndim)
    with np.errstate(invalid="ignore"):  # ∞ − ∞ at a hole in the data, which is mended later
        return operator(u.transpose(order)).transpose(back)


def gradient_matrix(grid: Grid, stencils: Sequence[Stencil], reciprocals: Array) -> Sparse:
    """The matrix of ∇u = Σ_a r_a G_a u, for a stencil G_a and a vector r_a for each long axis.

    `reciprocals` is `(k, dim)`, or `grid.shape + (k, dim)` if it varies.
    """
    nodes = np.arange(grid.size).reshape(grid.shape)
    rows = nodes[..., None] * grid.dim + np.arange(grid.dim)
    shape = grid.size * grid.dim, grid.size
    total = empty_sparse(shape)
    for index, (axis, stencil) in enumerate(zip(grid.long_axes, stencils, strict=True)):
        spread = sparse(reciprocals[..., index, :], rows, nodes[..., None], shape)
        spread.eliminate_zeros()
        total = total + spread @ stencil.matrix(np.moveaxis(nodes, axis, 0))
    return total
