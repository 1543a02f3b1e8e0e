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
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

_PART = r"(step|block)[\d_]*\.vt[irsupm]"


class Draft:
    """Where to write: `file` for the output itself, and `parts()` for the files that it names."""

    def __init__(self, target: Path) -> None:
        self.target = target
        self.file = target.with_name(f".tpgrad-{uuid.uuid4().hex[:12]}.part")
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


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Draft]:
    """A draft that becomes `path` if the block ends well, and otherwise leaves no trace."""
    target = path.resolve()
    draft = Draft(target)
    try:
        if target.exists():
            draft.file.touch(0o600)  # private until it gets the earlier file's access
        yield draft
        for file in [draft.file, *(draft.folder.iterdir() if draft.folder else ())]:
            with file.open("rb+") as written:
                os.fsync(written.fileno())
            if earlier := [target] * target.exists() if file == draft.file else draft.earlier_parts:
                _copy_access(earlier[0], file)
    except BaseException:
        draft.file.unlink(missing_ok=True)
        if draft.folder:
            shutil.rmtree(draft.folder, ignore_errors=True)
        raise
    draft.file.replace(target)
    for part in draft.earlier_parts:
        with contextlib.suppress(OSError):
            part.unlink()
            part.parent.rmdir()  # succeeds with the last, unless someone has put other files there


def _copy_access(earlier: Path, new: Path) -> None:
    with contextlib.suppress(OSError, AttributeError):  # not our group, or Windows
        os.chown(new, -1, earlier.stat().st_gid)
    shutil.copymode(earlier, new)


def earlier_parts(path: Path) -> list[Path]:
    """The files that tpgrad wrote as parts of the present output at `path`.

    They are those that it names, if they lie in its folder of parts and are called as ours are.
    """
    if path.suffix.lower() not in (".pvd", ".vtm"):
        return []
    parts = _named_in(path, rf"{re.escape(_folder_stem(path))}\d*/{_PART}")
    steps = (part for part in parts if part.suffix == ".vtm")
    return parts + [block for step in steps for block in _named_in(step, _PART)]


def _named_in(index: Path, pattern: str) -> list[Path]:
    try:
        names = [entry.get("file", "") for entry in ElementTree.parse(index).iter("DataSet")]
    except (OSError, ValueError, LookupError, ElementTree.ParseError):
        return []
    files = (index.parent / name for name in names if re.fullmatch(pattern, name))
    return [file for file in files if file.is_file()]


def _folder_stem(path: Path) -> str:
    return f"{path.stem}_{path.suffix[1:].lower()}"
