"""Decide which repeated points are one node: by how their cells meet, and by a field."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, components, pattern
from tpgrad.mesh import repeats
from tpgrad.mesh.faces import list_faces
from tpgrad.mesh.mesh import Mesh

# Values agree within this fraction of the field's change across those cells. A smaller jump, if
# joined, changes the gradient by less than this fraction.
JUMP_TOLERANCE = 1e-3


class Joins(NamedTuple):
    """Which pairs of coincident points to join, and at how many points the field jumps."""

    joined: Array
    jumps: int


def without_touching(mesh: Mesh, found: Array) -> Array:
    """The repeats that are left of those `found` by `across_faces` and `joined_points`.

    Bodies can touch only at their open faces, so no other place is looked at.
    """
    joined, used = mesh.renumbered(mesh.points, repeats.twins(mesh.size, found)), mesh.nodes_of()
    outer = joined.on_open_faces.copy()
    outer[found[~(used[found[:, 0]] & used[found[:, 1]]), 0]] = True
    doubtful = outer[found[:, 0]]
    pairs = across_faces(mesh, repeats.all_pairs(found[doubtful]), joined)
    return np.concatenate([found[~doubtful], joined_points(mesh, pairs)])


def across_faces(mesh: Mesh, pairs: Array, joined: Mesh | None = None) -> Array:
    """The `pairs` of coincident points that belong together, and do not merely touch.

    They do if their cells meet at a face, matching or with hanging nodes; if they are in one cell;
    or if one of them is in no cell, as a point of a separate boundary surface is. `joined` is
    the mesh with all coincident points made one, if there are more than `pairs`.
    """
    if not len(pairs):
        return pairs
    joined = joined or mesh.renumbered(mesh.points, representatives(mesh.size, pairs))
    used = mesh.nodes_of()[pairs].all(axis=1)
    repeated = np.zeros(mesh.size, bool)
    repeated[pairs[used]] = True
    near = np.flatnonzero(touching := mesh.touching(repeated))
    if not near.size:
        return pairs
    faces = list_faces(joined.with_cells(touching).groups)
    neighbours = np.concatenate([near[faces.cells[faces.matches()]], np.c_[near, near]])
    kept = _in_neighbours(mesh, pairs, neighbours)
    bodies = components(pairs[kept], mesh.size)[pairs[used]]
    if (bodies[:, 0] != bodies[:, 1]).any() and joined.hanging:
        kept |= _in_neighbours(mesh, pairs, joined.hanging.neighbours)
    bodies = components(pairs[kept], mesh.size)[pairs]
    together: Array = pairs[(bodies[:, 0] == bodies[:, 1]) | ~used]
    return together


def _in_neighbours(mesh: Mesh, pairs: Array, neighbours: Array) -> Array:
    """Which `pairs` of points have one in each of the two cells of a row of `neighbours`."""
    around, links = mesh.cells_at, _graph(mesh.cell_count, neighbours)
    across = (around[pairs[:, 0]] @ (links + links.T)).multiply(around[pairs[:, 1]])
    return np.ravel(across.sum(axis=1)) > 0


def joined_points(mesh: Mesh, pairs: Array, joined: Array | None = None) -> Array:
    """The repeats that result when the pairs in the mask `joined`, or all, are one.

    A point in no cell has no say. It follows one twin that is in a cell: a joined one, if it can.
    """
    used, joined = mesh.nodes_of()[pairs], np.full(len(pairs), True) if joined is None else joined
    twins = representatives(mesh.size, pairs[joined & used.all(axis=1)])
    mixed = np.flatnonzero(used.sum(axis=1) == 1)
    mixed = mixed[np.argsort(joined[mixed], kind="stable")]
    twins[pairs[mixed][~used[mixed]]] = twins[pairs[mixed][used[mixed]]]
    later = np.flatnonzero(twins != np.arange(mesh.size))
    return np.stack([twins[later], later], axis=1)


def agree_to_rounding(pairs: Array, values: Array) -> bool:
    """Whether `values` `(n, c)` are the same at both points of all `pairs`, as in most files."""
    first, second = (values.take(column, axis=0) for column in pairs.T)
    if np.array_equal(first, second):
        return True
    with np.errstate(invalid="ignore"):
        gap = np.abs(first - second).max()
    return bool(gap <= 8 * np.finfo(values.dtype).eps * np.abs(first).max() < np.inf)


def agreeing_pairs(mesh: Mesh, pairs: Array, values: Array) -> Joins:
    """Join coincident points where `values` `(n, ...)` agree, and keep them apart where not."""
    table = as_table(values)
    first, second = table[pairs[:, 0]], table[pairs[:, 1]]
    finite = np.isfinite(first) & np.isfinite(second)
    with np.errstate(invalid="ignore"):
        gap = np.where(finite, np.abs(first - second), 0)
    holes_differ = (np.isfinite(first) != np.isfinite(second)).any(axis=1)
    if not gap.any():
        return Joins(~holes_differ, 0)
    known = np.where(np.isfinite(table), table, 0)
    eps = np.finfo(np.float32 if np.array_equal(known, known.astype(np.float32)) else float).eps
    allowed = JUMP_TOLERANCE * _variation(mesh, table, pairs) + 8 * eps * np.abs(known).max()
    torn = gap.max(axis=1) > allowed
    joined = ~(torn | holes_differ)
    torn &= mesh.nodes_of()[pairs].all(axis=1)
    if torn.any():
        joined &= ~_agree_by_chance(mesh, pairs, torn, joined)
    return Joins(joined, len(np.unique(representatives(mesh.size, pairs)[pairs[torn, 0]])))


def _variation(mesh: Mesh, table: Array, pairs: Array) -> Array:
    """For each pair, the largest change of the field across a cell at either point."""
    repeated = np.zeros(mesh.size, bool)
    repeated[pairs] = True
    variation = np.zeros(mesh.size)
    for element, nodes in mesh.with_cells(mesh.touching(repeated)).groups:
        with np.errstate(invalid="ignore"):
            changes = np.abs(table[nodes] - table[nodes[:, :1]])
        largest = as_table(np.where(np.isfinite(changes), changes, 0)).max(axis=1)
        np.maximum.at(variation, nodes.ravel(), np.repeat(largest, element.size))
    at_pairs: Array = variation[pairs].max(axis=1)
    return at_pairs


def _agree_by_chance(mesh: Mesh, pairs: Array, torn: Array, joined: Array) -> Array:
    """The pairs at points where a jump passes through zero, which must stay apart like the rest.

    There, two cells agree at one point although they are torn at another.
    """
    around = mesh.cells_at
    torn_cells = around.T @ _graph(mesh.size, pairs[torn]) @ around
    by_chance = joined & _in_neighbours(mesh, pairs, np.stack(torn_cells.nonzero(), axis=1))
    place = representatives(mesh.size, pairs)[pairs[:, 0]]
    return np.isin(place, place[by_chance])


def representatives(size: int, pairs: Array) -> Array:
    """For each of `size` points, the first point that it is joined to by way of `pairs`."""
    return repeats.twins(size, repeats.of_pairs(pairs))


def first_twins(mesh: Mesh) -> Array:
    """For each cell, the first cell with the same nodes: itself, unless it is a ghost's copy."""
    twins = []
    for _, nodes, cells in mesh.each_group():
        _, first, kind = np.unique(
            np.sort(nodes, axis=1), axis=0, return_index=True, return_inverse=True
        )
        twins.append(cells.start + first[kind.ravel()])
    return np.concatenate(twins)


def _graph(size: int, pairs: Array) -> Sparse:
    return pattern(pairs[:, 0], pairs[:, 1], (size, size))
