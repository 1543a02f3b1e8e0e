"""Recognise a mesh one cell thick, extruded or revolved, as a 2D mesh times an interval.

Every cell of such a mesh has a front and a back face, both open, that hold all its nodes. On the
axis of a revolved mesh the two meet: in a prism, a pyramid, a tetrahedron or a collapsed hex.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array, components, concatenated, dot, mask_of, norm, pattern, unit
from tpgrad.mesh.elements import Cells, Element, tensor_element
from tpgrad.mesh.hashing import OPEN
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.polytopes import Polytopes
from tpgrad.ragged import Ragged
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


class _Slab(NamedTuple):
    """Cells, each with one pair of faces that could be its front and back."""

    cells: Array
    front: Array  # (m, corners), the nodes of one face
    back: Array  # and those opposite
    is_polygon: bool  # whether they go round the face, and not in an element's order


def find_layer(mesh: Mesh) -> Layer | None:
    """The layer that `mesh` is made of, if it is a volume one linear cell thick."""
    if mesh.cell_dim != 3 or not mesh.is_linear or len(mesh.faces.open) < 2 * mesh.cell_count:
        return None
    if mesh.whole and not mesh.whole.middle:
        return None
    slabs = _choose([*_of_elements(mesh), *_of_polyhedra(mesh)], mesh)
    if not slabs or not _turn_alike(slabs, mesh.size):
        return None
    fronts = concatenated([slab.front.ravel() for slab in slabs])
    backs = concatenated([slab.back.ravel() for slab in slabs])
    behind = np.full(mesh.size, -1)
    behind[fronts] = backs
    front = np.flatnonzero(behind >= 0)
    back = behind[front]
    uses = np.bincount(np.append(front, back[front != back]), minlength=mesh.size)
    if (behind[fronts] != backs).any() or (uses != 1).any():
        return None

    near, far = (mesh.points.take(side, axis=0).astype(float, copy=False) for side in (front, back))
    points, index = (near + far) / 2, np.cumsum(behind >= 0) - 1
    axes = _plane_axes(points)
    groups = [
        Cells(_FACE_ELEMENTS[s.front.shape[1]], index[s.front]) for s in slabs if not s.is_polygon
    ]
    loops = Ragged.joined([index[slab.front] for slab in slabs if slab.is_polygon])
    cells = concatenated([slab.cells for slab in slabs])
    middle = Mesh(points @ axes.T, groups, cells, Polytopes.polygons(loops))
    if mesh.whole and mesh.own is not None:
        middle.whole, middle.own = mesh.whole.middle, mesh.own[cells]
    thickness, on_axis = norm(far - near), np.zeros(len(front), bool)
    if thickness.min() <= COLLAPSE_RATIO * thickness.max():
        nodes = middle.cell_nodes
        thickest = nodes.reduce(np.maximum, thickness)[nodes.rows]
        on_axis[nodes.items[thickness[nodes.items] <= COLLAPSE_RATIO * thickest]] = True
    has_tips = bool(on_axis.any()) and not all(element.is_cube for element, _ in mesh.groups)
    shifted = has_tips or mesh.at_centroids or bool(mesh.polytopes)
    if shifted:
        middle.centres = mesh.centres[cells] @ axes.T
    return Layer(middle, np.stack([front, back], axis=1), axes, on_axis, shifted)


def _of_elements(mesh: Mesh) -> Iterator[_Slab]:
    for element, nodes, span in mesh.each_group():
        sides = slice(mesh.faces.starts[span.start], mesh.faces.starts[span.stop])
        is_open = (mesh.faces.across[sides] == OPEN).reshape(len(nodes), -1)
        for (one, other), front, back in _facing(element):
            cells = np.flatnonzero(is_open[:, one] & is_open[:, other])
            own = nodes if len(cells) == len(nodes) else nodes.take(cells, axis=0)
            yield _Slab(cells + span.start, own.take(front, axis=1), own.take(back, axis=1), False)


@functools.cache
def _facing(element: Element) -> list[tuple[tuple[int, int], Array, Array]]:
    """The pairs of faces that could be front and back, and the corners of each."""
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
            found.append((sides, corners, behind))
    return found


def _of_polyhedra(mesh: Mesh) -> Iterator[_Slab]:
    """As `_facing` does for an element, for the open faces of each polyhedron."""
    if not (polytopes := mesh.polytopes):
        return
    faces = np.flatnonzero(mesh.faces.across[mesh.faces.starts[mesh.first_polytope] :] == OPEN)
    loops, cells = polytopes.loops.take(faces), polytopes.owners[faces]
    size, sizes = len(polytopes.nodes.items), loops.sizes
    of_cell = pattern(np.arange(len(faces)), cells, (len(faces), len(polytopes)))
    one, other = (of_cell @ of_cell.T).nonzero()
    corners = loops.pattern(size).astype(np.int16)
    shared = np.ravel(corners[one].multiply(corners[other]).sum(axis=1))
    covers = sizes[one] + sizes[other] - shared == polytopes.nodes.sizes[cells[one]]
    one, other = (
        own[covers & (one < other) & (sizes[one] == sizes[other])] for own in (one, other)
    )
    edges = pattern(polytopes.edges, polytopes.edges[:, ::-1], (size, size))
    for rows, front in loops.take(one).by_size():
        fronts, backs = (corners[np.repeat(own[rows], front.shape[1])] for own in (one, other))
        # A corner is its own opposite if the back has it too, and else an edge leads there.
        back = front.ravel().copy()
        row, beyond = edges[back].multiply(backs > fronts).nonzero()
        apart = ~mask_of(
            backs.multiply(pattern(np.arange(len(back)), back, backs.shape)).nonzero()[0], len(back)
        )
        back[row[apart[row]]] = beyond[apart[row]]
        nodes = polytopes.nodes.items[np.stack([front, back.reshape(front.shape)])]
        yield _Slab(mesh.first_polytope + cells[one[rows]], nodes[0], nodes[1], True)


def _choose(options: list[_Slab], mesh: Mesh) -> list[_Slab]:
    """One pair of faces for each cell, with like ones in one slab; or none, if a cell has no pair.

    A cell in a corner can have several. It takes that which lies most nearly as those of the cells
    that have just one.
    """
    options = [option for option in options if len(option.cells)]
    owners = np.concatenate([np.zeros(0, int), *(option.cells for option in options)])
    counts = np.bincount(owners, minlength=mesh.cell_count)
    if counts.min() != 1:
        return []
    best = counts[owners] == 1
    if not best.all():
        # Two opposite corners, since on an axis the front and the back share one or two.
        sums = (
            (mesh.points[own[:, 0]] + mesh.points[own[:, -1]] for own in o[1:3]) for o in options
        )
        directions = unit(np.concatenate([back - front for front, back in sums]))
        sure, rows = directions[best], np.flatnonzero(~best)
        fits = dot(directions[rows] @ (sure.T @ sure), directions[rows])
        rows = rows[np.lexsort([-fits, owners[rows]])]
        best[rows[np.diff(owners[rows], prepend=-1) > 0]] = True
    alike: dict[tuple[bool, int], list[list[Array]]] = {}
    ends = np.cumsum([len(option.cells) for option in options])
    for option, chosen in zip(options, np.split(best, ends[:-1]), strict=True):
        if chosen.any():
            parts = [own if chosen.all() else own.compress(chosen, axis=0) for own in option[:3]]
            alike.setdefault((option.is_polygon, option.front.shape[1]), []).append(parts)
    return [
        _Slab._make([*(concatenated(list(own)) for own in zip(*parts, strict=True)), is_polygon])
        for (is_polygon, _), parts in sorted(alike.items(), key=lambda item: item[0][0])
    ]


def _turn_alike(slabs: list[_Slab], size: int) -> bool:
    """Swap front and back in place until neighbours agree. A Möbius strip cannot be so turned."""
    roles = np.zeros((2, size), bool)
    for _, front, back, _ in slabs:
        roles[0][front.ravel()] = roles[1][back.ravel()] = True
    if not (roles[0] & roles[1]).any():  # as a mesher extrudes them
        return True
    links, anchors = [], []
    for _, front, back, _ in slabs:
        pairs, apart = np.stack([front, back], axis=-1), front != back
        anchors.append(pairs[np.arange(len(pairs)), apart.argmax(axis=1)])
        links.append(np.stack(np.broadcast_arrays(pairs, anchors[-1][:, None]), -1)[apart])
    sheets = components(np.concatenate(links).reshape(-1, 2), size)
    for (_, front, back, _), anchor in zip(slabs, anchors, strict=True):
        one, other = sheets[anchor].T
        if (one == other).any():
            return False
        front[one > other], back[one > other] = back[one > other], front[one > other]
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
