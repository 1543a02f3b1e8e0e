"""`Grid`: one structured block of nodes, rectilinear or curvilinear."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tpgrad.arrays import Array
from tpgrad.core.space import Space, checked_degree
from tpgrad.errors import TpgradError
from tpgrad.tensor import lattice
from tpgrad.tensor.jacobian import reciprocal
from tpgrad.tensor.quality import Faults


class Grid:
    """A structured block of nodes on 1 to 3 axes: `u[i, j, k]` lies at `(x[i], y[j], z[k])`.

    Parameters
    ----------
    *axes : 1D arrays
        The coordinates of the nodes along each axis, rising or falling. Along an axis of one node
        the derivative is 0.
    degree : int
        The degree p of the elements. An axis of m cells has m·p + 1 nodes, which are usually
        equispaced or Gauss–Lobatto points within each cell.
    period : sequence, optional
        One entry an axis: the length after which it repeats, or `None`. The last node of a
        periodic axis is not repeated.

    Attributes
    ----------
    shape, cell_shape : tuple of int
        The number of nodes, and of cells, along each axis.
    dim : int
        The number of coordinates of a point, and so of components of a gradient.
    degree : int
    points : array, `shape + (dim,)`

    Examples
    --------
    >>> grid = Grid([0, 1, 3], [0, 2])
    >>> grid.shape, grid.cell_shape, grid.dim
    ((3, 2), (2, 1), 2)
    """

    # One space an axis. On a curved grid its coordinate counts cells.
    spaces: tuple[Space, ...]
    # A straight grid is origin + Σ_a x_a directions[a]. A curved grid has no directions.
    origin: Array
    directions: Array | None
    # Collapsed edges, such as a polar axis, and tangled cells.
    faults: Faults

    def __init__(
        self,
        *axes: ArrayLike,
        degree: int = 1,
        period: Sequence[float | None] | float | None = None,
    ) -> None:
        if not 1 <= len(axes) <= 3:
            raise TpgradError(f"a Grid takes 1 to 3 axes of coordinates, not {len(axes)}")
        periods = [None] * len(axes) if period is None else np.array(period, object, ndmin=1)
        if len(periods) != len(axes):
            raise TpgradError(
                f"period needs one entry for each of the {len(axes)} axes, a length or None"
            )
        spaces = list(map(named_space, "xyz", axes, [degree] * 3, periods))
        self._place(spaces, np.zeros(len(axes)), np.eye(len(axes)))

    @classmethod
    def curvilinear(cls, points: ArrayLike, *, degree: int = 1) -> Grid:
        """A grid whose node `[i, j, k]` lies at `points[i, j, k]`.

        `points` is `shape + (dim,)`. With fewer axes than `dim` the grid is a curve or a surface,
        and gradients are tangential to it. The array is kept, not copied: leave it unchanged.
        """
        degree = checked_degree(degree)
        points = _checked_points(np.asarray(points))
        counting = [
            named_space(a, np.arange(n), degree, None)
            for a, n in zip("ijk", points.shape[:-1], strict=False)
        ]
        grid = cls.__new__(cls)
        if straight := lattice.straight_axes(points):
            axes, origin, directions = straight
            grid._place([Space(axis, degree) for axis in axes], origin, directions)
        else:
            faults = lattice.inspect_cells(points, degree)
            spaces = [lattice.reference_space(points, a, space) for a, space in enumerate(counting)]
            grid._place(spaces, np.zeros(points.shape[-1]), None)
            grid.faults = faults
        grid.points = points
        return grid

    @classmethod
    def affine(cls, spaces: Sequence[Space], origin: Array, directions: Array) -> Grid:
        """Internal: the straight grid origin + Σ_a x_a directions[a], turned or sheared."""
        grid = cls.__new__(cls)
        grid._place(spaces, origin, directions)
        return grid

    @classmethod
    def faultless(cls, points: Array) -> Grid:
        """Internal: a curved grid of linear cells that are known to be sound."""
        grid = cls.__new__(cls)
        spaces = [Space(np.arange(size)) for size in points.shape[:-1]]
        grid._place(spaces, np.zeros(points.shape[-1]), None)
        grid.points = points
        return grid

    def _place(self, spaces: Sequence[Space], origin: Array, directions: Array | None) -> None:
        self.spaces, self.origin, self.directions = tuple(spaces), origin, directions
        self.shape = tuple(space.size for space in spaces)
        self.cell_shape = tuple(max(1, space.cell_count) for space in spaces)
        self.dim, self.degree = len(origin), spaces[0].degree
        self.size = math.prod(self.shape)
        self.long_axes = [axis for axis, size in enumerate(self.shape) if size > 1]
        self.cell_dim = len(self.long_axes)
        self.periodic = any(space.period for space in spaces)
        self.faults = Faults()

    @cached_property
    def points(self) -> Array:
        """The coordinates of every node, `shape + (dim,)`."""
        return self._straight_points(np.ix_(*map(np.arange, self.shape)))

    def points_at(self, nodes: Array) -> Array:
        """Internal: the coordinates `(m, dim)` of the nodes with these flat indices."""
        index = np.unravel_index(nodes, self.shape)
        return self.points[index] if self.directions is None else self._straight_points(index)

    def _straight_points(self, index: Sequence[Array]) -> Array:
        assert self.directions is not None
        points = self.origin
        for space, along, direction in zip(self.spaces, index, self.directions, strict=True):
            points = points + space.nodes[along][..., None] * direction
        return points

    @cached_property
    def frame(self) -> Array:
        """Internal: `(axes, dim)`, such that ∇u = Σ_a frame[a] ∂u/∂x_a on a straight grid."""
        assert self.directions is not None
        frame = np.zeros_like(self.directions)
        if self.long_axes:
            frame[self.long_axes] = reciprocal(self.directions[self.long_axes])
        return frame

    def window(self, ranges: Sequence[range | None]) -> Grid:
        """Internal: the part with these node indices, which may run past a period's end.

        `None` keeps an axis as it is.
        """
        spaces = [
            space if part is None else _part_of(space, part)
            for space, part in zip(self.spaces, ranges, strict=True)
        ]
        window = Grid.__new__(Grid)
        window._place(spaces, self.origin, self.directions)
        if self.directions is not None and window.long_axes == self.long_axes:
            window.frame = self.frame
        if self.directions is None:
            slices = tuple(slice(part.start, part.stop) if part else slice(None) for part in ranges)
            window.points = self.points[slices]
            if self.faults.pinched.size:
                window.faults = lattice.inspect_cells(window.points, self.degree)
        return window

    def unrolled(self, cells: int) -> tuple[Grid, Array, Array]:
        """Internal: the grid that goes on for so many `cells` past both ends of each period.

        With it come this grid's flat index of each of its nodes, and the reverse.
        """
        margin = cells * self.degree
        widths = [(margin, margin + 1) if space.period else (0, 0) for space in self.spaces]
        ranges = [range(-a, n + b) for (a, b), n in zip(widths, self.shape, strict=True)]
        return self.window(ranges), *lattice.wrapped(self.shape, widths)

    def __repr__(self) -> str:
        kind = "curvilinear" if self.directions is None else "rectilinear"
        return f"<{kind} Grid, {'×'.join(map(str, self.shape))} nodes, degree {self.degree}>"


def named_space(name: str, nodes: ArrayLike, degree: int = 1, period: float | None = None) -> Space:
    """A `Space` whose errors say which axis is meant."""
    try:
        return Space(nodes, degree, period)
    except TpgradError as error:
        raise TpgradError(f"axis {name}: {error}") from None


def _part_of(space: Space, nodes: range) -> Space:
    if space.period is None:
        return Space(space.nodes[nodes.start : nodes.stop], space.degree)
    return Space(space.coordinates(np.array(nodes)), space.degree)


def _checked_points(points: Array) -> Array:
    long_axes = sum(size > 1 for size in points.shape[:-1])
    if not (2 <= points.ndim <= 4 and points.size and max(1, long_axes) <= points.shape[-1] <= 3):
        raise TpgradError(
            "points must have the shape grid.shape + (dim,), with 1 to 3 axes and their "
            f"coordinates last, not {points.shape}"
        )
    return lattice.as_coordinates(points)
