"""Add recovered arrays to VTK data sets, for `recover`, the command and the ParaView filter."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tpgrad.api import inputs
from tpgrad.api.options import Options
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.io import results
from tpgrad.io.datasets import Dataset, shallow_copy
from tpgrad.io.fields import Field, Fields
from tpgrad.io.geometry import defining_arrays, stored_geometry
from tpgrad.io.regions import split_dataset
from tpgrad.recovery import derived, fields, sampled
from tpgrad.recovery.estimate import ErrorEstimate, estimate
from tpgrad.recovery.survey import Survey, View


class Task(NamedTuple):
    """One field, and the kinds of result that it gets."""

    field: Field
    kinds: list[str]
    components: int  # of one value, so not counting a cell's Gauss points


class Outcome(NamedTuple):
    """What was done for one field."""

    task: Task
    view: View
    estimate: ErrorEstimate | None


class Recoverer:
    """Recovers with fixed options. A mesh is analysed again only if it differs from the last.

    `on_cells` says which field a name means where points and cells both have it.
    """

    def __init__(self, options: Options, on_cells: bool = False) -> None:
        self.options = options
        self._on_cells = on_cells or bool(options.gauss) or "nodal" in options.derived
        self.outcomes: list[Outcome] = []
        # If regions split the last mesh, the point that each of the result's points copies.
        self.point_source: Array | None = None
        self._last: tuple[list[Array], Survey] | None = None

    def plan(self, dataset: Dataset) -> list[Task]:
        """What will be done to `dataset`. Refuses, before any work, what cannot be."""
        options, present = self.options, Fields(dataset)
        if options.fields:
            chosen = [present.find(name, self._on_cells) for name in options.fields]
        else:
            roles = [
                role for role in (options.regions, options.coefficient) if isinstance(role, str)
            ]
            chosen = present.defaults(excluded=roles)
        tasks = [self._task(field, dataset) for field in chosen]
        for kind in options.derived:
            if not any(kind in task.kinds for task in tasks):
                needed = "a cell field" if kind == "nodal" else "a vector with 2 or 3 components"
                raise TpgradError(f"{kind} needs {needed}, and none of the chosen fields is one")
        if options.gauss and not any(task.field.on_cells for task in tasks):
            raise TpgradError("gauss applies to cell fields, and none of the chosen fields is one")
        return tasks

    def prepare(self, dataset: Dataset) -> Dataset:
        """The shallow copy of `dataset` that will take the results: split, if there are regions."""
        regions = self._cell_array(dataset, self.options.regions)
        if regions is None:
            return shallow_copy(dataset)
        result, self.point_source = split_dataset(dataset, regions)
        return result

    def __call__(self, dataset: Dataset) -> Dataset:
        """A shallow copy of `dataset` with the results added."""
        tasks, result = self.plan(dataset), self.prepare(dataset)
        regions = self._cell_array(result, self.options.regions)
        survey, arrays = self._survey(result, regions), Fields(result)
        self.outcomes = []
        for task in tasks:
            for kind, values in self._results(task, arrays, survey):
                arrays.add(task.field, kind, values, self.options.overwrite)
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

    def _survey(self, dataset: Dataset, regions: Array | None) -> Survey:
        arrays = defining_arrays(dataset) + ([] if regions is None else [regions])
        last = self._last
        if not last or len(last[0]) != len(arrays) or not all(map(np.array_equal, last[0], arrays)):
            last = arrays, Survey(stored_geometry(dataset), self.options.merge, regions)
        self._last = last
        return last[1]

    def _results(self, task: Task, arrays: Fields, survey: Survey) -> Iterator[tuple[str, Array]]:
        options, name = self.options, repr(task.field.name)
        values = inputs.numbers(arrays.values(task.field), name)
        if not task.field.on_cells:
            view, u = inputs.point_field(survey, values, name)
        else:
            if options.gauss:
                values = values.reshape(len(values), -1, task.components)
            view, u = sampled.cell_field(survey, values, options.gauss, name)
        inputs.note_fallback(view, options.scheme)
        gradient = view.nodes.scatter(fields.gradient(view.domain, u, options.scheme))
        error = None
        for kind in task.kinds:
            if kind == "gradient":
                yield kind, results.as_vector_rows(gradient)
            elif kind == "hessian":
                yield (
                    kind,
                    results.as_vector_rows(view.nodes.scatter(fields.hessian(view.domain, u))),
                )
            elif kind == "nodal":
                yield kind, view.nodes.scatter(u)
            elif kind in derived.OF_VECTORS:
                yield kind, derived.OF_VECTORS[kind](_in_space(gradient, view))
            else:
                error = error or self._estimate(view, u, arrays.dataset)
                yield (
                    kind,
                    error.mark(options.mark) if kind == "marked" and options.mark else error.cells,
                )
        self.outcomes.append(Outcome(task, view, error))

    def _estimate(self, view: View, u: Array, dataset: Dataset) -> ErrorEstimate:
        weights = self._cell_array(dataset, self.options.coefficient)
        if weights is not None:
            weights = inputs.numbers(weights, "coefficient")
        return estimate(view, u, self.options.estimate_scheme, weights)

    @staticmethod
    def _cell_array(dataset: Dataset, given: Any) -> Array | None:
        if given is None:
            return None
        if isinstance(given, str):
            return Fields(dataset).labels(given)
        return inputs.per_cell(given, stored_geometry(dataset), "an array of cell values")


def _in_space(gradient: Array, view: View) -> Array:
    """A vector's gradient as `(n, 3, 3)`. Two components lie in the plane of a flat mesh."""
    if gradient.shape[1] == 3:
        return gradient
    columns = view.domain.mesh.varying_columns if view.domain.cell_dim == 2 else np.arange(3)
    full = np.zeros((len(gradient), 3, 3), gradient.dtype)
    full[:, columns if len(columns) == 2 else [0, 1]] = gradient
    return full
