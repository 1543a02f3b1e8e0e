"""Cells of a rectilinear block, in any order and of any outline, put back on their planes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, batches, norm, unit
from tpgrad.core.space import Space
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.jacobian import reciprocal
from tpgrad.tensor.lattice import STRAIGHT

# Nodes lie on one plane if they are closer across it than this fraction of the shortest edge.
SAME_PLANE = 1e-3
# A curved mesh shows it in about this many cells, evenly spread, which spares a sort of all nodes.
SAMPLE = 64


class Planes(NamedTuple):
    """A straight `grid`, and the index along each of its axes `(k, n)` of each node of a mesh."""

    grid: Grid
    places: Array


def find_planes(mesh: Mesh) -> Planes | None:
    """Those of `mesh`, all of whose points are in use, if its cells fit one straight grid.

    Planes that no node lies on are left out, so a gap in the mesh is one cell of the grid.
    """
    if not mesh.is_one_tensor_group:
        return None
    (element, nodes), points, p = mesh.groups[0], mesh.points.astype(float, copy=False), mesh.degree
    ends = element.corners.ravel()[[0, *2 ** np.arange(element.dim)]]
    corners = points[nodes[:: -(-len(nodes) // SAMPLE), ends]]
    edges = corners[:, 1:] - corners[:, :1]
    origin, directions, shortest = corners[0, 0], unit(edges[0]), norm(edges).min()
    is_parallel = np.abs(unit(edges) @ directions.T).max(axis=2) > 1 - 1e-9
    if not is_parallel.all() or np.isnan(frame := reciprocal(directions, 1e-3)).any():
        return None
    axes, index = [], np.empty((element.dim, mesh.size), np.int64)
    for axis, dual in enumerate(frame):
        along = (points - origin) @ dual
        spans = _spans(along, nodes)
        shortest = min(shortest, (spans[1] - spans[0]).min() / p**2)
        planes = np.sort(along)
        planes = planes[np.diff(planes, prepend=-np.inf) > SAME_PLANE * shortest]
        if not shortest > 0 or len(planes) > 2 * p * mesh.cell_count + 2:
            return None
        if p > 1:  # a gap needs the inner nodes of a cell too
            firsts = np.searchsorted(planes, spans[0], "right") - 1
            gaps = np.setdiff1d(np.arange(len(planes) - 1), firsts[:, None] + np.arange(p))
            inner = np.linspace(planes[gaps], planes[gaps + 1], p + 1)[1:-1]
            planes = np.sort(np.append(planes, inner))
        index[axis] = np.searchsorted(planes, along, "right") - 1
        low, high = _spans(index[axis], nodes)
        if (high - low != p).any() or (low % p).any():
            return None
        axes.append(planes)
    grid = Grid.affine([Space(planes, p) for planes in axes], origin, directions)
    # The directions of a turned grid have the rounding of one edge, which grows along the grid.
    growth = 1 if np.isin(directions, (-1, 0, 1)).all() else max(map(np.ptp, axes)) / shortest
    tolerance = STRAIGHT * shortest + 8 * np.finfo(float).eps * np.abs(points).max() * growth
    for part in batches(mesh.size, 8):
        exact = (
            origin
            + np.stack([a[i[part]] for a, i in zip(axes, index, strict=True)], 1) @ directions
        )
        if np.abs(points[part] - exact).max() > tolerance:
            return None
    return Planes(grid, index)


def _spans(values: Array, nodes: Array) -> tuple[Array, Array]:
    """The least and the largest of the `values` at the `nodes` `(m, n)` of each cell."""
    low, high = values[nodes[:, 0]], values[nodes[:, 0]]
    for column in nodes.T[1:]:
        own = values[column]
        np.minimum(low, own, out=low)
        np.maximum(high, own, out=high)
    return low, high


def filled(planes: Planes, mesh: Mesh) -> tuple[Array, Array]:
    """The node and the cell of `mesh` at each place of the grid.

    Where it has none, one stands in that borders on such a place. The results of that one are
    spoiled, as are all within reach of those places.
    """
    grid, index = planes
    nodes = np.ravel_multi_index(tuple(index), grid.shape)
    lowest = _spans(nodes, mesh.groups[0].nodes)[0]
    places = tuple(own // grid.degree for own in np.unravel_index(lowest, grid.shape))
    cells = np.ravel_multi_index(places, grid.cell_shape)
    return _spread(nodes, grid.shape), _spread(cells, grid.cell_shape)


def _spread(places: Array, shape: tuple[int, ...]) -> Array:
    items = np.full(math.prod(shape), -1)
    items[places] = np.arange(len(places))
    items = items.reshape(shape)
    for lines in (np.moveaxis(items, axis, 0) for axis in range(len(shape))):
        if (border := (lines[1:] < 0) != (lines[:-1] < 0)).any():
            items[items < 0] = np.maximum(lines[1:], lines[:-1])[border][0]
    return items
