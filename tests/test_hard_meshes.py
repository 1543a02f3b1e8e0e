"""No spikes: on seeded hard meshes with curved fields, errors stay a small multiple of VTK's."""

import numpy as np
import pytest

import tpgrad
from tests.hard_meshes import KINDS, auto_over_the_better, draw, survey, table_row
from tests.meshes import ROOT, SLOPE, close

pytestmark = pytest.mark.filterwarnings("ignore:.*does not suit")


@pytest.mark.parametrize("kind", KINDS)
def test_no_spikes_and_the_manual_has_the_figures(kind):
    errors = survey(kind)
    for name, (ours, theirs) in ((name, pairs.T) for name, pairs in errors.items()):
        assert (ours <= 3.5 * theirs).all(), name
    for name in "auto", "cell values", "at cells":
        assert np.median(errors[name][:, 0] / errors[name][:, 1]) < 1, name
    assert table_row(kind, errors) in (ROOT / "docs" / "which-method.md").read_text("utf-8")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["biorthogonal", "ppr", "spr"])
def test_every_path_gives_the_same_linear_map(kind, method, with_kernels):
    mesh, field, _ = draw(kind, 3)
    u = field(np.asarray(mesh.points))
    expected = tpgrad.gradient(u, mesh, method=method)
    tolerance = 1e-8 * np.abs(expected).max()
    close(with_kernels(tpgrad.gradient, u, mesh, method=method), expected, tolerance)
    close(tpgrad.operator(mesh, method=method).tosparse() @ u, expected.ravel(), tolerance)
    spanned = np.ptp(mesh.points, axis=0) > 0
    close(tpgrad.gradient(mesh.points @ SLOPE, mesh, method=method), SLOPE * spanned, 1e-8)


# A graded mesh and a boundary layer have the same cells, and their fields favour opposite methods.
# So no choice by geometry can be the better on each draw. Quadratic cells keep the safer fit.
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "quadratic"])
def test_auto_is_close_to_the_better_of_the_default_and_ppr(kind):
    ratios = np.array([auto_over_the_better(*draw(kind, seed)[:2]) for seed in range(12)])
    assert np.count_nonzero(ratios > 1.15) <= 2
    assert ratios.max() < (2.4 if kind == "boundary layer" else 1.4)
