"""Tecplot text files.

meshio keeps double precision, but reads only the first zone, and only of finite elements. VTK reads
the rest, in single precision, and never returns from a file that is cut short.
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
from tpgrad.io.readers import text, vtk_files
from tpgrad.io.readers.meshio_files import read_as
from tpgrad.io.readers.series import Series

_CORNERS = {"LINESEG": 2, "TRIANGLE": 3, "QUADRILATERAL": 4, "TETRAHEDRON": 4, "BRICK": 8}


def open_series(path: Path) -> Series:
    """Open a Tecplot file; several zones become blocks."""
    return Series(path, lambda _: _load(path))


def _load(path: Path) -> Dataset:
    data = re.sub(rb"(?m)^[ \t]*(#.*)?\n", b"", text.plain_text(text.content(path)))
    head, *zones = re.split(r"(?m)^\s*ZONE\b", data.decode().upper())
    listed = re.search(
        r"(?s)VARIABLES\s*=(.*?)(?=^\s*[A-Z]+\s*=|^DATASETAUX|\Z)", head, re.MULTILINE
    )
    if not zones or not listed:
        raise TpgradError("it is not a Tecplot text file, with VARIABLES and a ZONE")
    if re.search(rb"(?i)VARSHARELIST|CONNECTIVITYSHAREZONE", data):
        raise TpgradError("its zones share data, which is not supported; save them unshared")
    if len(set(re.findall(rb"(?i)SOLUTIONTIME\s*=\s*([^\s,]+)", data))) > 1:
        raise TpgradError("its zones are time steps, which is not supported; save one step a file")
    for zone in zones:
        _check_zone(zone, len(re.findall(r'"[^"]*"|[^\s,"]+', listed[1])))
    with text.on_disk(data, path) as tidied:
        blocks = vtk_files.run(vtkTecplotReader(), tidied)
    leaves = datasets.leaves(blocks)
    if len(leaves) != len(zones):
        raise TpgradError("VTK cannot read all of its zones")
    if len(leaves) > 1:
        return blocks
    if leaves[0].IsA("vtkUnstructuredGrid"):
        with contextlib.suppress(TpgradError):
            return to_vtk(read_as("tecplot", data, path))
    return leaves[0]


def _check_zone(zone: str, variables: int) -> None:
    """Refuse a zone that does not hold just as many numbers as its header declares."""
    header, *rest = re.split(r"(?m)^(?=[ \t]*[-+.\d])", re.sub(r'"[^"]*"', "", zone), maxsplit=1)
    found = len(re.split(r"(?m)^\s*[A-Z]", "".join(rest))[0].replace(",", " ").split())
    given = dict(re.findall(r"(\w+)\s*=\s*(\w+)", header))
    shape = [int(given.get(axis, 1)) for axis in "IJK"]
    points, cells, corners = math.prod(shape), math.prod(max(1, n - 1) for n in shape), 0
    if kind := given.get("ET") or given.get("ZONETYPE", "ORDERED").replace("ORDERED", ""):
        if kind.removeprefix("FE") not in _CORNERS:
            raise TpgradError(f"its zones of type {kind} are not supported")
        points = int(given.get("N") or given.get("NODES") or shape[0])
        cells = int(given.get("E") or given.get("ELEMENTS") or shape[1])
        corners = _CORNERS[kind.removeprefix("FE")]
    spans = ",".join(re.findall(r"\[([-\d, ]+)\]\s*=\s*CELLCENTERED", header))
    on_cells = sum(int(b or a) - int(a) + 1 for a, b in re.findall(r"(\d+)(?:-(\d+))?", spans))
    needed = points * (variables - on_cells) + cells * (on_cells + corners)
    if found != needed:
        raise TpgradError(f"a zone declares {needed:,} numbers and holds {found:,}; is it whole?")
