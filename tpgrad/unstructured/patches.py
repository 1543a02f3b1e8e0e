"""Which cells a polynomial is fitted on, and which nodes it then serves, as sparse patterns."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, Sparse, by_rows, sparse
from tpgrad.mesh.mesh import Mesh


def vertex_shares(mesh: Mesh, wanted: Array) -> Sparse:
    """`(nodes, nodes)`: how much of the fit at each vertex (row) a wanted node (column) takes.

    A vertex takes its own fit. Any other node blends those of its cell's vertices with their hat
    functions, which gives the same from every cell that it belongs to.
    """
    pending = wanted.copy()
    entries = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    for element, nodes in mesh.groups:
        place = np.full(mesh.size, -1)
        place[nodes.ravel()] = np.arange(nodes.size)
        targets = np.flatnonzero(pending & (place >= 0))
        pending[targets] = False
        cell, local = np.divmod(place[targets], element.size)
        row, corner = np.nonzero(element.hats[local])
        vertices = nodes[cell[row], element.vertices[corner]]
        entries.append((element.hats[local[row], corner], vertices, targets[row]))
    weights, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse(weights, rows, columns, (mesh.size, mesh.size))


def around_vertices(mesh: Mesh, vertices: Array) -> Sparse:
    """`(len(vertices), cells)`: the cells around each vertex, pushed in from the boundary."""
    lenders = ~mesh.on_boundary
    if any(element.degree > 1 for element, _ in mesh.groups):
        is_vertex = np.zeros(mesh.size, bool)
        for element, nodes in mesh.groups:
            is_vertex[nodes[:, element.vertices]] = True
        lenders &= is_vertex
    if mesh.hanging:
        lenders &= ~mesh.hanging.nodes
    around = mesh.cells_around
    return _with_lenders(vertices, mesh.on_boundary, lenders, around, mesh.free_incidence) @ around


def around_cells(mesh: Mesh, cells: Array, outer: Array) -> Sparse:
    """`(len(cells), cells)`: those that share a node with each, pushed in from the mask `outer`."""
    nodes, around = mesh.free_incidence, mesh.cells_around
    return _with_lenders(cells, outer, ~outer, nodes, around) @ nodes @ around


def _with_lenders(
    sites: Array, outer: Array, lenders: Array, has: Sparse, had_by: Sparse
) -> Sparse:
    """`(len(sites), all sites)`: each site, and for an outer one those whose patches it borrows.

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
    columns, lengths = (
        np.insert(sites, rows, shared.indices[lends]),
        np.bincount(rows, None, len(sites)),
    )
    return by_rows(np.ones(len(columns), bool), lengths + 1, columns, len(outer))


def padded_rows(matrix: Sparse) -> tuple[Array, Array]:
    """The columns and entries of each row, `(rows, longest)`. Padding repeats a column, with 0."""
    lengths = np.diff(matrix.indptr)[:, None]
    place = np.arange(lengths.max())
    index = matrix.indptr[:-1, None] + np.where(place < lengths, place, 0)
    return matrix.indices[index], matrix.data[index] * (place < lengths)
