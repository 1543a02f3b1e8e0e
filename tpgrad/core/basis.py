"""The Lagrange basis of one cell and its dual. Leading axes of every argument are a batch."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from tpgrad.arrays import Array
from tpgrad.core.quadrature import gauss, lobatto_nodes


def lagrange(nodes: Array, x: Array, derivative: int = 0) -> Array:
    """A derivative of φ_i = Π_{j≠i} (x − x_j)/(x_i − x_j).

    `nodes` is `(..., n)` and `x` is `(..., m)`. The result is `(..., m, n)`.
    """
    count = nodes.shape[-1]
    values = np.empty((count, *np.broadcast_shapes(nodes[..., :1].shape, x.shape)))
    for i in range(count):
        # The product so far and its derivatives, extended a factor at a time by Leibniz's rule.
        product: list[Array | float] = [1.0, *[0.0] * derivative]
        for j in (*range(i), *range(i + 1, count)):
            slope = 1 / (nodes[..., i, None] - nodes[..., j, None])
            factor = (x - nodes[..., j, None]) * slope
            for k in range(derivative, 0, -1):
                product[k] = product[k] * factor + k * product[k - 1] * slope
            product[0] = product[0] * factor
        values[i] = product[derivative]
    return np.moveaxis(values, 0, -1)


def dual(nodes: Array, x: Array) -> Array:
    """The dual basis λ = D M⁻¹ φ on [0, 1], for which ∫ λ_i φ_j = D_i δ_ij. Shapes as `lagrange`.

    D_i = ∫ φ_i makes the λ_i sum to 1. It is taken from the nearest standard family of nodes, as
    freely placed nodes can make that integral vanish.
    """
    points, weights = gauss(nodes.shape[-1])
    hats = lagrange(nodes, points)
    mass = np.swapaxes(hats, -1, -2) @ (weights[:, None] * hats)
    lumped = weights @ lagrange(nearest_family(nodes), points)
    values: Array = lagrange(nodes, x) @ np.linalg.inv(mass) * lumped
    return values


def nearest_family(nodes: Array) -> Array:
    """Equispaced or Gauss–Lobatto nodes on [0, 1], whichever is nearer the mean of `nodes`."""
    count = nodes.shape[-1]
    if count < 4:  # the two families agree
        return np.linspace(0, 1, count)
    mean = nodes.reshape(-1, count).mean(axis=0)
    families = np.linspace(0, 1, count), lobatto_nodes(count - 1)
    return min(families, key=lambda family: round(float(np.abs(family - mean).max()), 9))


def least_squares(samples: Array, degree: int, x: Array, derivative: int = 0) -> Array:
    """Weights `(..., m, n)` from values at `samples` `(..., n)` to their polynomial fit at `x`."""
    first, last = samples[..., :1], samples[..., -1:]
    centre, radius = (first + last) / 2, (last - first) / 2 if degree else np.ones_like(first)
    fit = np.linalg.pinv(legendre.legvander((samples - centre) / radius, degree))
    derivatives = legendre.legder(np.eye(degree + 1), derivative)
    at_x = legendre.legvander((x - centre) / radius, len(derivatives) - 1) @ derivatives
    weights: Array = at_x @ fit / radius[..., None] ** derivative
    return weights
