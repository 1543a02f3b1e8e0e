"""The solver formats that meshio reads, with a guard for each way in which it misreads one."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from meshio._helpers import reader_map
from meshio.abaqus._abaqus import abaqus_to_meshio_type

from tpgrad.adapters.meshio_mesh import to_vtk
from tpgrad.errors import TpgradError
from tpgrad.formats.messages import library_errors, one_line
from tpgrad.formats.readers import hdf5_parts, meshio_sizes, text
from tpgrad.formats.readers.series import BY_PARAVIEW, Series

_BINARY = (".meshb", ".h5m", ".f3grid")
_ENDLESS = ("ansys", "mdpa")  # whose readers wait for ever at the end of a cut file
# Formats that share an ending with others, by what their start matches.
_SIGNATURES = {
    "ansys": rb"\A\(\d+ ",
    "abaqus": rb"(?im)^\*(node|heading)\b",
    "nastran": rb"(?m)^(BEGIN BULK|GRID[ *,])",
}
# An Abaqus type is a family, a number of nodes and options. meshio knows these for each shape.
_PLANE_FAMILIES = rb"CP[ES]G?|D?CG?AX|[DA]C2D|ACAX|M3D|DS|S|SFM3D|R3D"
_PLANE_TYPES = {3: b"CPS3", 4: b"CPS4", 6: b"CPE6", 8: b"S8R", 9: b"S9R5"}
_SOLID_FAMILIES = rb"[DA]?C3D|F3D|C?SC"


def open_series(path: Path) -> Series:
    """Open a file in the format that its start, or else its ending, tells."""
    start = text.start(path)
    names = [name for name, pattern in _SIGNATURES.items() if re.search(pattern, start)]
    file_format = (names or meshio.extension_to_filetypes.get(path.suffix.lower(), [""]))[0]
    if file_format not in reader_map:
        raise TpgradError(f"its format is not one that tpgrad knows; {BY_PARAVIEW}")
    return Series(path, lambda _: to_vtk(_load(file_format, path)))


def _load(file_format: str, path: Path) -> Any:
    data = text.content(path)
    if path.suffix.lower() not in _BINARY and file_format != "ansys":
        data = text.plain_text(data)
    if file_format in ("abaqus", "nastran"):
        data = (
            _checked_abaqus(data[:], path) if file_format == "abaqus" else _checked_nastran(data[:])
        )
        data = data.decode().encode("ascii", "replace")  # meshio decodes by the locale
    meshio_sizes.check(file_format, data)
    hdf5_parts.check_heaps(path)
    # Not by `meshio.read`, which exits the process on a failure.
    with library_errors() as printed, text.on_disk(data, path) as tidied:
        if file_format in _ENDLESS:
            with meshio_sizes.Bounded(tidied) as file:
                mesh = reader_map[file_format](file)
        else:
            mesh = reader_map[file_format](str(tidied))
    if np.ndim(mesh.points) != 2:
        raise TpgradError("it holds no points")
    if any(np.asarray(block.data).dtype.kind not in "iu" for block in mesh.cells if len(block)):
        raise TpgradError("its cells have something else where the numbers of nodes should be")
    if not mesh.cells:
        mesh.cell_data.clear()
    if re.search(r"cannot handle|[Ss]kipping|not closed", printed.getvalue()):
        raise TpgradError(f"meshio would lose part of it ({one_line(printed.getvalue())})")
    for block in mesh.cells if file_format == "abaqus" else ():
        if block.type == "line3":  # Abaqus has the middle node second
            block.data = block.data[:, [0, 2, 1]]
    if file_format == "nastran" and np.any(mesh.point_data.get("nastran:ref", 0)):
        raise TpgradError(
            "its GRID points use local coordinate systems, which are not supported; export them in "
            "the basic system"
        )
    return mesh


def _checked_abaqus(data: bytes, path: Path) -> bytes:
    def included(match: re.Match[bytes]) -> bytes:
        return text.plain_text(text.content(path.parent / match[1].decode().strip(' "')))

    data = re.sub(rb"(?im)^\*include\s*,\s*input\s*=(.*)\n", included, data)
    data = re.sub(rb"(?m)^\*\*.*\n", b"", data)  # meshio ends a list of nodes at a comment
    data = re.sub(rb"(?m)^(\*.*,)[ \t]*\n(?=\s*[A-Za-z])", rb"\1", data)  # a continued keyword
    making = rb"(?im)^\*(?:el|n)(?:gen|copy|fill|map)\b|^\*(?:node|element)\s*,.*\binput\s*="
    if made := re.search(making, data):
        raise TpgradError(
            f"its {made[0].decode()} is not supported; list every node and element in the file"
        )
    count = len(re.findall(rb"(?im)^\*node\s*(,.*)?$", data))
    moved = re.search(
        rb"(?im)^\*instance\b.*\n\s*[-+.\d]|^\*(system|include)\b|^\*node.*system", data
    )
    if count > 1 or len(re.findall(rb"(?im)^\*instance\b", data)) > 1 or moved:
        raise TpgradError(
            "it has several lists of nodes, or instances that are moved into place, which is not "
            "supported; write it without parts and assemblies"
        )
    data = re.sub(rb"(?im)^(\*node\s*(?:,.*)?\n)((?:[^*\n].*\n|\n)*)", _plain_nodes, data)
    # Sets are not used, and meshio fails on many forms of them.
    data = re.sub(rb"(?im)^\*(n|el)set\b.*\n([^*\n].*\n|\n)*", b"", data)
    return re.sub(rb"(?im)^\*element\s*,.*?\btype\s*=\s*(\w+).*", _known_type, data)


def _plain_nodes(match: re.Match[bytes]) -> bytes:
    """A list of nodes with three coordinates each. One that is blank or left out is 0."""
    lines = re.sub(rb"(?<=[\d.])(?:[Dd]|(?=[-+]\d))", b"e", re.sub(rb"[ \t]+", b"", match[2]))
    # What follows the coordinates is a normal.
    lines = re.sub(
        rb"(?m)^((?:[^,\n]*,){3}[^,\n]*).*", rb"\1", re.sub(rb"(?<=.)\n", b",,,\n", lines)
    )
    return match[1] + re.sub(rb",(?=[,\n])", b",0", lines)


def _known_type(match: re.Match[bytes]) -> bytes:
    """The line that starts a list of elements, with a type of the same shape that meshio knows."""
    name = match[1].upper()
    if plane := re.fullmatch(rb"(?:%b)([34689])(?:[A-Z]\w*)?" % _PLANE_FAMILIES, name):
        name = _PLANE_TYPES[int(plane[1])]
    elif solid := re.fullmatch(rb"(?:%b)(4|6|8|10|15|20)[A-Z]*" % _SOLID_FAMILIES, name):
        name = b"C3D" + solid[1]
    elif name.decode() not in abaqus_to_meshio_type:
        raise TpgradError(f"its {name.decode()} elements are not supported; leave them out")
    return b"*ELEMENT, TYPE=" + name


def _checked_nastran(data: bytes) -> bytes:
    if not re.search(rb"(?m)^GRID", data) and not re.search(rb"(?im)^INCLUDE", data):
        raise TpgradError("it has no GRID points, and so is no Nastran mesh")
    if not re.search(rb"(?m)^\s*BEGIN BULK", data):  # a mesh alone, as Gmsh writes it
        data = b"BEGIN BULK\n" + data
    if not re.search(rb"(?ms)BEGIN BULK.*^ENDDATA", data):
        raise TpgradError("ENDDATA is missing from its end; is it a whole file?")
    if re.search(rb"(?im)^(INCLUDE|GRDSET)\b", data):
        raise TpgradError("its INCLUDE or GRDSET entries are not supported; export one plain file")
    return re.sub(rb"(?m)^([^,\n]{80}).+", rb"\1", data)  # a card ends at column 80
