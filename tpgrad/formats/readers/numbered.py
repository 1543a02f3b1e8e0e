"""Files that differ in a number, such as `run_*.vtu`, as the steps of a series."""

from __future__ import annotations

import fnmatch
import functools
import re
from collections.abc import Callable
from pathlib import Path

from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import vtk_files
from tpgrad.formats.readers.series import Piece, Series

_NUMBER = r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"


def open_pattern(pattern: Path, open_file: Callable[[Path], Series]) -> Series | None:
    """The files that `pattern` names, if any. Each lies at the time it states, or at its number."""
    if not (numbered := _numbered(pattern)):
        return None
    files = [file for _, file in numbered]
    stated = [time for time in map(vtk_files.stated_time, files) if time is not None]
    is_timed = len(stated) >= max(1, len(files) - 1) and stated == sorted(set(stated))
    if is_timed and len(stated) < len(files):  # the last may be cut short, and is left out later
        is_timed = vtk_files.stated_time(files[-1]) is None and len(stated) > 1
        stated.append(2 * stated[-1] - stated[len(stated) - 2])

    @functools.lru_cache(1)
    def opened(index: int) -> Series:
        if len(series := open_file(files[index])) > 1:
            raise TpgradError(f"{files[index].name} has several steps itself; name it alone")
        return series

    def load(index: int) -> Dataset:
        return opened(index).step(0)

    def files_of(index: int) -> list[Path]:
        return own(0) if (own := opened(index).files_of) else []

    def pieces_of(index: int) -> list[Piece]:
        return opened(index).pieces(0)

    stem, _, ending = re.sub(r"[\W_]*(\*|\?|\[.*?\])+", "", pattern.name).rpartition(".")
    name = pattern.with_name(f"{stem or 'series'}.{ending}")
    times = stated if is_timed else [number for number, _ in numbered]
    return Series(name, load, times, files, files_of, pieces_of)


def _numbered(pattern: Path) -> list[tuple[float, Path]]:
    """In rising order. A name that has more than a number for the wildcards is no step."""
    if not (wild := re.search(r"[*?[].*[*?\]]|[*?]", pattern.name)) or not pattern.parent.is_dir():
        return []
    names = fnmatch.filter(
        (own.name for own in pattern.parent.iterdir() if own.is_file()), pattern.name
    )
    head, tail = pattern.name[: wild.start()].rstrip("0123456789"), pattern.name[wild.end() :]
    form = re.compile(rf"{re.escape(head)}\D*?({_NUMBER})\d*{re.escape(tail.lstrip('0123456789'))}")
    found = {name: own for name in sorted(names) if (own := form.fullmatch(name))}
    if len({name[: own.start(1)] for name, own in found.items()}) > 1 or (names and not found):
        shown = min(found or names)
        raise TpgradError(
            f"the files that it names, such as {shown}, differ in more than one number; put a "
            "single * where the step's number is"
        )
    return sorted((float(own[1]), pattern.with_name(name)) for name, own in found.items())
