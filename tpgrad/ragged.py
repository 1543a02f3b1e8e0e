"""`Ragged`: rows of integers that differ in length, such as the nodes of cells or of faces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tpgrad.arrays import Array, Sparse, by_rows, concatenated, index_type, ranges


@dataclass(frozen=True)
class Ragged:
    """Row i is `items[starts[i] : starts[i + 1]]`.

    Rows are far quicker to handle if they are known to have one `width`, as they usually do.
    """

    starts: Array
    items: Array
    width: int = 0

    @classmethod
    def of_sizes(cls, sizes: Array, items: Array) -> Ragged:
        """From the length of each row."""
        is_even = len(sizes) and sizes.min() == sizes.max()
        return cls(np.append(0, sizes.cumsum()), items, int(sizes[0]) if is_even else 0)

    @classmethod
    def joined(cls, parts: Sequence[Ragged | Array]) -> Ragged:
        """The rows of all `parts` in turn. An array `(m, n)` stands for m rows of n items."""
        if not parts:
            return cls(np.zeros(1, int), np.zeros(0, int))
        if len(parts) == 1 and not isinstance(only := parts[0], Ragged):
            return cls(np.arange(0, only.size + 1, only.shape[1]), only.ravel(), only.shape[1])
        sizes = [p.sizes if isinstance(p, Ragged) else np.full(len(p), p.shape[1]) for p in parts]
        items = [p.items if isinstance(p, Ragged) else p.ravel() for p in parts]
        return cls.of_sizes(concatenated(sizes), concatenated(items))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Array:
        """The length of each row."""
        return np.diff(self.starts)

    @property
    def rows(self) -> Array:
        """The row of each item."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def take(self, rows: Array) -> Ragged:
        """The rows with these indices."""
        if self.width:
            return Ragged.joined([self.padded().take(rows, axis=0)])
        sizes = self.starts[rows + 1] - self.starts[rows]
        return Ragged.of_sizes(sizes, self.items[ranges(self.starts[rows], sizes)])

    def mapped(self, table: Array) -> Ragged:
        """The same rows, with each item i replaced by `table[i]`."""
        return replace(self, items=table[self.items])

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        """`values[row]` reduced by `operation`, for each row. No row may be empty."""
        if not len(self):
            return values[:0]
        if self.width:
            return np.asarray(operation.reduce(values.take(self.padded().T, axis=0)))
        return np.asarray(operation.reduceat(values.take(self.items, axis=0), self.starts[:-1]))

    def pattern(self, width: int) -> Sparse:
        """The boolean `(rows, width)` matrix that is true at each row's items."""
        return self.matrix(np.ones(len(self.items), bool), width)

    def matrix(self, entries: Array, width: int) -> Sparse:
        """Likewise with one of the `entries` for each item."""
        columns = self.items.astype(index_type(width))  # a copy, since SciPy may sort it in place
        return by_rows(entries, self.sizes, columns, width)

    def padded(self) -> Array:
        """The rows as an array `(rows, longest)`. A shorter one repeats its last item."""
        if self.width:
            return self.items.reshape(-1, self.width)
        sizes = self.sizes[:, None]
        steps = np.minimum(np.arange(sizes.max(initial=1)), sizes - 1)
        return np.asarray(self.items[self.starts[:-1, None] + steps])

    def by_size(self) -> Iterator[tuple[Array, Array]]:
        """The indices `(m,)` and items `(m, n)` of the rows of each length n."""
        sizes = self.sizes
        for size in np.flatnonzero(np.bincount(sizes)):
            rows = np.flatnonzero(sizes == size)
            items = self.items if len(rows) == len(sizes) else self.take(rows).items
            yield rows, items.reshape(-1, size)

    def successors(self) -> Array:
        """For each item, the position of the next one in its row, which is taken as a loop."""
        following = np.arange(1, len(self.items) + 1)
        following[self.starts[1:] - 1] = self.starts[:-1]
        return following

    def edges(self) -> Array:
        """Each item with its successor, `(items, 2)`."""
        return np.stack([self.items, self.items[self.successors()]], axis=1)

    def reversed(self, chosen: Array) -> Ragged:
        """The same rows, with those of a mask run backwards."""
        places, rows = np.arange(len(self.items)), self.rows
        backwards = (self.starts[:-1] + self.starts[1:] - 1)[rows] - places
        return replace(self, items=self.items[np.where(chosen[rows], backwards, places)])
