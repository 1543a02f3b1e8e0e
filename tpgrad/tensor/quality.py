"""Faults in the shape of a quadrilateral, be it a cell or a hexahedron's face.

A quad is given by its corners, `(..., 2, 2, dim)`. A cheap screen finds the few whose opposite
edges disagree. Those are then told apart: tangled, collapsed, or merely poor.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, dot

# An edge this much shorter than the opposite one has collapsed. A thin cell is not caught, since
# both of its short edges are short.
COLLAPSE_RATIO = 1e-5


def faces(corners: Array, k: int) -> Iterator[Array]:
    """The quads `(m, 2, 2, ...)` of the cells `corners` `(m, 2, …, 2, ...)` with `k` axes."""
    for pair in itertools.combinations(range(1, k + 1), 2):
        moved = np.moveaxis(corners, pair, (1, 2))
        for side in itertools.product((0, 1), repeat=k - 2):
            yield moved[(slice(None),) * 3 + side]


def edges_disagree(first: Array, second: Array) -> Array:
    """Whether two opposite edges point against each other, or one of them has collapsed."""
    longer = np.maximum(dot(first, first), dot(second, second))
    disagree: Array = dot(first, second) <= COLLAPSE_RATIO * longer
    return disagree


class Faults(NamedTuple):
    """The indices of the nodes on collapsed edges, and of the tangled cells."""

    pinched: Array = np.zeros(0, int)
    tangled: Array = np.zeros(0, int)


def find_faults(points: Array, corners: Array, owners: Array) -> Faults:
    """The faults of the linear cells `corners` `(m, 2, …, 2)`, which index `points`.

    Each is all or part of the cell that `owners` names.
    """
    pinched = [np.zeros(0, int)]
    tangled = np.zeros(len(corners), bool)
    k, cells = corners.ndim - 1, points[corners].astype(float)
    for nodes in faces(corners, k):
        quads = points[nodes].astype(float)
        inwards = cells.mean(axis=tuple(range(1, k + 1))) - quads.mean(axis=(1, 2))
        tangled |= _is_bow_tie(quads, inwards if k == 3 else None)
        for axis in (1, 2):
            edges = np.diff(quads, axis=axis).squeeze(axis)
            squared = dot(edges, edges)
            collapsed = squared <= COLLAPSE_RATIO**2 * squared[:, ::-1]
            pinched.append(np.moveaxis(nodes, axis, -1)[collapsed].ravel())
    return Faults(np.unique(np.concatenate(pinched)), np.unique(owners[tangled]))


def _is_bow_tie(quads: Array, inwards: Array | None) -> Array:
    """Whether both pairs of opposite corners face opposite ways. A concave quad has one such.

    A hexahedron's face is seen from inside the cell, so that stretching the cell changes nothing:
    seen by itself, the narrow side of a thin, slightly warped cell looks twisted.
    """
    quads = np.pad(quads, [(0, 0)] * 3 + [(0, 3 - quads.shape[-1])])
    normals = np.cross(np.diff(quads, axis=1), np.diff(quads, axis=2))
    if inwards is not None:
        normals = dot(normals, inwards[:, None, None])[..., None]
    here, opposite = normals[:, 0], normals[:, 1, ::-1]
    larger = np.maximum(dot(here, here), dot(opposite, opposite))
    return np.asarray((dot(here, opposite) < -COLLAPSE_RATIO * larger).all(axis=1))
