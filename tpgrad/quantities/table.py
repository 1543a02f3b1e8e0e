"""The table of all that can be added to a mesh.

The checks, the arrays' names, the command's help, the plugin's switches and the plots follow from
it. Stored files depend on the names and the components.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

from tpgrad.arrays import Array
from tpgrad.quantities import derived

if TYPE_CHECKING:
    from tpgrad.quantities.analysis import Analysis

# What a field can be. A displacement is a vector for which a material is given.
Role = Literal["field", "cell field", "scalar", "vector", "displacement", "tensor"]
Formula = Callable[["Analysis"], Array]

ROLES: dict[Role, str] = {
    "field": "a field",
    "cell field": "a cell field",
    "scalar": "a field of one component",
    "vector": "a vector with 2 or 3 components",
    "displacement": "a displacement, with young and poisson",
    "tensor": "a tensor with 4, 6 or 9 components",
}
_PAIRS = [a + b for a in "xyz" for b in "xyz"]


class Quantity(NamedTuple):
    """The array `<field>_<name>`."""

    name: str
    summary: str
    formulas: dict[Role, Formula]  # for each role of a field that has it
    # The names of its components, for a field that has so many. By default there is just one.
    components: Callable[[int], list[str]] | None = None
    # Whether it is asked for by `derive`, and where it lies if not where the derivatives do.
    is_derived: bool = True
    place: str | None = None
    # Its formula, if that needs only a square gradient.
    of_gradient: Callable[[Array], Array] | None = None
    # Whether solvers use the name too, as in heat_flux, so that it does not tell an array as ours.
    is_common: bool = False

    def component_names(self, count: int) -> list[str]:
        """For a field of `count` components. A derivative's direction runs fastest."""
        return self.components(count) if self.components else [self.name]

    @property
    def is_elastic(self) -> bool:
        """Whether a vector needs a material to have it."""
        return "displacement" in self.formulas


def _rows(count: int) -> list[str]:
    """A vector of two components is given a third."""
    return [""] if count == 1 else [*"uvw"] if count <= 3 else [f"u{i}" for i in range(count)]


def _fixed(prefix: str, endings: list[str] | str) -> Callable[[int], list[str]]:
    return lambda _: [prefix + ending for ending in endings]


def _of_vector(
    formula: Callable[[Array], Array],
    summary: str,
    components: Callable[[int], list[str]] | None = None,
) -> Quantity:
    formulas: dict[Role, Formula] = {"vector": lambda field: formula(field.vector_gradient)}
    return Quantity(formula.__name__, summary, formulas, components, of_gradient=formula)


def _of_stress(formula: Callable[[Array], Array]) -> dict[Role, Formula]:
    return {
        "displacement": lambda field: formula(field.stress),
        "tensor": lambda field: formula(field.tensor),
    }


_TABLE = [
    Quantity(
        "gradient",
        "the first derivatives",
        {"field": lambda field: field.gradient},
        lambda count: [f"d{row}/d{a}" for row in _rows(count) for a in "xyz"],
        is_derived=False,
    ),
    Quantity(
        "hessian",
        "the second derivatives",
        {"field": lambda field: field.hessian},
        lambda count: [f"d2{row}/d{p[0]}d{p[1]}" for row in _rows(count) for p in _PAIRS],
    ),
    Quantity(
        "flux",
        "−k ∇u of a scalar u, with the coefficient k",
        {"scalar": lambda field: field.flux},
        _fixed("flux ", "xyz"),
        is_common=True,
    ),
    Quantity(
        "divergence",
        "the divergence of a vector or a tensor",
        {
            "vector": lambda field: derived.divergence(field.vector_gradient),
            "tensor": lambda field: derived.divergence(field.tensor_gradient),
        },
        lambda count: ["divergence"] if count <= 3 else [f"divergence {a}" for a in "xyz"],
        of_gradient=derived.divergence,
    ),
    _of_vector(derived.curl, "the curl; of a velocity, the vorticity", _fixed("curl ", "xyz")),
    _of_vector(derived.strain, "the small strain, or strain rate", _fixed("e", _PAIRS)),
    _of_vector(derived.q_criterion, "the Q criterion of a velocity"),
    _of_vector(derived.green_strain, "the strain under large rotations", _fixed("E", _PAIRS)),
    Quantity(
        "stress",
        "the stress of a displacement, by isotropic elasticity",
        {"displacement": lambda field: field.stress},
        _fixed("s", _PAIRS),
    ),
    Quantity(
        "von_mises",
        "the von Mises stress of a displacement or a tensor",
        _of_stress(derived.von_mises),
    ),
    Quantity(
        "principal",
        "the three principal stresses, the largest first",
        _of_stress(derived.principal),
        _fixed("principal ", "123"),
    ),
    Quantity(
        "nodal",
        "the values of a cell field at the points",
        {"cell field": lambda field: field.at_points},
        lambda count: ["nodal"] if count == 1 else [f"nodal {i}" for i in range(count)],
        place="points",
    ),
    Quantity(
        "error",
        "the error indicator",
        {"field": lambda field: field.estimate.cells},
        is_derived=False,
        place="cells",
    ),
    Quantity(
        "marked",
        "the cells with most of the error",
        {"field": lambda field: field.marked},
        is_derived=False,
        place="cells",
    ),
]

QUANTITIES = {quantity.name: quantity for quantity in _TABLE}
DERIVED = {name: quantity for name, quantity in QUANTITIES.items() if quantity.is_derived}
OF_GRADIENTS = {name: q.of_gradient for name, q in QUANTITIES.items() if q.of_gradient}
