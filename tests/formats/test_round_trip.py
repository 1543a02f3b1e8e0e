"""Whatever we write, we and ParaView read back: drawn over formats, cell types and names."""

import inspect
import itertools

import numpy as np
import pytest
import pyvista
from hypothesis import given, settings
from hypothesis import strategies as st
from vtkmodules.vtkCommonDataModel import vtkGenericCell

import tpgrad
from tests.formats.solver_files import write_exodus
from tests.meshes import TURN, close, lattice
from tpgrad import TpgradError
from tpgrad.adapters import datasets

ENDINGS = [".vtu", ".vtk", ".vtm", ".pvd", ".msh", ".xdmf", ".xmf"]
# VTK's types, each with the number of its nodes if that is free.
KINDS = [(kind, None) for kind in (1, 3, 5, 8, 9, 10, 11, 12, 13, 14, *range(21, 30), 32)]
KINDS += [(7, 5), (70, 9), (70, 16), (72, 27), (72, 64)]
NAMES = st.text(st.sampled_from("aZ0 _<>&\"'%/\\#;=$[é°∂温"), min_size=1, max_size=8)
ARRAYS = st.dictionaries(
    NAMES,
    st.tuples(
        st.booleans(),
        st.sampled_from(["f8", "f4", "i4", "i8", "u1"]),
        st.sampled_from([1, 1, 3, 3, 9, 2, 6]).flatmap(
            lambda n: st.just([""] * n) | st.lists(NAMES, min_size=n, max_size=n)
        ),
    ),
    max_size=3,
)
CASES = st.tuples(st.lists(st.sampled_from(KINDS), min_size=1, max_size=3), ARRAYS)


def nodes_of(kind, size):
    """Those of VTK's reference cell."""
    cell = vtkGenericCell.InstantiateCell(kind)
    if kind == 7:
        return np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0.5, 1.5, 0], [0, 1, 0]])
    if size:
        cell.GetPoints().SetNumberOfPoints(size)
        cell.GetPointIds().SetNumberOfIds(size)
        cell.SetUniformOrderFromNumPoints(size)
    return np.reshape(cell.GetParametricCoords(), (-1, 3))


def mesh_of(kinds, arrays):
    parts = [nodes_of(*kind) / 3 + [index, 1e3, 0] for index, kind in enumerate(kinds)]
    ids = np.split(np.arange(sum(map(len, parts))), np.cumsum(list(map(len, parts)))[:-1])
    cells = np.concatenate([[len(own), *own] for own in ids])
    mesh = pyvista.UnstructuredGrid(cells, [kind for kind, _ in kinds], np.vstack(parts))
    for seed, (name, (on_cells, dtype, labels)) in enumerate(arrays.items()):
        shape = mesh.n_cells if on_cells else mesh.n_points, len(labels)
        values = np.random.default_rng(seed).uniform(0, 200, shape).astype(dtype)
        datasets.add_array(mesh, name, values, on_cells, labels * any(labels))
    return mesh


def written(path, mesh):
    """Whether the format took it. It may refuse only what the manual says that it cannot hold."""
    widths = {
        array.reshape(len(array), -1).shape[1] for array in map(mesh.get_array, mesh.array_names)
    }
    sizes = {cell.n_points for cell in mesh.cell}
    no_xdmf = sizes & {16, 64} or (27 in sizes and len(sizes) > 1)
    impossible = {".msh": widths & {2, 6} or 7 in mesh.celltypes, ".xdmf": no_xdmf, ".xmf": no_xdmf}
    if impossible.get(path.suffix):
        with pytest.raises(TpgradError, match="cannot hold"):
            tpgrad.write(path, mesh)
        return False
    tpgrad.write(path, mesh)
    return True


def describe(data):
    """The same in ParaView's Python and in ours. A cell is known by where its edges lie."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    while data.IsA("vtkMultiBlockDataSet"):
        data = data.GetBlock(0)
    found = {"cells": [], "arrays": {}, "labels": {}}
    for index in range(data.GetNumberOfCells()):
        cell = data.GetCell(index)
        edges = (cell.GetEdge(i) for i in range(cell.GetNumberOfEdges()))
        ids = [sorted(map(e.GetPointId, range(e.GetNumberOfPoints()))) for e in edges]
        found["cells"].append(
            [sorted(map(cell.GetPointId, range(cell.GetNumberOfPoints()))), sorted(ids)]
        )
    for place, arrays in ("point", data.GetPointData()), ("cell", data.GetCellData()):
        for array in map(arrays.GetArray, range(arrays.GetNumberOfArrays())):
            key, width = f"{place} {array.GetName()}", array.GetNumberOfComponents()
            found["arrays"][key] = vtk_to_numpy(array).reshape(-1, width).tolist()
            found["labels"][key] = [array.GetComponentName(i) or "" for i in range(width)]
    found["points"] = vtk_to_numpy(data.GetPoints().GetData()).tolist()
    return found


def check(seen, mesh, ending, by_paraview=False):
    expected = describe(mesh)
    assert (seen["points"], seen["cells"]) == (expected["points"], expected["cells"])
    assert {key for key in seen["arrays"] if "gmsh:" not in key} == set(expected["arrays"])
    for key, values in expected["arrays"].items():
        values, found = np.array(values), np.array(seen["arrays"][key])
        if by_paraview and found.shape != values.shape:  # XDMF's are filled up
            found = found[:, [0, 1] if values.shape[1] == 2 else [0, 4, 8, 1, 5, 2]]
        close(found, values, 0)
        assert seen["labels"][key] == expected["labels"][key] or ending in (".msh", ".xdmf", ".xmf")


@pytest.mark.parametrize("ending", ENDINGS)
@given(CASES)
def test_we_read_back_what_we_write(tmp_path, ending, case):
    if written(tmp_path / f"out{ending}", mesh := mesh_of(*case)):
        check(describe(tpgrad.read(tmp_path / f"out{ending}")), mesh, ending)


def test_paraview_reads_back_what_we_write(in_paraview, tmp_path):
    cases = [([kind], {}) for kind in KINDS]

    @settings(max_examples=20)
    @given(CASES)
    def draw(case):
        cases.append(case)

    draw()
    meshes = {}
    for (number, case), ending in itertools.product(enumerate(cases), ENDINGS):
        if ending != ".msh" and written(tmp_path / f"{number}{ending}", mesh := mesh_of(*case)):
            meshes[f"{number}{ending}"] = mesh
    results, log = in_paraview(f"""{inspect.getsource(describe)}
for file in {list(meshes)}:
    readers = {{"xmf": lambda: XDMFReader(FileNames=[file])}}
    readers["xdmf"] = lambda: Xdmf3ReaderS(FileName=[file])
    source = readers.get(file.partition(".")[2], lambda: OpenDataFile(file))()
    source.UpdatePipeline()
    results[file] = describe(source.GetClientSideObject().GetOutputDataObject(0))
    Delete(source)
""")
    assert not log
    for file, mesh in meshes.items():
        check(results[file], mesh, "." + file.partition(".")[2], by_paraview=True)


def test_a_solvers_wedges_have_their_volume_in_paraview(in_paraview, tmp_path, command):
    points = lattice(range(3), range(2), range(2)).reshape(-1, 3) @ TURN
    blocks = {1: ("HEX8", np.array([[0, 4, 6, 2, 1, 5, 7, 3]]))}
    blocks[2] = "WEDGE6", np.array([[4, 8, 10, 5, 9, 11], [4, 10, 6, 5, 11, 7]])
    write_exodus(tmp_path / "in.e", points, blocks, [0], {"u": points[None, :, 0]})
    command("recover", tmp_path / "in.e", "-o", tmp_path / "in.msh")
    files = [
        f"{source}_out{e}" for source in ("e", "msh") for e in (".vtu", ".vtk", ".vtm", ".xmf")
    ]
    for file in files:
        command("recover", tmp_path / f"in.{file.partition('_')[0]}", "-o", tmp_path / file)
    # A VTK file keeps its cells, and Gmsh gets right-handed ones back.
    command("recover", tmp_path / files[0], "-o", tmp_path / "again.vtu")
    command("recover", tmp_path / files[0], "-o", tmp_path / "again.msh")
    close(tpgrad.read(tmp_path / "again.msh").cells, tpgrad.read(tmp_path / "in.e").cells)
    results, _ = in_paraview(f"""
for file in {[*files, "again.vtu"]}:
    source = XDMFReader(FileNames=[file]) if "xmf" in file else OpenDataFile(file)
    total = servermanager.Fetch(IntegrateVariables(source))
    results[file] = total.GetCellData().GetArray("Volume").GetValue(0)
""")
    close([results[file] for file in [*files, "again.vtu"]], 2)
