"""P_h on any mesh: the L2 projection of the raw gradient, by conjugate gradients."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, add_rows, as_table, empty_sparse, sparse
from tpgrad.errors import TpgradError
from tpgrad.mesh.mesh import Mesh
from tpgrad.unstructured.integration import Batch, MassMatrix, quadrature

# The matrix of P_h is dense, and is formed for no more nodes than this.
DENSE_LIMIT = 5000


class Projection:
    """The g in the element space with ∫ g φ_i = ∫ ∇u_h φ_i for every i."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    def apply(self, values: Array, out: Array) -> None:
        """Fill `out` `(n, c, dim)` from `values` `(n, c)`. A hole spoils all of its component."""
        whole = np.isfinite(values).all(axis=0)
        out[...] = np.nan
        if not whole.any():
            return
        values = values[:, whole]
        loads = np.zeros((*values.shape, self.mesh.dim))

        def loaded() -> Iterator[Batch]:
            for batch in quadrature(self.mesh):
                raw = batch.gradients(values)
                weighted = raw.reshape(*batch.weights.shape, -1) * batch.weights[..., None]
                add_rows(loads, batch.nodes, batch.shapes.T @ weighted)
                yield batch

        if "_mass" in vars(self):
            deque(loaded(), 0)
        else:
            self._mass = MassMatrix(self.mesh, loaded())
        out[:, whole] = self._mass.solve(loads)

    def apply_adjoint(self, g: Array) -> Array:
        """The transpose of `apply`, from `(n, dim)` to `(n,)`."""
        result: Array = self._loads.T @ self._mass.solve(g).ravel()
        return result

    def matrix(self) -> Sparse:
        """The matrix `(n · dim, n)`."""
        from scipy.sparse import csr_array

        size, dim = self.mesh.points.shape
        if size > DENSE_LIMIT:
            raise TpgradError(
                f"on this mesh the orthogonal projection is a dense matrix, formed for up to "
                f"{DENSE_LIMIT} nodes and not {size}; apply the operator instead"
            )
        expand = self._mass.expand
        loads = as_table(self._loads.toarray().reshape(size, dim, size))
        dense = expand @ np.linalg.solve(self._mass.scaled.toarray(), expand.T @ loads)
        return csr_array(dense.reshape(size * dim, size))

    @cached_property
    def _mass(self) -> MassMatrix:
        return MassMatrix(self.mesh)

    @cached_property
    def _loads(self) -> Sparse:
        """The matrix ∫ φ_i ∂φ_j/∂x_d, with the row i · dim + d."""
        size, dim = self.mesh.points.shape
        total = empty_sparse((size * dim, size))
        for batch in quadrature(self.mesh):
            gradients = np.swapaxes(batch.slopes, 1, 2) @ batch.reciprocals
            local = np.einsum(
                "mq,qi,mqjd->mijd", batch.weights, batch.shapes, gradients, optimize=True
            )
            rows = batch.nodes[:, :, None, None] * dim + np.arange(dim)
            total = total + sparse(local, rows, batch.nodes[:, None, :, None], total.shape)
        return total
