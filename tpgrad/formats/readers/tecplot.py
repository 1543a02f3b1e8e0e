"""Tecplot text files, by Tecplot's Data Format Guide.

meshio reads only one zone of finite elements. VTK rounds to single precision, takes fields named I,
J or K for coordinates, and never returns from a file that is cut short.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import parsing, table, tecplot_zones, text
from tpgrad.formats.readers.series import Series
from tpgrad.formats.readers.tecplot_zones import Size, Zone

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
# The further words of a zone's title that has no quotes, up to the next setting.
_MORE_WORDS = re.compile(rb"(?:[ \t]+(?!AUXDATA\s)[^\s,=]+(?![^\s,]|\s*=))*", re.IGNORECASE)
_BARE_TITLE = rb"""\bT\s*=[^"'=,\n]*"""
# A comment, or else text in which a `#` starts none.
_COMMENT = re.compile(
    rb'(?=["T#])(?:(' + _QUOTED + b"|" + _BARE_TITLE + rb')|(?<![^\s,"])#.*)', re.IGNORECASE
)


def open_series(path: Path) -> Series:
    """Open a Tecplot text file. One without zones may be a table, which has the same endings."""
    data = text.plain_text(text.content(path))
    if b"#" in data:
        data = _COMMENT.sub(lambda match: match[1] or b"", data)
    names: list[str] = []
    zones: list[Zone] = []
    for keyword, body in _records(data):
        if keyword == "VARIABLES":
            names = list(map(_unquoted, re.findall(_QUOTED + rb'|[^\s,"]+', body)))
        elif keyword == "ZONE" and (names or _SETTING.match(body)):
            zones.append(_zone(body, names, zones, len(data)))
            names = zones[-1].names
    if zones:
        return tecplot_zones.as_series(path, zones)
    if re.match(rb"(?i)\s*(TITLE|VARIABLES)\s*=", data) and not re.search(
        rb"\n[ \t]*[-+.\d]", data
    ):
        raise TpgradError("it ends before its first ZONE; is it a whole file?")
    return table.open_series(path, "it is not a Tecplot file with a ZONE, nor a table of numbers")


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
    if re.search(_BARE_TITLE + b"$", before, re.IGNORECASE):
        return False
    return not before.strip() or bool(_SETTING.match(match.string, match.end()))


def _unquoted(word: bytes) -> str:
    return (word[1:-1].replace(b'\\"', b'"') if word[:1] == b'"' else word).decode().strip("' ")


def _variables(ranges: str, count: int) -> list[int]:
    """The indices, from 0, in a list such as `[1-3, 5]` of some of `count` variables."""
    spans = [(int(a), int(b or a)) for a, b in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", ranges)]
    return [i for i in range(count) if any(first <= i + 1 <= last for first, last in spans)]


def _settings(body: bytes) -> tuple[dict[str, str], bytes]:
    """The settings in a zone's header, and the numbers that follow it."""
    given, start = {}, 0
    while match := _SETTING.match(body, start):
        key, value, start = match[2].decode().upper(), match[3], match.end()
        if key == "T" and value[:1] not in b"\"'" and (more := _MORE_WORDS.match(body, start)):
            value, start = value + more[0], more.end()
        if not match[1]:
            given[key] = _unquoted(value) if key == "T" else _unquoted(value).upper()
    return given, body[start:]


def _count(given: dict[str, str], keys: str, default: int) -> int:
    """The whole number under the first of these keys that a zone has."""
    for key in filter(given.__contains__, keys.split()):
        if not re.fullmatch(r"[-+]?\d{1,18}", given[key], re.ASCII):
            raise TpgradError(f"a zone has {key}={given[key]!r:.30}, where a count should be")
        return int(given[key])
    return default


def _size(given: dict[str, str]) -> Size:
    kind = given.get("ZONETYPE", "").removeprefix("FE").replace("ORDERED", "") or given.get("ET")
    if kind or given.get("F", "").startswith("FE"):
        counts = _count(given, "NODES N I", 1), _count(given, "ELEMENTS E J", 1)
        return Size(kind or "QUADRILATERAL", counts)
    return Size("", tuple(_count(given, axis, 1) for axis in "IJK"))


def _zone(body: bytes, names: list[str], earlier: list[Zone], file_size: int) -> Zone:
    """A zone of these variables, which may share those and its cells with `earlier` zones."""
    given, body = _settings(body)
    (size := _size(given)).check(file_size)
    data = parsing.numbers(body, len(names) * max(size.points, size.cells))
    is_list = not size.kind and "I" not in given  # of as many points as there are
    if not names:
        first_line = parsing.numbers(body.lstrip().partition(b"\n")[0])
        listed = (len(data) - size.cells * size.corners) // max(size.points, 1)
        count = len(first_line) if is_list else min(listed, len(body))
        names = [f"V{number + 1}" for number in range(max(count, 1))]
    values, on_cells, nodes = _shared(given, earlier, len(names))
    on_cells |= _centred(given.get("VARLOCATION", ""), len(names))
    left_out = {*values, *_variables(given.get("PASSIVEVARLIST", ""), len(names))}
    stored = [index for index in range(len(names)) if index not in left_out]
    if is_list and stored:
        size = Size("", (max(1, len(data) // len(stored)), 1, 1))
    sizes = [size.cells if index in on_cells else size.points for index in stored]
    needed = sum(sizes) + size.cells * size.corners * (nodes is None)
    # Lists of neighbouring faces may follow, which are of no use here.
    if len(data) < needed or (
        len(data) > needed and not _count(given, "FACENEIGHBORCONNECTIONS", 0)
    ):
        cut = "; is it a whole file?" * (len(data) < needed)
        raise TpgradError(f"a zone declares {needed:,} numbers and holds {len(data):,}{cut}")
    layout = given.get("DATAPACKING") or given.get("F")
    if on_cells.intersection(stored) or "BLOCK" in (
        layout or _packing(body, len(stored), size.points)
    ):
        values.update(zip(stored, np.split(data, np.cumsum(sizes, dtype=int)), strict=False))
    else:
        rows = data[: sum(sizes)].reshape(size.points, len(stored))
        values.update(zip(stored, rows.T, strict=True))
    if size.kind and nodes is None:
        labels = np.arange(1.0, size.points + 1)
        if variable := _count(given, "NV", 0):
            labels = values.get(variable - 1, labels[:0])
        nodes = _nodes(data[sum(sizes) : needed], labels, size)
    time = parsing.numbers(given.get("SOLUTIONTIME", "").encode())
    strand = _count(given, "STRANDID", 0) if "STRANDID" in given else None
    stamp = float(time[0]) if time.size else None
    return Zone(given.get("T"), names, size, nodes, values, on_cells, strand, stamp)


def _nodes(listed: Array, labels: Array, size: Size) -> Array:
    """The cells `(cells, corners)`, which list their points by `labels`: from 1, or as NV says."""
    known, places = np.unique(labels, return_index=True)
    if len(known) != size.points:
        raise TpgradError("the variable that a zone's NV names does not number its nodes")
    known = np.append(known, np.nan)  # where the search ends for a label above all
    found = np.searchsorted(known, listed)
    if (unknown := listed[known[found] != listed]).size:
        raise TpgradError(
            f"a cell refers to node {unknown[0]:g}, which is none of its zone's {size.points:,}; "
            "check the connectivity"
        )
    return np.asarray(places[found].reshape(size.cells, size.corners))


def _packing(data: bytes, variables: int, points: int) -> str:
    """That of a zone which names none, by where its lines end: versions differ on the default."""
    lines = re.finditer(rb"\S.*", data)
    ends = itertools.accumulate(len(parsing.numbers(line[0], points)) for line in lines)
    first = list(itertools.takewhile(lambda end: end <= max(variables, points), ends))
    if first[:1] == [variables] or min(variables, points) < 2:
        return "POINT"
    packing = "BLOCK" if points in first and variables not in first else "POINT"
    warn(f"a zone names no DATAPACKING, and is read as {packing}; add that to it if this is wrong")
    return packing


def _centred(locations: str, count: int) -> set[int]:
    """The variables in `([3-4]=CELLCENTERED)`, or in the older `(NODAL, NODAL, CELLCENTERED)`."""
    if "=" in locations:
        ranges = ",".join(re.findall(r"([-\d,\s]+)\]?\s*=\s*CELL", locations))
        return set(_variables(ranges, count))
    return {i for i, word in enumerate(re.findall(r"\w+", locations)) if word.startswith("CELL")}


def _shared(
    given: dict[str, str], earlier: list[Zone], count: int
) -> tuple[dict[int, Array], set[int], Array | None]:
    """The values that a zone takes from others, which of those are on cells, and its cells."""

    def source(number: int) -> Zone:  # 0 is the zone before
        return tecplot_zones.source(earlier, (number or len(earlier)) - 1)

    lists = re.findall(r"\[([^]]*)\](?:\s*=\s*(\d+))?", given.get("VARSHARELIST", ""))
    lists += [(given["D"], "")] if "D" in given else []  # the older form, for the zone before
    sources = {
        index: source(int(zone or 0)) for own, zone in lists for index in _variables(own, count)
    }
    values = {index: zone.values[index] for index, zone in sources.items() if index in zone.values}
    number = _count(given, "CONNECTIVITYSHAREZONE", 0)
    nodes = source(number).nodes if number or "FECONNECT" in given.get("D", "") else None
    return values, {index for index, zone in sources.items() if index in zone.on_cells}, nodes
