"""Tecplot text files, by Tecplot's Data Format Guide.

meshio reads only one zone of finite elements. VTK rounds to single precision, takes fields named I,
J or K for coordinates, and never returns from a file that is cut short.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import cell_types, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import limits, parsing, text
from tpgrad.formats.readers.series import BY_PARAVIEW, Series

# Each type of zone: the name of its cells, and their number of nodes.
_CELLS = {"LINESEG": ("line", 2), "TRIANGLE": ("triangle", 3), "QUADRILATERAL": ("quad", 4)}
_CELLS |= {"TETRAHEDRON": ("tetra", 4), "BRICK": ("hexahedron", 8)}
_QUOTED = rb'(?:"(?:[^"\\\n]|\\.)*"|"[^"]*")'  # the second, for a path that ends in a backslash
# The keyword that starts a record. Quoted text is matched too, so that none is found within it.
_RECORD = re.compile(
    rb"(?=[\"TFVZGCD])(?:" + _QUOTED + rb"|(?<![^\s,\"])(?:(TITLE|FILETYPE|VARIABLES)\s*=|"
    rb"(ZONE|TEXT|GEOMETRY|CUSTOMLABELS|DATASETAUXDATA|VARAUXDATA)(?=[\s,])))",
    re.IGNORECASE,
)
_SETTING = re.compile(
    rb"[\s,]*(AUXDATA\s+)?([A-Z][\w.]*)\s*=\s*"
    rb"(" + _QUOTED + rb"|'[^'\n]*'|\([^)]*\)|\[[^]]*\](?:=\w+)?|[^\s,]+)",
    re.IGNORECASE,
)
# X, CoordinateX or x-coordinate; not "X Velocity".
_PLACE = r"(?:coord(?:inate)?|points?|pos(?:ition)?)"
_AXIS = rf"{_PLACE}?[ _:-]?([xyz])(?:[ _-]?{_PLACE})?"
_UNIT = r"(?:[ _,\[(]+(?:[mcukµ]?m|in|ft|px|pixels?|-)[\])]?)?"
# The names of coordinates, the surest first: "X [m]", "x/c", a radius, and "X (scaled)".
_COORDINATES = _AXIS + _UNIT, _AXIS + r"\s*/.*", "(r)" + _UNIT, _AXIS + r"\s*[\[(].*"


class _Zone(NamedTuple):
    names: list[str]
    settings: dict[str, str]
    shape: list[int]  # of an ordered zone; otherwise empty
    kind: int
    nodes: Array | None
    values: dict[int, Array]  # by the index of each variable that is not passive
    on_cells: set[int]

    @property
    def time(self) -> float | None:
        given = parsing.numbers(self.settings.get("SOLUTIONTIME", "").encode())
        return float(given[0]) if given.size else None


def open_series(path: Path) -> Series:
    """Open a Tecplot file. The zones of one time are the blocks of a step."""
    names: list[str] = []
    zones: list[_Zone] = []
    for keyword, body in _records(
        re.sub(rb"(?m)^[ \t]*#.*", b"", text.plain_text(text.content(path)))
    ):
        if keyword == "VARIABLES":
            words = re.findall(_QUOTED + rb'|[^\s,"]+', body)
            names = list(map(_unquoted, words))
        elif keyword == "ZONE" and names:
            zones.append(_zone(body, names, zones))
    if not zones:
        raise TpgradError("it is not a Tecplot text file, with VARIABLES and a ZONE")
    is_one_fe_zone = len(zones) == 1 and not zones[0].shape
    zones = [zone._replace(names=_array_names(zone.names, is_one_fe_zone)) for zone in zones]
    # Tecplot itself writes STRANDID=0 for a static zone, which belongs to every step.
    has_strands = any(zone.settings.get("STRANDID", "0") != "0" for zone in zones)
    stamps = [
        None if has_strands and zone.settings.get("STRANDID") == "0" else zone.time
        for zone in zones
    ]
    times = sorted({time for time in stamps if time is not None})

    def load(index: int) -> Dataset:
        own = [
            zone
            for zone, time in zip(zones, stamps, strict=True)
            if time in (None, *times[index:][:1])
        ]
        return datasets.one_or_blocks([(zone.settings.get("T"), _dataset(zone)) for zone in own])

    return Series(path, load, times if len(times) > 1 else ())


def _array_names(names: list[str], is_one_fe_zone: bool) -> list[str]:
    """Where meshio or ParaView can open a file, its arrays are spelled as they have them."""
    upper = {name.upper() for name in names}
    if is_one_fe_zone and {"X", "Y"} <= upper and all(len(name.split()) < 3 for name in names):
        names = ["_".join(name.split()) for name in names]
    elif any(re.fullmatch(r"X\s*(\(.*)?|I|COORDINATEX", name) for name in upper):
        names = [name.translate(str.maketrans("()/", "[]_")) for name in names]
    return parsing.distinct(names)


def _records(data: bytes) -> Iterator[tuple[str, bytes]]:
    """The keyword of each record, and all that follows it up to the next."""
    found = list(filter(_starts_record, _RECORD.finditer(data)))
    for match, end in zip(found, [*(m.start() for m in found[1:]), len(data)], strict=False):
        yield (match[1] or match[2]).decode().upper(), data[match.end() : end]


def _starts_record(match: re.Match[bytes]) -> bool:
    """Whether this is a keyword, and no name or title without quotes that reads like one."""
    if not match[2] or match[2].upper() not in (b"ZONE", b"TEXT", b"GEOMETRY"):
        return bool(match.lastindex)
    before = match.string[match.string.rfind(b"\n", 0, match.start()) + 1 : match.start()]
    return not before.strip() or bool(_SETTING.match(match.string, match.end()))


def _unquoted(word: bytes) -> str:
    return (word[1:-1].replace(b'\\"', b'"') if word[:1] == b'"' else word).decode().strip("' ")


def _variables(ranges: str) -> list[int]:
    """The indices, from 0, in a list such as `[1-3, 5]`."""
    spans = re.findall(r"(\d+)(?:\s*-\s*(\d+))?", ranges)
    limits.check_counts([int(last or first) for first, last in spans], 10_000)
    return [index for first, last in spans for index in range(int(first) - 1, int(last or first))]


def _zone(body: bytes, names: list[str], earlier: list[_Zone]) -> _Zone:
    """A zone of these variables, which may share those and its cells with `earlier` zones."""
    given, start = {}, 0
    while match := _SETTING.match(body, start):
        if not match[1]:
            key = match[2].decode().upper()
            given[key] = _unquoted(match[3]) if key == "T" else _unquoted(match[3]).upper()
        start = match.end()
    layout = given.get("DATAPACKING") or given.get("F", "")
    kind = given.get("ZONETYPE", "").removeprefix("FE").replace("ORDERED", "") or given.get("ET")
    kind = kind or ("QUADRILATERAL" if layout.startswith("FE") else "")
    if kind and kind not in _CELLS:
        raise TpgradError(f"its zones of type FE{kind} are not supported; {BY_PARAVIEW}")
    shape = [int(given.get(axis, 1)) for axis in "IJK"]
    points, cells = math.prod(shape), math.prod(max(1, n - 1) for n in shape)
    if kind:
        points = int(given.get("NODES") or given.get("N") or shape[0])
        cells = int(given.get("ELEMENTS") or given.get("E") or shape[1])
    values, on_cells, nodes = _shared(given, earlier)
    on_cells |= _centred(given.get("VARLOCATION", ""))
    left_out = {*values, *_variables(given.get("PASSIVEVARLIST", ""))}
    stored = [index for index in range(len(names)) if index not in left_out]
    data = parsing.numbers(body[start:])
    if not kind and "I" not in given and stored:  # a plain list of points
        shape[0] = points = len(data) // len(stored)
    sizes = [cells if index in on_cells else points for index in stored]
    name, corners = _CELLS.get(kind, ("line", 0))
    needed = sum(sizes) + cells * corners * (nodes is None)
    # Lists of neighbouring faces may follow, which are of no use here.
    if len(data) < needed or (
        len(data) > needed and not int(given.get("FACENEIGHBORCONNECTIONS", 0))
    ):
        cut = "; is it a whole file?" * (len(data) < needed)
        raise TpgradError(f"a zone declares {needed:,} numbers and holds {len(data):,}{cut}")
    if on_cells.intersection(stored) or "BLOCK" in (
        layout or _packing(body[start:], len(stored), points)
    ):
        values.update(zip(stored, np.split(data, np.cumsum(sizes, dtype=int)), strict=False))
    else:
        values.update(zip(stored, data[: sum(sizes)].reshape(points, -1).T, strict=True))
    if kind and nodes is None:
        nodes = data[sum(sizes) : needed].reshape(cells, corners).astype(int) - 1
    shape = [] if kind else shape
    return _Zone(names, given, shape, cell_types.BY_NAME[name], nodes, values, on_cells)


def _packing(data: bytes, variables: int, points: int) -> str:
    """That of a zone which names none, by where its lines end: versions differ on the default."""
    lines = re.finditer(rb"\S.*", data)
    ends = itertools.accumulate(len(parsing.numbers(line[0])) for line in lines)
    first = list(itertools.takewhile(lambda end: end <= max(variables, points), ends))
    if first[:1] == [variables] or min(variables, points) < 2:
        return "POINT"
    packing = "BLOCK" if points in first and variables not in first else "POINT"
    warn(f"a zone names no DATAPACKING, and is read as {packing}; add that to it if this is wrong")
    return packing


def _centred(locations: str) -> set[int]:
    """The variables in `([3-4]=CELLCENTERED)`, or in the older `(NODAL, NODAL, CELLCENTERED)`."""
    if "=" in locations:
        return set(_variables(",".join(re.findall(r"([-\d,\s]+)\]?\s*=\s*CELL", locations))))
    return {i for i, word in enumerate(re.findall(r"\w+", locations)) if word.startswith("CELL")}


def _shared(
    given: dict[str, str], earlier: list[_Zone]
) -> tuple[dict[int, Array], set[int], Array | None]:
    """The values that a zone takes from others, which of those are on cells, and its cells."""

    def source(number: str) -> _Zone:
        if not earlier or not 0 <= int(number or 0) <= len(earlier):
            raise TpgradError("a zone shares data with one that does not come before it")
        return earlier[int(number or 0) - 1]

    lists = re.findall(r"\[([^]]*)\](?:\s*=\s*(\d+))?", given.get("VARSHARELIST", ""))
    lists += [(given["D"], "")] if "D" in given else []  # the older form, for the zone before
    sources = {index: source(zone) for ranges, zone in lists for index in _variables(ranges)}
    values = {index: zone.values[index] for index, zone in sources.items() if index in zone.values}
    number = given.get("CONNECTIVITYSHAREZONE", "0")
    nodes = source(number).nodes if int(number) or "FECONNECT" in given.get("D", "") else None
    return values, {index for index, zone in sources.items() if index in zone.on_cells}, nodes


def _coordinates(names: list[str], dim: int) -> dict[int, int]:
    """The axis of each variable that is a coordinate, for a zone of `dim` dimensions."""
    found: dict[int, int] = {}
    for pattern in _COORDINATES:
        if len(found) >= max(dim, 1):  # so that a mass fraction Y(OH) stays a field
            break
        for index, name in enumerate(names):
            if not (match := re.fullmatch(pattern, name, re.IGNORECASE)):
                continue
            if (letter := match[1].lower()) != "r":
                found.setdefault("xyz".index(letter), index)
            elif len(found) == 1:
                found[int(0 in found)] = index
    letters = [name.upper() for name in names]
    found = found or {axis: letters.index(own) for axis, own in enumerate("IJK") if own in letters}
    if len(found) < max(dim, 1):
        raise TpgradError(
            f"too few of its variables {', '.join(names)} are coordinates; name those X, Y and Z"
        )
    # In a plane, a Z far from X and Y is a field, such as a mixture fraction.
    if len(found) == 3 and dim < 3 and max(found.values()) - min(found.values()) > 2:
        warn(f"{names[found.pop(2)]!r} is read as a field; as a coordinate it must follow X and Y")
    return {index: axis for axis, index in found.items()}


def _dataset(zone: _Zone) -> Dataset:
    dim = sum(n > 1 for n in zone.shape) if zone.shape else cell_types.dimension(zone.kind)
    axes = _coordinates(zone.names, dim)
    columns = {axis: zone.values[index] for index, axis in axes.items() if index in zone.values}
    if not columns or zone.on_cells.intersection(axes):
        raise TpgradError("a zone has no coordinates at its nodes")
    points = np.zeros((len(next(iter(columns.values()))), 3))
    points[:, list(columns)] = np.transpose(list(columns.values()))
    if zone.nodes is None:
        grid = datasets.structured(points, zone.shape)
    else:
        grid = datasets.unstructured(points, datasets.cell_list([(zone.kind, zone.nodes)]))
    for index in sorted(zone.values.keys() - axes):
        datasets.add_array(grid, zone.names[index], zone.values[index], index in zone.on_cells)
    return grid
