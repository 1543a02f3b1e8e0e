"""Cyclic patches: which face of one lies against which of the other, moved or turned."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, dot, norm, unit
from tpgrad.mesh.volumes import Volumes


class Match(NamedTuple):
    """What lies beyond the faces of a cyclic patch."""

    others: Array  # the outer face that each lies against
    turn: Array  # from the other patch to this one
    share: Array  # how far each face lies from its own cell towards that beyond
    offsets: Array  # and the way there


class Cyclic(NamedTuple):
    """A patch, by indices of outer faces, that the file says is cyclic or that fits another."""

    faces: Array
    is_declared: bool
    match: Match | None


def cyclic_faces(volumes: Volumes) -> Iterator[Cyclic]:
    """The declared ones; or if there are none, as in an export, all that could be."""
    shape, topology, patches = volumes.shape, volumes.topology, volumes.patches
    outer, numbers = topology.outer, np.append(patches.numbers, -1)[topology.sources]
    order = np.argsort(topology.sources)
    members = [order[numbers[order] == number] for number in range(len(patches.names))]
    for pair in patches.partners.items() or itertools.permutations(range(len(members)), 2):
        faces, others = (members[number] for number in pair)
        fits = 0 < len(faces) == len(others) < len(shape.cell_ids)
        match = None
        if found := fits and _matched(volumes, outer[faces], outer[others]):
            others, turn = others[found[0]], found[1]
            own, beyond = shape.reaches[outer[faces]], -shape.reaches[outer[others]] @ turn.T
            share = dot(own, shape.areas[outer[faces]]) / dot(
                own + beyond, shape.areas[outer[faces]]
            )
            match = Match(others, turn, share, share[:, None] * (own + beyond))
        if len(faces) and (match or patches.partners):
            yield Cyclic(faces, bool(patches.partners), match)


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
