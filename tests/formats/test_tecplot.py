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


@pytest.mark.parametrize(
    ("names", "axes"), [("x r T Y", [0, 1]), ("x r Y T", [0, 1]), ("r z T Y", [0, 2])]
)
def test_a_radius_beats_a_mass_fraction(tmp_path, names, axes):
    fields = {"T": POINTS @ [2, 3], "Y": 0.1 * U + 0.2 * POINTS[:, 1]}
    columns = [*POINTS.T, *map(fields.get, names.split()[2:])]
    mesh = read(tmp_path, f"VARIABLES = {names}\nZONE I=4 J=3 F=BLOCK\n{listed(*columns)}")
    close(mesh["Y"], fields["Y"])
    close(tpgrad.recover(mesh, "T")["T_gradient"][:, axes], [2, 3])


@pytest.mark.parametrize("shape", [(21, 11), (4, 8), (8, 4), (5, 4, 3)])
@pytest.mark.parametrize("stretch", [1e-3, 1, 1e3])
def test_sizes_in_the_wrong_order_are_refused(tmp_path, shape, stretch):
    x, *others = curved(*shape).T
    head, data = (
        f"VARIABLES = {'X Y Z'[: 2 * len(shape)]}\nZONE F=BLOCK",
        listed(stretch * x, *others),
    )
    sizes = " ".join(map("{}={}".format, "IJK", shape))
    assert read(tmp_path, f"{head} {sizes}\n{data}").dimensions[:2] == shape[:2]
    with pytest.raises(TpgradError, match=f"form a grid of {shape[0]} by {shape[1]}"):
        read(tmp_path, f"{head} {sizes.translate(str.maketrans('IJ', 'JI'))}\n{data}")


def test_a_grid_round_a_sharp_edge_is_in_order(tmp_path):
    along = np.abs(np.linspace(-1, 1, 9))
    x, y = np.outer([1, 1.1], 1 - along), np.outer([0.1, 0.2], np.linspace(-1, 1, 9))
    mesh = read(tmp_path, f"VARIABLES = X Y\nZONE I=9 J=2 F=BLOCK\n{listed(x, y)}")
    assert mesh.dimensions == (9, 2, 1)


def test_nv_names_the_variable_that_numbers_the_nodes(tmp_path):
    labels = 10 * np.random.default_rng(0).permutation(12) + 5
    rows = listed(*np.c_[POINTS, U, labels])
    content = f"VARIABLES = X Y u id\nZONE N=12 E=6 F=FEPOINT NV=4\n{rows}{listed(*labels[CELLS])}"
    assert np.array_equal(read(tmp_path, content).cell_connectivity, CELLS.ravel())
    with pytest.raises(TpgradError, match="does not number its nodes"):
        read(tmp_path, content.replace("NV=4", "NV=5"))
    with pytest.raises(TpgradError, match="none of its zone's 12"):
        read(tmp_path, content.replace("NV=4", ""))


def test_a_vector_that_piv_rejected_is_a_hole(tmp_path):
    x, y = np.indices((7, 7), float)[::-1].reshape(2, -1)
    rows = np.c_[x, y, -y, x, np.ones(49)]
    rows[24, 2:] = 9.99e9, 9.99e9, -1
    mesh = read(tmp_path, f"VARIABLES = X Y U V CHC\nZONE I=7 J=7 F=POINT\n{listed(*rows)}")
    curl = tpgrad.recover(mesh, "U,V", derive="curl")
    (name,) = (own for own in curl.array_names if own.endswith("curl"))
    assert (np.flatnonzero(np.isnan(mesh["U"])).tolist(), mesh["CHC"][24]) == ([24], -1)
    close(np.delete(curl[name], 24, axis=0), [0, 0, 2])


def test_a_huge_repeat_count_is_not_spelled_out(tmp_path):
    with pytest.raises(TpgradError, match="repeat counts stand for 400,000,000 numbers"):
        read(tmp_path, "VARIABLES = X Y u\nZONE I=4 J=3 F=BLOCK\n400000000*0\n")
    with pytest.raises(TpgradError, match="declares 400,000,000 items"):
        read(tmp_path, "VARIABLES = X\nZONE I=20000 J=20000 F=BLOCK\n400000000*0\n")


@pytest.mark.parametrize("zone", ZONES, ids=range(len(ZONES)))
def test_without_names_the_first_variables_are_the_coordinates(tmp_path, zone):
    with pytest.warns(TpgradWarning, match="taken to be V1, V2;"):
        mesh = read(tmp_path, zone)
    close(mesh.points, in_3d(POINTS))
    close(mesh["V3"], U)


def test_comments_at_the_ends_of_lines(tmp_path):
    rows = BY_POINT.replace("\n", " # 1 point\n")
    mesh = read(tmp_path, f'VARIABLES = X Y "u #1" # in "SI\nZONE I=4 J=3 # ZONE I=2\n{rows}')
    close(mesh["u #1"], U)


@pytest.mark.parametrize("title", ["upper wing", "my zone", "Block #1", "zone 1 of 2"])
@pytest.mark.parametrize("end", [", ", " ", "\n"])
def test_a_title_without_quotes(tmp_path, title, end):
    zone = f"ZONE T={title}{end}I=4 J=3\n{BY_POINT}"
    mesh = read(tmp_path, f"TITLE = a text of one zone\nVARIABLES = X Y u\n{zone * 2}")
    assert mesh.keys() == [title, title]
    assert mesh[1].dimensions == (4, 3, 1)


def samples(folder):
    shape = "N=12 E=6 ZONETYPE=FEQUADRILATERAL DATAPACKING=BLOCK VARLOCATION=([4]=CELLCENTERED)"
    contents = {
        "ordered": f"VARIABLES = X Y u\n{ZONES[2]}",
        "unnamed": ZONES[4],
        "steps": f"VARIABLES = X Y u c\nZONE STRANDID=1 SOLUTIONTIME=1 {shape}\n{BY_BLOCK}6*1\n"
        f"{listed(*CELLS + 1)}ZONE STRANDID=1 SOLUTIONTIME=2 {shape} VARSHARELIST=([1-2]=1) "
        f"CONNECTIVITYSHAREZONE=1 PASSIVEVARLIST=[3]\n{listed(range(6))}",
    }
    paths = [folder / f"tecplot {name}" / "a.dat" for name in contents]
    for path, content in zip(paths, contents.values(), strict=True):
        path.parent.mkdir()
        path.write_text(content)
    return [(path, path) for path in paths]


@pytest.mark.filterwarnings("ignore:its variables have no names")
def test_the_samples_are_valid(tmp_path):
    for path, _ in samples(tmp_path):
        close(tpgrad.read(path).points, in_3d(POINTS))
