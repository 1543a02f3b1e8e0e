"""A stored field, known at the nodes or in the cells, on the domain that suits it."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, as_table
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh.elements import combine
from tpgrad.recovery import advice, cells, fields, limit
from tpgrad.recovery.estimate import ErrorEstimate, Integrals, estimate
from tpgrad.recovery.survey import Survey
from tpgrad.recovery.view import View
from tpgrad.tensor.jacobian import reciprocal

Pointwise = Callable[[Array, Array], Array]
# No recovery: the gradient of the interpolant at each cell's centre, for pictures that compare.
RAW = Scheme("raw")


class NodalField:
    """Values at the nodes of a view. Results come in the stored order, at points or in cells."""

    on_cells = False

    def __init__(self, survey: Survey, view: View, nodal: Array) -> None:
        self.survey, self.view, self.domain = survey, view, view.domain
        self._nodal = nodal

    @property
    def nodal(self) -> Array:
        """The values in the domain's order."""
        return self._nodal

    def resolve(self, scheme: Scheme) -> Scheme:
        """`scheme`, or the best one in place of "auto"."""
        return advice.resolve(scheme, self.domain, self.on_cells)

    @property
    def components(self) -> tuple[int, ...]:
        """The shape of one value."""
        return self.nodal.shape[len(self.domain.shape) :]

    def gradient(self, scheme: Scheme) -> Array:
        """The gradient, `stored.shape + components + (dim,)`."""
        return self.stored(self.placed_gradient(scheme))

    def hessian(self, in_cells: bool = False) -> Array:
        """The second derivatives, likewise, or in the stored cells."""
        return self.stored(self._hessian(in_cells), in_cells)

    def stored(self, placed: Array, in_cells: bool = False) -> Array:
        """A result at the domain's nodes, or in its cells, in the stored order."""
        return (self.view.cells if in_cells else self.view.nodes).scatter(placed)

    def placed_gradient(
        self, scheme: Scheme, in_cells: bool = False, limited: bool = False
    ) -> Array:
        """The gradient at the domain's nodes, or in its cells."""
        if scheme == RAW:
            return self._raw_at_centres()
        gradient = self._gradient(self.resolve(scheme), in_cells)
        if limited:
            rank = len(self.domain.cell_shape if in_cells else self.domain.shape)
            rows = gradient.reshape(math.prod(gradient.shape[:rank]), -1, self.domain.dim)
            gradient = limit.limited_gradient(rows, self._raw(), in_cells).reshape(gradient.shape)
        return gradient

    def values(self, in_cells: bool, limited: bool = False) -> Array:
        """The values, likewise."""
        return self._placed(self.nodal, in_cells)

    def pointwise(self, function: Pointwise, scheme: Scheme, in_cells: bool) -> Array:
        """A function of the values and their coordinates, likewise."""
        return function(self.values(in_cells), self.domain.places(in_cells))

    def spread(self, constants: Array, in_cells: bool) -> Array:
        """Constants in the domain's cells, likewise: at a node, their mean. A number stays."""
        if in_cells or not constants.ndim:
            return constants
        around = self.domain.mesh.cells_at
        return np.reshape(around @ constants.ravel() / np.diff(around.indptr), self.domain.shape)

    def coordinates(self) -> NodalField:
        """The field of the coordinates, sampled as this one is."""
        return NodalField(self.survey, self.view, self.domain.places(False).astype(float))

    def at_points(self, limited: bool = False) -> Array:
        """The values at the stored points."""
        return self.stored(self.values(False, limited))

    def estimate(
        self, scheme: Scheme, coefficient: Array | None, integrals: Integrals | None = None
    ) -> ErrorEstimate:
        """The error estimate."""
        scheme = advice.for_estimate(scheme, self.domain)
        return estimate(
            self.view, self.nodal, scheme, coefficient, self.survey.stored.hidden, integrals
        )

    def _gradient(self, scheme: Scheme, in_cells: bool) -> Array:
        return self._placed(fields.gradient(self.domain, self.nodal, scheme), in_cells)

    def _hessian(self, in_cells: bool) -> Array:
        return self._placed(fields.hessian(self.domain, self.nodal), in_cells)

    def _raw(self) -> limit.Raw:
        return limit.raw_of_nodal(self.domain.mesh, as_table(self.nodal, len(self.domain.shape)))

    def _placed(self, nodal: Array, in_cells: bool) -> Array:
        if not in_cells:
            return nodal
        rank = len(self.domain.shape)
        centred = self.domain.to_centres(as_table(nodal, rank)).astype(nodal.dtype)
        return centred.reshape(self.domain.cell_shape + nodal.shape[rank:])

    def _raw_at_centres(self) -> Array:
        mesh, values = self.domain.mesh, as_table(self.nodal, len(self.domain.shape))
        groups = [(e.slopes(e.centre[None])[0], nodes) for e, nodes in mesh.groups]
        slopes, tangents = (
            np.concatenate([combine(own, array, nodes) for own, nodes in groups])
            for array in (values, mesh.points)
        )
        raw = np.swapaxes(slopes, 1, 2) @ reciprocal(tangents)
        return np.reshape(raw, (*self.domain.cell_shape, *self.components, -1))


class GaussField(NodalField):
    """Values at `count` Gauss points along each axis of a cell, which `method` takes to the nodes.

    With `gauss` given, the axis after the cells' runs over each cell's points.
    """

    def __init__(
        self, survey: Survey, values: Array, gauss: int | None, name: str, method: str = "ppr"
    ) -> None:
        self.survey, self.view = survey, survey.view(blocks=gauss in (None, 1))
        self.domain, self._count, self._method = self.view.domain, gauss or 1, method
        values = self.view.cells.gather(survey.visible(values, on_cells=True))
        self._components = values.shape[len(self.domain.cell_shape) :]
        points = self._count**self.domain.cell_dim
        if gauss is not None:
            if self._components[:1] != (points,):
                raise TpgradError(
                    f"gauss={gauss} means {points} values in each cell, and {name} "
                    f"has the shape {self._components} in each"
                )
            self._components = self._components[1:]
            if survey.stored.last_axis_first:
                order = np.arange(points).reshape((gauss,) * self.domain.cell_dim).T.ravel()
                values = values.take(order, axis=len(self.domain.cell_shape))
        self._values = values.reshape(*self.domain.cell_shape, points, math.prod(self._components))

    @cached_property
    def nodal(self) -> Array:
        """As for `NodalField`."""
        nodal = fields.to_nodes(self.domain, self._values, self._method, self._count)
        return nodal.reshape(self.domain.shape + self._components)

    @property
    def components(self) -> tuple[int, ...]:
        """As for `NodalField`."""
        return self._components

    def values(self, in_cells: bool, limited: bool = False) -> Array:
        """As for `NodalField`. With `limited` they make no new extremes."""
        if in_cells:
            weights = (
                self.domain.mesh.groups[0].element.quadrature(self._count)[1]
                if self._count > 1
                else np.ones(1)
            )
            means = weights.astype(self._values.real.dtype) @ self._values
            return np.reshape(means, self.domain.cell_shape + self._components)
        nodal, mesh = self.nodal, self.domain.mesh if limited else None
        if mesh:
            values = self._values.reshape(mesh.cell_count, *self._values.shape[-2:])
            nodal = limit.limited_nodal(mesh, values, nodal.reshape(mesh.size, -1))
        return nodal.reshape(self.nodal.shape)


class CellField(GaussField):
    """One value in each cell, which lies at its centre.

    The gradient there goes to the nodes to second order, or by the plain projection asked for.
    """

    on_cells = True

    def pointwise(self, function: Pointwise, scheme: Scheme, in_cells: bool) -> Array:
        """As for `NodalField`. The function is taken where the values are known."""
        return self._from_centres(
            function(self.values(True), self.domain.places(True)), scheme, in_cells
        )

    def coordinates(self) -> NodalField:
        """As for `NodalField`."""
        other = copy.copy(self)
        other._values, other._components = (
            self.domain.places(True)[..., None, :],
            (self.domain.dim,),
        )
        return other

    def _gradient(self, scheme: Scheme, in_cells: bool) -> Array:
        gradient = cells.at_centres(self.domain, scheme).gradient(self._values[..., 0, :])
        return self._from_centres(self._shaped(gradient), scheme, in_cells)

    def _hessian(self, in_cells: bool) -> Array:
        domain, centres = self.domain, cells.at_centres(self.domain, advice.DEFAULT)

        def derivative(u: Array) -> Array:
            return centres.gradient(u.reshape(*domain.cell_shape, -1)).reshape(*u.shape, -1)

        surface = None
        if domain.cell_dim < domain.dim:
            surface = domain.mesh.centres.reshape(*domain.cell_shape, -1)
        second = fields.twice(derivative, self._values[..., 0, :], surface)
        return self._from_centres(self._shaped(second), advice.DEFAULT, in_cells)

    def _raw(self) -> limit.Raw:
        mesh = self.domain.mesh
        return limit.raw_of_cells(mesh, self._values.reshape(mesh.cell_count, -1))

    def _shaped(self, result: Array) -> Array:
        shape = self.domain.cell_shape
        return result.reshape(shape + self._components + result.shape[len(shape) + 1 :])

    def _from_centres(self, result: Array, scheme: Scheme, in_cells: bool) -> Array:
        if in_cells:
            return result
        scheme, rest = self.resolve(scheme), result.shape[len(self.domain.cell_shape) :]
        table = result.reshape(*self.domain.cell_shape, -1)
        if scheme.method == "orthogonal" or scheme.edge_order == 1:
            nodal = fields.to_nodes(self.domain, table[..., None, :], scheme.method, 1)
        else:
            nodal = cells.at_centres(self.domain, scheme).to_nodes(table)
        return nodal.astype(result.dtype, copy=False).reshape(self.domain.shape + rest)


def point_field(survey: Survey, u: Array, name: str) -> NodalField:
    """The stored point field `u`."""
    u = survey.visible(u)
    if not np.iscomplexobj(u) and (values := survey.as_cell_values(u)) is not None:
        warn(f"{name} has one value in each cell, on the cell's own points, so it is a cell field")
        return cell_field(survey, values, None, name)
    view = survey.view(u, name)
    return NodalField(survey, view, view.nodes.gather(u))


def cell_field(survey: Survey, values: Array, gauss: int | None, name: str) -> GaussField:
    """Stored cell `values`, on the cells that have them."""
    kind = CellField if gauss in (None, 1) else GaussField
    return kind(survey.where_known(values), values, gauss, name)
