"""VTK data sets, single or in blocks: take them apart into NumPy arrays and put them together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from vtkmodules.util import numpy_support
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import (
    vtkMultiBlockDataSet,
    vtkStructuredGrid,
)

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError

Dataset: TypeAlias = Any
VtkArray: TypeAlias = Any

GHOST_FLAGS = "vtkGhostType"
# The field array in which a reader says how many digits a text file gave to each number.
DIGITS = "SignificantDigits"
# The point array in which the reader of a piece says where its points are in the joined mesh.
POINT_NUMBERS = "JoinedPointId"


def to_numpy(array: VtkArray) -> Array:
    """A VTK array's values, `(n,)` or `(n, components)`, without a copy where possible."""
    if not array.HasStandardMemoryLayout() or array.IsA("vtkBitArray"):
        kind = numpy_support.get_vtk_array_type(np.uint8) if array.IsA("vtkBitArray") else None
        plain = array.CreateArray(kind or array.GetDataType())
        plain.DeepCopy(array)
        array = plain
    return np.asarray(numpy_support.vtk_to_numpy(array))


def from_numpy(values: Array, name: str | None = None) -> VtkArray:
    """A VTK array that keeps `values` alive. Axes after the first become components, in C order."""
    if values.dtype.kind not in "biuf":
        raise TpgradError(f"{name!r} holds {values.dtype}, which VTK cannot; store real numbers")
    dtype = np.dtype(np.uint8) if values.dtype.kind == "b" else values.dtype.newbyteorder("=")
    table = np.ascontiguousarray(values, np.float32 if dtype == np.float16 else dtype)
    array = numpy_support.numpy_to_vtk(table.reshape(len(table), -1) if table.ndim > 2 else table)
    array.SetName(name)
    return array


def from_strings(values: Sequence[str], name: str) -> VtkArray:
    """A VTK array of text."""
    array = vtkStringArray()
    array.SetName(name)
    for value in values:
        array.InsertNextValue(value)
    return array


def strings(array: VtkArray) -> list[str]:
    """The reverse."""
    return list(map(array.GetValue, range(array.GetNumberOfValues())))


def labelled(array: VtkArray, labels: Sequence[str]) -> VtkArray:
    """`array`, with these names for its components."""
    for index, name in enumerate(labels):
        array.SetComponentName(index, name)
    return array


def labels_of(array: VtkArray) -> tuple[str, ...]:
    """The names of an array's components, which are empty where it has none."""
    names = map(array.GetComponentName, range(array.GetNumberOfComponents()))
    return tuple(name if isinstance(name, str) else "" for name in names)


def add_array(
    leaf: Dataset, name: str, values: Array, on_cells: bool, labels: Sequence[str] = ()
) -> None:
    """Give the points or the cells an array, with these names for its components."""
    data = leaf.GetCellData() if on_cells else leaf.GetPointData()
    data.AddArray(labelled(from_numpy(values, name), labels))


def add_field_data(leaf: Dataset, name: str, values: Array) -> None:
    """Give a data set an array that belongs to neither its points nor its cells."""
    leaf.GetFieldData().AddArray(from_numpy(np.atleast_1d(values), name))


def each_array(data: Any) -> Iterator[VtkArray]:
    """The named arrays of point, cell or field data."""
    arrays = (data.GetAbstractArray(index) for index in range(data.GetNumberOfArrays()))
    return (array for array in arrays if array.GetName())


def is_composite(dataset: Dataset) -> bool:
    """Whether `dataset` is made of blocks."""
    return bool(dataset.IsA("vtkCompositeDataSet"))


def is_structured(dataset: Dataset) -> bool:
    """Whether `dataset` is an image, a rectilinear grid or a structured grid."""
    return any(map(dataset.IsA, ("vtkImageData", "vtkRectilinearGrid", "vtkStructuredGrid")))


def leaves(dataset: Dataset) -> list[Dataset]:
    """The data sets with points that `dataset` is made of, in order."""
    if is_composite(dataset):
        return [leaf for at in _positions(dataset) for leaf in leaves(at.GetCurrentDataObject())]
    return [dataset] if dataset.IsA("vtkDataSet") and dataset.GetNumberOfPoints() else []


def cell_count(dataset: Dataset) -> int:
    """That of all its leaves."""
    return sum(leaf.GetNumberOfCells() for leaf in leaves(dataset))


def children(blocks: Dataset) -> Iterator[tuple[str | None, Dataset | None]]:
    """The name and the content of each block of a composite data set."""
    if not blocks.IsA("vtkMultiBlockDataSet"):
        return ((None, leaf) for leaf in leaves(blocks))
    return (
        (
            blocks.GetMetaData(i).Get(blocks.NAME()) if blocks.HasMetaData(i) else None,
            blocks.GetBlock(i),
        )
        for i in range(blocks.GetNumberOfBlocks())
    )


def as_blocks(named: Iterable[tuple[str | None, Dataset]]) -> Dataset:
    """The reverse."""
    blocks = vtkMultiBlockDataSet()
    for index, (name, block) in enumerate(named):
        blocks.SetBlock(index, block)
        if name:
            blocks.GetMetaData(index).Set(blocks.NAME(), name)
    return blocks


def one_or_blocks(named: Sequence[tuple[str | None, Dataset]]) -> Dataset:
    """As `as_blocks`, but a single data set stays as it is."""
    return named[0][1] if len(named) == 1 else as_blocks(named)


def named_leaves(dataset: Dataset) -> list[tuple[tuple[str, ...], Dataset]]:
    """`leaves`, each with the names of the blocks that lead to it."""
    if not is_composite(dataset):
        return [((), leaf) for leaf in leaves(dataset)]
    blocks = ((name or "", block) for name, block in children(dataset) if block is not None)
    return [((name, *path), leaf) for name, block in blocks for path, leaf in named_leaves(block)]


def map_leaves(dataset: Dataset, change: Callable[[Dataset], Dataset]) -> Dataset:
    """A data set of the same structure, with each of `leaves(dataset)` changed."""
    if not is_composite(dataset):
        return change(dataset) if leaves(dataset) else dataset
    result = dataset.NewInstance()
    result.CopyStructure(dataset)
    result.GetFieldData().ShallowCopy(dataset.GetFieldData())
    for at in _positions(dataset):
        result.SetDataSet(at, map_leaves(at.GetCurrentDataObject(), change))
    return result


def _positions(composite: Dataset) -> Iterator[Any]:
    position = composite.NewIterator()
    position.InitTraversal()
    while not position.IsDoneWithTraversal():
        yield position
        position.GoToNextItem()


def shallow_copy(dataset: Dataset) -> Dataset:
    """A copy that shares the arrays, but to which others can be added."""

    def copy(leaf: Dataset) -> Dataset:
        if hasattr(leaf, "copy_meta_from"):  # PyVista also records which arrays are boolean
            return leaf.copy(deep=False)
        result = leaf.NewInstance()
        result.ShallowCopy(leaf)
        return result

    return map_leaves(dataset, copy)


def dimensions(structured: Dataset) -> tuple[int, ...]:
    """The number of points along i, j and k."""
    extent = structured.GetExtent()
    return tuple(extent[2 * axis + 1] - extent[2 * axis] + 1 for axis in range(3))


def rectilinear_axes(structured: Dataset) -> tuple[list[Array], Array, Array]:
    """The axes, origin and directions (rows) of an image or a rectilinear grid."""
    if structured.IsA("vtkRectilinearGrid"):
        axes = [to_numpy(getattr(structured, f"Get{name}Coordinates")()) for name in "XYZ"]
        return axes, np.zeros(3), np.eye(3)
    extent, spacing = structured.GetExtent(), structured.GetSpacing()
    axes = [np.arange(extent[2 * a], extent[2 * a + 1] + 1) * spacing[a] for a in range(3)]
    directions = np.reshape(structured.GetDirectionMatrix().GetData(), (3, 3)).T
    return axes, np.array(structured.GetOrigin()), directions


def points_of(leaf: Dataset) -> Array:
    """The coordinates `(n, 3)`."""
    if leaf.IsA("vtkPointSet"):
        return to_numpy(leaf.GetPoints().GetData())
    axes, origin, directions = rectilinear_axes(leaf)
    local = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    points: Array = origin + local @ directions
    return points


def as_points(points: Array) -> Any:
    """`vtkPoints` from `(n, 1 to 3)` coordinates."""
    if points.shape[1] < 3:
        points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    result = vtkPoints()
    result.SetData(from_numpy(points if points.dtype.kind == "f" else points.astype(float)))
    return result


def bare(leaf: Dataset) -> Dataset:
    """A data set with the points and cells of `leaf`, and no arrays."""
    result = leaf.NewInstance()
    result.CopyStructure(leaf)
    for data in result.GetPointData(), result.GetCellData():
        data.RemoveArray(GHOST_FLAGS)
    return result


def structured(points: Array, shape: Sequence[int]) -> Dataset:
    """A structured grid without fields, with `shape` points along i, j and k."""
    grid = vtkStructuredGrid()
    grid.SetDimensions(*shape)
    grid.SetPoints(as_points(points))
    return grid


def with_data_of(source: Dataset, target: Dataset) -> Dataset:
    """`target`, given the point, cell and field arrays of `source`."""
    for getter in "GetPointData", "GetCellData", "GetFieldData":
        getattr(target, getter)().ShallowCopy(getattr(source, getter)())
    return target
