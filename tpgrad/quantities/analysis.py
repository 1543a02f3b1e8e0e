"""All that follows from one field on a mesh in three coordinates, each thing worked out once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tpgrad.arrays import Array, dot, norm
from tpgrad.errors import TpgradError, warn
from tpgrad.plan.finite_volumes import AtCentroids
from tpgrad.plan.recovery import AtNodes, Recovery
from tpgrad.quantities import derived, elasticity, limit, section
from tpgrad.quantities.elasticity import Heating, Material
from tpgrad.quantities.estimate import ErrorEstimate, estimate
from tpgrad.quantities.section import Meridian
from tpgrad.schemes.integration import Batch, quadrature
from tpgrad.schemes.method import Method

# A flat mesh moves out of its plane if it does so by this fraction of its largest displacement.
OUT_OF_PLANE = 1e-6


@dataclass(frozen=True)
class Settings:
    """How to work. Arrays have a value for each stored cell."""

    estimate_method: Method
    at_cells: bool = False
    limit: bool = False
    coefficient: Array | None = None
    conductivity: Array | None = None  # where the results are: `(n,)`, or `(n, 3, 3)`
    mark: float | None = None
    least_marked: float | None = None  # the indicator that `mark` leads to, if the mesh is a piece
    material: Material | None = None
    heating: Heating | None = None
    plane: str | None = None
    axis: str | None = None
    hidden: Array | None = None  # the mask of the blanked cells
    counted: Array | None = None  # that of the cells in the estimate's totals, if not all
    raw: bool = False  # whether to take each cell's own gradient, on cells that share no points


@dataclass
class Analysis:
    """A field's results, in the stored order, with a row for each point or cell.

    A vector has its first components along the axes.
    """

    recovery: Recovery
    settings: Settings
    is_vector: bool = False

    def __post_init__(self) -> None:
        self.geometry, axis, plane = self.recovery.geometry, self.settings.axis, self.settings.plane
        self._meridian = (
            Meridian.of(self.geometry, axis) if axis and not self._turns_about(axis) else None
        )
        if plane and isinstance(self.recovery, AtCentroids) and self.recovery.boundary.wedge:
            raise TpgradError("the case is a wedge, and so axisymmetric; leave plane out")
        if plane and (plane == "strain" or self.geometry.cell_dim != 2):
            section.plane_of(self.geometry, "plane")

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
        hessian = self._stored(self.recovery.hessian(self.settings.at_cells))
        return _with_third_row(hessian) if hessian.shape[1:] == (2, 3, 3) else hessian

    @property
    def flux(self) -> Array:
        """−k ∇u of a scalar, `(n, 3)`."""
        k, gradient = self.settings.conductivity, self.gradient.reshape(-1, 3)
        if k is None:
            return np.asarray(0 - gradient)
        flux = k[:, None] * gradient if k.ndim == 1 else dot(k, gradient[:, None])
        return np.asarray(0 - flux.astype(gradient.dtype, copy=False))

    @property
    def at_points(self) -> Array:
        """The values at the points."""
        return self.recovery.stored(self._nodal)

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
        values = self.recovery.in_cells() if self.settings.at_cells else self._nodal
        return self._stored(self.in_space(values))

    @cached_property
    def stress(self) -> Array:
        """`(n, 3, 3)`. On a fold or an interface it is the mean of the sides' stresses."""
        gradient, surface = self._spatial_gradient, self.plane_stress
        if self._is_shell:
            identity = self._unlimited(self.recovery.coordinates())
            gradient, surface = elasticity.within_surface(gradient, identity)
        material = Material(*map(self._spread, self._material))
        if heating := self.settings.heating:
            view = self.recovery.view
            rise = (
                view.cells.gather(heating.in_cells)
                if self.settings.at_cells
                else view.nodes.gather(heating.at_points)
            )
            free = self._spread(self._in_cells(heating.expansion)) * rise
            gradient = gradient - (free[..., None, None] * np.eye(3)).astype(gradient.dtype)
        return self._stored(material.stress(gradient, surface).astype(gradient.dtype, copy=False))

    @cached_property
    def estimate(self) -> ErrorEstimate:
        """In the energy norm of elasticity for a displacement, and by the radius about an axis."""
        settings = self.settings
        elastic = self.is_vector and settings.material is not None
        integrals = self._weighted_squares if elastic or self._meridian else None
        given = settings.estimate_method, settings.coefficient, settings.hidden, settings.counted
        return estimate(self.recovery, *given, integrals)

    @property
    def strain_estimate(self) -> ErrorEstimate:
        """That of a vector in the norm of its strain, to which a rigid turn adds nothing."""
        settings = self.settings
        given = settings.estimate_method, settings.coefficient, settings.hidden, settings.counted
        return estimate(self.recovery, *given, partial(self._weighted_squares, of_strain=True))

    @property
    def marked(self) -> Array:
        """The mask of the cells that hold the fraction of the error that was asked for."""
        if self.settings.least_marked is not None:
            return np.asarray(self.estimate.cells >= self.settings.least_marked)
        assert self.settings.mark
        if (cells := self.recovery.view.cells).repeats is None:
            return self.estimate.mark(self.settings.mark)
        once = replace(self.estimate, cells=cells.gather(self.estimate.cells))  # not with ghosts
        return cells.scatter(once.mark(self.settings.mark), fill=False)

    def _stored(self, result: Array) -> Array:
        return self.recovery.stored(result, self.settings.at_cells)

    def _turns_about(self, axis: str) -> bool:
        """Whether this is a wedge of finite volumes about `axis`, which has its own hoop terms."""
        if not (isinstance(self.recovery, AtCentroids) and (wedge := self.recovery.boundary.wedge)):
            return False
        section.check_axis(wedge, axis)
        return True

    @property
    def _nodal(self) -> Array:
        is_limited = self.settings.limit and self.recovery.field.on_cells
        return limit.limited_nodal(self.recovery) if is_limited else self.recovery.nodal

    @cached_property
    def _gradient(self) -> Array:
        settings, gradient = self.settings, self._unlimited(self.recovery)
        if settings.limit and not settings.raw:
            return limit.limited_gradient(self.recovery, gradient, settings.at_cells)
        return gradient

    def _unlimited(self, recovery: Recovery) -> Array:
        if self.settings.raw and isinstance(recovery, AtNodes):
            return recovery.raw_at_nodes()
        return recovery.gradient(self.settings.at_cells)

    def _spread(self, constants: Array) -> Array:
        """Constants in the cells, where the results are: at a node, their mean. A number stays."""
        if self.settings.at_cells or not constants.ndim:
            return constants
        around = self.geometry.mesh.cells_at
        return np.reshape(around @ constants.ravel() / np.diff(around.indptr), self.geometry.shape)

    def in_space(self, values: Array, axis: int = -1) -> Array:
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
            return self.recovery.field.layout
        count = self.recovery.components[0]
        if count == 3:
            return None
        places = np.arange(3) if count > 3 else np.full(3, -1)
        if count == 2:
            places[self.geometry.plane or [0, 1]] = 0, 1
        return places

    @cached_property
    def _spatial_gradient(self) -> Array:
        return self._with_hoop(self._gradient, self.settings.at_cells)

    def _with_hoop(self, gradient: Array, at_cells: bool) -> Array:
        """The gradient in space. Out of the plane it is (∂u/∂θ)/r, and on the axis ∂²u/∂θ∂r."""
        gradient, meridian, rank = self.in_space(gradient, -2), self._meridian, 2 - self.is_vector
        if not meridian:
            return gradient

        def over_radius(values: Array, points: Array) -> Array:
            radii = meridian.radii(points).reshape(points.shape[:-1] + (1,) * rank)
            return meridian.turned(self.in_space(values), rank) / radii

        hoop = self.recovery.pointwise(over_radius, at_cells)
        if not at_cells:
            on_axis = np.isnan(meridian.radii(self.geometry.points)).reshape(self.geometry.shape)
            hoop[on_axis] = meridian.turned(gradient[on_axis][..., meridian.radial], rank)
        gradient = gradient.copy()
        gradient[..., meridian.hoop] = hoop
        return gradient

    @cached_property
    def _material(self) -> Material:
        """In the geometry's cells."""
        assert self.settings.material
        material = Material(*map(self._in_cells, self.settings.material))
        material.check()
        return material

    def _in_cells(self, constant: Array) -> Array:
        return self.recovery.view.cells.gather(constant) if constant.ndim else constant

    @property
    def _is_shell(self) -> bool:
        return self.geometry.cell_dim == 2 and not self.geometry.plane

    @cached_property
    def plane_stress(self) -> Array | None:
        """The projector onto a flat mesh that is free to thin: if said to be, or if it bends."""
        settings = self.settings
        if self.geometry.cell_dim < 2:
            raise TpgradError("stress needs a 2D or 3D mesh, and this one is a line")
        columns, recovery = self.geometry.plane, self.recovery
        if self.geometry.cell_dim == 3 and settings.plane:
            columns = section.plane_of(self.geometry, "plane")
        elif (
            isinstance(recovery, AtCentroids)
            and not (settings.axis or recovery.boundary.wedge)
            and recovery.boundary.out_of_plane.size
        ):
            warn(
                "the 2D case is taken to be in plane strain; "
                "for a thin plate give plane='stress' (--plane)"
            )
        if not columns or settings.axis or settings.plane == "strain":
            return None
        if not settings.plane and self.recovery.components[0] <= 3:
            sizes = (
                np.nan_to_num(np.abs(self.in_space(self.recovery.nodal))).reshape(-1, 3).max(axis=0)
            )
            if 0 < sizes.max() * OUT_OF_PLANE >= sizes[3 - sum(columns)]:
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

    def _weighted_squares(
        self, u: Array, recovered: Array, of_strain: bool = False
    ) -> tuple[Array, Array]:
        """The squares of the norms of the error and of the raw gradient, cell by cell."""
        mesh, meridian, is_vector = self.geometry.mesh, self._meridian, self.is_vector
        if is_vector:
            u, recovered = self.in_space(u), self._with_hoop(recovered, False)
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
                if self.settings.heating:
                    raw = raw - self._free_strain(batch)[..., None, None] * np.eye(3)
                for total, gradient in zip(squares, (gap, raw), strict=True):
                    measured = derived.strain(gradient) if of_strain else gradient
                    total[batch.cells] = (self._density(measured, batch) * weights).sum(axis=1)
        return squares[0], squares[1]

    def _free_strain(self, batch: Batch) -> Array:
        """α ΔT `(m, q)`, which stores no energy."""
        expansion, rise = self._heating_in_geometry
        own = expansion.reshape(-1, 1)[batch.cells] if expansion.ndim else expansion
        return np.asarray(own * (rise[batch.nodes] @ batch.shapes.T))

    @cached_property
    def _heating_in_geometry(self) -> tuple[Array, Array]:
        assert self.settings.heating
        expansion, rise, _ = self.settings.heating
        return self._in_cells(expansion), self.recovery.view.nodes.gather(rise).ravel()

    def _density(self, gradient: Array, batch: Batch) -> Array:
        """σ : ε for a displacement's gradient `(m, q, c, 3)`, and otherwise its square."""
        if not (self.is_vector and self.settings.material):
            return norm(gradient.reshape(*gradient.shape[:2], -1)) ** 2
        surface = (
            batch.gradients(self.geometry.mesh.points) if self._is_shell else self.plane_stress
        )
        own = Material(*(c.reshape(-1, 1)[batch.cells] if c.ndim else c for c in self._material))
        return np.asarray(
            np.einsum("mqij,mqij->mq", own.stress(gradient, surface), gradient).clip(0)
        )


def _with_third_row(derivatives: Array) -> Array:
    return np.asarray(np.concatenate([derivatives, 0 * derivatives[:, :1]], axis=1) + 0)
