import h5py
import meshio
import numpy as np
import pytest
import pyvista

import tpgrad
from tests.io.solver_files import (
    GMSH_2,
    GMSH_4,
    TECPLOT,
    TECPLOT_ZONE,
    gmsh_field,
    write_exodus,
    write_pvd,
)
from tests.meshes import (
    DATA,
    as_meshio,
    cell_list,
    cells_of,
    close,
    curved,
    in_3d,
    lattice,
    with_field,
)
from tpgrad import TpgradError
from tpgrad.io.readers import open_series


def check_node_order(mesh):
    """VTK must map its own reference nodes onto the cell's points affinely, and right-handed."""
    cell = mesh.GetCell(0)
    reference = np.reshape(cell.GetParametricCoords(), (-1, 3))[:, : cell.GetCellDimension()]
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


@pytest.mark.parametrize(
    ("kind", "size"), [("HEX20", 20), ("HEX27", 27), ("WEDGE", 15), ("TETRA", 10), ("QUAD9", 9)]
)
def test_exodus_node_order_equals_vtks(tmp_path, kind, size):
    points = np.random.default_rng(0).random((size, 3))
    write_exodus(tmp_path / "cell.e", points, {1: (kind, np.arange(size)[None])})
    theirs = pyvista.read(tmp_path / "cell.e")[0][0].get_cell(0)
    ours = tpgrad.read(tmp_path / "cell.e").get_cell(0)
    assert ours.type == theirs.type
    close(ours.points, theirs.points, 1e-6)


@pytest.mark.parametrize("model", ["NETCDF3_64BIT_OFFSET", "NETCDF4"])
def test_exodus_steps_vectors_and_blocks(tmp_path, model):
    points, cells = 1e3 + curved(3, 3).reshape(-1, 2), cells_of((3, 3))
    names = (
        "disp_x",
        "strain_xx",
        "strain_xy",
        "disp_y",
        "VX",
        "VY",
        "VZ",
        "flux",
        "vorticity_x",
        "vorticity_y",
    )
    nodal = {name: np.outer([0, index], points[:, 0]) for index, name in enumerate(names, 1)}
    blocks = {7: ("QUAD4", cells[:3]), 9: ("quad", cells[3:])}
    write_exodus(
        tmp_path / "run.e", points, blocks, [0.5, 2], nodal, {"damage": [None, [[1], [2]]]}, model
    )
    mesh = tpgrad.read(tmp_path / "run.e")
    assert np.array_equal(mesh.points, in_3d(points))
    assert set(mesh.point_data) == {"disp", "V", "vorticity", "strain_xx", "strain_xy", "flux"}
    assert np.array_equal(mesh["disp"], np.outer(points[:, 0], [1, 4, 0]))
    close(mesh["ObjectId"], [7, 7, 7, 9])
    close(mesh["damage"], [np.nan, np.nan, np.nan, 2])
    close(tpgrad.read(tmp_path / "run.e", time="first")["flux"], 0)
    assert open_series(tmp_path / "run.e").times == [0.5, 2]
    assert tpgrad.recover(mesh, "flux", regions="block").n_points == 12

    (tmp_path / "cut.e").write_bytes((tmp_path / "run.e").read_bytes()[:-16])
    with pytest.raises(TpgradError, match="cannot read"):
        tpgrad.read(tmp_path / "cut.e")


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


def test_an_xdmf_series_that_meshio_wrote(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mesh = as_meshio(cell_list(curved(3, 4)), 2)
    with meshio.xdmf.TimeSeriesWriter("run.xdmf") as writer:
        writer.write_points_cells(mesh.points, mesh.cells)
        for time in 0.5, 1.5:
            writer.write_data(time, {"u": time * mesh.points}, {"c": [np.full(6, time)]})
    monkeypatch.chdir(DATA)
    assert open_series(tmp_path / "run.xdmf").times == [0.5, 1.5]
    close(tpgrad.read(tmp_path / "run.xdmf")["u"], 1.5 * mesh.points)
    close(tpgrad.read(tmp_path / "run.xdmf", time=0)["c"], 0.5)


def test_xdmf_with_selections_and_a_collection_for_each_field(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["u"] = np.arange(8.0).reshape(2, 4)
    shared = '<xi:include xpointer="element(/1/1/1/1)"/><xi:include xpointer="element(/1/1/1/2)"/>'
    items = {
        "suffix": '<DataItem Format="HDF" Dimensions="4">run.h5:/u|{0} 0:1 1:1 4:2 4</DataItem>',
        "slab": '<DataItem ItemType="HyperSlab"><DataItem Dimensions="3 2">{0} 0 1 1 1 4</DataItem>'
        '<DataItem Format="HDF">run.h5:/u</DataItem></DataItem>',
    }
    collections = "".join(
        '<Grid CollectionType="Temporal">'
        + "".join(
            f'<Grid><Time Value="{t}"/>{shared}'
            f'<Attribute Name="{name}">{item.format(t)}</Attribute></Grid>'
            for t in (0, 1)
        )
        + "</Grid>"
        for name, item in items.items()
    )
    (
        tmp_path / "run.xdmf"
    ).write_text(f"""<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain><Grid>
        <Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem></Geometry>
        <Topology TopologyType="quadrilateral">
        <DataItem NumberType="Int" Dimensions="1 4">0 1 2 3</DataItem>
        </Topology></Grid>{collections}</Domain></Xdmf>""")
    for name in items:
        close(tpgrad.read(tmp_path / "run.xdmf")[name], [4, 5, 6, 7])


def test_structured_xdmf(tmp_path):
    (tmp_path / "box.xmf").write_text("""<Xdmf><Domain><Grid>
        <Topology TopologyType="3DRectMesh" Dimensions="2 2 3"/>
        <Geometry GeometryType="VXVYVZ"><DataItem Dimensions="3" Format="XML">0 1 3</DataItem>
        <DataItem Dimensions="2" Format="XML">0 1</DataItem>
        <DataItem Dimensions="2" Format="XML">0 1</DataItem></Geometry>
        <Attribute Name="u">
        <DataItem Dimensions="2 2 3" Format="XML">0 2 6 0 2 6 0 2 6 0 2 6</DataItem></Attribute>
        </Grid></Domain></Xdmf>""")
    close(tpgrad.recover(tpgrad.read(tmp_path / "box.xmf"))["u_gradient"], [2, 0, 0], 1e-6)


def test_vtkhdf(tmp_path):
    mesh = with_field(cell_list(curved(3, 3)))
    mesh.save(tmp_path / "mesh.vtkhdf")
    close(tpgrad.read(tmp_path / "mesh.vtkhdf")["u"], mesh["u"])


def test_tecplot_keeps_precision_and_zones(tmp_path):
    (path := tmp_path / "flow.dat").write_text(TECPLOT)
    assert tpgrad.read(path)["u"][0] == 0.1234567890123
    path.write_text(TECPLOT + TECPLOT_ZONE)
    assert [block.n_cells for block in tpgrad.read(path)] == [2, 2]


def test_plot3d(tmp_path):
    points = curved(4, 3, 2)
    header = np.array([1, 4, 3, 2], ">i4").tobytes()
    (tmp_path / "wing.xyz").write_bytes(header + points.astype(">f8").tobytes("F"))
    state = np.stack([2 + points[..., 0]] * 5, -1).ravel("F")
    (tmp_path / "wing.q").write_bytes(
        header + np.append([0.5, 0, 1e6, 0], state).astype(">f8").tobytes()
    )
    close(
        tpgrad.recover(tpgrad.read(tmp_path / "wing.xyz"), "Density")[0]["Density_gradient"],
        [1, 0, 0],
    )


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
        ("hex20.bdf", "GRID    1       0 ", "GRID    1       5 ", "local coordinate systems"),
    ],
)
def test_what_meshio_would_misread_is_refused(tmp_path, name, old, new, message):
    (tmp_path / name).write_text((DATA / "node_orders" / name).read_text().replace(old, new, 1))
    with pytest.raises(TpgradError, match=message):
        tpgrad.read(tmp_path / name)
