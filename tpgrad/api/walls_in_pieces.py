"""`wall` on a mesh in pieces: each finds its own faces, and the patches are numbered once."""

from __future__ import annotations

import contextlib
import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import geometry, patches
from tpgrad.adapters.datasets import Dataset
from tpgrad.api import in_pieces
from tpgrad.api.surveyor import Surveyor
from tpgrad.api.wall_inputs import Given, WallOptions
from tpgrad.api.walls import PATCH, WallResults, named, on_piece
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, own_notes
from tpgrad.mesh.patches import UNNAMED
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.walls import RIM, choose_patches, matching
from tpgrad.pieces import plain, sides
from tpgrad.pieces.assembly import point_numbers, surrounded
from tpgrad.pieces.census import Needs, take_census
from tpgrad.pieces.halo import Settled, give_halos
from tpgrad.pieces.pasting import Extent
from tpgrad.pieces.plain import Plain
from tpgrad.pieces.team import Member, Team
from tpgrad.plan.methods import DEFAULT


class Prepared(NamedTuple):
    """What is settled before any piece's walls are found."""

    settled: Settled
    options: WallOptions  # with the fields named
    names: list[str]  # of the patches that the file has, or of the sides of a block
    types: tuple[str, ...]
    skipped: list[str]  # those that are sure not to be wanted
    only_named: bool  # whether other open faces are no walls

    @property
    def has_sides(self) -> bool:
        """Whether the patches are the sides of a block."""
        return self.names == sides.NAMES


class Share(NamedTuple):
    """A piece's results. The ids of `faces` are the whole's, of its points and of their cells."""

    results: WallResults
    faces: Plain
    patch: Array  # an index into the names and then `RIM`, or −1


class Naming(NamedTuple):
    """The patches that are wanted; and for each share, the index of each face's, or −1."""

    names: list[str]
    types: tuple[str, ...]
    numbers: list[Array]


def prepare(team: Team, options: WallOptions) -> Prepared:
    """Give each member its halo, and settle all that is global."""
    used = [*options.fields, str(options.coefficient), str(options.pressure)] * bool(options.fields)
    depth = functools.partial(in_pieces.rings, DEFAULT, used, 1, False)
    census = take_census(team, Needs(depth, functools.partial(_labels, options)))
    given = Given(specimen := census.specimen, options)
    options = replace(options, fields=[field.name for field in given.fields])
    settled, names, types = give_halos(team, census), census.patch_names, tuple[str, ...]()
    is_fv = patches.finite_volumes(specimen) is not None
    if is_fv and (own := geometry.patches_of(specimen)).types:
        types = tuple(own.types[own.names.index(name)] for name in names)
    skipped = set(names) if options.patches else set()
    for choice in options.patches:
        with contextlib.suppress(TpgradError):  # it may be one that is not known yet
            skipped -= {*matching(choice, names, dict(zip(names, types, strict=False)))}
    only_named = is_fv and bool(names) and all(field.on_cells for field in given.fields)
    has_sides = settled.is_regular if census.extents else settled.whole.is_block
    names = names or sides.NAMES * has_sides
    return Prepared(settled, options, names, types, sorted(skipped), only_named)


def share_of(prepared: Prepared, surveyor: Surveyor[Survey] | None, member: Member) -> Share | None:
    """That of a member, unless its piece has no walls."""
    settled, number, names = prepared.settled, member.number, prepared.names
    known = [] if prepared.has_sides else names
    piece = surrounded(member, settled)
    chosen = known, prepared.skipped, prepared.only_named
    if not (piece and (found := on_piece(piece, prepared.options, surveyor, *chosen))):
        return None
    results, points, cells = found
    (faces,), census = plain.plain_leaves(results.surface), settled.census
    points, cells = (np.searchsorted(*own) for own in zip(piece.rows, (points, cells), strict=True))
    faces = faces._replace(
        point_ids=point_numbers(piece.piece, number, census, points),
        cell_ids=cells + census.before(number)[1],
        marks={},
    )
    index = {name: at for at, name in enumerate(known)} | {RIM: len(names)}
    patch = np.array([*(index.get(n, -1) for n in results.names), -1])[faces.in_cells[PATCH][0]]
    if prepared.has_sides and (extents := census.extents):
        on_sides = sides.on_extent(faces, Extent.around(list(extents.values())))
        patch = np.where(patch < 0, on_sides, patch)
    return Share(results._replace(surface=None), faces, patch)


def outline(share: Share | None, prepared: Prepared) -> tuple[Array, Plain | None]:
    """All that `name_patches` needs of a share."""
    if not share:
        return np.zeros(0, int), None
    if not prepared.has_sides or prepared.settled.census.extents:
        return share.patch, None
    return share.patch, share.faces._replace(at_points={}, in_cells={}).take(
        np.flatnonzero(share.patch < 0)
    )


def name_patches(outlines: list[tuple[Array, Plain | None]], prepared: Prepared) -> Naming:
    """As the joined mesh has them."""
    patch, names = np.concatenate([own for own, _ in outlines]), prepared.names
    if surfaces := [faces for _, faces in outlines if faces and len(faces.types)]:
        patch[patch < 0] = sides.on_list(surfaces)
    if not names and (patch >= 0).any():
        patch, names = patch + 1, [UNNAMED]
    types = prepared.types + ("",) * bool(prepared.types)
    numbers, names, types = choose_patches(patch, [*names, RIM], types, prepared.options.patches)
    ends = np.cumsum([len(own) for own, _ in outlines])
    return Naming(names, types, np.split(numbers, ends[:-1]))


def finished(shares: list[tuple[Share, Array]], naming: Naming, prepared: Prepared) -> WallResults:
    """The results on the wanted faces of some shares, each with its `Naming.numbers`."""
    parts, numbers = [share.results for share, _ in shares], np.concatenate([n for _, n in shares])
    rows = np.argsort(numbers, kind="stable")[np.count_nonzero(numbers < 0) :]
    faces = plain.joined([share.faces for share, _ in shares])
    faces.in_cells[PATCH] = numbers.astype(np.int32), ()
    census, ends = prepared.settled.census, [own.ends for own in parts if own.ends is not None]
    return parts[0]._replace(
        surface=named(faces.take(rows).as_leaf(), naming.names, naming.types),
        names=naming.names,
        types=naming.types,
        fields={
            key: np.concatenate([p.fields[key] for p in parts])[rows] for key in parts[0].fields
        },
        moments={
            key: np.concatenate([p.moments[key] for p in parts])[rows] for key in parts[0].moments
        },
        empty=[name for name in parts[0].empty if all(name in part.empty for part in parts)],
        extents=np.ptp(np.concatenate([entry.bounds for entry in census.entries.values()]), axis=0),
        is_list=not census.extents,
        centres=np.concatenate([part.centres for part in parts])[rows],
        ends=np.concatenate(ends)[rows] if len(ends) == len(parts) else None,
    )


def _labels(options: WallOptions, dataset: Dataset) -> list[Array]:
    """Those of `Given.constants`, and the coefficient. A piece that lacks a field has none."""
    with contextlib.suppress(TpgradError), own_notes():
        return Given(dataset, options).labels
    return [np.zeros(0)] * (1 + 2 * bool(options.solid))
