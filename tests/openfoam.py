"""Cases with known answers, solved by OpenFOAM. `python -m tests.openfoam` prints their table."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tpgrad

HEADER = "FoamFile {{ version 2.0; format ascii; class {}; object {}; }}\n"
COMMON = {
    "system/fvSchemes": """ddtSchemes { default steadyState; } gradSchemes { default Gauss linear; }
        divSchemes { default Gauss linear; } laplacianSchemes { default Gauss linear corrected; }
        interpolationSchemes { default linear; } snGradSchemes { default corrected; }""",
    "system/fvSolution": """solvers {
        "(p|T)" { solver PCG; preconditioner DIC; tolerance 1e-11; relTol 0; }
        U { solver PBiCGStab; preconditioner DILU; tolerance 1e-12; relTol 0; } }
        SIMPLE { nNonOrthogonalCorrectors 0; pRefCell 0; pRefValue 0; consistent yes; }
        relaxationFactors { equations { U 0.9999; } fields { p 0; } }""",
    "system/decomposeParDict": """numberOfSubdomains 4; method simple;
        simpleCoeffs { n (1 4 1); delta 1e-3; }""",
    "constant/transportProperties": "transportModel Newtonian; nu 0.01; DT 1;",
    "constant/turbulenceProperties": "simulationType laminar;",
}
SEAM = """left {{ type cyclic; neighbourPatch right; faces (({})); }}
    right {{ type cyclic; neighbourPatch left; faces (({})); }}"""
CONSTRAINED = (
    """"left|right" { type cyclic; } "front|back" { type wedge; } defaultFaces { type empty; }"""
)


class Case(NamedTuple):
    """Its files and programs, and the exact gradient of its field, or of U's first component."""

    files: dict
    programs: list
    field: str
    patch: str
    exact: object
    functions: str = ""

    def solve(self, folder, binary=False, export=False):
        steps = 1500 if self.field == "U" else 15
        control = f"""startFrom startTime; startTime 0; stopAt endTime; endTime {steps}; deltaT 1;
            writeControl timeStep; writeInterval {steps // 3}; writePrecision 12;
            writeFormat {"binary" if binary else "ascii"}; {self.functions}"""
        for name, content in (COMMON | {"system/controlDict": control} | self.files).items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            field = "volVectorField" if path.name == "U" else "volScalarField"
            kind = field if name.startswith("0/") else "dictionary"
            path.write_text(HEADER.format(kind, path.name) + content)
        for program in ["blockMesh", *self.programs, *["foamToVTK"] * export]:
            run(program, folder)
        return folder


def run(program, folder):
    settings = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | dict(os.environ)
    done = subprocess.run(program.split(), cwd=folder, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr


def listed(points):
    return " ".join("({:.15g} {:.15g} {:.15g})".format(*point) for point in points)


def box(x, y, z):
    return listed(
        [(a * x, b * y, c * z) for c in (0, 1) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))]
    )


def initial(dimensions, inside, patches):
    return f"""dimensions [{dimensions}]; internalField uniform {inside};
        boundaryField {{ {patches} {CONSTRAINED} }}"""


def driven(mesh, walls, force):
    return {
        "system/blockMeshDict": mesh,
        "0/U": initial("0 1 -1 0 0 0 0", "(0 0 0)", f'"{walls}" {{ type noSlip; }}'),
        "0/p": initial("0 2 -2 0 0 0 0", 0, f'"{walls}" {{ type zeroGradient; }}'),
        "constant/fvOptions": f"""force {{ type vectorSemiImplicitSource; selectionMode all;
            volumeMode specific; injectionRateSuSp {{ U (({force} 0 0) 0); }} }}""",
    }


def heated(mesh, **values):
    patches = "".join(
        f"{name} {{ type fixedValue; value {value}; }}" for name, value in values.items()
    )
    return {
        "system/blockMeshDict": mesh,
        "0/T": initial("0 0 0 1 0 0 0", 300, patches + "sides { type zeroGradient; }"),
    }


def strip(length, height, cells, grading):
    return f"""vertices ({box(length, height, 0.1)});
        blocks (hex (0 1 2 3 4 5 6 7) ({cells} 1) simpleGrading (1 {grading} 1));
        boundary (bottom {{ type wall; faces ((0 1 5 4)); }} top {{ type wall; faces ((3 7 6 2)); }}
        {SEAM.format("0 4 7 3", "1 2 6 5")});"""


def channel(n):
    """Poiseuille flow between walls 2 apart, graded 4:1 towards both."""
    mesh = strip(2, 2, f"6 {n}", "((0.5 0.5 4) (0.5 0.5 0.25))")
    files = driven(mesh, "bottom|top", 0.02)
    return Case(
        files, ["simpleFoam"], "U", "bottom", lambda p: np.outer(2 - 2 * p[:, 1], [0, 1, 0])
    )


def pipe(n):
    """Poiseuille flow in a wedge of 5°, graded 4:1."""
    y, z = np.cos(np.radians(2.5)), np.sin(np.radians(2.5))
    points = listed([(0, 0, 0), (2, 0, 0), (2, y, -z), (0, y, -z), (2, y, z), (0, y, z)])
    mesh = f"""vertices ({points});
        blocks (hex (0 1 2 3 0 1 4 5) (6 {n} 1) simpleGrading (1 0.25 1));
        boundary (pipe {{ type wall; faces ((3 5 4 2)); }} back {{ type wedge; faces ((0 3 2 1)); }}
        front {{ type wedge; faces ((0 1 4 5)); }} {SEAM.format("0 0 5 3", "1 2 4 1")});"""
    return Case(driven(mesh, "pipe", 0.04), ["simpleFoam"], "U", "pipe", lambda p: p * [0, -2, -2])


def annulus(n, grading=4, quarters=4):
    """Conduction between radii 1 and 2, with n cells across and n in each quarter."""

    def at(quarter, r, z):
        return r * np.cos(quarter * np.pi / 2), r * np.sin(quarter * np.pi / 2), z

    def corners(q, *places):
        return " ".join(str(4 * ((q + a) % 4) + 2 * z + r) for a, r, z in places)

    ring = range(quarters)
    points = listed(
        [at(q, r, z) for q in range(min(4, quarters + 1)) for z in (0, 0.1) for r in (1, 2)]
    )
    cell = [(a, r, z) for z in (0, 1) for a, r in ((0, 0), (0, 1), (1, 1), (1, 0))]
    blocks = " ".join(
        f"hex ({corners(q, *cell)}) ({n} {n} 1) simpleGrading ({grading} 1 1)" for q in ring
    )
    arcs = " ".join(
        f"arc {corners(q, (0, r, z), (1, r, z))} {listed([at(q + 0.5, r + 1, z / 10)])}"
        for q in ring
        for r in (0, 1)
        for z in (0, 1)
    )
    patches = SEAM.format("0 1 3 2", "4 5 7 6") * (quarters == 1)
    for r, name in enumerate(["inner", "outer"]):
        faces = " ".join(
            f"({corners(q, (0, r, 0), (1, r, 0), (1, r, 1), (0, r, 1))})" for q in ring
        )
        patches += f" {name} {{ type wall; faces ({faces}); }}"
    patches = patches.replace(
        "type cyclic;",
        "type cyclic; transform rotational; rotationAxis (0 0 1); rotationCentre (0 0 0);",
    )
    mesh = f"vertices ({points}); blocks ({blocks}); edges ({arcs}); boundary ({patches});"

    def exact(points):
        return -100 / np.log(2) * points * [1, 1, 0] / (points[:, :2] ** 2).sum(axis=1)[:, None]

    return Case(
        heated(mesh, inner="uniform 400", outer="uniform 300"),
        ["laplacianFoam"],
        "T",
        "inner",
        exact,
    )


def periodic(n):
    """T = sin(x + 1) sinh y / sinh 1 on a strip that is periodic in x."""
    top = " ".join(f"{value:.15g}" for value in np.sin((np.arange(2 * n) + 0.5) * np.pi / n + 1))
    files = heated(
        strip(2 * np.pi, 1, f"{2 * n} {n}", 1),
        bottom="uniform 0",
        top=f"nonuniform List<scalar> {2 * n} ({top})",
    )

    def exact(points):
        x, y, z = points.T
        return np.c_[np.cos(x + 1) * np.sinh(y), np.sin(x + 1) * np.cosh(y), 0 * z] / np.sinh(1)

    return Case(files, ["laplacianFoam"], "T", "top", exact)


def spheres(n):
    """Conduction in an eighth of the space between radii 1 and 2, meshed by snappyHexMesh."""
    mesh = f"""vertices ({box(2.1, 2.1, 2.1)}); boundary ();
        defaultPatch {{ name sides; type patch; }}
        blocks (hex (0 1 2 3 4 5 6 7) ({n} {n} {n}) simpleGrading (1 1 1));"""
    snappy = """castellatedMesh true; snap true; addLayers false; mergeTolerance 1e-6;
        geometry { inner { type searchableSphere; centre (0 0 0); radius 1; }
            outer { type searchableSphere; centre (0 0 0); radius 2; } }
        castellatedMeshControls { maxLocalCells 100000; maxGlobalCells 100000; minRefinementCells 0;
            nCellsBetweenLevels 2; features (); resolveFeatureAngle 30; refinementRegions {}
            refinementSurfaces { inner { level (1 1); } outer { level (0 0); } }
            locationInMesh (0.9 0.83 0.87); allowFreeStandingZoneFaces true; }
        snapControls { nSmoothPatch 3; tolerance 2; nSolveIter 30; nRelaxIter 5; }
        addLayersControls { relativeSizes true; layers {} expansionRatio 1; finalLayerThickness 0.3;
            minThickness 0.1; }
        meshQualityControls { #includeEtc "caseDicts/meshQualityDict"
            nSmoothScale 4; errorReduction 0.75; }"""
    files = heated(mesh, inner="uniform 400", outer="uniform 300") | {
        "system/snappyHexMeshDict": snappy
    }

    def exact(points):
        return -200 * points / np.linalg.norm(points, axis=1)[:, None] ** 3

    return Case(files, ["snappyHexMesh -overwrite", "laplacianFoam"], "T", "inner", exact)


def chip():
    """Air at 10 m/s over a hot block on a channel's floor, by k-ε with wall functions."""
    x, y = [0, 0.1, 0.14, 0.4], [0, 0.02, 0.1]
    points = listed([(a, b, z) for z in (0, 0.1) for b in y for a in x])
    cells = {0: "10 5", 2: "18 5", 4: "10 10", 5: "6 10", 6: "18 10"}
    blocks = " ".join(
        f"hex ({' '.join(str(i + z + d) for z in (0, 12) for d in (0, 1, 5, 4))}) ({n} 1) "
        f"simpleGrading ({[0.4, 1, 4][i % 4]} {1 + i // 4 * 2} 1)"
        for i, n in cells.items()
    )
    edges = {
        "inlet": [(0, 4), (4, 8)],
        "outlet": [(3, 7), (7, 11)],
        "floor": [(0, 1), (2, 3)],
        "chip": [(1, 5), (5, 6), (2, 6)],
        "top": [(8, 9), (9, 10), (10, 11)],
    }
    types = {"floor": "wall", "chip": "wall", "top": "symmetryPlane"}
    boundary = " ".join(
        f"{name} {{ type {types.get(name, 'patch')}; faces ("
        + " ".join(f"({a} {b} {b + 12} {a + 12})" for a, b in own)
        + "); }"
        for name, own in edges.items()
    )

    def field(dimensions, value, wall, inlet="fixedValue", outlet="zeroGradient", more=""):
        kinds = {"inlet": inlet, "outlet": outlet, '"floor|chip"': wall, "top": "symmetryPlane"}
        patches = (f"{name} {{ type {own}; value $internalField; }}" for name, own in kinds.items())
        return initial(dimensions, value, " ".join(patches) + more)

    eddy = {"inlet": "calculated", "outlet": "calculated"}
    files = {
        "system/blockMeshDict": f"vertices ({points}); blocks ({blocks}); boundary ({boundary});",
        "system/fvSchemes": COMMON["system/fvSchemes"].replace(
            "divSchemes { default Gauss linear;",
            'divSchemes { default Gauss linear; "div\\(phi,.*" bounded Gauss upwind;',
        ),
        "system/fvSolution": """solvers {
            p { solver PCG; preconditioner DIC; tolerance 1e-10; relTol 0.01; }
            "U|h|k|epsilon" { solver PBiCGStab; preconditioner DILU; relTol 0.1; tolerance 0; } }
            SIMPLE {} relaxationFactors { fields { p 0.3; } equations { ".*" 0.7; } }""",
        "constant/turbulenceProperties": "simulationType RAS; "
        "RAS { RASModel kEpsilon; turbulence on; }",
        "constant/thermophysicalProperties": """thermoType { type heRhoThermo; mixture pureMixture;
            transport const; thermo hConst; equationOfState perfectGas; specie specie;
            energy sensibleEnthalpy; } mixture { specie { molWeight 28.96; }
            thermodynamics { Cp 1005; Hf 0; } transport { mu 1.8e-5; Pr 0.7; } }""",
        "0/U": field("0 1 -1 0 0 0 0", "(10 0 0)", "noSlip"),
        "0/p": field("1 -1 -2 0 0 0 0", 1e5, "zeroGradient", "zeroGradient", "fixedValue"),
        "0/T": field(
            "0 0 0 1 0 0 0",
            300,
            "zeroGradient",
            more="chip { type fixedValue; value uniform 350; }",
        ),
        "0/k": field("0 2 -2 0 0 0 0", 0.4, "kqRWallFunction"),
        "0/epsilon": field("0 2 -3 0 0 0 0", 6, "epsilonWallFunction"),
        "0/nut": field("0 2 -1 0 0 0 0", 0, "nutkWallFunction", **eddy),
        "0/alphat": field("1 -1 -1 0 0 0 0", 0, "compressible::alphatWallFunction", **eddy),
    }
    functions = """functions {
        forces { type forces; libs ("libforces.so"); patches (chip); CofR (0 0 0); pRef 1e5;
            writeControl writeTime; }
        shear { type wallShearStress; libs ("libfieldFunctionObjects.so"); writeControl writeTime; }
        heat { type wallHeatFlux; libs ("libfieldFunctionObjects.so"); patches (chip);
            writeControl writeTime; } }"""
    return Case(files, ["rhoSimpleFoam"], "U", "chip", None, functions)


def wall_error(case, faces, slopes):
    """The root mean square error in the normal derivative, as a fraction of its right value."""
    exact = abs({"inner": case.exact(np.array([[1.0, 0, 0]]))[0, 0]}.get(case.patch, 2))
    squares = (np.abs(np.reshape(slopes, (faces.n_cells, -1))[:, 0]) / exact - 1) ** 2
    return np.sqrt(np.average(squares, weights=faces["area"]))


ROWS = {
    "channel, graded 4:1": (channel, 16),
    "pipe, a wedge graded 4:1": (pipe, 16),
    "annulus, graded 4:1": (annulus, 16),
    "annulus, graded 200:1": (lambda n: annulus(n, 200), 16),
    "spheres, snappyHexMesh": (spheres, 8),
}


def table_row(folder, title):
    """OpenFOAM's own gradient on the patch, VTK's of foamToVTK's point values, and ours."""
    make, n = ROWS[title]
    case = make(n)
    case.solve(folder)
    run(f"postProcess -latestTime -func grad({case.field})", folder)
    run("foamToVTK -latestTime", folder)
    exported = tpgrad.read(next(folder.glob("VTK/*.series")))
    faces = tpgrad.wall(folder, case.field, case.patch)
    patch = tpgrad.read(folder)["boundary"][case.patch]
    own = patch.cell_data[f"grad({case.field})"].reshape(patch.n_cells, 3, -1)[..., 0]
    own = own[[patch.find_closest_cell(centre) for centre in faces.cell_centers().points]]
    volume = exported["internal"].compute_derivative(case.field, preference="point")
    faces["vtk"] = volume["gradient"][[volume.find_closest_point(p) for p in faces.points], :3]
    vtk = faces.point_data_to_cell_data()["vtk"]
    slopes = [(gradient * faces["normal"]).sum(axis=1) for gradient in (own, vtk)]
    errors = [wall_error(case, faces, s) for s in [*slopes, faces[f"{case.field}_normal_gradient"]]]
    return (
        f"| {title} | {n} | "
        + " | ".join(f"{error:.2%}" if error < 0.01 else f"{error:.1%}" for error in errors)
        + " |"
    )


if __name__ == "__main__":
    for title in ROWS:
        with tempfile.TemporaryDirectory() as name:
            print(table_row(Path(name), title))
