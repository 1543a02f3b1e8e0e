"""Gmsh and XDMF output, through meshio, for the meshes and fields that they hold in full."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import meshio
import numpy as np
from meshio.xdmf.common import meshio_to_xdmf_type, meshio_type_to_xdmf_index

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.io import datasets
from tpgrad.io.datasets import Dataset
from tpgrad.io.meshio_mesh import from_vtk, meshio_type

# meshio's record of where Gmsh 4 keeps each node, which is no field.
_ENTITIES = "gmsh:dim_tags"
_NOT_IN_XDMF = ("wedge15", "wedge18", "pyramid13")


def check(ending: str, dataset: Dataset, widths: Iterable[int]) -> None:
    """Refuse cells, and arrays present or of these `widths`, that the format has no place for."""
    gmsh = ending == ".msh"
    allowed = (1, 3, 9) if gmsh else (1, 2, 3, 6, 9)
    known = (
        meshio.gmsh.meshio_to_gmsh_type
        if gmsh
        else meshio_to_xdmf_type.keys() & meshio_type_to_xdmf_index
    )
    widths = set(widths)
    for leaf in datasets.leaves(dataset):
        cells = datasets.cells_of(leaf)
        for kind, size in np.unique([cells.types, np.diff(cells.offsets)], axis=1).T.tolist():
            name, _ = meshio_type(kind, size)
            # meshio would write these in a way that cannot be read back.
            if name not in known or (
                name == "wedge18" if gmsh else name in _NOT_IN_XDMF or size > 27
            ):
                raise TpgradError(f"{ending} cannot hold its {name} cells; use .vtu")
        for data in leaf.GetPointData(), leaf.GetCellData():
            for array in datasets.each_array(data):
                if not array.IsNumeric():
                    raise TpgradError(
                        f"{ending} cannot hold the text {array.GetName()!r}; use .vtu"
                    )
                if array.GetName() != _ENTITIES:
                    widths.add(array.GetNumberOfComponents())
    if extra := sorted(widths - set(allowed)):
        raise TpgradError(f"{ending} cannot hold an array of {extra[0]} components; use .vtu")


def write(ending: str, grid: Dataset, file: Path) -> None:
    """Write an unstructured grid."""
    mesh = from_vtk(grid)
    mesh.points = mesh.points.astype(float)
    if ending == ".msh":
        # Named, since meshio takes .msh for Fluent; and binary, since its text breaks on NumPy 2.
        mesh.point_data.pop(_ENTITIES, None)
        meshio.gmsh.write(file, mesh, fmt_version="2.2", binary=True)
        return
    # One file of text, since HDF5 crashes on a full disk. meshio prints too few digits of a single.
    mesh.point_data = {name: _widened(values) for name, values in mesh.point_data.items()}
    mesh.cell_data = {name: list(map(_widened, parts)) for name, parts in mesh.cell_data.items()}
    meshio.xdmf.write(file, mesh, data_format="XML")


def _widened(values: Array) -> Array:
    return values.astype(float if values.dtype.kind == "f" else np.int64)
