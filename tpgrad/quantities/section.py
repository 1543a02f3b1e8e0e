"""What a mesh stands for: a solid, a shell, a plane section, or a section turned about an axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.layer import FLAT
from tpgrad.mesh.wedge import Wedge

PLANES, AXES = ("stress", "strain"), ("x", "y", "z")
# A point lies on the axis within this fraction of the mesh's radius.
ON_AXIS = 1e-9
# The mesh may reach across the axis by this fraction of its width, as single precision can.
BEYOND_AXIS = 1e-6
# A wedge turns about a coordinate axis if the cosine between the two is above this.
ALIGNED = 0.999


class Meridian(NamedTuple):
    """The coordinates of a section that are radial, and out of its plane: the hoop direction."""

    radial: int
    hoop: int
    reach: float  # the largest radius

    @classmethod
    def of(cls, geometry: Geometry, axis: str) -> Meridian:
        """For a mesh in a coordinate plane, on one side of the `axis`."""
        columns, along = plane_of(geometry, "axis"), AXES.index(axis)
        if along not in columns:
            plane = "".join(AXES[column] for column in columns)
            raise TpgradError(f"the mesh lies in the {plane}-plane, so its axis cannot be {axis}")
        radial = sum(columns) - along
        radii = geometry.points[:, radial]
        low, high = float(radii.min()), float(radii.max())
        if min(-low, high) > BEYOND_AXIS * (high - low):
            raise TpgradError(
                f"the mesh lies on both sides of the {axis}-axis ({AXES[radial]} runs from {low:g} "
                f"to {high:g}); an axisymmetric section lies on one, so check the axis or clip it"
            )
        return cls(radial, 3 - sum(columns), max(high, -low))

    def turned(self, values: Array, rank: int) -> Array:
        """∂/∂θ of the Cartesian components of vectors, or tensors, that turn with the section."""
        spin = np.zeros((3, 3), values.dtype)
        spin[self.hoop, self.radial], spin[self.radial, self.hoop] = 1, -1
        return np.asarray(values @ spin.T if rank == 1 else spin @ values + values @ spin.T)

    def radii(self, points: Array) -> Array:
        """The signed radius of each point, or NaN on the axis."""
        radii = points[..., self.radial]
        return np.where(np.abs(radii) > ON_AXIS * self.reach, radii, np.nan)


def check_axis(wedge: Wedge, axis: str) -> None:
    """Refuse an `axis` other than the one that a wedge of finite volumes turns about."""
    if abs(wedge.axis[AXES.index(axis)]) < ALIGNED:
        raise TpgradError(f"the case is a wedge about another axis than {axis}; leave axis out")


def plane_of(geometry: Geometry, option: str) -> list[int]:
    """The two coordinates of a flat mesh, 2D or one cell thick, for an `option` that needs them."""
    if columns := geometry.plane or _plane_of_layer(geometry):
        return columns
    is_shell = geometry.cell_dim == 2
    kind = "a shell, or lies in no coordinate plane" if is_shell else f"{geometry.cell_dim}D"
    raise TpgradError(f"{option} is for a 2D mesh, and this one is {kind}; leave it out")


def _plane_of_layer(geometry: Geometry) -> list[int] | None:
    """One cell thick is how finite volume solvers store a 2D mesh."""
    if not (layer := geometry.layer):
        return None
    columns: list[int] = np.flatnonzero(np.abs(layer.axes).max(axis=0) > FLAT).tolist()
    return columns if len(columns) == 2 else None
