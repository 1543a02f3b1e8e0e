"""The two filters on three ranks of `pvbatch`, beside the library on the whole mesh."""

import shutil

import numpy as np
import pyvista

import tpgrad
from tests.cutting import GHOSTS, assert_same, partition, write_pvtu
from tests.meshes import DATA, cell_list, close, curved, jittered, l_shape, structured
from tests.openfoam import annulus
from tests.pieces.test_same_numbers import with_fields
from tests.tutorials import decomposed

# Each rank writes its own part, or the first block of that, and the names of its patches.
SAVING = """


def keep(source, name, time=None):
    before = dict(globals())  # the script below pours NumPy's names into ours
    named = ProgrammableFilter(Input=source, CopyArrays=1)
    named.Script = '''
names = inputs[0].VTKObject.GetFieldData().GetAbstractArray("patch_names")
from vtkmodules.vtkParallelCore import vtkMultiProcessController as Controller
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter
rank, append = Controller.GetGlobalController().GetLocalProcessId(), vtkAppendFilter()
for block in inputs[0] if inputs[0].IsA("vtkCompositeDataSet") else [inputs[0]]:
    if block.GetNumberOfCells():
        append.AddInputData(block.VTKObject)
        break
if names:
    listed = map(names.GetValue, range(names.GetNumberOfValues()))
    open(f"{NAME}_{rank}.txt", "w").write(" ".join(listed))
if append.GetTotalNumberOfInputConnections():
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputConnection(append.GetOutputPort())
    writer.SetFileName(f"{NAME}_{rank}.vtu")
    writer.Write()
'''.replace("{NAME}", name)
    named.UpdatePipeline(time)
    globals().update(before)
"""


def saved(folder, name):
    """The ranks' parts of a result, without their ghosts."""
    parts = [pyvista.read(file) for file in sorted(folder.glob(f"{name}_?.vtu"))]
    own = (p.extract_cells(p.cell_data[GHOSTS] == 0) if GHOSTS in p.cell_data else p for p in parts)
    return pyvista.MultiBlock(list(own))


def check_walls(folder, name, expected, atol=1e-9):
    assert_same(saved(folder, name), expected, atol)
    names = [file.read_text().split() for file in folder.glob(f"{name}_?.txt")]
    assert names == [list(expected.field_data["patch_names"])] * 3


def test_both_filters_give_the_serial_numbers(in_paraview, tmp_path):
    random, bent = np.random.default_rng(0), with_fields(l_shape(curved(24, 20, 3)))
    block, grid = (
        with_fields(cell_list(jittered(20, 16, 3))),
        with_fields(structured(jittered(3, 16, 40))),
    )
    files = {
        "plain": write_pvtu(tmp_path / "a.pvtu", bent, partition(bent, 5, random)),
        "ghosts": write_pvtu(tmp_path / "b.pvtu", bent, partition(bent, 3, random), 1, stale=0),
        "empty": write_pvtu(tmp_path / "c.pvtu", block, partition(block, 2, random)),
        "serial": tmp_path / "d.vtu",
        "extents": tmp_path / "e.vts",
    }
    block.save(files["serial"])
    grid.save(files["extents"])
    _, log = in_paraview(
        SAVING
        + f"""
for name, file in { {name: file.name for name, file in files.items()} }.items():
    source = OpenDataFile(file)
    keep(GradientRecovery(Input=source, Field=["POINTS", "u"], Regions="zone"), name + "_u")
    keep(GradientRecovery(Input=source, Field=["CELLS", "c"], Estimate=1), name + "_c")
    keep(WallQuantities(Input=source, Field=["POINTS", "u"]), name + "_wall")
keep(WallQuantities(Input=source, Field=["CELLS", "c"], Patches="imax"), "one")
""",
        ranks=3,
    )
    assert not log
    for (name, file), mesh in zip(files.items(), [bent, bent, block, block, grid], strict=True):
        assert len(saved(tmp_path, f"{name}_u")) == {"empty": 2, "serial": 1}.get(name, 3)
        assert_same(saved(tmp_path, f"{name}_u"), tpgrad.recover(mesh, "u", regions="zone"))
        assert_same(saved(tmp_path, f"{name}_c"), tpgrad.recover(mesh, "c", estimate=True))
        check_walls(tmp_path, f"{name}_wall", tpgrad.wall(file, "u"))
    check_walls(tmp_path, "one", tpgrad.wall(grid, "c", "imax"))


def test_openfoam_by_processor_and_by_block(in_paraview, tmp_path):
    annulus(8).solve(case := tmp_path / "case")
    (decomposed(case, (2, 2, 1)) / "case.foam").touch()
    export = shutil.copytree(DATA / "openfoam" / "spheres", tmp_path / "spheres") / "spheres.vtm"
    script = """
case = OpenFOAMReader(FileName="case/case.foam", CaseType="Decomposed Case")
case.MeshRegions = [own for own in case.MeshRegions.Available if not own.startswith("group")]
time = (list(case.TimestepValues) or [0])[-1]
for name, source in ("case", case), ("export", OpenDataFile("spheres/spheres.vtm")):
    keep(GradientRecovery(Input=source, Field=["CELLS", "T"]), name + "{0}", time)
    keep(WallQuantities(Input=source, Field=["CELLS", "T"]), name + "{0}_wall", time)
"""
    for ranks in 1, 3:
        assert not in_paraview(SAVING + script.format(ranks), ranks)[1]
    assert_same(saved(tmp_path, "case3"), saved(tmp_path, "case1"), names=["T_gradient"])
    for name in "case", "export":
        check_walls(tmp_path, f"{name}3_wall", saved(tmp_path, f"{name}1_wall")[0])
    close(
        saved(tmp_path, "export3")[0]["T_gradient"],
        tpgrad.recover(export, "T")[0]["T_gradient"],
        1e-3,
    )


def test_a_refusal_on_one_rank_ends_the_work_on_all(in_paraview, tmp_path):
    mesh = with_fields(l_shape(curved(60, 8)))
    labels = (mesh.cell_centers().points[:, 0] * 2.5).astype(int)
    mesh.cell_data["E"] = np.ones(mesh.n_cells)
    mesh["E"][mesh.cell_centers().points[:, 0].argmax()] = -1
    mesh["U"] = mesh.points * [1, 2, 0]
    write_pvtu(tmp_path / "in.pvtu", mesh, labels)
    _, log = in_paraview(
        SAVING
        + """
solid = dict(Field=["POINTS", "U"], Stress=1, Young="E", Poisson="0.3", Plane="stress")
recovery = GradientRecovery(Input=OpenDataFile("in.pvtu"), **solid)
keep(recovery, "refused")
recovery.Young = "2"
keep(recovery, "mended")
""",
        ranks=3,
    )
    assert (log.count("young must be"), "Traceback" in log) == (1, False)
    assert (len(saved(tmp_path, "refused")), len(saved(tmp_path, "mended"))) == (0, 3)


def test_the_mesh_is_analysed_again_only_when_it_changes(in_paraview, tmp_path):
    entries, steps = "", []
    for time, scale in enumerate([1, 1, 2]):
        mesh = with_fields(l_shape(curved(30, 8)))
        mesh["u"] *= 1 + time
        labels = (mesh.cell_centers().points[:, 0] * 2.5).astype(int)
        mesh.points[mesh.points[:, 0] > 1, 1] *= scale  # on the last rank alone
        write_pvtu(tmp_path / f"s{time}.pvtu", mesh, labels)
        entries += f'<DataSet timestep="{time}" file="s{time}.pvtu"/>'
        steps.append(mesh)
    (tmp_path / "run.pvd").write_text(
        f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
    )
    script = """
from tpgrad.mesh.survey import Survey
surveys, start = [], Survey.__init__
Survey.__init__ = lambda *given: surveys.append(1) or start(*given)
source = OpenDataFile("run.pvd")
for name, kind in ("u", GradientRecovery), ("wall", WallQuantities):
    own, results[name] = kind(Input=source, Field=["POINTS", "u"]), []
    for time in range(3):
        surveys.clear()
        keep(own, f"{name}{time}", time)
        results[name].append(len(surveys))
"""
    for ranks, counts in (1, [1, 0, 1]), (3, [2, 0, 1]):
        results, log = in_paraview(SAVING + script, ranks)
        assert (results["u"], results["wall"], log) == (counts, counts, "")
        for time, mesh in enumerate(steps):
            assert_same(saved(tmp_path, f"u{time}"), tpgrad.recover(mesh, "u"))
            assert_same(saved(tmp_path, f"wall{time}"), tpgrad.wall(mesh, "u"))
