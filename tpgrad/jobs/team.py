"""`FileTeam`: the pieces of a step, whose skins and halos wait in a folder that all workers see."""

from __future__ import annotations

import functools
import mmap
import pickle
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.readers.series import Piece, UnreadableError
from tpgrad.formats.writers import atomic
from tpgrad.jobs import notes, workers
from tpgrad.jobs.job import Stage
from tpgrad.pieces.skin import Skin
from tpgrad.pieces.team import SKIN, Member, Result

# Each array in a file begins at a multiple of this many bytes.
ALIGNMENT = 64
# The share of a step's time that has gone as each pass begins and ends.
_SPANS = {"reading": (0, 0.25), "looking round": (0.25, 0.35), "taking halos": (0.35, 0.45)}
_SPANS |= {"recovering": (0.45, 1)}


@dataclass(frozen=True)
class FileMember:
    """A `Member` that keeps nothing in memory from one pass to the next."""

    number: int
    piece: Piece
    folder: Path

    def load(self) -> Dataset | None:
        """From its file."""
        return self.piece.read()

    def put(self, name: str, value: object) -> None:
        """In a file of its own."""
        try:
            _save(value, self.folder / f"{name}_{self.number}")
        except OSError as error:
            raise TpgradError(
                f"cannot write in {self.folder}: {error.strerror}; every worker must see that "
                "folder, and it needs room for the pieces' skins"
            ) from error

    def get(self, name: str) -> Any:
        """From that file."""
        return _mapped(self.folder / f"{name}_{self.number}")

    def ask(self, questions: Mapping[int, Callable[[Skin], Result]]) -> Iterator[Result]:
        """One skin is open at a time, and only what is looked at is read."""
        return (own(_mapped(self.folder / f"{SKIN}_{n}")) for n, own in questions.items())

    def kept(self, key: object, make: Callable[[], Result]) -> Result:
        """It is made again."""
        return make()


@dataclass(frozen=True)
class FileTeam:
    """A `Team` that works in turn, or on the workers of a Dask `client`."""

    pieces: list[Piece]
    folder: Path
    client: Any
    stage: Stage

    def map(self, task: Callable[[Member], Result], stage: str) -> list[Result]:
        """The notes and any error name their piece."""
        members = [FileMember(n, piece, self.folder) for n, piece in enumerate(self.pieces)]
        tasks = {
            f"piece {m.number} ({m.piece.path})": functools.partial(_named, task, m)
            for m in members
        }
        (start, end), count = _SPANS.get(stage, (0.45, 0.45)), len(members)
        results: dict[int, Result] = {}

        def show() -> None:
            done = start + (end - start) * len(results) / count
            self.stage(f"piece {min(len(results) + 1, count)} of {count}, {stage}", done)

        show()
        for number, result, own in workers.each_result(self.client, tasks):
            results[number] = result
            notes.pass_on(own, piece=number)
            show()
        return [results[number] for number in range(count)]


def _named(task: Callable[[Member], Result], member: FileMember) -> Result:
    try:
        return task(member)
    except UnreadableError:
        raise
    except TpgradError as error:
        raise TpgradError(f"in piece {member.number}, {error}") from error
    except MemoryError:
        raise TpgradError(
            f"out of memory on piece {member.number} ({member.piece.path}); choose fewer fields "
            "with -f, use fewer workers, or have the solver write smaller pieces"
        ) from None


def _save(value: object, file: Path) -> None:
    """A pickle whose arrays follow it as they are. A task that dies leaves no half of one."""
    buffers: list[pickle.PickleBuffer] = []
    parts: list[bytes | memoryview] = [
        pickle.dumps(value, 5, buffer_callback=buffers.append),
        *(own.raw() for own in buffers),
    ]
    sizes, draft = np.array([len(parts), *map(len, parts)], np.int64), atomic.hidden_beside(file)
    with draft.open("wb") as written:
        for part in sizes.tobytes(), *parts:
            written.write(part)
            written.write(bytes(-len(part) % ALIGNMENT))
    draft.replace(file)


def _mapped(file: Path) -> Any:
    """The reverse. The folder is this run's own, and lets in no other user."""
    with file.open("rb") as opened:
        data = memoryview(mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_COPY))
    count = int(np.frombuffer(data, np.int64, 1)[0])
    sizes = np.append(8 * (count + 1), np.frombuffer(data, np.int64, count, 8))
    starts = np.cumsum(sizes + -sizes % ALIGNMENT)
    pickled, *buffers = (data[at : at + size] for at, size in zip(starts, sizes[1:], strict=False))
    return pickle.loads(pickled, buffers=buffers)
