"""Recognise a mesh one cell thick, extruded or revolved, as a 2D mesh times an interval.

Every cell of such a mesh has a front and a back face, both open, that hold all its nodes. On the
axis of a revolved mesh the two meet: in a prism, a pyramid, a tetrahedron or a collapsed hex.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, components, dot, norm, unit
from tpgrad.mesh.elements import Cells, Element, combine, tensor_element
from tpgrad.mesh.hashing import OPEN
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.quality import COLLAPSE_RATIO

# A middle surface is flat if it leaves its plane by less than this fraction of its size, which
# allows for coordinates in single precision.
FLAT = 1e-6

_TRIANGLE = Element("triangle", (2,), np.array([[0.0, 0], [0, 1], [1, 0]]))
_FACE_ELEMENTS = {3: _TRIANGLE, 4: tensor_element((0.0, 1.0), (0.0, 1.0))}


class Layer(NamedTuple):
    """The middle surface of a mesh one cell thick."""

    mesh: Mesh  # its `cell_ids` are the indices of the thick cells
    sides: Array  # (nodes, 2), the thick mesh's node in front of each of its nodes, and behind
    axes: Array  # (2 or 3, 3), the directions of its coordinates: two if it is flat
    on_axis: Array  # the mask of nodes at which the two sides meet
    shifted: bool  # whether a prism on the axis, say, has its centre off that of its face


def find_layer(mesh: Mesh) -> Layer | None:
    """The layer that `mesh` is made of, if it is a volume one linear cell thick."""
    if mesh.cell_dim != 3 or any(element.degree > 1 for element, _ in mesh.groups):
        return None
    if not mesh.on_open_faces.all() or not (slabs := _front_and_back(mesh)):
        return None
    if not _turn_alike([pairs for _, pairs in slabs], mesh.size):
        return None
    pairs = np.concatenate([pairs.reshape(-1, 2) for _, pairs in slabs])
    behind = np.full(mesh.size, -1)
    behind[pairs[:, 0]] = pairs[:, 1]
    front = np.flatnonzero(behind >= 0)
    sides = np.stack([front, behind[front]], axis=1)
    uses = np.bincount(np.append(front, sides[sides[:, 0] != sides[:, 1], 1]), minlength=mesh.size)
    if (behind[pairs[:, 0]] != pairs[:, 1]).any() or (uses != 1).any():
        return None

    near, far = (mesh.points.take(side, axis=0).astype(float, copy=False) for side in sides.T)
    points, index = (near + far) / 2, np.cumsum(behind >= 0) - 1
    axes = _plane_axes(points)
    groups = [Cells(_FACE_ELEMENTS[pairs.shape[1]], index[pairs[..., 0]]) for _, pairs in slabs]
    middle = Mesh(points @ axes.T, groups, np.concatenate([ids for ids, _ in slabs]))
    thickness, on_axis = norm(far - near), np.zeros(len(sides), bool)
    for _, nodes in groups if thickness.min() <= COLLAPSE_RATIO * thickness.max() else ():
        local = thickness[nodes]
        on_axis[nodes[local <= COLLAPSE_RATIO * local.max(axis=1, keepdims=True)]] = True
    shifted = bool(on_axis.any()) and not all(element.is_cube for element, _ in mesh.groups)
    if shifted:
        middle.centres = mesh.centres[middle.cell_ids] @ axes.T
    return Layer(middle, sides, axes, on_axis, shifted)


def _front_and_back(mesh: Mesh) -> list[tuple[Array, Array]]:
    """For triangles and for quads: the cells, and each corner's two nodes, `(m, corners, 2)`.

    A cell in a corner can have several pairs of open faces. It takes the pair that lies most
    nearly as those of the cells that have one.
    """
    is_open, options = mesh.neighbours == OPEN, []
    for element, nodes, span in mesh.each_group():
        for sides, corners in _facing(element):
            cells = np.flatnonzero(is_open[span, sides[0]] & is_open[span, sides[1]])
            pairs = nodes.take(cells, axis=0).take(corners, axis=1)
            signs = np.bincount(corners.ravel(), np.resize([-1.0, 1.0], corners.size))
            across = combine(signs, mesh.points, nodes.take(cells, axis=0))
            options.append((cells + span.start, pairs, unit(across)))
    owners, directions = (np.concatenate([option[i] for option in options]) for i in (0, 2))
    counts = np.bincount(owners, minlength=mesh.cell_count)
    if counts.min() != 1:
        return []
    sure = directions[counts[owners] == 1]
    order = np.lexsort([-dot(directions @ (sure.T @ sure), directions), owners])
    best = np.zeros(len(owners), bool)
    best[order[np.cumsum(counts) - counts]] = True
    by_size = defaultdict(list)
    ends = np.cumsum([len(cells) for cells, _, _ in options])
    for (cells, pairs, _), chosen in zip(options, np.split(best, ends[:-1]), strict=True):
        if chosen.any():
            by_size[pairs.shape[1]].append((cells[chosen], pairs[chosen]))
    return [
        (np.concatenate([cells for cells, _ in parts]), np.concatenate([p for _, p in parts]))
        for parts in by_size.values()
    ]


@functools.cache
def _facing(element: Element) -> list[tuple[list[int], Array]]:
    """The pairs of faces that could be front and back, and their corners `(corners, 2)`."""
    joined = np.zeros((element.size, element.size), bool)
    joined[tuple(element.edges.T)] = joined[tuple(element.edges.T[::-1])] = True
    found = []
    for sides in itertools.combinations(range(len(element.faces)), 2):
        front, back = element.faces[list(sides)]
        if (front | back).all() and front.sum() == back.sum():
            corners = np.flatnonzero(front)
            # A quad's corners go by position, so the one opposite the first comes last.
            corners[1:] = corners[1:][np.argsort(~joined[corners[0], corners[1:]], kind="stable")]
            behind = np.where(back[corners], corners, (joined[corners] & back & ~front).argmax(1))
            found.append((list(sides), np.stack([corners, behind], axis=1)))
    return found


def _turn_alike(slabs: list[Array], size: int) -> bool:
    """Swap front and back in place until neighbours agree. A Möbius strip cannot be so turned."""
    roles = np.zeros((2, size), bool)
    for pairs in slabs:
        roles[0, pairs[..., 0]] = roles[1, pairs[..., 1]] = True
    if not (roles[0] & roles[1]).any():  # as a mesher extrudes them
        return True
    links, anchors = [], []
    for pairs in slabs:
        apart = pairs[..., 0] != pairs[..., 1]
        anchors.append(pairs[np.arange(len(pairs)), apart.argmax(axis=1)])
        links.append(np.stack(np.broadcast_arrays(pairs, anchors[-1][:, None]), -1)[apart])
    sheets = components(np.concatenate(links).reshape(-1, 2), size)
    for pairs, anchor in zip(slabs, anchors, strict=True):
        front, back = sheets[anchor].T
        if (front == back).any():
            return False
        pairs[front > back] = pairs[front > back, :, ::-1]
    return True


def _plane_axes(points: Array) -> Array:
    """Orthonormal axes, as rows, of the plane of `points`; or of space, if they have none."""
    offsets = points - np.ones(len(points)) @ points / len(points)
    normal = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
    if np.abs(offsets @ normal).max() > FLAT * norm(offsets).max():
        return np.eye(3)
    # The nearest coordinate axes, so that a mesh in a coordinate plane keeps its numbers.
    nearest = np.delete(np.eye(3), np.abs(normal).argmax(), axis=0)
    axes: Array = np.linalg.qr((nearest - np.outer(nearest @ normal, normal)).T)[0].T
    return axes
