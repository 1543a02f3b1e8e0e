"""Recovery of Dask arrays: lazy, and equal to the result in memory for any chunking.

Each chunk borrows a halo from its neighbours, is recovered as a small grid of its own, and drops
the halo again. The orthogonal solve needs whole grid lines, and rechunks instead.
"""

from __future__ import annotations

import functools
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import dask.array as da
import numpy as np

from tpgrad.arrays import Array
from tpgrad.core import recovery
from tpgrad.core.stencil import Stencil
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh.cuts import may_be_folded
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.view import View
from tpgrad.plan import arrays
from tpgrad.plan.choice import Plan
from tpgrad.schemes.method import Method
from tpgrad.schemes.orthogonal import Orthogonal
from tpgrad.schemes.ppr import Ppr
from tpgrad.tensor.chain import along
from tpgrad.tensor.grid import Grid

Lazy: TypeAlias = Any


class _Window(NamedTuple):
    """One chunk's own grid, the part of its padded array that the grid covers, and what to keep."""

    grid: Grid
    covered: tuple[slice, ...]
    kept: tuple[slice, ...]


def gradient(grid: Grid, u: Lazy, method: Method) -> Lazy:
    """The lazy form of `arrays.gradient`."""
    _checked_plan(grid).check(method)
    operation = functools.partial(arrays.gradient, method=method)
    if method.is_local:
        return _with_halos(operation, grid, u, method.rings(grid.degree), rank=1)
    if not isinstance(method, Orthogonal) or grid.directions is None:  # every node is coupled
        return _with_halos(operation, grid, u, max(grid.shape), rank=1)
    total = da.zeros((*u.shape, grid.dim), chunks=(*u.chunks, grid.dim), dtype=u.dtype)
    for axis in grid.long_axes:
        limit = max(np.prod(u.chunksize), u.shape[axis]) * u.dtype.itemsize
        whole_lines = dict.fromkeys(range(u.ndim), "auto") | {axis: -1}
        slope = u.rechunk(whole_lines, block_size_limit=int(limit)).map_blocks(
            _solve_lines, recovery.orthogonal(grid.spaces[axis]), axis, meta=u._meta
        )
        total = total + slope.rechunk(u.chunks)[..., None] * grid.frame[axis].astype(u.dtype)
    return total


def hessian(grid: Grid, u: Lazy) -> Lazy:
    """The lazy form of `arrays.hessian`."""
    _checked_plan(grid)
    return _with_halos(arrays.hessian, grid, u, 2 * Ppr().rings(grid.degree), rank=2)


def _checked_plan(grid: Grid) -> Plan:
    """Chunks are grids, which can neither leave cells out nor be split."""
    if grid.faults.tangled.size:
        raise TpgradError("the grid has tangled cells, which need an array in memory; compute it")
    if may_be_folded(grid):
        warn("the gradient of a Dask array is too steep on the folds of a shell; compute it first")
    return Plan(View.of(Geometry(grid)))


def _solve_lines(block: Array, stencil: Stencil, axis: int) -> Array:
    if not np.isfinite(block).all():
        raise TpgradError(
            "the orthogonal method cannot work round holes in a Dask array; use another method, "
            "or compute the array first"
        )
    return arrays.by_parts(lambda part: along(stencil.apply, part, axis), block).astype(block.dtype)


def _with_halos(
    operation: Callable[[Plan, Array], Array], grid: Grid, u: Lazy, cells: int, rank: int
) -> Lazy:
    """Apply an operation that sees `cells` cells away and adds `rank` axes of length `dim`."""
    # From degree 2 a chunk ends inside a cell, which takes one more to complete.
    depth = (cells + (grid.degree > 1)) * grid.degree
    chunks = [_whole_cells(sizes, grid.degree, depth) for sizes in u.chunks[: len(grid.shape)]]
    working = u.rechunk((*chunks, *u.chunks[len(chunks) :]))
    cut = [axis for axis, sizes in enumerate(chunks) if len(sizes) > 1]
    padded = da.overlap.overlap(
        working,
        depth=dict.fromkeys(cut, depth),
        boundary={axis: "periodic" if grid.spaces[axis].period else "none" for axis in cut},
        allow_rechunk=False,
    )
    windows = np.empty([len(sizes) for sizes in chunks] + [1] * (u.ndim - len(chunks)), object)
    for index in np.ndindex(windows.shape):
        windows[index] = _window(grid, chunks, index, depth)
    added = (grid.dim,) * rank
    result = da.map_blocks(
        functools.partial(_in_window, operation),
        padded,
        da.from_array(windows, chunks=1, name=f"tpgrad-windows-{uuid.uuid4().hex}"),
        chunks=working.chunks + tuple((size,) for size in added),
        new_axis=list(range(u.ndim, u.ndim + rank)),
        meta=np.empty((0,) * (u.ndim + rank), u.dtype),
    )
    return result.rechunk(u.chunks + added)


def _whole_cells(sizes: tuple[int, ...], degree: int, least: int) -> tuple[int, ...]:
    """Chunk sizes near `sizes` that start at vertices and can each supply a halo."""
    total, cuts = sum(sizes), [0]
    for cut in np.cumsum(sizes) // degree * degree:
        if cut - cuts[-1] >= least and total - cut >= least:
            cuts.append(int(cut))
    return tuple(np.diff([*cuts, total]).tolist())


def _window(
    grid: Grid, chunks: list[tuple[int, ...]], index: tuple[int, ...], depth: int
) -> _Window:
    ranges: list[range | None] = []
    covered, kept = [], []
    for space, sizes, position in zip(grid.spaces, chunks, index, strict=False):
        start, size = sum(sizes[:position]), sizes[position]
        if len(sizes) == 1:
            first, count = 0, size
        else:
            first, stop = start - depth, start + size + depth
            if not space.period:
                first, stop = max(first, 0), min(stop, space.size)
            count = stop - first - (stop - first - 1) % space.degree
        ranges.append(range(first, first + count) if len(sizes) > 1 else None)
        covered.append(slice(count))
        kept.append(slice(start - first, start - first + size))
    return _Window(grid.window(ranges), tuple(covered), tuple(kept))


def _in_window(operation: Callable[[Plan, Array], Array], block: Array, holder: Array) -> Array:
    window: _Window = holder.item()
    return operation(Plan(View.of(Geometry(window.grid))), block[window.covered])[window.kept]
