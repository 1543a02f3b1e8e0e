"""OpenFOAM cases, with the types of their patches and the conditions of their fields.

The blocks are named and ordered as by VTK's own reader, which drops both.
"""

from __future__ import annotations

import functools
import re
from pathlib import Path

import numpy as np

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.readers.openfoam.folders import Folders
from tpgrad.formats.readers.openfoam.frames import frames_of
from tpgrad.formats.readers.openfoam.region import Region
from tpgrad.formats.readers.openfoam.topology import Topology
from tpgrad.formats.readers.series import Piece, Series


def open_series(path: Path) -> Series:
    """Open a case by its folder, or by a `.foam` file in it, whose content does not matter."""
    case = path if path.is_dir() else path.parent
    if not any((case / "system").glob("controlDict*")):
        raise TpgradError("it is not in an OpenFOAM case, as there is no system/controlDict")
    folders = Folders.of_case(case)
    # The folder 0 has the initial conditions, which often need the solver to expand them.
    times = [time for time in folders.times if float(time)] or folders.times
    steps = _Steps(case, folders, times or ["constant"])
    name = case / f"{case.resolve().name}.foam" if path.is_dir() else path
    listed = steps.files_of, steps.pieces_of, steps.fields_of
    return Series(name, steps.load, list(map(float, times)) or [0.0], (), *listed)


def _piece(case: Path, folders: Folders, time: str) -> Dataset | None:
    return _Steps(case, folders, [time]).load(0)


class _Steps:
    """Reads steps, and keeps each region's topology for as long as that holds."""

    def __init__(self, case: Path, folders: Folders, times: list[str]) -> None:
        self._case, self._folders, self._times = case, folders, times
        settings = b"".join(path.read_bytes() for path in case.glob("system/controlDict"))
        self._digits = int(
            [0, *re.findall(rb"(?m)(?:^|;)\s*writePrecision\s+(\d\d?)\b", settings)][-1]
        )
        self._kept: dict[str, tuple[object, Topology]] = {}

    def files_of(self, index: int) -> list[Path]:
        folders, time = self._folders, self._times[index]
        meshes = ("points", "faces", "boundary")
        holders = {
            folders.mesh_file(time, r, own).parent for r in folders.regions for own in meshes
        }
        holders |= {Path(time, region) for region in folders.regions}
        listed = (own for root in folders.roots for at in holders for own in (root / at).glob("*"))
        frames = self._case.glob("constant/**/MRFProperties")
        return sorted(own for own in (*listed, *frames) if own.is_file())

    def pieces_of(self, index: int) -> list[Piece]:
        case, time = self._case.absolute(), self._times[index]
        return [
            Piece(own.roots[-1], functools.partial(_piece, case, own, time))
            for own in self._folders.each_piece(time)
        ]

    def fields_of(self, index: int) -> set[str]:
        folders, time = self._folders, self._times[index]
        return {own.name for name in folders.regions for own in folders.field_files(time, name)}

    def load(self, index: int) -> Dataset | None:
        names, time = self._folders.regions, self._times[index]
        regions = (self._region(time, name) for name in names)
        blocks = [region and region.blocks() for region in regions]
        if names == [""]:
            return blocks[0]
        return datasets.as_blocks(
            zip((name or "defaultRegion" for name in names), blocks, strict=True)
        )

    def _region(self, time: str, name: str) -> Region | None:
        folders = self._folders
        files = [folders.mesh_file(time, name, own) for own in ("points", "faces", "boundary")]
        points = [file.numbers("vector") for file in folders.open(files[0])]
        if folders.piece is not None and not len(points[0]):
            return None
        key = files[1].parent, files[2], list(map(len, points))
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, Topology(folders, *key)
        region = Region(self._kept[name][1], np.concatenate(points, dtype=float), self._digits)
        for path in folders.field_files(time, name):
            counts = region.topology.cell_counts
            frames = frames_of(self._case, folders, path, counts) if path.name == "U" else []
            region.add_field(path, folders.open(path), frames)
        return region
