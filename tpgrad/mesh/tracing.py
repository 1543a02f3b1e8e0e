"""Find the `Lines` of a mesh, through its nodes or through the centres of its cells."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, dot, index_type, mask_of, pattern, ranges, sum_by_row, unit
from tpgrad.mesh import metric
from tpgrad.mesh.lines import Lines
from tpgrad.mesh.mesh import Mesh
from tpgrad.ragged import Ragged
from tpgrad.tensor.lattice import all_neighbours

# Unit vectors span a direction if the eigenvalue of Σ t tᵀ along it is at least this.
SPANNED = 0.01
# The rule at a site, and the test for its kinks, look at the lines of sites this many edges away.
STEPS = 2


def through_nodes(mesh: Mesh) -> Lines:
    """The k lines through each regular node. The others get none."""
    if grid := mesh.grid:
        table = all_neighbours([grid.shape[axis] for axis in grid.long_axes])
        table[np.flatnonzero(~mesh.regular)] = -1
    else:
        table = _table_at(mesh, np.arange(mesh.size))
    return Lines.of_table(mesh.points, table, mesh.cell_dim)


def as_in_grid(mesh: Mesh, nodes: Array) -> Lines:
    """The lines that matter to some regular `nodes`, with the rule that a `Grid` has on them."""
    sites = np.union1d(nodes, (beside := _table_at(mesh, nodes))[beside >= 0])
    lines = Lines.of_table(mesh.points, _table_at(mesh, sites), mesh.cell_dim, sites)
    return replace(lines, by_index=True)


def through_centres(mesh: Mesh) -> tuple[Lines, Array]:
    """The lines from cell to cell, and the mask of the cells in which they cross opposite faces.

    Those are the quads and hexes that have no hanging nodes.
    """
    faces, k, count = mesh.faces, mesh.cell_dim, mesh.cell_count
    regular = mesh.of_kind(lambda element: element.is_cube)
    if regular.all():
        table = faces.neighbour.reshape(count, k, 2)
    else:
        table = np.full((count, k, 2), -1, faces.neighbour.dtype)
        table[regular] = faces.neighbour[faces.starts[:-1][regular, None, None] + _sides_of_cube(k)]
    # A cube has one dimension less for each axis along which it lies alone between two walls.
    lines, walls = Lines.of_table(mesh.centres, table, k), faces.unmatched
    walls = walls[regular[faces.owner(walls)]]
    alone = walls[:-1][(faces.number(walls[:-1]) % 2 == 0) & (np.diff(walls) == 1)]
    np.subtract.at(lines.ranks, faces.owner(alone), np.int8(1))
    pairs = mesh.hanging.neighbours if mesh.hanging else np.zeros((0, 2), int)
    regular[pairs] = False
    if (others := np.flatnonzero(~regular)).size:
        sides = ranges(faces.starts[others], np.diff(faces.starts)[others])
        pairs = np.concatenate(
            [np.c_[faces.owner(sides), faces.neighbour[sides]], pairs, pairs[:, ::-1]]
        )
        edges = neighbours_of(others, pairs[pairs[:, 1] >= 0], count)
        lines = lines.with_edges(others, edges)
        lines.ranks[others] = _ranks(mesh, others, edges)
    return lines, regular


def straightest(
    points: Array,
    table_at: Callable[[Array], Array],
    sites: Array,
    edges_at: Callable[[Array], Ragged] | None = None,
) -> Lines:
    """The straightest lines that matter to `sites`.

    Unlike lines that follow the faces, these end where a wall turns sharply. `table_at` gives the
    neighbours `(m, k, 2)` of rising sites by the faces. Where it has none, `edges_at` lists them.
    """
    seen, fronts, tables, others = np.zeros(len(points), bool), [sites], [], []
    for _ in range(STEPS + 1):
        seen[front := fronts[-1]] = True
        tables.append(table_at(front))
        reached = mask_of(tables[-1].ravel(), len(points) + 1)[:-1]  # −1 marks the spare place
        if edges_at and (irregular := front[tables[-1][:, 0, 0] < 0]).size:
            others.append((irregular, edges_at(irregular)))
            reached[others[-1][1].items] = True
        fronts.append(np.flatnonzero(reached > seen))
    sites, table = np.concatenate(fronts[:-1]), np.concatenate(tables)
    lines = Lines.of_table(points, table, table.shape[1], sites)
    skewed = np.flatnonzero(~lines.are_straightest(sites))
    skewed = skewed[table[skewed].max(axis=(1, 2)) >= 0]
    own, edges = zip((sites[skewed], _present(table[skewed])), *others, strict=True)
    return lines.with_edges(np.concatenate(own), Ragged.joined(edges))


def straightest_through_nodes(mesh: Mesh, nodes: Array) -> Lines:
    """`straightest`, along the edges of a mesh of linear cells."""

    def edges_at(irregular: Array) -> Ragged:
        edges = _edges_of(mesh, np.unique(mesh.cells_at[irregular].indices))
        return neighbours_of(irregular, np.concatenate([edges, edges[:, ::-1]]), mesh.size)

    return straightest(mesh.points, functools.partial(_table_at, mesh), nodes, edges_at)


def on_surface(points: Array, pairs: Array, rank: int) -> Lines:
    """The straightest lines along `pairs` of sites. Each site gets the rank that its lines span."""
    sites = np.arange(len(points))
    edges = neighbours_of(sites, np.concatenate([pairs, pairs[:, ::-1]]), len(points))
    none = Lines.of_table(points, np.zeros((len(points), 0, 2), int), rank)
    lines = none.with_edges(sites, edges)
    lines.ranks[edges.sizes == 0] = 0
    while (sites := sites[lines.ranks[sites] > 0]).size:
        sites = sites[~(lines.quality(sites).span >= SPANNED)]
        lines.ranks[sites] -= 1
    return lines


def neighbours_of(sites: Array, pairs: Array, size: int) -> Ragged:
    """For each of the rising `sites`, the others that follow it in `pairs` `(m, 2)`, once each."""
    pairs = pairs[mask_of(sites, size)[pairs[:, 0]] & (pairs[:, 0] != pairs[:, 1])]
    rows = pattern(np.searchsorted(sites, pairs[:, 0]), pairs[:, 1], (len(sites), size))
    return Ragged(rows.indptr, rows.indices)


def _present(table: Array) -> Ragged:
    """The rows of a table of neighbours `(m, k, 2)`, without the marks for none."""
    known = table.reshape(len(table), 2 * table.shape[1]) >= 0
    return Ragged.of_sizes(known @ np.ones(known.shape[1], np.int8), table.ravel()[known.ravel()])


def _table_at(mesh: Mesh, nodes: Array) -> Array:
    """The neighbours `(m, k, 2)` of these nodes. One that is not regular gets none."""
    regular = mesh.regular[nodes]
    if mesh.is_linear_cube.all():  # then it is quicker to do all, and discard some
        table = _follow_edges(mesh, nodes)
    else:
        table = np.empty((len(nodes), mesh.cell_dim, 2), index_type(mesh.size))
        table[regular] = _follow_edges(mesh, nodes[regular])
    table[np.flatnonzero(~regular)] = -1
    return table


def _follow_edges(mesh: Mesh, nodes: Array) -> Array:
    """The neighbours `(m, k, 2)` of regular nodes, from any one cell at each.

    That cell has one neighbour along each axis. The other is in the cell across the face that the
    axis leaves by. A corner's bits are its position in its cube, so an edge flips one of them.
    """
    k, faces = mesh.cell_dim, mesh.faces
    out = np.empty((len(nodes), k, 2), index_type(mesh.size))
    if not len(nodes):
        return out
    (table, order), homes = mesh.cubes, mesh.cells_at.indices[mesh.cells_at.indptr[nodes]]
    corners = np.argsort(order)
    if compiled.worthwhile(20 * len(nodes), "follow edges"):
        from tpgrad.mesh import kernels

        cubes = tuple(map(compiled.frozen, (table, order, corners)))
        given = faces.starts, faces.across, faces.neighbour, homes, nodes
        task = functools.partial(kernels.follow_edges, cubes, *given, out)
        compiled.in_slabs(task, len(nodes), 20 * len(nodes))
        return out

    def corner_in(cells: Array) -> Array:
        return np.asarray(corners[(table[cells] == nodes[:, None]).argmax(axis=1)])

    own = corner_in(homes)
    for axis in range(k):
        bit = 1 << (k - 1 - axis)
        across = faces.across[faces.starts[homes] + 2 * axis + (own & bit > 0)]
        beyond = np.maximum(across, 0)
        cells, bits = faces.owner(beyond), 1 << (k - 1 - faces.number(beyond) // 2)
        out[:, axis, 0] = table[homes, order[own ^ bit]]
        out[:, axis, 1] = np.where(across >= 0, table[cells, order[corner_in(cells) ^ bits]], -1)
    return out


def _edges_of(mesh: Mesh, cells: Array) -> Array:
    """The nodes `(m, 2)` at the ends of the edges of the cells with these rising indices."""
    edges = [np.zeros((0, 2), int)]
    edges += [nodes[:, e.edges].reshape(-1, 2) for e, nodes in mesh.groups_of(cells)]
    if polytopes := mesh.polytopes_of(cells):
        edges.append(polytopes.nodes.items[polytopes.edges])
    return np.concatenate(edges)


def _sides_of_cube(k: int) -> Array:
    return np.arange(2 * k).reshape(k, 2)


def _ranks(mesh: Mesh, cells: Array, edges: Ragged) -> Array:
    """How many dimensions the ways to these cells' neighbours span.

    They are measured in each cell's own coordinates, so that stretching changes nothing.
    """
    chords = mesh.centres[edges.items] - mesh.centres[cells[edges.rows]]
    units = unit(dot(np.nan_to_num(metric.reciprocals(mesh, cells))[edges.rows], chords[:, None]))
    moments = sum_by_row(edges.rows, units[:, :, None] * units[:, None], len(cells))
    return np.asarray(np.count_nonzero(np.linalg.eigvalsh(moments) >= SPANNED, axis=1))
