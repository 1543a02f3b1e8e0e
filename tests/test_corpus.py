"""Files that other programs wrote. They live outside the project, in the folder TPGRAD_CORPUS."""

import numpy as np
import pytest
import pyvista

import tpgrad
from tests.hard_meshes import auto_over_the_better, centres, gradient_of, with_vtk
from tests.meshes import SLOPE, close, smooth, smooth_gradient, with_field
from tpgrad.adapters import datasets
from tpgrad.adapters.geometry import stored_geometry
from tpgrad.mesh.survey import Survey

pytestmark = pytest.mark.filterwarnings("ignore:.*does not suit")

WITH_FIELDS = [
    "curvilinear_combustor.vts",
    "dealii_annulus_lagrange_quad.vtu",
    "dealii_shell_lagrange_hex.vtu",
    "exodus_disk_reactor.ex2",
    "ferrite_adaptive.vtu",
    "image_iron_protein.vtk",
    "image_sedov_celldata.vti",
    "mfem_fichera_hex27.vtk",
    "moose_thermal_quad.e",
    "moose_two_blocks_quad.e",
    "notch_hex20_wedge.vtu",
    "ogs_elder_xdmf/elder.xdmf",
    "ogs_layers_quad.vtu",
    "ogs_parallel_series/square_1e1_neumann.pvd",
    "openfoam_cylinder_hex_wedge.vtu",
    "plot3d_multiblock/multi.p3d",
    "plot3d_multiblock/multi-bin.xyz",
    "rectilinear_flow.vtk",
    "rectilinear_geodynamics.vtr",
    "tecplot_collapsed_hex.dat",
    "tecplot_one_line_header.vec",
    "trixi_amr_pixels.vtu",
]
MESHES_ONLY = ["gmsh22_cube_hex.msh", "gmsh41_disc_quad9.msh", "med_box_hex.med"]
OTHER_MESHES = [
    "cgns_stretched_zones.cgns",
    "ensight_naca/naca.bin.case",
    "fluent_room/room.cas.h5",
    "moose_adaptive_series/esm_out.e",
    "vtkhdf_crushed_can.hdf",
]


def blocks(mesh):
    return list(mesh) if isinstance(mesh, pyvista.MultiBlock) else [mesh]


@pytest.mark.parametrize("name", WITH_FIELDS + MESHES_ONLY)
@pytest.mark.parametrize("method", ["biorthogonal", "orthogonal", "ppr", "spr"])
def test_a_linear_field_comes_back_exact(corpus, tmp_path, name, method):
    mesh = tpgrad.read(corpus / name)
    for block in blocks(mesh):
        with_field(block, lambda points: points @ SLOPE, "linear")
    tpgrad.write(tmp_path / "out.vtm", tpgrad.recover(mesh, "linear", method=method))
    for given, saved in zip(blocks(mesh), pyvista.read(tmp_path / "out.vtm"), strict=True):
        close(saved["linear_gradient"], SLOPE * (np.ptp(given.points, axis=0) > 0))
        assert (type(saved), saved.n_cells) == (type(given), given.n_cells)
        assert set(given.array_names) < set(saved.array_names)


@pytest.mark.parametrize("name", WITH_FIELDS)
def test_a_files_own_fields_go_through_the_command(corpus, tmp_path, command, name):
    assert "Method" in command("info", corpus / name)
    command("recover", corpus / name, "-o", tmp_path / "out.pvd")
    for block in blocks(tpgrad.read(tmp_path / "out.pvd")):
        gradients = [block[array] for array in block.array_names if array.endswith("_gradient")]
        assert gradients
        if "CHC" in block.array_names:  # PIV rejected these vectors, so they are holes
            assert np.isnan(block["U m/s_gradient"][block["CHC"] < 0]).all()
            assert np.isfinite(block["U m/s_gradient"][block["CHC"] > 0]).mean() > 0.99
        else:
            assert all(np.isfinite(gradient).all() for gradient in gradients)


@pytest.mark.parametrize("method", ["biorthogonal", "ppr"])
def test_the_shell_is_exact_in_its_tangent_planes(corpus, method):
    shell = tpgrad.read(corpus / "nastran_hemisphere_shell.bdf")
    gradient, normals = (
        tpgrad.gradient(shell.points @ SLOPE, shell, method=method),
        shell.points / 10,
    )
    close(np.einsum("ij,ij->i", gradient, gradient - SLOPE), 0)
    close(gradient, SLOPE - (normals @ SLOPE)[:, None] * normals, 0.01)


def test_deal_ii_fields_have_their_known_gradient(corpus):
    annulus = tpgrad.recover(tpgrad.read(corpus / "dealii_annulus_lagrange_quad.vtu"), method="ppr")
    close(annulus["square_function_gradient"], 2 * annulus.points, 1e-3)


def test_exodus_equals_vtk_but_for_vtks_faults(corpus):
    ours = tpgrad.read(corpus / "exodus_disk_reactor.ex2")
    theirs = pyvista.read(corpus / "exodus_disk_reactor.ex2")[0][0]
    for name in "Temp", "V":
        close(ours[name][ours.cell_connectivity], theirs[name][theirs.cell_connectivity])


def test_med_hexes_are_right_handed(corpus):
    box = tpgrad.read(corpus / "med_box_hex.med")
    assert (box.compute_cell_sizes()["Volume"][box.celltypes == 12] > 0).all()


def test_two_abaqus_instances_are_refused(corpus, refusal):
    assert "instances" in refusal("info", corpus / "abaqus_two_instances.inp")


def test_quadratic_wedges_survive_gmshs_format(corpus, tmp_path):
    notch = tpgrad.read(corpus / "notch_hex20_wedge.vtu")
    tpgrad.write(tmp_path / "notch.msh", notch)
    assert np.array_equal(tpgrad.read(tmp_path / "notch.msh").cells, notch.cells)


def largest_errors(parts, on_cells, at):
    """Those of `auto` and of VTK, for a smooth field that spans the mesh."""
    low, extent = (
        np.min([b.bounds[::2] for b in parts], 0),
        np.ptp(np.vstack([b.points for b in parts]), axis=0),
    )
    scale = (extent > 0) / extent.max()

    def field(points):
        return smooth((points - low) * scale)

    for block in parts:
        block.clear_data()
        places = centres(block) if on_cells else np.asarray(block.points, float)
        (block.cell_data if on_cells else block.point_data)["u"] = field(places)
    errors = []
    for block in tpgrad.recover(pyvista.MultiBlock(parts), "u", method="auto", at=at):
        exact = gradient_of(
            field, centres(block) if at == "cells" else np.asarray(block.points, float)
        )
        results = block["u_gradient"], with_vtk(block, block["u"], on_cells, at)
        errors.append([np.nanmax(np.linalg.norm(result - exact, axis=1)) for result in results])
    return np.max(errors, axis=0) / scale.max()


def volumes(corpus, name):
    """The cells of the highest dimension. VTK's own readers open what ours do not."""
    if name.endswith(".cgns"):
        with pyvista.vtk_verbosity("off"):
            return [zone["Internal"] for zone in pyvista.read(corpus / name)[0]]
    parts = blocks(
        (pyvista.read if name.endswith((".case", ".h5")) else tpgrad.read)(corpus / name)
    )
    top = max(block.max_cell_dimensionality for block in parts)
    return [
        block
        if block.min_cell_dimensionality == top
        else block.extract_cells([c.dimension == top for c in block.cell])
        for block in parts
    ]


@pytest.mark.filterwarnings("ignore:.*tangled")
@pytest.mark.parametrize("name", WITH_FIELDS + MESHES_ONLY + OTHER_MESHES)
@pytest.mark.parametrize(("on_cells", "at"), [(False, "points"), (True, "cells")])
def test_auto_is_at_least_as_good_as_vtk(corpus, name, on_cells, at):
    ours, theirs = largest_errors(volumes(corpus, name), on_cells, at)
    assert ours <= theirs * (1 + 1e-3)  # they tie where both miss the slope across a single cell


@pytest.mark.filterwarnings("ignore:.*tangled")
@pytest.mark.parametrize(
    "name",
    # On hex20 cells "auto" takes spr, as ppr is unsafe on a solver's values there.
    [name for name in WITH_FIELDS + MESHES_ONLY + OTHER_MESHES if "hex20" not in name],
)
def test_auto_is_close_to_the_better_of_the_default_and_ppr(corpus, name):
    mesh = pyvista.MultiBlock(volumes(corpus, name))
    low, high = np.reshape(mesh.bounds, (3, 2)).T
    scale = (high > low) / (high - low).max()
    assert auto_over_the_better(mesh, lambda points: smooth((points - low) * scale)) < 1.15


def test_cell_values_on_stretched_zones_have_no_spike(corpus):
    ours, _ = largest_errors(volumes(corpus, "cgns_stretched_zones.cgns"), True, "points")
    assert ours < 0.55  # of a gradient of size 3, on zones two cells wide


def test_a_crushed_mesh_has_holes_and_a_note(corpus, tmp_path, command):
    printed = command("recover", corpus / "vtkhdf_crushed_can.hdf", "-o", tmp_path / "can.vtu")
    assert "and 2 more are tangled" in printed
    assert np.isfinite(tpgrad.read(tmp_path / "can.vtu")["DISPL_gradient"]).all()


def test_code_asters_stress_lies_in_its_own_cells_and_places(corpus):
    mesh = tpgrad.read(corpus / "aster_cantilever_gauss.rmed")
    at_gauss, at_nodes = (
        mesh[f"result__SIEF_{kind}"].reshape(-1, 8, 6) for kind in ("ELGA", "ELNO")
    )
    strain = tpgrad.recover(mesh, "result__DEPL", at="cells")["result__DEPL_gradient"][:, 0]
    assert np.corrcoef(at_gauss[..., 0].mean(axis=1), strain)[0, 1] > 0.998
    line = np.array([[1 + 3**0.5, 1 - 3**0.5], [1 - 3**0.5, 1 + 3**0.5]]) / 2
    extrapolated = (np.kron(np.kron(line, line), line) @ at_gauss)[:, [0, 1, 3, 2, 4, 5, 7, 6]]
    close(extrapolated, at_nodes, 1e-12 * np.abs(at_nodes).max())
    xx, yy, zz, xy, xz, yz = at_gauss.mean(axis=1).T
    tensors = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]).T
    result = tpgrad.recover(mesh, "result__SIEF_ELGA", gauss=2, derive="principal", at="cells")
    close(result["result__SIEF_ELGA_principal"], np.linalg.eigvalsh(tensors)[:, ::-1], 1e-3)
    with pytest.raises(tpgrad.TpgradError, match="at the cells' nodes"):
        tpgrad.recover(mesh, "result__SIEF_ELNO", gauss=2)


FLOW_SOLVERS = [
    "cgns_stretched_zones.cgns",
    "ensight_naca/naca.bin.case",
    "fluent_room/room.cas.h5",
    "openfoam_polyhedra.vtu",
]


@pytest.mark.parametrize("name", FLOW_SOLVERS)
def test_the_files_of_flow_solvers_go_through(corpus, name, tmp_path, command):
    assert "Patches" in command("info", corpus / name)
    command("recover", corpus / name, "-o", tmp_path / "out.vtm")
    for leaf in datasets.leaves(pyvista.read(tmp_path / "out.vtm")):
        names = [name for name in pyvista.wrap(leaf).array_names if name.endswith("_gradient")]
        assert names
        assert all(np.isfinite(pyvista.wrap(leaf)[name]).all() for name in names)
    assert "integral" in command("wall", corpus / name, "-o", tmp_path / "wall.vtu")


def test_where_a_value_lies_in_a_thin_curved_cell_is_noted(corpus):
    path, name = corpus / FLOW_SOLVERS[0], "ccfv_cell_coords_1"  # x, at the mean of the corners
    with pytest.warns(tpgrad.TpgradWarning, match="with method 'ppr'"):
        tpgrad.recover(path, name)
    for leaf in datasets.leaves(tpgrad.recover(path, name, method="ppr")):
        close(pyvista.wrap(leaf)[f"{name}_gradient"], [1, 0, 0], 1e-8)


@pytest.mark.filterwarnings("ignore:some cells are so thin")
@pytest.mark.parametrize("name", [FLOW_SOLVERS[0], FLOW_SOLVERS[2]])
def test_finite_volumes_without_face_values_beat_vtk(corpus, name):
    mesh = tpgrad.read(corpus / name)
    volumes, leaves = (
        Survey(stored_geometry(mesh)).finite_volume_view().geometry.mesh,
        list(map(pyvista.wrap, datasets.leaves(mesh))),
    )
    ends, scale = (
        np.cumsum([leaf.n_cells for leaf in leaves]),
        1 / np.ptp(volumes.centres, axis=0).max(),
    )
    values = np.full((2, ends[-1]), np.nan)
    values[:, volumes.cell_ids] = volumes.centres @ SLOPE, smooth(scale * volumes.centres)
    for leaf, (linear, u) in zip(leaves, np.split(values, ends[:-1], axis=1), strict=True):
        leaf.cell_data.update({"linear": linear, "u": u})
    cells = [
        pyvista.wrap(leaf)
        for leaf in datasets.leaves(tpgrad.recover(mesh, ["linear", "u"], at="cells"))
    ]
    spanned = np.ptp(volumes.centres, axis=0) > 0
    close(np.concatenate([leaf["linear_gradient"] for leaf in cells]), SLOPE * spanned, 1e-6)
    theirs = [leaf.compute_derivative("u")["gradient"] for leaf in leaves]
    errors = [
        np.abs(
            np.concatenate(own)[volumes.cell_ids] / scale
            - spanned * smooth_gradient(scale * volumes.centres)
        ).max()
        for own in ([leaf["u_gradient"] for leaf in cells], theirs)
    ]
    assert errors[0] < errors[1] / 2


def test_fluents_wall_values_and_exoduss_side_sets(corpus):
    faces = tpgrad.wall(corpus / "fluent_room" / "room.dat.h5", "SV_U,SV_V")
    assert list(faces.field_data["patch_names"]) == [
        "wall-4",
        "wall-5",
        "wall-6",
        "inlet",
        "outlet",
    ]
    assert tpgrad.read(corpus / "fluent_room" / "room.cas.h5")[0].points.dtype == np.float64
    faces = tpgrad.wall(corpus / "moose_thermal_quad.e", "temperature")
    normals = dict(
        zip(faces.field_data["patch_names"][faces["patch"]], faces["normal"].tolist(), strict=True)
    )
    assert normals == {
        "bottom": [0, -1, 0],
        "right": [1, 0, 0],
        "top": [0, 1, 0],
        "left": [-1, 0, 0],
    }
    close(faces["area"].sum(), 0.3)


@pytest.mark.parametrize("name", WITH_FIELDS + MESHES_ONLY + ["openfoam_polyhedra.vtu"])
def test_the_walls_of_any_mesh_close(corpus, name):
    mesh = tpgrad.read(corpus / name)
    for block in blocks(mesh):
        with_field(block, lambda points: points @ SLOPE, "linear")
    faces = tpgrad.wall(mesh, "linear")
    close(faces["area"] @ faces["linear_flux"], 0, 1e-6 * faces["area"].sum())


def test_an_adaptive_run_has_all_its_steps(corpus, tmp_path, command):
    printed = command(
        "recover", corpus / "moose_adaptive_series/esm_out.e", "-o", tmp_path / "a.pvd"
    )
    assert "with 9 time steps" in printed


def test_every_data_set_goes_through_the_command(corpus, tmp_path, command, renderer):
    indexes = {".case", ".e", ".xdmf", ".pvd", ".p3d"}
    files = [file for file in corpus.glob("*.*") if file.suffix not in (".md", ".inp")]
    files += [file for file in corpus.glob("*/*") if file.suffix in indexes or ".cas." in file.name]
    assert len(files) >= 32
    for file in files:
        has_results = file.name not in [*MESHES_ONLY, "nastran_hemisphere_shell.bdf"]
        tag = command("info", file).partition("Fields")[2].split()[0]
        chosen = [] if has_results else ["-f", tag]
        printed = command("recover", file, "-o", tmp_path / "out.vtm", *chosen)
        labels = [line[:9] for line in printed.splitlines() if line[:4] not in ("    ", "Note")]
        assert len(labels) == len(set(labels))
        command("plot", file, "-o", tmp_path / "out.png", *chosen)
