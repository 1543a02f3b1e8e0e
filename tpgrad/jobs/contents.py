"""How many blocks, points and cells a data set has."""

from __future__ import annotations

from collections import Counter

import numpy as np

from tpgrad.adapters import cell_lists, cell_types, datasets
from tpgrad.adapters.datasets import Dataset


def contents(dataset: Dataset) -> Counter[str]:
    """By the noun for each: "block", "point", and "quad cell" and the like."""
    leaves = datasets.leaves(dataset)
    counts = Counter(block=len(leaves), point=sum(leaf.GetNumberOfPoints() for leaf in leaves))
    for leaf in leaves:
        if datasets.is_structured(leaf):
            counts["structured cell"] += leaf.GetNumberOfCells()
            continue
        kinds = np.bincount(cell_lists.cells_of(leaf).types)
        for kind in np.flatnonzero(kinds).tolist():
            counts[f"{cell_types.name(kind)} cell"] += int(kinds[kind])
    return counts
