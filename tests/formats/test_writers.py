import os
import subprocess
import sys

import meshio
import numpy as np
import pytest
import pyvista

import tpgrad
from tests.api.test_recover import KINDS
from tests.meshes import DATA, as_meshio, cell_list, close, curved, lattice, structured, with_field
from tpgrad import TpgradError
from tpgrad.formats.writers import vtk_files

HOLDS = {
    "image": ".vti .vtr .vts .vtu .vtk",
    "turned image": ".vti .vts .vtu .vtk",
    "rectilinear": ".vtr .vts .vtu .vtk",
    "structured": ".vts .vtu .vtk",
    "unstructured": ".vtu .vtk",
}
NAMES = ["T [°C]", "vitesse élevée", "a<b & c>d", 'say "x"', "it's", "100%", "&amp;"]
MESH = with_field(cell_list(curved(4, 3)))


def snapshot(folder):
    return {file: file.is_file() and file.read_bytes() for file in folder.rglob("*")}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ending", [".vti", ".vtr", ".vts", ".vtu", ".vtk", ".vtp"])
def test_a_format_holds_all_of_a_mesh_or_refuses_it(tmp_path, kind, ending):
    mesh, path = tpgrad.recover(with_field(KINDS[kind]()), estimate=True), tmp_path / f"out{ending}"
    if ending not in HOLDS[kind].split():
        with pytest.raises(TpgradError, match="cannot hold"):
            tpgrad.write(path, mesh)
        assert not snapshot(tmp_path)
        return
    tpgrad.write(path, mesh)
    saved = pyvista.read(path)
    close(saved.points, mesh.points)
    close(saved.cell_centers().points, mesh.cell_centers().points)
    for name in mesh.array_names:
        assert np.array_equal(saved[name], mesh[name])


def test_the_names_and_components_of_results(tmp_path):
    mesh = cell_list(curved(4, 3))
    mesh["T"], mesh["U"], mesh["S"] = (np.ones((12, width)) for width in (1, 2, 4))
    derive = ["hessian", "divergence", "curl", "strain", "q_criterion"]
    tpgrad.write(tmp_path / "out.vtu", tpgrad.recover(mesh, derive=derive))
    data = pyvista.read(tmp_path / "out.vtu").GetPointData()
    expected = {
        "T_gradient": "d/dx,d/dy,d/dz",
        "T_hessian": "d2/dxdx,d2/dxdy,d2/dxdz,d2/dydx,d2/dydy,d2/dydz,d2/dzdx,d2/dzdy,d2/dzdz",
        "U_gradient": "du/dx,du/dy,du/dz,dv/dx,dv/dy,dv/dz,dw/dx,dw/dy,dw/dz",
        "U_divergence": "divergence",
        "U_curl": "curl x,curl y,curl z",
        "U_strain": "exx,exy,exz,eyx,eyy,eyz,ezx,ezy,ezz",
        "U_q_criterion": "q_criterion",
        "S_gradient": ",".join(f"du{i}/d{x}" for i in range(4) for x in "xyz"),
    }
    for name, components in expected.items():
        array = data.GetArray(name)
        assert (
            ",".join(map(array.GetComponentName, range(array.GetNumberOfComponents())))
            == components
        )


@pytest.mark.parametrize("ending", [".vtu", ".vtk", ".xdmf"])
def test_awkward_names_survive(tmp_path, ending):
    mesh = cell_list(curved(4, 3))
    for name in NAMES:
        with_field(mesh, name=name)
    mesh.set_active_scalars(NAMES[2])
    tpgrad.write(tmp_path / f"out{ending}", tpgrad.recover(mesh))
    assert set(tpgrad.read(tmp_path / f"out{ending}").array_names) == {
        n + s for n in NAMES for s in ("", "_gradient")
    }


def test_a_meshio_mesh_is_written_whole_and_left_alone(tmp_path):
    mesh = as_meshio(MESH, 2)
    mesh.point_data = {"v": mesh.points.astype(">f8"), "t": np.arange(108.0).reshape(12, 3, 3)}
    tpgrad.write(tmp_path / "out.vtu", tpgrad.recover(mesh, "v"))
    assert mesh.points.shape == mesh.point_data["v"].shape == (12, 2)
    saved = meshio.read(tmp_path / "out.vtu")
    close(saved.point_data["t"].ravel(), range(108))
    assert (
        pyvista.read(tmp_path / "out.vtu").GetPointData().GetArray("v_gradient").GetComponentName(1)
        == "du/dy"
    )


def test_large_outputs_use_lz4(tmp_path, monkeypatch):
    monkeypatch.setattr(vtk_files, "LZ4_FROM", 0)
    tpgrad.write(tmp_path / "out.vtu", MESH)
    assert b"LZ4" in (tmp_path / "out.vtu").read_bytes()
    assert tpgrad.read(tmp_path / "out.vtu") == MESH


def test_blocks(tmp_path):
    blocks = pyvista.MultiBlock(
        {
            "a & b": MESH,
            "none": None,
            "more": pyvista.MultiBlock({"image": with_field(KINDS["image"]())}),
        }
    )
    tpgrad.write(tmp_path / "out.vtm", blocks)
    saved = pyvista.read(tmp_path / "out.vtm")
    assert saved.keys() == blocks.keys()
    assert saved["more"]["image"] == blocks["more"]["image"]
    tpgrad.write(tmp_path / "out.vtu", blocks)
    close(
        pyvista.read(tmp_path / "out.vtu")["u"], np.append(MESH["u"], blocks["more"]["image"]["u"])
    )
    blocks["more"]["image"].clear_data()
    with pytest.raises(TpgradError, match="different fields"):
        tpgrad.write(tmp_path / "out.vtu", blocks)


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.e", "keep every field"), ("a.msh", "2 components"), ("no/a.vtu", "folder")],
)
def test_refusals(tmp_path, name, message):
    with pytest.raises(TpgradError, match=message):
        tpgrad.write(tmp_path / name, with_field(MESH.copy(), lambda p: p[:, :2]))


@pytest.mark.skipif(os.name != "posix", reason="needs a cap on file size")
@pytest.mark.parametrize("ending", [".vtu", ".vtk", ".vtm", ".pvd", ".msh", ".xdmf"])
def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path, ending):
    with_field(cell_list(curved(40, 40))).save(source := tmp_path / "in.vtu")
    tpgrad.write(output := tmp_path / f"out{ending}", MESH)
    before = snapshot(tmp_path)
    capped = 'ulimit -f 40; exec "$0" -B -m tpgrad recover "$1" -o "$2"'
    result = subprocess.run(
        ["sh", "-c", capped, sys.executable, source, output], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("offset", [(0, 0, 0), (2, 0, 1)])
def test_a_legacy_image_stays_in_its_place(tmp_path, offset):
    image = pyvista.ImageData(
        dimensions=(3, 3, 2), origin=(1 / 3, 6123456.78, 0), spacing=(1 / 7, 1, 2), offset=offset
    )
    tpgrad.write(tmp_path / "out.vtk", with_field(image))
    saved = pyvista.read(tmp_path / "out.vtk")
    assert isinstance(saved, pyvista.ImageData)
    close(saved.points, image.points, 1e-9)


@pytest.mark.parametrize("ending", [".vtm", ".vtu", ".vtk", ".pvd"])
@pytest.mark.parametrize("count", [1, 2])
def test_blocks_keep_their_time_and_other_field_data(tmp_path, ending, count):
    blocks = pyvista.MultiBlock([MESH.translate([5 * i, 0, 0]) for i in range(count)])
    blocks.field_data.update({"TimeValue": [1 / 3], "a<b": ["run & more"]})
    tpgrad.write(tmp_path / f"out{ending}", tpgrad.recover(blocks))
    saved = tpgrad.read(tmp_path / f"out{ending}").field_data
    assert (saved["TimeValue"][0], saved["a<b"][0]) == (1 / 3, "run & more")


@pytest.mark.parametrize("blank", ["BlankCell", "BlankPoint"])
def test_blocks_keep_their_blanking_in_one_grid(tmp_path, blank):
    blocks = pyvista.MultiBlock([with_field(structured(curved(4, 3) + 2 * i)) for i in range(2)])
    getattr(blocks[1], blank)(0)
    tpgrad.write(tmp_path / "out.vtu", blocks)
    saved = pyvista.read(tmp_path / "out.vtu")
    assert np.flatnonzero(saved.cell_data["vtkGhostType"]).tolist() == [6]
    close(saved.extract_surface(algorithm="dataset_surface").n_cells, 11)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes")
@pytest.mark.parametrize("name", ["run.pvd", "run.vtm"])
def test_a_private_output_stays_private(tmp_path, name):
    tpgrad.write(tmp_path / name, MESH)
    for path in tmp_path.rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)
    tpgrad.write(tmp_path / name, MESH)
    assert sorted(path.stat().st_mode & 0o777 for path in tmp_path.rglob("*")) == [
        0o600,
        0o600,
        0o700,
    ]


@pytest.mark.parametrize("path", sorted((DATA / "released").glob("*.*")), ids=lambda p: p.name)
def test_files_of_the_first_release_read_as_they_did(path):
    mesh = tpgrad.read(path)
    mesh = mesh[0] if isinstance(mesh, pyvista.MultiBlock) else mesh
    assert mesh.celltypes.tolist() == [12, 13, 13]
    assert mesh.get_cell(1).point_ids == [4, 8, 10, 5, 9, 11]
    close(mesh["T"], mesh.points @ [1, 2, 3])
    close(mesh["T_gradient"], [1, 2, 3])
    if path.suffix != ".msh":
        close(mesh["S"], range(6))


def test_files_of_the_second_release_read_as_they_did():
    folder = DATA / "released" / "second"
    close(tpgrad.read(folder / "tensor.xdmf")["S"].ravel(), range(48))
    case, faces = (tpgrad.read(folder / name) for name in ("strip.vtm", "strip_wall.vtu"))
    assert list(faces.field_data["patch_names"]) == ["bottom", "top", "left", "right"]
    # Its patches are marked as cyclic, and have no types.
    again = tpgrad.recover(case, "T", at="cells", overwrite=True)[0]
    values = again["T"].reshape(3, 6)
    slopes = (np.roll(values, -1, axis=1) - np.roll(values, 1, axis=1)) / (2 * np.pi / 3)
    close(again.cell_data["T_gradient"][:, 0], slopes.ravel(), 1e-5)
    today = tpgrad.wall(case, "T")
    close(
        today["T_flux"][today.find_closest_cell(faces.cell_centers().points)], faces["T_flux"], 1e-5
    )


@pytest.mark.parametrize("ending", [".vtu", ".vtk"])
def test_a_vector_gradient_is_saved_row_by_row(tmp_path, ending):
    mesh, matrix = cell_list(lattice(*[range(3)] * 3)), np.arange(9.0).reshape(3, 3)
    mesh["u"] = mesh.points @ matrix.T
    tpgrad.write(tmp_path / f"out{ending}", tpgrad.recover(mesh, "u"))
    saved = pyvista.read(tmp_path / f"out{ending}")
    close(saved["u_gradient"], range(9))
    names = map(saved.GetPointData().GetArray("u_gradient").GetComponentName, range(9))
    assert list(names) == [f"d{u}/d{x}" for u in "uvw" for x in "xyz"]
