"""Superconvergent patch recovery (Zienkiewicz and Zhu) on any mesh.

The raw gradient is best at each cell's p^k Gauss points. A polynomial of degree p is fitted to it
there, on the cells around each vertex. Unlike ppr it never reads the field's curvature off nodal
values, whose errors differ between corner and mid-side nodes on a coarse mesh.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, empty_sparse, sparse
from tpgrad.mesh.elements import combine
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.jacobian import reciprocal
from tpgrad.unstructured.ppr import PatchRecovery, Samples


class SuperconvergentRecovery:
    """The gradient at the nodes of the mask `wanted`."""

    def __init__(self, mesh: Mesh, wanted: Array) -> None:
        self.mesh = mesh
        samples = Samples.in_each_cell(mesh, mesh.interpolate(mesh.points, mesh.degree))
        self._fits = PatchRecovery.at_nodes(mesh, wanted, samples, mesh.degree, False)
        self.shares = self._fits.shares
        self.doubt = np.where(self._fits.on_mismatched_cells(), np.inf, 0)

    def apply(self, values: Array, out: Array) -> None:
        """From `values` `(n, c)`, set the rows of `out` `(n, c, dim)` that are wanted."""
        mesh, wanted = self.mesh, self.shares.indices
        raw = [
            as_table(np.einsum("mqac,mqad->mqcd", combine(slopes, values, nodes), vectors), 2)
            for nodes, slopes, vectors in self._cells
        ]
        fitted = np.empty((mesh.size, raw[0].shape[1], 1))
        self._fits.apply(np.concatenate(raw), fitted)
        out[wanted] = fitted[wanted].reshape(-1, *out.shape[1:])

    def matrix(self) -> Sparse:
        """The matrix `(n · dim, n)`, whose other rows are empty."""
        from scipy.sparse import csr_array, eye, kron

        fits, dim = csr_array(kron(self._fits.matrix(), eye(self.mesh.dim))), self.mesh.dim
        raw, first = empty_sparse((fits.shape[1], self.mesh.size)), 0
        for nodes, slopes, vectors in self._cells:
            weights = np.swapaxes(vectors, 2, 3) @ slopes
            rows = first + np.arange(weights[..., 0].size).reshape(len(nodes), -1, dim, 1)
            raw = raw + sparse(weights, rows, nodes[:, None, None], raw.shape)
            first += rows.size
        return fits @ raw

    @cached_property
    def _cells(self) -> list[tuple[Array, Array, Array]]:
        """Each group's nodes, and at its Gauss points the slopes `(q, k, n)` and the r_a."""
        mesh = self.mesh
        groups = [(nodes, e.slopes(e.gauss_points(mesh.degree))) for e, nodes in mesh.groups]
        return [(n, slopes, reciprocal(combine(slopes, mesh.points, n))) for n, slopes in groups]
