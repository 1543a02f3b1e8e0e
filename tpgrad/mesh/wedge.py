"""A wedge: one cell of a body of revolution, between two planes that meet on its axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, dot, norm, unit
from tpgrad.mesh.volumes import Volumes

# The two sides' normals are this nearly opposite at the least, and at the most.
SMALLEST_ANGLE, LARGEST_ANGLE = 1e-3, 0.4


class Wedge(NamedTuple):
    """It spans `angle` about `axis` through `origin`."""

    origin: Array
    axis: Array
    angle: float
    normal: Array  # of its middle plane, which is the hoop direction
    on_sides: Array  # the mask of the outer faces that lie in its two planes

    def turn(self, angle: float) -> Array:
        """The matrix of a turn about the axis."""
        spin = np.cross(np.eye(3), self.axis)
        return np.asarray(np.eye(3) + np.sin(angle) * spin + (1 - np.cos(angle)) * spin @ spin)

    def outwards(self, points: Array) -> Array:
        """The vectors from the axis to these points."""
        offsets = points - self.origin
        return np.asarray(offsets - np.outer(offsets @ self.axis, self.axis))


def find_wedge(volumes: Volumes) -> Wedge | None:
    """The wedge that `volumes` form, if each cell has a face in each of two such planes."""
    shape, outer = volumes.shape, volumes.topology.outer
    count = len(shape.cell_ids)
    if volumes.cell_dim < 3 or len(outer) < 2 * count:
        return None
    normals, centres = unit(shape.areas[outer]), shape.centres(outer)
    middle = np.linalg.eigh(normals.T @ normals)[1][:, -1]
    signs = np.rint(normals @ middle) * (np.abs(normals @ middle) > np.cos(LARGEST_ANGLE))
    if any(np.count_nonzero(signs == sign) != count for sign in (1, -1)):
        return None
    front, back = (unit(shape.areas[outer[signs == sign]].sum(axis=0)) for sign in (1, -1))
    angle = 2 * np.arcsin(norm(front + back) / 2)
    heights = [centres[signs == sign] @ normal for sign, normal in ((1, front), (-1, back))]
    size = np.ptp(centres, axis=0).max()
    if not SMALLEST_ANGLE < angle < LARGEST_ANGLE or max(map(np.ptp, heights)) > 1e-4 * size:
        return None
    axis = unit(np.cross(back, front))
    origin = np.linalg.solve(
        [front, back, axis], np.array([heights[0].mean(), heights[1].mean(), 0])
    )
    # With this sense, a turn by the angle takes the back to the front.
    axis *= np.sign(dot(np.cross(axis, centres.mean(axis=0) - origin), front - back))
    return Wedge(origin, axis, float(angle), unit(front - back), signs != 0)
