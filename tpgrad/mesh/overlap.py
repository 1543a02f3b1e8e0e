"""How much of each face of a sliding interface the faces of its other side cover."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, batches, dot, norm, unit
from tpgrad.mesh.volumes import polygon_geometry
from tpgrad.ragged import Ragged


def covered(points: Array, faces: Ragged, others: Ragged) -> Array:
    """The fraction of each of `faces` that `others` lie against, seen along its normal."""
    from scipy.spatial import KDTree

    if not (len(faces) and len(others)):
        return np.zeros(len(faces))
    (centres, areas), (far_centres, far_areas) = (
        polygon_geometry(points, f) for f in (faces, others)
    )
    corners, far_corners = points[faces.padded()], points[others.padded()]
    radii = norm(corners - centres[:, None]).max(axis=1)
    far_radii = norm(far_corners - far_centres[:, None]).max(axis=1)
    near = KDTree(far_centres).query_ball_point(centres, radii + far_radii.max())
    own, other = (
        np.repeat(np.arange(len(faces)), list(map(len, near))),
        np.concatenate(near).astype(int),
    )
    touch = norm(centres[own] - far_centres[other]) <= radii[own] + far_radii[other]
    touch &= dot(areas[own], far_areas[other]) < 0
    own, other, shared = own[touch], other[touch], np.zeros(len(faces))
    first = unit(corners[:, 0] - centres)
    frames = np.stack([first, np.cross(unit(areas), first)], axis=2)
    for part in batches(len(own), 8 * corners.shape[1] * far_corners.shape[1]):
        rows = own[part]
        flat = (
            (c - centres[rows, None]) @ frames[rows]
            for c in (corners[rows], far_corners[other[part]])
        )
        np.add.at(shared, rows, np.abs(_common_area(*flat)))
    return np.asarray((shared / norm(areas).clip(np.finfo(float).tiny)).clip(max=1))


def _common_area(one: Array, other: Array) -> Array:
    """That of the polygons `(m, corners, 2)`, with the product of the signs of their turns.

    A polygon is the signed sum of the regions below its edges. Two such regions have in common what
    lies below the lower edge, ∫ min(f, g) dx = ∫ (f + g − |f − g|) / 2 dx.
    """
    edges = [(p, np.roll(p, -1, axis=1)) for p in (one[:, :, None], other[:, :, None])]
    edges[1] = np.swapaxes(edges[1][0], 1, 2), np.swapaxes(edges[1][1], 1, 2)
    left = np.maximum(*(np.minimum(a[..., 0], b[..., 0]) for a, b in edges))
    right = np.minimum(*(np.maximum(a[..., 0], b[..., 0]) for a, b in edges))
    widths, heights = (right - left).clip(0), []
    for a, b in edges:
        runs = b[..., 0] - a[..., 0]
        along = (np.stack([left, right]) - a[..., 0]) / np.where(runs, runs, 1)
        heights.append(a[..., 1] + along.clip(0, 1) * (b[..., 1] - a[..., 1]))
        widths = widths * np.sign(runs)
    start, end = heights[0] - heights[1]
    sizes = np.abs(start) + np.abs(end)
    # The mean of |f − g|, which is less if the two cross.
    gaps = sizes / 2 + np.minimum(start * end, 0) / np.where(sizes, sizes, 1)
    return np.asarray(
        (widths * ((heights[0] + heights[1]).mean(axis=0) - gaps) / 2).sum(axis=(1, 2))
    )
