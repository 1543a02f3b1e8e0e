"""The grid of a variable: the coordinates that place its values along x, y and z."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tpgrad.adapters.cf.catalogue import Catalogue
from tpgrad.adapters.cf.variables import Variable, dimension_axis, own_name
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn


class Coordinate(NamedTuple):
    """What places the values along one axis of space."""

    axis: int
    dim: str  # along which it mainly varies
    variable: Variable | None  # or else the indices along `dim`

    @property
    def name(self) -> str:
        """That of the variable, or else of the dimension."""
        return self.variable.name if self.variable else self.dim


class Layout(NamedTuple):
    """A grid. A surface has a coordinate more than it has dimensions."""

    dims: tuple[str, ...]  # the slowest first
    shape: tuple[int, ...]
    coordinates: tuple[Coordinate, ...]

    @property
    def is_curved(self) -> bool:
        """Whether a coordinate varies along several of the dimensions."""
        used = (own.variable.dims for own in self.coordinates if own.variable)
        return any(len(set(dims) & set(self.dims)) > 1 for dims in used)

    def arranged(self, variable: Variable, at: Mapping[str, int]) -> Array:
        """Its values at a step, `shape + (components,)`, repeated along a dimension it lacks."""
        values, dims = variable.values(at), [dim for dim in variable.dims if dim not in at]
        shared = [dims.index(dim) for dim in self.dims if dim in dims]
        values = np.moveaxis(values, shared, range(len(shared)))
        sizes = [size if dim in dims else 1 for dim, size in zip(self.dims, self.shape)]  # noqa: B905
        values = values.reshape(*sizes, -1)
        return np.broadcast_to(values, (*self.shape, values.shape[-1]))

    def positions(self, coordinate: Coordinate, at: Mapping[str, int]) -> Array:
        """A coordinate's values: `shape` on a curved grid, and else along its own dimension."""
        variable, dim = coordinate.variable, coordinate.dim
        size = self.shape[self.dims.index(dim)]
        variable = variable or Variable(dim, (dim,), (size,), "i", {}, lambda _: np.arange(size))
        grid = self if self.is_curved else Layout((dim,), (size,), ())
        values = grid.arranged(variable, at)[..., 0]
        if not np.isfinite(values).all():
            raise TpgradError(
                f"the coordinate {variable.name!r} has missing values; every point needs a place"
            )
        return continuous(variable, values)


def continuous(coordinate: Variable, values: Array) -> Array:
    """A coordinate's `values`, with a longitude going on past the date line."""
    if not (coordinate.axis == 0 and coordinate.is_in_degrees):
        return values

    def largest_step(axis: int) -> float:
        return float(np.abs(np.diff(values.astype(float), axis=axis)).max(initial=0))

    for axis in range(values.ndim):
        steps = np.diff(values.astype(float), axis=axis)
        if largest_step(axis) > 180 and steps.min() < 0 < steps.max():
            values = np.unwrap(values.astype(float), period=360, axis=axis)
    if (gap := max(map(largest_step, range(values.ndim)))) > 180 and values.size > 2:
        warn(
            f"{coordinate.name} jumps by {gap:.0f}° between neighbours, as round a pole or where "
            "a region is stored in two parts; the result beside the jump means nothing"
        )
    return values


def layout_of(catalogue: Catalogue, field: Variable, dims: Sequence[str] | None = None) -> Layout:
    """The grid of a field, on `dims` if those are given."""
    dims = catalogue.space_dims(field) if dims is None else tuple(dims)
    listed = str(field.attributes.get("coordinates", "")).split()
    coordinates = _completed(catalogue, dims, _matched(catalogue, dims, listed))
    if not Layout(dims, (), coordinates).is_curved:  # so that x runs fastest
        dims = tuple(own.dim for own in coordinates[::-1])
    return Layout(dims, tuple(catalogue.sizes[dim] for dim in dims), coordinates)


def _matched(catalogue: Catalogue, dims: tuple[str, ...], listed: list[str]) -> list[Coordinate]:
    """The best coordinate for each axis, as far as each can have a dimension to itcatalogue."""
    best: dict[int, Variable] = {}
    usable = [own for own in catalogue.variables.values() if _can_place(catalogue, own, dims)]
    for own in sorted(usable, key=lambda own: _rank(catalogue, own, listed)):
        assert own.axis is not None
        best.setdefault(own.axis, own)
    spans = {axis: [dim for dim in dims if dim in own.dims] for axis, own in best.items()}
    if 0 in spans and len(spans[0]) == 1 and spans[0] == spans.get(1):
        raise TpgradError(
            f"{best[0].name} and {best[1].name} both run along {spans[0][0]}, as for scattered "
            "points, a track or an unstructured mesh; tpgrad needs a dimension for each axis"
        )
    # A dimension named like x keeps that axis, with nothing but its indices, if there is room.
    # A height alone takes none from it, as it may be that of the ground.
    rivals = [span for axis, span in spans.items() if axis < 2 or len(spans) > 1]
    for dim in dims:
        if (axis := dimension_axis(dim)) is not None and axis not in spans:
            sharing = [span for span in rivals if dim in span]
            if all(len(span) > len(sharing) for span in sharing) and len(rivals) < len(dims):
                spans[axis] = [dim]
    taken: dict[int, str] = {}
    for axis in sorted(spans, key=lambda axis: (len(spans[axis]), axis)):
        taken = _assigned({own: spans[own] for own in [*taken, axis]}) or taken
    found = [Coordinate(a, dim, best.get(a) or catalogue.along(dim)) for a, dim in taken.items()]
    height, is_flat = best.get(2), len(dims) == 2 and set(taken) == {0, 1}
    is_curved = is_flat and all(len(spans[a]) == 2 and not best[a].is_in_degrees for a in taken)
    if is_curved and height and height.is_declared and own_name(height.name) in ("z", "Z"):
        found.append(Coordinate(2, dims[0], height))  # x, y and z of a surface
    return found


def _can_place(catalogue: Catalogue, variable: Variable, dims: tuple[str, ...]) -> bool:
    """Whether it may be a coordinate on these dimensions."""
    span = [
        d
        for d in variable.dims
        if d in dims or not (d in catalogue.times or catalogue.sizes[d] == 1)
    ]
    if not (variable.is_numeric and variable.axis is not None and span):
        return False
    if not set(span) <= set(dims) or len(set(span)) < len(span):
        return False
    if variable is catalogue.along(span[0]):
        return True
    is_open = [dim in catalogue.counting for dim in span]
    if not variable.is_declared:  # it may be a field, such as the heights z(y, x) of a map
        return any(is_open) and (variable.axis != 2 or _lacks_height(catalogue, span))
    # A true coordinate yields to lengths on a curved grid, and to nothing else.
    return any(is_open) or (len(span) > 1 and not variable.is_in_degrees)


def _lacks_height(catalogue: Catalogue, span: list[str]) -> bool:
    """Whether an array named like z is needed to place one of its dimensions."""
    named = set(map(dimension_axis, span))
    if 2 in named or len(span) == 3 or (len(span) == 1 and named == {None}):
        return True
    others = catalogue.variables.values()
    return len(span) == 2 and any(v.axis in (0, 1) and set(span) <= set(v.dims) for v in others)


def _rank(catalogue: Catalogue, variable: Variable, listed: list[str]) -> tuple[bool | int, ...]:
    """Lower is better: lengths before degrees and indices, and true places before levels."""
    is_own, rank = variable.name in variable.dims, len(variable.dims)
    return (
        is_own and variable.name in catalogue.counting,
        not (is_own or variable.is_declared),
        variable.is_in_degrees,
        rank if variable.is_in_degrees else -rank,
        not (is_own or own_name(variable.name) in listed),
        len(variable.name),
    )


def _assigned(spans: dict[int, list[str]]) -> dict[int, str] | None:
    """A dimension of its own for each axis, from those that its coordinate spans."""
    choices = (own for own in itertools.product(*spans.values()) if len(set(own)) == len(own))

    def merit(dims: tuple[str, ...]) -> tuple[int, int]:
        # By their names; or else z takes the slowest and x the fastest, as CF recommends.
        pairs = list(zip(spans, dims, strict=True))
        named = sum(dimension_axis(dim) == axis for axis, dim in pairs)
        return named, sum((1 - axis) * spans[axis].index(dim) for axis, dim in pairs)

    best = max(choices, key=merit, default=None)
    return None if best is None else dict(zip(spans, best, strict=True))


def _completed(
    catalogue: Catalogue, dims: tuple[str, ...], found: list[Coordinate]
) -> tuple[Coordinate, ...]:
    """The dimensions that are left get the axes that are left, the fastest first."""
    left = [dim for dim in dims[::-1] if dim not in {own.dim for own in found}]
    free = [axis for axis in range(3) if axis not in {own.axis for own in found}]
    rest = map(Coordinate, free, left, map(catalogue.along, left))
    return tuple(sorted([*found, *rest], key=lambda own: own.axis))
