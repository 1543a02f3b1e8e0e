"""From finite volumes and their boundary faces to the nodes.

An inner node takes the mean of its cells, weighted by 1 / volume, and a boundary node that of its
faces, by 1 / area. That is linear interpolation on a rectilinear mesh, and a thin, curved layer
cannot upset it. At the rim of a smooth surface all faces lie to one side, and are extrapolated.
"""

from __future__ import annotations

import functools
from functools import cached_property

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, dot, in_space, mask_of, norm, pattern, sparse
from tpgrad.mesh import tracing
from tpgrad.mesh.boundary import Boundary
from tpgrad.mesh.lines import Lines
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.patches import Patches
from tpgrad.operators import Operator
from tpgrad.schemes import face_slopes
from tpgrad.schemes.lines import AlongLines

# Two directions continue each other smoothly if the cosine between them is above this.
SMOOTH = 0.8
# A node lies on the axis of a wedge within this fraction of the distance of the nearest centroid.
ON_AXIS = 0.01


class VolumeMeans(Operator):
    """From values in the cells, followed by those on the faces of `boundary`, to the nodes.

    `shares` are the sides' weights in a cell's gradient. On a wedge, those and the `sizes` of the
    cells are measured in its section.
    """

    def __init__(self, mesh: Mesh, patches: Patches) -> None:
        areas = mesh.side_areas()
        self.mesh, self.boundary = mesh, Boundary(mesh, patches, areas)
        boundary, wedge = self.boundary, self.boundary.wedge
        super().__init__(mesh.cell_count + len(boundary.sides), mesh.size, 1, reach=3)
        self.sizes = mesh.volumes.sizes
        self.axis_nodes, self.on_axis = np.zeros(mesh.size, bool), np.zeros(0, int)
        if wedge:
            planes, radii = boundary.out_of_plane, norm(wedge.outwards(mesh.points))
            self.sizes = np.bincount(mesh.faces.owner(planes), norm(areas[planes]))
            corners = mesh.faces.corners(np.arange(mesh.faces.count))
            widths = corners.reduce(np.minimum, radii) + corners.reduce(np.maximum, radii)
            areas /= np.where(widths > 0, widths, np.inf)[:, None]
            areas[planes] = 0
            self.axis_nodes = radii < ON_AXIS * norm(wedge.outwards(mesh.volumes.centroids)).min()
            edges = mesh.cell_nodes
            ends = pattern(edges.rows, edges.items, (mesh.cell_count, mesh.size))
            self.on_axis = np.flatnonzero(ends @ self.axis_nodes.astype(int) > 1)
        self.shares = face_slopes.shares(mesh, areas)
        self._face_weights = boundary.shares / norm(areas.take(boundary.sides, axis=0))

    def fill(self, values: Array, out: Array) -> None:
        """The two kinds of value come one after the other."""
        out[..., 0] = self.of(*np.split(values, [self.mesh.cell_count]))

    def of(self, in_cells: Array, on_faces: Array) -> Array:
        """The values `(nodes, c)`: all from their cells, and then those on the boundary again."""
        nodal, (nodes, from_faces) = np.empty((self.targets, in_cells.shape[1])), self._from_faces
        self._from_cells(in_cells, nodal)
        nodal[nodes] = from_faces @ on_faces
        return nodal

    def matrix(self) -> Sparse:
        """The two side by side."""
        from scipy.sparse import hstack

        weights, (nodes, from_faces) = self._cell_matrix, self._from_faces
        totals = (weights @ np.ones(weights.shape[1])).clip(np.finfo(float).tiny)
        inner, all_nodes = ~mask_of(nodes, self.targets) / totals, np.arange(self.targets)
        spread = sparse(np.ones(1), nodes, np.arange(len(nodes)), (self.targets, len(nodes)))
        scale = sparse(inner, all_nodes, all_nodes, (self.targets,) * 2)
        return hstack([scale @ weights, spread @ from_faces], "csr")

    def lines_on(self, faces: Array) -> Lines:
        """The lines from face to face, within the smooth pieces of those in a mask."""
        if faces.all():
            return self._lines
        pairs, smooth = self.neighbours
        pairs = pairs[smooth & faces[pairs].all(axis=1)]
        return tracing.on_surface(self.boundary.centres, pairs, self.mesh.cell_dim - 1)

    @cached_property
    def _lines(self) -> Lines:
        pairs, smooth = self.neighbours
        return tracing.on_surface(self.boundary.centres, pairs[smooth], self.mesh.cell_dim - 1)

    def _from_cells(self, values: Array, out: Array) -> None:
        """Set `out` `(nodes, c)` to the weighted means."""
        nodes, work = self.mesh.cell_nodes, len(self.mesh.cell_nodes.items)
        if not compiled.worthwhile(work, "volume means"):
            sums = self._cell_matrix @ np.c_[values, np.ones(len(values))]
            out[...] = sums[:, :-1] / sums[:, -1:].clip(np.finfo(float).tiny)
            return
        from tpgrad.schemes import cell_kernels

        given = map(compiled.frozen, (nodes.starts, nodes.items, self._weights, values))
        task = functools.partial(cell_kernels.means, *given, np.empty(len(out)), out)
        compiled.in_shares(task, len(out), work)

    @cached_property
    def _weights(self) -> Array:
        return np.asarray(1 / np.where(self.sizes > 0, self.sizes, np.inf))

    @cached_property
    def _cell_matrix(self) -> Sparse:
        """The weights `(nodes, cells)`."""
        nodes = self.mesh.cell_nodes
        return nodes.matrix(self._weights[nodes.rows], self.targets).T

    @cached_property
    def _corners(self) -> Sparse:
        """The pattern `(faces, nodes)`."""
        corners = self.mesh.faces.corners(self.boundary.sides)
        return pattern(corners.rows, corners.items, (len(corners), self.targets)).astype(np.int8)

    @cached_property
    def neighbours(self) -> tuple[Array, Array]:
        """The pairs of faces that share an edge, and which lie smoothly in one patch."""
        shared, boundary = (self._corners @ self._corners.T).tocoo(), self.boundary
        chosen = (shared.data >= self.mesh.cell_dim - 1) & (shared.row < shared.col)
        one, other = shared.row[chosen], shared.col[chosen]
        smooth = dot(boundary.normals[one], boundary.normals[other]) > SMOOTH
        return np.c_[one, other], smooth & (boundary.patch[one] == boundary.patch[other])

    @cached_property
    def _from_faces(self) -> tuple[Array, Sparse]:
        """The boundary nodes, and the matrix `(m, faces)` of their values."""
        corners, boundary = self._corners.tocoo(), self.boundary
        nodes, rows = np.unique(corners.col, return_inverse=True)
        faces, shape = corners.row, (len(nodes), len(boundary.sides))
        weights = self._face_weights[faces]
        weights /= np.bincount(rows, weights)[rows]
        means = sparse(weights, rows, faces, shape)

        pairs, smooth = self.neighbours
        one, other = (self._corners[column] for column in pairs[~smooth].T)
        at_rims = mask_of(one.multiply(other).nonzero()[1], self.targets)[corners.col]
        lines, sloped = self._lines, np.unique(faces[at_rims])
        sloped = sloped[lines.ranks[sloped] > 0]
        quality = lines.quality(sloped)
        sloped = sloped[lines.smooth(sloped, quality.poor | quality.short)]
        at_rims &= mask_of(sloped, shape[1])[faces]
        rows, faces, weights = rows[at_rims], faces[at_rims], weights[at_rims]
        offsets = in_space(self.mesh.points[nodes[rows]]) - boundary.centres[faces]
        columns = 3 * np.searchsorted(sloped, faces)[:, None] + np.arange(3)
        lift = sparse(
            weights[:, None] * offsets, rows[:, None], columns, (shape[0], 3 * len(sloped))
        )
        return nodes, means + lift @ AlongLines(lines, sloped).matrix()
