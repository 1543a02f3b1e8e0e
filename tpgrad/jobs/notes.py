"""Notes from many fields, steps and pieces, each kind once."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable

from tpgrad.plan.words import counted

_NAME = re.compile(r"(?<!\w)'[^']*'")
_NAMES = re.compile(rf"{_NAME.pattern}(, {_NAME.pattern})*")


def pass_on(notes: Iterable[Warning], **whence: float | None) -> None:
    """Give `notes` again, marked as those of a `time` or of a `piece`."""
    for note in notes:
        vars(note).update(whence)
        warnings.warn(note, stacklevel=1)


def summarised(notes: Iterable[Warning]) -> list[str]:
    """The first of each kind, with where it holds, and for which other fields."""
    kinds: dict[str, list[Warning]] = {}
    for note in sorted(notes, key=lambda own: vars(own).get("piece") or 0):
        kinds.setdefault(re.sub(r"\d[\d,. ]*|s\b", "", _NAMES.sub("", str(note))), []).append(note)
    lines = []
    for alike in kinds.values():
        first = min(alike, key=lambda own: vars(own).get("time") or 0)
        own = _NAME.findall(str(first))
        names = dict.fromkeys(name for note in alike for name in _NAME.findall(str(note)))
        likewise = ", ".join(name for name in names if name not in own)
        when = _whence(alike, "time", "at time {:g}", "at", "later step")
        where = _whence(alike, "piece", "in piece {}", "in", "other")
        lines.append(when + where + str(first) + f"; likewise {likewise}" * bool(likewise))
    return lines


def _whence(notes: list[Warning], mark: str, form: str, preposition: str, further: str) -> str:
    if not (marks := {vars(note).get(mark) for note in notes} - {None}):
        return ""
    others = f" and {preposition} {counted(len(marks) - 1, further)}" * (len(marks) > 1)
    return form.format(min(marks)) + others + ", "  # type: ignore[type-var]
