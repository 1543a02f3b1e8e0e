"""`tpgrad wall`."""

from __future__ import annotations

from argparse import Namespace

from tpgrad.api.wall_inputs import WallOptions
from tpgrad.cli import report, sides
from tpgrad.cli.progress import running
from tpgrad.cli.wall_report import print_tables
from tpgrad.formats.writers.spreadsheet import is_table
from tpgrad.jobs import totals
from tpgrad.jobs.running import run_job
from tpgrad.jobs.walls import FindingWalls

_NAMED = "source", "pressure", "axis", "young", "poisson", "plane"


def run(arguments: Namespace) -> None:
    """Write the walls of each step and any table of their totals, and print that of the last."""
    output, table, time = arguments.output, arguments.table, arguments.time
    choices = arguments.field or [], arguments.patch or [], arguments.coefficient
    named = {name: getattr(arguments, name) for name in _NAMED}
    job = FindingWalls(arguments.input, WallOptions(*choices, **named, as_curves=is_table(output)))
    if table:
        totals.check_table(table, output, job)
    with running(job, arguments) as (client, stage):
        if table:
            finished = totals.run_with_table(
                job, output, table, time, client, arguments.resume, stage
            )
        else:
            finished = run_job(job, output, time, client, arguments.resume, stage)
    if finished.account:
        found = finished.account.results
        report.say("Read", str(arguments.input))
        steps = job.series.indices(time or "all") if table else finished.steps
        report.steps(job.series, steps, finished.last)
        places = found.surface, found.patch, found.names, found.extents, found.is_list
        report.say_all("Sides", sides.lines(*places))
        print_tables(found, job.options)
    report.wrote(finished)
    if table:
        every = " at every step" * (len(job.series) > 1 and time is None)
        report.say("", f"{table}, with each patch's totals{every}")
