"""Rotating frames (MRF). A no-slip wall in one turns with it, though its condition says 0."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, mask_of, unit
from tpgrad.errors import TpgradError
from tpgrad.formats.readers.openfoam.folders import Folders
from tpgrad.formats.readers.openfoam.syntax import HEADER_SIZE, Entries, FoamFile, content, word
from tpgrad.formats.readers.openfoam.topology import Patch

# From version 11, the Foundation's solvers turn a wall only by a condition that has its values.
_NEVER_TURNS = re.compile(rb"openfoam\.org.{0,100}Version: +(1[1-9]|[2-9]\d|dev)\b", re.DOTALL)


class Frame(NamedTuple):
    """The cells of a mask turn about `origin`, but for the patches that match `fixed`."""

    cells: Array
    origin: Array
    spin: Array  # the angular velocity, or NaN if it is no constant
    fixed: list[str]

    def turns(self, patch: Patch) -> bool:
        """Whether the faces of `patch` that lie on the cells turn with them."""
        names = patch.name, *patch.groups
        patterns = (own[1:-1] if own.startswith('"') else re.escape(own) for own in self.fixed)
        return not any(re.fullmatch(pattern, name) for pattern in patterns for name in names)


def frames_of(case: Path, folders: Folders, velocity: Path, counts: list[int]) -> list[Frame]:
    """Those of the region of the file `velocity`, whose pieces have `counts` of cells."""
    time, region = velocity.parts[0], "/".join(velocity.parts[1:-1])
    path = case / "constant" / region / "MRFProperties"
    if not path.is_file() or _NEVER_TURNS.search(content(folders.roots[0] / velocity, HEADER_SIZE)):
        return []
    listed = (
        own for own in FoamFile(path, content(path)).entries().values() if isinstance(own, dict)
    )
    frames = []
    for entries in (own for own in listed if word(own, "active") not in ("no", "off", "false")):
        cells = np.full(sum(counts), True)
        if word(entries, "selectionMode") != "all":
            files = folders.open(folders.mesh_file(time, region, "cellZones"))
            zones = (
                _zone(file, word(entries, "cellZone"), n)
                for file, n in zip(files, counts, strict=True)
            )
            cells = np.concatenate(list(zones))
        origin, axis = (np.array(entries[key][-1], float) for key in ("origin", "axis"))
        fixed = entries.get("nonRotatingPatches", [[]])[-1]
        frames.append(Frame(cells, origin, unit(axis) * _speed(entries), fixed))
    return frames


def _zone(file: FoamFile, name: str, count: int) -> Array:
    if not isinstance(zone := file.named_dictionaries().get(name), dict):
        raise TpgradError(f"MRFProperties names the cell zone {name!r}, which {file.path} lacks")
    labels = zone["cellLabels"][-1]
    return mask_of(np.array([] if isinstance(labels, str) else labels, int).ravel(), count)


def _speed(entries: Entries) -> float:
    """In radians a second."""
    key, scale = ("rpm", np.pi / 30) if "rpm" in entries else ("omega", 1)
    items = entries.get(key)
    if isinstance(items, dict):
        items = items.get("value") if word(items, "type") == "constant" else None
    try:
        return float(scale * float((items or [""])[-1]))
    except (TypeError, ValueError):
        return np.nan
