"""Hanging nodes: where finer cells tile the face of a coarser one.

Both sides of such an interface are open faces, and yet no boundary. The finer side's own nodes
there carry no information, as a solver interpolates their values from the coarse face.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, dot, norm, pattern, sparse
from tpgrad.mesh.elements import Cells, Element, numbered
from tpgrad.mesh.faces import Faces, centres_and_normals, list_faces
from tpgrad.tensor.jacobian import reciprocal

# The cosine between the normals of two faces that lie against each other is below this.
OPPOSED = -0.8
# How far a hanging node may lie off the coarse face, and beyond its rim, in that cell's own units.
# On a curved mesh it is often put on the true curve rather than on the chord.
OFF_FACE, BEYOND_RIM = 0.2, 0.08


class Hanging(NamedTuple):
    """The interfaces between coarser and finer cells."""

    nodes: Array  # the mask of hanging nodes
    interpolation: Sparse  # (n, n), from the values at the other nodes to those at all
    hosts: Sparse  # (n, cells), the coarse cells on whose faces each hanging node lies
    neighbours: Array  # (m, 2), a coarse cell and a fine one
    sides: Array  # (m, 2), the numbers of their faces there
    on_boundary: Array  # the mask of nodes on the open faces that remain


def may_hang(
    points: Array, groups: Sequence[Cells], cells_at: Sparse, on_open_faces: Array
) -> bool:
    """A compiled look for open faces that meet back to back, which clears most large meshes."""
    element, cells = groups[0]
    plain = len(groups) == 1 and element.is_cube and element.dim > 1
    if not (plain and compiled.worthwhile(20 * len(cells), "mesh.kernels")):
        return True
    from tpgrad.mesh import kernels

    task = functools.partial(
        kernels.any_opposed,
        compiled.frozen(points).ravel(),
        points.shape[1],
        compiled.frozen(cells),
        element.corners.ravel(),
        compiled.pattern(cells_at),
        on_open_faces,
        OPPOSED / 2,  # as the normals are those at the corners, not the middles
    )
    room = 9 * np.diff(cells_at.indptr).max()
    return any(compiled.in_slabs(lambda *span: task(np.empty(room), *span), len(points)))


def find_hanging(points: Array, groups: Sequence[Cells], on_open_faces: Array) -> Hanging | None:
    """The hanging nodes on the faces of quads and hexes, at any ratio of sizes."""
    if groups[0].element.dim < 2:
        return None
    faces = list_faces(groups, on_open_faces).unmatched()
    if not len(faces.cells):
        return None
    pairs = _overlapping(points, groups, faces)
    found, entries = [], []
    for element, nodes, span in numbered(groups):
        host = faces.cells[pairs[:, 0]]
        own = pairs[(span.start <= host) & (host < span.stop)]
        if not (element.is_cube and len(own)):
            continue
        coarse, fine = nodes[faces.cells[own[:, 0]] - span.start], faces.nodes[own[:, 1]]
        tiles, places = _tiles(element, points, coarse, fine, faces.sides[own[:, 0]], own[:, 0])
        own, coarse, fine, places = own[tiles], coarse[tiles], fine[tiles], places[tiles]
        pair, local = np.nonzero((fine[:, :, None] != coarse[:, None]).all(axis=2))
        weights = element.shapes(places[pair, local]).round(13)
        found.append(own)
        entries.append((fine[pair, local], faces.cells[own[pair, 0]], coarse[pair], weights))
    if not sum(map(len, found)):
        return None
    interfaces, size = np.concatenate(found), len(points)
    on_boundary = np.zeros(size, bool)
    on_boundary[np.delete(faces.nodes, interfaces.ravel(), axis=0)] = True
    hanging, hosts = (np.concatenate([entry[i] for entry in entries]) for i in (0, 1))
    return Hanging(
        np.isin(np.arange(size), hanging),
        _interpolation(entries, size),
        pattern(hanging, hosts, (size, sum(len(nodes) for _, nodes in groups))),
        faces.cells[interfaces],
        faces.sides[interfaces],
        on_boundary,
    )


def _overlapping(points: Array, groups: Sequence[Cells], faces: Faces) -> Array:
    """Pairs of a face and another that may lie on it. Most meshes have none, found at once."""
    centres, normals = centres_and_normals(points, groups, faces)
    nodes, index = np.unique(faces.nodes, return_inverse=True)
    shape = len(centres), len(nodes)
    incidence = pattern(np.arange(shape[0])[:, None], index.reshape(faces.nodes.shape), shape)
    # Where normals cancel, their mean is shorter than at the edge of a box.
    cancel = norm(incidence.T @ normals) < 0.69 * (incidence.T @ np.ones(shape[0]))
    incidence = incidence[:, np.flatnonzero(cancel)]
    first, second = (incidence @ incidence.T).nonzero()
    doubled = np.unique(first[dot(normals[first], normals[second]) < OPPOSED])
    if not doubled.size:
        return np.zeros((0, 2), int)
    from scipy.spatial import KDTree

    radii = norm(points[faces.nodes[doubled]] - centres[doubled, None]).max(axis=1)
    near = KDTree(centres).query_ball_point(centres[doubled], radii)
    first, second = np.repeat(doubled, list(map(len, near))), np.concatenate(near).astype(int)
    return np.stack([first, second], axis=1)[dot(normals[first], normals[second]) < OPPOSED]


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
    inside &= area < 0.9
    covered = np.abs(np.bincount(faces[inside], area[inside], faces.max() + 1) - 1) < 0.1
    shared = np.zeros((len(covered), element.size), bool)
    np.logical_or.at(shared, faces[inside], (coarse[..., None] == fine[:, None]).any(2)[inside])
    cornered = (shared[faces] | ~element.faces[sides])[:, element.vertices].all(axis=1)
    return inside & covered[faces] & cornered, places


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
