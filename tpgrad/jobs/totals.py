"""The totals of each patch at every step, for a table or a curve."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from tpgrad.api import wall_tables
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import open_series
from tpgrad.formats.writers.spreadsheet import Table, is_table, write_table
from tpgrad.jobs import outputs
from tpgrad.jobs.job import Stage, quiet
from tpgrad.jobs.run import Finished, scratch_beside
from tpgrad.jobs.running import run_job
from tpgrad.jobs.several import SeriesRun
from tpgrad.jobs.walls import Account, FindingWalls


def check_table(table: Path, output: Path | None, job: FindingWalls) -> None:
    """Refuse a name for the table before any work is done."""
    if not is_table(table):
        raise TpgradError(f"cannot write {table}: a table's name must end in .csv")
    if output and output.resolve() == table.resolve():
        raise TpgradError("the faces and the totals need two files; name another with --table")
    outputs.check_place(table, job.series)


def run_with_table(
    job: FindingWalls,
    output: Path | None,
    table: Path,
    time: int | str | None,
    client: Any,
    resume: bool,
    stage: Stage,
) -> Finished[Account]:
    """As `run_job`, with the totals at the steps that `time` picks, by default all, in `table`.

    An output that holds just one step gets the last of those.
    """
    series, axis = job.series, job.options.axis
    finished = run_job(job, output, outputs.as_held(series, time, output), client, resume, stage)
    time = "all" if time is None else time
    if finished.output.suffix.lower() == ".pvd":
        totals = _of_output(finished.output, axis)
    elif len(series.indices(time)) > 1:
        in_pieces = bool(finished.pieces or (client and series.pieces(finished.last)))
        totals = of_steps(job, time, table, in_pieces, client, stage)
    else:
        assert finished.account
        found = finished.account.results
        surface = wall_tables.with_moments(found.surface, found, axis)
        totals = wall_tables.of_patches(surface, series.time(finished.last), axis)
    write_table(table, totals)
    return finished


def of_steps(
    job: FindingWalls,
    time: int | str,
    beside: Path,
    in_pieces: bool = False,
    client: Any = None,
    stage: Stage = quiet,
) -> Table:
    """Those of the steps that `time` picks, whose walls stay `beside` a path for the time being."""
    steps = outputs.steps(job.series, time, ".pvd", job.options.fields, are_several=True)
    with scratch_beside(beside) as folder:
        run = SeriesRun(job, client, stage, ".pvtu" * in_pieces)
        run.write(steps, folder / "walls.pvd", keeps=False)
        return _of_output(folder / "walls.pvd", job.options.axis)


def _of_output(output: Path, axis: str | None) -> Table:
    """Those of the walls in a `.pvd` file, which has the steps of earlier runs too."""
    series = open_series(output)
    steps = range(len(series))
    return wall_tables.stacked(
        [wall_tables.of_patches(series.step(n), series.time(n), axis) for n in steps]
    )
