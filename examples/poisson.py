"""Real finite element solutions with a known answer, for the other examples. Needs scikit-fem."""

from typing import NamedTuple

import numpy as np
import skfem
from skfem.helpers import dot, grad

import tpgrad

KINDS = ("uniform", "graded", "random", "curved")
WAVES, PHASES = np.array([4.0, 3.0, 2.0]), np.array([0.3, 1.0, 0.7])
ELEMENTS = {
    (2, 1): (skfem.MeshQuad1, skfem.ElementQuad1),
    (2, 2): (skfem.MeshQuad2, skfem.ElementQuad2),
    (3, 1): (skfem.MeshHex1, skfem.ElementHex1),
    (3, 2): (skfem.MeshHex2, skfem.ElementHex2),
}


def exact(x):
    """U = sin(4x + 0.3) sin(3y + 1) sin(2z + 0.7), with the coordinates on the first axis."""
    return np.prod([np.sin(k * c + p) for k, c, p in zip(WAVES, x, PHASES, strict=False)], axis=0)


def exact_gradient(x):
    step = 1e-30j  # a complex step differentiates to rounding
    shifts = np.eye(len(x)).reshape(len(x), len(x), *[1] * (x.ndim - 1))
    return np.array([(exact(x + step * shift) / step).real for shift in shifts])


class Discretisation(NamedTuple):
    """A scikit-fem basis, the same nodes as a tpgrad grid, and the dof at each node of the grid."""

    basis: skfem.Basis
    grid: tpgrad.Grid
    dofs: np.ndarray


def discretise(axes, degree=1, bend=None):
    """Elements on the cells between `axes`, with every node then moved by `bend`."""
    mesh_type, element = ELEMENTS[len(axes), degree]
    mesh = mesh_type.from_mesh(ELEMENTS[len(axes), 1][0].init_tensor(*axes))
    straight = skfem.Basis(mesh, element(), intorder=1).doflocs
    shape = [degree * (len(axis) - 1) + 1 for axis in axes]
    ranks = [np.searchsorted(np.unique(row.round(12)), row - 1e-11) for row in straight]
    dofs = np.lexsort(ranks[::-1]).reshape(shape)
    if bend:
        mesh = mesh_type(bend(mesh.doflocs), mesh.t)
    basis = skfem.Basis(mesh, element(), intorder=2 * degree + 3)
    return Discretisation(
        basis, tpgrad.Grid.curvilinear(basis.doflocs.T[dofs], degree=degree), dofs
    )


def unit_box(kind, cells, degree=1, dim=2):
    """The unit square or cube with `cells` cells along each axis, spaced as one of `KINDS`."""
    t = np.linspace(0, 1, cells + 1)
    axes = [np.expm1(2 * t) / np.expm1(2) if kind == "graded" else t] * dim
    if kind == "random":  # neighbouring widths differ by up to a factor of 3
        widths = np.random.default_rng(cells).uniform(1, 3, (dim, cells))
        axes = [np.append(0, row.cumsum()) / row.sum() for row in widths]

    def bend(x):
        return x + 0.1 * np.sin(np.pi * np.roll(x, 1, axis=0) + 0.5) * (1 + x / 2)

    return discretise(axes, degree, bend if kind == "curved" else None)


def solve(basis, source, boundary):
    """The solution of −Δu = source with u = boundary."""
    stiffness = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v))).assemble(basis)
    load = skfem.LinearForm(lambda v, w: source(w.x) * v).assemble(basis)
    return skfem.solve(
        *skfem.condense(stiffness, load, boundary(basis.doflocs), D=basis.get_dofs())
    )


def true_error(basis, u, gradient):
    """‖∇u − ∇u_h‖, by scikit-fem's own quadrature."""
    squared = skfem.Functional(lambda w: ((w.u.grad - gradient(w.x)) ** 2).sum(axis=0))
    return np.sqrt(squared.assemble(basis, u=basis.interpolate(u)))


class Solution(NamedTuple):
    """A solution on its grid, with the exact gradient at the nodes and the true error."""

    space: Discretisation
    u: np.ndarray
    gradient: np.ndarray
    error: float

    @property
    def grid(self):
        return self.space.grid

    def largest_error(self, recovered):
        return np.linalg.norm(recovered - self.gradient, axis=-1).max()


def manufactured(kind, cells, degree=1, dim=2):
    """Solve for `exact` on `unit_box`."""
    space = unit_box(kind, cells, degree, dim)
    u = solve(space.basis, lambda x: (WAVES[:dim] ** 2).sum() * exact(x), exact)
    gradient = exact_gradient(space.basis.doflocs).T[space.dofs]
    return Solution(space, u[space.dofs], gradient, true_error(space.basis, u, exact_gradient))
