"""What a field is, as far as its name and the names of its components tell."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from tpgrad.arrays import Array

# VTK's order, which is also that of CalculiX, Ansys and OpenGeoSys.
_ORDERS = {4: "xx yy zz xy", 6: "xx yy zz xy yz xz", 9: "xx xy xz yx yy yz zx zy zz"}
_PAIR = re.compile(r"(?:.*[^xyz\d])?([xyz]{2}|[123]{2})(?: \w+ \d+)?", re.IGNORECASE)
_DISPLACEMENT = re.compile(r"dis[pl]|depl|^[ud](,|$)|^u_?[x1],|^d_?x,", re.IGNORECASE)
_STRESS = re.compile(r"stress|sigm|sief|^s$", re.IGNORECASE)
_ROTATION = re.compile(r"rot|theta|^[du]?r_?[xyz123]$", re.IGNORECASE)
_ROUND_AN_AXIS = re.compile(
    r"(?i)^(?:[uvwbecj]|vel\w*?|disp\w*?)?[ _-]?(?:theta?|th|phi|θ|φ)\b"
    r"|tangential|azimuth|circumf|swirl"
)
_AXIS_LETTER = re.compile(r"(?i)(?<![a-z])[uvw](?![a-z])|[xyz](?![a-z])")

_PROMINENT = (
    r"temp|^(sv_)?t$",
    rf"{_DISPLACEMENT.pattern}|^vel|^(sv_)?[uv]\b",
    r"^pres|^p$|^dens|^rho$",
)
# Arrays that number or flag things, whatever their values.
_IDS = re.compile(
    r"^vtk[A-Z]|^(gmsh|nastran|medit|netgen|su2|ugrid|avsucd):|^(point|cell)_tags$"
    r"|^HigherOrderDegrees$|^(IBlank|CHC)$|(?i:(^|[\W_])ids?$)|[a-z]I[Dd]s?$"
)
# Words in the names of tags, which a physical field may have too, such as a material's fraction.
_TAG_WORDS = re.compile(
    r"\b(tags?|markers?|labels?|flags?|masks?|ranks?|proc|processor|owner|ghost|partition(ing)?"
    r"|(sub)?domains?|regions?|materials?|attributes?|ids?"
    r"|(node|point|cell|element|elem|face|block|boundary|refinement) "
    r"(nums?|numbers?|index|indices|indicator|type|levels?))\b|^(levels?|index|type)$"
)
# A reader ends each component's name so, where a cell has values at several places.
GAUSS_POINT, CELL_NODE = "point", "node"


def is_id(name: str) -> bool:
    """Whether this is the name of ids or flags."""
    return bool(_IDS.search(name))


def may_be_tag(name: str) -> bool:
    """Whether whole numbers of this name are tags or ranks."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
    return bool(_TAG_WORDS.search(" ".join(words).lower()))


def places_in_cell(labels: Sequence[str]) -> str | None:
    """`GAUSS_POINT` or `CELL_NODE`, if the components with these names lie at those."""
    return next((own for own in (GAUSS_POINT, CELL_NODE) if labels[0].endswith(f" {own} 1")), None)


def index_pairs(labels: Sequence[str]) -> list[str] | None:
    """The pairs such as "xy" that these component names end in, if they are a tensor's."""
    matches = [_PAIR.fullmatch(label) for label in labels]
    pairs = [m[1].lower().translate(str.maketrans("123", "xyz")) for m in matches if m]
    diagonal = sum(pair[0] == pair[1] for pair in pairs)
    whole = len(pairs) == len(set(pairs)) == len(labels) and diagonal >= 2
    return pairs if whole and len(labels) in (3, *_ORDERS) else None


def tensor_layout(labels: Sequence[str]) -> Array | None:
    """Which component lies at each place `(3, 3)` of a tensor, or −1; `None` if it can be none."""
    if len(labels) not in _ORDERS:
        return None
    pairs = index_pairs(labels) or _ORDERS[len(labels)].split()
    places = {pair[::-1]: i for i, pair in enumerate(pairs)} | {p: i for i, p in enumerate(pairs)}
    return np.array([[places.get(a + b, -1) for b in "xyz"] for a in "xyz"])


def is_displacement(name: str) -> bool:
    """Whether solvers give this name to a displacement."""
    return bool(_DISPLACEMENT.search(name))


def prominence(name: str) -> int:
    """0 for a temperature, 1 for a motion, 2 for a pressure or a density, and 3 for the rest."""
    found = (bool(re.search(pattern, name, re.IGNORECASE)) for pattern in _PROMINENT)
    return [*found, True].index(True)


def is_solved_for(name: str) -> bool:
    """Likewise to a displacement or a temperature, rather than to what they work out from it."""
    return is_displacement(name) or "temp" in name.lower()


def eddy_diffusivity(name: str, components: int) -> tuple[str, str]:
    """OpenFOAM's name for that of a velocity or a temperature, and a coefficient that has it."""
    base, phase = re.findall(r"(?s)([^.]*)(.*)", name)[0]
    if components > 1 and base in ("U", "Urel", "UMean"):
        return f"nut{phase}", f"1e-5+nut{phase}"
    is_heat = base in ("T", "TMean", "h", "e")
    return (f"alphat{phase}", f"0.026+1005*alphat{phase}") if is_heat else ("", "")


def is_turbulent(name: str) -> bool:
    """Whether this is OpenFOAM's name for a diffusivity with an eddy part, such as nut or nuEff."""
    return bool(re.match(r"(nu|mu|alpha|kappa)(t|Eff|Sgs)(\.|$)", name))


def is_component(name: str, others: Sequence[str]) -> bool:
    """Whether a scalar is one of a vector: a velocity, or as u is beside v, or Bx beside By."""
    pairs = "uv", "vu", "wu", "xy", "yx", "zx"
    turns = [str.maketrans(p[0] + p[0].upper(), p[1] + p[1].upper()) for p in pairs]
    places = [own.start() for own in _AXIS_LETTER.finditer(name)]
    siblings = {
        name[:at] + name[at].translate(turn) + name[at + 1 :] for turn in turns for at in places
    }
    return bool((siblings - {name}) & {*others}) or bool(places and "vel" in name.lower())


def is_stress(name: str) -> bool:
    """Likewise to a stress."""
    return bool(_STRESS.search(name))


def are_polar(labels: Sequence[str]) -> bool:
    """Whether a vector's components are named as radial or round an axis, like Vr and Vtheta."""
    stems = {label[:-1].lower() for label in labels}
    is_r_and_t = len(stems) == 1 and {"r", "t"} <= {label[-1:].lower() for label in labels}
    return len(labels) in (2, 3) and (is_r_and_t or any(map(_ROUND_AN_AXIS.search, labels)))


def has_rotations(labels: Sequence[str]) -> bool:
    """Whether the last three of six components are named as rotations."""
    return len(labels) == 6 and all(map(_ROTATION.search, labels[3:]))
