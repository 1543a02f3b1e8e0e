"""Cell values on any mesh, taken as samples at the cells' centres."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, mask_of
from tpgrad.errors import warn
from tpgrad.mesh import tracing
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator, Override
from tpgrad.schemes.fallback import or_lines
from tpgrad.schemes.fit import PolynomialFit
from tpgrad.schemes.interpolation import Interpolation
from tpgrad.schemes.lines import AlongLines


class CellValues:
    """The operators for cell values on `mesh`, which are second order up to the walls.

    The rule along the lines of centres serves where those are smooth or follow a thin layer,
    unless `always_fit`, and a quadratic fit elsewhere. Where the fit cannot be trusted, the
    lines serve after all.
    """

    def __init__(self, mesh: Mesh, always_fit: bool = False) -> None:
        self.mesh, self.always_fit = mesh, always_fit
        self.lines, self._regular = tracing.through_centres(mesh)
        self._along = AlongLines(self.lines, np.arange(mesh.cell_count), inspects=True)

    @property
    def rough(self) -> Array:
        """The mask of the cells that take the fit. One without a neighbour has the gradient 0."""
        return np.asarray(self.lines.ranks > 0) if self.always_fit else self._kinds[0]

    @cached_property
    def _kinds(self) -> tuple[Array, Array]:
        """The masks of the rough cells, and of the quads and hexes in a curved layer."""
        quality, ranks = self._along.quality(), self.lines.ranks
        in_layer = self._regular & quality.in_curved_layer
        smooth = self.lines.smooth(self._along.sites, quality.poor) | in_layer
        if hanging := self.mesh.hanging:
            smooth[hanging.neighbours] = False
        # A cell that lacks a line which others have may see that way through a fit.
        return ~(smooth & (ranks == ranks.max())) & (ranks > 0), in_layer

    def gradient(self, cells: Array) -> Operator:
        """The gradient in the cells with these rising indices."""
        is_all = len(cells) == self.mesh.cell_count
        along = self._along if is_all else AlongLines(self.lines, cells)

        def rough() -> Array:
            return np.flatnonzero(self.rough if is_all else self.rough[along.sites])

        def fits(rows: Array) -> Operator:
            return self._all_fits if is_all else self._fits(along.sites[rows])

        return Override(along, rough() if self.always_fit else rough, fits)

    def to_nodes(self) -> Operator:
        """The way from the centres to the nodes."""
        rough = np.flatnonzero(self.rough)
        fits = self._all_fits if rough.size else None
        return Interpolation(self.mesh, self._along, rough, fits, self._kinds[1])

    @cached_property
    def _all_fits(self) -> Operator:
        return self._fits(np.flatnonzero(self.rough))

    def _fits(self, cells: Array) -> Operator:
        mesh, lines = self.mesh, self.lines
        at_walls = mask_of(mesh.faces.owner(mesh.boundary_sides), mesh.cell_count)
        fit = PolynomialFit.at_centres(mesh, cells, at_walls)
        guarded = or_lines(fit, fit.risk, cells, lambda _: lines)
        lacking = lines.ranks[cells] < lines.ranks.max()
        lacking &= True if mesh.own is None else mesh.own[cells]  # a halo's rim is ragged
        if lacking.any():  # only then are the fits made early, to see which of those they miss
            thin = cells[guarded.rows[lacking[guarded.rows]]]
            if thin.size:
                note_thin_part(len(np.unique(mesh.cell_nodes.take(thin).items)))
        return guarded


def note_thin_part(points: int) -> None:
    """Say that cell values have no slope across a part of the mesh."""
    warn(
        f"part of the mesh is one cell thick, at {points} points; cell values give no slope across "
        "it, so the result is not exact for linear fields near there"
    )
