"""The least-squares gradient of cell values, from the slopes across each cell's faces.

With the chord d from a cell to a neighbour, its direction t and a weight w, the gradient g
minimises Σ w (t · g − Δu / |d|)². Finite volume solvers conserve those very slopes.
"""

from __future__ import annotations

import functools

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, by_rows, dot, in_space, norm, sparse, sum_by_row, unit
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Derivative
from tpgrad.tensor.jacobian import truncated_inverse

# The chords span a direction if it has this fraction of the weight of the others.
SPANNED = 1e-5
# Each face costs NumPy about as much as this many values through a stencil.
FACE_WORK = 5


class FaceSlopes(Derivative):
    """For samples at `points` `(s, 3)`, of which the first are the cells' own.

    `links` is the CSR matrix `(cells, s)` of the weights. The gradient has no part in a direction
    that a cell's chords do not span.
    """

    def __init__(self, points: Array, links: Sparse) -> None:
        super().__init__(len(points), np.arange(links.shape[0]), 3, reach=1)
        self.points, self.links = points, links

    def matrix(self) -> Sparse:
        """That of g = (Σ w t tᵀ)⁻¹ Σ w d Δu / |d|²."""
        links = self.links
        cells = np.repeat(self.sites, np.diff(links.indptr))
        chords = self.points[links.indices] - self.points[cells]
        squares = dot(chords, chords)
        scaled = chords * (links.data / np.where(squares > 0, squares, np.inf))[:, None]
        moments = sum_by_row(cells, scaled[:, :, None] * chords[:, None], self.targets)
        lifts = dot(truncated_inverse(moments, _ranks(moments))[cells], scaled[:, None])
        rows, columns = 3 * cells[:, None] + np.arange(3), np.stack([links.indices, cells])
        shape = 3 * self.targets, self.sources
        return sparse(np.stack([lifts, -lifts]), rows, columns[..., None], shape)

    def fill(self, values: Array, out: Array) -> None:
        """Many cells go through the kernel, which keeps no weights."""
        work = FACE_WORK * self.links.nnz
        if not compiled.worthwhile(work, "face slopes"):
            return super().fill(values, out)
        from tpgrad.schemes import cell_kernels

        given = map(compiled.frozen, (self.links.data, self.points.ravel(), values))
        task = functools.partial(
            cell_kernels.face_slopes, compiled.pattern(self.links), *given, SPANNED, out
        )
        compiled.in_slabs(task, self.targets, work)
        return None


def plain_slopes(mesh: Mesh) -> FaceSlopes:
    """The fit in which all neighbours count alike, and the boundary not at all."""
    faces, count = mesh.faces, mesh.cell_count
    links = across_faces(mesh, np.ones(faces.count), faces.neighbour.copy(), count)
    if hanging := mesh.flattened.hanging:
        pairs = hanging.neighbours
        links = links + sparse(np.ones(1), pairs, pairs[:, ::-1], links.shape)
    return FaceSlopes(in_space(mesh.centres), links)


def across_faces(mesh: Mesh, weights: Array, beyond: Array, samples: int) -> Sparse:
    """The `links` with these `weights` to the sample `beyond` each side, which it takes over."""
    faces, sides = mesh.faces, np.flatnonzero(beyond < 0)
    beyond[sides] = faces.owner(sides)  # a chord of length 0 adds nothing
    return by_rows(weights, np.diff(faces.starts), beyond, samples)


def shares(mesh: Mesh, areas: Array) -> Array:
    """A weight for each side: its area A over Σ A′ (n · n′)² for all sides of its cell.

    That is its share of the area that faces its way, so opposite sides balance however they are
    split. `areas` are vectors, `(sides, 3)`.
    """
    starts, work = mesh.faces.starts, FACE_WORK * len(areas)
    if compiled.worthwhile(work, "face weights"):
        from tpgrad.schemes import cell_kernels

        out, given = np.empty(len(areas)), map(compiled.frozen, (starts, areas.ravel()))
        compiled.in_slabs(
            functools.partial(cell_kernels.shares, *given, out), mesh.cell_count, work
        )
        return out
    normals, cells = unit(areas), mesh.faces.owner(np.arange(len(areas)))
    moments = np.add.reduceat(areas[:, :, None] * normals[:, None], starts[:-1])
    facing = dot(dot(moments[cells], normals[:, None]), normals)
    return np.asarray(norm(areas) / np.where(facing > 0, facing, np.inf))


def _ranks(moments: Array) -> Array:
    """From the invariants I₁, I₂ and I₃ of `(n, 3, 3)`, whose ratios are near its eigenvalues."""
    first = np.trace(moments, axis1=1, axis2=2)
    second = (first**2 - np.einsum("nij,nij->n", moments, moments)) / 2
    is_plane = second > SPANNED * first**2
    is_solid = is_plane & (np.linalg.det(moments) > SPANNED * first * second)
    return np.asarray((first > 0).astype(int) + is_plane + is_solid)
