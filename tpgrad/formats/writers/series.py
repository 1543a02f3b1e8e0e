"""`SeriesDraft`: a `.pvd` file that grows a step at a time, and that a later run can take up.

Each entry has the attribute `digest`, which tells the options and the input that it was made from.
While an earlier output of other options is still whole, the new entries go to `<name>.unfinished`.
"""

from __future__ import annotations

import contextlib
import itertools
import time as clock
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from tpgrad.formats.writers import atomic, vtk_files

# Seconds between two writings of the index, whose length grows with every step.
INTERVAL = 2.0


class Entry(NamedTuple):
    """A step's file, and the digest of its input."""

    file: Path
    digest: str


class SeriesDraft:
    """That of the output `path`, made with `settings`. It may `resume` what has the same."""

    def __init__(self, path: Path, settings: str, resume: bool) -> None:
        self.path, self._settings = path.resolve(), settings
        self._unfinished = atomic.unfinished(self.path)
        self._draft, self._saved = atomic.Draft(self.path), -float("inf")
        self.index = self._unfinished if self.path.exists() else self.path
        self.entries: dict[float, Entry] = {}
        self.has_other_settings = False
        for index in (self._unfinished, self.path) if resume else ():
            listed = self._listed(index)
            self.has_other_settings |= index.exists() and listed is None
            if listed:
                self.entries, self._draft.folder = listed, next(iter(listed.values())).file.parent
                self.index = index if self.path.exists() else self.path
                break
        # The files that go once an index no longer names them.
        self._obsolete = set(atomic.parts_named_in(self._unfinished, self.path))
        self._taken = {own.stem for own in self._draft.parts().iterdir()} if self.entries else set()

    def stem(self, position: int) -> str:
        """A name for the files of a new step: by its `position`, unless an earlier one has that."""
        names = (f"step_{number:04d}" for number in itertools.count(position))
        self._taken.add(name := next(name for name in names if name not in self._taken))
        return name

    def add(self, time: float, file: Path, digest: str) -> None:
        """Move in a finished step: `file`, with all else in its folder."""
        folder = self._draft.parts()
        for part in sorted(file.parent.iterdir(), key=lambda part: part == file):
            self._draft.settle(part)
            part.replace(folder / part.name)
        self.drop(lambda own: own == time)
        self.entries[time] = Entry(folder / file.name, digest)
        if clock.monotonic() > self._saved + INTERVAL:
            self.save()

    def drop(self, is_stale: Callable[[float], bool]) -> None:
        """Forget the steps at some times."""
        for time in list(filter(is_stale, self.entries)):
            self._obsolete |= {*atomic.with_parts(self.entries.pop(time).file)}

    def save(self) -> None:
        """Write the index of what is finished."""
        if self.entries:
            steps = [
                (t, e.file, f"{self._settings}-{e.digest}") for t, e in sorted(self.entries.items())
            ]
            with atomic.replacing_file(self.index, like=self.path) as file:
                vtk_files.write_collection(steps, file)
        elif self.index == self._unfinished:
            self.index.unlink(missing_ok=True)
        else:
            return
        if self.index == self.path:
            self._unfinished.unlink(missing_ok=True)
        if self._obsolete:
            named = (part for own in self.entries.values() for part in atomic.with_parts(own.file))
            atomic.remove(self._obsolete - {*named})
        self._obsolete, self._saved = set(), clock.monotonic()

    def finish(self) -> None:
        """Let it be the output, in place of any earlier one."""
        self._obsolete |= {*self._draft.earlier_parts}
        self.index = self.path
        self.save()

    def discard(self) -> None:
        """Remove all its steps."""
        self.drop(lambda _: True)
        self.index.unlink(missing_ok=True)
        atomic.remove(self._obsolete)

    def _listed(self, index: Path) -> dict[float, Entry] | None:
        """The entries whose files are whole, or `None` if the index has other settings."""
        found, own = {}, {*atomic.parts_named_in(index, self.path)}
        with contextlib.suppress(OSError, ValueError, LookupError, ElementTree.ParseError):
            for entry in ElementTree.parse(index).iter("DataSet"):
                settings, _, digest = entry.attrib["digest"].partition("-")
                if settings != self._settings:
                    return None
                file = index.parent / entry.attrib["file"]
                if file in own and all(part.is_file() for part in atomic.with_parts(file)):
                    found[float(entry.attrib["timestep"])] = Entry(file, digest)
            return found
        return None
