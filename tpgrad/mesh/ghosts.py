"""Ghost cells: copies of another piece's cells, whose values a solver may not have filled in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, as_table
from tpgrad.errors import warn
from tpgrad.mesh import merge
from tpgrad.mesh.mesh import Mesh

# Ghosts are not believed if they differ from their neighbours this many times as much as any two
# other neighbours do. Leaving out true ones costs only a little accuracy beside them.
IMPLAUSIBLE = 3.0


class Ghosts(NamedTuple):
    """Those among the stored cells, or among the points."""

    mask: Array
    first: Array  # for each item, the first at its place
    pairs: Array  # (m, 2), of neighbours

    def mended(self, values: Array, name: str) -> Array:
        """`values` with their owners' in the ghosts, and NaN in ghosts that were never filled."""
        table, owners, first = as_table(values).copy(), np.flatnonzero(~self.mask), self.first
        # A place on a crack has two owners, and a ghost may have the value of either.
        one, other = np.full((2, len(table)), -1)
        one[first[owners]], other[first[owners[::-1]]] = owners, owners[::-1]
        one, other = one[first], other[first]
        stale = self.mask & (one >= 0) & (table != table[other]).any(axis=1)
        table[stale] = table[one[stale]]
        if (alone := self.mask & (one < 0)).any() and self._are_unfilled(table, alone):
            warn(f"{name} does not go on into the ghost cells, so their values are left out")
            table[alone] = np.nan
        return table.reshape(values.shape)

    def _are_unfilled(self, table: Array, alone: Array) -> bool:
        with np.errstate(invalid="ignore"):
            steps = np.abs(table[self.pairs[:, 0]] - table[self.pairs[:, 1]])
        steps, ghosts = np.nan_to_num(steps, posinf=0).max(axis=1), alone[self.pairs].sum(axis=1)
        across, within = (steps[ghosts == count].max(initial=0) for count in (1, 0))
        is_abrupt = (ghosts == 0).any() and across > IMPLAUSIBLE * within
        return bool(across > 0 and (is_abrupt or not table[alone].any()))


def among_cells(mesh: Mesh, is_ghost: Array, first_at_place: Array) -> Ghosts:
    """For the stored cells `mesh`, of which the mask `is_ghost` has some."""
    first, joined = np.arange(len(is_ghost)), mesh.renumbered(mesh.points, first_at_place)
    first[mesh.cell_ids] = mesh.cell_ids[merge.first_copies(joined)]
    return Ghosts(is_ghost, first, mesh.cell_ids[mesh.faces.owner(mesh.faces.pairs())])


def among_points(mesh: Mesh, is_ghost: Array, first_at_place: Array) -> Ghosts:
    """Likewise the points that lie in those cells alone."""
    mask = mesh.used & ~mesh.nodes_of(~is_ghost[mesh.cell_ids])
    return Ghosts(mask, first_at_place, mesh.cell_nodes.edges())
