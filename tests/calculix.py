"""NAFEMS LE10, the thick elliptic plate under pressure, solved by CalculiX on twenty-node hexes."""

import subprocess

import numpy as np

from tests.meshes import high_order, lattice

YOUNG, POISSON = 210e3, 0.3
LE10_POINT, LE10_STRESS = np.array([2000, 0, 300]), -5.38


def le10_mesh(across):
    """`across` cells between the ellipses, half as many again round, and half as many through."""
    counts = across, 3 * across // 2, max(2, across // 2)
    s, t, z = np.moveaxis(lattice(*(np.linspace(0, 1, 2 * n + 1) for n in counts)), -1, 0)
    x, y = (2000 + 1250 * s) * np.cos(np.pi / 2 * t), (1000 + 1750 * s) * np.sin(np.pi / 2 * t)
    return high_order(np.stack([x, y, 600 * z - 300], axis=-1).round(8), 25, 2)


def solve_le10(folder, element, across):
    """The mesh, with the displacement `U`. VTK's order of a hex20's nodes is CalculiX's."""
    mesh = le10_mesh(across)
    (x, y, z), cells = np.transpose(mesh.points), mesh.cell_connectivity.reshape(-1, 20) + 1
    outer = np.isclose((x / 3250) ** 2 + (y / 2750) ** 2, 1)
    fixed = [outer | (x == 0), outer | (y == 0), outer & (z == 0)]
    lines = ["*NODE,NSET=NALL", *(f"{i},{a},{b},{c}" for i, (a, b, c) in enumerate(mesh.points, 1))]
    lines.append(f"*ELEMENT,TYPE={element},ELSET=EALL")
    for number, nodes in enumerate(cells.astype(str), 1):
        lines += [f"{number},{','.join(nodes[:10])},", ",".join(nodes[10:])]
    lines += ["*MATERIAL,NAME=STEEL", "*ELASTIC", f"{YOUNG},{POISSON}"]
    lines += ["*SOLID SECTION,ELSET=EALL,MATERIAL=STEEL", "*BOUNDARY"]
    lines += [f"{node + 1},{axis + 1},{axis + 1}" for axis, node in np.argwhere(fixed)]
    lines += ["*STEP", "*STATIC", "*DLOAD"]
    lines += [f"{cell + 1},P2,1" for cell in np.flatnonzero(z[cells[:, 4] - 1] == 300)]
    lines += ["*NODE PRINT,NSET=NALL", "U", "*END STEP", ""]
    (folder / "le10.inp").write_text("\n".join(lines))
    subprocess.run(["ccx", "le10"], cwd=folder, check=True, capture_output=True)
    mesh["U"] = np.loadtxt(folder / "le10.dat", skiprows=2)[:, 1:]
    return mesh


def le10_stress(mesh, gradient):
    """σ_yy at the benchmark's point, by Hooke's law."""
    strain = gradient[np.linalg.norm(mesh.points - LE10_POINT, axis=1).argmin()].reshape(3, 3)
    shear = YOUNG / (1 + POISSON)
    return shear * (strain[1, 1] + POISSON / (1 - 2 * POISSON) * np.trace(strain))
