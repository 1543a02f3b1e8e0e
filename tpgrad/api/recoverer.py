"""Add recovered arrays to VTK data sets, for `recover`, the command and the ParaView filter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tpgrad.adapters import boundary, meanings, patches
from tpgrad.adapters.datasets import Dataset, leaves, shallow_copy
from tpgrad.adapters.fields import Fields
from tpgrad.adapters.geometry import by_faces, cut_geometry, defining_arrays, stored_geometry
from tpgrad.adapters.regions import split_dataset
from tpgrad.api import checks, inputs
from tpgrad.api.options import Options
from tpgrad.api.plan import Task, plan
from tpgrad.arrays import Array
from tpgrad.core.scheme import Scheme
from tpgrad.mesh.regions import region_numbers
from tpgrad.mesh.volumes import Volumes
from tpgrad.recovery import advice, sampled
from tpgrad.recovery.analysis import Analysis, Settings
from tpgrad.recovery.by_faces import needs_standard_cells
from tpgrad.recovery.elasticity import Material, material_numbers
from tpgrad.recovery.estimate import ErrorEstimate
from tpgrad.recovery.quantities import QUANTITIES
from tpgrad.recovery.survey import Survey
from tpgrad.recovery.view import View
from tpgrad.recovery.volume_field import VolumeField


class Outcome(NamedTuple):
    """What was done for one field."""

    task: Task
    view: View
    scheme: Scheme  # the one that ran, so never "auto"
    by_auto: bool
    at_centres: bool  # whether the values were taken to lie at the cells' centres
    estimate: ErrorEstimate | None
    estimate_scheme: Scheme | None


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
        self._last: tuple[list[Array], dict[bool, Survey]] | None = None

    def __call__(self, dataset: Dataset, check: Callable[[Dataset], None] | None = None) -> Dataset:
        """A shallow copy of `dataset` with the results added: split, if there are regions.

        `check` may refuse that copy before any work is done on it.
        """
        options, split = self.options, None
        tasks, settings = plan(dataset, options), self._settings(dataset)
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
        surveys = self._survey(dataset, regions)
        of_tensors = "divergence" in options.derived and all("tensor" in t.roles for t in tasks)
        if (options.is_elastic or options.constants or of_tensors) and not (
            options.names_method or self._raw
        ):
            settings = replace(settings, scheme=Scheme("auto"))
        arrays, self.outcomes = Fields(result), []
        is_fv = patches.finite_volumes(dataset) is not None
        for index, task in enumerate(tasks):
            self.on_field(task.field.name, index / len(tasks))
            as_volumes = task.field.on_cells and is_fv and not options.needing_elements
            if as_volumes not in surveys:
                stored = by_faces(result) if as_volumes else cut_geometry(dataset, result, split)
                if isinstance(stored.geometry, Volumes) and options.needing_elements:
                    raise needs_standard_cells(options.needing_elements[0])
                surveys[as_volumes] = Survey(stored, options.merge, regions)
            self.outcomes.append(self._add_results(task, settings, arrays, surveys[as_volumes]))
        return result

    def _survey(self, dataset: Dataset, regions: Array | None) -> dict[bool, Survey]:
        """The surveys of the last mesh, if this is the same: by its faces, and by its elements."""
        arrays = defining_arrays(dataset) + ([] if regions is None else [regions])
        last = self._last
        if not last or len(last[0]) != len(arrays) or not all(map(np.array_equal, last[0], arrays)):
            last = arrays, {}
        self._last = last
        return last[1]

    def _add_results(
        self, task: Task, settings: Settings, arrays: Fields, survey: Survey
    ) -> Outcome:
        options, field = self.options, self._sampled(task, arrays, survey)
        inputs.note_mesh(field.view, settings.scheme, field.on_cells)
        if "displacement" not in task.roles:
            settings = replace(settings, material=None)
        analysis = Analysis(field, settings, "vector" in task.roles, task.layout)
        for kind in task.kinds:
            quantity, role = QUANTITIES[kind], task.role_for(kind)
            assert role
            values, on_cells = (
                quantity.formulas[role](analysis),
                (quantity.place or options.at) == "cells",
            )
            if on_cells and not quantity.place:
                faces, cells = self._owners(arrays.dataset, field)
                values[faces] = values[cells]
            arrays.add(task.field, kind, task.labels(kind), on_cells, values, options.overwrite)
        has_stress = settings.material and options.is_elastic and not self._raw
        if has_stress and (own := checks.solvers_stress(arrays)):
            ours = analysis
            if own.on_cells != settings.in_cells:
                ours = replace(analysis, settings=replace(settings, in_cells=own.on_cells))
            checks.compare_stress(task.field.name, ours.stress, own, arrays)
        if options.fields or meanings.is_solved_for(task.field.name):
            checks.check_digits(task.field.name, analysis, arrays.dataset)
        error = analysis.estimate if options.estimate else None
        by_auto = settings.scheme.method == "auto"
        return Outcome(
            task,
            field.view,
            field.resolve(settings.scheme),
            by_auto,
            field.on_cells,
            error,
            advice.for_estimate(settings.estimate_scheme, field.domain) if error else None,
        )

    def _sampled(self, task: Task, arrays: Fields, survey: Survey) -> sampled.NodalField:
        name, gauss = repr(task.field.name), self.options.gauss
        values = inputs.numbers(arrays.values(task.field), name)
        if not task.field.on_cells:
            return inputs.point_field(survey, values, name)
        if isinstance(survey.geometry, Volumes):
            return VolumeField(survey.where_known(values), values, task.layout, name)
        values = values.reshape(len(values), -1, task.components) if gauss else values
        return sampled.cell_field(survey, values, gauss, name)

    @staticmethod
    def _owners(dataset: Dataset, field: sampled.NodalField) -> tuple[Array, Array]:
        """The stored boundary faces, and the cell that each lies on."""
        if field.view.cells.source is None:
            return np.zeros(0, int), np.zeros(0, int)
        return field.domain.kept("owners", lambda: boundary.owners(dataset, field.domain))

    def _settings(self, dataset: Dataset) -> Settings:
        options = self.options

        def numbers(given: Any, name: str) -> Array:
            if name == "coefficient" or not isinstance(given, float):
                given = self._per_cell(inputs.cell_array(given, dataset), dataset)
            return inputs.numbers(given, name)

        constants = list(map(numbers, options.constants, Material._fields))
        return Settings(
            sampled.RAW if self._raw else options.scheme,
            options.estimate_scheme,
            options.at == "cells",
            bool(options.limit),
            None if options.coefficient is None else numbers(options.coefficient, "coefficient"),
            options.mark,
            Material(*constants) if constants else None,
            options.plane,
            options.axis,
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
        return inputs.per_cell(given, stored_geometry(dataset), "an array of cell values")
