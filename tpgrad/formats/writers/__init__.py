"""Write a data set or a series in the format that a name's ending says, losing nothing."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.messages import library_errors
from tpgrad.formats.writers import atomic, gmsh, kinds, vtk_files, xdmf

_OTHERS = {".msh": gmsh, ".xdmf": xdmf, ".xmf": xdmf}
ENDINGS = (*kinds.SINGLE_ENDINGS, ".vtm", ".pvd", *_OTHERS)


def check_output(path: Path, dataset: Dataset | None = None, widths: Iterable[int] = ()) -> None:
    """Refuse a place or a format that cannot hold `dataset` and further arrays of these widths."""
    ending = path.suffix.lower()
    with writing(path):
        if ending not in ENDINGS:
            raise TpgradError(
                f"tpgrad writes only formats that keep every field: {' '.join(ENDINGS)}"
            )
        if path.is_dir():
            raise TpgradError("it is a folder; name a file")
        folder = path.resolve().parent
        if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
            raise TpgradError(f"the folder {folder} is missing or read-only; choose another")
        if dataset is None:
            return
        if not datasets.leaves(dataset):
            raise TpgradError("the mesh has no points")
        kinds.check_names(ending, dataset)
        if ending not in (".vtm", ".pvd"):
            kinds.check(".vtu" if ending in _OTHERS else ending, dataset)
        if ending in _OTHERS:
            _OTHERS[ending].check(dataset, widths)


def write_dataset(path: Path, dataset: Dataset) -> None:
    """Write one data set."""
    ending = path.suffix.lower()
    check_output(path, dataset)
    if ending == ".pvd":
        write_series(path, [(0.0, dataset)])
        return
    with writing(path), atomic.replacing(path) as draft:
        if ending in _OTHERS:
            _OTHERS[ending].write(kinds.converted(".vtu", dataset), draft.file)
        elif ending == ".vtm":
            vtk_files.write_blocks(dataset, draft.file, draft.parts(), "block")
        else:
            vtk_files.write_single(ending, dataset, draft.file)


def write_series(path: Path, steps: Iterable[tuple[float, Dataset]]) -> None:
    """Write a `.pvd` file and its steps, which are taken, written and let go one at a time."""
    check_output(path)
    with contextlib.ExitStack() as stack:
        with writing(path):
            draft = stack.enter_context(atomic.replacing(path))
        entries: list[tuple[float, Path]] = []
        for time, dataset in steps:
            with writing(path):
                kinds.check_names(".pvd", dataset)
                entries.append((time, vtk_files.write_step(dataset, draft.parts(), len(entries))))
            del dataset
        with writing(path):
            vtk_files.write_collection(entries, draft.file)
            stack.close()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report any failure in this block as one line about `path`."""
    try:
        with library_errors():
            yield
    except TpgradError as error:
        raise TpgradError(f"cannot write {path}: {error}") from error.__cause__
