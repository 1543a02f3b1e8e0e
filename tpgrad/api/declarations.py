"""The options of `recover`, each declared once for Python, the command and ParaView."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from tpgrad.plan.methods import METHODS
from tpgrad.quantities.section import AXES, PLANES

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
            '"hessian" for any field; "flux" for scalars; "divergence", "curl", "strain", '
            '"q_criterion" and "green_strain" for vectors; "stress", "von_mises" and "principal" '
            'for a displacement; "von_mises", "principal" and "divergence" for tensors; and '
            '"nodal" for a cell field\'s values at the points.',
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
            "the conductivity, for the flux and the estimate's energy norm",
            'A number, a field, a sum of products of those such as "0.026+1005*alphat", or an '
            "array by cell. For the flux it may be a tensor: a field, or its components. Where it "
            "jumps, the flux keeps the materials apart like `regions`. By default 1.",
            metavar="K",
            in_plot=False,
            in_paraview=True,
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
