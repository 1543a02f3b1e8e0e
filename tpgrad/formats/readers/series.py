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

from tpgrad.adapters import cell_lists, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.messages import library_errors

BY_PARAVIEW = "if ParaView opens it, choose File > Save Data there and pick a VTK format"
# How libraries say that a file ended before they had read all that it promised.
_ENDED_EARLY = re.compile(
    r"truncated|premature|unexpected end|\bEOF|end of file|too short|no element found|unclosed"
    r"|Error reading (binary|ascii) data|greater than file size|for key vtk",
    re.IGNORECASE,
)
# A time is that of a step if they differ by this fraction, as the report's six digits may.
SAME_TIME = 1e-5


class UnreadableError(TpgradError):
    """A file is missing, damaged or cut short."""


@dataclass(frozen=True)
class Piece:
    """One of the pieces of a step, which another process may read."""

    path: Path
    load: Callable[[], Dataset | None]

    def read(self) -> Dataset | None:
        """It, unless it has no points."""
        with reading(self.path):
            return _checked(self.load())


@dataclass(frozen=True)
class Series:
    """A file's steps. A file without time has no `times`, and one step.

    A time that repeats is moved on slightly, since ParaView shows steps of one time together.
    Where a format can tell without reading a step, it gives the last three for its index: all files
    that the step depends on, its pieces, and the names of its fields.
    """

    path: Path
    load: Callable[[int], Dataset]
    times: Sequence[float] = ()
    other_files: Sequence[Path] = ()
    files_of: Callable[[int], list[Path]] | None = None
    pieces_of: Callable[[int], list[Piece]] | None = None
    fields_of: Callable[[int], set[str]] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", _apart(self.times))

    def __len__(self) -> int:
        return max(1, len(self.times))

    def time(self, index: int) -> float:
        """That of a step, or 0 if the file has none."""
        return self.times[index] if self.times else 0.0

    def index(self, time: int | str) -> int:
        """The step that "first", "last", "t=0.1" or an index means, which may be negative."""
        if str(time).startswith("t="):
            return self._at(_number(str(time)[2:], time))
        index: object = {"first": 0, "last": -1}.get(str(time), time)
        if isinstance(index, str) and index.removeprefix("-").isdecimal():
            index = int(index)
        if not isinstance(index, Integral) or not -len(self) <= int(index) < len(self):
            raise TpgradError(
                f"no time step {time!r} in {self.path}; choose first, last, an index from 0 "
                f"to {len(self) - 1}, or a time as in t={self.time(-1):g}"
            )
        return int(index) % len(self)

    def indices(self, time: int | str) -> list[int]:
        """Likewise for "all", a slice such as "10:20:2", or times from one to another: "t=1:2"."""
        text, steps = str(time), list(range(len(self)))
        if ":" not in text:
            return steps if text == "all" else [self.index(time)]
        if re.fullmatch(r"t=[^:]*:[^:]*", text):
            ends = zip(text[2:].split(":"), (-math.inf, math.inf), strict=True)
            low, high = (_number(own, time) if own else end for own, end in ends)
            low, high = low - SAME_TIME * abs(low), high + SAME_TIME * abs(high)
            steps = [step for step in steps if low <= self.time(step) <= high]
        elif re.fullmatch(r"(-?\d+)?:(-?\d+)?(:0*[1-9]\d*|:)?", text):
            steps = steps[slice(*(int(own) if own else None for own in text.split(":")))]
        else:
            raise TpgradError(
                f"{text!r} is no range; give indices as in 10:20:2, or times as in t=1:2"
            )
        if not steps:
            span = f"{len(self)}, from t={self.time(0):g} to t={self.time(-1):g}"
            raise TpgradError(f"no time step of {self.path} lies in {text}; it has {span}")
        return steps

    def having(self, names: Sequence[str], steps: list[int]) -> list[int]:
        """`steps`, less those that are known to lack a field of these `names`, unless all do.

        OpenFOAM's function objects may write times of their own.
        """
        found = [step for step in steps if self._may_have(names, step)] or steps
        if lacking := sorted({*steps} - {*found}):
            fields = " or ".join(map(repr, names))
            more = f" and {len(lacking) - 1} later are" if lacking[1:] else " is"
            warn(f"the step at time {self.time(lacking[0]):g}{more} left out, for want of {fields}")
        return found

    def latest(self, names: Sequence[str], before: int | None = None) -> int:
        """The last step, or the last `before` one, that may have the fields of these `names`."""
        steps = range(len(self) if before is None else before)
        last = next((step for step in reversed(steps) if self._may_have(names, step)), steps[-1])
        return self.having(names, list(steps[last:]))[0]

    def pick(self, time: int | str, names: Sequence[str]) -> int:
        """As `index`, but "last" means the `latest` step with these fields."""
        return self.latest(names) if time == "last" else self.index(time)

    def _may_have(self, names: Sequence[str], step: int) -> bool:
        if not (self.fields_of and names):
            return True
        with reading(self.path):
            present = self.fields_of(step)
        return all({name, name.split(",")[0].strip()} & present for name in names)

    def step(self, index: int) -> Dataset:
        """Read one step."""
        with reading(self.path):
            if (dataset := _checked(self.load(index))) is None:
                raise TpgradError("it holds no points")
        return dataset

    def pieces(self, index: int) -> list[Piece]:
        """Those of one step, if it is stored in pieces."""
        with reading(self.path):
            return self.pieces_of(index) if self.pieces_of else []

    def _at(self, time: float) -> int:
        gaps = np.abs(np.subtract(self.times or [0], time))
        if gaps.min() > SAME_TIME * abs(time):
            nearest = " and ".join(f"t={self.time(i):g}" for i in sorted(np.argsort(gaps)[:2]))
            raise TpgradError(f"no step of {self.path} is at t={time:g}; it has {nearest}")
        return int(gaps.argmin())


def _number(text: str, given: object) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise TpgradError(f"{given!r} is no time; give one as in t=0.1")


def _checked(dataset: Dataset | None) -> Dataset | None:
    leaves = [] if dataset is None else datasets.leaves(dataset)
    for leaf in leaves:
        _check(leaf)
    return dataset if leaves else None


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
        raise UnreadableError(f"cannot read {path}: {reason}") from cause


def _check(leaf: Dataset) -> None:
    """Refuse a data set whose parts disagree, before VTK follows an index out of its arrays."""
    points = leaf.GetNumberOfPoints()
    if leaf.IsA("vtkUnstructuredGrid"):
        cell_lists.checked_cells(leaf)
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
