"""The plugin and the output files, in real ParaView."""

import shutil

import numpy as np
import pyvista

import tpgrad
from tests.api.test_recover import KINDS
from tests.formats.solver_files import write_pvd
from tests.formats.test_writers import NAMES
from tests.meshes import (
    DATA,
    SLOPE,
    TURN,
    cell_list,
    close,
    curved,
    high_order,
    lattice,
    structured,
    with_field,
)
from tpgrad.formats.writers import vtk_files
from tpgrad.formats.writers.kinds import fitting_ending


def check(seen, mesh):
    assert seen["type"] == mesh.GetClassName()
    close(seen["points"], mesh.points)
    assert set(seen["values"]) == set(mesh.array_names)
    for name, values in seen["values"].items():
        close(values, mesh[name], 1e-9)


def with_fields(mesh):
    mesh.cell_data["material"] = (mesh.cell_centers().points[:, 0] > mesh.center[0]).astype(
        np.int32
    )
    mesh.cell_data["c"] = np.sin(mesh.cell_centers().points @ SLOPE)
    return with_field(mesh, lambda p: np.sin(p @ TURN), "U")


def test_the_filter_gives_the_librarys_numbers(in_paraview, tmp_path):
    meshes = {kind: with_fields(make()) for kind, make in KINDS.items() if kind != "turned image"}
    meshes["blocks"] = pyvista.MultiBlock(
        [with_fields(cell_list(part)) for part in (curved(7, 4)[:4], curved(7, 4)[3:])]
    )
    files = {kind: kind + fitting_ending(mesh) for kind, mesh in meshes.items()}
    derived = dict.fromkeys(
        ["Hessian", "Divergence", "Curl", "Strain", "QCriterion", "Estimate"], 1
    )
    settings = [
        (
            {"Field": ["POINTS", "U"], **derived},
            {
                "field": "U",
                "derive": ["hessian", "divergence", "curl", "strain", "q_criterion"],
                "estimate": True,
            },
        ),
        (
            {"Field": ["POINTS", "U"], "Method": "ppr", "Regions": "material"},
            {"field": "U", "method": "ppr", "regions": "material"},
        ),
        (
            {"Field": ["CELLS", "c"], "Method": "auto", "AtCells": 1, "Limit": 1},
            {"field": "c", "method": "auto", "at": "cells", "limit": True},
        ),
        ({"Field": ["CELLS", "c"], "Method": "orthogonal"}, {"field": "c", "method": "orthogonal"}),
    ]
    for kind, mesh in meshes.items():
        tpgrad.write(tmp_path / files[kind], mesh)
    results, log = in_paraview(f"""
for kind, file in {files}.items():
    source = OpenDataFile(file)
    results[kind] = [contents(GradientRecovery(Input=source, **own)) for own, _ in {settings}]
recovery = GradientRecovery(Input=source)
results["offered"] = [list(recovery.GetProperty(name).Available) for name in ("Method", "Regions")]
domain = recovery.GetProperty("Field").SMProperty.FindDomain("vtkSMArrayListDomain")
results["arrays"] = [domain.GetString(i) for i in range(domain.GetNumberOfStrings())]
""")
    assert not log
    for kind, mesh in meshes.items():
        for seen, (_, options) in zip(results[kind], settings, strict=True):
            expected = tpgrad.recover(mesh, **options)
            for pair in (
                zip(seen, expected, strict=True) if kind == "blocks" else [(seen, expected)]
            ):
                check(*pair)
    assert results["offered"] == [
        ["biorthogonal", "orthogonal", "ppr", "spr", "auto"],
        ["None", "c", "material"],
    ]
    assert set(results["arrays"]) == {"U", "c", "material"}
    assert not {"numba", "meshio", "pyvista"} & set(results["modules"])
    assert [path.name for path in (tmp_path / "plugin" / "tpgrad_library").iterdir()] == ["tpgrad"]


def test_the_filter_gives_stress_and_flux(in_paraview, tmp_path):
    mesh = with_fields(KINDS["structured"]())
    flat = with_fields(structured(curved(6, 5)))
    for own in mesh, flat:
        own.cell_data["E"] = 1.0 + own["material"]
        own.point_data.update({name: own["U"][:, i] for i, name in enumerate("ab")})
    mesh.save(tmp_path / "solid.vts")
    flat.save(tmp_path / "flat.vts")
    results, log = in_paraview("""
stress = dict(Field=["POINTS", "U"], Stress=1, VonMises=1, Principal=1, GreenStrain=1)
for name, file, own in [
    ("solid", "solid.vts", dict(Young="E")),
    ("plane", "flat.vts", dict(Young="2e3", Plane="stress", Components="a,b")),
    ("axis", "flat.vts", dict(Young="2e3", Axis="y")),
]:
    source = OpenDataFile(file)
    results[name] = contents(GradientRecovery(Input=source, Poisson="0.3", **stress, **own))
heat = dict(Field=["POINTS", "a"], Flux=1, Coefficient="2*E")
results["flux"] = contents(GradientRecovery(Input=OpenDataFile("solid.vts"), **heat))
""")
    assert not log
    check(results["flux"], tpgrad.recover(mesh, "a", derive="flux", coefficient="2*E"))
    options = {"derive": ["stress", "von_mises", "principal", "green_strain"], "poisson": 0.3}
    check(results["solid"], tpgrad.recover(mesh, "U", young="E", **options))
    check(results["plane"], tpgrad.recover(flat, "a,b", young=2e3, plane="stress", **options))
    check(results["axis"], tpgrad.recover(flat, "U", young=2e3, axis="y", **options))


def test_walls_and_polyhedra(in_paraview, tmp_path):
    export = shutil.copytree(DATA / "openfoam" / "spheres", tmp_path / "spheres") / "spheres.vtm"
    block = with_field(structured(curved(5, 4, 4)))
    block["disp"] = block.points**2
    block.save(tmp_path / "block.vts")
    results, log = in_paraview("""
steel = dict(Input=OpenDataFile("block.vts"), Field=["POINTS", "disp"], Young="2", Poisson="0.3")
results["solid"] = contents(WallQuantities(**steel))
heat = dict(Stress=1, Expansion="0.1", Temperature="u", Reference="2")
results["heated"] = contents(GradientRecovery(**steel, **heat))
own = dict(Field=["POINTS", "u"], Patches="imin, kmax", Coefficient="2")
results["block"] = contents(WallQuantities(Input=OpenDataFile("block.vts"), **own))
source = OpenDataFile("spheres/spheres.vtm")
results["wall"] = contents(WallQuantities(Input=source, Field=["CELLS", "T"]))
results["volume"] = contents(GradientRecovery(Input=source, Field=["CELLS", "T"]))[0]
""")
    assert not log
    steel, heat = {"young": 2, "poisson": 0.3}, {"temperature": "u", "reference": 2}
    traction = tpgrad.wall(block, "disp", **steel)["disp_traction"]
    close(results["solid"]["values"]["disp_traction"], traction)
    heated = tpgrad.recover(block, "disp", derive="stress", expansion=0.1, **steel, **heat)
    close(results["heated"]["values"]["disp_stress"], heated["disp_stress"])
    expected = tpgrad.wall(block, "u", ["imin", "kmax"], coefficient=2)
    close(results["block"]["values"]["u_flux"], expected["u_flux"])
    close(results["wall"]["values"]["T_flux"], tpgrad.wall(export, "T")["T_flux"], 1e-3)
    close(
        results["volume"]["values"]["T_gradient"],
        tpgrad.recover(export, "T")[0]["T_gradient"],
        1e-3,
    )


def test_series_keep_their_times_and_the_filter_follows_them(in_paraview, tmp_path, command):
    times = [0.1, 2.5, 30.0]
    steps = {t: with_field(cell_list(curved(3, 3, 3)), lambda p, t=t: t * p @ SLOPE) for t in times}
    command("recover", write_pvd(tmp_path / "run.pvd", steps))
    results, log = in_paraview("""
saved, given = OpenDataFile("run_recovered.pvd"), OpenDataFile("run.pvd")
for name, source in ("file", saved), ("filter", GradientRecovery(Input=given)):
    times = (saved if name == "file" else given).TimestepValues
    results[name] = [(t, contents(source, t)["values"]["u_gradient"]) for t in times]
""")
    assert not log
    for name in "file", "filter":
        assert [time for time, _ in results[name]] == times
        for time, gradient in results[name]:
            close(gradient, time * SLOPE)


def test_a_refusal_is_one_message(in_paraview):
    _, log = in_paraview(
        "GradientRecovery(Input=Sphere(), Field=['POINTS', 'Normals']).UpdatePipeline()"
    )
    assert "only triangle cells" in log
    assert "Traceback" not in log


def test_paraview_opens_every_output_format(in_paraview, tmp_path, monkeypatch):
    meshes = {f"{kind}{fitting_ending(make())}": make() for kind, make in KINDS.items()}
    meshes |= {
        "legacy.vtk": KINDS["unstructured"](),
        "image.vtk": KINDS["image"](),
        "plane.vtp": pyvista.Plane(),
    }
    meshes |= {
        f"cubic{ending}": high_order(lattice(*[range(4)] * 3), 72, 3) for ending in (".vtu", ".vtk")
    }
    meshes["large.vtu"] = KINDS["unstructured"]()
    for file, mesh in meshes.items():
        mesh.clear_data()
        for name in NAMES:
            with_field(mesh, name=name)
        meshes[file] = tpgrad.recover(with_field(mesh, lambda p: p @ TURN.T, "U"))
        monkeypatch.setattr(vtk_files, "LZ4_FROM", 0 if file == "large.vtu" else 1e9)
        tpgrad.write(tmp_path / file, meshes[file])
    tpgrad.write(tmp_path / "blocks.vtm", pyvista.MultiBlock([meshes["legacy.vtk"]]))
    results, log = in_paraview(
        f"results = {{file: contents(OpenDataFile(file)) for file in {[*meshes, 'blocks.vtm']}}}"
    )
    assert not log
    check(results["blocks.vtm"][0], meshes["legacy.vtk"])
    for file, mesh in meshes.items():
        check(results[file] | {"type": mesh.GetClassName()}, mesh)
        close(results[file]["first cell"], mesh.get_cell(0).points, 1e-5)
        assert results[file]["names"]["U_gradient"] == [f"d{u}/d{x}" for u in "uvw" for x in "xyz"]
    close(results["structured.vts"]["values"]["U_gradient"], TURN.ravel())


def test_a_part_of_the_output_has_the_gradient_of_the_whole(in_paraview, tmp_path):
    grid = with_field(structured(curved(20, 9, 8)))
    grid.save(tmp_path / "grid.vts")
    results, log = in_paraview("""
def recovery():
    return GradientRecovery(Input=OpenDataFile("grid.vts"), Field=["POINTS", "u"])

results["wall"] = contents(ExtractSubset(Input=recovery(), VOI=[0, 7, 0, 0, 0, 19]))
source = recovery()
source.UpdatePipelineInformation()
algorithm = source.GetClientSideObject()
algorithm.UpdatePiece(0, 2, 0)
results["piece"] = describe(algorithm.GetOutputDataObject(0))
""")
    assert not log
    whole = tpgrad.recover(grid)
    assert len(results["wall"]["points"]) == 8 * 20
    assert len(results["piece"]["points"]) < grid.n_points
    for part, count in (results["wall"], None), (results["piece"], 10 * 9 * 8):
        rows = [whole.find_closest_point(point) for point in part["points"][:count]]
        close(part["values"]["u_gradient"][:count], whole["u_gradient"][rows])


def test_the_controls_are_grouped_in_the_order_of_use(in_paraview):
    results, _ = in_paraview("""
proxy = GradientRecovery(Input=Wavelet()).SMProxy
for group in map(proxy.GetPropertyGroup, range(proxy.GetNumberOfPropertyGroups())):
    members = map(group.GetProperty, range(group.GetNumberOfProperties()))
    results[group.GetXMLLabel()] = [member.GetXMLLabel() for member in members]
""")
    assert list(results)[:4] == ["What to differentiate", "Also add", "Strain and stress", "How"]
    assert results["What to differentiate"][0] == "Field"
    assert results["Strain and stress"][-7:-3] == ["Principal", "Young", "Poisson", "Plane"]
    assert results["Strain and stress"][-3:] == ["Expansion", "Temperature", "Reference"]
