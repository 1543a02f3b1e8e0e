"""Three-vectors and their matrices as tuples, which compiled kernels keep in registers."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import helper

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]

ZERO = 0.0, 0.0, 0.0


@helper
def vector(coordinates: Array, n: int, dim: int) -> Vector:
    """Point `n` of a flat array with `dim` numbers a point, padded with 0."""
    first = np.uint64(n * dim)  # an unsigned index needs no test for wrapping round
    return (
        np.float64(coordinates[first]),
        np.float64(coordinates[first + np.uint64(1)]),
        np.float64(coordinates[first + np.uint64(2)]) if dim == 3 else 0.0,
    )


@helper
def minus(a: Vector, b: Vector) -> Vector:
    """The difference."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """The sum a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@helper
def unit(a: Vector) -> Vector:
    """The vector of length 1 along `a`, or 0."""
    squared = dot(a, a)
    return scaled(a, 1 / np.sqrt(squared) if squared > 0 else 0.0)


@helper
def scaled(a: Vector, factor: float) -> Vector:
    """A multiple."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@helper
def combination(weights: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
    """The sum of three vectors times their weights."""
    return (
        dot(weights, (a[0], b[0], c[0])),
        dot(weights, (a[1], b[1], c[1])),
        dot(weights, (a[2], b[2], c[2])),
    )


@helper
def dot(a: Vector, b: Vector) -> float:
    """The inner product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Vector, b: Vector) -> Vector:
    """The cross product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def cofactors(a: Vector, b: Vector, c: Vector, k: int) -> tuple[Matrix, float]:
    """The twin of `jacobian.cofactors`, for the first `k` of these tangents, 2 or 3."""
    rows = adjugate((a, b, c if k == 3 else unit(cross(a, b))))
    volume = dot(a, rows[0])
    sign = np.sign(volume)
    return (scaled(rows[0], sign), scaled(rows[1], sign), scaled(rows[2], sign)), abs(volume)


@helper
def adjugate(m: Matrix) -> Matrix:
    """The transposed inverse times the determinant."""
    return cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])


@helper
def plus_outer(m: Matrix, factor: float, a: Vector) -> Matrix:
    """The sum m + factor · a aᵀ."""
    return plus(m[0], factor * a[0], a), plus(m[1], factor * a[1], a), plus(m[2], factor * a[2], a)


@helper
def times(m: Matrix, a: Vector) -> Vector:
    """The product m a."""
    return dot(m[0], a), dot(m[1], a), dot(m[2], a)


@helper
def dominant(m: Matrix) -> Vector:
    """The unit eigenvector of the largest eigenvalue of a semidefinite `m`, by squaring it."""
    for _ in range(12):
        scale = 1 / (m[0][0] + m[1][1] + m[2][2]) ** 2
        m = (
            scaled(times(m, m[0]), scale),
            scaled(times(m, m[1]), scale),
            scaled(times(m, m[2]), scale),
        )
        if not m[0][0] + m[1][1] + m[2][2] < 1 - 1e-8:  # the rest has vanished
            break
    longest = m[0] if m[0][0] >= m[1][1] else m[1]
    return unit(m[2] if m[2][2] > max(m[0][0], m[1][1]) else longest)


@helper
def inverse(m: Matrix, rank: int) -> Matrix:
    """The twin of `jacobian.truncated_inverse`."""
    if rank < 2:
        along = dominant(m)
        return plus_outer((ZERO, ZERO, ZERO), rank / dot(along, times(m, along)), along)
    normal = ZERO
    if rank == 2:
        normal = dominant(adjugate(m)) if m[2][2] else (0.0, 0.0, 1.0)
        m = plus_outer(m, 1 - dot(normal, times(m, normal)), normal)
    rows = adjugate(m)
    scale = 1 / dot(rows[0], m[0])
    rows = scaled(rows[0], scale), scaled(rows[1], scale), scaled(rows[2], scale)
    return plus_outer(rows, -1.0, normal) if rank == 2 else rows


@helper
def surface_normal(second: Matrix, first: Vector, count: float) -> Vector:
    """The normal to the twin of `least_squares.tangent_frames`."""
    return dominant(adjugate(plus_outer(second, -0.5 / count, first)))


@helper
def on_surface(slope: Vector, tilt: Vector, normal: Vector) -> Vector:
    """The tangential gradient, from the slopes of a field and of the height over a plane."""
    level = plus(slope, -dot(slope, tilt) / (1 + dot(tilt, tilt)), tilt)
    return plus(level, dot(level, tilt), normal)


@helper
def store(value: Vector, row: Array, n: int, dim: int) -> None:
    """The reverse of `vector`."""
    first = np.uint64(n * dim)
    row[first], row[first + np.uint64(1)] = value[0], value[1]
    if dim == 3:
        row[first + np.uint64(2)] = value[2]


@helper
def is_suspect(a: Vector, b: Vector, c: Vector, d: Vector, ratio: float) -> bool:
    """The twin of `quality.edges_disagree` for the quad a, b, d, c. A NaN is suspect too."""
    return not (_agree(minus(b, a), minus(d, c), ratio) & _agree(minus(c, a), minus(d, b), ratio))


@helper
def _agree(first: Vector, second: Vector, ratio: float) -> bool:
    product = dot(first, second)
    return (product > ratio * dot(first, first)) & (product > ratio * dot(second, second))
