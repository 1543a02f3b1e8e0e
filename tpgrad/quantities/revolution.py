"""`Revolution`: the walls of an axisymmetric mesh, as those of the whole body."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, norm
from tpgrad.mesh.boundary import PARALLEL
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.walls import Walls
from tpgrad.mesh.wedge import Wedge
from tpgrad.quantities import section


class Revolution:
    """The turn about `axis` of a `wedge` of finite volumes, or else of the section `geometry`."""

    def __init__(self, geometry: Geometry, axis: str, wedge: Wedge | None) -> None:
        self._wedge, self._is_thick = wedge, geometry.cell_dim == 3
        self.axis, self.origin = section.AXES.index(axis), wedge.origin if wedge else np.zeros(3)
        self.meridian = None if wedge else section.Meridian.of(geometry, axis)
        if wedge:
            section.check_axis(wedge, axis)

    def swept(self, walls: Walls) -> Walls:
        """Without the faces that sweep out nothing: those on the axis, and a front and back."""
        if not (meridian := self.meridian):
            return walls
        off_axis = ~np.isnan(meridian.radii(walls.mesh.points))
        is_off = walls.mesh.faces.corners(walls.sides).reduce(np.logical_or, off_axis)
        return walls.take(is_off & (np.abs(walls.normals[:, meridian.hoop]) < PARALLEL))

    def areas(self, corners: Array, places: Array, areas: Array) -> Array:
        """A `Sweep`: 2π r times a length in the section.

        A wedge's areas are all scaled alike, so that what its solver conserved still sums to 0.
        """
        if self._wedge:
            return np.asarray(areas * 2 * np.pi / self._wedge.angle)
        assert self.meridian
        if not self._is_thick:
            return np.asarray(2 * np.pi * np.abs(places[..., self.meridian.radial]) * areas)
        ends = corners[..., [self.meridian.radial, self.axis]].astype(float)
        middles = np.abs(ends[..., 0].min(axis=1) + ends[..., 0].max(axis=1)) / 2
        return np.asarray(2 * np.pi * middles * norm(np.ptp(ends, axis=1)))[:, None]
