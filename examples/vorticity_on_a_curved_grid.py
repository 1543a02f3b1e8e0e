"""Vorticity in a wavy channel, where it is largest and hardest to get: at the walls."""

import sys
from pathlib import Path

import numpy as np
import pyvista

import tpgrad


def half_width(x):
    return 1 + 0.3 * np.cos(x)


def velocity(x, y):
    """A parabolic profile that follows the walls, and has no divergence."""
    across, width = y / half_width(x), half_width(x)
    speed = (1 - across**2) / width
    return speed, -0.3 * np.sin(x) * across * speed


def main(folder):
    x, across = np.meshgrid(np.linspace(0, 4 * np.pi, 97), np.linspace(-1, 1, 17), indexing="ij")
    y = across * half_width(x)
    channel = pyvista.StructuredGrid(x, y, 0 * x)
    x, y, _ = channel.points.T
    channel["U"] = np.column_stack([*velocity(x, y), 0 * x])

    step = 1e-30j  # a complex step differentiates to rounding
    exact = ((velocity(x + step, y)[1] - velocity(x, y + step)[0]) / step).real
    recovered = tpgrad.recover(channel, "U", derive="curl")
    results = {
        "tpgrad": recovered["U_curl"],
        "VTK": channel.compute_derivative("U", vorticity=True)["vorticity"],
    }
    errors = {
        name: np.abs(curl[:, 2] - exact).max() / exact.max() for name, curl in results.items()
    }
    for name, error in errors.items():
        print(f"{name}: the largest error is {error:.2%} of the peak vorticity")
    tpgrad.plot(recovered, "U", component="curl_z", output=folder / "vorticity.png")
    return errors


if __name__ == "__main__":
    main(Path(*sys.argv[1:]))
