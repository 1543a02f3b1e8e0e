"""Material regions: give each region its own copy of the nodes on an interface."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import take_rows
from tpgrad.errors import TpgradError
from tpgrad.mesh.elements import Cells
from tpgrad.mesh.mesh import Mesh


class Split(NamedTuple):
    """A mesh whose regions share no node. The added points follow the original ones."""

    mesh: Mesh
    source: Array  # for each point, the point that it copies
    point_regions: Array  # for each point, the region of its cells, or −1 if it has none


def region_numbers(labels: Array) -> Array:
    """Labels of any kind, one a cell, as numbers that count from 0."""
    if labels.dtype.kind in "fc" and not np.isfinite(labels).all():
        raise TpgradError("the regions have NaN among their labels; give every cell a region")
    return np.unique(labels, return_inverse=True)[1].ravel()


def split_regions(mesh: Mesh, regions: Array) -> Split:
    """Split `mesh` by the number of each cell's region. The lowest region keeps a shared point."""
    return split_nodes(mesh, np.repeat(regions, np.diff(mesh.incidence.indptr)))


def split_nodes(mesh: Mesh, users: Array) -> Split:
    """Likewise, by a number for each node of each cell, in the order of `mesh.incidence`."""
    nodes, count = mesh.incidence.indices.astype(int), int(users.max()) + 1
    owners = np.full(mesh.size, count)
    np.minimum.at(owners, nodes, users)
    moved = users != owners[nodes]
    copies, copy_index = np.unique(nodes[moved] * count + users[moved], return_inverse=True)
    nodes[moved] = mesh.size + copy_index
    owners[owners == count] = -1

    pieces = np.split(nodes, np.cumsum([group.nodes.size for group in mesh.groups])[:-1])
    groups = [
        Cells(group.element, piece.reshape(group.nodes.shape))
        for group, piece in zip(mesh.groups, pieces, strict=True)
    ]
    source = np.concatenate([np.arange(mesh.size), copies // count])
    point_regions = np.concatenate([owners, copies % count])
    return Split(Mesh(take_rows(mesh.points, source), groups, mesh.cell_ids), source, point_regions)
