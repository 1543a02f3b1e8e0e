"""Add recovered arrays to VTK data sets, for `recover`, the command and the ParaView filter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import geometry, meanings
from tpgrad.adapters.datasets import Dataset, shallow_copy
from tpgrad.adapters.fields import Fields
from tpgrad.adapters.regions import split_dataset
from tpgrad.api import checks, conductivity, inputs, solids, stress_checks
from tpgrad.api.coefficients import Coefficient
from tpgrad.api.options import Options
from tpgrad.api.surveyor import Surveyor
from tpgrad.api.tasks import Task, tasks_of
from tpgrad.arrays import Array
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.regions import Split
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.view import View
from tpgrad.pieces.assembly import Surrounded
from tpgrad.plan import fields, words
from tpgrad.plan.finite_volumes import AtCentroids
from tpgrad.quantities.analysis import Analysis, Settings
from tpgrad.quantities.elasticity import Material
from tpgrad.quantities.estimate import ErrorEstimate
from tpgrad.quantities.table import QUANTITIES


class Outcome(NamedTuple):
    """What was done for one field."""

    task: Task
    view: View
    method: str  # in the report's words
    at_centres: bool  # whether the values were taken to lie at the cells' centres
    is_empty: bool  # whether the gradient is NaN everywhere
    ghosts: Array | None  # as in `Stored`
    estimate: ErrorEstimate | None = None
    estimate_method: str | None = None


class Recoverer:
    """Recovers with fixed options. A mesh is analysed again only if it differs from the last.

    With `raw`, the results are those of each cell's own gradient, for comparison. With
    `is_part`, a data set is one of several steps or pieces, so it need not have any result.
    """

    def __init__(self, options: Options, raw: bool = False, is_part: bool = False) -> None:
        self.options, self._raw, self.is_part = options, raw, is_part
        self.outcomes: list[Outcome] = []
        # Whether a field that is NaN throughout gets a word. A program just gets NaN for it.
        self.reports_blank = False
        # If regions split the last mesh, the point that each of the result's points copies.
        self.point_source: Array | None = None
        # Called as each field begins, with its name and the fraction of the fields that is done.
        self.on_field: Callable[[str, float], None] = lambda name, done: None
        self.surveyor = Surveyor[Survey]()
        self._owners: tuple[Array, Array] | None = None

    def __call__(self, dataset: Dataset, check: Callable[[Dataset], None] | None = None) -> Dataset:
        """A shallow copy of `dataset` with the results added: split, if there are regions.

        `check` may refuse that copy before any work is done on it.
        """
        return self._recovered(dataset, tasks_of(dataset, self.options), check)

    def on_piece(
        self, piece: Surrounded, tasks: list[Task], least_marked: dict[str, float]
    ) -> Dataset:
        """Likewise for a piece in its halo, with the whole's `tasks`. Totals are its own."""
        return self._recovered(piece.dataset, tasks, None, piece, least_marked)

    def _recovered(
        self,
        dataset: Dataset,
        tasks: list[Task],
        check: Callable[[Dataset], None] | None,
        piece: Surrounded | None = None,
        least_marked: dict[str, float] | None = None,
    ) -> Dataset:
        options, split, self.outcomes = self.options, None, []
        constants = solids.constants(options, dataset)
        labels = inputs.region_labels(options.regions, dataset, options.merge)
        regions = None if labels is None else solids.per_cell(labels, dataset)
        regions = solids.split_at_jumps(
            regions, solids.dividers(options, dataset), piece.spreads if piece else ()
        )
        if regions is None:
            if options.coefficient is not None and options.estimate:
                checks.note_jumps(Coefficient(options.coefficient, Fields(dataset)).of_materials())
            result = shallow_copy(dataset)
        else:
            result, split = split_dataset(dataset, regions)
            self.point_source = split and split.source
        if check:
            check(result)
        survey = self._survey_of(dataset, result, regions, split, piece)
        arrays = Fields(result)
        settings = self._settings(arrays, survey, constants)
        for index, task in enumerate(tasks):
            self.on_field(task.field.name, index / len(tasks))
            own = replace(settings, least_marked=(least_marked or {}).get(task.field.name))
            self.outcomes.append(self._add_results(task, own, arrays, survey, piece))
        lacking = (outcome.task.field for outcome in self.outcomes if outcome.is_empty)
        empty = [
            f.name for f in lacking if self.reports_blank or not checks.is_empty(arrays.values(f))
        ]
        is_refused = len(empty) == len(tasks) or bool(empty and options.fields)
        if not piece:  # the others may have the values that it lacks
            checks.report_empty(empty, is_refused and not self.is_part)
        if regions is None:
            checks.note_interfaces(dataset)
        checks.note_one_material(dataset, "young and poisson", constants[:2])
        return result

    def _survey_of(
        self,
        dataset: Dataset,
        result: Dataset,
        regions: Array | None,
        split: Split | None,
        piece: Surrounded | None,
    ) -> Survey:
        """That of the last mesh, if this is the same."""

        def make() -> Survey:
            self._owners = None
            stored = geometry.cut_geometry(dataset, result, split)
            return Survey(
                stored.within(piece.whole, piece.own) if piece else stored,
                self.options.merge,
                regions,
            )

        arrays = geometry.defining_arrays(dataset) + ([] if regions is None else [regions])
        return self.surveyor.of(arrays, piece and piece.whole, make)

    def _add_results(
        self,
        task: Task,
        settings: Settings,
        arrays: Fields,
        survey: Survey,
        piece: Surrounded | None,
    ) -> Outcome:
        options, method = self.options, self.options.gradient_method
        field = inputs.field_of(arrays, task.field, survey.stored, options.gauss)
        recovery = fields.recovery(survey, field, method)
        words.note_mesh(recovery.view, method, recovery.at_centres, options.names_method)
        if not (options.axis or isinstance(recovery, AtCentroids)):
            checks.note_wedge(field, survey.stored.patches)
        for_estimate = (
            recovery.plan.for_estimate(settings.estimate_method) if options.estimate else None
        )
        if "displacement" not in task.roles:
            settings = replace(settings, material=None, heating=None)
        if piece and options.estimate:
            settings = replace(
                settings, counted=recovery.view.counted(piece.own, survey.stored.ghosts)
            )
        analysis = Analysis(recovery, settings, "vector" in task.roles)
        for kind in task.kinds:
            quantity, role = QUANTITIES[kind], task.role_for(kind)
            assert role
            values = quantity.formulas[role](analysis)
            on_cells = (quantity.place or options.at) == "cells"
            if on_cells and not quantity.place:
                faces, cells = self._faces_among_cells(arrays.dataset, survey)
                values[faces] = values[cells]
            arrays.add(task.field, kind, task.labels(kind), on_cells, values, options.overwrite)
        is_empty = checks.is_empty(analysis.gradient)
        if not is_empty:
            self._check(task.field.name, analysis, arrays)
        done = Outcome(
            task, recovery.view, recovery.words, recovery.at_centres, is_empty, survey.stored.ghosts
        )
        if not for_estimate:
            return done
        return done._replace(
            estimate=analysis.estimate,
            estimate_method=str(for_estimate.resolved(recovery.geometry)),
        )

    def _check(self, name: str, analysis: Analysis, arrays: Fields) -> None:
        """Give the notes on one field's results."""
        options, settings, noise = self.options, analysis.settings, 0.0
        if options.fields or meanings.is_solved_for(name):
            noise = checks.check_digits(name, analysis, arrays.dataset)
        if analysis.is_vector and meanings.is_displacement(name):
            checks.note_sawtooth(name, analysis, arrays.dataset)
        if options.estimate:
            checks.check_estimate(name, analysis, bool(options.fields))
        # A strain that is all rounding cannot agree with anything, and has its note.
        if settings.material and options.is_elastic and not settings.raw and noise < 1:
            stress_checks.check_stress(name, analysis, arrays)

    def _faces_among_cells(self, dataset: Dataset, survey: Survey) -> tuple[Array, Array]:
        """The stored cells that are faces of others, and the cell that each lies on."""
        cells = survey.stored.cells
        if cells.cell_shape == survey.stored.cell_shape or not isinstance(cells, Mesh):
            return np.zeros(0, int), np.zeros(0, int)
        if self._owners is None:
            patches = survey.stored.patches or geometry.patches_of(dataset)
            found = patches.locate(cells, np.arange(cells.size), survey.first_at_place)
            faces = patches.cells[found.faces]
            self._owners = faces[faces >= 0], cells.cell_ids[found.cells[faces >= 0]]
        return self._owners

    def _settings(self, arrays: Fields, survey: Survey, constants: list[Array]) -> Settings:
        options, at_cells = self.options, self.options.at == "cells"
        weights = factors = heating = None
        if options.coefficient is not None:
            coefficient = Coefficient(options.coefficient, arrays)
            if options.estimate:
                weights = conductivity.as_weights(coefficient, arrays, survey)
            if "flux" in options.derived:
                factors = conductivity.at_sites(coefficient, arrays, survey, at_cells)
        if options.expansion is not None:
            heating = solids.heating(options, constants[2], arrays, survey)
        return Settings(
            options.estimate_method,
            at_cells,
            bool(options.limit),
            coefficient=weights,
            conductivity=factors,
            mark=options.mark,
            material=Material(*constants[:2]) if constants else None,
            heating=heating,
            plane=options.plane,
            axis=options.axis,
            hidden=survey.stored.hidden,
            raw=self._raw,
        )
