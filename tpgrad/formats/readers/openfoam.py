"""OpenFOAM cases, whole or decomposed, through VTK's reader. It works in single precision."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from vtkmodules.vtkIOParallel import vtkPOpenFOAMReader

from tpgrad.adapters import datasets, patches
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.messages import vtk_errors
from tpgrad.formats.readers import vtk_files
from tpgrad.formats.readers.series import Series


def open_series(path: Path) -> Series:
    """Open a case by its folder, or by a `.foam` file in it, whose content does not matter."""
    folder = path if path.is_dir() else path.parent
    if not any((folder / "system").glob("controlDict*")):
        raise TpgradError("it is not in an OpenFOAM case, as there is no system/controlDict")
    root = folder / "processor0"
    decomposed = root.is_dir() and (_times(root) > _times(folder) or not _boundaries(folder))
    if not (boundaries := _boundaries(root if decomposed else folder)):
        collated = "; run reconstructPar" if any(folder.glob("processors*")) else "; mesh it first"
        raise TpgradError(f"the case has no constant/polyMesh{collated}")
    reader, stub = vtkPOpenFOAMReader(), folder / "case.foam"
    reader.SetCaseType(not decomposed)
    reader.CreateCellToPointOff()
    with vtk_errors():
        reader.SetFileName(str(stub.absolute()))
        reader.UpdateInformation()
    _choose(reader)
    series, pairs = vtk_files.open_timed(stub.absolute(), reader), _cyclic_pairs(boundaries)
    # The folder 0 has the initial conditions, which often need the solver to expand them.
    first = int(len(series.times) > 1 and series.times[0] == 0)

    def load(index: int) -> Dataset:
        dataset = series.load(first + index)
        dataset.GetFieldData().RemoveArray("CasePath")
        for names, leaf in datasets.named_leaves(dataset):
            patches.mark(leaf, patches.FINITE_VOLUMES, 1)
            if names[-1] in pairs:
                patches.mark(leaf, patches.CYCLIC, pairs[names[-1]])
        return dataset

    name = folder / f"{folder.resolve().name}.foam" if path.is_dir() else path
    return Series(name, load, series.times[first:])


def _choose(reader: Any) -> None:
    """The cells and every patch, but no groups of patches, and no faces between processors."""
    reader.DisableAllLagrangianArrays()
    for name in map(reader.GetPatchArrayName, range(reader.GetNumberOfPatchArrays())):
        unwanted = re.search(r"(^|/)(group|lagrangian)/|procBoundary", name)
        reader.SetPatchArrayStatus(name, not unwanted)


def _times(folder: Path) -> float:
    """The latest time that a folder has results for."""
    names = (entry.name for entry in folder.iterdir() if entry.is_dir())
    return max((float(n) for n in names if re.fullmatch(r"[\d.]+(e[-+]?\d+)?", n)), default=-1)


def _boundaries(folder: Path) -> list[Path]:
    return sorted((folder / "constant").glob("**/polyMesh/boundary*"))


def _cyclic_pairs(boundaries: list[Path]) -> dict[str, int]:
    """A number for each cyclic patch that its partner shares. VTK does not tell a patch's type."""
    listed = b"".join(path.read_bytes() for path in boundaries).decode("latin-1")
    pairs: dict[str, int] = {}
    for name, entry in re.findall(r"(\S+)\s*\{([^{}]*)\}", listed):
        partner = re.search(r"neighbourPatch\s+(\S+?);", entry)
        if partner and re.search(r"type\s+cyclic(Slip)?;", entry):
            pairs[name] = pairs.get(partner[1], len(pairs))
    return pairs
