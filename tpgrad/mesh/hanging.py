"""Hanging nodes: where finer cells tile the face of a coarser one.

Both sides of such an interface are open faces, and yet no boundary. The finer side's own nodes
there carry no information, as a solver interpolates their values from the coarse face.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, Sparse, dot, mask_of, norm, pattern, sparse
from tpgrad.mesh.elements import Cells, Element, numbered
from tpgrad.mesh.faces import Faces, middles_and_normals
from tpgrad.tensor.jacobian import reciprocal

# The cosine between the normals of two faces that lie against each other is below this.
OPPOSED = -0.8
# Normals at a node cancel if their mean is shorter than this, which it is not at a box's edge.
CANCELLED = 0.69
# How far a hanging node may lie off the coarse face, and beyond its rim, in that cell's own units.
# On a curved mesh it is often put on the true curve rather than on the chord.
OFF_FACE, BEYOND_RIM = 0.2, 0.08
# For the same reason, the areas of a face's tiles sum to its own only within this fraction.
AREA_TOLERANCE = 0.1


class Hanging(NamedTuple):
    """The interfaces between coarser and finer cells."""

    nodes: Array  # the mask of hanging nodes
    interpolation: Sparse  # (n, n), from the values at the other nodes to those at all
    hosts: Sparse  # (n, cells), the coarse cells on whose faces each hanging node lies
    neighbours: Array  # (m, 2), a coarse cell and a fine one
    sides: Array  # (m, 2), their sides there
    on_boundary: Array  # the mask of nodes on the open faces that remain

    @property
    def ratio(self) -> int:
        """A bound on how many fine cells lie along a coarse one: the most tiles of any face."""
        return int(np.unique(self.sides[:, 0], return_counts=True)[1].max())


def find_hanging(
    points: Array, groups: Sequence[Cells], faces: Faces, regular: Array
) -> Hanging | None:
    """The hanging nodes on the faces of quads and hexes, at any ratio of sizes.

    `regular` is the mask of the nodes that lie as in a grid, at which no interface can start.
    """
    if faces.cell_dim < 2 or regular.all():
        return None
    cell_count = sum(len(nodes) for _, nodes in groups)
    sides = faces.open[faces.open < faces.starts[cell_count]]
    pairs = _overlapping(points, groups, faces, sides, regular)
    found, entries = [], []
    for element, nodes, span in numbered(groups):
        hosts = faces.owner(pairs[:, 0])
        own = pairs[(span.start <= hosts) & (hosts < span.stop)]
        if not (element.is_cube and len(own)):
            continue
        coarse, fine = nodes[faces.owner(own[:, 0]) - span.start], faces.nodes(own[:, 1]).padded()
        # Crumpled walls have many opposed faces, and this spares Newton's method nearly all.
        kept = _share_corners(element, coarse, fine, faces.number(own[:, 0]), own[:, 0])
        if not kept.any():
            continue
        own, coarse, fine = own[kept], coarse[kept], fine[kept]
        tiles, places = _tiles(element, points, coarse, fine, faces.number(own[:, 0]), own[:, 0])
        own, coarse, fine, places = own[tiles], coarse[tiles], fine[tiles], places[tiles]
        pair, local = np.nonzero((fine[:, :, None] != coarse[:, None]).all(axis=2))
        weights = element.shapes(places[pair, local]).round(13)
        found.append(own)
        entries.append((fine[pair, local], faces.owner(own[pair, 0]), coarse[pair], weights))
    if not sum(map(len, found)):
        return None
    interfaces, size = np.concatenate(found), len(points)
    hanging, hosts = (np.concatenate([entry[i] for entry in entries]) for i in (0, 1))
    return Hanging(
        mask_of(hanging, size),
        _interpolation(entries, size),
        pattern(hanging, hosts, (size, len(faces.cell_nodes))),
        faces.owner(interfaces),
        interfaces,
        mask_of(faces.nodes(np.setdiff1d(faces.open, interfaces)).items, size),
    )


def _overlapping(
    points: Array, groups: Sequence[Cells], faces: Faces, sides: Array, regular: Array
) -> Array:
    """Pairs of one of `sides` and another that may lie on it. Most meshes have none."""
    none = np.zeros((0, 2), int)
    odd = sides[faces.nodes(sides).reduce(np.logical_or, ~regular)]
    if not odd.size:
        return none
    nodes, normals = faces.nodes(odd), middles_and_normals(points, groups, faces, odd)[1]
    used, index = np.unique(nodes.items, return_inverse=True)
    at_nodes = pattern(index, nodes.rows, (len(used), len(odd)))
    cancel = norm(at_nodes @ normals) < CANCELLED * np.diff(at_nodes.indptr)
    if not cancel.any():
        return none
    at_nodes = at_nodes[np.flatnonzero(cancel)]
    first, second = (at_nodes.T @ at_nodes).nonzero()
    doubled = np.unique(first[dot(normals[first], normals[second]) < OPPOSED])
    if not doubled.size:
        return none
    from scipy.spatial import KDTree

    doubled = np.searchsorted(sides, odd[doubled])
    middles, normals = middles_and_normals(points, groups, faces, sides)
    radii = norm(points[faces.nodes(sides[doubled]).padded()] - middles[doubled, None]).max(axis=1)
    near = KDTree(middles).query_ball_point(middles[doubled], radii)
    first, second = np.repeat(doubled, list(map(len, near))), np.concatenate(near).astype(int)
    opposed = dot(normals[first], normals[second]) < OPPOSED
    return np.asarray(sides[np.c_[first, second][opposed]])


def _tiles(
    element: Element, points: Array, coarse: Array, fine: Array, sides: Array, faces: Array
) -> tuple[Array, Array]:
    """Which faces `fine` `(m, q)` are tiles of a face of the cells `coarse` `(m, n)`, and where.

    The tiles of one face, which `faces` numbers, must cover it and share its corners. Otherwise
    two bodies merely touch.
    """
    local = _reference_points(element, points[coarse], points[fine])
    across = element.face_normals[sides, None] != 0
    places = np.where(across, element.face_centres[sides, None], local.clip(0, 1))
    inside = (np.abs(local - places) <= np.where(across, OFF_FACE, BEYOND_RIM)).all(axis=(1, 2))
    area = np.where(across[:, 0], 1, np.ptp(places, axis=1)).prod(axis=1)
    inside &= area < 1 - AREA_TOLERANCE
    faces = np.unique(faces, return_inverse=True)[1]
    covered = np.abs(np.bincount(faces[inside], area[inside], faces.max() + 1) - 1) < AREA_TOLERANCE
    tiles = inside & covered[faces]
    tiles[tiles] = _share_corners(element, coarse[tiles], fine[tiles], sides[tiles], faces[tiles])
    return tiles, places


def _share_corners(
    element: Element, coarse: Array, fine: Array, sides: Array, faces: Array
) -> Array:
    """For each pair of `_tiles`, whether the fine faces on its coarse one have all its corners."""
    numbers, faces = np.unique(faces, return_inverse=True)
    shared = np.zeros((len(numbers), element.size), bool)
    np.logical_or.at(shared, faces, (coarse[..., None] == fine[:, None]).any(axis=2))
    return np.asarray((shared[faces] | ~element.faces[sides])[:, element.vertices].all(axis=1))


def _reference_points(element: Element, cells: Array, points: Array) -> Array:
    """Where `points` `(m, q, dim)` lie in the `cells` `(m, n, dim)`, by Newton's method."""
    origin = cells[:, :1].astype(float)
    cells, points = (cells - origin)[:, None], points - origin
    local = np.tile(element.centre, (*points.shape[:2], 1))
    for _ in range(6):
        flat = local.reshape(-1, element.dim)
        shapes = element.shapes(flat).reshape(*points.shape[:2], 1, -1)
        slopes = element.slopes(flat).reshape(*local.shape, -1)
        step = dot(reciprocal(slopes @ cells), points[:, :, None] - shapes @ cells)
        local = (local + np.nan_to_num(step)).clip(-1, 2)
    return local


def _interpolation(entries: list[tuple[Array, Array, Array, Array]], size: int) -> Sparse:
    """The matrix that fills in the hanging nodes, also those that hang on hanging nodes."""
    free, parts = np.full(size, True), []
    for hanging, _, masters, weights in entries:
        once = np.unique(hanging, return_index=True)[1]
        once = once[free[hanging[once]]]
        free[hanging] = False
        parts.append(sparse(weights[once], hanging[once, None], masters[once], (size, size)))
    kept = np.flatnonzero(free)
    matrix: Sparse = sum(parts) + sparse(np.ones(1), kept, kept, (size, size))
    matrix.eliminate_zeros()
    for _ in range(6):  # each squaring doubles the length of the chains that are resolved
        if free[matrix.indices].all():
            break
        matrix = matrix @ matrix
    return matrix
