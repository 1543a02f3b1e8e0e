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
from tpgrad.arrays import Array, Sparse, add_rows, batches, empty_sparse, norm, sparse
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.jacobian import reciprocal
from tpgrad.unstructured import fit
from tpgrad.unstructured.patches import padded_rows, patch_cells, vertex_shares

# Weights are kept for further fields and time steps up to this many numbers (400 MB).
CACHE_SIZE = 50_000_000
# A patch costs NumPy about as much as this many values through a stencil.
PATCH_WORK = 50


class Samples(NamedTuple):
    """Where values are known: `points` `(s, dim)`, and the `(cells, s)` pattern of their cells."""

    points: Array
    in_cells: Sparse


class _Weights(NamedTuple):
    """The linear map of B patches: `result[targets] += read @ coefficients @ values[samples]`."""

    samples: Array  # (B, m)
    coefficients: Array  # (B, terms, m)
    read: Array  # (B, T, outputs, terms)
    targets: Array  # (B, T)


@dataclass
class PatchRecovery:
    """Fits of `degree` to `samples` on the cells `patches` (one row for each of `vertices`).

    `shares` says how much of each fit a node takes, and `links` is the `(cells, nodes)` pattern
    through which a patch may grow. The result is the fit's gradient, or else its value.
    """

    mesh: Mesh
    samples: Samples
    degree: int
    differentiate: bool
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
        patches = patch_cells(mesh, vertices)
        return cls(mesh, samples, degree, differentiate, vertices, patches, shares, mesh.incidence)

    @classmethod
    def among_holes(cls, mesh: Mesh, nodes: Array, known: Array) -> PatchRecovery:
        """The gradient at `nodes`, which have no whole cell, from the `known` nodes near them."""
        links = mesh.incidence.copy()
        links.data *= known[links.indices]
        links.eliminate_zeros()
        samples, shares = Samples(mesh.points, links), _own_fits(nodes, mesh.size)
        return cls(mesh, samples, mesh.degree + 1, True, nodes, mesh.cells_at[nodes], shares, links)

    def __post_init__(self) -> None:
        self.outputs = self.mesh.dim if self.differentiate else 1
        self._terms = len(fit.exponents(self.mesh.cell_dim, self.degree))
        # Which patches cannot see every term, as far as they have been fitted.
        self.thin = np.zeros(len(self.vertices), bool)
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
        shape = self.mesh.size * self.outputs, len(self.samples.points)
        total = empty_sparse(shape)
        for samples, coefficients, read, targets in self._fit(np.arange(len(self.vertices))):
            rows = targets[..., None, None] * self.outputs + np.arange(self.outputs)[:, None]
            total = total + sparse(
                read @ coefficients[:, None], rows, samples[:, None, None], shape
            )
        return total

    def _apply_compiled(self, values: Array, out: Array) -> Array:
        """Do the well-posed patches of a large job. Returns the rest, the same for any field."""
        mesh, count = self.mesh, len(self.vertices)
        simple = self.degree <= 2 and 1 < mesh.cell_dim == mesh.dim
        if not (simple and self._vertices_only and compiled.worthwhile(PATCH_WORK * count)):
            return np.arange(count)
        from tpgrad.unstructured import fit_kernel

        done, points = np.zeros(count, bool), self.samples.points
        kernel = functools.partial(
            fit_kernel.fit_patches(mesh.dim, self.degree),
            *map(compiled.pattern, (self.patches, self.samples.in_cells)),
            *map(compiled.frozen, (points.ravel(), mesh.points.ravel(), self.vertices, values)),
            out,
            done,
        )
        compiled.in_slabs(
            lambda *span: kernel(fit_kernel.scratch(len(points), self._terms), *span), count
        )
        return np.flatnonzero(~done)

    @cached_property
    def _vertices_only(self) -> bool:
        return bool(np.array_equal(self.shares.indices, self.vertices))

    def _weights(self, rows: Array) -> Iterable[_Weights]:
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
        links_back = (
            self.mesh.cells_at if self.links is self.mesh.incidence else self.links.T.tocsr()
        )
        for part in batches(len(rows), self._numbers_each(self.patches[rows[:1000]])):
            batch = rows[part]
            patches = self.patches[batch]
            weights, rank = self._fit_batch(batch, patches)
            short = np.flatnonzero(rank < self._terms)
            if short.size:
                grown = patches[short] @ self.links @ links_back
                wider, wider_rank = self._fit_batch(batch[short], grown)
                better = wider_rank > rank[short]
                self.thin[batch[short]] = np.maximum(rank[short], wider_rank) < self._terms
                yield _Weights(*(array[better] for array in wider))
                weights = _Weights(*(np.delete(array, short[better], axis=0) for array in weights))
            yield weights

    def _fit_batch(self, rows: Array, patches: Sparse) -> tuple[_Weights, Array]:
        mesh = self.mesh
        samples, present = padded_rows(patches @ self.samples.in_cells)
        targets, shares = padded_rows(self.shares[rows])
        origin = mesh.points[self.vertices[rows], None].astype(float)
        offsets, present = self.samples.points[samples] - origin, present != 0
        frames = _frames(offsets, present, mesh.cell_dim)
        local_targets = (mesh.points[targets] - origin) @ frames
        thickness = _least_thickness(mesh, patches)
        result = fit.fit(offsets @ frames, present, local_targets, self.degree, thickness)
        read = result.slopes if self.differentiate else result.values
        if self.differentiate:
            if mesh.cell_dim < mesh.dim:
                # The chain rule, with the tangents of the fit to the coordinates themselves.
                tangents = read @ (result.coefficients @ offsets)[:, None]
                read = np.swapaxes(reciprocal(tangents), 2, 3) @ read
            read[~result.spans] = np.nan
        weights = _Weights(samples, result.coefficients, read * shares[..., None, None], targets)
        return weights, result.rank


def _least_thickness(mesh: Mesh, patches: Sparse) -> Array:
    """The thickness of the thinnest cell in each patch, or 0 if none has any volume."""
    cells, place = np.unique(patches.indices, return_inverse=True)
    least = np.minimum.reduceat(mesh.thickness(cells)[place], patches.indptr[:-1])
    return np.where(np.isfinite(least), least, 0)


def _own_fits(nodes: Array, size: int) -> Sparse:
    return sparse(np.ones(1), np.arange(len(nodes)), nodes, (len(nodes), size))


def _frames(offsets: Array, present: Array, k: int) -> Array:
    """The axes `(B or 1, dim, k)` of the coordinates in which to fit: on a shell, its tangents."""
    if k == offsets.shape[-1]:
        return np.eye(k)[None]
    distances = norm(offsets)
    used = present & (distances > 0)
    units = offsets / np.where(used, distances, np.inf)[..., None]
    count = np.maximum(used.sum(axis=1), 1)
    return fit.tangent_frames(np.swapaxes(units, 1, 2) @ units, units.sum(axis=1), count, k)
