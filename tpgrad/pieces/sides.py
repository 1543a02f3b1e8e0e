"""The sides "imin" to "kmax" of a block that is in pieces, from the faces of its walls alone."""

from __future__ import annotations

import numpy as np

from tpgrad.adapters import geometry
from tpgrad.adapters.parts import parts_of
from tpgrad.arrays import Array, components
from tpgrad.mesh import repeats
from tpgrad.mesh.mesh import Mesh
from tpgrad.pieces.pasting import Extent
from tpgrad.pieces.plain import Plain

NAMES = [letter + end for letter in "ijk" for end in ("min", "max")]


def on_extent(faces: Plain, extent: Extent) -> Array:
    """For each face an index into `NAMES`, or −1. The `point_ids` are flat indices in `extent`."""
    shape, sides = extent.shape(False), np.full(len(faces.types), -1)
    places = np.unravel_index(faces.point_ids, shape)
    for letter, axis in enumerate(axis for axis in (2, 1, 0) if shape[axis] > 1):
        for end, place in enumerate([0, shape[axis] - 1]):
            sides[faces.nodes.reduce(np.logical_and, places[axis] == place)] = 2 * letter + end
    return sides


def on_list(surfaces: list[Plain]) -> Array:
    """Likewise for the faces of all `surfaces` in turn, which are those of a list of cells.

    Their `point_ids` and `cell_ids` are the whole's numbers of their points, and of the cells that
    they are faces of. As on the whole, the names follow the order of the points at one corner.
    """
    owners = np.concatenate([own.cell_ids for own in surfaces])
    leaves = [own._replace(at_points={}, in_cells={}, marks={}).as_leaf() for own in surfaces]
    mesh = geometry.mesh_of(parts_of(leaves), geometry.all_points(leaves), owners < 0)
    everywhere = np.full(mesh.size, True), np.full(mesh.cell_count, True)
    first = repeats.representatives(mesh.size, repeats.in_mesh(mesh, *everywhere))
    numbers = np.concatenate([own.point_ids for own in surfaces])
    np.minimum.at(numbers, first, numbers.copy())
    sides = np.empty(len(owners), int)
    sides[mesh.cell_ids] = _named(
        mesh.renumbered(mesh.points, first), owners[mesh.cell_ids], numbers
    )
    return sides


def _named(surface: Mesh, owners: Array, numbers: Array) -> Array:
    """Two faces that meet lie on one side of a block, unless they are those of one cell."""
    dim, pairs = surface.cell_dim + 1, surface.faces.owner(surface.faces.pairs())
    labels = components(pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]], surface.cell_count)
    nodes, names = surface.cell_nodes, np.full(labels.max() + 1, -1)
    if len(names) != 2 * dim:
        return np.asarray(names[labels])
    on_side = np.zeros((len(names), surface.size), bool)
    on_side[labels[nodes.rows], nodes.items] = True
    tips = np.flatnonzero(on_side.sum(axis=0) == dim)
    tip = tips[numbers[tips].argmin()]
    at_tip, steps = np.flatnonzero(on_side[:, tip]), []
    near = np.unique(nodes.take(nodes.rows[nodes.items == tip]).items)
    for side in at_tip:  # the edge that leaves a side lies on all others
        edge = near[on_side[at_tip[at_tip != side]][:, near].all(axis=0) & (near != tip)]
        gaps = np.abs(surface.points[edge] - surface.points[tip]).sum(axis=1)
        steps.append(numbers[edge[gaps.argmin()]] - numbers[tip])
    for letter, axis in enumerate(np.argsort(np.abs(steps))):
        side = at_tip[axis]
        opposite = np.flatnonzero(~(on_side & on_side[side]).any(axis=1))
        names[side], names[opposite] = (
            2 * letter + (steps[axis] < 0),
            2 * letter + (steps[axis] > 0),
        )
    return np.asarray(names[labels])
