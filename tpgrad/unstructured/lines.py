"""The 1D three-point rule along the lines of any mesh.

A line runs from a site, which is a node or a cell's centre, along an edge and on as straight as it
can. The rule differentiates the coordinates and the field by the line's length, and the chain rule
joins a site's lines. That is exact for linear fields, and second order where the lines are smooth.
Unlike a polynomial in x, y and z, it follows a thin layer round a curved wall.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from functools import cached_property

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, batches, by_rows, dot, norm, sparse, sum_by_row, unit
from tpgrad.core.recovery import end_weights
from tpgrad.tensor.quality import is_kinked
from tpgrad.unstructured.trust import DOUBTFUL, FLAT, LEAST_COSINE, MARGIN, NARROW, UNSAFE


class Lines:
    """The lines through `points` `(n, dim)`, along the edges of the symmetric pattern `edges`.

    The lines of a site span as many dimensions as its entry in `ranks`, and its gradient has no
    part in the others.
    """

    def __init__(self, points: Array, edges: Sparse, ranks: Array) -> None:
        self.points, self.edges, self.ranks = points.astype(float, copy=False), edges, ranks
        self._kept: tuple[Array, Sparse] | None = None
        self._is_compiled = points.shape[1] > 1 and compiled.worthwhile(
            100 * edges.nnz, "unstructured.lines_kernel"
        )

    def smooth(self, among: Array) -> Array:
        """The mask of the sites `among` a mask at which the rule is second order.

        On a rough mesh a site can pass by chance, so its neighbours among them must pass too.
        """
        kinked, _, least = self._qualities(among)
        rough = among & (kinked | (least < NARROW))
        smooth: Array = among & ~rough & ~(self.edges @ rough)
        return smooth

    def spans(self, among: Array) -> Array:
        """At the sites in a mask: 1 / Σ (1 / λ) over the eigenvalues of Σ t tᵀ that count."""
        return self._qualities(among)[2]

    def safer_than(self, doubt: Array) -> Array:
        """The mask of the sites at which to prefer the lines to a fit with this `doubt`."""
        if not (doubt > DOUBTFUL).any():
            return np.zeros(len(doubt), bool)
        _, plain, least = self._qualities(doubt > DOUBTFUL)
        safer: Array = (doubt > np.where(plain | (least < NARROW), UNSAFE, DOUBTFUL)) & (
            least > FLAT
        )
        return safer

    def apply(self, wanted: Array, values: Array, out: Array) -> None:
        """From `values` `(n, c)`, set the rows of `out` `(n, c, dim)` in the mask `wanted`."""
        if not self._is_compiled:
            return apply_to_differences(self.matrix(wanted), np.flatnonzero(wanted), values, out)
        from tpgrad.unstructured import lines_kernel

        return self._run(lines_kernel.differentiate, wanted, compiled.frozen(values), out)

    def matrix(self, wanted: Array) -> Sparse:
        """The matrix `(n · dim, n)` of `apply`, whose other rows are empty."""
        if self._kept is None or not np.array_equal(self._kept[0], wanted):
            self._kept = wanted, self._edges.matrix(wanted)
        return self._kept[1]

    def _qualities(self, wanted: Array) -> tuple[Array, Array, Array]:
        """At the sites `wanted`: if a line is kinked or short, if one is short, and the span."""
        if not self._is_compiled:
            return self._edges.qualities
        from tpgrad.unstructured import lines_kernel

        found = np.zeros(len(wanted), bool), np.zeros(len(wanted), bool), np.zeros(len(wanted))
        self._run(lines_kernel.inspect, wanted, *found)
        return found

    def _run(self, task: Callable[..., None], wanted: Array, *arguments: Array) -> None:
        sites = np.flatnonzero(wanted)
        task = functools.partial(task, self._graph, self.ranks, sites, *arguments)
        compiled.in_slabs(task, len(sites), 50 * len(sites))

    @cached_property
    def _graph(self) -> tuple[object, ...]:
        from tpgrad.unstructured import lines_kernel

        starts, ends = self.edges.indptr, self.edges.indices
        tables = np.empty(len(ends)), np.empty_like(ends), np.empty_like(ends)
        points = compiled.frozen(self.points).ravel()
        graph = lines_kernel.Graph(points, self.points.shape[1], starts, ends, *tables)
        room = np.diff(starts).max() * 3
        compiled.in_slabs(
            lambda *span: lines_kernel.trace(graph, np.empty(room), *span),
            len(self.points),
            8 * len(ends),
        )
        return graph

    @cached_property
    def _edges(self) -> _Edges:
        return _Edges(self.points, self.edges, self.ranks)


class _Edges:
    """The rule along each edge from its start, which is the definition of `Lines`."""

    def __init__(self, points: Array, edges: Sparse, ranks: Array) -> None:
        self.points, self.ranks, self._counts = points, ranks, np.diff(edges.indptr)
        self.start, self.end = np.repeat(np.arange(len(points)), self._counts), edges.indices
        self._reverse = np.empty(len(self.end), int)
        self._reverse[np.lexsort([self.end, self.start])] = np.lexsort([self.start, self.end])
        chords = self.points[self.end] - self.points[self.start]
        self._lengths, self._units = norm(chords), unit(chords)
        # The edges by which each edge's line comes to its start, reversed, and leaves its end.
        self._behind = self._opposites()
        self._beyond = self._behind[self._reverse]

    @cached_property
    def tangents(self) -> Array:
        """The derivative of the coordinates along each edge's line at its start."""
        sources, weights = self._rules
        tangents: Array = np.einsum(
            "es,esd->ed", weights, self.points[sources] - self.points[self.start, None]
        )
        return tangents

    @cached_property
    def qualities(self) -> tuple[Array, Array, Array]:
        """As for `Lines`."""
        size, centred, kinked = len(self.points), self._behind >= 0, np.append(self._kinked(), True)
        faults = np.where(centred, kinked[:-1], kinked[self._beyond]), ~centred & (self._beyond < 0)
        faulty, plain = (np.bincount(self.start, fault, size) > 0 for fault in faults)
        return faulty, plain, self._spans[0]

    def matrix(self, wanted: Array) -> Sparse:
        """As for `Lines`."""
        (size, dim), edges = self.points.shape, np.flatnonzero(wanted[self.start])
        start, (sources, weights) = self.start[edges], (array[edges] for array in self._rules)
        lifts = dot(self._spans[1][start], self.tangents[edges, None])
        sources, weights = np.c_[sources, start], np.c_[weights, -weights.sum(axis=1)]
        rows = (start[:, None] * dim + np.arange(dim))[..., None]
        entries = lifts[..., None] * weights[:, None]
        return sparse(entries, rows, sources[:, None], (size * dim, size))

    def _opposites(self) -> Array:
        """For each edge, that from the same site which continues it backwards, or −1."""
        counts = self._counts
        firsts, opposites = np.cumsum(counts) - counts, np.full(len(self.end), -1)
        for count in np.unique(counts[counts > 1]):
            sites = np.flatnonzero(counts == count)
            for part in batches(len(sites), count * count):
                edges = firsts[sites[part], None] + np.arange(count)
                units = self._units[edges]
                cosines = -units @ np.swapaxes(units, 1, 2)
                best = cosines.argmax(axis=2)
                top = np.take_along_axis(cosines, best[..., None], axis=2)
                clear = (top[..., 0] > LEAST_COSINE) & ((cosines > top - MARGIN).sum(axis=2) == 1)
                opposites[edges] = np.where(clear, np.take_along_axis(edges, best, axis=1), -1)
        mutual = opposites[opposites] == np.arange(len(opposites))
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
        """1 / Σ (1 / λ) over the `ranks` largest eigenvalues of Σ t tᵀ, and its inverse there."""
        size, dim = self.points.shape
        outer = self.tangents[:, :, None] * self.tangents[:, None]
        sites, inverses = np.flatnonzero(self._counts), np.zeros((size, dim, dim))
        values, vectors = np.linalg.eigh(sum_by_row(self.start, outer, size)[sites])
        values[np.arange(dim) < dim - self.ranks[sites, None]] = np.inf
        inverses[sites] = vectors / np.maximum(values, FLAT)[:, None] @ np.swapaxes(vectors, 1, 2)
        traces = np.trace(inverses, axis1=1, axis2=2)
        return 1 / np.where(traces > 0, traces, np.inf), inverses

    def _kinked(self) -> Array:
        """Whether each edge's line has a kink at the edge's start."""
        behind, centred = self._behind, self._behind >= 0
        bends = (self._units + self._units[behind]) * centred[:, None]
        spans = np.where(centred, self._lengths + self._lengths[behind], 1)
        beside = np.stack([self._reverse, self._reverse[behind]])
        curvature = (bends / spans[:, None])[beside].sum(axis=0)
        expected = curvature * (spans / np.maximum(centred[beside].sum(axis=0), 1))[:, None]
        return is_kinked(bends, expected)


def apply_to_differences(matrix: Sparse, sites: Array, values: Array, out: Array) -> None:
    """Set the rows `sites` of `out` `(n, c, dim)` by a matrix `(n · dim, n)` of derivatives.

    Taking differences first gives exactly 0 for a constant.
    """
    dim = out.shape[-1]
    for part in batches(len(sites), 8 * dim * values.shape[1]):
        rows = matrix[(sites[part, None] * dim + np.arange(dim)).ravel()]
        counts = np.diff(rows.indptr)
        own = np.repeat(np.repeat(sites[part], dim), counts)
        with np.errstate(invalid="ignore"):
            differences = np.subtract(values[rows.indices], values[own], dtype=float)
        slopes = by_rows(rows.data, counts, np.arange(len(own)), len(own)) @ differences
        out[sites[part]] = np.swapaxes(slopes.reshape(-1, dim, values.shape[1]), 1, 2)
