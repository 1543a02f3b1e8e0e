"""A wedge: one cell of a body of revolution, between two planes that meet on its axis."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, dot, norm, unit
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.volumes import polygon_geometry

# The two sides' normals are this nearly opposite at the least, and at the most.
SMALLEST_ANGLE, LARGEST_ANGLE = 1e-3, 0.4
# Faces lie in one plane within this fraction of the mesh's size, which allows for six digits.
IN_PLANE = 1e-4

# From the matrix of a turn to that `(c, c)` by which it changes a field's components.
Turning = Callable[[Array], Array]


class Wedge(NamedTuple):
    """It spans `angle` about `axis` through `origin`."""

    origin: Array
    axis: Array
    angle: float
    normal: Array  # of its middle plane, which is the hoop direction
    on_sides: Array  # the mask of the open sides that lie in its two planes

    def turn(self, angle: float) -> Array:
        """The matrix of a turn about the axis."""
        spin = np.cross(np.eye(3), self.axis)
        return np.asarray(np.eye(3) + np.sin(angle) * spin + (1 - np.cos(angle)) * spin @ spin)

    def outwards(self, points: Array) -> Array:
        """The vectors from the axis to these points."""
        offsets = points - self.origin
        return np.asarray(offsets - np.outer(offsets @ self.axis, self.axis))

    def with_hoop(self, gradient: Array, u: Array, points: Array, turning: Turning) -> Array:
        """`gradient` `(m, c, 3)` with the derivative round the axis that turning `u` gives."""
        forth, back = self.turn(self.angle), self.turn(-self.angle)
        rises = u @ (turning(forth) - turning(back)).T
        runs = self.outwards(points) @ (forth - back).T @ self.normal
        change = rises / runs[:, None] - gradient @ self.normal
        return np.asarray(gradient + change[..., None] * self.normal)

    def turned(self, gradient: Array, angle: float, turning: Turning) -> Array:
        """What `gradient` `(m, c, 3)` is at the places turned by `angle`."""
        turn = self.turn(angle)
        return np.asarray(turning(turn) @ gradient @ turn.T)

    def off_middle(self, gradient: Array, points: Array, on_axis: Array, turning: Turning) -> Array:
        """Turn `gradient`, in place, from the middle plane to `points`: on the axis, all round."""
        in_front = (points - self.origin) @ self.normal > 0
        for side, angle in (in_front, self.angle / 2), (~in_front, -self.angle / 2):
            gradient[side & ~on_axis] = self.turned(gradient[side & ~on_axis], angle, turning)
        quarters = (self.turned(gradient[on_axis], n * np.pi / 2, turning) for n in range(4))
        gradient[on_axis] = sum(quarters) / 4
        return gradient


def find_wedge(mesh: Mesh, sides: Array, areas: Array) -> Wedge | None:
    """The wedge that `mesh` forms, if each cell has open `sides` in the same two planes.

    `areas` are their vectors.
    """
    if mesh.cell_dim < 3 or len(sides) < 2 * mesh.cell_count:
        return None
    normals = unit(areas)
    middle = np.linalg.eigh(normals.T @ normals)[1][:, -1]
    signs = np.rint(normals @ middle) * (np.abs(normals @ middle) > np.cos(LARGEST_ANGLE))
    if any(np.count_nonzero(signs == sign) != mesh.cell_count for sign in (1, -1)):
        return None
    front, back = (unit(areas[signs == sign].sum(axis=0)) for sign in (1, -1))
    angle = 2 * np.arcsin(norm(front + back) / 2)
    if not SMALLEST_ANGLE < angle < LARGEST_ANGLE:
        return None
    centres = polygon_geometry(mesh.points, mesh.faces.corners(sides))[0]
    heights = [centres[signs == sign] @ normal for sign, normal in ((1, front), (-1, back))]
    if max(map(np.ptp, heights)) > IN_PLANE * np.ptp(centres, axis=0).max():
        return None
    axis = unit(np.cross(back, front))
    origin = np.linalg.solve([front, back, axis], [heights[0].mean(), heights[1].mean(), 0])
    # With this sense, a turn by the angle takes the back to the front.
    axis *= np.sign(dot(np.cross(axis, centres.mean(axis=0) - origin), front - back))
    return Wedge(origin, axis, float(angle), unit(front - back), signs != 0)
