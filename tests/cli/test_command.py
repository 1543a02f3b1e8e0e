import io
import os
import re
import shutil
import sys
import weakref
from time import monotonic, sleep

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.formats.solver_files import write_pvd
from tests.hard_meshes import graded
from tests.meshes import (
    DATA,
    SLOPE,
    cell_list,
    close,
    curved,
    high_order,
    l_shape,
    lattice,
    uneven,
    with_field,
)
from tests.test_compiled import in_new_process
from tpgrad.api.recoverer import Recoverer
from tpgrad.cli import main, progress
from tpgrad.formats.readers.series import Series


@pytest.fixture
def heat(tmp_path):
    return shutil.copy(DATA / "arch_curved.vts", tmp_path / "heat.vts")


@pytest.fixture
def series(tmp_path):
    steps = {
        t: with_field(cell_list(curved(4, 4, 3)), lambda p, t=t: t * p @ SLOPE)
        for t in (0.1, 2.0, 30.0)
    }
    return write_pvd(tmp_path / "run.pvd", steps)


@pytest.mark.parametrize("name", ["arch_curved.vts", "plate_graded.vtr", "block_twisted.vtu"])
def test_recover_alone_does_the_sensible_thing(tmp_path, command, name):
    source = shutil.copy(DATA / name, tmp_path / name)
    printed, output = command("recover", source), source.with_stem(source.stem + "_recovered")
    assert all(
        word in printed
        for word in (
            "one structured block",
            "Method   biorthogonal\n",
            "temperature_gradient",
            str(output),
        )
    )
    assert pyvista.read(output) == tpgrad.recover(pyvista.read(source))


def test_options_reach_the_library(tmp_path, command):
    mesh = with_field(l_shape(curved(7, 7)), np.sin, "U")
    mesh.cell_data["material"] = mesh.cell_centers().points[:, 0] > 0.3
    mesh.save(tmp_path / "in.vtu")
    flags = (
        "-f U --method ppr --derive curl --derive hessian --estimate --regions material --mark 0.5"
    )
    printed = command("recover", tmp_path / "in.vtu", "-o", tmp_path / "out.vtu", *flags.split())
    assert "Method   ppr\n" in printed
    expected = tpgrad.recover(
        mesh, "U", method="ppr", derive=["curl", "hessian"], estimate=True, regions="material"
    )
    for name in "U_gradient", "U_curl", "U_hessian", "U_error":
        close(pyvista.read(tmp_path / "out.vtu")[name], expected[name])


def test_a_jump_is_reported(tmp_path, command):
    sides = [
        with_field(cell_list(lattice([x, x + 1], range(3))), lambda p, x=x: p[:, 1] + x)
        for x in (0, 1)
    ]
    pyvista.MultiBlock(sides).save(tmp_path / "crack.vtm")
    assert "'u' jumps at 3 repeated points" in command("recover", tmp_path / "crack.vtm")
    assert "3 repeated points joined" in command("recover", tmp_path / "crack.vtm", "--merge")


@pytest.mark.parametrize("ending", [".vts", ".vtk", ".msh", ".xdmf"])
def test_running_on_its_own_output_is_harmless(heat, command, ending):
    first, second = (heat.with_name(name + ending) for name in ("first", "second"))
    command("recover", heat, "-o", first)
    command("recover", first, "-o", second)
    assert set(tpgrad.read(second).array_names) == set(tpgrad.read(first).array_names)
    close(tpgrad.read(second)["temperature_gradient"], tpgrad.read(first)["temperature_gradient"])


def test_a_series_gets_every_step(series, command):
    assert "3 time steps" in command("recover", series)
    reader = pyvista.get_reader(series.with_name("run_recovered.pvd"))
    assert reader.time_values == [0.1, 2, 30]
    for time in reader.time_values:
        reader.set_active_time_value(time)
        close(reader.read()[0]["u_gradient"], time * SLOPE)


def test_a_single_file_gets_one_step_and_says_so(series, command, refusal):
    assert "only the last step" in command("recover", series, "-o", series.with_name("end.vtu"))
    close(pyvista.read(series.with_name("end.vtu"))["u_gradient"], 30 * SLOPE)
    command("recover", series, "--time", "1")
    close(pyvista.read(series.with_name("run_recovered.vtu"))["u_gradient"], 2 * SLOPE)
    assert ".pvd" in refusal("recover", series, "--time", "all", "-o", series.with_name("end.vtu"))


def test_one_step_is_in_memory_at_a_time(series, command, monkeypatch):
    seen, step = [], Series.step

    def watched(self, index):
        assert not any(reference() for reference in seen)
        dataset = step(self, index)
        seen.append(weakref.ref(dataset))
        return dataset

    monkeypatch.setattr(Series, "step", watched)
    command("recover", series)
    assert len(seen) == 3


def test_a_terminal_gets_a_progress_bar(series, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "DELAY", 1e-3)
    monkeypatch.setattr(progress, "TICK", 1e-3)
    survey = Recoverer._survey_of

    def wait_to_be_seen(*arguments):
        seen, limit = len(terminal.getvalue()), monotonic() + 20
        while len(terminal.getvalue()) == seen and monotonic() < limit:
            sleep(1e-3)
        return survey(*arguments)

    monkeypatch.setattr(Recoverer, "_survey_of", wait_to_be_seen)
    assert main(["recover", str(series)]) == 0
    assert re.search(r"33% .* step 2 of 3, reading", terminal.getvalue())
    terminal.truncate(0)
    assert main(["recover", str(series), "--time", "last"]) == 0
    assert "reading" in terminal.getvalue()


def test_the_input_is_never_replaced(heat, series, command, refusal):
    os.link(heat, heat.with_name("alias.vts"))
    command("recover", series, "-o", output := series.with_name("out.pvd"))
    step = series.with_name("out_pvd") / "step_0000.vtu"
    for source, target in (
        (heat, heat),
        (heat, heat.with_name("alias.vts")),
        (series, series.with_name("run0.vtu")),
        (step, output),
    ):
        assert "would replace the input" in refusal("recover", source, "-o", target)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-f temprature", "did you mean 'temperature'"),
        ("--method zz", "choose from"),
        ("--method ppr --edge-order 1", "has no edge_order"),
        ("--order four", "invalid int"),
        ("--frobnicate", "--help"),
        ("--time 4", "no time step"),
        ("--threads 0", "threads"),
        ("-o out.stl", "keep every field"),
        ("-o out.vti", "use .vts"),
        ("-o out.msh --derive curl", "needs a vector"),
    ],
)
def test_bad_options_are_refused_before_the_work(heat, refusal, monkeypatch, flags, message):
    monkeypatch.chdir(heat.parent)
    monkeypatch.setattr(Recoverer, "_survey_of", None)
    assert message in refusal("recover", heat, *flags.split())
    assert list(heat.parent.iterdir()) == [heat]


def test_an_interrupt_is_one_line(heat, monkeypatch, capfd):
    monkeypatch.setattr(Recoverer, "__call__", lambda *_: os.kill(os.getpid(), 15) or sys.exit(9))
    assert main(["recover", str(heat)]) == 130
    assert capfd.readouterr().err.count("\n") == 1


def test_info(tmp_path, series, command):
    printed = command("info", series)
    assert all(
        part in printed
        for part in ("18 hexahedron cells", "3 × 4 × 4", "3 steps, from 0.1 to 30", "u  on points")
    )
    for x, verdict, method in (
        (np.linspace(0, 1, 40) ** 2, "smoothly graded", "biorthogonal"),
        (uneven(40), "uneven", "ppr"),
    ):
        pyvista.RectilinearGrid(x, x).save(tmp_path / "grid.vtr")
        printed = command("info", tmp_path / "grid.vtr")
        assert f"Spacing  {verdict}" in printed
        assert method in printed.splitlines()[-1]


def test_help_has_examples_and_loads_no_heavy_library():
    code = "import sys, tpgrad.cli\ntry: tpgrad.cli.main(['--help'])\n"
    code += "except SystemExit: print(*sys.modules)"
    printed = in_new_process(code)
    assert "tpgrad recover heat.vtu" in printed
    assert not {"vtkmodules", "scipy", "numba"} & set(printed.split())


@pytest.mark.parametrize(
    ("mesh", "chosen", "is_advised"),
    [
        (pyvista.RectilinearGrid(graded(20, 3), graded(20, 1)), "ppr", False),
        (pyvista.RectilinearGrid(uneven(20), uneven(20)), "ppr", True),
        # Rough only where the cells are small, which the paper's condition does not see.
        (
            pyvista.RectilinearGrid(np.append(uneven(9) / 9, 1 / 9 + graded(20, 4)[1:]), range(3)),
            "ppr",
            True,
        ),
        (l_shape(curved(7, 7)), "mesh lines or ppr", True),
        (high_order(curved(7, 7), 28, 2), "ppr", True),
        (high_order(curved(7, 7), 23, 2), "spr", False),
    ],
)
def test_auto_recover_and_info_agree(tmp_path, command, mesh, chosen, is_advised):
    tpgrad.write(path := tmp_path / "in.vtk", with_field(mesh))
    if chosen in ("ppr", "spr"):
        close(*(tpgrad.gradient(mesh["u"], mesh, method=own) for own in ("auto", chosen)))
    advice = " ".join(command("info", path).split()).rpartition("for point values")[2]
    assert (chosen in advice and "the default" not in advice) == is_advised
    assert (f"--method auto would choose {chosen}" in command("recover", path)) == is_advised
    printed = command("recover", path, "--method", "auto")
    assert f"Method   {chosen}" in printed
    assert "Advice" not in printed
