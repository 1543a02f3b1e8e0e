"""The options of `recover` and of the command, checked before any work starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tpgrad.api.inputs import checked_gauss
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError, unknown
from tpgrad.recovery.elasticity import Material
from tpgrad.recovery.estimate import check_fraction
from tpgrad.recovery.quantities import DERIVED
from tpgrad.recovery.section import AXES, PLANES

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
    young: str | ArrayLike | None = None
    poisson: str | ArrayLike | None = None
    plane: str | None = None
    axis: str | None = None

    def __post_init__(self) -> None:
        _ = self.scheme, self.fields, checked_gauss(self.gauss)
        for name in self.derived:
            if name == "vorticity":
                raise TpgradError("the vorticity is the velocity's curl; derive 'curl'")
            if name not in DERIVED:
                raise unknown("derived quantity", name, DERIVED)
        check_choice("source", self.source or PLACES[0], PLACES)
        check_choice("at", self.at, PLACES)
        if not self.estimate and (self.coefficient is not None or self.mark is not None):
            raise TpgradError(
                "coefficient and mark belong to the error estimate; ask for that too, or for a "
                "heat flux use wall"
            )
        if self.mark is not None:
            check_fraction(self.mark)
        self._check_solid()

    def _check_solid(self) -> None:
        for option, value, choices in ("plane", self.plane, PLANES), ("axis", self.axis, AXES):
            if value is not None:
                check_choice(option, value, choices)
        if self.plane and self.axis:
            raise TpgradError("a 2D mesh is either plane or axisymmetric; give plane or axis")
        if self.axis and "hessian" in self.derived:
            raise TpgradError("the hessian has no hoop terms; ask for it without axis")
        if (self.young is None) != (self.poisson is None):
            missing = "young, the modulus" if self.young is None else "poisson, the ratio"
            raise TpgradError(f"a material needs {missing}, too")
        if self.young is None:
            if self.plane:
                raise TpgradError("plane belongs to a material; give young and poisson too")
        elif not (self.estimate or self.is_elastic):
            raise TpgradError(
                "young and poisson serve stress and the estimate; ask for one of them"
            )
        else:
            pairs = zip(self.constants, (1, 0), strict=True)
            Material(
                *(np.array(c if isinstance(c, float) else sound) for c, sound in pairs)
            ).check()

    @property
    def constants(self) -> list[float | str | ArrayLike]:
        """Those of the material, if any: each a number, a cell field's name or an array."""
        return [as_number(given) for given in (self.young, self.poisson) if given is not None]

    @property
    def is_elastic(self) -> bool:
        """Whether a stress is asked for."""
        return any(DERIVED[name].is_elastic for name in self.derived)

    @property
    def needing_elements(self) -> list[str]:
        """The options given that have no form on cells that are known by their faces alone."""
        options = "edge_order", "order", "estimate", "gauss", "limit", "axis"
        given = [
            f"the option {name}"
            for name in options
            if getattr(self, name) and (name, getattr(self, name)) != ("edge_order", 2)
        ]
        given += [f"the method {self.method}"] * (self.method not in (None, "auto", "biorthogonal"))
        given += ["the option regions"] * (self.regions is not None)
        return given + ["a material that varies"] * any(
            not isinstance(c, float) for c in self.constants
        )

    @property
    def names_method(self) -> bool:
        """Whether the way to recover was chosen, and not left to tpgrad."""
        return bool(self.method or self.edge_order or self.order)

    @cached_property
    def scheme(self) -> Scheme:
        """How to recover the gradient."""
        return Scheme.choose(self.method, self.edge_order, self.order)

    @property
    def estimate_scheme(self) -> Scheme:
        """How to recover for the error estimate: by a fit, unless another way was asked for."""
        return self.scheme if self.names_method else Scheme("auto" if self.constants else "ppr")

    @property
    def prefers_cells(self) -> bool:
        """Whether a name that points and cells both have means the cells' array."""
        if self.source:
            return self.source == "cells"
        return bool(self.gauss) or "nodal" in self.derived

    @property
    def fields(self) -> list[str]:
        """The fields asked for by name."""
        return names(self.field, "field")

    @property
    def derived(self) -> list[str]:
        """The derived quantities asked for."""
        return names(self.derive, "derive")


def check_choice(option: str, value: str, choices: Sequence[str]) -> None:
    """Refuse a value that is none of a few `choices`."""
    if value not in choices:
        raise TpgradError(f"{option} must be {' or '.join(map(repr, choices))}, not {value!r}")


def as_number(given: str | ArrayLike) -> float | str | ArrayLike:
    """A constant as a number if it is one, be it as text; otherwise as it was given."""
    try:
        return given if np.ndim(given) else float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return given


def names(given: str | Sequence[str] | None, option: str) -> list[str]:
    """An option that is one name, several or none, as a list."""
    listed = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(listed, list | tuple | set) or not all(isinstance(n, str) for n in listed):
        raise TpgradError(f"{option} must be a name or a list of names, not {type(given).__name__}")
    return list(dict.fromkeys(listed))
