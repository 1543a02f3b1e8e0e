"""A plate under tension: by Kirsch's solution, the stress at a hole is 3 times the remote one."""

import sys
from pathlib import Path

import numpy as np
import skfem
from skfem.models.elasticity import linear_elasticity

import tpgrad

DATA = Path(__file__).parents[1] / "data"
POISSON = 0.3
SHEAR, LAME = 1 / (2 + 2 * POISSON), POISSON / (1 - POISSON**2)  # plane stress, with E = 1


def kirsch(x):
    """The displacement around a unit hole in an infinite plate under unit tension along x."""
    r, angle, kappa = np.hypot(*x), np.arctan2(x[1], x[0]), (3 - POISSON) / (1 + POISSON)
    third = 2 / r - 2 / r**3
    along = (kappa + 1) * (r + 2 / r) * np.cos(angle) + third * np.cos(3 * angle)
    across = ((kappa - 3) * r + 2 * (1 - kappa) / r) * np.sin(angle) + third * np.sin(3 * angle)
    return np.array([along, across]) / (8 * SHEAR)


def solved_plate(name):
    """A quarter of the plate, with Kirsch's displacement on its outer edges and a free hole."""
    plate = tpgrad.read(DATA / name)
    cells = plate.cell_connectivity.reshape(plate.n_cells, -1)
    mesh = (skfem.MeshQuad1 if cells.shape[1] == 4 else skfem.MeshQuad2)(
        plate.points.T[:2], cells.T
    )
    basis = skfem.Basis(mesh, skfem.ElementVector(mesh.elem()))
    dofs = np.empty((plate.n_points, 2), int)
    dofs[cells] = basis.element_dofs.T.reshape(*cells.shape, 2)

    xy, held = plate.points[:, :2], np.zeros(basis.N)
    held[dofs] = kirsch(xy.T).T
    fixed = dofs[np.isclose(xy, 0) | np.isclose(xy, 5).any(axis=1, keepdims=True)]
    stiffness = linear_elasticity(LAME, SHEAR).assemble(basis)
    plate["u"] = np.pad(
        skfem.solve(*skfem.condense(stiffness, x=held, D=fixed))[dofs], [(0, 0), (0, 1)]
    )
    return plate


def concentration(plate, gradient):
    """σ_xx at the top of the hole."""
    top = gradient[plate.find_closest_point((0, 1, 0))].reshape(3, 3)
    return LAME * np.trace(top) + 2 * SHEAR * top[0, 0]


def main(folder):
    factors = {}
    for cells in "quad9", "quad4":
        plate = solved_plate(f"plate_with_hole_{cells}.msh")
        recovered = tpgrad.recover(plate, "u", method="ppr")
        factors[cells] = concentration(plate, recovered["u_gradient"])
        factors[f"{cells}, VTK"] = concentration(plate, plate.compute_derivative("u")["gradient"])
        print(f"{cells}: tpgrad {factors[cells]:.3f}, VTK {factors[f'{cells}, VTK']:.3f}, Kirsch 3")
    tpgrad.plot(recovered, "u", component="xx", compare=True, output=folder / "stress.png")
    return factors


if __name__ == "__main__":
    main(Path(*sys.argv[1:]))
