"""Write a data set in the format that a name's ending says, losing nothing."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.messages import library_errors
from tpgrad.formats.writers import atomic, gmsh, kinds, parallel, vtk_files, xdmf

_OTHERS = {".msh": gmsh, ".xdmf": xdmf, ".xmf": xdmf}
ENDINGS = (*kinds.SINGLE_ENDINGS, ".vtm", ".pvd", *parallel.ENDINGS, *_OTHERS)


def check_output(path: Path, dataset: Dataset | None = None, widths: Iterable[int] = ()) -> None:
    """Refuse a place or a format that cannot hold `dataset` and further arrays of these widths."""
    ending = path.suffix.lower()
    with writing(path):
        if ending not in ENDINGS:
            raise TpgradError(
                f"tpgrad writes only formats that keep every field: {' '.join(ENDINGS)}"
            )
    check_folder(path)
    with writing(path):
        if dataset is None:
            return
        if not datasets.leaves(dataset):
            raise TpgradError("the mesh has no points")
        kinds.check_names(ending, dataset)
        if ending not in (".vtm", ".pvd", ".pvtu"):
            kinds.check(".vtu" if ending in _OTHERS else parallel.serial(ending), dataset)
        if ending in _OTHERS:
            _OTHERS[ending].check(dataset, widths)


def check_folder(path: Path) -> None:
    """Refuse a place at which no file can be written."""
    with writing(path):
        if path.is_dir():
            raise TpgradError("it is a folder; name a file")
        folder = path.resolve().parent
        if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
            raise TpgradError(f"the folder {folder} is missing or read-only; choose another")


def write_dataset(path: Path, dataset: Dataset) -> None:
    """Write one data set."""
    ending = path.suffix.lower()
    check_output(path, dataset)
    with writing(path), atomic.replacing(path) as draft:
        if ending in _OTHERS:
            _OTHERS[ending].write(kinds.converted(".vtu", dataset), draft.file)
        elif ending == ".pvd":
            step = vtk_files.write_step(dataset, draft.parts(), "step_0000")
            vtk_files.write_collection([(0.0, step, "")], draft.file)
        elif ending in parallel.ENDINGS:
            piece = parallel.write_piece(
                dataset, draft.parts() / f"piece_0{parallel.serial(ending)}"
            )
            parallel.write_index([piece], draft.file, draft.parts().name)
        elif ending == ".vtm":
            vtk_files.write_blocks(dataset, draft.file, draft.parts(), "block")
        else:
            vtk_files.write_single(ending, dataset, draft.file)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report any failure in this block as one line about `path`."""
    try:
        with library_errors():
            yield
    except TpgradError as error:
        raise TpgradError(f"cannot write {path}: {error}") from error.__cause__
