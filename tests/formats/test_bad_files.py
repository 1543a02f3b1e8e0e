"""Files as people save them, and files that are damaged."""

import subprocess
import sys

import numpy as np
import pytest
import pyvista
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter, vtkXMLUnstructuredGridWriter

import tpgrad
from tests.formats.solver_files import GMSH_2, GMSH_4, TECPLOT, gmsh_field, write_pvd
from tests.meshes import DATA, cell_list, curved, with_field

MESH = with_field(cell_list(curved(4, 3)))
FIELD = gmsh_field("NodeData", "u", 0, {10 * tag: tag**2 for tag in range(1, 7)})
TEXTS = {"old.msh": GMSH_2 + FIELD, "new.msh": GMSH_4 + FIELD, "flow.dat": TECPLOT}
TEXTS |= {name: (DATA / "node_orders" / name).read_text() for name in ("hex20.inp", "hex20.bdf")}
TEXT_FILES = [*TEXTS, "ascii.vtu", "ascii.vtk", "run.pvd", "blocks.vtm", "mesh.xdmf"]
HABITS = {
    "CRLF": lambda data: data.replace(b"\n", b"\r\n"),
    "byte-order mark": lambda data: b"\xef\xbb\xbf" + data,
    "blank first line": lambda data: b"\n" + data,
    "all three": lambda data: b"\xef\xbb\xbf\r\n" + data.replace(b"\n", b"\r\n"),
    "trailing spaces": lambda data: data.replace(b"\n", b"   \n"),
    "UTF-16": lambda data: data.decode().encode("utf-16"),
}


def sample(folder, name):
    path = folder / name
    if (DATA / name).exists():
        path.write_bytes((DATA / name).read_bytes())
    elif name in TEXTS:
        path.write_text(TEXTS[name])
    elif name.startswith("ascii"):
        MESH.save(path, binary=False)
    elif name == "run.pvd":
        write_pvd(path, {0: MESH})
    else:
        tpgrad.write(path, pyvista.MultiBlock([MESH]) if name == "blocks.vtm" else MESH)
    return path


@pytest.mark.parametrize("name", TEXT_FILES)
@pytest.mark.parametrize("habit", HABITS)
def test_files_as_people_save_them(tmp_path, name, habit):
    (folder := tmp_path / "résultats d'été & co").mkdir()
    clean = sample(folder, name)
    (saved := folder / f"Mon FICHIER é{clean.suffix.upper()}").write_bytes(
        HABITS[habit](clean.read_bytes())
    )
    assert tpgrad.read(saved) == tpgrad.read(clean)


@pytest.mark.parametrize("name", [*TEXT_FILES, "a.vtu", "a.msh", "node_orders/hex20.med"])
@pytest.mark.parametrize("ending", [".dat", ".txt", ".vti", ""])
def test_content_tells_the_format(tmp_path, name, ending):
    (tmp_path / "node_orders").mkdir()
    expected = tpgrad.read(path := sample(tmp_path, name))
    assert tpgrad.read(path.rename(path.with_name(f"renamed{ending}"))) == expected


def test_the_parts_of_a_collection_are_tidied_too(tmp_path):
    expected = tpgrad.read(index := sample(tmp_path, "blocks.vtm"))
    (part,) = tmp_path.glob("*/*.vtu")
    part.write_bytes(HABITS["all three"](part.read_bytes()))
    assert tpgrad.read(index) == expected


def test_a_byte_a_cell_is_not_too_little(tmp_path):
    image, writer = pyvista.ImageData(dimensions=(60, 60, 60)), vtkXMLImageDataWriter()
    image.cell_data["phase"] = np.zeros(image.n_cells, np.uint8)
    writer.SetCompressorTypeToNone()
    writer.EncodeAppendedDataOff()
    writer.SetFileName(str(tmp_path / "raw.vti"))
    writer.SetInputData(image)
    writer.Write()
    assert tpgrad.read(tmp_path / "raw.vti") == image


def test_big_endian_data(tmp_path):
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetByteOrderToBigEndian()
    writer.SetFileName(str(tmp_path / "big.vtu"))
    writer.SetInputData(MESH)
    writer.Write()
    assert np.array_equal(tpgrad.read(tmp_path / "big.vtu")["u"], MESH["u"])


@pytest.mark.parametrize(
    "name", [*(n for n in TEXT_FILES if n != "hex20.inp"), "a.vtu", "a.vtk", "a.msh"]
)
@pytest.mark.parametrize("fraction", [0, 0.1, 0.45, 0.7, 0.93])
def test_a_file_cut_short_is_refused(tmp_path, refusal, name, fraction):
    data = (path := sample(tmp_path, name)).read_bytes()
    path.write_bytes(data[: int(fraction * len(data))])
    assert f"cannot read {path}" in (line := refusal("info", path))
    assert fraction < 0.2 or "is it a whole file?" in line


@pytest.mark.parametrize(
    "ending",
    [
        ".vtu",
        ".vtk",
        ".vtm",
        ".pvd",
        ".e",
        ".xdmf",
        ".msh",
        ".med",
        ".inp",
        ".bdf",
        ".dat",
        ".xyz",
        ".p3d",
        ".vtkhdf",
    ],
)
@pytest.mark.parametrize(
    "data", [b"not a mesh\n", np.random.default_rng(0).bytes(999)], ids=["text", "noise"]
)
def test_a_mislabelled_file_is_refused(tmp_path, refusal, ending, data):
    (path := tmp_path / f"file{ending}").write_bytes(data)
    assert f"cannot read {path}" in (line := refusal("recover", path))
    assert "whole file" not in line


def test_the_cure_is_named(tmp_path, refusal):
    assert "no such file" in refusal("recover", tmp_path / "none.vtu")
    assert "folder" in refusal("recover", tmp_path)
    series = sample(tmp_path, "run.pvd")
    (tmp_path / "run0.vtu").unlink()
    assert "run0.vtu, which is missing" in refusal("recover", series)
    series.write_text(series.read_text().replace("run0.vtu", "run.pvd"))
    assert "names itself" in refusal("recover", series)


def test_connectivity_out_of_range(tmp_path, refusal):
    path = sample(tmp_path, "ascii.vtk")
    path.write_text(path.read_text().replace("0 3 4 1", "0 3 4 99"))
    assert "point 99" in refusal("recover", path)


IMAGE = """<VTKFile type="ImageData">
<ImageData WholeExtent="{0}"><Piece Extent="{0}"/></ImageData></VTKFile>"""
BOMBS = {
    "ascii.vtu": lambda text: text.replace('NumberOfPoints="12"', 'NumberOfPoints="400000000"'),
    "ascii.vtk": lambda text: text.replace("POINTS 12", "POINTS 400000000"),
    "old.msh": lambda text: text.replace("$Nodes\n6", "$Nodes\n400000000"),
    "new.msh": lambda text: text.replace("2 6 10 60", "2 400000000 10 60"),
    "flow.dat": lambda text: text.replace("N=6", "N=400000000"),
    "wide.vtu": lambda text: text.replace('Components="3"', 'Components="90000000"'),
    "blocks.vtu": lambda text: text.replace("_AQAAAAAAAAAAgAAA", "_AQAAAAAAQAAAgAAA"),
    "arch_curved.vts": lambda text: text.replace("0 36 0 12 0 0", "0 999 0 999 0 299"),
    "huge.vti": lambda _: IMAGE.format("0 999 0 999 0 999"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a memory cap")
@pytest.mark.parametrize("name", BOMBS)
def test_a_header_that_declares_too_much_is_refused_under_a_memory_cap(tmp_path, name):
    path = tmp_path / name
    path.write_text(BOMBS[name]("" if name == "huge.vti" else sample(tmp_path, name).read_text()))
    capped = [
        "sh",
        "-c",
        'ulimit -v 3000000; exec "$0" -m tpgrad recover "$1"',
        sys.executable,
        path,
    ]
    result = subprocess.run(capped, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "declares" in result.stderr
