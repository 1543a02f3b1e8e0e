"""Integrals over a mesh's cells: the orthogonal projection and the error indicators."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, add_rows, as_table, batches, sparse
from tpgrad.core.projection import banded_factor
from tpgrad.errors import TpgradError
from tpgrad.mesh.elements import Element, combine
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import EVERYWHERE, Operator
from tpgrad.tensor.jacobian import cofactors

# The inverse of the mass matrix is dense, and is formed for no more nodes than this.
DENSE_LIMIT = 5000


class Batch(NamedTuple):
    """m cells of one element with n nodes, at q quadrature points."""

    element: Element
    cells: slice
    nodes: Array  # (m, n)
    points: Array  # (q, k), in the reference cell
    shapes: Array  # (q, n)
    slopes: Array  # (q, k, n)
    reciprocals: Array  # (m, q, k, dim)
    weights: Array  # (m, q), with |det J|

    def gradients(self, values: Array) -> Array:
        """The raw gradient `(m, q, c, dim)` of the field with the nodal `values` `(size, c)`."""
        along_axes = combine(self.slopes, values, self.nodes)
        gradients: Array = np.einsum("mqac,mqad->mqcd", along_axes, self.reciprocals)
        return gradients


def quadrature(mesh: Mesh, extra_degree: int = 0) -> Iterator[Batch]:
    """Batches that cover the mesh, with a rule that is exact for its mass matrix even if curved."""
    for element, nodes, cells in mesh.each_group():
        points, weights = _rule(element, extra_degree)
        shapes, slopes = element.shapes(points), element.slopes(points)
        for part in batches(len(nodes), 9 * len(points) + element.size**2):
            scaled, measure = cofactors(combine(slopes, mesh.points, nodes[part]))
            reciprocals = np.multiply(
                scaled, 1 / np.where(measure > 0, measure, np.inf)[..., None, None], out=scaled
            )
            span = slice(cells.start + part.start, cells.start + part.stop)
            yield Batch(
                element, span, nodes[part], points, shapes, slopes, reciprocals, measure * weights
            )


def _rule(element: Element, extra_degree: int = 0) -> tuple[Array, Array]:
    p = element.degree
    return element.quadrature(max(p + 2, -(-((element.dim + 2) * p + extra_degree) // 2)))


def squared_errors(mesh: Mesh, values: Array, recovered: Array) -> tuple[Array, Array]:
    """‖recovered − raw gradient‖² and ‖raw gradient‖² by cell, from `(n, c)` and `(n, c, dim)`."""
    errors, energies = np.empty((2, mesh.cell_count))
    real = mesh.cell_dim > 1 and values.dtype.kind == "f"
    if real and compiled.worthwhile(25 * values.size, "integrate"):
        from tpgrad.schemes import estimate_kernel

        fields = list(map(compiled.frozen, (mesh.points.ravel(), values, as_table(recovered))))
        for element, nodes, cells in mesh.each_group():
            points, weights = _rule(element)
            basis = np.concatenate(
                [element.shapes(points)[:, None], element.slopes(points)], axis=1
            )
            rule = np.ascontiguousarray(basis.T), weights
            task = functools.partial(
                estimate_kernel.integrate,
                *rule,
                compiled.frozen(nodes),
                *fields,
                errors[cells],
                energies[cells],
            )
            compiled.in_slabs(
                functools.partial(estimate_kernel.with_scratch, task, len(weights)), len(nodes)
            )
        return errors, energies
    for batch in quadrature(mesh):
        with np.errstate(invalid="ignore"):
            raw = as_table(batch.gradients(values), 2)
            smooth = as_table(batch.shapes @ as_table(recovered)[batch.nodes], 2)
            for total, integrand in (errors, smooth - raw), (energies, raw):
                density = np.einsum("ij,ij->i", integrand, integrand.conj()).real
                total[batch.cells] = (density.reshape(batch.weights.shape) * batch.weights).sum(1)
    return errors, energies


def _local_masses(batch: Batch) -> Array:
    products = as_table(batch.shapes[:, :, None] * batch.shapes[:, None])
    return np.reshape(batch.weights @ products, (-1, batch.element.size, batch.element.size))


class MassSolve(Operator):
    """The inverse of the mass matrix ∫ φ_i φ_j, by conjugate gradients.

    The matrix is scaled to a unit diagonal, which bounds its condition on any mesh. It is summed
    from `batches`, if a pass of `quadrature` is being made anyway.
    """

    def __init__(self, mesh: Mesh, batches: Iterable[Batch] | None = None) -> None:
        from scipy.sparse import csr_array

        super().__init__(mesh.size, mesh.size, 1, EVERYWHERE)
        self._grid = mesh.grid
        entries = [(batch.nodes, _local_masses(batch)) for batch in batches or quadrature(mesh)]
        diagonal = np.zeros(mesh.size)
        for nodes, local in entries:
            add_rows(diagonal, nodes, np.diagonal(local, axis1=1, axis2=2))
        self.scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
        # One row for each node of each cell; a product then sums them, without sorting.
        data = [local * self.scale[nodes][:, None] for nodes, local in entries]
        columns = [np.broadcast_to(nodes[:, None], local.shape) for nodes, local in entries]
        lengths = np.concatenate([np.full(nodes.size, nodes.shape[1]) for nodes, _ in entries])
        rows = csr_array(
            (
                *(np.concatenate(a, axis=None) for a in (data, columns)),
                np.append(0, lengths.cumsum()),
            ),
            shape=(len(lengths), mesh.size),
        )
        owners = mesh.cell_nodes.items
        gather = sparse(self.scale[owners], owners, np.arange(len(owners)), rows.shape[::-1])
        self.scaled: Sparse = gather @ rows
        # From the scaled unknowns to nodal values. A hanging node is no unknown.
        index = np.arange(mesh.size)
        self.expand: Sparse = sparse(self.scale, index, index, self.scaled.shape)
        if hanging := mesh.hanging:
            unscale = sparse(np.sqrt(diagonal), index, index, self.scaled.shape)
            self.expand = hanging.interpolation @ self.expand
            basis, fixed = unscale @ self.expand, index[hanging.nodes]
            self.scaled = basis.T @ self.scaled @ basis + sparse(
                np.ones(1), fixed, fixed, basis.shape
            )

    def fill(self, values: Array, out: Array) -> None:
        """Column by column. A hole spoils its column, and a node with no volume gets NaN."""
        whole = np.isfinite(values).all(axis=0)
        residual = self.expand.T @ np.where(whole, values, 0).astype(float)
        size = np.where(residual.any(axis=0), np.abs(residual).max(axis=0), 1)
        columns = np.ascontiguousarray((residual / size).T)
        compiled.in_slabs(
            lambda *span: list(map(self._solve, columns[slice(*span)])),
            len(columns),
            columns.size * 100,
        )
        out[..., 0] = self.expand @ (columns.T * size)
        out[self.scale == 0] = out[:, ~whole] = np.nan

    def matrix(self) -> Sparse:
        """It is dense."""
        from scipy.sparse import csr_array

        if self.sources > DENSE_LIMIT:
            raise TpgradError(
                f"on this mesh the orthogonal projection is a dense matrix, formed for up to "
                f"{DENSE_LIMIT} nodes and not {self.sources}; apply the operator instead"
            )
        inverse = np.linalg.solve(self.scaled.toarray(), self.expand.T.toarray())
        return csr_array(self.expand @ inverse)

    def _solve(self, column: Array) -> None:
        from scipy.sparse.linalg import LinearOperator, cg

        relative = "rtol" if "rtol" in inspect.signature(cg).parameters else "tol"  # SciPy < 1.12
        inverse = LinearOperator(self.scaled.shape, self._as_straight, dtype=float)
        options = {relative: 1e-15, "M": inverse if self._grid else None}
        column[:], failed = cg(self.scaled, column, atol=0, maxiter=20_000, **options)
        if failed:
            raise TpgradError("the L2 projection does not converge here; use another method")

    def _as_straight(self, residual: Array) -> Array:
        """Solve as if the block were straight, which differs little once the diagonal is 1."""
        from scipy.linalg import cho_solve_banded

        for factor in self._factors[::-1]:  # each solve brings its axis from last to first
            lines = residual.reshape(-1, factor.shape[1]).T
            residual = cho_solve_banded((factor, True), lines, check_finite=False).ravel()
        return residual

    @functools.cached_property
    def _factors(self) -> list[Array]:
        assert self._grid
        masses = [self._grid.spaces[axis].mass_matrix() for axis in self._grid.long_axes]
        scales = [mass.diagonal() ** -0.5 for mass in masses]
        return [banded_factor(m * s * s[:, None]) for m, s in zip(masses, scales, strict=True)]
