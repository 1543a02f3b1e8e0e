"""The method "auto", which chooses node by node: mesh lines where they are smooth, else a fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tpgrad.arrays import Array
from tpgrad.mesh import tracing
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator, Override
from tpgrad.schemes.biorthogonal import safest_fit
from tpgrad.schemes.lines import AlongLines
from tpgrad.schemes.method import Method
from tpgrad.schemes.ppr import Ppr, beside_hanging
from tpgrad.tensor.grid import Grid

# Lines that turn by more radians than this at a node are too coarse for their curve. A fit, whose
# error has no term in the curvature, is then up to three times as accurate.
GENTLE = 0.03


@dataclass(frozen=True)
class Auto(Method):
    """Cells of higher degree take a fit throughout, which gains an order on them."""

    name = "auto"

    def on_grid(self, grid: Grid) -> Operator | None:
        """On a straight grid, the rule along the lines is ppr's."""
        return Ppr().on_grid(grid)

    def on_mesh(self, mesh: Mesh, nodes: Array) -> Operator:
        """The lines, but a fit at irregular nodes, at kinks and on coarse curves."""
        if not mesh.is_linear or not mesh.regular.any():
            return safest_fit(mesh).on_mesh(mesh, nodes)
        lines, regular = tracing.through_nodes(mesh), mesh.regular
        if mesh.hanging:  # no line may reach a hanging node, and those at walls reach further
            beside = beside_hanging(mesh)
            regular = regular & ~beside & ~(mesh.on_boundary & mesh.nodes_of(mesh.touching(beside)))
        everywhere = AlongLines(lines, np.arange(mesh.size), inspects=True)

        def rough() -> Array:
            quality = everywhere.quality()
            smooth = regular & lines.smooth(everywhere.sites, regular & quality.poor)
            plain = (quality.bend < GENTLE) & ~quality.short
            return np.flatnonzero(~(smooth & (plain | quality.in_curved_layer))[nodes])

        along = everywhere if len(nodes) == mesh.size else AlongLines(lines, nodes)
        return Override(along, rough, lambda rows: Ppr().on_mesh(mesh, nodes[rows]))

    def resolved(self, geometry: Geometry) -> Method:
        """A fit, if every node takes one."""
        if not geometry.is_listed:
            return Ppr() if geometry.is_straight or geometry.degree > 1 else self
        mesh = geometry.mesh
        has_lines = mesh.is_linear and any(element.is_cube for element, _ in mesh.groups)
        return self if has_lines else safest_fit(mesh)

    def __str__(self) -> str:
        return "mesh lines or ppr, point by point"
