"""Cut a mesh along faces: at the sharp folds of a shell, and at walls of no thickness."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, components, concatenated, dot, mask_of, norm, unit
from tpgrad.mesh.elements import combine
from tpgrad.mesh.faces import middles_and_normals
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.regions import Split, split_nodes
from tpgrad.tensor.grid import Grid

# A surface that turns by more degrees than this between two cells is folded, not curved.
FOLD_ANGLE = 35.0


def split_along(mesh: Mesh, cut: Array, kept: Array) -> Split | None:
    """Give each node of the sides `cut` a copy for each set of its cells that hold together.

    Cells hold together at a node through the pairs of sides `kept`, `(m, 2)`, that have it. The
    result is `None` if no node comes apart.
    """
    faces, corners = mesh.faces, mesh.cell_nodes
    on_cut = mask_of(faces.nodes(cut).items, mesh.size)
    kept = kept[mesh.touching(on_cut)[faces.owner(kept[:, 0])]]
    shared = faces.nodes(kept[:, 0])
    links, nodes = (own[on_cut[shared.items]] for own in (shared.rows, shared.items))
    # A node in a cell is named by one number, cell · size + node.
    affected = on_cut[corners.items]
    names = corners.rows[affected] * mesh.size + corners.items[affected]
    names, index = np.unique(names, return_inverse=True)
    cells = faces.owner(kept[links]).astype(int)
    joined = np.searchsorted(names, cells * mesh.size + nodes[:, None])
    users = np.zeros(len(affected), int)
    users[affected] = components(joined, len(names))[index]
    split = split_nodes(mesh, users)
    return split if split.mesh.size > mesh.size else None


def split_at_folds(mesh: Mesh) -> Split | None:
    """The mesh with a copy of each node on a fold for each side, or `None` if it has no fold."""
    if mesh.cell_dim == len(mesh.varying_columns) or _is_smooth(mesh):
        return None
    pairs = mesh.faces.pairs()
    normals = middles_and_normals(mesh.points, mesh.groups, mesh.faces, pairs.ravel())[1]
    if mesh.polytopes:
        normals = np.where(np.isnan(normals), unit(mesh.side_areas()[pairs.ravel()]), normals)
    sharp = _is_sharp(normals[0::2], -normals[1::2])
    return split_along(mesh, pairs[sharp, 0], pairs[~sharp]) if sharp.any() else None


def _is_smooth(mesh: Mesh) -> bool:
    """A quick look at the normals of linear cells, which spares most from listing their faces.

    If two of the unit normals at a node differ by θ, their sum falls short of their number by at
    least 2 − 2 cos(θ/2). Cells that are numbered opposite ways round fail, and get a closer look.
    """
    if mesh.cell_dim < 2 or mesh.degree > 1 or mesh.polytopes:
        return False
    tangents = concatenated(
        [combine(e.centre_slopes, mesh.points, nodes) for e, nodes in mesh.groups]
    )
    sums = mesh.cells_at @ unit(np.cross(tangents[:, 0], tangents[:, 1]))
    shortfall = np.diff(mesh.cells_at.indptr) - norm(sums)
    return bool(shortfall.max() < 2 - 2 * np.cos(np.radians(FOLD_ANGLE / 4)))


def may_be_folded(grid: Grid) -> bool:
    """A quick look at a grid, which spares most from having their cells listed."""
    if grid.directions is not None or grid.cell_dim == grid.dim:
        return False
    points = grid.points.reshape(*(grid.shape[axis] for axis in grid.long_axes), grid.dim)
    if grid.cell_dim == 1:
        directions = unit(np.diff(points, axis=0))
    elif any((points[..., d] == points[0, 0, d]).all() for d in range(grid.dim)):
        return False
    else:
        rising = np.subtract(points[1:, 1:], points[:-1, :-1], dtype=float)
        directions = unit(np.cross(rising, points[:-1, 1:] - points[1:, :-1]))
    lines = (np.moveaxis(directions, axis, 0) for axis in range(grid.cell_dim))
    return any(_is_sharp(line[:-1], line[1:]).any() for line in lines)


def _is_sharp(before: Array, after: Array) -> Array:
    """Whether unit vectors differ by more than the angle. A collapsed cell has none, and is not."""
    known = dot(before, before) * dot(after, after)
    sharp: Array = dot(before, after) < np.cos(np.radians(FOLD_ANGLE)) * known
    return sharp
