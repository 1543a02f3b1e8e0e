"""The options of `recover`, each declared once for Python, the command and ParaView."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from tpgrad.api.inputs import checked_gauss
from tpgrad.errors import TpgradError, unknown
from tpgrad.plan.methods import METHODS, choose
from tpgrad.quantities.elasticity import Material
from tpgrad.quantities.estimate import check_fraction
from tpgrad.quantities.section import AXES, PLANES
from tpgrad.quantities.table import DERIVED
from tpgrad.schemes.auto import Auto
from tpgrad.schemes.method import Method
from tpgrad.schemes.ppr import Ppr

Names: TypeAlias = str | Sequence[str]
Place: TypeAlias = Literal["points", "cells"]
PLACES = ("points", "cells")
# The groups of the command's help and of ParaView's panel.
GROUPS = DATA, ADDED, STRESS, HOW = "What to differentiate", "Also add", "Strain and stress", "How"


class Option(NamedTuple):
    """What the docstring, the command and ParaView need to know of an option."""

    group: str
    summary: str  # for the command's help and ParaView's tooltip
    details: str = ""  # what the docstring adds
    parse: Callable[[str], Any] = str  # from the command's text; `bool` makes it a switch
    metavar: str | None = None
    choices: Sequence[str] = ()
    default: Any = None
    repeats: bool = False  # whether the flag may be given several times
    in_plot: bool = True
    in_paraview: bool = False


class GradientOptions(TypedDict, total=False):
    """The options of `gradient` that hold for any kind of array."""

    method: Annotated[
        str | None,
        Option(
            HOW,
            f"one of {', '.join(METHODS)}; the first is the default, and auto the most accurate",
            "See `gradient`.",
            metavar="M",
            choices=tuple(METHODS),
            in_paraview=True,
        ),
    ]
    edge_order: Annotated[
        int | None, Option(HOW, "for biorthogonal: 2 (the default) or 1", parse=int, metavar="N")
    ]
    order: Annotated[
        int | None, Option(HOW, "for ppr on a structured block: 4, 6 or 8", parse=int, metavar="N")
    ]
    merge: Annotated[
        bool | None,
        Option(
            DATA,
            "join repeated points always, or never; by default where the field agrees",
            parse=bool,
        ),
    ]


class RecoverOptions(GradientOptions, total=False):
    """The options of `recover` that leave the kind of mesh as it is."""

    source: Annotated[
        Place | None,
        Option(
            DATA,
            "which array to use, if points and cells both have one of that name",
            "By default the points'; but the cells' for a finite volume solver, and if `gauss` or "
            '"nodal" is asked for.',
            choices=PLACES,
        ),
    ]
    gauss: Annotated[
        int | None,
        Option(
            DATA, "cell fields hold N Gauss points along each axis", "See `to_nodes`.", int, "N"
        ),
    ]
    axis: Annotated[
        Literal["x", "y", "z"] | None,
        Option(
            DATA,
            "a 2D mesh is axisymmetric about this axis",
            "The direction out of its plane is then the hoop direction, and the estimate is "
            "weighted by the radius.",
            choices=AXES,
            in_paraview=True,
        ),
    ]
    derive: Annotated[
        Names | None,
        Option(
            ADDED,
            "further quantities, by their names",
            '"hessian" for any field; "divergence", "curl", "strain", "q_criterion" and '
            '"green_strain" for vectors; "stress", "von_mises" and "principal" for a displacement; '
            '"von_mises", "principal" and "divergence" for tensors; and "nodal" for a cell '
            "field's values at the points.",
            metavar="NAME",
            repeats=True,
            in_plot=False,
        ),
    ]
    estimate: Annotated[
        bool,
        Option(
            ADDED,
            "an error indicator in each cell",
            "That is `<field>_error`, by ppr unless a method is given.",
            bool,
            default=False,
            in_plot=False,
            in_paraview=True,
        ),
    ]
    coefficient: Annotated[
        str | ArrayLike | None,
        Option(
            ADDED,
            "a cell field that weights the estimate, for the energy norm",
            "An array serves too.",
            metavar="CELL_FIELD",
            in_plot=False,
        ),
    ]
    mark: Annotated[
        float | None,
        Option(
            ADDED,
            "flag the fewest cells that hold this fraction of the squared error",
            "They get a 1 in `<field>_marked`.",
            float,
            "FRACTION",
            in_plot=False,
        ),
    ]
    overwrite: Annotated[
        bool,
        Option(
            ADDED,
            "replace arrays of yours that have a result's name",
            parse=bool,
            default=False,
            in_plot=False,
        ),
    ]
    young: Annotated[
        str | ArrayLike | None,
        Option(
            STRESS,
            "Young's modulus: a number, or a cell field",
            "An array serves too. The material is isotropic, and is for stress and for the energy "
            "norm of the estimate. Where it jumps, the materials are kept apart like `regions`. "
            'With no method named, stress takes "auto".',
            metavar="E",
            in_paraview=True,
        ),
    ]
    poisson: Annotated[
        str | ArrayLike | None,
        Option(
            STRESS, "Poisson's ratio: a number, or a cell field", metavar="NU", in_paraview=True
        ),
    ]
    plane: Annotated[
        Literal["stress", "strain"] | None,
        Option(
            STRESS,
            "the state of a 2D mesh, or of one that is one cell thick",
            "A shell needs none, and gets its membrane stress.",
            choices=PLANES,
            in_paraview=True,
        ),
    ]
    expansion: Annotated[
        str | ArrayLike | None,
        Option(
            STRESS,
            "the coefficient of thermal expansion: a number, or a cell field",
            "The strain expansion × (temperature − reference) then causes no stress.",
            metavar="ALPHA",
            in_paraview=True,
        ),
    ]
    temperature: Annotated[
        str | float | None,
        Option(
            STRESS,
            "for the expansion: a field or a number; by default the file's temperature",
            metavar="T",
            in_paraview=True,
        ),
    ]
    reference: Annotated[
        str | float | None,
        Option(
            STRESS,
            "the temperature of no thermal strain: a number or a field; by default 0",
            metavar="T0",
            in_paraview=True,
        ),
    ]
    at: Annotated[
        Place,
        Option(
            HOW,
            "where the results go: to the points (the default), or to the cells' centres",
            choices=PLACES,
            default="points",
            in_plot=False,
            in_paraview=True,
        ),
    ]
    limit: Annotated[
        bool,
        Option(
            HOW,
            "for shocks: no reversed slopes, and little overshoot",
            "No component of the gradient gets a sign that the cells around have not, or more "
            "than twice their slope, and nodal values stay within the range of their cells.",
            bool,
            default=False,
            in_paraview=True,
        ),
    ]


class AllOptions(RecoverOptions, total=False):
    """Those and `regions`."""

    regions: Annotated[
        str | ArrayLike | None,
        Option(
            DATA,
            "a cell field of materials, each recovered on its own; or block, or folds",
            'An array serves too. "block" names a mesh\'s own blocks, and "folds" the smooth '
            "pieces of a shell. Points on an interface are repeated, after the others, which turns "
            "a structured grid into an unstructured one.",
            metavar="CELL_FIELD",
            in_paraview=True,
        ),
    ]


OPTIONS: dict[str, Option] = {
    name: annotated.__metadata__[0] for name, annotated in AllOptions.__annotations__.items()
}


class Options:
    """The values of `OPTIONS` as attributes, checked before any work starts."""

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
        if not self.estimate and (self.coefficient is not None or self.mark is not None):
            raise TpgradError(
                "coefficient and mark belong to the error estimate; ask for that too, or for a "
                "heat flux use wall"
            )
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
