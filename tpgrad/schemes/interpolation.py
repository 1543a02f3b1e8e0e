"""From values at the cells' centres to the nodes, to second order up to the walls.

1. A node takes the mean m of its cells, each weighted by 1 / Π of its edges at that node. On a
   rectilinear grid that is linear interpolation along each axis. It measures along the mesh lines,
   so it follows a thin layer round a curved wall.
2. At a wall, m lies half a cell inside, and the m of the next node a whole one. So 2 m₀ − m₁ is the
   value at the wall. Where walls meet, that is applied along each of their normals in turn.
3. On a rough mesh this map I does not take the centres c to the node x. There, I[∇v] · (x − I[c])
   is added, which makes it exact for linear fields again.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import (
    Array,
    Sparse,
    dot,
    empty_sparse,
    mask_of,
    norm,
    positions,
    selection,
    sparse,
)
from tpgrad.mesh.elements import tensor_element
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator
from tpgrad.tensor.quality import COLLAPSE_RATIO

# On a curved wall, a thin cell's nodes lie many layers off the lines of centres, and a gradient
# would be extrapolated that far. So step 3 is left out if x − I[c] is over LARGEST_STRAY widths of
# a cell, in a direction in which the cell is THIN times narrower than its radius.
LARGEST_STRAY, THIN = 0.5, 4.0


class _Correction(NamedTuple):
    """Step 3 at some nodes."""

    nodes: Array
    strays: Array  # (m, dim), x − I[c]
    interpolation: Sparse  # I, from the targets of `gradient` to those nodes
    gradient: Operator


class Interpolation(Operator):
    """From the cells of `mesh` to its nodes.

    `rough` is the mask of the cells whose nodes need step 3, and `gradient` builds the operator
    for ∇v in any cells.
    """

    def __init__(self, mesh: Mesh, rough: Array, gradient: Callable[[Array], Operator]) -> None:
        super().__init__(mesh.cell_count, mesh.size, 1, reach=2)
        self.mesh, self._rough, self._gradient = mesh, rough, gradient
        self._is_cube = np.zeros(mesh.cell_count, bool)
        for element, _, span in mesh.each_group():
            self._is_cube[span] = element.is_cube and element.degree == 1

    @property
    def reach(self) -> int:
        """Two cells at a wall, and then that of the gradient."""
        return self._reach + (self._correction.gradient.reach if self._correction else 0)

    def fill(self, values: Array, out: Array) -> None:
        """The three steps."""
        nodal, (walls, extrapolation) = out[..., 0], self._extrapolation
        self._fill_means(values, nodal)
        used = np.flatnonzero(mask_of(extrapolation.indices, self.targets))
        nodal[walls] = extrapolation[:, used] @ nodal[used]
        if correction := self._correction:
            slopes = correction.gradient(values)
            at_nodes = correction.interpolation @ slopes.reshape(len(slopes), -1)
            nodal[correction.nodes] += dot(
                at_nodes.reshape(-1, *slopes.shape[1:]), correction.strays[:, None]
            )

    def matrix(self) -> Sparse:
        """Likewise."""
        matrix = self._first_steps(np.arange(self.targets))
        if correction := self._correction:
            own, dim = correction.interpolation.tocoo(), self.mesh.dim
            weights, columns = (
                own.data[:, None] * correction.strays[own.row],
                own.col[:, None] * dim + np.arange(dim),
            )
            shape = self.targets, own.shape[1] * dim
            lift = sparse(weights, correction.nodes[own.row, None], columns, shape)
            matrix = matrix + lift @ correction.gradient.matrix()
        return matrix

    def _fill_means(self, values: Array, nodal: Array) -> None:
        """Step 1. The kernel knows cubes alone, so the nodes of other cells are done again."""
        mesh, work = self.mesh, 25 * self.sources
        if not (
            self._is_cube.any()
            and mesh.dim > 1
            and compiled.worthwhile(work, "schemes.cell_kernels")
        ):
            nodal[...] = self._all_means @ values
            return
        from tpgrad.schemes import cell_kernels

        k, nodal[...] = mesh.cell_dim, 0
        given = map(compiled.frozen, (*mesh.cubes, mesh.points.ravel(), values))
        task = functools.partial(
            cell_kernels.corner_means(k, mesh.dim),
            *given,
            COLLAPSE_RATIO**2,
            nodal,
            np.zeros(mesh.size),
        )
        step = -(-mesh.size // compiled.thread_count())
        compiled.in_slabs(lambda *span: task(np.empty((k, 2**k)), *span), mesh.size, work, step)
        if not self._is_cube.all():
            nodes, means = self._other_means
            nodal[nodes] = means @ values

    @cached_property
    def _all_means(self) -> Sparse:
        return self._means(np.arange(self.targets))

    @cached_property
    def _other_means(self) -> tuple[Array, Sparse]:
        nodes = np.union1d(
            np.flatnonzero(self.mesh.nodes_of(~self._is_cube)), 0
        )  # see `Mesh.cubes`
        return nodes, self._means(nodes)

    def _means(self, nodes: Array) -> Sparse:
        """The matrix `(m, cells)` of step 1 at these rising nodes.

        Where a node has other cells than linear cubes, all count by their inverse distance.
        """
        mesh, wanted = self.mesh, mask_of(nodes, self.targets)
        cells = np.flatnonzero(mesh.touching(wanted))
        corners = mesh.cell_nodes.take(cells)
        by_distance = mask_of(corners.items[~self._is_cube[cells[corners.rows]]], mesh.size)
        chosen = (wanted & by_distance)[corners.items]
        at, own = corners.items[chosen], cells[corners.rows[chosen]]
        distances = norm(mesh.points[at] - mesh.centres[own])
        entries = [(1 / np.maximum(distances, np.finfo(np.float32).tiny), at, own)]
        if (cubes := cells[self._is_cube[cells]]).size:
            table = mesh.cubes[0][cubes][:, mesh.cubes[1]]
            cell, corner = np.nonzero((wanted & ~by_distance)[table])
            entries.append(
                (
                    _corner_weights(mesh.points[table])[cell, corner],
                    table[cell, corner],
                    cubes[cell],
                )
            )
        weights, at, own = map(np.concatenate, zip(*entries, strict=True))
        rows = np.searchsorted(nodes, at)
        return sparse(
            weights / np.bincount(rows, weights)[rows], rows, own, (len(nodes), self.sources)
        )

    @cached_property
    def _extrapolation(self) -> tuple[Array, Sparse]:
        """The nodes on the walls of cubes, and the matrix `(m, nodes)` of step 2 there."""
        mesh, faces = self.mesh, self.mesh.faces
        sides = mesh.boundary_sides[self._is_cube[faces.owner(mesh.boundary_sides)]]
        if not sides.size:
            return sides, empty_sparse((0, mesh.size))
        owners, (table, order), (on_walls, pushed) = (
            faces.owner(sides),
            mesh.cubes,
            _wall_tables(mesh.cell_dim),
        )
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        walls = np.add.reduceat(1 << faces.number(sides), firsts)
        table = table.take(owners[firsts], axis=0)[:, order]
        entries = np.flatnonzero(on_walls[walls])
        nodes = table.ravel()[entries]
        # At a regular node every cell gives the same, so one will do.
        last = np.empty(mesh.size, int)
        last[nodes] = entries
        kept = (last[nodes] == entries) | ~mesh.regular[nodes]
        cell, corner = np.divmod(entries[kept], table.shape[1])
        nodes, rows, counts = np.unique(nodes[kept], return_inverse=True, return_counts=True)
        weights = pushed[walls[cell], corner] / counts[rows, None]
        entry, other = np.nonzero(weights)
        return nodes, sparse(
            weights[entry, other], rows[entry], table[cell[entry], other], (len(nodes), mesh.size)
        )

    def _first_steps(self, nodes: Array) -> Sparse:
        """The matrix I, `(m, cells)`, at these rising nodes."""
        walls, extrapolation = self._extrapolation
        rows = positions(walls, nodes)
        step = selection(np.where(rows < 0, nodes, -1), self.targets)
        step = step + selection(rows, len(walls)) @ extrapolation
        needed = np.unique(step.indices)
        return step[:, needed] @ self._means(needed)

    @cached_property
    def _correction(self) -> _Correction | None:
        mesh, rough = self.mesh, self._rough
        if not mesh.regular.all():
            rough = rough | mesh.touching(~mesh.regular)
        if not rough.any():
            return None
        nodes = np.flatnonzero(mesh.nodes_of(rough))
        interpolation = self._first_steps(nodes).tocsr()
        strays = mesh.points[nodes] - interpolation @ mesh.centres
        kept = np.flatnonzero(~self._follows_lines(nodes, strays))
        if not kept.size:
            return None
        interpolation = interpolation[kept]
        cells = np.flatnonzero(mask_of(interpolation.indices, self.sources))
        return _Correction(
            nodes[kept], strays[kept], interpolation[:, cells], self._gradient(cells)
        )

    def _follows_lines(self, nodes: Array, strays: Array) -> Array:
        """Which of these nodes lie far off the lines of a thin cube."""
        mesh = self.mesh
        cells = np.flatnonzero(mesh.touching(mask_of(nodes, mesh.size)) & self._is_cube)
        if not cells.size:
            return np.zeros(len(nodes), bool)
        table, vectors = mesh.cubes[0][cells], mesh.reciprocals(cells)
        radii = norm(mesh.points[table] - mesh.centres[cells, None]).max(axis=1)
        thin = np.flatnonzero(radii * norm(vectors.reshape(len(cells), -1)) > THIN)
        rows = positions(nodes, table[thin])
        own = np.where(rows[..., None] >= 0, strays[rows], 0)
        in_widths = norm(own @ np.swapaxes(vectors[thin], 1, 2))
        is_far = (in_widths > LARGEST_STRAY) & (in_widths * radii[thin, None] > THIN * norm(own))
        return mask_of(rows[is_far], len(nodes))


def _corner_weights(corners: Array) -> Array:
    """1 / Π of the edges at each corner of cubes `(m, 2^k, dim)`. No edge is quite 0 long."""
    index, k = np.arange(corners.shape[1]), corners.shape[1].bit_length() - 1
    edges = np.stack(
        [np.subtract(corners[:, index ^ 1 << a], corners, dtype=float) for a in range(k)]
    )
    squares = dot(edges, edges)
    floor = COLLAPSE_RATIO**2 * squares.sum(axis=(0, 2))[:, None]
    return np.asarray(np.where(squares > 0, squares, floor).prod(axis=0) ** -0.5)


@functools.cache
def _wall_tables(k: int) -> tuple[Array, Array]:
    """For each set of a cube's faces that are walls, as bits: which corners lie on one, and step 2.

    Step 2 is the cube's own interpolant, at the corner pushed a cell's width out through its walls.
    """
    element = tensor_element(*[(0.0, 1.0)] * k)
    walls = np.arange(4**k)[:, None] >> np.arange(2 * k) & 1
    touched = walls[:, None] * element.faces.T
    pushed = element.nodes + touched @ element.face_normals
    return touched.any(axis=2), element.shapes(pushed.reshape(-1, k)).round(12).reshape(
        4**k, 2**k, -1
    )
