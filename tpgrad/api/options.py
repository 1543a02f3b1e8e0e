"""`Options`: those that were given to `recover`, checked before any work starts."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tpgrad.api.declarations import OPTIONS, Names
from tpgrad.api.inputs import checked_gauss
from tpgrad.errors import TpgradError, unknown
from tpgrad.plan.methods import choose
from tpgrad.quantities.elasticity import Material
from tpgrad.quantities.estimate import check_fraction
from tpgrad.quantities.table import DERIVED
from tpgrad.schemes.auto import Auto
from tpgrad.schemes.method import Method
from tpgrad.schemes.ppr import Ppr


class Options:
    """The values of `OPTIONS` as attributes."""

    def __init__(self, field: Names | None = None, **given: Any) -> None:
        for name in (name for name in given if name not in OPTIONS):
            raise TypeError(f"recover() got an unexpected keyword argument {name!r}")
        self._values = {name: option.default for name, option in OPTIONS.items()} | given
        self.fields, self.derived = names(field, "field"), names(self.derive, "derive")
        self.named_method = choose(self.method, self.edge_order, self.order)
        checked_gauss(self.gauss)
        for name, option in OPTIONS.items():
            if option.choices and self._values[name] != option.default:
                check_choice(name, self._values[name], option.choices)
        for name in self.derived:
            if name == "vorticity":
                raise TpgradError("the vorticity is the velocity's curl; derive 'curl'")
            if name not in DERIVED:
                raise unknown("derived quantity", name, DERIVED)
        if self.coefficient is not None and not (self.estimate or "flux" in self.derived):
            raise TpgradError(
                "coefficient serves the flux and the error estimate; ask for one of them "
                "(--derive flux, --estimate)"
            )
        if self.mark is not None and not self.estimate:
            raise TpgradError("mark belongs to the error estimate; ask for that too")
        if self.mark is not None:
            check_fraction(self.mark)
        self._check_solid()
        self._check_heating()

    def __getattr__(self, name: str) -> Any:
        if name not in OPTIONS:
            raise AttributeError(name)
        return self._values[name]

    def _check_solid(self) -> None:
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

    def _check_heating(self) -> None:
        if self.expansion is not None and self.young is None:
            raise TpgradError("expansion belongs to a material; give young and poisson too")
        for name in "expansion", "temperature", "reference":
            if (given := self._values[name]) is None:
                continue
            if self.expansion is None:
                raise TpgradError(f"{name} serves the thermal strain; give expansion too")
            if isinstance(value := as_number(given), float):
                if not np.isfinite(value):
                    raise TpgradError(f"{name} must be finite, not {value:g}")
            elif name != "expansion" and not isinstance(value, str):
                raise TpgradError(f"{name} must be a number, or the name of a field")

    @property
    def inputs(self) -> list[str]:
        """The names of the cell fields that the options use, which get no results by default."""
        given = self.regions, self.coefficient, self.young, self.poisson, self.expansion
        return [name for name in given if isinstance(name, str)]

    @property
    def constants(self) -> list[float | str | ArrayLike]:
        """Those of the material, if any: each a number, a cell field's name or an array."""
        return [as_number(given) for given in (self.young, self.poisson) if given is not None]

    @property
    def is_elastic(self) -> bool:
        """Whether a stress is asked for."""
        return any(DERIVED[name].is_elastic for name in self.derived)

    @property
    def names_method(self) -> bool:
        """Whether the way to recover was chosen, and not left to tpgrad."""
        return bool(self.method or self.edge_order or self.order)

    @cached_property
    def gradient_method(self) -> Method:
        """How to recover the gradient. Of all that can be asked for, only stress has a say."""
        return Auto() if self.is_elastic and not self.names_method else self.named_method

    @property
    def estimate_method(self) -> Method:
        """How to recover for the error estimate: by a fit, unless another way was asked for."""
        return self.named_method if self.names_method else Auto() if self.constants else Ppr()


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


def names(given: Names | None, option: str) -> list[str]:
    """An option that is one name, several or none, as a list."""
    listed = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(listed, list | tuple | set) or not all(isinstance(n, str) for n in listed):
        raise TpgradError(f"{option} must be a name or a list of names, not {type(given).__name__}")
    return list(dict.fromkeys(listed))
