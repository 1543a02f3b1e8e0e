"""`tpgrad recover`."""

from __future__ import annotations

import dataclasses
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

from tpgrad.api.options import Options
from tpgrad.api.plan import plan
from tpgrad.api.recoverer import Recoverer
from tpgrad.cli import outputs, report
from tpgrad.cli.progress import Stage, progress
from tpgrad.cli.report import say
from tpgrad.io import writers
from tpgrad.io.datasets import Dataset
from tpgrad.io.fields import Fields
from tpgrad.io.readers import open_series
from tpgrad.io.readers.series import Series
from tpgrad.io.writers.kinds import fitting_ending
from tpgrad.recovery.advice import advise


def run(arguments: Namespace) -> None:
    """Read, recover and write."""
    names = (field.name for field in dataclasses.fields(Options))
    recoverer = Recoverer(Options(**{name: getattr(arguments, name) for name in names}))
    series, output = open_series(arguments.input), arguments.output
    if output:
        outputs.check_place(output, series)
    steps = outputs.steps(series, arguments.time, output)
    with progress() as stage:
        job = _Job(series, steps, recoverer, stage)
        if len(steps) > 1 or (output and output.suffix.lower() == ".pvd"):
            output = output or outputs.beside(series, "recovered", ".pvd")
            writers.write_series(output, job.each_step())
        else:
            output = job.write_one(output)

    say("Read", f"{series.path}: {job.found}")
    _describe(recoverer, job.shared)
    if len(steps) == 1 and len(series) > 1:
        last = "the last step, " * (steps[0] == len(series) - 1)
        when = f"{last}index {steps[0]} of {len(series)} steps, at time {series.times[steps[0]]:g}"
        say("Time", f"only {when}; a .pvd output can hold them all")
    say("Wrote", f"{output}" + f", with {len(steps)} time steps" * (len(steps) > 1))


class _Job:
    """Reads and recovers steps one at a time, so that memory holds only one."""

    def __init__(
        self, series: Series, steps: list[int], recoverer: Recoverer, stage: Stage
    ) -> None:
        self.series, self.steps, self.recoverer, self._stage = series, steps, recoverer, stage
        self._position = 0
        recoverer.on_field = lambda name, done: self._show(f"recovering {name}", 0.3 + 0.4 * done)
        # What the first step holds, and the names that both its points and its cells have.
        self.found, self.shared = "", set[str]()

    def each_step(self) -> Iterator[tuple[float, Dataset]]:
        """Each step's time and result."""
        for position, step in enumerate(self.steps):
            self._position = position
            yield self.series.times[step] if self.series.times else 0.0, self._done(self._read())

    def write_one(self, output: Path | None) -> Path:
        """Write the only step, by default beside the input. A format must hold all of it."""
        dataset = self._read()
        tasks = plan(dataset, self.recoverer.options)
        widths = [len(task.labels(kind)) for task in tasks for kind in task.kinds]

        def place(copy: Dataset) -> Path:
            return output or outputs.beside(self.series, "recovered", fitting_ending(copy))

        result = self._done(dataset, lambda copy: writers.check_output(place(copy), copy, widths))
        writers.write_dataset(place(result), result)
        return place(result)

    def _read(self) -> Dataset:
        self._show("reading", 0)
        dataset = self.series.step(self.steps[self._position])
        if not self._position:
            self.found, self.shared = report.contents(dataset), Fields(dataset).on_both()
        return dataset

    def _done(self, dataset: Dataset, check: Callable[[Dataset], None] | None = None) -> Dataset:
        result = self.recoverer(dataset, check)
        self._show("writing", 0.7)
        return result

    def _show(self, what: str, done: float) -> None:
        count = len(self.steps)
        step = f"step {self._position + 1} of {count}, " * (count > 1)
        self._stage(step + what, (self._position + done) / count)


def _describe(recoverer: Recoverer, shared: set[str]) -> None:
    """Say what was done, for the last step if there were several.

    `shared` has the names that both points and cells have.
    """
    outcomes, options = recoverer.outcomes, recoverer.options
    for structure in dict.fromkeys(report.structure(outcome.view) for outcome in outcomes):
        say("Mesh", structure + "; split by regions" * bool(options.regions))
    for on_cells, place in (False, "point"), (True, "cell"):
        if used := [o.task.field for o in outcomes if o.task.field.on_cells == on_cells]:
            other = "points" if on_cells else "cells"
            choice = f"; for those on the {other} too, see --source" * bool(
                shared.intersection(field.name for field in used)
            )
            say("Used", f"{place} values of {', '.join(field.name for field in used)}{choice}")
    ways = dict.fromkeys(report.way(o.view.domain, o.scheme, o.at_centres) for o in outcomes)
    for method in dict.fromkeys(method for method, _ in ways):
        how = "; ".join(way for other, way in ways if other == method)
        say("Method", f"{method}{' (chosen by auto)' * outcomes[0].by_auto}; {how}")
    if not (options.names_method or outcomes[0].by_auto):
        advised = (advise(outcome.view.domain, outcome.at_centres) for outcome in outcomes)
        if better := next((one for one in advised if one.scheme != options.scheme), None):
            say("Advice", f"--method auto would choose {better.scheme}: {better.reason}")
    added = ", ".join(f"{o.task.field.name}_{k}" for o in outcomes for k in o.task.kinds)
    say("Added", added + ", at the cells' centres" * (options.at == "cells"))
    for task, *_, error in outcomes:
        if error:
            whole = "in the energy norm" if "displacement" in task.roles else "of the gradient"
            share = f"{100 * error.relative:.3g}% {whole}"
            say("Estimate", f"{task.field.name}: error {error.total:.4g}, {share}")
