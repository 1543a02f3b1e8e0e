"""Compiled loops for meshes of linear cells. Each names the NumPy code that it is the twin of.

A kernel that takes `start` and `stop` writes only to that range of nodes or cells, so threads need
no locks and the result does not depend on their number. Points are flat arrays.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array, Sparse
from tpgrad.compiled import frozen, kernel
from tpgrad.mesh import boundary
from tpgrad.tensor.vectors import combination, cross, dot, is_suspect, minus, vector

Pattern = tuple[Array, Array]

_scramble = kernel(boundary.scramble)


def pattern(matrix: Sparse) -> Pattern:
    """The row starts and columns of a CSR array, unsigned, which makes indexing by them faster."""
    starts, columns = (a.view(f"u{a.itemsize}") for a in (matrix.indptr, matrix.indices))
    return frozen(starts), frozen(columns)


@kernel
def toggle_faces(cells: Array, faces: Array, keys: Array, parity: Array) -> None:
    """The twin of `boundary.boundary_nodes`, for cells whose `faces` list equally many nodes."""
    for cell in range(len(cells)):
        for face in range(len(faces)):
            total = np.uint64(0)
            for n in range(faces.shape[1]):
                total += keys[np.uint64(cells[cell, faces[face, n]])]
            total = _scramble(total)
            for n in range(faces.shape[1]):
                parity[np.uint64(cells[cell, faces[face, n]])] ^= total


@kernel
def screen_cells(
    points: Array,
    cells: Array,
    faces: Array,
    dim: int,
    ratio: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `quality._suspect_cells`."""
    for cell in range(start, stop):
        nodes, found = cells[cell], False
        for f in range(len(faces)):
            a, b = vector(points, nodes[faces[f, 0]], dim), vector(points, nodes[faces[f, 1]], dim)
            c, d = vector(points, nodes[faces[f, 2]], dim), vector(points, nodes[faces[f, 3]], dim)
            found |= is_suspect(a, b, c, d, ratio)
        out[cell] = found


@functools.cache
def average_cells(dim: int) -> Callable[..., None]:
    """The twin of `CellAverage.apply`. A cell with another number of nodes takes no part."""
    corners = 2**dim

    @kernel
    def average(
        cells_at: Pattern,
        incidence: Pattern,
        neighbours: Array,
        points: Array,
        values: Array,
        no_weight: float,
        out: Array,
        weightless: Array,
        sums: Array,
        start: int,
        stop: int,
    ) -> None:
        (node_starts, cells), (cell_starts, all_nodes) = cells_at, incidence
        for node in range(start, stop):
            here, weight, least = vector(points, node, dim), 0.0, 0.0
            sums[:] = 0
            for cell in cells[node_starts[node] : node_starts[node + 1]]:
                nodes = all_nodes[cell_starts[cell] : cell_starts[cell + np.uint32(1)]]
                if len(nodes) != corners:
                    continue
                corner = 0
                for local in range(corners):
                    corner = local if nodes[local] == node else corner
                ends = neighbours[np.uint64(corner)]
                i, j, k = nodes[ends[0]], nodes[ends[1]], nodes[ends[dim - 1]]
                a, b = minus(vector(points, i, dim), here), minus(vector(points, j, dim), here)
                c = minus(vector(points, k, dim), here) if dim == 3 else (0.0, 0.0, 1.0)
                bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
                volume = dot(a, bc)
                weight += abs(volume)
                least = max(least, dot(a, a) * dot(bc, bc))
                sign = np.copysign(1.0, volume) if volume else 0.0
                for n in range(values.shape[1]):
                    u = np.float64(values[node, n])
                    rises = values[i, n] - u, values[j, n] - u, values[k, n] - u
                    term = combination(rises, bc, ca, ab)
                    for d in range(dim):
                        sums[n, d] += sign * term[d]
            weightless[node] = weight**2 <= no_weight**2 * least
            for n in range(values.shape[1]):
                for d in range(dim):
                    out[node, n, d] = sums[n, d] / weight

    return average
