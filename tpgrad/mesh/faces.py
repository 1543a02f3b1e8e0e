"""The faces of cells: list them, match them, and find which way they face.

A face has one dimension less than its cell, so that of a quad is an edge.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, batches, dot, unit
from tpgrad.mesh.elements import Cells, combine, numbered
from tpgrad.mesh.hashing import BRANCHED, OPEN, node_keys, scramble
from tpgrad.tensor.jacobian import cofactors


class Faces(NamedTuple):
    """Faces in the order of their cells. An inner face stands once for each of its two."""

    cells: Array  # (m,)
    sides: Array  # (m,), the face's number in its element
    nodes: Array  # (m, most), rising, with repeats where a face has fewer
    keys: Array  # (m,), equal for faces with the same set of nodes

    def take(self, chosen: Array) -> Faces:
        """The faces in a mask, or with these indices."""
        return Faces(*(array[chosen] for array in self))

    def matches(self) -> Array:
        """All pairs `(pairs, 2)` of these faces that have the same nodes."""
        order = np.argsort(self.keys)
        keys, pairs, gap = self.keys[order], [np.zeros((0, 2), int)], 1
        while (same := np.flatnonzero(keys[gap:] == keys[:-gap])).size:
            pairs.append(np.stack([order[same], order[same + gap]], axis=1))
            gap += 1
        return np.concatenate(pairs)

    def unmatched(self) -> Faces:
        """The faces that no other of these matches."""
        alone = np.full(len(self.keys), True)
        alone[self.matches()] = False
        return self.take(alone)


def list_faces(groups: Sequence[Cells], within: Array | None = None) -> Faces:
    """All faces, or those with every node in the mask `within`. A collapsed face is none."""
    most = max(element.faces.sum(axis=1).max() for element, _ in groups)
    parts = []
    for element, nodes, span in numbered(groups):
        table = np.array([np.resize(np.flatnonzero(face), most) for face in element.faces])
        near = np.arange(len(nodes))
        if within is not None:
            near = near[Cells(element, nodes).count_marked(within) >= element.dim]
        for part in batches(max(1, len(near)), element.faces.size):
            members = nodes[near[part]][:, table]
            chosen = (
                np.full(members.shape[:2], True) if within is None else within[members].all(axis=2)
            )
            (cells, sides), members = np.nonzero(chosen), np.sort(members[chosen], axis=1)
            distinct = np.diff(members, axis=1, prepend=-1) > 0
            keys = scramble(dot(node_keys(members), distinct.astype(np.uint64)))
            faces = Faces(near[part][cells] + span.start, sides, members, keys)
            parts.append(faces.take(np.count_nonzero(distinct, axis=1) >= element.dim))
    return Faces(*map(np.concatenate, zip(*parts, strict=True)))


def neighbours(groups: Sequence[Cells], cells_at: Sparse) -> Array:
    """The cell across each face, `(cells, 2k)`, or `OPEN` or `BRANCHED`."""
    count, k = cells_at.shape[1], groups[0].element.dim
    table = np.full((count, 2 * k), OPEN, cells_at.indices.dtype)
    # The kernel asks only that a neighbour has a face's vertices, which a collapsed cell upsets.
    plain = k > 1 and all(e.is_cube for e, _ in groups) and cells_at.has_canonical_format
    if plain and compiled.worthwhile(60 * count, "mesh.kernels"):
        from tpgrad.mesh import kernels

        for element, nodes, span in numbered(groups):
            corners = [
                element.corners.take(side, axis).ravel() for side in (0, 1) for axis in range(k)
            ]
            given = (
                compiled.frozen(nodes),
                span.start,
                np.array(corners),
                compiled.pattern(cells_at),
            )
            compiled.in_slabs(functools.partial(kernels.find_neighbours, *given, table), len(nodes))
        return table
    faces = list_faces(groups)
    pairs = faces.matches()
    pairs = pairs[faces.cells[pairs[:, 0]] != faces.cells[pairs[:, 1]]]
    own, other = pairs.ravel(), pairs[:, ::-1].ravel()
    several = np.bincount(own)[own] > 1
    table[faces.cells[own], faces.sides[own]] = np.where(several, BRANCHED, faces.cells[other])
    return table


def centres_and_normals(points: Array, groups: Sequence[Cells], faces: Faces) -> Array:
    """The middle of each face and its outward unit normal there, `(2, m, dim)`.

    On a shell the normal lies in the surface.
    """
    result = np.empty((2, len(faces.cells), points.shape[1]))
    for element, nodes, span in numbered(groups):
        own = np.flatnonzero((span.start <= faces.cells) & (faces.cells < span.stop))
        shapes, slopes = element.shapes(element.face_centres), element.slopes(element.face_centres)
        for side in range(len(shapes)):
            rows = own[faces.sides[own] == side]
            cells = nodes[faces.cells[rows] - span.start]
            local = combine(np.vstack([shapes[side], slopes[side]]), points, cells)
            result[0, rows] = local[:, 0] + points[cells[:, 0]]
            scaled, _ = cofactors(local[:, 1:])
            result[1, rows] = unit(np.einsum("a,mad->md", element.face_normals[side], scaled))
    return result
