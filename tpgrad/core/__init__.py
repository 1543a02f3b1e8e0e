"""One dimension: the objects of Lamichhane and McNeilly's paper, for elements of any degree."""

from tpgrad.core.analysis import (
    cubic_error,
    mesh_condition,
    quadratic_error,
    shifted_cubic_error,
    shifted_points,
)
from tpgrad.core.projection import oblique_projection, orthogonal_projection
from tpgrad.core.quadrature import gauss, lobatto_nodes
from tpgrad.core.space import Space

__all__ = [
    "Space",
    "cubic_error",
    "gauss",
    "lobatto_nodes",
    "mesh_condition",
    "oblique_projection",
    "orthogonal_projection",
    "quadratic_error",
    "shifted_cubic_error",
    "shifted_points",
]
