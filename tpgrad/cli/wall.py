"""`tpgrad wall`."""

from __future__ import annotations

from argparse import Namespace

from tpgrad.api.wall_inputs import WallOptions
from tpgrad.cli import report, sides
from tpgrad.cli.progress import run_job
from tpgrad.cli.wall_tables import print_tables
from tpgrad.jobs.walls import FindingWalls


def run(arguments: Namespace) -> None:
    """Write the walls of each step, and print the table of the last."""
    choices = arguments.field or [], arguments.patch or [], arguments.coefficient
    named = "source", "pressure", "axis", "young", "poisson", "plane"
    options = WallOptions(*choices, **{name: getattr(arguments, name) for name in named})
    finished = run_job(job := FindingWalls(arguments.input, options), arguments)
    if finished.account:
        found = finished.account.results
        report.say("Read", str(arguments.input))
        report.steps(job.series, finished.steps, finished.last)
        places = found.surface, found.patch, found.names, found.extents, found.is_list
        report.say_all("Sides", sides.lines(*places))
        print_tables(found, options)
    report.wrote(finished)
