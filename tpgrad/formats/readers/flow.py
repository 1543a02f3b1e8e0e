"""CGNS and EnSight files, through VTK's readers."""

from __future__ import annotations

import dataclasses
import re
from pathlib import Path
from typing import Any

from tpgrad.adapters import datasets, patches
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.messages import vtk_errors
from tpgrad.formats.readers import text, vtk_files
from tpgrad.formats.readers.series import Series


def open_series(path: Path) -> Series:
    """Open a file with all its fields and patches."""
    is_ensight = re.search(rb"(?im)^\s*type:\s*ensight", start := text.start(path))
    if not (is_ensight or start.startswith(b"\x89HDF") or b"ADF Database" in start[:64]):
        raise TpgradError("it is neither a CGNS file nor an EnSight case file")
    series = vtk_files.open_timed(path, _ensight(path) if is_ensight else _cgns(path))

    def load(index: int) -> Dataset:
        dataset = series.load(index)
        for leaf in datasets.leaves(dataset):
            # To a CGNS patch without values, VTK gives those of the cells beside it.
            patches.mark(leaf, patches.FINITE_VOLUMES, 0)
        return dataset

    return dataclasses.replace(series, load=load)


def _cgns(path: Path) -> Any:
    from vtkmodules.vtkIOCGNSReader import vtkCGNSReader

    reader = vtkCGNSReader()
    with vtk_errors():
        reader.SetFileName(str(path))
        reader.UpdateInformation()
    for kind in "Bases", "Families", "PointArrays", "CellArrays":
        getattr(reader, f"EnableAll{kind}")()
    reader.SetLoadBndPatch(True)
    reader.SetDoublePrecisionMesh(True)
    return reader


def _ensight(path: Path) -> Any:
    from vtkmodules.vtkIOEnSight import vtkGenericEnSightReader

    reader = vtkGenericEnSightReader()
    reader.SetCaseFileName(str(path))
    reader.ReadAllVariablesOn()
    return reader
