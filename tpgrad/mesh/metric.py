"""How cells are stretched: the gradients of their reference coordinates, and their thickness."""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, norm
from tpgrad.mesh.elements import combine
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.jacobian import TINY, reciprocal


def reciprocals(mesh: Mesh, cells: Array) -> Array:
    """The gradients `(m, k, dim)` of the reference coordinates at the centres of some cells.

    `cells` are rising indices. A coordinate counts layers of nodes, and is NaN in a cell without
    volume.
    """
    parts = [np.zeros((0, mesh.cell_dim, mesh.dim))]
    for element, nodes in mesh.groups_of(cells):
        slopes = element.centre_slopes / element.degree
        parts.append(reciprocal(combine(slopes, mesh.points, nodes), TINY))
    if polytopes := mesh.polytopes_of(cells):
        parts.append(polytopes.reciprocals(mesh.points))
    return np.concatenate(parts)


def thickness(mesh: Mesh, cells: Array) -> Array:
    """The least distance between layers of nodes in the cells with these rising indices.

    A cell without volume has no thickness to speak of, and gets ∞.
    """
    steepest = np.maximum.reduce(np.ascontiguousarray(norm(reciprocals(mesh, cells)).T))
    return np.asarray(np.nan_to_num(1 / steepest, nan=np.inf))
