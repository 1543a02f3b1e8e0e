"""All the variables of a file: which are fields, and which dimensions are time or space."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from tpgrad.adapters.cf.variables import Variable, dimension_axis, names_time, own_name

# Dimensions that count components or separate cases, and are no direction in space.
_NOT_SPACE = re.compile(
    r"comp|vec|dir|member|ensemble|realization|species|band|vertices|corner|^(number|n?dims?|nv)$"
)
# A dimension this short, of which nothing else is known, holds the components of a vector.
_MOST_COMPONENTS = 3


class Catalogue:
    """The variables of a file or an xarray object. `records` are its unlimited dimensions."""

    def __init__(self, variables: Iterable[Variable], records: Iterable[str] = ()) -> None:
        self.variables = {own.name: own for own in variables}
        self.sizes = {
            dim: size
            for own in self.variables.values()
            for dim, size in zip(own.dims, own.shape, strict=True)
        }
        self._records = set(records)

    def along(self, dim: str) -> Variable | None:
        """A dimension's own coordinate, which has its name."""
        own = self.variables.get(dim)
        return own if own and own.dims[:1] == (dim,) and own.dims[1:] == () else None

    @cached_property
    def times(self) -> dict[str, Variable | None]:
        """The dimensions that count steps, each with its times if it has any."""
        found: dict[str, Variable | None] = {}
        for dim in self.sizes:
            own, on_it = self.along(dim), [v for v in self.variables.values() if v.dims == (dim,)]
            if (own and own.axis is not None) or dimension_axis(dim) is not None:
                continue
            if dim in self._horizontal and not (names_time(dim) or (own and own.is_time)):
                continue  # such as a satellite's scan lines, each of which has a time
            clocks = [v for v in ([own] if own else on_it) if v.is_time]
            # Without a word of time, a record dimension is time only if it leads others.
            leads = dim in self._records and any(
                v.dims[:1] == (dim,) and len(v.dims) > 2 for v in self.variables.values()
            )
            if clocks or names_time(dim) or leads:
                found[dim] = next(iter(clocks), own)
        return found

    @cached_property
    def _horizontal(self) -> set[str]:
        maps = (own for own in self.variables.values() if own.axis in (0, 1) and len(own.dims) == 2)
        return {dim for own in maps for dim in own.dims}

    def step_dim(self, variable: Variable) -> str | None:
        """The dimension of its steps: the longest, if it has several times."""
        dims = (dim for dim in variable.dims if dim in self.times)
        return max(dims, key=self.sizes.__getitem__, default=None)

    def fields(self) -> list[Variable]:
        """The variables that hold numbers in space, and do not just describe the grid."""
        described = {
            str(own.attributes.get(attribute))
            for own in self.variables.values()
            for attribute in ("bounds", "climatology", "edges")
        }
        return [
            own
            for own in self.variables.values()
            if own.is_numeric and all(own.shape) and len(set(own.dims)) == len(own.dims)
            if not (own.is_coordinate or own_name(own.name) in described)
            if self.space_dims(own) and not re.search("bnds|bounds", own.dims[-1])
        ]

    def space_dims(self, variable: Variable) -> tuple[str, ...]:
        """Up to three. Its other dimensions are time, or components, or of length 1."""
        dims = [
            dim
            for dim in variable.dims
            if self.sizes[dim] > 1 and dim not in self.times
            if (own := self.along(dim)) is None or own.is_numeric
            if self._is_placed(dim) or not _NOT_SPACE.search(own_name(dim).lower())
        ]
        if any(map(self._is_placed, dims)):
            dims = [
                dim
                for dim in dims
                if self._is_placed(dim) or self.along(dim) or self.sizes[dim] > _MOST_COMPONENTS
            ]
        elif len(dims) > 3 and self.sizes[dims[-1]] <= _MOST_COMPONENTS:
            dims.pop()
        kept = sorted(dims, key=self._is_placed)[-3:]
        return tuple(dim for dim in dims if dim in kept)

    def _is_placed(self, dim: str) -> bool:
        """Whether its name or a coordinate ties a dimension to space."""
        return dimension_axis(dim) is not None or dim in self.spanned

    @cached_property
    def spanned(self) -> set[str]:
        """The dimensions of the coordinates along x, y and z."""
        coordinates = (own for own in self.variables.values() if own.axis is not None)
        return {
            dim
            for own in coordinates
            if own.is_coordinate or len(own.dims) == 1
            for dim in own.dims
        }

    @cached_property
    def counting(self) -> set[str]:
        """The dimensions that have no coordinate of their own, or one that just counts."""
        return set(filter(self._counts, self.sizes))

    def _counts(self, dim: str) -> bool:
        """Whether a dimension has no coordinate of its own, or one that just counts."""
        if (own := self.along(dim)) is None or not own.is_numeric:
            return True
        if dim in self.times or own.units or (own.axis is not None and not own.text("units")):
            return False
        values = own.values()
        return any(np.array_equal(values, np.arange(len(values)) + first) for first in (0, 1))
