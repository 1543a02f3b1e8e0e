"""The gradient at the sites of any graph, such as the nodes or the centres of polyhedra."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, Sparse, norm, pattern, sparse, unit
from tpgrad.unstructured.lines import Lines

# A site's edges span a direction if the squares of their unit vectors along it sum to this.
SPANNED = 0.02


def lines_through(
    points: Array,
    pairs: Array,
    rank: int,
    wanted: Array | None = None,
    normals: Array | None = None,
) -> Lines:
    """The lines along `pairs` of sites, in at most `rank` dimensions, and across any `normals`.

    A site `wanted` whose edges span too little is also joined to its neighbours' neighbours.
    """
    size, pairs = len(points), pairs[pairs[:, 0] != pairs[:, 1]]
    edges = pattern(pairs, pairs[:, ::-1], (size, size))
    sites = np.flatnonzero(np.diff(edges.indptr) * (True if wanted is None else wanted))
    rank, ranks = min(rank, len(spanning_axes(points[np.unique(pairs)]))), np.zeros(size, np.int8)
    for last in False, False, True:
        ranks[sites] = np.minimum(rank, _ranks(points, edges, sites, normals))
        sites = sites[ranks[sites] < rank]
        if last or normals is not None or not sites.size:
            break
        rows, columns = (edges[sites] @ edges).nonzero()
        added = np.stack([sites[rows], columns], axis=1)[sites[rows] != columns]
        edges = edges + pattern(added, added[:, ::-1], edges.shape)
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
    total = np.empty((sums.shape[0], 3, 3))
    for a, b in zip(*np.triu_indices(3), strict=True):
        total[:, a, b] = total[:, b, a] = sums @ (directions[:, a] * directions[:, b])
    return total


def _ranks(points: Array, edges: Sparse, sites: Array, normals: Array | None) -> Array:
    rows, columns = edges[sites].nonzero()
    chords = points[columns] - points[sites[rows]]
    if normals is not None:
        own = normals[sites[rows]]
        chords -= np.einsum("md,md,me->me", chords, own, own)
    sums = sparse(np.ones(1), rows, np.arange(len(rows)), (len(sites), len(rows)))
    spans, ranks = moments(unit(chords), sums), np.full(len(sites), 3)
    unsure = np.linalg.det(spans) < SPANNED * np.trace(spans, axis1=1, axis2=2) ** 2 / 4
    ranks[unsure] = (np.linalg.eigvalsh(spans[unsure]) > SPANNED).sum(axis=1)
    return ranks
