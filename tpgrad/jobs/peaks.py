"""The largest value of a result, and where it lies."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import as_table, dot

# These have one size. Of any other result, such as a stress, the largest component tells more.
_BY_MAGNITUDE = "_gradient", "_hessian", "_curl", "_flux", "_shear", "_traction"


class Peak(NamedTuple):
    """That of the array `name`."""

    name: str
    part: str  # "magnitude", the name of a component, or "" for a scalar
    value: float
    place: tuple[float, ...]
    row: int

    def __str__(self) -> str:
        value = f"{self.part} {self.value + 0:.5g}".lstrip()
        return f"{self.name}: {value} at {self.where(5)}"

    def where(self, digits: int) -> str:
        """The place in words, without its rounding."""
        least = 1e-9 * max(map(abs, self.place))
        return f"({', '.join(f'{own * (abs(own) > least) + 0:.{digits}g}' for own in self.place)})"


def peak_of(dataset: Dataset, name: str, on_cells: bool) -> Peak | None:
    """The value that is largest in size, unless all are holes."""
    return largest([_in_leaf(leaf, name, on_cells) for leaf in datasets.leaves(dataset)])


def largest(peaks: list[Peak | None]) -> Peak | None:
    """That of some parts of a mesh."""
    return max(filter(None, peaks), key=lambda own: abs(own.value), default=None)


def _in_leaf(leaf: Dataset, name: str, on_cells: bool) -> Peak | None:
    array = (leaf.GetCellData() if on_cells else leaf.GetPointData()).GetArray(name)
    if array is None or not (values := as_table(datasets.to_numpy(array))).size:
        return None
    width = values.shape[1]
    by_magnitude = width > 1 and name.endswith(_BY_MAGNITUDE)
    sizes = dot(values, values) if by_magnitude else np.abs(values).ravel()
    if np.isnan(sizes[index := int(sizes.argmax())]):
        index = int(np.nan_to_num(sizes, nan=-1).argmax())
    if np.isnan(sizes[index]):
        return None
    row, column = (index, 0) if by_magnitude else divmod(index, width)
    value = float(np.sqrt(sizes[index]) if by_magnitude else values[row, column])
    part = "magnitude" if by_magnitude else datasets.labels_of(array)[column] * (width > 1)
    if not on_cells:
        return Peak(name, part, value, leaf.GetPoint(row), row)
    nodes = datasets.to_numpy(leaf.GetCell(row).GetPoints().GetData())
    return Peak(name, part, value, tuple(nodes.mean(axis=0).tolist()), row)
