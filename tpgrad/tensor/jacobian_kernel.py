"""The compiled twin of `jacobian.cofactors` and `jacobian.reciprocal`."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import kernel
from tpgrad.tensor.vectors import cofactors, dot, scaled, store, vector


@kernel
def invert(
    tangents: Array,
    k: int,
    dim: int,
    flatness: float,
    out: Array,
    measures: Array,
    start: int,
    stop: int,
) -> None:
    """For flat arrays. A negative `flatness` asks for the cofactors, undivided."""
    for n in range(start, stop):
        a, b = vector(tangents, k * n, dim), vector(tangents, k * n + 1, dim)
        c = vector(tangents, k * n + 2, dim) if k == 3 else (0.0, 0.0, 1.0)
        rows, measure = cofactors(a, b, c, k)
        sound = measure**2 > flatness**2 * dot(a, a) * dot(b, b) * dot(c, c)
        scale = 1.0 if flatness < 0 else 1 / measure if sound else np.nan
        measures[n] = measure
        for axis in range(k):
            store(scaled(rows[axis], scale), out, k * n + axis, dim)
