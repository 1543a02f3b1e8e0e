"""VTK's cell types as our elements. The order of their nodes comes from VTK itself."""

from __future__ import annotations

import functools

import numpy as np
from vtkmodules import vtkCommonDataModel

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.mesh.elements import Element, Pyramid

POLYGON, PIXEL, QUAD, VOXEL, HEXAHEDRON = 7, 8, 9, 11, 12
WEDGE, POLYHEDRON, LAGRANGE_CURVE, LAGRANGE_QUAD, LAGRANGE_HEXAHEDRON = 13, 42, 68, 70, 72

# VTK's number: our name, which is meshio's where it has one, and the simplices it is a product of.
SUPPORTED: dict[int, tuple[str, tuple[int, ...]]] = {
    3: ("line", (1,)),
    5: ("triangle", (2,)),
    PIXEL: ("pixel", (1, 1)),
    QUAD: ("quad", (1, 1)),
    10: ("tetra", (3,)),
    VOXEL: ("voxel", (1, 1, 1)),
    HEXAHEDRON: ("hexahedron", (1, 1, 1)),
    WEDGE: ("wedge", (2, 1)),
    14: ("pyramid", (1, 1, 1)),
    21: ("line3", (1,)),
    22: ("triangle6", (2,)),
    23: ("quad8", (1, 1)),
    24: ("tetra10", (3,)),
    25: ("hexahedron20", (1, 1, 1)),
    26: ("wedge15", (2, 1)),
    27: ("pyramid13", (1, 1, 1)),
    28: ("quad9", (1, 1)),
    29: ("hexahedron27", (1, 1, 1)),
    32: ("wedge18", (2, 1)),
    LAGRANGE_CURVE: ("Lagrange curve", (1,)),
    69: ("Lagrange triangle", (2,)),
    LAGRANGE_QUAD: ("Lagrange quad", (1, 1)),
    71: ("Lagrange tetra", (3,)),
    LAGRANGE_HEXAHEDRON: ("Lagrange hexahedron", (1, 1, 1)),
    73: ("Lagrange wedge", (2, 1)),
}
BY_NAME = {name: kind for kind, (name, _) in SUPPORTED.items()}


@functools.cache
def dimension(kind: int) -> int:
    """The dimension of cells of a VTK type; −1 for the empty cell."""
    return int(_prototype(kind).GetCellDimension()) if kind else -1


def name(kind: int) -> str:
    """What messages call a VTK type."""
    if kind in SUPPORTED:
        return SUPPORTED[kind][0]
    return str(_prototype(kind).GetClassName()).removeprefix("vtk").lower()


@functools.cache
def element(kind: int, size: int) -> Element:
    """The element of the cells of this VTK type that have `size` nodes."""
    if kind == POLYGON and size in (3, 4):
        kind = 5 if size == 3 else QUAD
    if kind not in SUPPORTED:
        raise TpgradError(
            f"{name(kind)} cells (VTK type {kind}) are not supported; split them into standard "
            "cells, as ParaView's Tetrahedralize or Triangulate filter does"
        )
    label, factors = SUPPORTED[kind]
    nodes = _reference_nodes(kind, size)[:, : sum(factors)]
    return (Pyramid if "pyramid" in label else Element)(label, factors, nodes)


@functools.cache
def faces(kind: int, size: int) -> list[tuple[int, Array]]:
    """The VTK type and the nodes of each face of such a cell, or each edge if it is 2D."""
    if kind == POLYGON:
        return [(3, np.array([i, (i + 1) % size])) for i in range(size)]
    element(kind, size)
    cell, found = _sized(kind, size), []
    for node in range(size):
        cell.GetPointIds().SetId(node, node)
    solid = dimension(kind) == 3
    for number in range(cell.GetNumberOfFaces() if solid else cell.GetNumberOfEdges()):
        face = cell.GetFace(number) if solid else cell.GetEdge(number)
        nodes = np.array(list(map(face.GetPointId, range(face.GetNumberOfPoints()))))
        found.append((face.GetCellType(), nodes))
    return found


def corners(kind: int, size: int) -> Array:
    """The corners of a 1D or 2D cell, in turn round it."""
    if kind == PIXEL:
        return np.array([0, 1, 3, 2])
    return np.arange(size if kind == POLYGON else max(2, _prototype(kind).GetNumberOfEdges()))


def _reference_nodes(kind: int, size: int) -> Array:
    return np.reshape(_sized(kind, size).GetParametricCoords(), (size, 3)).round(14)


def _sized(kind: int, size: int) -> vtkCommonDataModel.vtkCell:
    cell, factors = _prototype(kind), SUPPORTED[kind][1]
    if "Lagrange" in name(kind):
        counts = [Element.complete_size(factors, degree) for degree in range(1, 13)]
        if size in counts:
            cell.GetPointIds().SetNumberOfIds(size)
            cell.GetPoints().SetNumberOfPoints(size)
            if len(factors) > 1:
                cell.SetUniformOrderFromNumPoints(size)
            cell.Initialize()
    if cell.GetNumberOfPoints() != size:
        raise TpgradError(f"a {name(kind)} cell has {size} nodes, which fits no such cell")
    return cell


def _prototype(kind: int) -> vtkCommonDataModel.vtkCell:
    cell = vtkCommonDataModel.vtkGenericCell.InstantiateCell(kind) if 0 < kind < 256 else None
    if cell is None:
        raise TpgradError(f"the mesh has cells of type {kind}, which is no VTK cell type")
    return cell
