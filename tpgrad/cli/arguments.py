"""The command's arguments and help."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from tpgrad.api.options import PLACES
from tpgrad.core.scheme import METHODS
from tpgrad.errors import TpgradError
from tpgrad.recovery.quantities import DERIVED
from tpgrad.recovery.section import AXES, PLANES

_EXAMPLES = {
    "recover": """\
  tpgrad recover heat.vtu                       every field, to heat_recovered.vtu
  tpgrad recover flow.vts -f U --derive curl    vorticity too
  tpgrad recover part.frd -f DISP --derive von_mises --young 210e3 --poisson 0.3
  tpgrad recover part.e --regions block --method ppr --estimate
  tpgrad recover run.pvd --time last -o end.vtu""",
    "wall": """\
  tpgrad wall case.foam -f T --coefficient 0.6  heat flux on every patch, and its table
  tpgrad wall case.foam -f U --patch wing --coefficient 1.8e-5    shear and friction force""",
    "info": "  tpgrad info heat.vtu                          structure, fields, the method to use",
    "plot": """\
  tpgrad plot heat.vtu -f T                     a window
  tpgrad plot heat.vtu --compare -o heat.png    raw beside recovered, with no screen""",
    "paraview-plugin": "  tpgrad paraview-plugin ~/paraview             a filter for ParaView",
}
_SOURCE = "which array to use, if points and cells both have one of that name"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later option shares it.
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **settings
        )

    def error(self, message: str) -> NoReturn:
        raise TpgradError(f"{message}; see {self.prog} --help")


def parser() -> argparse.ArgumentParser:
    """The parser of all subcommands."""
    from importlib import import_module

    top = _Parser(
        prog="tpgrad",
        description="Recover smooth, accurate gradients from results on quad and hex meshes.",
        epilog="examples:\n" + "\n".join(_EXAMPLES.values()),
    )
    version = import_module("tpgrad").__version__
    top.add_argument("--version", action="version", version=f"tpgrad {version}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        epilog = f"examples:\n{_EXAMPLES[name]}"
        added: argparse.ArgumentParser = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", epilog=epilog
        )
        if name != "paraview-plugin":
            added.add_argument(
                "input", type=Path, metavar="IN", help="a solver's result file, or an OpenFOAM case"
            )
        return added

    _add_recover(command("recover", "add gradients to a result file, for ParaView"))
    _add_wall(command("wall", "write the flux or shear on boundary faces, and sum it by patch"))
    command("info", "describe a file, and say which method suits its mesh")
    _add_plot(command("plot", "draw a field's gradient"))
    plugin = command("paraview-plugin", "write the Gradient Recovery filter for ParaView")
    plugin.add_argument("folder", type=Path, metavar="DIR", help="where to put it")
    return top


def _add_recover(recover: argparse.ArgumentParser) -> None:
    add: Callable[..., object] = recover.add_argument
    add("-o", "--output", type=Path, metavar="OUT", help="default: <name>_recovered, beside IN")
    add("-f", "--field", action="append", help="may be repeated; U,V,W joins arrays; default: all")
    add(
        "--time",
        metavar="STEP",
        help="first, last, all or an index; default: all for .pvd, else last",
    )
    add(
        "--overwrite", action="store_true", help="replace arrays of yours that have a result's name"
    )
    add("--threads", type=int, metavar="N", help="default: every core")
    add = recover.add_argument_group("what to add").add_argument
    add("--derive", action="append", metavar="NAME", help="a quantity from below; may be repeated")
    listed = "".join(f"  {name:<14}{quantity.summary}\n" for name, quantity in DERIVED.items())
    recover.epilog = f"quantities:\n{listed}\n{recover.epilog}"
    add("--at", choices=PLACES, default="points", help="where the results go; default: points")
    add("--estimate", action="store_true", help="an error indicator in each cell")
    add("--coefficient", metavar="CELL_FIELD", help="weight the estimate, for the energy norm")
    add("--mark", type=float, metavar="FRACTION", help="flag the cells with this part of the error")
    _add_shared(recover)


def _add_wall(wall: argparse.ArgumentParser) -> None:
    add = wall.add_argument
    add("-o", "--output", type=Path, metavar="OUT", help="default: <name>_wall, beside IN")
    add("-f", "--field", action="append", help="may be repeated; U,V,W joins arrays; default: all")
    add("--patch", action="append", metavar="NAME", help="may be repeated; default: all")
    add(
        "--coefficient", default="1", metavar="X", help="conductivity or viscosity; or a cell field"
    )
    add("--source", choices=PLACES, help=_SOURCE)
    add("--time", metavar="STEP", help="first, last, all or an index; default: all for .pvd")


def _add_plot(plot: argparse.ArgumentParser) -> None:
    add = plot.add_argument
    add("-o", "--output", type=Path, metavar="PICTURE", help="save a PNG, and open no window")
    add("-f", "--field", help="default: a temperature or a motion, or any that varies")
    add(
        "--component",
        metavar="C",
        help="x, y or z; for a vector, xy (du_x/dy), curl_z, von_mises, stress_xx, ...",
    )
    add("--patch", action="append", metavar="NAME", help="for the components flux and shear")
    add("--coefficient", metavar="X", help="for flux and shear: conductivity or viscosity")
    add("--compare", action="store_true", help="show the raw cell gradient beside the recovered")
    add("--error", action="store_true", help="show the error indicator")
    add("--no-arrows", dest="arrows", action="store_false", help="leave the arrows out")
    _add_shared(plot)
    add("--time", default="last", metavar="STEP", help="first, last (the default) or an index")


def _add_shared(command: argparse.ArgumentParser) -> None:
    """Add the options of both `recover` and `plot`."""
    add = command.add_argument_group("for stress").add_argument
    add("--young", metavar="E", help="Young's modulus: a number, or a cell field")
    add("--poisson", metavar="NU", help="Poisson's ratio, likewise")
    add("--plane", choices=PLANES, help="the state of a 2D mesh")
    add("--axis", choices=AXES, help="a 2D mesh is axisymmetric about this axis")
    add = command.add_argument_group("the method").add_argument
    add("--method", metavar="M", help=f"{METHODS[0]} (the default), {', '.join(METHODS[1:])}")
    add("--edge-order", type=int, metavar="N", help="for biorthogonal: 2 (the default) or 1")
    add("--order", type=int, metavar="N", help="for ppr on a structured block: 4, 6 or 8")
    add("--limit", action="store_true", default=None, help="for shocks: no reversed slopes")
    add = command.add_argument_group("the data").add_argument
    add("--regions", metavar="CELL_FIELD", help="recover within each material; or block, or folds")
    add("--source", choices=PLACES, help=_SOURCE)
    add("--gauss", type=int, metavar="N", help="cell fields hold N Gauss points along each axis")
    add(
        "--merge",
        action=argparse.BooleanOptionalAction,
        help="join repeated points always, or never; by default where the field agrees",
    )
