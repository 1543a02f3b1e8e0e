"""What the names of a file's variables mean: which are coordinates, and which mark bad points."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import warn

# X, CoordinateX or x-coordinate; not "X Velocity".
_PLACE = r"(?:coord?(?:inate)?|points?|pos(?:ition)?)"
_AXIS = rf"{_PLACE}?[ _:.-]?([xyz])(?:[ _-]?{_PLACE})?"
_UNIT = r"(?:[ _,\[(]+(?:[mcukµμn]?m|in|ft|px|pixels?|-)\s*[\])]?)?"
_RADIUS = "r" + _UNIT
# The names of coordinates, the surest first: "X [m]", ParaView's "Points:0", "x/c", a radius, and
# "X (scaled)".
_COORDINATES = _AXIS + _UNIT, "points[:_]([012])", _AXIS + r"\s*/.*", _RADIUS, _AXIS + r"\s*[\[(].*"


def _is_unmatched(sigma: Array) -> Array:
    """VIC writes -1 in place of a match's uncertainty, which is under a pixel. A stress is not."""
    others = sigma[(sigma != -1) & ~np.isnan(sigma)]
    return np.asarray((sigma == -1) & others.any() & ((others >= 0) & (others < 1)).all())


# A column that marks bad points: its name, the columns that must be there too if other programs
# give that name another meaning, and the values that are bad.
_MARKS: list[tuple[str, str, Callable[[Array], Array]]] = [
    ("chc", "", lambda code: code <= 0),  # TSI Insight
    ("isvalid", "", lambda flag: flag == 0),  # DaVis
    ("valid", "", lambda flag: flag == 0),
    ("vtkvalidpointmask", "", lambda flag: flag == 0),  # ParaView's samples
    ("vectortype", "", lambda kind: kind == 0),  # PIVlab
    ("flags", "u v mask", lambda flag: flag == 1),  # OpenPIV, where 2 is an interpolated vector
    ("mask", "u v flags", lambda flag: flag != 0),
    ("mask", "u v sig2noise", lambda flag: flag != 0),
    ("sigma", "u v", _is_unmatched),
]
# Programs disagree on whether 0 is good or bad in these.
_UNCLEAR_MARKS = "mask", "flag", "flags", "status"


def coordinates(names: Sequence[str], dim: int) -> dict[int, int]:
    """The index of the name for each axis. Less sure names count only while there are under `dim`.

    So a mass fraction `Y(OH)` stays a field.
    """
    if dim <= 2 and (pair := _axis_and_radius(names)):
        return pair
    found: dict[int, int] = {}
    for pattern in _COORDINATES:
        if len(found) >= max(dim, 1):
            break
        for index, name in enumerate(names):
            if not (match := re.fullmatch(pattern, name, re.IGNORECASE)):
                continue
            if pattern != _RADIUS:
                found.setdefault("xyz012".index(match[1].lower()) % 3, index)
            elif len(found) == 1:
                found[int(0 in found)] = index
    return found


def _axis_and_radius(names: Sequence[str]) -> dict[int, int]:
    """The coordinates of `x r T Y` or `r z Y`, where they stand together and Y is a field."""
    matches = [re.fullmatch(f"(?:{_AXIS}|(r)){_UNIT}", name, re.IGNORECASE) for name in names]
    letters = "".join((match[1] or match[2]) if match else " " for match in matches)
    if not (pair := re.match(r" *(?![rR](?:xy|XY|yz|YZ))((?i:[xyz]r|r[xyz]))", letters)):
        return {}
    radius = pair.start(1) + pair[1].lower().index("r")
    other = 2 * pair.start(1) + 1 - radius
    axis = "xyz".index(letters[other].lower())
    return {axis: other, int(axis == 0): radius}


def bad_points(fields: dict[str, Array]) -> tuple[Array | None, set[str]]:
    """The mask of the points that a PIV or DIC program marks as bad, and the columns that do so."""
    words = {re.sub(r"[\[(].*|[ _]", "", name.lower()): name for name in fields}
    masks = {
        words[word]: is_bad(fields[words[word]])
        for word, others, is_bad in _MARKS
        if words.keys() >= {word, *others.split()}
    }
    for word in _UNCLEAR_MARKS:
        name = words.get(word, "")
        if name and name not in masks and {"u", "v"} <= words.keys() and np.ptp(fields[name]) > 0:
            warn(
                f"{name!r} may mark bad vectors, but programs differ on how, so all are used; to "
                "leave some out, give them 0 in a column named valid"
            )
    return (np.any(list(masks.values()), axis=0) if masks else None), set(masks)


def with_holes(fields: dict[str, Array], bad: Array | None, marks: set[str]) -> dict[str, Array]:
    """`fields` with NaN at the `bad` points, apart from the `marks`, as `bad_points` gives them."""
    if bad is None or not bad.any():
        return fields
    return {
        name: values if name in marks else np.where(bad, np.nan, values)
        for name, values in fields.items()
    }
