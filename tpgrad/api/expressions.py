"""A coefficient or a pressure as a sum of products of numbers and fields, such as `1e-5+nut`."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from tpgrad.api.options import as_number
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, unknown

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


class Term(NamedTuple):
    """A number times fields, each to the power 1 or −1."""

    number: float
    factors: tuple[tuple[str, int], ...] = ()


class Expression(NamedTuple):
    """It is parsed, and never run as code."""

    terms: tuple[Term, ...]

    @classmethod
    def parse(cls, given: object, option: str, fields: Collection[str]) -> Expression:
        """The `option` that was `given`, on a mesh with these scalar `fields`."""
        number = as_number(given)  # type: ignore[arg-type]
        if isinstance(given, str) and not isinstance(number, float):
            terms = _terms(given, option, fields)
        else:
            terms = [Term(number if isinstance(number, float) else np.nan)]
        if not np.isfinite([term.number for term in terms]).all():
            raise TpgradError(
                f"the {option} must be a finite number, the name of a field, or a sum of products "
                "of those, as in '1e-5+nut'"
            )
        return cls(tuple(terms))

    @property
    def names(self) -> list[str]:
        """Those of its fields."""
        return list(dict.fromkeys(name for term in self.terms for name, _ in term.factors))

    def evaluate(self, values_of: Callable[[str], Array], size: int) -> Array:
        """Its `size` values, from as many of each field."""
        values, total = {name: values_of(name).astype(float) for name in self.names}, np.zeros(size)
        with np.errstate(divide="ignore", invalid="ignore"):
            for number, factors in self.terms:
                total += number * np.prod([values[n] ** power for n, power in factors], axis=0)
        return np.where(np.isfinite(total), total, np.nan)


def _terms(text: str, option: str, fields: Collection[str]) -> list[Term]:
    """A field's name may have any characters, so the longest that fits is taken."""
    names = "".join(f"|{re.escape(name)}" for name in sorted(fields, key=len, reverse=True))
    factor = re.compile(rf"\s*([-+*/]?)\s*(?:({_NUMBER})|((?!){names}))\s*(?=[-+*/]|$)")
    terms, at = list[Term](), 0
    while at < len(text) or not terms:
        found = factor.match(text, at)
        if not found or (not terms and found[1] in ("*", "/")):
            name = re.split(r"[-+*/]", text[at:].strip().lstrip("-+*/"))[0].strip()
            if name and name not in fields and not re.match(rf"\(|{_NUMBER}$", name):
                raise unknown("scalar field", name, fields)
            raise TpgradError(
                f"the {option} {text!r} is no sum of products, such as '0.026+1005*alphat'; "
                "multiply out any brackets"
            )
        (sign, digits, name), at = found.groups(), found.end()
        if sign not in ("*", "/"):
            terms.append(Term(-1.0 if sign == "-" else 1.0))
        (number, factors), power = terms[-1], -1 if sign == "/" else 1
        if digits is None:
            terms[-1] = Term(number, (*factors, (name, power)))
        else:
            terms[-1] = Term(
                number * float(digits) ** power if float(digits) or power > 0 else np.inf, factors
            )
    return terms
