"""Cell values as point values at the cells' centres, on any domain.

The gradient is recovered at the centres and then taken to the nodes. Both steps are second order,
walls included. The values have no holes: a cell without a value is no part of the domain.
"""

from __future__ import annotations

from functools import cached_property
from typing import Protocol

import numpy as np

from tpgrad.arrays import Array, as_table
from tpgrad.core.scheme import Scheme
from tpgrad.recovery.domain import Domain, MeshDomain
from tpgrad.recovery.ring import RingDomain
from tpgrad.tensor import centres, rectilinear
from tpgrad.tensor.curvilinear import CurvilinearRecovery
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.lattice import cell_nodes
from tpgrad.unstructured.centres import CentreRecovery
from tpgrad.unstructured.transfer import note_thin_part

# The value at a node depends on no cell further away than this.
REACH = 8


class Centres(Protocol):
    """A method made ready for the cell values of one domain."""

    def gradient(self, u: Array) -> Array:
        """From `cell_shape + (c,)` to `cell_shape + (c, dim)`."""

    def to_nodes(self, values: Array) -> Array:
        """From `cell_shape + (c,)` to `shape + (c,)`."""


def fits_first(domain: Domain, scheme: Scheme) -> bool:
    """Whether a patch fit is asked for. On a straight grid that is the 1D rule."""
    straight = domain.grid and domain.grid.directions is not None
    return not (straight or scheme.method not in ("ppr", "spr") or scheme.widens(1))


def at_centres(domain: Domain, scheme: Scheme) -> Centres:
    """The way to treat cell values on `domain`."""

    def make() -> Centres:
        grid, fit_first = domain.grid, fits_first(domain, scheme)
        if grid and (grid.directions is not None or (grid.degree == 1 and not fit_first)):
            return _OnBlock(domain.weak, grid, scheme)
        if isinstance(domain, RingDomain) and not fit_first:
            return _OnRing(domain.weak, scheme)
        if domain.layer:
            return _InLayer(domain.weak, scheme)
        return _OnMesh(domain.weak, fit_first)

    domain.check(scheme)
    return domain.kept(("centres", scheme), make)


class _OnBlock:
    """Along the grid lines of the centres. Where those have a kink, the general path takes over."""

    def __init__(self, domain: Domain, grid: Grid, scheme: Scheme) -> None:
        self.domain, self.grid, self.is_straight = domain, grid, grid.directions is not None
        if self.is_straight:
            self.centres = centres.centre_grid(grid)
        else:
            self._to_nodes = centres.ToNodes(grid)
            self.centres = Grid.curvilinear(self._to_nodes.centres)
        along_lines = Scheme("ppr", order=scheme.order or 2)
        self._recovery = (
            CurvilinearRecovery(self.centres, along_lines)
            if self.centres.directions is None
            else rectilinear.RectilinearRecovery(self.centres, along_lines)
        )

    def gradient(self, u: Array) -> Array:
        out = np.empty((*u.shape, self.grid.dim), u.dtype)
        self._recovery.apply(u, out)
        if self._rough:
            part, cells, rough, _, _ = self._rough
            redone = part.gradient(as_table(u, u.ndim - 1)[cells])
            out.reshape(-1, *out.shape[-2:])[cells[rough]] = redone[rough]
        return out

    def to_nodes(self, values: Array) -> Array:
        if self.is_straight:
            return rectilinear.to_nodes(self.grid, values[..., None, :], "ppr", 1)
        nodal = np.ascontiguousarray(self._to_nodes(values))
        if self._rough:
            part, cells, _, nodes, rough = self._rough
            redone = part.to_nodes(as_table(values, values.ndim - 1)[cells])
            nodal.reshape(self.grid.size, -1)[nodes[rough]] = redone[rough]
        return nodal

    @cached_property
    def _rough(self) -> tuple[Centres, Array, Array, Array, Array] | None:
        """The part round the kinks: its cells and which are rough, then likewise its nodes."""
        if self.is_straight:
            return None
        rough = centres.beside_kinks(self.grid).ravel()
        if isinstance(self._recovery, CurvilinearRecovery):
            rough |= self._recovery.undefined.ravel()
        if not rough.any():
            return None
        nodes = np.zeros(self.grid.size, bool)
        nodes[cell_nodes(np.flatnonzero(rough), self.grid.shape, 1)] = True
        part, kept = self.domain.around(nodes, REACH)
        self._part = MeshDomain(part)
        general = at_centres(self._part, Scheme("biorthogonal"))
        return general, part.cell_ids, rough[part.cell_ids], kept, nodes[kept]


class _OnRing:
    """On the ring's block, continued so far past the seam that its ends are out of reach."""

    def __init__(self, ring: RingDomain, scheme: Scheme) -> None:
        self.ring, self._unrolled = ring, at_centres(ring.unrolled(REACH), scheme)

    def gradient(self, u: Array) -> Array:
        return self.ring.trim(self._unrolled.gradient(self.ring.pad(u, REACH, True)), REACH)

    def to_nodes(self, values: Array) -> Array:
        return self.ring.trim(self._unrolled.to_nodes(self.ring.pad(values, REACH, True)), REACH)


class _InLayer:
    """On the middle surface of a mesh one cell thick, across which cell values have no slope."""

    def __init__(self, domain: Domain, scheme: Scheme) -> None:
        assert domain.layer
        self.domain, (layer, (within, _, self._cells)) = domain, domain.layer
        self._axes, self._within = layer.axes, at_centres(within, scheme)

    def gradient(self, u: Array) -> Array:
        out = np.empty((self._cells.size, u.shape[-1], 3), u.dtype)
        out[self._cells] = self._within.gradient(self.domain.to_layer(u)) @ self._axes
        return out.reshape(*u.shape, 3)

    def to_nodes(self, values: Array) -> Array:
        return self.domain.from_layer(self._within.to_nodes(self.domain.to_layer(values)))


class _OnMesh:
    """On a list of cells."""

    def __init__(self, domain: Domain, fit_first: bool) -> None:
        self.domain, self._recovery = domain, CentreRecovery(domain.mesh, fit_first)

    def gradient(self, u: Array) -> Array:
        gradient = self._recovery.gradient(as_table(u, u.ndim - 1))
        if (blind := self._recovery.blind).any() and not blind.all():
            note_thin_part(int(self.domain.mesh.nodes_of(blind).sum()))
        return gradient.reshape(*u.shape, -1)

    def to_nodes(self, values: Array) -> Array:
        nodal = self._recovery.to_nodes(as_table(values, values.ndim - 1))
        return nodal.reshape(*self.domain.shape, -1)
