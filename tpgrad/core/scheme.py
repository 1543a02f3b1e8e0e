"""A recovery method with its options, checked once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from tpgrad.errors import TpgradError, unknown

Method = Literal["biorthogonal", "orthogonal", "ppr", "spr", "auto"]
METHODS: tuple[str, ...] = get_args(Method)
EDGE_ORDERS = (1, 2)
ORDERS = (2, 4, 6, 8)


@dataclass(frozen=True)
class Scheme:
    """How to recover. `edge_order` belongs to the biorthogonal method and `order` to ppr."""

    method: str
    edge_order: int | None = None
    order: int | None = None

    @classmethod
    def choose(
        cls, method: str | None, edge_order: int | None = None, order: int | None = None
    ) -> Scheme:
        """Fill in the defaults, and refuse any option that the method cannot honour."""
        if method is None:
            method = "biorthogonal" if order is None else "ppr"
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        for name, value, allowed, owner in (
            ("edge_order", edge_order, EDGE_ORDERS, "biorthogonal"),
            ("order", order, ORDERS, "ppr"),
        ):
            if value is not None and value not in allowed:
                raise TpgradError(f"{name} must be one of {allowed}, not {value!r}")
            if value is not None and method != owner:
                raise TpgradError(
                    f"method {method!r} has no {name}; leave it out or use method {owner!r}"
                )
        if method == "biorthogonal":
            return cls(method, edge_order=int(edge_order or 2))
        return cls(method, order=order and int(order))

    def corrects_boundary(self, degree: int) -> bool:
        """Whether Q_h needs mending at the boundary. From degree 2 it is second order unaided."""
        return self.edge_order == 2 and degree == 1

    def widens(self, degree: int) -> bool:
        """Whether `order` asks for more than ppr's own order, p + 1."""
        return self.order is not None and self.order > degree + 1

    def __str__(self) -> str:
        if self.edge_order:
            return f"{self.method}, edge order {self.edge_order}"
        return f"{self.method}, order {self.order}" if self.order else self.method
