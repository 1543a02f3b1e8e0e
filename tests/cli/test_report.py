"""What the command picks by default, and what it says."""

import numpy as np
import pytest

import tpgrad
from tests.formats.solver_files import write_pvd
from tests.meshes import cell_list, curved, exploded, high_order, smooth, with_field

TAGS = [
    "process rank",
    "boundary_indicator",
    "origNodeNums",
    "Facet tags",
    "subdomain",
    "cellLevel",
]
TAGS += ["SV_DPM_PARTITION", "material", "manifold_id"]
FIELDS = ["Mach number", "water level", "error indicator", "voltage", "grain_rank_fraction"]


def lines(printed, label):
    return [line[9:] for line in printed.splitlines() if line.startswith(label)]


def test_tags_are_left_out_and_named(tmp_path, command):
    mesh = cell_list(curved(4, 4))
    mesh.cell_data.update(dict.fromkeys([*TAGS, *FIELDS[:-1]], np.arange(9.0)))
    mesh.cell_data[FIELDS[-1]] = np.arange(9) / 9
    mesh.save(tmp_path / "in.vtu")
    printed = command("recover", tmp_path / "in.vtu")
    added = set(tpgrad.read(tmp_path / "in_recovered.vtu").array_names) - set(mesh.array_names)
    assert added == {f"{name}_gradient" for name in FIELDS}
    assert lines(printed, "Left out") == [f"{', '.join(TAGS)}; -f names a field to use"]
    assert "Facet tags_gradient" in tpgrad.recover(mesh, "Facet tags").array_names


def test_a_tag_serves_only_if_there_is_nothing_else():
    mesh = cell_list(curved(4, 4))
    mesh.cell_data["material"] = np.arange(9.0)
    with pytest.warns(tpgrad.TpgradWarning, match="nothing but tags"):
        assert "material_gradient" in tpgrad.recover(mesh).array_names
    mesh["counts"] = np.arange(16)
    assert "material_gradient" not in tpgrad.recover(mesh).array_names


def test_fields_that_jump_in_different_places_share_one_mesh_line_and_one_note(tmp_path, command):
    def step(cut):
        mesh = with_field(exploded(cell_list(curved(6, 6)))[0])
        for index, name in enumerate("abc"):
            mesh[name] = mesh["u"] + (np.arange(mesh.n_points) < 4 * (index + cut))
        return mesh

    printed = command(
        "recover", write_pvd(tmp_path / "run.pvd", {0.5: step(1), 2: step(3)}), "--estimate"
    )
    assert len(lines(printed, "Mesh")) == 1
    (note,) = lines(printed, "Note")
    assert note.startswith("at time 0.5 and at 1 later step, 'a' jumps at 3 repeated points")
    assert note.endswith("likewise 'b', 'c'")
    assert lines(printed, "Time") == [
        "2 steps, from 0.5 to 2; the figures below are for the last step, at time 2"
    ]
    total = tpgrad.estimate_error(step(3)["u"], step(3)).total
    assert f"u: error {total:.4g}," in printed


def test_the_method_is_the_one_that_ran(tmp_path, command):
    mesh = with_field(high_order(curved(7, 7), 23, 2))
    mesh.cell_data["c"] = smooth(mesh.cell_centers().points)
    mesh.save(tmp_path / "in.vtu")
    printed = command("recover", tmp_path / "in.vtu")
    assert "Method   spr, for u\n         differences between cell centres, for c\n" in printed
    with_field(cell_list(curved(4, 4))).save(tmp_path / "in.vtu")
    printed = command("recover", tmp_path / "in.vtu", "--estimate")
    assert "Method   biorthogonal\n         ppr, for the estimate\n" in printed
