"""The paper's two figures, and its h² rate with the mesh condition met and broken."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import tpgrad
from tpgrad import core

BLUE, ORANGE = "#0072B2", "#D55E00"


def smooth_grid(cells):
    t = np.linspace(0, 1, cells + 1)
    return (t + t**2) / 2


def rough_grid(cells):
    """Cells that are short and long in turn, so that |h_{i+1} − h_i| is of order h."""
    return np.append(0, np.resize([1, 2], cells).cumsum()) / (1.5 * cells)


def interior_error(x):
    """‖u′ − Q_h u_h′‖ on (x_1, x_{n−1}) for u = sin 3x: the norm in the paper's Theorem 2."""
    recovered = tpgrad.gradient(np.sin(3 * x), tpgrad.Grid(x), edge_order=1)[:, 0]
    inner, (points, weights) = core.Space(x[1:-1]), core.gauss(4)
    at = inner.in_cells(points)
    difference = 3 * np.cos(3 * at) - np.interp(at, x, recovered)
    return np.sqrt(inner.widths @ difference**2 @ weights)


def main(folder):
    layout = [["hat", "dual", "rate"], ["shifted", "shifted", "rate"]]
    figure, axes = plt.subplot_mosaic(
        layout,
        figsize=(10, 3.9),
        height_ratios=[3, 1],
        width_ratios=[1, 1, 1.35],
        layout="constrained",
    )
    space, x = core.Space(np.arange(-2, 3)), np.linspace(-2, 2, 801)
    for name, title in ("hat", "Hat function $\\varphi_i$"), ("dual", "Dual function $\\lambda_i$"):
        values = getattr(space, name)(x)[:, 2]
        values[1:][np.abs(np.diff(values)) > 0.5] = np.nan  # no line across a jump
        axes[name].plot(x, values, color=BLUE)
        axes[name].set(title=title, xlabel="$(x - x_i)/h$", ylim=(-1.2, 2.2), yticks=range(-1, 3))
        axes[name].grid(alpha=0.3)

    nodes = np.array([0, 1, 1.6, 3.4, 4, 5.8, 7.2, 8])
    axes["shifted"].vlines(nodes, -1, 1, color="black")
    axes["shifted"].plot(nodes, 0 * nodes, color="black", linewidth=0.8)
    axes["shifted"].plot(core.shifted_points(nodes), 0 * nodes, "o", color=ORANGE)
    axes["shifted"].set(
        title="Nodes $x_i$ (lines) and shifted points $\\tilde x_i$ (dots)", ylim=(-2, 2)
    )
    axes["shifted"].axis("off")

    cells, rates = 2 ** np.arange(4, 10), {}
    for name, grid, colour in ("met", smooth_grid, BLUE), ("broken", rough_grid, ORANGE):
        widths = [np.diff(grid(n)).max() for n in cells]
        errors = [interior_error(grid(n)) for n in cells]
        rates[name] = np.polyfit(np.log(widths[2:]), np.log(errors[2:]), 1)[0]
        label = f"condition {name}: rate {rates[name]:.2f}"
        axes["rate"].loglog(widths, errors, "o-", color=colour, label=label)
        print(f"mesh {label}")
    axes["rate"].set(title="Interior $L^2$ error of $Q_h$", xlabel="largest width $h$")
    axes["rate"].legend(frameon=False)
    figure.savefig(folder / "paper.png", dpi=100)
    return rates


if __name__ == "__main__":
    main(Path(*sys.argv[1:]))
