"""How well a grid meets the paper's mesh condition, |h_{i+1} − h_i| = O(h²)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import norm
from tpgrad.core.analysis import mesh_condition
from tpgrad.tensor.grid import Grid

# The condition is about a family of grids, so for one grid these limits are a rule of thumb. A
# full circle has the constant 2π, and random spacing a jump of about 0.5.
LARGEST_CONSTANT = 10.0
LARGEST_JUMP = 0.25


class Smoothness(NamedTuple):
    """The worst over the axes of C in |Δh| ≤ C h²/L, and of the jump |Δh|/h, for the largest h."""

    constant: float
    jump: float

    @property
    def is_met(self) -> bool:
        """Whether the biorthogonal method can be expected to be second order."""
        return self.constant <= LARGEST_CONSTANT and self.jump <= LARGEST_JUMP


def smoothness(grid: Grid) -> Smoothness:
    """Measure the cells' edges. On a curved grid they are vectors, so a kink counts as a jump."""
    constant = jump = 0.0
    for axis in (axis for axis in grid.long_axes if grid.cell_shape[axis] > 1):
        if grid.directions is None:
            vertices = grid.points[(slice(None, None, grid.degree),) * len(grid.shape)]
            edges = np.diff(vertices.astype(float), axis=axis)
            widths = norm(edges)
            own_jump = norm(np.diff(edges, axis=axis)).max() / widths.max()
            own = own_jump * widths.sum(axis=axis).max() / widths.max()
        else:
            widths = np.abs(grid.spaces[axis].widths)
            own = mesh_condition(grid.spaces[axis].vertices)
            own_jump = own * widths.max() / widths.sum()
        constant, jump = max(constant, float(own)), max(jump, float(own_jump))
    return Smoothness(constant, jump)
