"""Refine grid lines where the estimator points, and beat uniform refinement on a boundary layer."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from poisson import discretise, solve, true_error

import tpgrad

THICKNESS = 0.02


def exact(x):
    return np.exp(-x[0] / THICKNESS) + np.exp(-x[1] / THICKNESS)


def run(axes):
    """Solve on these grid lines. Returns the estimate and the true error."""
    space = discretise(axes)
    u = solve(space.basis, lambda x: -exact(x) / THICKNESS**2, exact)
    error = true_error(space.basis, u, lambda x: -np.exp(-x / THICKNESS) / THICKNESS)
    return tpgrad.estimate_error(u[space.dofs], space.grid), error


def refined(axes, estimate):
    """Halve the rows and columns that hold the bulk of the error."""
    squares, result = estimate.cells**2, []
    for axis, x in enumerate(axes):
        # A layer along the other wall adds to every strip alike, per unit of width: take that out.
        density = squares.sum(axis=1 - axis) / np.diff(x)
        own = np.sqrt((density - density.min()) * np.diff(x))
        marked = tpgrad.ErrorEstimate(own, estimate.total, estimate.relative).mark(0.8)
        result.append(np.sort(np.append(x, (x[:-1] + x[1:])[marked] / 2)))
    return result


def main(folder):
    axes, adaptive = [np.linspace(0, 1, 9)] * 2, []
    while True:
        estimate, error = run(axes)
        adaptive.append((len(axes[0]) * len(axes[1]), error, estimate.total))
        if estimate.relative < 0.025:
            break
        axes = refined(axes, estimate)
    uniform = [((n + 1) ** 2, run([np.linspace(0, 1, n + 1)] * 2)[1]) for n in (8, 16, 32, 64, 128)]
    print("adaptive: {} nodes, error {:.3f}, estimated {:.3f}".format(*adaptive[-1]))
    print("uniform: {} nodes, error {:.3f}".format(*uniform[-1]))

    figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.8), layout="constrained")
    left.vlines(axes[0], 0, 1, color="black", linewidth=0.4)
    left.hlines(axes[1], 0, 1, color="black", linewidth=0.4)
    left.set(title="The adapted grid", aspect=1, xlim=(0, 1), ylim=(0, 1), xlabel="x", ylabel="y")
    nodes, errors, estimates = np.transpose(adaptive)
    right.loglog(*np.transpose(uniform), "s-", color="#D55E00", label="uniform")
    right.loglog(nodes, errors, "o-", color="#0072B2", label="adaptive")
    right.loglog(nodes, estimates, "+", color="black", label="its estimate")
    right.set(title="Error in the gradient", xlabel="nodes")
    right.legend(frameon=False)
    figure.savefig(folder / "adaptive.png", dpi=100)
    return adaptive[-1], uniform[-1]


if __name__ == "__main__":
    main(Path(*sys.argv[1:]))
