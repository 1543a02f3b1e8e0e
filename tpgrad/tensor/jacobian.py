"""Small Jacobians in batches: k tangent vectors in `dim` dimensions, shaped `(..., k, dim)`."""

from __future__ import annotations

import functools

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, dot, norm, unit

# An eigenvalue of a sum of t tᵀ over unit vectors t that is below this is rounding.
TINY = 1e-12


def cofactors(tangents: Array) -> tuple[Array, Array]:
    """The reciprocal vectors times the measure, `(..., k, dim)`, and the measure, `(...)`.

    The measure is the length, area or volume spanned, |det J|. The product stays finite where a
    cell collapses and the measure vanishes.
    """
    if result := _compiled(tangents, -1.0):
        return result
    k, dim = tangents.shape[-2:]
    frame = np.zeros((3, *tangents.shape[:-2], 3))
    frame[:k, ..., :dim] = np.moveaxis(tangents, -2, 0)
    if k == 1:
        return unit(tangents), norm(frame[0])
    if k == 2:
        frame[2] = unit(np.cross(frame[0], frame[1]))
    crossed = np.stack([np.cross(frame[a - 2], frame[a - 1]) for a in range(k)], axis=-2)
    determinant = dot(frame[0], crossed[..., 0, :])
    return crossed[..., :dim] * np.sign(determinant)[..., None, None], np.abs(determinant)


def reciprocal(tangents: Array, flatness: Array | float = 0.0) -> Array:
    """The vectors r_a in the span of the tangents t_b with r_a · t_b = δ_ab, `(..., k, dim)`.

    With them the chain rule reads ∇u = Σ_a r_a ∂u/∂ξ_a. On a curve or a surface that is the least
    squares solution: the tangential gradient. The result is NaN where the measure is no more than
    `flatness` times the product of the tangents' lengths.
    """
    if isinstance(flatness, float) and (result := _compiled(tangents, flatness)):
        return result[0]
    scaled, measure = cofactors(tangents)
    sound = measure > flatness * norm(tangents).prod(axis=-1)
    vectors: Array = scaled / np.where(sound, measure, np.nan)[..., None, None]
    return vectors


def truncated_inverse(moments: Array, ranks: Array) -> Array:
    """The inverses of semidefinite `(n, dim, dim)` matrices, on their `ranks` largest eigenvalues.

    For moments Σ t tᵀ this solves for a gradient within the span of the directions t.
    """
    values, vectors = np.linalg.eigh(moments)
    dim = moments.shape[-1]
    values[np.arange(dim) < dim - ranks[:, None]] = np.inf
    inverses: Array = vectors / np.maximum(values, TINY)[:, None] @ np.swapaxes(vectors, 1, 2)
    return inverses


def _compiled(tangents: Array, flatness: float) -> tuple[Array, Array] | None:
    k, dim = tangents.shape[-2:]
    if k < 2 or not compiled.worthwhile(2 * tangents.size, "invert"):
        return None
    from tpgrad.tensor.jacobian_kernel import invert

    out, measures = np.empty(tangents.shape), np.empty(tangents.shape[:-2])
    given = compiled.frozen(tangents.astype(float, copy=False)).ravel()
    task = functools.partial(invert, given, k, dim, flatness, out.ravel(), measures.ravel())
    compiled.in_slabs(task, measures.size, tangents.size)
    return out, measures
