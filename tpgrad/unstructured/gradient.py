"""The gradient on any mesh, by any method."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, Sparse, sparse
from tpgrad.core.scheme import Scheme
from tpgrad.mesh.mesh import Mesh
from tpgrad.unstructured.average import CellAverage
from tpgrad.unstructured.ppr import PatchRecovery, Samples
from tpgrad.unstructured.projection import Projection


class MeshRecovery:
    """The gradient at the nodes of `mesh`; if `wanted` is a mask, only those are right.

    The biorthogonal method averages over cells, and turns to the patch fit at the `pinched` nodes,
    at nodes of cells that have no dual basis, and on the boundary under `edge_order=2`.
    """

    def __init__(
        self, mesh: Mesh, scheme: Scheme, pinched: Array, wanted: Array | None = None
    ) -> None:
        self.scheme, self.pinched = scheme, pinched
        self.mesh, self.dim, self.columns = mesh.flattened, mesh.dim, mesh.varying_columns
        self.wanted = np.full(mesh.size, True) if wanted is None else wanted
        self._average, self._projection = CellAverage(self.mesh), Projection(self.mesh)
        self._fits: PatchRecovery | None = None

    def apply(self, u: Array, out: Array) -> bool:
        """Fill `out`, `u.shape + (dim,)`, and tell whether all of it is finite."""
        values = u.reshape(self.mesh.size, -1)
        shape = (*values.shape, self.mesh.dim)
        direct = out.flags.c_contiguous and self.mesh.dim == self.dim
        result = out.reshape(shape) if direct else np.empty(shape, out.dtype)
        if self.scheme.method == "orthogonal":
            self._projection.apply(values, result)
        elif self.scheme.method == "ppr":
            self._patches(self.wanted).apply(values, result)
        else:
            self._patches(self._average.apply(values, result)).apply(values, result)
        if not direct:
            out[...] = 0
            out[..., self.columns] = result.reshape(*u.shape, self.mesh.dim)
        return bool(np.isfinite(result).all())

    def apply_adjoint(self, g: Array) -> Array:
        """The transpose of the orthogonal projection, from `(n, dim)` to `(n,)`."""
        return self._projection.apply_adjoint(g.reshape(-1, self.dim)[:, self.columns])

    def matrix(self) -> Sparse:
        """The matrix from `u.ravel()` to `gradient.ravel()`."""
        size = self.mesh.size
        if self.scheme.method == "orthogonal":
            flat = self._projection.matrix()
        elif self.scheme.method == "ppr":
            flat = self._patches(self.wanted).matrix()
        else:
            fits = self._patches(self._average.weightless)
            fitted = np.zeros((size, self.mesh.dim), bool)
            fitted[fits.shares.indices] = True
            flat = without_rows(self._average.matrix(), fitted.ravel()) + fits.matrix()
        rows = (np.arange(size)[:, None] * self.dim + self.columns).ravel()
        return sparse(np.ones(1), rows, np.arange(len(rows)), (size * self.dim, len(rows))) @ flat

    def _patches(self, needed: Array) -> PatchRecovery:
        """The fits at the nodes that need one; geometry alone decides, so they are made once."""
        if self._fits is None:
            mesh, needed = self.mesh, needed | self.pinched
            for element, nodes in mesh.groups:
                if not element.is_tensor:
                    needed[nodes] = True
            if self.scheme.corrects_boundary(mesh.degree):
                needed |= mesh.on_boundary
            samples = Samples(mesh.points, mesh.incidence)
            self._fits = PatchRecovery.at_nodes(
                mesh, needed & self.wanted, samples, mesh.degree + 1, True
            )
        return self._fits


def without_rows(matrix: Sparse, dropped: Array) -> Sparse:
    """`matrix` with the rows of the mask `dropped` emptied, even if they hold NaN."""
    result = matrix.tocsr(copy=True)
    result.data[np.repeat(dropped, np.diff(result.indptr))] = 0
    result.eliminate_zeros()
    return result
