"""The 1D three-point rule along the lines of any mesh.

A line runs from a site, which is a node or a cell's centre, along an edge and on as straight as it
can. The rule differentiates the coordinates and the field by the line's length, and the chain rule
joins a site's lines. That is exact for linear fields, and second order where the lines are smooth.
Unlike a polynomial in x, y and z, it follows a thin layer round a curved wall.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, batches, norm, sparse, sum_by_row
from tpgrad.core.recovery import end_weights
from tpgrad.tensor.smoothness import is_kinked
from tpgrad.unstructured.trust import DOUBTFUL, UNSAFE

# A line goes on along an edge that turns by less than 50°, if no other is nearly as straight.
LEAST_COSINE, MARGIN = 0.64, 0.05
# A site's lines span too little to be trusted, or nothing, if the least eigenvalue of Σ t tᵀ over
# their unit tangents is below these.
NARROW, FLAT = 1e-3, 1e-12


class Lines:
    """The lines through `points` `(n, dim)`, along the edges `pairs` `(m, 2)`.

    Edge e leaves the first of `pairs[e]`, and edge m + e the second. The lines of a site span as
    many dimensions as its entry in `ranks`, and its gradient has no part in the others.
    """

    def __init__(self, points: Array, pairs: Array, ranks: Array) -> None:
        self.points, self.ranks = points.astype(float, copy=False), ranks
        self.start, self.end = pairs.T.ravel(), pairs.T[::-1].ravel()
        self._reverse = np.roll(np.arange(len(self.start)), len(pairs))
        chords = self.points[self.end] - self.points[self.start]
        self._lengths = norm(chords)
        self._units = chords / np.where(self._lengths > 0, self._lengths, np.inf)[:, None]
        # The edges by which each edge's line comes to its start, reversed, and leaves its end.
        self._behind = self._opposites()
        self._beyond = self._behind[self._reverse]

    @cached_property
    def tangents(self) -> Array:
        """The derivative of the coordinates along each edge's line at its start, `(2m, dim)`."""
        sources, weights = self._rules
        offsets = self.points[sources] - self.points[self.start, None]
        tangents: Array = (weights[:, None] @ offsets)[:, 0]
        return tangents

    def smooth(self, among: Array) -> Array:
        """The mask of the sites `among` a mask at which the rule is second order.

        On a rough mesh a site can pass by chance, so its neighbours among them must pass too.
        """
        size, centred = len(self.points), self._behind >= 0
        kinked = np.append(self._kinked(), True)
        faulty = np.where(centred, kinked[:-1], kinked[self._beyond])
        rough = among & ((np.bincount(self.start, faulty, size) > 0) | (self._spans[0] < NARROW))
        smooth: Array = among & ~rough & (np.bincount(self.start, rough[self.end], size) == 0)
        return smooth

    def safer_than(self, doubt: Array) -> Array:
        """The mask of the sites at which to prefer the lines to a fit with this `doubt`."""
        plain = (self._behind < 0) & (self._beyond < 0)
        has_plain = np.bincount(self.start, plain, len(self.points)) > 0
        return doubt > np.where(has_plain | (self._spans[0] < NARROW), UNSAFE, DOUBTFUL)

    def matrix(self, wanted: Array) -> Sparse:
        """The matrix `(n · dim, n)` of the gradient at the sites in a mask. Other rows are empty.

        So are those of a site whose lines span too little.
        """
        size, dim = self.points.shape
        least, inverses = self._spans
        edges = np.flatnonzero((wanted & (least > FLAT))[self.start])
        start, (sources, weights) = self.start[edges], (array[edges] for array in self._rules)
        lifts = (inverses[start] @ self.tangents[edges, :, None])[..., 0]
        sources, weights = np.c_[sources, start], np.c_[weights, -weights.sum(axis=1)]
        rows = (start[:, None] * dim + np.arange(dim))[..., None]
        entries = lifts[..., None] * weights[:, None]
        return sparse(entries, rows, sources[:, None], (size * dim, size))

    def _opposites(self) -> Array:
        """For each edge, that from the same site which continues it backwards, or −1."""
        order, counts = np.argsort(self.start, kind="stable"), np.bincount(self.start)
        firsts, opposites = np.cumsum(counts) - counts, np.full(len(order), -1)
        for count in np.unique(counts[counts > 1]):
            sites = np.flatnonzero(counts == count)
            for part in batches(len(sites), count * count):
                edges = order[firsts[sites[part], None] + np.arange(count)]
                units = self._units[edges]
                cosines = -units @ np.swapaxes(units, 1, 2)
                best = cosines.argmax(axis=2)
                top = np.take_along_axis(cosines, best[..., None], axis=2)
                clear = (top[..., 0] > LEAST_COSINE) & ((cosines > top - MARGIN).sum(axis=2) == 1)
                opposites[edges] = np.where(clear, np.take_along_axis(edges, best, axis=1), -1)
        mutual = opposites[opposites] == np.arange(len(order))
        return np.where(mutual, opposites, -1)

    @cached_property
    def _rules(self) -> tuple[Array, Array]:
        """Each edge's two sites and their weights, each `(2m, 2)`, for differences from its start.

        The rule is centred if it can be, else one-sided, else the plain difference.
        """
        lengths, centred = self._lengths, self._behind >= 0
        other = np.where(centred, self._behind, self._beyond)
        far = np.where(centred, -lengths[other], lengths + lengths[other])
        weights, three = np.zeros((len(other), 2)), other >= 0
        weights[:, 0] = 1 / np.where(lengths > 0, lengths, np.inf)
        weights[three] = end_weights(np.c_[0 * far, lengths, far][three])
        return np.c_[self.end, np.where(three, self.end[other], self.end)], weights

    @cached_property
    def _spans(self) -> tuple[Array, Array]:
        """The least of the `ranks` largest eigenvalues of Σ t tᵀ, and its inverse on those."""
        size, dim = self.points.shape
        outer = self.tangents[:, :, None] * self.tangents[:, None]
        values, vectors = np.linalg.eigh(sum_by_row(self.start, outer, size))
        values[np.arange(dim) < dim - self.ranks[:, None]] = np.inf
        scaled = vectors / np.maximum(values, FLAT)[:, None]
        return values.min(axis=1), scaled @ np.swapaxes(vectors, 1, 2)

    def _kinked(self) -> Array:
        """Whether each edge's line has a kink at the edge's start."""
        behind, centred = self._behind, self._behind >= 0
        bends = (self._units + self._units[behind]) * centred[:, None]
        spans = np.where(centred, self._lengths + self._lengths[behind], 1)
        beside = np.stack([self._reverse, self._reverse[behind]])
        curvature = (bends / spans[:, None])[beside].sum(axis=0)
        expected = curvature * (spans / np.maximum(centred[beside].sum(axis=0), 1))[:, None]
        return is_kinked(bends, expected)


class Rule:
    """A sparse matrix `(n · dim, n)` of derivatives, which replaces the rows that it has.

    It is applied to differences, which gives exactly 0 for a constant.
    """

    def __init__(self, matrix: Sparse, dim: int) -> None:
        self.matrix, self.dim = matrix.tocsr(), dim
        lengths = np.diff(self.matrix.indptr)
        self.sites = np.flatnonzero(lengths.reshape(-1, dim).any(axis=1))

    def apply(self, values: Array, out: Array) -> None:
        """From `values` `(n, c)`, set the rows `sites` of `out` `(n, c, dim)`."""
        from scipy.sparse import csr_array

        for part in batches(len(self.sites), 8 * self.dim * values.shape[1]):
            sites = self.sites[part]
            rows = self.matrix[(sites[:, None] * self.dim + np.arange(self.dim)).ravel()]
            own = np.repeat(np.repeat(sites, self.dim), np.diff(rows.indptr))
            with np.errstate(invalid="ignore"):
                differences = np.subtract(values[rows.indices], values[own], dtype=float)
            terms = csr_array(
                (rows.data, np.arange(len(own)), rows.indptr), (rows.shape[0], len(own))
            )
            out[sites] = np.swapaxes((terms @ differences).reshape(len(sites), self.dim, -1), 1, 2)
