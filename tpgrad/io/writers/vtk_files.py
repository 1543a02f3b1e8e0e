"""VTK's own formats. Data sets go through VTK's writers; the small index files are written here."""

from __future__ import annotations

import functools
import itertools
from html import escape
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from vtkmodules import vtkIOXML
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkRectilinearGrid, vtkStructuredGrid

from tpgrad.errors import TpgradError
from tpgrad.io import datasets
from tpgrad.io.datasets import Dataset
from tpgrad.io.messages import vtk_errors

# From the most special to the most general: each can hold those before it, but for polygons.
_XML_KINDS = {".vti": "ImageData", ".vtr": "RectilinearGrid", ".vts": "StructuredGrid"}
_XML_KINDS |= {".vtp": "PolyData", ".vtu": "UnstructuredGrid"}
SINGLE_ENDINGS = (*_XML_KINDS, ".vtk")
# Every reader knows zlib. Above this many kibibytes it takes longer than all other work together,
# and LZ4, which ParaView and VTK read too, takes over.
LZ4_FROM = 32 * 1024


def fitting_ending(dataset: Dataset) -> str:
    """The ending of the XML format made for this kind of data set."""
    if datasets.is_composite(dataset):
        return ".vtm"
    return next((end for end, kind in _XML_KINDS.items() if dataset.IsA(f"vtk{kind}")), ".vtu")


def check(ending: str, dataset: Dataset) -> None:
    """Refuse a format of one data set that cannot hold `dataset`."""
    leaves = datasets.leaves(dataset)
    own = fitting_ending(leaves[0]) if len(leaves) == 1 else ".vtu"
    general = {".vti": [".vts"] + [".vtr"] * (not _is_turned(leaves[0])), ".vtr": [".vts"]}
    if ending not in (own, ".vtu", ".vtk", *general.get(own, ())):
        raise TpgradError(f"{ending} cannot hold this kind of mesh; use {fitting_ending(dataset)}")
    contents = [
        {
            (kind, array.GetName(), array.GetNumberOfComponents(), array.GetDataType())
            for kind, data in enumerate((leaf.GetPointData(), leaf.GetCellData()))
            for array in datasets.each_array(data)
            if array.GetName() != datasets.GHOST_FLAGS
        }
        for leaf in leaves
    ]
    if any(content != contents[0] for content in contents):
        raise TpgradError("its blocks have different fields, which one grid would lose; use .vtm")


def converted(ending: str, dataset: Dataset) -> Dataset:
    """`dataset` as the kind that the format holds, after `check`."""
    leaves = datasets.leaves(dataset)
    if len(leaves) > 1:
        return _appended(leaves)
    leaf = leaves[0]
    if ending == ".vtk":  # older readers of the legacy format know no turned image
        ending = ".vts" if _is_turned(leaf) else fitting_ending(leaf)
    if ending == ".vtu":
        return datasets.as_unstructured(leaf)
    if ending == fitting_ending(leaf):
        return leaf
    grid = vtkStructuredGrid() if ending == ".vts" else vtkRectilinearGrid()
    grid.SetExtent(leaf.GetExtent())
    if ending == ".vts":
        grid.SetPoints(datasets.as_points(datasets.points_of(leaf)))
    else:
        axes, origin, _ = datasets.rectilinear_axes(leaf)
        for name, axis, shift in zip("XYZ", axes, origin, strict=True):
            getattr(grid, f"Set{name}Coordinates")(datasets.from_numpy(axis + shift))
    return datasets.with_data_of(leaf, grid)


def write_single(ending: str, dataset: Dataset, file: Path) -> None:
    """Write one data set to one file."""
    dataset = converted(ending, dataset)
    if ending == ".vtk":
        from vtkmodules.vtkIOLegacy import vtkDataSetWriter

        writer = vtkDataSetWriter()
        writer.SetFileTypeToBinary()
    else:
        writer, dataset = _xml_writer(ending), _with_safe_names(dataset)
        if dataset.GetActualMemorySize() > LZ4_FROM:
            writer.EncodeAppendedDataOff()
            writer.SetCompressorTypeToLZ4()
    try:
        with vtk_errors():
            writer.SetFileName(str(file))
            writer.SetInputData(dataset)
            if not writer.Write() or writer.GetErrorCode():
                raise TpgradError("VTK reports a failure")
    except TpgradError as error:
        raise TpgradError("VTK could not finish the file; is the disk full?") from error


def write_blocks(dataset: Dataset, index: Path, folder: Path, stem: str) -> None:
    """Write a `.vtm` index, and its blocks in `folder` as `<stem>_<number>`."""
    numbers = itertools.count()

    def add(parent: ElementTree.Element, blocks: Dataset) -> None:
        for position, (name, block) in enumerate(datasets.children(blocks)):
            nested = block is not None and datasets.is_composite(block)
            entry = ElementTree.SubElement(
                parent, "Block" if nested else "DataSet", index=str(position)
            )
            if name:
                entry.set("name", name)
            if nested:
                add(entry, block)
            elif block is not None and datasets.leaves(block):
                file = folder / f"{stem}_{next(numbers)}{fitting_ending(block)}"
                write_single(file.suffix, block, file)
                entry.set("file", file.relative_to(index.parent).as_posix())

    root, body = _index("vtkMultiBlockDataSet")
    add(body, dataset)
    _save(root, index)


def write_step(dataset: Dataset, folder: Path, number: int) -> Path:
    """Write one step of a series in `folder`, and return its file."""
    file = folder / f"step_{number:04d}{fitting_ending(dataset)}"
    if datasets.is_composite(dataset):
        write_blocks(dataset, file, folder, file.stem)
    else:
        write_single(file.suffix, dataset, file)
    return file


def write_collection(steps: list[tuple[float, Path]], index: Path) -> None:
    """Write a `.pvd` index."""
    root, body = _index("Collection")
    for time, file in steps:
        name = file.relative_to(index.parent).as_posix()
        ElementTree.SubElement(body, "DataSet", timestep=repr(float(time)), part="0", file=name)
    _save(root, index)


def _index(kind: str) -> tuple[ElementTree.Element, ElementTree.Element]:
    root = ElementTree.Element("VTKFile", type=kind, version="1.0")
    return root, ElementTree.SubElement(root, kind)


def _save(root: ElementTree.Element, file: Path) -> None:
    ElementTree.indent(root)
    file.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")


def _is_turned(leaf: Dataset) -> bool:
    return leaf.IsA("vtkImageData") and not np.array_equal(
        datasets.rectilinear_axes(leaf)[2], np.eye(3)
    )


def _appended(leaves: list[Dataset]) -> Dataset:
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    append = vtkAppendFilter()
    append.SetOutputPointsPrecision(append.DOUBLE_PRECISION)
    for leaf in leaves:
        append.AddInputData(datasets.as_unstructured(leaf))
    append.Update()
    return append.GetOutput()


def _xml_writer(ending: str) -> Any:
    writer = getattr(vtkIOXML, f"vtkXML{_XML_KINDS[ending]}Writer")()
    writer.SetHeaderTypeToUInt64()
    return writer


def _with_safe_names(dataset: Dataset) -> Dataset:
    """A copy whose array names are escaped for XML, where VTK's writer would not do that."""
    result = datasets.shallow_copy(dataset)
    for data in result.GetPointData(), result.GetCellData(), result.GetFieldData():
        for array in list(datasets.each_array(data)):
            name = array.GetName()
            if (safe := escape(name)) != name and not _escapes_names():
                copy = array.NewInstance()
                copy.DeepCopy(array)
                copy.SetName(safe)
                data.RemoveArray(name)
                data.AddArray(copy)
    return result


@functools.cache
def _escapes_names() -> bool:
    probe, writer = vtkImageData(), _xml_writer(".vti")
    probe.SetDimensions(1, 1, 1)
    probe.GetPointData().AddArray(datasets.from_numpy(np.zeros(1), "&"))
    writer.WriteToOutputStringOn()
    writer.SetInputData(probe)
    writer.Write()
    return 'Name="&amp;"' in writer.GetOutputString()
