import h5py
import meshio
import numpy as np
import pytest
import pyvista
from vtkmodules.vtkIOXdmf2 import vtkXdmfWriter

import tpgrad
from tests.formats.test_xdmf import CELLS, POINTS, at, attribute, collection, grid, item, saved
from tests.meshes import close, curved
from tpgrad import TpgradError, TpgradWarning
from tpgrad.formats.readers import open_series

X, Y = np.meshgrid(10 + 0.5 * np.arange(4), 20 + 2.0 * np.arange(3))
T = 2 * X + 3 * Y
GEOMETRIES = {
    "2DCoRectMesh": ("ORIGIN_DXDY", item([20.0, 10]) + item([2, 0.5])),
    "2DRectMesh": ("VXVY", item(X[0]) + item(Y[:, 0])),
    "2DSMesh": ("X_Y", item(X) + item(Y)),
}
XI = 'xmlns:xi="http://www.w3.org/2001/XInclude"'


def block(*parts, kind="2DCoRectMesh", dimensions="3 4", geometry=None):
    form, items = geometry or GEOMETRIES[kind]
    return (
        f'<Grid Name="Grid">\n<Topology TopologyType="{kind}" Dimensions="{dimensions}"/>\n'
        f'<Geometry GeometryType="{form}">\n{items}\n</Geometry>\n{"".join(parts)}\n</Grid>\n'
    )


def samples(folder):
    """A tiny file of each form: (file to open, file to damage)."""
    heavy = '<DataItem Format="HDF" Dimensions="2 3 4">a.h5:/T</DataItem>'
    slab = f'<DataItem ItemType="HyperSlab">\n{item([[1, 0, 0], [1, 1, 1], [1, 3, 4]])}\n{heavy}\n'
    raw = '<DataItem Format="Binary" Precision="8" Seek="96" Dimensions="3 4">a.bin</DataItem>'
    join = f'<DataItem ItemType="Function" Function="JOIN($0, 2*$1)">\n{item(X)}\n{item(Y)}\n'
    shared = f"<xi:include {XI} xpointer=\"xpointer(//Grid[@Name='Grid']/*[self::Topology or "
    shared += 'self::Geometry])"/>\n'
    step = f"<Grid>\n{shared}{at(1)}\n{attribute('T', item(T))}\n</Grid>\n"
    u = attribute("T", item(2 * POINTS[:, 0] + 3 * POINTS[:, 1]))
    contents = {kind: block(attribute("T", item(T)), kind=kind) for kind in GEOMETRIES} | {
        "hdf5": block(attribute("T", slab + "</DataItem>")),
        "binary": block(attribute("T", raw), attribute("U", join + "</DataItem>")),
        "series": block() + collection("Temporal", step),
        "quads": grid(u).replace("><", ">\n<"),
        "mixed": grid(u, cells=np.c_[[5] * 4, CELLS].ravel(), topology='Type="Mixed"'),
    }
    found = []
    for name, content in contents.items():
        (own := folder / f"xdmf_{name}").mkdir()
        found.append((saved(own, content),) * 2)
    with h5py.File(folder / "xdmf_hdf5" / "a.h5", "w") as store:
        store["T"] = [0 * T, T]
    np.array([0 * T, T]).tofile(raw_file := folder / "xdmf_binary" / "a.bin")
    return [*found, (raw_file.with_name("a.xdmf"), raw_file)]


def test_every_form_gives_the_slope(tmp_path):
    for path, _ in samples(tmp_path):
        close(tpgrad.recover(path, "T")["T_gradient"], [2, 3, 0])


@pytest.mark.parametrize("kind", GEOMETRIES)
@pytest.mark.parametrize("shape", [(3, 4, -1), (12, -1), (-1,)])
@pytest.mark.parametrize("width", [2, 3])
def test_a_vector_on_a_2d_grid(tmp_path, kind, shape, width):
    turning = np.stack([-Y, X, 0 * X][:width], axis=-1).reshape(shape)
    cells = attribute("c", item(T[1:, 1:].ravel()), "Cell")
    path = saved(tmp_path, block(attribute("U", item(turning), kind="Vector"), cells, kind=kind))
    result = tpgrad.recover(path, "U", derive="curl")
    close(result.points, np.c_[X.ravel(), Y.ravel(), np.zeros(12)])
    close(result["U_curl"], [0, 0, 2])
    close(result.cell_data["c"], T[1:, 1:].ravel())


@pytest.mark.parametrize("kind", GEOMETRIES)
def test_a_topology_with_the_total_alone(tmp_path, kind):
    path = saved(tmp_path, block(attribute("T", item(T)), kind=kind, dimensions="12"))
    if kind == "2DCoRectMesh":
        with pytest.raises(TpgradError, match="number of points along each axis"):
            tpgrad.read(path)
    else:
        close(tpgrad.recover(path)["T_gradient"], [2, 3, 0])


@pytest.mark.parametrize("shape", [(4, 5), (6, 4), (3, 8), (24,), (4, 3), (2, 3, 4), (2, 3)])
def test_an_array_that_does_not_fit_its_grid_is_refused(tmp_path, shape):
    with pytest.raises(TpgradError, match=r"'T' has .*3×4"):
        tpgrad.read(saved(tmp_path, block(attribute("T", item(np.ones(shape))))))


@pytest.mark.parametrize("kind", ["2DRectMesh", "2DSMesh"])
def test_dimensions_in_the_wrong_order_are_refused(tmp_path, kind):
    with pytest.raises(TpgradError, match="z, y, x"):
        tpgrad.read(saved(tmp_path, block(kind=kind, dimensions="4 3")))


def test_heavy_data_that_looks_transposed_is_noted(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as store:
        store["T"] = T.reshape(4, 3)
    heavy = attribute("T", '<DataItem Format="HDF" Dimensions="3 4">a.h5:/T</DataItem>')
    with pytest.warns(TpgradWarning, match="not transposed"):
        close(tpgrad.read(saved(tmp_path, block(heavy)))["T"], T.ravel())


def test_a_hyperslab_must_lie_within_its_array(tmp_path):
    slab = f'<DataItem ItemType="HyperSlab">{item([[0, 0], [1, 1], [3, 5]])}{item(T)}</DataItem>'
    with pytest.raises(TpgradError, match="reaches outside"):
        tpgrad.read(saved(tmp_path, block(attribute("T", slab))))


def test_three_spacings_for_two_axes(tmp_path):
    def read(spacing):
        geometry = "ORIGIN_DXDYDZ", item([0.0] * 3) + item(spacing)
        return tpgrad.read(saved(tmp_path, block(geometry=geometry))).spacing[:2]

    assert read([0, 2, 0.5]) == read([2, 0.5, 0]) == (0.5, 2)
    with pytest.warns(TpgradWarning, match="more spacings than axes"):
        assert read([2, 0.5, 1]) == (0.5, 2)


def test_steps_without_a_time_are_numbered(tmp_path):
    steps = (block(attribute("T", item(k * T))) for k in (1, 2, 3))
    path = saved(tmp_path, collection("Temporal", *steps))
    assert open_series(path).times == [0, 1, 2]
    close(tpgrad.recover(path, time=1)["T_gradient"], [4, 6, 0])


def test_tensor6_has_one_order_whatever_the_grid_is_named(tmp_path):
    upper = [11.0, 12, 13, 22, 23, 33]
    listed = grid(attribute("S", item([upper] * 9), kind="Tensor6"))
    for content in (
        block(attribute("S", item([upper] * 12), kind="Tensor6")),
        listed.replace("<Grid>", '<Grid Name="Grid">'),
    ):
        close(tpgrad.read(saved(tmp_path, content))["S"], [11, 22, 33, 12, 23, 13])
    # meshio writes the six as it is given them.
    meshio.Mesh(POINTS, [("quad", CELLS)], {"S": [upper] * 9}).write(tmp_path / "b.xdmf")
    close(tpgrad.read(tmp_path / "b.xdmf")["S"], upper)


@pytest.mark.parametrize(
    "mesh",
    [
        pyvista.ImageData(dimensions=(4, 3, 2), spacing=(1, 2, 3), origin=(10, 20, 30)),
        pyvista.ImageData(dimensions=(4, 1, 3), spacing=(1, 2, 3), origin=(10, 20, 30)),
        pyvista.RectilinearGrid([0.0, 1, 3, 4], [0.0, 2, 3], [1.0, 5]),
        pyvista.StructuredGrid(*np.moveaxis(curved(5, 4, 3), -1, 0)),
    ],
)
def test_what_vtk_wrote(tmp_path, mesh):
    mesh.point_data["u"] = mesh.points
    if min(mesh.dimensions) > 1:  # VTK leaves a flat grid's cell arrays empty
        mesh.cell_data["c"] = np.arange(mesh.n_cells, dtype=float)
    writer = vtkXdmfWriter()
    writer.SetInputData(mesh)
    writer.SetFileName(str(tmp_path / "a.xmf"))
    writer.Write()
    del writer
    read = tpgrad.read(tmp_path / "a.xmf")
    assert (type(read), read.dimensions) == (type(mesh), mesh.dimensions)
    close(read.points, mesh.points, 1e-5)  # its text has six digits
    for name in mesh.array_names:
        close(read[name], mesh[name], 1e-5)


def test_steps_in_files_of_their_own(tmp_path):
    includes = []
    for k in 1, 2:
        (folder := tmp_path / f"step{k}").mkdir()
        (k * T).tofile(folder / "T.bin")
        raw = '<DataItem Format="Binary" Precision="8" Dimensions="3 4">T.bin</DataItem>'
        saved(folder, block(at(k / 4), attribute("T", raw)))
        pointer = 'xpointer="xpointer(//Xdmf/Domain/Grid)"'
        includes.append(f'<xi:include {XI} href="step{k}/a.xdmf" {pointer}/>')
    path = saved(tmp_path, collection("Temporal", *includes))
    assert open_series(path).times == [0.25, 0.5]
    close(tpgrad.recover(path)["T_gradient"], [4, 6, 0])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f'<xi:include {XI} href="a.xdmf"/>', "includes itself"),
        ('<Grid Reference="/Xdmf/Domain/Grid"/>', "in a circle"),
        ('<Grid><Grid Reference="/Xdmf/Domain/Grid"/></Grid>', "in a circle"),
    ],
)
def test_circles_are_refused(tmp_path, content, cause):
    with pytest.raises(TpgradError, match=cause):
        tpgrad.read(saved(tmp_path, content))


def test_blocks_side_by_side(tmp_path):
    shifted = "VXVY", item(X[0] + 1.5) + item(Y[:, 0])
    left = block(attribute("T", item(T)), kind="2DRectMesh")
    right = block(attribute("T", item(T + 3)), kind="2DRectMesh", geometry=shifted)
    more = block(attribute("c", item(T[1:, 1:]), "Cell"), kind="2DRectMesh")
    first, second = tpgrad.recover(saved(tmp_path, collection("Spatial", left, right, more)), "T")
    close(np.r_[first["T_gradient"], second["T_gradient"]], [2, 3, 0])
    close(first["c"], T[1:, 1:].ravel())


def computed(folder, function):
    numbers = '<DataItem Dimensions="2 2 2">0 1 2 3 4 5 6 7</DataItem>'
    (path := folder / "function.xdmf").write_text(
        f"""<Xdmf><Domain><Grid><Topology TopologyType="3DCoRectMesh" Dimensions="2 2 2"/>
        <Geometry GeometryType="ORIGIN_DXDYDZ"><DataItem Dimensions="3">0 0 0</DataItem>
        <DataItem Dimensions="3">1 1 1</DataItem></Geometry><Attribute Name="T">
        <DataItem ItemType="Function" Function="{function}">{numbers * 2}</DataItem>
        </Attribute></Grid></Domain></Xdmf>"""
    )
    return tpgrad.read(path)["T"]


def test_arithmetic_on_arrays(tmp_path):
    n = np.arange(8)
    close(computed(tmp_path, "2 * $0 + $1"), 3 * n)
    close(computed(tmp_path, "SQRT(abs(-$0)) - ($1 - 1) / 2"), np.sqrt(n) - (n - 1) / 2)
    close(computed(tmp_path, "JOIN($0 * $1, $0 + 1, 0 * $1)"), np.c_[n**2, n + 1, 0 * n])
    for other in "$0 ** 2", "open($0)", "$0[1]", "$0 +", "$0.real":
        with pytest.raises(tpgrad.TpgradError, match="not supported"):
            computed(tmp_path, other)
