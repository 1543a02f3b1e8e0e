import h5py
import numpy as np
import pytest

import tpgrad
from tests.meshes import close
from tpgrad import TpgradError

POINTS = np.array([(0, 0, 0), (0, 1, 0), (1, 1, 0), (1, 0, 0), (0.5, 0.5, 1), (2, 0.5, 0.5)])
CELLS, SLOPE = {"PY5": [0, 1, 2, 3, 4], "TE4": [3, 2, 5, 4]}, [1, 2, 4]


def write(path, system=0, components=1):
    """A tetrahedron on a pyramid, with one linear field at the nodes and at each cell's nodes."""
    with h5py.File(path, "w", libver="v108") as file:  # as the MED library does
        mesh = file.create_group("ENS_MAA/mesh")
        mesh.attrs.update(ESP=3, DIM=3, REP=system)
        mesh["0/NOE/COO"] = POINTS.T.ravel()
        supports = {"T": {"NOE": range(6)}, "s": {f"NOE.{k}": own for k, own in CELLS.items()}}
        for kind, nodes in CELLS.items():
            mesh.create_dataset(f"0/MAI/{kind}/NOD", data=np.add(nodes, 1)).attrs["NBR"] = 1
        for name, places in supports.items():
            field = file.create_group(f"CHA/{name}")
            field.attrs.update(NCO=components, NOM=np.bytes_("X"))
            for place, nodes in places.items():
                profile = field.create_group(f"0/{place}/MED_NO_PROFILE_INTERNAL")
                profile.attrs["NGA"], profile["CO"] = (
                    len(nodes) if name == "s" else 1,
                    POINTS[nodes] @ SLOPE,
                )
    return path


def samples(folder):
    (folder / "med").mkdir()
    return [(write(folder / "med" / "a.med"),) * 2]


def test_values_at_the_nodes_of_unlike_cells(tmp_path):
    mesh = tpgrad.read(write(tmp_path / "a.med"))
    for cell, values in zip(mesh.cell, mesh["s"], strict=True):
        close(values, np.append(cell.points @ SLOPE, np.nan)[:5])
    close(mesh["T"], mesh.points @ SLOPE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"system": 1}, "coordinates are cylindrical"),
        ({"system": 2}, "coordinates are spherical"),
        ({"components": 2**31 - 1}, "declares 2,147,483,647 components"),
        ({"components": 0}, "declares 0 components"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, options, message):
    with pytest.raises(TpgradError, match=message):
        tpgrad.read(write(tmp_path / "a.med", **options))
