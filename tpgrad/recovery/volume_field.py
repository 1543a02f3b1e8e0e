"""Cell values on a `FaceDomain`, with the values that the file has on its boundary faces."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, as_table, dot, norm, sum_by_row, unit
from tpgrad.core.scheme import Scheme
from tpgrad.errors import warn
from tpgrad.mesh.cyclic import Cyclic
from tpgrad.recovery.by_faces import FaceDomain
from tpgrad.recovery.derived import strain
from tpgrad.recovery.sampled import NodalField
from tpgrad.recovery.survey import Survey

# Rounding may cause this fraction of the steepest slope at a wall without a note.
NOISE = 0.003


class VolumeField(NodalField):
    """Stored cell `values`. Three components turn as a vector, others by a tensor's `layout`."""

    on_cells = True
    domain: FaceDomain

    def __init__(self, survey: Survey, values: Array, layout: Array | None, name: str) -> None:
        self.survey, self.view, self._layout, self._name = survey, survey.view(), layout, name
        assert isinstance(self.view.domain, FaceDomain)
        self.domain, self._dtype, self._shape = self.view.domain, values.dtype, values.shape[1:]
        stored, volumes = as_table(values), self.domain.volumes
        self._values = self.view.cells.gather(stored).astype(float)
        sources = np.append(volumes.patches.cells, -1)[volumes.topology.sources]
        self._on_faces = np.where(sources[:, None] >= 0, stored[sources], np.nan).astype(float)
        self.recovery = self.domain.for_cells(*self._placed_face_values())
        self._check_precision()
        # The formats that give a solver's face values are those of solvers that use centroids.
        is_unsure = self.domain.finite_volumes and not survey.stored.has_face_values
        if is_unsure and self.domain.doubt_of_centres > 0.5:
            warn(
                "some cells are so thin and curved that it matters where their values lie: they "
                "are taken at centroids; if the solver has them at the mean of the corners, "
                "recover with method 'ppr' (--method ppr)"
            )

    @property
    def components(self) -> tuple[int, ...]:
        """As for `NodalField`."""
        return self._shape

    @cached_property
    def nodal(self) -> Array:
        """The mean of what the cells around give, each taken as linear."""
        volumes, gradient = self.domain.volumes, self._in_cells
        around, centres = volumes.cells_at, self.domain.centres
        nodes, cells = around.nonzero()
        offsets = volumes.points[nodes] - centres[cells]
        weights = 1 / norm(offsets)[:, None]
        terms = np.c_[
            self._values[cells] + dot(gradient[cells], offsets[:, None]), np.ones(len(cells))
        ]
        sums = sum_by_row(nodes, terms * weights, volumes.size)[volumes.topology.twins]
        means = sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.nan)
        return np.reshape(means.astype(self._dtype), (-1, *self._shape))

    def values(self, in_cells: bool, limited: bool = False) -> Array:
        """As for `NodalField`."""
        return (
            self._values.astype(self._dtype).reshape(-1, *self._shape) if in_cells else self.nodal
        )

    @cached_property
    def at_faces(self) -> Array:
        """The gradient `(outer, c, 3)` at the outer faces."""
        return self.recovery.at_faces(self._values, self._on_faces, self._in_cells, self._turning)

    @property
    def normal_gradient(self) -> Array:
        """`(outer, c)`. Where a face has a value, this is the slope that the solver conserved."""
        recovery = self.recovery
        distances = dot(recovery.offsets, recovery.normals)[:, None]
        slopes = (self._on_faces - self._values[recovery.owners]) / distances
        return np.where(
            recovery.known[:, None], slopes, dot(self.at_faces, recovery.normals[:, None])
        )

    @cached_property
    def _in_cells(self) -> Array:
        return self.recovery.in_cells(self._values, self._on_faces, self._turning)

    def _gradient(self, scheme: Scheme, in_cells: bool) -> Array:
        self.domain.check(scheme)
        gradient = self._in_cells
        if not in_cells:
            gradient = self.recovery.at_nodes(gradient, self.at_faces, self._turning)
        return (
            gradient[..., : self.domain.dim]
            .reshape(len(gradient), *self._shape, -1)
            .astype(self._dtype)
        )

    def _hessian(self, in_cells: bool) -> Array:
        def turning(turn: Array) -> Array:
            return np.kron(self._turning(turn), turn)

        plain, first = self.domain.for_cells(), as_table(self._in_cells)
        unknown = np.full((len(self._on_faces), first.shape[1]), np.nan)
        second = plain.in_cells(first, unknown, turning)
        if not in_cells:
            second = plain.at_nodes(
                second, plain.at_faces(first, unknown, second, turning), turning
            )
        return strain(second.reshape(len(second), *self._shape, 3, 3)).astype(self._dtype)

    def _turning(self, turn: Array) -> Array:
        count, layout = self._values.shape[1], self._layout
        if layout is None:
            return turn if count == 3 else np.eye(count)
        spread = (layout.reshape(9, 1) == np.arange(count)).astype(float)
        return np.asarray(np.linalg.pinv(spread) @ np.kron(turn, turn) @ spread)

    def _placed_face_values(self) -> tuple[Array, list[Cyclic]]:
        """Where each face's value lies from its cell's, and which patches are cyclic seams.

        A copy of the cell's value says that the normal slope is 0, unless a reader has made it for
        want of any. A seam's value lies between those of its two cells, and is filled in if known.
        """
        shape, outer = self.domain.volumes.shape, self.domain.volumes.topology.outer
        inside, on_faces = self._values[shape.owners[outer]], self._on_faces
        offsets, normals = shape.reaches[outer], unit(shape.areas[outer])
        copied, seams = np.asarray((on_faces == inside).all(axis=1)), []
        offsets[copied] = (dot(offsets, normals)[:, None] * normals)[copied]
        if not self.domain.finite_volumes:
            return np.full_like(offsets, np.nan), []
        if not self.survey.stored.has_face_values:
            on_faces[copied] = np.nan
        for seam in self.domain.cyclic_faces:
            faces, is_declared, match = seam
            if lacks_values := is_declared and copied[faces].all():
                on_faces[faces] = np.nan
            if not match:
                continue
            beyond = inside[match.others] @ self._turning(match.turn).T
            rises = match.share[:, None] * (beyond - inside[faces])
            gap = np.abs(on_faces[faces] - inside[faces] - rises).max()
            if lacks_values or gap < 1e-2 * np.abs(rises).max():
                on_faces[faces], offsets[faces] = inside[faces] + rises, match.offsets
                seams.append(seam)
        offsets[~np.isfinite(on_faces).all(axis=1)] = np.nan
        return offsets, seams

    def _check_precision(self) -> None:
        recovery, points = self.recovery, self.domain.volumes.points
        if not (known := recovery.known).any():
            return
        distances = dot(recovery.offsets, recovery.normals)[known]
        rises = np.abs(self._on_faces - self._values[recovery.owners])[known].max(axis=1)
        across = dot(np.abs(recovery.places), np.abs(recovery.normals))[known] / distances
        errors = np.finfo(self._dtype).eps * np.abs(self._on_faces[known]).max(axis=1) * (rises > 0)
        noise = ((errors + np.finfo(points.dtype).eps * across * rises) / distances).max() / 2
        # A field that is constant but for rounding has no slope to spoil.
        if (
            noise > NOISE * (signal := (rises / distances).max())
            and np.ptp(self._values) > 1e3 * errors.max()
        ):
            warn(
                f"single precision is too coarse for the cells at the boundary: rounding can cause "
                f"{min(noise / signal, 1):.1%} of the steepest slope of {self._name} there; have "
                "the solver write that gradient itself"
            )
