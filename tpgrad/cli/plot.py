"""`tpgrad plot`."""

from __future__ import annotations

from argparse import Namespace

from tpgrad.api.datasets import read
from tpgrad.cli.report import say
from tpgrad.plotting import plot


def run(arguments: Namespace) -> None:
    """Open a window, or save a picture."""
    options = vars(arguments).copy()
    del options["command"]
    plot(read(options.pop("input"), time=options.pop("time")), **options)
    if arguments.output:
        say("Wrote", str(arguments.output))
