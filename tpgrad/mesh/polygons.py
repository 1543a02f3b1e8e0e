"""`Polygons`: faces of any number of nodes, each a loop. In a 2D mesh a face is an edge."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, by_rows
from tpgrad.mesh.hashing import node_keys, scramble


class Polygons(NamedTuple):
    """Face i has the `sizes[i]` nodes that follow those of the faces before it."""

    sizes: Array
    nodes: Array

    @classmethod
    def of(cls, parts: Sequence[Polygons | Array]) -> Polygons:
        """Several in turn. An array `(m, n)` stands for m faces of n nodes."""
        own = [
            p if isinstance(p, Polygons) else cls(np.full(len(p), p.shape[1]), p.ravel())
            for p in parts
        ]
        return cls(*(np.concatenate([np.zeros(0, int), *(p[i] for p in own)]) for i in (0, 1)))

    @property
    def starts(self) -> Array:
        """Where the nodes of each face begin."""
        return np.asarray(self.sizes.cumsum() - self.sizes)

    def places(self, rows: Array) -> Array:
        """The positions in `nodes` of those of the faces with these indices."""
        sizes = self.sizes[rows]
        shifts = self.starts[rows] - sizes.cumsum() + sizes
        return np.asarray(np.arange(sizes.sum()) + np.repeat(shifts, sizes))

    def take(self, rows: Array) -> Polygons:
        """The faces with these indices."""
        return Polygons(self.sizes[rows], self.nodes[self.places(rows)])

    def renumbered(self, new_index: Array) -> Polygons:
        """The same faces, where node i has become `new_index[i]`."""
        return Polygons(self.sizes, new_index[self.nodes])

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        """Nodal `values` reduced over each face."""
        if not len(self.sizes):
            return values[:0]
        return np.asarray(operation.reduceat(values.take(self.nodes, axis=0), self.starts))

    def incidence(self, size: int) -> Sparse:
        """The `(faces, size)` matrix with a 1 for each node of a face."""
        return by_rows(np.ones(len(self.nodes), np.float32), self.sizes, self.nodes, size)

    def by_size(self) -> Iterator[tuple[Array, Array]]:
        """The indices `(m,)` and nodes `(m, n)` of the faces of each size n."""
        for size in np.flatnonzero(np.bincount(self.sizes)):
            rows = np.flatnonzero(self.sizes == size)
            whole = len(rows) == len(self.sizes)
            yield rows, (self.nodes if whole else self.take(rows).nodes).reshape(-1, size)

    def keys(self) -> Array:
        """A hash of each face's set of nodes. A collapsed edge counts its node once."""
        keys, own = (
            np.zeros(len(self.sizes), np.uint64),
            node_keys(np.arange(self.nodes.max(initial=0) + 1)),
        )
        for rows, nodes in self.by_size():
            columns = nodes.T
            keys[rows] = sum(
                own[a] * (a != b) for a, b in zip(columns, np.roll(columns, 1, 0), strict=True)
            )
        return np.asarray(scramble(keys))

    def geometry(self, points: Array) -> tuple[Array, Array]:
        """Each face's centroid, and its area as a vector; for an edge, that is the edge itself.

        A face that is not flat is the fan of triangles round the mean of its nodes.
        """
        centres, areas = np.empty((2, len(self.sizes), 3))
        coordinates = np.ascontiguousarray(points.T, float)
        for rows, nodes in self.by_size():

            def fill(start: int, stop: int, rows: Array = rows, nodes: Array = nodes) -> None:
                centre, area = _fan(coordinates.take(nodes[start:stop].T, axis=1))
                centres[rows[start:stop]], areas[rows[start:stop]] = centre.T, area.T

            compiled.in_slabs(fill, len(rows), 20 * nodes.size, step=1 << 13)
        return centres, areas


def _fan(corners: Array) -> tuple[Array, Array]:
    """For corners `(3, n, m)`."""
    mean = corners.mean(axis=1)
    if corners.shape[1] == 2:
        return mean, corners[:, 1] - corners[:, 0]
    a = corners - mean[:, None]
    b = np.roll(a, -1, axis=1)
    triangles = np.stack([a[d - 2] * b[d - 1] - a[d - 1] * b[d - 2] for d in range(3)]) / 2
    area = triangles.sum(axis=1)
    weights = np.einsum("dnm,dm->nm", triangles, area)
    total = weights.sum(axis=0)
    return mean + np.einsum("nm,dnm->dm", weights, a + b) / np.where(total > 0, 3 * total, 1), area
