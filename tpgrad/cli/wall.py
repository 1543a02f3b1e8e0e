"""`tpgrad wall`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator

from tpgrad.adapters.datasets import Dataset
from tpgrad.api import checks, walls
from tpgrad.api.wall_inputs import WallOptions
from tpgrad.api.walls import WallResults
from tpgrad.cli import notes, outputs, report, sides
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
    named = "source", "pressure", "axis", "young", "poisson", "plane"
    options = WallOptions(*choices, **{name: getattr(arguments, name) for name in named})
    last: list[WallResults] = []
    places: list[str] = []

    def each_step() -> Iterator[tuple[float, Dataset]]:
        found = set[str]()
        with progress() as stage:
            for position, step in enumerate(steps):
                stage(f"step {position + 1} of {len(steps)}", position / len(steps))
                with notes.at_time(series.times[step] if len(steps) > 1 else None):
                    dataset = series.step(step)
                    last[:] = [walls.walls(dataset, options, is_part=len(steps) > 1)]
                found |= {field.name for field in last[0].fields} - set(last[0].empty)
                if step == steps[-1]:
                    if options.fields or not found:  # some steps may lack values, but not all
                        lacking = [name for name in last[0].empty if name not in found]
                        checks.report_empty(lacking, True, walls.AT_WALLS)
                    places[:] = sides.lines(dataset, last[0].walls)
                yield series.times[step] if series.times else 0.0, last[0].surface

    if output.suffix.lower() == ".pvd":
        writers.write_series(output, each_step())
    else:
        ((_, surface),) = each_step()
        writers.write_dataset(output, surface)
    say("Read", str(arguments.input))
    report.steps(series, steps)
    report.say_all("Sides", places)
    print_tables(last[0], options)
    report.wrote(output, len(steps))
