"""Quantities that follow from the gradient g[..., i, j] = ∂u_i/∂x_j of a vector field."""

from __future__ import annotations

from collections.abc import Callable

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
    rotation: Array = full[..., [2, 0, 1], [1, 2, 0]] - full[..., [1, 2, 0], [2, 0, 1]]
    return rotation


def strain(gradient: Array) -> Array:
    """The small strain, or for a velocity its rate: (∂u_i/∂x_j + ∂u_j/∂x_i)/2."""
    symmetric: Array = (gradient + np.swapaxes(gradient, -1, -2)) / 2
    return symmetric


def q_criterion(gradient: Array) -> Array:
    """(‖Ω‖² − ‖S‖²)/2 for the spin Ω and the strain rate S: positive inside a vortex."""
    q: Array = -np.einsum("...ij,...ji->...", gradient, gradient) / 2
    return q


# Each takes a square gradient.
OF_VECTORS: dict[str, Callable[[Array], Array]] = {
    function.__name__: function for function in (divergence, curl, strain, q_criterion)
}
