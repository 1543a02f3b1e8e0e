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
        if signatures.READERS.get(path.suffix.lower()) == "openfoam" or (path / "system").is_dir():
            name = "openfoam"
        elif not path.is_file():
            raise TpgradError(
                "it is a folder, but no OpenFOAM case" if path.is_dir() else "there is no such file"
            )
        elif not path.stat().st_size:
            raise TpgradError("the file is empty")
        else:
            name = signatures.reader_for(path)
        series: Series = importlib.import_module(f"{__name__}.{name}").open_series(path)
    if name in ("vtk_files", "xdmf"):  # ParaView takes the cells of these as they are
        return series

    def load(index: int) -> Dataset:
        for leaf in datasets.leaves(dataset := series.load(index)):
            wedges.mark(leaf)
        return dataset

    return dataclasses.replace(series, load=load)
