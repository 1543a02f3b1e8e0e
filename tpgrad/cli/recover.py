"""`tpgrad recover`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator

from tpgrad.api.declarations import OPTIONS
from tpgrad.api.options import Options
from tpgrad.cli import report
from tpgrad.cli.progress import running
from tpgrad.cli.report import say
from tpgrad.jobs.recovering import Account, Done, Recovering
from tpgrad.jobs.running import run_job
from tpgrad.schemes.auto import Auto

# The report has the largest values of this many results.
LISTED = 12


def run(arguments: Namespace) -> None:
    """Read, recover and write."""
    options = Options(arguments.field, **{name: getattr(arguments, name) for name in OPTIONS})
    with running(job := Recovering(arguments.input, options), arguments) as (client, stage):
        finished = run_job(job, arguments.output, arguments.time, client, arguments.resume, stage)
    if account := finished.account:
        say("Read", f"{arguments.input}: {report.contents(account.contents)}")
        report.steps(job.series, finished.steps, finished.last)
        _describe(account, options)
    report.wrote(finished)


def _describe(account: Account, options: Options) -> None:
    outcomes = account.done
    say("Mesh", account.mesh + "; split by regions" * bool(options.regions))
    report.say_all("Used", _used(outcomes, account.shared))
    given = {outcome.task.field.name for outcome in outcomes} | set(options.inputs)
    if not options.fields and (others := [name for name in account.names if name not in given]):
        say("Left out", f"{', '.join(others)}; -f names a field to use")
    report.say_all("Method", _methods(outcomes, isinstance(options.gradient_method, Auto)))
    if better := account.advice:
        say("Advice", f"--method auto would choose {better.method}: {better.reason}")
    say("Added", _added(outcomes) + ", at the cells' centres" * (options.at == "cells"))
    report.say_all(
        "Largest", map(str, [own for done in outcomes for own in done.peaks if own][:LISTED])
    )
    for outcome in outcomes:
        if error := outcome.estimate:
            is_energy = options.coefficient or "displacement" in outcome.task.roles
            norm = "in the energy norm" if is_energy else "of the gradient"
            share = f"{round(100 * error.relative, 6):.3g}% {norm}"
            say("Estimate", f"{outcome.task.field.name}: error {error.total:.4g}, {share}")


def _used(outcomes: list[Done], shared: set[str]) -> Iterator[str]:
    for on_cells, place, other in (False, "point", "cells"), (True, "cell", "points"):
        if used := [o.task.field.name for o in outcomes if o.task.field.on_cells == on_cells]:
            choice = f"; for those on the {other}, use --source {other}" * bool(shared & {*used})
            yield f"{place} values of {', '.join(used)}{choice}"


def _methods(outcomes: list[Done], by_auto: bool) -> Iterator[str]:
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


def _added(outcomes: list[Done]) -> str:
    """The new arrays. Where there are many, those that every field gets are named once."""
    kinds = [outcome.task.kinds for outcome in outcomes]
    common = [kind for kind in kinds[0] if len(kinds) > 3 and all(kind in own for own in kinds)]
    each = [f"{', '.join(f'<field>_{kind}' for kind in common)} for each field"] * bool(common)
    rest = (f"{o.task.field.name}_{k}" for o in outcomes for k in o.task.kinds if k not in common)
    return ", ".join([*each, *rest])
