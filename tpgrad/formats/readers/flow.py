"""CGNS and EnSight files, told apart by their start."""

from __future__ import annotations

import re
from pathlib import Path

from tpgrad.errors import TpgradError
from tpgrad.formats.readers import cgns, ensight, text
from tpgrad.formats.readers.series import Series


def open_series(path: Path) -> Series:
    """Open a file with all its fields and patches."""
    start = text.start(path)
    if start.startswith(b"\x89HDF") or b"ADF Database" in start[:32]:
        return cgns.open_series(path)
    if re.search(rb"(?im)^\s*type:\s*ensight", start):
        return ensight.open_series(path)
    raise TpgradError("it is neither a CGNS file nor an EnSight case file")
