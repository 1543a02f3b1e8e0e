"""The first pass: each piece puts out its skin, and says what it holds."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import datasets, geometry, patches
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.parts import parts_of, top_dimension
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, must_be_joined
from tpgrad.mesh.geometry import Geometry
from tpgrad.pieces import findings, skin
from tpgrad.pieces.boxes import bounds_of
from tpgrad.pieces.pasting import Extent
from tpgrad.pieces.plain import Plain, as_dataset, plain_leaves
from tpgrad.pieces.team import SKIN, Member, Team
from tpgrad.quantities.elasticity import spread_of

# The name under which a member puts its `Edge`.
EDGE = "edge"
Path = tuple[str, ...]


class Needs(NamedTuple):
    """What the work on a piece needs of the others."""

    rings: Callable[[Dataset, int], int]  # of cells, for a piece whose cells have this degree
    labels: Callable[[Dataset], list[Array]]  # the cell values at whose jumps it is split


class Edge(NamedTuple):
    """The stored points on a piece's open faces, and the cells within two rings of them."""

    points: Array
    cells: Array


class Shape(NamedTuple):
    """What depends on a piece's mesh alone."""

    rings: int
    degrees: tuple[int, int] | None = None  # the lowest and the highest, if it has volume cells
    has_serendipity: bool = False
    findings: findings.Findings | None = None


class Entry(NamedTuple):
    """What one piece holds."""

    dim: int  # the highest of any cell
    shape: Shape
    size: tuple[int, int]  # its numbers of points and cells
    bounds: Array  # (2, 3), of its points
    skin_bounds: Array  # and of the boxes of its skin
    extent: Extent | None  # if it is one structured block
    specimens: list[Plain]  # the first cell of each leaf
    patch_ranks: dict[str, tuple[float, ...]]
    bounded: set[str]
    spreads: list[Array]


class Census(NamedTuple):
    """What all pieces hold. An empty one has no entry."""

    entries: dict[int, Entry]
    size: int  # how many pieces there are
    specimens: list[Plain]  # one cell of each kind of leaf, with the conditions of all of that kind

    @property
    def dim(self) -> int:
        """The highest of any cell."""
        return max(entry.dim for entry in self.entries.values())

    @property
    def rings(self) -> int:
        """How deep a halo is."""
        return max(entry.shape.rings for entry in self.entries.values())

    @property
    def specimen(self) -> Dataset:
        """A small data set that has the whole's blocks, arrays and marks."""
        return as_dataset((leaf.path, leaf.as_leaf()) for leaf in self.specimens)

    @property
    def spreads(self) -> list[Array]:
        """The `spread_of` each of the labels that are needed, over all pieces."""
        each = zip(*(entry.spreads for entry in self.entries.values()), strict=True)
        return [spread_of(np.concatenate(own)) for own in each]

    @property
    def patch_names(self) -> list[str]:
        """Those that the file gives, in the whole's order."""
        ranks = {n: rank for e in self.entries.values() for n, rank in e.patch_ranks.items()}
        return sorted(ranks, key=ranks.__getitem__)

    @property
    def extents(self) -> dict[int, Extent]:
        """Those of the pieces if they are parts of one structured grid, and else none."""
        dim = self.dim
        found = {n: e.extent for n, e in self.entries.items() if e.extent and e.dim == dim}
        return found if len(found) == len(self.entries) else {}

    def before(self, number: int) -> Array:
        """The numbers of points and of cells in the pieces before this one."""
        sizes = [entry.size for n, entry in self.entries.items() if n < number]
        return np.asarray(np.sum([(0, 0), *sizes], axis=0))


def take_census(team: Team, needs: Needs) -> Census:
    """Run the pass. It runs again if some pieces turn out to have only faces of the others."""
    listed = team.map(functools.partial(_entry, needs, None), "reading")
    if not (dims := {entry.dim for entry in listed if entry}):
        raise TpgradError("no piece has any cells")
    if len(dims) > 1:
        listed = team.map(functools.partial(_entry, needs, max(dims)), "reading")
    entries = {number: entry for number, entry in enumerate(listed) if entry}
    if len({entry.shape.degrees for entry in entries.values()} - {None}) > 1:
        raise must_be_joined("a mix of cells of different degrees")
    specimens = _specimens([leaf for entry in entries.values() for leaf in entry.specimens])
    return Census({n: e._replace(specimens=[]) for n, e in entries.items()}, len(listed), specimens)


def _entry(needs: Needs, dim: int | None, member: Member) -> Entry | None:
    dataset = member.load()
    leaves = plain_leaves(dataset) if dataset is not None else []
    if not any(len(leaf.types) for leaf in leaves):
        return None
    parts = parts_of(datasets.leaves(dataset))
    own_dim = top_dimension(parts)
    dim = dim or own_dim
    is_volume, depth = own_dim == dim > 1, functools.partial(needs.rings, dataset)
    key = "shape", dim, depth(1)
    shape, cells, edge = member.kept(key, lambda: _shape(dataset, is_volume, depth))
    own = skin.Skin.of(leaves, cells)
    member.put(SKIN, own)
    member.put(EDGE, edge)
    ends = [f(leaf.points, axis=0) for leaf in leaves for f in (np.min, np.max)]
    return Entry(
        own_dim,
        shape,
        (sum(len(leaf.points) for leaf in leaves), sum(len(leaf.types) for leaf in leaves)),
        np.array([np.min(ends, axis=0), np.max(ends, axis=0)]),
        bounds_of(own.outline.boxes),
        Extent.of(dataset) if datasets.is_structured(dataset) else None,
        [leaf.take(np.zeros(1, int)) for leaf in leaves if len(leaf.types)],
        patches.ranks(dataset, parts, dim),
        patches.with_conditions(dataset, parts, dim),
        list(map(spread_of, needs.labels(dataset))),
    )


def _shape(
    dataset: Dataset, is_volume: bool, depth: Callable[[int], int]
) -> tuple[Shape, Array, Edge]:
    """With it come the stored cells of the skin. Mere faces of other pieces are all skin."""
    flags, none = geometry.ghost_flags(datasets.leaves(dataset), True), np.zeros(0, int)
    hidden = flags & geometry.HIDDEN_CELL > 0
    if not is_volume or hidden.all():
        return Shape(depth(1)), np.flatnonzero(~hidden), Edge(none, none)
    mesh = Geometry(geometry.stored_geometry(dataset).cells).mesh
    degrees = mesh.degree, max((element.degree for element, _ in mesh.groups), default=1)
    shape = Shape(depth(mesh.degree), degrees, mesh.has_serendipity, findings.inside(mesh))
    near = skin.near_cuts(mesh, flags[mesh.cell_ids] & geometry.DUPLICATE_CELL > 0, shape.rings)
    is_open = mesh.on_open_faces
    edge = Edge(np.flatnonzero(is_open), mesh.cell_ids[mesh.within(is_open, 2)])
    return shape, skin.with_faces(mesh, near, hidden), edge


def _specimens(leaves: list[Plain]) -> list[Plain]:
    """The condition of a field on a patch is the least that any piece knows of it."""
    words: dict[Path, dict[str, list[str]]] = {}
    found: dict[object, Plain] = {}
    for leaf in leaves:
        found.setdefault((leaf.path, leaf.types[0], *leaf.at_points, "", *leaf.in_cells), leaf)
        for text in leaf.marks.get(patches.CONDITIONS, ()):
            name, _, word = text.rpartition(" ")
            words.setdefault(leaf.path, {}).setdefault(name, []).append(word)
    for leaf in found.values():
        if own := words.get(leaf.path):
            leaf.marks[patches.CONDITIONS] = [f"{n} {patches.least_known(own[n])}" for n in own]
    return list(found.values())
