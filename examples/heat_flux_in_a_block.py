"""The heat that leaves a heated block through its walls must equal the heat made in it."""

import sys
from pathlib import Path

import numpy as np
import pyvista
from poisson import discretise, solve
from scipy.integrate import trapezoid

import tpgrad

CONDUCTIVITY, HEATING = 15.0, 1e4  # W/(m K) and W/m³
SIDES = 1.0, 0.8, 0.6  # m


def heat_out(flux, axes):
    """∫ q·n over the six walls."""
    total = 0
    for axis in range(3):
        first, second = (x for other, x in enumerate(axes) if other != axis)
        normal = flux[..., axis].take(-1, axis) - flux[..., axis].take(0, axis)
        total += trapezoid(trapezoid(normal, second), first)
    return total


def main(folder):
    axes = [np.linspace(0, side, 17) for side in SIDES]
    space = discretise(axes)
    solved = solve(space.basis, lambda x: HEATING / CONDUCTIVITY, lambda x: 20 + 0 * x[0])
    temperature, grid = solved[space.dofs], tpgrad.Grid(*axes)

    shares = {}
    for name, edge_order in ("tpgrad", 2), ("ParaView's filter", 1):
        flux = -CONDUCTIVITY * tpgrad.gradient(temperature, grid, edge_order=edge_order)
        shares[name] = heat_out(flux, axes) / (HEATING * np.prod(SIDES))
        print(f"{name}: the walls carry {shares[name]:.1%} of the heat")

    block = pyvista.RectilinearGrid(*axes)
    block["T"] = temperature.ravel("F")
    tpgrad.plot(block, output=folder / "heat_flux.png")
    return shares


if __name__ == "__main__":
    main(Path(*sys.argv[1:]))
