import h5py
import numpy as np
import pytest

import tpgrad
from tests.meshes import close
from tpgrad import TpgradError

POINTS = np.array([(x, y) for y in (0.0, 1.0) for x in (0.0, 1.0, 2.0)])
# The nodes of each face, and the cell on its left. The first has the other cell on its right.
FACES = np.array([(2, 5, 1), (1, 2, 1), (2, 3, 2), (3, 6, 2), (6, 5, 2), (5, 4, 1), (4, 1, 1)])


def write(folder):
    """Two squares, with T = x."""

    def sized(node, **counts):
        node.attrs.update({key: np.array([count], "u8") for key, count in counts.items()})
        return node

    def section(file, name, count, values=None):
        parent = sized(file.create_group(name), nSections=1)
        own = (
            parent.create_group("1") if values is None else parent.create_dataset("1", data=values)
        )
        return sized(own, minId=1, maxId=count)

    def zones(mesh, place, name, zeros, **columns):
        group = sized(mesh.create_group(f"{place}/zoneTopology"), nZones=len(columns["id"]))
        group.update(dict.fromkeys(zeros.split(), [0] * len(columns["id"])) | columns)
        group["name"], group["dimension"] = np.array([name], "S32"), [2] * len(columns["id"])

    with h5py.File(folder / "a.cas.h5", "w", libver="v108") as file:
        file.create_group("settings")
        mesh = sized(
            file.create_group("meshes/1"), dimension=2, nodeCount=6, faceCount=7, cellCount=2
        )
        sized(mesh, nodeOffset=0, faceOffset=0, cellOffset=0)
        section(mesh, "nodes/coords", 6, POINTS)
        section(mesh, "faces/nodes", 7).update(
            nnodes=np.full(7, 2, "i2"), nodes=FACES[:, :2].ravel()
        )
        section(mesh, "faces/c0", 7, FACES[:, 2]), section(mesh, "faces/c1", 1, [2])
        sized(section(mesh, "cells/ctype", 2), elementType=3)
        zones(mesh, "nodes", "", "", id=[1], minId=[1], maxId=[6])
        zones(mesh, "cells", "fluid", "childZoneId", id=[2], minId=[1], maxId=[2], cellType=[3])
        faces = {
            "id": [3, 4],
            "minId": [1, 2],
            "maxId": [1, 7],
            "zoneType": [2, 3],
            "faceType": [2, 2],
        }
        zones(mesh, "faces", "inside;wall", "childZoneId shadowZoneId flags", **faces)
    with h5py.File(folder / "a.dat.h5", "w", libver="v108") as file:
        file.create_group("settings")
        section(file, "results/1/phase-1/cells/SV_T", 2, [0.5, 1.5])
        section(file, "results/1/phase-1/faces/SV_T", 7, POINTS[FACES[:, :2] - 1, 0].mean(axis=1))
        file["results/1/phase-1/cells/fields"] = np.array(["SV_T;"], "S32")
    return folder / "a.cas.h5"


def samples(folder):
    (folder / "fluent").mkdir()
    return [
        (write(folder / "fluent"), folder / "fluent" / name) for name in ("a.cas.h5", "a.dat.h5")
    ]


def test_cells_and_wall_values(tmp_path):
    mesh = tpgrad.read(write(tmp_path))
    assert mesh.keys() == ["cells 1", "wall"]
    for block in mesh:
        close(block["SV_T"], block.cell_centers().points[:, 0])


@pytest.mark.parametrize(
    "place",
    ["faces/c0/1", "faces/nodes/1/nodes", "faces/nodes/1/nnodes", "cells/zoneTopology/maxId"],
)
def test_an_index_out_of_range_never_reaches_vtk(tmp_path, place):
    with h5py.File(path := write(tmp_path), "r+") as file:
        file["meshes/1"][place][0] = 30_000
    with pytest.raises(TpgradError, match=f"{place}' is missing or damaged"):
        tpgrad.read(path)
