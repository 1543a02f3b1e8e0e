"""The second pass: each piece looks across its cuts, and takes its halo from the others' skins."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import geometry, patches
from tpgrad.adapters.datasets import GHOST_FLAGS
from tpgrad.arrays import Array, mask_of
from tpgrad.errors import own_notes
from tpgrad.mesh.mesh import NO_EXTENT
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.whole import Whole
from tpgrad.pieces import findings
from tpgrad.pieces.boxes import Cover
from tpgrad.pieces.census import EDGE, Census
from tpgrad.pieces.findings import Findings
from tpgrad.pieces.plain import Plain, as_dataset
from tpgrad.pieces.skin import Outline, Skin
from tpgrad.pieces.team import SKIN, Member, Team

# The name under which a member puts its halo: the cells that it has from each other piece.
HALO = "halo"
# For each other piece, the rows of its skin that are wanted.
Wanted = dict[int, Array]


class Settled(NamedTuple):
    """All that is known of the whole."""

    census: Census
    whole: Whole
    is_regular: bool  # whether it is a block or a ring

    @property
    def is_grid(self) -> bool:
        """Whether each piece and its halo are worked on as one structured grid."""
        return bool(self.census.extents) and self.whole.is_block and not self.whole.middle


def give_halos(team: Team, census: Census) -> Settled:
    """Run the pass."""
    bounds = np.tile(np.array([np.inf, -np.inf])[:, None, None], (1, 3, census.size))
    for number, entry in census.entries.items():
        bounds[:, :, number] = entry.skin_bounds
    shapes = [entry.shape for entry in census.entries.values()]
    found = [shape.findings for shape in shapes if shape.findings]
    may_be_layer = all(own.is_layer for own in found)
    found += filter(None, team.map(functools.partial(_look, bounds, may_be_layer), "looking round"))
    # From a hanging node, one ring of a scheme goes through its coarse cell and on to the next.
    rings = census.rings * (1 + any(own.has_hanging for own in found))
    team.map(functools.partial(_take_halo, bounds, rings), "taking halos")
    extents = np.ptp(np.concatenate([entry.bounds for entry in census.entries.values()]), axis=0)
    is_flat = np.count_nonzero(extents > NO_EXTENT * extents.max()) == census.dim
    has_serendipity = any(shape.has_serendipity for shape in shapes)
    whole = findings.whole_of(found, census.dim, bool(is_flat), has_serendipity)
    return Settled(census, whole, all(own.is_regular for own in found))


def _look(bounds: Array, may_be_layer: bool, member: Member) -> Findings | None:
    def across() -> Findings | None:
        nearest = _fetched(member, _within(member, bounds, 1))
        if not _has_skin(member, bounds):
            return None
        return _across_cuts(
            member, [leaf for own in nearest.values() for leaf in own], may_be_layer
        )

    return member.kept("findings", across)


def _take_halo(bounds: Array, rings: int, member: Member) -> None:
    wanted = member.kept((HALO, rings), lambda: _within(member, bounds, rings))
    member.put(HALO, _fetched(member, wanted))


def _has_skin(member: Member, bounds: Array) -> bool:
    return bool(bounds[0, 0, member.number] < np.inf)


def _within(member: Member, bounds: Array, rings: int) -> Wanted:
    """The others' cells within `rings` of the member's. `bounds` are the boxes of all skins."""
    own: Outline | None = member.get(SKIN).outline if _has_skin(member, bounds) else None
    found, front = dict[int, Outline](), [own] if own else []
    for _ in range(rings):
        questions = {}
        if any(len(outline.rows) for outline in front):
            reached = Outline.joined(front)
            cover, numbers = Cover(reached.boxes), reached.pair_numbers[reached.pair_numbers > 0]
            near = {*cover.touches(bounds).tolist(), *patches.pieces_of_pairs(numbers).tolist()}
            question = functools.partial(Skin.beside, cover=cover, pair_numbers=numbers)
            questions = dict.fromkeys(sorted(near - {member.number}), question)
        front = []
        for number, answer in zip(questions, member.ask(questions), strict=True):
            known = [found[number]] if number in found else []
            is_new = ~np.isin(answer.rows, known[0].rows if known else -1)
            front.append(answer.take(np.flatnonzero(is_new)))
            found[number] = Outline.joined([*known, front[-1]])
    return _less_copies(own, dict(sorted(found.items()))) if own else {}


def _less_copies(own: Outline, found: dict[int, Outline]) -> Wanted:
    """Leave out the ghosts that have an owner. Any others are cells beyond the boundary."""
    if not any(outline.is_ghost.any() for outline in found.values()):
        return {number: np.sort(outline.rows) for number, outline in found.items()}

    def keys(outline: Outline) -> Array:
        return np.ascontiguousarray(outline.boxes.reshape(6, -1).T + 0).view("V48").ravel()

    owners = np.concatenate([keys(o)[~o.is_ghost] for o in (own, *found.values())])
    copies = {number: o.is_ghost & np.isin(keys(o), owners) for number, o in found.items()}
    return {number: np.sort(outline.rows[~copies[number]]) for number, outline in found.items()}


def _fetched(member: Member, wanted: Wanted) -> dict[int, list[Plain]]:
    questions = {
        n: functools.partial(Skin.cells, rows=rows) for n, rows in wanted.items() if len(rows)
    }
    return dict(zip(questions, member.ask(questions), strict=True))


def _across_cuts(member: Member, nearest: list[Plain], may_be_layer: bool) -> Findings | None:
    """The findings on the piece's open faces, once the `nearest` cells of the others are there."""
    (points, cells), skin = member.get(EDGE), member.get(SKIN)
    if not len(cells):
        return None
    own = skin.cells(
        np.flatnonzero(np.isin(np.concatenate([s.cell_ids for s in skin.leaves]), cells))
    )
    on_faces = np.flatnonzero(np.isin(np.concatenate([leaf.point_ids for leaf in own]), points))
    bare = (
        leaf._replace(
            at_points={},
            in_cells={name: leaf.in_cells[name] for name in leaf.in_cells if name == GHOST_FLAGS},
            marks={},
        )
        for leaf in (*own, *nearest)
    )
    with own_notes():  # the work itself gives any note on the mesh
        stored = geometry.stored_geometry(as_dataset(((), leaf.as_leaf()) for leaf in bare))
        view = Survey(stored).view(blocks=False)
    nodes, mesh = view.nodes.own_index(on_faces), view.geometry.mesh
    found = findings.at_cuts(mesh, mask_of(nodes[nodes >= 0], mesh.size), may_be_layer)
    return found._replace(is_regular=False) if view.tangled.size or view.on_folds else found
