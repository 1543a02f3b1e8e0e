import itertools

import numpy as np
import pytest

from tests.meshes import close, uneven, with_inner_nodes
from tpgrad import TpgradError
from tpgrad.core import Space, gauss, lobatto_nodes, oblique_projection, orthogonal_projection

SPACES = [
    pytest.param(Space(with_inner_nodes(uneven(4), local), degree), id=f"{name}{degree}")
    for degree in range(1, 7)
    for name, local in (
        ("equispaced", np.linspace(0, 1, degree + 1)),
        ("lobatto", lobatto_nodes(degree)),
    )
]


def integral(space, integrand):
    points, weights = np.polynomial.legendre.leggauss(12)
    return sum(
        (end - start) / 2 * weight * integrand(start + (end - start) * (point + 1) / 2)
        for start, end in itertools.pairwise(space.vertices)
        for point, weight in zip(points, weights, strict=True)
    )


def test_gauss_rule_is_exact_to_its_degree():
    points, weights = gauss(4)
    close([weights @ points**k for k in range(8)], 1 / np.arange(1, 9), 1e-15)


def test_lobatto_nodes_match_their_closed_form():
    close(
        lobatto_nodes(4), (1 + np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1])) / 2, 1e-15
    )


def test_linear_bases_match_the_papers_formulas():
    space, left, right = Space([0, 1, 3, 4]), np.linspace(0, 0.99, 7), np.linspace(1, 2.99, 7)
    close(space.hat(left)[:, 1], left)
    close(space.dual(left)[:, 1], (2 * (left - 0) + (left - 1)) / (1 - 0))
    close(space.dual(right)[:, 1], (2 * (right - 3) + (right - 1)) / (1 - 3))
    close(space.dual([-1, 3.5, 9])[:, 1], 0)


@pytest.mark.parametrize("space", SPACES)
def test_bases_are_biorthogonal_for_all_indices(space):
    products = integral(space, lambda x: np.outer(space.dual(x), space.hat(x)))
    close(products, np.diag(integral(space, space.hat)))
    close(space.mass_matrix("dual").toarray(), products)
    close(space.hat(space.nodes), np.eye(space.size))


@pytest.mark.parametrize("space", SPACES[::3])
def test_projections_satisfy_their_defining_equations(space):
    for project, tests in (oblique_projection, space.dual), (orthogonal_projection, space.hat):
        g = project(space, np.exp)
        close(
            integral(space, lambda x, g=g, tests=tests: (space.hat(x) @ g - np.exp(x)) * tests(x)),
            0,
        )


def test_periodic_and_falling_bases_sum_to_one():
    x = np.linspace(-7, 7, 41)
    for space in Space([0, 1, 3], period=4), Space([3, 1, 0], period=4):
        close(space.hat(x).sum(axis=1), 1)
        close(space.dual(x + 4.01), space.dual(x + 0.01))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1, 1],), "repeated"),
        (([0, 2, 1],), "out of order"),
        (([0, np.nan, 2],), "finite"),
        (([[0, 1]],), "1D"),
        (([0, 1, 2, 3], 2), "multiple of 2"),
        (([0, 1], 0), "degree"),
        (([0, 1, 2], 1, 2), "period"),
    ],
)
def test_bad_axes_are_refused(arguments, message):
    with pytest.raises(TpgradError, match=message):
        Space(*arguments)
