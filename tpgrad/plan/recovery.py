"""`Recovery`: one field with the operators that suit where its values lie."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, as_table, dot
from tpgrad.core.space import Test
from tpgrad.field import Field
from tpgrad.mesh.view import View
from tpgrad.plan import arrays, words
from tpgrad.plan.choice import Plan
from tpgrad.plan.methods import DEFAULT
from tpgrad.schemes import raw
from tpgrad.schemes.face_slopes import plain_slopes
from tpgrad.schemes.method import Method

# From values and their coordinates to other values.
Pointwise = Callable[[Array, Array], Array]


class Recovery(ABC):
    """A stored `field` on a view, recovered by `method`.

    Results are in the order of the view's geometry: `shape + components + …` at the nodes, or with
    `at_cells` `cell_shape + components + …`.
    """

    # Whether the values are taken to lie at the cells' centres.
    at_centres = False

    def __init__(self, view: View, field: Field, method: Method) -> None:
        self.view, self.geometry, self.plan = view, view.geometry, Plan(view)
        self.field, self.method = field, method
        rank = len((view.cells if field.on_cells else view.nodes).stored_shape)
        self.components = field.values.shape[rank + (field.gauss is not None) :]

    @property
    @abstractmethod
    def words(self) -> str:
        """What the report calls the way in which the gradient is found."""

    @property
    @abstractmethod
    def nodal(self) -> Array:
        """The values at the nodes."""

    @abstractmethod
    def in_cells(self) -> Array:
        """The values at the centres."""

    @abstractmethod
    def gradient(self, at_cells: bool = False) -> Array:
        """The first derivatives."""

    @abstractmethod
    def hessian(self, at_cells: bool = False) -> Array:
        """The second derivatives."""

    @abstractmethod
    def pointwise(self, function: Pointwise, at_cells: bool) -> Array:
        """A function of the values and their coordinates."""

    @abstractmethod
    def raw_gradients(self) -> raw.AtCorners:
        """The slopes that the data has by itself in each cell, which bound a limited gradient."""

    @abstractmethod
    def coordinates(self) -> Recovery:
        """The field of the coordinates, sampled as this one is."""

    def stored(self, result: Array, at_cells: bool = False) -> Array:
        """A result in the stored order."""
        return (self.view.cells if at_cells else self.view.nodes).scatter(result)

    @cached_property
    def samples(self) -> Array:
        """The values of a cell field, `(cells, points in each, c)`."""
        values = self.view.cells.gather(self.field.values)
        return values.reshape(self.geometry.cell_count, -1, math.prod(self.components))

    def values_at_corners(self) -> Iterator[tuple[Array, Array]]:
        """Nodes `(m,)`, and a cell field's values `(m, c)` beside them, which bound a limit."""
        corners = self.geometry.mesh.cell_nodes
        for extreme in self.samples.min(axis=1), self.samples.max(axis=1):
            yield corners.items, extreme[corners.rows]

    def _shaped(self, table: Array, at_cells: bool, added: tuple[int, ...] = ()) -> Array:
        """A result from its rows, in the field's precision."""
        shape = self.geometry.cell_shape if at_cells else self.geometry.shape
        return table.astype(self.field.values.dtype, copy=False).reshape(
            shape + self.components + added
        )


class AtNodes(Recovery):
    """Values at the nodes. Results at the cells are interpolated from those at the nodes."""

    @property
    def words(self) -> str:
        """The method that does the work."""
        return str(self.method.resolved(self.geometry))

    @cached_property
    def nodal(self) -> Array:
        """The values as they were given."""
        return self.view.nodes.gather(self.field.values)

    def in_cells(self) -> Array:
        """Interpolated."""
        return self._placed(self.nodal, True)

    def gradient(self, at_cells: bool = False) -> Array:
        """By the method."""
        return self._placed(arrays.gradient(self.plan, self.nodal, self.method), at_cells)

    def hessian(self, at_cells: bool = False) -> Array:
        """By ppr, whatever the method."""
        return self._placed(arrays.hessian(self.plan, self.nodal), at_cells)

    def pointwise(self, function: Pointwise, at_cells: bool) -> Array:
        """It is taken where the result is wanted."""
        points = self.geometry.points.reshape(*self.geometry.shape, -1)
        return function(self.in_cells() if at_cells else self.nodal, self._placed(points, at_cells))

    def raw_gradients(self) -> raw.AtCorners:
        """Those of the interpolant."""
        return raw.of_nodal_values(self.geometry.mesh, self.nodal.reshape(self.geometry.size, -1))

    def raw_at_nodes(self) -> Array:
        """That of the interpolant, if each node has just one cell."""
        self.plan.check_elements("the raw gradient")
        gradient = np.empty((self.geometry.size, math.prod(self.components), self.geometry.dim))
        for _, nodes, own in self.raw_gradients():
            gradient[nodes] = own
        return self._shaped(gradient, False, (-1,))

    def coordinates(self) -> Recovery:
        """Those of the nodes."""
        points = self.geometry.points.reshape(*self.geometry.shape, -1).astype(float)
        return AtNodes(self.view.unnumbered(), Field(points), self.method)

    def _placed(self, nodal: Array, at_cells: bool) -> Array:
        if not at_cells:
            return nodal
        geometry = self.geometry
        centred = geometry.mesh.interpolate(nodal.reshape(geometry.size, -1), 1).astype(nodal.dtype)
        return centred.reshape(geometry.cell_shape + nodal.shape[len(geometry.shape) :])


class AtGaussPoints(AtNodes):
    """Values at Gauss points. They go to the nodes first: by `test` functions, or else a fit."""

    def __init__(self, view: View, field: Field, method: Method, test: Test | None = None) -> None:
        super().__init__(view, field, method)
        self._test, self._count = test, field.gauss or 1

    @cached_property
    def nodal(self) -> Array:
        """Projected or fitted."""
        return self._shaped(
            arrays.to_nodes(self.plan, self.samples, self._test, self._count), False
        )

    def in_cells(self) -> Array:
        """The mean over each cell's points."""
        weights = self.geometry.mesh.groups[0].element.quadrature(self._count)[1]
        return self._shaped(weights @ self.samples, True)


class AtCentres(Recovery):
    """One value in each cell, at its centre. The gradient is found there first."""

    at_centres = True

    @property
    def words(self) -> str:
        """Differences or fits."""
        text = words.of_cells(self.geometry, self.method)
        return text + ", without the patches' values" * (self.field.boundary is not None)

    @cached_property
    def nodal(self) -> Array:
        """I[u] + I[∇u] · (x − I[c]), for the way I from the centres c to the nodes x."""
        geometry, u = self.geometry, self.samples[:, 0].astype(float)
        slopes, origin = as_table(self.plan.cell_gradient(DEFAULT)(u)), geometry.points[0]
        columns = np.c_[u, geometry.mesh.centres - origin, slopes]
        nodal, centres, slopes = np.split(
            self.plan.cells_to_nodes(DEFAULT)(columns)[..., 0],
            np.cumsum([u.shape[1], geometry.dim]),
            axis=1,
        )
        strays = np.subtract(geometry.points, origin, dtype=float) - centres
        nodal += dot(slopes.reshape(*nodal.shape, -1), strays[:, None])
        if geometry.is_listed and (hanging := geometry.mesh.flattened.hanging):
            nodal = hanging.interpolation @ nodal
        return self._shaped(nodal, False)

    def in_cells(self) -> Array:
        """The values as they were given."""
        return self._shaped(self.samples, True)

    def gradient(self, at_cells: bool = False) -> Array:
        """Along the lines of centres, or by fits."""
        gradient = self.plan.cell_gradient(self.method)(self.samples[:, 0])
        return self._shaped(self._carried(gradient, self.method, at_cells), at_cells, (-1,))

    def hessian(self, at_cells: bool = False) -> Array:
        """The default gradient, twice."""
        geometry, operator = self.geometry, self.plan.cell_gradient(DEFAULT)
        surface = geometry.mesh.centres if geometry.cell_dim < geometry.dim else None
        second = arrays.twice(
            lambda u: operator(as_table(u)).reshape(*u.shape, -1), self.samples[:, 0], surface
        )
        return self._shaped(self._carried(second, DEFAULT, at_cells), at_cells, (geometry.dim,) * 2)

    def pointwise(self, function: Pointwise, at_cells: bool) -> Array:
        """It is taken where the values are known."""
        geometry = self.geometry
        values = self.samples.reshape(geometry.cell_count, *self.components)
        result = function(values, geometry.mesh.centres)
        shape = geometry.cell_shape if at_cells else geometry.shape
        return self._carried(result, self.method, at_cells).reshape(shape + result.shape[1:])

    def raw_gradients(self) -> raw.AtCorners:
        """The least-squares fits to the slopes across each cell's faces."""
        mesh = self.geometry.mesh
        return raw.of_cells(mesh, plain_slopes(mesh)(self.samples[:, 0])[..., : mesh.dim])

    def coordinates(self) -> Recovery:
        """Those of the centres."""
        centres = self.geometry.mesh.centres.reshape(*self.geometry.cell_shape, -1)
        return AtCentres(self.view.unnumbered(), Field(centres, on_cells=True), self.method)

    def _carried(self, result: Array, method: Method, at_cells: bool) -> Array:
        return result if at_cells else self.plan.cells_to_nodes(method)(as_table(result))
