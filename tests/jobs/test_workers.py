"""Pieces and steps on a real Dask cluster, which listens on this machine's loopback only."""

import os
import signal

import pytest
import pyvista
from distributed import Client, LocalCluster

import tpgrad
from tests.cutting import assert_same, in_pieces
from tests.formats.solver_files import write_pvd
from tests.jobs.test_series import TIMES, slopes, step
from tests.meshes import close
from tests.pieces.test_same_numbers import CALLS, MESHES, cut_at_random, quietly


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **settings) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        yield own


def arm(mark):
    """On a worker: die in the middle of writing a piece, unless another already has."""
    from tpgrad.formats.writers import vtk_files

    write = vtk_files.write_single

    def dying(ending, dataset, file, *rest):
        if not mark.exists():
            mark.touch()
            file.write_bytes(b"half a piece")
            os.kill(os.getpid(), signal.SIGKILL)
        write(ending, dataset, file, *rest)

    vtk_files.write_single = dying


def test_hard_meshes_on_a_cluster_with_a_worker_killed(client, tmp_path):
    client.run(arm, mark := tmp_path / "killed")
    before = set(client.run(os.getpid).values())
    for index, kind in enumerate(MESHES):
        (folder := tmp_path / str(index)).mkdir()
        mesh, source = cut_at_random(kind, 2, folder)
        field, options = CALLS[index % 7]
        found = quietly(in_pieces, source, field, client=client, **options)[0]
        assert_same(found, quietly(tpgrad.recover, mesh, field, **options)[0])
        assert not list(folder.glob(".*"))
    client.wait_for_workers(2, timeout=60)
    assert mark.exists()
    assert set(client.run(os.getpid).values()) != before


def test_steps_on_a_scheduler_that_is_named(client, tmp_path, command, monkeypatch):
    write_pvd(tmp_path / "run.pvd", {time: step(time) for time in TIMES})
    os.truncate(tmp_path / "run4.vtu", 200)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tpgrad.api.recoverer.Recoverer._recovered", None)
    printed = command("recover", "run.pvd", "--scheduler", client.scheduler.address)
    assert "at time 0.5, is left out" in printed
    assert slopes(tmp_path / "run_recovered.pvd") == {time: time for time in TIMES[:4]}
    assert "imin" in command("wall", "run.pvd", "--scheduler", client.scheduler.address)


def test_workers_of_our_own_sum_the_walls(tmp_path, command):
    mesh, source = cut_at_random("rough L", 0, tmp_path)
    command("wall", source, "-f", "u", "--workers", 2)
    found, expected = pyvista.read(tmp_path / "in_wall.vtu"), tpgrad.wall(mesh, "u")
    assert_same(found, expected)
    close(*(own["area"] @ own["u_flux"] for own in (found, expected)))


@pytest.mark.parametrize("on_cluster", [False, True])
@pytest.mark.parametrize("size", [None, 500])
def test_a_lost_piece_is_named_and_the_earlier_output_stays(size, on_cluster, client, tmp_path):
    _, source = cut_at_random("rough L", 0, tmp_path)
    tpgrad.recover_file(source, output := tmp_path / "out.pvtu")
    (tmp_path / "in_1.vtu").unlink() if size is None else os.truncate(tmp_path / "in_1.vtu", size)
    before = {file: file.is_file() and file.read_bytes() for file in tmp_path.rglob("*")}
    with pytest.raises(tpgrad.TpgradError, match=r"in_1\.vtu"):
        tpgrad.recover_file(source, output, client=client if on_cluster else None)
    assert {file: file.is_file() and file.read_bytes() for file in tmp_path.rglob("*")} == before
