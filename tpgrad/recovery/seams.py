"""Blocks with seams, at which they are joined or cut. The work is in proportion to the seams."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, selection
from tpgrad.compiled import take_rows
from tpgrad.core.scheme import Scheme
from tpgrad.mesh import folds, merge, repeats
from tpgrad.mesh.elements import Cells, tensor_element
from tpgrad.mesh.mesh import Mesh, grid_mesh
from tpgrad.mesh.tiling import Blocks, closed_axes, tile
from tpgrad.recovery import holes
from tpgrad.recovery.domain import Arranged, Domain, GridDomain
from tpgrad.recovery.ring import RingDomain
from tpgrad.recovery.thin import Recovery
from tpgrad.tensor import lattice
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.quality import Faults
from tpgrad.unstructured.gradient import with_rows, without_rows


def as_one_block(blocks: list[Array], found: Array, grid: Grid | None) -> Arranged | None:
    """The block or ring that results from joining the repeats `found`. One block has its `grid`."""
    size = sum(block[..., 0].size for block in blocks)
    if not (tiling := tile(blocks, repeats.twins(size, found))):
        return None
    closed, (points, nodes, cells) = closed_axes(tiling.nodes), tiling
    nodes = nodes[tuple(slice(-1 if axis in closed else None) for axis in range(nodes.ndim))]
    if nodes.size + len(found) != size:
        return None
    grid = grid or Grid.curvilinear(points)
    if closed and any(map(len, grid.faults)):
        return None
    return Arranged(RingDomain(grid, closed) if closed else GridDomain(grid), nodes, cells)


def joined(blocks: Blocks, found: Array) -> Arranged | None:
    """The blocks with the repeats `found` joined, if they are sound and meet at matching faces."""
    seams = _Seams(blocks, found.ravel())
    if not seams.are_sound:
        return None
    part, nodes = seams.part()
    own = np.searchsorted(nodes, found)
    if len(merge.without_touching(part, own)) < len(found):
        return None
    part, kept = part.renumbered(part.points, repeats.twins(part.size, own)).compacted()
    if part.flattened.hanging:
        return None
    source, target = np.delete(np.arange(seams.size), found[:, 1]), np.empty(seams.size, int)
    target[source] = np.arange(len(source))
    target[found[:, 1]] = target[found[:, 0]]

    def listed() -> Mesh:
        mesh = blocks.listed()
        return mesh.renumbered(mesh.points[source], target)

    domain = Patchwork(seams, source, target, (part, target[nodes[kept]]), listed)
    return Arranged(domain, source, np.arange(domain.cell_shape[0]))


def cut(blocks: Blocks) -> Arranged | None:
    """The blocks as they have been cut, if they are sound."""
    assert blocks.cut
    source, size = blocks.cut.source, sum(block[..., 0].size for block in blocks.points)
    seams = _Seams(blocks, source[size:])
    if not seams.are_sound:
        return None
    near, nodes = seams.part()
    ((element, rows),), changed = near.groups, blocks.cut.mesh
    rows, (own,) = nodes[rows], changed.groups
    places = own.element.corners.transpose().ravel()  # VTK's first axis is the grid's last
    rows[np.searchsorted(near.cell_ids, changed.cell_ids)] = own.nodes[:, places]
    part, nodes = Mesh(changed.points, [Cells(element, rows)], near.cell_ids).compacted()
    part.hanging = None
    domain = Patchwork(seams, source, np.arange(size), (part, nodes), blocks.listed)
    return Arranged(domain, np.arange(len(source)), np.arange(domain.cell_shape[0]))


class _Seams:
    """Blocks, numbered in turn, and the nodes at which a block's own rule does not hold."""

    def __init__(self, blocks: Blocks, on_seams: Array) -> None:
        self.grids = list(map(Grid.curvilinear, blocks.points))
        self.are_sound = not any(len(found) for grid in self.grids for found in grid.faults)
        self.starts = np.cumsum([0, *(grid.size for grid in self.grids)])
        self.size = int(self.starts[-1])
        self.redone = np.zeros(self.size, bool)
        self.redone[on_seams] = True
        # The rule at a wall reaches two cells, so it must not have a seam after one.
        for own in self.split(self.redone):
            for lines in (np.moveaxis(own, axis, 0) for axis in range(own.ndim)):
                lines[[0, -1]] |= lines[[1, -2]]

    def split(self, array: Array) -> list[Array]:
        """Views `grid.shape + rest` of the blocks' parts of an array `(size, ...)`."""
        parts = zip(self.grids, np.split(array, self.starts[1:-1]), strict=True)
        return [part.reshape(grid.shape + array.shape[1:]) for grid, part in parts]

    def part(self) -> tuple[Mesh, Array]:
        """The cells that matter to the nodes `redone`, and the indices of their nodes."""
        element, first, count = tensor_element(*[(0.0, 1.0)] * self.grids[0].cell_dim), 0, 0
        parts = []
        for grid, own, start in zip(self.grids, self.split(self.redone), self.starts, strict=False):
            cells = np.flatnonzero(lattice.cells_near(own, holes.PATCH_RINGS))
            mesh, nodes = grid_mesh(grid, cells)
            rows = mesh.groups[0].nodes if len(cells) else np.zeros((0, element.size), int)
            parts.append((mesh.points, rows + count, cells + first, nodes + start))
            first, count = first + math.prod(grid.cell_shape), count + mesh.size
        points, rows, cells, nodes = map(np.concatenate, zip(*parts, strict=True))
        return Mesh(points, [Cells(element, rows)], cells), nodes


class Patchwork(Domain):
    """Blocks with seams. Only the default method spares the listing of their cells.

    A node copies that of the blocks which `source` names, and `target` is the reverse. `part` has
    the cells round the seams as they are joined or cut, and the indices of their nodes.
    """

    def __init__(
        self,
        seams: _Seams,
        source: Array,
        target: Array,
        part: tuple[Mesh, Array],
        listed: Callable[[], Mesh],
    ) -> None:
        super().__init__()
        self.seams, self.source, self.target, self.part = seams, source, target, part
        self.blocks, self._listed = seams.grids, listed
        self.shape = (len(source),)
        self.cell_shape = (sum(math.prod(grid.cell_shape) for grid in self.blocks),)
        self.dim, self.cell_dim, self.degree = self.blocks[0].dim, self.blocks[0].cell_dim, 1
        self.faults = Faults()

    @cached_property
    def mesh(self) -> Mesh:
        """As for `Domain`."""
        return self._listed()

    def may_be_folded(self) -> bool:
        """As for `Domain`."""
        if self.cell_dim == self.dim:
            return False
        return bool(folds.split_at_folds(self.part[0])) or any(
            map(folds.may_be_folded, self.blocks)
        )

    def _prepare(self, scheme: Scheme) -> Recovery:
        if scheme.method == "biorthogonal":
            return _PatchworkRecovery(self.weak, scheme)
        return self._general(scheme)


class _PatchworkRecovery:
    def __init__(self, domain: Patchwork, scheme: Scheme) -> None:
        self.domain, (part, self._nodes) = domain, domain.part
        self._blocks = [GridDomain(grid).recovery(scheme) for grid in domain.blocks]
        redone = np.zeros(domain.shape, bool)
        redone[domain.target[domain.seams.redone]] = redone[len(domain.target) :] = True
        self._wanted = redone[self._nodes]
        self._at_seams = holes.on_part(part, scheme, self._wanted, whole=False)

    def apply(self, u: Array, out: Array) -> bool:
        domain, nodes, wanted = self.domain, self._nodes, self._wanted
        values = take_rows(u, domain.target)
        result = np.empty((*values.shape, domain.dim), out.dtype)
        pairs = zip(self._blocks, *map(domain.seams.split, (values, result)), strict=True)
        finite = [recovery.apply(own, target) for recovery, own, target in pairs]
        take_rows(result, domain.source, out)
        redone = np.zeros((len(nodes), *out.shape[1:]), out.dtype)
        self._at_seams.apply(u[nodes], redone)
        out[nodes[wanted]] = redone[wanted]
        return bool(np.isfinite(redone[wanted] if all(finite) else out).all())

    def matrix(self) -> Sparse:
        from scipy.sparse import block_diag, csr_array, eye, kron

        domain, dim, size = self.domain, self.domain.dim, self.domain.shape[0]
        inside = csr_array(block_diag([recovery.matrix() for recovery in self._blocks]))
        rows = (domain.source[:, None] * dim + np.arange(dim)).ravel()
        pick = selection(self._nodes, size)
        at_seams = without_rows(self._at_seams.matrix(), np.repeat(~self._wanted, dim))
        at_seams = csr_array(kron(pick.T, eye(dim))) @ at_seams @ pick
        inside = inside[rows] @ selection(domain.target, size)
        return with_rows(inside, self._nodes[self._wanted], dim, at_seams)
