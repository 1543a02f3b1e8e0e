"""`tpgrad plot`."""

from __future__ import annotations

from argparse import Namespace

import pyvista

from tpgrad.cli import report
from tpgrad.formats.readers import open_series
from tpgrad.plotting import plot


def run(arguments: Namespace) -> None:
    """Open a window, or save a picture."""
    options = vars(arguments).copy()
    del options["command"]
    series = open_series(options.pop("input"))
    step = series.index(options.pop("time"))
    plot(pyvista.wrap(series.step(step)), **options)
    report.steps(series, [step], step)
    if arguments.output:
        report.say("Wrote", str(arguments.output))
