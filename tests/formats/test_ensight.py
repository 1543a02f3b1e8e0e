import numpy as np
import pytest
import pyvista

import tpgrad
from tests.conftest import needs_vtk_as_judge
from tests.meshes import cells_of, close, curved
from tpgrad import TpgradError
from tpgrad.formats.readers import open_series

FORMS = "text", "<C", ">C", "<Fortran", ">Fortran"
POINTS, HEXES = curved(4, 2, 2).reshape(-1, 3), cells_of((4, 2, 2)) + 1
HEADER = "", "no title", "node id off", "element id off"
CASE = "FORMAT\ntype: ensight gold\nGEOMETRY\nmodel: {}\nVARIABLE\n{}\n"
TIMES = "TIME\ntime set: 1\nnumber of steps: 2\ntime values: 0.5\n2\n"
NUMBERS = "filename start number: 8\nfilename increment: 2\n"


def write(path, form, *items):
    """Each item is a line, or numbers."""
    parts = []
    for item in items:
        values = np.ravel(item)
        if form == "text":
            style = {"U": "{}\n", "i": "{:10d}\n", "f": "{:12.5e}\n"}[values.dtype.kind]
            parts.append("".join(map(style.format, values.tolist())).encode())
            continue
        kind = form[0] + values.dtype.kind + "4"
        raw = (
            item.encode().ljust(80, b"\0")
            if isinstance(item, str)
            else values.astype(kind).tobytes()
        )
        mark = np.array([len(raw)] * ("Fortran" in form), form[0] + "i4").tobytes()
        parts.append(mark + raw + mark)
    path.write_bytes(b"".join(parts))


def first_line(form):
    return [f"{form[1:]} Binary"] * (form != "text")


def nodes(points=POINTS):
    return "part", 1, "bar", "coordinates", len(points), *points.T


def case(folder, form, geometry, **variables):
    """Each variable has its kind, then its file's items."""
    write(folder / "a.geo", form, *first_line(form), *HEADER, *geometry)
    for name, (_, *items) in variables.items():
        write(folder / name, form, name, *items)
    lines = "\n".join(f"{kind}: {name} {name}" for name, (kind, *_) in variables.items())
    (folder / "a.case").write_text(CASE.format("a.geo", lines))
    return folder / "a.case"


def bar(folder, form):
    """Two hexes and a polyhedron, a polygon on them, and a block."""
    sides = HEXES[2, [0, 3, 2, 1, 4, 5, 6, 7, 0, 1, 5, 4, 1, 2, 6, 5, 2, 3, 7, 6, 3, 0, 4, 7]]
    geometry = *nodes(), "hexa8", 2, HEXES[:2], "nfaced", 1, 6, [4] * 6, sides
    geometry += "nsided", 1, 4, HEXES[0, :4], "part", 2, "box", "block", [2, 2, 4], *(POINTS + 9).T
    at_nodes = "part", 1, "coordinates", POINTS[:, 0], "part", 2, "block", POINTS[:, 0] + 9
    in_cells = "part", 1, "nfaced", [3.0] * 3, "hexa8", *[[1.0, 2]] * 3, "nsided", [4.0] * 3
    variables = {"T": ("scalar per node", *at_nodes), "U": ("vector per element", *in_cells)}
    return case(folder, form, geometry, **variables)


def samples(folder):
    found = []
    for name, form in {"text": "text", "c": "<C", "fortran": ">Fortran"}.items():
        (own := folder / f"ensight_{name}").mkdir()
        found += [(bar(own, form), own / part) for part in ("a.geo", "T", "U")]
    (own := folder / "ensight_case").mkdir()
    return [*found, (moving(own, "<C"),) * 2]


def moving(folder, form):
    for number, scale in (8, 1), (10, 2):
        cells = ("hexa8", 3, HEXES) * (scale == 1)
        write(
            folder / f"a{number:02}.geo",
            form,
            *first_line(form),
            *HEADER,
            *nodes(scale * POINTS),
            *cells,
        )
    steps = [
        ("BEGIN TIME STEP", "T", "part", 1, "coordinates", k * POINTS[:, 0], "END TIME STEP")
        for k in (1, 6)
    ]
    write(folder / "T", form, *steps[0], *steps[1])
    text = CASE.format("1 a**.geo change_coords_only", "scalar per node: 1 1 T T") + TIMES + NUMBERS
    (folder / "a.case").write_text(text + "FILE\nfile set: 1\nnumber of steps: 2\n")
    return folder / "a.case"


@pytest.mark.parametrize("form", FORMS)
def test_each_encoding(tmp_path, form):
    mesh = tpgrad.read(bar(tmp_path, form))
    assert mesh.keys() == ["bar", "box"]
    assert mesh["bar"].celltypes.tolist() == [12, 12, 42, 7]
    close(mesh["bar"]["U"], np.outer([1, 2, 3, 4], [1, 1, 1]))
    close(mesh["bar"].points, POINTS, 1e-5)
    for block in mesh:
        close(block["T"], block.points[:, 0])


def test_node_and_component_orders_equal_vtks(tmp_path):
    needs_vtk_as_judge("turns wedges the other way")
    kinds = "bar3 tria6 quad8 tetra10 pyramid5 pyramid13 penta6 penta15 hexa20"
    geometry = [*nodes(np.random.default_rng(0).random((20, 3)))]
    for kind in kinds.split():
        geometry += kind, 1, np.arange(int(kind.lstrip("abdehimnpqrtuxy"))) + 1
    tensor = "tensor symm per node", "part", 1, "coordinates", np.arange(120.0)
    path = case(tmp_path, "<C", geometry, S=tensor)
    ours, theirs = tpgrad.read(path)[0], pyvista.read(path)[0]
    assert ours.celltypes.tolist() == theirs.celltypes.tolist()
    assert ours.cells.tolist() == theirs.cells.tolist()
    close(ours["S"], theirs["S"])


@pytest.mark.parametrize("form", FORMS[:2])
def test_ghost_cells_are_read_and_flagged(tmp_path, form):
    geometry = *nodes(), "hexa8", 2, HEXES[:2], "g_hexa8", 1, HEXES[2]
    geometry += "part", 2, "box", "block uniform with_ghost", [3, 2, 2], [9.0] * 3, [1.0] * 3
    geometry += "ghost_flags", [1, 0]
    at_nodes = "scalar per node", "part", 1, "coordinates", POINTS[:, 0]
    in_cells = "scalar per element", "part", 1, "hexa8", [1.0, 2], "g_hexa8", 3.0
    mesh = tpgrad.read(case(tmp_path, form, geometry, T=at_nodes, p=in_cells))
    assert [block["vtkGhostType"].tolist() for block in mesh] == [[0, 0, 1], [1, 0]]
    close(mesh[0]["p"], [1, 2, 3])
    close(tpgrad.recover(mesh[0], "T")["T_gradient"], [1, 0, 0], 1e-4)


@pytest.mark.parametrize("form", ["text", "<C", ">Fortran"])
@pytest.mark.parametrize("name", ["T", "U", "a.geo"])
def test_a_cut_file_is_refused(tmp_path, form, name):
    path, whole = bar(tmp_path, form), (tmp_path / name).read_bytes()
    for size in 0, 81, len(whole) // 2, *(len(whole) - lost for lost in (3, 4, 13)):
        (tmp_path / name).write_bytes(whole[:size])
        with pytest.raises(TpgradError, match=name):
            tpgrad.read(path)


@pytest.mark.parametrize("form", ["text", ">C", "<Fortran"])
def test_steps_in_one_file_on_a_mesh_that_moves(tmp_path, form):
    path = moving(tmp_path, form)
    assert open_series(path).times == [0.5, 2]
    for step, slope in enumerate([1, 3]):
        close(tpgrad.recover(path, time=step)[0]["T_gradient"], [slope, 0, 0], 1e-3)


def test_undefined_values_are_holes(tmp_path):
    marked = "scalar per element", "part", 1, "hexa8 undef", -1e30, [1, -1e30, 3]
    partial = "scalar per element", "part", 1, "hexa8 partial", 2, [3, 1], [3.0, 1]
    path = case(tmp_path, "text", (*nodes(), "hexa8", 3, HEXES), a=marked, b=partial)
    for name in "ab":
        close(tpgrad.read(path)[0][name], [1, np.nan, 3])


def test_the_older_format_is_still_read(tmp_path):
    rows = ["".join(f"{x:12.5e}" for x in point) for point in POINTS]
    cells = ["".join(f"{node:8d}" for node in own) for own in HEXES]
    write(
        tmp_path / "a.geo",
        "text",
        "a",
        *HEADER[1:],
        "coordinates",
        "16",
        *rows,
        "part 1",
        "bar",
        "hexa8",
        "3",
        *cells,
    )
    (tmp_path / "a.case").write_text("FORMAT\ntype: ensight\nGEOMETRY\nmodel: a.geo\n")
    close(tpgrad.read(tmp_path / "a.case")[0].points, POINTS, 1e-5)


def test_a_case_that_goes_to_vtk_is_checked_first(tmp_path):
    values = "scalar per node", "part", 1, "coordinates", POINTS[:, 0]
    path = case(tmp_path, "<C", (*nodes(), "hexa8", 3, HEXES), T=values, R=values)
    path.write_text(
        path.read_text().replace("scalar per node: R R", "complex scalar per node: z R R 1")
    )
    assert len(tpgrad.read(path)[0].point_data) > 1
    (tmp_path / "T").write_bytes((tmp_path / "T").read_bytes()[:-4])
    with pytest.raises(TpgradError, match="T holds less than is declared"):
        tpgrad.read(path)
