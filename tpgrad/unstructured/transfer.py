"""From values in the cells, at their centres or Gauss points, to values at the nodes."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, add_rows, as_table, batches, sparse
from tpgrad.core.basis import lagrange
from tpgrad.core.quadrature import gauss
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh.elements import Element, tensor_points
from tpgrad.mesh.mesh import Mesh
from tpgrad.unstructured.integration import Batch, MassMatrix, quadrature
from tpgrad.unstructured.ppr import PatchRecovery, Samples


class Transfer:
    """The map to the nodes from `count` Gauss points along each axis, the first fastest."""

    def __init__(self, mesh: Mesh, method: str, count: int) -> None:
        self.mesh, self.method, self.count = mesh.flattened, method, count
        if count > 1 and not all(element.is_cube for element, _ in mesh.groups):
            raise TpgradError("Gauss-point values need a mesh of quads or hexes alone")

    def apply(self, values: Array) -> Array:
        """Nodal values `(n, c)` from `values` `(cells, count^k, c)`."""
        mesh = self.mesh
        if self.method == "ppr":
            fitted = np.empty((mesh.size, values.shape[-1], 1), values.dtype)
            self._fits.apply(as_table(values, 2), fitted)
            thin = self._fits.thin
            if self.count == 1 and thin.any() and not thin.all():
                warn(
                    f"part of the mesh is one cell thick, at {thin.sum()} points; cell values give "
                    "no slope across it, so the result is not exact for linear fields near there"
                )
            return fitted[..., 0]
        if self.method == "orthogonal" and not np.isfinite(values).all():
            return np.full((mesh.size, values.shape[-1]), np.nan)
        moments, masses = np.zeros((mesh.size, values.shape[-1])), np.zeros((mesh.size, 1))
        for batch in quadrature(mesh, extra_degree=self.count):
            with np.errstate(invalid="ignore"):
                field = self._interpolation(batch.points) @ values[batch.cells]
                tests = self._tests(batch)
                add_rows(moments, batch.nodes, tests @ field)
            add_rows(masses, batch.nodes, tests.sum(axis=2))
        if self.method == "orthogonal":
            return self._mass.solve(moments)
        return moments / np.where(masses > 0, masses, np.nan)

    def _tests(self, batch: Batch) -> Array:
        """The test functions times the quadrature weights, `(m, n, q)`."""
        hats: Array = batch.shapes.T * batch.weights[:, None]
        if self.method == "orthogonal":
            return hats
        # D must be positive, or constants overshoot. ∫ φ_i is not, on serendipity cells.
        volumes = batch.weights.sum(axis=1)[:, None, None]
        lumped = np.abs(hats.sum(axis=2))
        if not batch.element.is_tensor:
            lumped[:] = volumes[..., 0] / batch.element.size
        if self.count == 1:  # all that a constant sees of λ_i is its integral
            shares = batch.weights[:, None] / np.where(volumes > 0, volumes, 1)
            return np.asarray(lumped[..., None] * shares)
        mass = hats @ batch.shapes + (volumes == 0) * np.eye(batch.element.size)
        duals: Array = lumped[..., None] * np.linalg.solve(mass, hats)
        return duals

    def _interpolation(self, points: Array) -> Array:
        """From a cell's values to their polynomial at reference `points`, `(q, count^k)`."""
        index = tensor_points(*[np.arange(self.count)] * points.shape[1])[:, ::-1]
        axes = zip(points.T, index.T, strict=True)
        weights: Array = np.prod([lagrange(gauss(self.count)[0], x)[:, i] for x, i in axes], axis=0)
        return weights

    def _places(self, element: Element) -> Array:
        if self.count == 1:
            return element.centre[None]
        return tensor_points(*[gauss(self.count)[0]] * element.dim)[:, ::-1]

    @cached_property
    def _mass(self) -> MassMatrix:
        return MassMatrix(self.mesh)

    @cached_property
    def _fits(self) -> PatchRecovery:
        mesh = self.mesh
        points = np.concatenate(
            [
                as_table(element.shapes(self._places(element)) @ mesh.points[nodes[part]], 2)
                for element, nodes in mesh.groups
                for part in batches(len(nodes), element.size * mesh.dim)
            ]
        )
        index = np.arange(len(points)).reshape(mesh.cell_count, -1)
        cells = np.arange(mesh.cell_count)[:, None]
        samples = Samples(points, sparse(np.ones(1, bool), cells, index, (len(cells), index.size)))
        everywhere, degree = np.full(mesh.size, True), min(mesh.degree, self.count)
        return PatchRecovery.at_nodes(mesh, everywhere, samples, degree, False)
