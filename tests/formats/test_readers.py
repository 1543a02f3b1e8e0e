import h5py
import meshio
import numpy as np
import pytest
import pyvista
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

import tpgrad
from tests.formats.solver_files import (
    write_pvd,
)
from tests.meshes import (
    DATA,
    as_meshio,
    cell_list,
    close,
    curved,
    lattice,
    with_field,
)
from tpgrad import TpgradError
from tpgrad.formats.readers import open_series


def check_node_order(mesh):
    """VTK must map its own reference nodes onto the cell's points affinely, and right-handed."""
    cell = mesh.GetCell(0)
    reference = np.reshape(cell.GetParametricCoords(), (-1, 3))[:, : cell.GetCellDimension()]
    if "Pyramid" in cell.GetClassName():  # whose reference cell is a cube
        reference[:, :2] = (reference[:, :2] - 0.5) * (1 - reference[:, 2:])
    design, points = np.c_[reference, np.ones(len(reference))], mesh.get_cell(0).points
    fit = np.linalg.lstsq(design, points, rcond=None)[0]
    close(design @ fit, points, 1e-6)
    assert cell.GetCellDimension() == 2 or np.linalg.det(fit[:3]) > 0


@pytest.mark.parametrize(
    "path", sorted((DATA / "node_orders").iterdir()), ids=lambda path: path.name
)
def test_node_orders_of_cells_that_gmsh_wrote(path, tmp_path):
    mesh = tpgrad.read(path)
    check_node_order(mesh)
    for ending in [".vtu", ".vtk", ".msh"] + [".xdmf"] * (
        "Lagrange" not in mesh.GetCell(0).GetClassName()
    ):
        tpgrad.write(tmp_path / f"cell{ending}", mesh)
        check_node_order(tpgrad.read(tmp_path / f"cell{ending}"))
    check_node_order(pyvista.read(tmp_path / "cell.vtu"))
    if path.suffix == ".msh":
        assert np.array_equal(
            meshio.gmsh.read(tmp_path / "cell.msh").cells[0].data,
            meshio.gmsh.read(path).cells[0].data,
        )


def test_vtkhdf(tmp_path):
    mesh = with_field(cell_list(curved(3, 3)))
    mesh.save(tmp_path / "mesh.vtkhdf")
    close(tpgrad.read(tmp_path / "mesh.vtkhdf")["u"], mesh["u"])


def test_legacy_files_keep_every_array(tmp_path):
    scalars = "".join(f"SCALARS {name} float\nLOOKUP_TABLE default\n1 2 3 4\n" for name in "ab")
    header = "# vtk DataFile Version 3.0\nt\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 2 2 1\n"
    (tmp_path / "two.vtk").write_text(
        f"{header}ORIGIN 0 0 0\nSPACING 1 1 1\nPOINT_DATA 4\n{scalars}"
    )
    assert tpgrad.read(tmp_path / "two.vtk").array_names == ["a", "b"]


def test_steps_of_a_pvd_are_in_the_order_of_time(tmp_path):
    steps = {
        time: with_field(cell_list(lattice(range(2), range(2))), lambda p, t=time: p[:, 0] * 0 + t)
        for time in (10, 2, 3.5)
    }
    path = write_pvd(tmp_path / "run.pvd", steps)
    assert [tpgrad.read(path, time=time)["u"][0] for time in ("first", 1, "-1")] == [2, 3.5, 10]
    with pytest.raises(TpgradError, match="from 0 to 2"):
        tpgrad.read(path, time=3)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("hex20.inp", "*ELEMENT", "*NODE\n1, 9, 9, 9\n*ELEMENT", "several lists of nodes"),
        ("hex20.inp", "*NODE", "*Instance, name=a\n1., 0., 0.\n*NODE", "moved into place"),
        ("hex20.inp", "*ELEMENT", "*ELGEN\n1, 2, 1\n*ELEMENT", "its .ELGEN is not supported"),
        ("hex20.inp", "*ELEMENT", "*ELEMENT, INPUT=more.inp", "list every node and element"),
        ("hex20.bdf", "GRID    1       0 ", "GRID    1       5 ", "local coordinate systems"),
    ],
)
def test_what_meshio_would_misread_is_refused(tmp_path, name, old, new, message):
    (tmp_path / name).write_text((DATA / "node_orders" / name).read_text().replace(old, new, 1))
    with pytest.raises(TpgradError, match=message):
        tpgrad.read(tmp_path / name)


@pytest.mark.parametrize(
    ("kind", "size"),
    [(k, 4) for k in ("CPE4", "cpe4r", "CAX4", "DC2D4", "CPS4I", "M3D4", "S4R")]
    + [(k, 8) for k in ("CPE8", "CPS8", "CAX8R", "DCAX8", "S8")],
)
def test_the_plane_elements_of_abaqus_and_calculix(tmp_path, kind, size):
    points = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)][:size]
    nodes = "".join(f"{i}, {x}., {y}.\n" for i, (x, y) in enumerate(points, 1))
    (path := tmp_path / "deck.inp").write_text(
        f"*Node, nset=all\n{nodes}*Element, elset=all, type={kind}\n"
        f"1, {', '.join(map(str, range(1, size + 1)))}\n*NSET, NSET=both\nall,\n*NODE FILE\nU\n"
    )
    check_node_order(mesh := tpgrad.read(path))
    assert mesh.celltypes.tolist() == [9 if size == 4 else 23]


def test_med_with_two_meshes_and_no_groups(tmp_path):
    meshes = {
        "a": with_field(as_meshio(cell_list(curved(3, 3)))),
        "b": as_meshio(cell_list(curved(4, 3))),
    }
    for name, mesh in meshes.items():
        meshio.med.write(tmp_path / f"{name}.med", mesh)
    with h5py.File(tmp_path / "a.med", "r+") as file, h5py.File(tmp_path / "b.med") as other:
        other.copy("ENS_MAA/mesh", file, "ENS_MAA/second")
        del file["FAS"]
    both = tpgrad.read(tmp_path / "a.med")
    assert [(block.n_cells, block.array_names) for block in both] == [(4, ["u"]), (6, [])]
    close(both["mesh"]["u"], meshes["a"].point_data["u"])


@pytest.mark.parametrize("mode", ["Ascii", "Appended"])
def test_several_steps_in_one_vtu(tmp_path, mode):
    mesh, writer = cell_list(curved(3, 3)), vtkXMLUnstructuredGridWriter()
    mesh["u"] = mesh.points[:, 0].copy()
    if mode == "Ascii":
        rows = "".join(
            f'<DataArray type="Float64" Name="u" TimeStep="{step}" format="ascii">'
            f"{' '.join(map(str, (time * mesh['u']).tolist()))}</DataArray>"
            for step, time in enumerate([0.5, 2, 7])
        )
        cell_list(curved(3, 3)).save(tmp_path / "run.vtu", binary=False)
        text = (tmp_path / "run.vtu").read_text().replace("<PointData>", "<PointData>" + rows)
        (tmp_path / "run.vtu").write_text(
            text.replace("<UnstructuredGrid>", '<UnstructuredGrid TimeValues="0.5 2 7">')
        )
    else:
        writer.SetFileName(str(tmp_path / "run.vtu"))
        writer.SetInputData(mesh)
        writer.SetNumberOfTimeSteps(3)
        writer.Start()
        for time in 0.5, 2, 7:
            mesh["u"][:] = time * mesh.points[:, 0]
            mesh.GetPointData().Modified()
            writer.WriteNextTime(time)
        writer.Stop()
    assert open_series(tmp_path / "run.vtu").times == [0.5, 2, 7]
    for step, time in enumerate([0.5, 2, 7]):
        close(tpgrad.read(tmp_path / "run.vtu", time=step)["u"], time * mesh.points[:, 0])


def test_a_deck_with_a_comment_like_tecplots_a_continued_keyword_and_a_curved_beam(tmp_path):
    (path := tmp_path / "a.inp").write_text(
        "** design variables = 2\n*NODE\n1, 0, 0\n2, 1, 0\n3, 2, 0\n"
        "*ELEMENT, ELSET=A,\n TYPE=B32\n1, 1, 2, 3\n"
    )
    close(tpgrad.read(path).compute_cell_sizes()["Length"], 2)
