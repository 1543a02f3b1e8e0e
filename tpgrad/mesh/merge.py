"""Decide which repeated points are one node: by how their cells meet, and by a field."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, components, mask_of, pattern, positions
from tpgrad.mesh import metric, repeats
from tpgrad.mesh.hashing import node_keys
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

    Bodies can touch only at irregular nodes on their open faces, so no other place is looked at.
    """
    suspect, joined = mask_of(found[~mesh.used[found].all(axis=1), 0], mesh.size), None
    if mesh.used[found[:, 1]].any():
        joined = mesh.renumbered(mesh.points, repeats.representatives(mesh.size, found))
        suspect |= joined.on_open_faces & ~joined.regular
    unsure = suspect[found[:, 0]]
    pairs = across_faces(mesh, repeats.all_pairs(found[unsure]), joined)
    return np.concatenate([found[~unsure], joined_points(mesh, pairs)])


def across_faces(mesh: Mesh, pairs: Array, joined: Mesh | None = None) -> Array:
    """The `pairs` of coincident points that belong together, and do not merely touch.

    They do if their cells meet at a face, matching or with hanging nodes; if they are in one cell;
    or if one of them is in no cell, as a point of a separate boundary surface is. `joined` is
    the mesh with all coincident points made one, if there are more than `pairs`.
    """
    used = mesh.used[pairs].all(axis=1)
    if not used.any():
        return pairs
    joined = joined or mesh.renumbered(mesh.points, representatives(mesh.size, pairs))
    touching = mesh.touching(mask_of(pairs[used], mesh.size))
    near, faces = np.flatnonzero(touching), joined.with_cells(touching).faces
    neighbours = np.concatenate([near[faces.owner(faces.pairs())], np.c_[near, near]])
    kept = _in_neighbours(mesh, pairs, neighbours)
    bodies = representatives(mesh.size, pairs[kept])[pairs]
    if (bodies[used, 0] != bodies[used, 1]).any():
        is_first = first_copies(joined) == np.arange(mesh.cell_count)  # a copy hides open faces
        if hanging := joined.with_cells(is_first).hanging:
            kept |= _in_neighbours(mesh, pairs, np.flatnonzero(is_first)[hanging.neighbours])
            bodies = representatives(mesh.size, pairs[kept])[pairs]
    together: Array = pairs[(bodies[:, 0] == bodies[:, 1]) | ~used]
    return together


def _in_neighbours(mesh: Mesh, pairs: Array, neighbours: Array) -> Array:
    """Which `pairs` of points have one in each of the two cells of a row of `neighbours`."""
    around, links = mesh.cells_at, _graph(mesh.cell_count, neighbours)
    across = (around[pairs[:, 0]] @ (links + links.T)).multiply(around[pairs[:, 1]])
    return np.ravel(across.sum(axis=1)) > 0


def joined_points(mesh: Mesh, pairs: Array, joined: Array | None = None) -> Array:
    """The repeats that result when the pairs in the mask `joined`, or all, are one.

    A point in no cell has no say. It follows a point of a cell at its place, a joined one first.
    """
    used, joined = mesh.used[pairs], np.full(len(pairs), True) if joined is None else joined
    first = representatives(mesh.size, pairs[joined & used.all(axis=1)])
    mixed = np.flatnonzero(used.sum(axis=1) == 1)
    mixed = mixed[np.argsort(joined[mixed], kind="stable")]
    first[pairs[mixed][~used[mixed]]] = first[pairs[mixed][used[mixed]]]
    later = np.flatnonzero(first != np.arange(mesh.size))
    return np.stack([first[later], later], axis=1)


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
    torn &= mesh.used[pairs].all(axis=1)
    if torn.any():
        joined &= ~_agree_by_chance(mesh, pairs, torn, joined)
    return Joins(joined, len(np.unique(representatives(mesh.size, pairs)[pairs[torn, 0]])))


def _variation(mesh: Mesh, table: Array, pairs: Array) -> Array:
    """For each pair, the largest change of the field across a cell at either point."""
    cells = mesh.cell_nodes.take(np.flatnonzero(mesh.touching(mask_of(pairs, mesh.size))))
    firsts, variation = np.repeat(cells.items[cells.starts[:-1]], cells.sizes), np.zeros(mesh.size)
    with np.errstate(invalid="ignore"):
        changes = np.abs(table[cells.items] - table[firsts])
    changes = np.where(np.isfinite(changes), changes, 0).max(axis=1)
    largest = np.maximum.reduceat(changes, cells.starts[:-1]) if len(cells) else changes
    np.maximum.at(variation, cells.items, np.repeat(largest, cells.sizes))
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
    return repeats.representatives(size, repeats.of_pairs(pairs) if len(pairs) else repeats.NONE)


def first_copies(mesh: Mesh) -> Array:
    """For each cell, the first cell with the same nodes: itself, unless it is a ghost's copy."""
    keys = mesh.cell_nodes.reduce(np.add, node_keys(np.arange(mesh.size)))
    return positions(keys, keys)


def has_twins(mesh: Mesh) -> bool:
    """Whether two cells have the same centre."""
    sizes = metric.thickness(mesh, np.arange(mesh.cell_count))
    return bool(len(repeats.search(mesh.centres, sizes)))


def bodies(mesh: Mesh) -> Array:
    """For each point, a number for the cells that hold together with its own by shared points."""
    return components(mesh.cell_nodes.edges(), mesh.size).astype(int)


def same_rows(values: Array) -> Array:
    """Which pairs of `values` `(m, 2, ...)` agree to single precision, or are both holes."""
    return np.asarray(as_table(np.isclose(values[:, 0], values[:, 1], 1e-6, 0, True)).all(axis=1))


def _graph(size: int, pairs: Array) -> Sparse:
    return pattern(pairs[:, 0], pairs[:, 1], (size, size))
