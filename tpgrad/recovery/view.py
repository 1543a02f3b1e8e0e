"""`View`: a domain, and the way between its arrays and those that the caller stores."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, components, sparse, sum_by_row
from tpgrad.errors import TpgradError
from tpgrad.mesh import folds
from tpgrad.mesh.mesh import Mesh
from tpgrad.recovery.domain import Domain, arrange


@dataclass(frozen=True)
class Numbering:
    """How a domain's nodes (or cells) correspond to the stored ones, by flat index.

    `source` has the stored index of each of the domain's, and `target` the reverse, with −1 for
    one that takes no part. Both are `None` if the two agree. Where the domain has `copies`
    of a stored node, each is named by the first, and the stored result is their mean.
    """

    stored_shape: tuple[int, ...]
    shape: tuple[int, ...]
    source: Array | None = None
    target: Array | None = None
    copies: Array | None = None

    @classmethod
    def of(
        cls, stored_shape: tuple[int, ...], source: Array, twins: Array | None = None
    ) -> Numbering:
        """From `source`, shaped like the domain. Stored item i shares the result of `twins[i]`."""
        size = math.prod(stored_shape)
        if source.size == size and np.array_equal(source.ravel(), np.arange(size)):
            return cls(stored_shape, source.shape)
        target = np.full(size, -1)
        target[source.ravel()] = np.arange(source.size)
        return cls(
            stored_shape, source.shape, source.ravel(), target if twins is None else target[twins]
        )

    def narrowed(self, kept: Array, copied: Array | None = None) -> Numbering:
        """That of a list of this domain's items: those `kept`, or those `copied` by the kept."""
        source, target = self._indices
        new_index = np.full(len(source) + 1, -1)
        items = kept if copied is None else copied[kept]
        new_index[items[::-1]] = np.arange(len(items))[::-1]
        copies = None if copied is None else new_index[items]
        return Numbering(self.stored_shape, items.shape, source[items], new_index[target], copies)

    def gather(self, stored: Array) -> Array:
        """An array in the domain's order."""
        rest = stored.shape[len(self.stored_shape) :]
        if self.source is not None:
            stored = stored.reshape(math.prod(self.stored_shape), *rest).take(self.source, axis=0)
        return stored.reshape(self.shape + rest)

    def scatter(self, result: Array, fill: float = np.nan) -> Array:
        """An array in the stored order, with `fill` for what takes no part."""
        rest = result.shape[len(self.shape) :]
        if self.copies is not None:
            sums = sum_by_row(self.copies, as_table(result), len(result))
            result = (sums / np.bincount(self.copies, minlength=len(sums)).clip(1)[:, None]).astype(
                result.dtype
            )
        if self.target is not None:
            result = result.reshape(math.prod(self.shape), *rest).take(self.target, axis=0)
            result[self.target < 0] = fill
        return result.reshape(self.stored_shape + rest)

    def matrices(self) -> tuple[Sparse, Sparse]:
        """`gather` and `scatter` as matrices. What takes no part gets 0."""
        source, target = self._indices
        scatter = selection(target, len(source))
        if self.copies is not None:
            shares = 1 / np.bincount(self.copies)[self.copies]
            scatter = scatter @ sparse(
                shares, self.copies, np.arange(len(source)), (len(source),) * 2
            )
        return selection(source, len(target)), scatter

    @property
    def _indices(self) -> tuple[Array, Array]:
        if self.source is None or self.target is None:
            return (np.arange(math.prod(self.shape)),) * 2
        return self.source, self.target


def selection(indices: Array, size: int) -> Sparse:
    """The matrix that takes these entries of a vector; −1 takes 0."""
    rows = np.flatnonzero(indices >= 0)
    return sparse(np.ones(1), rows, indices[rows], (len(indices), size))


@dataclass(frozen=True)
class View:
    """A domain, and the way between its arrays and the stored ones."""

    domain: Domain
    nodes: Numbering
    cells: Numbering
    joined: int = 0  # how many repeated points were joined to another
    tangled: Array = field(default_factory=lambda: np.zeros(0, int))  # stored cells, left out
    on_folds: int = 0  # how many points have a copy for each side of a fold

    def untangled(self) -> View:
        """The view without its tangled cells. If most are, the order of their nodes is wrong."""
        tangled = self.domain.faults.tangled
        if not tangled.size:
            return self
        stored = tangled if self.cells.source is None else np.sort(self.cells.source[tangled])
        if 2 * len(tangled) > math.prod(self.domain.cell_shape):
            raise TpgradError(
                f"{self.cell_names(stored)} tangled: two edges cross, like a bow tie; "
                "check the order of the nodes, which must go round each face"
            )
        mesh = self._numbered_mesh
        sound = mesh.with_cells(~np.isin(mesh.cell_ids, tangled))
        return replace(self._on(sound), tangled=stored)

    def unfolded(self) -> View:
        """The view with a shell's sides kept apart at its folds."""
        grid = self.domain.grid
        if grid and not folds.may_be_folded(grid):
            return self
        if not (split := folds.split_at_folds(self._numbered_mesh)):
            return self
        view = self._on(split.mesh, split.source)
        view.domain.was_block = bool(grid)
        return replace(view, on_folds=len(np.unique(split.source[self.domain.mesh.size :])))

    def pieces(self) -> Array:
        """For each stored cell, the number of the connected piece of the domain that it is in."""
        mesh = self.domain.mesh
        cells, nodes = mesh.incidence.nonzero()
        labels = components(np.c_[cells, mesh.cell_count + nodes], mesh.cell_count + mesh.size)
        return self.cells.scatter(labels[: mesh.cell_count].reshape(self.domain.cell_shape), fill=0)

    def cell_names(self, cells: Array) -> str:
        """The start of a sentence about stored cells, such as "cells 3, 4 are"."""
        index = np.stack(np.unravel_index(cells[:5], self.cells.stored_shape), axis=1)
        listed = ", ".join(str(row[0] if len(row) == 1 else row) for row in index.tolist())
        more = f" and {len(cells) - 5} more" * (len(cells) > 5)
        return f"cell {listed} is" if len(cells) == 1 else f"cells {listed}{more} are"

    @property
    def _numbered_mesh(self) -> Mesh:
        mesh = self.domain.mesh
        return Mesh(mesh.points, mesh.groups, np.arange(mesh.cell_count))

    def _on(self, mesh: Mesh, copied: Array | None = None) -> View:
        domain, nodes, cells = arrange(mesh, blocks=False)
        numberings = self.nodes.narrowed(nodes, copied), self.cells.narrowed(cells)
        return replace(self, domain=domain, nodes=numberings[0], cells=numberings[1])
