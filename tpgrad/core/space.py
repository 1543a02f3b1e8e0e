"""The finite element space V_h on an interval, with its hat and dual bases."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from numbers import Integral, Real
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tpgrad.arrays import Array, Sparse, sparse
from tpgrad.core import basis
from tpgrad.core.quadrature import gauss
from tpgrad.errors import TpgradError, unknown

Test: TypeAlias = Literal["hat", "dual"]


class Space:
    """Continuous piecewise polynomials, known by their values at the nodes.

    Parameters
    ----------
    nodes : (n,) array
        Rising or falling coordinates. Each cell holds `degree + 1` of them in a row.
    degree : int
        The degree p of the polynomials.
    period : float, optional
        The length after which the axis repeats. The last node is then not given twice.
    """

    def __init__(self, nodes: ArrayLike, degree: int = 1, period: float | None = None) -> None:
        self.nodes = _checked_nodes(nodes)
        self.size = len(self.nodes)
        self.degree = checked_degree(degree)
        span = abs(self.nodes[-1] - self.nodes[0])
        if period is not None and not (
            isinstance(period, Real) and span * (1 + 1e-12) < period < np.inf
        ):
            raise TpgradError(
                f"the period must be a length above the nodes' span, {span:g}, not {period!r}; "
                "leave out the last node if it repeats the first"
            )
        self.period = period if self.size > 1 else None
        self.cell_count, spare = divmod(self.size - (self.period is None), self.degree)
        if spare:
            needed = f"a multiple of {degree}" + ("" if self.period else ", plus 1")
            raise TpgradError(
                f"{self.size} nodes do not fill cells of degree {degree}: give {needed}"
            )

    def coordinates(self, indices: Array) -> Array:
        """Where the nodes with these indices lie. A periodic axis goes on past both ends."""
        if self.period is None:
            return self.nodes[indices]
        turns, within = np.divmod(indices, self.size)
        step = np.copysign(self.period, self.nodes[-1] - self.nodes[0])
        positions: Array = self.nodes[within] + turns * step
        return positions

    @cached_property
    def cells(self) -> Array:
        """Node indices `(cells, p + 1)`. On a periodic axis the last is n, which means node 0."""
        return self.degree * np.arange(self.cell_count)[:, None] + np.arange(self.degree + 1)

    @cached_property
    def vertices(self) -> Array:
        """The coordinates of the cells' ends, `(cells + 1,)`."""
        return self.coordinates(self.degree * np.arange(self.cell_count + 1))

    @cached_property
    def widths(self) -> Array:
        """The cells' widths h, `(cells,)`, negative on a falling axis."""
        return np.diff(self.vertices)

    @cached_property
    def local_nodes(self) -> Array:
        """Each cell's nodes mapped to [0, 1]: `(cells, p + 1)`, or one row if all are alike."""
        if self.degree == 1:
            return np.array([[0.0, 1.0]])
        local = (self.coordinates(self.cells) - self.vertices[:-1, None]) / self.widths[:, None]
        return np.asarray(local[:1] if np.ptp(local, axis=0).max() < 1e-14 else local)

    @cached_property
    def reference_nodes(self) -> Array:
        """The equispaced or Gauss–Lobatto nodes on [0, 1], whichever are nearer the cells' own."""
        return basis.nearest_family(self.local_nodes)

    def in_cells(self, local: Array) -> Array:
        """The points at positions `local` `(m,)` within [0, 1] of every cell, `(cells, m)`."""
        points: Array = self.vertices[:-1, None] + self.widths[:, None] * local
        return points

    def hat(self, x: ArrayLike) -> Array:
        """The nodal basis φ_i at the points `x`, shaped `x.shape + (n,)`."""
        return self._evaluate(basis.lagrange, x)

    def dual(self, x: ArrayLike) -> Array:
        """The dual basis λ_i at the points `x`, shaped `x.shape + (n,)`.

        It satisfies ∫ λ_i φ_j = δ_ij ∫ φ_j. For p = 1, λ_i is 2 at its own node and −1 at each
        neighbour, where it jumps to 0. At a vertex the value is that of the cell that starts there.
        """
        return self._evaluate(basis.dual, x)

    def mass_matrix(self, test: Test = "hat") -> Sparse:
        """The sparse `(n, n)` matrix ∫ ψ_i φ_j: banded for ψ = `"hat"`, diagonal for `"dual"`."""
        points, _ = gauss(self.degree + 1)
        local = self.cell_integrals(test, basis.lagrange(self.local_nodes, points))
        cells = self.cells % self.size
        return sparse(local, cells[:, :, None], cells[:, None, :], (self.size, self.size))

    def cell_integrals(self, test: Test, integrands: Array) -> Array:
        """∫ ψ_i f_j over each cell, `(cells, p + 1, k)`.

        `integrands` holds the k functions f_j at each cell's q Gauss points: `(cells or 1, q, k)`.
        """
        bases = {"hat": basis.lagrange, "dual": basis.dual}
        if test not in bases:
            raise unknown("basis", test, bases)
        points, weights = gauss(integrands.shape[-2])
        tests = bases[test](self.local_nodes, points) * weights[:, None]
        integrals: Array = np.swapaxes(tests, -1, -2) @ integrands
        return np.abs(self.widths)[:, None, None] * integrals

    def _evaluate(self, functions: Callable[[Array, Array], Array], x: ArrayLike) -> Array:
        points = np.asarray(x, float).ravel()
        direction = np.sign(self.widths[0])
        distance = (points - self.nodes[0]) * direction
        if self.period:
            distance %= self.period
        ends = (self.vertices - self.nodes[0]) * direction
        cell = np.clip(np.searchsorted(ends, distance, "right") - 1, 0, self.cell_count - 1)
        local = (distance - ends[cell]) / np.abs(self.widths[cell])
        nodes = np.broadcast_to(self.local_nodes, self.cells.shape)
        shapes = functions(nodes if len(nodes) == 1 else nodes[cell], local[:, None])[:, 0]
        shapes[(distance < 0) | (distance > ends[-1])] = 0
        values = np.zeros((len(points), self.size))
        np.add.at(values, (np.arange(len(points))[:, None], self.cells[cell] % self.size), shapes)
        return values.reshape(*np.shape(x), self.size)


def checked_degree(degree: object) -> int:
    """`degree` as an int, if it is a possible degree of elements."""
    if not isinstance(degree, Integral) or int(degree) < 1:
        raise TpgradError(f"the degree must be a whole number from 1 up, not {degree!r}")
    return int(degree)


def _checked_nodes(nodes: ArrayLike) -> Array:
    given = np.asarray(nodes)
    if given.ndim != 1 or not given.size or given.dtype.kind not in "iuf":
        raise TpgradError(
            f"an axis needs a 1D array of real coordinates, not {given.dtype} of shape "
            f"{given.shape}; for a full array of points use Grid.curvilinear"
        )
    x = given.astype(float)
    if (
        np.isfinite(x[[0, -1]]).all()
        and (np.less if x[0] < x[-1] else np.greater)(x[:-1], x[1:]).all()
    ):
        return x
    if not np.isfinite(x).all():
        index = np.argmin(np.isfinite(x))
        raise TpgradError(f"coordinate {index} is {x[index]}; coordinates must be finite")
    steps = np.diff(x)
    index = np.argmax(np.sign(steps) * np.sign(steps[:1]) <= 0)
    fault = "repeated" if steps[index] == 0 else "out of order"
    raise TpgradError(
        f"coordinates {index} and {index + 1} ({x[index]:g}, {x[index + 1]:g}) are {fault}; "
        "an axis must rise or fall strictly"
    )
