"""What pieces find out about the structure of their mesh, and the `Whole` that follows from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, in_space, mask_of
from tpgrad.mesh import layer
from tpgrad.mesh.elements import Cells, tensor_element
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.straight import find_planes
from tpgrad.mesh.whole import Whole


class Findings(NamedTuple):
    """They concern some nodes, all of whose cells were at hand."""

    is_regular: bool  # whether each has the cells of a node in a grid
    tips: Array  # (m, 3), the points of those that have just one cell
    is_straight: bool
    has_hanging: bool = False
    is_layer: bool = True
    middle: Findings | None = None


def inside(mesh: Mesh) -> Findings:
    """Those of a piece by itself, at the nodes off its open faces."""
    if grid := mesh.grid:
        found = Findings(True, np.zeros((0, 3)), grid.directions is not None)
    else:
        found = _at(mesh.compacted()[0], ~mesh.on_open_faces[mesh.used])
    return found._replace(is_layer=len(mesh.faces.open) >= 2 * mesh.cell_count)


def at_cuts(mesh: Mesh, nodes: Array, may_be_layer: bool) -> Findings:
    """Those at the other `nodes`, a mask, on a mesh that has two rings of cells round them."""
    found = _at(mesh, nodes)._replace(is_layer=False)
    if not (own := may_be_layer and layer.find_layer(mesh)):
        return found
    flat, nodes = own.mesh, nodes[own.sides[:, 0]]
    middle = at_cuts(flat, nodes, False)
    # Each piece has axes of its own in the layer, so the tips are those of the front and back.
    tips = _regular(flat)[1] & nodes
    middle = middle._replace(tips=mesh.points[own.sides[tips]].mean(axis=1))
    return found._replace(is_layer=True, middle=middle)


def whole_of(findings: list[Findings], dim: int, is_flat: bool, has_serendipity: bool) -> Whole:
    """That of a mesh whose cells have `dim` axes. A regular one is a block if it has its tips."""
    tips = np.unique(np.concatenate([np.zeros((0, 3)), *(own.tips for own in findings)]), axis=0)
    is_block = all(own.is_regular for own in findings) and len(tips) == 2**dim
    is_straight = is_block and all(own.is_straight for own in findings)
    middles = [own.middle for own in findings if own.middle]
    is_layer = bool(middles) and all(own.is_layer for own in findings)
    middle = whole_of(middles, dim - 1, True, False) if is_layer else None
    return Whole(is_block, is_straight, is_flat, has_serendipity, middle)


def _at(mesh: Mesh, nodes: Array) -> Findings:
    regular, tips = _regular(mesh)
    is_regular = bool(regular[nodes].all())
    is_straight = is_regular and find_planes(mesh) is not None
    points = in_space(mesh.points[tips & nodes][: 2**mesh.dim + 1])  # more make no block either
    return Findings(is_regular, points, is_straight, bool(mesh.flattened.hanging))


def _regular(mesh: Mesh) -> tuple[Array, Array]:
    """The masks of the regular nodes and of the tips, for cells of any degree."""
    if len(mesh.groups) != 1 or mesh.polytopes or not mesh.groups[0].element.is_tensor:
        return np.zeros(mesh.size, bool), np.zeros(mesh.size, bool)
    if mesh.is_linear:
        return mesh.regular, mesh.valence == 1
    element, nodes = mesh.groups[0]
    linear = Cells(tensor_element(*[(0.0, 1.0)] * element.dim), nodes[:, element.corners.ravel()])
    regular, tips = _regular(Mesh(mesh.points, [linear], mesh.cell_ids))
    return regular | ~mask_of(linear.nodes.ravel(), mesh.size), tips
