"""The error indicators of a straight grid, whose quadrature is a Kronecker product too."""

from __future__ import annotations

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, as_table
from tpgrad.core.recovery import at_gauss_points
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.jacobian import cofactors

# A slab of about this many numbers stays in the cache at its Gauss points.
SLAB_SIZE = 1 << 15


def squared_errors(grid: Grid, u: Array, recovered: Array) -> tuple[Array, Array]:
    """‖recovered − raw gradient‖² and ‖raw gradient‖² by cell, for `u` `shape + components`."""
    assert grid.directions is not None
    p, spaces = grid.degree, [grid.spaces[axis] for axis in grid.long_axes]
    u = u.reshape(*(space.size for space in spaces), -1)
    recovered, frame = recovered.reshape(*u.shape, -1), grid.frame[grid.long_axes]
    tables = [[at_gauss_points(space, order) for order in (0, 1)] for space in spaces]
    squares = np.zeros((2, *(space.cell_count for space in spaces)))
    step = max(1, SLAB_SIZE // (p * u[0].size))

    def fill(first: int, last: int) -> None:
        with np.errstate(invalid="ignore"):
            rows, nodes = slice(first * (p + 1), last * (p + 1)), slice(first * p, last * p + 1)
            own = [[table[rows, nodes] for table in tables[0]], *tables[1:]]
            # Less its first value, so that a constant has no slope at all.
            field = u[nodes].astype(np.result_type(u, float))
            field -= np.nan_to_num(field[(0,) * len(spaces)], posinf=0, neginf=0)
            for d, column in enumerate(frame.T):
                gap = _sampled(own, recovered[nodes][..., d], None)
                if parts := [
                    _sampled(own, field * column[a], a) for a in np.flatnonzero(column).tolist()
                ]:
                    raw = sum(parts[1:], parts[0])
                    gap -= raw
                    squares[1, first:last] += _in_cells(raw, p + 1)
                squares[0, first:last] += _in_cells(gap, p + 1)

    compiled.in_slabs(fill, spaces[0].cell_count, 20 * u.size, step)
    squares *= cofactors(grid.directions[grid.long_axes])[1]
    return squares[0].ravel(), squares[1].ravel()


def _sampled(tables: list[list[Sparse]], values: Array, differentiated: int | None) -> Array:
    """From the nodes to the Gauss points. Each pass brings its axis to the front of the memory."""
    for axis in range(len(tables) - 1, -1, -1):
        lines = np.moveaxis(values, -2, 0)
        values = tables[axis][int(axis == differentiated)] @ as_table(lines)
        values = values.reshape(-1, *lines.shape[1:])
    return values


def _in_cells(samples: Array, count: int) -> Array:
    """The sums of the squares over each cell's `count` points an axis, and over components."""
    first = samples.reshape(len(samples) // count, count, *samples.shape[1:])
    total = np.einsum("mq...,mq...->m...", first, first.conj()).real
    for axis in range(1, total.ndim - 1):
        parts = [total[(slice(None),) * axis + (slice(i, None, count),)] for i in range(count)]
        total = sum(parts[1:], parts[0])
    return np.asarray(total.sum(axis=-1))
