"""Least squares polynomials on neighbourhoods of points, many neighbourhoods at a time.

Which polynomials a neighbourhood can see is decided first, a degree at a time. A polynomial whose
slope is far greater than its values at the samples account for would turn any error in the data
into noise, and is dropped: z² on a neighbourhood one cell thick, say. The choice is made in
coordinates that give the neighbourhood the same spread in every direction, so it does not depend on
units, rotation or stretching.

The fit then weights each residual by the inverse square of its distance. In a boundary layer on a
curved wall, the wall's bulge is far greater than a cell's height, and an unweighted fit loses the
curvature of the profile along the normal.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, norm
from tpgrad.mesh.elements import tensor_points

# How much more than the raw gradient of its thinnest cell a neighbourhood may magnify an error.
LARGEST_GAIN = 12.0
# Samples nearer than the farthest over this all count alike. Trusting the nearest without limit
# would, on a thin and strongly curved neighbourhood, spoil the derivatives along the wall.
WEIGHT_RANGE = 100.0
# What is left of a polynomial at the samples is rounding below this fraction.
ROUNDING = 1e-10


class Fit(NamedTuple):
    """The fits on B neighbourhoods of m samples, for T targets each."""

    coefficients: Array  # (B, terms, m), from the values at the samples
    values: Array  # (B, T, 1, terms), from the coefficients to the values at the targets
    slopes: Array  # (B, T, k, terms), likewise to the gradients
    rank: Array  # (B,), how many of the terms the neighbourhood can see
    spans: Array  # (B,), whether it sees every linear polynomial
    # (B,), tr(S C) for the weighted second moments S of the samples and the covariance C of the
    # slope at the node. That is k for a linear fit, and grows as other terms mimic the linear ones.
    inflation: Array


@functools.cache
def exponents(dim: int, degree: int) -> Array:
    """The exponents `(terms, dim)` of all monomials up to `degree`, by rising degree."""
    powers = tensor_points(*[np.arange(degree + 1)] * dim)[:, ::-1]
    powers = powers[powers.sum(axis=1) <= degree]
    ordered: Array = powers[np.argsort(powers.sum(axis=1), kind="stable")]
    return ordered


def fit(
    samples: Array,
    present: Array,
    targets: Array,
    degree: int,
    thickness: Array,
    levels: Array | None = None,
) -> Fit:
    """Fit polynomials of `degree` on neighbourhoods.

    `samples` `(B, m, k)` and `targets` `(B, T, k)` are offsets from each neighbourhood's own node.
    `present` `(B, m)` tells samples from padding. `thickness` `(B,)` is the thinnest cell's.
    Values may be off by an unknown multiple of `levels` `(B, m)`, which is then fitted and ignored.
    """
    mask = present[..., None]
    count = mask.sum(axis=1, keepdims=True)
    mean = (samples * mask).sum(axis=1, keepdims=True) / count
    _, spread, axes = _svd((samples - mean) * mask)
    seen = spread > np.maximum(1e-3 * ROUNDING * spread[:, :1], thickness[:, None] / LARGEST_GAIN)
    whiten = axes * np.sqrt(count) / np.where(seen, spread, np.inf)[:, None]

    powers = exponents(samples.shape[-1], degree)
    design = monomials((samples - mean) @ whiten, powers) * mask
    local = (targets - mean) @ whiten
    slopes, at_node = (
        whiten[:, None]
        @ np.stack([monomials(own, powers, a) for a in range(own.shape[-1])], axis=2)
        for own in (local, -mean @ whiten)
    )
    degrees, scaled_slopes = powers.sum(axis=1), slopes * thickness[:, None, None, None]
    if levels is not None:
        column = levels[..., None] * mask / levels.max(axis=1)[:, None, None]
        design, degrees = np.concatenate([design, column], axis=2), np.append(degrees, degree + 1)
        scaled_slopes = np.pad(scaled_slopes, [(0, 0)] * 3 + [(0, 1)])
    modes = _visible_modes(design, scaled_slopes, degrees)

    hidden = np.asarray(~modes.any(axis=1))
    weights = _weights(norm(samples), present)[..., None]
    # A unit row for each hidden mode keeps the system square and sets that mode to 0.
    system = np.concatenate([weights * (design @ modes), hidden[:, None] * np.eye(len(degrees))], 1)
    q, r = np.linalg.qr(system)
    solved = modes[:, : len(powers)] @ np.linalg.solve(
        r, np.swapaxes(q[:, : samples.shape[1]], 1, 2)
    )
    spread, noise = weights * samples, at_node[:, 0] @ solved
    inflation = np.einsum(
        "bij,bij->b", np.swapaxes(spread, 1, 2) @ spread, noise @ np.swapaxes(noise, 1, 2)
    )
    values = monomials(local, powers)[:, :, None]
    rank, spans = (~hidden[:, : len(powers)]).sum(axis=1), np.asarray(seen.all(axis=1))
    return Fit(solved * np.swapaxes(weights, 1, 2), values, slopes, rank, spans, inflation)


def tangent_frames(second_moments: Array, first_moments: Array, count: Array, k: int) -> Array:
    """Orthonormal tangents `(B, dim, k)` of a curve or surface at B nodes.

    The arguments are Σ t tᵀ, Σ t and the number of the unit vectors t from a node to its
    neighbours. Taking out half of their mean puts the normal of a sharp fold along its bisector.
    """
    mean_part = first_moments[:, :, None] * first_moments[:, None] / count[:, None, None]
    frames: Array = np.linalg.eigh(second_moments - mean_part / 2)[1][..., -k:]
    return frames


def _visible_modes(design: Array, slopes: Array, degrees: Array) -> Array:
    """Coefficients `(B, terms, terms)` of polynomials orthonormal on the samples; 0 if dropped."""
    modes = np.zeros((len(design), len(degrees), len(degrees)))
    basis = np.zeros_like(design)
    for degree in range(degrees[-1] + 1):
        start, stop = np.searchsorted(degrees, (degree, degree + 1))
        rest = design[..., start:stop]
        size = np.sqrt((rest**2).sum(axis=(1, 2)))
        coefficients = np.eye(len(degrees))[:, start:stop]
        for _ in range(2):  # the second pass removes the rounding of the first
            overlap = np.swapaxes(basis[..., :start], 1, 2) @ rest
            rest = rest - basis[..., :start] @ overlap
            coefficients = coefficients - modes[..., :start] @ overlap
        left, sigma, right = _svd(rest)
        coefficients = coefficients @ right
        steepest = np.sqrt(((slopes @ coefficients[:, None]) ** 2).sum(axis=2).max(axis=1))
        seen = sigma > np.maximum(ROUNDING * size[:, None], steepest / LARGEST_GAIN)
        basis[..., start:stop] = left * seen[:, None]
        modes[..., start:stop] = coefficients / np.where(seen, sigma, np.inf)[:, None]
    return modes


def _svd(matrices: Array) -> tuple[Array, Array, Array]:
    """U, σ and V, with one singular value for each column even if there are fewer rows."""
    rows, columns = matrices.shape[1:]
    if rows < columns:
        matrices = np.pad(matrices, [(0, 0), (0, columns - rows), (0, 0)])
    left, sigma, right = np.linalg.svd(matrices, full_matrices=False)
    return left[:, :rows], sigma, np.swapaxes(right, 1, 2)


def monomials(points: Array, powers: Array, differentiated: int | None = None) -> Array:
    """Monomials at `points` `(..., k)`, scaled so that rotation keeps their coefficients' norm."""
    ladders = np.ones((powers.max() + 1, points.shape[-1], *points.shape[:-1]))
    for power in range(1, len(ladders)):
        np.multiply(ladders[power - 1], np.moveaxis(points, -1, 0), out=ladders[power])
    values = np.empty((len(powers), *points.shape[:-1]))
    for value, row in zip(values, powers.tolist(), strict=True):
        value[...] = math.sqrt(math.factorial(sum(row)) / math.prod(map(math.factorial, row)))
        for axis, power in enumerate(row):
            if axis == differentiated:
                value *= power * ladders[max(power - 1, 0), axis]
            elif power:
                value *= ladders[power, axis]
    return np.moveaxis(values, 0, -1)


def _weights(distances: Array, present: Array) -> Array:
    """Inverse squared distances, at most 1. The node counts as much as its nearest neighbour."""
    farthest = (distances * present).max(axis=1, keepdims=True)
    nearest = np.where(present & (distances > 0), distances, np.inf).min(axis=1, keepdims=True)
    floor = np.where(farthest > 0, np.maximum(nearest, farthest / WEIGHT_RANGE), 1)
    weights: Array = present * (floor / np.maximum(distances, floor)) ** 2
    return weights
