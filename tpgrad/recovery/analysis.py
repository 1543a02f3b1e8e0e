"""All that follows from one field on a mesh in three coordinates, each thing worked out once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, norm
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError, warn
from tpgrad.recovery import elasticity, section
from tpgrad.recovery.elasticity import Material
from tpgrad.recovery.estimate import ErrorEstimate
from tpgrad.recovery.sampled import NodalField
from tpgrad.recovery.section import Meridian
from tpgrad.unstructured.integration import Batch, quadrature


@dataclass(frozen=True)
class Settings:
    """How to work. Arrays have a value for each stored cell."""

    scheme: Scheme
    estimate_scheme: Scheme
    in_cells: bool = False
    limit: bool = False
    coefficient: Array | None = None
    mark: float | None = None
    material: Material | None = None
    plane: str | None = None
    axis: str | None = None


@dataclass
class Analysis:
    """A field's results, in the stored order, with a row for each point or cell.

    A vector has its first components along the axes. A tensor has the component `layout[i, j]` at
    each place, or 0 where that is −1.
    """

    field: NodalField
    settings: Settings
    is_vector: bool = False
    layout: Array | None = None

    def __post_init__(self) -> None:
        domain, axis, plane = self.field.domain, self.settings.axis, self.settings.plane
        self._meridian = Meridian.of(domain, axis) if axis else None
        if plane and (plane == "strain" or domain.cell_dim != 2):
            section.plane_of(domain, "plane")

    @cached_property
    def gradient(self) -> Array:
        """`(n, components, 3)`. A vector's has a row for each axis, and any hoop terms."""
        gradient = self._stored(self._gradient)
        if self.is_vector and self._meridian:
            return np.concatenate([self.vector_gradient, gradient[:, 3:]], axis=1)
        return _with_third_row(gradient) if gradient.shape[1:] == (2, 3) else gradient

    @property
    def hessian(self) -> Array:
        """`(n, components, 3, 3)`."""
        hessian = self.field.hessian(self.settings.in_cells)
        return _with_third_row(hessian) if hessian.shape[1:] == (2, 3, 3) else hessian

    @property
    def at_points(self) -> Array:
        """The values at the points."""
        return self.field.at_points(self.settings.limit)

    @cached_property
    def vector_gradient(self) -> Array:
        """`(n, 3, 3)`."""
        plain = self._places is None and not self._meridian
        return self.gradient if plain else self._stored(self._spatial_gradient)

    @property
    def tensor_gradient(self) -> Array:
        """`(n, 3, 3, 3)`."""
        return self._stored(self._spatial_gradient)

    @cached_property
    def tensor(self) -> Array:
        """`(n, 3, 3)`."""
        values = self.field.values(self.settings.in_cells, self.settings.limit)
        return self._stored(self._in_space(values))

    @cached_property
    def stress(self) -> Array:
        """`(n, 3, 3)`. On a fold or an interface it is the mean of the sides' stresses."""
        settings, field, gradient = self.settings, self.field, self._spatial_gradient
        surface = self._plane_stress
        if self._is_shell:
            identity = field.coordinates().placed_gradient(settings.scheme, settings.in_cells)
            gradient, surface = elasticity.within_surface(gradient, identity)
        material = Material(*(field.spread(c, settings.in_cells) for c in self._material))
        return self._stored(material.stress(gradient, surface).astype(gradient.dtype, copy=False))

    @cached_property
    def estimate(self) -> ErrorEstimate:
        """In the energy norm of elasticity for a displacement, and by the radius about an axis."""
        settings = self.settings
        elastic = self.is_vector and settings.material is not None
        integrals = self._weighted_squares if elastic or self._meridian else None
        return self.field.estimate(settings.estimate_scheme, settings.coefficient, integrals)

    @property
    def marked(self) -> Array:
        """The mask of the cells that hold the fraction of the error that was asked for."""
        assert self.settings.mark
        return self.estimate.mark(self.settings.mark)

    def _stored(self, placed: Array) -> Array:
        return self.field.stored(placed, self.settings.in_cells)

    @cached_property
    def _gradient(self) -> Array:
        settings = self.settings
        return self.field.placed_gradient(settings.scheme, settings.in_cells, settings.limit)

    def _in_space(self, values: Array, axis: int = -1) -> Array:
        """The components along `axis` as those of a vector `(3,)` or a tensor `(3, 3)`."""
        if self._places is None:
            return values
        picked = values.take(self._places, axis)
        missing = (self._places < 0).reshape(self._places.shape + (1,) * (-1 - axis))
        return np.where(missing, 0 * picked + 0, picked) if missing.any() else picked

    @cached_property
    def _places(self) -> Array | None:
        """Two components of a vector lie in the plane of a flat mesh."""
        if not self.is_vector:
            return self.layout
        count = self.field.components[0]
        if count == 3:
            return None
        places = np.arange(3) if count > 3 else np.full(3, -1)
        if count == 2:
            places[section.flat_columns(self.field.domain) or [0, 1]] = 0, 1
        return places

    @cached_property
    def _spatial_gradient(self) -> Array:
        return self._with_hoop(self._gradient, self.settings.scheme, self.settings.in_cells)

    def _with_hoop(self, gradient: Array, scheme: Scheme, in_cells: bool) -> Array:
        """The gradient in space. Out of the plane it is (∂u/∂θ)/r, and on the axis ∂²u/∂θ∂r."""
        gradient, meridian, rank = self._in_space(gradient, -2), self._meridian, 2 - self.is_vector
        if not meridian:
            return gradient

        def over_radius(values: Array, points: Array) -> Array:
            radii = meridian.radii(points).reshape(points.shape[:-1] + (1,) * rank)
            return meridian.turned(self._in_space(values), rank) / radii

        hoop = self.field.pointwise(over_radius, scheme, in_cells)
        on_axis = np.isnan(meridian.radii(self.field.domain.places(in_cells)))
        hoop[on_axis] = meridian.turned(gradient[on_axis][..., meridian.radial], rank)
        gradient = gradient.copy()
        gradient[..., meridian.hoop] = hoop
        return gradient

    @cached_property
    def _material(self) -> Material:
        """In the domain's cells."""
        assert self.settings.material
        cells = self.field.view.cells
        material = Material(*(cells.gather(c) if c.ndim else c for c in self.settings.material))
        material.check()
        return material

    @property
    def _is_shell(self) -> bool:
        return self.field.domain.cell_dim == 2 and not section.flat_columns(self.field.domain)

    @cached_property
    def _plane_stress(self) -> Array | None:
        """The projector onto a flat mesh that is free to thin: if said to be, or if it bends."""
        domain, settings = self.field.domain, self.settings
        if domain.cell_dim < 2:
            raise TpgradError("stress needs a 2D or 3D mesh, and this one is a line")
        columns = section.flat_columns(domain)
        if not columns or settings.axis or settings.plane == "strain":
            return None
        if not settings.plane and self.field.components[0] <= 3:
            sizes = (
                np.nan_to_num(np.abs(self._in_space(self.field.nodal))).reshape(-1, 3).max(axis=0)
            )
            if 0 < sizes.max() * 1e-6 >= sizes[3 - sum(columns)]:
                raise TpgradError(
                    "on a 2D mesh, stress depends on the third direction: give plane='stress' or "
                    "'strain' (--plane), or axis (--axis) if it is axisymmetric"
                )
            if sizes.any():
                warn(
                    "the flat mesh moves out of its plane, so it is taken for a shell and gets its "
                    "membrane stress, without bending; if it is a section, give plane or axis"
                )
        return np.diag(np.isin(range(3), columns).astype(float))

    def _weighted_squares(self, scheme: Scheme, u: Array, recovered: Array) -> tuple[Array, Array]:
        """The squares of the norms of the error and of the raw gradient, cell by cell."""
        mesh, meridian, is_vector = self.field.domain.mesh, self._meridian, self.is_vector
        if is_vector:
            u, recovered = self._in_space(u), self._with_hoop(recovered, scheme, False)
        u, recovered = u.reshape(mesh.size, -1), recovered.reshape(mesh.size, -1)
        squares = np.empty((2, mesh.cell_count))
        for batch in quadrature(mesh, extra_degree=1):
            with np.errstate(invalid="ignore"):
                raw, weights = batch.gradients(u), batch.weights
                if meridian:
                    radii = mesh.points[batch.nodes, meridian.radial] @ batch.shapes.T
                    weights = weights * np.abs(radii)
                    if is_vector:
                        turned = meridian.turned(batch.shapes @ u[batch.nodes], 1)
                        raw[..., meridian.hoop] = turned / radii[..., None]
                gap = (batch.shapes @ recovered[batch.nodes]).reshape(raw.shape) - raw
                for total, gradient in zip(squares, (gap, raw), strict=True):
                    total[batch.cells] = (self._density(gradient, batch) * weights).sum(axis=1)
        return squares[0], squares[1]

    def _density(self, gradient: Array, batch: Batch) -> Array:
        """σ : ε for a displacement's gradient `(m, q, c, 3)`, and otherwise its square."""
        if not (self.is_vector and self.settings.material):
            return norm(gradient.reshape(*gradient.shape[:2], -1)) ** 2
        surface = (
            batch.gradients(self.field.domain.mesh.points) if self._is_shell else self._plane_stress
        )
        own = Material(*(c.reshape(-1, 1)[batch.cells] if c.ndim else c for c in self._material))
        return np.asarray(
            np.einsum("mqij,mqij->mq", own.stress(gradient, surface), gradient).clip(0)
        )


def _with_third_row(derivatives: Array) -> Array:
    return np.asarray(np.concatenate([derivatives, 0 * derivatives[:, :1]], axis=1) + 0)
