"""Where faces and cells lie, and how large they are, from the corners of the faces alone.

A face that is not flat is the fan of triangles round the mean of its corners. A cell is the cones
over its faces from the mean of their centroids. That is how finite volume solvers measure them.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, batches, dot, in_space, norm, unit
from tpgrad.mesh.faces import Faces
from tpgrad.ragged import Ragged

# A side whose cone has less than this fraction of its cell's volume has no area.
NO_AREA = 1e-9


class Volumes(NamedTuple):
    """The measures of cells, in three coordinates."""

    centroids: Array  # (cells, 3)
    sizes: Array  # (cells,), the volumes; in 2D the areas


def measure(points: Array, faces: Faces) -> tuple[Volumes, Array]:
    """Those of all cells of `faces`, and their sides' outward normals times areas, `(sides, 3)`."""
    count, points = len(faces.cell_nodes), in_space(points)
    out, areas = Volumes(np.empty((count, 3)), np.empty(count)), np.empty((faces.count, 3))
    if compiled.worthwhile(10 * faces.count, "volumes"):
        from tpgrad.mesh import volume_kernels

        given = faces.tables(True), compiled.frozen(points).ravel(), faces.cell_dim, NO_AREA
        task = functools.partial(
            volume_kernels.measure, *given, *(a.ravel() for a in (*out, areas))
        )
        room = 3 * np.diff(faces.starts).max()
        compiled.in_slabs(lambda *span: task(np.empty(room), *span), count, 10 * faces.count)
        return out, areas
    for cells in batches(count, 100):
        starts = faces.starts[cells.start : cells.stop + 1]
        loops = faces.corners(np.arange(starts[0], starts[-1]))
        out.centroids[cells], out.sizes[cells], areas[starts[0] : starts[-1]] = _cones(
            *polygon_geometry(points, loops), starts - starts[0], faces.cell_dim
        )
    return out, areas


def polygon_geometry(points: Array, loops: Ragged) -> tuple[Array, Array]:
    """The centroid `(m, 3)` of each loop of nodes, and its area as a vector.

    For a loop of two nodes, that is the edge between them.
    """
    centroids, areas = np.empty((2, len(loops), 3))
    for rows, nodes in loops.by_size():
        for part in batches(len(rows), 16 * nodes.shape[1]):
            corners = in_space(points.take(nodes[part].T, axis=0)).transpose(2, 0, 1)
            centroid, area = _fan(np.ascontiguousarray(corners, float))
            centroids[rows[part]], areas[rows[part]] = centroid.T, area.T
    return centroids, areas


def outwards(areas: Array, offsets: Array, cell_dim: int) -> Array:
    """The `areas` of `polygon_geometry` as outward normals, for faces at `offsets` from inside."""
    if cell_dim == 2:
        along = unit(areas)
        return np.asarray(
            unit(offsets - dot(offsets, along)[:, None] * along) * norm(areas)[:, None]
        )
    return np.asarray(areas * np.where(dot(areas, offsets) < 0, -1, 1)[:, None])


def _cones(centroids: Array, areas: Array, starts: Array, k: int) -> tuple[Array, Array, Array]:
    """For cells whose faces begin at `starts`. A cone's centroid is k / (k + 1) of the way out."""
    counts, firsts = np.diff(starts), starts[:-1]
    apexes = np.add.reduceat(centroids, firsts) / counts[:, None]
    offsets = centroids - np.repeat(apexes, counts, axis=0)
    areas = outwards(areas, offsets, k)
    cones = dot(areas, offsets) / k
    sizes, moments = (np.add.reduceat(a, firsts) for a in (cones, cones[:, None] * offsets))
    areas[cones <= NO_AREA * np.repeat(sizes, counts)] = 0
    shifts = k / (k + 1) * moments / np.where(sizes > 0, sizes, 1)[:, None]
    return apexes + shifts, sizes, areas


def _fan(corners: Array) -> tuple[Array, Array]:
    """For m loops of n corners, `(3, n, m)`."""
    mean = corners.mean(axis=1)
    if corners.shape[1] == 2:
        return mean, corners[:, 1] - corners[:, 0]
    a = corners - mean[:, None]
    b = np.roll(a, -1, axis=1)
    triangles = np.stack([a[d - 2] * b[d - 1] - a[d - 1] * b[d - 2] for d in range(3)]) / 2
    area = triangles.sum(axis=1)
    weights = np.einsum("dnm,dm->nm", triangles, area)
    total = weights.sum(axis=0)
    return mean + np.einsum("nm,dnm->dm", weights, a + b) / np.where(total > 0, 3 * total, 1), area
