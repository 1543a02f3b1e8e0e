"""The gradient at the sites of any graph, such as the nodes or the centres of polyhedra."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, Sparse, norm, pattern
from tpgrad.unstructured.lines import Lines

# A site's lines span their directions well if `Lines.spans` is at least this.
SPANNED = 0.01


def lines_through(
    points: Array, pairs: Array, rank: int, wanted: Array | None = None, rings: int = 3
) -> Lines:
    """The lines along `pairs` of sites, in at most `rank` dimensions.

    A site `wanted` whose lines span too little is joined to those up to `rings` away. If that does
    not help, its gradient has fewer dimensions.
    """
    size, pairs = len(points), pairs[pairs[:, 0] != pairs[:, 1]]
    edges = pattern(pairs, pairs[:, ::-1], (size, size))
    linked = np.diff(edges.indptr) > 0
    rank, sites = min(rank, len(spanning_axes(points[linked]))), linked & (wanted is None or wanted)
    ranks = (rank * sites).astype(np.int8)
    while sites.any() and rank:
        lines = Lines(points, edges, ranks)
        if not (poor := np.flatnonzero(sites & ~(lines.spans(sites) >= SPANNED))).size:
            return lines
        if (rings := rings - 1) > 0:
            rows, columns = (edges[poor] @ edges).nonzero()
            added = np.stack([poor[rows], columns], axis=1)[poor[rows] != columns]
            edges = edges + pattern(added, added[:, ::-1], edges.shape)
        else:
            ranks[poor] -= 1
            sites = sites & (ranks > 0)
    return Lines(points, edges, ranks)


def spanning_axes(points: Array) -> Array:
    """Orthonormal rows along which `points` vary by more than single precision's rounding."""
    if len(points) < 2:
        return np.zeros((0, 3))
    offsets = points - points.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T
    return np.asarray(axes[np.abs(offsets @ axes.T).max(axis=0) > 1e-6 * norm(points).max()])


def moments(directions: Array, sums: Sparse) -> Array:
    """Σ t tᵀ `(n, 3, 3)` over `directions` `(m, 3)`, with the weights in the rows of `sums`."""
    total, directions = np.empty((sums.shape[0], 3, 3)), np.asfortranarray(directions)
    for a, b in zip(*np.triu_indices(3), strict=True):
        total[:, a, b] = total[:, b, a] = sums @ (directions[:, a] * directions[:, b])
    return total
