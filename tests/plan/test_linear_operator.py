import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import tpgrad
from tests.meshes import (
    METHODS,
    cell_list,
    close,
    curved,
    exploded,
    l_shape,
    lattice,
    scrambled,
    smooth,
    uneven,
)
from tests.schemes.test_gradient import BLOCKS, MESHES, sphere_patch
from tpgrad import Grid

R, ANGLE = np.moveaxis(lattice(range(4), np.linspace(0, 2, 6)), -1, 0)
DOMAINS = BLOCKS | {
    "periodic": Grid(uneven(6), [1.0], uneven(5), period=[1.3, None, None]),
    "polar": Grid.curvilinear(np.stack([R * np.cos(ANGLE), R * np.sin(ANGLE)], -1)),
    "scrambled block": scrambled(cell_list(curved(5, 4)))[0],
    "exploded": exploded(l_shape(curved(5, 5)))[0],
    "unstructured shell": l_shape(sphere_patch(6)),
    "mixed": MESHES["mixed volume"](),
}


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize("method", METHODS)
def test_operator_matrix_and_adjoint_agree(name, method):
    domain = DOMAINS[name]
    operator, u = tpgrad.operator(domain, method=method), smooth(np.asarray(domain.points))
    assert isinstance(operator, LinearOperator)
    close(operator @ u.ravel(), tpgrad.gradient(u, domain, method=method).ravel())
    matrix = operator.tosparse().toarray()
    close(operator @ np.eye(u.size), matrix)
    g = np.random.default_rng(0).normal(size=(len(matrix), 2)) @ [1, 1j]
    close(operator.H @ g, matrix.T @ g)


def test_wide_stencils_on_a_curved_grid():
    grid = BLOCKS["2D"]
    u = smooth(grid.points)
    close(
        tpgrad.operator(grid, order=4).tosparse() @ u.ravel(),
        tpgrad.gradient(u, grid, order=4).ravel(),
    )


def test_the_matrix_is_the_kronecker_product():
    x, y = uneven(5), uneven(4, 1)
    along_x, along_y = (np.gradient(np.eye(len(a)), a, axis=0, edge_order=2) for a in (x, y))
    matrix = tpgrad.operator(Grid(x, y), method="ppr").tosparse()
    close(matrix.toarray()[0::2], np.kron(along_x, np.eye(4)))
    close(matrix.toarray()[1::2], np.kron(np.eye(5), along_y))
