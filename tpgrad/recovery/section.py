"""What a mesh stands for: a solid, a shell, a plane section, or a section turned about an axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.recovery.domain import Domain

PLANES, AXES = ("stress", "strain"), ("x", "y", "z")
# A point lies on the axis within this fraction of the mesh's radius.
ON_AXIS = 1e-9


class Meridian(NamedTuple):
    """The coordinates of a section that are radial, and out of its plane: the hoop direction."""

    radial: int
    hoop: int
    reach: float  # the largest radius

    @classmethod
    def of(cls, domain: Domain, axis: str) -> Meridian:
        """For a mesh in a coordinate plane, on one side of the `axis`."""
        columns, along = plane_of(domain, "axis"), AXES.index(axis)
        if along not in columns:
            plane = "".join(AXES[column] for column in columns)
            raise TpgradError(f"the mesh lies in the {plane}-plane, so its axis cannot be {axis}")
        radial = sum(columns) - along
        radii = domain.mesh.points[:, radial]
        low, high = float(radii.min()), float(radii.max())
        if min(-low, high) > 1e-6 * (high - low):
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


def flat_columns(domain: Domain) -> list[int] | None:
    """The two coordinates of a 2D mesh that lies in a coordinate plane."""
    if domain.cell_dim != 2:
        return None
    if domain.grid and domain.grid.directions is not None:
        columns = np.flatnonzero(
            np.abs(domain.grid.directions[domain.grid.long_axes]).max(0) > 1e-14
        )
    else:
        columns = domain.varying_columns
    return columns.tolist() if len(columns) == 2 else None


def plane_of(domain: Domain, option: str) -> list[int]:
    """`flat_columns`, for an `option` that needs them."""
    if columns := flat_columns(domain):
        return columns
    kind = (
        "a shell, or lies in no coordinate plane" if domain.cell_dim == 2 else f"{domain.cell_dim}D"
    )
    raise TpgradError(f"{option} is for a 2D mesh, and this one is {kind}; leave it out")
