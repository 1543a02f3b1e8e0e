"""The library's warnings as notes, each kind once however many fields and steps it concerns."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from tpgrad.cli.report import say
from tpgrad.errors import own_notes
from tpgrad.jobs.notes import summarised


@contextlib.contextmanager
def printed() -> Iterator[None]:
    """Print the notes of this block after it, and nobody else's warnings."""
    with own_notes() as caught:
        yield
    for line in summarised(caught):
        say("Note", line)
