"""Convergence on scikit-fem Poisson solutions, beside VTK, NumPy and scikit-fem's own projection.

Prints the table of docs/which-method.md.
"""

import numpy as np
import pyvista
import skfem
from poisson import KINDS, manufactured

import tpgrad


def with_vtk(solution):
    """ParaView's Gradient filter, on quads or biquadratic quads as a solver would write them."""
    space = solution.space
    points = np.pad(space.basis.doflocs.T, [(0, 0), (0, 1)])
    kind = pyvista.CellType.QUAD if solution.grid.degree == 1 else pyvista.CellType.BIQUADRATIC_QUAD
    mesh = pyvista.UnstructuredGrid({kind: space.basis.element_dofs.T}, points)
    mesh["u"] = by_dof(solution)
    return mesh.compute_derivative("u")["gradient"][space.dofs, :2]


def with_numpy(solution):
    points = solution.grid.points
    if np.ptp(points[..., 0], axis=1).max() > 1e-12:
        return None  # it takes no curved grid
    slopes = np.gradient(solution.u, points[:, 0, 0], points[0, :, 1], edge_order=2)
    return np.stack(slopes, axis=-1)


def with_scikit_fem(solution):
    basis = solution.space.basis
    raw = basis.interpolate(by_dof(solution)).grad
    return np.stack([skfem.Basis.project(basis, part) for part in raw], axis=-1)[
        solution.space.dofs
    ]


def by_dof(solution):
    return solution.u.ravel()[np.argsort(solution.space.dofs.ravel())]


def with_tpgrad(**options):
    return lambda solution: tpgrad.gradient(solution.u, solution.grid, **options)


METHODS = {
    "default": with_tpgrad(),
    "ppr": with_tpgrad(method="ppr"),
    "spr": with_tpgrad(method="spr"),
    "orthogonal": with_tpgrad(method="orthogonal"),
    "VTK": with_vtk,
    "`numpy.gradient`": with_numpy,
    "scikit-fem": with_scikit_fem,
}


def main():
    lines = [f"| cells, grid | {' | '.join(METHODS)} | estimate ÷ true |", "|---" * 9 + "|"]
    for degree, sizes in (1, (16, 32, 64)), (2, (8, 16, 32)):
        for kind in KINDS:
            solutions = [manufactured(kind, cells, degree) for cells in sizes]
            row = [f"Q{degree} {kind}"]
            for method in METHODS.values():
                results = [method(solution) for solution in solutions]
                if results[0] is None:
                    row.append("–")
                    continue
                errors = [s.largest_error(g) for s, g in zip(solutions, results, strict=True)]
                rate = -np.polyfit(np.log(sizes), np.log(errors), 1)[0]
                row.append(f"{errors[-1]:.1e} ({rate:.1f})".replace("e-0", "e-"))
            finest = solutions[-1]
            row.append(f"{tpgrad.estimate_error(finest.u, finest.grid).total / finest.error:.3f}")
            lines.append(f"| {' | '.join(row)} |")
    print(table := "\n".join(lines))
    return table


if __name__ == "__main__":
    main()
