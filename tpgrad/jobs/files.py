"""`recover_file`: the command's own job, for programs."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from tpgrad.api.datasets import checked_path
from tpgrad.api.declarations import AllOptions, Names
from tpgrad.api.options import Options
from tpgrad.api.signatures import PathLike
from tpgrad.errors import TpgradError, own_notes, warn
from tpgrad.jobs.notes import summarised

if TYPE_CHECKING:
    from typing_extensions import Unpack


def recover_file(
    path: PathLike,
    output: PathLike | None,
    field: Names | None = None,
    *,
    client: Any = None,
    resume: bool = False,
    time: int | str | None = None,
    **options: Unpack[AllOptions],
) -> Path:
    """Write a copy of a solver's file with the results of `recover` added, and return its path.

    Only one step is in memory at a time. If the input is in pieces and `output` ends in `.pvtu`,
    `.pvts`, `.pvtr` or `.pvti`, only one piece is.

    Parameters
    ----------
    output : path, or None for `<name>_recovered` beside the input
        Several steps need a `.pvd` file. For steps in pieces, `out.pvtu` gives `out.pvd`.
    field, **options
        As for `recover`.
    client : dask.distributed.Client, optional
        Its workers share the pieces, or else the steps. They must see the same files.
    resume : bool
        Keep the steps that an earlier call with the same options wrote from the same input.
    time : optional
        "first", "last", "all", an index, a slice such as "10:20:2", a time such as "t=0.1", or
        times as in "t=1:2". By default all steps for a `.pvd` file, and else the last.
    """
    from tpgrad.jobs.recovering import Recovering
    from tpgrad.jobs.running import run_job

    if not (client is None or hasattr(client, "submit")):
        raise TpgradError(f"client must be a dask.distributed.Client, not {type(client).__name__}")
    job = Recovering(checked_path(path), Options(field, **options))
    with own_notes() as notes:
        finished = run_job(job, None if output is None else Path(output), time, client, resume)
    for line in summarised(notes):
        warn(line)
    return finished.output
