"""Named methods on point values give what the release d6e86c4 gave, to rounding.

`python -m tests.test_released_numbers` wrote the file, with that release and without Numba.
"""

import warnings

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.hard_meshes import KINDS, draw, polar
from tests.meshes import (
    ROOT,
    bend,
    cell_list,
    close,
    curved,
    exploded,
    jittered,
    l_shape,
    lattice,
    scrambled,
    smooth,
    structured,
    uneven,
)

FILE = ROOT / "tests" / "released_gradients.npz"
EVEN = np.linspace(0, 1, 9)
MESHES = {
    "straight": lambda: pyvista.RectilinearGrid(uneven(6), uneven(5, 1), uneven(4, 2)),
    "block": lambda: structured(curved(6, 5, 4)),
    "listed block": lambda: scrambled(cell_list(curved(8, 7)))[0],
    "polar axis": lambda: structured(polar(EVEN, 2 * EVEN)),
    "smooth list": lambda: scrambled(l_shape(bend(lattice(EVEN, EVEN, EVEN[:4]))))[0],
    "rough list": lambda: l_shape(jittered(6, 6, 4)),
    "skewed list": lambda: l_shape(bend(lattice(EVEN, EVEN)) @ [[1, 0], [4, 1]]),
    "own points": lambda: exploded(l_shape(curved(6, 6)))[0],
    "triangles": lambda: cell_list(jittered(6, 6)).triangulate(),
    "folded shell": lambda: pyvista.Box(level=3),
    **{f"hard, {kind}": lambda kind=kind: draw(kind, 4).mesh for kind in KINDS},
}
OPTIONS = [{}, {"edge_order": 1}, {"method": "ppr"}, {"method": "spr"}, {"method": "orthogonal"}]
SAMPLES = 60


def gradients(name):
    """For each method, without and with a hole, at points that are spread over the mesh."""
    mesh = MESHES[name]()
    u = smooth(np.asarray(mesh.points, float))
    holed = np.where((mesh.points == mesh.points[len(u) // 2]).all(axis=1), np.nan, u)
    rows = np.linspace(0, len(u) - 1, SAMPLES).astype(int)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tpgrad.TpgradWarning)
        found = [tpgrad.gradient(np.c_[u, holed], mesh, **options) for options in OPTIONS]
    return np.stack(found)[:, rows]


@pytest.mark.parametrize("name", MESHES)
def test_named_methods_keep_their_numbers(name):
    close(gradients(name), np.load(FILE)[name], 1e-8)


if __name__ == "__main__":
    np.savez_compressed(FILE, **{name: gradients(name) for name in MESHES})
