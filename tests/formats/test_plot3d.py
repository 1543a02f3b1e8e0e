import numpy as np
import pytest
import pyvista
from vtkmodules.vtkIOParallel import vtkMultiBlockPLOT3DReader

import tpgrad
from tests.meshes import close, curved
from tpgrad import TpgradError, TpgradWarning

SHAPE, POINTS = np.array([4, 3, 2]), curved(4, 3, 2)
GRID = [SHAPE, POINTS.ravel("F")]
SOLUTION = [SHAPE, np.array([0.5, 2, 1e6, 0]), np.arange(1.0, 121)]
FUNCTIONS = [np.array([4, 3, 2, 2]), np.arange(1.0, 49)]


def plot3d_bytes(records, form):
    """Records of whole or real numbers, in a dialect such as ">f8" or "<f4 fortran", or as text."""
    if form == "text":
        return "".join(" ".join(map(repr, own.tolist())) + "\n" for own in records).encode()
    parts = [own.astype(form[:3] if own.dtype.kind == "f" else form[0] + "i4") for own in records]
    marks = [np.array([own.nbytes] * ("fortran" in form), form[0] + "i4") for own in parts]
    return b"".join(
        m.tobytes() + own.tobytes() + m.tobytes() for m, own in zip(marks, parts, strict=True)
    )


@pytest.mark.parametrize("form", [">f8", "<f8 fortran", "<f4", "text"])
@pytest.mark.parametrize("several", [False, True])
@pytest.mark.parametrize(
    ("grid", "solution"), [("a.xyz", "a.q"), ("a.g", "a.q"), ("a.x", "a.q"), ("axyz.bin", "aq.bin")]
)
def test_plot3d(tmp_path, form, several, grid, solution):
    points, header = curved(4, 3, 2), [np.array([1])] * several + [np.array([4, 3, 2])]
    state = np.stack([2 + points[..., 0]] * 5, -1).ravel("F")
    (tmp_path / grid).write_bytes(plot3d_bytes([*header, points.ravel("F")], form))
    (tmp_path / solution).write_bytes(
        plot3d_bytes([*header, np.array([0.5, 0, 1e6, 0]), state], form)
    )
    (tmp_path / "index.p3d").write_text(
        f'// a comment\n{{"filenames": [{{"xyz": "{grid}", /* too */ "q": "{solution}"}},]}}'
    )
    for name in grid, "index.p3d":
        gradient = tpgrad.recover(tmp_path / name, "Density")[0]["Density_gradient"]
        close(gradient, [1, 0, 0], 1e-5 if "f4" in form else 1e-10)


def test_plot3d_as_fortran_prints_it(tmp_path):
    (tmp_path / "a.xyz").write_text("2*2 1\n0. 0.15D+01 0. 0.15D+01 2*0. 2*1. 4*0.\n")
    (tmp_path / "a.f").write_text("2*2 2*1\n2*0. 2*0.25D+01\n")
    close(tpgrad.recover(tmp_path / "a.xyz")[0]["Function0_gradient"], [0, 2.5, 0])


def test_a_binary_plot3d_grid_that_starts_like_an_index(tmp_path):
    points = curved(ord("/"), 3, 2)
    (tmp_path / "a.xyz").write_bytes(plot3d_bytes([np.array([47, 3, 2]), points.ravel("F")], "<f8"))
    close(tpgrad.read(tmp_path / "a.xyz")[0].points.ravel("F"), points.ravel("F"))


def write(folder, form, **files):
    for ending, records in files.items():
        (folder / f"a.{ending}").write_bytes(plot3d_bytes(records, form))
    return folder / "a.xyz"


def samples(folder):
    found = []
    for form in "text", "<f4", ">f8 fortran":
        (own := folder / f"plot3d {form.strip('<>')}").mkdir()
        grid = write(own, form, xyz=GRID, q=SOLUTION, f=FUNCTIONS)
        found += [(grid, grid.with_suffix(ending)) for ending in (".xyz", ".q", ".f")]
    (index := own / "a.p3d").write_text(
        '{"function-names": ["a"],\n"filenames": [\n{"time": 1, "xyz": "a.xyz", "q": "a.q"},\n'
        '{"time": 2, "xyz": "a.xyz", "function": "a.f"}\n]}\n'
    )
    return [*found, (index, index)]


def test_the_samples_are_valid(tmp_path):
    for path, _ in samples(tmp_path):
        close(tpgrad.read(path)[0].points, POINTS.reshape(-1, 3, order="F"), 1e-6)


def marked(*parts):
    """One record of Fortran, of arrays of any types."""
    data = b"".join(part.tobytes() for part in parts)
    return np.int32(len(data)).tobytes() + data + np.int32(len(data)).tobytes()


@pytest.mark.parametrize(("dim", "more"), [(2, []), (3, []), (3, [6, 0]), (3, [11, 3])])
@pytest.mark.parametrize("real", ["f4", "f8"])
def test_blanked_blocks_and_overflows_solutions_equal_vtks(tmp_path, dim, more, real):
    random, shapes = np.random.default_rng(0), np.int32([[4, 3, 2], [3, 5, 4]])[:, :dim]
    grid = marked(np.int32([2])) + marked(shapes)
    solution = marked(np.int32([2])) + marked(shapes, np.int32(more))
    functions = marked(np.int32([2])) + marked(np.c_[shapes, np.int32([2, 2])])
    for shape in shapes:
        size, constants = shape.prod(), random.random(16).astype(real)
        blanks = np.int32(random.choice([0, 1, 1, 1, 1, -2], size))
        grid += marked(curved(*shape).ravel("F").astype(real), blanks)
        overflow = constants[:7], np.int32([2]), constants[7 : 15 + (more[1:] == [3])]
        solution += marked(*overflow) if more else marked(constants[:4])
        # Their quotients are exact, although VTK forms them in single precision.
        powers = random.integers(-9, 9, size * (more[0] if more else dim + 2))
        solution += marked(np.exp2(powers).astype(real))
        functions += marked(random.random(2 * size).astype(real))
    for name, data in ("a.xyz", grid), ("a.q", solution), ("a.f", functions):
        (tmp_path / name).write_bytes(data)
    reader = vtkMultiBlockPLOT3DReader()
    reader.SetXYZFileName(str(tmp_path / "a.xyz"))
    reader.SetQFileName(str(tmp_path / "a.q"))
    reader.SetFunctionFileName(str(tmp_path / "a.f"))
    reader.AutoDetectFormatOn()
    reader.Update()
    for ours, theirs in zip(
        tpgrad.read(tmp_path / "a.xyz"), pyvista.wrap(reader.GetOutput()), strict=True
    ):
        assert ours.dimensions == theirs.dimensions
        assert np.array_equal(ours.points, theirs.points)
        assert sorted(ours.array_names) == sorted(theirs.array_names)
        close(ours["Properties"][:8], theirs["Properties"][:8])  # VTK leaves the rest unset
        for name in {*theirs.array_names} - {"Properties"}:
            assert ours[name].dtype == theirs[name].dtype
            assert np.array_equal(ours[name], theirs[name])


def test_text_with_commas_bare_points_and_exponents_of_three_digits(tmp_path):
    (tmp_path / "a.xyz").write_text("1\n2, 2, 1\n0., .3, 0., .3,\n0, 0, +.5, .5\n0,0,0,0\n")
    (tmp_path / "a.f").write_text("1\n2 2 1 1\n0.1000-100 0.6 -0.1000-100 0.6\n")
    block = tpgrad.recover(tmp_path / "a.xyz")[0]
    assert block["Function0"].tolist() == [1e-101, 0.6, -1e-101, 0.6]
    close(block["Function0_gradient"], [2, 0, 0])


@pytest.mark.parametrize("form", ["text", "<f4", ">f8", "<f4 fortran"])
@pytest.mark.parametrize("spacing", [1, 0.3])
def test_a_first_dimension_of_1_is_no_number_of_blocks(tmp_path, form, spacing):
    points = spacing * np.indices((1, 4, 3), float)
    flat = points.transpose(0, 3, 2, 1).ravel()
    (block,) = tpgrad.read(write(tmp_path, form, xyz=[np.array([1, 4, 3]), flat]))
    assert block.dimensions == (1, 4, 3)
    close(block.points.ravel("F"), flat, 1e-7)


def test_a_plane_with_blanks_is_told_by_its_lines_or_noted(tmp_path):
    numbers = " ".join(map(str, [*np.indices((3, 4))[::-1].ravel(), *[1] * 12]))
    (path := tmp_path / "a.xyz").write_text(f"1\n4 3\n{numbers}\n")
    assert tpgrad.read(path)[0].dimensions == (4, 3, 1)
    path.write_text(f"1 4 3 {numbers}\n")
    with pytest.warns(TpgradWarning, match="fits several layouts"):
        tpgrad.read(path)
    (index := tmp_path / "a.p3d").write_text('{"2D": false, "filenames": [{"xyz": "a.xyz"}]}')
    assert tpgrad.read(index)[0].dimensions == (1, 4, 3)


@pytest.mark.parametrize("form", ["<f8", "<f8 fortran", "text"])
def test_results_may_have_another_precision_than_their_grid(tmp_path, form):
    write(tmp_path, "<f4", xyz=GRID)
    (block,) = tpgrad.read(write(tmp_path, form, q=SOLUTION, f=FUNCTIONS))
    close(block["Momentum"][0], [25, 49, 73])
    close(block["Function1"], range(25, 49))


@pytest.mark.parametrize("marks", ["", " fortran"])
def test_results_that_do_not_match_their_grid_are_refused(tmp_path, marks):
    write(tmp_path, "<f8" + marks, xyz=GRID)
    with pytest.raises(TpgradError, match="differ in byte order"):
        tpgrad.read(write(tmp_path, ">f8" + marks, q=SOLUTION))
    for records in [SHAPE[::-1], *SOLUTION[1:]], [*SOLUTION[:2], np.ones(119)]:
        with pytest.raises(TpgradError, match="does not match its grid"):
            tpgrad.read(write(tmp_path, "<f8" + marks, q=records))


def test_a_record_in_several_parts(tmp_path):
    data = POINTS.tobytes("F")
    first, last = np.int32([-100, 100]), np.int32([len(data) - 100, 100 - len(data)])
    parts = [
        marks[0].tobytes() + own + marks[1].tobytes()
        for marks, own in ((first, data[:100]), (last, data[100:]))
    ]
    (tmp_path / "a.xyz").write_bytes(marked(np.int32(SHAPE)) + b"".join(parts))
    close(tpgrad.read(tmp_path / "a.xyz")[0].points.ravel("F"), POINTS.ravel("F"))


def test_a_huge_repeat_count_is_not_spelled_out(tmp_path):
    (tmp_path / "a.xyz").write_text("2 2 1\n400000000*0\n")
    with pytest.raises(TpgradError, match="repeat counts stand for 400,000,003 numbers"):
        tpgrad.read(tmp_path / "a.xyz")
