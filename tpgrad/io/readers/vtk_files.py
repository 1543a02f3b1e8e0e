"""VTK's own formats, read by VTK once the file, and every file that it names, has been checked."""

from __future__ import annotations

import contextlib
import html
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vtkmodules import vtkIOXML
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet

from tpgrad.errors import TpgradError
from tpgrad.io.datasets import Dataset
from tpgrad.io.messages import vtk_errors
from tpgrad.io.readers import limits, text
from tpgrad.io.readers.series import Series, reading
from tpgrad.io.readers.text import Content
from tpgrad.io.readers.xml_sizes import check_sizes

_SERIAL = {"vti": "ImageData", "vtr": "RectilinearGrid", "vts": "StructuredGrid"}
_SERIAL |= {"vtu": "UnstructuredGrid", "vtp": "PolyData"}
# The type that the XML file of each ending declares.
XML_TYPES = {f".{ending}": kind for ending, kind in _SERIAL.items()}
XML_TYPES |= {f".p{ending}": f"P{kind}" for ending, kind in _SERIAL.items()}
XML_TYPES |= {".vtm": "vtkMultiBlockDataSet", ".pvd": "Collection"}

_REFERENCE = re.compile(rb"""(\s(?:file|Source)\s*=\s*)(["'])(.+?)\2""")
_LEGACY_COUNTS = re.compile(
    rb"\n[ \t]*(?:(DIMENSIONS)|POINTS|CELLS|CELL_TYPES|POLYGONS|[XYZ]_COORDINATES|\w+_DATA)"
    rb"((?:[ \t]+\d+)+)",
    re.IGNORECASE,
)


def open_series(path: Path) -> Series:
    """Open a VTK file. A `.pvd` or `.series` file is a series."""
    if path.suffix.lower() in (".vtkhdf", ".hdf"):
        return _open_hdf(path)
    if path.suffix.lower() == ".series":
        return _open_index(path)
    others = list(_named_files(path, ()))
    if path.suffix.lower() != ".pvd":
        return Series(path, lambda _: _load(path), other_files=others)
    parts = defaultdict(list)
    for entry in text.xml_tree(path).iter("DataSet"):
        parts[float(entry.get("timestep") or 0)].append(entry)
    times = sorted(parts)
    if not times:
        raise TpgradError("it lists no data sets")

    def load(index: int) -> Dataset:
        entries = parts[times[index]]
        loaded = [_load(_resolve(path, entry.attrib["file"])) for entry in entries]
        if len(loaded) == 1:
            return loaded[0]
        blocks = vtkMultiBlockDataSet()
        for position, (entry, block) in enumerate(zip(entries, loaded, strict=True)):
            blocks.SetBlock(position, block)
            blocks.GetMetaData(position).Set(blocks.NAME(), entry.get("name") or f"part {position}")
        return blocks

    return Series(path, load, times, others)


def _open_index(path: Path) -> Series:
    """ParaView's JSON list of files and times."""
    entries = json.loads(text.plain_text(text.content(path)))["files"]
    entries = sorted((float(entry["time"]), _resolve(path, entry["name"])) for entry in entries)
    if not entries:
        raise TpgradError("it lists no files")
    others = []
    for _, file in entries:
        if not file.is_file():
            raise TpgradError(f"it names {file}, which is missing")
        others += [file, *_named_files(file, ())]
    return Series(path, lambda index: _load(entries[index][1]), [t for t, _ in entries], others)


def run(reader: Any, path: Path) -> Dataset:
    """What a VTK reader makes of a file."""
    with vtk_errors():
        reader.SetFileName(str(path))
        reader.Update()
    return reader.GetOutputDataObject(0)


def open_timed(path: Path, reader: Any) -> Series:
    """The series that a VTK reader which knows about time finds in a file."""
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

    with vtk_errors():
        if hasattr(reader, "SetFileName"):
            reader.SetFileName(str(path))
        reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) or ()

    def load(index: int) -> Dataset:
        with vtk_errors():
            reader.UpdateTimeStep(times[index]) if times else reader.Update()
        output = reader.GetOutputDataObject(0)
        step = output.NewInstance()
        step.DeepCopy(output)
        return step

    return Series(path, load, times)


def _open_hdf(path: Path) -> Series:
    import h5py
    from vtkmodules.vtkIOHDF import vtkHDFReader

    h5py.File(path).close()  # fails quietly on a damaged file, which VTK's copy of HDF5 does not
    return open_timed(path, vtkHDFReader())


def _load(path: Path) -> Dataset:
    with reading(path), contextlib.ExitStack() as stack:
        return run(_reader(path), _prepared(path, stack))


def _reader(path: Path) -> Any:
    kind = XML_TYPES.get(path.suffix.lower())
    if kind == "vtkMultiBlockDataSet":
        return vtkIOXML.vtkXMLMultiBlockDataReader()
    if kind and kind != "Collection":
        return getattr(vtkIOXML, f"vtkXML{kind}Reader")()
    if path.suffix.lower() != ".vtk":
        raise TpgradError("a part of a VTK collection must be a VTK data set")
    from vtkmodules.vtkIOLegacy import vtkGenericDataObjectReader

    reader = vtkGenericDataObjectReader()
    for kind in "Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields":
        getattr(reader, f"ReadAll{kind}On")()  # or it keeps only the first of each
    return reader


def _is_index(path: Path) -> bool:
    return path.suffix.lower().startswith((".p", ".vtm"))


def _resolve(index: Path, name: str) -> Path:
    return (index.parent / name.replace("\\", "/")).absolute()


def _named_files(path: Path, parents: tuple[Path, ...]) -> Iterator[Path]:
    """Every file that an index file names, directly or not."""
    if not _is_index(path):
        return
    if path.resolve() in parents:
        raise TpgradError(f"{path.name} names itself as one of its parts")
    data = text.content(path)
    _check_xml(path, data)
    for match in _REFERENCE.finditer(re.sub(rb"(?s)<!--.*?-->", b"", data[:])):
        part = _resolve(path, html.unescape(match[3].decode()))
        if not part.is_file():
            raise TpgradError(f"it names {part}, which is missing")
        yield part
        yield from _named_files(part, (*parents, path.resolve()))


def _prepared(path: Path, stack: contextlib.ExitStack) -> Path:
    """The checked file, or a tidy copy. An index names its parts' copies."""
    data = text.content(path)
    if path.suffix.lower() == ".vtk":
        data = _checked_legacy(data)
    else:
        _check_xml(path, data)

    def to_copy(match: re.Match[bytes]) -> bytes:
        part = _resolve(path, html.unescape(match[3].decode()))
        with reading(part):
            return match[1] + f'"{html.escape(str(_prepared(part, stack)))}"'.encode()

    if _is_index(path):
        data = _REFERENCE.sub(to_copy, re.sub(rb"(?s)<!--.*?-->", b"", data[:]))
    elif path.suffix != path.suffix.lower():  # a collection's reader goes by the ending
        data = data[:]
    return stack.enter_context(text.on_disk(data, path))


def _check_xml(path: Path, data: Content) -> None:
    header = re.search(rb"""<VTKFile\s[^>]*?\btype\s*=\s*["'](\w+)[^>]*>""", data[:65536])
    if not header:
        cure = "; rename it to .vtk" if data[:5] == b"# vtk" else ""
        raise TpgradError(f"it is not a VTK XML file{cure}")
    kind = header[1].decode()
    if kind != XML_TYPES.get(path.suffix.lower()):
        endings = [ending for ending in XML_TYPES if XML_TYPES[ending] == kind]
        cure = f"rename it to {endings[0]}" if endings else "that is not supported"
        raise TpgradError(f"it holds a {kind}; {cure}")
    text.require_ending(data, rb"</VTKFile\s*>", "</VTKFile>")
    check_sizes(data, header[0], _is_index(path))


def _checked_legacy(data: Content) -> Content:
    if data[:5].lower() != b"# vtk":
        cure = "; give it the ending of its XML type" if b"<VTKFile" in data[:4096] else ""
        raise TpgradError(f"it is not a legacy VTK file{cure}")
    if not re.search(rb"[\r\n]\s*BINARY\s", data[:1024], re.IGNORECASE):
        # VTK skips the rest of the file, silently, if a line that should be empty has spaces.
        data = re.sub(rb"(?m)[ \t]+$", b"", text.plain_text(data))
    for dimensions, numbers in _LEGACY_COUNTS.findall(data):
        counts = list(map(int, numbers.split()))
        limits.check_counts(
            [math.prod(counts)] if dimensions else counts, None if dimensions else 8 * len(data)
        )
    return data
