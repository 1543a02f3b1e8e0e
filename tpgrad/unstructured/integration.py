"""Integrals over a mesh's cells: the orthogonal projection and the error indicators."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, Sparse, add_rows, as_table, batches, sparse
from tpgrad.errors import TpgradError
from tpgrad.mesh.elements import Element
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.jacobian import cofactors


class Batch(NamedTuple):
    """m cells of one element with n nodes, at q quadrature points."""

    element: Element
    cells: slice
    nodes: Array  # (m, n)
    points: Array  # (q, k), in the reference cell
    shapes: Array  # (q, n)
    slopes: Array  # (q, k, n)
    reciprocals: Array  # (m, q or 1, k, dim)
    weights: Array  # (m, q), with |det J|

    def gradients(self, local: Array) -> Array:
        """The raw gradient `(m, q, c, dim)` of the field with the values `local` `(m, n, c)`."""
        along_axes = self.slopes.reshape(-1, self.element.size) @ local
        along_axes = along_axes.reshape(len(local), *self.slopes.shape[:2], local.shape[-1])
        gradients: Array = np.swapaxes(along_axes, 2, 3) @ self.reciprocals
        return gradients


def quadrature(mesh: Mesh, extra_degree: int = 0) -> Iterator[Batch]:
    """Batches that cover the mesh, with a rule that is exact for its mass matrix even if curved."""
    for element, nodes, cells in mesh.each_group():
        p = element.degree
        count = max(p + 2, -(-((element.dim + 2) * p + extra_degree) // 2))
        points, weights = element.quadrature(count)
        shapes, slopes = element.shapes(points), element.slopes(points)
        for part in batches(len(nodes), 9 * len(points) + element.size**2):
            tangents = slopes.reshape(-1, element.size) @ mesh.differences(mesh.points, nodes[part])
            tangents = tangents.reshape(-1, len(points), element.dim, mesh.dim)
            first = tangents[:, :1]
            if (np.abs(tangents - first) <= 1e-13 * np.abs(first).max(-1, keepdims=True)).all():
                tangents = first  # affine cells have one Jacobian each
            scaled, measure = cofactors(tangents)
            reciprocals = scaled / np.where(measure > 0, measure, np.inf)[..., None, None]
            span = slice(cells.start + part.start, cells.start + part.stop)
            yield Batch(
                element, span, nodes[part], points, shapes, slopes, reciprocals, measure * weights
            )


def squared_errors(mesh: Mesh, values: Array, recovered: Array) -> tuple[Array, Array]:
    """‖recovered − raw gradient‖² and ‖raw gradient‖² by cell, from `(n, c)` and `(n, c, dim)`."""
    errors, energies = np.empty((2, mesh.cell_count))
    for batch in quadrature(mesh):
        with np.errstate(invalid="ignore"):
            raw = as_table(batch.gradients(mesh.differences(values, batch.nodes)), 2)
            smooth = as_table(batch.shapes @ as_table(recovered)[batch.nodes], 2)
            for total, integrand in (errors, smooth - raw), (energies, raw):
                density = np.einsum("ij,ij->i", integrand, integrand.conj()).real
                total[batch.cells] = (density.reshape(batch.weights.shape) * batch.weights).sum(1)
    return errors, energies


class MassMatrix:
    """The matrix ∫ φ_i φ_j, scaled to a unit diagonal, which bounds its condition on any mesh."""

    def __init__(self, mesh: Mesh) -> None:
        from scipy.sparse import csr_array

        entries = [
            (batch.nodes, (batch.shapes.T * batch.weights[:, None]) @ batch.shapes)
            for batch in quadrature(mesh)
        ]
        diagonal = np.zeros(mesh.size)
        for nodes, local in entries:
            add_rows(diagonal, nodes, np.diagonal(local, axis1=1, axis2=2))
        self.scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
        # One row for each node of each cell; the incidence pattern then sums them, without sorting.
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
        owners = mesh.incidence.indices
        gather = sparse(self.scale[owners], owners, np.arange(len(owners)), rows.shape[::-1])
        self.scaled: Sparse = gather @ rows
        # From the scaled unknowns to nodal values. A hanging node is no unknown.
        index = np.arange(mesh.size)
        self.expand: Sparse = sparse(self.scale, index, index, self.scaled.shape)
        if hanging := mesh.hanging:
            unscale = sparse(np.sqrt(diagonal), index, index, self.scaled.shape)
            self.expand = hanging.interpolation @ self.expand
            basis, idle = unscale @ self.expand, index[hanging.nodes]
            self.scaled = basis.T @ self.scaled @ basis + sparse(
                np.ones(1), idle, idle, basis.shape
            )

    def solve(self, loads: Array) -> Array:
        """Solve for each column of `loads` `(n, ...)`. A node with no volume around it gets NaN."""
        from scipy.sparse.linalg import cg

        relative = "rtol" if "rtol" in inspect.signature(cg).parameters else "tol"  # SciPy < 1.12
        solution = (self.expand.T @ as_table(loads)).T
        for column in solution:
            size = np.abs(column).max() or 1
            result, failed = cg(
                self.scaled, column / size, atol=0, maxiter=20_000, **{relative: 1e-15}
            )
            if failed:
                raise TpgradError("the L2 projection does not converge here; use another method")
            column[:] = result * size
        nodal: Array = self.expand @ solution.T
        nodal[self.scale == 0] = np.nan
        return nodal.reshape(loads.shape)
