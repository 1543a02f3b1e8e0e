"""Whether a fit can be trusted, judged by its weights alone so that recovery stays linear.

A polynomial in x, y and z fails in two ways that the cells' own gradients do not. On thin cells
along a curved wall it must extrapolate across many layers, and so magnifies whatever varies from
layer to layer. And on a neighbourhood that can hardly tell two terms apart, it puts what varies
along the neighbourhood into the derivative across it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, dot, norm
from tpgrad.mesh import metric
from tpgrad.mesh.mesh import Mesh
from tpgrad.schemes import least_squares
from tpgrad.tensor.jacobian import reciprocal

# The risk of a fit of a gradient is how much more than the raw gradients it magnifies an error,
# for each of its degrees, or errs for a monomial. On sound meshes, however coarse or rough, it
# stays below the first figure. Beyond the second, even a first-order rule is the safer.
SUSPECT, UNSAFE = 6.0, 20.0
# A fit of values may lie on cells whose axes differ by this much in each other's units.
LARGEST_MISMATCH = 2.5
# A quadratic fit on a regular mesh inflates the variance of its slope by less than the first
# figure, even at a corner. The second is for higher degrees, which do so more.
INFLATION, WIDE_INFLATION = 60.0, 1e3
# A cell this many times thinner than those round it is a sliver.
SLIVER = 10.0


class RawGradients(NamedTuple):
    """How ∇u = Σ_a r_a ∂u/∂ξ_a behaves on B neighbourhoods, in the mean over cells of edges t_a."""

    thickness: Array  # (B,), of the thinnest cell, or 0 if none has any volume
    noise: Array  # (B, dim, dim), Σ r_a r_aᵀ, the covariance of its error for noise of size 1
    bias: Array  # Σ |t_a|⁴ r_a r_aᵀ, likewise for a curvature of size 1

    @classmethod
    def of(cls, mesh: Mesh, neighbourhoods: Sparse) -> RawGradients:
        """For the neighbourhoods that are the rows of a `(B, cells)` pattern."""
        cells, place = np.unique(neighbourhoods.indices, return_inverse=True)
        vectors, starts = metric.reciprocals(mesh, cells), neighbourhoods.indptr[:-1]
        edges, vectors = np.nan_to_num(reciprocal(vectors)), np.nan_to_num(vectors)
        steepest = np.maximum.reduceat(norm(vectors).max(axis=1)[place], starts)
        thickness = 1 / np.where(steepest > 0, steepest, np.inf)
        noise, bias = (
            np.add.reduceat((np.swapaxes(rows, 1, 2) @ rows)[place], starts)
            / np.diff(neighbourhoods.indptr)[:, None, None]
            for rows in (vectors, vectors * dot(edges, edges)[..., None])
        )
        return cls(thickness, noise, bias)

    def take(self, rows: Array) -> RawGradients:
        """For some of the neighbourhoods."""
        return RawGradients(*(array[rows] for array in self))


def largest_inflation(degree: int, differentiate: bool) -> float:
    """A fit of all terms whose `Fit.inflation` is at most this is trusted without a further look.

    One of higher degree, or of values, does not give way to the mesh lines so soon.
    """
    return INFLATION if differentiate and degree < 3 else WIDE_INFLATION


def of_gradients(weights: Array, offsets: Array, raw: RawGradients, degree: int) -> Array:
    """The risk `(B, T)` in fitted gradients.

    `weights` `(B, T, dim, m)` apply to the samples at `offsets` `(B, T, m, dim)` from each target,
    which are 0 for padding.
    """
    dim, usable = offsets.shape[-1], np.asarray(np.isfinite(weights).all(axis=(2, 3)))
    weights = np.where(usable[..., None, None], weights, 0)
    radius = norm(offsets).max(axis=2)[..., None, None]
    powers = least_squares.exponents(dim, degree + 1)[1 + dim :]
    errors = (
        radius**2
        * weights
        @ least_squares.monomials(offsets / np.where(radius > 0, radius, 1), powers)
    )
    gain, bias = _in_units(weights, raw.noise), _in_units(errors, raw.bias)
    return np.where(usable, np.maximum(gain / degree, bias), np.inf)


def allowance(mesh: Mesh, surroundings: Sparse, raw_thickness: Array) -> Array:
    """A factor `(B,)` on the risk, which is small for a sliver between far thicker cells.

    A field that those resolve changes little from one thin layer to the next.
    """
    cells, place = np.unique(surroundings.indices, return_inverse=True)
    thickness = np.nan_to_num(metric.thickness(mesh, cells), posinf=0)[place]
    thickest = np.maximum.reduceat(thickness, surroundings.indptr[:-1])
    return np.where(
        raw_thickness > 0, np.minimum(1, SLIVER * raw_thickness / thickest.clip(1e-300)), 1
    )


def is_mismatched(mesh: Mesh, neighbourhoods: Sparse) -> Array:
    """Which neighbourhoods are unfit for values.

    The measure is the mean of Σ (r_a · t_b)² / k over pairs of cells. It is 1 if all are alike.
    """
    vectors = metric.reciprocals(mesh, np.arange(mesh.cell_count))
    noise, extent = (
        neighbourhoods @ as_table(np.nan_to_num(np.einsum("mai,maj->mij", rows, rows)))
        for rows in (vectors, reciprocal(vectors))
    )
    mismatch: Array = dot(noise, extent) / (mesh.cell_dim * np.diff(neighbourhoods.indptr) ** 2.0)
    return mismatch > LARGEST_MISMATCH


def _in_units(vectors: Array, covariance: Array) -> Array:
    """The size `(B, T)` of the columns of `vectors` `(B, T, dim, m)`, in standard deviations."""
    sizes, axes = np.linalg.eigh(covariance)
    floor = 1e-14 * sizes[:, -1:] + np.finfo(float).tiny
    whiten = np.swapaxes(axes, 1, 2) / np.sqrt(np.maximum(sizes, floor))[..., None]
    size: Array = np.sqrt(((whiten[:, None] @ vectors) ** 2).sum(axis=(2, 3)))
    return size
