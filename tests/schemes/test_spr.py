import dask.array
import numpy as np
import pytest
from poisson import manufactured

import tpgrad
from tests.calculix import le10
from tests.meshes import bend, close, lattice, polynomial, rate, uneven, with_inner_nodes
from tpgrad import Grid
from tpgrad.core import gauss, lobatto_nodes


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("shear", [0, 1e-7], ids=["straight", "general"])
def test_exact_for_one_degree_more_on_rectangles(degree, shear):
    points = lattice(*(with_inner_nodes(uneven(5, a), lobatto_nodes(degree)) for a in range(2)))
    points[..., 0] += shear * points[..., 1] ** 2
    u, exact = polynomial(points, degree + 1)
    gradient = tpgrad.gradient(u, Grid.curvilinear(points, degree=degree), method="spr")
    close(gradient, exact, 1e-9 + 100 * shear)


def test_it_is_the_fit_to_the_slopes_at_the_gauss_points():
    x = with_inner_nodes(uneven(5), [0, 0.5, 1])
    places = x[2:7:2, None] + np.outer(x[4::2] - x[2:7:2], gauss(2)[0])
    cells = [np.polyfit(x[i : i + 3], np.exp(3 * x[i : i + 3]), 2) for i in (2, 4)]
    slopes = [np.polyval(np.polyder(cell), at) for cell, at in zip(cells, places, strict=False)]
    expected = np.polyval(np.polyfit(places[:2].ravel(), np.ravel(slopes), 2), x[4])
    close(tpgrad.gradient(np.exp(3 * x), Grid(x, degree=2), method="spr")[4], expected)


def test_periodic_axes_and_chunks():
    x = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    grid = Grid(x, degree=2, period=[2 * np.pi])
    close(tpgrad.gradient(np.sin(x), grid, method="spr")[:, 0], np.cos(x), 1e-4)
    points = bend(lattice(uneven(25), uneven(6)))
    grid, u = Grid.curvilinear(points), np.sin(3 * points).sum(axis=-1)
    lazy = tpgrad.gradient(dask.array.from_array(u, 6), grid, method="spr")
    close(lazy, tpgrad.gradient(u, grid, method="spr"))


@pytest.mark.parametrize(("degree", "sizes"), [(1, (16, 32)), (2, (8, 16))])
def test_it_gains_an_order_and_estimates_the_error(degree, sizes):
    solutions = [manufactured("curved", cells, degree) for cells in sizes]
    errors = [s.largest_error(tpgrad.gradient(s.u, s.grid, method="spr")) for s in solutions]
    assert rate(sizes, errors) > degree + 0.8
    finest = solutions[-1]
    estimate = tpgrad.estimate_error(finest.u, finest.grid, method="spr")
    assert estimate.total == pytest.approx(finest.error, rel=0.05)


def test_twenty_node_hexes_take_it_by_default():
    mesh = le10("C3D20", 2).mesh
    mesh["U"] = np.sin(mesh.points / 1000)
    gradient = tpgrad.recover(mesh, "U", method="spr")["U_gradient"]
    close(tpgrad.recover(mesh, "U", method="auto")["U_gradient"], gradient)
    close(tpgrad.recover(mesh, "U")["U_gradient"], gradient)
    with pytest.warns(tpgrad.TpgradWarning, match=r"patch fit \(spr\)"):
        close(tpgrad.recover(mesh, "U", method="biorthogonal")["U_gradient"], gradient)
