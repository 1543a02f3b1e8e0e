"""Add recovered arrays to VTK data sets, for `recover`, the command and the ParaView filter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tpgrad.adapters import geometry, meanings
from tpgrad.adapters.datasets import Dataset, leaves, shallow_copy
from tpgrad.adapters.fields import Fields
from tpgrad.adapters.regions import split_dataset
from tpgrad.api import checks, inputs
from tpgrad.api.options import Options
from tpgrad.api.tasks import Task, tasks_of
from tpgrad.arrays import Array
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.regions import Split, region_numbers
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.view import View
from tpgrad.plan import fields, words
from tpgrad.plan.finite_volumes import AtCentroids
from tpgrad.quantities.analysis import Analysis, Settings
from tpgrad.quantities.elasticity import Material, material_numbers
from tpgrad.quantities.estimate import ErrorEstimate
from tpgrad.quantities.table import QUANTITIES


class Outcome(NamedTuple):
    """What was done for one field."""

    task: Task
    view: View
    method: str  # in the report's words
    at_centres: bool  # whether the values were taken to lie at the cells' centres
    estimate: ErrorEstimate | None
    estimate_method: str | None


class Recoverer:
    """Recovers with fixed options. A mesh is analysed again only if it differs from the last.

    With `raw`, the results are those of each cell's own gradient, for comparison.
    """

    def __init__(self, options: Options, raw: bool = False) -> None:
        self.options, self._raw = options, raw
        self.outcomes: list[Outcome] = []
        # If regions split the last mesh, the point that each of the result's points copies.
        self.point_source: Array | None = None
        # Called as each field begins, with its name and the fraction of the fields that is done.
        self.on_field: Callable[[str, float], None] = lambda name, done: None
        self.survey: Survey | None = None
        self._defining: list[Array] = []
        self._owners: tuple[Array, Array] | None = None

    def __call__(self, dataset: Dataset, check: Callable[[Dataset], None] | None = None) -> Dataset:
        """A shallow copy of `dataset` with the results added: split, if there are regions.

        `check` may refuse that copy before any work is done on it.
        """
        options, split = self.options, None
        tasks, settings = tasks_of(dataset, options), self._settings(dataset)
        regions = self._regions(dataset, settings.material)
        if regions is None:
            if settings.coefficient is not None:
                checks.note_jumps(settings.coefficient)
            result = shallow_copy(dataset)
        else:
            result, split = split_dataset(dataset, regions)
            self.point_source = split and split.source
        if check:
            check(result)
        survey = self._survey_of(dataset, result, regions, split)
        settings = replace(settings, hidden=survey.stored.hidden)
        arrays, self.outcomes = Fields(result), []
        for index, task in enumerate(tasks):
            self.on_field(task.field.name, index / len(tasks))
            self.outcomes.append(self._add_results(task, settings, arrays, survey))
        return result

    def _survey_of(
        self, dataset: Dataset, result: Dataset, regions: Array | None, split: Split | None
    ) -> Survey:
        """That of the last mesh, if this is the same."""
        arrays, last = geometry.defining_arrays(dataset), self._defining
        arrays += [] if regions is None else [regions]
        is_same = len(last) == len(arrays) and all(map(np.array_equal, last, arrays))
        if not (self.survey and is_same):
            self.survey = self._owners = None  # frees its memory before the next is made
            stored = geometry.cut_geometry(dataset, result, split)
            self.survey, self._defining = Survey(stored, self.options.merge, regions), arrays
        return self.survey

    def _add_results(
        self, task: Task, settings: Settings, arrays: Fields, survey: Survey
    ) -> Outcome:
        options, method = self.options, self.options.gradient_method
        field = inputs.field_of(arrays, task.field, survey.stored, options.gauss)
        recovery = fields.recovery(survey, field, method)
        words.note_mesh(recovery.view, method, recovery.at_centres)
        if not (options.axis or isinstance(recovery, AtCentroids)):
            checks.note_wedge(field, survey.stored.patches)
        for_estimate = (
            recovery.plan.for_estimate(settings.estimate_method) if options.estimate else None
        )
        if "displacement" not in task.roles:
            settings = replace(settings, material=None)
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
        has_stress = settings.material and options.is_elastic and not settings.raw
        if has_stress and (own := checks.solvers_stress(arrays)):
            ours = analysis
            if own.on_cells != settings.at_cells:
                ours = replace(analysis, settings=replace(settings, at_cells=own.on_cells))
            # In plane stress, OpenFOAM writes a stress across the plate that it did not solve for.
            in_plane = options.plane == "stress" and field.boundary is not None
            checks.compare_stress(task.field.name, ours.stress, own, arrays, in_plane)
        if options.fields or meanings.is_solved_for(task.field.name):
            checks.check_digits(task.field.name, analysis, arrays.dataset)
        done = Outcome(task, recovery.view, recovery.words, recovery.at_centres, None, None)
        if not for_estimate:
            return done
        return done._replace(
            estimate=analysis.estimate,
            estimate_method=str(for_estimate.resolved(recovery.geometry)),
        )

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

    def _settings(self, dataset: Dataset) -> Settings:
        options = self.options

        def numbers(given: Any, name: str) -> Array:
            if name == "coefficient" or not isinstance(given, float):
                given = self._per_cell(inputs.cell_array(given, dataset), dataset)
            return inputs.numbers(given, name)

        constants = list(map(numbers, options.constants, Material._fields))
        return Settings(
            options.estimate_method,
            options.at == "cells",
            bool(options.limit),
            None if options.coefficient is None else numbers(options.coefficient, "coefficient"),
            options.mark,
            Material(*constants) if constants else None,
            options.plane,
            options.axis,
            raw=self._raw,
        )

    def _regions(self, dataset: Dataset, material: Material | None) -> Array | None:
        """Those that were asked for, split further where the material jumps."""
        given = inputs.region_labels(self.options.regions, dataset, self.options.merge)
        regions = None if given is None else self._per_cell(given, dataset)
        for constant in material or ():
            if constant.ndim and (labels := material_numbers(constant)).any():
                own = 0 if regions is None else region_numbers(regions) * (labels.max() + 1)
                regions = own + labels
        return regions

    @staticmethod
    def _per_cell(given: Any, dataset: Dataset) -> Array:
        count = sum(leaf.GetNumberOfCells() for leaf in leaves(dataset))
        if np.shape(given) == (count,):  # which spares a look at the geometry
            return np.asarray(given)
        return inputs.per_cell(given, geometry.stored_geometry(dataset), "an array of cell values")
