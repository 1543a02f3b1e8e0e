"""Thermal strain, against closed forms."""

import numpy as np
import pytest

import tpgrad
from tests.meshes import cell_list, close, jittered, lattice, structured
from tpgrad.api.options import Options
from tpgrad.api.recoverer import Recoverer

E, NU, ALPHA = 200.0, 0.25, 0.01
STEEL = {"derive": "stress", "young": E, "poisson": NU, "expansion": ALPHA}


@pytest.mark.parametrize("store", [cell_list, structured])
@pytest.mark.parametrize("place", ["points", "cells"])
@pytest.mark.parametrize("at", ["points", "cells"])
def test_a_free_body_with_a_linear_temperature_has_no_stress(store, place, at):
    mesh = store(lattice(*[np.linspace(0, 1, 5)] * 3))
    x, y, z = mesh.points.T
    mesh["disp"] = ALPHA * np.c_[(x**2 - y**2 - z**2) / 2, x * y, x * z]
    if place == "points":
        mesh.point_data["T"] = 20 + x
    else:
        mesh.cell_data["T"] = 20 + mesh.cell_centers().points[:, 0]
    close(tpgrad.recover(mesh, "disp", reference=20, at=at, **STEEL)["disp_stress"], 0, 1e-9)


@pytest.mark.parametrize(
    ("options", "normal_stresses"),
    [
        ({"plane": "stress"}, np.array([1, 1, 0]) / (1 - NU)),
        ({"plane": "strain"}, np.ones(3) / (1 - 2 * NU)),
        ({"axis": "y"}, np.ones(3) / (1 - 2 * NU)),
    ],
)
def test_a_section_that_is_held(options, normal_stresses):
    mesh = cell_list(jittered(5, 5) + 1)
    mesh["disp"] = 0 * mesh.points
    result = tpgrad.recover(mesh, "disp", temperature=23, reference=20, **STEEL, **options)
    close(result["disp_stress"], np.diag(-E * ALPHA * 3 * normal_stresses).ravel())


def test_each_side_of_a_jump_has_its_own_expansion():
    mesh = cell_list(lattice(range(5), range(3), range(3)))
    mesh["disp"], mesh["T0"] = 0 * mesh.points, np.full(mesh.n_points, 2.0)
    mesh["alpha"] = np.where(mesh.cell_centers().points[:, 0] < 2, 1.0, 3.0)
    options = STEEL | {"expansion": "alpha", "temperature": 3, "reference": "T0"}
    result = tpgrad.recover(mesh, "disp", **options)
    in_cells = result["disp_stress"][result.cell_connectivity.reshape(-1, 8), 0]
    close(in_cells, -E / (1 - 2 * NU) * mesh["alpha"][:, None])


def test_free_expansion_does_not_flatter_the_estimate():
    mesh = cell_list(jittered(5, 5, 5))
    mesh["cold"] = 1e-3 * mesh.points**2
    mesh["warm"] = mesh["cold"] + 50 * ALPHA * mesh.points

    def relative(name, temperature):
        recoverer = Recoverer(Options(name, estimate=True, temperature=temperature, **STEEL))
        recoverer(mesh)
        return recoverer.outcomes[0].estimate.relative

    assert relative("warm", 50) == pytest.approx(relative("cold", 0))


def test_what_is_missing_is_named():
    mesh = cell_list(jittered(4, 4, 4))
    mesh["disp"] = mesh.points
    for options, message in [
        (STEEL, "needs the temperature"),
        (STEEL | {"temperature": "disp"}, "3 components"),
        (STEEL | {"temperature": np.nan}, "finite"),
        (STEEL | {"temperature": np.ones(64)}, "name of a field"),
        (STEEL | {"expansion": None, "reference": 20}, "give expansion"),
        ({"expansion": ALPHA}, "give young"),
    ]:
        with pytest.raises(tpgrad.TpgradError, match=message):
            tpgrad.recover(mesh, "disp", **options)
    mesh["T"] = 300 + mesh.points[:, 0]
    with pytest.warns(tpgrad.TpgradWarning, match="--reference"):
        tpgrad.recover(mesh, "disp", **STEEL)
