"""The walls of a mesh that is 2D or one cell thick, as curves with a distance along them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, components, in_space, norm, sparse, unit
from tpgrad.mesh import repeats
from tpgrad.mesh.view import View
from tpgrad.mesh.walls import Walls


class Along(NamedTuple):
    """For each face: the distance to its middle, its direction, and which unbroken run it is in."""

    distances: Array
    tangents: Array
    runs: Array


def ends_of(walls: Walls, view: View) -> Array | None:
    """The two ends `(m, 2, 3)` of each face as an edge of the section, if there is one.

    A mesh one cell thick has its middle surface for that, and NaN for its front and back.
    """
    corners = walls.mesh.faces.corners(walls.sides)
    if walls.mesh.cell_dim == 2:
        return in_space(walls.mesh.points[corners.padded()].astype(float))
    if not (layer := view.geometry.layer):
        return None
    middle = np.full(view.geometry.size + 1, -1)
    middle[layer.sides.T] = np.arange(len(layer.sides))
    nodes = middle[view.nodes.own_index(walls.points[corners.padded()])]
    pairs = np.stack([nodes.min(axis=1), nodes.max(axis=1)], axis=1)
    is_edge = (nodes[:, :, None] == pairs[:, None]).any(axis=2).all(axis=1) & (pairs[:, 0] >= 0)
    ends = view.geometry.points[layer.sides[pairs]].mean(axis=2, dtype=float)
    return np.where(is_edge[:, None, None], ends, np.nan)


def along(ends: Array, lengths: Array, patch: Array) -> Along:
    """Where edges with these `ends` and `lengths` lie along their patches. Those with NaN do not.

    A run begins at its end of least x, then y and z. A loop begins at such a point, and leaves it
    upwards. The runs of a patch follow one another in the order of their beginnings.
    """
    found = Along(
        np.full(len(ends), np.nan), np.full((len(ends), 3), np.nan), np.full(len(ends), -1)
    )
    if (rows := np.flatnonzero(np.isfinite(ends).all(axis=(1, 2)) & (lengths > 0))).size:
        for whole, part in zip(found, _along(ends[rows], lengths[rows], patch[rows]), strict=True):
            whole[rows] = part
    return found


def _along(ends: Array, lengths: Array, patch: Array) -> Along:
    from scipy.sparse.csgraph import dijkstra

    points = ends.reshape(-1, 3)
    found = repeats.search(points, np.repeat(lengths, 2), np.repeat(patch, 2))
    edges = repeats.representatives(len(points), found).reshape(-1, 2)
    # Where a patch touches itself, no way on is the right one, so its runs end there.
    is_fork = np.bincount(np.unique(np.sort(edges, axis=1), axis=0).ravel(), None, len(points)) > 2
    edges = np.where(is_fork[edges], np.arange(len(points)).reshape(-1, 2), edges)
    runs, counts = components(edges, len(points)), np.bincount(edges.ravel(), None, len(points))
    # Places that differ by rounding alone must not decide the order.
    places = np.round(points / (1e-6 * np.ptp(points, axis=0).max())).T
    joints = np.flatnonzero(counts)
    joints = joints[np.lexsort([*places[::-1, joints], counts[joints] > 1])]
    starts = joints[np.sort(np.unique(runs[joints], return_index=True)[1])]
    # The lower edge at a loop's start gets a joint of its own there, and so comes last.
    at_start = np.argwhere(np.isin(edges, starts[counts[starts] == 2]))
    others = edges[at_start[:, 0], 1 - at_start[:, 1]]
    at_start = at_start[np.lexsort([*places[[0, 2, 1]][:, others], edges[tuple(at_start.T)]])][::2]
    edges[tuple(at_start.T)] = len(points) + np.arange(len(at_start))
    links, once = np.unique(np.sort(edges, axis=1), axis=0, return_index=True)
    graph = sparse(lengths[once], links[:, 0], links[:, 1], (len(points) + len(at_start),) * 2)
    reached = dijkstra(graph, directed=False, indices=starts, min_only=True)[edges]
    starts = starts[np.lexsort([*places[::-1, starts], patch[starts // 2]])]
    order = np.zeros(runs.max() + 1, int)
    order[runs[starts]] = np.arange(len(starts))
    own = order[runs[edges.min(axis=1)]]
    sizes = np.zeros(len(starts))
    np.maximum.at(sizes, own, reached.max(axis=1))
    before = np.cumsum(sizes) - sizes
    before -= before[np.searchsorted(patch[starts // 2], patch[starts // 2])]
    tangents = unit(ends[:, 1] - ends[:, 0]) * np.where(np.diff(reached) < 0, -1, 1)
    return Along(reached.mean(axis=1) + before[own], tangents, own)


def chords(ends: Array) -> Array:
    """The straight lengths of edges."""
    return norm(ends[:, 1] - ends[:, 0])
