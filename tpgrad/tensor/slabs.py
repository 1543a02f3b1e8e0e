"""Hand a grid's arrays to the compiled kernels, slab by slab, in the order that they lie in memory.

A kernel sees a field as `(m0, m1, row)`: three grid axes, the middle one of length 1 if the grid
has two, with the components folded into the contiguous row.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse
from tpgrad.core.projection import banded_factor
from tpgrad.core.stencil import Stencil
from tpgrad.tensor.grid import Grid

Item = TypeVar("Item")
# Takes the index of a slab's first layer and the slab to fill; tells whether all of it is finite.
SlabKernel = Callable[[int, Array], bool]


def empty_gradient(u: Array, dim: int) -> Array:
    """An array `u.shape + (dim,)` whose axes lie in memory as those of `u` do, with `dim` last."""
    order = _memory_order(u)
    memory = np.empty([u.shape[axis] for axis in order] + [dim], u.dtype)
    return memory.transpose(*np.argsort(order), u.ndim)


def rectilinear_gradient(grid: Grid, stencils: Sequence[Stencil], u: Array, out: Array) -> bool:
    """The compiled twin of `RectilinearGradient.differentiate`, but for cyclic solves."""
    layout = _Layout(grid, u)
    stencils = layout.per_axis(stencils, Stencil.zero())
    frame = np.array(layout.per_axis(list(grid.frame), np.zeros(grid.dim)), u.dtype)
    solved = [(axis, s.mass) for axis, s in enumerate(stencils) if s.mass is not None]
    # A solve needs each axis's derivative alone in a component; a turned grid mixes them after.
    mixed = bool(solved) and np.count_nonzero(frame) > grid.cell_dim
    placement = frame
    if mixed:
        placement = np.zeros_like(frame)
        placement[[axis for axis, _ in solved], range(grid.cell_dim)] = 1
    finite = True
    for field, target in layout.blocks(u, out):
        work = (
            target if target.flags.c_contiguous or not solved else np.empty(target.shape, u.dtype)
        )
        finite &= _fill(work, _straight_kernel(stencils, placement, field))
        for axis, mass in solved:
            _solve(mass, work, axis, int(np.argmax(placement[axis] != 0)))
        if mixed or work is not target:
            target[...] = work @ (placement.T @ frame) if mixed else work
    return finite


def curvilinear_gradient(
    grid: Grid, widths: tuple[int, int], flatness: tuple[float, float], u: Array, out: Array
) -> bool:
    """The compiled twin of `CurvilinearGradient.differentiate` for linear elements."""
    from tpgrad.tensor import curved_kernels

    layout = _Layout(grid, u)
    points = compiled.frozen(layout.arranged(grid.points)).ravel()

    def prepared(field: Array) -> SlabKernel:
        (*shape, width), values = field.shape, compiled.frozen(field).ravel()
        kernel = curved_kernels.gradient(grid.dim, grid.cell_dim == 2, width == 1)

        def fill(first: int, slab: Array) -> bool:
            sizes = (3, shape[2] * grid.dim), (3, shape[2] * width), (2, max(widths), shape[2])
            scratch = tuple(map(np.zeros, sizes))
            return kernel(points, values, tuple(shape), widths, flatness, scratch, first, slab)

        return fill

    return all([_fill(target, prepared(field)) for field, target in layout.blocks(u, out)])  # noqa: C419


class _Layout:
    """The grid's long axes in the order in which they lie in the memory of a field."""

    def __init__(self, grid: Grid, u: Array) -> None:
        self.grid = grid
        self.axes = [axis for axis in _memory_order(u) if axis in grid.long_axes]

    def per_axis(self, items: Sequence[Item], missing: Item) -> list[Item]:
        """From an item for each axis of the grid to one for each of the kernel's three."""
        first, *middle, last = (items[axis] for axis in self.axes)
        return [first, middle[0] if middle else missing, last]

    def arranged(self, array: Array) -> Array:
        """A view `(m0, m1, m2) + rest` of an array shaped `grid.shape + rest`."""
        view = np.moveaxis(array, self.axes, range(len(self.axes)))
        view = view.squeeze(tuple(range(len(self.axes), len(self.grid.shape))))
        return view if len(self.axes) == 3 else view[:, None]

    def blocks(self, u: Array, out: Array) -> Iterator[tuple[Array, Array]]:
        """Views `(m0, m1, m2, c)` and `(m0, m1, m2, c, dim)` that together cover `u` and `out`.

        Components that lie innermost in memory go through together, and others one at a time.
        """
        field, target = self.arranged(u), self.arranged(out)
        if field.flags.c_contiguous and (target.flags.c_contiguous or field.ndim <= 4):
            shape = (*field.shape[:3], math.prod(field.shape[3:]))
            yield field.reshape(shape), target.reshape(*shape, self.grid.dim)
        else:
            for index in np.ndindex(field.shape[3:]):
                one = (slice(None),) * 3 + index + (None,)
                yield field[one], target[one]


def _memory_order(u: Array) -> list[int]:
    """The axes of `u`, from the one with the longest stride."""
    if u.flags.c_contiguous:
        return list(range(u.ndim))
    return sorted(range(u.ndim), key=lambda axis: -abs(u.strides[axis]))


def _rows(field: Array) -> Array:
    return compiled.frozen(field).reshape(*field.shape[:2], -1)


def _straight_kernel(stencils: Sequence[Stencil], frame: Array, field: Array) -> SlabKernel:
    """The kernel for these stencils. Along the last axis, its indices count numbers in a row."""
    from tpgrad.tensor import kernels

    rows, width, dim = _rows(field), field.shape[3], frame.shape[1]
    frame = np.pad(frame, [(0, 0), (0, 3 - dim)])
    if all(stencil.is_three_point for stencil in stencils):
        near, weights = map(list, zip(*(s.neighbours for s in stencils), strict=True))
        near[2] = (near[2][..., None] * width + np.arange(width)).reshape(2, -1)
        weights[2] = np.repeat(weights[2], width, axis=1)
        tables = tuple(near), tuple(table.astype(rows.dtype) for table in weights)
        return lambda first, slab: kernels.three_point(dim)(
            rows, width, *tables, frame, first, slab
        )
    runs = [(axis, run) for axis, stencil in enumerate(stencils) for run in stencil.runs]
    spans = np.array([(axis, *run[:3]) for axis, run in runs])
    spans[spans[:, 0] == 2, 1:] *= width
    table = np.zeros((len(runs), max(rows.shape)), rows.dtype)
    for line, (axis, run) in zip(table, runs, strict=True):
        values = np.repeat(run.weights, width if axis == 2 else 1)
        line[: len(values)] = values
    return lambda first, slab: kernels.banded(dim)(
        rows, spans, table, frame, np.empty((3, rows.shape[2]), rows.dtype), first, slab
    )


def _fill(target: Array, kernel: SlabKernel) -> bool:
    """Fill `target` slab by slab, through a buffer where it lies badly in memory."""

    def fill(start: int, stop: int) -> bool:
        slab = target[start:stop]
        buffer = slab if slab.flags.c_contiguous else np.empty(slab.shape, slab.dtype)
        finite = kernel(start, buffer.reshape(*slab.shape[:2], -1))
        if buffer is not slab:
            slab[...] = buffer
        return finite

    return all(compiled.in_slabs(fill, len(target)))


def _solve(mass: Sparse, result: Array, axis: int, component: int) -> None:
    """Solve with `mass` in place, along one kernel axis, in one component of the gradient."""
    from tpgrad.tensor import kernels

    size, factor = mass.shape[0], np.ascontiguousarray(banded_factor(mass), result.dtype)
    lines = result.reshape(math.prod(result.shape[:axis]), size, -1, result.shape[-1])

    # Lines that lie side by side in memory go in wide bundles. Others would crowd the cache.
    bundle = 256 if lines.shape[2] > 16 else 16

    def solve(start: int, stop: int) -> None:
        scratch = np.empty((size, bundle), result.dtype), np.empty(bundle, np.uint64)
        kernels.solve_banded(factor, lines, component, *scratch, start, stop)

    compiled.in_slabs(solve, lines.shape[0] * lines.shape[2])
