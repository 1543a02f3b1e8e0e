"""Hard meshes, cut at random, give the numbers of the whole."""

import os
import re
import warnings

import numpy as np
import pytest
import pyvista

import tpgrad
from tests import cutting
from tests.cutting import assert_same, in_pieces, partition, write_pvtu, write_structured
from tests.hard_meshes import KINDS, draw, graded, polar
from tests.meshes import (
    bend,
    cell_list,
    close,
    curved,
    high_order,
    jittered,
    l_shape,
    lattice,
    scrambled,
    structured,
    uneven,
    with_inner_nodes,
    with_polyhedra,
)

# Each is several halos across, so that a halo too shallow would show.
MESHES = {
    kind: lambda seed, kind=kind: draw(kind, seed, 3).mesh for kind in KINDS if kind != "coarse"
}
MESHES |= {
    "curved": lambda seed: draw("curved", seed, 2).mesh,
    "quadratic": lambda seed: draw("quadratic", 2 * seed, 6).mesh,
    "hanging": lambda seed: draw("hanging", 2 * seed, 2).mesh,
    "rough block": lambda seed: scrambled(cell_list(jittered(22, 16, 2 + seed % 3)), seed)[0],
    "rough L": lambda seed: l_shape(jittered(30, 30)),
    "straight block": lambda seed: cell_list(
        lattice(uneven(30, seed), uneven(25), *[uneven(3)] * (seed % 2))
    ),
    "straight L": lambda seed: l_shape(lattice(uneven(30, seed), uneven(25))),
    "straight quadratic": lambda seed: high_order(
        lattice(*[with_inner_nodes(uneven(22), [0, 0.5, 1])] * 2), 28, 2
    ),
}
CALLS = [
    ("u", {}),
    ("c", {}),
    ("u", {"regions": "zone", "method": "auto"}),
    ("u", {"estimate": True, "mark": 0.4}),
    ("c", {"estimate": True, "regions": "zone"}),
    ("c", {"at": "cells", "method": "ppr"}),
    ("u", {"method": "spr"}),
    ("c", {"derive": ["hessian", "nodal"], "limit": True}),
]
# Each cut mesh gets so many of them, in rotation. A longer run takes all.
CALLS_EACH = int(os.environ.get("CALLS_EACH", "2"))


def with_fields(mesh):
    centres = np.asarray(mesh.cell_centers().points, float)
    mesh["u"], mesh.cell_data["c"] = np.sin(mesh.points @ [3.0, 2, 1]), np.sin(centres @ [3, 2, 1])
    mesh.cell_data["zone"] = (centres[:, 0] > np.median(centres[:, 0])).astype(np.int32)
    return mesh


def cut_at_random(kind, seed, folder):
    """The whole mesh, and its file: with ghosts or without, and some cells astray or none."""
    random = np.random.default_rng([seed, list(MESHES).index(kind)])
    mesh = with_fields(MESHES[kind](seed))
    labels = partition(mesh, random.integers(2, 6), random, random.choice([0, 0.01]))
    return mesh, write_pvtu(folder / "in.pvtu", mesh, labels, random.integers(3), stale=0)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", tpgrad.TpgradWarning)
        return function(*arguments, **options), [str(own.message) for own in caught]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", MESHES)
def test_in_turn(kind, seed, tmp_path):
    mesh, source = cut_at_random(kind, seed, tmp_path)
    first = list(MESHES).index(kind) + 4 * seed
    for field, options in (CALLS[(first + step) % len(CALLS)] for step in range(CALLS_EACH)):
        expected, notes = quietly(tpgrad.recover, mesh, field, **options)
        found, own_notes = quietly(in_pieces, source, field, **options)
        # Two differences in a row magnify the rounding in a layer 10⁴ times thinner than long.
        assert_same(found, expected, 1e-7 if "derive" in options else 1e-9)
        assert bool(own_notes) == bool(notes), (own_notes, notes)


@pytest.mark.parametrize("kind", MESHES)
def test_walls(kind, tmp_path, command):
    _, source = cut_at_random(kind, 1, tmp_path)
    flags = "-f", "uc"[len(kind) % 2], "--coefficient", "2"
    joined = command("wall", source, *flags, "-o", tmp_path / "joined.vtu")
    printed = command("wall", source, *flags, "-o", tmp_path / "out.pvtu")
    found, expected = (pyvista.read(tmp_path / name) for name in ("out.pvtu", "joined.vtu"))
    assert_same(found, expected)
    assert list(found.field_data["patch_names"]) == list(expected.field_data["patch_names"])
    # The front and the back of a thin mesh tie for the peak, with opposite signs.
    sign, end = ("", "Largest") if kind == "thin" else ("-?", "Wrote")
    numbers = (
        re.findall(sign + r"\d[\d.e+-]*", own.split("Flux")[1].split(end)[0])
        for own in (printed, joined)
    )
    close(*(np.array(own, float) for own in numbers), 1e-8)


def test_polyhedra(tmp_path):
    mesh = with_fields(with_polyhedra(jittered(20, 14, 4)))
    source = write_pvtu(tmp_path / "in.pvtu", mesh, partition(mesh, 3, np.random.default_rng(0)))
    assert_same(in_pieces(source), tpgrad.recover(mesh))


def test_a_halo_too_shallow_would_show(tmp_path, monkeypatch):
    monkeypatch.setattr("tpgrad.api.in_pieces.rings", lambda *_: 1)
    mesh, source = cut_at_random("rough L", 0, tmp_path)
    with pytest.raises(AssertionError, match="c_gradient"):
        assert_same(quietly(in_pieces, source, "c")[0], tpgrad.recover(mesh, "c"))


GRIDS = {
    "image": (
        ".pvti",
        lambda: pyvista.ImageData(dimensions=(30, 20, 4), spacing=(0.03, 0.05, 0.1)),
    ),
    "rectilinear": (".pvtr", lambda: pyvista.RectilinearGrid(uneven(30), uneven(20))),
    "rough": (".pvts", lambda: structured(jittered(4, 20, 30))),
    "thin": (".pvts", lambda: structured(jittered(2, 20, 30))),
    "ring": (
        ".pvts",
        lambda: structured(bend(polar(1 + graded(19, 5), np.linspace(0, 2 * np.pi, 30)))),
    ),
    "straight in part": (".pvts", lambda: structured(straight_in_part())),
}


def straight_in_part():
    points = lattice(uneven(20), uneven(30))
    points[:, -3:] += 0.003 * np.sin(9 * points[:, -3:, ::-1])
    return points


@pytest.mark.parametrize("ghosts", [0, 2])
@pytest.mark.parametrize("name", GRIDS)
def test_structured_pieces(name, ghosts, tmp_path, command):
    ending, grid = GRIDS[name][0], with_fields(GRIDS[name][1]())
    cuts = [sorted({0, n // 2 * (n > 9), n - 1}) for n in grid.dimensions]
    cuts[np.argmax(grid.dimensions)].insert(1, 3)  # a piece thinner than a halo
    source = write_structured(tmp_path / f"in{ending}", grid, cuts, ghosts, stale=0)
    wide = [("u", {"order": 4})] * (name not in ("ring", "thin"))
    for field, options in CALLS[1::2] if ghosts else CALLS[::2] + wide:
        kind = ".pvtu" if "regions" in options else ending
        found = quietly(in_pieces, source, field, kind, **options)[0]
        assert kind == ".pvtu" or type(found) is type(grid)
        expected = quietly(tpgrad.recover, grid, field, **options)[0]
        assert_same(found, expected)
    assert_same(tpgrad.recover(source), tpgrad.recover(grid))
    command("wall", source, "-f", "u", "-o", tmp_path / "wall.pvtu")
    found, expected = pyvista.read(tmp_path / "wall.pvtu"), tpgrad.wall(grid, "u")
    assert_same(found, expected)
    assert list(found.field_data["patch_names"]) == list(expected.field_data["patch_names"])


def test_the_estimates_total_counts_each_cell_once(tmp_path, command):
    mesh, labels = with_fields(l_shape(curved(25, 25))), np.arange(432) // 110
    source = write_pvtu(tmp_path / "in.pvtu", mesh, labels[: mesh.n_cells], ghosts=2)
    printed = command("recover", source, "-f", "u", "--estimate", "-o", tmp_path / "out.pvtu")
    whole = tpgrad.estimate_error(mesh["u"], mesh)
    assert f"error {whole.total:.4g}, {100 * whole.relative:.3g}%" in printed


@pytest.mark.parametrize(
    "young", [lambda x: 1 + x / 2, lambda x: 1 + (x > 0.5) + x / 100], ids=["graded", "two"]
)
def test_materials_are_those_of_the_whole(young, tmp_path, command):
    """A piece may have so few values of a graded modulus that they would pass for materials."""
    mesh = l_shape(lattice(np.linspace(0, 1, 61), np.linspace(0, 1, 5)))
    x = mesh.cell_centers().points[:, 0]
    mesh["disp"], mesh.cell_data["E"] = np.sin(mesh.points * [2, 3, 0]), young(x)
    source = write_pvtu(tmp_path / "in.pvtu", mesh, (x * 7.5).astype(int) ** 2 // 9)
    solid = {"young": "E", "poisson": 0.3, "plane": "stress"}
    assert_same(
        in_pieces(source, "disp", derive="stress", **solid),
        tpgrad.recover(mesh, "disp", derive="stress", **solid),
    )
    command(
        "wall", source, *(f"--{key}={own}" for key, own in solid.items()), "-o", tmp_path / "w.pvtu"
    )
    assert_same(pyvista.read(tmp_path / "w.pvtu"), tpgrad.wall(mesh, **solid))


def test_a_hole_and_its_rim_across_a_cut(tmp_path, command):
    mesh = with_fields(l_shape(curved(30, 30)))
    mesh["u"][np.linalg.norm(mesh.points - mesh.points[300], axis=1) < 0.12] = np.nan
    labels = (mesh.cell_centers().points[:, 0] > mesh.points[300, 0]).astype(int)
    source = write_pvtu(tmp_path / "in.pvtu", mesh, labels)
    assert_same(in_pieces(source, "u"), tpgrad.recover(mesh, "u"))
    command("wall", source, "-f", "u", "-o", tmp_path / "w.pvtu")
    found, expected = pyvista.read(tmp_path / "w.pvtu"), quietly(tpgrad.wall, mesh, "u")[0]
    assert_same(found, expected)
    assert "rim" in found.field_data["patch_names"]


def test_tagged_faces_may_lie_in_any_piece_and_a_piece_may_be_empty(tmp_path, command):
    volume = with_fields(l_shape(curved(12, 12, 3)))
    faces = volume.extract_surface(
        algorithm="dataset_surface", pass_cellid=False, pass_pointid=False
    )
    faces = faces.extract_cells(
        faces.cell_centers().points[:, 1] < 0.6, pass_cell_ids=False, pass_point_ids=False
    )
    volume.cell_data["physical"] = np.zeros(volume.n_cells, np.int32)
    faces.cell_data["physical"] = np.where(faces.cell_centers().points[:, 0] < 0.5, 10, 9).astype(
        np.int32
    )
    mesh = volume.merge(faces, merge_points=True)
    labels = np.where(mesh.celltypes == 12, 3 * (mesh.cell_centers().points[:, 1] > 0.7), 1)
    source = write_pvtu(tmp_path / "in.pvtu", mesh, labels)
    assert_same(in_pieces(source, "u"), tpgrad.recover(mesh, "u"))
    for patches in [], ["10"], ["other", "9"]:
        command(
            "wall",
            source,
            "-f",
            "u",
            *(f"--patch={own}" for own in patches),
            "-o",
            tmp_path / "w.pvtu",
        )
        found = pyvista.read(tmp_path / "w.pvtu")
        assert_same(found, tpgrad.wall(mesh, "u", patches))
        assert list(found.field_data["patch_names"]) == (patches or ["9", "10", "other"])


def test_a_ghost_beyond_the_boundary_serves_its_neighbours_in_other_pieces(tmp_path):
    mesh = with_fields(l_shape(curved(25, 25)))
    mesh.cell_data[cutting.GHOSTS] = (mesh.cell_centers().points[:, 1] < 0.1).astype(np.uint8)
    source = write_pvtu(
        tmp_path / "in.pvtu", mesh, (mesh.cell_centers().points[:, 0] > 0.4).astype(int)
    )
    assert_same(in_pieces(source, "c"), tpgrad.recover(mesh, "c"))
