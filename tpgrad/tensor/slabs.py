"""Hand a grid's arrays to the compiled kernels, slab by slab, in the order that they lie in memory.

A kernel sees a field as `(m0, m1, row)`: three grid axes, padded with 1 where a grid has fewer,
with the components folded into the contiguous row.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse
from tpgrad.core.stencil import Stencil
from tpgrad.tensor.grid import Grid


def empty_gradient(u: Array, dim: int) -> Array:
    """An array `u.shape + (dim,)` whose axes lie in memory as those of `u` do, with `dim` last."""
    order = _memory_order(u)
    memory = np.empty([u.shape[axis] for axis in order] + [dim], u.dtype)
    return memory.transpose(*np.argsort(order), u.ndim)


def can_compile(grid: Grid, stencils: Sequence[Stencil]) -> bool:
    """Whether the kernels serve this straight grid. They do not solve cyclic systems."""
    cyclic = any(stencil.periodic and stencil.mass is not None for stencil in stencils)
    return len(grid.long_axes) > 1 and not cyclic


def rectilinear_gradient(grid: Grid, stencils: Sequence[Stencil], u: Array, out: Array) -> bool:
    """The compiled twin of `RectilinearRecovery.apply`."""
    from tpgrad.tensor import kernels

    solves = any(stencil.mass is not None for stencil in stencils)
    mixes = (np.count_nonzero(grid.frame, axis=0) > 1).any() or (grid.frame != 0).sum(1).max() > 1
    # A solve needs each axis's derivative alone in its component; a turned grid mixes them after.
    frame = np.eye(*grid.frame.shape) if solves and mixes else grid.frame
    if solves and mixes:
        frame = np.zeros_like(frame)
        frame[grid.long_axes, range(len(grid.long_axes))] = 1
    axes = _kernel_axes(grid, u)

    def fill(field: Array, target: Array) -> bool:
        width = field.shape[-1]
        table = _run_table(stencils, axes, frame, width, u.dtype)
        rows = compiled.frozen(field).reshape(*field.shape[:2], -1)
        result = (
            target if target.flags.c_contiguous or not solves else np.empty_like(target, order="C")
        )
        finite = _in_slabs(
            lambda start, slab: kernels.rectilinear(rows, *table, start, slab), result
        )
        if solves:
            for position, axis in enumerate(axes):
                if axis is not None:
                    _solve(stencils[axis].mass, result, position, int(np.argmax(frame[axis] != 0)))
            if mixes:
                result = result[..., : len(grid.long_axes)] @ grid.frame[grid.long_axes]
            if result is not target:
                target[...] = result
        return finite

    return all([fill(*pair) for pair in _blocks(grid, axes, u, out)])


def curvilinear_gradient(
    grid: Grid,
    stencils: Sequence[Stencil],
    ends: Sequence[Array | None],
    flatness: tuple[float, float],
    u: Array,
    out: Array,
) -> bool:
    """The compiled twin of `CurvilinearRecovery.apply`."""
    from tpgrad.tensor import kernels

    axes = _kernel_axes(grid, u)
    points = _arranged(grid, axes, grid.points)
    point_rows = compiled.frozen(points).reshape(*points.shape[:2], -1)
    to_own_row = np.zeros((len(grid.shape), 3))
    end_rules = []
    for position, axis in enumerate(axes):
        weights = None if axis is None else ends[axis]
        if axis is not None:
            to_own_row[axis, position] = 1
        if axis is None or weights is None:
            end_rules.append(np.zeros((0, 0, 0, 0)))
        else:
            as_grid = _arranged(grid, axes, np.moveaxis(weights, 0, axis))
            end_rules.append(np.ascontiguousarray(as_grid))
    point_table = _run_table(stencils, axes, to_own_row, grid.dim, np.dtype(float))

    def fill(field: Array, target: Array) -> bool:
        table = _run_table(stencils, axes, to_own_row, field.shape[-1], np.dtype(float))
        rows = compiled.frozen(field).reshape(*field.shape[:2], -1)
        return _in_slabs(
            lambda start, slab: kernels.curvilinear(
                point_rows, point_table, rows, table, tuple(end_rules), flatness, start, slab
            ),
            target,
        )

    return all([fill(*pair) for pair in _blocks(grid, axes, u, out)])


def _memory_order(u: Array) -> list[int]:
    """The axes of `u`, from the one with the longest stride."""
    if u.flags.c_contiguous:
        return list(range(u.ndim))
    return sorted(range(u.ndim), key=lambda axis: -abs(u.strides[axis]))


def _kernel_axes(grid: Grid, u: Array) -> list[int | None]:
    """The grid axis behind each of the kernel's three. A 2D grid leaves the middle one empty."""
    first, *middle, last = (axis for axis in _memory_order(u) if axis in grid.long_axes)
    return [first, middle[0] if middle else None, last]


def _arranged(grid: Grid, axes: Sequence[int | None], array: Array) -> Array:
    """A view `(m0, m1, m2) + rest` of an array shaped `grid.shape + rest`."""
    long_axes = [axis for axis in axes if axis is not None]
    view = np.moveaxis(array, long_axes, range(len(long_axes)))
    view = view.squeeze(tuple(range(len(long_axes), len(grid.shape))))
    return view if len(long_axes) == 3 else view[:, None]


def _blocks(
    grid: Grid, axes: Sequence[int | None], u: Array, out: Array
) -> Iterator[tuple[Array, Array]]:
    """Views `(m0, m1, m2, c)` and `(m0, m1, m2, c, dim)` that together cover `u` and `out`.

    Components that lie innermost in memory go through together, and others one at a time.
    """
    field, target = _arranged(grid, axes, u), _arranged(grid, axes, out)
    together = target.flags.c_contiguous or field.ndim <= 4
    if together and (
        field.flags.c_contiguous or not field[(..., *[0] * (field.ndim - 3))].flags.c_contiguous
    ):
        width = math.prod(field.shape[3:])
        yield (
            field.reshape(*field.shape[:3], width),
            target.reshape(*field.shape[:3], width, grid.dim),
        )
    else:
        for index in np.ndindex(field.shape[3:]):
            one = (slice(None),) * 3 + index + (None,)
            yield field[one], target[one]


def _run_table(
    stencils: Sequence[Stencil],
    axes: Sequence[int | None],
    frame: Array,
    width: int,
    dtype: np.dtype[np.generic],
) -> tuple[Array, Array]:
    """The stencils' runs as a kernel reads them.

    A line of the first array is (kernel axis, shift, start, stop, component), and the same line of
    the second holds the weights times `frame[axis, component]`. Along the last axis, indices count
    numbers in a row, of which each node has `width`.
    """
    runs, weights = [], []
    for position, axis in enumerate(axes):
        if axis is None:
            continue
        repeat = width if position == 2 else 1
        for run in stencils[axis].runs:
            for component in np.flatnonzero(frame[axis]):
                runs.append([position, *(repeat * index for index in run[:3]), component])
                weights.append(np.repeat(run.weights * frame[axis, component], repeat))
    table = np.zeros((len(runs), max(map(len, weights))), dtype)
    for line, values in zip(table, weights, strict=True):
        line[: len(values)] = values
    return np.array(runs, np.int64), table


def _in_slabs(kernel: Callable[[int, Array], bool], target: Array) -> bool:
    """Fill `target` by `kernel(start, slab)`, through a buffer where it lies badly in memory."""

    def fill(start: int, stop: int) -> bool:
        slab = target[start:stop]
        buffer = slab if slab.flags.c_contiguous else np.empty(slab.shape, slab.dtype)
        finite = kernel(start, buffer)
        if buffer is not slab:
            slab[...] = buffer
        return finite

    return all(compiled.in_slabs(fill, len(target)))


def _solve(mass: Sparse, result: Array, position: int, component: int) -> None:
    """Solve with `mass` in place, along one kernel axis, in one component of the gradient."""
    from scipy.linalg import cholesky_banded

    from tpgrad.tensor import kernels

    size, reach = mass.shape[0], int(np.diff(mass.indptr).max()) // 2
    reach = max(reach, int(mass.indptr[1]) - 1)
    lower = np.array([np.pad(mass.diagonal(-k), (0, k)) for k in range(reach + 1)])
    factor = np.ascontiguousarray(cholesky_banded(lower, lower=True), result.dtype)
    lines = result.reshape(math.prod(result.shape[:position]), size, -1, result.shape[-1])
    compiled.in_slabs(
        lambda start, stop: kernels.solve_banded(factor, lines, component, start, stop),
        lines.shape[0] * lines.shape[2],
    )
