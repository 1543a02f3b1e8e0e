"""Polynomial-preserving recovery (Zhang and Naga) on any mesh.

A polynomial in physical coordinates is fitted to the samples in the cells around each vertex, and
it or its gradient is read off at the nodes nearby.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import (
    Array,
    Sparse,
    add_rows,
    batches,
    by_rows,
    dot,
    empty_sparse,
    norm,
    sparse,
)
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.jacobian import reciprocal
from tpgrad.unstructured import fit, trust
from tpgrad.unstructured.patches import around_cells, around_vertices, padded_rows, vertex_shares

# Weights are kept for further fields and time steps up to this many numbers (400 MB).
CACHE_SIZE = 50_000_000
# Each term of a patch costs NumPy about as much as this many values through a stencil.
PATCH_WORK = 300


class Samples(NamedTuple):
    """Where values are known: `points` `(s, dim)`, and the `(cells, s)` pattern of their cells."""

    points: Array
    in_cells: Sparse
    levels: Array | None = None  # (s,), as for `fit.fit`

    @classmethod
    def in_each_cell(cls, mesh: Mesh, points: Array) -> Samples:
        """Samples of which each cell has equally many of its own, one cell after another."""
        counts = np.full(mesh.cell_count, len(points) // mesh.cell_count)
        return cls(
            points, by_rows(np.ones(len(points), bool), counts, np.arange(len(points)), len(points))
        )


class _Weights(NamedTuple):
    """The linear map of B patches: `result[targets] += read @ coefficients @ values[samples]`."""

    samples: Array  # (B, m)
    coefficients: Array  # (B, terms, m)
    read: Array  # (B, T, outputs, terms)
    targets: Array  # (B, T)
    doubt: Array  # (B, T)


@dataclass
class PatchRecovery:
    """Fits of `degree` to `samples` on the cells `patches` (one row for each of `vertices`).

    The result is the fit's gradient, or else its value, at the `sites`: nodes or cells' centres,
    which `vertices` index. `shares` says how much of each fit a site takes, and `links` is the
    `(cells, nodes)` pattern through which a patch may grow.
    """

    mesh: Mesh
    samples: Samples
    degree: int
    differentiate: bool
    sites: Array
    vertices: Array
    patches: Sparse
    shares: Sparse
    links: Sparse

    @classmethod
    def at_nodes(
        cls,
        mesh: Mesh,
        wanted: Array,
        samples: Samples,
        degree: int,
        differentiate: bool,
    ) -> PatchRecovery:
        """Recovery at the nodes of the mask `wanted`."""
        if all(element.degree == 1 for element, _ in mesh.groups):
            vertices = np.flatnonzero(wanted)
            shares = _own_fits(vertices, mesh.size)
        else:
            shares = vertex_shares(mesh, wanted)
            vertices = np.flatnonzero(np.diff(shares.indptr))
            shares = shares[vertices]
        patches, links = around_vertices(mesh, vertices), mesh.free_incidence
        return cls(
            mesh, samples, degree, differentiate, mesh.points, vertices, patches, shares, links
        )

    @classmethod
    def across_levels(cls, mesh: Mesh, wanted: Array) -> PatchRecovery:
        """The gradient at the nodes `wanted` of linear cells, beside hanging nodes.

        A Galerkin solution's nodal error is in proportion to h², so it jumps where h does. A tight
        quadratic fit takes the jump for a slope and is first order. A cubic one on two rings of
        cells has the samples to tell it from the field.
        """
        vertices, links = np.flatnonzero(wanted), mesh.free_incidence
        patches = around_vertices(mesh, vertices) @ links @ mesh.cells_around
        levels = np.zeros(mesh.size)
        for _, nodes in mesh.with_cells(patches.sum(axis=0) > 0).groups:
            offsets = mesh.points[nodes] - mesh.points[nodes].mean(axis=1, keepdims=True)
            np.maximum.at(levels, nodes, dot(offsets, offsets).mean(axis=1, keepdims=True))
        samples, shares = Samples(mesh.points, links, levels), _own_fits(vertices, mesh.size)
        return cls(mesh, samples, 3, True, mesh.points, vertices, patches, shares, links)

    @classmethod
    def at_centres(cls, mesh: Mesh, wanted: Array, outer: Array) -> PatchRecovery:
        """The gradient of cell values in the cells `wanted`. `outer` marks those at walls."""
        cells, samples = np.flatnonzero(wanted), Samples.in_each_cell(mesh, mesh.centres)
        patches, shares = around_cells(mesh, cells, outer), _own_fits(cells, mesh.cell_count)
        return cls(
            mesh, samples, 2, True, mesh.centres, cells, patches, shares, mesh.free_incidence
        )

    @classmethod
    def among_holes(cls, mesh: Mesh, nodes: Array, known: Array) -> PatchRecovery:
        """The gradient at `nodes`, which have no whole cell, from the `known` nodes near them."""
        links = mesh.incidence.copy()
        links.data *= known[links.indices]
        links.eliminate_zeros()
        samples, shares = Samples(mesh.points, links), _own_fits(nodes, mesh.size)
        patches = mesh.cells_at[nodes]
        return cls(mesh, samples, mesh.degree + 1, True, mesh.points, nodes, patches, shares, links)

    def __post_init__(self) -> None:
        self.outputs = self.mesh.dim if self.differentiate else 1
        self._terms = len(fit.exponents(self.mesh.cell_dim, self.degree))
        # Which patches cannot see every term, as far as they have been fitted.
        self.thin = np.zeros(len(self.vertices), bool)
        # Likewise the doubt in the gradient at each site, on the scale of `trust`.
        self.doubt = np.zeros(len(self.sites), np.float32)
        self._kept: list[_Weights] | None = None

    def apply(self, values: Array, out: Array) -> None:
        """From `values` `(s, c)`, set the rows of `out` `(n, c, outputs)` that are wanted."""
        out[self.shares.indices] = 0
        for weights in self._weights(self._apply_compiled(values, out)):
            local = values[weights.samples].astype(float, copy=False)
            base = local[:, :1]  # taken out so that a constant is exact
            with np.errstate(invalid="ignore"):
                result = weights.read @ (weights.coefficients @ (local - base))[:, None]
            if not self.differentiate:
                result += weights.read[..., :1] * base[:, None]
            add_rows(out, weights.targets, np.swapaxes(result, 2, 3))

    def matrix(self) -> Sparse:
        """The matrix `(n · outputs, s)`, whose other rows are empty."""
        shape = len(self.sites) * self.outputs, len(self.samples.points)
        total = empty_sparse(shape)
        for samples, coefficients, read, targets, _ in self._fit(np.arange(len(self.vertices))):
            rows = targets[..., None, None] * self.outputs + np.arange(self.outputs)[:, None]
            total = total + sparse(
                read @ coefficients[:, None], rows, samples[:, None, None], shape
            )
        return total

    def on_mismatched_cells(self) -> Array:
        """The mask of the sites at which a fit's value is not to be trusted."""
        mismatched = np.zeros(len(self.sites), bool)
        mismatched[self.shares[trust.is_mismatched(self.mesh, self.patches)].indices] = True
        return mismatched

    def _apply_compiled(self, values: Array, out: Array) -> Array:
        """Do the well-posed patches of a large job. Returns the rest, the same for any field."""
        mesh, count, shares = self.mesh, len(self.vertices), self.shares
        if not self._is_compiled:
            return np.arange(count)
        from tpgrad.unstructured import fit_kernel

        points, _, levels = self.samples
        terms = fit_kernel.Terms.of(
            mesh.cell_dim, mesh.dim, self.degree, self.differentiate, levels is not None
        )
        samples = points.ravel(), np.zeros(0) if levels is None else levels, values
        # A site that blends several fits gets each in a slot of its own, so threads need no locks.
        direct = np.array_equal(shares.indices, self.vertices) and out.flags.c_contiguous
        slots = self.vertices if direct else np.arange(shares.nnz)
        results, done = (
            out if direct else np.zeros((shares.nnz, *out.shape[1:])),
            np.zeros(count, bool),
        )
        task = functools.partial(
            fit_kernel.fit,
            terms,
            *map(compiled.pattern, (self.patches, self.samples.in_cells)),
            tuple(compiled.frozen(array.astype(float, copy=False)) for array in samples),
            *map(compiled.frozen, (self.sites.astype(float, copy=False).ravel(), self.vertices)),
            compiled.pattern(shares),
            compiled.frozen(slots),
            results,
            done,
        )
        compiled.in_slabs(
            lambda *span: task(fit_kernel.Work.of(terms, *values.shape), *span), count, 50 * count
        )
        if not direct:
            add_rows(out, shares.indices, results * shares.data[:, None, None])
        return np.flatnonzero(~done)

    @cached_property
    def _is_compiled(self) -> bool:
        """Decided once, as the weights of the patches that the kernel leaves are kept."""
        work = PATCH_WORK * self._terms * len(self.vertices)
        return self.mesh.cell_dim > 1 and compiled.worthwhile(work, "unstructured.fit_kernel")

    def _weights(self, rows: Array) -> Iterable[_Weights]:
        if not rows.size:
            return []
        if self._kept is None:
            if self._numbers_each(self.patches[rows[:1000]]) * len(rows) > CACHE_SIZE:
                return self._fit(rows)
            self._kept = list(self._fit(rows))
        return self._kept

    def _numbers_each(self, patches: Sparse) -> int:
        """About how many weights one of these patches has."""
        samples = (patches @ self.samples.in_cells).nnz // max(1, patches.shape[0])
        targets = self.shares.nnz // max(1, len(self.vertices))
        return int(self._terms * (samples + targets * self.outputs))

    def _fit(self, rows: Array) -> Iterator[_Weights]:
        """Fit on each patch, and again one ring of cells wider where that sees more."""
        if not rows.size:
            return
        for part in batches(len(rows), self._numbers_each(self.patches[rows[:1000]])):
            batch = rows[part]
            patches = self.patches[batch]
            weights, rank = self._fit_batch(batch, patches)
            short = np.flatnonzero(rank < self._terms)
            if short.size:
                wider, wider_rank = self._fit_batch(batch[short], self._grown(patches[short]))
                better = wider_rank > rank[short]
                self.thin[batch[short]] = np.maximum(rank[short], wider_rank) < self._terms
                yield self._noted(_Weights(*(array[better] for array in wider)))
                weights = _Weights(*(np.delete(array, short[better], axis=0) for array in weights))
            yield self._noted(weights)

    def _grown(self, patches: Sparse) -> Sparse:
        return patches @ self.links @ self._links_back

    @cached_property
    def _links_back(self) -> Sparse:
        return self.mesh.cells_at if self.links is self.mesh.incidence else self.links.T.tocsr()

    def _noted(self, weights: _Weights) -> _Weights:
        np.maximum.at(self.doubt, weights.targets, weights.doubt.astype(np.float32))
        return weights

    def _fit_batch(self, rows: Array, patches: Sparse) -> tuple[_Weights, Array]:
        mesh = self.mesh
        samples, present = padded_rows(patches @ self.samples.in_cells)
        targets, shares = padded_rows(self.shares[rows])
        origin = self.sites[self.vertices[rows], None].astype(float)
        offsets, present = self.samples.points[samples] - origin, present != 0
        frames = _frames(offsets, present, mesh.cell_dim)
        places = self.sites[targets] - origin
        cells = trust.RawGradients.of(mesh, patches)
        levels = None if self.samples.levels is None else self.samples.levels[samples]
        result = fit.fit(
            offsets @ frames, present, places @ frames, self.degree, cells.thickness, levels
        )
        read = result.slopes if self.differentiate else result.values
        doubt = np.zeros(targets.shape)
        if self.differentiate:
            if mesh.cell_dim < mesh.dim:
                # The chain rule, with the tangents of the fit to the coordinates themselves.
                tangents = read @ (result.coefficients @ offsets)[:, None]
                read = np.swapaxes(reciprocal(tangents), 2, 3) @ read
            read[~result.spans] = np.nan
            weights = read @ result.coefficients[:, None]
            from_targets = (offsets[:, None] - places[:, :, None]) * present[:, None, :, None]
            doubt = trust.of_gradients(weights, from_targets, cells, self.degree)
            is_sound = result.inflation <= trust.largest_inflation(self.degree, True)
            doubt[is_sound & (result.rank == self._terms)] = 0
            if (high := np.flatnonzero(doubt.max(axis=1) > trust.DOUBTFUL)).size:
                around = self._grown(patches[high])
                doubt[high] *= trust.allowance(mesh, around, cells.thickness[high])[:, None]
        read = read * shares[..., None, None]
        return _Weights(samples, result.coefficients, read, targets, doubt), result.rank


def _own_fits(sites: Array, size: int) -> Sparse:
    return by_rows(np.ones(len(sites)), np.ones(len(sites), int), sites, size)


def _frames(offsets: Array, present: Array, k: int) -> Array:
    """The axes `(B or 1, dim, k)` of the coordinates in which to fit: on a shell, its tangents."""
    if k == offsets.shape[-1]:
        return np.eye(k)[None]
    distances = norm(offsets)
    used = present & (distances > 0)
    units = offsets / np.where(used, distances, np.inf)[..., None]
    count = np.maximum(used.sum(axis=1), 1)
    return fit.tangent_frames(np.swapaxes(units, 1, 2) @ units, units.sum(axis=1), count, k)
