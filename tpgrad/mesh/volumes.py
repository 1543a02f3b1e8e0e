"""`Volumes`: cells known by their faces alone, as polyhedra and finite volumes are."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, Sparse, dot, norm, sparse, unit
from tpgrad.mesh import repeats
from tpgrad.mesh.polygons import Polygons


class Sides(NamedTuple):
    """The faces of cells. An inner face stands once for each of its two."""

    faces: Polygons
    cells: Array  # the stored index of each one's cell
    numbers: Array  # its number in that cell
    is_standard: Array  # whether that cell is of a type with a parametric centre

    def take(self, rows: Array) -> Sides:
        """Those with these indices."""
        return Sides(self.faces.take(rows), *(array[rows] for array in self[1:]))


class Patches(NamedTuple):
    """Faces that a file names. They may have points of their own."""

    faces: Polygons
    numbers: Array  # of each one's patch
    cells: Array  # its own stored index, or −1 if it is no cell
    names: list[str]
    partners: dict[int, int]  # for each cyclic patch that is known to be one, the other


class Volumes:
    """Cells of dimension `cell_dim` on `points` `(n, 3)`, whose faces meet by their nodes.

    With `merge` they also meet by their nodes' positions. A face in a patch meets none.
    """

    def __init__(
        self, points: Array, cell_dim: int, sides: Sides, patches: Patches, merge: bool = True
    ) -> None:
        self.points, self.cell_dim, self.patches, self.merge = points, cell_dim, patches, merge
        self.size, self.given = len(points), sides

    def with_cells(self, chosen: Array) -> Volumes:
        """The cells in a mask of the stored ones."""
        sides = self.given.take(np.flatnonzero(chosen[self.given.cells]))
        return Volumes(self.points, self.cell_dim, sides, self.patches, self.merge)

    @cached_property
    def shape(self) -> Shape:
        """The cells and their faces in space."""
        return _measure(self.points, self.cell_dim, self.given)

    @cached_property
    def topology(self) -> Topology:
        """How the faces meet."""
        faces = self.shape.sides.faces
        partners = _partners(faces.keys())
        first = self._first_at_place(np.flatnonzero(partners < 0))
        placed = np.flatnonzero(faces.reduce(np.logical_and, first >= 0))
        keys = faces.take(placed).renumbered(first).keys()
        if self.merge:
            alone = partners[placed] < 0
            found = _partners(keys[alone])
            partners[placed[alone]] = np.where(found < 0, -1, placed[alone][found])
        named = self._patch_faces(placed, keys, first)
        sources = np.full(len(partners), -1)
        sources[named[named >= 0]] = np.flatnonzero(named >= 0)
        was_inner = partners >= 0
        partners[np.append(named[named >= 0], partners[(sources >= 0) & was_inner])] = -1
        outer, links = (
            np.flatnonzero(partners < 0),
            np.flatnonzero(partners > np.arange(len(partners))),
        )
        links = np.stack([links, partners[links]], axis=1)
        twins = self._twins(links[np.isin(links[:, 0], placed)], named, first)
        return Topology(links, outer, sources[outer], was_inner[outer], named, twins)

    @cached_property
    def cells_at(self) -> Sparse:
        """The `(nodes, cells)` matrix with a 1 for each cell round a node that is no copy."""
        shape = self.shape
        faces = shape.sides.faces.renumbered(self.topology.twins)
        sides = sparse(
            np.ones(1, np.float32),
            shape.owners,
            np.arange(len(shape.owners)),
            (len(shape.cell_ids), len(shape.owners)),
        )
        around = (sides @ faces.incidence(self.size)).T.tocsr()
        around.data[:] = 1
        return around

    def _first_at_place(self, open_sides: Array) -> Array:
        """For the nodes that could have twins, the first point at their place; else −1."""
        shape, faces = self.shape, self.shape.sides.faces
        candidates = repeats.exactly_at(self.points, self.patches.faces.nodes)
        candidates[faces.take(open_sides).nodes] = True
        near = np.flatnonzero(faces.reduce(np.logical_or, candidates))
        sizes, around = np.full(self.size, np.inf), faces.take(near)
        thickness = 2 * dot(shape.reaches[near], unit(shape.areas[near]))
        np.minimum.at(sizes, around.nodes, np.repeat(np.abs(thickness), around.sizes))
        nodes = np.flatnonzero(candidates)
        found = nodes[repeats.search(self.points[nodes], sizes[nodes])]
        return np.where(candidates, repeats.twins(self.size, found), -1)

    def _patch_faces(self, placed: Array, keys: Array, first: Array) -> Array:
        """The side that each face of a patch is, or −1. Of two, it is that which faces its way."""
        faces, order = self.patches.faces, np.argsort(keys)
        if not len(faces.sizes) or not len(keys):
            return np.full(len(faces.sizes), -1)
        wanted, (_, areas) = faces.renumbered(first).keys(), faces.geometry(self.points)
        ends = np.stack([np.searchsorted(keys[order], wanted, side) for side in ("left", "right")])
        one, two = placed[order[np.stack([ends[0] % len(keys), ends[1] - 1])]]
        better = dot(areas, self.shape.areas[two]) > dot(areas, self.shape.areas[one])
        return np.where(ends[1] > ends[0], np.where(better, two, one), -1)

    def _twins(self, links: Array, named: Array, first: Array) -> Array:
        """For each point, the node that stands for it: across matched faces, and on patches."""
        faces, found = self.shape.sides.faces, np.flatnonzero(named >= 0)
        seams = _same_places(faces.take(links[:, 0]), faces.take(links[:, 1]), first)
        seams = seams[seams[:, 0] != seams[:, 1]]
        twins = repeats.twins(self.size, repeats.of_pairs(seams) if len(seams) else repeats.NONE)
        own, theirs = _same_places(
            self.patches.faces.take(found), faces.take(named[found]), first
        ).T
        used = np.zeros(self.size, bool)
        used[faces.nodes] = True
        twins[own[~used[own]]] = twins[theirs[~used[own]]]
        return twins


class Shape(NamedTuple):
    """Cells in the order of their rising `cell_ids`, and those of their sides that have an area."""

    cell_ids: Array
    centroids: Array
    volumes: Array
    sides: Sides
    owners: Array  # each side's cell
    reaches: Array  # from that cell's centroid to its own
    areas: Array  # outwards

    def with_sides(self, chosen: Array) -> Shape:
        """With only the sides in a mask."""
        if chosen.all():
            return self
        rows = np.flatnonzero(chosen)
        return Shape(*self[:3], self.sides.take(rows), *(array[rows] for array in self[4:]))

    def centres(self, rows: Array) -> Array:
        """The centroids of these sides."""
        return np.asarray(self.centroids[self.owners[rows]] + self.reaches[rows])


class Topology(NamedTuple):
    """Indices of a `Shape`'s sides."""

    links: Array  # (m, 2), the two sides of each inner face
    outer: Array  # the others
    sources: Array  # for each of those, its index among the patches' faces, or −1
    was_inner: Array  # and whether only its patch parts it from another cell
    named: Array  # for each of the patches' faces, its side, or −1
    twins: Array  # for each point, the node that stands for it


def _measure(points: Array, k: int, sides: Sides) -> Shape:
    """A cell is the cones over its faces from the mean of their centroids."""
    counts = np.bincount(sides.cells)
    cell_ids, owners = np.flatnonzero(counts), (np.cumsum(counts > 0) - 1)[sides.cells]
    total = sparse(np.ones(1), owners, np.arange(len(owners)), (len(cell_ids), len(owners)))
    reaches, areas = sides.faces.geometry(points)
    apexes = total @ reaches / counts[cell_ids, None]
    reaches -= apexes.take(owners, axis=0)
    if k == 2:
        along = unit(areas)
        areas = unit(reaches - dot(reaches, along)[:, None] * along) * norm(areas)[:, None]
    cones = dot(areas, reaches) / k
    areas *= np.where(cones < 0, -1, 1)[:, None]
    volumes = total @ np.abs(cones, out=cones)
    total.data = cones[total.indices]
    shifts = k / (k + 1) * (total @ reaches) / np.where(volumes > 0, volumes, 1)[:, None]
    reaches -= shifts.take(owners, axis=0)
    shape = Shape(cell_ids, apexes + shifts, volumes, sides, owners, reaches, areas)
    return shape.with_sides(cones > 1e-9 * volumes[owners])


def _partners(keys: Array) -> Array:
    """For each key, the index of another that is equal, or −1."""
    # Each index rides in the last bits of its key, as sorting is far faster than `argsort`.
    bits, partners = np.uint64(len(keys).bit_length()), np.full(len(keys), -1)
    packed = np.sort(keys >> bits << bits | np.arange(len(keys), dtype=np.uint64))
    heads, gap = packed >> bits, 1
    order = (packed ^ heads << bits).view(np.int64)
    while (near := np.flatnonzero(heads[gap:] == heads[:-gap])).size:
        one, two = order[near], order[near + gap]
        same = (keys[one] == keys[two]) & (partners[one] < 0) & (partners[two] < 0)
        same[same] = np.diff(near[same], prepend=-2 * gap) > gap  # of three, only the first two
        partners[one[same]], partners[two[same]], gap = two[same], one[same], gap + 1
    return partners


def _same_places(faces: Polygons, others: Polygons, first: Array) -> Array:
    """Pairs of a node of each of `faces`, and that at its place on the matching one of `others`."""
    own, theirs = (
        np.repeat(np.arange(len(p.sizes)), p.sizes) * len(first) + first[p.nodes]
        for p in (faces, others)
    )
    order = np.argsort(theirs)
    return np.stack([faces.nodes, others.nodes[order[np.searchsorted(theirs[order], own)]]], axis=1)
