"""From a good conductor into a poor one, the heat flux is continuous and the gradient jumps."""

import sys
from pathlib import Path

import numpy as np
import pyvista
import skfem
from poisson import discretise
from skfem.helpers import dot, grad

import tpgrad


def conductivity(x):
    return np.where(x[0] < 1, 4.0, 1.0)


def main(folder):
    axes = np.linspace(0, 2, 33), np.linspace(0, 1, 17)
    basis, _, dofs = discretise(axes)
    form = skfem.BilinearForm(lambda u, v, w: conductivity(w.x) * dot(grad(u), grad(v)))
    x, y = basis.doflocs
    held = np.where(x == 0, 100 + 15 * np.cos(np.pi * y), 20.0)
    solved = skfem.solve(
        *skfem.condense(form.assemble(basis), x=held, D=np.flatnonzero(x % 2 == 0))
    )

    wall = pyvista.RectilinearGrid(*axes, [0.0])
    wall["T"] = solved[dofs].ravel("F")
    wall.cell_data["k"] = conductivity(wall.cell_centers().points.T)

    apart = tpgrad.recover(wall, "T", regions="k")
    # The points of the interface come twice: first for the lower label, then, added, for the other.
    interface = apart["T_gradient"][apart.points[:, 0] == 1, 0].reshape(2, -1)
    mismatch = np.abs(4 * interface[1] / interface[0] - 1).max()
    print(f"the flux on the two sides of the interface differs by at most {mismatch:.2%}")

    errors = {}
    for name, regions in ("with", "k"), ("without", None):
        errors[name] = tpgrad.estimate_error(
            wall["T"], wall, regions=regions, coefficient="k"
        ).relative
        print(f"estimated error in the energy norm, {name} regions: {errors[name]:.2%}")
    tpgrad.plot(apart, "T", output=folder / "two_materials.png")
    return mismatch, errors


if __name__ == "__main__":
    main(Path(*sys.argv[1:]))
