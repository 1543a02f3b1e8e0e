"""Each refusal names a way on. Here that way is taken, and must end in a right result."""

import gzip
import shutil

import h5py
import meshio
import numpy as np
import pytest
import pyvista

import tpgrad
from tests.formats.solver_files import TECPLOT, write_pvd
from tests.meshes import DATA, SLOPE, cell_list, close, curved, high_order, lattice, with_field

LINEAR = with_field(cell_list(curved(5, 5, 5)), lambda points: points @ SLOPE)


def test_what_paraview_is_said_to_convert_goes_through(in_paraview, tmp_path, refusal, command):
    polyhedra = pyvista.read(DATA / "openfoam" / "spheres" / "spheres_15" / "internal.vtu")
    polyhedra.clear_data()
    polyhedra.cell_data["u"] = np.full(polyhedra.n_cells, 3.0)
    with_field(polyhedra, lambda points: points @ SLOPE, "v").save(tmp_path / "polyhedra.vtu")
    bezier = high_order(lattice(*[range(5)] * 3), 72, 2)
    bezier = pyvista.UnstructuredGrid(bezier.cells, np.full(8, 79, np.uint8), bezier.points)
    with_field(bezier, lambda points: points @ SLOPE, "v").save(tmp_path / "bezier.vtu")
    pyvista.Plane().save(tmp_path / "plane.ply")
    line = refusal("recover", tmp_path / "polyhedra.vtu", "--estimate")
    assert "Cell Data to Point Data, then Tetrahedralize" in line
    assert "Tetrahedralize" in refusal("recover", tmp_path / "bezier.vtu")
    assert "Save Data" in refusal("info", tmp_path / "plane.ply")
    in_paraview("""
SaveData("a.vtu", Tetrahedralize(Input=CellDatatoPointData(Input=OpenDataFile("polyhedra.vtu"))))
SaveData("b.vtu", Tetrahedralize(Input=OpenDataFile("bezier.vtu")))
SaveData("c.vtp", OpenDataFile("plane.ply"))
""")
    for name in "ab":
        command("recover", tmp_path / f"{name}.vtu", "--estimate", "--method", "ppr")
        close(tpgrad.read(tmp_path / f"{name}_recovered.vtu")["v_gradient"], SLOPE, 1e-4)
    close(tpgrad.read(tmp_path / "a_recovered.vtu")["u_gradient"], 0, 1e-4)
    assert "100 quad cells" in command("info", tmp_path / "c.vtp")


def test_a_compressed_file_is_unpacked(tmp_path, refusal):
    (tmp_path / "flow.dat.gz").write_bytes(gzip.compress(TECPLOT.encode()))
    assert "unpack it" in refusal("info", tmp_path / "flow.dat.gz")
    (tmp_path / "flow.dat").write_bytes(gzip.decompress((tmp_path / "flow.dat.gz").read_bytes()))
    assert tpgrad.read(tmp_path / "flow.dat").n_cells == 2


def test_a_table_goes_through_numpy(tmp_path, refusal):
    np.savetxt(tmp_path / "a.csv", np.c_[range(4), np.arange(4) ** 2], delimiter=",")
    assert "load it with NumPy" in refusal("info", tmp_path / "a.csv")
    x, u = np.loadtxt(tmp_path / "a.csv", delimiter=",").T
    close(tpgrad.gradient(u, tpgrad.Grid(x))[:, 0], 2 * x)


def test_heavy_data_is_opened_by_its_xdmf_file(tmp_path, refusal):
    meshio.write(tmp_path / "a.xdmf", pyvista.to_meshio(LINEAR))
    assert h5py.is_hdf5(tmp_path / "a.h5")
    assert "if an XDMF file names it" in refusal("info", tmp_path / "a.h5")
    close(tpgrad.recover(tmp_path / "a.xdmf")["u_gradient"], SLOPE)


def test_coordinates_are_renamed(tmp_path, refusal):
    (path := tmp_path / "a.dat").write_text(TECPLOT.replace('"X", "Y"', '"east", "north"'))
    assert "name those X, Y and Z" in refusal("info", path)
    path.write_text(path.read_text().replace("east", "X").replace("north", "Y"))
    assert tpgrad.read(path).n_cells == 2


@pytest.mark.parametrize(
    ("name", "start", "advice"),
    [
        ("a.plt", b"#!SZPLT 105\1\0\0\0", "as ASCII data"),
        ("a.vtu", b"version https://git-lfs.example/spec/v1\n", "git lfs pull"),
        ("a.mesh", b"MFEM mesh v1.0\n", "ParaViewDataCollection"),
        ("U", b"/* */\nFoamFile\n{\n", "the case's folder"),
        ("a.odb", b"\0\1", "Abaqus"),
        ("a.rst", b"\0\1", "PyAnsys"),
        ("a.op2", b"\0\1", "pyNastran"),
        ("a.cas", b'(0 "a case")\n', ".cas.h5"),
        ("a.q", b"\0\1", "the grid beside it"),
        ("a.dat", b"\n displacements (vx,vy,vz) for set NALL\n", "not a Tecplot"),
        ("a.unknown", b"\0\1", "Save Data"),
    ],
)
def test_a_format_that_we_lack_is_named(tmp_path, refusal, name, start, advice):
    (tmp_path / name).write_bytes(start)
    assert advice in (line := refusal("info", tmp_path / name))
    assert "whole" not in line


@pytest.mark.parametrize(
    ("refused", "advice", "followed"),
    [
        ("-o a.vti", "use .vtu", "-o a.vtu"),
        ("-o a.vtu --time all", "name a .pvd", "-o a.pvd --time all"),
        ("-o run0.vtu", "another name with -o", "-o other.vtu"),
        ("-f uu", "from 'u', 'v', 'w', 'U'", "-f u"),
        ("--time 5", "from 0 to 1", "--time 1"),
        ("--mark 0.5", "ask for that too", "--mark 0.5 --estimate"),
        ("-f u --derive curl", "'U,V,W'", "-f u -f u,v,w --derive curl"),
        (
            "-f u -f U --derive stress",
            "--young, --poisson",
            "-f u -f U --derive stress --young 1 --poisson 0",
        ),
        ("-f u -f U --derive hessian -o a.msh", "use .vtu", "-f u -f U --derive hessian -o a.vtu"),
        (
            "--method ppr --edge-order 1",
            "use method 'biorthogonal'",
            "--method biorthogonal --edge-order 1",
        ),
        ("--order 4 --method spr", "use method 'ppr'", "--order 4 --method ppr"),
    ],
)
def test_advice_on_options(tmp_path, monkeypatch, refusal, command, refused, advice, followed):
    mesh = LINEAR.copy()
    mesh.point_data.update({"v": mesh["u"], "w": mesh["u"], "U": mesh.points})
    monkeypatch.chdir(tmp_path)
    path = write_pvd(tmp_path / "run.pvd", {0: mesh, 1: mesh})
    assert advice in refusal("recover", path, *refused.split())
    written = command("recover", path, *followed.split()).partition("Wrote")[2].split()[0]
    close(tpgrad.read(written.rstrip(","))["u_gradient"], SLOPE, 1e-8)


def test_an_array_of_ones_own_is_overwritten_on_request(tmp_path, refusal, command):
    mesh = LINEAR.copy()
    mesh["u_gradient"] = np.ones((mesh.n_points, 3))
    mesh.save(tmp_path / "a.vtu")
    assert "overwrite option" in refusal("recover", tmp_path / "a.vtu")
    command("recover", tmp_path / "a.vtu", "--overwrite")
    close(tpgrad.read(tmp_path / "a_recovered.vtu")["u_gradient"], SLOPE)


def test_blocks_with_different_fields_go_to_a_vtm(tmp_path, refusal, command):
    export = shutil.copytree(DATA / "openfoam" / "spheres", tmp_path / "spheres") / "spheres.vtm"
    assert "use .vtm" in refusal("recover", export, "-o", tmp_path / "a.vti")
    command("recover", export, "-o", tmp_path / "a.vtm")
    assert np.isfinite(tpgrad.read(tmp_path / "a.vtm")[0]["T_gradient"]).all()


def test_a_plane_stress_without_its_third_part_is_no_displacement(tmp_path, refusal, command):
    mesh = cell_list(curved(5, 5))
    for pair in "xx", "yy", "xy":
        mesh.point_data[f"stress_{pair}"] = mesh.points[:, 0]
    mesh.point_data["disp"] = mesh.points * [1, 0, 0]
    mesh.save(path := tmp_path / "a.vtu")
    material = "--derive", "von_mises", "--young", 2, "--poisson", 0, "--plane", "stress"
    for name in "stress", "stress_xx,stress_yy,stress_xy":
        assert "or use the displacement" in refusal("recover", path, "-f", name, *material)
    command("recover", path, "-f", "disp", *material)
    close(tpgrad.read(tmp_path / "a_recovered.vtu")["disp_von_mises"], 2, 1e-9)


def test_an_estimate_across_materials_asks_for_regions(tmp_path, command):
    mesh = pyvista.RectilinearGrid(np.arange(9.0), np.arange(4.0))
    mesh.point_data["T"] = np.minimum(10 * mesh.points[:, 0], 36 + mesh.points[:, 0])
    mesh.cell_data["k"] = np.where(mesh.cell_centers().points[:, 0] < 4, 1.0, 10.0)
    mesh.save(tmp_path / "a.vtr")
    options = "recover", tmp_path / "a.vtr", "--estimate", "--coefficient", "k"
    assert "(--regions)" in command(*options)
    report = command(*options, "--regions", "k")
    assert "0% in the energy norm" in report
    assert "Note" not in report
