"""A banded derivative operator along one axis: the form in which weights leave `core`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, empty_sparse, sparse, sum_by_row
from tpgrad.core.projection import solve

# On up to this many numbers, NumPy's time goes with its calls and not with their size.
SMALL = 4096


class Run(NamedTuple):
    """Nodes i in a row, which each add `weights[i − start] * (u[i + shift] − u[i])`."""

    shift: int
    start: int
    stop: int
    weights: Array

    @property
    def nodes(self) -> slice:
        """The nodes i."""
        return slice(self.start, self.stop)

    @property
    def neighbours(self) -> slice:
        """The nodes i + shift."""
        return slice(self.start + self.shift, self.stop + self.shift)


@dataclass(frozen=True)
class Stencil:
    """The map from u to g with (M g)_i = Σ_k band[r + k, i] (u_{i+k} − u_i), for −r ≤ k ≤ r.

    Taking differences first gives exactly 0 for a constant and keeps the digits of a field with a
    large mean. `band` is `(2r + 1, n)`, with further axes if each grid line has its own weights.
    M is `mass`, or the identity if that is `None`.
    """

    band: Array
    periodic: bool = False
    mass: Sparse | None = None

    @classmethod
    def zero(cls) -> Stencil:
        """The derivative along an axis of one node."""
        return cls(np.zeros((1, 1)))

    @classmethod
    def assemble(
        cls, weights: Array, rows: Array, columns: Array, size: int, periodic: bool
    ) -> Stencil:
        """Sum matrix entries, whose arrays broadcast together. Indices may run past a period."""
        weights, rows, offsets = np.broadcast_arrays(weights, rows % size, columns - rows)
        reach = int(np.abs(offsets).max())
        band = sum_by_row((offsets + reach) * size + rows, weights, (2 * reach + 1) * size)
        return cls(band.reshape(-1, size), periodic)

    @cached_property
    def runs(self) -> list[Run]:
        """The band's diagonals, without their empty ends, and cut in two where they wrap."""
        reach, size = len(self.band) // 2, self.band.shape[1]
        runs = []
        for offset, weights in enumerate(self.band, -reach):
            used = as_table(weights != 0).any(axis=1) if weights.ndim > 1 else weights != 0
            first, end = (flags := used.tobytes()).find(1), flags.rfind(1) + 1
            for shift in (offset % size, offset % size - size) if self.periodic else (offset,):
                start, stop = max(first, -shift), min(end, size - shift)
                if shift and first >= 0 and start < stop:
                    runs.append(Run(shift, start, stop, weights[start:stop]))
        return runs

    @cached_property
    def is_three_point(self) -> bool:
        """Whether each node has at most two neighbours, and each inner node the two beside it."""
        size = self.band.shape[1]
        inner = {run.shift for run in self.runs if max(run.start, 1) < min(run.stop, size - 1)}
        return len(self.neighbours[0]) == 2 and inner <= {-1, 1}

    @cached_property
    def neighbours(self) -> tuple[Array, Array]:
        """Each node's neighbours `(k, n)` in rising shifts, and their weights, for k of 2 or more.

        A node with fewer than k is its own neighbour.
        """
        nodes, slot = np.arange(self.band.shape[1]), np.zeros(self.band.shape[1], int)
        neighbours = np.tile(nodes, (max(2, len(self.runs)), 1))
        weights = np.zeros(neighbours.shape)
        for run in sorted(self.runs, key=lambda run: run.shift):
            place = slot[run.nodes], nodes[run.nodes]
            neighbours[place], weights[place] = nodes[run.neighbours], run.weights
            slot[run.nodes] += 1
        return neighbours[: max(2, slot.max())], weights[: max(2, slot.max())]

    def apply(self, u: Array) -> Array:
        """Differentiate real `u` along its first axis."""
        if u.size <= SMALL and self.band.ndim == 2:
            neighbours, weights = self.neighbours
            differences = u.take(neighbours, axis=0) - u
            result = np.einsum("kn,kn...->n...", weights, differences).astype(u.dtype, copy=False)
        else:
            result = np.zeros_like(u)
            for run in self.runs:
                difference = u[run.neighbours] - u[run.nodes]
                difference *= np.expand_dims(run.weights, tuple(range(run.weights.ndim, u.ndim)))
                result[run.nodes] += difference
        return np.asarray(result if self.mass is None else solve(self.mass, result))

    def apply_adjoint(self, g: Array) -> Array:
        """Apply the transposed operator along the first axis of real `g`."""
        loads = as_table(g if self.mass is None else solve(self.mass, g))
        result: Array = self._differences(np.arange(len(g))).T @ loads
        return result.reshape(g.shape)

    def matrix(self, nodes: Array) -> Sparse:
        """The operator along the first axis of a grid whose nodes have the numbers `nodes`."""
        if self.mass is None:
            return self._differences(nodes)
        line = solve(self.mass, self._differences(np.arange(len(nodes))).toarray())
        lines = as_table(nodes)
        return sparse(line[:, :, None], lines[:, None], lines[None], (nodes.size, nodes.size))

    def _differences(self, nodes: Array) -> Sparse:
        shape, lines = (nodes.size, nodes.size), as_table(nodes)
        total = empty_sparse(shape)
        for run in self.runs:
            weights, rows = as_table(run.weights), lines[run.nodes]
            columns = np.stack([lines[run.neighbours], rows])
            total = total + sparse(np.stack([weights, -weights]), rows, columns, shape)
        return total
