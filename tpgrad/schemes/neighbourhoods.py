"""Which cells a polynomial is fitted on, and which sites it then serves, as sparse patterns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, by_rows, mask_of, sparse
from tpgrad.mesh.mesh import Mesh

# A neighbourhood is one ring of cells, pushed in from a wall by another, and may grow by a third.
REACH = 3


@dataclass(frozen=True)
class Neighbourhoods:
    """The cells of B fits, and the sites that take their results."""

    places: Array  # the coordinates of all nodes, or of all centres
    sites: Array  # the rising indices of the targets among those
    origins: Array  # (B,), likewise of the place of each fit
    cells: Sparse  # (B, cells)
    shares: Sparse  # (B, targets), how much of each fit a target takes
    links: Sparse  # (cells, nodes), through which a neighbourhood may grow
    mesh: Mesh
    rings: int = REACH

    @classmethod
    def of_nodes(cls, mesh: Mesh, nodes: Array) -> Neighbourhoods:
        """The cells round each vertex that has a share in these nodes."""
        vertices, shares = nodes, _own_fits(len(nodes))
        lenders = ~mesh.on_boundary
        if not mesh.is_linear:
            shares = _vertex_shares(mesh, nodes)
            vertices = np.flatnonzero(np.diff(shares.indptr))
            shares = shares[vertices]
            corners = np.concatenate([own[:, e.vertices].ravel() for e, own in mesh.groups])
            lenders &= mask_of(corners, mesh.size)
        if mesh.hanging:
            lenders &= ~mesh.hanging.nodes
        around, links = mesh.cells_around, mesh.free_incidence
        cells = _with_lenders(vertices, mesh.on_boundary, lenders, around, links) @ around
        return cls(mesh.points, nodes, vertices, cells, shares, links, mesh)

    @classmethod
    def of_cells(cls, mesh: Mesh, cells: Array, at_walls: Array) -> Neighbourhoods:
        """The cells that share a node with each of these, pushed in from the mask `at_walls`."""
        links, around = mesh.free_incidence, mesh.cells_around
        near = _with_lenders(cells, at_walls, ~at_walls, links, around) @ links @ around
        return cls(mesh.centres, cells, cells, near, _own_fits(len(cells)), links, mesh)

    @classmethod
    def among_holes(cls, mesh: Mesh, nodes: Array, known: Array) -> Neighbourhoods:
        """The cells round each of these nodes, which grow through the `known` nodes alone."""
        links = mesh.incidence.copy()
        links.data *= known[links.indices]
        links.eliminate_zeros()
        return cls(
            mesh.points, nodes, nodes, mesh.cells_at[nodes], _own_fits(len(nodes)), links, mesh
        )

    @property
    def blends(self) -> bool:
        """Whether the fits are other than one for each target."""
        return self.origins is not self.sites

    @property
    def reach(self) -> int:
        """The layers of cells that a fit reads. A coarse cell counts for as many as tile it."""
        rings = self.rings + self.blends  # a node takes the fits of its cell's far vertices
        return rings * (self.mesh.hanging.ratio + 1) if self.mesh.hanging else rings

    def widened(self) -> Neighbourhoods:
        """With one more ring of cells."""
        cells = self.cells @ self.links @ self.mesh.cells_around
        return replace(self, cells=cells, rings=self.rings + 1)

    def grown(self, cells: Sparse) -> Sparse:
        """Some rows of `cells`, with one more ring."""
        return cells @ self.links @ self._links_back

    @cached_property
    def _links_back(self) -> Sparse:
        return self.mesh.cells_at if self.links is self.mesh.incidence else self.links.T.tocsr()


def _own_fits(count: int) -> Sparse:
    return by_rows(np.ones(count), np.ones(count, int), np.arange(count), count)


def _vertex_shares(mesh: Mesh, wanted: Array) -> Sparse:
    """`(nodes, wanted)`: how much of the fit at each vertex (row) a wanted node (column) takes.

    A vertex takes its own fit. Any other node blends those of its cell's vertices with their hat
    functions, which gives the same from every cell that it belongs to.
    """
    pending, entries = np.full(len(wanted), True), []
    for element, nodes in mesh.groups:
        place = np.full(mesh.size, -1)
        place[nodes.ravel()] = np.arange(nodes.size)
        targets = np.flatnonzero(pending & (place[wanted] >= 0))
        pending[targets] = False
        cell, local = np.divmod(place[wanted[targets]], element.size)
        row, corner = np.nonzero(element.hats[local])
        vertices = nodes[cell[row], element.vertices[corner]]
        entries.append((element.hats[local[row], corner], vertices, targets[row]))
    weights, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse(weights, rows, columns, (mesh.size, len(wanted)))


def _with_lenders(
    sites: Array, outer: Array, lenders: Array, has: Sparse, had_by: Sparse
) -> Sparse:
    """`(len(sites), all sites)`: each site, and for an outer one those whose cells it borrows.

    An outer site has too few neighbours. It borrows from the lender with which it shares the most
    of what each `has`, or from all that tie. On a block that is the window pushed in from the wall.
    """
    borrowers = np.flatnonzero(outer[sites])
    shared = has[sites[borrowers]].astype(np.int16) @ had_by
    counts = shared.data * lenders[shared.indices]
    rows = np.repeat(np.arange(len(borrowers)), np.diff(shared.indptr))
    most = np.maximum.reduceat(counts, shared.indptr[:-1]) if len(borrowers) else counts
    lends = (counts > 0) & (counts == most[rows])
    rows = borrowers[rows[lends]]
    columns = np.insert(sites, rows, shared.indices[lends])
    lengths = np.bincount(rows, None, len(sites))
    return by_rows(np.ones(len(columns), bool), lengths + 1, columns, len(outer))


def padded_rows(matrix: Sparse) -> tuple[Array, Array]:
    """The columns and entries of each row, `(rows, longest)`. Padding repeats a column, with 0."""
    lengths = np.diff(matrix.indptr)[:, None]
    place = np.arange(lengths.max())
    index = matrix.indptr[:-1, None] + np.where(place < lengths, place, 0)
    return matrix.indices[index], matrix.data[index] * (place < lengths)
