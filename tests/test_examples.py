import adapt_to_boundary_layer
import compare_methods
import gradient_along_a_wall
import heat_flux_in_a_block
import pytest
import reproduce_the_paper
import stress_at_a_hole
import two_materials
import vorticity_on_a_curved_grid
import zarr_to_zarr

from tests.meshes import ROOT


def test_the_paper(tmp_path):
    assert reproduce_the_paper.main(tmp_path) == pytest.approx({"met": 2, "broken": 1}, abs=0.05)


def test_the_readmes_first_picture(tmp_path):
    errors = gradient_along_a_wall.main(tmp_path)
    readme = (ROOT / "README.md").read_text("utf-8")
    assert errors["tpgrad"] < errors["ParaView's filter"] / 5
    assert all(f"{error:.1%}" in readme for error in errors.values())


def test_the_manual_has_todays_table_of_methods():
    assert compare_methods.main() in (ROOT / "docs" / "which-method.md").read_text("utf-8")


def test_adapting_beats_uniform_refinement(tmp_path):
    (nodes, error, estimate), (uniform_nodes, uniform_error) = adapt_to_boundary_layer.main(
        tmp_path
    )
    assert nodes < uniform_nodes / 4
    assert error < uniform_error / 5
    assert estimate == pytest.approx(error, rel=0.05)


@pytest.mark.usefixtures("renderer")
class TestWithPictures:
    def test_heat_flux(self, tmp_path):
        assert heat_flux_in_a_block.main(tmp_path) == pytest.approx(
            {"tpgrad": 0.96, "ParaView's filter": 0.84}, abs=0.01
        )

    def test_stress_at_a_hole(self, tmp_path):
        factors = stress_at_a_hole.main(tmp_path)
        assert [factors["quad4"], factors["quad9"]] == pytest.approx([3, 3], rel=0.01)

    def test_vorticity(self, tmp_path):
        errors = vorticity_on_a_curved_grid.main(tmp_path)
        assert errors["tpgrad"] < 0.002 < 0.05 < errors["VTK"]

    def test_two_materials(self, tmp_path):
        mismatch, errors = two_materials.main(tmp_path)
        assert mismatch < 1e-3
        assert errors["with"] < errors["without"] / 3


def test_zarr_to_zarr():
    peak, error = zarr_to_zarr.main(nodes=96, chunk=32)
    assert peak < zarr_to_zarr.MEMORY_LIMIT
    assert error < 1e-10
