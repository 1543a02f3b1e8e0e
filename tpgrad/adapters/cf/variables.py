"""One variable: its true values, and whether it is a time or a coordinate along an axis."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError

# The usual names of coordinates along x, y and z, and of dimensions that run along those.
_COORDINATES = (
    r"x|x_?(c|h|m|t|u|v|rho|coord\w*)|coord\w*x|(nav_|x|r|t|geo|grid_)?lon(g|gitude)?(_([uvtcm]|rho|psi|\d+))?"
    r"|east(ing)?|projection_x_coordinate",
    r"y|y_?(c|h|m|t|u|v|rho|coord\w*)|coord\w*y|(nav_|x|r|t|geo|grid_)?lat(itude)?(_([uvtcm]|rho|psi|\d+))?"
    r"|north(ing)?|projection_y_coordinate",
    r"z|z_?(c|h|m|t|w|rho|coord\w*)|coord\w*z|depth[tuvw]?|height|alt(itude)?|p?lev(el)?",
)
_DIMENSIONS = (
    r"n?i|n_?x|xi_\w+|west_east\w*",
    r"n?j|n_?y|eta_\w+|south_north\w*",
    r"n?k|n_?z|s|s_\w+|sigma|layer|bottom_top\w*",
)
_DIRECTIONS = "x|u|ux|vx|east(ward)?", "y|v|uy|vy|north(ward)?", "z|w|uz|vz|up(ward)?"
# What netCDF puts where nothing was written. For a byte it is a likely value, and so no hole.
_DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_DEFAULT_FILL |= {"i8": -9223372036854775806, "u8": 18446744073709551614}
_UNWRITTEN = 9.969209968386869e36


@dataclass(frozen=True, eq=False)
class Variable:
    """An array on named dimensions, which is read only when asked for."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    kind: str  # NumPy's letter for its type
    attributes: Mapping[str, Any]
    stored: Callable[[tuple[int | slice, ...]], Array]  # the part at an index, not yet decoded
    is_declared: bool = False  # as a coordinate of others

    @property
    def is_numeric(self) -> bool:
        """Whether it holds real numbers."""
        return self.kind in "biuf"

    @property
    def is_coordinate(self) -> bool:
        """Whether it is declared as one, or has the name of its dimension."""
        return self.is_declared or self.name in self.dims

    @property
    def units(self) -> str:
        """In lower case, and empty for a pure number."""
        return re.sub(r"^(1|-|none)$", "", self.text("units"))

    def text(self, attribute: str) -> str:
        """An attribute in lower case, or else nothing."""
        return str(self.attributes.get(attribute, "")).strip().lower()

    def values(self, at: Mapping[str, int] | None = None) -> Array:
        """The true values, at these indices along some of its dimensions. A hole is NaN."""
        index = tuple((at or {}).get(dim, slice(None)) for dim in self.dims)
        return _decoded(self, np.asarray(self.stored(index)))

    @property
    def axis(self) -> int | None:
        """0, 1 or 2, if its attributes or else its name make it a coordinate along x, y or z."""
        if self.text("axis") in ("x", "y", "z"):
            return "xyz".index(self.text("axis"))
        if degrees := re.fullmatch(r"degrees?_?(e|east|n|north)", self.units):
            return "en".index(degrees[1][0])
        # A flux has the attribute too.
        if self.text("positive") in ("up", "down") and self.is_coordinate:
            return 2
        by_standard = _matching(_COORDINATES, self.text("standard_name"))
        if by_standard is not None or (self.text("standard_name") and not self.is_coordinate):
            return by_standard  # a field named z may be the geopotential
        return _matching(_COORDINATES, self.name)

    @property
    def is_time(self) -> bool:
        """Whether it holds dates or times."""
        is_marked = self.text("axis") == "t" or self.text("standard_name") == "time"
        is_named = names_time(self.name) and (self.name != "T" or self.is_coordinate)
        return is_marked or is_named or self.kind in "Mm" or " since " in self.units

    @property
    def is_in_degrees(self) -> bool:
        """Whether it is an angle in degrees, as a longitude or latitude is without other units."""
        if self.units:
            return self.units.startswith("deg")
        return self.axis is not None and bool(re.search("lon|lat", own_name(self.name).lower()))


def own_name(name: str) -> str:
    """Without the groups that lead to it."""
    return name.rpartition("/")[2]


def names_time(name: str) -> bool:
    """Whether this is a usual name of time, or of its dimension."""
    return bool(
        re.fullmatch(r"n?t|steps?|(\w+_|n|x)?times?(_?\d+|_counter|_?steps?)?", _plain(name))
    )


def dimension_axis(name: str) -> int | None:
    """The axis along which a dimension of this name usually runs."""
    axis = _matching(_COORDINATES, name)
    return _matching(_DIMENSIONS, name) if axis is None else axis


def component_axis(label: str) -> int | None:
    """The axis of a vector's component with this label."""
    axis = _matching(_DIRECTIONS, label)
    return _matching(_COORDINATES, label) if axis is None else axis


def _plain(name: str) -> str:
    return own_name(name).strip().lower()


def _matching(patterns: tuple[str, ...], name: str) -> int | None:
    return next((a for a, own in enumerate(patterns) if re.fullmatch(own, _plain(name))), None)


def _decoded(variable: Variable, stored: Array) -> Array:
    """CF 2.5.1 and 8.1: find the holes among the stored numbers, and then unpack those."""
    if stored.dtype.kind not in "iuf":
        return stored
    written = stored.dtype
    if written.kind == "i" and variable.text("_Unsigned") == "true":
        stored = stored.astype(f"u{written.itemsize}")
    scale, offset = (_numbers(variable, name)[:1] for name in ("scale_factor", "add_offset"))
    values = stored
    if scale.size or offset.size:
        # In single precision, a large offset would round the differences away.
        values = stored.astype(float) * (scale[0] if scale.size else 1) + offset.sum()

    def like_stored(numbers: Array) -> Array:
        is_signed = numbers.dtype.kind == "i" and stored.dtype != written
        return numbers.astype(stored.dtype) if is_signed or written.kind == "f" else numbers

    holes = np.zeros(stored.shape, bool)
    with np.errstate(over="ignore"):
        fills = [like_stored(_numbers(variable, name)) for name in ("_FillValue", "missing_value")]
        if not fills[0].size and written.itemsize > 1:
            default = _UNWRITTEN if written.kind == "f" else _DEFAULT_FILL[written.str[1:]]
            fills.append(np.array([default]).astype(stored.dtype))
        for fill in fills:
            holes |= np.isin(stored, fill)
        span = _numbers(variable, "valid_range")
        low = span[:1] if span.size == 2 else _numbers(variable, "valid_min")[:1]
        high = span[1:] if span.size == 2 else _numbers(variable, "valid_max")[:1]
        for bound, is_beyond in (low, np.less), (high, np.greater):
            # Against the rule, some give the range of packed integers as unpacked fractions.
            if bound.size and bound.dtype.kind == "f" and written.kind != "f":
                holes |= is_beyond(values.astype(bound.dtype), bound[0])
            elif bound.size:
                holes |= is_beyond(stored, like_stored(bound)[0])
    return np.where(holes, np.nan, values) if holes.any() else values


def _numbers(variable: Variable, attribute: str) -> Array:
    """An attribute's numbers, which some write as text. None if it is not there."""
    given = np.ravel(variable.attributes.get(attribute, ()))
    if given.dtype.kind in "iuf":
        return given
    try:
        words = " ".join(given.astype(str)).replace(",", " ").split()
        return np.array([word.removesuffix("f") for word in words], float)
    except ValueError:
        raise TpgradError(f"the {attribute} of {variable.name!r} is not a number") from None
