import meshio
import numpy as np
import pytest
import pyvista

import tpgrad
from tests.meshes import (
    SLOPE,
    TURN,
    as_meshio,
    cell_list,
    cells_of,
    close,
    curved,
    l_shape,
    lattice,
    smooth,
    structured,
    uneven,
    with_field,
)
from tests.storages import cell_values
from tpgrad import TpgradError
from tpgrad.api import recoverer
from tpgrad.api.options import Options

KINDS = {
    "image": lambda: pyvista.ImageData(dimensions=(5, 4, 3), spacing=(1, 2, 3), origin=(4, 5, 6)),
    "turned image": lambda: pyvista.ImageData(
        dimensions=(5, 4, 3), spacing=(1, 2, 3), direction_matrix=TURN, offset=(2, 0, 1)
    ),
    "rectilinear": lambda: pyvista.RectilinearGrid(uneven(5), uneven(4)[::-1], uneven(3)),
    "structured": lambda: structured(curved(5, 4, 3)),
    "unstructured": lambda: l_shape(curved(5, 5, 3)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_mesh_of_the_same_type(kind):
    mesh = with_field(KINDS[kind](), lambda p: p @ SLOPE)
    mesh.cell_data["flag"], mesh.cell_data["c"] = (
        np.ones(mesh.n_cells, bool),
        mesh.cell_centers().points @ SLOPE,
    )
    before = mesh.copy()
    result = tpgrad.recover(mesh)
    assert type(result) is type(mesh)
    assert mesh == before
    assert set(result.array_names) == {"u", "c", "flag", "u_gradient", "c_gradient"}
    assert result["flag"].dtype == bool
    close(result["u_gradient"], SLOPE)
    close(result["c_gradient"], SLOPE)


def test_polygonal_surfaces_keep_their_type():
    plane = with_field(pyvista.Plane(), lambda p: p @ SLOPE)
    result = tpgrad.recover(plane, "u")
    assert type(result) is pyvista.PolyData
    close(result["u_gradient"], SLOPE * [1, 1, 0])


def test_derived_quantities_equal_vtks():
    mesh = with_field(structured(curved(5, 4, 4)), lambda p: np.sin(p @ TURN * 2))
    ours = tpgrad.recover(
        mesh, "u", edge_order=1, derive=["divergence", "curl", "q_criterion", "strain"]
    )
    theirs = mesh.compute_derivative("u", divergence=True, vorticity=True, qcriterion=True)
    for name, other in (
        ("gradient",) * 2,
        ("divergence",) * 2,
        ("curl", "vorticity"),
        ("q_criterion", "qcriterion"),
    ):
        close(ours[f"u_{name}"], theirs[other])
    close(ours["u_strain"][:, 1], theirs["gradient"][:, [1, 3]].mean(axis=1))


@pytest.mark.parametrize(("columns", "curl"), [([0, 1], [0, 0, 3]), ([0, 2], [0, -3, 0])])
def test_two_component_vectors_lie_in_the_plane_of_the_mesh(columns, curl):
    flat = curved(4, 4)
    mesh = structured(flat @ np.eye(3)[columns])
    mesh["u"] = flat.reshape(-1, 2) @ np.array([[1.0, 2], [5, -3]]).T
    result = tpgrad.recover(mesh, "u", derive=["divergence", "curl", "hessian"])
    close(result["u_gradient"], (np.array([[1, 2], [5, -3], [0, 0]]) @ np.eye(3)[columns]).ravel())
    close(result["u_divergence"], -2)
    close(result["u_curl"], curl)
    assert result["u_hessian"].shape == (16, 27)


def test_meshio_meshes_with_several_blocks():
    points, cells = curved(5, 4).reshape(-1, 2), cells_of((5, 4))
    blocks = [("quad", cells[:5]), ("line", [[0, 1]]), ("quad", cells[5:])]
    tags = [np.zeros(5, int), np.array([7]), np.ones(7, int)]
    mesh = meshio.Mesh(
        points, blocks, {"u": smooth(points)[:, None], "v": points.copy()}, {"gmsh:physical": tags}
    )
    result = tpgrad.recover(mesh, estimate=True)
    assert list(mesh.point_data) == ["u", "v"]
    assert mesh.point_data["v"].shape == result.point_data["v"].shape == (20, 2)
    close(result.point_data["u_gradient"][:, :2], tpgrad.gradient(smooth(points), mesh))
    assert [len(part) for part in result.cell_data["u_error"]] == [5, 1, 7]
    assert "v_gradient" in tpgrad.recover(result, method="ppr").point_data

    split = tpgrad.recover(mesh, "v", regions="gmsh:physical")
    assert not set(split.cells[0].data.ravel()) & set(split.cells[2].data.ravel())
    close(split.points[split.cells[2].data], points[cells[5:]])
    close(split.point_data["v_gradient"], np.diag([1, 1, 0]).ravel())


def test_regions_keep_every_array_and_put_faces_on_their_own_side():
    points = lattice(range(5), range(2)).reshape(-1, 2)
    mesh = pyvista.wrap(meshio.Mesh(points, [("line", [[4, 6]]), ("quad", cells_of((5, 2)))]))
    mesh["u"], mesh["label"] = np.abs(points[:, 0] - 2), np.array(list("abcdefghij"))
    mesh.cell_data["material"] = [9, 1, 1, 2, 2]
    result = tpgrad.recover(mesh, "u", regions="material")
    assert "".join(result["label"]) == "abcdefghijef"
    close(result["u_gradient"][result.get_cell(0).point_ids, 0], 1)


def test_blocks_keep_their_names_and_can_be_regions():
    left, right = (pyvista.ImageData(dimensions=(3, 3, 1), origin=(x, 0, 0)) for x in (-2, 0))
    for block in left, right:
        block["u"] = np.abs(block.points[:, 0])
    nested = pyvista.MultiBlock(
        {"steel": left, "empty": None, "more": pyvista.MultiBlock({"air": right})}
    )
    result = nested.tpgrad.recover("u", regions="block")
    assert result.keys() == ["steel", "empty", "more"]
    assert type(result["more"]["air"]) is pyvista.ImageData
    close(result["steel"]["u_gradient"], [-1, 0, 0])
    close(result["more"]["air"]["u_gradient"], [1, 0, 0])
    assert left.array_names == ["u"]


def test_a_block_without_the_field_is_a_boundary():
    left, right = (pyvista.ImageData(dimensions=(3, 3, 1), origin=(x, 0, 0)) for x in (-2, 0))
    result = tpgrad.recover(pyvista.MultiBlock([with_field(left, lambda p: p @ SLOPE), right]))
    close(result[0]["u_gradient"], SLOPE * [1, 1, 0])
    assert result[1].array_names == []


def test_the_default_fields():
    mesh = KINDS["image"]()
    for name in "GlobalNodeId", "bulk_node_ids", "vtkOriginalPointIds", "count", "solid":
        mesh[name] = np.arange(mesh.n_points)
    mesh["node id"] = np.arange(mesh.n_points, dtype=float)

    def added(mesh):
        return set(tpgrad.recover(mesh).array_names) - set(mesh.array_names)

    assert added(mesh) == {"count_gradient", "solid_gradient"}
    assert added(with_field(mesh)) == {"u_gradient"}
    assert added(tpgrad.recover(mesh)) == set()


@pytest.mark.parametrize("convert", [lambda mesh: mesh, as_meshio])
def test_an_array_of_the_users_is_never_replaced_unasked(convert):
    mesh = with_field(convert(KINDS["unstructured"]()))
    mesh.point_data["u_gradient"] = np.ones((len(mesh.points), 3))
    with pytest.raises(TpgradError, match="'u_gradient' of its own"):
        tpgrad.recover(mesh, "u")
    replaced = tpgrad.recover(mesh, "u", overwrite=True)
    close(replaced.point_data["u_gradient"], tpgrad.gradient(mesh.point_data["u"], mesh))
    close(mesh.point_data["u_gradient"], 1)


def test_a_mesh_is_analysed_again_only_when_it_changes(monkeypatch):
    surveys, survey = [], recoverer.Survey
    monkeypatch.setattr(recoverer, "Survey", lambda *given: surveys.append(1) or survey(*given))
    recover, mesh = recoverer.Recoverer(Options()), with_field(cell_list(curved(4, 4)))
    first, _ = recover(mesh), recover(mesh.copy())
    assert len(surveys) == 1
    close(recover(mesh.scale(2))["u_gradient"], first["u_gradient"] / 2)
    assert len(surveys) == 2


@pytest.mark.parametrize("method", ["biorthogonal", "ppr"])
def test_a_hole_one_cell_wide_in_a_cell_field_is_a_boundary(method):
    mesh = pyvista.RectilinearGrid(np.arange(9.0), np.arange(4.0))
    x = mesh.cell_centers().points[:, 0]
    mesh.cell_data["p"] = np.where(x // 1 == 3, np.nan, 3 * x + 100 * (x > 4))
    close(tpgrad.recover(mesh, method=method)["p_gradient"], [3, 0, 0])


def test_a_region_too_thin_for_a_cell_fields_slope_is_noted():
    mesh = pyvista.RectilinearGrid(np.arange(6.0), np.arange(4.0))
    mesh.cell_data["p"] = mesh.cell_centers().points[:, 0]
    with pytest.warns(tpgrad.TpgradWarning, match="one cell thick, at 8 points"):
        tpgrad.recover(mesh, regions=np.tile([0, 0, 1, 2, 2], 3))


def test_nodal_picks_the_cell_field_of_a_shared_name():
    mesh = with_field(KINDS["image"]())
    mesh.cell_data["u"] = np.full(mesh.n_cells, 7.0)
    close(tpgrad.recover(mesh, "u", derive="nodal")["u_nodal"], 7)


def test_a_path_is_read(tmp_path):
    mesh = with_field(KINDS["image"]())
    mesh.save(tmp_path / "in.vti")
    assert tpgrad.recover(tmp_path / "in.vti", time="first") == tpgrad.recover(mesh)
    with pytest.raises(TpgradError, match="file's name"):
        tpgrad.write(mesh, "out.vti")


def test_marking_and_the_energy_norm():
    mesh = with_field(KINDS["structured"]())
    mesh.cell_data["k"] = np.full(mesh.n_cells, 4.0)
    result = tpgrad.recover(mesh, estimate=True, coefficient="k", mark=0.5)
    estimate = tpgrad.estimate_error(mesh["u"], mesh)
    close(result["u_error"], 2 * estimate.cells)
    close(result["u_marked"], estimate.mark(0.5))
    assert "k_gradient" not in result.array_names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"field": "U"}, "did you mean 'u'.*choose from 'u'"),
        ({"derive": "curl"}, "needs a vector"),
        ({"derive": "swirl"}, "choose from"),
        ({"derive": "vorticity"}, "derive .curl."),
        ({"regions": "material"}, "no scalar cell field"),
        ({"mark": 0.5}, "estimate"),
        ({"time": "last"}, "one time step"),
        ({"gauss": 2}, "cell fields"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(TpgradError, match=message):
        tpgrad.recover(with_field(KINDS["image"]()), **options)


def test_bad_meshes_are_refused():
    points = curved(3, 3).reshape(-1, 2)
    for cells, message in [
        ([("line", [[0, 1]])], "only line cells"),
        ([("vertex", [[0]])], "only points"),
        ([], "no cells"),
        ([("quad", [[0, 3, 4, 9]])], "cell 0 refers to point 9"),
        ([("quad", [[0, 3, 4, -1]])], "refers to point -1"),
    ]:
        with pytest.raises(TpgradError, match=message):
            tpgrad.recover(meshio.Mesh(points, cells, {"u": points[:, 0]}))


def test_two_materials(along_x):
    mesh, index = along_x(range(5))
    regions = cell_values(mesh, range(5), [0, 0, 1, 1])
    mesh.point_data["u"] = np.array([0.0, 1, 2, 12, 22])[index]
    result = pyvista.wrap(tpgrad.recover(mesh, "u", regions=regions, estimate=True))
    at_cells = result["u_gradient"][result.cell_connectivity.reshape(result.n_cells, -1), 0]
    close(at_cells, np.where(regions, 10, 1)[:, None])
    close(result["u_error"], 0)
    close(tpgrad.estimate_error(mesh.point_data["u"], mesh, regions=regions).total, 0)
