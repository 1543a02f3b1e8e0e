"""The totals of each patch at every step, for a table or a curve."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from tpgrad.api import wall_tables
from tpgrad.formats.readers import open_series
from tpgrad.formats.writers.spreadsheet import Table
from tpgrad.jobs.job import Stage, quiet
from tpgrad.jobs.run import scratch_beside
from tpgrad.jobs.running import run_job
from tpgrad.jobs.walls import FindingWalls


def of_output(output: Path, axis: str | None) -> Table:
    """Those of the walls in a `.pvd` file, which has the steps of earlier runs too."""
    series = open_series(output)
    steps = range(len(series))
    return wall_tables.stacked(
        [wall_tables.of_patches(series.step(n), series.time(n), axis) for n in steps]
    )


def of_steps(
    job: FindingWalls,
    time: int | str,
    beside: Path,
    in_pieces: bool = False,
    client: Any = None,
    stage: Stage = quiet,
) -> Table:
    """Those of the steps that `time` picks, whose walls stay `beside` a path for the time being."""
    with scratch_beside(beside) as folder:
        output = folder / ("walls.pvtu" if in_pieces else "walls.pvd")
        try:
            # To resume makes it a series, even of one step.
            finished = run_job(job, output, time, client, resume=True, stage=stage)
        except BaseException as error:
            vars(error).pop("kept", None)
            raise
        return of_output(finished.output, job.options.axis)
