"""The command on pieces: its outputs, its report and its refusals."""

import io
import sys
import weakref

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.cutting import assert_same, write_pvtu
from tests.meshes import close, curved, exploded, l_shape, structured, with_field
from tpgrad.api.recoverer import Recoverer
from tpgrad.cli import main, progress
from tpgrad.formats.readers import limits
from tpgrad.formats.readers.series import Piece


@pytest.fixture
def source(tmp_path):
    mesh = with_field(l_shape(curved(20, 12)))
    return write_pvtu(tmp_path / "in.pvtu", mesh, np.arange(mesh.n_cells) * 3 // mesh.n_cells)


def test_the_default_output_is_still_one_file(source, command):
    assert "in_recovered.vtu" in command("recover", source)


def test_a_second_run_replaces_the_first(source, command):
    for _ in range(2):
        printed = command("recover", source, "-o", output := source.with_name("out.pvtu"))
    assert "out.pvtu, in 3 pieces" in printed
    written = {
        str(own.relative_to(source.parent))
        for own in source.parent.rglob("*")
        if "in" not in own.name
    }
    assert written == {"out.pvtu", "out_pvtu2", *(f"out_pvtu2/piece_{n}.vtu" for n in range(3))}
    gradient = pyvista.read(output).GetPointData().GetArray("u_gradient")
    assert gradient.GetComponentName(1) == "d/dy"
    command("recover", output, "-o", source.with_name("again.pvtu"))
    assert_same(tpgrad.read(source.with_name("again.pvtu")), tpgrad.recover(source))


def test_one_piece_is_in_memory_at_a_time(source, command, monkeypatch):
    seen, read = [], Piece.read

    def watched(self):
        assert not any(reference() for reference in seen)
        seen.append(weakref.ref(dataset := read(self)))
        return dataset

    monkeypatch.setattr(Piece, "read", watched)
    monkeypatch.setattr("tpgrad.formats.readers.series.Series.step", None)
    command("recover", source, "-o", source.with_name("out.pvtu"))
    assert len(seen) == 2 * 3


@pytest.mark.parametrize("ending", [".pvtu", ".pvts"])
def test_a_whole_mesh_is_one_piece(ending, tmp_path):
    grid = with_field(structured(curved(5, 4)))
    tpgrad.write(tmp_path / f"out{ending}", grid)
    close(tpgrad.read(tmp_path / f"out{ending}")["u"], grid["u"])


def test_a_field_that_a_piece_lacks_is_a_hole_there(source):
    piece = pyvista.read(file := source.with_name("in_0.vtu"))
    piece["v"] = piece.points[:, 0]
    piece.save(file)
    found = pyvista.read(tpgrad.recover_file(source, source.with_name("out.pvtu"), "v"))
    close(found["v_gradient"][: piece.n_points], [1, 0, 0])
    assert np.isnan(found["v_gradient"][-1]).all()


def test_a_note_is_given_once_and_names_its_pieces(tmp_path, command):
    mesh = with_field(exploded(l_shape(curved(8, 8)))[0])
    mesh["u"] += np.repeat(np.arange(mesh.n_cells), 4)
    source = write_pvtu(tmp_path / "in.pvtu", mesh, np.arange(mesh.n_cells) % 3)
    printed = command("recover", source, "-o", tmp_path / "out.pvtu")
    assert printed.count("Note") == 1
    assert "in piece 0 and in 2 others, 'u' jumps at" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method orthogonal", "orthogonal needs the whole mesh"),
        ("--no-merge", "needs the whole mesh"),
        ("--order 4", "needs the whole mesh"),
        ("--regions block", "needs the whole mesh"),
        ("-f v", "no field named 'v'"),
        ("-o out.pvts", "cannot hold this kind of mesh"),
        ("--workers 0", "from 1 up"),
        ("--workers 2 --scheduler x", "not allowed with"),
    ],
)
def test_refusals_leave_nothing(flags, message, source, refusal, monkeypatch):
    monkeypatch.chdir(source.parent)
    before = set(source.parent.iterdir())
    assert message in refusal("recover", source, "-o", "out.pvtu", *flags.split())
    assert set(source.parent.iterdir()) == before


@pytest.mark.parametrize(
    ("output", "message"), [("out.vtu", "named .pvtu"), ("out.pvtu", "on piece 0")]
)
def test_want_of_memory_has_its_cure(output, message, source, refusal, monkeypatch):
    monkeypatch.setattr(Recoverer, "_recovered", lambda *_: np.empty(1 << 60, np.uint8))
    assert message in refusal("recover", source, "-o", source.with_name(output))


def test_a_log_shows_progress_by_piece(source, monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    monkeypatch.setattr(progress, "LOG_INTERVAL", -1)
    assert main(["recover", str(source), "-o", str(source.with_name("out.pvtu"))]) == 0
    assert " 63% piece 2 of 3, recovering" in log.getvalue()


def test_pieces_that_fit_only_one_at_a_time_are_not_joined(tmp_path, command, refusal, monkeypatch):
    mesh = with_field(l_shape(curved(80, 60)))
    source = write_pvtu(tmp_path / "in.pvtu", mesh, np.arange(mesh.n_cells) * 3 // mesh.n_cells)
    monkeypatch.setattr(limits, "memory_size", lambda: 1024 * mesh.actual_memory_size)
    assert "out of memory" in refusal("recover", source)
    assert "in 3 pieces" in command("recover", source, "-o", tmp_path / "out.pvtu")
