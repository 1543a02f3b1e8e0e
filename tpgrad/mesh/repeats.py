"""Find repeated points.

Repeats are rows `(m, 2)`: the first point at a place, and one later point there.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, components, norm
from tpgrad.mesh import metric
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.jacobian import TINY

# Points coincide within this fraction of the thickness of the cells around them.
DISTANCE_TOLERANCE = 1e-4
# Rounded coordinates may add to that, up to this fraction.
ROUNDING_TOLERANCE = 0.02
# An edge of a block may have collapsed if it is shorter than this fraction of the next.
SHORT_EDGE = 0.01
# No simple lattice has two points with the same shadow along this unit vector.
_SLANT = np.sqrt([1 / math.pi, 1 / math.e, 1 - 1 / math.pi - 1 / math.e])

NONE = np.zeros((0, 2), int)


def in_mesh(mesh: Mesh, candidates: Array, cells: Array, labels: Array | None = None) -> Array:
    """The repeats among the nodes in a mask, whose sizes the `cells` in a mask tell.

    Points with different `labels` are none.
    """
    nodes = np.flatnonzero(candidates)
    points = mesh.points if len(nodes) == mesh.size else mesh.points.take(nodes, axis=0)
    sizes = _sizes(mesh.with_cells(cells))[nodes]
    return nodes[search(points, sizes, None if labels is None else labels[nodes])]


def _sizes(mesh: Mesh) -> Array:
    """At each node, the `thickness` of the thinnest cell there."""
    sizes, first = np.full(mesh.size, np.inf), 0
    if mesh.cell_dim > 1 and compiled.worthwhile(5 * len(mesh.cell_nodes.items), "thickness"):
        from tpgrad.mesh import kernels

        points, first = compiled.frozen(mesh.points.ravel()), mesh.first_polytope
        for element, nodes in mesh.groups:
            slopes = element.centre_slopes / element.degree
            kernels.thinnest(slopes, points, mesh.dim, compiled.frozen(nodes), TINY, sizes)
    if (cells := np.arange(first, mesh.cell_count)).size:
        near = mesh.cell_nodes.take(cells)
        np.minimum.at(sizes, near.items, np.repeat(metric.thickness(mesh, cells), near.sizes))
    return sizes


def on_blocks(blocks: list[Array]) -> Array | None:
    """The repeats on the sides of blocks of points `shape + (dim,)`, numbered in turn.

    No cell is listed, as its edges tell its size. That gives `None` if one may have collapsed.
    """
    sides, first = [], 0
    for block in blocks:
        block = block.reshape(*(n for n in block.shape[:-1] if n > 1), block.shape[-1])
        sides += [(block, first, axis, end) for axis in range(block.ndim - 1) for end in (0, -1)]
        first += block[..., 0].size
    work = sum(100 * block.size // block.shape[axis] for block, _, axis, _ in sides)
    found = compiled.in_slabs(
        lambda *span: [_side(*s) for s in sides[slice(*span)]], len(sides), work
    )
    nodes, points, sizes = map(np.concatenate, zip(*itertools.chain(*found), strict=True))
    if not sizes.min() > 0:
        return None
    repeats = search(points, sizes)
    return of_pairs(nodes[repeats]) if len(repeats) else NONE


def _side(block: Array, first: int, axis: int, end: int) -> tuple[Array, Array, Array]:
    """The nodes of a side that no side along an earlier axis has, their points, and their sizes.

    A size is that of the shortest edge, or 0 if it is out of proportion to those beside it.
    """
    layers, ranges = np.moveaxis(block, axis, 0), [np.arange(n) for n in block.shape[:-1]]
    face = np.array(np.moveaxis(layers[end], -1, 0), float, order="C")
    inwards = np.subtract(np.moveaxis(layers[3 * end + 1], -1, 0), face, order="C")
    squares = np.asarray(np.square(inwards, out=inwards).sum(axis=0))
    for along in range(squares.ndim):
        edges, lines = np.diff(face, axis=along + 1), np.moveaxis(squares, along, 0)
        lengths = np.moveaxis(np.square(edges, out=edges).sum(axis=0), along, 0)
        for ends in lines[1:], lines[:-1]:
            np.minimum(ends, lengths, out=ends)
    for lines in (np.moveaxis(squares, along, 0) for along in range(squares.ndim)):
        if (lines[[0, -1]] < SHORT_EDGE**2 * lines[[1, -2]]).any():
            squares[...] = 0
    ranges[axis], own = ranges[axis][[end]], (slice(1, -1),) * axis + (...,)
    nodes = first + np.ravel_multi_index(np.ix_(*ranges), block.shape[:-1]).squeeze(axis)
    points = np.moveaxis(face, 0, -1)[own].reshape(-1, len(face))
    return nodes[own].ravel(), np.ascontiguousarray(points), np.sqrt(squares[own].ravel())


def exactly_at(points: Array, nodes: Array) -> Array:
    """The mask of the points with the very coordinates of one of `nodes`, and seldom of more."""
    if not nodes.size:
        return np.zeros(len(points), bool)
    shadows = np.zeros(len(points))
    for factor, column in zip(_SLANT, points.T, strict=False):
        shadows += factor * column.astype(float)  # a matrix product may round equal rows apart
    wanted = np.unique(shadows[nodes])
    return np.asarray(wanted[np.searchsorted(wanted, shadows) % len(wanted)] == shadows)


def search(points: Array, sizes: Array, labels: Array | None = None) -> Array:
    """The repeats among `points` in cells of these `sizes`.

    The points are sorted by their shadows on a line. Each looks back along it as far as its own
    tolerance reaches, which in a clean mesh is seldom to the next.
    """
    if len(points) < 2:
        return NONE
    points = np.ascontiguousarray(points, float)
    radii, places = _radii(points, sizes), np.arange(len(points))
    labels = np.zeros(len(points), np.int8) if labels is None else labels
    order, shadows, step = _sorted(np.einsum("nd,d->n", points, _SLANT[: points.shape[1]]))
    if compiled.worthwhile(2 * len(points), "link repeats"):
        from tpgrad.mesh import kernels

        flat = compiled.frozen(points).ravel()
        if not kernels.link(flat, points.shape[1], radii, labels, order, shadows, step, places):
            return NONE
        return _from_places(places)
    looking, gap, reach = np.arange(1, len(order)), 1, radii[order] + step
    while (looking := looking[shadows[looking] - shadows[looking - gap] <= reach[looking]]).size:
        own, other = order[looking], order[looking - gap]
        same = norm(points[own] - points[other]) <= np.minimum(radii[own], radii[other])
        same &= labels[own] == labels[other]
        places[own[same]] = other[same]
        gap += 1
        looking = looking[~same & (looking >= gap)]
    while not np.array_equal(further := places[places], places):
        places = further
    return _from_places(places)


def _sorted(values: Array) -> tuple[Array, Array, float]:
    """The order of `values`, and they in that order, less the least and rounded down to a step.

    Each index rides in the last bits of its value, as sorting is far faster than `argsort`.
    """
    bits, values = len(values).bit_length(), values - values.min()
    step = float(values.max() or 1) / 2 ** min(62 - bits, 44)
    keys = (values / step).astype(np.int64) << bits | np.arange(len(values))
    keys.sort()
    return keys & (1 << bits) - 1, (keys >> bits) * step, step


def _from_places(places: Array) -> Array:
    """The repeats among n points, from a number below n for the place of each."""
    own, first = np.arange(len(places)), np.empty(len(places), int)
    first[places[::-1]] = own[::-1]
    later = np.flatnonzero((first := first[places]) != own)
    return np.stack([first[later], later], axis=1)


def _radii(points: Array, sizes: Array) -> Array:
    """How far from each point another may lie and still be the same."""
    known = np.isfinite(sizes)
    if not known.all():
        sizes = np.where(known, sizes, np.median(sizes[known]) if known.any() else 0)
    # Coordinates that have been through single precision may differ in their last bits.
    single = all(np.array_equal(part, part.astype(np.float32)) for part in (points[::99], points))
    rounding = 4 * np.finfo(np.float32 if single else float).eps * norm(points)
    radii: Array = DISTANCE_TOLERANCE * sizes + np.minimum(rounding, ROUNDING_TOLERANCE * sizes)
    return radii


def of_pairs(pairs: Array) -> Array:
    """The repeats that result if any `pairs` `(m, 2)` of points are joined."""
    members, index = np.unique(pairs, return_inverse=True)
    return np.asarray(members[_from_places(components(index.reshape(pairs.shape), len(members)))])


def all_pairs(repeats: Array) -> Array:
    """Every pair of points at one place, `(pairs, 2)`."""
    first, later = repeats[np.argsort(repeats[:, 0], kind="stable")].T
    pairs, gap = [repeats], 1
    while (same := np.flatnonzero(first[gap:] == first[:-gap])).size:
        pairs.append(np.stack([later[same], later[same + gap]], axis=1))
        gap += 1
    return np.concatenate(pairs)


def representatives(size: int, repeats: Array) -> Array:
    """For each of `size` points, the first one at its place."""
    first = np.arange(size)
    first[repeats[:, 1]] = repeats[:, 0]
    return first
