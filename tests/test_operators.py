"""Every operator that a plan builds applies its own matrix, and reads nothing beyond its reach."""

import numpy as np
import pytest
import pyvista
from scipy.sparse.csgraph import shortest_path

import tpgrad
from tests.hard_meshes import KINDS, draw, graded, polar
from tests.mesh.test_seams import ell
from tests.meshes import (
    SLOPE,
    close,
    curved,
    finite_volumes,
    jittered,
    lattice,
    smooth,
    structured,
    with_polyhedra,
)
from tests.schemes.test_gradient import sphere_patch
from tpgrad.adapters.geometry import stored_geometry
from tpgrad.field import Condition
from tpgrad.mesh.survey import Survey
from tpgrad.plan.choice import Plan
from tpgrad.plan.methods import METHODS, choose

pytestmark = pytest.mark.filterwarnings("ignore:.*one cell thick")

MESHES = {kind: lambda kind=kind: draw(kind, 0).mesh for kind in KINDS} | {
    "straight": lambda: pyvista.RectilinearGrid(graded(9, 3), graded(8, 2), graded(3, 1.5)),
    "block": lambda: structured(curved(12, 9)),
    "closed": lambda: structured(polar(1 + graded(6, 3), np.linspace(0, 2 * np.pi, 25))),
    "blocks": lambda: ell(12, 2),
    "polyhedra": lambda: with_polyhedra(jittered(12, 5, 5), 7),
}


class Sites:
    """The nodes and the cells of a mesh, and how many layers of cells lie between them."""

    def __init__(self, mesh):
        cells = mesh.incidence.astype(int)
        if mesh.flattened.hanging:
            cells = mesh.flattened.cells_around.T.astype(int)
        self._steps, self._corners = (
            shortest_path(cells.T @ cells, unweighted=True),
            mesh.cell_nodes,
        )

    def layers(self, targets, sources):
        """A cell is one layer from its nodes, and from the cells that share one."""
        steps = self._steps
        if targets == "cells":
            steps = self._corners.reduce(np.minimum, steps)
        if sources == "cells":
            steps = self._corners.reduce(np.minimum, steps.T).T + 1
        return steps


def check(operator, layers, with_kernels=None):
    values = np.random.default_rng(0).normal(size=(operator.sources, 2))
    matrix = operator.matrix()
    expected = np.swapaxes((matrix @ values).reshape(operator.targets, operator.width, 2), 1, 2)
    result = with_kernels(operator, values) if with_kernels else operator(values)
    close(result, expected, 1e-9 * np.abs(expected).max())
    rows, columns = matrix.nonzero()
    assert layers[rows // operator.width, columns].max() <= operator.reach


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize("compiled", [False, True])
def test_the_operators_on_a_mesh(name, compiled, with_kernels):
    plan = Plan(Survey(stored_geometry(MESHES[name]())).view())
    geometry, run = plan.geometry, with_kernels if compiled else None
    sites = Sites(geometry.mesh)
    methods = [choose(name) for name in METHODS] + [choose(None, edge_order=1)]
    methods += [choose("ppr", order=4)] * (name in ("straight", "block", "closed"))
    for method in methods:
        if method.needs_elements and geometry.has_polytopes:
            continue
        gradient = plan.node_gradient(method)
        check(gradient, sites.layers("nodes", "nodes"), run)
        if method.is_local and name != "hanging":  # there `reach` counts the finest cells
            assert gradient.reach <= method.rings(geometry.degree)
        check(plan.cell_gradient(method), sites.layers("cells", "cells"), run)
        if not (method.projects_cells and geometry.has_polytopes):
            check(plan.cells_to_nodes(method), sites.layers("nodes", "cells"), run)
    check(plan.transfer(None, 1), sites.layers("nodes", "cells"), run)


@pytest.mark.filterwarnings("ignore:.*does not suit")
@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_exact_for_linear_fields(method):
    for name in "straight", "block", "blocks", "thin", "curved", "hanging":
        mesh = MESHES[name]()
        points = np.vstack([part.points for part in mesh] if name == "blocks" else mesh.points)
        expected = SLOPE * (np.ptp(points, axis=0) > 0)
        close(tpgrad.gradient(points @ SLOPE + 5, mesh, method=method), expected, 1e-8)
    shell = structured(sphere_patch(17))
    normals = shell.points / np.linalg.norm(shell.points, axis=1)[:, None]
    within = SLOPE - (normals @ SLOPE)[:, None] * normals
    close(tpgrad.gradient(shell.points @ SLOPE, shell, method=method), within, 0.2)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("compiled", [False, True])
def test_the_operators_of_finite_volumes(seed, compiled, with_kernels):
    points = lattice(graded(9, 3), graded(6, 2), graded(4, 2))
    stored = stored_geometry(finite_volumes(with_polyhedra(points, 5), {"u": smooth}))
    plan, run = Plan(Survey(stored).finite_volume_view()), with_kernels if compiled else None
    means, sites = plan.volume_means(stored.patches), Sites(plan.geometry.mesh)
    owners, cells = means.boundary.cells, np.arange(plan.geometry.cell_count)
    check(means, sites.layers("nodes", "cells")[:, np.append(cells, owners)], run)
    kinds = [Condition.VALUE, Condition.SLOPE, Condition.NOTHING]
    conditions = np.random.default_rng(seed).choice(kinds, len(owners))
    scheme = plan.finite_volumes(stored.patches, conditions, is_bounded=True)
    sources = np.append(cells, owners[scheme.known])
    check(scheme.operator, sites.layers("cells", "cells")[:, sources], run)
