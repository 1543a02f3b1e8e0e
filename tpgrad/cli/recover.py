"""`tpgrad recover`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

from tpgrad.adapters.datasets import GHOST_FLAGS, Dataset
from tpgrad.adapters.fields import Fields
from tpgrad.api.checks import report_empty
from tpgrad.api.options import OPTIONS, Options
from tpgrad.api.recoverer import Outcome, Recoverer
from tpgrad.api.tasks import tasks_of
from tpgrad.cli import notes, outputs, report
from tpgrad.cli.progress import Stage, progress
from tpgrad.cli.report import say
from tpgrad.formats import writers
from tpgrad.formats.readers import open_series
from tpgrad.formats.readers.series import Series
from tpgrad.formats.writers.kinds import fitting_ending
from tpgrad.plan import words
from tpgrad.plan.methods import DEFAULT
from tpgrad.schemes.auto import Auto


def run(arguments: Namespace) -> None:
    """Read, recover and write."""
    given = {name: getattr(arguments, name) for name in OPTIONS}
    options = Options(arguments.field, **given)
    series, output = open_series(arguments.input), arguments.output
    if output:
        outputs.check_place(output, series)
    steps = outputs.steps(series, arguments.time, output)
    recoverer = Recoverer(options, is_part=len(steps) > 1)
    with progress() as stage:
        job = _Job(series, steps, recoverer, stage)
        if len(steps) > 1 or (output and output.suffix.lower() == ".pvd"):
            output = output or outputs.beside(series, "recovered", ".pvd")
            writers.write_series(output, job.each_step())
        else:
            output = job.write_one(output)

    say("Read", f"{arguments.input}: {job.found}")
    report.steps(series, steps)
    _describe(recoverer, job.shared, job.names)
    report.wrote(output, len(steps))


class _Job:
    """Reads and recovers steps one at a time, so that memory holds only one."""

    def __init__(
        self, series: Series, steps: list[int], recoverer: Recoverer, stage: Stage
    ) -> None:
        self.series, self.steps, self.recoverer, self._stage = series, steps, recoverer, stage
        self._position = 0
        recoverer.reports_blank = True
        recoverer.on_field = lambda name, done: self._show(f"recovering {name}", 0.3 + 0.4 * done)
        # What the last step holds: in words, its fields, and those on both points and cells.
        self.found, self.names, self.shared = "", list[str](), set[str]()

    def each_step(self) -> Iterator[tuple[float, Dataset]]:
        """Each step's time and result. Some may lack a field's values, but not all."""
        tried, found = dict[str, None](), set[str]()
        for position, step in enumerate(self.steps):
            self._position = position
            yield self.series.times[step] if self.series.times else 0.0, self._done(self._read())
            tried |= dict.fromkeys(own.task.field.name for own in self.recoverer.outcomes)
            found |= {own.task.field.name for own in self.recoverer.outcomes if not own.is_empty}
        if self.recoverer.options.fields or not found:
            report_empty([name for name in tried if name not in found], refuses=True)

    def write_one(self, output: Path | None) -> Path:
        """Write the only step, by default beside the input. A format must hold all of it."""
        dataset = self._read()
        tasks = tasks_of(dataset, self.recoverer.options)
        widths = [len(task.labels(kind)) for task in tasks for kind in task.kinds]

        def place(copy: Dataset) -> Path:
            return output or outputs.beside(self.series, "recovered", fitting_ending(copy))

        result = self._done(dataset, lambda copy: writers.check_output(place(copy), copy, widths))
        writers.write_dataset(place(result), result)
        return place(result)

    def _read(self) -> Dataset:
        self._show("reading", 0)
        dataset = self.series.step(self.steps[self._position])
        if self._position == len(self.steps) - 1:
            fields = Fields(dataset)
            self.found, self.shared = report.contents(dataset), fields.on_both()
            self.names = [field.name for field in fields.own() if field.name != GHOST_FLAGS]
        return dataset

    def _done(self, dataset: Dataset, check: Callable[[Dataset], None] | None = None) -> Dataset:
        with notes.at_time(self.series.times[self._position] if len(self.steps) > 1 else None):
            result = self.recoverer(dataset, check)
        self._show("writing", 0.7)
        return result

    def _show(self, what: str, done: float) -> None:
        count = len(self.steps)
        step = f"step {self._position + 1} of {count}, " * (count > 1)
        self._stage(step + what, (self._position + done) / count)


def _describe(recoverer: Recoverer, shared: set[str], names: list[str]) -> None:
    """Say what was done with the fields of these `names`, of which some are `shared`."""
    outcomes, options = recoverer.outcomes, recoverer.options
    # A field with holes or jumps sees less of the mesh. The notes tell of those.
    views = (outcome.view for outcome in outcomes)
    whole = max(views, key=lambda view: (view.geometry.cell_count, view.joined))
    patches = recoverer.survey.stored.patches if recoverer.survey else None
    say("Mesh", words.structure(whole, patches) + "; split by regions" * bool(options.regions))
    report.say_all("Used", _used(outcomes, shared))
    given = {outcome.task.field.name for outcome in outcomes}
    given |= set(options.inputs)
    if not options.fields and (others := [name for name in names if name not in given]):
        say("Left out", f"{', '.join(others)}; -f names a field to use")
    by_auto = isinstance(options.gradient_method, Auto)
    report.say_all("Method", _methods(outcomes, by_auto))
    if not (options.names_method or by_auto):
        advised = (words.advise(outcome.view.geometry, outcome.at_centres) for outcome in outcomes)
        if better := next((one for one in advised if one.method != DEFAULT), None):
            say("Advice", f"--method auto would choose {better.method}: {better.reason}")
    say("Added", _added(outcomes) + ", at the cells' centres" * (options.at == "cells"))
    for outcome in outcomes:
        if error := outcome.estimate:
            is_energy = options.coefficient or "displacement" in outcome.task.roles
            norm = "in the energy norm" if is_energy else "of the gradient"
            share = f"{round(100 * error.relative, 6):.3g}% {norm}"
            say("Estimate", f"{outcome.task.field.name}: error {error.total:.4g}, {share}")


def _used(outcomes: list[Outcome], shared: set[str]) -> Iterator[str]:
    for on_cells, place, other in (False, "point", "cells"), (True, "cell", "points"):
        if used := [o.task.field.name for o in outcomes if o.task.field.on_cells == on_cells]:
            choice = f"; for those on the {other}, use --source {other}" * bool(shared & {*used})
            yield f"{place} values of {', '.join(used)}{choice}"


def _methods(outcomes: list[Outcome], by_auto: bool) -> Iterator[str]:
    """Each method that ran, with the fields that took it if there is more than one."""
    fields: dict[str, list[str]] = {}
    for outcome in outcomes:
        fields.setdefault(outcome.method, []).append(outcome.task.field.name)
    for ran, own in fields.items():
        which = f", for {', '.join(own)}" * (len(fields) > 1)
        yield ran + " (chosen by auto)" * by_auto + which
    fits = (outcome.estimate_method for outcome in outcomes if outcome.estimate_method)
    if others := [fit for fit in dict.fromkeys(fits) if [fit] != list(fields)]:
        yield f"{' and '.join(others)}, for the estimate"


def _added(outcomes: list[Outcome]) -> str:
    """The new arrays. Where there are many, those that every field gets are named once."""
    kinds = [outcome.task.kinds for outcome in outcomes]
    common = [kind for kind in kinds[0] if len(kinds) > 3 and all(kind in own for own in kinds)]
    each = [f"{', '.join(f'<field>_{kind}' for kind in common)} for each field"] * bool(common)
    rest = (f"{o.task.field.name}_{k}" for o in outcomes for k in o.task.kinds if k not in common)
    return ", ".join([*each, *rest])
