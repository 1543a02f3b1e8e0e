"""The orthogonal projection P_h: the g in the element space with ∫ g φ_i = ∫ ∇u_h φ_i for all i."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, add_rows, empty_sparse, sparse
from tpgrad.core import recovery
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import EVERYWHERE, Chain, Matrix, Operator, Reindexed
from tpgrad.schemes.integration import Batch, MassSolve, quadrature
from tpgrad.schemes.method import Method
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.rectilinear import RectilinearGradient

# The projection reaches everywhere, but fades to rounding within this many cells.
FADING = 32


@dataclass(frozen=True)
class Orthogonal(Method):
    """It is what many finite element codes use."""

    name = "orthogonal"
    is_local = False
    needs_elements = True
    test = "hat"

    def on_grid(self, grid: Grid) -> Operator | None:
        """On a straight grid the mass matrix is a Kronecker product: one banded solve an axis."""
        return None if grid.directions is None else RectilinearGradient(grid, recovery.orthogonal)

    def on_mesh(self, mesh: Mesh, nodes: Array) -> Operator:
        """By conjugate gradients."""
        whole = Projection(mesh)
        return whole if len(nodes) == mesh.size else Reindexed(whole, mesh.size, None, nodes)

    def rings(self, degree: int) -> int:
        """As far as rounding allows it to be seen."""
        return FADING

    @property
    def projects_cells(self) -> bool:
        """It does."""
        return True


class Projection(Operator):
    """P_h at all nodes of `mesh`."""

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh.size, mesh.size, mesh.dim, EVERYWHERE)
        self.mesh = mesh

    def fill(self, values: Array, out: Array) -> None:
        """The loads are summed without their matrix. A hole spoils all of its component."""
        whole = np.isfinite(values).all(axis=0)
        out[...] = np.nan
        if not whole.any():
            return
        values = values[:, whole]
        loads = np.zeros((*values.shape, self.width))

        def loaded() -> Iterator[Batch]:
            for batch in quadrature(self.mesh):
                raw = batch.gradients(values)
                weighted = raw.reshape(*batch.weights.shape, -1) * batch.weights[..., None]
                add_rows(loads, batch.nodes, batch.shapes.T @ weighted)
                yield batch

        if "_solve" in vars(self):
            deque(loaded(), 0)
        else:  # one pass of quadrature serves both
            self._solve = MassSolve(self.mesh, loaded())
        out[:, whole] = self._solve(loads.reshape(self.targets, -1)).reshape(loads.shape)

    def adjoint(self, results: Array) -> Array:
        """The mass matrix is symmetric."""
        return np.asarray(self._loads.T @ self._solve(results.reshape(-1, self.width)).ravel())

    def matrix(self) -> Sparse:
        """It is dense."""
        return Chain(Matrix(self._loads, self.width, reach=1), self._solve).matrix()

    @cached_property
    def _solve(self) -> MassSolve:
        return MassSolve(self.mesh)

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
