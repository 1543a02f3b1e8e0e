"""XDMF as one file of text, since HDF5 crashes on a full disk."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from tpgrad.adapters import cell_types, datasets, meanings, numbering
from tpgrad.adapters.datasets import Dataset, VtkArray
from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError
from tpgrad.formats.writers import plain

_ATTRIBUTE_TYPES = {1: "Scalar", 2: "Vector", 3: "Vector", 6: "Matrix", 9: "Tensor"}


def check(dataset: Dataset, widths: Iterable[int]) -> None:
    """Refuse cells, and arrays present or of these `widths`, that the format has no place for."""
    plain.check("XDMF", dataset, widths, numbering.to_xdmf, tuple(_ATTRIBUTE_TYPES))
    runs = (run for leaf in datasets.leaves(dataset) for run in plain.runs(leaf))
    sizes = {(cell_types.dimension(kind), nodes.shape[1]) for kind, nodes in runs}
    if (3, 27) in sizes and len(sizes) > 1:
        raise TpgradError("XDMF cannot hold hexahedron27 among other cells for ParaView; use .vtu")


def write(grid: Dataset, file: Path) -> None:
    """Write an unstructured grid."""
    root = Element("Xdmf", Version="3.0")
    body = SubElement(SubElement(root, "Domain"), "Grid", Name="mesh", GridType="Uniform")
    _add_item(SubElement(body, "Geometry", GeometryType="XYZ"), datasets.points_of(grid))
    _add_topology(body, grid)
    for array, on_cells in plain.arrays(grid):
        _add_attribute(body, array, on_cells)
    indent(root)
    ElementTree(root).write(file, "utf-8", xml_declaration=True)


def _add_attribute(body: Element, array: VtkArray, on_cells: bool) -> None:
    values, labels = datasets.to_numpy(array), datasets.labels_of(array)
    attribute = SubElement(
        body, "Attribute", Name=array.GetName(), Center="Cell" if on_cells else "Node"
    )
    # ParaView's two readers take a Tensor6 in different orders, so all nine components are written.
    layout = meanings.tensor_layout(labels) if len(labels) == 6 else None
    if layout is not None and (meanings.index_pairs(labels) or not any(labels)):
        values = values[:, layout.ravel()]
        SubElement(attribute, "Information", Name="Symmetric", Value="1")
    attribute.set("AttributeType", _ATTRIBUTE_TYPES[as_table(values).shape[1]])
    _add_item(attribute, values)


def _add_topology(body: Element, grid: Dataset) -> None:
    blocks = []
    for kind, nodes in plain.runs(grid):
        found = numbering.to_xdmf(kind, nodes.shape[1])
        assert found  # by `check`
        blocks.append((found[0], nodes[:, found[1]]))
    topology = SubElement(body, "Topology", NumberOfElements=str(grid.GetNumberOfCells()))
    (own, *others) = {own for own, _ in blocks}
    if own.size and not others:
        topology.set("TopologyType", own.names[0])
        _add_item(topology, np.vstack([nodes for _, nodes in blocks]))
        return
    topology.set("TopologyType", "Mixed")
    heads = ([own.number] + [nodes.shape[1]] * (not own.size) for own, nodes in blocks)
    rows = (
        np.hstack([np.tile(head, (len(nodes), 1)), nodes])
        for head, (_, nodes) in zip(heads, blocks, strict=True)
    )
    _add_item(topology, np.concatenate([own.ravel() for own in rows]))


def _add_item(parent: Element, values: Array) -> None:
    is_real, shape = values.dtype.kind == "f", " ".join(map(str, values.shape))
    item = SubElement(parent, "DataItem", Dimensions=shape, Format="XML", Precision="8")
    item.set("NumberType", "Float" if is_real else "Int")
    table = as_table(values.astype(float if is_real else np.int64))
    line = " ".join(["%r"] * table.shape[1]) + "\n"
    item.text = "\n" + line * len(table) % tuple(table.ravel().tolist())
