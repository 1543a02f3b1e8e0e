import json
import os
import shutil
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import pyvista
from hypothesis import HealthCheck, settings

from tests.storages import STORAGES
from tpgrad import compiled
from tpgrad.cli import main
from tpgrad.paraview import DEBIAN
from tpgrad.plotting import backend

# For pytest's workers and all that they start. With no core to spare, threads of BLAS only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
matplotlib.use("Agg")
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def small_inputs_use_numpy(monkeypatch):
    """However many came before, so that `with_kernels` has something to be compared with."""
    for name in "CALLING_WORK", "LOADING_WORK":
        monkeypatch.setattr(compiled, name, compiled.THREADING_WORK)


@pytest.fixture
def with_kernels(monkeypatch):
    """Call a function with every input, however small, sent through the compiled kernels."""

    def call(function, *arguments, **options):
        with monkeypatch.context() as patch:
            for name in "CALLING_WORK", "THREADING_WORK", "LOADING_WORK":
                patch.setattr(compiled, name, 1)
            return function(*arguments, **options)

    return call


@pytest.fixture
def command(capfd):
    """Run `tpgrad`, which must succeed in silence on stderr, and return what it printed."""

    def run(*arguments):
        status = main(list(map(str, arguments)))
        out, err = capfd.readouterr()
        assert (status, err) == (0, "")
        return out

    return run


@pytest.fixture
def refusal(capfd):
    """Run `tpgrad`, which must exit with status 2 and one line, and return that line."""

    def run(*arguments):
        status = main(list(map(str, arguments)))
        out, err = capfd.readouterr()
        assert (status, out, err.count("\n")) == (2, "", 1), err
        return err

    return run


@pytest.fixture
def corpus():
    """A folder of files from other programs, which is not part of the project."""
    if not os.environ.get("TPGRAD_CORPUS"):
        pytest.skip("TPGRAD_CORPUS is not set")
    return Path(os.environ["TPGRAD_CORPUS"])


def needs_vtk_as_judge(reason):
    """Skip a test whose expected values, which come from VTK, were others in an old one."""
    if pyvista.vtk_version_info < (9, 7):
        pytest.skip(f"an older VTK {reason}")


def require(available, what):
    """Skip a test that needs what this machine lacks. CI installs everything, so there it fails."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


@pytest.fixture
def renderer():
    require(backend.can_render(), "OpenGL")


@pytest.fixture
def pvpython():
    require(shutil.which("pvpython"), "ParaView")
    return shutil.which("pvpython")


PRELUDE = """
import json, sys
from paraview.simple import *
from vtkmodules.util.numpy_support import vtk_to_numpy

def contents(source, time=None):
    source.UpdatePipeline(time)
    return describe(source.GetClientSideObject().GetOutputDataObject(0))

def describe(data):
    if data.IsA("vtkMultiBlockDataSet"):
        return [describe(data.GetBlock(i)) for i in range(data.GetNumberOfBlocks())]
    both = data.GetPointData(), data.GetCellData()
    listed = [d.GetArray(i) for d in both for i in range(d.GetNumberOfArrays())]
    arrays = {array.GetName(): array for array in listed}
    counts = {name: range(array.GetNumberOfComponents()) for name, array in arrays.items()}
    return {
        "type": data.GetClassName(),
        "points": [data.GetPoint(i) for i in range(data.GetNumberOfPoints())],
        "first cell": vtk_to_numpy(data.GetCell(0).GetPoints().GetData()).tolist(),
        "values": {name: vtk_to_numpy(array).tolist() for name, array in arrays.items()},
        "names": {n: list(map(arrays[n].GetComponentName, counts[n])) for n in arrays},
    }

results = {}
"""
# The ranks talk by shared memory, and Open MPI's own set-up over the loopback alone.
MPI = ["mpirun", "-x", "PYTHONPATH", "--oversubscribe", "--mca", "btl", "self,vader"]
MPI += ["--mca", "oob_tcp_if_include", "lo", "--mca", "mpi_yield_when_idle", "1"]
MPI += ["--allow-run-as-root"] * (hasattr(os, "geteuid") and os.geteuid() == 0)


@pytest.fixture
def in_paraview(pvpython, tmp_path, command):
    """Run a script with the plugin loaded. Returns its `results`, and what ParaView logged.

    With several `ranks`, the script runs on the first, and drives the others.
    """

    def run(script, ranks=1):
        assert "Manage Plugins" in command("paraview-plugin", tmp_path / "plugin")
        load = f"LoadPlugin({str(tmp_path / 'plugin' / 'tpgrad_plugin.py')!r}, ns=globals())\n"
        ending = "\nresults['modules'] = list(sys.modules)"
        ending += "\njson.dump(results, open('results.json', 'w'))"
        (tmp_path / "driver.py").write_text(PRELUDE + load + script + ending, encoding="utf-8")
        # ParaView's Python finds its library through PATH, so the virtual environment must go.
        settings = {"PATH": os.defpath, "HOME": str(tmp_path), "LANG": "C.UTF-8"}
        settings["OPENBLAS_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"]
        settings["PYTHONPATH"] = str(tmp_path / "plugin" / DEBIAN)
        program = [*MPI, "-n", str(ranks), "pvbatch"] if ranks > 1 else [pvpython]
        done = subprocess.run(
            [*program, "driver.py"],
            cwd=tmp_path,
            env=settings,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr
        return json.loads((tmp_path / "results.json").read_text()), done.stdout + done.stderr

    return run


@pytest.fixture(params=[(name, dim) for name in STORAGES for dim in (2, 3)], ids=str)
def along_x(request):
    """From an axis x to a mesh of quads or hexes on it, and the index along x of each point."""
    name, dim = request.param

    def make(x):
        x = np.array(x, float)
        mesh = STORAGES[name]([x, np.array([0.0, 1, 3]), np.array([0.0, 2])][:dim])
        return mesh, np.abs(np.subtract.outer(np.asarray(mesh.points)[:, 0], x)).argmin(axis=1)

    return make
