"""Node orders that differ from VTK's. Each is a permutation: `vtk_nodes = nodes[:, order]`."""

from __future__ import annotations

import numpy as np

from tpgrad.adapters import cell_types
from tpgrad.arrays import Array

_CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
_GMSH_EDGES = {2: "01 12 23 30", 3: "01 03 04 12 15 23 26 37 45 47 56 67"}
_GMSH_FACES = "0321 0154 0473 1265 2376 4567"

# Exodus lists the upright edges before the top ones, and the body's centre before the faces'.
_EXODUS_HEX20 = [*range(12), 16, 17, 18, 19, 12, 13, 14, 15]
EXODUS = {
    "hexahedron20": _EXODUS_HEX20,
    "hexahedron27": [*_EXODUS_HEX20, 23, 24, 25, 26, 21, 22, 20],
    "wedge15": [*range(9), 12, 13, 14, 9, 10, 11],
    "wedge18": [*range(9), 12, 13, 14, 9, 10, 11, 15, 16, 17],
}
# MED goes round the faces of a hex27 from the bottom, by the sides, to the top.
MED = {29: [*range(20), 24, 22, 21, 23, 20, 25, 26]}
# By VTK's type. Gmsh sorts a solid's edges and faces by their lowest corners.
_GMSH_HEX20 = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
_GMSH_WEDGE15 = [*range(7), 9, 7, 12, 14, 13, 8, 10, 11]
_GMSH = {24: [*range(8), 9, 8], 25: _GMSH_HEX20, 29: [*_GMSH_HEX20, 22, 23, 21, 24, 20, 25, 26]}
_GMSH |= {
    26: _GMSH_WEDGE15,
    32: [*_GMSH_WEDGE15, 15, 17, 16],
    27: [*range(6), 8, 10, 6, 7, 9, 11, 12],
}


def from_gmsh(kind: int, size: int) -> Array:
    """The order for Gmsh's cells of this VTK type and number of nodes."""
    if kind not in (cell_types.LAGRANGE_QUAD, cell_types.LAGRANGE_HEXAHEDRON):
        return np.array(_GMSH.get(kind, range(size)))
    element = cell_types.element(kind, size)
    degree, dim = element.degree, cell_types.dimension(kind)
    return _matching(element.nodes, _gmsh_lattice(dim, degree) / degree)


def is_left_handed(kind: int, points: Array) -> Array:
    """For solid cells with the nodes `(m, n, 3)`, whether their reference axes are."""
    element = cell_types.element(kind, points.shape[1])
    return np.asarray(np.linalg.det(element.slopes(element.centre[None]) @ points) < 0)


def mirrored(kind: int, size: int) -> Array:
    """The order that swaps a cell's first two axes, and so its handedness."""
    nodes = cell_types.element(kind, size).nodes
    return _matching(nodes, nodes[:, [1, 0, 2]])


def between(source: int, target: int, size: int) -> Array:
    """The order that turns cells of one VTK type into another with the same nodes."""
    return _matching(*(cell_types.element(kind, size).nodes for kind in (target, source)))


def _matching(wanted: Array, given: Array) -> Array:
    order: Array = np.abs(wanted[:, None] - given).sum(axis=2).argmin(axis=1)
    return order


def _gmsh_lattice(dim: int, degree: int) -> Array:
    """Gmsh's nodes as integer positions: corners, edges, faces, then the inside likewise."""
    if degree <= 0:
        return np.zeros((degree + 1, dim), int)
    corners, steps = _CORNERS[: 2**dim, :dim], np.arange(1, degree)[:, None]
    parts = [degree * corners]
    for edge in _GMSH_EDGES[dim].split():
        start, end = corners[list(map(int, edge))]
        parts.append(degree * start + steps * (end - start))
    for face in _GMSH_FACES.split() if dim == 3 else ():
        origin, *ends = corners[[int(face[index]) for index in (0, 1, 3)]]
        parts.append(degree * origin + (_gmsh_lattice(2, degree - 2) + 1) @ (ends - origin))
    return np.concatenate([*parts, _gmsh_lattice(dim, degree - 2) + 1])
