"""Replace an output in one step, so that a failure at any point leaves the earlier one whole.

A file is written under a temporary name and renamed. An output of several files gets a new folder
for its parts, so the earlier index stays true until the rename. Only then do its parts go.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree import ElementTree

_PART = r"(step|block|piece)[\d_]*\.p?vt[irsupm]"


class Draft:
    """Where to write: `file` for the output itself, and `parts()` for the files that it names."""

    def __init__(self, target: Path) -> None:
        self.target, self.file = target, hidden_beside(target)
        self.folder: Path | None = None
        self.earlier_parts = earlier_parts(target)

    def parts(self) -> Path:
        """A new folder beside the output, which lets in no more people than the earlier one."""
        for suffix in itertools.chain([""], itertools.count(2)):
            if self.folder:
                break
            with contextlib.suppress(FileExistsError):
                folder = self.target.with_name(f"{_folder_stem(self.target)}{suffix}")
                folder.mkdir()
                self.folder = folder
                if self.earlier_parts:
                    _copy_access(self.earlier_parts[0].parent, folder)
        assert self.folder
        return self.folder

    def settle(self, part: Path) -> None:
        """See that a part is on the disk, and has the access of the earlier ones."""
        _settle(part, [own for own in self.earlier_parts[:1] if own.exists()])


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Draft]:
    """A draft that becomes `path` if the block ends well, and otherwise leaves no trace."""
    draft = Draft(path.resolve())
    try:
        with replacing_file(draft.target, like=draft.target) as draft.file:
            yield draft
            for file in draft.folder.iterdir() if draft.folder else ():
                draft.settle(file)
    except BaseException:
        if draft.folder and draft.folder not in (own.parent for own in earlier_parts(draft.target)):
            shutil.rmtree(draft.folder, ignore_errors=True)
        raise
    remove(draft.earlier_parts)


@contextlib.contextmanager
def replacing_file(target: Path, like: Path) -> Iterator[Path]:
    """A file that becomes `target` if the block ends well, with the access of any file `like`."""
    file = hidden_beside(target)
    try:
        if like.exists():
            file.touch(0o600)  # private until it gets that access
        yield file
        _settle(file, [like] * like.exists())
        file.replace(target)
    finally:
        file.unlink(missing_ok=True)


def hidden_beside(path: Path) -> Path:
    """A name that nothing has, in the folder of `path`."""
    return path.with_name(f".tpgrad-{uuid.uuid4().hex[:12]}.part")


def remove(parts: Iterable[Path]) -> None:
    """Remove these files, and their folder with the last, unless someone has put others there."""
    for part in parts:
        with contextlib.suppress(OSError):
            part.unlink()
            part.parent.rmdir()


def _settle(file: Path, earlier: list[Path]) -> None:
    with file.open("rb+") as written:
        os.fsync(written.fileno())
    if earlier:
        _copy_access(earlier[0], file)


def _copy_access(earlier: Path, new: Path) -> None:
    with contextlib.suppress(OSError, AttributeError):  # not our group, or Windows
        os.chown(new, -1, earlier.stat().st_gid)
    shutil.copymode(earlier, new)


def unfinished(path: Path) -> Path:
    """The index of a series that is to replace the one at `path`, once it is complete."""
    return path.with_name(f"{path.name}.unfinished")


def earlier_parts(path: Path) -> list[Path]:
    """The files that tpgrad wrote as parts of the present output at `path`."""
    return parts_named_in(path, path) if _is_index(path) else []


def parts_named_in(index: Path, output: Path) -> list[Path]:
    """Those that `index` names, if they lie in a folder of `output` and are called as ours are."""
    named = _named_in(index, rf"{re.escape(_folder_stem(output))}\d*/{_PART}")
    return [part for file in named for part in with_parts(file) if part.is_file()]


def with_parts(file: Path) -> list[Path]:
    """A step's file, and any that it names."""
    return [file, *(_named_in(file, _PART) if _is_index(file) else ())]


def _is_index(path: Path) -> bool:
    return bool(re.fullmatch(r"\.(pvd|vtm|pvt[irsu])", path.suffix.lower()))


def _named_in(index: Path, pattern: str) -> list[Path]:
    try:
        names = [
            own.get("file") or own.get("Source", "") for own in ElementTree.parse(index).iter()
        ]
    except (OSError, ValueError, LookupError, ElementTree.ParseError):
        return []
    return [index.parent / name for name in names if re.fullmatch(pattern, name)]


def _folder_stem(path: Path) -> str:
    return f"{path.stem}_{path.suffix[1:].lower()}"
