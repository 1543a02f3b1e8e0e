import shutil

import meshio
import numpy as np
import pytest

import tpgrad
from tests.meshes import DATA, cells_of, close, curved

POINTS, HEXES = curved(3, 2, 2).reshape(-1, 3), cells_of((3, 2, 2))
FORMS = {
    "a.avs": {},
    "a.f3grid": {},
    "b.f3grid": {"binary": True},
    "a.mdpa": {},
    "a.mesh": {},
    "a.meshb": {},
    "a.su2": {},
    "a.vol": {},
    "a.h5m": {},
    "a.msh": {"file_format": "ansys", "binary": False},
    "b.msh": {"file_format": "ansys", "binary": True},
}


def samples(folder):
    found = []
    for name in *FORMS, "hex20.inp", "hex20.bdf":
        (path := folder / f"meshio_{name.replace('.', '_')}" / name).parent.mkdir()
        if name == "a.h5m":  # to which meshio writes no hexes
            meshio.write(path, meshio.Mesh(POINTS, [("tetra", HEXES[:, [0, 1, 3, 4]])]))
        elif name in FORMS:
            meshio.write(path, meshio.Mesh(POINTS, [("hexahedron", HEXES)]), **FORMS[name])
        else:
            shutil.copy(DATA / "node_orders" / name, path)
        found.append((path, path))
    return found


def test_every_sample_is_valid(tmp_path):
    for path, _ in samples(tmp_path)[: len(FORMS)]:
        mesh = tpgrad.read(path)
        close(mesh.points, POINTS, 1e-6)
        assert mesh.n_cells == len(HEXES)


@pytest.mark.parametrize(
    ("line", "point"),
    [
        ("2, , 1.5", [0, 1.5, 0]),
        ("2,\t1.5,,", [1.5, 0, 0]),
        ("2", [0, 0, 0]),
        ("2, 1.d0, -2.5D-1, .5d+1", [1, -0.25, 5]),
        ("2, 1.5-3, 1e-2, -1", [1.5e-3, 0.01, -1]),
        ("2, 1, 2, 3, 0., 0., 1.", [1, 2, 3]),
    ],
)
def test_the_ways_to_write_abaqus_coordinates(tmp_path, line, point):
    (path := tmp_path / "a.inp").write_text(
        f"*NODE, NSET=all\n1, 7, 8, 9\n{line}\n\n*ELEMENT, TYPE=T3D2\n1, 1, 2\n"
    )
    assert np.array_equal(tpgrad.read(path).points, [[7, 8, 9], point])


@pytest.mark.parametrize("name", ["a.mdpa", "a.msh", "a.meshb", "b.f3grid"])
def test_a_cut_file_is_refused(tmp_path, name):
    meshio.write(
        path := tmp_path / name, meshio.Mesh(POINTS, [("hexahedron", HEXES)]), **FORMS[name]
    )
    path.write_bytes(path.read_bytes()[: 15 if name == "a.msh" else 200])
    with pytest.raises(tpgrad.TpgradError, match="holds less than it declares"):
        tpgrad.read(path)
