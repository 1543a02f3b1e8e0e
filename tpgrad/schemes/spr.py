"""Superconvergent patch recovery (Zienkiewicz and Zhu, 1992).

The raw gradient is best at each cell's p^k Gauss points. A polynomial of degree p is fitted to it
there, on the cells round each vertex. Unlike ppr it never reads the field's curvature off nodal
values, whose errors differ between corner and mid-side nodes on a coarse mesh.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tpgrad.arrays import Array
from tpgrad.core import recovery
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Chain, Operator
from tpgrad.schemes.fallback import safeguarded
from tpgrad.schemes.fit import PolynomialFit, Samples
from tpgrad.schemes.method import Method
from tpgrad.schemes.raw import RawGradient
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.rectilinear import RectilinearGradient


@dataclass(frozen=True)
class Spr(Method):
    """It has no options."""

    name = "spr"
    needs_elements = True
    fits_cells = True

    def on_grid(self, grid: Grid) -> Operator | None:
        """On a straight grid the fit is one 1D operator an axis."""
        if grid.directions is None:
            return None
        return RectilinearGradient(grid, recovery.superconvergent)

    def on_mesh(self, mesh: Mesh, nodes: Array) -> Operator:
        """The raw gradient, and then the fit to its values."""
        samples = Samples.in_each_cell(mesh, mesh.interpolate(mesh.points, mesh.degree))
        fit = PolynomialFit.at_nodes(mesh, nodes, samples, mesh.degree, False)
        gradient = Chain(RawGradient(mesh, mesh.degree), fit)
        return safeguarded(gradient, lambda: np.where(fit.is_mismatched(), np.inf, 0), mesh, nodes)
