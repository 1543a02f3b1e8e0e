"""The gradient along mesh lines.

The 1D three-point rule differentiates the coordinates and the field by the length along each line
through a site, which gives its tangent t and the slope s. The gradient g then solves t · g = s, by
least squares if there are more lines than dimensions. That is exact for linear fields, and second
order where the lines are smooth. Unlike a polynomial in x, y and z, it follows a thin layer round
a curved wall.
"""

from __future__ import annotations

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, dot, sparse
from tpgrad.mesh.lines import Lines
from tpgrad.operators import Derivative


class AlongLines(Derivative):
    """The gradient at some `sites` of `lines`. It lies in the span of each site's lines."""

    def __init__(self, lines: Lines, sites: Array) -> None:
        super().__init__(len(lines.points), sites, lines.points.shape[1], reach=2)
        self.lines = lines

    def matrix(self) -> Sparse:
        """That of g = (Σ t tᵀ)⁻¹ Σ t s."""
        rows, sources, weights, tangents, counts, inverses = self.lines.rules(self.sites)
        lifts = counts[:, None] * dot(inverses[rows], tangents[:, None])
        sources, weights = np.c_[sources, self.sites[rows]], np.c_[weights, -weights.sum(axis=1)]
        rows = rows[:, None, None] * self.width + np.arange(self.width)[:, None]
        shape = self.targets * self.width, self.sources
        return sparse(lifts[..., None] * weights[:, None], rows, sources[:, None], shape)

    def fill(self, values: Array, out: Array) -> None:
        """Many sites go through the kernel, which keeps no weights."""
        if not self.lines.is_compiled(self.targets):
            return super().fill(values, out)
        from tpgrad.mesh import line_kernels

        flat = compiled.frozen(values).ravel()
        return self.lines.run(line_kernels.differentiate, self.sites, flat, out)
