import meshio
import numpy as np
import pytest

import tpgrad
from tests.formats.solver_files import (
    GMSH_2,
    GMSH_4,
    gmsh_field,
)
from tests.meshes import (
    DATA,
    as_meshio,
    cell_list,
    close,
    curved,
    with_field,
)
from tpgrad.formats.readers import open_series

FIELD = gmsh_field("NodeData", "u", 0, {10: 0, 20: 1, 30: 2, 40: 0, 50: 1, 60: 2})
GMSH_4_0 = """$MeshFormat
4 0 8
$EndMeshFormat
$Entities
1 0 1 0
1 0 0 0 0 0 0 0
3 0 0 0 2 1 0 1 7 0
$EndEntities
$Nodes
2 6
1 0 0 1
10 0 0 0
3 2 1 5
30 2 0 0 1 0
20 1 0 0 0.5 0
40 0 1 0 0 1
50 1 1 0 0.5 1
60 2 1 0 1 1
$EndNodes
$Elements
1 2
3 2 3 2
8 10 20 50 40
7 20 30 60 50
$EndElements
"""


def samples(folder):
    texts = {"2.2": GMSH_2, "4.0": GMSH_4_0, "4.1": GMSH_4}
    files = {name: (mesh + FIELD).encode() for name, mesh in texts.items()}
    for name in "binary_2.2", "partitioned_binary":
        files[name] = (DATA / "gmsh" / f"{name}.msh").read_bytes()
    for name, data in files.items():
        (folder / f"gmsh_{name}").mkdir()
        (folder / f"gmsh_{name}" / "a.msh").write_bytes(data)
    return [(folder / f"gmsh_{name}" / "a.msh",) * 2 for name in files]


@pytest.mark.parametrize("mesh", [GMSH_2, GMSH_4], ids=["2.2", "4.1"])
def test_gmsh_fields_go_by_their_tags_and_times(tmp_path, mesh):
    x = {10: 0, 20: 1, 30: 2, 40: 0, 50: 1, 60: 2}
    steps = [
        gmsh_field("NodeData", "u", t, {tag: t * value for tag, value in x.items()}) for t in (1, 3)
    ]
    (path := tmp_path / "run.msh").write_text(
        mesh + "".join(steps) + gmsh_field("ElementData", "c", 0, {7: 1.5, 8: 0.5})
    )
    for time, factor in ("first", 1), ("last", 3):
        read = tpgrad.read(path, time=time)
        close(read["u"], factor * read.points[:, 0])
        close(read["c"], read.cell_centers().points[:, 0])


def test_binary_gmsh_4(tmp_path):
    mesh = with_field(as_meshio(cell_list(curved(3, 4))))
    mesh.cell_data["c"] = [np.arange(6.0)]
    meshio.gmsh.write(tmp_path / "mesh.msh", mesh, fmt_version="4.1", binary=True)
    close(tpgrad.read(tmp_path / "mesh.msh")["u"], mesh.point_data["u"])
    close(tpgrad.read(tmp_path / "mesh.msh")["c"], range(6))


@pytest.mark.parametrize("path", sorted((DATA / "gmsh").iterdir()), ids=lambda path: path.stem)
def test_the_ways_in_which_gmsh_saves_one_plate(path):
    assert open_series(path).times == [0, 1, 2]  # the file has them all at time 0
    for step in range(3):
        mesh = tpgrad.read(path, time=step)
        close(mesh["u"], (step + 1) * mesh.points[:, 0] ** 2)
    quads = mesh.celltypes == 9
    close(mesh.compute_cell_sizes()["Area"][quads], [1] * 6)
    close(mesh["gmsh:physical"][quads], 7)
    close(mesh["gmsh:geometrical"][quads], 1)
    close(tpgrad.recover(mesh)["u_gradient"], mesh.points * [6, 0, 0], 1e-9)
    close(tpgrad.wall(mesh, "u", "bottom")["area"], [1] * 3)
    close(tpgrad.wall(mesh, "u")["area"].sum(), 10)


def test_a_value_on_either_copy_of_an_element_reaches_its_cell(tmp_path):
    doubled = GMSH_2.replace("$Elements\n2\n", "$Elements\n3\n9 3 2 5 1 20 30 60 50\n")
    (path := tmp_path / "a.msh").write_text(
        doubled + gmsh_field("ElementData", "c", 0, {7: 1.5, 8: 0.5})
    )
    close(tpgrad.read(path)["c"], [1.5, 0.5])


@pytest.mark.parametrize("binary", [False, True])
def test_the_format_4_0_as_meshio_writes_it(tmp_path, binary):
    mesh = with_field(as_meshio(cell_list(curved(3, 4))))
    meshio.gmsh.write(tmp_path / "mesh.msh", mesh, fmt_version="4.0", binary=True)
    if not binary:
        mesh.point_data.clear()  # which meshio writes as NumPy prints it
        meshio.gmsh.write(tmp_path / "mesh.msh", mesh, fmt_version="4.0", binary=False)
    read = tpgrad.read(tmp_path / "mesh.msh")
    close(read.points, mesh.points), close(read.cells_dict[9], mesh.cells[0].data)
    for name, values in mesh.point_data.items():
        close(read[name], values)


def test_the_format_4_0_as_gmsh_writes_it(tmp_path):
    (path := tmp_path / "a.msh").write_text(GMSH_4_0 + FIELD)
    mesh = tpgrad.recover(path)
    close(mesh["u_gradient"], [1, 0, 0]), close(mesh["gmsh:physical"], [7, 7])


def test_groups_keep_their_names_through_our_own_file(tmp_path):
    tpgrad.write(tmp_path / "a.msh", tpgrad.read(DATA / "gmsh" / "save_all.msh"))
    assert meshio.gmsh.read(tmp_path / "a.msh").field_data["bottom"].tolist() == [9, 1]
    close(tpgrad.wall(tmp_path / "a.msh", "u", "bottom")["area"].sum(), 3)


def test_values_of_elements_that_were_not_saved_are_passed_over(tmp_path):
    path = tmp_path / "a.msh"
    path.write_text(GMSH_2 + gmsh_field("ElementData", "c", 0, {1: 9, 7: 1.5, 8: 0.5}))
    close(tpgrad.read(path)["c"], tpgrad.read(path).cell_centers().points[:, 0])
    path.write_text(GMSH_2 + gmsh_field("ElementData", "c", 0, {6: 1.5, 7: 0.5}))
    with pytest.raises(tpgrad.TpgradError, match="tags that the mesh does not have"):
        tpgrad.read(path)


def test_steps_on_an_earlier_mesh_are_not_put_on_the_last(tmp_path):
    moved = GMSH_4.replace("\n2 0 0\n", "\n3 0 0\n")
    steps = (gmsh_field("ElementData", "c", t, {7: t, 8: t}) for t in (1, 2))
    (path := tmp_path / "a.msh").write_text(GMSH_4 + next(steps) + moved + next(steps))
    with pytest.warns(tpgrad.TpgradWarning, match="only the last is read"):
        close(tpgrad.read(path, time="first")["c"], 2)
