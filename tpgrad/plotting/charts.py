"""Draw curves with Matplotlib."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from tpgrad.arrays import Array
from tpgrad.formats.writers import atomic, writing

ENDINGS = ".png", ".svg", ".pdf"
# With no more points than this, each is marked, so that a coarse mesh looks coarse.
FEW = 60
# Dashes show a curve that lies under another, as those of symmetric patches do.
_DASHES = "-", "--", "-.", ":"


class Curve(NamedTuple):
    """It breaks where `y` is NaN. One that `is_raw` stays in the background."""

    label: str
    x: Array
    y: Array
    is_raw: bool = False


class Chart(NamedTuple):
    """Graphs above one another, by the label of their y axis."""

    title: str
    x_label: str
    graphs: dict[str, list[Curve]]


def draw(chart: Chart, moment: str, in_window: bool) -> Any:
    """A `Figure`. Only one for a window belongs to pyplot, which keeps it until it is closed."""
    make: Any = import_module("matplotlib.pyplot").figure if in_window else Figure
    count = len(chart.graphs)
    figure = make(figsize=(8, 2.2 + 2.3 * count), dpi=130, layout="constrained")
    rows = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for axes, (label, curves) in zip(rows, chart.graphs.items(), strict=True):
        lines = [
            _add_curve(axes, curve, sum(not own.is_raw for own in curves[:index]))
            for index, curve in enumerate(curves)
        ]
        # A curve that stops short must be seen to.
        axes.update_datalim([(x, 0) for own in curves for x in own.x[[0, -1]]], updatey=False)
        axes.set_ylabel(label, parse_math=False)
        axes.grid(color="0.9")
        axes.ticklabel_format(useOffset=False, scilimits=(-3, 5))
        _steady(axes)
        if axes is rows[0]:
            labels = [curve.label for curve in curves]
            legend = figure.legend(lines, labels, loc="outside right center", frameon=False)
            for text in legend.get_texts():
                text.set_parse_math(False)
    rows[0].set_title(", ".join(filter(None, [chart.title, moment])), parse_math=False)
    rows[-1].set_xlabel(chart.x_label, parse_math=False)
    return figure


def save(figure: Any, picture: Path) -> None:
    """Leave an earlier one whole if that fails."""
    with writing(picture), atomic.replacing(picture) as draft:
        figure.savefig(draft.file, format=picture.suffix.lower()[1:])


def _add_curve(axes: Any, curve: Curve, number: int) -> Any:
    if curve.is_raw:
        return axes.plot(curve.x, curve.y, color="0.55", linewidth=1)[0]
    style = {"color": f"C{number % 10}", "linestyle": _DASHES[number % len(_DASHES)]}
    return axes.plot(curve.x, curve.y, marker="." * (len(curve.x) <= FEW), **style)[0]


def _steady(axes: Any) -> None:
    """The rounding of a constant must not show as a pattern."""
    low, high = axes.get_ylim()
    if high - low <= 1e-5 * abs(high):
        axes.set_ylim(np.sort([0.9 * high, 1.1 * high]))
