"""XDMF files and series.

meshio and VTK each read some solvers' dialects and fail on others, such as OpenGeoSys's, which
picks a step out of an HDF5 data set by a suffix to its name. Unstructured grids are read here, with
meshio's tables of cell types. Structured ones go to VTK.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import h5py
import meshio
import numpy as np
from meshio.xdmf.common import translate_mixed_cells, xdmf_to_meshio_type
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.io.datasets import Dataset
from tpgrad.io.meshio_mesh import LABELS, to_vtk
from tpgrad.io.readers import limits, text, vtk_files
from tpgrad.io.readers.series import Series

_INCLUDE = re.compile(r"\{.*XInclude\}include")
_CELL_TYPES = {name.lower(): kind for name, kind in xdmf_to_meshio_type.items()}


def open_series(path: Path) -> Series:
    """Open an XDMF file. Collections that share their times and mesh are joined."""
    root = text.xml_tree(path)
    if root.tag != "Xdmf":
        raise TpgradError("it is not an XDMF file")
    heavy = {_source(item)[0] for item in root.iter("DataItem") if _format(item) != "xml"}
    others = [path.parent / name for name in sorted(heavy) if name]
    for other in others:
        if not other.is_file():
            raise TpgradError(f"it names {other}, which is missing")
    if any("mesh" in _type(topology).lower() for topology in root.iter("Topology")):
        from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

        series = vtk_files.open_timed(path, vtkXdmfReader())
        return Series(path, series.load, series.times, others)

    document = _Document(root, path.parent)
    timed: dict[float, list[Element]] = defaultdict(list)
    for collection in root.iter("Grid"):
        if collection.get("CollectionType") == "Temporal":
            for time, grid in zip(
                document.times(collection), collection.findall("Grid"), strict=True
            ):
                timed[time].append(grid)
    times = sorted(timed)
    steps = [timed[time] for time in times] or [root.findall("Domain/Grid")]
    return Series(path, lambda index: document.dataset(steps[index]), times, others)


def _format(item: Element) -> str:
    return item.get("Format", "XML").lower()


def _source(item: Element) -> tuple[str, str, str]:
    """The parts of `file:name|selection`, of which a binary item has only the first."""
    place, _, selection = (item.text or "").strip().partition("|")
    file, _, name = place.rpartition(":") if _format(item) == "hdf" else (place, "", "")
    return file, name, selection


def _type(element: Element) -> str:
    return element.get(f"{element.tag}Type") or element.get("Type") or ""


class _Document:
    def __init__(self, root: Element, folder: Path) -> None:
        self.top, self.folder = Element("top"), folder
        self.top.append(root)

    def times(self, collection: Element) -> list[float]:
        count, listed = len(collection.findall("Grid")), collection.find("Time")
        if listed is None:
            stamps = (grid.find("Time") for grid in collection.findall("Grid"))
            return [
                index if t is None else float(t.attrib["Value"]) for index, t in enumerate(stamps)
            ]
        values = self.values(listed[0]).ravel()
        times = values[0] + values[1] * np.arange(count) if _type(listed) == "HyperSlab" else values
        return [float(time) for time in times[:count]]

    def dataset(self, grids: list[Element]) -> Dataset:
        """One data set for each different mesh among `grids`, with the attributes of all."""
        uniform = [grid for top in grids for grid in top.iter("Grid") if grid.find("Grid") is None]
        meshes: list[Any] = []
        for grid in uniform:
            mesh = self.mesh(grid)
            twin = next((other for other in meshes if _same_geometry(other, mesh)), None)
            if twin is None:
                meshes.append(mesh)
            else:
                twin.point_data |= mesh.point_data
                twin.cell_data |= mesh.cell_data
                getattr(twin, LABELS).update(getattr(mesh, LABELS))
        if len(meshes) == 1:
            return to_vtk(meshes[0])
        blocks = vtkMultiBlockDataSet()
        for index, mesh in enumerate(meshes):
            blocks.SetBlock(index, to_vtk(mesh))
        return blocks

    def mesh(self, grid: Element) -> Any:
        parts = self.children(grid)
        geometry, topology = (
            self.followed(next(part for part in parts if part.tag == tag))
            for tag in ("Geometry", "Topology")
        )
        columns = [self.values(item) for item in self.children(geometry) if item.tag == "DataItem"]
        width = len(_type(geometry) or "XYZ")
        points = np.column_stack(columns) if len(columns) > 1 else columns[0].reshape(-1, width)
        nodes = self.data(topology).astype(int)
        kind = _type(topology).lower()
        if kind == "mixed":
            blocks = translate_mixed_cells(nodes.ravel())
        elif kind in _CELL_TYPES:
            size = meshio._common.num_nodes_per_cell[_CELL_TYPES[kind]]
            nodes = nodes.reshape(-1, size) - int(topology.get("BaseOffset", 0))
            blocks = [meshio.CellBlock(_CELL_TYPES[kind], nodes)]
        else:
            raise TpgradError(f"its {_type(topology)} cells are not supported")
        if any(block.data.shape[1] > 27 for block in blocks):
            raise TpgradError("XDMF hexahedra above degree 2 are not supported")
        mesh = meshio.Mesh(points, blocks)
        ends, labels = (
            np.cumsum([len(block) for block in blocks]),
            vars(mesh).setdefault(LABELS, {}),
        )
        for attribute in (part for part in parts if part.tag == "Attribute"):
            name, centre = attribute.attrib["Name"], attribute.get("Center", "Node")
            if attribute.get("ItemType") == "FiniteElementFunction":
                raise TpgradError(f"{name!r} is a checkpoint; write it as nodal or cell values")
            values = self.data(attribute)
            # meshio calls any six components that, and leaves them in the order that it was given.
            if _type(attribute).lower() == "tensor6" and grid.get("Name") != "Grid":
                labels[name] = "xx", "xy", "xz", "yy", "yz", "zz"
            if centre == "Node":
                mesh.point_data[name] = values.reshape(len(points), -1)
            elif centre == "Cell":
                mesh.cell_data[name] = np.split(values.reshape(ends[-1], -1), ends[:-1])
            else:
                mesh.field_data[name] = values
        return mesh

    def children(self, parent: Element) -> list[Element]:
        """The children, with each XInclude replaced by what it points at."""
        found = []
        for child in parent:
            if not _INCLUDE.fullmatch(child.tag):
                found.append(child)
            elif child.get("href"):
                raise TpgradError("it includes another XDMF file, which is not supported")
            elif steps := re.fullmatch(r"element\(/([\d/]+)\)", child.attrib["xpointer"]):
                target = self.top
                for position in steps[1].split("/"):
                    target = target[int(position) - 1]
                found.append(target)
            else:
                found += self.select(child.attrib["xpointer"].removeprefix("xpointer(")[:-1])
        return found

    def select(self, path: str) -> list[Element]:
        """The elements at an XPath, which may end in `*[self::A or self::B]`."""
        tags = re.findall(r"self::(\w+)", path)
        found = self.top.findall("." + re.sub(r"\[self::.*\]$", "", path.strip()))
        return [element for element in found if not tags or element.tag in tags]

    def followed(self, element: Element) -> Element:
        reference = element.get("Reference")
        if not reference:
            return element
        return self.followed(
            self.select(element.text or "" if reference == "XML" else reference)[0]
        )

    def data(self, parent: Element) -> Array:
        return self.values(next(item for item in self.children(parent) if item.tag == "DataItem"))

    def values(self, item: Element) -> Array:
        item = self.followed(item)
        kind, source = (
            item.get("ItemType") or item.get("Type") or "Uniform",
            (item.text or "").strip(),
        )
        if kind == "HyperSlab":
            return self.values(item[1])[_slab(self.values(item[0]).reshape(3, -1).astype(int))]
        if kind != "Uniform":
            raise TpgradError(f"its data items of type {kind} are not supported")
        if _format(item) == "hdf":
            file, name, selection = _source(item)
            rows = [row.split() for row in selection.split(":")[:3] if row]
            with h5py.File(self.folder / file) as store:
                slab = _slab(np.array(rows, int)) if rows else ()
                size = math.prod(map(int, rows[2])) if rows else store[name].size
                limits.check_counts([size], None)
                return np.asarray(store[name][slab])
        shape = [int(size) for size in item.attrib["Dimensions"].split()]
        number = item.get("NumberType") or item.get("DataType") or "Float"
        letter = {"Float": "f", "Int": "i", "Char": "i"}.get(number, "u")
        if _format(item) == "xml":
            return np.array(source.split(), float if letter == "f" else int).reshape(shape)
        order = ">" if item.get("Endian") == "Big" else "<"
        dtype = f"{order}{letter}{1 if 'Char' in number else item.get('Precision', 4)}"
        return np.array(
            np.memmap(self.folder / source, dtype, "r", int(item.get("Seek", 0)), tuple(shape))
        )


def _slab(selection: Array) -> tuple[slice, ...]:
    """From rows of starts, strides and counts."""
    return tuple(
        slice(start, start + stride * count, stride) for start, stride, count in selection.T
    )


def _same_geometry(first: Any, second: Any) -> bool:
    arrays = [[mesh.points, *(block.data for block in mesh.cells)] for mesh in (first, second)]
    return len(arrays[0]) == len(arrays[1]) and all(map(np.array_equal, *arrays))
