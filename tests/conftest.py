import os
import shutil
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from tpgrad import compiled
from tpgrad.cli import main
from tpgrad.plotting import backend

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
    """Even once a kernel is loaded, so that `with_kernels` has something to be compared with."""
    monkeypatch.setattr(compiled, "SMALLEST_WORK", compiled.MINIMUM_WORK)


@pytest.fixture
def with_kernels(monkeypatch):
    """Call a function with every input, however small, sent through the compiled kernels."""

    def call(function, *arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(compiled, "MINIMUM_WORK", 1)
            patch.setattr(compiled, "COMPILING_WORK", 1)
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
