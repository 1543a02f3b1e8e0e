"""meshio meshes to and from VTK data sets. The caller's mesh is never changed."""

from __future__ import annotations

import copy
from typing import Any

import meshio
import numpy as np
from meshio._vtk_common import meshio_to_vtk_type, vtk_to_meshio_type

from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError
from tpgrad.io import cell_types, datasets, node_orders, results
from tpgrad.io.datasets import Dataset

# meshio has no component names, so a mesh lists the arrays that tpgrad made under this attribute.
_MADE = "tpgrad_results"
# Likewise, a reader leaves here the component names that a file gives to each array.
LABELS = "tpgrad_labels"
_VTK_TYPES = meshio_to_vtk_type | {"voxel": cell_types.VOXEL, "tetra4": 10}
_PLAIN_TYPES = {cell_types.PIXEL: cell_types.QUAD, cell_types.VOXEL: cell_types.HEXAHEDRON}

# meshio reads and writes these types, but fails on them because its own table lacks them.
for _name in "wedge15", "pyramid13", "tetra4":
    meshio._mesh.topological_dimension.setdefault(_name, 3)


def to_vtk(mesh: Any, with_data: bool = True) -> Dataset:
    """An unstructured grid with the same points, and the cells of all blocks in turn."""
    points = np.asarray(mesh.points)
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise TpgradError(
            f"the mesh's points must have 1 to 3 columns, not the shape {points.shape}"
        )
    blocks = []
    for block in mesh.cells:
        kind, order = _vtk_type(block.type)
        blocks.append((kind, as_table(np.asarray(block.data))[:, order]))
    grid = datasets.unstructured(points, datasets.cell_list(blocks))
    if with_data:
        joined = {name: _joined(parts, mesh.cells) for name, parts in mesh.cell_data.items()}
        made = getattr(mesh, _MADE, ())
        for data, arrays in (grid.GetPointData(), mesh.point_data), (grid.GetCellData(), joined):
            for name, values in arrays.items():
                array = datasets.from_numpy(np.asarray(values), name)
                labels = getattr(mesh, LABELS, {}).get(name, ())
                datasets.labelled(array, labels[: array.GetNumberOfComponents()])
                data.AddArray(results.label(array) if name in made else array)
        for name, values in mesh.field_data.items():
            if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
                grid.GetFieldData().AddArray(datasets.from_numpy(np.atleast_1d(values), name))
    return grid


def with_results(mesh: Any, recovered: Dataset, point_source: Array | None) -> Any:
    """A copy of `mesh` with the results in `recovered`, and its split points if it has any."""
    result = copy.deepcopy(mesh)
    cuts = np.cumsum([len(block) for block in mesh.cells])[:-1]
    if point_source is not None:
        result.points = result.points[point_source]
        result.point_data = {name: data[point_source] for name, data in result.point_data.items()}
        cells = datasets.cells_of(recovered)
        for block, nodes in zip(
            result.cells, np.split(cells.connectivity, cells.offsets[cuts]), strict=True
        ):
            block.data = np.array(block.data, int)
            block.data[:, _vtk_type(block.type)[1]] = nodes.reshape(block.data.shape)
    made = set()
    for data, on_cells in (recovered.GetPointData(), False), (recovered.GetCellData(), True):
        for array in filter(results.is_ours, datasets.each_array(data)):
            name, values = array.GetName(), datasets.to_numpy(array).copy()
            (result.cell_data if on_cells else result.point_data)[name] = (
                np.split(values, cuts) if on_cells else values
            )
            made.add(name)
    setattr(result, _MADE, made)
    return result


def from_vtk(leaf: Dataset) -> Any:
    """A meshio mesh with a block for each run of like cells. Lagrange cells get Gmsh's order."""
    cells = datasets.checked_cells(leaf)
    sizes = np.diff(cells.offsets)
    cuts = np.flatnonzero(np.diff(cells.types) | np.diff(sizes)) + 1
    blocks = []
    for first, nodes in zip(
        [0, *cuts], np.split(cells.connectivity, cells.offsets[cuts]), strict=True
    ):
        name, order = meshio_type(int(cells.types[first]), int(sizes[first]))
        blocks.append((name, nodes.reshape(-1, sizes[first])[:, order]))
    point_data, cell_data = (
        {array.GetName(): datasets.to_numpy(array) for array in datasets.each_array(data)}
        for data in (leaf.GetPointData(), leaf.GetCellData())
    )
    split = {name: np.split(values, cuts) for name, values in cell_data.items()}
    return meshio.Mesh(datasets.points_of(leaf), blocks, point_data, split)


def meshio_type(kind: int, size: int) -> tuple[str, Array | slice]:
    """The name that meshio has for cells of a VTK type, and its order of their nodes."""
    plain = _PLAIN_TYPES.get(kind)
    if kind in (cell_types.LAGRANGE_QUAD, cell_types.LAGRANGE_HEXAHEDRON):
        name = f"{cell_types.name(kind).split()[1]}{size}"
        if gmsh := node_orders.from_gmsh(name):
            return name, np.argsort(gmsh[1])
        plain = _VTK_TYPES.get(name) or _VTK_TYPES[name.rstrip("48")]
    if plain:
        return vtk_to_meshio_type[plain], node_orders.between(kind, plain, size)
    return vtk_to_meshio_type.get(kind, cell_types.name(kind)), slice(None)


def _vtk_type(name: str) -> tuple[int, Array | slice]:
    if name in _VTK_TYPES and name != "polyhedron":
        return _VTK_TYPES[name], slice(None)
    if name.startswith("line"):  # Gmsh's and VTK's curves agree: the ends, then the rest in turn
        return _VTK_TYPES["VTK_LAGRANGE_CURVE"], slice(None)
    if gmsh := node_orders.from_gmsh(name):
        return gmsh
    raise TpgradError(f"{name} cells are not supported; see the list of cell types in the manual")


def _joined(parts: list[Any], blocks: list[Any]) -> Array:
    """Cell data as one array. A block that has none, as MED allows, gets NaN."""
    tables = [None if part is None else as_table(np.asarray(part)) for part in parts]
    width = max((table.shape[1] for table in tables if table is not None), default=1)
    return np.concatenate(
        [
            np.full((len(block), width), np.nan)
            if table is None or table.shape[1] != width
            else table
            for table, block in zip(tables, blocks, strict=True)
        ]
    )
