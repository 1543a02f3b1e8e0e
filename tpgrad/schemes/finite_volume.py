"""Gradients of finite volume results, from the differences across faces.

Such a solver conserves the difference between two cells, or a cell and a boundary face, over their
distance. Those slopes are second order even on graded meshes, where a curve through the values
themselves is not. So a cell's gradient is the least-squares fit to the slopes at its faces.

Each condition on the boundary gives one more *sample* beyond its cell. A face with none has no
slope to give, so its cell takes the one-sided rule that any cell values take.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, as_table, dot, norm, ranges, sparse, unit
from tpgrad.field import BoundaryData, Condition
from tpgrad.mesh.cyclic import Match
from tpgrad.mesh.patches import WALL_TYPES
from tpgrad.mesh.wedge import Turning
from tpgrad.operators import Operator, Override, Reindexed
from tpgrad.schemes.face_slopes import FaceSlopes, across_faces
from tpgrad.schemes.lines import AlongLines
from tpgrad.schemes.volume_means import SMOOTH, VolumeMeans


class FiniteVolumes:
    """The scheme for all fields that have the same `conditions` on the faces of `means.boundary`.

    A field `is_bounded` if it has a condition here, or in another piece of the mesh. `one_sided`
    builds the gradient in any cells from cell values alone. Values are `(cells, c)`, and gradients
    have a further axis of 3. `turning` tells how a field's components turn.
    """

    def __init__(
        self,
        means: VolumeMeans,
        conditions: Array,
        is_bounded: bool,
        one_sided: Callable[[Array], Operator],
    ) -> None:
        self.means, self.boundary, self.conditions = means, means.boundary, conditions
        self.mesh, self._one_sided = means.boundary.mesh, one_sided
        self.known, self._is_bounded = conditions != Condition.NOTHING, is_bounded
        self._centroids = self.mesh.volumes.centroids

    def samples(self, u: Array, data: BoundaryData, turning: Turning) -> Array:
        """The value `(b, c)` beyond each boundary face, at `offsets` from its cell."""
        boundary, samples = self.boundary, data.values.copy()
        for faces, match in self._pairs:
            samples[faces] = u[boundary.cells[match.others]] @ turning(match.turn).T
        return samples

    @cached_property
    def offsets(self) -> Array:
        """`(b, 3)`: to a face's centroid, to the foot of its normal, or to its partner's cell."""
        boundary = self.boundary
        feet = boundary.distances[:, None] * boundary.normals
        offsets = np.where((self.conditions == Condition.SLOPE)[:, None], feet, boundary.offsets)
        for faces, match in self._pairs:
            offsets[faces] = match.offsets
        return offsets

    def in_cells(self, u: Array, samples: Array, turning: Turning, raw: bool = False) -> Array:
        """The gradient at the centroids. The `raw` one has no one-sided rule at walls."""
        values, wedge = [u, samples[self.known]], self.boundary.wedge
        if wedge:
            values.append(u[self.means.on_axis] @ turning(wedge.turn(np.pi)).T)
        gradient = (self._slopes if raw else self.operator)(np.concatenate(values))
        return wedge.with_hoop(gradient, u, self._centroids, turning) if wedge else gradient

    def on_faces(self, u: Array, samples: Array, gradient: Array, turning: Turning) -> Array:
        """The values at the boundary faces. The two of a cyclic pair get the same."""
        boundary, inside = self.boundary, u[self.boundary.cells]
        carried = inside + dot(gradient[boundary.cells], boundary.offsets[:, None])
        for faces, match in self._pairs:
            # Interpolated as by the solver, and on from where the cells' chord meets the face.
            share = match.share[:, None]
            astray = boundary.offsets[faces] - share * match.offsets
            carried[faces] = inside[faces] + share * (samples[faces] - inside[faces])
            carried[faces] += dot(self._across(gradient, faces, match, turning), astray[:, None])
        return np.where((self.conditions == Condition.VALUE)[:, None], samples, carried)

    def at_faces(self, u: Array, samples: Array, gradient: Array, turning: Turning) -> Array:
        """The gradient at the boundary faces, from that in the cells."""
        boundary, known = self.boundary, self.known
        result, (inner, share) = gradient[boundary.cells], self._inwards
        result += share[:, None, None] * (result - gradient[inner])
        for faces, match in self._pairs:
            result[faces] = self._across(gradient, faces, match, turning)
        if not known.any():
            return result
        # Put right what the gradient fails to explain of the values' change along the surface.
        places, own = self._centroids[boundary.cells] + self.offsets, result[known]
        along = self._along_surface(np.c_[samples, places])
        own += along[:, :-3] - own @ along[:, -3:]
        # A patch one face wide has no line across it, and the flow beside it is no guide.
        even, normals = self._even_walls(samples)[known], boundary.normals[known, None]
        own[even] = dot(own[even], normals[even])[..., None] * normals[even]
        if wedge := boundary.wedge:
            own = wedge.with_hoop(own, samples[known], places[known], turning)
        # And likewise of the rise from the cell to the sample.
        rises, offsets = (samples - u[boundary.cells])[known], self.offsets[known, None]
        missing = (rises - dot(own, offsets)) / dot(offsets, normals)
        result[known] = own + missing[..., None] * normals
        return result

    def at_nodes(self, gradient: Array, at_faces: Array, turning: Turning) -> Array:
        """The gradient at the nodes, from those in the cells and at the boundary faces."""
        nodal = self.means.of(as_table(gradient), as_table(at_faces))
        nodal, wedge = nodal.reshape(-1, *gradient.shape[1:]), self.boundary.wedge
        if not wedge:
            return nodal
        return wedge.off_middle(nodal, self.mesh.points, self.means.axis_nodes, turning)

    def normal_slopes(self, u: Array, samples: Array, at_faces: Array) -> Array:
        """∂u/∂n, `(b, c)`. At a face with a sample, it is the slope that the solver conserved."""
        normals = self.boundary.normals
        slopes = (samples - u[self.boundary.cells]) / dot(self.offsets, normals)[:, None]
        return np.where(self.known[:, None], slopes, dot(at_faces, normals[:, None]))

    def _even_walls(self, samples: Array) -> Array:
        """The mask of the faces of walls that are held at the same value as those beside them.

        Where the file has no types, a wall is where a vector is held at 0.
        """
        boundary, (pairs, smooth) = self.boundary, self.means.neighbours
        if boundary.patches.types:
            even = boundary.patches.are_of_type(boundary.patch, *WALL_TYPES)
        else:
            even = ~samples.any(axis=1) & (samples.shape[1] == 3)
        pairs = pairs[smooth]
        even[pairs[(samples[pairs[:, 0]] != samples[pairs[:, 1]]).any(axis=1)]] = False
        return np.asarray(even & (self.conditions == Condition.VALUE))

    def _across(self, gradient: Array, faces: Array, match: Match, turning: Turning) -> Array:
        """The gradient at the `faces` of a cyclic patch, between those of the cells either side."""
        own, beyond = (gradient[self.boundary.cells[rows]] for rows in (faces, match.others))
        beyond = turning(match.turn) @ beyond @ match.turn.T
        return np.asarray(own + match.share[:, None, None] * (beyond - own))

    @cached_property
    def operator(self) -> Operator:
        """The gradient in the cells, from their values, the samples, and a wedge's images."""
        count, one_sided = self.mesh.cell_count, self._one_sided
        sources = count + int(self.known.sum()) + len(self.means.on_axis)

        def from_cells(cells: Array) -> Operator:
            return Reindexed(one_sided(cells), sources, np.arange(count))

        if not self._is_bounded:  # then nothing says that the slopes are a solver's
            return from_cells(np.arange(count))
        return Override(self._slopes, np.unique(self.boundary.cells[~self.known]), from_cells)

    @cached_property
    def _slopes(self) -> FaceSlopes:
        """A cell on the axis of a wedge has its own image beyond it as a further neighbour."""
        mesh, boundary, count, known = self.mesh, self.boundary, self.mesh.cell_count, self.known
        points = [self._centroids, (self._centroids[boundary.cells] + self.offsets)[known]]
        beyond, on_axis = mesh.faces.neighbour.copy(), self.means.on_axis
        sides, own, parts = (
            boundary.sides[known],
            count + np.arange(len(points[1])),
            boundary.shares[known],
        )
        is_whole, first, weights = parts == 1, count + len(own), self.means.shares
        beyond[sides[is_whole]] = own[is_whole]
        links = across_faces(mesh, weights, beyond, first + len(on_axis))
        if (rows := np.flatnonzero(~is_whole)).size:
            cells = boundary.cells[known][rows]
            links = links + sparse(
                weights[sides[rows]] * parts[rows], cells, own[rows], links.shape
            )
        if wedge := boundary.wedge:
            points.append(self._centroids[on_axis] - 2 * wedge.outwards(self._centroids[on_axis]))
            links = links + sparse(
                np.ones(1), on_axis, first + np.arange(len(on_axis)), links.shape
            )
        return FaceSlopes(np.concatenate(points), links)

    @cached_property
    def _pairs(self) -> list[tuple[Array, Match]]:
        """The faces of each cyclic patch across which the field goes on, and what lies beyond."""
        is_paired = self.conditions == Condition.PARTNER
        cyclic = self.boundary.cyclic if is_paired.any() else []
        return [
            (own.faces, own.match) for own in cyclic if own.match and is_paired[own.faces].all()
        ]

    @cached_property
    def _along_surface(self) -> Operator:
        """The gradient within the boundary, at the faces with a sample. A partner's is 0."""
        lines = self.means.lines_on(self.known & (self.conditions != Condition.PARTNER))
        return AlongLines(lines, np.flatnonzero(self.known))

    @cached_property
    def _inwards(self) -> tuple[Array, Array]:
        """For each boundary face: the next cell inwards, and how far to extrapolate from that."""
        boundary, faces = self.boundary, self.mesh.faces
        counts = np.diff(faces.starts)[boundary.cells]
        rows = np.repeat(np.arange(len(counts)), counts)
        cells = faces.neighbour[ranges(faces.starts[boundary.cells], counts)]
        rows, cells = rows[cells >= 0], cells[cells >= 0]
        chords = self._centroids.take(boundary.cells[rows], axis=0) - self._centroids.take(
            cells, axis=0
        )
        cosines = dot(unit(chords), unit(boundary.offsets).take(rows, axis=0))
        largest = np.full(len(counts), SMOOTH)
        np.maximum.at(largest, rows, cosines)
        best = np.flatnonzero(cosines == largest[rows])
        inner, share = boundary.cells.copy(), np.zeros(len(counts))
        inner[rows[best]] = cells[best]
        share[rows[best]] = norm(boundary.offsets)[rows[best]] / norm(chords[best])
        return inner, share.clip(max=1)
