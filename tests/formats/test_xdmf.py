import h5py
import meshio
import numpy as np
import pytest
import pyvista
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import tpgrad
from tests.meshes import (
    DATA,
    as_meshio,
    cell_list,
    cells_of,
    close,
    curved,
    in_3d,
    lattice,
)
from tpgrad import TpgradError
from tpgrad.formats.readers import open_series, vtk_files

POINTS = curved(3, 3).reshape(-1, 2)
CELLS = cells_of((3, 3))


def item(values, **attributes):
    values = np.asarray(values)
    given = {"Dimensions": " ".join(map(str, values.shape))} | attributes
    given.setdefault("NumberType", "Float" if values.dtype.kind == "f" else "Int")
    listed = " ".join(f'{key}="{value}"' for key, value in given.items())
    return f"<DataItem {listed}>{' '.join(map(repr, values.ravel().tolist()))}</DataItem>"


def attribute(name, content, centre="Node", kind="Scalar"):
    return (
        f'<Attribute Name="{name}" Center="{centre}" AttributeType="{kind}">{content}</Attribute>'
    )


def grid(*parts, cells=CELLS, topology='TopologyType="Quadrilateral"', points=POINTS):
    return (
        f"<Grid><Topology {topology}>{item(cells)}</Topology>"
        f'<Geometry GeometryType="XY">{item(points)}</Geometry>{"".join(parts)}</Grid>'
    )


def collection(kind, *grids):
    return f'<Grid GridType="Collection" CollectionType="{kind}">{"".join(grids)}</Grid>'


def at(time):
    return f'<Time Value="{time}"/>'


def saved(tmp_path, *grids):
    (tmp_path / "a.xdmf").write_text(f"<Xdmf><Domain>{''.join(grids)}</Domain></Xdmf>")
    return tmp_path / "a.xdmf"


def test_keywords_ignore_case(tmp_path):
    POINTS[:, 0].astype(">f8").tofile(tmp_path / "u.bin")
    binary = 'Format="binary" NumberType="float" Precision="8" Endian="big" Dimensions="9"'
    u = attribute("u", f"<DataItem {binary}>u.bin</DataItem>", "node")
    steps = (grid(at(t), u, attribute("c", item([t] * 4), "CELL")) for t in (0.5, 1.5))
    path = saved(tmp_path, collection("temporal", *steps))
    assert open_series(path).times == [0.5, 1.5]
    close(tpgrad.read(path)["u"], POINTS[:, 0])
    close(tpgrad.read(path).cell_data["c"], 1.5)


def test_tensor6_is_the_upper_triangle_in_both_directions(tmp_path):
    upper = np.tile([11.0, 12, 13, 22, 23, 33], (9, 1))
    mesh = tpgrad.read(saved(tmp_path, grid(attribute("S", item(upper), kind="Tensor6"))))
    close(mesh["S"], [11, 22, 33, 12, 23, 13])
    mesh["own order"] = upper[:, [0, 3, 5, 1, 2, 4]]
    for index, label in enumerate(["SIXX", "SIYY", "SIZZ", "SIXY", "SIXZ", "SIYZ"]):
        mesh.GetPointData().GetArray("own order").SetComponentName(index, label)
    tpgrad.write(tmp_path / "out.xmf", mesh)
    close(tpgrad.read(tmp_path / "out.xmf")["S"], mesh["S"])
    theirs = pyvista.wrap(vtk_files.run(vtkXdmfReader(), tmp_path / "out.xmf"))
    for name in "S", "own order":
        close(
            theirs[name],
            [11, 12, 13, 12, 22, 23, 13, 23, 33],
        )


def test_static_tags_beside_a_series_serve_as_regions_and_patches(tmp_path, command):
    points = lattice([0, 1, 2], [0, 1, 2]).reshape(-1, 2)
    u = np.maximum(points[:, 0], 10 * points[:, 0] - 9)
    steps = (grid(at(t), attribute("u", item(t * u)), points=points) for t in (1.0, 2.0))
    path = saved(
        tmp_path,
        grid(points=points),
        grid(attribute("Cell tags", item([7, 7, 3, 3]), "Cell"), cells=CELLS[::-1], points=points),
        grid(
            attribute("Facet tags", item([5, 5]), "Cell"),
            cells=[[6, 7], [7, 8]],
            topology='TopologyType="PolyLine" NodesPerElement="2"',
            points=points,
        ),
        collection("Temporal", *steps),
    )
    close(tpgrad.read(path)["Cell tags"], [3, 3, 7, 7])
    assert "point values of u\n" in command("recover", path, "--regions", "Cell tags")
    slopes = tpgrad.read(tmp_path / "a_recovered.pvd")["u_gradient"][:, 0]
    close(np.unique(slopes.round(9)), [2, 20])
    close(tpgrad.wall(path, "u", "5").cell_centers().points[:, 0], [2, 2])


def test_times_on_the_pieces_of_a_collection_and_a_static_body(tmp_path):
    steps = (
        collection(
            "Spatial",
            *(grid(at(t), attribute("u", item([t] * 9)), points=POINTS + x) for x in (0, 2)),
        )
        for t in (0.25, 0.75)
    )
    body = grid(attribute("u", item([9.0] * 9)), points=POINTS + 4)
    path = saved(tmp_path, collection("Temporal", *steps), body)
    assert open_series(path).times == [0.25, 0.75]
    assert [block["u"][0] for block in tpgrad.read(path)] == [0.75, 0.75, 9]


def test_mixed_cells_of_every_length(tmp_path):
    words = [1, 1, 4, 2, 2, 0, 1, 2, 3, 0, 1, 2, 37, 0, 6, 8, 2, 3, 7, 5, 1, 3, 5, 0, 3, 4, 5, 2]
    mesh = tpgrad.read(saved(tmp_path, grid(cells=words, topology='Type="mixed"')))
    assert mesh.celltypes.tolist() == [1, 3, 4, 23, 7]
    assert mesh.get_cell(3).point_ids == [0, 6, 8, 2, 3, 7, 5, 1]


def test_join_and_a_topologys_order(tmp_path):
    parts = item(POINTS[:, 0]) + item(POINTS[:, 1])
    joined = f'<DataItem ItemType="Function" Function="JOIN($0 , $1, 0*$1)">{parts}</DataItem>'
    topology = 'TopologyType="Quadrilateral" Order="0 1 3 2" BaseOffset="1"'
    content = grid(attribute("U", joined), cells=CELLS[:, [0, 1, 3, 2]] + 1, topology=topology)
    mesh = tpgrad.read(saved(tmp_path, content))
    close(mesh["U"], in_3d(POINTS))
    close(mesh.cell_connectivity, CELLS.ravel())
    with pytest.raises(TpgradError, match=r"function SQRT\(\$0.* is not supported"):
        tpgrad.read(saved(tmp_path, content.replace("JOIN", "SQRT")))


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


def test_arrays_of_one_name_are_all_kept(tmp_path):
    x, y = (attribute("u", item(own)) for own in POINTS.T)
    close(tpgrad.read(saved(tmp_path, grid(x, y)))["u_2"], POINTS[:, 1])
    whole, part = tpgrad.read(saved(tmp_path, grid(x), grid(y, cells=CELLS[:1])))
    close(np.c_[whole["u"], part["u"]], POINTS)


def test_an_idle_process_leaves_an_empty_piece(tmp_path):
    idle = grid(attribute("u", item(np.zeros(0))), cells=CELLS[:0], points=POINTS[:0])
    busy = grid(attribute("u", item(POINTS[:, 0])))
    close(tpgrad.read(saved(tmp_path, collection("Spatial", idle, busy)))["u"], POINTS[:, 0])


def test_a_position_in_an_include_counts_among_the_grids_that_match(tmp_path):
    include = (
        '<i:include xmlns:i="http://www.w3.org/2001/XInclude" xpointer="xpointer(/Xdmf/Domain/'
        "Grid[@GridType='Uniform'][1]/*[self::Topology or self::Geometry])\"/>"
    )
    step = f"<Grid>{include}{at(1)}{attribute('u', item(POINTS[:, 0]))}</Grid>"
    mesh = grid().replace("<Grid>", '<Grid GridType="Uniform">')
    close(tpgrad.read(saved(tmp_path, collection("Temporal", step), mesh))["u"], POINTS[:, 0])
    with pytest.raises(TpgradError, match="which it does not have"):
        tpgrad.read(saved(tmp_path, collection("Temporal", step), grid()))


def test_heavy_data_takes_the_declared_shape(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as store:
        store["u"] = POINTS.T
    heavy = '<DataItem Format="HDF" Dimensions="{}">a.h5:/u</DataItem>'
    slab = f'<DataItem ItemType="HyperSlab">{item([[9], [1], [9]])}{heavy.format(18)}</DataItem>'
    close(tpgrad.read(saved(tmp_path, grid(attribute("y", slab))))["y"], POINTS[:, 1])
    with pytest.raises(TpgradError, match="declares 9 numbers and holds 18"):
        tpgrad.read(saved(tmp_path, grid(attribute("u", heavy.format(9)))))
