"""`Job`: what is done to each step of a file. It can be sent to a worker, which opens the file."""

from __future__ import annotations

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from tpgrad.adapters.datasets import Dataset
from tpgrad.formats import writers
from tpgrad.formats.readers import open_series
from tpgrad.formats.readers.series import Series
from tpgrad.formats.writers.parallel import Written
from tpgrad.pieces.team import Team

Account = TypeVar("Account")
# Is told the name of each stage as it begins, and the fraction of the work that is done.
Stage = Callable[[str, float], None]
# May refuse a data set that is about to get arrays of these widths.
Check = Callable[[Dataset, Sequence[int]], None]
# Writes the piece with this number.
WritePiece = Callable[[Dataset, int], Written]

# On a worker, the job of its last task, which keeps its file's index and its mesh's analysis.
_last: dict[str, Job[Any]] = {}


class Job(ABC, Generic[Account]):
    """That on the file at `path`, with `options`. What it did to a step is an `Account`."""

    # What the default output's name ends in, and whether its pieces are small enough to be joined.
    word: ClassVar[str]
    is_small: ClassVar[bool] = False

    def __init__(self, path: Path, options: Any) -> None:
        self.path, self.options, self._token = path, options, uuid.uuid4().hex

    def __reduce__(self) -> tuple[Any, ...]:
        return _revived, (type(self), self._token, self.path.absolute(), self.options)

    @cached_property
    def series(self) -> Series:
        """The file's steps."""
        return open_series(self.path)

    @property
    @abstractmethod
    def settings(self) -> dict[str, object]:
        """All that the results depend on, but for the input."""

    @abstractmethod
    def on_whole(
        self, dataset: Dataset, is_part: bool, check: Check | None, stage: Stage
    ) -> tuple[Dataset, Account]:
        """The result for a step, which `is_part` of a series or not."""

    @abstractmethod
    def on_pieces(
        self, team: Team, ending: str, write: WritePiece | None
    ) -> tuple[list[Written] | Dataset, Account]:
        """Likewise in pieces, for an output with this `ending`; or with no `write`, joined."""

    def check_output(self, path: Path) -> None:
        """Refuse a place or a format that it cannot write."""
        writers.check_output(path)

    def write(self, path: Path, result: Dataset, account: Account) -> None:
        """Write the result of one step."""
        writers.write_dataset(path, result)

    @abstractmethod
    def blank_fields(self, account: Account) -> dict[str, bool]:
        """For each field, whether all its results are NaN."""

    @abstractmethod
    def report_blank(self, names: list[str], refuses: bool) -> None:
        """Say that of some fields."""


def quiet(name: str, done: float) -> None:
    """The `Stage` that shows nothing."""


def forget() -> None:
    """Let a worker drop its last job."""
    _last.clear()


def _revived(kind: type[Job[Any]], token: str, path: Path, options: Any) -> Job[Any]:
    if (job := _last.get(token)) is None:
        _last.clear()
        job = _last[token] = kind(path, options)
        job._token = token
    return job
