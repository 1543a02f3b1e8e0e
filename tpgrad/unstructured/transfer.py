"""From values in the cells, at their centres or Gauss points, to values at the nodes."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, add_rows, as_table
from tpgrad.core.basis import lagrange
from tpgrad.core.quadrature import gauss
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh.elements import tensor_points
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
        nodal = self._fitted(values) if self.method == "ppr" else self._projected(values)
        if hanging := self.mesh.hanging:
            nodal[hanging.nodes] = hanging.interpolation[np.flatnonzero(hanging.nodes)] @ nodal
        return nodal

    def _fitted(self, values: Array) -> Array:
        fits, fitted = self._fits, np.empty((self.mesh.size, values.shape[-1], 1), values.dtype)
        fits.apply(as_table(values, 2), fitted)
        # A cell's own polynomial follows a thin, curved layer, and is exact for linear fields too.
        if self.count > 1 and (unsafe := self._mismatched).any():
            fitted[unsafe, :, 0] = self._projected(values)[unsafe]
        if self.count == 1 and fits.thin.any() and not fits.thin.all():
            note_thin_part(int(fits.thin.sum()))
        return fitted[..., 0]

    def _projected(self, values: Array) -> Array:
        mesh = self.mesh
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

    @cached_property
    def _mismatched(self) -> Array:
        return self._fits.on_mismatched_cells()

    @cached_property
    def _mass(self) -> MassMatrix:
        return MassMatrix(self.mesh)

    @cached_property
    def _fits(self) -> PatchRecovery:
        mesh = self.mesh
        points = mesh.centres if self.count == 1 else mesh.interpolate(mesh.points, self.count)
        samples = Samples.in_each_cell(mesh, points)
        everywhere, degree = np.full(mesh.size, True), min(mesh.degree, self.count)
        return PatchRecovery.at_nodes(mesh, everywhere, samples, degree, False)


def note_thin_part(points: int) -> None:
    """Say that cell values have no slope across a part of the mesh."""
    warn(
        f"part of the mesh is one cell thick, at {points} points; cell values give no slope across "
        "it, so the result is not exact for linear fields near there"
    )
