"""The gradient along the walls of a finite element solution: exact, by ParaView, and by tpgrad."""

import sys
from pathlib import Path

import numpy as np
import pyvista
from matplotlib.figure import Figure
from poisson import manufactured

import tpgrad

CELLS = 16
STYLES = {
    "exact": {"color": "black", "linewidth": 1.2},
    "ParaView's filter": {"color": "#d95f02", "marker": "s", "linestyle": "--", "linewidth": 1},
    "tpgrad": {"color": "#1f77b4", "marker": "o", "linestyle": "none"},
}


def gradients(solution):
    """The points `(n, n, 2)`, and by name the gradients there."""
    points = solution.space.basis.doflocs.T[solution.space.dofs]
    mesh = pyvista.StructuredGrid(points[..., 0], points[..., 1], 0 * points[..., 0])
    mesh["u"] = solution.u.ravel("F")
    found = {
        "ParaView's filter": mesh.compute_derivative("u")["gradient"],
        "tpgrad": tpgrad.recover(mesh, "u")["u_gradient"],
    }
    shaped = {name: own[:, :2].reshape(points.shape, order="F") for name, own in found.items()}
    return points, {"exact": solution.gradient, **shaped}


def round_the_walls(values):
    """Those of a square of nodes, anticlockwise from its first corner and back to it."""
    return np.concatenate([values[:-1, 0], values[-1, :-1], values[:0:-1, -1], values[0, ::-1]])


def main(folder):
    solution = manufactured("curved", CELLS)
    points, found = gradients(solution)
    steps = np.linalg.norm(np.diff(round_the_walls(points), axis=0), axis=1)
    distance = np.append(0, steps.cumsum())

    figure = Figure(figsize=(11, 3.8), dpi=110, layout="constrained")
    field, curve = figure.subplots(1, 2, width_ratios=[1, 2.2])
    field.pcolormesh(*points.T, solution.u.T, shading="gouraud")
    for lines in points, points.swapaxes(0, 1):
        field.plot(lines[..., 0], lines[..., 1], color="white", linewidth=0.4)
    field.set(title=f"A solution u on {CELLS} × {CELLS} cells", xlabel="x", ylabel="y", aspect=1)
    errors = {}
    for name, gradient in found.items():
        size = np.linalg.norm(round_the_walls(gradient), axis=1)
        curve.plot(distance, size, label=name, markersize=4, **STYLES[name])
        misses = np.linalg.norm(round_the_walls(gradient - solution.gradient), axis=1)
        errors[name] = misses.max() / np.linalg.norm(solution.gradient, axis=-1).max()
    curve.set(title="Its gradient all round the walls", ylabel="magnitude of ∇u")
    curve.set_xlabel("distance along the walls, anticlockwise from the lower left")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(folder / "along_a_wall.png")
    del errors["exact"]
    for name, error in errors.items():
        print(f"{name}: the largest error on the walls is {error:.1%} of the largest gradient")
    return errors


if __name__ == "__main__":
    main(Path(*sys.argv[1:]))
