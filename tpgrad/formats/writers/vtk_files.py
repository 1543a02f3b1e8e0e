"""VTK's own formats. Data sets go through VTK's writers; the small index files are written here."""

from __future__ import annotations

import functools
import itertools
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from vtkmodules import vtkIOXML
from vtkmodules.vtkCommonDataModel import vtkImageData

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.messages import vtk_errors
from tpgrad.formats.writers.kinds import XML_KINDS, converted, fitting_ending

# Every reader knows zlib. Above this many kibibytes it takes longer than all other work together,
# and LZ4, which ParaView and VTK read too, takes over.
LZ4_FROM = 32 * 1024


def write_single(ending: str, dataset: Dataset, file: Path, whole_size: int = 0) -> None:
    """Write one data set to one file. If it is a part, the whole's size in kibibytes counts."""
    dataset = converted(ending, dataset)
    if ending == ".vtk":
        from vtkmodules.vtkIOLegacy import vtkDataSetWriter

        writer = vtkDataSetWriter()
        writer.SetFileTypeToBinary()
    else:
        writer, dataset = _xml_writer(ending), _with_safe_names(dataset)
        if (whole_size or dataset.GetActualMemorySize()) > LZ4_FROM:
            writer.EncodeAppendedDataOff()
            writer.SetCompressorTypeToLZ4()
        else:  # over twice as fast as the default, and hardly larger
            writer.SetCompressionLevel(1)
    try:
        with vtk_errors():
            writer.SetFileName(str(file))
            writer.SetInputData(dataset)
            if not writer.Write() or writer.GetErrorCode():
                raise TpgradError("VTK reports a failure")
    except TpgradError as error:
        raise TpgradError("VTK could not finish the file; is the disk full?") from error
    if ending == ".vtk" and dataset.IsA("vtkImageData"):
        _place_exactly(dataset, file)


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
                write_single(file.suffix, block, file, dataset.GetActualMemorySize())
                entry.set("file", file.relative_to(index.parent).as_posix())

    root, body = new_index("vtkMultiBlockDataSet")
    add(body, dataset)
    if datasets.is_composite(dataset) and dataset.GetFieldData().GetNumberOfArrays():
        carrier = vtkImageData()
        carrier.GetFieldData().ShallowCopy(dataset.GetFieldData())
        root.extend(ElementTree.fromstring(_as_text(_with_safe_names(carrier))).iter("FieldData"))
    save_index(root, index)


def write_step(dataset: Dataset, folder: Path, stem: str) -> Path:
    """Write one step of a series in `folder`, and return its file."""
    file = folder / f"{stem}{fitting_ending(dataset)}"
    if datasets.is_composite(dataset):
        write_blocks(dataset, file, folder, file.stem)
    else:
        write_single(file.suffix, dataset, file)
    return file


def write_collection(steps: list[tuple[float, Path, str]], index: Path) -> None:
    """Write a `.pvd` index, from each step's time, its file, and any digest of its making."""
    root, body = new_index("Collection")
    for time, file, digest in steps:
        name = file.relative_to(index.parent).as_posix()
        entry = {"timestep": repr(float(time)), "part": "0", "file": name, "digest": digest}
        ElementTree.SubElement(body, "DataSet", {key: own for key, own in entry.items() if own})
    save_index(root, index)


def new_index(kind: str) -> tuple[ElementTree.Element, ElementTree.Element]:
    """The root of an index file of this type, and the element that lists its parts."""
    root = ElementTree.Element("VTKFile", type=kind, version="1.0")
    return root, ElementTree.SubElement(root, kind)


def save_index(root: ElementTree.Element, file: Path) -> None:
    """Write an index."""
    ElementTree.indent(root)
    file.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")


def _xml_writer(ending: str) -> Any:
    writer = getattr(vtkIOXML, f"vtkXML{XML_KINDS[ending]}Writer")()
    writer.SetHeaderTypeToUInt64()
    return writer


def _with_safe_names(dataset: Dataset) -> Dataset:
    """A copy whose names of arrays and components are escaped for XML, where VTK leaves them."""
    result, (arrays_too, components_too) = datasets.shallow_copy(dataset), _left_unescaped()
    for data in result.GetPointData(), result.GetCellData(), result.GetFieldData():
        for array in list(datasets.each_array(data)):
            name, labels = array.GetName(), datasets.labels_of(array)
            safe = _escaped(name) if arrays_too else name
            safe_labels = tuple(map(_escaped, labels)) if components_too else labels
            if (safe, safe_labels) != (name, labels):
                copy = array.NewInstance()
                copy.DeepCopy(array)
                copy.SetName(safe)
                data.RemoveArray(name)
                data.AddArray(datasets.labelled(copy, safe_labels) if any(labels) else copy)
    return result


def _escaped(name: str) -> str:
    return re.sub(r"""[<>&"'\t\n\r]""", lambda match: f"&#{ord(match[0])};", name)


@functools.cache
def _left_unescaped() -> tuple[bool, bool]:
    """Whether this VTK writes the names of arrays, and those of components, as they are."""
    probe = vtkImageData()
    probe.GetFieldData().AddArray(datasets.labelled(datasets.from_numpy(np.zeros(1), "&"), ["&"]))
    written = _as_text(probe)
    return ' Name="&"' in written, 'ComponentName0="&"' in written


def _as_text(image: Dataset) -> str:
    """The XML of a small image, with each array inside its own element."""
    writer = vtkIOXML.vtkXMLImageDataWriter()
    writer.SetDataModeToAscii()
    writer.WriteToOutputStringOn()
    writer.SetInputData(image)
    with vtk_errors():
        writer.Write()
    return str(writer.GetOutputString())


def _place_exactly(image: Dataset, file: Path) -> None:
    """Put all digits of an image's origin and spacing in its legacy file, where VTK gives six."""
    spacing = np.array(image.GetSpacing())
    origin = np.array(image.GetOrigin()) + spacing * image.GetExtent()[::2]
    lines = "\nSPACING {} {} {}\nORIGIN {} {} {}\n".format(*spacing.tolist(), *origin.tolist())
    pattern = rb"\nSPACING .*\nORIGIN .*\n"
    file.write_bytes(re.sub(pattern, lines.encode(), file.read_bytes(), count=1))
