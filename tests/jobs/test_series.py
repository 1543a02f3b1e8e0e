"""Long series: which steps are taken, what an interruption leaves, and what `--resume` does."""

import os
import shutil

import numpy as np
import pytest
import pyvista
import xarray

import tpgrad
from tests.cutting import write_pvtu
from tests.formats.foam_case import Box
from tests.formats.solver_files import write_exodus, write_pvd
from tests.meshes import SLOPE, cell_list, close, curved, with_field
from tpgrad.api.recoverer import Recoverer
from tpgrad.cli import main
from tpgrad.jobs.digests import digest

TIMES = [0.1, 0.2, 0.3, 0.4, 0.5]


def step(time):
    return with_field(cell_list(curved(4, 4, 3)), lambda points: time * points @ SLOPE)


@pytest.fixture
def run(tmp_path):
    return write_pvd(tmp_path / "run.pvd", {time: step(time) for time in TIMES})


@pytest.fixture
def worked(monkeypatch):
    """Lists the steps that are recovered. A number in it stops the work at so many."""
    done, recovered = [], Recoverer._recovered

    def counting(*arguments):
        if len(done) - 1 in done[:1]:
            raise KeyboardInterrupt
        done.append(None)
        return recovered(*arguments)

    monkeypatch.setattr(Recoverer, "_recovered", counting)
    return done


def slopes(path):
    """For each time of a `.pvd` file, as PyVista reads it, its gradient over `SLOPE`."""
    reader, found = pyvista.get_reader(path), {}
    for time in reader.time_values:
        reader.set_active_time_value(time)
        ratios = reader.read()[0]["u_gradient"] / SLOPE
        close(ratios, ratios.mean())
        found[time] = round(float(ratios.mean()), 9)
    return found


def files(folder):
    return {
        str(file.relative_to(folder)): file.read_bytes()
        for file in folder.rglob("*")
        if file.is_file()
    }


@pytest.mark.parametrize(
    ("time", "wanted"),
    [
        ("1:4:2", [0.2, 0.4]),
        ("-2:", [0.4, 0.5]),
        ("t=0.3", [0.3]),
        ("t=0.15:0.4", [0.2, 0.3, 0.4]),
        ("t=:0.2", [0.1, 0.2]),
    ],
)
def test_a_range_or_a_time(time, wanted, run, command):
    command("recover", run, f"--time={time}", "-o", output := run.with_name("out.pvd"))
    assert slopes(output) == {own: own for own in wanted}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--time t=0.26", "it has t=0.2 and t=0.3"),
        ("--time t=soon", "is no time"),
        ("--time 7:9", "it has 5, from t=0.1 to t=0.5"),
        ("--time 1:2:0", "is no range"),
        ("--time 0.1:0.3", "times as in t=1:2"),
        ("--time 1:3 -o out.vtu", "name a .pvd"),
        ("--resume -o out.vtu", "nothing to resume"),
        ("-f v", "(at time 0.1)"),
        ("run1.vtu run2.vtu", "quote a pattern"),
    ],
)
def test_refusals(flags, message, run, refusal, monkeypatch):
    monkeypatch.chdir(run.parent)
    before = files(run.parent)
    assert message in refusal("recover", run, *flags.split())
    assert files(run.parent) == before
    assert not [own for own in run.parent.iterdir() if own.is_dir()]


def test_read_takes_a_time(run):
    close(tpgrad.read(run, time="t=0.2")["u"], step(0.2)["u"])


def test_an_interrupt_keeps_the_finished_steps(run, worked, command, capfd):
    worked.append(2)
    assert main(["recover", str(run)]) == 130
    assert "run_recovered.pvd lists 2 finished steps, and --resume" in capfd.readouterr().err
    assert list(slopes(output := run.with_name("run_recovered.pvd"))) == TIMES[:2]
    worked.clear()
    assert "Kept     2 steps" in command("recover", run, "--resume")
    assert (len(worked), slopes(output)) == (3, {time: time for time in TIMES})
    before = files(run.parent)
    command("recover", run, "--resume")
    assert (len(worked), files(run.parent)) == (3, before)


def test_an_earlier_output_stays_whole_until_the_new_one_is(run, worked, command):
    command("recover", run, "-o", output := run.with_name("out.pvd"))
    (run.parent / "out_pvd" / "notes.txt").write_text("mine")
    before, flags = files(run.parent), ["recover", str(run), "-o", str(output), "--method", "ppr"]
    worked[:] = [3]
    assert main(flags) == 130
    assert before.items() < files(run.parent).items()
    worked.clear()
    assert main([*flags, "--resume"]) == 0
    assert (len(worked), list(slopes(output))) == (2, TIMES)
    new = {name for name in files(run.parent) if name.startswith("out")}
    assert new == {"out.pvd", "out_pvd/notes.txt", *(f"out_pvd2/step_000{n}.vtu" for n in range(5))}


def test_resume_does_what_has_changed_is_new_or_is_lost(run, worked, command):
    command("recover", run, "-o", output := run.with_name("out.pvd"))
    step(7).save(run.with_name("run1.vtu"))
    step(0.6).save(run.with_name("more.vtu"))
    run.write_text(
        run.read_text().replace("</Coll", '<DataSet timestep="0.6" file="more.vtu"/></Coll')
    )
    (run.parent / "out_pvd" / "step_0003.vtu").unlink()
    worked.clear()
    command("recover", run, "-o", output, "--resume")
    assert (len(worked), slopes(output)) == (3, {time: time for time in [*TIMES, 0.6]} | {0.2: 7})
    assert len(list((run.parent / "out_pvd").iterdir())) == 6


def test_other_options_keep_nothing(run, worked, command):
    command("recover", run)
    assert "other options" in command("recover", run, "--resume", "--derive", "hessian")
    assert len(worked) == 10


def test_a_step_that_the_solver_deleted_stays_but_not_one_of_another_run(run, command):
    command("recover", run, "-o", output := run.with_name("out.pvd"))
    write_pvd(run, {0.3: step(3), 0.45: step(4)})
    command("recover", run, "-o", output, "--resume")
    assert slopes(output) == {0.1: 0.1, 0.2: 0.2, 0.3: 3, 0.45: 4}


def test_one_file_that_grows_is_told_by_its_content(tmp_path, worked, command):
    mesh = step(1)
    blocks = {1: ("HEX8", mesh.cell_connectivity.reshape(-1, 8))}
    for factors in [1, 2], [1, 5, 3]:
        times = range(len(factors))
        write_exodus(
            tmp_path / "run.e", mesh.points, blocks, times, {"u": np.outer(factors, mesh["u"])}
        )
        worked.clear()
        command("recover", tmp_path / "run.e", "--resume")
    assert (len(worked), slopes(tmp_path / "run_recovered.pvd")) == (2, {0: 1, 1: 5, 2: 3})


@pytest.mark.parametrize("size", [None, 0, 300])
def test_a_cut_last_step_is_left_out_until_it_is_whole(size, run, command):
    last = run.with_name("run4.vtu")
    whole = last.read_bytes()
    last.unlink() if size is None else last.write_bytes(whole[:size])
    assert "the last step, at time 0.5, is left out" in command("recover", run)
    assert list(slopes(output := run.with_name("run_recovered.pvd"))) == TIMES[:4]
    assert "at time 0.4" in command("wall", run, "-o", run.with_name("wall.vtu"))
    last.write_bytes(whole)
    assert "Note" not in command("recover", run, "--resume")
    assert list(slopes(output)) == TIMES


def test_a_cut_step_before_the_last_is_a_fault(run, refusal):
    os.truncate(run.with_name("run2.vtu"), 300)
    assert "run2.vtu" in (message := refusal("recover", run))
    assert "2 finished steps" in message


def test_openfoam_times_that_lack_the_field(tmp_path, command):
    box = Box(tmp_path / "case", [np.arange(4.0)] * 3)
    for time, name in ("1", "T"), ("1.5", "yPlus"), ("2", "T"), ("2.5", "yPlus"):
        box.field(name, lambda points, time=time: float(time) * points[:, 0], time)
    printed = command("recover", box.folder, "-f", "T", "-o", tmp_path / "out.pvd")
    assert "at time 1.5 and 1 later are left out, for want of 'T'" in printed
    assert pyvista.get_reader(tmp_path / "out.pvd").time_values == [1, 2]
    with pytest.warns(tpgrad.TpgradWarning, match="time 2.5 is left out"):
        close(tpgrad.recover(box.folder, "T")[0]["T_gradient"], [2, 0, 0])
    box.field("T", lambda points: 0 * points[:, 0], "2")
    assert "Kept     1 step," in command(
        "recover", box.folder, "-f", "T", "-o", tmp_path / "out.pvd", "--resume"
    )


@pytest.mark.parametrize("states_time", [False, True])
def test_numbered_files_are_a_series(states_time, tmp_path, command):
    for number in 5, 10, 100:
        mesh = step(number)
        if states_time:
            mesh.field_data["TimeValue"] = [number / 1000]
        mesh.save(tmp_path / f"run_{number}.vtu")
    shutil.copy(tmp_path / "run_5.vtu", tmp_path / "run_5_recovered.vtu")
    command("recover", tmp_path / "run_*.vtu")
    assert slopes(tmp_path / "run_recovered.pvd") == {
        n / 1000**states_time: n for n in (5, 10, 100)
    }
    close(tpgrad.read(tmp_path / "run_1*.vtu", time="first")["u"], step(10)["u"])


def test_files_that_differ_in_two_numbers_are_refused(tmp_path, refusal):
    for name in "run_0_0.vtu", "run_0_1.vtu", "run_1_0.vtu":
        step(1).save(tmp_path / name)
    assert "more than one number" in refusal("recover", tmp_path / "run_*.vtu")


def test_steps_in_pieces(tmp_path, worked, command):
    for number in 1, 2, 3:
        write_pvtu(tmp_path / f"s{number}.pvtu", step(number), np.arange(18) % 2)
    flags = "recover", tmp_path / "s*.pvtu", "-o", tmp_path / "out.pvtu"
    assert "out.pvd, with 2 time steps, in 2 pieces" in command(*flags, "--time", ":2")
    write_pvtu(tmp_path / "s1.pvtu", step(9), np.arange(18) % 3)
    worked.clear()
    command(*flags, "--resume")
    assert (len(worked), slopes(tmp_path / "out.pvd")) == (3 + 2, {1: 9, 2: 2, 3: 3})
    assert len(list((tmp_path / "out_pvd").iterdir())) == 4 + 3 + 3


def test_a_change_in_the_middle_of_any_long_array_is_seen():
    values = np.ones(5000)
    changed = np.where(np.arange(5000) == 2500, 9, values)
    assert digest([xarray.DataArray(values)]) != digest([xarray.DataArray(changed)])
