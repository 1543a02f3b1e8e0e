"""Reference cells. All that is needed of one follows from the coordinates of its nodes.

A cell is a product of simplices: a hexahedron is (1, 1, 1), a wedge (2, 1), a tetrahedron (3,).
Nodes stay in the order of whoever made the element, so connectivity is never permuted.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from tpgrad import compiled
from tpgrad.arrays import Array, norm
from tpgrad.core.basis import nearest_family
from tpgrad.core.quadrature import gauss
from tpgrad.errors import TpgradError
from tpgrad.ragged import Ragged


def tensor_points(*axes: Array) -> Array:
    """All combinations of the axes' values, `(product of the sizes, k)`, the last axis fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


class Element:
    """A Lagrange or serendipity element with `nodes` `(n, k)` in the unit cube or its simplices."""

    def __init__(self, name: str, factors: tuple[int, ...], nodes: Array) -> None:
        self.name, self.factors, self.nodes = name, factors, nodes
        self.size, self.dim = nodes.shape
        self.degree = int(np.count_nonzero(~nodes[:, 1:].any(axis=1))) - 1
        self.vertices = np.flatnonzero(np.isin(nodes, (0, 1)).all(axis=1))
        self.is_cube = max(factors) == 1
        # Only a full tensor product has the dual basis that makes Q_h an average over cells.
        self.is_tensor = self.is_cube and self.size == (self.degree + 1) ** self.dim
        self.centre = np.repeat(1 / (np.array(factors) + 1), factors)
        self._factor_axes = np.split(np.arange(self.dim), np.cumsum(factors)[:-1])

    @staticmethod
    def complete_size(factors: tuple[int, ...], degree: int) -> int:
        """The number of nodes of the Lagrange element of this degree."""
        return math.prod(math.comb(degree + dim, dim) for dim in factors)

    def shapes(self, points: Array) -> Array:
        """The shape functions at `points` `(m, k)`, as `(m, n)`."""
        values: Array = self._modes(points) @ self._coefficients
        return values

    def slopes(self, points: Array) -> Array:
        """The shape functions' derivatives at `points` `(m, k)`, as `(m, k, n)`."""
        modes = np.stack([self._modes(points, axis) for axis in range(self.dim)], axis=1)
        values: Array = modes @ self._coefficients
        values[np.abs(values) < 1e-11] = 0  # exact zeros keep matrices sparse
        return values

    def quadrature(self, count: int) -> tuple[Array, Array]:
        """Points `(q, k)` and weights `(q,)`: `count` an axis, collapsed on simplices."""
        points, weights = (tensor_points(*[values] * self.dim) for values in gauss(count))
        for axes in self._factor_axes:
            for index, axis in enumerate(axes):
                room = 1 - points[:, axes[:index]].sum(axis=1)
                points[:, axis] *= room
                weights[:, axis] *= room
        return points, weights.prod(axis=1)

    @cached_property
    def faces(self) -> Array:
        """Which nodes lie on each face, `(faces, n)`. A cube's faces 2a and 2a + 1 cross axis a."""
        heights = self.nodes @ self.face_normals.T
        on_face: Array = np.abs(heights - heights.max(axis=0)).T < 1e-9
        return on_face

    @cached_property
    def face_loops(self) -> Ragged:
        """The corners of each face, in turn round it."""
        loops = []
        for face in self.faces:
            corners = self.vertices[face[self.vertices]]
            if len(corners) == 4:  # by position, they go in a Z
                corners = corners[np.lexsort(self.nodes[corners].T)][[0, 1, 3, 2]]
            loops.append(corners[None])
        return Ragged.joined(loops)

    def gauss_points(self, count: int) -> Array:
        """`count` points along each axis, the first axis fastest; for 1, the centre."""
        if count == 1:
            return self.centre[None]
        points = self.quadrature(count)[0]
        return points[:, ::-1] if self.is_cube else points

    @cached_property
    def face_normals(self) -> Array:
        """An outward normal of each face, `(faces, k)`: for each simplex, its near and far ones."""
        identity = np.eye(self.dim)
        return np.vstack([[*-identity[axes], identity[axes].sum(0)] for axes in self._factor_axes])

    @cached_property
    def face_centres(self) -> Array:
        """The middle of each face, `(faces, k)`."""
        corners = self.faces[:, self.vertices]
        centres: Array = corners @ self.nodes[self.vertices] / corners.sum(axis=1)[:, None]
        return centres

    @cached_property
    def at_face_centres(self) -> Array:
        """The shape functions there, and then their slopes, `(faces, 1 + k, n)`."""
        middles = self.face_centres
        return np.concatenate([self.shapes(middles)[:, None], self.slopes(middles)], axis=1)

    @cached_property
    def centre_slopes(self) -> Array:
        """The shape functions' derivatives at the centre, `(k, n)`."""
        return np.asarray(self.slopes(self.centre[None])[0])

    @cached_property
    def edges(self) -> Array:
        """The pairs `(edges, 2)` of vertices that an edge joins."""
        corners = self.faces[:, self.vertices].astype(int)
        return self.vertices[np.argwhere(np.triu(corners.T @ corners >= self.dim - 1, 1))]

    @cached_property
    def hats(self) -> Array:
        """The linear shape functions of the vertices at every node, `(n, vertices)`."""
        linear = type(self)(self.name, self.factors, self.nodes[self.vertices])
        return linear.shapes(self.nodes).round(13)

    @cached_property
    def corners(self) -> Array:
        """The vertices of a cube by their position, `(2, …, 2)`."""
        order = np.lexsort(self.nodes[self.vertices].T[::-1])
        return self.vertices[order].reshape((2,) * self.dim)

    @cached_property
    def lattice(self) -> Array:
        """The nodes of a tensor element by their position, `(p + 1, …, p + 1)`."""
        return np.lexsort(self.nodes.round(9).T[::-1]).reshape((self.degree + 1,) * self.dim)

    @cached_property
    def _exponents(self) -> Array:
        exponents = tensor_points(*[np.arange(self.degree + 1)] * self.dim)
        degrees = np.stack([exponents[:, axes].sum(axis=1) for axes in self._factor_axes])
        complete = (degrees <= self.degree).all(axis=0)
        serendipity = complete & ((degrees > 1).sum(axis=0) <= 1)
        for chosen in complete, serendipity:
            if chosen.sum() == self.size:
                return exponents[chosen]
        raise TpgradError(f"{self.name} cells with {self.size} nodes are not supported")

    @cached_property
    def _coefficients(self) -> Array:
        return np.linalg.inv(self._modes(self.nodes))

    def _modes(self, points: Array, differentiated: int | None = None) -> Array:
        """Products of Legendre polynomials, which span the element and stay well conditioned."""
        modes = np.ones((len(points), len(self._exponents)))
        for axis, exponents in enumerate(self._exponents.T):
            series = legendre.legder(np.eye(self.degree + 1), int(axis == differentiated), scl=2)
            modes *= (legendre.legvander(2 * points[:, axis] - 1, len(series) - 1) @ series)[
                :, exponents
            ]
        return modes


class Pyramid(Element):
    """A hexahedron whose top face has shrunk to the apex, the node at height 1."""

    def __init__(self, name: str, factors: tuple[int, ...], nodes: Array) -> None:
        super().__init__(name, factors, nodes)
        self.is_cube = self.is_tensor = False
        self.centre = np.array([0.5, 0.5, 0.2])  # maps to the mean of the vertices
        below, base = np.flatnonzero(nodes[:, 2] < 1), nodes[nodes[:, 2] == 0]
        self._cube = Element(name, factors, np.vstack([nodes[below], base + np.array([0, 0, 1])]))
        owners = np.concatenate([below, np.full(len(base), np.argmax(nodes[:, 2]))])
        self._fold = np.eye(self.size)[owners]

    def shapes(self, points: Array) -> Array:
        """The cube's shape functions, with those of its top face summed into the apex's."""
        values: Array = self._cube.shapes(points) @ self._fold
        return values

    def slopes(self, points: Array) -> Array:
        """The derivatives of those."""
        values: Array = self._cube.slopes(points) @ self._fold
        return values

    @cached_property
    def faces(self) -> Array:
        """The cube's faces, less its top."""
        on_face: Array = (self._cube.faces @ self._fold > 0)[:-1]
        return on_face

    @cached_property
    def face_centres(self) -> Array:
        """The middles of those."""
        return self._cube.face_centres[:-1]


class Cells(NamedTuple):
    """Cells of one element, as rows `(m, n)` of node indices."""

    element: Element
    nodes: Array


def combine(weights: Array, values: Array, nodes: Array, whole: bool = False) -> Array:
    """`weights` `(..., n)` applied to `values` `(size, c)` in the cells `nodes`: `(m, ..., c)`.

    Each cell's first value is taken from the others, which keeps the digits of a slope. For
    weights that sum to 1, `whole` adds it back.
    """
    table, width = weights.reshape(-1, nodes.shape[1]), values.shape[1]
    shape, work = (len(nodes), *weights.shape[:-1], width), nodes.size * width * len(table) // 4
    if values.dtype.kind != "f" or not compiled.worthwhile(work, "combine"):
        local = values[nodes].astype(np.result_type(values, float), copy=False)
        with np.errstate(invalid="ignore"):
            result = table @ (local - local[:, :1])
            return np.reshape(result + local[:, :1] if whole else result, shape)
    from tpgrad.mesh import kernels

    out = np.empty((len(nodes), len(table), width))
    given = compiled.frozen(table), compiled.frozen(values).ravel(), width, compiled.frozen(nodes)
    task = functools.partial(kernels.combine, *given, whole, out.ravel())
    compiled.in_slabs(task, len(nodes), work)
    return out.reshape(shape)


def numbered(groups: Iterable[Cells]) -> Iterator[tuple[Element, Array, slice]]:
    """Each group's element, its nodes, and its range when the cells are numbered in turn."""
    start = 0
    for element, nodes in groups:
        yield element, nodes, slice(start, start + len(nodes))
        start += len(nodes)


def with_own_spacing(cells: Cells, points: Array) -> Cells:
    """The same cells, on Gauss–Lobatto reference nodes if that is how their nodes are spaced.

    Files call such cells Lagrange cells all the same, which would bend straight ones inside.
    """
    element, nodes = cells
    if not element.is_tensor or element.degree < 3:  # the two families agree
        return cells
    lines = points[nodes[:: 1 + len(nodes) // 1000][:, element.lattice]].astype(float)
    chords = norm(np.diff(lines, axis=-2)).reshape(-1, element.degree).sum(axis=0)
    family = nearest_family(np.cumsum([0, *chords]) / (chords.sum() or 1))
    places = family[np.rint(element.nodes * element.degree).astype(int)].round(14)
    if np.allclose(places, element.nodes):
        return cells
    return Cells(Element(element.name, element.factors, places), nodes)


@functools.cache
def tensor_element(*axes: tuple[float, ...]) -> Element:
    """The element of a structured grid, with these reference nodes along its axes."""
    name = ("line", "quad", "hexahedron")[len(axes) - 1]
    return Element(name, (1,) * len(axes), tensor_points(*map(np.array, axes)))


def linear_cells(element: Element) -> Array:
    """The linear cells between a tensor element's nodes, `(p^k, 2^k)`, corners by position."""
    p = element.degree
    corners = itertools.product((0, 1), repeat=element.dim)
    return np.stack(
        [element.lattice[tuple(slice(i, i + p) for i in corner)].ravel() for corner in corners], 1
    )
