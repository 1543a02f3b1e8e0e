"""`View`: a domain, and the way between its arrays and those that the caller stores."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tpgrad.arrays import (
    Array,
    Sparse,
    as_table,
    components,
    is_counting,
    selection,
    sparse,
    sum_by_row,
)
from tpgrad.compiled import take_rows
from tpgrad.errors import TpgradError
from tpgrad.mesh import folds
from tpgrad.mesh.mesh import Mesh
from tpgrad.recovery.domain import Domain, arrange


@dataclass(frozen=True)
class Numbering:
    """How a domain's nodes (or cells) correspond to the stored ones, by flat index.

    `source` has the stored index of each of the domain's, or is `None` if the two agree. In a row
    of `repeats`, the second stored item shares the result of the first. Where the domain has
    `copies` of a stored node, each is named by the first, and the stored result is their mean.
    """

    stored_shape: tuple[int, ...]
    shape: tuple[int, ...]
    source: Array | None = None
    repeats: Array | None = None
    copies: Array | None = None

    @classmethod
    def of(
        cls, stored_shape: tuple[int, ...], source: Array, repeats: Array | None = None
    ) -> Numbering:
        """From `source`, shaped like the domain."""
        if source.size == math.prod(stored_shape) and is_counting(source.ravel()):
            return cls(stored_shape, source.shape)
        return cls(stored_shape, source.shape, source.ravel(), repeats)

    @cached_property
    def target(self) -> Array | None:
        """The reverse of `source`, with −1 for a stored item that takes no part."""
        if self.source is None:
            return None
        target = np.full(math.prod(self.stored_shape), -1)
        target[self.source] = np.arange(len(self.source)) if self.copies is None else self.copies
        if self.repeats is not None:
            target[self.repeats[:, 1]] = target[self.repeats[:, 0]]
        return target

    def narrowed(self, kept: Array, copied: Array | None = None) -> Numbering:
        """That of a list of this domain's items: those `kept`, or those `copied` by the kept."""
        items, copies = kept, None
        if copied is not None:
            items, first = copied[kept], np.empty(math.prod(self.shape), int)
            first[items[::-1]] = np.arange(len(items))[::-1]
            copies = first[items]
        source = items if self.source is None else self.source[items]
        return Numbering(self.stored_shape, items.shape, source, self.repeats, copies)

    def gather(self, stored: Array) -> Array:
        """An array in the domain's order."""
        rest = stored.shape[len(self.stored_shape) :]
        if self.source is not None:
            stored = take_rows(stored.reshape(math.prod(self.stored_shape), *rest), self.source)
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
            result = take_rows(result.reshape(math.prod(self.shape), *rest), self.target)
            result[np.flatnonzero(self.target < 0)] = fill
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
        sound = np.full(math.prod(self.domain.cell_shape), True)
        sound[tangled] = False
        view = self._on(self.domain.mesh.with_cells(sound), np.flatnonzero(sound))
        return replace(view, tangled=stored)

    def unfolded(self) -> View:
        """The view with a shell's sides kept apart at its folds."""
        grid = self.domain.grid
        if not self.domain.may_be_folded():
            return self
        if not (split := folds.split_at_folds(self.domain.mesh)):
            return self
        view = self._on(split.mesh, np.arange(split.mesh.cell_count), split.source)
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

    def _on(self, mesh: Mesh, cells: Array, copied: Array | None = None) -> View:
        """The view on a `mesh` that has these of the domain's `cells`."""
        domain, nodes, cells = arrange(Mesh(mesh.points, mesh.groups, cells), blocks=False)
        numberings = self.nodes.narrowed(nodes, copied), self.cells.narrowed(cells)
        return replace(self, domain=domain, nodes=numberings[0], cells=numberings[1])
