"""VTK's own formats, read by VTK once the file, and every file that it names, has been checked."""

from __future__ import annotations

import contextlib
import html
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vtkmodules import vtkIOXML

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.messages import vtk_errors
from tpgrad.formats.readers import limits, parsing, text
from tpgrad.formats.readers.series import BY_PARAVIEW, Series, reading, require_files
from tpgrad.formats.readers.text import Content
from tpgrad.formats.readers.xml_sizes import check_sizes

# The ending of each type of XML file.
_SERIAL = {"ImageData": ".vti", "RectilinearGrid": ".vtr", "StructuredGrid": ".vts"}
_SERIAL |= {"UnstructuredGrid": ".vtu", "PolyData": ".vtp"}
_ENDINGS = _SERIAL | {f"P{kind}": f".p{ending[1:]}" for kind, ending in _SERIAL.items()}
_ENDINGS |= {"vtkMultiBlockDataSet": ".vtm", "Collection": ".pvd"}

_HEADER = re.compile(rb"""<VTKFile\s[^>]*?\btype\s*=\s*["'](\w+)[^>]*>""")
_TIMES = re.compile(rb"""\sTimeValues\s*=\s*["']([^"']*)["']""")
_TIMED_ARRAY = re.compile(
    rb"""(?s)(<DataArray\b[^>]*?)\sTimeStep\s*=\s*["']([^"']*)["']([^>]*?(?:/>|>.*?</DataArray>))"""
)
_REFERENCE = re.compile(rb"""(\s(?:file|Source)\s*=\s*)(["'])(.+?)\2""")
_LEGACY_COUNTS = re.compile(
    rb"\n[ \t]*(?:(DIMENSIONS)|POINTS|CELLS|CELL_TYPES|POLYGONS|[XYZ]_COORDINATES|\w+_DATA)"
    rb"((?:[ \t]+\d+)+)",
    re.IGNORECASE,
)


def open_series(path: Path) -> Series:
    """Open a VTK file. A `.pvd` or `.series` file is a series, and so is one with `TimeValues`."""
    start = text.start(path)
    if start.startswith(b"\x89HDF"):
        from vtkmodules.vtkIOHDF import vtkHDFReader

        return open_timed(path, vtkHDFReader())
    if start.lstrip().startswith(b"{"):
        return _open_index(path)
    others = list(_named_files(path, ()))
    if _kind(path) != "Collection":
        listed = _TIMES.search(start)
        times = parsing.numbers(listed[1]).tolist() if listed else []
        return Series(path, lambda step: _load(path, step), times, others)
    parts = defaultdict(list)
    for entry in text.xml_tree(path).iter("DataSet"):
        parts[float(entry.get("timestep") or 0)].append(entry)
    times = sorted(parts)
    if not times:
        raise TpgradError("it lists no data sets")

    def load(index: int) -> Dataset:
        entries = parts[times[index]]
        loaded = [_load(_resolve(path, entry.attrib["file"])) for entry in entries]
        names = [entry.get("name") or f"part {position}" for position, entry in enumerate(entries)]
        return datasets.one_or_blocks(list(zip(names, loaded, strict=True)))

    return Series(path, load, times, others)


def _open_index(path: Path) -> Series:
    """ParaView's JSON list of files and times."""
    entries = text.json_value(path)["files"]
    entries = sorted((float(entry["time"]), _resolve(path, entry["name"])) for entry in entries)
    if not entries:
        raise TpgradError("it lists no files")
    others = []
    for _, file in entries:
        require_files([file])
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


def _load(path: Path, step: int = 0) -> Dataset:
    with reading(path), contextlib.ExitStack() as stack:
        return run(_reader(_kind(path)), _prepared(path, stack, step))


def _kind(path: Path) -> str:
    """The type that an XML file declares, or "legacy"."""
    start = text.start(path)
    if start[:5].lower() == b"# vtk":
        return "legacy"
    if not (header := _HEADER.search(start)):
        raise TpgradError("it is not a VTK file")
    if header[1].decode() not in _ENDINGS:
        raise TpgradError(f"it holds a {header[1].decode()}, which is not supported; {BY_PARAVIEW}")
    return header[1].decode()


def _reader(kind: str) -> Any:
    if kind == "Collection":
        raise TpgradError("a part of a VTK collection must be a VTK data set")
    if kind == "vtkMultiBlockDataSet":
        return vtkIOXML.vtkXMLMultiBlockDataReader()
    if kind != "legacy":
        return getattr(vtkIOXML, f"vtkXML{kind}Reader")()
    from vtkmodules.vtkIOLegacy import vtkGenericDataObjectReader

    reader = vtkGenericDataObjectReader()
    for name in "Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields":
        getattr(reader, f"ReadAll{name}On")()  # or it keeps only the first of each
    return reader


def _is_index(kind: str) -> bool:
    return kind not in ("legacy", *_SERIAL)


def _resolve(index: Path, name: str) -> Path:
    return (index.parent / name.replace("\\", "/")).absolute()


def _named_files(path: Path, parents: tuple[Path, ...]) -> Iterator[Path]:
    """Every file that an index file names, directly or not."""
    with reading(path):
        if not _is_index(_kind(path)):
            return
    if path.resolve() in parents:
        raise TpgradError(f"{path.name} names itself as one of its parts")
    data = text.content(path)
    _check_xml(data)
    for match in _REFERENCE.finditer(re.sub(rb"(?s)<!--.*?-->", b"", data[:])):
        part = _resolve(path, html.unescape(match[3].decode()))
        require_files([part])
        yield part
        yield from _named_files(part, (*parents, path.resolve()))


def _prepared(path: Path, stack: contextlib.ExitStack, step: int = 0) -> Path:
    """The checked file, or a tidy copy. An index names its parts' copies."""
    data, kind = text.content(path), _kind(path)
    if kind == "legacy":
        data = _checked_legacy(data)
    else:
        _check_xml(data)
        if _TIMES.search(data[: 1 << 16]):
            data = _one_step(data, step)

    def to_copy(match: re.Match[bytes]) -> bytes:
        part = _resolve(path, html.unescape(match[3].decode()))
        with reading(part):
            return match[1] + f'"{html.escape(str(_prepared(part, stack)))}"'.encode()

    if _is_index(kind):
        data = _REFERENCE.sub(to_copy, re.sub(rb"(?s)<!--.*?-->", b"", data[:]))
    # A collection's reader goes by the endings of its parts.
    return stack.enter_context(text.on_disk(data, path, _ENDINGS.get(kind, ".vtk")))


def _one_step(data: Content, step: int) -> bytes:
    """A file of several steps, less the arrays of the others. VTK 9.7 would leave all unread."""

    def chosen(match: re.Match[bytes]) -> bytes:
        return match[1] + match[3] if step in map(int, match[2].split()) else b""

    markup, *appended = data[:].partition(b"<AppendedData")
    return b"".join([_TIMED_ARRAY.sub(chosen, _TIMES.sub(b"", markup)), *appended])


def _check_xml(data: Content) -> None:
    header = _HEADER.search(data)
    assert header  # `_kind` has found it
    text.require_ending(data, rb"</VTKFile\s*>", "</VTKFile>")
    check_sizes(data, header[0], _is_index(header[1].decode()))


def _checked_legacy(data: Content) -> Content:
    if not re.search(rb"[\r\n]\s*BINARY\s", data[:1024], re.IGNORECASE):
        # VTK skips the rest of the file, silently, if a line that should be empty has spaces.
        data = re.sub(rb"(?m)[ \t]+$", b"", text.plain_text(data))
    for dimensions, numbers in _LEGACY_COUNTS.findall(data):
        counts = list(map(int, numbers.split()))
        limits.check_counts(
            [math.prod(counts)] if dimensions else counts, None if dimensions else 8 * len(data)
        )
    return data
