"""The compiled twin of `integration.squared_errors`. Inner loops run over quadrature points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import helper, kernel
from tpgrad.tensor.vectors import cofactors, combination, dot, minus, scaled, vector


def with_scratch(task: Callable[..., None], count: int, start: int, stop: int) -> None:
    """Call `task` with the work arrays for `count` quadrature points."""
    task(np.zeros((15, count)), start, stop)


@kernel
def integrate(
    basis: Array,
    weights: Array,
    cells: Array,
    points: Array,
    values: Array,
    recovered: Array,
    errors: Array,
    energies: Array,
    work: Array,
    start: int,
    stop: int,
) -> None:
    """`basis` is `(n, 1 + k, q)`: each shape function and its slopes at the quadrature points."""
    k, dim = basis.shape[1] - 1, recovered.shape[1] // values.shape[1]
    tangents, slopes, smooth = work[:9], work[9:12], work[12:]
    for cell in range(start, stop):
        nodes, error, energy = cells[cell], 0.0, 0.0
        tangents[:] = 0
        for n in range(1, len(nodes)):
            offset = minus(vector(points, nodes[n], dim), vector(points, nodes[0], dim))
            for axis in range(k):
                for d in range(dim):
                    _add(tangents[3 * axis + d], offset[d], basis[n, 1 + axis])
        for c in range(values.shape[1]):
            work[9:] = 0
            for n in range(len(nodes)):
                rise = np.float64(values[nodes[n], c]) - values[nodes[0], c]
                for axis in range(k):
                    _add(slopes[axis], rise, basis[n, 1 + axis])
                for d in range(dim):
                    _add(smooth[d], recovered[nodes[n], c * dim + d], basis[n, 0])
            for q in range(len(weights)):
                t = tangents[:, q]
                rows, measure = cofactors(
                    (t[0], t[1], t[2]), (t[3], t[4], t[5]), (t[6], t[7], t[8]), k
                )
                raw = combination((slopes[0, q], slopes[1, q], slopes[2, q]), *rows)
                raw = scaled(raw, 1 / measure if measure > 0 else 0.0)
                gap = minus((smooth[0, q], smooth[1, q], smooth[2, q]), raw)
                error += weights[q] * measure * dot(gap, gap)
                energy += weights[q] * measure * dot(raw, raw)
        errors[cell], energies[cell] = error, energy


@helper
def _add(total: Array, factor: float, row: Array) -> None:
    for q in range(len(total)):
        total[q] += factor * row[q]
