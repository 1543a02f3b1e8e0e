"""What a grid's coordinates leave open, in words."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from tpgrad.adapters.cf.layout import Coordinate, Layout
from tpgrad.adapters.cf.variables import Variable, own_name
from tpgrad.errors import warn


def note_degrees(coordinates: Iterable[Variable]) -> None:
    """Say if some of these coordinates are angles."""
    if angles := [own.name for own in coordinates if own.is_in_degrees]:
        warn(
            f"the result along {' and '.join(angles)} is per degree, not per metre, and has no "
            "terms for the curvature of the sphere"
        )


def note_levels(coordinates: Sequence[Variable]) -> None:
    """Say if one of several coordinates numbers levels that follow the ground."""
    for own in coordinates:
        if "formula_terms" in own.attributes and len(coordinates) > 1:
            warn(
                f"{own.name} is no height, so the other derivatives follow its levels and are not "
                "horizontal; for that, add the true heights as a coordinate z"
            )


def note_assumptions(layout: Layout) -> None:
    """Say what the coordinates leave open, where they are taken as Cartesian x, y and z."""

    def as_axes(coordinates: list[Coordinate]) -> str:
        return ", ".join(f"{own.name} as {'xyz'[own.axis]}" for own in coordinates)

    if bare := [own for own in layout.coordinates if not own.variable]:
        warn(f"where a dimension has no coordinate, the result is per index, with {as_axes(bare)}")
    given = [own.variable for own in layout.coordinates if own.variable]
    if unknown := [own for own in layout.coordinates if own.variable and own.variable.axis is None]:
        warn(
            f"the coordinates name no axis, and are taken as Cartesian, with {as_axes(unknown)}; "
            "an attribute axis = X, Y or Z sets that"
        )
    note_degrees(given)
    lengths = [own for own in given if own.units and not own.is_in_degrees]
    if len({re.sub(r"^met(er|re)s?$", "m", own.units) for own in lengths}) > 1:
        units = ", ".join(f"{own.name} in {own.attributes['units']}" for own in lengths)
        warn(f"each derivative is per unit of its own coordinate, and those differ: {units}")
    note_levels(given)
    for own in given:
        if own.text("positive") == "down" or own_name(own.name).lower().startswith("depth"):
            warn(f"{own.name} is taken as z, which therefore points down")
