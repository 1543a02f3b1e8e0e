"""The arrays by which a data set is known to be CalculiX's, even once it is saved as another."""

from __future__ import annotations

import numpy as np

from tpgrad.adapters import cell_lists, cell_types, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array

NODE_IDS, MATERIAL = "original_node_ids", "material"


def is_calculix(dataset: Dataset) -> bool:
    """Whether it was read from a .frd file."""
    return not datasets.is_composite(dataset) and bool(dataset.GetPointData().HasArray(NODE_IDS))


def materials(dataset: Dataset) -> Array | None:
    """The number of each cell's material, if it is CalculiX's and has several.

    Cells of a lower dimension than the rest, such as springs, do not count, and get −1.
    """
    array = dataset.GetCellData().GetArray(MATERIAL) if is_calculix(dataset) else None
    if array is None or not dataset.IsA("vtkUnstructuredGrid"):
        return None
    kinds, of_cells = np.unique(cell_lists.cells_of(dataset).types, return_inverse=True)
    dimensions = np.array(list(map(cell_types.dimension, kinds.tolist())))
    counts, numbers = (dimensions == dimensions.max())[of_cells], datasets.to_numpy(array)
    return np.where(counts, numbers, -1) if np.ptp(numbers[counts]) else None
