"""The faces of `Walls` as VTK cells, with all their nodes."""

from __future__ import annotations

import numpy as np

from tpgrad.adapters import cell_lists, cell_types
from tpgrad.adapters.cell_lists import CellList
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array, dot
from tpgrad.mesh.elements import Cells, with_own_spacing
from tpgrad.mesh.patches import as_wound
from tpgrad.mesh.walls import Walls
from tpgrad.quantities.wall_rule import FaceGroup
from tpgrad.ragged import Ragged

# The VTK type of a straight face with so many corners. One with more is a polygon.
_STRAIGHT = {2: cell_types.BY_NAME["line"], 3: cell_types.BY_NAME["triangle"], 4: cell_types.QUAD}


def face_groups(walls: Walls) -> list[tuple[int, FaceGroup]]:
    """The faces of each VTK type and size. Straight ones go round so that they face outwards."""
    mesh, found = walls.mesh, []
    cells, numbers = mesh.faces.owner(walls.sides), mesh.faces.number(walls.sides)
    is_straight = np.full(len(cells), True)
    for element, nodes, span in (group for group in mesh.each_group() if group[0].degree > 1):
        within = (span.start <= cells) & (cells < span.stop)
        is_straight &= ~within
        for kind, local in cell_types.faces(cell_types.BY_NAME[element.name], element.size):
            number = element.faces[:, local].all(axis=1).argmax()
            if (rows := np.flatnonzero(within & (numbers == number))).size:
                own = Cells(
                    cell_types.element(kind, len(local)), nodes[cells[rows] - span.start][:, local]
                )
                found.append(
                    (kind, FaceGroup(rows, own.nodes, with_own_spacing(own, mesh.points).element))
                )
    straight = np.flatnonzero(is_straight)
    loops = mesh.faces.corners(walls.sides[straight])
    inwards = dot(as_wound(mesh.points, loops, mesh.cell_dim), walls.areas[straight]) < 0
    for rows, nodes in loops.by_size():
        nodes = np.where(inwards[rows, None], nodes[:, ::-1], nodes)
        kind = _STRAIGHT.get(nodes.shape[1], cell_types.POLYGON)
        found.append((kind, FaceGroup(straight[rows], nodes, None)))
    return found


def as_dataset(walls: Walls, groups: list[tuple[int, FaceGroup]]) -> tuple[Dataset, Array]:
    """Those faces in the order of `walls` on just their own points, and which stored ones."""
    types = np.zeros(len(walls.sides), np.uint8)
    for kind, group in groups:
        types[group.rows] = kind
    order = np.argsort(np.concatenate([group.rows for _, group in groups]))
    listed = Ragged.joined([group.nodes for _, group in groups]).take(order)
    used, nodes = np.unique(walls.first[listed.items], return_inverse=True)
    cells = CellList(types, listed.starts, nodes)
    return cell_lists.unstructured(walls.mesh.points[used], cells), walls.points[used]
