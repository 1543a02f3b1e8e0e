"""Run a job on a file: choose the steps and the output, and write one step or a series."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from tpgrad.formats.writers import parallel
from tpgrad.jobs import outputs
from tpgrad.jobs.job import Account, Job, Stage, quiet
from tpgrad.jobs.run import Finished
from tpgrad.jobs.several import SeriesRun
from tpgrad.jobs.single import SingleRun


def run_job(
    job: Job[Account],
    output: Path | None,
    time: int | str | None = None,
    client: Any = None,
    resume: bool = False,
    stage: Stage = quiet,
) -> Finished[Account]:
    """Write the results of `job` to `output`, by default beside the input."""
    series, ending = job.series, output.suffix.lower() if output else ""
    if output:
        job.check_output(output)
        outputs.check_place(output, series)
    are_several = outputs.is_series(series, time, ending, resume)
    steps = outputs.steps(series, time, ending, job.options.fields, are_several)
    in_pieces = ending if ending in parallel.ENDINGS else ""
    if not are_several:
        return SingleRun(job, client, stage, in_pieces).write(
            steps[0], output, time in (None, "last")
        )
    if not output:
        output = outputs.beside(series, job.word, ".pvd")
    elif in_pieces:
        output = output.with_suffix(".pvd")
        outputs.check_place(output, series)
    return SeriesRun(job, client, stage, in_pieces).write(steps, output, resume)
