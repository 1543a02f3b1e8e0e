"""The command's arguments and help."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from tpgrad.api.declarations import GROUPS, OPTIONS, PLACES
from tpgrad.errors import TpgradError
from tpgrad.quantities.section import AXES, PLANES
from tpgrad.quantities.table import DERIVED

_EXAMPLES = {
    "recover": """\
  tpgrad recover heat.vtu                       every field, to heat_recovered.vtu
  tpgrad recover heat.vtu -f T --derive flux --coefficient 45    the heat flux
  tpgrad recover flow.vts -f U --derive curl    vorticity too
  tpgrad recover part.frd -f DISP --derive von_mises --young 210e3 --poisson 0.3
  tpgrad recover part.e --regions block --method ppr --estimate
  tpgrad recover run.pvd --time last -o end.vtu
  tpgrad recover 'run_*.vtu' --resume           numbered files, and only the new ones
  tpgrad recover big.pvtu -o out.pvtu --workers 4    piece by piece""",
    "wall": """\
  tpgrad wall case.foam -f T --coefficient 0.6  heat flux on every patch, and its table
  tpgrad wall case.foam -f U --patch 'wing*' --coefficient 1e-5+nut --pressure p    drag, lift
  tpgrad wall run.pvd -o faces.csv --table totals.csv    for a spreadsheet
  tpgrad wall part.frd --young 210e3 --poisson 0.3    the forces on a solid""",
    "info": "  tpgrad info heat.vtu                          structure, fields, the method to use",
    "plot": """\
  tpgrad plot heat.vtu -f T                     a window
  tpgrad plot heat.vtu --compare -o heat.png    raw beside recovered, with no screen
  tpgrad plot case -f U --patch wing -o shear.svg    along a wall in 2D
  tpgrad plot heat.vtu --line 0,0,0:1,0,0 -o line.pdf
  tpgrad plot run.pvd --history -o totals.png   each patch's total over time""",
    "paraview-plugin": "  tpgrad paraview-plugin ~/paraview             a filter for ParaView",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later option shares it.
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **settings
        )

    def error(self, message: str) -> NoReturn:
        if re.fullmatch(r"unrecognized arguments:( [^-]\S*\d\S*)+", message):
            raise TpgradError("several files are named; for a series, quote a pattern: 'run_*.vtu'")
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
                "input",
                type=Path,
                metavar="IN",
                help="a solver's result file, an OpenFOAM case, or 'run_*.vtu'",
            )
        return added

    _add_recover(command("recover", "add gradients to a result file, for ParaView"))
    _add_wall(command("wall", "write the flux, shear or traction on boundary faces, with sums"))
    command("info", "describe a file, and say which method suits its mesh")
    _add_plot(command("plot", "draw a field's gradient, or a curve along a wall, a line or time"))
    plugin = command("paraview-plugin", "write the Gradient Recovery filter for ParaView")
    plugin.add_argument("folder", type=Path, metavar="DIR", help="where to put it")
    return top


def _add_recover(recover: argparse.ArgumentParser) -> None:
    add: Callable[..., object] = recover.add_argument
    add("-o", "--output", type=Path, metavar="OUT", help="default: <name>_recovered, beside IN")
    add("-f", "--field", action="append", help="may be repeated; U,V,W joins arrays; default: all")
    _add_running(recover)
    listed = "".join(f"  {name:<14}{quantity.summary}\n" for name, quantity in DERIVED.items())
    recover.epilog = f"quantities:\n{listed}\n{recover.epilog}"
    _add_options(recover)


def _add_wall(wall: argparse.ArgumentParser) -> None:
    add = wall.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="VTK or .csv; default: <name>_wall, beside IN",
    )
    add(
        "--table", type=Path, metavar="TOTALS", help="a .csv of each patch's totals, for every step"
    )
    add("-f", "--field", action="append", help="may be repeated; U,V,W joins arrays; default: all")
    add(
        "--patch",
        action="append",
        metavar="NAME",
        help="may be repeated; also 'wing*' or type:wall; default: all",
    )
    add(
        "--coefficient",
        default="1",
        metavar="X",
        help="conductivity or viscosity: a number, a field, a tensor, or as in 1e-5+nut",
    )
    add("--pressure", metavar="X", help="likewise; adds the traction, the forces and the moment")
    add("--axis", choices=AXES, help="of a 2D mesh or a wedge: areas and sums for the full turn")
    add("--young", metavar="E", help=f"{OPTIONS['young'].summary}; for a displacement's traction")
    add("--poisson", metavar="NU", help=OPTIONS["poisson"].summary)
    add("--plane", choices=PLANES, help=OPTIONS["plane"].summary)
    add("--source", choices=PLACES, help=OPTIONS["source"].summary)
    _add_running(wall)


def _add_running(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("long series and large results")
    group.add_argument(
        "--time",
        metavar="STEP",
        help="first, last, all, an index, 10:20:2, t=0.1, t=1:2; default: all for .pvd, else last",
    )
    group.add_argument(
        "--resume", action="store_true", help="do only the steps that are missing or have changed"
    )
    group.add_argument("--threads", type=int, metavar="N", help="default: every core")
    add = group.add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="share the pieces or the steps among N processes")
    add("--scheduler", metavar="ADDRESS", help="or among the workers of this Dask scheduler")


def _add_plot(plot: argparse.ArgumentParser) -> None:
    add = plot.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="PICTURE",
        help="save a PNG, or a curve as SVG or PDF too",
    )
    add("-f", "--field", help="default: a temperature or a motion, or any that varies")
    add(
        "--component",
        metavar="C",
        help="x, y or z; for a vector, xy (du_x/dy), curl_z, von_mises, stress_xx, ...",
    )
    add("--patch", action="append", metavar="NAME", help="for the components flux and shear")
    add("--coefficient", metavar="X", help="for flux and shear: conductivity or viscosity")
    add("--pressure", metavar="X", help="for the component traction")
    add("--line", metavar="X,Y,Z:X,Y,Z", help="draw a curve along this line; or --line=-1,0:1,0")
    add("--history", action="store_true", help="draw each patch's total over time")
    add(
        "--compare", action="store_true", help="show the solver's raw gradient beside the recovered"
    )
    add("--error", action="store_true", help="show the error indicator")
    add("--no-arrows", dest="arrows", action="store_false", help="leave the arrows out")
    _add_options(plot, for_plot=True)
    add(
        "--time",
        metavar="STEP",
        help="first, last (the default), an index or t=0.1; for --history, a range",
    )


def _add_options(command: argparse.ArgumentParser, for_plot: bool = False) -> None:
    """Add the flag of each option of `recover`. `plot` passes on only those that were given."""
    groups = {title: command.add_argument_group(title.lower()) for title in GROUPS}
    for name, option in OPTIONS.items():
        if for_plot and not option.in_plot:
            continue
        settings: dict[str, Any] = {"default": None if for_plot else option.default}
        if option.parse is bool:
            settings["action"] = (
                argparse.BooleanOptionalAction if option.default is None else "store_true"
            )
        else:
            # A long list of choices is left to `Options`, which suggests the nearest.
            listed = option.choices if option.choices and not option.metavar else None
            settings |= {"type": option.parse, "metavar": option.metavar, "choices": listed}
            settings["action"] = "append" if option.repeats else "store"
        summary = option.summary + "; may be repeated" * option.repeats
        groups[option.group].add_argument(f"--{name.replace('_', '-')}", help=summary, **settings)
