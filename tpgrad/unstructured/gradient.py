"""The gradient on any mesh, by any method."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, concatenated, empty_sparse, sparse
from tpgrad.core.scheme import Scheme
from tpgrad.mesh.mesh import Mesh
from tpgrad.unstructured.average import CellAverage
from tpgrad.unstructured.lines import Lines, apply_to_differences
from tpgrad.unstructured.ppr import PatchRecovery, Samples
from tpgrad.unstructured.projection import Projection
from tpgrad.unstructured.spr import SuperconvergentRecovery
from tpgrad.unstructured.trust import DOUBTFUL, UNSAFE

# The rule along a line, and the test of its smoothness, see this many cells from a wall.
LINE_RINGS = 3

Fits = PatchRecovery | SuperconvergentRecovery


class MeshRecovery:
    """The gradient at the nodes of `mesh`; if `wanted` is a mask, only those are right.

    The biorthogonal method averages over cells. Under `edge_order=2` a wall takes the 1D rule along
    its mesh lines where they are smooth, and a patch fit where not. The fit also serves the nodes
    with the indices `pinched`, those of cells with no dual basis, and those beside hanging nodes.

    A fit that cannot be trusted gives way to the lines, or above degree 1 to the average. The
    value at a hanging node is interpolated, so no fit takes it for a sample.
    """

    def __init__(
        self, mesh: Mesh, scheme: Scheme, pinched: Array, wanted: Array | None = None
    ) -> None:
        self.scheme, self.pinched = scheme, pinched
        self.mesh, self.dim, self.columns = mesh.flattened, mesh.dim, mesh.varying_columns
        self.wanted = np.full(mesh.size, True) if wanted is None else wanted
        self._average, self._projection = CellAverage(self.mesh), Projection(self.mesh)
        self.averages = scheme.method == "biorthogonal" and not self._irregular.all()
        self._plan: tuple[Array, list[Fits]] | None = None

    def apply(self, u: Array, out: Array) -> bool:
        """Fill `out`, `u.shape + (dim,)`, and tell whether all of it is finite."""
        values = u.reshape(self.mesh.size, -1)
        shape = (*values.shape, self.mesh.dim)
        direct = out.flags.c_contiguous and self.mesh.dim == self.dim
        result = out.reshape(shape) if direct else np.zeros(shape, out.dtype)
        if self.scheme.method == "orthogonal":
            self._projection.apply(values, result)
        else:
            weightless = self._average.apply(values, result) if self.averages else None
            for fits in self._fits(weightless):
                fits.apply(values, result)
            for lines, sites in self._on_lines:
                lines.apply(sites, values, result)
            apply_to_differences(*self._averaged, values, result)
        if not direct:
            out[...] = 0
            out[..., self.columns] = result.reshape(*u.shape, self.mesh.dim)
        return bool(np.isfinite(result).all())

    def apply_adjoint(self, g: Array) -> Array:
        """The transpose of the orthogonal projection, from `(n, dim)` to `(n,)`."""
        return self._projection.apply_adjoint(g.reshape(-1, self.dim)[:, self.columns])

    def matrix(self) -> Sparse:
        """The matrix from `u.ravel()` to `gradient.ravel()`."""
        size, dim = self.mesh.points.shape
        if self.scheme.method == "orthogonal":
            flat = self._projection.matrix()
        else:
            flat = self._average.matrix() if self.averages else empty_sparse((size * dim, size))
            for fits in self._fits(self._average.weightless if self.averages else None):
                flat = with_rows(flat, fits.shares.indices, dim, fits.matrix())
            for lines, sites in self._on_lines:
                flat = with_rows(flat, sites, dim, lines.matrix(sites))
            flat = with_rows(flat, self._averaged[1], dim, self._averaged[0])
        rows = (np.arange(size)[:, None] * self.dim + self.columns).ravel()
        return sparse(np.ones(1), rows, np.arange(len(rows)), (size * self.dim, len(rows))) @ flat

    @cached_property
    def _irregular(self) -> Array:
        """The mask of the nodes at which only a fit will do."""
        mesh, irregular = self.mesh, np.zeros(self.mesh.size, bool)
        irregular[self.pinched] = True
        for element, nodes in mesh.groups:
            if not element.is_tensor:
                irregular[nodes] = True
        return irregular | self._beside_hanging

    @cached_property
    def _beside_hanging(self) -> Array:
        mesh = self.mesh
        if not mesh.hanging:
            return np.zeros(mesh.size, bool)
        return mesh.nodes_of(mesh.touching(mesh.hanging.nodes))

    def _fits(self, weightless: Array | None) -> list[Fits]:
        """The fits at the nodes that need one; geometry alone decides, so they are made once."""
        if self._plan is None:
            mesh, needed, on_lines = self.mesh, self.wanted, np.zeros(self.mesh.size, bool)
            if weightless is not None:
                needed = self._irregular | weightless
                if self.scheme.corrects_boundary(mesh.degree):
                    on_lines = self._smooth_walls(needed) & self.wanted
                    needed = (needed | mesh.on_boundary) & ~on_lines
                needed &= self.wanted
            self._plan = on_lines, list(self._fits_at(needed))
        return self._plan[1]

    def _fits_at(self, needed: Array) -> Iterator[Fits]:
        mesh = self.mesh
        if needed.any() and fit_method(mesh, self.scheme) == "spr":
            yield SuperconvergentRecovery(mesh, needed)
            return
        if _is_linear(mesh) and (beside := needed & self._beside_hanging).any():
            yield PatchRecovery.across_levels(mesh, beside)
            needed = needed & ~beside
        if needed.any():
            samples = Samples(mesh.points, mesh.free_incidence)
            yield PatchRecovery.at_nodes(mesh, needed, samples, mesh.degree + 1, True)

    def _smooth_walls(self, irregular: Array) -> Array:
        mesh = self.mesh
        if not _is_linear(mesh) or not mesh.on_boundary.any():
            return np.zeros(mesh.size, bool)
        if mesh.hanging:  # a line must not reach a hanging node
            irregular = irregular | mesh.nodes_of(mesh.touching(self._beside_hanging))
        return self._wall_lines.smooth(mesh.on_boundary) & ~irregular

    @cached_property
    def _wall_lines(self) -> Lines:
        return _lines_near(self.mesh, self.mesh.on_boundary)

    @cached_property
    def _doubt(self) -> Array:
        """That in the fits, once they have been made."""
        assert self._plan
        return sum((fits.doubt for fits in self._plan[1]), np.zeros(self.mesh.size, np.float32))

    @cached_property
    def _on_lines(self) -> list[tuple[Lines, Array]]:
        """Lines and the mask of nodes that they serve: smooth walls, and those of doubtful fits."""
        assert self._plan
        found = [(self._wall_lines, self._plan[0])] if self._plan[0].any() else []
        if _is_linear(self.mesh) and (doubtful := self._doubt > DOUBTFUL).any():
            lines = _lines_near(self.mesh, doubtful)
            found.append((lines, lines.safer_than(self._doubt)))
        return found

    @cached_property
    def _averaged(self) -> tuple[Sparse, Array]:
        """Above degree 1: the average's matrix at the nodes of unsafe fits, and those nodes."""
        mesh, unsafe = self.mesh, self._doubt > UNSAFE
        if _is_linear(mesh) or not unsafe.any():
            return empty_sparse((mesh.size * mesh.dim, mesh.size)), np.zeros(0, int)
        near = CellAverage(mesh.with_cells(mesh.touching(unsafe)))
        unsafe &= ~near.weightless
        return without_rows(near.matrix(), np.repeat(~unsafe, mesh.dim)), np.flatnonzero(unsafe)


def fit_method(mesh: Mesh, scheme: Scheme) -> str:
    """Which fit `scheme` uses on `mesh`. On coarse serendipity cells ppr is unsafe."""
    if scheme.method != "biorthogonal":
        return scheme.method
    return "spr" if any(e.is_cube and not e.is_tensor for e, _ in mesh.groups) else "ppr"


def _is_linear(mesh: Mesh) -> bool:
    return all(element.degree == 1 for element, _ in mesh.groups)


def _lines_near(mesh: Mesh, nodes: Array) -> Lines:
    """The lines along the edges of the cells that matter to the nodes in a mask."""
    near = mesh.with_cells(mesh.within(nodes, LINE_RINGS))
    first, second = (
        concatenated(
            [cells.take(element.edges[:, end], axis=1).ravel() for element, cells in near.groups]
        )
        for end in (0, 1)
    )
    edges = sparse(first != second, first, second, (mesh.size, mesh.size))
    return Lines(mesh.points, edges + edges.T, np.full(mesh.size, mesh.cell_dim, np.int8))


def without_rows(matrix: Sparse, dropped: Array) -> Sparse:
    """`matrix` with the rows of the mask `dropped` emptied, even if they hold NaN."""
    result = matrix.tocsr(copy=True)
    result.data[np.repeat(dropped, np.diff(result.indptr))] = 0
    result.eliminate_zeros()
    return result


def with_rows(matrix: Sparse, nodes: Array, dim: int, other: Sparse) -> Sparse:
    """`matrix` with the `dim` rows of each of `nodes` taken from `other`, which has no others."""
    dropped = np.zeros((matrix.shape[0] // dim, dim), bool)
    dropped[nodes] = True
    return without_rows(matrix, dropped.ravel()) + other
