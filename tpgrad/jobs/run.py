"""What the writing of one step and that of a series have in common."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError, warn
from tpgrad.formats import writers
from tpgrad.formats.readers.series import UnreadableError
from tpgrad.formats.writers import atomic, parallel
from tpgrad.formats.writers.parallel import Written
from tpgrad.jobs.job import Account, Job, Stage


@dataclass
class Finished(Generic[Account]):
    """What a run did."""

    output: Path
    steps: list[int]  # those in the output that were asked for
    account: Account | None = None  # of the last that was worked on
    last: int = 0  # which that is
    kept: int = 0  # how many steps were there already
    count: int = 1  # how many the output has
    pieces: int = 0  # how many each step has


@dataclass
class Run(Generic[Account]):
    """A job, who shares its work, and who is told how far it is."""

    job: Job[Account]
    client: Any
    stage: Stage
    ending: str  # of an output in pieces, or ""

    def check_blank(self, each: list[dict[str, bool]], has_said: bool) -> None:
        """Refuse fields that have no results in any step, if they were named or are all there is.

        Others get a note, unless each step `has_said` so.
        """
        names = dict.fromkeys(name for own in each for name in own)
        blank = [name for name in names if all(own.get(name, True) for own in each)]
        refuses = bool(self.job.options.fields) or len(blank) == len(names)
        if refuses or not has_said:
            self.job.report_blank(blank, refuses)


def write_piece(stem: Path, ending: str, count: int, dataset: Dataset, number: int) -> Written:
    """Write the piece with this `number`, of so many, for an output with this `ending`."""
    file = stem.with_name(f"{stem.name}_{number}{parallel.serial(ending)}")
    with writers.writing(file):
        return parallel.write_piece(dataset, file, count)


def note_cut(time: float, fault: str) -> None:
    """Say that the last step cannot be read."""
    warn(f"the last step, at time {time:g}, is left out: {fault}")


@contextlib.contextmanager
def naming_time(time: float | None) -> Iterator[None]:
    """Let a refusal say which of several steps it is for."""
    try:
        yield
    except TpgradError as error:
        if time is None or isinstance(error, UnreadableError):
            raise
        raise TpgradError(f"{error} (at time {time:g})") from error.__cause__


@contextlib.contextmanager
def scratch_beside(beside: Path) -> Iterator[Path]:
    """A private folder for the time being, on the output's file system, which workers share."""
    folder = atomic.hidden_beside(beside.resolve())
    try:
        with writers.writing(beside):
            folder.mkdir(0o700)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
