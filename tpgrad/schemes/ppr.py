"""Polynomial-preserving recovery (Zhang and Naga, 2005).

A polynomial of degree p + 1 is fitted to the nodal values in the cells round each vertex, and its
gradient is read off. That is exact for such polynomials on any mesh.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from tpgrad.arrays import Array
from tpgrad.core import recovery
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator, Override, Reindexed
from tpgrad.schemes import thin
from tpgrad.schemes.fallback import safeguarded
from tpgrad.schemes.fit import PolynomialFit, Samples
from tpgrad.schemes.method import Method, nearby
from tpgrad.tensor.curvilinear import CurvilinearGradient
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.lattice import wrapped
from tpgrad.tensor.rectilinear import RectilinearGradient


@dataclass(frozen=True)
class Ppr(Method):
    """With an `order` above p + 1 it takes wider stencils along the lines of a block instead."""

    name = "ppr"
    options = ("order",)
    fits_cells = True

    def on_mesh(self, mesh: Mesh, nodes: Array) -> Operator:
        """The value at a hanging node is interpolated, so no fit takes it for a sample."""

        def guarded(fit: PolynomialFit) -> Operator:
            return safeguarded(fit, fit.risk, mesh, fit.sites)

        samples = Samples(mesh.points, mesh.free_incidence)
        fits = guarded(PolynomialFit.at_nodes(mesh, nodes, samples, mesh.degree + 1, True))
        if not (mesh.hanging and mesh.is_linear):
            return fits
        beside = np.flatnonzero(beside_hanging(mesh)[nodes])
        return Override(
            fits, beside, lambda rows: guarded(PolynomialFit.across_levels(mesh, nodes[rows]))
        )

    def on_grid(self, grid: Grid) -> Operator | None:
        """On a straight grid the fit is one 1D operator an axis."""
        if grid.directions is not None:
            rule = functools.partial(recovery.polynomial_preserving, order=self.order)
            return RectilinearGradient(grid, rule)
        if self.widens(grid.degree):
            return fitted_where_singular(CurvilinearGradient(grid, order=self.order))
        return None

    def on_blocks(self, geometry: Geometry) -> Operator | None:
        """Wide stencils go on round a ring."""
        blocks = geometry.blocks
        if not (blocks and self.order and self.widens(1)):
            return None
        points, closed = blocks.grids[0].points, blocks.closed
        once_round = points[
            tuple(slice(-1 if a in closed else None) for a in range(points.ndim - 1))
        ]
        grid, take, pick = unrolled(once_round, closed, self.rings(1))
        wide = fitted_where_singular(CurvilinearGradient(grid, order=self.order))
        return Reindexed(wide, geometry.size, take, pick)


def beside_hanging(mesh: Mesh) -> Array:
    """The mask of the nodes of the cells that have a hanging node."""
    if not mesh.hanging:
        return np.zeros(mesh.size, bool)
    return mesh.nodes_of(mesh.touching(mesh.hanging.nodes))


def fitted_where_singular(gradient: CurvilinearGradient) -> Operator:
    """`gradient`, with a fit where the grid's lines do not span the space, as on a polar axis."""
    grid, method = gradient.grid, Ppr()

    def fits(nodes: Array) -> Operator:
        build = functools.partial(thin.on_any_mesh, method)
        return nearby(build, Geometry(grid), nodes, method.rings(grid.degree))

    return Override(gradient, gradient.undefined, fits)


def unrolled(points: Array, closed: tuple[int, ...], margin: int) -> tuple[Grid, Array, Array]:
    """The grid of a ring's `points` that goes on for `margin` sites past both `closed` ends.

    With it come the ring's site at each of its own, and the reverse, as `Reindexed` takes them.
    """
    widths = [(margin * (axis in closed),) * 2 for axis in range(points.ndim - 1)]
    take, pick = wrapped(points.shape[:-1], widths)
    return Grid.faultless(points.reshape(-1, points.shape[-1])[take]), take.ravel(), pick
