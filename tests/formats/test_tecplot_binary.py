import struct

import numpy as np
import pytest

import tpgrad
from tests.meshes import cells_of, close, curved, in_3d
from tpgrad import TpgradError
from tpgrad.formats.readers import open_series

POINTS, CELLS = curved(4, 3).transpose(1, 0, 2).reshape(-1, 2), cells_of((3, 4))
X, Y = POINTS.T
U = 2 * X + 3 * Y
TYPES = {"float32": 1, "float64": 2, "int32": 3, "int16": 4, "uint8": 5}


class Plt:
    """A writer by the Data Format Guide. A value is an array, a zone to share with, or passive."""

    def __init__(self, names, version=112, order="<"):
        self.version, self.order, self.data = version, order, b""
        self.head = f"#!TDV{version:<3}".encode() + self.pack(1, *[0] * (version >= 109), "title")
        self.head += self.pack(len(names), *names)

    def pack(self, *items):
        def one(item):
            if isinstance(item, str):
                return self.pack(*item.encode(), 0)
            if isinstance(item, np.ndarray | np.generic):
                return np.asarray(item).astype(item.dtype.newbyteorder(self.order)).tobytes()
            return struct.pack(self.order + ("d" if isinstance(item, float) else "i"), item)

        return b"".join(map(one, items))

    def zone(self, values, size, nodes=None, *, on_cells=(), strand=-1, time=0.0, **more):
        """`nodes` are quads or the zone to share them with; `faces` a mode, a count and a list."""
        version, is_fe, by_point = self.version, len(size) == 2, more.get("by_point", 0)
        mode, connections, faces = more.get("faces", (0, 0, []))
        head, data = [np.float32(299), more.get("title", "")], [np.float32(299)]
        shared = [own if isinstance(own, int) else -1 for own in values]
        stored = [own for own in values if isinstance(own, np.ndarray)]
        types = [TYPES[own.dtype.name] if isinstance(own, np.ndarray) else 1 for own in values]
        if version < 101:
            head += [2 * is_fe + by_point, -1, *size, *[1] * is_fe]
            repeated = [number for number, zone in enumerate(shared, 1) if zone >= 0]
            data += [len(repeated), *repeated, *types]
        else:
            head += [-1] * (version >= 107) + [strand, time] * (version >= 106) + [-1, 3 * is_fe]
            head += [by_point] * (version < 112) + [1, *(i in on_cells for i in range(len(values)))]
            head += [0] * (version >= 108) + [connections] + [mode] * bool(connections)
            head += [0] * bool(connections and is_fe) + [*size] + [0, 0, 0] * is_fe
            head += [1, "name", 0, "value", 0]
            data += types + [1, *(own is None for own in values)] * (version >= 105)
            data += [1, *shared, nodes if isinstance(nodes, int) else -1]
            data += [0.0, 0.0] * len(stored) * (version >= 103)
        data += [own for row in zip(*stored, strict=True) for own in row] if by_point else stored
        data += [isinstance(nodes, int)] * (is_fe and version < 101)
        data += [np.int32(nodes + (version < 103))] if isinstance(nodes, np.ndarray) else []
        self.head += self.pack(*head)
        self.data += self.pack(*data, *faces)
        return self

    def save(self, folder):
        (folder / "a.plt").write_bytes(self.head + self.pack(np.float32(357)) + self.data)
        return folder / "a.plt"


def steps(version=112, order="<"):
    plt = Plt(["X", "Y", "u", "c"], version, order)
    flow = {"on_cells": [3], "strand": 0, "title": "flow"}
    plt.zone([X, Y, U, np.ones(6)], (12, 6), CELLS, time=0.5, **flow)
    plt.zone([0, 0, 2 * U, np.arange(6.0)], (12, 6), 0, time=1.5, **flow)
    return plt.zone([X + 5, Y, 0, None], (4, 3, 1), title="wing")


def annotated():
    """With one of each record that holds no data."""
    plt = Plt(["X", "Y", "u"])
    drawing = [0, 0, 0.0, 0.0, 0.0, -1, 0, 0, 0]
    style = [0, 0.1, 0.1, 72, 0, 0, 0.1, 0.1, "macro", 1, 0]
    for marker, *record in [
        [399, 4, *drawing, 0, *style, 2, 1, np.ones(3, "f4"), 2, np.ones(6, "f4")],
        [399, 0, *drawing, 4, *style, np.ones(2, "f4")],
        [499, 0, 0, 0.0, 0.0, 0.0, 1, 1, 0.1, 0, 0.1, 0.1, 0, 0, 0.0, 1.0, 0, -1, 0, "", 0, "text"],
        [599, 2, "a", "b"],
        [699, "user"],
        [799, "name", 0, "value"],
        [899, 2, "name", 0, "value"],
    ]:
        plt.head += plt.pack(np.float32(marker), *record)
    return plt.zone([X, Y, U], (4, 3, 1), faces=(3, 2, [1, 1, 0, 2, 1, 2, 1, 3]))


def samples(folder):
    old = Plt(["X", "Y", "u"], 75).zone([X, Y, U], (12, 6), CELLS, by_point=1)
    forms = {"steps": steps(), "big-endian": steps(111, ">"), "annotated": annotated(), "old": old}
    for name in forms:
        (folder / f"plt {name}").mkdir()
    return [(plt.save(folder / f"plt {name}"),) * 2 for name, plt in forms.items()]


def test_the_samples_are_valid(tmp_path):
    for path, _ in samples(tmp_path):
        mesh = tpgrad.read(path, time="first")
        close((mesh["flow"] if hasattr(mesh, "keys") else mesh)["u"], U)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("version", "by_point"), [(75, 0), (75, 1), (101, 1), (102, 0), (107, 0), (111, 1), (112, 0)]
)
def test_each_version_byte_order_and_type(tmp_path, version, by_point, order):
    plt, whole = Plt(["X", "Y", "µ", "a", "b", "c"], version, order), np.arange(12)
    values = [X, Y, np.float32(U), np.int32(-whole), np.int16(whole), np.uint8(whole)]
    plt.zone(values, (4, 3, 1), by_point=by_point)
    plt.zone([0, 0, *values[2:]], (12, 6), CELLS, by_point=by_point)
    plt.zone([X + 5, Y, *values[2:]], (12, 6), 1, by_point=by_point)
    grid, quads, moved = tpgrad.read(plt.save(tmp_path))
    assert grid.dimensions == (4, 3, 1)
    for block, shift in (grid, 0), (quads, 0), (moved, 5):
        assert np.array_equal(block.points, in_3d(POINTS + np.array([shift, 0])))
        assert np.array_equal([block[name] for name in "µabc"], values[2:])
    assert np.array_equal(moved.cell_connectivity, CELLS.ravel())


@pytest.mark.parametrize("order", "<>")
def test_steps_that_share_a_mesh_beside_a_static_zone(tmp_path, order):
    path = steps(order=order).save(tmp_path)
    last = tpgrad.read(path)
    assert open_series(path).times == [0.5, 1.5]
    assert (last.keys(), last["wing"].array_names) == (["flow", "wing"], ["u"])
    close(tpgrad.recover(last["flow"], "u")["u_gradient"], [4, 6, 0])
    close(last["flow"].cell_data["c"], range(6))
    close(tpgrad.read(path, time="first")["flow"].cell_data["c"], 1)


@pytest.mark.parametrize(
    ("shape", "stored"),
    [((4, 3, 3), own) for own in [(4, 3, 2), (4, 3, 3)]]
    + [((4, 3, 1), own) for own in [(4, 2, 1), (4, 3, 1)]],
)
def test_the_padding_of_an_ordered_zones_cell_values(tmp_path, shape, stored):
    cells = (3, 2, max(shape[2] - 1, 1))
    values, padded = 1.0 + np.arange(np.prod(cells)), np.zeros(stored)
    padded[: cells[0], : cells[1], : cells[2]] = values.reshape(cells, order="F")
    columns = [padded.ravel("F"), *(own.ravel("F") for own in np.indices(shape, float))]
    plt = Plt("cXYZ").zone(columns, shape, on_cells=[0]).zone(columns, shape, on_cells=[0])
    for block in tpgrad.read(plt.save(tmp_path)):
        close(block.cell_data["c"], values)


@pytest.mark.parametrize(
    "faces", [(0, 2, [1] * 6), (1, 2, [1, 1, 0, 2, 1, 1]), (2, 1, [1] * 4), (3, 1, [1] * 6)]
)
def test_lists_of_neighbours_are_passed_over(tmp_path, faces):
    plt = Plt("XYu").zone([X, Y, U], (12, 6), CELLS, faces=faces).zone([X, Y, -U], (4, 3, 1))
    close(tpgrad.read(plt.save(tmp_path))[1]["u"], -U)


def test_what_is_wrong_is_named(tmp_path):
    whole = (path := steps().save(tmp_path)).read_bytes()
    polygons = whole.replace(
        struct.pack("<di", 0.5, -1) + b"\3", struct.pack("<di", 0.5, -1) + b"\6"
    )
    for data, cause in [
        (whole[:-8], "is it a whole file"),
        (whole + bytes(8), "8 bytes more"),
        (whole[:12] + b"\2" + whole[13:], "a solution without its grid"),
        (polygons, "FEPOLYGON are not supported"),
    ]:
        path.write_bytes(data)
        with pytest.raises(TpgradError, match=cause):
            tpgrad.read(path)


def test_a_file_that_tecio_wrote(tmp_path):
    tecio = pytest.importorskip("tecio.tecio")
    names, centred = ["X", "Y", "Z", "c"], [0, 0, 0, 1]
    solid, cells = curved(4, 3, 3), np.arange(12.0).reshape(3, 2, 2)
    zones = [
        ({"ijk": [4, 3, 3]}, {"data": [*np.moveaxis(solid, -1, 0), cells]}),
        ({"ijk": [4, 3, 1]}, {"data": [*np.moveaxis(solid[:, :, 0], -1, 0), cells[:, :, 0]]}),
        (
            {"zone_type": tecio.ZoneType.FEQUADRILATERAL, "num_pts": 12, "num_elems": 6},
            {"data": [X, Y, U, np.arange(6.0)], "connect": CELLS.tolist()},
        ),
    ]
    head, body = tecio.TecHeader.build({"variables": names}), b""
    for zone, data in zones:
        zone["var_loc"] = centred
        head += tecio.gen_zone_struct(4).build(zone)
        data |= {"data_type": [2] * 4, "min_max": [[0, 1]] * 4}
        body += tecio.gen_data_struct(names, zone).build(data)
    (tmp_path / "a.plt").write_bytes(head + struct.pack("<f", 357) + body)
    block, plane, quads = tpgrad.read(tmp_path / "a.plt")
    close(block.points, solid.reshape(-1, 3, order="F"))
    close(block.cell_data["c"], cells.ravel("F"))
    close(plane.cell_data["c"], cells[:, :, 0].ravel("F"))
    close(quads.points, np.c_[X, Y, U])
    close(quads.cell_data["c"], range(6))
    assert np.array_equal(quads.cell_connectivity, CELLS.ravel())
