"""Cyclic patches: which face of one lies against which of the other, moved or turned."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, dot, norm, unit
from tpgrad.mesh.volumes import Volumes


class Cyclic(NamedTuple):
    """One cyclic patch, by indices of outer faces."""

    faces: Array
    others: Array | None  # the face that each lies against, if that can be told
    turn: Array  # from the other patch to this one
    share: Array  # how far each face lies from its own cell towards that beyond


def cyclic_faces(volumes: Volumes) -> Iterator[Cyclic]:
    """Each patch that is known to be cyclic."""
    shape, topology, patches = volumes.shape, volumes.topology, volumes.patches
    outer, numbers = topology.outer, np.append(patches.numbers, -1)[topology.sources]
    for pair in patches.partners.items():
        faces, others = (np.flatnonzero(numbers == number) for number in pair)
        faces, others = (own[np.argsort(topology.sources[own])] for own in (faces, others))
        found = (
            _matched(volumes, outer[faces], outer[others])
            if 0 < len(faces) == len(others)
            else None
        )
        if found is None:
            yield Cyclic(faces, None, np.eye(3), np.zeros(0))
            continue
        order, turn = found
        own, beyond = (
            dot(shape.reaches[s], unit(shape.areas[s]))
            for s in (outer[faces], outer[others[order]])
        )
        yield Cyclic(faces, others[order], turn, own / (own + beyond))


def _matched(volumes: Volumes, sides: Array, others: Array) -> tuple[Array, Array] | None:
    """The order of `others` and the turn. A turn is found only if they come in order."""
    from scipy.spatial import KDTree

    shape = volumes.shape
    here, there = (
        centres - centres.mean(axis=0) for centres in map(shape.centres, (sides, others))
    )
    areas, size = shape.areas[sides], norm(here).max() or 1
    # Kabsch's turn, which takes the centres to the centres and the normals against the normals.
    left, _, right = np.linalg.svd(
        here.T @ there / size**2 - unit(areas).T @ unit(shape.areas[others])
    )
    fitted = left * [1, 1, np.linalg.det(left @ right)] @ right
    for turn in np.eye(3), fitted:
        gaps, order = KDTree(there @ turn.T).query(here)
        opposed = norm(areas + shape.areas[others[order]] @ turn.T) < 1e-2 * norm(areas)
        if gaps.max() < 1e-4 * size and opposed.all():
            return order, turn
    return None
