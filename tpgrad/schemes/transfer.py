"""From values in the cells, at their centres or Gauss points, to the nodes, by a named method.

A projection takes the field to be the polynomial through each cell's values, and tests it with the
hat functions (P_h) or with their duals (Q_h). A fit takes the values as samples.
"""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, Sparse, sparse
from tpgrad.core.basis import lagrange
from tpgrad.core.quadrature import gauss
from tpgrad.core.space import Test
from tpgrad.mesh.elements import tensor_points
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Chain, Matrix, Operator, Override
from tpgrad.schemes.cell_values import note_thin_part
from tpgrad.schemes.fit import PolynomialFit, Samples
from tpgrad.schemes.integration import Batch, MassSolve, quadrature


def transfer(mesh: Mesh, test: Test | None, count: int) -> Operator:
    """The operator from `count` Gauss points along each axis of a cell, the first axis fastest.

    It projects with these `test` functions, or with none it fits. Hanging nodes follow their faces.
    """
    mesh = mesh.flattened
    if test == "hat":
        return Chain(Matrix(_moments(mesh, test, count), 1, reach=1), MassSolve(mesh))
    nodal = Matrix(_oblique(mesh, count), 1, reach=1) if test else _fitted(mesh, count)
    return (
        Chain(nodal, Matrix(hanging.interpolation, 1, hanging.ratio))
        if (hanging := mesh.hanging)
        else nodal
    )


def _fitted(mesh: Mesh, count: int) -> Operator:
    points = mesh.centres if count == 1 else mesh.interpolate(mesh.points, count)
    samples, degree = Samples.in_each_cell(mesh, points), min(mesh.degree, count)
    fit = PolynomialFit.at_nodes(mesh, np.arange(mesh.size), samples, degree, False)

    def unsafe() -> Array:
        if count > 1:
            return np.flatnonzero(fit.is_mismatched())
        if mesh.cell_dim > 1 and fit.lacks_terms.any() and not fit.lacks_terms.all():
            note_thin_part(int(fit.lacks_terms.sum()))
        return np.zeros(0, int)

    # A cell's own polynomial follows a thin, curved layer, and is exact for linear fields too.
    return Override(fit, unsafe, lambda rows: Matrix(_oblique(mesh, count)[rows], 1, reach=1))


def _oblique(mesh: Mesh, count: int) -> Sparse:
    """The matrix of Q_h. A node with no volume round it gets NaN."""
    moments = _moments(mesh, "dual", count)
    masses = moments @ np.ones(moments.shape[1])
    moments.data /= np.repeat(np.where(masses > 0, masses, np.nan), np.diff(moments.indptr))
    return moments


def _moments(mesh: Mesh, test: Test, count: int) -> Sparse:
    """The matrix from the values to ∫ f ψ_i, for each node's test function ψ_i."""
    each, parts = count**mesh.cell_dim, []
    for batch in quadrature(mesh, extra_degree=count):
        weights = _tests(batch, test, count) @ _interpolation(batch.points, count)
        columns = np.arange(batch.cells.start * each, batch.cells.stop * each).reshape(-1, 1, each)
        parts.append(
            [a.ravel() for a in np.broadcast_arrays(weights, batch.nodes[..., None], columns)]
        )
    weights, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse(weights, rows, columns, (mesh.size, mesh.cell_count * each))


def _tests(batch: Batch, test: Test, count: int) -> Array:
    """The test functions times the quadrature weights, `(m, n, q)`."""
    hats: Array = batch.shapes.T * batch.weights[:, None]
    if test == "hat":
        return hats
    # D must be positive, or constants overshoot. ∫ φ_i is not, on serendipity cells.
    volumes = batch.weights.sum(axis=1)[:, None, None]
    lumped = np.abs(hats.sum(axis=2))
    if not batch.element.is_tensor:
        lumped[:] = volumes[..., 0] / batch.element.size
    if count == 1:  # all that a constant sees of λ_i is its integral
        shares = batch.weights[:, None] / np.where(volumes > 0, volumes, 1)
        return np.asarray(lumped[..., None] * shares)
    mass = hats @ batch.shapes + (volumes == 0) * np.eye(batch.element.size)
    duals: Array = lumped[..., None] * np.linalg.solve(mass, hats)
    return duals


def _interpolation(points: Array, count: int) -> Array:
    """From a cell's values to their polynomial at reference `points`, `(q, count^k)`."""
    index = tensor_points(*[np.arange(count)] * points.shape[1])[:, ::-1]
    axes = zip(points.T, index.T, strict=True)
    weights: Array = np.prod([lagrange(gauss(count)[0], x)[:, i] for x, i in axes], axis=0)
    return weights
