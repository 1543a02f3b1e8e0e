import h5py
import numpy as np
import pytest
import pyvista

import tpgrad
from tests.conftest import needs_vtk_as_judge
from tests.meshes import cells_of, close, curved, lattice
from tpgrad import TpgradError, TpgradWarning
from tpgrad.adapters import datasets
from tpgrad.formats.readers import open_series

POINTS = curved(4, 3, 3)
X = POINTS[..., 0]
TYPES = {"i1": "C1", "i4": "I4", "f4": "R4", "f8": "R8"}


def node(name, label, data=None, *children):
    if isinstance(data, str):
        data = np.frombuffer(data.encode(), "i1")
    elif data is not None:
        data = np.array(data)
        data = data.astype("i4") if data.dtype == int else data
    return name, label, data, children


def array(name, values, *children):
    """Of values indexed (i, j, k)."""
    return node(name, "DataArray_t", np.transpose(values), *children)


def names(name, *rows):
    text = "".join(row.ljust(32) for row in rows)
    return node(name, "DataArray_t", np.frombuffer(text.encode(), "i1").reshape(-1, 32))


def at(place):
    return node("GridLocation", "GridLocation_t", place)


def solution(name, *children, **fields):
    return node(name, "FlowSolution_t", None, *children, *(array(*own) for own in fields.items()))


def coordinates(points, *children, name="GridCoordinates"):
    axes = (array(f"Coordinate{axis}", points[..., i]) for i, axis in enumerate("XYZ"))
    return node(name, "GridCoordinates_t", None, *axes, *children)


def boundary(name, ends, *children):
    return node(name, "BC_t", "BCWall", node("PointRange", "IndexRange_t", ends), *children)


def zone(*children, grid=None):
    sizes, kind = [[4, 3, 3], [3, 2, 2], [0, 0, 0]], node("ZoneType", "ZoneType_t", "Structured")
    return node("Zone", "Zone_t", sizes, kind, grid or coordinates(POINTS), *children)


def listed(points, cells, *children):
    kind = node("ZoneType", "ZoneType_t", "Unstructured")
    return node(
        "Zone", "Zone_t", [[len(points)], [cells], [0]], kind, coordinates(points), *children
    )


def section(name, kind, first, rows, offsets=False, *children):
    words = [array("ElementConnectivity", np.concatenate(rows))]
    words += [array("ElementStartOffset", np.cumsum([0, *map(len, rows)]))] * offsets
    span = node("ElementRange", "IndexRange_t", [first, first + len(rows) - 1])
    return node(name, "Elements_t", [kind, 0], span, *words, *children)


def times(*values):
    return node("Steps", "BaseIterativeData_t", [len(values)], array("TimeValues", values))


def write(path, *children, version=3.4):
    def put(group, name, label, data, below):
        kind = "MT" if data is None else TYPES[data.dtype.str[1:]]
        for key, text, size in ("name", name, 33), ("label", label, 33), ("type", kind, 3):
            group.attrs[key] = np.array(text, f"S{size}")
        group.attrs["flags"] = np.ones(1, "i4")
        if data is not None:
            group[" data"] = data
        for child in below:
            put(group.create_group(child[0], track_order=True), *child)

    version = node("CGNSLibraryVersion", "CGNSLibraryVersion_t", np.float32([version]))
    top = version, node("Base", "CGNSBase_t", [3, 3], *children)
    with h5py.File(path, "w", track_order=True) as file:
        put(file, "HDF5 MotherNode", "Root Node of HDF5 File", None, top)
        file[" format"] = np.frombuffer(b"IEEE_LITTLE_32\0", "i1")
        file[" hdf5version"] = np.frombuffer(b"HDF5 Version 1.10".ljust(33, b"\0"), "i1")
    return path


def write_adf(path, *children):
    """Only the chunks that a reader needs, in the version that has numbers as text."""
    data = bytearray(b"@(#)ADF Database Version A02011>".ljust(100) + b"LL".ljust(86))

    def chunk(content):
        data.extend(content)
        return b"%08X%04X" % divmod(len(data) - len(content), 4096)

    def put(name, label, values, below):
        table = b"".join(own[0].encode().ljust(32) + put(*own) for own in below)
        header = f"NoDe{name:32}{label:32}{len(below):08X}{len(below):08X}".encode()
        header += chunk(b"SNTb" + b"0" * 12 + table + b"snTE")
        if values is None:
            return chunk(header + b"MT".ljust(32) + b"0" * 114 + b"TaiL")
        end = b"%08X%04X" % divmod(len(data) + 16 + values.nbytes, 4096)
        shape = "".join(f"{size:08X}" for size in values.shape[::-1]).ljust(96, "0")
        header += f"{TYPES[values.dtype.str[1:]]:32}{values.ndim:02X}{shape}0001".encode()
        return chunk(header + chunk(b"DaTa" + end + values.tobytes() + b"dEnD") + b"TaiL")

    data[134:146] = put("", "", None, [node("Base", "CGNSBase_t", [3, 3], *children)])
    path.write_bytes(data)
    return path


def inside(path, **options):
    return pyvista.wrap(datasets.leaves(tpgrad.read(path, **options))[0])


def slope(path, name="T", **options):
    return tpgrad.recover(inside(path, **options), name)[f"{name}_gradient"]


def two_hexes(form):
    """A bar of 2 × 1 × 1 with T = x in its cells, and its end at x = 0 as a boundary."""
    points, hexes = lattice(range(3), range(2), range(2)).reshape(-1, 3), cells_of((3, 2, 2)) + 1
    sides = [0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]
    faces, lists = {}, []
    for loops in map(list, hexes[:, sides]):
        is_new = [faces.setdefault(frozenset(loop), loop) is loop for loop in loops]
        numbers = [[*faces].index(frozenset(loop)) + 1 for loop in loops]
        lists.append(np.where(is_new, numbers, np.negative(numbers)))
    loops, offsets = list(faces.values()), "offsets" in form
    end = next(i for i, loop in enumerate(loops, 1) if not points[loop - 1, 0].any())
    if form.startswith("mixed"):
        rows = [np.r_[7, loops[end - 1]], *(np.r_[17, own] for own in hexes)]
        sections, end = [section("All", 20, 1, rows, offsets)], 1
    elif form == "parents":
        parents = [
            [next((12 + i for i in (0, 1) if s * n in lists[i]), 0) for s in (1, -1)]
            for n in range(1, 12)
        ]
        counted = [np.r_[4, own] for own in loops]
        sections = [section("Faces", 22, 1, counted, False, array("ParentElements", parents))]
    else:
        loops, lists = (
            [own if offsets else np.r_[len(own), own] for own in rows] for rows in (loops, lists)
        )
        sections = [
            section("Faces", 22, 1, loops, offsets),
            section("Cells", 23, 12, lists, offsets),
        ]
    patches = node("ZoneBC", "ZoneBC_t", None, boundary("end", [[end], [end]], at("FaceCenter")))
    return listed(points, 2, *sections, patches, solution("S", at("CellCenter"), T=[0.5, 1.5]))


def samples(folder):
    walls = node("ZoneBC", "ZoneBC_t", None, boundary("wall", [[1, 1, 1], [4, 1, 3]]))
    block = times(1.0, 2.0), zone(walls, solution("S1", T=X), solution("S2", T=2 * X))
    found = []
    for form, writer, children in [
        ("hdf5_block", write, block),
        ("hdf5_faces", write, [two_hexes("faces offsets")]),
        ("adf_block", write_adf, block),
        ("adf_mixed", write_adf, [two_hexes("mixed")]),
        ("adf_faces", write_adf, [two_hexes("faces")]),
    ]:
        (folder / f"cgns_{form}").mkdir()
        found.append((writer(folder / f"cgns_{form}" / "a.cgns", *children),) * 2)
    return found


def test_every_sample_is_valid(tmp_path):
    for path, _ in samples(tmp_path):
        result = pyvista.wrap(datasets.leaves(tpgrad.recover(path))[0])
        close(result["T_gradient"], [1 + ("block" in path.parent.name), 0, 0], 1e-9)


def test_blocks_patches_and_vectors_are_as_vtk_has_them(tmp_path):
    span = node("PointRange", "IndexRange_t", [[2, 3, 1], [4, 3, 3]])
    top = node("top", "BC_t", "FamilySpecified", span, node("FamilyName", "FamilyName_t", "Walls"))
    walls = node("ZoneBC", "ZoneBC_t", None, top)
    vector = {f"Velocity{axis}": POINTS[..., i] for i, axis in enumerate("XYZ")}
    vector |= {"A_X": X, "A_Y": X, "A_Z": X, "BX": X, "BY": X}
    cells = solution("C", at("CellCenter"), p=X[1:, 1:, 1:])
    path = write(
        tmp_path / "a.cgns", zone(walls, solution("V", **vector), cells), node("Walls", "Family_t")
    )
    reader = pyvista.get_reader(path)
    reader.enable_all_families()
    reader.reader.SetLoadBndPatch(True)
    theirs, ours = (datasets.named_leaves(own) for own in (reader.read(), tpgrad.read(path)))
    assert [name for name, _ in ours] == [name for name, _ in theirs]
    for (_, a), (_, b) in zip(ours, theirs, strict=True):
        a, b = pyvista.wrap(a), pyvista.wrap(b)
        assert (a.dimensions, {*a.point_data}) == (b.dimensions, {*b.point_data})
        close(a.points, b.points), close(a["Velocity"], b["Velocity"]), close(a["p"], b["p"])


@pytest.mark.parametrize("order", [1, -1])
def test_the_end_of_a_run_beats_its_start(tmp_path, order):
    both = solution("FlowSolution#Init", T=0 * X, k=X), solution("FlowSolution#EndOfRun", T=3 * X)
    path = write(tmp_path / "a.cgns", zone(*both[::order]))
    close(slope(path), [3, 0, 0], 1e-9)
    assert set(inside(path).point_data) == {"T", "k"}


@pytest.mark.parametrize("labels", [("Sol8", "Sol9", "Sol10"), ("First", "Second", "Another")])
def test_steps_without_pointers_have_each_their_own_solution(tmp_path, labels):
    steps = [solution(name, T=k * X) for k, name in enumerate(labels, 1)]
    path = write(tmp_path / "a.cgns", times(0.1, 0.2, 0.4), zone(*steps, solution("Wall", d=X)))
    assert open_series(path).times == [0.1, 0.2, 0.4]
    for step in range(3):
        close(slope(path, time=step), [step + 1, 0, 0], 1e-9)
        close(slope(path, "d", time=step), [1, 0, 0], 1e-9)


def test_numbered_solutions_are_steps_unless_the_times_disagree(tmp_path):
    steps = zone(*(solution(f"Sol{k}", T=k * X) for k in (10, 2, 1)))
    close(slope(write(tmp_path / "a.cgns", steps), time=1), [2, 0, 0], 1e-9)
    with pytest.raises(TpgradError, match="3 solutions like 'Sol1' for 2 times"):
        tpgrad.read(write(tmp_path / "b.cgns", times(1.0, 2.0), steps))


def test_pointers_choose_the_solution_and_the_coordinates(tmp_path):
    lists = (
        names("FlowSolutionPointers", "B", "A"),
        names("GridCoordinatesPointers", "Null", "Moved"),
    )
    pointers = node("Steps", "ZoneIterativeData_t", None, *lists)
    parts = solution("A", T=X), solution("B", T=5 * X), coordinates(2 * POINTS, name="Moved")
    path = write(tmp_path / "a.cgns", times(1.0, 2.0), zone(pointers, *parts))
    close(slope(path, time=0), [5, 0, 0], 1e-9)
    close(slope(path, time=1), [0.5, 0, 0], 1e-9)


def test_a_second_solution_is_kept(tmp_path):
    path = write(tmp_path / "a.cgns", zone(solution("Sol1", T=X), solution("Sol2", k=2 * X)))
    close(slope(path), [1, 0, 0], 1e-9), close(slope(path, "k"), [2, 0, 0], 1e-9)
    path = write(tmp_path / "b.cgns", zone(solution("Mean", T=X), solution("Now", T=2 * X)))
    with pytest.warns(TpgradWarning, match="both 'Now' and 'Mean'"):
        mesh = inside(path)
    close(mesh["T"], 2 * mesh.points[:, 0]), close(mesh["T_Mean"], mesh.points[:, 0])


def test_data_conversion_is_applied_to_values_and_coordinates(tmp_path):
    def converted(name, values, *factors):
        return array(name, values, node("DataConversion", "DataConversion_t", factors))

    axes = (converted(f"Coordinate{a}", POINTS[..., i], 0.1, 0) for i, a in enumerate("XYZ"))
    grid = node("GridCoordinates", "GridCoordinates_t", None, *axes)
    path = write(tmp_path / "a.cgns", zone(solution("S", converted("T", X, 3.0, 273)), grid=grid))
    close(inside(path)["T"], 273 + 30 * inside(path).points[:, 0], 1e-9)


def test_a_rind_is_left_out(tmp_path):
    rind, layers = node("Rind", "Rind_t", [1, 2, 0, 0, 0, 1]), [(1, 2), (0, 0), (0, 1)]
    grid = coordinates(np.pad(POINTS, [*layers, (0, 0)]), rind)
    path = write(tmp_path / "a.cgns", zone(solution("S", rind, T=np.pad(X, layers)), grid=grid))
    close(slope(path), [1, 0, 0], 1e-9)


@pytest.mark.parametrize("form", ["mixed", "mixed offsets", "faces", "faces offsets", "parents"])
def test_the_ways_to_list_cells(tmp_path, form):
    path = write(tmp_path / "a.cgns", two_hexes(form))
    close(inside(path).compute_cell_sizes()["Volume"], [1, 1])
    close(inside(path).cell_centers().points[:, 0], inside(path)["T"])
    faces = tpgrad.wall(path, "T", "end")
    close(faces["area"], [1]), close(faces.points[:, 0], 0)


def test_gmsh_puts_boundaries_at_cell_centres_and_names_them_by_families(tmp_path):
    points, hexes = lattice(range(2), range(2), range(2)).reshape(-1, 3), cells_of((2, 2, 2)) + 1
    sections = section("4_S_1", 7, 1, hexes[:, :4]), section("8_V_1", 17, 2, hexes)
    both = (
        boundary(name, [[i], [i]], at("CellCenter")) for i, name in enumerate(["S_1", "V_1"], 1)
    )
    family = node("S_1", "Family_t", None, node("floor", "FamilyName_t", "floor"))
    parts = *sections, node("ZoneBC", "ZoneBC_t", None, *both), solution("S", T=points[:, 0])
    path = write(tmp_path / "a.cgns", listed(points, 1, *parts), family)
    assert tpgrad.read(path)["Base"]["Zone"]["Patches"].keys() == ["floor"]
    close(tpgrad.wall(path, "T", "floor")["area"], [1])


# By the type's number. VTK's reader has other orders than Gmsh for some types of degree 4.
SIZES = {4: 3, 8: 8, 9: 9, 11: 10, 15: 15, 16: 18, 18: 20, 19: 27, 21: 13, 26: 10, 28: 16}
SIZES |= {30: 20, 36: 40, 39: 64, 42: 15, 56: 125}


@pytest.mark.parametrize(("kind", "size"), SIZES.items())
def test_node_orders_equal_vtks(tmp_path, kind, size):
    if size >= 40:
        needs_vtk_as_judge("reads these in another order")
    points = np.random.default_rng(0).random((size, 3))
    path = write(
        tmp_path / "a.cgns", listed(points, 1, section("E", kind, 1, [np.arange(size) + 1]))
    )
    with h5py.File(path, "r+") as file:
        file["Base/ data"][0] = inside(path).get_cell(0).dimension
    theirs = pyvista.wrap(datasets.leaves(pyvista.read(path))[0])
    assert inside(path).cells.tolist() == theirs.cells.tolist()


def test_a_link_to_another_file_is_followed(tmp_path):
    write(tmp_path / "grid.cgns", zone())
    texts = node(" file", "", "grid.cgns"), node(" path", "", "/Base/Zone/GridCoordinates")
    path = write(tmp_path / "a.cgns", zone(solution("S", T=X), grid=node("GridCoordinates", "")))
    with h5py.File(path, "r+") as file:
        link = file["Base/Zone/GridCoordinates"]
        link.attrs["type"] = np.bytes_("LK")
        link.update({name: data for name, _, data, _ in texts})
    close(slope(path), [1, 0, 0], 1e-9)
    assert open_series(path).other_files == [tmp_path / "grid.cgns"]
    (tmp_path / "grid.cgns").unlink()
    with pytest.raises(TpgradError, match=r"grid\.cgns, which is missing"):
        tpgrad.read(path)
