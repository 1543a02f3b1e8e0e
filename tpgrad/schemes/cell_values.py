"""Cell values on any mesh, taken as samples at the cells' centres."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, mask_of
from tpgrad.errors import warn
from tpgrad.mesh import tracing
from tpgrad.mesh.lines import NARROW
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator, Override
from tpgrad.schemes.fallback import or_lines
from tpgrad.schemes.fit import PolynomialFit
from tpgrad.schemes.interpolation import Interpolation
from tpgrad.schemes.lines import AlongLines


class _Kinds(NamedTuple):
    """Masks of the cells."""

    rough: Array  # whose lines are not smooth enough for the gradient
    in_layer: Array  # quads and hexes in a curved layer
    narrow: Array  # whose lines span too little even for a first-order slope
    two_thick: Array  # quads and hexes with a line of just two cells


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
        return np.asarray(self.lines.ranks > 0) if self.always_fit else self._kinds.rough

    @cached_property
    def _kinds(self) -> _Kinds:
        quality, ranks = self._along.quality(), self.lines.ranks
        in_layer = self._regular & quality.in_curved_layer
        smooth = self.lines.smooth(self._along.sites, quality.poor) | in_layer
        if hanging := self.mesh.hanging:
            smooth[hanging.neighbours] = False
        # A cell that lacks a line which others have may see that way through a fit.
        lacking = ranks < ranks.max()
        return _Kinds(
            rough=(~smooth | lacking) & (ranks > 0),
            in_layer=in_layer,
            narrow=lacking | (quality.span < NARROW),
            two_thick=self._regular & quality.short,
        )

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
        """The way from the centres to the nodes.

        Its slopes need only be of first order, and what it carries may be as rough as a gradient
        is. So it takes them along the lines wherever it can, as a fit magnifies roughness more.
        """
        cells = np.flatnonzero(self.rough & self._kinds.narrow)
        fits = self._fits(cells) if cells.size else None
        return Interpolation(self.mesh, self._along, cells, fits, self._kinds.in_layer)

    @cached_property
    def _all_fits(self) -> Operator:
        return self._fits(np.flatnonzero(self.rough))

    def _fits(self, cells: Array) -> Operator:
        mesh, lines = self.mesh, self.lines
        at_walls = mask_of(mesh.faces.owner(mesh.boundary_sides), mesh.cell_count)
        two_thick = self._kinds.two_thick[cells]
        fit = PolynomialFit.at_centres(mesh, cells, at_walls, two_thick)
        guarded = or_lines(fit, fit.risk, cells, lambda _: lines, first_order=two_thick)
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
