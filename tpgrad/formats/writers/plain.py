"""What Gmsh and XDMF files share: one list of cells, and numeric arrays of a few widths."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from tpgrad.adapters import cell_lists, cell_types, datasets
from tpgrad.adapters.datasets import Dataset, VtkArray
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError

# Where Gmsh 4 keeps each node, which is no field.
ENTITIES = "gmsh:dim_tags"


def arrays(leaf: Dataset) -> Iterator[tuple[VtkArray, bool]]:
    """Each array to write, and whether it is on the cells."""
    for on_cells, data in enumerate([leaf.GetPointData(), leaf.GetCellData()]):
        yield from ((array, bool(on_cells)) for array in datasets.each_array(data))


def runs(leaf: Dataset) -> Iterator[tuple[int, Array]]:
    """The VTK type and the nodes `(m, n)` of each run of like cells."""
    cells = cell_lists.checked_cells(leaf)
    sizes = np.diff(cells.offsets)
    cuts = np.flatnonzero(np.diff(cells.types) | np.diff(sizes)) + 1
    for first, nodes in zip(
        [0, *cuts], np.split(cells.connectivity, cells.offsets[cuts]), strict=True
    ):
        yield int(cells.types[first]), nodes.reshape(-1, sizes[first])


def check(
    ending: str,
    dataset: Dataset,
    widths: Iterable[int],
    number_of: Callable[[int, int], object],
    allowed: tuple[int, ...],
) -> None:
    """Refuse cells that have no number, and arrays, present or of these `widths`, not `allowed`."""
    widths = set(widths)
    for leaf in datasets.leaves(dataset):
        cells = cell_lists.cells_of(leaf)
        if not len(cells.types):
            raise TpgradError(f"{ending} cannot hold a mesh without cells; use .vtu")
        for kind, size in np.unique([cells.types, np.diff(cells.offsets)], axis=1).T.tolist():
            if not number_of(kind, size):
                raise TpgradError(
                    f"{ending} cannot hold its {cell_types.name(kind)} cells; use .vtu"
                )
        for array, _ in arrays(leaf):
            if not array.IsNumeric():
                raise TpgradError(f"{ending} cannot hold the text {array.GetName()!r}; use .vtu")
            if array.GetName() != ENTITIES:
                widths.add(array.GetNumberOfComponents())
    if extra := sorted(widths - set(allowed)):
        raise TpgradError(f"{ending} cannot hold an array of {extra[0]} components; use .vtu")
