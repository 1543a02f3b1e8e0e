"""Array types and the few array idioms that every layer uses."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy is imported late, as it is slow to load

# Numbers in one batch of a loop over batches: enough to hide Python, few enough for the cache.
BATCH_SIZE = 1 << 19


def batches(count: int, numbers_each: int) -> Iterator[slice]:
    """Slices that cover `count` items, so that work arrays stay small however large the mesh."""
    step = max(1, BATCH_SIZE // max(1, numbers_each))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def is_counting(indices: Array) -> bool:
    """Whether `indices` are 0, 1, 2, and so on."""
    parts = batches(len(indices), 8)
    return all(np.array_equal(indices[part], np.arange(part.start, part.stop)) for part in parts)


def index_type(count: int) -> type[np.signedinteger[Any]]:
    """The narrowest type for indices up to `count` that SciPy's products keep without a copy."""
    return np.int32 if count < 2**31 else np.int64


def mask_of(indices: Array, size: int) -> Array:
    """The mask `(size,)` that is true at these indices."""
    mask = np.zeros(size, bool)
    mask[indices] = True
    return mask


def ranges(starts: Array, sizes: Array) -> Array:
    """The indices start, start + 1, … of each range, one range after another."""
    return np.asarray(np.arange(sizes.sum()) + np.repeat(starts - sizes.cumsum() + sizes, sizes))


def as_table(values: Array, leading: int = 1) -> Array:
    """`values` as a 2D array: its first `leading` axes are the rows, the others the columns."""
    return values.reshape(math.prod(values.shape[:leading]), math.prod(values.shape[leading:]))


def add_rows(total: Array, rows: Array, values: Array) -> None:
    """`total[rows] += values` for a C-ordered `total`, with repeated rows adding up."""
    width = math.prod(total.shape[1:])
    # ufunc.at is many times faster on flat arrays of one type.
    index = (rows[..., None] * width + np.arange(width)).ravel()
    np.add.at(total.reshape(-1), index, values.astype(total.dtype, copy=False).ravel())


def sum_by_row(rows: Array, values: Array, count: int) -> Array:
    """Sum `values`, shaped `rows.shape + rest`, into an array shaped `(count,) + rest`."""
    total = np.zeros((count, *values.shape[rows.ndim :]))
    add_rows(total, rows, values)
    return total


def dot(a: Array, b: Array) -> Array:
    """The inner product over the last axis."""
    product: Array = np.einsum("...i,...i->...", a, b)
    return product


def norm(vectors: Array) -> Array:
    """The Euclidean length over the last axis."""
    length: Array = np.sqrt(dot(vectors, vectors))
    return length


def unit(vectors: Array) -> Array:
    """`vectors` scaled to length 1 over the last axis. A zero vector stays."""
    length = norm(vectors)[..., None]
    units: Array = vectors / np.where(length > 0, length, 1)
    return units


def in_space(vectors: Array) -> Array:
    """`vectors` with zeros added to their last axis, to make it 3 long."""
    missing = 3 - vectors.shape[-1]
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, missing)]) if missing else vectors


def sparse(weights: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    """A CSR array from entries whose three arrays broadcast together. Repeats are summed."""
    from scipy.sparse import csr_array

    index = index_type(max(shape))
    rows, columns = rows.astype(index, copy=False), columns.astype(index, copy=False)
    weights, rows, columns = (a.ravel() for a in np.broadcast_arrays(weights, rows, columns))
    return csr_array((weights, (rows, columns)), shape=shape)


def empty_sparse(shape: tuple[int, int]) -> Sparse:
    """A CSR array of zeros, to start a sum from."""
    from scipy.sparse import csr_array

    return csr_array(shape)


def pattern(rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    """A boolean CSR array that is true at these places."""
    return sparse(np.ones(1, bool), rows, columns, shape)


def positions(tags: Array, wanted: Array) -> Array:
    """Where each of `wanted` is among `tags`, or −1."""
    if not len(tags):
        return np.full(wanted.shape, -1)
    order = np.argsort(tags, kind="stable")
    rows = order[np.searchsorted(tags[order], wanted) % len(tags)]
    return np.where(tags[rows] == wanted, rows, -1)


def selection(indices: Array, size: int) -> Sparse:
    """The matrix that takes these entries of a vector; −1 takes 0."""
    rows = np.flatnonzero(indices >= 0)
    return sparse(np.ones(1), rows, indices[rows], (len(indices), size))


def components(pairs: Array, size: int) -> Array:
    """For each of `size` items, the number of the set that `pairs` `(m, 2)` connect it to."""
    from scipy.sparse.csgraph import connected_components

    graph = pattern(pairs[:, 0], pairs[:, 1], (size, size))
    labels: Array = connected_components(graph, directed=False)[1]
    return labels


def concatenated(arrays: list[Array]) -> Array:
    """`np.concatenate`, without a copy if there is just one array."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def by_rows(entries: Array, counts: Array, columns: Array, width: int) -> Sparse:
    """A CSR array from entries that are in the order of their rows, `counts` in each."""
    from scipy.sparse import csr_array

    index = index_type(max(len(entries), width))
    starts = np.zeros(len(counts) + 1, index)
    np.cumsum(counts, out=starts[1:])
    return csr_array((entries, columns.astype(index, copy=False), starts), (len(counts), width))
