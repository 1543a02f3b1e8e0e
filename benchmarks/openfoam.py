"""A binary OpenFOAM case of a lid-driven box, and the commands that are timed on it."""

import os
import subprocess
import sys

import numpy as np
import pyvista

HEADER = "FoamFile {{ version 2.0; format ascii; class {}; object {}; }}\n"
FILES = {
    "system/controlDict": """startFrom startTime; startTime 0; stopAt endTime; endTime 2; deltaT 1;
        writeControl timeStep; writeInterval 2; writeFormat binary;""",
    "system/blockMeshDict": """vertices ((0 0 0) (1 0 0) (1 1 0) (0 1 0) (0 0 1) (1 0 1) (1 1 1)
        (0 1 1)); blocks (hex (0 1 2 3 4 5 6 7) (CELLS CELLS CELLS) simpleGrading (2 2 2));
        boundary (lid { type wall; faces ((3 7 6 2)); }); defaultPatch { name box; type wall; }""",
    "system/fvSchemes": """ddtSchemes { default steadyState; } gradSchemes { default Gauss linear; }
        divSchemes { default Gauss linear; } laplacianSchemes { default Gauss linear corrected; }
        interpolationSchemes { default linear; } snGradSchemes { default corrected; }""",
    "system/fvSolution": """solvers { "p|U" { solver GAMG; smoother GaussSeidel; relTol 0.1; } }
        SIMPLE { pRefCell 0; pRefValue 0; } relaxationFactors { equations { U 0.9; } }""",
    "constant/transportProperties": "transportModel Newtonian; nu 0.01;",
    "constant/turbulenceProperties": "simulationType laminar;",
    "0/U": """dimensions [0 1 -1 0 0 0 0]; internalField uniform (0 0 0);
        boundaryField { lid { type fixedValue; value uniform (1 0 0); } box { type noSlip; } }""",
    "0/p": """dimensions [0 2 -2 0 0 0 0]; internalField uniform 0;
        boundaryField { ".*" { type zeroGradient; } }""",
}
# Its fastest way: no patches, no interpolation by the reader, and the gradient in the cells.
PYVISTA_SCRIPT = """
import pyvista, vtkmodules.vtkCommonCore as core, vtkmodules.vtkIOXML as xml
core.vtkSMPTools.SetBackend("STDThread")
reader = pyvista.OpenFOAMReader("case.foam")
reader.set_active_time_value(2)
reader.cell_to_point_creation = False
reader.disable_all_patch_arrays()
reader.enable_patch_array("internalMesh")
cells = reader.read()[0].compute_derivative("U", gradient=False, vorticity=True, preference="cell")
writer = xml.vtkXMLUnstructuredGridWriter()
writer.SetInputData(cells.cell_data_to_point_data(pass_cell_data=True))
writer.SetFileName("theirs.vtu")
writer.SetCompressorTypeToLZ4()
writer.EncodeAppendedDataOff()
writer.Write()
"""
TPGRAD = sys.executable, "-m", "tpgrad"
COMMANDS = {
    "recover": [*TPGRAD, "recover", ".", "-f", "U", "--derive", "curl", "-o", "ours.vtm"],
    "wall": [*TPGRAD, "wall", ".", "-f", "U", "-o", "wall.vtu"],
    "PyVista": [sys.executable, "-c", PYVISTA_SCRIPT],
    "postProcess": ["postProcess", "-latestTime", "-func", "vorticity"],
}


def write_case(folder, cells):
    for name, content in FILES.items():
        (path := folder / name).parent.mkdir(exist_ok=True)
        kind = {"U": "volVectorField", "p": "volScalarField"}.get(path.name, "dictionary")
        path.write_text(HEADER.format(kind, path.name) + content.replace("CELLS", str(cells)))
    (folder / "case.foam").touch()
    for program in "blockMesh", "simpleFoam":
        run(program, folder)
    return folder


def run(job, case, launch=subprocess.check_output):
    """Run one of the `COMMANDS`, or a program, and return what `launch` does."""
    settings = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | dict(os.environ)
    settings.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its byte code
    result = launch(COMMANDS.get(job, [job]), cwd=case, env=settings)
    (case / "2" / "vorticity").unlink(missing_ok=True)  # postProcess's, which the others would read
    return result


def check(case):
    """Away from the walls, where VTK knows no conditions, the two have the same vorticity."""
    ours, theirs = pyvista.read(case / "ours.vtm")[0], pyvista.read(case / "theirs.vtu")
    inside = (np.abs(ours.points - 0.5) < 0.45).all(axis=1)
    curl, vorticity = ours["U_curl"][inside], theirs.point_data["vorticity"][inside]
    assert np.linalg.norm(curl - vorticity) < 0.02 * np.linalg.norm(curl)
    faces = pyvista.read(case / "wall.vtu")
    assert faces["U_shear"][faces["patch"] == 0, 0].max() < 0  # the fluid holds the lid back
