"""Linear operators between sites, and the ways to combine them.

A *site* is a node, a cell's centre or another place that has a value. An operator is built once
for a geometry, and is then applied to any number of fields.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, batches, by_rows, mask_of, selection, sparse

# The reach of an operator that solves a system over the whole mesh.
EVERYWHERE = 2**30


class Operator(ABC):
    """A linear map from values at `sources` sites to `width` results at each of `targets` sites.

    The width is 1 for values, and the number of coordinates for a gradient. Each component of a
    field is mapped alike. A result reads no value more than `reach` layers of cells away.

    A subclass defines `matrix`. It may add `fill`, as a faster way to the same numbers.
    """

    def __init__(self, sources: int, targets: int, width: int, reach: int) -> None:
        self.sources, self.targets, self.width, self._reach = sources, targets, width, reach

    @property
    def reach(self) -> int:
        """The layers of cells round a target that it reads."""
        return self._reach

    @abstractmethod
    def matrix(self) -> Sparse:
        """The CSR matrix `(targets · width, sources)`. A target's results lie in adjacent rows."""

    def fill(self, values: Array, out: Array) -> None:
        """Set the C-ordered `out` `(targets, c, width)` from real `values` `(sources, c)`."""
        out[...] = np.swapaxes((self._matrix @ values).reshape(self.targets, self.width, -1), 1, 2)

    def apply(self, values: Array, out: Array) -> bool:
        """`fill` for arrays of any shape and layout, and tell whether all of `out` is finite.

        The sites may run over several axes, in C order, and so may the components.
        """
        table = values.reshape(self.sources, -1)
        shape = self.targets, table.shape[1], self.width
        result = out.reshape(shape) if out.flags.c_contiguous else np.empty(shape, out.dtype)
        finite = self._run(table, result)
        if not out.flags.c_contiguous:
            out[...] = result.reshape(out.shape)
        return finite

    def _run(self, values: Array, out: Array) -> bool:
        """`fill` and check. An operator made of others passes on their checks instead."""
        with np.errstate(invalid="ignore"):  # ∞ − ∞ at a hole in the data
            self.fill(values, out)
        return compiled.all_finite(out)

    def __call__(self, values: Array) -> Array:
        """The results `(targets, c, width)` for `values` `(sources, c)`."""
        out = np.empty((self.targets, values.shape[1], self.width), values.dtype)
        self.apply(values, out)
        return out

    def adjoint(self, results: Array) -> Array:
        """The transposed map, from `(targets · width,)` to `(sources,)`."""
        return np.asarray(self._matrix.T @ results)

    @cached_property
    def _matrix(self) -> Sparse:
        return self.matrix()


class Matrix(Operator):
    """An operator that is given by its matrix."""

    def __init__(self, matrix: Sparse, width: int, reach: int) -> None:
        super().__init__(matrix.shape[1], matrix.shape[0] // width, width, reach)
        self._given = matrix.tocsr()

    def matrix(self) -> Sparse:
        """The matrix that was given."""
        return self._given


class Derivative(Operator):
    """An operator that gives 0 for a constant, and whose targets are the sources `sites`.

    It works on differences from each target's own value. That makes the 0 exact, and keeps the
    digits of a field with a large mean.
    """

    def __init__(self, sources: int, sites: Array, width: int, reach: int) -> None:
        super().__init__(sources, len(sites), width, reach)
        self.sites = sites

    def fill(self, values: Array, out: Array) -> None:
        """Apply the matrix to the differences."""
        width = self.width
        for part in batches(self.targets, 8 * width * values.shape[1]):
            rows = self._matrix[part.start * width : part.stop * width]
            counts = np.diff(rows.indptr)
            own = np.repeat(np.repeat(self.sites[part], width), counts)
            differences = np.subtract(values[rows.indices], values[own], dtype=float)
            slopes = by_rows(rows.data, counts, np.arange(len(own)), len(own)) @ differences
            out[part] = np.swapaxes(slopes.reshape(-1, width, values.shape[1]), 1, 2)


class Chain(Operator):
    """`second` applied to the results of `first`, each of which it takes as a component."""

    def __init__(self, first: Operator, second: Operator) -> None:
        super().__init__(first.sources, second.targets, first.width * second.width, 0)
        self.first, self.second = first, second

    @property
    def reach(self) -> int:
        """The sum of the two."""
        return self.first.reach + self.second.reach

    def _run(self, values: Array, out: Array) -> bool:
        return self.second.apply(self.first(values), out)

    def matrix(self) -> Sparse:
        """The product."""
        second, inner, outer = self.second.matrix().tocoo(), self.first.width, self.second.width
        (target, part), each = np.divmod(second.row[:, None], outer), np.arange(inner)
        rows, columns = (target * inner + each) * outer + part, second.col[:, None] * inner + each
        shape = self.targets * self.width, self.first.targets * inner
        return sparse(second.data[:, None], rows, columns, shape) @ self.first.matrix()


class Reindexed(Operator):
    """An operator in another numbering of the sites, of which there are `sources`.

    Its source i is the site `take[i]`, and the new target j is its target `pick[j]`. `None` leaves
    a numbering as it is.
    """

    def __init__(
        self, inner: Operator, sources: int, take: Array | None, pick: Array | None = None
    ) -> None:
        super().__init__(sources, inner.targets if pick is None else len(pick), inner.width, 0)
        self.inner, self.take, self.pick = inner, take, pick

    @property
    def reach(self) -> int:
        """That of the inner operator."""
        return self.inner.reach

    def _run(self, values: Array, out: Array) -> bool:
        inner, take = self.inner, self.take
        values = values[: inner.sources] if take is None else compiled.take_rows(values, take)
        if self.pick is None:
            return inner.apply(values, out)
        result = np.empty((inner.targets, *out.shape[1:]), out.dtype)
        finite = inner.apply(values, result)
        compiled.take_rows(result, self.pick, out)
        return finite or compiled.all_finite(out)

    def matrix(self) -> Sparse:
        """The inner matrix, with its rows picked and its columns moved."""
        matrix = self.inner.matrix()
        if self.pick is not None:
            matrix = matrix[_rows_of(self.pick, self.width)]
        take = np.arange(self.inner.sources) if self.take is None else self.take
        return matrix @ selection(take, self.sources)


class Override(Operator):
    """`base`, but for the targets `rows`, which take the operator `local(rows)`.

    `rows` may be a function. It is then called after `base` has run, since some operators learn
    only then where they cannot be trusted.
    """

    def __init__(
        self,
        base: Operator,
        rows: Array | Callable[[], Array],
        local: Callable[[Array], Operator],
    ) -> None:
        super().__init__(base.sources, base.targets, base.width, 0)
        self.base, self._find_rows, self._make_local = base, rows, local

    @cached_property
    def rows(self) -> Array:
        """The rising indices of the targets that are overridden."""
        return self._find_rows() if callable(self._find_rows) else self._find_rows

    @cached_property
    def local(self) -> Operator:
        """The operator whose targets are the `rows`."""
        return self._make_local(self.rows)

    @property
    def reach(self) -> int:
        """The greater of the two."""
        return max(self.base.reach, self.local.reach if len(self.rows) else 0)

    def apply(self, values: Array, out: Array) -> bool:
        """Run `base` everywhere, which is faster than to skip rows, and then redo those."""
        if not callable(self._find_rows) and len(self.rows) == self.targets:
            return self.local.apply(values, out)
        finite = self.base.apply(values, out)
        if not len(self.rows):
            return finite
        table = values.reshape(self.sources, -1)
        redone = np.empty((len(self.rows), table.shape[1], self.width), out.dtype)
        local_finite = self.local.apply(table, redone)
        whole = out.reshape(self.targets, *redone.shape[1:])
        whole[self.rows] = redone
        if not np.may_share_memory(whole, out):
            out[...] = whole.reshape(out.shape)
        return local_finite and (finite or compiled.all_finite(whole))

    def matrix(self) -> Sparse:
        """That of `base`, with those rows replaced."""
        if len(self.rows) == self.targets:
            return self.local.matrix()
        matrix = self.base.matrix().tocsr(copy=True)
        if not len(self.rows):
            return matrix
        rows = _rows_of(self.rows, self.width)
        matrix.data[np.repeat(mask_of(rows, matrix.shape[0]), np.diff(matrix.indptr))] = 0
        matrix.eliminate_zeros()
        return (matrix + selection(rows, matrix.shape[0]).T @ self.local.matrix()).tocsr()


class Stacked(Operator):
    """Operators side by side, each on its own range of `size` sites. Any further ones get 0."""

    def __init__(self, parts: Sequence[Operator], size: int) -> None:
        self.parts, self._ends = parts, np.cumsum([part.sources for part in parts])
        super().__init__(size, size, parts[0].width, 0)

    @property
    def reach(self) -> int:
        """The greatest."""
        return max(part.reach for part in self.parts)

    def _run(self, values: Array, out: Array) -> bool:
        out[self._ends[-1] :] = 0
        ranges = (np.split(array, self._ends) for array in (values, out))
        finite = [
            part.apply(own, result) for part, own, result in zip(self.parts, *ranges, strict=False)
        ]
        return all(finite)

    def matrix(self) -> Sparse:
        """It is block diagonal."""
        from scipy.sparse import block_diag, csr_array

        matrix = csr_array(block_diag([part.matrix() for part in self.parts]))
        matrix.resize((self.targets * self.width, self.sources))
        return matrix


class Embedded(Operator):
    """A gradient along the orthonormal `axes` `(width, dim)`, given as one in space."""

    def __init__(self, inner: Operator, axes: Array) -> None:
        super().__init__(inner.sources, inner.targets, axes.shape[1], 0)
        self.inner, self.axes = inner, axes

    @property
    def reach(self) -> int:
        """That of the inner operator."""
        return self.inner.reach

    def fill(self, values: Array, out: Array) -> None:
        """Σ_a g_a axes[a]."""
        within = self.inner(values).reshape(-1, len(self.axes))
        np.matmul(within, self.axes.astype(within.dtype), out=out.reshape(len(within), -1))

    def adjoint(self, results: Array) -> Array:
        """By that of the inner operator."""
        return self.inner.adjoint(np.ravel(results.reshape(-1, self.width) @ self.axes.T))

    def matrix(self) -> Sparse:
        """(I ⊗ axesᵀ) times the inner matrix."""
        from scipy.sparse import csr_array, eye, kron

        return csr_array(kron(eye(self.targets), csr_array(self.axes.T))) @ self.inner.matrix()


def _rows_of(targets: Array, width: int) -> Array:
    """The rows of a matrix that belong to these targets."""
    return np.ravel(targets[:, None] * width + np.arange(width))
