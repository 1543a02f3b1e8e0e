"""`Polytopes`: polyhedra and polygons, which have faces but no reference cell."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tpgrad.arrays import Array, ranges, sum_by_row
from tpgrad.ragged import Ragged
from tpgrad.tensor.jacobian import TINY


@dataclass(frozen=True)
class Polytopes:
    """Cells of dimension `dim`. Cell i has the faces `first_faces[i]` to `first_faces[i + 1]`.

    A face goes round its `corners`, which are positions in its cell's row of `nodes`. So the nodes
    can be renumbered, joined or split without a look at the faces.
    """

    dim: int
    nodes: Ragged
    first_faces: Array
    corners: Ragged

    @classmethod
    def polyhedra(cls, face_counts: Array, loops: Ragged) -> Polytopes:
        """From the nodes round each face, with the faces of one cell after another."""
        cells = np.repeat(np.arange(len(face_counts)), face_counts)[loops.rows]
        size = int(loops.items.max()) + 1
        pairs, places = np.unique(cells * size + loops.items, return_inverse=True)
        nodes = Ragged.of_sizes(np.bincount(pairs // size), pairs % size)
        corners = Ragged(loops.starts, places - nodes.starts[cells])
        return cls(3, nodes, np.append(0, face_counts.cumsum()), corners)

    @classmethod
    def polygons(cls, loops: Ragged) -> Polytopes:
        """From the nodes round each."""
        ends = np.c_[np.arange(len(loops.items)), loops.successors()]
        return cls(2, loops, loops.starts, Ragged.joined([ends - loops.starts[loops.rows, None]]))

    def __len__(self) -> int:
        return len(self.nodes)

    def take(self, rows: Array) -> Polytopes:
        """The cells with these indices."""
        counts = np.diff(self.first_faces)[rows]
        corners = self.corners.take(ranges(self.first_faces[rows], counts))
        return Polytopes(self.dim, self.nodes.take(rows), np.append(0, counts.cumsum()), corners)

    def on_nodes(self, nodes: Array) -> Polytopes:
        """The same cells with other nodes, one for each item of `nodes`."""
        return replace(self, nodes=Ragged(self.nodes.starts, nodes))

    @property
    def owners(self) -> Array:
        """The cell of each face."""
        return np.repeat(np.arange(len(self)), np.diff(self.first_faces))

    @property
    def loops(self) -> Ragged:
        """The corners of each face, as positions among the items of `nodes`."""
        firsts = self.nodes.starts[self.owners[self.corners.rows]]
        return Ragged(self.corners.starts, firsts + self.corners.items)

    @property
    def edges(self) -> Array:
        """The ends `(m, 2)` of the edges, likewise. Most edges stand several times."""
        return self.loops.edges()

    def means(self, values: Array) -> Array:
        """The mean `(cells, c)` of `values` `(n, c)` over each cell's nodes."""
        sums = self.nodes.reduce(np.add, values.astype(np.result_type(values, float), copy=False))
        return np.asarray(sums / self.nodes.sizes[:, None])

    def covariances(self, points: Array, values: Array) -> Array:
        """The covariance `(cells, dim, c)` of `points` and `values` over each cell's nodes."""
        items, rows = self.nodes.items, self.nodes.rows
        offsets, rises = (array[items] - self.means(array)[rows] for array in (points, values))
        products = offsets[:, :, None] * rises[:, None]
        return np.asarray(sum_by_row(rows, products, len(self)) / self.nodes.sizes[:, None, None])

    def reciprocals(self, points: Array) -> Array:
        """The r_a `(cells, k, dim)` of the box whose corners have the covariance of the nodes."""
        variances, axes = np.linalg.eigh(self.covariances(points, points))
        variances, axes = variances[:, -self.dim :], np.swapaxes(axes, 1, 2)[:, -self.dim :]
        has_volume = variances[:, :1] > TINY**2 * variances[:, -1:]
        return np.asarray(axes / (2 * np.sqrt(np.where(has_volume, variances, np.nan)))[..., None])
