"""CalculiX's .frd files, written here by the layout in the manual of CalculiX GraphiX."""

import numpy as np
import pytest

import tpgrad
from tests.calculix import cells_of
from tests.meshes import SLOPE, cell_list, close, lattice

MESH = cell_list(lattice([0, 1, 2], [0, 1], [0, -1.5]))
IDS, MATERIALS = 10 + 3 * np.arange(12), [7, 2]
T, STATE = MESH.points @ SLOPE, np.arange(12 * 14).reshape(12, 14) - 50.0
ALL, NONE = slice(None), slice(0)
ENCODINGS = {"short": 0, "long": 1, "single": 2, "double": 3}


def records(ids, values, encoding):
    if encoding > 1:
        kind = f"<f{4 * (encoding - 1)}"
        rows = zip(ids.astype("<i4"), values.astype(kind), strict=True)
        return b"".join(node.tobytes() + row.tobytes() for node, row in rows)
    width, text = 5 + 5 * encoding, ""
    for node, row in zip(ids, values, strict=True):
        for start in range(0, len(row), 6):
            text += f" -2{'':{width}}" if start else f" -1{node:{width}}"
            text += "".join(f"{value:12.5E}" for value in row[start : start + 6]) + "\n"
    return f"{text} -3\n".encode()


def elements(encoding):
    listed, width = enumerate(zip(MATERIALS, IDS[cells_of(MESH)], strict=True), 1), 5 + 5 * encoding
    if encoding > 1:
        return np.array([[i, 1, 0, own, *nodes] for i, (own, nodes) in listed], "<i4").tobytes()
    lines = (
        f" -1{i:{width}}    1    0{own:5}\n -2{''.join(f'{n:{width}}' for n in nodes)}\n"
        for i, (own, nodes) in listed
    )
    return f"{''.join(lines)} -3\n".encode()


def frd(steps, encoding=1):
    """Each step has for each field its values at all nodes, and which of those are written."""
    parts = [f"    1C\n    2C{12:30}{encoding:38}\n".encode(), records(IDS, MESH.points, encoding)]
    parts += [f"    3C{2:30}{min(encoding, 2):38}\n".encode(), elements(encoding)]
    for step, fields in enumerate(steps, 1):
        for name, (values, rows) in fields.items():
            table = values.reshape(12, -1)[rows]
            header = f"    1PSTEP{step:26}\n  100CL  10{step}{step:12.9f}{len(table):12}{0:22}"
            header += f"{step:5}{encoding:12}\n -4  {name:8}{table.shape[1]:5}    1\n"
            header += "".join(f" -5  V{i:<7}    1    1    0    0\n" for i in range(table.shape[1]))
            parts += [header.encode(), records(IDS[rows], table, encoding)]
    return b"".join(parts) + b" 9999\n"


WHOLE = [{"NDTEMP": (T, ALL), "CONTACT": (STATE[:, :6], NONE), "SDV": (STATE, ALL)}]


def samples(folder):
    paths = [folder / f"frd_{name}" / "job.frd" for name in ("long", "double")]
    for path, encoding in zip(paths, (1, 3), strict=True):
        path.parent.mkdir()
        path.write_bytes(frd(WHOLE, encoding))
    return [(path, path) for path in paths]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "job.frd"


@pytest.mark.parametrize("encoding", ENCODINGS.values(), ids=ENCODINGS)
def test_materials_an_empty_block_and_many_components(encoding, path):
    path.write_bytes(frd(WHOLE, encoding))
    mesh = tpgrad.read(path)
    close(mesh.points, MESH.points)
    close(mesh["NDTEMP"], T, 1e-5)
    close(mesh["SDV"], STATE)
    assert mesh.cell_data["material"].tolist() == MATERIALS
    assert mesh["CONTACT"].shape == (12, 6)
    assert np.isnan(mesh["CONTACT"]).all()


def test_numbers_as_other_platforms_print_them(path):
    values = np.r_[np.nan, T[1:]]
    content = frd([{"NDTEMP": (values, ALL), "SDV": (STATE, ALL)}]).replace(b"NAN", b"-NAN(IND)")
    mesh, mark, results = content.partition(b"    1PSTEP")
    path.write_bytes(mesh + mark + results.replace(b"E+0", b"E+00"))
    close(tpgrad.read(path)["SDV"], STATE)
    close(tpgrad.read(path)["NDTEMP"], values, 1e-5)


def test_headers_without_counts_and_materials_by_name(path):
    content = frd(WHOLE).replace(b"2C%30d" % 12, b"2C" + b" " * 30)
    path.write_bytes(content.replace(b"0    7\n", b"0WATER\n").replace(b"0    2\n", b"0AIR  \n"))
    close(tpgrad.read(path).points, MESH.points)
    assert tpgrad.read(path)["material"].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"-5.00000E+01", b"abc", "block of SDV is damaged"),
        (b"-5.00000E+01", b"", "not every node has 14 numbers"),
        (b" 1.000000000", b"         abc", "header of the results"),
        (b"    3C", b"    4C", "no block of elements"),
        (b" -2        10", b" -2        11", "elements"),
    ],
)
def test_damage_is_refused(old, new, message, path, refusal):
    path.write_bytes(frd(WHOLE).replace(old, new, 1))
    assert message in refusal("info", path)


def test_a_mesh_without_results_names_the_card(path, refusal):
    path.write_bytes(frd([]))
    assert tpgrad.read(path).n_cells == 2
    assert all("*NODE FILE" in refusal(name, path) for name in ("recover", "wall"))


@pytest.mark.parametrize("name", ["recover", "wall"])
def test_results_on_a_surface_alone_are_refused(name, path, refusal, command):
    surface = {"NDTEMP": (T, MESH.points[:, 2] == 0)}
    for count in 1, 2:
        path.write_bytes(frd([surface] * count))
        assert "not just on a surface" in refusal(name, path)
        assert [own.name for own in path.parent.iterdir()] == ["job.frd"]
    path.write_bytes(frd([surface | {"SDV": (STATE, ALL)}]))
    assert "values of 'NDTEMP'" in refusal(name, path, "-f", "NDTEMP", "-f", "SDV")
    assert "values of 'NDTEMP'" in command(name, path)
    path.write_bytes(frd([surface, {"NDTEMP": (T, ALL)}]))
    assert "at time 1, no whole cell" in command(name, path, "-f", "NDTEMP")
