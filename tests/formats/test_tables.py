import numpy as np
import pytest

import tpgrad
from tests.meshes import close, curved
from tpgrad import TpgradError, TpgradWarning
from tpgrad.formats.readers import open_series

X, Y = (own.ravel() for own in np.meshgrid([0, 0.5, 1.25, 2, 3.5], [-1, 0.25, 1.5, 2, 4]))
T = 2 * X + 3 * Y
ROWS, MIDDLE = np.c_[X, Y, T], 12


def lines(rows, separator=",", form="{!r}"):
    return "".join(separator.join(map(form.format, row)) + "\n" for row in np.array(rows).tolist())


def read(folder, content, name="a.csv", **options):
    (folder / name).write_bytes(content.encode())
    return tpgrad.read(folder / name, **options)


def holes(values):
    return np.flatnonzero(np.isnan(values)).tolist()


PLAIN, COMMAS = lines(ROWS), lines(ROWS, ";").replace(".", ",")
FORMS = {
    "plain": f"x,y,T\n{PLAIN}",
    "semicolons": f"sep=;\nx;y;T\n{COMMAS}",
    "tabs": f"x\ty\tT\n{COMMAS}".replace(";", "\t"),
    "blanks": f"# x y T\n{COMMAS}".replace(";", "  "),
    "bars": f"x | y | T\n{lines(ROWS, ' | ')}",
    "quoted": '"x","y","T"\n' + lines(ROWS, ";", '"{}"').replace(".", ",").replace(";", ","),
    "title": f"Run 7, in the x y plane\nx, y in mm,\n\nCamera,2\nx,y,T\n{PLAIN}\n\n",
    "units above": f"mm,mm,K\nx,y,T\n{PLAIN}",
    "units below": f"x,y,T\n[mm],[mm],1\n{PLAIN}",
    "spreadsheet": f"\ufeffPlate;;;\n;;;\nx;y;T;\n{COMMAS};;\n".replace("\n", ";\r\n").replace(
        ";;;;", ";;;"
    ),
    "closing separators": f"x,y,T\n{PLAIN.replace(chr(10), ',' + chr(10))}",
    "comsol": f"% Model: a.mph\n% Nodes: 25\n% x (m)   y (m)   T\n{lines(ROWS, '   ', '{:.6E}')}",
    "fortran": f"X Y T\n{lines(ROWS, ' ', '{:.6E}').replace('E', 'D')}",
    "paraview": f'"T","Points:0","Points:1","Points:2"\n{lines(np.c_[T, X, Y, 0 * X])}',
    "row numbers": f",x,y,T\n{lines(np.c_[range(25), ROWS])}",
    "labels": "x,y,T,probe\n" + PLAIN.replace("\n", ",probe 1\n"),
    "shuffled": f"T,y,x\n{lines(np.random.default_rng(0).permutation(ROWS)[:, ::-1])}",
    "tecplot's header": f'VARIABLES = "x", "y", "T"\n{lines(ROWS, " ")}',
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["a.csv", "a.dat"])
def test_every_form_gives_the_same_grid(tmp_path, form, name):
    grid = read(tmp_path, FORMS[form], name)
    assert (grid.array_names, grid.dimensions) == (["T"], (5, 5, 1))
    assert np.array_equal(grid.points, np.c_[X, Y, 0 * X])
    assert np.array_equal(grid["T"], T)


def samples(folder):
    contents = {name: FORMS[name] for name in ("plain", "spreadsheet", "quoted", "comsol")}
    contents["curved"] = (
        f"i,j,x,y,T\n{lines(np.c_[np.indices((5, 5)).reshape(2, -1).T, X + Y, Y, T])}"
    )
    contents["steps"] = f"t,x,y,T\n{lines(np.c_[np.repeat([1, 2], 25), np.r_[ROWS, ROWS]])}"
    paths = [folder / f"table {name}" / "a.csv" for name in contents]
    for path, content in zip(paths, contents.values(), strict=True):
        path.parent.mkdir()
        path.write_bytes(content.encode())
    return [(path, path) for path in paths]


def test_the_samples_are_valid(tmp_path):
    for path, _ in samples(tmp_path):
        close(np.sort(tpgrad.read(path)["T"]), np.sort(T))


@pytest.mark.parametrize("gap", [None, "", "NaN", "#N/A", "-"])
@pytest.mark.parametrize("separator", ",\t")
@pytest.mark.parametrize("row", [0, MIDDLE, 24])
def test_a_missing_row_or_value_is_a_hole(tmp_path, gap, separator, row):
    rows = PLAIN.splitlines(keepends=True)
    rows[row] = "" if gap is None else f"{X[row]},{Y[row]},{gap}\n"
    grid = read(tmp_path, "".join(["x,y,T\n", *rows]).replace(",", separator))
    assert holes(grid["T"]) == [row]
    close(np.delete(tpgrad.recover(grid)["T_gradient"], row, axis=0), [2, 3, 0])


@pytest.mark.parametrize("names", ["x", "xz", "xyz"])
def test_lines_planes_and_solids_graded_a_million_fold(tmp_path, names):
    line = np.append(0, np.geomspace(1e-6, 1, 5))
    points = np.reshape(np.meshgrid(*[line] * len(names)), (len(names), -1)).T
    slope = np.array([2, 3, 4]) * [own in names for own in "xyz"]
    grid = read(tmp_path, f"{','.join(names)},T\n{lines(np.c_[points, points @ slope[slope > 0]])}")
    assert grid.n_points == len(points)
    close(tpgrad.recover(grid)["T_gradient"], slope, 1e-8)


@pytest.mark.parametrize("noise", [1e-15, 1e-3])
def test_coordinates_with_noise_keep_their_places(tmp_path, noise):
    points = ROWS[:, :2] + noise * np.random.default_rng(0).integers(-1, 2, (25, 2))
    grid = read(tmp_path, f"x,y,T\n{lines(np.c_[points, points @ [2, 3]])}")
    assert grid.dimensions == (5, 5, 1)
    close(tpgrad.recover(grid)["T_gradient"], [2, 3, 0])


def test_a_curved_grid_by_its_indices(tmp_path):
    points = curved(5, 5).reshape(-1, 2)
    rows = np.c_[np.indices((5, 5)).reshape(2, -1).T, points, points @ [2, 3]]
    for own, cells in (rows, 16), (np.delete(rows, MIDDLE, axis=0), 12):
        mesh = tpgrad.recover(read(tmp_path, f"i,j,x,y,T\n{lines(own)}"))
        assert (mesh.n_cells, mesh.n_points) == (cells, len(own))
        close(mesh["T_gradient"], [2, 3, 0])


def test_a_height_is_a_coordinate_unless_it_is_the_only_field(tmp_path):
    close(tpgrad.recover(read(tmp_path, f"x,y,z\n{PLAIN}"))["z_gradient"], [2, 3, 0])
    with pytest.warns(TpgradWarning, match="'z' is read as the height"):
        close(read(tmp_path, f"x,y,z,u\n{lines(np.c_[ROWS, X])}").points, ROWS)


def test_each_time_is_a_step(tmp_path):
    rows = np.r_[np.c_[np.full(25, 2), X, Y, 2 * T], np.c_[np.full(25, 0.5), ROWS]]
    close(read(tmp_path, f"time [s],x,y,T\n{lines(rows)}")["T"], 2 * T)
    assert open_series(tmp_path / "a.csv").times == [0.5, 2]
    close(read(tmp_path, f"t,x,y,T\n{lines(np.c_[Y, ROWS])}")["t"], Y)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("# x\ty\tu\tv\tflags\tmask", [2, 0], [1, 0]),
        ("# x\ty\tu\tv\tflags\tmask", [0, 0], [0, 1]),
        ("# x\ty\tu\tv\tsig2noise\tmask", [3.5, 0], [3.5, 1]),
        ("PIVlab\nFRAME: 1, A: a.png\nx [m],y [m],u [m/s],v [m/s],Vector type [-]", [2], [0]),
        ("x [mm];y [mm];Velocity u [m/s];Velocity v [m/s];isValid", [1], [0]),
        ('"x", "y", "u", "v", "sigma"', [0.01], [-1]),
        ("X mm, Y mm, U m/s, V m/s, CHC", [1], [-3]),
    ],
)
def test_what_piv_and_dic_programs_mark_as_bad_is_a_hole(tmp_path, header, good, bad):
    rows = np.c_[X, Y, -Y, X, np.tile(good, (25, 1))]
    rows[MIDDLE, 2:] = 9.99e9, 0, *bad
    separator = next(own for own in "\t;," if own in header)
    grid = read(tmp_path, f"{header}\n{lines(rows, separator)}", "a.vec")
    u, v, *_, mark = map(grid.point_data.get, grid.array_names)
    assert (holes(u), holes(v), mark[MIDDLE]) == ([MIDDLE], [MIDDLE], bad[-1])


def test_an_unclear_mark_is_noted_and_a_stress_is_none(tmp_path):
    rows = lines(np.c_[X, Y, -Y, X, X > 1])
    with pytest.warns(TpgradWarning, match="'mask' may mark bad vectors"):
        assert not holes(read(tmp_path, f"x,y,u,v,mask\n{rows}")["u"])
    for stress in 2 * X - 2, np.sign(X - 1), np.full(25, -1):
        assert not holes(read(tmp_path, f"x,y,u,v,sigma\n{lines(np.c_[ROWS, X, stress])}")["u"])


def test_davis_names_no_columns_and_writes_0_for_a_hole(tmp_path):
    rows = np.c_[X, Y, -Y, X]
    rows[MIDDLE, 2:] = 0
    title = '#DaVis 8.1.6 2D-vector 32 5 5 "position" "mm" "position" "mm" "velocity" "m/s"\n'
    with pytest.warns(TpgradWarning, match="1 vectors are exactly 0"):
        grid = read(tmp_path, title + lines(rows[::-1], "\t").replace(".", ","), "a.txt")
    assert (holes(grid["u"]), holes(grid["v"])) == ([MIDDLE], [MIDDLE])
    close(grid["v"][:5], X[:5])


def test_stereo_dic_lies_on_the_grid_of_its_pixels(tmp_path):
    pixels, points = 7 * np.indices((5, 5)).reshape(2, -1).T, curved(5, 5).reshape(-1, 2)
    rows = np.c_[points, np.full(25, 3), points @ [2, 3], np.full(25, 0.01), pixels, pixels / 9]
    rows[MIDDLE, :5] = 0, 0, 0, 0, -1
    mesh = read(tmp_path, f'"X","Y","Z","U","sigma","x","y","u","v"\n{lines(rows)}')
    assert mesh.n_cells == 12
    close(tpgrad.recover(mesh, "U")["U_gradient"], [2, 3, 0])


def test_what_is_assumed_is_noted(tmp_path):
    with pytest.warns(TpgradWarning, match="first 2 columns are taken as the coordinates"):
        close(read(tmp_path, PLAIN)["column3"], T)
    with pytest.warns(TpgradWarning, match="such as 2,500 is read as a decimal mark"):
        close(read(tmp_path, "x;T\n0;2,500\n1;1,000\n2;1,500\n")["T"], [2.5, 1, 1.5])
    with pytest.warns(TpgradWarning, match="1 of its rows have no coordinates"):
        close(read(tmp_path, f"x,y,T\n{PLAIN},,7\n")["T"], T)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"x,y,T\n{lines(np.random.default_rng(0).random((25, 3)))}", "lie on no grid along x, y"),
        (f"x,y,T\n{lines(np.c_[X + Y, X - Y, T])}", "lie on no grid"),
        (f"east,north,T\n{PLAIN}", "cannot be told among its columns, east, north, T"),
        (lines(np.c_[T, X, Y]), "cannot be told"),
        (f"x,angle,T\n{PLAIN}", "several of its rows have the same x"),
        (f"x,y,T\n{PLAIN * 2}", "several of its rows have the same x, y"),
        (f"x,y,T\n{lines(np.c_[range(25), ROWS])}", "has 3 names, and its rows have 4"),
        (f"x,y,T\n{COMMAS.replace(';', ',')}", "has 3 names, and its rows have 6"),
        (f"x,y,T\n{PLAIN}1,2", "have 3 cells, but line 27 has 2; is it a whole file"),
        (f"x,y,T\n9,9,abc\n{PLAIN}", "line 2 has 'abc' where a number"),
        (f"x;y;T\n{COMMAS}9;9;1.234,5\n", "both points and commas"),
        ("Dear reader,\nthere is no table here.\n", "not a table of numbers"),
    ],
    ids=range(12),
)
def test_the_cause_of_a_refusal_is_named(tmp_path, content, cause):
    with pytest.raises(TpgradError, match=cause):
        read(tmp_path, content)


def ramp(path, cell):
    rows = (f"{x};{y};{cell(500 * x + 1000 * y)}" for x in range(4) for y in range(4))
    path.write_text("\n".join(["x;y;T", *rows]))
    return path


@pytest.mark.parametrize("mark", ".,")
def test_thousands_beside_smaller_numbers_are_refused(mark, tmp_path):
    with pytest.raises(tpgrad.TpgradError, match="may group thousands"):
        tpgrad.read(ramp(tmp_path / "a.csv", lambda t: f"{t:,}".replace(",", mark)))
    eighths = ramp(tmp_path / "a.csv", lambda t: f"{t / 4000 + 1:g}".replace(".", mark))
    np.testing.assert_allclose(tpgrad.recover(eighths)["T_gradient"][:, :2], [[0.125, 0.25]] * 16)


@pytest.mark.parametrize("error", ["#DIV/0!", "#NV", "#WERT!", "#NAME?"])
def test_a_spreadsheets_errors_are_holes(error, tmp_path):
    values = tpgrad.read(ramp(tmp_path / "a.csv", lambda t: error if t == 4500 else t))["T"]
    assert np.isnan(values).sum() == 1
