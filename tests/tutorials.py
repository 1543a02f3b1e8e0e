"""OpenFOAM's tutorials, run for a few steps from where Debian's `openfoam-examples` has them."""

import gzip
import shutil
import subprocess
from pathlib import Path

from tests.conftest import require
from tests.openfoam import HEADER, run

EXAMPLES = Path("/usr/share/doc/openfoam-examples/examples")


def prepared(name, folder, steps, *programs, functions="", binary=True):
    """A copy of a tutorial that stops after so many `steps`, on which the `programs` have run.

    `functions` are function objects for the solver, which write when it does.
    """
    require(EXAMPLES.is_dir() and shutil.which("blockMesh"), "OpenFOAM's tutorials")
    shutil.copytree(next(EXAMPLES.glob(f"**/{name}")), folder, dirs_exist_ok=True)
    for packed in [path for path in folder.rglob("*.gz") if path.parent.name != "polyMesh"]:
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
        packed.unlink()
    for macros in folder.glob("system/*.m4"):
        macros.with_suffix("").write_bytes(subprocess.check_output(["m4", macros]))
    with (folder / "system" / "controlDict").open("a") as control:
        control.write(
            f"""stopAt nextWrite; writeControl timeStep; writeInterval {steps}; writePrecision 12;
            writeFormat {"binary" if binary else "ascii"};
            #remove functions
            functions {{ {functions} }}\n"""
        )
    for program in programs:
        if program == "restore0Dir":
            shutil.copytree(folder / "0.orig", folder / "0", dirs_exist_ok=True)
        else:
            run(program, folder)
    return folder


def function(name, settings=""):
    """A function object."""
    library = "forces" if name == "forces" else "fieldFunctionObjects"
    return f'{name} {{ type {name}; libs ("lib{library}.so"); writeControl writeTime; {settings} }}'


def decomposed(folder, counts, *options):
    """Split the latest time into so many pieces along each axis."""
    settings = f"numberOfSubdomains {counts[0] * counts[1] * counts[2]}; method hierarchical; "
    settings += "hierarchicalCoeffs {{ n ({} {} {}); order xyz; delta 1e-3; }}".format(*counts)
    for path in {folder / "system" / "decomposeParDict", *folder.glob("system/*/decomposeParDict")}:
        path.write_text(HEADER.format("dictionary", path.name) + settings)
    run(" ".join(["decomposePar -latestTime", *options]), folder)
    for time in folder.glob("[0-9]*"):
        if time.name not in ("0", "0.orig"):
            shutil.rmtree(time)
    return folder
