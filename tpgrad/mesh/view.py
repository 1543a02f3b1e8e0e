"""`View`: a geometry, and the way between its arrays and those that the caller stores."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from tpgrad.arrays import (
    Array,
    Sparse,
    as_table,
    components,
    is_counting,
    mask_of,
    pattern,
    selection,
)
from tpgrad.compiled import take_rows
from tpgrad.errors import TpgradError
from tpgrad.mesh import cuts
from tpgrad.mesh.geometry import Geometry, arrange
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.regions import Split

# A message lists this many cells, and counts the rest.
LISTED_CELLS = 5
# Holes, cracks and boundary conditions can change with each field and step. Only what was built
# for the last few is kept.
RECENT = 5

Kept = TypeVar("Kept")


def recent(kept: dict[object, Kept], key: object, make: Callable[[], Kept]) -> Kept:
    """What `make` gives, made only once for each of the last few keys."""
    if key not in kept:
        if len(kept) >= RECENT:
            del kept[next(iter(kept))]
        kept[key] = make()
    return kept[key]


@dataclass(frozen=True)
class Numbering:
    """How a geometry's nodes (or cells) correspond to the stored ones, by flat index.

    `source` has the stored index of each of the geometry's, or is `None` if the two agree. In a row
    of `repeats`, the second stored item shares the result of the first. A stored item in the first
    column of `shares` gets the mean result of the geometry's items beside it, as on a fold.
    """

    stored_shape: tuple[int, ...]
    shape: tuple[int, ...]
    source: Array | None = None
    repeats: Array | None = None
    shares: Array | None = None

    @classmethod
    def of(
        cls, stored_shape: tuple[int, ...], source: Array, repeats: Array | None = None
    ) -> Numbering:
        """From `source`, shaped like the geometry."""
        if source.size == math.prod(stored_shape) and is_counting(source.ravel()):
            return cls(stored_shape, source.shape)
        return cls(stored_shape, source.shape, source.ravel(), repeats)

    @cached_property
    def target(self) -> Array | None:
        """The reverse of `source`, with −1 for a stored item that takes no part."""
        if self.source is None:
            return None
        target = np.full(math.prod(self.stored_shape), -1)
        target[self.source] = np.arange(len(self.source))
        if self.repeats is not None:
            target[self.repeats[:, 1]] = target[self.repeats[:, 0]]
        return target

    def stored_index(self, items: Array) -> Array:
        """The stored index of each of these items of the geometry."""
        return items if self.source is None else self.source[items]

    def own_index(self, stored: Array) -> Array:
        """The reverse, with −1 for a stored item that takes no part."""
        return stored if self.target is None else self.target[stored]

    def narrowed(self, items: Array) -> Numbering:
        """That of a geometry that has these of this one's items, in an array of its shape."""
        shares = self.shares
        if shares is not None:
            index = np.full(math.prod(self.shape), -1)
            index[items.ravel()] = np.arange(items.size)
            shares = np.c_[shares[:, 0], index[shares[:, 1]]][index[shares[:, 1]] >= 0]
        source = self.stored_index(items.ravel())
        return Numbering(self.stored_shape, items.shape, source, self.repeats, shares)

    def gather(self, stored: Array) -> Array:
        """An array in the geometry's order."""
        rest = stored.shape[len(self.stored_shape) :]
        if self.source is not None:
            stored = take_rows(stored.reshape(math.prod(self.stored_shape), *rest), self.source)
        return stored.reshape(self.shape + rest)

    def scatter(self, result: Array, fill: float = np.nan) -> Array:
        """An array in the stored order, with `fill` for what takes no part."""
        rest = result.shape[len(self.shape) :]
        if self.target is None:
            return result.reshape(self.stored_shape + rest)
        result = result.reshape(math.prod(self.shape), *rest)
        stored = take_rows(result, self.target)
        stored[self._unused] = fill
        if self.shares is not None:
            items, means = self._means
            stored[items] = (means @ as_table(result)).reshape(-1, *rest)
        return stored.reshape(self.stored_shape + rest)

    def matrices(self) -> tuple[Sparse, Sparse]:
        """`gather` and `scatter` as matrices. What takes no part gets 0."""
        size, count = math.prod(self.shape), math.prod(self.stored_shape)
        target, means = self.own_index(np.arange(count)), 0
        if self.shares is not None:
            target[self._means[0]] = -1
            means = selection(self._means[0], count).T @ self._means[1]
        return selection(self.stored_index(np.arange(size)), count), selection(target, size) + means

    @cached_property
    def _unused(self) -> Array:
        assert self.target is not None
        return np.flatnonzero(self.target < 0)

    @cached_property
    def _means(self) -> tuple[Array, Sparse]:
        """The stored items that have `shares`, and the matrix of their means."""
        assert self.shares is not None
        items, rows = np.unique(self.shares[:, 0], return_inverse=True)
        means = pattern(rows, self.shares[:, 1], (len(items), math.prod(self.shape))).astype(float)
        means.data /= np.repeat(np.diff(means.indptr), np.diff(means.indptr))
        return items, means


@dataclass(frozen=True)
class View:
    """A geometry, and the way between its arrays and the stored ones."""

    geometry: Geometry
    nodes: Numbering
    cells: Numbering
    joined: int = 0  # how many repeated points were joined to another
    tangled: Array = field(default_factory=lambda: np.zeros(0, int))  # stored cells, left out
    unknown: Array | None = None  # the mask of the stored cells left out for want of values
    on_folds: int = 0  # how many points have a copy for each side of a fold
    was_block: bool = False  # whether it was one block until those were split
    # What the plan has built on the geometry, kept for further fields and steps.
    built: dict[object, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, geometry: Geometry) -> View:
        """The view of arrays that are stored in the geometry's own order."""
        nodes, cells = geometry.shape, geometry.cell_shape
        return cls(geometry, Numbering(nodes, nodes), Numbering(cells, cells))

    def unnumbered(self) -> View:
        """Likewise for this view's geometry, with all that has been built on it."""
        view = replace(View.of(self.geometry), was_block=self.was_block)
        vars(view)["built"] = self.built
        return view

    def counted(self, chosen: Array, ghosts: Array | None) -> Array:
        """The mask `chosen` of stored cells, less `ghosts` and those that lie on an earlier one."""
        is_true = np.full(len(chosen), True) if ghosts is None else ~ghosts
        if self.cells.repeats is not None:
            first, later = self.cells.repeats[is_true[self.cells.repeats[:, 1]]].T
            is_first = mask_of(np.unique(first, return_index=True)[1], len(first))
            is_true[later[is_true[first] | ~is_first]] = False
        return np.asarray(chosen & is_true)

    def on_cells(self, chosen: Array | None, blocks: bool = True) -> View:
        """The view on the stored cells of a flat mask; or this one, if that has all or none."""
        if chosen is None:
            return self
        own = chosen[self.cells.stored_index(np.arange(self.geometry.cell_count))]
        if own.all() or not own.any():
            return self

        def make() -> View:
            unknown = self.cells.scatter(~own.reshape(self.cells.shape), fill=False)
            return replace(self.with_cells(own, blocks), unknown=unknown)

        parts: dict[object, View] = self.built.setdefault("parts", {})
        return recent(parts, np.packbits(own).tobytes(), make)

    def with_cells(self, chosen: Array, blocks: bool = False) -> View:
        """The view on the cells in a flat mask. With `blocks`, they may turn out to be a grid."""
        mesh = self.geometry.mesh.with_cells(chosen, np.flatnonzero(chosen))
        geometry, nodes, cells = arrange(mesh, blocks)
        own_nodes, own_cells = self.nodes.narrowed(nodes), self.cells.narrowed(cells)
        return replace(self, geometry=geometry, nodes=own_nodes, cells=own_cells)

    def on_mesh(self, mesh: Mesh) -> View:
        """The view on a `mesh` that has the geometry's nodes and cells, by their flat indices."""
        nodes = replace(self.nodes, shape=mesh.shape)
        cells = replace(self.cells, shape=mesh.cell_shape)
        return replace(self, geometry=Geometry(mesh), nodes=nodes, cells=cells)

    def split(self, split: Split, shares: Array) -> View:
        """The view with its nodes `split`. `shares` says which copies the stored points get."""
        source = self.nodes.stored_index(split.source)
        nodes = replace(self.nodes, shape=source.shape, source=source, shares=shares)
        return replace(self.on_mesh(split.mesh), nodes=nodes)

    def untangled(self) -> View:
        """The view without its tangled cells. If most are, the order of their nodes is wrong."""
        tangled, count = self.geometry.tangled, self.geometry.cell_count
        if not tangled.size:
            return self
        stored = np.sort(self.cells.stored_index(tangled))
        if 2 * len(tangled) > count:
            raise TpgradError(
                f"{self.cell_names(stored)} tangled: two edges cross, like a bow tie; "
                "check the order of the nodes, which must go round each face"
            )
        return replace(self.with_cells(~mask_of(tangled, count)), tangled=stored)

    def unfolded(self) -> View:
        """The view with a shell's sides kept apart at its folds. A point there gets their mean."""
        geometry = self.geometry
        if not geometry.may_be_folded() or not (split := cuts.split_at_folds(geometry.mesh)):
            return self
        on_folds = np.unique(split.source[geometry.size :])
        copies = selection(split.source, geometry.size).T.tocsr()
        nodes = self.nodes.own_index(np.arange(math.prod(self.nodes.stored_shape)))
        points = np.flatnonzero(np.isin(nodes, on_folds))
        rows, own = copies[nodes[points]].nonzero()
        view = self.split(split, np.c_[points[rows], own])
        return replace(view, on_folds=len(on_folds), was_block=bool(geometry.grid))

    def pieces(self) -> Array:
        """For each stored cell, the number of the connected piece of the geometry that it is in."""
        mesh = self.geometry.mesh
        links = np.c_[mesh.cell_nodes.rows, mesh.cell_count + mesh.cell_nodes.items]
        labels = components(links, mesh.cell_count + mesh.size)[: mesh.cell_count]
        return self.cells.scatter(labels.reshape(self.geometry.cell_shape), fill=0)

    def cell_names(self, cells: Array) -> str:
        """The start of a sentence about stored cells, such as "cells 3, 4 are"."""
        index = np.stack(np.unravel_index(cells[:LISTED_CELLS], self.cells.stored_shape), axis=1)
        listed = ", ".join(str(row[0] if len(row) == 1 else row) for row in index.tolist())
        more = f" and {len(cells) - LISTED_CELLS} more" * (len(cells) > LISTED_CELLS)
        return f"cell {listed} is" if len(cells) == 1 else f"cells {listed}{more} are"
