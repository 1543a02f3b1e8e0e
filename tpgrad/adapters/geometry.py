"""The geometry of a VTK data set as a `Grid`, `Blocks` or a `Mesh`."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from tpgrad.adapters import cell_lists, cell_types, datasets, patches
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.parts import Part, parts_of, polyhedron_faces, top_dimension
from tpgrad.arrays import Array, concatenated
from tpgrad.errors import TpgradError
from tpgrad.mesh import repeats
from tpgrad.mesh.blocks import Blocks
from tpgrad.mesh.elements import Cells, Element, with_own_spacing
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.patches import Patches
from tpgrad.mesh.polytopes import Polytopes
from tpgrad.mesh.regions import Split
from tpgrad.mesh.survey import Stored
from tpgrad.ragged import Ragged
from tpgrad.tensor.grid import Grid, named_space
from tpgrad.tensor.lattice import as_coordinates, check_finite

# The bits of VTK's ghost flags.
DUPLICATE_CELL, HIDDEN_POINT, REFINED_CELL, BLANKED_CELL = 1, 2, 8, 32
HIDDEN_CELL = REFINED_CELL | BLANKED_CELL
VALID_POINTS = "vtkValidPointMask"


def stored_geometry(dataset: Dataset, dim: int = 3) -> Stored:
    """The points, in their first `dim` coordinates, and the cells. Blocks follow one another."""
    leaves = datasets.leaves(dataset)
    cell_flags, blanked = ghost_flags(leaves, on_cells=True), _blanked_points(leaves)
    hidden, ghosts = cell_flags & HIDDEN_CELL > 0, cell_flags & DUPLICATE_CELL > 0
    if not len(hidden) or len(blanked) < 2:
        raise TpgradError("the mesh has no cells; tpgrad needs quads or hexes")
    has_ghosts = bool(ghosts.any())
    structured = all(map(datasets.is_structured, leaves))
    is_fv = patches.finite_volumes(dataset) is not None
    cells: Grid | Blocks | Mesh
    parts, points = None, None
    if structured and len(leaves) == 1 and not hidden.any():
        cells = _grid(leaves[0])
    elif structured and not (hidden.any() or has_ghosts) and (blocks := _blocks(leaves)):
        cells = Blocks(blocks)
    else:
        parts, points = parts_of(leaves), all_points(leaves)
        cells = mesh_of(parts, np.ascontiguousarray(points[:, :dim]), hidden)
        if not structured and cells.cell_dim < 2:
            raise TpgradError("the mesh has only line cells; tpgrad needs quads or hexes")
    return Stored(
        cells,
        blanked.shape,
        hidden.shape,
        ghosts if has_ghosts else None,
        blanked if blanked.any() else None,
        hidden if hidden.any() else None,
        last_axis_first=parts is None,
        patches=patches_of(dataset, parts, points) if is_fv else None,
        bodies=patches.bodies(dataset) if is_fv and parts else None,
    )


def patches_of(
    dataset: Dataset, parts: list[Part] | None = None, points: Array | None = None
) -> Patches:
    """The faces that `dataset` names. Its `parts` and `points` are listed here unless given."""
    leaves = datasets.leaves(dataset)
    if not parts and len(leaves) == 1 and datasets.is_structured(leaves[0]):
        none = np.zeros(0, int)
        return Patches(np.zeros((0, 3)), Ragged.joined([]), none, none, [], {})
    points = all_points(leaves) if points is None else points
    return patches.stored_patches(dataset, parts or parts_of(leaves), points)


def own_cells(leaves: list[Dataset]) -> Array:
    """The mask of the cells that are neither blanked nor another piece's."""
    return np.asarray(ghost_flags(leaves, True) & (HIDDEN_CELL | DUPLICATE_CELL) == 0)


def all_points(leaves: list[Dataset]) -> Array:
    """The coordinates `(n, 3)` of the leaves in turn."""
    points = as_coordinates(concatenated([datasets.points_of(leaf) for leaf in leaves]))
    check_finite(points)
    return points


def cut_geometry(whole: Dataset, result: Dataset, split: Split | None) -> Stored:
    """That of the `result` of a `split` of `whole`: still a block, if that was a plain one."""
    leaves, (before,) = datasets.leaves(result), datasets.leaves(whole) if split else [None]
    flagged = ghost_flags(leaves, on_cells=True).any() or _blanked_points(leaves).any()
    plain = not flagged and patches.finite_volumes(whole) is None
    blocks = split and datasets.is_structured(before) and plain and _blocks([before])
    if not split or not blocks or (found := repeats.on_blocks(blocks)) is None or len(found):
        return stored_geometry(result)
    shapes = (leaves[0].GetNumberOfPoints(),), (leaves[0].GetNumberOfCells(),)
    return Stored(Blocks(blocks).cut(split), *shapes, last_axis_first=True)


def defining_arrays(dataset: Dataset) -> list[Array]:
    """Arrays that are equal for two data sets just if their geometry is."""
    leaves = datasets.leaves(dataset)
    arrays = [ghost_flags(leaves, on_cells=True), _blanked_points(leaves)]
    for leaf in leaves:
        if not datasets.is_structured(leaf):
            arrays += [datasets.points_of(leaf), *cell_lists.cells_of(leaf)]
        elif leaf.IsA("vtkStructuredGrid"):
            arrays += [datasets.points_of(leaf), np.array(leaf.GetExtent())]
        else:
            axes, *placement = datasets.rectilinear_axes(leaf)
            arrays += axes + placement
    return arrays


def mesh_of(parts: list[Part], points: Array, hidden: Array) -> Mesh:
    """The cells of the highest dimension that are not `hidden`. Others are boundary markers."""
    if (top := top_dimension(parts)) < 1:
        raise TpgradError("the mesh has only points; tpgrad needs quads or hexes")
    found: dict[Element, list[tuple[Array, Array]]] = defaultdict(list)
    # For polygons their nodes, and for polyhedra those of their faces and how many each has.
    others, loops, counts = list[Array](), list[Ragged | Array](), list[Array]()
    for part in parts:
        _refuse_mixed_degrees(part.leaf)
        for kind in (kind for kind in part.kinds if cell_types.dimension(kind) == top):
            if kind == cell_types.POLYHEDRON:
                shown = ~hidden[part.first_cell :][: len(part.cells.types)]
                if (cells := np.flatnonzero(shown & (part.cells.types == kind))).size:
                    own, faces = polyhedron_faces(part.leaf, cells)
                    others.append(cells + part.first_cell)
                    loops.append(Ragged(faces.starts, faces.items + part.first_point))
                    counts.append(own)
                continue
            for ids, nodes in part.rows_of(kind, ~hidden):
                if kind == cell_types.POLYGON and nodes.shape[1] > 4:
                    others.append(ids)
                    loops.append(nodes)
                else:
                    found[cell_types.element(kind, nodes.shape[1])].append((ids, nodes))
    if not (found or others):
        raise TpgradError("every cell of the mesh is blanked, so there is nothing to recover on")
    if others and any(element.degree > 1 for element in found):
        raise TpgradError("cells of higher degree cannot be mixed with polyhedra or polygons")
    groups = [
        with_own_spacing(Cells(element, concatenated([nodes for _, nodes in own])), points)
        for element, own in found.items()
    ]
    ids = concatenated([ids for own in found.values() for ids, _ in own] + others)
    if not others:
        return Mesh(points, groups, ids)
    if top == 2:
        return Mesh(points, groups, ids, Polytopes.polygons(Ragged.joined(loops)))
    return Mesh(
        points, groups, ids, Polytopes.polyhedra(concatenated(counts), Ragged.joined(loops))
    )


def _grid(leaf: Dataset) -> Grid:
    """VTK runs fastest along i, so its arrays are those of a grid with the axes (k, j, i)."""
    shape = datasets.dimensions(leaf)[::-1]
    if leaf.IsA("vtkStructuredGrid"):
        return Grid.curvilinear(datasets.points_of(leaf).reshape(*shape, 3))
    axes, origin, directions = datasets.rectilinear_axes(leaf)
    with np.errstate(all="ignore"):
        check_finite(origin + np.array([axis[[0, -1]] for axis in axes]).T @ directions)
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


def ghost_flags(leaves: list[Dataset], on_cells: bool) -> Array:
    """Those of the points or the cells of the leaves in turn, with 0 where one has none."""
    flags = [np.zeros(0, np.uint8)]
    for leaf in leaves:
        array = (leaf.GetCellData() if on_cells else leaf.GetPointData()).GetArray(
            datasets.GHOST_FLAGS
        )
        count = leaf.GetNumberOfCells() if on_cells else leaf.GetNumberOfPoints()
        flags.append(np.zeros(count, np.uint8) if array is None else datasets.to_numpy(array))
    return np.concatenate(flags).astype(np.uint8, copy=False)


def _blanked_points(leaves: list[Dataset]) -> Array:
    """The mask of those that are hidden, or that a probe found to lie outside its source."""
    blanked, start = ghost_flags(leaves, on_cells=False) & HIDDEN_POINT > 0, 0
    for leaf in leaves:
        own = blanked[start : (start := start + leaf.GetNumberOfPoints())]
        valid = leaf.GetPointData().GetArray(VALID_POINTS)
        if valid and valid.GetNumberOfValues() == len(own):
            own |= datasets.to_numpy(valid) == 0
    return np.asarray(blanked)


def _refuse_mixed_degrees(leaf: Dataset) -> None:
    if array := leaf.GetCellData().GetHigherOrderDegrees():
        degrees = datasets.to_numpy(array)
        if ((degrees != degrees[:, :1]) & (degrees > 0))[:, :2].any():
            raise TpgradError("Lagrange cells must have the same degree along each of their axes")
