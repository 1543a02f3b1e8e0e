"""`.pvtu` and its kin: a file for each piece, which any process may write, and an index."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from vtkmodules import vtkIOXML

from tpgrad.adapters import datasets, geometry, patches
from tpgrad.adapters.datasets import Dataset, VtkArray
from tpgrad.formats.messages import vtk_errors
from tpgrad.formats.writers import kinds, vtk_files

ENDINGS = (".pvti", ".pvtr", ".pvts", ".pvtu")
_SECTIONS = "PPointData", "PCellData"


class Declared(NamedTuple):
    """What the index says of an array."""

    kind: str  # such as "Float64"
    labels: tuple[str, ...]


# By whether it is on the cells, and by its name.
Arrays = dict[tuple[bool, str], Declared]


class Written(NamedTuple):
    """A piece's file, and what the index says of it."""

    file: Path
    arrays: Arrays
    coordinates: list[Declared]
    extent: tuple[int, ...] | None
    placement: dict[str, str]  # of an image
    has_ghosts: bool


def serial(ending: str) -> str:
    """The ending of the pieces of an index that has this one."""
    return ending.replace(".p", ".")


def write_piece(dataset: Dataset, file: Path, count: int = 1) -> Written:
    """Write one of `count` pieces. Its blocks become one, with NaN where some lack an array."""
    dataset = datasets.shallow_copy(dataset)
    leaves = datasets.leaves(dataset)
    wanted = {key: own for leaf in leaves for key, own in _arrays(leaf).items()}
    for leaf in leaves:
        _complete(leaf, wanted)
        # VTK would take one piece's list of faces for that of the whole.
        for name in [own.GetName() for own in datasets.each_array(leaf.GetFieldData())]:
            if patches.lists_faces(name):
                leaf.GetFieldData().RemoveArray(name)
    kinds.check_names(file.suffix, dataset)
    kinds.check(file.suffix, dataset)
    leaf = kinds.converted(file.suffix, dataset)
    vtk_files.write_single(file.suffix, leaf, file, count * leaf.GetActualMemorySize())
    coordinates, placement = [], {}
    if leaf.IsA("vtkPointSet"):
        coordinates = [leaf.GetPoints().GetData()]
    elif leaf.IsA("vtkRectilinearGrid"):
        coordinates = [getattr(leaf, f"Get{axis}Coordinates")() for axis in "XYZ"]
    else:
        given = leaf.GetOrigin(), leaf.GetSpacing(), leaf.GetDirectionMatrix().GetData()
        placement = dict(zip(["Origin", "Spacing", "Direction"], map(_text, given), strict=True))
    extent = leaf.GetExtent() if datasets.is_structured(leaf) else None
    has_ghosts = bool((geometry.ghost_flags([leaf], True) & geometry.DUPLICATE_CELL).any())
    declared = list(map(_declared, coordinates))
    return Written(file, _arrays(leaf), declared, extent, placement, has_ghosts)


def write_index(pieces: list[Written], index: Path, folder: str = "") -> None:
    """Write that of `pieces`, which will lie in `folder` as seen from it.

    VTK needs every array in every piece, so one that lacks some is first written again.
    """
    wanted = {key: own for piece in pieces for key, own in piece.arrays.items()}
    for piece in (piece for piece in pieces if len(piece.arrays) < len(wanted)):
        _write_again(piece.file, wanted, len(pieces))
    first = pieces[0]
    root, body = vtk_files.new_index(f"P{kinds.XML_KINDS[first.file.suffix]}")
    body.attrib |= first.placement | {"GhostLevel": str(int(any(p.has_ghosts for p in pieces)))}
    if first.extent:
        ends = np.reshape(np.array([piece.extent for piece in pieces]), (-1, 3, 2))
        body.set("WholeExtent", _text(np.c_[ends.min(axis=(0, 2)), ends.max(axis=(0, 2))].ravel()))
    sections = [ElementTree.SubElement(body, name) for name in _SECTIONS]
    for (on_cells, name), own in wanted.items():
        _list(sections[on_cells], own).set("Name", name)
    if first.coordinates:
        section = ElementTree.SubElement(
            body, "PCoordinates" if first.coordinates[1:] else "PPoints"
        )
        for own in first.coordinates:
            _list(section, own)
    for piece in pieces:
        entry = ElementTree.SubElement(
            body, "Piece", Source=Path(folder, piece.file.name).as_posix()
        )
        if piece.extent:
            entry.set("Extent", _text(piece.extent))
    vtk_files.save_index(root, index)


def _arrays(leaf: Dataset) -> Arrays:
    return {
        (on_cells, array.GetName()): _declared(array)
        for on_cells, data in ((False, leaf.GetPointData()), (True, leaf.GetCellData()))
        for array in datasets.each_array(data)
    }


def _declared(array: VtkArray) -> Declared:
    if not array.IsNumeric() or array.IsA("vtkBitArray"):
        return Declared("Bit" if array.IsNumeric() else "String", datasets.labels_of(array))
    kind = datasets.to_numpy(array).dtype.name.title().replace("Ui", "UI")
    return Declared(kind, datasets.labels_of(array))


def _complete(leaf: Dataset, wanted: Arrays) -> None:
    """Give `leaf` the arrays that it lacks: NaN, or for whole numbers 0."""
    present = _arrays(leaf)
    for (on_cells, name), (kind, labels) in wanted.items():
        if (on_cells, name) not in present and kind not in ("Bit", "String"):
            count = leaf.GetNumberOfCells() if on_cells else leaf.GetNumberOfPoints()
            values = np.full((count, len(labels)), np.nan if "Float" in kind else 0, kind.lower())
            datasets.add_array(leaf, name, values, on_cells, labels * any(labels))


def _write_again(file: Path, wanted: Arrays, count: int) -> None:
    reader = getattr(vtkIOXML, f"vtkXML{kinds.XML_KINDS[file.suffix]}Reader")()
    with vtk_errors():
        reader.SetFileName(str(file))
        reader.Update()
    _complete(leaf := reader.GetOutput(), wanted)
    vtk_files.write_single(file.suffix, leaf, file, count * leaf.GetActualMemorySize())


def _list(section: ElementTree.Element, array: Declared) -> ElementTree.Element:
    names = {f"ComponentName{index}": name for index, name in enumerate(array.labels) if name}
    size = {"type": array.kind, "NumberOfComponents": str(len(array.labels))}
    return ElementTree.SubElement(section, "PDataArray", size | names)


def _text(numbers: Any) -> str:
    return " ".join(map(repr, np.asarray(numbers).tolist()))
