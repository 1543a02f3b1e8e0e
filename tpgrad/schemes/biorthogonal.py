"""The oblique projection Q_h of Lamichhane and McNeilly, which is the default method.

On a straight grid it is the paper's 1D operator along each axis, and on a curved one the chain rule
joins those. On any other mesh it is the average of the cells' gradients at a node. Alone, it is
first order at walls, which `edge_order=2` mends with the three-point rule.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from tpgrad.arrays import Array, mask_of
from tpgrad.core import recovery
from tpgrad.mesh import tracing
from tpgrad.mesh.blocks import Blocks
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.lines import Lines
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator, Override, Reindexed, Stacked
from tpgrad.schemes import thin
from tpgrad.schemes.average import CellAverage
from tpgrad.schemes.lines import AlongLines
from tpgrad.schemes.method import Method, in_space, nearby
from tpgrad.schemes.ppr import Ppr, beside_hanging, fitted_where_singular
from tpgrad.schemes.spr import Spr
from tpgrad.tensor.curvilinear import END_FLATNESS, CurvilinearGradient
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.jacobian import reciprocal
from tpgrad.tensor.rectilinear import RectilinearGradient


@dataclass(frozen=True)
class Biorthogonal(Method):
    """A fit serves the nodes at which there is no dual basis to average with."""

    name = "biorthogonal"
    options = ("edge_order",)
    test = "dual"

    edge_order: int = 2

    def on_grid(self, grid: Grid) -> Operator:
        """The Kronecker form, or the chain rule."""
        if grid.directions is None:
            return fitted_where_singular(CurvilinearGradient(grid, self.edge_order))
        rule = functools.partial(recovery.biorthogonal, edge_order=self.edge_order)
        return RectilinearGradient(grid, rule)

    def on_mesh(self, mesh: Mesh, nodes: Array) -> Operator:
        """The average; at a wall the lines if they are smooth, and else a fit."""
        needs_fit, fit = _needs_fit(mesh), safest_fit(mesh)
        if needs_fit[nodes].all():
            return fit.on_mesh(mesh, nodes)
        average = CellAverage(mesh, nodes)
        gradient: Operator = average
        if self.edge_order == 2 and mesh.degree == 1:
            if mesh.is_linear and mesh.on_boundary[nodes].any():
                lines, smooth = _wall_lines(mesh, nodes, needs_fit)
                on_lines = np.flatnonzero(smooth[nodes])
                gradient = Override(average, on_lines, lambda rows: AlongLines(lines, nodes[rows]))
                needs_fit |= mesh.on_boundary & ~smooth
            else:
                needs_fit |= mesh.on_boundary
        return Override(
            gradient,
            lambda: np.flatnonzero(needs_fit[nodes] | average.weightless),
            lambda rows: fit.on_mesh(mesh, nodes[rows]),
        )

    def on_cut_block(self, mesh: Mesh) -> Operator:
        """Inside, the average is the grid's stencil. Its walls take lines, however rough."""
        return in_space(self._as_on_grid, mesh, np.arange(mesh.size))

    def _as_on_grid(self, mesh: Mesh, nodes: Array) -> Operator:
        average = Biorthogonal(edge_order=1).on_mesh(mesh, nodes)
        if self.edge_order == 1:
            return average
        on_lines = mesh.on_boundary & mesh.regular
        walls = np.flatnonzero(on_lines)
        lines = tracing.as_in_grid(mesh, walls)
        tangents = lines.rules(walls).tangents.reshape(len(walls), mesh.cell_dim, mesh.dim)
        on_lines[walls] = np.isfinite(reciprocal(tangents, END_FLATNESS)[:, 0, 0])
        along = Override(
            average, np.flatnonzero(on_lines[nodes]), lambda rows: AlongLines(lines, nodes[rows])
        )
        others = np.flatnonzero((mesh.on_boundary > on_lines)[nodes])
        return Override(along, others, lambda rows: thin.on_any_mesh(Ppr(), mesh, nodes[rows]))

    def on_blocks(self, geometry: Geometry) -> Operator:
        """Within a block the average is its stencil. Only seams and rough walls need cells."""
        blocks, plain = geometry.blocks, Biorthogonal(edge_order=1)
        assert blocks
        stencils = [plain.on_grid(grid) for grid in blocks.grids]
        gradient: Operator = Stacked(stencils, max(blocks.size, len(blocks.on_sides)))
        if blocks.target is not None:
            gradient = Reindexed(gradient, blocks.size, blocks.target, blocks.source)
        on_walls = blocks.on_boundary & (self.edge_order == 2)

        def across_seams(nodes: Array) -> Operator:
            part, kept = blocks.round_seams
            average = in_space(plain.on_mesh, part, np.searchsorted(kept, nodes))
            return Reindexed(average, blocks.size, kept)

        gradient = Override(gradient, blocks.on_seams[~on_walls[blocks.on_seams]], across_seams)
        if self.edge_order == 1:
            return gradient
        lines, places = _block_wall_lines(blocks)
        along = Reindexed(AlongLines(lines, places), blocks.size, blocks.target)
        gradient = Override(gradient, blocks.nodes_at(places), lambda _: along)
        on_walls[blocks.nodes_at(places)] = False
        general = functools.partial(nearby, functools.partial(in_space, self.on_mesh), geometry)
        return Override(gradient, np.flatnonzero(on_walls), general)

    def resolved(self, geometry: Geometry) -> Method:
        """A fit, if every node needs one."""
        if geometry.is_listed and not any(e.is_tensor for e, _ in geometry.mesh.groups):
            return safest_fit(geometry.mesh)
        return self

    @property
    def projects_cells(self) -> bool:
        """Only the paper's own operator does, which is first order at walls."""
        return self.edge_order == 1


def safest_fit(mesh: Mesh) -> Method:
    """That is ppr, but for quad8 and hex20 cells, on coarse meshes of which it is unsafe."""
    return Spr() if mesh.has_serendipity else Ppr()


def _needs_fit(mesh: Mesh) -> Array:
    """The mask of the nodes on collapsed edges, beside hanging nodes, or in no tensor product."""
    others = ~mesh.of_kind(lambda element: element.is_tensor)
    return np.asarray(
        mesh.nodes_of(others) | mask_of(mesh.faults.pinched, mesh.size) | beside_hanging(mesh)
    )


def _smooth(lines: Lines, walls: Array) -> Array:
    """Those of the nodes `walls` at which the rule along the lines is second order."""
    quality = lines.quality(walls)
    return np.asarray(walls[lines.smooth(walls, quality.poor | quality.short)])


def _wall_lines(mesh: Mesh, nodes: Array, needs_fit: Array) -> tuple[Lines, Array]:
    """The lines at the walls near `nodes`, and the mask of the nodes that they serve."""
    near = mesh.on_boundary
    if len(nodes) < mesh.size:  # a node's neighbours have a say in whether it is smooth
        near = near & mesh.nodes_of(mesh.touching(mask_of(nodes, mesh.size)))
    lines = tracing.straightest_through_nodes(mesh, walls := np.flatnonzero(near))
    smooth = mask_of(_smooth(lines, walls), mesh.size) & ~needs_fit
    if mesh.hanging:  # a line must not reach a hanging node
        smooth &= ~mesh.nodes_of(mesh.touching(beside_hanging(mesh)))
    return lines, smooth


def _block_wall_lines(blocks: Blocks) -> tuple[Lines, Array]:
    """Likewise the places that they serve, but for those at which a seam has a say."""
    near_seams, front = mask_of(blocks.seams, len(blocks.points)), blocks.seams
    for _ in range(tracing.STEPS + 1):
        beside = blocks.neighbours(front)
        front = np.flatnonzero(mask_of(beside[beside >= 0], len(near_seams)) > near_seams)
        near_seams[front] = True
    walls = np.flatnonzero(blocks.on_sides > mask_of(blocks.seams, len(near_seams)))
    lines = tracing.straightest(blocks.points, blocks.neighbours, walls)
    smooth = _smooth(lines, walls)
    return lines, smooth[~near_seams[smooth]]
