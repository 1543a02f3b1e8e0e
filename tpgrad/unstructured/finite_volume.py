"""Gradients of finite volume results, from the differences across faces.

Such a solver conserves the difference between two cells, or a cell and a boundary face, over their
distance. Those slopes are second order even on graded meshes, where a curve through the values
themselves is not. So a cell's gradient is the least-squares fit to the slopes at its faces, and a
node's is a mean of the gradients around, which a thin, curved layer cannot upset.

A boundary face without a value has no slope to give. Its cell takes the one-sided rule along the
lines of centres.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, dot, norm, sparse, unit
from tpgrad.mesh.cyclic import Cyclic
from tpgrad.mesh.volumes import Volumes
from tpgrad.mesh.wedge import find_wedge
from tpgrad.tensor.jacobian import cofactors
from tpgrad.unstructured import graph
from tpgrad.unstructured.lines import Lines

# From the matrix of a turn to that `(c, c)` by which it changes a field's components.
Turning = Callable[[Array], Array]
# Two boundary faces lie on one smooth surface if the cosine between their normals is above this.
SMOOTH = 0.8


class VolumeRecovery:
    """For values at `centres`, and on the outer faces at `offsets` from those; NaN if none.

    On the cyclic `seams` they are only interpolated, and tell nothing that the cells do not.

    Values are `(cells, c)` and `(outer, c)`, and gradients have a last axis of 3.
    """

    def __init__(
        self, volumes: Volumes, centres: Array, offsets: Array, seams: list[Cyclic], wedged: bool
    ) -> None:
        self.volumes, self.centres = volumes, centres
        shape, topology = volumes.shape, volumes.topology
        self.wedge = find_wedge(volumes) if wedged else None
        self.owners, self._pairs = shape.owners[topology.outer], shape.owners[topology.links]
        self.normals, self.places = unit(shape.areas[topology.outer]), shape.centres(topology.outer)
        self.offsets, self._to_faces = offsets, self.places - centres[self.owners]
        # The front and back of a mesh one cell thick are no boundary to a 2D solution.
        self.is_idle = self.wedge.on_sides if self.wedge else self._across_layer()
        self.known = np.isfinite(offsets[:, 0]) & ~self.is_idle
        self._seams, self._sampled = seams, self.known.copy()
        for seam in seams:
            self._sampled[seam.faces] = False

    def in_cells(self, u: Array, on_faces: Array, turning: Turning) -> Array:
        """The gradient at the centres."""
        gradient = np.zeros((*u.shape, 3))
        if not self._one_sided.all():
            first, second = self._pairs.T
            rises = [u[second] - u[first], (on_faces - u[self.owners])[self.known]]
            if self.wedge:
                rises.append((u @ turning(self.wedge.turn(np.pi)).T - u)[self._on_axis])
            sums, chords, inverses = self._fit
            loads = sums @ as_table(np.concatenate(rises)[:, :, None] * chords[:, None])
            gradient = loads.reshape(gradient.shape) @ inverses
        if self._one_sided.any():
            self._lines.apply(self._one_sided & (self._lines.ranks > 0), u, gradient)
        return self._with_hoop(gradient, u, self.centres, turning)

    def at_faces(self, u: Array, on_faces: Array, gradient: Array, turning: Turning) -> Array:
        """The gradient at the outer faces, from that in the cells."""
        result, (inner, share) = gradient[self.owners], self._inwards
        result += share[:, None, None] * (result - gradient[inner])
        for faces, _, match in self._seams:
            assert match
            own, beyond = gradient[self.owners[faces]], gradient[self.owners[match.others]]
            beyond = turning(match.turn) @ beyond @ match.turn.T
            result[faces] = own + match.share[:, None, None] * (beyond - own)
        if not (known := self.known).any():
            return result
        along, own = np.zeros((len(known), u.shape[1] + 3, 3)), result[known]
        samples = np.c_[on_faces, self.centres[self.owners] + self.offsets]
        self._surface.apply(self._surface.ranks > 0, samples, along)
        # Put right what the gradient fails to explain of the values' change along the surface.
        own += along[known, :-3] - own @ along[known, -3:]
        own = self._with_hoop(own, on_faces[known], self.places[known], turning)
        rises, offsets = (on_faces - u[self.owners])[known], self.offsets[known, None]
        normals = self.normals[known, None]
        missing = (rises - dot(own, offsets)) / dot(offsets, normals)
        result[known] = own + missing[..., None] * normals
        return result

    def at_nodes(self, gradient: Array, at_faces: Array, turning: Turning) -> Array:
        """The gradient at all points, from those in the cells and at the outer faces."""
        from_cells, from_faces, on_rims = self._means
        rows = as_table(at_faces)
        nodal = from_cells @ as_table(gradient) + from_faces @ rows
        # At the rim of a smooth surface all faces lie to one side.
        slopes = np.zeros((*rows.shape, 3))
        self._whole_surface.apply(self._at_smooth_rims, rows, slopes)
        nodal += on_rims[2] @ dot(slopes[on_rims[0]], on_rims[1][:, None])
        nodal = nodal.reshape(-1, *gradient.shape[1:])
        nodal[np.diff(self.volumes.cells_at.indptr) == 0] = np.nan
        return np.asarray(self._off_middle(nodal, turning)[self.volumes.topology.twins])

    def _across_layer(self) -> Array:
        axes = graph.spanning_axes(self.centres)
        if self.volumes.cell_dim != 3 or len(axes) != 2:
            return np.zeros(len(self.owners), bool)
        return np.asarray(np.abs(self.normals @ np.cross(*axes)) > 0.99)

    @cached_property
    def _sizes(self) -> tuple[Array, Array]:
        """The volume of each cell and the area of each side; on a wedge, those in its section."""
        shape, wedge = self.volumes.shape, self.wedge
        areas = norm(shape.areas)
        if not wedge:
            return shape.volumes, areas
        planes, radii = (
            self.volumes.topology.outer[wedge.on_sides],
            norm(wedge.outwards(self.volumes.points)),
        )
        sections = np.bincount(shape.owners[planes], areas[planes])
        areas /= sum(
            shape.sides.faces.reduce(extreme, radii) for extreme in (np.minimum, np.maximum)
        )
        areas[planes] = 0
        return sections, areas

    @cached_property
    def _on_axis(self) -> Array:
        """The cells of a wedge that touch its axis, and so have their own image beyond it."""
        return np.flatnonzero(self._axis_nodes @ self.volumes.cells_at > 1)

    @cached_property
    def _axis_nodes(self) -> Array:
        assert self.wedge
        radii = norm(self.wedge.outwards(self.volumes.points))
        return np.asarray(radii < 1e-2 * norm(self.wedge.outwards(self.centres)).min())

    @cached_property
    def _fit(self) -> tuple[Sparse, Array, Array]:
        """The cells' weights for each rise, its chord over its length squared, and the inverses.

        A face counts by its share of the area that faces its way, so that opposite sides balance
        however they are split.
        """
        shape, topology = self.volumes.shape, self.volumes.topology
        sides = np.concatenate([topology.links.T.ravel(), topology.outer[self.known]])
        cells, count = shape.owners[sides], len(self._pairs)
        weights = self._shares()[sides]
        chords = [np.diff(self.centres[self._pairs], axis=1)[:, 0], self.offsets[self.known]]
        columns = np.append(np.arange(count), np.arange(len(sides) - count))
        if self.wedge:
            axis, first = self._on_axis, len(sides) - count
            chords.append(-2 * self.wedge.outwards(self.centres[axis]))
            weights = np.append(weights, np.ones(len(axis)))
            cells, columns = (
                np.append(cells, axis),
                np.append(columns, first + np.arange(len(axis))),
            )
        joined = np.concatenate(chords)
        sums = sparse(weights, cells, columns, (len(self.centres), len(joined)))
        return (
            sums,
            joined / dot(joined, joined)[:, None],
            _inverses(graph.moments(unit(joined), sums)),
        )

    def _shares(self) -> Array:
        """For each side, its area over Σ A (n · n′)² for all sides of its cell."""
        shape, areas = self.volumes.shape, self._sizes[1]
        normals, shares = (
            np.asfortranarray(shape.areas) / norm(shape.areas)[:, None],
            np.zeros(len(areas)),
        )
        for a, b in zip(*np.triu_indices(3), strict=True):
            products = normals[:, a] * normals[:, b]
            shares += (
                (1 + (a != b))
                * products
                * np.bincount(shape.owners, areas * products)[shape.owners]
            )
        return np.asarray(areas / np.where(shares > 0, shares, np.inf))

    @cached_property
    def _one_sided(self) -> Array:
        """The mask of the cells with a boundary face that has no value; or all, if none has."""
        cells = np.full(len(self.centres), not self.known.any())
        cells[self.owners[~(self.known | self.is_idle)]] = True
        return cells

    @cached_property
    def _lines(self) -> Lines:
        return graph.lines_through(
            self.centres, self._pairs, self.volumes.cell_dim, self._one_sided
        )

    @cached_property
    def _inwards(self) -> tuple[Array, Array]:
        """For each outer face: the next cell inwards, and how far beyond its own the face lies."""
        size = len(self.centres)
        near = sparse(np.ones(1), self._pairs, self._pairs[:, ::-1], (size, size))
        faces, cells = near[self.owners].nonzero()
        chords = self.centres[self.owners[faces]] - self.centres[cells]
        cosines = dot(unit(chords), unit(self._to_faces)[faces])
        best = np.flatnonzero((cosines > SMOOTH) & ~self.is_idle[faces])
        best = best[np.argsort(cosines[best])]
        inner, share = self.owners.copy(), np.zeros(len(self.owners))
        inner[faces[best]] = cells[best]
        share[faces[best]] = norm(self._to_faces)[faces[best]] / norm(chords[best])
        return inner, share.clip(max=1)

    @cached_property
    def _outer_nodes(self) -> Sparse:
        """The `(outer, nodes)` incidence, without the idle faces."""
        volumes, topology = self.volumes, self.volumes.topology
        faces = volumes.shape.sides.faces.take(topology.outer).renumbered(topology.twins)
        rows = np.repeat(np.arange(len(faces.sizes)), faces.sizes)
        kept = ~self.is_idle[rows]
        incidence = sparse(
            np.ones(1), rows[kept], faces.nodes[kept], (len(faces.sizes), volumes.size)
        )
        incidence.data[:] = 1
        return incidence

    @cached_property
    def _neighbours(self) -> tuple[Array, Array]:
        """The pairs of outer faces that share an edge, and which lie smoothly in one patch."""
        shared, topology = (self._outer_nodes @ self._outer_nodes.T).tocoo(), self.volumes.topology
        pairs = np.c_[shared.row, shared.col][shared.data >= self.volumes.cell_dim - 1]
        patches = np.append(self.volumes.patches.numbers, -1)[topology.sources][pairs]
        smooth = dot(*self.normals[pairs.T]) > SMOOTH
        return pairs, smooth & (patches[:, 0] == patches[:, 1])

    def _lines_on(self, faces: Array) -> Lines:
        pairs, smooth = self._neighbours
        pairs = pairs[smooth & faces[pairs].all(axis=1)]
        return graph.lines_through(self.places, pairs, self.volumes.cell_dim - 1, rings=1)

    @cached_property
    def _surface(self) -> Lines:
        return self._lines_on(self._sampled)

    @cached_property
    def _whole_surface(self) -> Lines:
        same = np.array_equal(self._sampled, ~self.is_idle)
        return self._surface if same else self._lines_on(~self.is_idle)

    @cached_property
    def _at_smooth_rims(self) -> Array:
        """The mask of the faces at a rim that are regular enough to extrapolate from."""
        faces = np.zeros(len(self.owners), bool)
        faces[self._means[2][0]] = True
        return self._whole_surface.smooth(faces & (self._whole_surface.ranks > 0))

    @cached_property
    def _means(self) -> tuple[Sparse, Sparse, tuple[Array, Array, Sparse]]:
        """The weights of cells at inner nodes, and of faces at the others; then the rims' terms.

        Weighting by 1/volume, or 1/area, is linear interpolation on a rectilinear mesh.
        """
        incidence, (sizes, areas) = self._outer_nodes, self._sizes
        from_faces = _means_by_inverse(incidence.T, areas[self.volumes.topology.outer])
        from_cells = _means_by_inverse(self.volumes.cells_at, sizes)
        from_cells.data *= np.repeat(np.diff(from_faces.indptr) == 0, np.diff(from_cells.indptr))
        from_cells.eliminate_zeros()
        pairs, smooth = self._neighbours
        rims = np.unique(
            incidence[pairs[~smooth, 0]].multiply(incidence[pairs[~smooth, 1]]).nonzero()[1]
        )
        terms = from_faces[rims].tocoo()
        offsets = self.volumes.points[rims[terms.row]] - self.places[terms.col]
        sums = sparse(
            terms.data, rims[terms.row], np.arange(terms.nnz), (self.volumes.size, terms.nnz)
        )
        return from_cells, from_faces, (terms.col, offsets, sums)

    def _with_hoop(self, gradient: Array, u: Array, points: Array, turning: Turning) -> Array:
        """On a wedge, set the derivative round the axis, as the field turns with the place."""
        if not (wedge := self.wedge):
            return gradient
        forth, back = wedge.turn(wedge.angle), wedge.turn(-wedge.angle)
        rises = u @ (turning(forth) - turning(back)).T
        runs = wedge.outwards(points) @ (forth - back).T @ wedge.normal
        change = rises / runs[:, None] - gradient @ wedge.normal
        return np.asarray(gradient + change[..., None] * wedge.normal)

    def _off_middle(self, nodal: Array, turning: Turning) -> Array:
        """Turn a wedge's gradients from its middle plane to its nodes: on the axis, all round."""
        if not (wedge := self.wedge):
            return nodal

        def turned(gradient: Array, angle: float) -> Array:
            return np.asarray(turning(turn := wedge.turn(angle)) @ gradient @ turn.T)

        sides, axis = (self.volumes.points - wedge.origin) @ wedge.normal > 0, self._axis_nodes
        for side, angle in (sides & ~axis, wedge.angle / 2), (~sides & ~axis, -wedge.angle / 2):
            nodal[side] = turned(nodal[side], angle)
        nodal[axis] = sum(turned(nodal[axis], quarter * np.pi / 2) for quarter in range(4)) / 4
        return nodal


def _means_by_inverse(pattern: Sparse, sizes: Array) -> Sparse:
    matrix = pattern.tocsr().astype(float)
    matrix.data = 1 / np.where(sizes > 0, sizes, np.inf)[matrix.indices]
    matrix.data /= np.repeat(matrix @ np.ones(matrix.shape[1]), np.diff(matrix.indptr)).clip(1e-300)
    return matrix


def _inverses(moments: Array) -> Array:
    """Of symmetric `(n, 3, 3)` matrices, within the directions that they span."""
    (rows, determinants), sizes = cofactors(moments), np.einsum("nii->n", moments)
    flat = determinants <= 1e-5 * sizes**3
    rows /= np.where(flat, 1, determinants)[:, None, None]
    rows[flat] = np.linalg.pinv(moments[flat], 1e-4, hermitian=True)
    return rows
