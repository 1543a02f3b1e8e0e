"""The geometry of a VTK data set as a `Grid` or a `Mesh`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from tpgrad.arrays import Array, concatenated
from tpgrad.errors import TpgradError
from tpgrad.io import cell_types, datasets
from tpgrad.io.datasets import CellList, Dataset
from tpgrad.mesh import repeats
from tpgrad.mesh.elements import Cells, Element, with_own_spacing
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.regions import Split
from tpgrad.mesh.tiling import Blocks
from tpgrad.recovery.survey import Stored
from tpgrad.tensor.grid import Grid, named_space
from tpgrad.tensor.lattice import as_coordinates, check_finite

# The bits of VTK's ghost flags.
DUPLICATE_CELL, HIDDEN_POINT, HIDDEN_CELL = 1, 2, 8 | 32


def stored_geometry(dataset: Dataset, dim: int = 3) -> Stored:
    """The points, in their first `dim` coordinates, and the cells. Blocks follow one another."""
    leaves = datasets.leaves(dataset)
    point_flags, cell_flags = (_ghost_flags(leaves, on_cells) for on_cells in (False, True))
    hidden, blanked = cell_flags & HIDDEN_CELL > 0, point_flags & HIDDEN_POINT > 0
    if not len(hidden) or len(blanked) < 2:
        raise TpgradError("the mesh has no cells; tpgrad needs quads or hexes")
    has_ghosts = bool((cell_flags & DUPLICATE_CELL).any())
    structured = all(map(datasets.is_structured, leaves))
    geometry: Grid | Blocks | Mesh
    if structured and len(leaves) == 1 and not hidden.any():
        geometry = _grid(leaves[0])
    elif structured and not (hidden.any() or has_ghosts) and (blocks := _blocks(leaves)):
        geometry = Blocks(blocks, _lister(leaves))
    else:
        geometry = mesh_of(leaves, hidden, dim)
        if not structured and geometry.cell_dim < 2:
            raise TpgradError("the mesh has only line cells; tpgrad needs quads or hexes")
    points, cells = (mask if mask.any() else None for mask in (blanked, hidden))
    is_grid = isinstance(geometry, Grid)
    return Stored(geometry, blanked.shape, hidden.shape, has_ghosts, points, cells, is_grid)


def cut_geometry(whole: Dataset, result: Dataset, split: Split | None) -> Stored:
    """That of the `result` of a `split` of `whole`: still a block, if that was a plain one."""
    leaves, (before,) = datasets.leaves(result), datasets.leaves(whole) if split else [None]
    flagged = any(_ghost_flags(leaves, on_cells).any() for on_cells in (False, True))
    blocks = split and datasets.is_structured(before) and not flagged and _blocks([before])
    if not blocks or (found := repeats.on_blocks(blocks)) is None or len(found):
        return stored_geometry(result)
    shapes = (leaves[0].GetNumberOfPoints(),), (leaves[0].GetNumberOfCells(),)
    return Stored(Blocks(blocks, _lister(leaves), split), *shapes)


def defining_arrays(dataset: Dataset) -> list[Array]:
    """Arrays that are equal for two data sets just if their geometry is."""
    leaves = datasets.leaves(dataset)
    arrays = [_ghost_flags(leaves, on_cells) for on_cells in (False, True)]
    for leaf in leaves:
        if not datasets.is_structured(leaf):
            arrays += [datasets.points_of(leaf), *datasets.cells_of(leaf)]
        elif leaf.IsA("vtkStructuredGrid"):
            arrays += [datasets.points_of(leaf), np.array(leaf.GetExtent())]
        else:
            axes, *placement = datasets.rectilinear_axes(leaf)
            arrays += axes + placement
    return arrays


def mesh_of(leaves: list[Dataset], hidden: Array, dim: int = 3) -> Mesh:
    """The cells of the highest dimension that are not `hidden`. Others are boundary markers."""
    lists = [checked_cells(leaf) for leaf in leaves]
    kinds = [np.flatnonzero(np.bincount(cells.types)).tolist() for cells in lists]
    top = max(cell_types.dimension(kind) for present in kinds for kind in present)
    if top < 1:
        raise TpgradError("the mesh has only points; tpgrad needs quads or hexes")
    found: dict[Element, list[tuple[Array, Array]]] = defaultdict(list)
    first_point = first_cell = 0
    for leaf, cells, present in zip(leaves, lists, kinds, strict=True):
        _refuse_mixed_degrees(leaf)
        shown = ~hidden[first_cell : first_cell + len(cells.types)]
        for kind in (kind for kind in present if cell_types.dimension(kind) == top):
            for ids, nodes in rows_by_size(cells, shown & (cells.types == kind)):
                element = cell_types.element(kind, nodes.shape[1])
                found[element].append(
                    (ids + first_cell, nodes + first_point if first_point else nodes)
                )
        first_point, first_cell = first_point + leaf.GetNumberOfPoints(), first_cell + len(shown)
    if not found:
        raise TpgradError("every cell of the mesh is blanked, so there is nothing to recover on")
    points = as_coordinates(concatenated([datasets.points_of(leaf) for leaf in leaves]))
    check_finite(points)
    groups = [
        with_own_spacing(Cells(element, concatenated([nodes for _, nodes in parts])), points)
        for element, parts in found.items()
    ]
    ids = concatenated([ids for parts in found.values() for ids, _ in parts])
    return Mesh(np.ascontiguousarray(points[:, :dim]), groups, ids)


def checked_cells(leaf: Dataset) -> CellList:
    """The cells of `leaf`, if they refer to points that exist."""
    types, offsets, connectivity = datasets.cells_of(leaf)
    ends = len(offsets) == len(types) + 1 and offsets[0] == 0 and offsets[-1] == len(connectivity)
    if not ends or (np.diff(offsets) < 0).any():
        raise TpgradError("the cells' offsets do not match their connectivity; the mesh is damaged")
    nodes, count = connectivity.astype(np.int64, copy=False), leaf.GetNumberOfPoints()
    outside = nodes.view(np.uint64)  # a negative index wraps round to a huge one
    if nodes.size and outside.max() >= count:
        place = np.argmax(outside >= count)
        raise TpgradError(
            f"cell {np.searchsorted(offsets, place, 'right') - 1} refers to point {nodes[place]}, "
            f"but the points run from 0 to {count - 1}; check the connectivity"
        )
    return CellList(types, offsets, nodes)


def rows_by_size(cells: CellList, chosen: Array) -> Iterator[tuple[Array, Array]]:
    """The indices `(m,)` and nodes `(m, n)` of the cells in a mask, for each number of nodes n."""
    sizes = np.diff(cells.offsets)
    for size in np.flatnonzero(np.bincount(sizes[chosen])):
        ids = np.flatnonzero(chosen & (sizes == size))
        if ids[-1] - ids[0] == len(ids) - 1:
            span = slice(cells.offsets[ids[0]], cells.offsets[ids[-1] + 1])
            yield ids, cells.connectivity[span].reshape(len(ids), size)
        else:
            yield ids, cells.connectivity[cells.offsets[ids, None] + np.arange(size)]


def _grid(leaf: Dataset) -> Grid:
    """VTK runs fastest along i, so its arrays are those of a grid with the axes (k, j, i)."""
    shape = datasets.dimensions(leaf)[::-1]
    if leaf.IsA("vtkStructuredGrid"):
        return Grid.curvilinear(datasets.points_of(leaf).reshape(*shape, 3))
    axes, origin, directions = datasets.rectilinear_axes(leaf)
    spaces = [named_space(name, axis) for name, axis in zip("xyz", axes, strict=True)]
    return Grid.affine(spaces[::-1], origin, directions[::-1])


def _blocks(leaves: list[Dataset]) -> list[Array]:
    """The points of structured leaves, if all their cells are of one type, and no lines."""
    shapes = [[n for n in datasets.dimensions(leaf)[::-1] if n > 1] for leaf in leaves]
    curved = {leaf.IsA("vtkStructuredGrid") for leaf in leaves}
    if len(curved) > 1 or {len(shape) for shape in shapes} not in ({2}, {3}):
        return []
    points = (as_coordinates(datasets.points_of(leaf)) for leaf in leaves)
    return [own.reshape(*shape, 3) for own, shape in zip(points, shapes, strict=True)]


def _lister(leaves: list[Dataset]) -> Callable[[], Mesh]:
    """What lists the cells later. It keeps no fields alive, and none of the caller's objects."""
    kept, count = list(map(datasets.bare, leaves)), sum(leaf.GetNumberOfCells() for leaf in leaves)
    return lambda: mesh_of(kept, np.zeros(count, bool))


def _ghost_flags(leaves: list[Dataset], on_cells: bool) -> Array:
    flags = [np.zeros(0, np.uint8)]
    for leaf in leaves:
        array = (leaf.GetCellData() if on_cells else leaf.GetPointData()).GetArray(
            datasets.GHOST_FLAGS
        )
        count = leaf.GetNumberOfCells() if on_cells else leaf.GetNumberOfPoints()
        flags.append(np.zeros(count, np.uint8) if array is None else datasets.to_numpy(array))
    return np.concatenate(flags).astype(np.uint8, copy=False)


def _refuse_mixed_degrees(leaf: Dataset) -> None:
    if array := leaf.GetCellData().GetHigherOrderDegrees():
        degrees = datasets.to_numpy(array)
        if ((degrees != degrees[:, :1]) & (degrees > 0))[:, :2].any():
            raise TpgradError("Lagrange cells must have the same degree along each of their axes")
