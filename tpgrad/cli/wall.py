"""`tpgrad wall`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator

from tpgrad.adapters.datasets import Dataset
from tpgrad.api import walls
from tpgrad.api.walls import WallOptions, WallResults
from tpgrad.cli import notes, outputs, report
from tpgrad.cli.progress import progress
from tpgrad.cli.report import say
from tpgrad.cli.wall_tables import print_tables
from tpgrad.formats import writers
from tpgrad.formats.readers import open_series


def run(arguments: Namespace) -> None:
    """Write the walls of each step, and print the table of the last."""
    series, output = open_series(arguments.input), arguments.output
    steps = outputs.steps(series, arguments.time, output)
    output = output or outputs.beside(series, "wall", ".pvd" if len(steps) > 1 else ".vtu")
    outputs.check_place(output, series)
    choices = arguments.field or [], arguments.patch or [], arguments.coefficient
    options = WallOptions(*choices, arguments.source, arguments.pressure, arguments.axis)
    last: list[WallResults] = []

    def each_step() -> Iterator[tuple[float, Dataset]]:
        with progress() as stage:
            for position, step in enumerate(steps):
                stage(f"step {position + 1} of {len(steps)}", position / len(steps))
                with notes.at_time(series.times[step] if len(steps) > 1 else None):
                    last[:] = [walls.walls(series.step(step), options)]
                yield series.times[step] if series.times else 0.0, last[0].surface

    if output.suffix.lower() == ".pvd":
        writers.write_series(output, each_step())
    else:
        ((_, surface),) = each_step()
        writers.write_dataset(output, surface)
    say("Read", str(arguments.input))
    report.steps(series, steps)
    print_tables(last[0], options)
    report.wrote(output, len(steps))
