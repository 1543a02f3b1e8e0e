"""`tpgrad plot`."""

from __future__ import annotations

from argparse import Namespace

from tpgrad.cli import report
from tpgrad.plotting import plot


def run(arguments: Namespace) -> None:
    """Open a window, or save a picture."""
    options = vars(arguments).copy()
    del options["command"]
    plot(options.pop("input"), **options)
    if arguments.output:
        report.say("Wrote", str(arguments.output))
