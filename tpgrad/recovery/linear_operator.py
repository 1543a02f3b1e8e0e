"""Recovery as a SciPy `LinearOperator`."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye, kron
from scipy.sparse.linalg import LinearOperator

from tpgrad.arrays import Array, Sparse, selection
from tpgrad.core.scheme import Scheme
from tpgrad.recovery import fields, holes
from tpgrad.recovery.view import View
from tpgrad.tensor.rectilinear import RectilinearRecovery
from tpgrad.unstructured.gradient import MeshRecovery, without_rows


class GradientOperator(LinearOperator):  # type: ignore[misc]
    """The linear map from `u.ravel()` to `gradient(u).ravel()`, for a scalar field u.

    It is applied without a matrix. So is its adjoint, `.T` or `.H`, on a rectilinear grid and for
    the orthogonal method; otherwise the adjoint assembles the sparse matrix once. The rows of
    points that belong to no cell are zero.
    """

    def __init__(self, view: View, scheme: Scheme) -> None:
        self._view, self._scheme = view, scheme
        self._recovery = view.domain.recovery(scheme)
        size = math.prod(view.nodes.stored_shape)
        super().__init__(np.dtype(float), (size * view.domain.dim, size))

    def tosparse(self) -> Sparse:
        """The matrix as a CSR array. For the orthogonal method it is dense along grid lines."""
        spread, select = self._numberings
        matrix = (spread @ self._matrix @ select).tocsr()
        matrix.eliminate_zeros()
        return matrix

    def _matvec(self, x: Array) -> Array:
        return self._matmat(x.reshape(-1, 1))

    def _matmat(self, x: Array) -> Array:
        nodes = self._view.nodes
        u = np.asarray(x, np.result_type(x, float)).reshape(*nodes.stored_shape, -1)
        gradient = fields.gradient(self._view.domain, nodes.gather(u), self._scheme)
        return np.swapaxes(nodes.scatter(gradient, fill=0), -1, -2).reshape(self.shape[0], -1)

    def _rmatvec(self, y: Array) -> Array:
        if np.iscomplexobj(y):
            return self._rmatvec(y.real) + 1j * self._rmatvec(y.imag)
        (spread, select), domain = self._numberings, self._view.domain
        g = spread.T @ y.ravel().astype(float)
        recovery = self._recovery
        if isinstance(recovery, RectilinearRecovery) or (
            isinstance(recovery, MeshRecovery) and self._scheme.method == "orthogonal"
        ):
            u = recovery.apply_adjoint(g.reshape(*domain.shape, domain.dim)).ravel()
        else:
            u = self._matrix.T @ g
        result: Array = select.T @ u
        return result

    @cached_property
    def _matrix(self) -> Sparse:
        """The matrix in the domain's own numbering, with the rows of singular nodes mended."""
        matrix, domain = self._recovery.matrix().tocsr(), self._view.domain
        lost = np.isnan(matrix @ np.ones(matrix.shape[1])).reshape(-1, domain.dim).any(axis=1)
        if not lost.any():
            return matrix
        recovery, nodes = holes.singular_nodes(domain, self._scheme, lost)
        pick = selection(nodes, len(lost))
        mended = without_rows(recovery.matrix(), np.repeat(~lost[nodes], domain.dim))
        kept = without_rows(matrix, np.repeat(lost, domain.dim))
        return kept + kron(pick.T, eye(domain.dim)) @ mended @ pick

    @cached_property
    def _numberings(self) -> tuple[Sparse, Sparse]:
        """The matrices that take a gradient to the stored order, and a field from it."""
        gather, scatter = self._view.nodes.matrices()
        return csr_array(kron(scatter, eye(self._view.domain.dim))), gather
