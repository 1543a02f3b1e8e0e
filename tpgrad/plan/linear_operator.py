"""Recovery as a SciPy `LinearOperator`."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye, kron
from scipy.sparse.linalg import LinearOperator

from tpgrad.arrays import Array, Sparse
from tpgrad.plan import arrays
from tpgrad.plan.choice import Plan
from tpgrad.schemes.method import Method


class GradientOperator(LinearOperator):  # type: ignore[misc]
    """The linear map from `u.ravel()` to `gradient(u).ravel()`, for a scalar field u.

    It is applied without a matrix. So is its adjoint, `.T` or `.H`, on a rectilinear grid and for
    the orthogonal method; otherwise the adjoint assembles the sparse matrix once. The rows of
    points that belong to no cell are zero.
    """

    def __init__(self, plan: Plan, method: Method) -> None:
        self._plan, self._method, self._nodes = plan, method, plan.view.nodes
        self._operator = plan.node_gradient(method)
        size = math.prod(self._nodes.stored_shape)
        super().__init__(np.dtype(float), (size * self._operator.width, size))

    def tosparse(self) -> Sparse:
        """The matrix as a CSR array. For the orthogonal method it is dense along grid lines."""
        spread, select = self._numberings
        matrix = (spread @ self._operator.matrix() @ select).tocsr()
        matrix.eliminate_zeros()
        return matrix

    def _matvec(self, x: Array) -> Array:
        return self._matmat(x.reshape(-1, 1))

    def _matmat(self, x: Array) -> Array:
        nodes = self._nodes
        u = np.asarray(x, np.result_type(x, float)).reshape(*nodes.stored_shape, -1)
        gradient = arrays.gradient(self._plan, nodes.gather(u), self._method)
        return np.swapaxes(nodes.scatter(gradient, fill=0), -1, -2).reshape(self.shape[0], -1)

    def _rmatvec(self, y: Array) -> Array:
        if np.iscomplexobj(y):
            return self._rmatvec(y.real) + 1j * self._rmatvec(y.imag)
        spread, select = self._numberings
        result: Array = select.T @ self._operator.adjoint(spread.T @ y.ravel().astype(float))
        return result

    @cached_property
    def _numberings(self) -> tuple[Sparse, Sparse]:
        """The matrices that take a gradient to the stored order, and a field from it."""
        gather, scatter = self._nodes.matrices()
        return csr_array(kron(scatter, eye(self._operator.width))), gather
