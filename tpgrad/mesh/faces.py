"""The faces of cells: list them, match them, and find which way they face.

A face has one dimension less than its cell, so that of a quad is an edge.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, batches, unit
from tpgrad.mesh.elements import Cells, numbered
from tpgrad.mesh.hashing import node_keys, scramble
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
        for part in batches(len(nodes), element.faces.size):
            chosen = np.full((len(nodes[part]), len(table)), True)
            if within is not None:
                marked = within[nodes[part]]
                near = marked.any(axis=1)
                chosen[~near], chosen[near] = False, marked[near][:, table].all(axis=2)
            cells, sides = np.nonzero(chosen)
            members = np.sort(nodes[part][cells[:, None], table[sides]], axis=1)
            distinct = np.diff(members, axis=1, prepend=-1) > 0
            keys = scramble((node_keys(members) * distinct).sum(axis=1))
            faces = Faces(cells + span.start + part.start, sides, members, keys)
            parts.append(faces.take(distinct.sum(axis=1) >= element.dim))
    return Faces(*map(np.concatenate, zip(*parts, strict=True)))


def centres_and_normals(points: Array, groups: Sequence[Cells], faces: Faces) -> Array:
    """The middle of each face and its outward unit normal there, `(2, m, dim)`.

    On a shell the normal lies in the surface.
    """
    result = np.empty((2, len(faces.cells), points.shape[1]))
    for element, nodes, span in numbered(groups):
        own = np.flatnonzero((span.start <= faces.cells) & (faces.cells < span.stop))
        shapes, slopes = element.shapes(element.face_centres), element.slopes(element.face_centres)
        for part in batches(len(own), element.size * points.shape[1]):
            rows = own[part]
            sides, local = faces.sides[rows], points[nodes[faces.cells[rows] - span.start]]
            result[0, rows] = (shapes[sides, None] @ local)[:, 0]
            scaled, _ = cofactors(slopes[sides] @ (local - result[0, rows, None]))
            result[1, rows] = unit((element.face_normals[sides, None] @ scaled)[:, 0])
    return result
