"""`Series`: what every reader returns, and the checks that every step passes."""

from __future__ import annotations

import contextlib
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

import numpy as np

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.messages import library_errors

BY_PARAVIEW = "if ParaView opens it, choose File > Save Data there and pick a VTK format"
# How libraries say that a file ended before they had read all that it promised.
_ENDED_EARLY = re.compile(
    r"truncated|premature|unexpected end|\bEOF|end of file|too short|no element found|unclosed"
    r"|Error reading (binary|ascii) data|greater than file size|for key vtk",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Series:
    """A file's steps. A file without time has no `times`, and one step.

    A time that repeats is moved on slightly, since ParaView shows steps of one time together.
    """

    path: Path
    load: Callable[[int], Dataset]
    times: Sequence[float] = ()
    other_files: Sequence[Path] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", _apart(self.times))

    def __len__(self) -> int:
        return max(1, len(self.times))

    def index(self, time: int | str) -> int:
        """The step that "first", "last" or an index means; a negative index counts from the end."""
        index: object = {"first": 0, "last": -1}.get(str(time), time)
        if isinstance(index, str) and index.removeprefix("-").isdecimal():
            index = int(index)
        if not isinstance(index, Integral) or not -len(self) <= int(index) < len(self):
            raise TpgradError(
                f"no time step {time!r} in {self.path}; choose first, last, or an index from 0 "
                f"to {len(self) - 1}"
            )
        return int(index) % len(self)

    def step(self, index: int) -> Dataset:
        """Read one step."""
        with reading(self.path):
            dataset = self.load(index)
            leaves = [] if dataset is None else datasets.leaves(dataset)
            if not leaves:
                raise TpgradError("it holds no points")
            for leaf in leaves:
                _check(leaf)
        return dataset


def require_files(named: Iterable[Path]) -> None:
    """Refuse a file that names others which are not there."""
    for file in named:
        if not file.is_file():
            raise TpgradError(f"it names {file}, which is missing")


def _apart(times: Sequence[float]) -> list[float]:
    """A repeat adds a millionth of the shortest interval, or 1 if all the times are equal."""
    values, counts = np.unique(times), Counter[float]()
    shift = (
        max(1e-6 * np.diff(values).min(), 1e-12 * np.abs(values).max()) if len(values) > 1 else 1
    )
    result = []
    for time in times:
        result.append(float(time + shift * counts[time]))
        counts[time] += 1
    return result


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report any failure in this block as one line about `path`."""
    try:
        with library_errors():
            yield
    except TpgradError as error:
        if str(error).startswith("cannot read"):
            raise
        cause, reason = error.__cause__, str(error)
        from_library = cause is not None or reason.startswith("VTK")
        if from_library and _ENDED_EARLY.search(reason):
            reason = f"it ends too soon ({reason}); is it a whole file?"
        elif from_library and not isinstance(cause, PermissionError):
            reason = (
                f"it is damaged, or has something that is not supported ({reason}); {BY_PARAVIEW}"
            )
        raise TpgradError(f"cannot read {path}: {reason}") from cause


def _check(leaf: Dataset) -> None:
    """Refuse a data set whose parts disagree, before VTK follows an index out of its arrays."""
    points = leaf.GetNumberOfPoints()
    if leaf.IsA("vtkUnstructuredGrid"):
        datasets.checked_cells(leaf)
    elif leaf.IsA("vtkRectilinearGrid"):
        if tuple(map(len, datasets.rectilinear_axes(leaf)[0])) != datasets.dimensions(leaf):
            raise TpgradError("its coordinates do not match its dimensions")
    elif datasets.is_structured(leaf) and points != math.prod(datasets.dimensions(leaf)):
        raise TpgradError("its number of points does not match its dimensions")
    for data, count in (leaf.GetPointData(), points), (leaf.GetCellData(), leaf.GetNumberOfCells()):
        for array in datasets.each_array(data):
            if isinstance(array.GetName(), bytes):  # not UTF-8, so in a Western code page
                array.SetName(array.GetName().decode("cp1252", "replace"))
            if array.GetNumberOfTuples() != count:
                raise TpgradError(
                    f"{array.GetName()!r} has {array.GetNumberOfTuples()} values, not {count}"
                )
