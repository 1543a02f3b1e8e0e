"""What the readers of flow solvers' files share: polyhedra from their faces, and patches."""

from __future__ import annotations

import numpy as np

from tpgrad.adapters import cell_lists, cell_types, parts
from tpgrad.adapters.cell_lists import CellList
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.ragged import Ragged


def check_range(indices: Array, count: int, what: str) -> Array:
    """`indices`, which a file counts from 1 up to `count`, counted from 0."""
    if (outside := (indices < 1) | (indices > count)).any():
        raise TpgradError(
            f"it refers to {what} {indices[outside][0]}, but they run from 1 to {count}; "
            "the file is damaged"
        )
    return indices.astype(np.int64) - 1


def nodes_of_polyhedra(counts: Array, faces: Ragged) -> Ragged:
    """The nodes of cells that have `counts` of the `faces` each, in turn."""
    owners = np.repeat(np.repeat(np.arange(len(counts)), counts), faces.sizes)
    span = int(faces.items.max(initial=0)) + 1
    cells, nodes = np.divmod(np.unique(owners * span + faces.items), span)
    return Ragged.of_sizes(np.bincount(cells, minlength=len(counts)), nodes)


def grid(points: Array, types: Array, nodes: Ragged, counts: Array, faces: Ragged) -> Dataset:
    """An unstructured grid, whose polyhedra have `counts` of the `faces` each."""
    cells = CellList(types.astype(np.uint8), nodes.starts, nodes.items)
    if (types == cell_types.POLYHEDRON).any():
        return parts.with_polyhedra(points, cells, counts, faces)
    return cell_lists.unstructured(points, cells)


def patch(points: Array, types: Array, nodes: Ragged) -> tuple[Dataset, Array]:
    """Faces as a data set of their own, and which of the `points` it has."""
    used, local = np.unique(nodes.items, return_inverse=True)
    return cell_lists.unstructured(points[used], CellList(types, nodes.starts, local)), used
