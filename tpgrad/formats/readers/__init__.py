"""Open a file of any format that we read, as a series of one or more steps."""

from __future__ import annotations

import dataclasses
import importlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tpgrad.adapters import datasets, wedges
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import signatures
from tpgrad.formats.readers.series import Piece, Series, reading


def open_series(path: Path) -> Series:
    """The steps in the file at `path`. Their data is read only when asked for."""
    with reading(path):
        name, series = _open(path)
    # ParaView takes the cells of the first two as they are, and the third has been here.
    if name in ("vtk_files", "xdmf", "numbered"):
        return series

    def pieces_of(index: int) -> list[Piece]:
        return [Piece(own.path, partial(_marked, own.load)) for own in series.pieces(index)]

    return dataclasses.replace(series, load=partial(_marked, series.load), pieces_of=pieces_of)


def _marked(load: Callable[..., Dataset | None], *index: int) -> Dataset | None:
    for leaf in [] if (dataset := load(*index)) is None else datasets.leaves(dataset):
        wedges.mark(leaf)
    return dataset


def _open(path: Path) -> tuple[str, Series]:
    """The name of the module that reads `path`, and what that makes of it."""
    if signatures.READERS.get(path.suffix.lower()) == "openfoam" or (path / "system").is_dir():
        name = "openfoam"
    elif path.is_dir():
        raise TpgradError("it is a folder, but no OpenFOAM case")
    elif not path.is_file():
        from tpgrad.formats.readers import exodus, nemesis, numbered

        if pieces := nemesis.pieces(path):
            return "exodus", exodus.open_pieces(pieces)
        if series := numbered.open_pattern(path, open_series):
            return "numbered", series
        raise TpgradError("there is no such file")
    elif not path.stat().st_size:
        raise TpgradError("the file is empty")
    else:
        name = signatures.reader_for(path)
    return name, importlib.import_module(f"{__name__}.{name}").open_series(path)
