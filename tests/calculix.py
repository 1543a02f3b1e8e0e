"""Problems of elasticity, solved by CalculiX. `python -m tests.calculix` prints their table."""

import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tpgrad
from tests.meshes import cell_list, high_order, lattice

YOUNG, POISSON, EXPANSION = 210e3, 0.3, 12e-6
TEXT, BINARY = ("*NODE FILE", "*EL FILE"), ("*NODE OUTPUT,DOUBLE", "*ELEMENT OUTPUT,DOUBLE")


class Model(NamedTuple):
    """A mesh in VTK's order of nodes, which is CalculiX's, with what holds and loads it."""

    mesh: object
    element: str
    fixed: list  # for each direction, the mask of the nodes held in it
    loads: list
    options: dict

    def solve(self, folder, cards=TEXT, step=None, more=(), output="2D", nodal="U"):
        """Run the deck, and return the path of its .frd file."""
        lines = mesh_cards(self.mesh, self.element)
        lines += ["*MATERIAL,NAME=STEEL", "*ELASTIC", f"{YOUNG},{POISSON}", "*DENSITY", "7.8e-9"]
        lines += ["*EXPANSION", f"{EXPANSION}"]
        kind = "SHELL" if self.element[0] == "S" else "SOLID"
        lines += [
            f"*{kind} SECTION,ELSET=EALL,MATERIAL=STEEL",
            *["1."] * (self.element[:2] not in ("C3", "CA")),
        ]
        lines += [*more, "*BOUNDARY"]
        lines += [f"{node + 1},{axis + 1},{axis + 1}" for axis, node in np.argwhere(self.fixed)]
        flat = f",OUTPUT={output}" * (self.element[:2] != "C3")
        lines += ["*STEP", *(step or ["*STATIC", *self.loads])]
        lines += [cards[0] + flat, nodal, cards[1] + flat, "S", "*END STEP", ""]
        return solved(folder, lines)


def mesh_cards(mesh, element):
    lines = ["*NODE,NSET=NALL"]
    lines += [f"{i},{a:.12g},{b:.12g},{c:.12g}" for i, (a, b, c) in enumerate(mesh.points, 1)]
    lines.append(f"*ELEMENT,TYPE={element},ELSET=EALL")
    for number, nodes in enumerate((cells_of(mesh) + 1).astype(str), 1):
        rows = (",".join(nodes[i : i + 10]) for i in range(0, len(nodes), 10))
        lines.append(f"{number}," + ",\n".join(rows))
    return lines


def solved(folder, lines):
    (folder / "job.inp").write_text("\n".join(lines))
    subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
    return folder / "job.frd"


def cells_of(mesh):
    return mesh.cell_connectivity.reshape(mesh.n_cells, -1)


def meshed(place, counts, element):
    """Cells on the unit square or cube, mapped by `place`."""
    degree = 2 if element.rstrip("R").endswith(("20", "S8", "X8", "E8")) else 1
    unit = np.moveaxis(lattice(*(np.linspace(0, 1, degree * n + 1) for n in counts)), -1, 0)
    points = np.stack(place(*unit), axis=-1).round(9)
    return cell_list(points) if degree == 1 else high_order(points, 19 + 2 * len(counts), 2)


def pressure(mesh, node, on_face, face, value):
    cells = np.flatnonzero(on_face[cells_of(mesh)[:, node]])
    return ["*DLOAD", *(f"{cell + 1},P{face},{value}" for cell in cells)]


def between_ellipses(s, t):
    return (2000 + 1250 * s) * np.cos(np.pi / 2 * t), (1000 + 1750 * s) * np.sin(np.pi / 2 * t)


def is_outer(x, y):
    return np.isclose((x / 3250) ** 2 + (y / 2750) ** 2, 1)


def le1(element, across):
    """NAFEMS LE1: the elliptic membrane, pulled outwards. σyy is 92.7 at (2000, 0)."""
    mesh = meshed(between_ellipses, (across, 2 * across), element)
    x, y, _ = mesh.points.T
    loads = pressure(mesh, 1, is_outer(x, y), 2, -10)
    return Model(mesh, element, [x == 0, y == 0], loads, {"plane": "stress"})


def le10(element, across):
    """NAFEMS LE10: the thick elliptic plate under pressure. σyy is −5.38 at (2000, 0, 300)."""
    counts = across, 3 * across // 2, max(2, across // 2)
    mesh = meshed(lambda s, t, z: (*between_ellipses(s, t), 600 * z - 300), counts, element)
    x, y, z = mesh.points.T
    fixed = [is_outer(x, y) | (x == 0), is_outer(x, y) | (y == 0), is_outer(x, y) & (z == 0)]
    return Model(mesh, element, fixed, pressure(mesh, 4, z == 300, 2, 1), {})


def cylinder(element, across):
    """A long thick cylinder about y under inner pressure, with radii 100 and 200."""
    mesh = meshed(lambda s, t: (100 + 100 * s, 50 * t), (across, max(2, across // 2)), element)
    x, y, _ = mesh.points.T
    loads = pressure(mesh, 0, x == 100, 4, 100)
    return Model(mesh, element, [x < 0, (y == 0) | (y == 50)], loads, {"axis": "y"})


def beam(element, along, length=200):
    """A cantilever one cell thick with a load at its tip. σxx is 60 on top at mid-span."""
    mesh = meshed(lambda s, t, z: (length * s, 10 * t, 10 * z), (along, 1, 1), element)
    x = mesh.points[:, 0]
    tip = np.flatnonzero(x == length)
    loads = ["*CLOAD", *(f"{node + 1},3,{-2e4 / length / len(tip):g}" for node in tip)]
    return Model(mesh, element, [x == 0] * 3, loads, {})


def at(point, component):
    return lambda points, stress: abs(
        stress[np.linalg.norm(points - point, axis=1).argmin(), component]
    )


def hoop_error(points, stress):
    return np.abs(stress[:, 2] - 100 / 3 * (1 + 40000 / points[:, 0] ** 2)).max()


# Each takes the points and the normal stresses there.
FIGURES = {
    le1: at([2000, 0, 0], 1),
    le10: at([2000, 0, 300], 1),
    cylinder: hoop_error,
    beam: at([100, 0, 10], 0),
}


def with_vtk(result, options):
    """The normal stresses by VTK's gradient and Hooke's law, with the same plane or hoop term."""
    strain = np.array(result.compute_derivative("DISP")["gradient"][:, ::4])
    if "axis" in options:
        strain[:, 2] = result["DISP"][:, 0] / result.points[:, 0]
    if "plane" in options:
        strain[:, 2] = -POISSON / (1 - POISSON) * strain[:, :2].sum(axis=1)
    return (
        YOUNG / (1 + POISSON) * (strain + POISSON / (1 - 2 * POISSON) * strain.sum(axis=1)[:, None])
    )


def figures(make, result, options):
    """Those of CalculiX's own stress, VTK's and ours."""
    stresses = result["STRESS"][:, :3], with_vtk(result, options), result["DISP_stress"][:, ::4]
    return [FIGURES[make](np.array(result.points), stress) for stress in stresses]


ROWS = [
    ("LE1, σyy: 92.7", le1, "CPS4", (4, 8, 16)),
    ("LE1, σyy: 92.7", le1, "CPS8", (4, 8, 16)),
    ("LE10, −σyy: 5.38", le10, "C3D20", (2, 4, 8)),
    ("LE10, −σyy: 5.38", le10, "C3D20R", (2, 4, 8)),
    ("LE10, −σyy: 5.38", le10, "C3D8I", (2, 4, 8)),
    ("cylinder, largest error of the hoop stress: 0", cylinder, "CAX4", (4, 8, 16)),
    ("cylinder, largest error of the hoop stress: 0", cylinder, "CAX8", (4, 8, 16)),
    ("cantilever one cell thick, σxx: 60", beam, "C3D8I", (20,)),
]


def table_row(folder, title, make, element, sizes):
    columns = []
    for size in sizes:
        model = make(element, size)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the stress from|with OUTPUT=2D")
            result = tpgrad.recover(
                model.solve(folder, BINARY),
                "DISP",
                derive="stress",
                young=YOUNG,
                poisson=POISSON,
                **model.options,
            )
        columns.append(figures(make, result, model.options))
    digits = 2 if make is cylinder else 3
    cells = [
        ", ".join(f"{value:#.{digits}g}".rstrip(".") for value in row)
        for row in np.transpose(columns)
    ]
    return f"| {title} | {element} | {', '.join(map(str, sizes))} | {' | '.join(cells)} |"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print("\n".join(table_row(Path(name), *row) for row in ROWS))
