"""VTK's own formats, read by VTK once the file, and every file that it names, has been checked."""

from __future__ import annotations

import contextlib
import functools
import html
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from vtkmodules import vtkIOXML

from tpgrad import compiled
from tpgrad.adapters import datasets, geometry
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.messages import vtk_errors
from tpgrad.formats.readers import (
    limits,
    parsing,
    text,
    vtk_collections,
    vtk_legacy,
    xml_raw,
    xml_sizes,
)
from tpgrad.formats.readers.series import BY_PARAVIEW, Piece, Series, reading, require_files
from tpgrad.formats.readers.text import Content
from tpgrad.pieces.pasting import restore_owners

# The ending of each type of XML file.
_SERIAL = {"ImageData": ".vti", "RectilinearGrid": ".vtr", "StructuredGrid": ".vts"}
_SERIAL |= {"UnstructuredGrid": ".vtu", "PolyData": ".vtp"}
_ENDINGS = _SERIAL | {f"P{kind}": f".p{ending[1:]}" for kind, ending in _SERIAL.items()}
_ENDINGS |= {"vtkMultiBlockDataSet": ".vtm", "Collection": ".pvd"}
# The collections that are put together here, from the files that they name.
_COLLECTIONS = {
    "vtkPartitionedDataSetCollection": vtk_collections.partitioned,
    "vtkPartitionedDataSet": vtk_collections.partitioned,
    "vtkOverlappingAMR": vtk_collections.refined,
    "vtkNonOverlappingAMR": vtk_collections.refined,
    "vtkHierarchicalBoxDataSet": vtk_collections.refined,
}

# A file of more bytes is sure to need the compiled kernels.
LARGE = 4 << 20

_HEADER = re.compile(rb"""<VTKFile\s[^>]*?\btype\s*=\s*["'](\w+)[^>]*>""")
_TIMES = re.compile(rb"""\sTimeValues\s*=\s*["']([^"']*)["']""")
_TIMED_ARRAY = re.compile(
    rb"""(?s)(<DataArray\b[^>]*?)\sTimeStep\s*=\s*["']([^"']*)["']([^>]*?(?:/>|>.*?</DataArray>))"""
)
_TIME_VALUE = re.compile(rb"""<DataArray\b([^>]*\sName\s*=\s*["']TimeValue["'][^>]*)>([^<]*)""")
_REFERENCE = re.compile(rb"""(\s(?:file|Source)\s*=\s*)(["'])(.+?)\2""")


def open_series(path: Path) -> Series:
    """Open a VTK file. A `.pvd` or `.series` file is a series, and so is one with `TimeValues`."""
    start = text.start(path)
    if start.startswith(b"\x89HDF"):
        from vtkmodules.vtkIOHDF import vtkHDFReader

        return open_timed(path, vtkHDFReader())
    if start.lstrip().startswith(b"{"):
        return _open_index(path)
    if _kind(path) != "Collection":
        others, listed = list(_named_files(path, ())), _TIMES.search(start)
        times = parsing.numbers(listed[1]).tolist() if listed else []
        series = Series(path, lambda step: _load(path, step), times, others)
        return replace(
            series, files_of=lambda _: [path, *others], pieces_of=lambda _: _pieces(path)
        )
    _require_ending(text.content(path))
    parts: dict[float, list[tuple[str, Path]]] = defaultdict(list)
    for entry in text.xml_tree(path).iter("DataSet"):
        if "file" not in entry.attrib:
            raise TpgradError("one of its data sets names no file")
        own = parts[_time(entry.get("timestep") or 0)]
        own.append((entry.get("name") or f"part {len(own)}", _resolve(path, entry.attrib["file"])))
    if not parts:
        raise TpgradError("it lists no data sets")
    return _of_files(path, sorted(parts.items()))


def _open_index(path: Path) -> Series:
    """ParaView's JSON list of files and times."""
    index = text.json_value(path)
    listed = index.get("files") if isinstance(index, dict) else None
    if not (isinstance(listed, list) and all(isinstance(e, dict) and "name" in e for e in listed)):
        raise TpgradError('it has no list of "files" that each have a "name" and a "time"')
    entries = sorted((_time(e.get("time")), _resolve(path, str(e["name"]))) for e in listed)
    if not entries:
        raise TpgradError("it lists no files")
    return _of_files(path, [(time, [("", file)]) for time, file in entries])


def _of_files(path: Path, steps: list[tuple[float, list[tuple[str, Path]]]]) -> Series:
    """From each step's time and named parts. A solver may not have finished those of the last."""

    def files_of(index: int) -> list[Path]:
        require_files(parts := [file for _, file in steps[index][1]])
        return parts + [own for file in parts for own in _named_files(file, (path.resolve(),))]

    def load(index: int) -> Dataset:
        files_of(index)
        return datasets.one_or_blocks([(name, _load(file)) for name, file in steps[index][1]])

    def pieces_of(index: int) -> list[Piece]:
        (_, file), *others = steps[index][1]
        return [] if others or not files_of(index)[1:] else _pieces(file)

    files = [file for index in range(max(1, len(steps) - 1)) for file in files_of(index)]
    with contextlib.suppress(TpgradError):
        files += files_of(-1)
    return Series(path, load, [time for time, _ in steps], files, files_of, pieces_of)


def _pieces(path: Path) -> list[Piece]:
    """Those of `.pvtu` and its kin."""
    if _kind(path)[1:] not in _SERIAL:
        return []
    names = (own.get("Source") for own in text.xml_tree(path).iter("Piece"))
    files = (_resolve(path, name) for name in names if name)
    return [Piece(file, functools.partial(_load, file)) for file in files]


def stated_time(path: Path) -> float | None:
    """That in the field array `TimeValue` of an XML file, if its markup shows it."""
    with contextlib.suppress(TpgradError, OSError, ValueError):
        if tag := _TIME_VALUE.search(text.start(path)):
            shown = re.search(rb"""RangeMin\s*=\s*["']([^"']+)""", tag[1])
            return _time(shown[1] if shown and b"ascii" not in tag[1] else tag[2])
    return None


def _time(given: Any) -> float:
    with contextlib.suppress(TypeError, ValueError):
        if math.isfinite(time := float(given)):
            return time
    raise TpgradError(f"it has {given!r} for a time")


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
        if (kind := _kind(path)) in _COLLECTIONS:
            return _COLLECTIONS[kind](text.xml_tree(path), lambda name: _load(_resolve(path, name)))
        file = _prepared(path, stack, step)
        file = stack.enter_context(xml_raw.decoded(file)) if kind in _SERIAL else file
        if file.stat().st_size > LARGE and kind in _SERIAL:  # VTK reads without Python's lock
            compiled.load_meanwhile(*["scipy.sparse"] * (kind == "UnstructuredGrid"))
        if _is_index(kind):
            limits.check_joining(_pieces(path))
        dataset = run(_reader(kind), file)
        is_joined = _is_index(kind) and datasets.is_structured(dataset)
        if is_joined and (geometry.ghost_flags([dataset], True) & geometry.DUPLICATE_CELL).any():
            restore_owners(dataset, filter(None, (piece.read() for piece in _pieces(path))))
        return dataset


def _kind(path: Path) -> str:
    """The type that an XML file declares, or "legacy"."""
    start = text.start(path)
    if start[:5].lower() == b"# vtk":
        return "legacy"
    if not (header := _HEADER.search(start)):
        raise TpgradError("it is not a VTK file")
    if header[1].decode() not in (*_ENDINGS, *_COLLECTIONS):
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
    return (index.parent / name.replace("\\", "/").replace("\0", "")).absolute()


def _named_files(path: Path, parents: tuple[Path, ...]) -> Iterator[Path]:
    """Every file that an index file names, directly or not."""
    with reading(path):
        if not _is_index(_kind(path)):
            return
    if path.resolve() in parents:
        raise TpgradError(f"{path.name} names itself as one of its parts")
    data = text.content(path)
    _require_ending(data)
    for match in _REFERENCE.finditer(re.sub(rb"(?s)<!--.*?-->", b"", data[:])):
        part = _resolve(path, html.unescape(match[3].decode("utf-8", "replace")))
        require_files([part])
        yield part
        yield from _named_files(part, (*parents, path.resolve()))


def _prepared(
    path: Path, stack: contextlib.ExitStack, step: int = 0, is_part: bool = False
) -> Path:
    """The checked file, or a tidy copy. An index names its parts' copies."""
    data, kind = text.content(path), _kind(path)
    if kind == "legacy":
        data = vtk_legacy.checked(data)
    else:
        _require_ending(data)
        if _TIMES.search(data[: 1 << 16]):
            data = _one_step(data, step)
        data = xml_sizes.checked(data, is_part)

    is_parallel = kind[1:] in _SERIAL

    def to_copy(match: re.Match[bytes]) -> bytes:
        part = _resolve(path, html.unescape(match[3].decode("utf-8", "replace")))
        with reading(part):
            return (
                match[1] + f'"{html.escape(str(_prepared(part, stack, 0, is_parallel)))}"'.encode()
            )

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


def _require_ending(data: Content) -> None:
    text.require_ending(data, rb"</VTKFile\s*>", "</VTKFile>")
