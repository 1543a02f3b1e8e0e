"""A damaged file of any format gives a result or one clear error: no crash, hang or traceback."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.formats import mutations
from tests.meshes import ROOT

# For each sample. A longer run, or another seed, finds more.
COUNT, SEED = int(os.environ.get("MUTATIONS", "4")), int(os.environ.get("MUTATION_SEED", "0"))
MODULES = sorted(
    path.stem
    for path in Path(__file__).parent.glob("test_*.py")
    if "\ndef samples(" in path.read_text("utf-8")
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are set by way of /proc")


def test_damaged_files(tmp_path):
    """A fresh process makes the cases, as this one is too large to fork and may have threads."""
    assert len(MODULES) > 10
    command = [sys.executable, "-m", "tests.formats.test_mutations", tmp_path, *MODULES]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="replace")
    assert (done.returncode, done.stdout) == (0, ""), done.stdout + done.stderr[-2000:]


def test_the_harness_sees_each_kind_of_fault(monkeypatch):
    def wrapped(_):
        try:
            return [][0]
        except IndexError as error:
            raise mutations.tpgrad.TpgradError("cannot read it") from error

    for ending, fault in (lambda _: 1 / 0, "traceback"), (wrapped, "in Python's words"):
        monkeypatch.setattr(mutations.tpgrad, "recover", ending)
        assert mutations.fault_of(None).startswith(fault)


if __name__ == "__main__":
    for module in sys.argv[2:]:
        (folder := Path(sys.argv[1], module)).mkdir()
        samples = importlib.import_module(f"tests.formats.{module}").samples(folder)
        for number, (path, damaged) in enumerate(samples):
            for fault in mutations.faults(path, COUNT, damaged, [SEED, number]):
                print(module, number, fault)
