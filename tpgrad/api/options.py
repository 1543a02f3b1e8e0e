"""The options of `recover` and of the command, checked before any work starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from numpy.typing import ArrayLike

from tpgrad.api.inputs import checked_gauss
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError, unknown
from tpgrad.recovery.derived import OF_VECTORS
from tpgrad.recovery.estimate import check_fraction

DERIVED = ("hessian", *OF_VECTORS, "nodal")
PLACES = ("points", "cells")


@dataclass(frozen=True)
class Options:
    """`tpgrad.recover` describes each."""

    field: str | Sequence[str] | None = None
    method: str | None = None
    edge_order: int | None = None
    order: int | None = None
    derive: str | Sequence[str] | None = None
    estimate: bool = False
    coefficient: str | ArrayLike | None = None
    mark: float | None = None
    regions: str | ArrayLike | None = None
    gauss: int | None = None
    merge: bool | None = None
    overwrite: bool = False
    source: str | None = None
    at: str = "points"
    limit: bool = False

    def __post_init__(self) -> None:
        _ = self.scheme, self.fields, checked_gauss(self.gauss)
        for name in self.derived:
            if name not in DERIVED:
                raise unknown("derived quantity", name, DERIVED)
        for option, place in ("source", self.source or PLACES[0]), ("at", self.at):
            if place not in PLACES:
                raise TpgradError(f"{option} must be 'points' or 'cells', not {place!r}")
        if not self.estimate and (self.coefficient is not None or self.mark is not None):
            raise TpgradError("coefficient and mark belong to the error estimate; ask for that too")
        if self.mark is not None:
            check_fraction(self.mark)

    @cached_property
    def scheme(self) -> Scheme:
        """How to recover the gradient."""
        return Scheme.choose(self.method, self.edge_order, self.order)

    @property
    def estimate_scheme(self) -> Scheme:
        """How to recover for the error estimate: by ppr, unless another way was asked for."""
        return self.scheme if self.method or self.edge_order or self.order else Scheme("ppr")

    @property
    def prefers_cells(self) -> bool:
        """Whether a name that points and cells both have means the cells' array."""
        if self.source:
            return self.source == "cells"
        return bool(self.gauss) or "nodal" in self.derived

    @property
    def fields(self) -> list[str]:
        """The fields asked for by name."""
        return _names(self.field, "field")

    @property
    def derived(self) -> list[str]:
        """The derived quantities asked for."""
        return _names(self.derive, "derive")


def _names(given: str | Sequence[str] | None, option: str) -> list[str]:
    names = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple | set) or not all(isinstance(n, str) for n in names):
        raise TpgradError(f"{option} must be a name or a list of names, not {type(given).__name__}")
    return list(dict.fromkeys(names))
