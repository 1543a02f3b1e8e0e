"""`AtCentroids`: the recovery of a finite volume solver's cell values, with their boundary data."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, as_table, dot, in_space, norm
from tpgrad.errors import warn
from tpgrad.field import BoundaryData, Condition, Field, turning
from tpgrad.mesh.patches import Patches
from tpgrad.mesh.view import View
from tpgrad.plan import conditions, words
from tpgrad.plan.recovery import AtCentres
from tpgrad.schemes import raw
from tpgrad.schemes.method import Method

# A note says if a slope would change by more than this fraction, had the values lain elsewhere.
AMBIGUOUS = 0.5


class AtCentroids(AtCentres):
    """Values at the centroids of the cells of a `Survey.finite_volume_view`."""

    def __init__(self, view: View, field: Field, method: Method, patches: Patches) -> None:
        super().__init__(view, field, method)
        assert field.boundary
        self._patches, self._u = patches, self.samples[:, 0].astype(float, copy=False)
        self._turning = functools.partial(turning, components=self._u.shape[1], layout=field.layout)
        self.boundary = self.plan.volume_means(patches).boundary
        self._data = conditions.on_boundary(self.boundary, field.boundary, self._u, self._turning)
        is_bounded = field.is_bounded_elsewhere or bool(self._data.conditions.any())
        self._scheme = self.plan.finite_volumes(patches, self._data.conditions, is_bounded)
        self._beyond = self._scheme.samples(self._u, self._data, self._turning)
        conditions.check_precision(self.boundary, self._data, self._u, field)
        # The formats that give a solver's face values are those of solvers that use centroids.
        if not patches.has_solver_values and self._ambiguity() > AMBIGUOUS:
            warn(
                "some cells are so thin and curved that it matters where their values lie: they "
                "are taken at centroids; if the solver has them at the mean of the corners, "
                "recover with method 'ppr' (--method ppr)"
            )

    @property
    def words(self) -> str:
        """As the solver does it, if there are patches."""
        return words.of_cells(self.geometry, self.method, self._patches)

    @cached_property
    def nodal(self) -> Array:
        """I[u] + I[∇u] · (x − I[c]), for the means I over the cells and faces at c."""
        boundary, mesh, u = self.boundary, self.geometry.mesh, self._u
        places = (
            np.concatenate([mesh.volumes.centroids, boundary.centres]) - mesh.volumes.centroids[0]
        )
        means = self._scheme.means(np.c_[np.concatenate([u, self.on_faces]), places])[..., 0]
        strays = in_space(mesh.points) - mesh.volumes.centroids[0] - means[:, -3:]
        return self._shaped(means[:, :-3] + dot(self._at_nodes, strays[:, None]), False)

    def gradient(self, at_cells: bool = False) -> Array:
        """From the slopes across the faces."""
        gradient = self._in_cells if at_cells else self._at_nodes
        return self._shaped(gradient[..., : self.geometry.dim], at_cells, (-1,))

    def hessian(self, at_cells: bool = False) -> Array:
        """The gradient of the cells' gradient, of which nothing is known on the boundary."""

        def turned(turn: Array) -> Array:
            return np.kron(self._turning(turn), turn)

        first, dim = as_table(self._in_cells), self.geometry.dim
        none, beyond = BoundaryData.unknown(len(self._beyond), first.shape[1])
        scheme = self.plan.finite_volumes(self._patches, none, is_bounded=False)
        second = scheme.in_cells(first, beyond, turned)
        if not at_cells:
            second = scheme.at_nodes(second, scheme.at_faces(first, beyond, second, turned), turned)
        second = second.reshape(len(second), -1, 3, 3)[..., :dim, :dim]
        return self._shaped((second + np.swapaxes(second, 2, 3)) / 2, at_cells, (dim, dim))

    def raw_gradients(self) -> raw.AtCorners:
        """Those of the cells with their patches' values, and those on the faces that have one."""
        mesh, boundary, known = self.geometry.mesh, self.boundary, self._scheme.known
        in_cells = self._scheme.in_cells(self._u, self._beyond, self._turning, raw=True)
        corners = mesh.faces.corners(boundary.sides[known])
        cells, on_faces = boundary.cells[known][corners.rows], self.at_faces[known][corners.rows]
        for cells_of, nodes, gradients in itertools.chain(
            raw.of_cells(mesh, in_cells), [(cells, corners.items, on_faces)]
        ):
            yield cells_of, nodes, gradients[..., : mesh.dim]
            if wedge := boundary.wedge:  # its nodes lie off the middle plane
                for angle in wedge.angle / 2, -wedge.angle / 2:
                    yield cells_of, nodes, wedge.turned(gradients, angle, self._turning)

    def values_at_corners(self) -> Iterator[tuple[Array, Array]]:
        """The cells' values, and the patches'."""
        yield from super().values_at_corners()
        given = self._data.conditions == Condition.VALUE
        corners = self.geometry.mesh.faces.corners(self.boundary.sides[given])
        yield corners.items, self._data.values[given][corners.rows]

    @property
    def on_faces(self) -> Array:
        """The values `(b, c)` at the centroids of the faces of `boundary`."""
        return self._scheme.on_faces(self._u, self._beyond, self._in_cells, self._turning)

    @cached_property
    def at_faces(self) -> Array:
        """The gradient `(b, c, 3)` at the faces of `boundary`."""
        return self._scheme.at_faces(self._u, self._beyond, self._in_cells, self._turning)

    @property
    def normal_slopes(self) -> Array:
        """∂u/∂n there, `(b, c)`."""
        return self._scheme.normal_slopes(self._u, self._beyond, self.at_faces)

    @cached_property
    def _in_cells(self) -> Array:
        return self._scheme.in_cells(self._u, self._beyond, self._turning)

    @cached_property
    def _at_nodes(self) -> Array:
        return self._scheme.at_nodes(self._in_cells, self.at_faces, self._turning)

    def _ambiguity(self) -> float:
        """By what fraction a slope could change, if values lay at the means of cells' nodes."""
        mesh = self.geometry.mesh
        if "ambiguity" not in self.view.built:
            sides = (
                np.flatnonzero(mesh.faces.neighbour >= 0)
                if not mesh.polytopes
                else np.zeros(0, int)
            )
            one, other = mesh.faces.owner(sides), mesh.faces.neighbour[sides]
            one, other = one[one < other], other[one < other]
            shifts = mesh.centres - mesh.interpolate(mesh.points, 1)
            changes, steps = (norm(own[one] - own[other]) for own in (shifts, mesh.centres))
            self.view.built["ambiguity"] = (changes / steps).max(initial=0)
        return float(self.view.built["ambiguity"])
