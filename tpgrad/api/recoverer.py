"""Add recovered arrays to VTK data sets, for `recover`, the command and the ParaView filter."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tpgrad.api import inputs
from tpgrad.api.options import Options
from tpgrad.arrays import Array
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError
from tpgrad.io import results
from tpgrad.io.datasets import Dataset, leaves, shallow_copy
from tpgrad.io.fields import Field, Fields
from tpgrad.io.geometry import cut_geometry, defining_arrays, stored_geometry
from tpgrad.io.regions import split_dataset
from tpgrad.recovery import derived, sampled
from tpgrad.recovery.estimate import ErrorEstimate
from tpgrad.recovery.survey import Stored, Survey
from tpgrad.recovery.view import View


class Task(NamedTuple):
    """One field, and the kinds of result that it gets."""

    field: Field
    kinds: list[str]
    components: int  # of one value, so not counting a cell's Gauss points


class Outcome(NamedTuple):
    """What was done for one field."""

    task: Task
    view: View
    scheme: Scheme  # the one that ran, so never "auto"
    at_centres: bool  # whether the values were taken to lie at the cells' centres
    estimate: ErrorEstimate | None


class Recoverer:
    """Recovers with fixed options. A mesh is analysed again only if it differs from the last."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.outcomes: list[Outcome] = []
        # If regions split the last mesh, the point that each of the result's points copies.
        self.point_source: Array | None = None
        # Called as each field begins, with its name and the fraction of the fields that is done.
        self.on_field: Callable[[str, float], None] = lambda name, done: None
        self._last: tuple[list[Array], Survey] | None = None

    def plan(self, dataset: Dataset) -> list[Task]:
        """What will be done to `dataset`. Refuses, before any work, what cannot be."""
        options, present = self.options, Fields(dataset)
        if options.fields:
            chosen = [present.find(name, options.prefers_cells) for name in options.fields]
        else:
            roles = [
                role for role in (options.regions, options.coefficient) if isinstance(role, str)
            ]
            chosen = present.defaults(roles, options.source == "cells")
        tasks = [self._task(field, dataset) for field in chosen]
        for kind in options.derived:
            if not any(kind in task.kinds for task in tasks):
                needed = "a cell field" if kind == "nodal" else "a vector with 2 or 3 components"
                raise TpgradError(f"{kind} needs {needed}, and none of the chosen fields is one")
        if options.gauss and not any(task.field.on_cells for task in tasks):
            raise TpgradError("gauss applies to cell fields, and none of the chosen fields is one")
        return tasks

    def __call__(self, dataset: Dataset, check: Callable[[Dataset], None] | None = None) -> Dataset:
        """A shallow copy of `dataset` with the results added: split, if there are regions.

        `check` may refuse that copy before any work is done on it.
        """
        tasks, regions, split = self.plan(dataset), self._regions(dataset), None
        if regions is None:
            result = shallow_copy(dataset)
        else:
            result, split = split_dataset(dataset, regions)
            self.point_source = split and split.source
        if check:
            check(result)
        survey = self._survey(dataset, regions, lambda: cut_geometry(dataset, result, split))
        arrays = Fields(result)
        self.outcomes = []
        for index, task in enumerate(tasks):
            self.on_field(task.field.name, index / len(tasks))
            for kind, values in self._results(task, arrays, survey):
                on_cells = results.is_on_cells(kind, self.options.at)
                arrays.add(task.field, kind, on_cells, values, self.options.overwrite)
        return result

    def _task(self, field: Field, dataset: Dataset) -> Task:
        options, components = self.options, field.components
        if options.gauss and field.on_cells:
            geometry = stored_geometry(dataset).geometry
            points = options.gauss**geometry.cell_dim
            components, spare = divmod(components, points)
            if spare:
                raise TpgradError(
                    f"gauss={options.gauss} means {points} values in each cell, and "
                    f"{field.name!r} has {field.components}; choose the Gauss-point fields by name"
                )
        applies = {"hessian": True, "nodal": field.on_cells}
        kinds = [kind for kind in options.derived if applies.get(kind, components in (2, 3))]
        kinds += ["error"] * options.estimate + ["marked"] * (options.mark is not None)
        return Task(field, ["gradient", *kinds], components)

    def _survey(
        self, dataset: Dataset, regions: Array | None, stored: Callable[[], Stored]
    ) -> Survey:
        arrays = defining_arrays(dataset) + ([] if regions is None else [regions])
        last = self._last
        if not last or len(last[0]) != len(arrays) or not all(map(np.array_equal, last[0], arrays)):
            last = arrays, Survey(stored(), self.options.merge, regions)
        self._last = last
        return last[1]

    def _results(self, task: Task, arrays: Fields, survey: Survey) -> Iterator[tuple[str, Array]]:
        options, name, in_cells = self.options, repr(task.field.name), self.options.at == "cells"
        values = inputs.numbers(arrays.values(task.field), name)
        if task.field.on_cells:
            values = values.reshape(len(values), -1, task.components) if options.gauss else values
            field: sampled.NodalField = sampled.cell_field(survey, values, options.gauss, name)
        else:
            field = inputs.point_field(survey, values, name)
        inputs.note_mesh(field.view, options.scheme, field.on_cells)
        gradient, error = field.gradient(options.scheme, in_cells, options.limit), None
        for kind in task.kinds:
            if kind == "gradient":
                yield kind, results.as_vector_rows(gradient)
            elif kind == "hessian":
                yield kind, results.as_vector_rows(field.hessian(in_cells))
            elif kind == "nodal":
                yield kind, field.at_points(options.limit)
            elif kind in derived.OF_VECTORS:
                yield kind, derived.OF_VECTORS[kind](_in_space(gradient, field.view))
            else:
                error = error or field.estimate(options.estimate_scheme, self._weights(arrays))
                marks = kind == "marked" and options.mark
                yield kind, error.mark(marks) if marks else error.cells
        scheme = field.resolve(options.scheme)
        self.outcomes.append(Outcome(task, field.view, scheme, field.on_cells, error))

    def _weights(self, arrays: Fields) -> Array | None:
        given = inputs.cell_array(self.options.coefficient, arrays.dataset)
        weights = self._per_cell(given, arrays.dataset)
        return None if weights is None else inputs.numbers(weights, "coefficient")

    def _regions(self, dataset: Dataset) -> Array | None:
        given = inputs.region_labels(self.options.regions, dataset, self.options.merge)
        return self._per_cell(given, dataset)

    @staticmethod
    def _per_cell(given: Any, dataset: Dataset) -> Array | None:
        if given is None:
            return None
        count = sum(leaf.GetNumberOfCells() for leaf in leaves(dataset))
        if np.shape(given) == (count,):  # which spares a look at the geometry
            return np.asarray(given)
        return inputs.per_cell(given, stored_geometry(dataset), "an array of cell values")


def _in_space(gradient: Array, view: View) -> Array:
    """A vector's gradient as `(n, 3, 3)`. Two components lie in the plane of a flat mesh."""
    if gradient.shape[1] == 3:
        return gradient
    columns = view.domain.mesh.varying_columns if view.domain.cell_dim == 2 else np.arange(3)
    full = np.zeros((len(gradient), 3, 3), gradient.dtype)
    full[:, columns if len(columns) == 2 else [0, 1]] = gradient
    return full
