"""Cell values."""

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.hard_meshes import (
    Problem,
    butterfly,
    centres,
    extruded,
    graded,
    polar,
    refined,
    ring,
)
from tests.meshes import (
    SLOPE,
    bend,
    cell_list,
    close,
    curved,
    exploded,
    high_order,
    jittered,
    l_shape,
    lattice,
    rate,
    smooth,
    smooth_gradient,
    structured,
    uneven,
    with_field,
)
from tests.schemes.test_gradient import MESHES, flat_part, sphere_patch
from tests.storages import cell_values


def even(cells):
    return np.linspace(0, 1, cells + 1)


def zigzag(cells):
    """A block that stays as rough when it is refined."""
    index = lattice(range(cells + 1), range(cells + 1))
    return (index + 0.2 * np.cos(np.pi / 2 * index @ [[1, 2], [2, 3]])) / cells


FAMILIES = {
    "straight": lambda n: pyvista.RectilinearGrid(graded(n, 5), even(n)),
    "curved": lambda n: structured(polar(1 + graded(n, 5), even(n))),
    "rough block": lambda n: structured(zigzag(n)),
    "closed": lambda n: ring(1 + even(n // 2), 4 * n),
    "blocks": lambda n: butterfly(n // 2),
    "rough": lambda n: l_shape(zigzag(n)),
    "thin": lambda n: extruded(butterfly(n // 2), 0.01),
    "hanging": lambda n: refined(n // 2),
    "quadratic": lambda n: high_order(bend(lattice(even(2 * n), even(2 * n))), 23, 2),
}


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("at", ["points", "cells"])
def test_second_order_up_to_the_wall(name, at):
    sizes, errors = (32, 64), []
    for mesh in map(FAMILIES[name], sizes):
        problem = Problem(mesh, lambda p: smooth(p[:, :2]), centres(mesh))
        errors.append(problem.errors(on_cells=True, at=at)[0])
    assert rate(sizes, errors) == pytest.approx(2, abs=0.15)
    assert errors[-1] < 6e-3


def test_second_order_in_3d():
    sizes, errors = (20, 40), []
    for size in sizes:
        mesh = l_shape(bend(lattice(*[even(size)] * 3)))
        errors.append(Problem(mesh, smooth, centres(mesh)).errors(on_cells=True)[0])
    assert rate(sizes, errors) == pytest.approx(2, abs=0.15)
    assert errors[-1] < 0.02


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize(
    "options", [{}, {"edge_order": 1}, {"method": "orthogonal"}, {"method": "ppr"}], ids=str
)
def test_linear_fields_are_exact_and_kernels_agree(name, options, with_kernels):
    mesh = MESHES[name]().extract_cells_by_type([5, 9, 10, 12, 13, 14])
    means = np.array([cell.points.mean(axis=0) for cell in mesh.cell])
    mesh.clear_data()
    mesh.cell_data["linear"], mesh.cell_data["curved"] = means @ SLOPE, np.sin(means)
    result = tpgrad.recover(mesh, **options)
    close(result["linear_gradient"], SLOPE * flat_part(mesh), 1e-9)
    compiled = with_kernels(tpgrad.recover, mesh, **options)
    close(compiled["curved_gradient"], result["curved_gradient"], 1e-9)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("store", [structured, cell_list, l_shape])
def test_a_parabola_is_exact_at_the_walls(dim, store):
    mesh = store(lattice(*[range(8), range(8), range(4)][:dim]))
    mesh.cell_data["u"] = centres(mesh)[:, 0] ** 2
    result = tpgrad.recover(mesh, derive="hessian")
    close(result["u_gradient"], 2 * mesh.points * [1, 0, 0])
    close(result["u_hessian"], 2 * np.eye(9)[0], 1e-9)


@pytest.mark.parametrize("at", ["points", "cells"])
@pytest.mark.parametrize("amount", [0.01, 0.05])
@pytest.mark.parametrize("shape", [(3, 40), (3, 12, 30)], ids=str)
def test_two_uneven_layers_of_long_cells_magnify_no_error(shape, amount, at, with_kernels):
    mesh, dim = cell_list(jittered(*shape, amount=amount)), len(shape)
    middles = mesh.cell_centers().points[:, :dim]
    mesh.cell_data["u"] = smooth(middles)
    mesh.cell_data["noise"] = np.random.default_rng(0).uniform(-1, 1, mesh.n_cells)
    result, theirs = tpgrad.recover(mesh, ["u", "noise"], at=at), mesh.compute_derivative("u")
    if at == "points":
        theirs, middles = theirs.cell_data_to_point_data(), mesh.points[:, :dim]
    errors = [
        np.linalg.norm(own[:, :dim] - smooth_gradient(middles), axis=1).max()
        for own in (result["u_gradient"], theirs["gradient"])
    ]
    assert errors[0] < errors[1] < 2.5
    # Along x, noise of this size has a slope of up to 4 between the layers.
    assert np.abs(result["noise_gradient"][:, 0]).max() < 20
    compiled = with_kernels(tpgrad.recover, mesh, "u", at=at)
    close(compiled["u_gradient"], result["u_gradient"])


def test_results_at_the_cells():
    mesh = with_field(pyvista.RectilinearGrid(uneven(7), uneven(6, 1)), lambda p: p**2, "v")
    mesh.cell_data["c"] = centres(mesh)[:, 0] ** 2
    result = tpgrad.recover(mesh, at="cells", method="ppr", derive=["divergence", "nodal"])
    close(result.cell_data["c_gradient"], 2 * centres(mesh) * [1, 0, 0])
    close(result.cell_data["v_divergence"], 2 * centres(mesh).sum(axis=1))
    assert result.point_data.keys() == ["v", "c_nodal"]


def test_a_higher_order_holds_at_the_centres():
    mesh = pyvista.RectilinearGrid(uneven(9), uneven(6, 1))
    mesh.cell_data["c"] = centres(mesh)[:, 0] ** 4
    result = tpgrad.recover(mesh, at="cells", order=4)
    close(result["c_gradient"][:, 0], 4 * centres(mesh)[:, 0] ** 3)


def test_source_picks_the_array_and_the_report_names_it(tmp_path, command):
    mesh = with_field(structured(curved(5, 5)), lambda p: p[:, 0])
    mesh.cell_data["u"] = centres(mesh)[:, 1]
    for field in "u", None:
        close(tpgrad.recover(mesh, field)["u_gradient"], [1, 0, 0])
        close(tpgrad.recover(mesh, field, source="cells")["u_gradient"], [0, 1, 0])
    mesh.save(tmp_path / "both.vts")
    assert "point values of u; for those on the cells" in command("recover", tmp_path / "both.vts")
    assert "cell values of u" in command("recover", tmp_path / "both.vts", "--source", "cells")
    with pytest.raises(tpgrad.TpgradError, match="'points' or 'cells'"):
        tpgrad.recover(mesh, at="nodes")


@pytest.mark.parametrize("store", [structured, l_shape])
def test_on_a_shell_the_gradient_is_tangential(store):
    mesh = store(sphere_patch(41))
    mesh.cell_data["u"], normals = centres(mesh) @ SLOPE, np.asarray(mesh.points)
    close(tpgrad.recover(mesh)["u_gradient"], SLOPE - (normals @ SLOPE)[:, None] * normals, 0.01)


@pytest.mark.parametrize("points", [curved(6, 5), jittered(5, 4, 4)], ids=["2D", "3D"])
def test_one_value_on_each_cells_own_points_is_a_cell_field(points):
    mesh, _ = exploded(cell_list(points))
    mesh.cell_data["c"] = smooth(centres(mesh))
    mesh["u"] = np.repeat(mesh["c"], 2 ** points.shape[-1])
    expected = tpgrad.recover(mesh, "c", estimate=True)
    with pytest.warns(tpgrad.TpgradWarning, match="it is a cell field"):
        result, direct = tpgrad.recover(mesh, "u", estimate=True), tpgrad.gradient(mesh["u"], mesh)
    close(result["u_gradient"], expected["c_gradient"])
    close(direct, expected["c_gradient"])
    close(result["u_error"], expected["c_error"])
    assert result["u_error"].min() > 0
    close(tpgrad.gradient(mesh["u"], mesh, merge=False), 0)


@pytest.mark.parametrize("blank", [False, True])
def test_a_cell_without_a_value_has_no_error_indicator(blank):
    mesh = structured(curved(8, 7))
    mesh.cell_data["c"], hole = smooth(centres(mesh)), np.isin(range(mesh.n_cells), [14, 15])
    if blank:
        mesh.cell_data["vtkGhostType"] = (32 * hole).astype(np.uint8)
    else:
        mesh["c"][hole] = np.nan
    assert np.array_equal(np.isnan(tpgrad.recover(mesh, estimate=True)["c_error"]), hole)


@pytest.mark.parametrize("store", [structured, l_shape])
def test_a_field_with_no_value_at_all_is_nan(store):
    mesh = store(curved(7, 7))
    mesh.cell_data["c"] = np.full(mesh.n_cells, np.nan)
    assert np.isnan(tpgrad.recover(mesh)["c_gradient"][:, :2]).all()


def test_cell_data(along_x):
    mesh, index = along_x([0, 1, 3])
    values = cell_values(mesh, [0, 1, 3], [0.5, 2])
    close(tpgrad.to_nodes(values, mesh, method="ppr"), np.array([0, 1, 3])[index])
    close(tpgrad.to_nodes(values, mesh), np.array([0.5, 1.5, 2])[index])
    mesh.cell_data["c"] = values if isinstance(mesh, pyvista.DataSet) else [values]
    close(tpgrad.recover(mesh, "c").point_data["c_gradient"], [1, 0, 0])
