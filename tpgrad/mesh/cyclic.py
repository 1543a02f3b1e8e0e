"""Cyclic patches: which face of one lies against which of the other, moved or turned."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, dot, norm, unit

# Two faces lie against each other if their centres agree to this fraction of the patch's size,
# and their areas to the second. Both allow for the six digits of a text file.
PLACE_TOLERANCE, AREA_TOLERANCE = 1e-4, 1e-2


class Match(NamedTuple):
    """What lies beyond the faces of a cyclic patch."""

    others: Array  # the boundary face that each lies against
    turn: Array  # (3, 3), from the other patch to this one
    offsets: Array  # from each face's cell to the cell beyond, as if that lay next to it
    share: Array  # how far along that way the face lies


class Cyclic(NamedTuple):
    """A patch, by indices of boundary faces, that the file says is cyclic or that fits another."""

    faces: Array
    is_declared: bool
    match: Match | None


def find_cyclic(
    members: list[Array],
    partners: dict[int, int],
    centres: Array,
    areas: Array,
    offsets: Array,
    cell_count: int,
    in_order: bool,
) -> Iterator[Cyclic]:
    """The patches with declared `partners`; or if there are none, as in an export, all that fit.

    `members` lists each patch's faces. Those have `centres`, outward `areas`, and `offsets` from
    their cells. They may be known to come `in_order` on the two patches of a pair.
    """
    for pair in partners.items() or itertools.permutations(range(len(members)), 2):
        faces, others = (members[number] for number in pair)
        fits, match = 0 < len(faces) == len(others) < (np.inf if partners else cell_count), None
        sides = centres[faces], areas[faces], centres[others], areas[others]
        if found := fits and _matched(*sides, in_order):
            others, turn = others[found[0]], found[1]
            whole = offsets[faces] - offsets[others] @ turn.T
            share = dot(offsets[faces], areas[faces]) / dot(whole, areas[faces])
            match = Match(others, turn, whole, share)
        if len(faces) and (match or partners):
            yield Cyclic(faces, bool(partners), match)


def _matched(
    centres: Array, areas: Array, other_centres: Array, other_areas: Array, in_order: bool
) -> tuple[Array, Array] | None:
    """The order of the other faces, and the turn. A turn is found only if they come in order."""
    from scipy.spatial import KDTree

    here, there = (own - own.mean(axis=0) for own in (centres, other_centres))
    size = norm(here).max() or 1
    # Kabsch's turn, which takes the centres to the centres and the normals against the normals.
    left, _, right = np.linalg.svd(here.T @ there / size**2 - unit(areas).T @ unit(other_areas))
    fitted = left * [1, 1, np.linalg.det(left @ right)] @ right
    for turn in np.eye(3), fitted:
        gaps, order = KDTree(there @ turn.T).query(here)
        opposed = norm(areas + other_areas[order] @ turn.T) < AREA_TOLERANCE * norm(areas)
        if gaps.max() < PLACE_TOLERANCE * size and opposed.all():
            return order, turn
    return (np.arange(len(here)), fitted) if in_order else None
