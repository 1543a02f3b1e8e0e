"""Open a file of any format that we read, as a series of one or more steps."""

from __future__ import annotations

import dataclasses
import importlib
from pathlib import Path

from tpgrad.adapters import datasets, wedges
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import signatures
from tpgrad.formats.readers.series import Series, reading


def open_series(path: Path) -> Series:
    """The steps in the file at `path`. Their data is read only when asked for."""
    with reading(path):
        name, series = _open(path)
    if name in ("vtk_files", "xdmf"):  # ParaView takes the cells of these as they are
        return series

    def load(index: int) -> Dataset:
        for leaf in datasets.leaves(dataset := series.load(index)):
            wedges.mark(leaf)
        return dataset

    return dataclasses.replace(series, load=load)


def _open(path: Path) -> tuple[str, Series]:
    """The name of the module that reads `path`, and what that makes of it."""
    if signatures.READERS.get(path.suffix.lower()) == "openfoam" or (path / "system").is_dir():
        name = "openfoam"
    elif path.is_dir():
        raise TpgradError("it is a folder, but no OpenFOAM case")
    elif not path.is_file():
        from tpgrad.formats.readers import exodus, nemesis

        if pieces := nemesis.pieces(path):
            return "exodus", exodus.open_pieces(pieces)
        raise TpgradError("there is no such file")
    elif not path.stat().st_size:
        raise TpgradError("the file is empty")
    else:
        name = signatures.reader_for(path)
    return name, importlib.import_module(f"{__name__}.{name}").open_series(path)
