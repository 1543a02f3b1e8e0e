"""meshio meshes as VTK data sets, and results put back on them. The caller's is not changed."""

from __future__ import annotations

import copy
from typing import Any

import meshio
import numpy as np
from meshio._vtk_common import meshio_to_vtk_type

from tpgrad.adapters import cell_lists, cell_types, datasets, numbering, results, wedges
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError

# meshio has no component names, so a mesh lists the arrays that tpgrad made under this attribute.
_MADE = "tpgrad_results"
_VTK_TYPES = meshio_to_vtk_type | {"voxel": cell_types.VOXEL, "tetra4": 10}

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
    grid = cell_lists.unstructured(points, cell_lists.cell_list(blocks))
    if with_data:
        joined = {name: _joined(parts, mesh.cells) for name, parts in mesh.cell_data.items()}
        made = getattr(mesh, _MADE, ())
        for data, arrays in (grid.GetPointData(), mesh.point_data), (grid.GetCellData(), joined):
            for name, values in arrays.items():
                array = datasets.from_numpy(np.asarray(values), name)
                data.AddArray(results.label(array) if name in made else array)
        for name, values in mesh.field_data.items():
            if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
                datasets.add_field_data(grid, name, values)
    wedges.mark(grid)
    return grid


def with_results(mesh: Any, recovered: Dataset, point_source: Array | None) -> Any:
    """A copy of `mesh` with the results in `recovered`, and its split points if it has any."""
    result = copy.deepcopy(mesh)
    cuts = np.cumsum([len(block) for block in mesh.cells])[:-1]
    if point_source is not None:
        result.points = result.points[point_source]
        result.point_data = {name: data[point_source] for name, data in result.point_data.items()}
        cells = cell_lists.cells_of(recovered)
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


def _vtk_type(name: str) -> tuple[int, Array | slice]:
    if name in _VTK_TYPES and name != "polyhedron":
        return _VTK_TYPES[name], slice(None)
    # meshio leaves the cells that it has no VTK type for in Gmsh's order.
    if element := numbering.from_gmsh(meshio.gmsh.meshio_to_gmsh_type.get(name, 0)):
        return element.kind, element.order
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
