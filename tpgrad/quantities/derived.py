"""Formulas on the gradient g[..., i, j] = ∂u_i/∂x_j of a vector field, and on tensors."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array


def padded(gradient: Array, size: int = 3) -> Array:
    """`gradient` with zeros added to its last two axes, to make them `size` long."""
    widths = [(0, size - length) for length in gradient.shape[-2:]]
    if not any(after for _, after in widths):
        return gradient
    return np.pad(gradient, [(0, 0)] * (gradient.ndim - 2) + widths)


def divergence(gradient: Array) -> Array:
    """∂u_i/∂x_i."""
    trace: Array = np.trace(gradient, axis1=-2, axis2=-1)
    return trace


def curl(gradient: Array) -> Array:
    """∇ × u, with three components even in 2D, where the vorticity is the last."""
    full = padded(gradient)
    rotation = np.empty(full.shape[:-1], full.dtype)
    for i in range(3):
        np.subtract(full[..., i - 1, i - 2], full[..., i - 2, i - 1], out=rotation[..., i])
    return rotation


def strain(gradient: Array) -> Array:
    """The small strain, or for a velocity its rate: (∂u_i/∂x_j + ∂u_j/∂x_i)/2."""
    symmetric: Array = (gradient + np.swapaxes(gradient, -1, -2)) / 2
    return symmetric


def q_criterion(gradient: Array) -> Array:
    """(‖Ω‖² − ‖S‖²)/2 for the spin Ω and the strain rate S: positive inside a vortex."""
    q: Array = -np.einsum("...ij,...ji->...", gradient, gradient) / 2
    return q


def green_strain(gradient: Array) -> Array:
    """(FᵀF − I)/2 for F = I + ∇u, which no rigid turn changes."""
    return np.asarray(strain(gradient) + np.swapaxes(gradient, -1, -2) @ gradient / 2)


def von_mises(stress: Array) -> Array:
    """√(3/2 s:s) for the deviator s of the symmetric part of `(..., 3, 3)` tensors."""
    deviator = strain(stress)
    deviator[..., range(3), range(3)] -= divergence(stress)[..., None] / 3
    return np.asarray(np.sqrt(1.5 * np.einsum("...ij,...ij->...", deviator, deviator)))


def principal(stress: Array) -> Array:
    """The eigenvalues of the symmetric part, the largest first."""
    known = np.asarray(np.isfinite(stress).all(axis=(-1, -2)))
    values = np.full(stress.shape[:-1], np.nan, stress.dtype)
    values[known] = np.linalg.eigvalsh(strain(stress[known]))[..., ::-1]
    return values
