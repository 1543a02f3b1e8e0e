"""Plot3D, read by VTK: a grid with the solution and functions beside it, or a `.p3d` index."""

from __future__ import annotations

import contextlib
import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.vtkIOParallel import vtkMultiBlockPLOT3DReader

from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import parsing, text, vtk_files
from tpgrad.formats.readers.series import Series, require_files

# The settings of an index, and the reader's switches that they stand for.
_SWITCHES = {"multi-grid": "MultiGrid", "blanking": "IBlanking", "2D": "TwoDimensionalGeometry"}


def open_series(path: Path) -> Series:
    """Open a Plot3D grid or index. VTK's own reader of the index hides the faults of its files."""
    if re.fullmatch(rb"\s*[{/][^\0]*", text.start(path)):
        index = text.json_value(path)
    else:
        index = {"filenames": [{"xyz": path.name, **_beside(path)}]}
    entries = sorted(index["filenames"], key=lambda entry: entry.get("time", 0))
    steps = [
        {key: path.parent / entry[key] for key in ("xyz", "q", "function") if entry.get(key)}
        for entry in entries
    ]
    files = [file for step in steps for file in step.values()]
    require_files(files)
    times = [float(entry.get("time", 0)) for entry in entries]
    return Series(
        path, lambda step: _load(steps[step], index), times if len(times) > 1 else (), files
    )


def _beside(grid: Path) -> dict[str, str]:
    """`wing.q` and `wing.f` for `wing.xyz`, or `wingq.bin` and `wingf.bin` for `wingxyz.bin`."""
    present = {file.name.lower(): file.name for file in grid.parent.iterdir() if file != grid}
    stem, ending = grid.stem.lower(), grid.suffix.lower()
    return {
        key: present[name]
        for key, letter in (("q", "q"), ("function", "f"))
        for name in (stem.replace("xyz", letter) + ending, f"{stem}.{letter}")
        if name in present
    }


def _load(files: dict[str, Path], index: dict[str, Any]) -> Dataset:
    if (found := _dialect(files["xyz"])) is None and index.get("format") != "ascii":
        # VTK would crash on it.
        if not re.match(rb"(?s).{0,3}\0|[\d\s]+\n", text.start(files["xyz"])):
            raise TpgradError(f"{files['xyz'].name} is not a Plot3D grid")
        raise TpgradError(
            f"the size of {files['xyz'].name} fits no Plot3D grid; is it a whole file?"
        )
    for key in files.keys() - {"xyz"}:
        if found and found.get("precision") == 32 and _is_double(files[key], key, found):
            raise TpgradError(
                f"{files[key].name} is in double precision and its grid in single, which is not "
                "supported; save the two alike"
            )
    settings, reader = index | (found or {}), vtkMultiBlockPLOT3DReader()
    is_binary = settings.get("format") != "ascii"
    reader.SetBinaryFile(is_binary)
    reader.AutoDetectFormatOff()
    for setting, switch in _SWITCHES.items():
        getattr(reader, f"Set{switch}")(bool(settings.get(setting)))
    reader.SetDoublePrecision(settings.get("precision") == 64 or not is_binary)
    reader.SetHasByteCount(settings.get("language") == "fortran")
    reader.SetByteOrder(int(settings.get("byte-order") == "little"))
    for name in index.get("function-names", ()):
        reader.AddFunctionName(name)
    with contextlib.ExitStack() as stack:
        if not is_binary:
            files = {key: stack.enter_context(_plain(file)) for key, file in files.items()}
        for key, setter in ("q", reader.SetQFileName), ("function", reader.SetFunctionFileName):
            if key in files:
                setter(str(files[key]))
        return vtk_files.run(reader, files["xyz"])


def _plain(file: Path) -> contextlib.AbstractContextManager[Path]:
    """A text file without Fortran's `1.5D+02` and `4*0`, which VTK misreads."""
    if re.search(rb"[Dd*]", data := text.content(file)):
        values = parsing.numbers(data[:])
        data = b"%.17g\n" * len(values) % tuple(values.tolist())
    return text.on_disk(data, file)


def _is_double(file: Path, key: str, dialect: dict[str, Any]) -> bool:
    """Whether a solution or function file has just the size for double precision."""
    order, marks = "<" if dialect["byte-order"] else ">", int(bool(dialect["language"]))
    several, dim = dialect["multi-grid"], 3 - dialect["2D"]
    # A function file has the number of functions after each shape, and a solution four constants.
    width, variables, extra = (dim, dim + 2, 32 + 8 * marks) if key == "q" else (dim + 1, 1, 0)
    count, points = _declared(_head(file, order)[marks:], several, width, marks)
    header = _header_size(count, several, width, marks) + count * extra
    return file.stat().st_size == header + 8 * points * variables


def is_grid(path: Path) -> bool:
    """Whether a file's size fits its header, if that is taken for a grid's."""
    return _dialect(path) is not None


def _dialect(path: Path) -> dict[str, Any] | None:
    """The settings of an index under which a grid has just the size that its header declares."""
    if re.fullmatch(rb"[-+.\dEeDd*,\s]+", text.start(path)):
        try:
            words = parsing.numbers(text.content(path)[:])
        except TpgradError:
            return None
        head = np.where(words == np.floor(words), words, 0)[:300_000]
        for several, dim, blanking in itertools.product((1, 0), (3, 2), (0, 1)):
            count, points = _declared(head, several, dim, 0)
            if points and len(words) == several + count * dim + points * (dim + blanking):
                return {
                    "format": "ascii",
                    "multi-grid": several,
                    "2D": dim == 2,
                    "blanking": blanking,
                }
        return None
    size, heads = path.stat().st_size, {order: _head(path, order) for order in "<>"}
    for order, marks, several, dim in itertools.product("<>", (0, 1), (1, 0), (3, 2)):
        count, points = _declared(heads[order][marks:], several, dim, marks)
        header = _header_size(count, several, dim, marks)
        for precision, blanking in itertools.product((4, 8), (0, 4)):
            # A record above 2 GB has further marks within it.
            if points and 0 <= size - header - points * (dim * precision + blanking) <= 1e-8 * size:
                found = {"multi-grid": several, "2D": dim == 2, "blanking": blanking}
                found |= {"precision": 8 * precision}
                return found | {
                    "language": "fortran" * marks,
                    "byte-order": "little" * (order == "<"),
                }
    return None


def _head(path: Path, order: str) -> Array:
    count = min(path.stat().st_size // 4, 300_000)
    return np.fromfile(path, f"{order}i4", count).astype(float)


def _header_size(count: int, several: int, dim: int, marks: int) -> int:
    """In bytes, with the lengths that Fortran puts before and after each record."""
    return 4 * (several + count * dim) + 8 * marks * (several + 1 + count)


def _declared(head: Array, several: int, dim: int, marks: int) -> tuple[int, float]:
    """The numbers of blocks and of points in a header, with no points if it cannot be one."""
    count, start = (int(head[:1].sum()), 1 + 2 * marks) if several else (1, 0)
    shapes = head[start : start + max(count, 0) * dim]
    if count < 1 or len(shapes) < count * dim or shapes.min() < 1:
        return 0, 0
    return count, float(shapes.reshape(count, dim).prod(axis=1).sum())
