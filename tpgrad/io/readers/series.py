"""`Series`: what every reader returns, and the checks that every step passes."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from tpgrad.errors import TpgradError
from tpgrad.io import datasets
from tpgrad.io.datasets import Dataset
from tpgrad.io.messages import library_errors


@dataclass(frozen=True)
class Series:
    """A file's steps. A file without time has no `times`, and one step."""

    path: Path
    load: Callable[[int], Dataset]
    times: Sequence[float] = ()
    other_files: Sequence[Path] = ()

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


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report any failure in this block as one line about `path`."""
    try:
        with library_errors():
            yield
    except TpgradError as error:
        if str(error).startswith("cannot read"):
            raise
        unexplained = error.__cause__ is not None or str(error).startswith("VTK")
        cure = f"; is it a whole {path.suffix} file?" if unexplained else ""
        raise TpgradError(f"cannot read {path}: {error}{cure}") from error.__cause__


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
