"""Which cells a polynomial is fitted on, and which nodes it then serves, as sparse patterns."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, Sparse, sparse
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


def patch_cells(mesh: Mesh, vertices: Array) -> Sparse:
    """`(len(vertices), cells)`: the cells around each vertex.

    A boundary vertex has too few, and adds those of the inner vertex with which it shares the most
    cells, or of all that tie. On a structured block that is the window pushed in from the wall.
    """
    inner = ~mesh.on_boundary
    if any(element.degree > 1 for element, _ in mesh.groups):
        is_vertex = np.zeros(mesh.size, bool)
        for element, nodes in mesh.groups:
            is_vertex[nodes[:, element.vertices]] = True
        inner &= is_vertex
    outer = np.flatnonzero(mesh.on_boundary[vertices])
    shared = mesh.cells_at[vertices[outer]].astype(np.int16) @ mesh.incidence
    counts = shared.data * inner[shared.indices]
    rows = np.repeat(np.arange(len(outer)), np.diff(shared.indptr))
    most = np.maximum.reduceat(counts, shared.indptr[:-1]) if len(outer) else counts
    lends = (counts > 0) & (counts == most[rows])
    rows = np.concatenate([np.arange(len(vertices)), outer[rows[lends]]])
    columns = np.concatenate([vertices, shared.indices[lends]])
    return sparse(np.ones(1, bool), rows, columns, (len(vertices), mesh.size)) @ mesh.cells_at


def padded_rows(pattern: Sparse) -> tuple[Array, Array]:
    """The columns and entries of each row, `(rows, longest)`. Padding repeats a column, with 0."""
    lengths = np.diff(pattern.indptr)[:, None]
    place = np.arange(lengths.max())
    index = pattern.indptr[:-1, None] + np.where(place < lengths, place, 0)
    return pattern.indices[index], pattern.data[index] * (place < lengths)
