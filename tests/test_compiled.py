import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tpgrad
from tests.meshes import close
from tpgrad import compiled

X = np.linspace(0, 1, 1500)


def slope(factor):
    return tpgrad.gradient(factor * np.add.outer(X, X), tpgrad.Grid(X, X)).mean()


def in_new_process(code, **settings):
    result = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | settings, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


LARGE_JOB = """
import numpy as np, tpgrad
x = np.linspace(0, 1, 1500)
for _ in range(2):
    assert np.allclose(tpgrad.gradient(np.add.outer(x, x), tpgrad.Grid(x, x)), 1)
"""
CACHE_HITS = """
from tpgrad.tensor import kernels
print(sum(kernels.three_point(2).stats.cache_hits.values()), tpgrad.compiled.has_compiled())
"""


def test_kernels_are_safe_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        close(list(pool.map(slope, range(12))), range(12))


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_kernels_are_safe_after_fork():
    close(slope(1), 1)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        close(pool.map_async(slope, range(4)).get(60), range(4))


def test_kernels_are_cached_on_disk(tmp_path):
    runs = [in_new_process(LARGE_JOB + CACHE_HITS, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert runs == ["0 True\n", "1 False\n"]


def test_kernels_work_where_no_cache_can_be_written():
    # Permissions do not stop root, so the call by which Numba tries a folder is made to fail.
    read_only = "import numba, tempfile\ndef refuse(**_): raise PermissionError\n"
    read_only += "tempfile.TemporaryFile = refuse"
    assert in_new_process(read_only + LARGE_JOB + CACHE_HITS) == "0 False\n"


def test_large_inputs_work_without_numba():
    in_new_process("import sys; sys.modules['numba'] = None" + LARGE_JOB)


def test_a_small_job_loads_numpy_alone():
    code = "import sys, tpgrad; tpgrad.gradient([0, 1, 4], tpgrad.Grid([0, 1, 2]))"
    code += "; print(*sys.modules)"
    loaded = {name.partition(".")[0] for name in in_new_process(code).split()}
    assert not loaded & {"numba", "scipy", "vtkmodules", "pyvista", "meshio", "dask", "xarray"}


def test_medium_jobs_load_numba_only_once_they_add_up():
    code = "import sys, numpy as np, tpgrad; x = np.linspace(0, 1, 600)\nfor _ in range(3):"
    code += " tpgrad.gradient(np.add.outer(x, x), tpgrad.Grid(x, x)); print('numba' in sys.modules)"
    assert in_new_process(code).split() == ["False", "False", "True"]


def test_the_number_of_threads_can_be_set(monkeypatch):
    monkeypatch.setenv("TPGRAD_THREADS", "3")
    assert compiled.thread_count() == 3
    try:
        tpgrad.set_threads(1)
        assert set(compiled.in_slabs(lambda *_: threading.get_ident(), 100)) == {
            threading.get_ident()
        }
    finally:
        tpgrad.set_threads(None)
    with pytest.raises(tpgrad.TpgradError, match="threads"):
        tpgrad.set_threads(0)
