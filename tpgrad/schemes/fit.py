"""`PolynomialFit`: least-squares polynomials on the neighbourhoods of a mesh's sites.

A polynomial in physical coordinates is fitted to the samples in the cells round a vertex or a
centre, and it or its gradient is read off at the sites nearby.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, add_rows, batches, by_rows, dot, empty_sparse, norm, sparse
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator
from tpgrad.schemes import least_squares, trust
from tpgrad.schemes.neighbourhoods import Neighbourhoods, padded_rows
from tpgrad.tensor.jacobian import reciprocal

# Weights are kept for further fields and time steps up to this many numbers (400 MB).
CACHE_SIZE = 50_000_000
# What each term of a fit counts for as work. NumPy takes ten times as long, but so does compiling.
TERM_WORK = 30
# The size of the first this many neighbourhoods stands for that of all.
TYPICAL = 1000


class Samples(NamedTuple):
    """Where values are known: `points` `(s, dim)`, and the `(cells, s)` pattern of their cells."""

    points: Array
    in_cells: Sparse
    levels: Array | None = None  # (s,), see `least_squares.fit`

    @classmethod
    def in_each_cell(cls, mesh: Mesh, points: Array) -> Samples:
        """Samples of which each cell has equally many of its own, one cell after another."""
        counts, size = np.full(mesh.cell_count, len(points) // mesh.cell_count), len(points)
        return cls(points, by_rows(np.ones(size, bool), counts, np.arange(size), size))


class _Weights(NamedTuple):
    """The linear map of B fits: `result[targets] += read @ coefficients @ values[samples]`."""

    samples: Array  # (B, m)
    coefficients: Array  # (B, terms, m)
    read: Array  # (B, T, width, terms)
    targets: Array  # (B, T)
    risk: Array  # (B, T)


class PolynomialFit(Operator):
    """The gradients or the values of fits of `degree` to `samples`, on some `neighbourhoods`."""

    def __init__(
        self,
        mesh: Mesh,
        samples: Samples,
        degree: int,
        differentiate: bool,
        neighbourhoods: Neighbourhoods,
    ) -> None:
        width = mesh.dim if differentiate else 1
        super().__init__(
            len(samples.points), len(neighbourhoods.sites), width, neighbourhoods.reach
        )
        self.mesh, self.samples, self.degree = mesh, samples, degree
        self.differentiate = differentiate
        self.sites = neighbourhoods.sites
        self._around = neighbourhoods
        self._terms = len(least_squares.exponents(mesh.cell_dim, degree))
        self._count = len(neighbourhoods.origins)
        self._always_checked = np.zeros(self._count, bool)  # whatever their inflation
        # What the fits have shown, once they have been made.
        self._lacks_terms = np.zeros(self._count, bool)
        self._risk = np.zeros(self.targets, np.float32)
        self._is_fitted = False
        self._kept: list[_Weights] | None = None

    @classmethod
    def at_nodes(
        cls, mesh: Mesh, nodes: Array, samples: Samples, degree: int, differentiate: bool
    ) -> PolynomialFit:
        """At the nodes with these rising indices."""
        return cls(mesh, samples, degree, differentiate, Neighbourhoods.of_nodes(mesh, nodes))

    @classmethod
    def across_levels(cls, mesh: Mesh, nodes: Array) -> PolynomialFit:
        """The gradient at `nodes` of linear cells, beside hanging nodes.

        A Galerkin solution's nodal error is in proportion to h², so it jumps where h does. A tight
        quadratic fit takes the jump for a slope and is first order. A cubic one on two rings of
        cells has the samples to tell it from the field.
        """
        around, levels = Neighbourhoods.of_nodes(mesh, nodes).widened(), np.zeros(mesh.size)
        cells = mesh.cell_nodes.take(np.unique(around.cells.indices))
        points, sizes = mesh.points.astype(float, copy=False), cells.sizes
        offsets = points[cells.items] - (cells.reduce(np.add, points) / sizes[:, None])[cells.rows]
        squares = np.bincount(cells.rows, dot(offsets, offsets)) / sizes
        np.maximum.at(levels, cells.items, squares[cells.rows])
        return cls(mesh, Samples(mesh.points, mesh.free_incidence, levels), 3, True, around)

    @classmethod
    def at_centres(
        cls, mesh: Mesh, cells: Array, at_walls: Array, two_thick: Array
    ) -> PolynomialFit:
        """The gradient of cell values in these `cells`. `at_walls` is a mask of all.

        For those in the mask `two_thick`, only the unevenness of two layers shows the square across
        them. The inflation misses that in long cells, so their fits are always checked.
        """
        samples = Samples.in_each_cell(mesh, mesh.centres)
        fit = cls(mesh, samples, 2, True, Neighbourhoods.of_cells(mesh, cells, at_walls))
        fit._always_checked = two_thick
        return fit

    @classmethod
    def among_holes(cls, mesh: Mesh, nodes: Array, known: Array) -> PolynomialFit:
        """The gradient at `nodes`, which have no whole cell, from the `known` nodes near them."""
        around = Neighbourhoods.among_holes(mesh, nodes, known)
        return cls(mesh, Samples(mesh.points, around.links), mesh.degree + 1, True, around)

    def fill(self, values: Array, out: Array) -> None:
        """The kernel does the well-posed fits of a large job, and NumPy the rest."""
        out[...] = 0
        for weights in self._weights(self._fill_compiled(values, out)):
            local = values[weights.samples].astype(float, copy=False)
            base = local[:, :1]  # taken out so that a constant is exact
            result = weights.read @ (weights.coefficients @ (local - base))[:, None]
            if not self.differentiate:
                result += weights.read[..., :1] * base[:, None]
            add_rows(out, weights.targets, np.swapaxes(result, 2, 3))
        self._is_fitted = True

    def matrix(self) -> Sparse:
        """From NumPy's fits alone."""
        total = empty_sparse((self.targets * self.width, self.sources))
        for samples, coefficients, read, targets, _ in self._fit(np.arange(self._count)):
            rows = targets[..., None, None] * self.width + np.arange(self.width)[:, None]
            weights = read @ coefficients[:, None]
            total = total + sparse(weights, rows, samples[:, None, None], total.shape)
        self._is_fitted = True
        return total

    def risk(self) -> Array:
        """That of the gradient at each target, on the scale of `trust`. The geometry decides it."""
        if not self._is_fitted:
            self(np.zeros((self.sources, 1)))
        return self._risk

    @property
    def lacks_terms(self) -> Array:
        """The mask of the fits that cannot see every term."""
        self.risk()
        return self._lacks_terms

    def is_mismatched(self) -> Array:
        """The mask of the targets at which a fit's value is not to be trusted."""
        mismatched, around = np.zeros(self.targets, bool), self._around
        mismatched[around.shares[trust.is_mismatched(self.mesh, around.cells)].indices] = True
        return mismatched

    def _fill_compiled(self, values: Array, out: Array) -> Array:
        """Returns the fits that it leaves, which are the same for any field."""
        mesh, around, count = self.mesh, self._around, self._count
        if not self._is_compiled:
            return np.arange(count)
        from tpgrad.schemes import fit_kernel

        points, in_cells, levels = self.samples
        terms = fit_kernel.Terms.of(
            mesh.cell_dim, mesh.dim, self.degree, self.differentiate, levels is not None
        )
        samples = points.ravel(), np.zeros(0) if levels is None else levels, values
        # A site that blends several fits gets each in a slot of its own, so threads need no locks.
        shares, done = around.shares, np.zeros(count, bool)
        slots = np.zeros((shares.nnz, *out.shape[1:])) if around.blends else out
        task = functools.partial(
            fit_kernel.fit,
            terms,
            *map(compiled.pattern, (around.cells, in_cells)),
            tuple(compiled.frozen(array.astype(float, copy=False)) for array in samples),
            compiled.frozen(around.places.astype(float, copy=False).ravel()),
            *(
                compiled.frozen(own.astype(np.int64, copy=False))
                for own in (around.origins, self.sites)
            ),
            compiled.pattern(shares),
            slots,
            done,
        )
        compiled.in_slabs(
            lambda *span: task(fit_kernel.Work.of(terms, *values.shape), *span), count, 50 * count
        )
        if around.blends:
            add_rows(out, shares.indices, slots * shares.data[:, None, None])
        else:
            out[self._always_checked] = 0
        return np.flatnonzero(~done | self._always_checked)

    @cached_property
    def _is_compiled(self) -> bool:
        """Decided once, as the weights of the fits that the kernel leaves are kept."""
        work = TERM_WORK * self._terms * self._count
        return self.mesh.cell_dim > 1 and compiled.worthwhile(work, "fit")

    def _weights(self, rows: Array) -> Iterable[_Weights]:
        if self._kept is None:
            if rows.size and self._numbers_each(rows) * len(rows) > CACHE_SIZE:
                return self._fit(rows)
            self._kept = list(self._fit(rows))
        return self._kept

    def _numbers_each(self, rows: Array) -> int:
        """About how many weights one of these fits has."""
        cells = self._around.cells[rows[:TYPICAL]]
        samples = (cells @ self.samples.in_cells).nnz // cells.shape[0]
        return int(self._terms * (samples + self._around.shares.nnz // self._count * self.width))

    def _fit(self, rows: Array) -> Iterator[_Weights]:
        """Fit on each neighbourhood, and again one ring of cells wider where that sees more."""
        if not rows.size:
            return
        for part in batches(len(rows), self._numbers_each(rows)):
            batch = rows[part]
            cells = self._around.cells[batch]
            weights, rank = self._fit_batch(batch, cells)
            short = np.flatnonzero(rank < self._terms)
            if short.size:
                wider, wider_rank = self._fit_batch(batch[short], self._around.grown(cells[short]))
                better = wider_rank > rank[short]
                self._lacks_terms[batch[short]] = np.maximum(rank[short], wider_rank) < self._terms
                yield self._noted(_Weights(*(array[better] for array in wider)))
                weights = _Weights(*(np.delete(array, short[better], axis=0) for array in weights))
            yield self._noted(weights)

    def _noted(self, weights: _Weights) -> _Weights:
        np.maximum.at(self._risk, weights.targets, weights.risk.astype(np.float32))
        return weights

    def _fit_batch(self, rows: Array, cells: Sparse) -> tuple[_Weights, Array]:
        """The weights of the fits `rows` on these `cells`, and how many terms each can see."""
        mesh, around = self.mesh, self._around
        samples, present = padded_rows(cells @ self.samples.in_cells)
        targets, shares = padded_rows(around.shares[rows])
        origin = around.places[around.origins[rows], None].astype(float)
        offsets, present = self.samples.points[samples] - origin, present != 0
        frames = _frames(offsets, present, mesh.cell_dim)
        places = around.places[self.sites[targets]] - origin
        raw = trust.RawGradients.of(mesh, cells)
        levels = None if self.samples.levels is None else self.samples.levels[samples]
        result = least_squares.fit(
            offsets @ frames, present, places @ frames, self.degree, raw.thickness, levels
        )
        read = result.slopes if self.differentiate else result.values
        risk = np.zeros(targets.shape)
        if self.differentiate:
            if mesh.cell_dim < mesh.dim:
                # The chain rule, with the tangents of the fit to the coordinates themselves.
                tangents = read @ (result.coefficients @ offsets)[:, None]
                read = np.swapaxes(reciprocal(tangents), 2, 3) @ read
            read[~result.spans] = np.nan
            is_sound = result.inflation <= trust.largest_inflation(self.degree, True)
            is_sound &= (result.rank == self._terms) & ~self._always_checked[rows]
            if (own := np.flatnonzero(~is_sound)).size:
                from_targets = offsets[own, None] - places[own, :, None]
                risk[own] = trust.of_gradients(
                    read[own] @ result.coefficients[own, None],
                    from_targets * present[own, None, :, None],
                    raw.take(own),
                    self.degree,
                )
            if (high := np.flatnonzero(risk.max(axis=1) > trust.SUSPECT)).size:
                wider = around.grown(cells[high])
                risk[high] *= trust.allowance(mesh, wider, raw.thickness[high])[:, None]
        read = read * shares[..., None, None]
        return _Weights(samples, result.coefficients, read, targets, risk), result.rank


def _frames(offsets: Array, present: Array, k: int) -> Array:
    """The axes `(B or 1, dim, k)` of the coordinates in which to fit: on a shell, its tangents."""
    if k == offsets.shape[-1]:
        return np.eye(k)[None]
    distances = norm(offsets)
    used = present & (distances > 0)
    units = offsets / np.where(used, distances, np.inf)[..., None]
    count = np.maximum(used.sum(axis=1), 1)
    second, first = np.swapaxes(units, 1, 2) @ units, units.sum(axis=1)
    return least_squares.tangent_frames(second, first, count, k)
