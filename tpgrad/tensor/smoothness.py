"""How well a grid meets the paper's mesh condition, |h_{i+1} − h_i| = O(h²)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import norm
from tpgrad.tensor.grid import Grid

# The condition is about a family of grids, so for one grid these limits are a rule of thumb. A
# full circle has the constant 2π, and random spacing a jump of about 0.5.
LARGEST_CONSTANT = 10.0
LARGEST_JUMP = 0.25
# Small cells hardly count in those, so their roughness is measured against their own size.
LARGEST_ROUGHNESS = 0.3
# Of a large curved grid, this many lines along each axis are measured, evenly spread.
LINES = 1024


class Smoothness(NamedTuple):
    """The worst over the axes of C in |Δh| ≤ C h²/L, and of the jump |Δh|/h, for the largest h.

    The roughness is |Δ²h| over the largest of those three cells, which steady grading keeps small.
    """

    constant: float
    jump: float
    roughness: float

    @property
    def is_met(self) -> bool:
        """Whether the biorthogonal method can be expected to be second order."""
        limits = LARGEST_CONSTANT, LARGEST_JUMP, LARGEST_ROUGHNESS
        return all(value <= limit for value, limit in zip(self, limits, strict=True))


def smoothness(grid: Grid) -> Smoothness:
    """Measure the cells' edges. On a curved grid they are vectors, so a kink counts as a jump."""
    worst = np.zeros(3)
    for axis in (axis for axis in grid.long_axes if grid.cell_shape[axis] > 1):
        if grid.directions is None:
            vertices = grid.points[(slice(None, None, grid.degree),) * len(grid.shape)]
            lines = np.moveaxis(vertices, axis, 0)
            count = round(LINES ** (1 / max(1, grid.cell_dim - 1)))
            picks = (np.linspace(0, n - 1, min(n, count)).astype(int) for n in lines.shape[1:-1])
            edges = np.diff(lines[np.ix_(np.arange(len(lines)), *picks)].astype(float), axis=0)
        else:
            edges = grid.spaces[axis].widths[:, None]
        widths = norm(edges)
        jump = norm(np.diff(edges, axis=0)).max() / widths.max()
        largest = np.maximum.reduce([widths[2:], widths[1:-1], widths[:-2]])
        local = (norm(np.diff(edges, 2, axis=0)) / np.where(largest > 0, largest, 1)).max(initial=0)
        worst = np.maximum(worst, [jump * widths.sum(axis=0).max() / widths.max(), jump, local])
    return Smoothness(*worst.tolist())
