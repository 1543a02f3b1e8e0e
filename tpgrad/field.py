"""`Field`: a field as plain data, in the order in which it is stored."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array


class Condition(IntEnum):
    """What is known of a field on a boundary face."""

    NOTHING = 0
    VALUE = 1  # its value at the face's centroid
    SLOPE = 2  # its normal slope, by the value at the foot of the normal from the cell's centroid
    PARTNER = 3  # that it goes on in the cell beyond a cyclic pair


class BoundaryData(NamedTuple):
    """For each of some boundary faces: a `Condition`, with the value that it gives."""

    conditions: Array  # (b,)
    values: Array  # (b, c)

    @classmethod
    def unknown(cls, faces: int, components: int) -> BoundaryData:
        """With nothing known anywhere."""
        return cls(np.full(faces, Condition.NOTHING, np.int8), np.zeros((faces, components)))


@dataclass(frozen=True)
class Field:
    """Values, and where they lie.

    At the nodes, `values` is `shape + components`. In cells it is `cell_shape + components`, with
    an axis between the two for the points of a cell if there are `gauss` along each of its axes.
    """

    values: Array
    on_cells: bool = False
    name: str = "the field"  # as notes call it
    gauss: int | None = None
    layout: Array | None = None  # of a tensor: the component at each place (3, 3), or −1 for 0
    boundary: BoundaryData | None = None  # of finite volumes, on the faces of their `Patches`
    digits: int = 0  # how many a text file gave to each of their values, if it is known
    is_bounded_elsewhere: bool = False  # whether another piece of the mesh has `boundary` data


def turning(turn: Array, components: int, layout: Array | None) -> Array:
    """The matrix `(c, c)` by which a `turn` `(3, 3)` of space changes a field's components.

    A tensor has a `layout`, three components are a vector, and any others are scalars.
    """
    if layout is None:
        return turn if components == 3 else np.eye(components)
    spread = (layout.reshape(9, 1) == np.arange(components)).astype(float)
    return np.asarray(np.linalg.pinv(spread) @ np.kron(turn, turn) @ spread)
