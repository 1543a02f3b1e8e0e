"""The lines in which the command says what it found and did."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tpgrad.plan.words import counted

if TYPE_CHECKING:
    from tpgrad.formats.readers.series import Series


def say(label: str, text: str) -> None:
    """Print one labelled line."""
    print(f"{label:<9}{text}")


def say_all(label: str, lines: Iterable[str]) -> None:
    """Print lines under one label."""
    for index, line in enumerate(lines):
        say("" if index else label, line)


def contents(dataset: Any) -> str:
    """The numbers of blocks, points and cells of each type."""
    from tpgrad.adapters import cell_types, datasets

    leaves, cells = datasets.leaves(dataset), Counter[str]()
    for leaf in leaves:
        if datasets.is_structured(leaf):
            cells["structured"] += leaf.GetNumberOfCells()
            continue
        counts = np.bincount(datasets.cells_of(leaf).types)
        for kind in np.flatnonzero(counts).tolist():
            cells[cell_types.name(kind)] += int(counts[kind])
    parts = [counted(len(leaves), "block")] * (len(leaves) > 1)
    parts += [counted(sum(leaf.GetNumberOfPoints() for leaf in leaves), "point")]
    return ", ".join(
        parts + [counted(count, f"{name} cell") for name, count in cells.most_common()]
    )


def steps(series: Series, chosen: list[int]) -> None:
    """Say which step the figures are for, if there are several."""
    if len(series) < 2:
        return
    times, last = series.times, chosen[-1]
    which = "the last step" if last == len(series) - 1 else f"step {last}"
    text = f"{len(series)} steps, from {times[0]:g} to {times[-1]:g}; "
    if len(chosen) > 1:
        say("Time", f"{text}the figures below are for {which}, at time {times[last]:g}")
    else:
        say("Time", f"{text}only {which} is used, at time {times[last]:g}")


def wrote(output: Path, count: int) -> None:
    """Say where the results of `count` steps are."""
    say("Wrote", f"{output}" + f", with {count} time steps" * (count > 1))


def table(rows: list[list[str]], names: int = 1) -> None:
    """Print rows in columns: so many of `names` to the left, and numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{text:{'<' if i < names else '>'}{widths[i]}}" for i, text in enumerate(row))
        say("", "  ".join(cells).rstrip())
