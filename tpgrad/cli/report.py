"""The lines in which the command says what it found and did."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from tpgrad.plan.words import counted

if TYPE_CHECKING:
    from tpgrad.formats.readers.series import Series
    from tpgrad.jobs.run import Finished


def say(label: str, text: str) -> None:
    """Print one labelled line."""
    print(f"{label:<9}{text}")


def say_all(label: str, lines: Iterable[str]) -> None:
    """Print lines under one label."""
    for index, line in enumerate(lines):
        say("" if index else label, line)


def contents(counts: Counter[str]) -> str:
    """The numbers of blocks, points and cells of each type."""
    nouns = ["block"] * (counts["block"] > 1) + ["point"]
    nouns += [noun for noun, _ in counts.most_common() if noun.endswith(" cell")]
    return ", ".join(counted(counts[noun], noun) for noun in nouns)


def steps(series: Series, chosen: list[int], last: int) -> None:
    """Say that the figures are for the step `last`, if there are several."""
    if len(series) < 2:
        return
    times = series.times
    which = "the last step" if last == len(series) - 1 else f"step {last}"
    text = f"{len(series)} steps, from {times[0]:g} to {times[-1]:g}; "
    if len(chosen) > 1:
        say("Time", f"{text}the figures below are for {which}, at time {times[last]:g}")
    else:
        say("Time", f"{text}only {which} is used, at time {times[last]:g}")


def wrote(finished: Finished[Any]) -> None:
    """Say where the results are."""
    if finished.kept:
        say("Kept", f"{counted(finished.kept, 'step')}, whose input has not changed")
    text = f"{finished.output}" + f", with {finished.count} time steps" * (finished.count > 1)
    say("Wrote", text + f", in {finished.pieces} pieces" * (finished.pieces > 1))


def table(rows: list[list[str]], names: int = 1) -> None:
    """Print rows in columns: so many of `names` to the left, and numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{text:{'<' if i < names else '>'}{widths[i]}}" for i, text in enumerate(row))
        say("", "  ".join(cells).rstrip())
