"""Binary Plot3D, read by VTK: a `.xyz` grid with the `.q` and `.f` beside it, or a `.p3d` index."""

from __future__ import annotations

import itertools
import json
from pathlib import Path

import numpy as np
from vtkmodules.vtkIOParallel import vtkMultiBlockPLOT3DReader

from tpgrad.errors import TpgradError
from tpgrad.io.datasets import Dataset
from tpgrad.io.readers import text, vtk_files
from tpgrad.io.readers.series import Series

# The settings of an index, and the reader's switches that they stand for.
_SWITCHES = {
    "auto-detect-format": "AutoDetectFormat",
    "multi-grid": "MultiGrid",
    "blanking": "IBlanking",
    "2D": "TwoDimensionalGeometry",
}


def open_series(path: Path) -> Series:
    """Open a Plot3D grid or index. VTK's own reader of the index hides the faults of its files."""
    if path.suffix.lower() == ".p3d":
        index = json.loads(text.plain_text(text.content(path)))
    else:
        beside = {
            file.suffix.lower(): file.name
            for file in path.parent.iterdir()
            if file.stem == path.stem
        }
        names = {"xyz": path.name, "q": beside.get(".q"), "function": beside.get(".f")}
        index = {"auto-detect-format": True, "filenames": [names]}
    entries = sorted(index["filenames"], key=lambda entry: entry.get("time", 0))
    steps = [
        {key: path.parent / entry[key] for key in ("xyz", "q", "function") if entry.get(key)}
        for entry in entries
    ]
    files = [file for step in steps for file in step.values()]
    for file in files:
        if not file.is_file():
            raise TpgradError(f"it names {file}, which is missing")

    def load(step: int) -> Dataset:
        if index.get("format") != "ascii":
            _check_grid(steps[step]["xyz"])
        reader = vtkMultiBlockPLOT3DReader()
        for setting, switch in _SWITCHES.items():
            getattr(reader, f"Set{switch}")(bool(index.get(setting)))
        reader.SetBinaryFile(index.get("format") != "ascii")
        reader.SetDoublePrecision(index.get("precision") == 64)
        reader.SetHasByteCount(index.get("language") == "fortran")
        reader.SetByteOrder(int(index.get("byte-order") == "little"))
        for key, setter in ("q", reader.SetQFileName), ("function", reader.SetFunctionFileName):
            if key in steps[step]:
                setter(str(steps[step][key]))
        for name in index.get("function-names", ()):
            reader.AddFunctionName(name)
        return vtk_files.run(reader, steps[step]["xyz"])

    times = [float(entry.get("time", 0)) for entry in entries]
    return Series(path, load, times if len(times) > 1 else (), files)


def _check_grid(path: Path) -> None:
    """Refuse a file whose size fits its header in no dialect. VTK would crash on it."""
    size = path.stat().st_size
    for order, marks, several, dim in itertools.product("<>", (0, 1), (0, 1), (2, 3)):
        # Fortran puts a record's length before and after it.
        words = np.fromfile(path, f"{order}i4", min(size // 4, 300_000)).astype(float)[marks:]
        count, start = (int(words[:1].sum()), 1 + 2 * marks) if several else (1, 0)
        shapes = words[start : start + count * dim]
        if count < 1 or len(shapes) < count * dim or shapes.min() < 1:
            continue
        points = shapes.reshape(count, dim).prod(axis=1).sum()
        header = 4 * (several + count * dim) + 8 * marks * (several + 1 + count)
        for precision, blanking in itertools.product((4, 8), (0, 4)):
            # A record above 2 GB has further marks within it.
            if 0 <= size - header - points * (dim * precision + blanking) <= 1e-8 * size:
                return
    raise TpgradError(f"{path.name} is cut short, or is not a binary Plot3D grid")
