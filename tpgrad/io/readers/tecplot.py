"""Tecplot text files.

meshio keeps double precision, but reads only the first zone, and only of finite elements. VTK reads
the rest, in single precision, and takes a file that is cut short for a whole one.
"""

from __future__ import annotations

import contextlib
import math
import re
from pathlib import Path

from vtkmodules.vtkIOGeometry import vtkTecplotReader

from tpgrad.errors import TpgradError
from tpgrad.io import datasets
from tpgrad.io.datasets import Dataset
from tpgrad.io.meshio_mesh import to_vtk
from tpgrad.io.readers import limits, text, vtk_files
from tpgrad.io.readers.meshio_files import read_as
from tpgrad.io.readers.series import Series


def open_series(path: Path) -> Series:
    """Open a Tecplot file; several zones become blocks."""
    return Series(path, lambda _: _load(path))


def _load(path: Path) -> Dataset:
    data = re.sub(rb"(?m)^[ \t]*(#.*)?\n", b"", text.plain_text(text.content(path)))
    zones = re.split(rb"(?im)^\s*ZONE\b", data)[1:]
    if not zones:
        raise TpgradError("it is not a Tecplot text file: it has no ZONE")
    if re.search(rb"(?i)VARSHARELIST|CONNECTIVITYSHAREZONE", data):
        raise TpgradError("its zones share data, which is not supported; save them unshared")
    if len(set(re.findall(rb"(?i)SOLUTIONTIME\s*=\s*([^\s,]+)", data))) > 1:
        raise TpgradError("its zones are time steps, which is not supported; save one step a file")
    for zone in zones:
        sizes = {
            k.upper(): int(n)
            for k, n in re.findall(rb"(?i)\b([IJKNE]|NODES|ELEMENTS)\s*=\s*(\d+)", zone)
        }
        limits.check_counts(
            [*sizes.values(), math.prod(sizes.get(a, 1) for a in (b"I", b"J", b"K"))], len(zone)
        )
    numbers = [
        sum(map(len, map(_numbers, re.findall(rb"(?m)^[ \t]*[-+.\d].*", zone)))) for zone in zones
    ]
    with text.on_disk(data, path) as tidied:
        blocks = vtk_files.run(vtkTecplotReader(), tidied)
    leaves = datasets.leaves(blocks)
    if len(leaves) != len(zones) or any(map(_is_short, leaves, numbers)):
        raise TpgradError("a zone has fewer numbers than its header declares; it may be cut short")
    if len(leaves) > 1:
        return blocks
    if leaves[0].IsA("vtkUnstructuredGrid"):
        with contextlib.suppress(TpgradError):
            return to_vtk(read_as("tecplot", data, path))
    return leaves[0]


def _numbers(line: bytes) -> list[bytes]:
    return line.replace(b",", b" ").split()


def _is_short(leaf: Dataset, numbers: int) -> bool:
    points, cells = leaf.GetNumberOfPoints(), leaf.GetNumberOfCells()
    coordinates = 3 if datasets.points_of(leaf)[:, 2].any() else 2
    needed = points * (coordinates + leaf.GetPointData().GetNumberOfArrays())
    needed += cells * leaf.GetCellData().GetNumberOfArrays()
    if leaf.IsA("vtkUnstructuredGrid"):
        needed += len(datasets.cells_of(leaf).connectivity)
    # The remainder allows for a column of z that is all zero.
    return bool(numbers < needed or (coordinates == 2 and numbers - needed not in (0, points)))
