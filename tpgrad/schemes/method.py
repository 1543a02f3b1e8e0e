"""`Method`: what a recovery method must say of itself. Each has a module of its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from tpgrad.arrays import Array
from tpgrad.core.space import Test
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Embedded, Operator, Reindexed
from tpgrad.tensor.grid import Grid

# A fit on linear cells, or the choice of a node's rule, looks at this many rings of cells at most.
RINGS = 4

# From a mesh and the rising indices of some of its nodes to the gradient at those.
Build = Callable[[Mesh, Array], Operator]


@dataclass(frozen=True)
class Method(ABC):
    """A way to recover the gradient at the nodes from the values there, with its options.

    A new method needs a `name` and `on_mesh`. It then serves point values on grids, blocks and
    meshes one cell thick, beside holes and under Dask. All else here has a default.
    """

    name: ClassVar[str]
    # The options below that it takes.
    options: ClassVar[tuple[str, ...]] = ()
    # Whether a result depends on the cells within `rings` alone, and not on a global solve.
    is_local: ClassVar[bool] = True
    # Whether it needs shape functions, which polyhedra and polygons do not have.
    needs_elements: ClassVar[bool] = False
    # Whether it gives cell values a fit everywhere, and not only where their lines are rough.
    fits_cells: ClassVar[bool] = False
    # The test functions with which `to_nodes` projects, or `None` for a fit.
    test: ClassVar[Test | None] = None

    edge_order: int | None = None
    order: int | None = None

    @abstractmethod
    def on_mesh(self, mesh: Mesh, nodes: Array) -> Operator:
        """The gradient, of width `mesh.dim`, at the nodes with these rising indices.

        Its sources are all nodes of `mesh`, which is in two coordinates if it is flat. On a curved
        shell, the gradient must lie in the surface.
        """

    def on_grid(self, grid: Grid) -> Operator | None:
        """The gradient at all nodes of a grid, if its structure gives a faster way."""
        return None

    def on_blocks(self, geometry: Geometry) -> Operator | None:
        """Likewise for `geometry.blocks`, with the same numbers as `on_mesh`."""
        return None

    def on_cut_block(self, mesh: Mesh) -> Operator | None:
        """Likewise for linear cells cut from a curved grid, with the numbers of `on_grid`."""
        return None

    def resolved(self, geometry: Geometry) -> Method:
        """The method that does the work on this geometry: usually this one."""
        return self

    def rings(self, degree: int) -> int:
        """How many layers of cells decide a node's result, by their values or by their shape."""
        return max(RINGS + (degree > 1), -(-(self.order or 0) // degree))

    def widens(self, degree: int) -> bool:
        """Whether `order` asks for more than p + 1, which needs the stencils of a block."""
        return self.order is not None and self.order > degree + 1

    @property
    def on_any_mesh(self) -> Method:
        """The method without its wide stencils."""
        return replace(self, order=None)

    @property
    def projects_cells(self) -> bool:
        """Whether the gradient of cell values goes to the nodes by the projection of `test`."""
        return False

    def __str__(self) -> str:
        if self.edge_order == 1:
            return f"{self.name}, edge order 1"
        return f"{self.name}, order {self.order}" if self.order else self.name


def in_space(build: Build, mesh: Mesh, sites: Array) -> Operator:
    """What `build` gives on `mesh.flattened`, with the components that a flat mesh lacks as 0."""
    gradient = build(mesh.flattened, sites)
    if gradient.width == mesh.dim:
        return gradient
    return Embedded(gradient, np.eye(mesh.dim)[mesh.varying_columns])


def nearby(build: Build, geometry: Geometry, nodes: Array, rings: int = RINGS) -> Operator:
    """What `build` gives at some nodes of a geometry, on just the cells within `rings` of them."""
    part, kept = geometry.around(nodes, rings)
    return Reindexed(build(part, np.searchsorted(kept, nodes)), geometry.size, kept)
