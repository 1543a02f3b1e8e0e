"""The gradient along mesh lines.

The 1D three-point rule differentiates the coordinates and the field by the length along each line
through a site, which gives its tangent t and the slope s. The gradient g then solves t · g = s, by
least squares if there are more lines than dimensions. That is exact for linear fields, and second
order where the lines are smooth. Unlike a polynomial in x, y and z, it follows a thin layer round
a curved wall.
"""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, Sparse, dot, sparse
from tpgrad.mesh.lines import Lines, Quality
from tpgrad.operators import Derivative


class AlongLines(Derivative):
    """The gradient at some `sites` of `lines`. It lies in the span of each site's lines.

    If it `inspects`, its `quality` will be asked for, and is found on the way.
    """

    def __init__(self, lines: Lines, sites: Array, inspects: bool = False) -> None:
        super().__init__(len(lines.points), sites, lines.points.shape[1], reach=2)
        self.lines, self._inspects = lines, inspects
        self._found: Quality | None = None

    def matrix(self) -> Sparse:
        """That of g = (Σ t tᵀ)⁻¹ Σ t s."""
        rows, sources, weights, tangents, counts, inverses = self.lines.rules(self.sites)
        lifts = counts[:, None] * dot(inverses[rows], tangents[:, None])
        sources, weights = np.c_[sources, self.sites[rows]], np.c_[weights, -weights.sum(axis=1)]
        rows = rows[:, None, None] * self.width + np.arange(self.width)[:, None]
        shape = self.targets * self.width, self.sources
        return sparse(lifts[..., None] * weights[:, None], rows, sources[:, None], shape)

    def quality(self) -> Quality:
        """That of the lines, if the sites are all of theirs. Only kinks near a bend count.

        It is not kept, since it is large.
        """
        found, self._found, self._inspects = self._found, None, False
        quality = found or self.lines.quality(self.sites)
        near = self.lines.near_bends(quality.bend)
        if found:
            found.kinked[near] = self.lines.quality(np.flatnonzero(near)).kinked
        return quality._replace(kinked=quality.kinked & near)

    def fill(self, values: Array, out: Array) -> None:
        """Many sites go through the kernel, which keeps no weights."""
        if not self.lines.is_compiled(self.targets):
            super().fill(values, out)
        elif self._inspects:
            self._found = self.lines.follow(self.sites, values, out, inspects=True)
        else:
            self.lines.follow(self.sites, values, out, inspects=False)
