"""Compiled loops that inspect a mesh. Each names the NumPy code that it is the twin of.

A kernel that takes `start` and `stop` writes only to that range of nodes or cells, so threads need
no locks and the result does not depend on their number. Points are flat arrays.
"""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import kernel
from tpgrad.mesh.hashing import scramble
from tpgrad.tensor.vectors import is_suspect, vector

_scramble = kernel(scramble)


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
