"""MED files, as Code_Aster and Salome write them.

meshio reads the mesh and the nodal fields. It mixes up the cells of a field that has several values
in each, so those are read again here.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from meshio.med._med import med_to_meshio_type

from tpgrad.arrays import Array
from tpgrad.io import cell_types, node_orders
from tpgrad.io.datasets import Dataset
from tpgrad.io.meshio_mesh import LABELS, to_vtk
from tpgrad.io.readers import text
from tpgrad.io.readers.meshio_files import read_as
from tpgrad.io.readers.series import Series
from tpgrad.mesh.elements import Element

_NAME_WIDTH = 16


def open_series(path: Path) -> Series:
    """Open a MED file. Each of a field's time steps is a field of its own."""
    return Series(path, lambda _: _load(path))


def _load(path: Path) -> Dataset:
    mesh = read_as("med", text.content(path), path)
    mirrored, labels = [_make_right_handed(mesh.points, block) for block in mesh.cells], {}
    kinds = [block.type for block in mesh.cells]
    with h5py.File(path) as file:
        for base, field in file.get("CHA", {}).items():
            names, width = bytes(field.attrs.get("NOM", b"")).decode("latin-1"), _NAME_WIDTH
            own = [names[i * width :][:width].strip() for i in range(field.attrs["NCO"])]
            for index, (_, step) in enumerate(sorted(field.items())):
                name = base + f"[{index}] - {step.attrs['PDT']:g}" * (len(field) > 1)
                labels[name] = own * (len(own) > 1)
                for support in (support for support in step if support != "NOE"):
                    block = kinds.index(med_to_meshio_type[support.partition(".")[2]])
                    values = _in_cells(
                        file, step[support], mesh.cells[block], mirrored[block], len(own)
                    )
                    mesh.cell_data[name][block] = values
                    if values.shape[1] > 1:
                        where = " node" * support.startswith("NOE")
                        points = range(1, values.shape[1] + 1)
                        labels[name] = max(
                            labels[name], [f"{c}{where} {i}" for i in points for c in own], key=len
                        )
    setattr(mesh, LABELS, labels)
    return to_vtk(mesh)


def _element(block: Any) -> Element:
    return cell_types.element(cell_types.BY_NAME[block.type], block.data.shape[1])


def _make_right_handed(points: Array, block: Any) -> Array:
    """MED goes round a cell's base the other way. Returns the mask of the cells so turned."""
    if block.dim < 3:
        return np.zeros(len(block), bool)
    element = _element(block)
    left = np.linalg.det(element.slopes(element.centre[None]) @ points[block.data]) < 0
    order = node_orders.mirrored(cell_types.BY_NAME[block.type], element.size)
    block.data[left] = block.data[left][:, order]
    return np.asarray(left)


def _in_cells(file: Any, support: Any, block: Any, mirrored: Array, components: int) -> Array:
    """Values `(cells, points, components)`, in our order of a cell's nodes or Gauss points."""
    profile = support.attrs["PFL"].decode()
    stored = support[profile]
    count, rule = stored.attrs["NGA"], stored.attrs["GAU"].decode()
    values = np.full((len(block), count, components), np.nan)
    cells = file["PROFILS"][profile]["PFL"][()] - 1 if profile in file.get("PROFILS", ()) else ...
    values[cells] = np.moveaxis(stored["CO"][()].reshape(components, -1, count), 0, -1)
    if count == 1 or block.dim < 2:
        return values
    element = _element(block)
    if support.name.rpartition("/")[2].startswith("NOE"):
        if mirrored.any():
            order = node_orders.mirrored(cell_types.BY_NAME[block.type], element.size)
            values[mirrored] = values[mirrored][:, order]
    elif element.is_cube and rule in file.get("GAUSS", ()):
        places = _reference_points(file["GAUSS"][rule], element, count)
        values[~mirrored] = values[~mirrored][:, np.lexsort(places)]
        if mirrored.any():
            values[mirrored] = values[mirrored][:, np.lexsort(places[[1, 0, 2]])]
    return values


def _reference_points(rule: Any, element: Element, count: int) -> Array:
    """Where the file's Gauss points lie in `element`, `(k, count)`, from its own reference cell."""
    nodes, points = (
        np.vstack([rule[name][()].reshape(-1, size), np.ones(size)]).T
        for name, size in (("COO", element.size), ("GAU", count))
    )
    affine = np.linalg.lstsq(nodes[element.vertices], element.nodes[element.vertices], rcond=None)[
        0
    ]
    return np.asarray((points @ affine).round(6).T)
