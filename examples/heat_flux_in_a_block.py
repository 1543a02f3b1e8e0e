"""The heat that leaves a heated block through its walls must equal the heat made in it."""

import sys
from pathlib import Path

import numpy as np
import pyvista
from poisson import discretise, solve

import tpgrad

CONDUCTIVITY, HEATING = 15.0, 1e4  # W/(m K) and W/m³
SIDES = 1.0, 0.8, 0.6  # m


def solved_block(cells):
    """The finite element temperature, with all six walls held at 20 °C."""
    axes = [np.linspace(0, side, cells + 1) for side in SIDES]
    space = discretise(axes)
    solved = solve(space.basis, lambda x: HEATING / CONDUCTIVITY, lambda x: 20 + 0 * x[0])
    block = pyvista.RectilinearGrid(*axes)
    block["T"] = solved[space.dofs].ravel("F")
    return block


def main(folder):
    block = solved_block(16)
    faces = tpgrad.wall(block, "T", coefficient=CONDUCTIVITY)
    nodes = [block.find_closest_point(point) for point in faces.points]
    faces["theirs"] = block.compute_derivative("T")["gradient"][nodes]
    theirs = faces.point_data_to_cell_data()["theirs"]
    fluxes = {
        "tpgrad": faces["T_flux"],
        "ParaView's filter": -CONDUCTIVITY * (theirs * faces["normal"]).sum(axis=1),
    }
    shares = {}
    for name, flux in fluxes.items():
        shares[name] = faces["area"] @ flux / (HEATING * np.prod(SIDES))
        print(f"{name}: the walls carry {shares[name]:.1%} of the heat")

    tpgrad.plot(block, output=folder / "heat_flux.png")
    return shares


if __name__ == "__main__":
    main(Path(*sys.argv[1:]))
