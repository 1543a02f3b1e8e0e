"""Material regions: give each region its own copy of the nodes on an interface."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, mask_of, positions
from tpgrad.compiled import take_rows
from tpgrad.errors import TpgradError
from tpgrad.mesh.mesh import Mesh


class Split(NamedTuple):
    """A mesh whose regions share no node. The added points follow the original ones."""

    mesh: Mesh
    source: Array  # for each point, the point that it copies
    point_regions: Array  # for each point, the region of its cells, or −1 if it has none

    def copies_for(self, points: Array, regions: Array) -> Array:
        """The copy of each of the original `points` in each of `regions`, or else itself."""
        added = np.flatnonzero(self.source != np.arange(len(self.source)))
        rows = np.flatnonzero(
            mask_of(self.source[added], len(self.source))[points] & (regions >= 0)
        )
        count = int(self.point_regions.max()) + 1
        copies = self.source[added] * count + self.point_regions[added]
        found = positions(copies, points[rows] * count + regions[rows])
        result = points.copy()
        result[rows[found >= 0]] = added[found[found >= 0]]
        return result


def region_numbers(labels: Array) -> Array:
    """Labels of any kind, one a cell, as numbers that count from 0."""
    if labels.dtype.kind in "fc" and not np.isfinite(labels).all():
        raise TpgradError("the regions have NaN among their labels; give every cell a region")
    return np.unique(labels, return_inverse=True)[1].ravel()


def split_regions(mesh: Mesh, regions: Array) -> Split:
    """Split `mesh` by the number of each cell's region. The lowest region keeps a shared point."""
    return split_nodes(mesh, np.repeat(regions, mesh.cell_nodes.sizes))


def split_nodes(mesh: Mesh, users: Array) -> Split:
    """Likewise, by a number for each node of each cell, in the order of `mesh.cell_nodes`."""
    nodes, count = mesh.cell_nodes.items.astype(int), int(users.max()) + 1
    owners = np.full(mesh.size, count)
    np.minimum.at(owners, nodes, users.astype(int, copy=False))
    moved = users != owners[nodes]
    copies, copy_index = np.unique(nodes[moved] * count + users[moved], return_inverse=True)
    nodes[moved] = mesh.size + copy_index
    owners[owners == count] = -1

    source = np.concatenate([np.arange(mesh.size), copies // count])
    point_regions = np.concatenate([owners, copies % count])
    return Split(mesh.on_nodes(take_rows(mesh.points, source), nodes), source, point_regions)
