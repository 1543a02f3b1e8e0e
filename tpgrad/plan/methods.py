"""The table of methods. The functions, the command and ParaView offer what is listed here."""

from __future__ import annotations

from tpgrad.errors import TpgradError, unknown
from tpgrad.schemes.auto import Auto
from tpgrad.schemes.biorthogonal import Biorthogonal
from tpgrad.schemes.method import Method
from tpgrad.schemes.orthogonal import Orthogonal
from tpgrad.schemes.ppr import Ppr
from tpgrad.schemes.spr import Spr

# The first is the default.
_TABLE: list[type[Method]] = [Biorthogonal, Orthogonal, Ppr, Spr, Auto]

METHODS = {method.name: method for method in _TABLE}
DEFAULT = Biorthogonal()
_ALLOWED = {"edge_order": (1, 2), "order": (2, 4, 6, 8)}


def choose(name: str | None, edge_order: int | None = None, order: int | None = None) -> Method:
    """The method of this name with these options. One that it cannot honour is refused."""
    if name is None:
        name = DEFAULT.name if order is None else Ppr.name
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, METHODS)
    given = {"edge_order": edge_order, "order": order}
    options = {option: value for option, value in given.items() if value is not None}
    for option, value in options.items():
        if value not in _ALLOWED[option]:
            raise TpgradError(f"{option} must be one of {_ALLOWED[option]}, not {value!r}")
        if option not in METHODS[name].options:
            owner = next(other for other in METHODS if option in METHODS[other].options)
            raise TpgradError(
                f"method {name!r} has no {option}; leave it out or use method {owner!r}"
            )
    return METHODS[name](**{option: int(value) for option, value in options.items()})
