"""Three-vectors as tuples, which compiled kernels keep in registers."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import kernel

Vector = tuple[float, float, float]


@kernel
def vector(coordinates: Array, n: int, dim: int) -> Vector:
    """Point `n` of a flat array with `dim` numbers a point, padded with 0."""
    first = np.uint64(n * dim)  # an unsigned index needs no test for wrapping round
    return (
        np.float64(coordinates[first]),
        np.float64(coordinates[first + np.uint64(1)]),
        np.float64(coordinates[first + np.uint64(2)]) if dim == 3 else 0.0,
    )


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    """The difference."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scaled(a: Vector, factor: float) -> Vector:
    """A multiple."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@kernel
def combination(weights: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
    """The sum of three vectors times their weights."""
    return (
        dot(weights, (a[0], b[0], c[0])),
        dot(weights, (a[1], b[1], c[1])),
        dot(weights, (a[2], b[2], c[2])),
    )


@kernel
def dot(a: Vector, b: Vector) -> float:
    """The inner product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    """The cross product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def store(value: Vector, row: Array, n: int, dim: int) -> None:
    """The reverse of `vector`."""
    first = np.uint64(n * dim)
    row[first], row[first + np.uint64(1)] = value[0], value[1]
    if dim == 3:
        row[first + np.uint64(2)] = value[2]


@kernel
def is_suspect(a: Vector, b: Vector, c: Vector, d: Vector, ratio: float) -> bool:
    """The twin of `quality.edges_disagree` for the quad a, b, d, c. A NaN is suspect too."""
    return not (_agree(minus(b, a), minus(d, c), ratio) & _agree(minus(c, a), minus(d, b), ratio))


@kernel
def _agree(first: Vector, second: Vector, ratio: float) -> bool:
    product = dot(first, second)
    return (product > ratio * dot(first, first)) & (product > ratio * dot(second, second))
