"""The library's warnings as notes, each kind once however many fields and steps it concerns."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Iterator

from tpgrad.cli.report import say
from tpgrad.errors import own_notes
from tpgrad.plan.words import counted

_NAME = re.compile(r"(?<!\w)'[^']*'")


@contextlib.contextmanager
def printed() -> Iterator[None]:
    """Print the notes of this block after it, and nobody else's warnings."""
    with own_notes() as caught:
        yield
    kinds: dict[str, list[Warning]] = {}
    for note in caught:
        kinds.setdefault(re.sub(r"\d[\d,. ]*|s\b", "", _NAME.sub("", str(note))), []).append(note)
    for first, *others in kinds.values():
        own = _NAME.findall(str(first))
        names = dict.fromkeys(name for note in others for name in _NAME.findall(str(note)))
        likewise = ", ".join(name for name in names if name not in own)
        say(
            "Note", _when([first, *others]) + str(first) + f"; likewise {likewise}" * bool(likewise)
        )


@contextlib.contextmanager
def at_time(time: float | None) -> Iterator[None]:
    """Mark the notes of this block as those of one step among several."""
    with own_notes() as caught:
        yield
    for note in caught:
        vars(note)["time"] = time
        warnings.warn(note, stacklevel=1)


def _when(notes: list[Warning]) -> str:
    first, *later = dict.fromkeys(getattr(note, "time", None) for note in notes)
    if first is None:
        return ""
    return (
        f"at time {first:g}" + f" and at {counted(len(later), 'later step')}" * bool(later) + ", "
    )
