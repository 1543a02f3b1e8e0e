"""`tpgrad wall`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

from tpgrad.api import wall_tables
from tpgrad.api.wall_inputs import WallOptions
from tpgrad.cli import report, sides
from tpgrad.cli.progress import running
from tpgrad.cli.wall_report import print_tables
from tpgrad.errors import TpgradError
from tpgrad.formats.writers.spreadsheet import Table, is_table, write_table
from tpgrad.jobs import outputs, totals
from tpgrad.jobs.job import Stage
from tpgrad.jobs.run import Finished
from tpgrad.jobs.running import run_job
from tpgrad.jobs.walls import Account, FindingWalls


def run(arguments: Namespace) -> None:
    """Write the walls of each step and any table of their totals, and print that of the last."""
    choices = arguments.field or [], arguments.patch or [], arguments.coefficient
    named = {
        name: getattr(arguments, name)
        for name in ("source", "pressure", "axis", "young", "poisson", "plane")
    }
    options = WallOptions(*choices, **named, as_curves=is_table(arguments.output))
    job, output, table, time = (
        FindingWalls(arguments.input, options),
        arguments.output,
        arguments.table,
        arguments.time,
    )
    if table:
        _check_table(table, output, job)
        if output and not outputs.holds_steps(output.suffix.lower()) and time is not None:
            time = job.series.indices(time)[-1]
    with running(job, arguments) as (client, stage):
        finished = run_job(job, output, time, client, arguments.resume, stage)
        if table:
            write_table(table, _totals(job, finished, arguments, client, stage))
    if finished.account:
        found = finished.account.results
        report.say("Read", str(arguments.input))
        steps = job.series.indices(arguments.time or "all") if table else finished.steps
        report.steps(job.series, steps, finished.last)
        places = found.surface, found.patch, found.names, found.extents, found.is_list
        report.say_all("Sides", sides.lines(*places))
        print_tables(found, options)
    report.wrote(finished)
    if table:
        report.say(
            "",
            f"{table}, with each patch's totals"
            + " at every step" * (len(job.series) > 1 and arguments.time is None),
        )


def _check_table(table: Path, output: Path | None, job: FindingWalls) -> None:
    if not is_table(table):
        raise TpgradError(f"cannot write {table}: a table's name must end in .csv")
    if output and output.resolve() == table.resolve():
        raise TpgradError("the faces and the totals need two files; name another with --table")
    outputs.check_place(table, job.series)


def _totals(
    job: FindingWalls, finished: Finished[Account], arguments: Namespace, client: Any, stage: Stage
) -> Table:
    """An output of one step has too few, unless just that was asked for."""
    series, axis, time = job.series, job.options.axis, arguments.time or "all"
    if finished.output.suffix.lower() == ".pvd":
        return totals.of_output(finished.output, axis)
    if len(series.indices(time)) > 1:
        in_pieces = bool(finished.pieces or (client and series.pieces(finished.last)))
        return totals.of_steps(job, time, arguments.table, in_pieces, client, stage)
    assert finished.account
    found = finished.account.results
    return wall_tables.of_patches(
        wall_tables.with_moments(found.surface, found, axis), series.time(finished.last), axis
    )
