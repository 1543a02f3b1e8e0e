"""The solver formats that meshio reads, with a guard for each way in which it misreads one."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from meshio._helpers import reader_map

from tpgrad.errors import TpgradError
from tpgrad.io.meshio_mesh import to_vtk
from tpgrad.io.messages import library_errors, one_line
from tpgrad.io.readers import text
from tpgrad.io.readers.series import Series

_BINARY = (".meshb", ".h5m", ".f3grid")


def open_series(path: Path) -> Series:
    """Open a file in the format that meshio knows its ending by."""
    return Series(path, lambda _: to_vtk(_load(path)))


def read_as(file_format: str, data: text.Content, path: Path) -> Any:
    """The meshio mesh in `data`. This skips `meshio.read`, which exits the process on a failure."""
    with library_errors() as printed, text.on_disk(data, path) as tidied:
        mesh = reader_map[file_format](str(tidied))
    if re.search(r"cannot handle|[Ss]kipping|not closed", printed.getvalue()):
        raise TpgradError(f"meshio would lose part of it ({one_line(printed.getvalue())})")
    return mesh


def _load(path: Path) -> Any:
    file_format, data = meshio.extension_to_filetypes[path.suffix.lower()][0], text.content(path)
    if path.suffix.lower() not in _BINARY:
        data = text.plain_text(data)
    if file_format == "abaqus":
        data = _checked_abaqus(data[:], path)
    if file_format == "nastran":
        data = _checked_nastran(data[:])
    if file_format in ("abaqus", "nastran"):  # meshio decodes by the locale; only comments suffer
        data = data[:].decode().encode("ascii", "replace")
    mesh = read_as(file_format, data, path)
    if file_format == "nastran" and np.any(mesh.point_data.get("nastran:ref", 0)):
        raise TpgradError(
            "its GRID points use local coordinate systems, which meshio ignores; export them in "
            "the basic system"
        )
    return mesh


def _checked_abaqus(data: bytes, path: Path) -> bytes:
    def included(match: re.Match[bytes]) -> bytes:
        return text.plain_text(text.content(path.parent / match[1].decode().strip(' "')))

    data = re.sub(rb"(?im)^\*include\s*,\s*input\s*=(.*)\n", included, data)
    data = re.sub(rb"(?m)^\*\*.*\n", b"", data)  # meshio ends a list of nodes at a comment
    count = len(re.findall(rb"(?im)^\*node\s*(,.*)?$", data))
    moved = re.search(
        rb"(?im)^\*instance\b.*\n\s*[-+.\d]|^\*(system|include)\b|^\*node.*system", data
    )
    if count > 1 or len(re.findall(rb"(?im)^\*instance\b", data)) > 1 or moved:
        raise TpgradError(
            "it has several lists of nodes, or instances that are moved into place, and meshio "
            "would mix them up; write it without parts and assemblies"
        )
    return data


def _checked_nastran(data: bytes) -> bytes:
    if not re.search(rb"(?m)^\s*BEGIN BULK", data):  # a mesh alone, as Gmsh writes it
        data = b"BEGIN BULK\n" + data
    if not re.search(rb"(?ms)BEGIN BULK.*^ENDDATA", data):
        raise TpgradError("it is cut short: ENDDATA is missing from its end")
    if re.search(rb"(?im)^(INCLUDE|GRDSET)\b", data):
        raise TpgradError("meshio ignores its INCLUDE or GRDSET entries; export one plain file")
    return re.sub(rb"(?m)^([^,\n]{80}).+", rb"\1", data)  # a card ends at column 80
