"""The numbers and names that Gmsh and XDMF give to VTK's cells, for reading and for writing."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import cell_types, node_orders
from tpgrad.arrays import Array

# Each number: the VTK type, and the number of nodes.
_GMSH = {15: (1, 1), 1: (3, 2), 2: (5, 3), 3: (9, 4), 4: (10, 4), 5: (12, 8), 6: (13, 6)}
_GMSH |= {7: (14, 5), 8: (21, 3), 9: (22, 6), 10: (28, 9), 11: (24, 10), 12: (29, 27)}
_GMSH |= {13: (32, 18), 16: (23, 8), 17: (25, 20), 18: (26, 15), 19: (27, 13)}
# Gmsh's lines, quads and hexes of degree 3 and up.
for _kind, _dim, _numbers in (
    (cell_types.LAGRANGE_CURVE, 1, (26, 27, 28, 62, 63, 64, 65, 66)),
    (cell_types.LAGRANGE_QUAD, 2, (36, 37, 38, 47, 48, 49, 50, 51)),
    (cell_types.LAGRANGE_HEXAHEDRON, 3, (92, 93, 94, 95, 96, 97, 98)),
):
    _GMSH |= {number: (_kind, side**_dim) for side, number in enumerate(_numbers, 4)}


class Gmsh(NamedTuple):
    """A type of Gmsh's elements: `vtk_nodes = nodes[:, order]`."""

    number: int
    kind: int
    order: Array


class Xdmf(NamedTuple):
    """A type of XDMF's cells, whose nodes are in VTK's order. With no `size`, each has its own."""

    number: int
    kind: int
    size: int
    names: tuple[str, ...]  # the first is the one that all readers know


XDMF = [
    Xdmf(1, 2, 0, ("Polyvertex",)),
    Xdmf(2, 4, 0, ("Polyline",)),
    Xdmf(3, 7, 0, ("Polygon",)),
    Xdmf(4, 5, 3, ("Triangle",)),
    Xdmf(5, 9, 4, ("Quadrilateral",)),
    Xdmf(6, 10, 4, ("Tetrahedron",)),
    Xdmf(7, 14, 5, ("Pyramid",)),
    Xdmf(8, 13, 6, ("Wedge",)),
    Xdmf(9, 12, 8, ("Hexahedron",)),
    Xdmf(34, 21, 3, ("Edge_3",)),
    Xdmf(35, 28, 9, ("Quadrilateral_9", "Quad_9")),
    Xdmf(36, 22, 6, ("Triangle_6", "Tri_6")),
    Xdmf(37, 23, 8, ("Quadrilateral_8", "Quad_8")),
    Xdmf(38, 24, 10, ("Tetrahedron_10", "Tet_10")),
    Xdmf(39, 27, 13, ("Pyramid_13",)),
    Xdmf(40, 26, 15, ("Wedge_15",)),
    Xdmf(41, 32, 18, ("Wedge_18",)),
    Xdmf(48, 25, 20, ("Hexahedron_20", "Hex_20")),
    Xdmf(50, 29, 27, ("Hexahedron_27", "Hex_27")),
]
# XDMF has a vertex and a line only as the shortest of their kinds.
SHORTEST = {(2, 1): 1, (4, 2): 3}


@functools.cache
def from_gmsh(number: int) -> Gmsh | None:
    """The type with this number, if VTK has it."""
    if number not in _GMSH:
        return None
    return Gmsh(number, _GMSH[number][0], node_orders.from_gmsh(*_GMSH[number]))


def to_gmsh(kind: int, size: int) -> tuple[int, Array] | None:
    """Gmsh's number for VTK's cells, and the order that gives their nodes to it, if it has them."""
    kind, order = _plain(kind, size)
    found = next((from_gmsh(n) for n, own in _GMSH.items() if own == (kind, size)), None)
    return found and (found.number, order[np.argsort(found.order)])


def to_xdmf(kind: int, size: int) -> tuple[Xdmf, Array] | None:
    """Likewise for XDMF."""
    kind, order = _plain(kind, size)
    kind = next((long for (long, _), short in SHORTEST.items() if short == kind), kind)
    return next(((own, order) for own in XDMF if own.kind == kind), None)


def _plain(kind: int, size: int) -> tuple[int, Array]:
    """The ordinary VTK type for a pixel, a voxel or a low Lagrange cell, and the order for it."""
    if kind in (cell_types.PIXEL, cell_types.VOXEL) or "Lagrange" in cell_types.name(kind):
        factors = cell_types.SUPPORTED.get(kind, ("", ()))[1]
        for plain, own_size in _GMSH.values():
            name, own = cell_types.SUPPORTED.get(plain, ("", None))
            if (own, own_size) == (factors, size) and "Lagrange" not in name:
                return plain, node_orders.between(kind, plain, size)
    return kind, np.arange(size)
