"""VTK's own formats: extents, lengths, collections, and what may be written and deleted."""

import re

import numpy as np
import pytest
import pyvista
from vtkmodules import vtkCommonDataModel, vtkIOLegacy, vtkIOXML

import tpgrad
from tests.meshes import cell_list, close, curved, structured, with_polyhedra
from tpgrad.formats.readers import xml_raw


def image(**settings):
    mesh = pyvista.ImageData(**{"dimensions": (4, 4, 1)} | settings)
    mesh["T"] = mesh.points @ [2.0, 3, 0]
    return mesh


def edited(mesh, path, pattern, text, **options):
    mesh.save(path, **options)
    content, count = re.subn(pattern, text, path.read_bytes(), count=1)
    assert count
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("ending", [".vti", ".vtr", ".vts"])
def test_a_ranks_piece_is_just_that_piece(ending, tmp_path):
    piece = image(offset=(3, 0, 0))
    piece = piece if ending == ".vti" else piece.cast_to_rectilinear_grid()
    piece = piece.cast_to_structured_grid() if ending == ".vts" else piece
    path = edited(
        piece, tmp_path / f"a{ending}", rb'WholeExtent="[^"]*', b'WholeExtent="0 40 0 9 0 0'
    )
    index = (
        f'<VTKFile type="Collection"><Collection><DataSet file="a{ending}"/></Collection></VTKFile>'
    )
    (tmp_path / "a.pvd").write_text(index)
    for source in path, tmp_path / "a.pvd":
        result = tpgrad.recover(source)
        close(result.points, piece.points)
        close(result["T_gradient"], [2, 3, 0])


def test_pieces_that_leave_a_gap_are_refused(tmp_path):
    def twice(found):
        return found[0] + found[0].replace(b"0 3 0 3", b"5 8 0 3")

    path = edited(image(), tmp_path / "a.vti", rb"(?s)<Piece.*</Piece>", twice, binary=False)
    with pytest.raises(tpgrad.TpgradError, match="leave a gap"):
        tpgrad.read(path)


@pytest.mark.parametrize("ending", [".vti", ".vtk"])
def test_fortrans_exponents(ending, tmp_path):
    path = edited(
        image(), tmp_path / f"a{ending}", rb"0 2 4 ", b"0.1000-100 0.2D+01 4 ", binary=False
    )
    close(tpgrad.read(path)["T"], image()["T"])


@pytest.mark.parametrize("form", [{"binary": False}, {"compression": None}, {}])
def test_point_values_among_the_cells_are_refused(form, tmp_path):
    def swapped(found):
        return b"<CellData" + found[1] + b"</CellData>"

    path = edited(
        image(),
        tmp_path / "a.vti",
        rb"(?s)<PointData(.*)</PointData>.*</CellData>",
        swapped,
        **form,
    )
    with pytest.raises(tpgrad.TpgradError, match="'T' has 16 values, where there should be 9"):
        tpgrad.read(path)


def written(writer, dataset, path):
    writer.SetInputData(dataset)
    writer.SetFileName(str(path))
    assert writer.Write()
    return path


def partitions(path):
    from vtkmodules.vtkIOParallelXML import vtkXMLPartitionedDataSetCollectionWriter

    collection = vtkCommonDataModel.vtkPartitionedDataSetCollection()
    for place, x in ((0, 0), 0), ((0, 1), 3), ((1, 0), 6):
        part = image(origin=(x, 0, 0))
        part["T"] = part.points[:, 0] ** 3
        collection.SetPartition(*place, part)
    collection.GetMetaData(1).Set(collection.NAME(), "right")
    return written(vtkXMLPartitionedDataSetCollectionWriter(), collection, path)


def test_a_collection_of_partitions(tmp_path):
    left, right = result = tpgrad.recover(partitions(tmp_path / "a.vtpc"))
    assert (len(left), result.get_block_name(1)) == (2, "right")
    close(left[1]["T_gradient"][:, 0], 3 * left[1].points[:, 0] ** 2 + 1)  # central at the seams
    assert right.n_points == 16


def levels(path, n=8):
    """The unit square, with its middle refined. The coarse cells there hold nonsense."""
    amr = vtkCommonDataModel.vtkOverlappingAMR()
    try:
        amr.Initialize([1, 1])
    except TypeError:  # VTK 9.4 takes their number too
        amr.Initialize(2, [1, 1])
    amr.SetOrigin([0, 0, 0])
    amr.SetGridDescription(image().GetDataDescription())
    for level, start in enumerate([0, 0.25]):
        h = 1 / n / 2**level
        own = pyvista.ImageData(
            dimensions=(n + 1, n + 1, 1), spacing=[h] * 3, origin=(start, start, 0)
        )
        x, y, _ = own.cell_centers().points.T
        is_covered = (np.maximum(abs(x - 0.5), abs(y - 0.5)) < 0.25) & (level == 0)
        own.cell_data["T"] = np.where(is_covered, 99, x**2 + x * y)
        low = round(start / h)
        amr.SetSpacing(level, [h] * 3)
        amr.SetAMRBox(
            level, 0, vtkCommonDataModel.vtkAMRBox([low, low, 0], [low + n - 1, low + n - 1, -1])
        )
        (grid := vtkCommonDataModel.vtkUniformGrid()).ShallowCopy(own)
        amr.SetDataSet(level, 0, grid)
    return written(vtkIOXML.vtkXMLUniformGridAMRWriter(), amr, path)


def test_levels_of_refinement(tmp_path):
    (coarse,), (fine,) = tpgrad.recover(levels(tmp_path / "a.vthb"), "T", at="cells")
    shown = coarse["vtkGhostType"] == 0
    assert shown.sum() == 48
    for block, cells in (coarse, shown), (fine, slice(None)):
        x, y, z = block.cell_centers().points.T  # which are those of the cells that are shown
        close(block["T_gradient"][cells], np.c_[2 * x + y, x, z], 1e-9)
    close(tpgrad.wall(tmp_path / "a.vthb", "T")["area"].sum(), 4)


@pytest.mark.parametrize("ending", [".vtm", ".pvd"])
def test_only_what_we_wrote_is_deleted(ending, tmp_path):
    stem = f"out_{ending[1:]}"
    blocks = pyvista.MultiBlock({f"{stem}9/x": image(), f'a" file="{stem}9/block_0.vtu': image()})
    tpgrad.write(tmp_path / f"out{ending}", blocks)
    (tmp_path / f"{stem}9").mkdir()
    theirs = {tmp_path / f"{stem}9" / "block_0.vtu", tmp_path / stem / "block_7.vtu"}
    for path in theirs:
        path.write_text("mine")
    tpgrad.write(tmp_path / f"out{ending}", blocks)
    assert {path for path in tmp_path.glob("*/*") if path.parent.name != f"{stem}2"} == theirs


@pytest.mark.parametrize("ending", [".vtu", ".vtk", ".vtm", ".pvd", ".xdmf", ".msh"])
@pytest.mark.parametrize("name", ["a\x01b", "n" * 255, "n" * 300, "a b" * 60], ids=range(4))
def test_a_name_reads_back_or_is_refused(ending, name, tmp_path):
    mesh = cell_list(curved(3, 3))
    mesh[name] = mesh.points[:, 0].copy()
    if "\x01" in name or (ending == ".vtk" and name != "n" * 255):
        with pytest.raises(tpgrad.TpgradError, match=r"control character|too long"):
            tpgrad.write(tmp_path / f"a{ending}", mesh)
        assert not list(tmp_path.iterdir())
    else:
        tpgrad.write(tmp_path / f"a{ending}", mesh)
        read = tpgrad.read(tmp_path / f"a{ending}")
        close((read[0] if isinstance(read, pyvista.MultiBlock) else read)[name], mesh[name])


def samples(folder):
    """For the mutation test."""
    cells, grid, found = cell_list(curved(3, 3, 2)), structured(curved(3, 3)), []
    for mesh in cells, grid:
        mesh["T"], mesh.cell_data["c"] = mesh.points[:, 0] ** 2, np.arange(4.0)
    meshes = {"vtu": cells, "vts": grid, "vti": image(), "vtr": image().cast_to_rectilinear_grid()}
    meshes |= {
        "vtp": grid.extract_surface(algorithm="dataset_surface"),
        "vtk": cells,
        "grid.vtk": image(),
    }

    def place(name):
        (own := folder / str(len(found))).mkdir(parents=True)
        return own / name

    for ending, mesh in meshes.items():
        for binary in False, True:
            mesh.save(path := place(f"a.{ending}"), binary=binary)
            found.append(path)
    for binary in False, True:  # the cell lists of version 4.2
        old = vtkIOLegacy.vtkUnstructuredGridWriter()
        old.SetFileVersion(42)
        old.SetFileType(1 + binary)
        found.append(written(old, cells + cells.separate_cells().triangulate(), place("old.vtk")))
    raw = vtkIOXML.vtkXMLUnstructuredGridWriter()
    raw.EncodeAppendedDataOff()
    raw.SetCompressorTypeToNone()
    found.append(written(raw, cells, place("raw.vtu")))
    for ending in "vtm", "pvd":
        tpgrad.write(path := place(f"a.{ending}"), pyvista.MultiBlock([cells]))
        found.append(path)
    found.append(partitions(place("a.vtpc")))
    found.append(levels(place("a.vthb"), 4))
    cells.save((path := place("a.vtu.series")).with_name("a.vtu"))
    path.write_text('{"file-series-version": "1.0", "files": [{"name": "a.vtu", "time": 1.5}]}')
    return [(own, own) for own in [*found, path]]


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4"])
@pytest.mark.parametrize("mode", ["Binary", "Appended"])
@pytest.mark.parametrize("header", ["UInt32", "UInt64"])
def test_base64_is_decoded_to_what_vtk_reads(header, mode, compressor, tmp_path, monkeypatch):
    mesh = with_polyhedra(curved(5, 4, 4))
    mesh["U"], mesh.cell_data["k"] = mesh.points**2, np.arange(mesh.n_cells, dtype=np.uint8)
    mesh.field_data.update({"names": ["a", "bc"], "none": np.zeros(0), "one": [1.5]})
    writer = vtkIOXML.vtkXMLUnstructuredGridWriter()
    for setting in f"DataModeTo{mode}", f"CompressorTypeTo{compressor}", f"HeaderTypeTo{header}":
        getattr(writer, f"Set{setting}")()
    writer.SetInputData(mesh)
    writer.SetFileName(str(path := tmp_path / "a.vtu"))
    writer.Write()
    monkeypatch.setattr(xml_raw, "SMALLEST", 0)
    with xml_raw.decoded(path) as copy:
        assert b'encoding="raw"' in copy.read_bytes()
    assert tpgrad.read(path) == pyvista.read(path)
    assert tpgrad.read(path).active_scalars_name == pyvista.read(path).active_scalars_name


def test_base64_in_lines_is_left_to_vtk(tmp_path, monkeypatch):
    path = edited(image(), tmp_path / "a.vti", rb'(format="binary"[^>]*>\s*\w{8})', rb"\1\n")
    monkeypatch.setattr(xml_raw, "SMALLEST", 0)
    with xml_raw.decoded(path) as copy:
        assert copy == path
