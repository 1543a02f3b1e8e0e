"""Which kind of VTK file can hold a data set, and the data set as that kind."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkRectilinearGrid, vtkStructuredGrid

from tpgrad.adapters import cell_lists, datasets, wedges
from tpgrad.adapters.datasets import Dataset, VtkArray
from tpgrad.adapters.geometry import BLANKED_CELL, HIDDEN_POINT, ghost_flags
from tpgrad.errors import TpgradError

# From the most special to the most general: each can hold those before it, but for polygons.
XML_KINDS = {".vti": "ImageData", ".vtr": "RectilinearGrid", ".vts": "StructuredGrid"}
XML_KINDS |= {".vtp": "PolyData", ".vtu": "UnstructuredGrid"}
SINGLE_ENDINGS = (*XML_KINDS, ".vtk")
# VTK's legacy reader has room for a name of this many bytes, with three for each that is no letter.
LONGEST_LEGACY = 255
# What XML has no way to write.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def fitting_ending(dataset: Dataset) -> str:
    """The ending of the XML format made for this kind of data set."""
    if datasets.is_composite(dataset):
        return ".vtm"
    return next((end for end, kind in XML_KINDS.items() if dataset.IsA(f"vtk{kind}")), ".vtu")


def check_names(ending: str, dataset: Dataset) -> None:
    """Refuse a name of a block, an array or a component that would not read back."""
    leaves = datasets.named_leaves(dataset)
    holders = [dataset.GetFieldData()]
    for _, leaf in leaves:
        holders += [leaf.GetPointData(), leaf.GetCellData(), leaf.GetFieldData()]
    arrays = [array for data in holders for array in datasets.each_array(data)]
    names = [name for path, _ in leaves for name in path if ending in (".vtm", ".pvd")]
    names += [name for array in arrays for name in (array.GetName(), *datasets.labels_of(array))]
    for name in (name for name in names if isinstance(name, str)):
        if _CONTROL.search(name):
            raise TpgradError(f"the name {name[:40]!r} has a control character; rename it")
        if (
            ending == ".vtk"
            and len(re.sub(rb'[^!-~]|["%]', b"%00", name.encode())) > LONGEST_LEGACY
        ):
            raise TpgradError(f"the name {name[:40]!r}... is too long for this format; use .vtu")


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
    leaves = list(map(wedges.for_paraview, datasets.leaves(dataset)))
    leaf = _joined(leaves) if len(leaves) > 1 else datasets.shallow_copy(leaves[0])
    if datasets.is_composite(dataset):
        for array in datasets.each_array(dataset.GetFieldData()):
            leaf.GetFieldData().AddArray(array)
    if ending == ".vtk":  # older readers of the legacy format know no turned image
        ending = ".vts" if _is_turned(leaf) else fitting_ending(leaf)
    if ending == ".vtu":
        return _as_cells(leaf)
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


def _is_turned(leaf: Dataset) -> bool:
    return leaf.IsA("vtkImageData") and not np.array_equal(
        datasets.rectilinear_axes(leaf)[2], np.eye(3)
    )


def _joined(leaves: list[Dataset]) -> Dataset:
    """One unstructured grid, with the field arrays on which the leaves agree."""
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    append, bare = vtkAppendFilter(), []
    append.SetOutputPointsPrecision(append.DOUBLE_PRECISION)
    for leaf in leaves:
        bare.append(datasets.shallow_copy(_as_cells(leaf)))
        for data in bare[-1].GetPointData(), bare[-1].GetCellData():
            data.RemoveArray(datasets.GHOST_FLAGS)  # VTK keeps them only if every leaf has them
        append.AddInputData(bare[-1])
    append.Update()
    result = append.GetOutput()
    for on_cells in False, True:
        if (flags := ghost_flags(list(map(_as_cells, leaves)), on_cells)).any():
            datasets.add_array(result, datasets.GHOST_FLAGS, flags, on_cells)
    result.GetFieldData().Initialize()
    for array in datasets.each_array(leaves[0].GetFieldData()):
        others = [leaf.GetFieldData().GetAbstractArray(array.GetName()) for leaf in leaves]
        if all(other and _listed(other) == _listed(array) for other in others):
            result.GetFieldData().AddArray(array)
    return result


def _listed(array: VtkArray) -> list[Any]:
    return list(
        datasets.to_numpy(array).ravel().tolist() if array.IsNumeric() else datasets.strings(array)
    )


def _as_cells(leaf: Dataset) -> Dataset:
    """An unstructured grid. There a blanked point hides no cells, so those are blanked too."""
    grid, blanked = cell_lists.as_unstructured(leaf), ghost_flags([leaf], False) & HIDDEN_POINT > 0
    if datasets.is_structured(leaf) and blanked.any():
        cells = cell_lists.cells_of(grid)
        hidden = np.logical_or.reduceat(blanked[cells.connectivity], cells.offsets[:-1])
        flags = ghost_flags([leaf], True) | np.uint8(BLANKED_CELL) * hidden
        datasets.add_array(grid, datasets.GHOST_FLAGS, flags, on_cells=True)
    return grid
