import numpy as np
import pytest
import pyvista

import tpgrad
from tests.formats.solver_files import (
    TECPLOT,
    TECPLOT_ZONE,
)
from tests.meshes import (
    cells_of,
    close,
    curved,
    in_3d,
)
from tpgrad import TpgradError, TpgradWarning
from tpgrad.formats.readers import open_series, parsing

POINTS = curved(4, 3).transpose(1, 0, 2).reshape(-1, 2)
U, CELLS = POINTS[:, 0] ** 2 / 3, cells_of((3, 4))


def listed(*arrays):
    return "".join(" ".join(map(repr, np.ravel(a).tolist())) + "\n" for a in arrays)


def read(tmp_path, content, **options):
    (tmp_path / "flow.dat").write_text(content)
    return tpgrad.read(tmp_path / "flow.dat", **options)


BY_POINT, BY_BLOCK = listed(*np.c_[POINTS, U]), listed(*POINTS.T, U)
ZONES = [
    f"ZONE I=4, J=3\n{BY_POINT}",
    f'zone t="ZONE a, I=9" i = 4 j = 3 f = block\n{BY_BLOCK}',
    f"ZONE\nSTRANDID=1, SOLUTIONTIME=2.5\nI=4 J=3 K=1 ZONETYPE=Ordered DATAPACKING=POINT\n"
    f'DT=(DOUBLE DOUBLE DOUBLE )\nAUXDATA I="7"\n{BY_POINT}TEXT X=1, Y=2, T="a note"\n',
    f"ZONE NODES=12, ELEMENTS=6, ZONETYPE=FEQUADRILATERAL, DATAPACKING=BLOCK\n"
    f"{BY_BLOCK}# a comment\n{listed(*CELLS + 1)}",
    f"ZONE N=12 E=6 F=FEPOINT ET=QUADRILATERAL\n{BY_POINT.replace(' ', ', ')}{listed(*CELLS + 1)}",
]


@pytest.mark.parametrize("zone", ZONES, ids=range(len(ZONES)))
@pytest.mark.parametrize(
    "header",
    [
        "VARIABLES = X, Y, u\n",
        'TITLE = "C:\\runs\\"\nVARIABLES = "X [m]"\n"Y [m]"\n"u"\nVARAUXDATA 3 Unit="K"\n',
        'TITLE="a \\"ZONE\\" b" VARIABLES="x mm", "y mm", "u", DATASETAUXDATA Made="PIV" ',
    ],
)
def test_the_forms_of_headers_and_zones(tmp_path, header, zone):
    mesh = read(tmp_path, header + zone)
    assert (mesh.array_names, mesh.n_cells) == (["u"], 6)
    assert np.array_equal(mesh.points, in_3d(POINTS))
    assert np.array_equal(mesh["u"], U)


def test_fields_named_like_indices_or_coordinates_stay_fields(tmp_path):
    rows = listed(*np.c_[POINTS, 0 * U, U, 2 * U, 3 * U])
    solid = read(tmp_path, f"VARIABLES = X Y Z U K I\nZONE I=4 J=3\n{rows}")
    with pytest.warns(TpgradWarning, match="'Z' is read as a field"):
        plane = read(tmp_path, f'VARIABLES = X Y T "Z Vorticity" Z J\nZONE I=4 J=3\n{rows}')
    for mesh, name in (solid, "K"), (plane, "Z"):
        assert np.array_equal(mesh.points, in_3d(POINTS))
        close(mesh[name], 2 * U)


def test_fortrans_numbers():
    close(parsing.numbers(b"1.5D+02, 3*0 2*-1.d-1\n1.0+100 nan")[:6], [150, 0, 0, 0, -0.1, -0.1])
    assert parsing.numbers(b"1.0+100 1e-100").tolist() == [1e100, 1e-100]
    with pytest.raises(TpgradError, match=r"'1\.2\.3' where a number"):
        parsing.numbers(b"1 1.2.3")


def test_steps_that_share_a_mesh_beside_a_static_zone(tmp_path):
    shape = "N=12 E=6 ZONETYPE=FEQUADRILATERAL DATAPACKING=BLOCK VARLOCATION=([4]=CELLCENTERED)"
    content = f"""VARIABLES = X Y u c
ZONE T="flow" STRANDID=1 SOLUTIONTIME=0.5 {shape}\n{BY_BLOCK}6*1\n{listed(CELLS + 1)}
ZONE T="flow" STRANDID=1 SOLUTIONTIME=1.5 {shape} VARSHARELIST=([1-2]=1) CONNECTIVITYSHAREZONE=1
{listed(2 * U, range(6))}
ZONE T="wing" STRANDID=0 SOLUTIONTIME=0 I=4 J=3 F=POINT PASSIVEVARLIST=[3,4]
{listed(POINTS + 5)}"""
    last = read(tmp_path, content)
    assert open_series(tmp_path / "flow.dat").times == [0.5, 1.5]
    assert (last.keys(), last["wing"].array_names) == (["flow", "wing"], [])
    close(last["flow"].points, in_3d(POINTS))
    close(last["flow"]["u"], 2 * U)
    close(last["flow"].cell_data["c"], range(6))
    close(read(tmp_path, content, time="first")["flow"].cell_data["c"], 1)


def test_a_solid_zone_with_cell_values_equals_vtks(tmp_path):
    points = curved(4, 3, 3).T
    zone = "ZONE I=4 J=3 K=3 DATAPACKING=BLOCK VARLOCATION=([4]=CELLCENTERED)"
    ours = read(
        tmp_path, f'VARIABLES = "X" "Y" "Z" "p (N/m2)"\n{zone}\n{listed(*points, range(12))}'
    )
    theirs = pyvista.get_reader(tmp_path / "flow.dat").read()[0]
    close(ours.points, theirs.points, 1e-6)
    (name,) = theirs.array_names
    close(ours.cell_data[name], theirs.cell_data[name])


def test_what_is_missing_is_named(tmp_path):
    with pytest.raises(TpgradError, match="FEPOLYGON are not supported"):
        read(tmp_path, "VARIABLES = X Y\nZONE ZONETYPE=FEPOLYGON NODES=3 ELEMENTS=1 FACES=3\n0")
    with pytest.raises(TpgradError, match="name those X, Y and Z"):
        read(tmp_path, f"VARIABLES = a b u\n{ZONES[0]}")


def test_tecplot_keeps_precision_and_zones(tmp_path):
    (path := tmp_path / "flow.dat").write_text(TECPLOT)
    assert tpgrad.read(path)["u"][0] == 0.1234567890123
    path.write_text(TECPLOT + TECPLOT_ZONE)
    assert [block.n_cells for block in tpgrad.read(path)] == [2, 2]


@pytest.mark.parametrize(
    ("names", "columns", "fields"),
    [
        ('"x/c" "u" "X" "Y"', [U, U, *POINTS.T], ["x_c", "u"]),
        ('"X" "Y(OH)" "Y" "u"', [POINTS[:, 0], U, POINTS[:, 1], U], ["Y[OH]", "u"]),
        ('"X" "Y" "Z(mix)" "u"', [*POINTS.T, U, U], ["Z[mix]", "u"]),
        ('"x" "r [m]" "Y(OH)" "u"', [*POINTS.T, U, U], ["Y[OH]", "u"]),
        ('"x/L" "y/H" "R" "u"', [*POINTS.T, U, U], ["R", "u"]),
        ('"X (scaled)" "Y (scaled)" "R" "u"', [*POINTS.T, U, U], ["R", "u"]),
        ("X, Y, Zone, geometry", [*POINTS.T, U, U], ["Zone", "geometry"]),
    ],
)
def test_the_surest_names_are_the_coordinates(tmp_path, names, columns, fields):
    mesh = read(tmp_path, f"VARIABLES = {names}\nZONE I=4 J=3 F=BLOCK\n{listed(*columns)}")
    assert np.array_equal(mesh.points, in_3d(POINTS))
    assert sorted(mesh.array_names) == sorted(fields)


def test_a_zone_that_names_no_packing_is_told_by_its_lines(tmp_path):
    with pytest.warns(TpgradWarning, match="read as BLOCK"):
        close(read(tmp_path, f"VARIABLES = X Y u\nZONE I=4 J=3\n{BY_BLOCK}")["u"], U)
    wrapped = "".join(listed(point, [u]) for point, u in zip(POINTS, U, strict=True))
    with pytest.warns(TpgradWarning, match="read as POINT"):
        close(read(tmp_path, f"VARIABLES = X Y u\nZONE I=4 J=3\n{wrapped}")["u"], U)
    five_a_line = listed(*np.split(np.c_[POINTS, U].ravel(), range(5, 36, 5)))
    with pytest.warns(TpgradWarning, match="read as POINT"):
        close(read(tmp_path, f"VARIABLES = X Y u\nZONE I=4 J=3\n{five_a_line}")["u"], U)


@pytest.mark.parametrize("place", ["(1=CELLCENTERED)", "[1]=CELLCENTERED", "([1]=CELLCENTERED)"])
def test_the_forms_of_a_variables_location(tmp_path, place):
    zone = f"ZONE T='a b' I=4 J=3 F=BLOCK VARLOCATION={place}\n{listed(range(6), U, *POINTS.T)}"
    mesh = read(tmp_path, f"VARIABLES = c u X Y\n{zone}")
    close(mesh.cell_data["c"], range(6))
    close(mesh.point_data["u"], U)


def test_joined_files_keep_their_own_variables(tmp_path):
    mesh = read(tmp_path, "".join(f"VARIABLES = X Y {name}\n{ZONES[0]}" for name in "pT"))
    assert [block.array_names for block in mesh] == [["p"], ["T"]]
