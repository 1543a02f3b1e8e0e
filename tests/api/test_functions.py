import numpy as np
import pytest

import tpgrad
from tests.meshes import METHODS, as_meshio, cell_list, close, curved, l_shape, smooth, uneven
from tpgrad import Grid, TpgradError

STRAIGHT = Grid(uneven(6), uneven(5))
U = smooth(STRAIGHT.points)
DOMAINS = [STRAIGHT, Grid.curvilinear(curved(6, 5)), as_meshio(l_shape(curved(6, 5)), 2)]


@pytest.mark.parametrize("domain", DOMAINS, ids=["straight", "curved", "mesh"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("given", "returned"),
    [
        ("f4", "f4"),
        (">f8", "f8"),
        ("u1", "f8"),
        ("i8", "f8"),
        ("?", "f8"),
        ("c8", "c8"),
        ("c16", "c16"),
    ],
)
def test_types_shapes_and_untouched_inputs(domain, method, given, returned):
    scalar = np.round(9 * smooth(domain.points)).clip(0)
    u = (scalar[..., None, None] * [[1, 2, 3], [4, 5, 0]]).astype(given)
    u.flags.writeable = False
    gradient = tpgrad.gradient(u, domain, method=method)
    assert (gradient.dtype, gradient.shape) == (np.dtype(returned), (*u.shape, 2))
    close(
        gradient[..., 1, 0, :],
        tpgrad.gradient(u[..., 1, 0].real.astype(float), domain, method=method),
        1e-3,
    )
    assert tpgrad.hessian(u, domain).dtype == returned


@pytest.mark.parametrize("domain", DOMAINS, ids=["straight", "curved", "mesh"])
def test_out_is_filled_and_checked(domain):
    u = smooth(domain.points)
    out = np.empty((*u.shape, 2), order="F")
    assert tpgrad.gradient(u, domain, out=out) is out
    close(out, tpgrad.gradient(u, domain))
    with pytest.raises(TpgradError, match="float64 array of shape"):
        tpgrad.gradient(u, domain, out=out.astype(np.float32))
    with pytest.raises(TpgradError, match="share no memory"):
        tpgrad.gradient(out[..., 0], domain, out=out)


def test_a_grid_of_one_node_has_no_slope():
    close(tpgrad.gradient([[3.0]], Grid([1], [2])), 0)


def test_cell_data_may_be_meshios_list_of_blocks():
    mesh = as_meshio(cell_list(curved(4, 3)))
    close(tpgrad.to_nodes([np.full(6, 2.0)], mesh), 2)


def test_derived_quantities():
    gradient = np.array([[1.0, 2], [5, -3]])
    with pytest.raises(TpgradError, match="all 3"):
        tpgrad.derive([[1, 0, 0], [0, 0, 5]], "divergence")
    close(tpgrad.derive(gradient, "divergence"), -2)
    close(tpgrad.derive(gradient, "curl"), [0, 0, 3])
    close(tpgrad.derive(gradient, "strain"), [[1, 3.5], [3.5, -3]])
    close(tpgrad.derive(gradient, "q_criterion"), (2 * 1.5**2 - (1 + 9 + 2 * 3.5**2)) / 2)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((U.T, STRAIGHT), {}, "looks transposed"),
        ((np.zeros((3, 6, 5)), STRAIGHT), {}, "components must come last"),
        ((U[1:, 1:], STRAIGHT), {}, "to_nodes"),
        ((U.ravel(), STRAIGHT), {}, "reshape"),
        ((U.astype(str), STRAIGHT), {}, "must hold numbers"),
        ((U, uneven(6)), {}, "Grid"),
        ((U,), {}, "Grid"),
        ((U, STRAIGHT), {"method": "PPR"}, "did you mean 'ppr'"),
        ((U, STRAIGHT), {"method": "ppr", "edge_order": 1}, "has no edge_order"),
        ((U, STRAIGHT), {"method": "orthogonal", "edge_order": 2}, "has no edge_order"),
        ((U, STRAIGHT), {"method": "biorthogonal", "order": 4}, "has no order"),
        ((U, STRAIGHT), {"edge_order": 3}, "one of"),
        ((U, STRAIGHT), {"order": 5}, "one of"),
        ((U, STRAIGHT), {"order": 8}, "needs 9 nodes"),
        ((U[0], Grid(range(5), degree=2)), {"order": 2}, "below"),
        ((DOMAINS[2].points, DOMAINS[2]), {"order": 4}, "structured block"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(TpgradError, match=message):
        tpgrad.gradient(*arguments, **options)


def test_bad_grids():
    with pytest.raises(TpgradError, match=r"axis y: .* repeated"):
        Grid([0, 1], [0, 1, 1])
    with pytest.raises(TpgradError, match="one entry for each"):
        Grid([0, 1], [0, 1], period=3)
    with pytest.raises(TpgradError, match="1 to 3 axes"):
        Grid()
