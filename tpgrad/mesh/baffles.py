"""Baffles: walls of no thickness, with finite volumes on both sides."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, mask_of, positions
from tpgrad.mesh import cuts
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.patches import Patches
from tpgrad.mesh.view import View


def cut_at_baffles(
    view: View, baffles: Array, patches: Patches, listed: Mesh, first: Array
) -> View:
    """`view` with a node for each side of the `baffles`.

    A stored point gets the results of those nodes that its own cells or faces have there.
    `listed` has the stored cells, and `first` the first stored point at the place of each.
    """
    mesh = view.geometry.mesh
    if not (split := cuts.split_along(mesh, baffles, mesh.faces.pairs())):
        return view
    apart, patched = split.mesh, mesh.patched
    assert patched
    is_split = mask_of(split.source[mesh.size :], mesh.size)[split.source]
    cells = np.flatnonzero(apart.touching(is_split))
    stored = listed.cell_nodes.take(positions(listed.cell_ids, mesh.cell_ids[cells]))
    of_cells = np.c_[stored.items, apart.cell_nodes.take(cells).items]
    sides = apart.faces.corners(apart.faces.starts[patched.cells] + patched.numbers)
    faces = patches.faces.take(patched.faces)
    places = first[view.nodes.stored_index(split.source)]
    corners = positions(
        sides.rows * len(first) + places[sides.items],
        faces.rows * len(first) + first[faces.items],
    )
    shares = np.concatenate([of_cells, np.c_[faces.items, sides.items[corners]]])
    return view.split(split, shares[is_split[shares[:, 1]]])
