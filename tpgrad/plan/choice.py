"""`Plan`: which operators serve a method on a geometry. Structure comes first, as it is fastest."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numpy as np

from tpgrad.arrays import Array, mask_of
from tpgrad.core.space import Test
from tpgrad.errors import TpgradError
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.patches import Patches
from tpgrad.mesh.view import View, recent
from tpgrad.operators import Embedded, Operator, Override, Reindexed
from tpgrad.plan.methods import DEFAULT
from tpgrad.schemes.auto import Auto
from tpgrad.schemes.biorthogonal import safest_fit
from tpgrad.schemes.cell_values import CellValues
from tpgrad.schemes.finite_volume import FiniteVolumes
from tpgrad.schemes.method import Method, in_space
from tpgrad.schemes.ppr import Ppr, unrolled
from tpgrad.schemes.thin import ThinGradient
from tpgrad.schemes.transfer import transfer
from tpgrad.schemes.volume_means import VolumeMeans
from tpgrad.tensor import rectilinear
from tpgrad.tensor.curvilinear import CurvilinearGradient

Built = TypeVar("Built")


def needs_standard_cells(what: str) -> TpgradError:
    """The refusal of what polyhedra and polygons cannot have, for want of shape functions."""
    return TpgradError(
        f"{what} needs standard cells, and the mesh has polyhedra or polygons; leave it out, or "
        "in ParaView apply Cell Data to Point Data, then Tetrahedralize, and save as .vtu"
    )


class Plan:
    """The operators on the geometry of a view. Each is built once, and kept with the view."""

    def __init__(self, view: View) -> None:
        self.view, self.geometry = view, view.geometry

    def check(self, method: Method) -> None:
        """Refuse a method, or an `order`, that this geometry cannot honour."""
        geometry, order = self.geometry, method.order
        if method.needs_elements:
            self.check_elements(f"the method {method.name}")
        if order is None or order == geometry.degree + 1:
            return
        if order <= geometry.degree:
            cause = f"is below ppr's own on elements of degree {geometry.degree}; leave it out"
        elif self.view.was_block:  # its folds get a note
            return
        elif not (grid := geometry.block):
            cause = (
                "needs one structured block, and this mesh is none, or is split by regions or "
                "holes; leave it out, or for a block that meets itself turn merging off"
            )
        elif not grid.periodic and max(grid.shape) <= order:
            cause = f"needs {order + 1} nodes along an axis, not {max(grid.shape)}; lower it"
        else:
            return
        raise TpgradError(f"order {order} {cause}")

    def check_elements(self, what: str) -> None:
        """Refuse `what`, which needs shape functions, if some cells have none."""
        if self.geometry.has_polytopes:
            raise needs_standard_cells(what)

    def node_gradient(self, method: Method, has_holes: bool = False) -> Operator:
        """From the values at the nodes to the gradient there."""
        # Holes spoil fewer nodes of a block's stencil than of its cells, whose numbers must hold.
        listed = has_holes and bool(self.geometry.blocks) and not method.widens(1)

        def build() -> Operator:
            self.check(method)
            return _node_gradient(Geometry(self.geometry.mesh) if listed else self.geometry, method)

        return self._kept(("nodes", method, listed), build)

    def cell_gradient(self, method: Method) -> Operator:
        """From the values in the cells to the gradient at their centres."""
        cells = np.arange(self.geometry.cell_count)
        return self._kept(("cells", method), lambda: self._for_cells(method).gradient(cells))

    def cells_to_nodes(self, method: Method) -> Operator:
        """From the centres to the nodes: to second order, or by the projection that was named."""
        if method.projects_cells:
            return self.transfer(method.test, 1)
        return self._kept(("to nodes", method), lambda: self._for_cells(method).to_nodes())

    def transfer(self, test: Test | None, count: int) -> Operator:
        """To the nodes from `count` Gauss points along each axis: a projection, or else a fit."""
        if test or count > 1:
            self.check_elements("a projection to the points" if test else "the option gauss")
        return self._kept(("transfer", test, count), lambda: _transfer(self.geometry, test, count))

    def volume_means(self, patches: Patches) -> VolumeMeans:
        """From finite volumes and their boundary faces to the nodes."""
        return self._kept("means", lambda: VolumeMeans(self.geometry.mesh, patches))

    def finite_volumes(
        self, patches: Patches, conditions: Array, is_bounded: bool
    ) -> FiniteVolumes:
        """The scheme for these conditions on the faces of the boundary of `volume_means`."""
        lazy = functools.cache(functools.partial(_for_cells, self.geometry, DEFAULT))
        sampled, means = self._kept("one-sided", lambda: lazy), self.volume_means(patches)

        def build() -> FiniteVolumes:
            return FiniteVolumes(
                means, conditions, is_bounded, lambda cells: sampled().gradient(cells)
            )

        return recent(self._kept("finite volumes", dict), (conditions.tobytes(), is_bounded), build)

    def for_estimate(self, method: Method) -> Method:
        """`method`; but in place of "auto" a fit, which alone is sound on any mesh."""
        self.check_elements("the error estimate")
        if not isinstance(method, Auto):
            return method
        return safest_fit(self.geometry.mesh) if self.geometry.is_listed else Ppr()

    def _for_cells(self, method: Method) -> _ForCells:
        self.check(Ppr(order=method.order) if method.fits_cells else method)
        return self._kept(("for cells", method), lambda: _for_cells(self.geometry, method))

    def _kept(self, key: object, build: Callable[[], Built]) -> Built:
        if key not in self.view.built:
            self.view.built[key] = build()
        return cast(Built, self.view.built[key])


def _node_gradient(geometry: Geometry, method: Method) -> Operator:
    """On a grid; else on blocks, in a layer one cell thick, or on the list of cells."""
    if geometry.grid and (gradient := method.on_grid(geometry.grid)):
        return gradient
    whole = geometry.mesh.whole if geometry.is_listed and geometry.degree == 1 else None
    if whole and whole.is_block and (gradient := method.on_cut_block(geometry.mesh)):
        return gradient
    layer = geometry.layer if method.is_local else None
    by_blocks = geometry.blocks and (not layer or method.widens(1))
    if by_blocks and (gradient := method.on_blocks(geometry)):
        return gradient
    if layer:
        middle, nodes, _ = geometry.middle
        within = _node_gradient(middle, method.on_any_mesh)
        return ThinGradient(geometry.mesh.points, layer, within, nodes.ravel(), nodes.ravel())
    return in_space(method.on_mesh, geometry.mesh, np.arange(geometry.size))


class _ForCells(NamedTuple):
    """What builds the gradient of cell values in any cells, and their way to the nodes."""

    gradient: Callable[[Array], Operator]
    to_nodes: Callable[[], Operator]


def _for_cells(geometry: Geometry, method: Method) -> _ForCells:
    if geometry.grid and geometry.is_straight:
        grid, count = geometry.grid, geometry.cell_count
        on_centres = Ppr(order=method.order).on_grid(rectilinear.centre_grid(grid))
        assert on_centres
        return _ForCells(
            lambda cells: (
                on_centres if len(cells) == count else Reindexed(on_centres, count, None, cells)
            ),
            lambda: rectilinear.RectilinearInterpolation(grid),
        )
    if method.widens(1) and geometry.block and geometry.degree == 1:
        return _with_wide_stencils(geometry, method)
    if geometry.layer:
        return _in_layer(geometry, _for_cells(geometry.middle.geometry, method.on_any_mesh))
    mesh = geometry.mesh
    scheme = CellValues(mesh.flattened, method.fits_cells and not method.widens(1))
    return _ForCells(
        lambda cells: in_space(lambda _, own: scheme.gradient(own), mesh, cells), scheme.to_nodes
    )


def _with_wide_stencils(geometry: Geometry, method: Method) -> _ForCells:
    """Along the lines of the centres of a block or a ring, where those are smooth."""
    assert geometry.block
    plain, count = _for_cells(geometry, DEFAULT), geometry.cell_count
    centres = geometry.mesh.centres.reshape(*geometry.block.cell_shape, -1)
    closed = geometry.blocks.closed if geometry.blocks else ()
    grid, take, pick = unrolled(centres, closed, method.rings(1))
    wide = CurvilinearGradient(grid, order=method.order)

    def rough() -> Array:
        undefined = np.isin(pick, wide.undefined())
        return np.flatnonzero(CellValues(geometry.mesh.flattened).rough | undefined)

    gradient = Override(Reindexed(wide, count, take, pick), rough, plain.gradient)
    return plain._replace(gradient=lambda cells: Reindexed(gradient, count, None, cells))


def _in_layer(geometry: Geometry, within: _ForCells) -> _ForCells:
    """On the middle surface of a mesh one cell thick, across which cell values have no slope."""
    assert geometry.layer
    axes, order, count = geometry.layer.axes, geometry.middle.cells.ravel(), geometry.cell_count
    places = np.empty(count, int)
    places[order] = np.arange(len(order))

    def gradient(cells: Array) -> Operator:
        wanted = mask_of(places[cells], len(order))
        own, pick = np.flatnonzero(wanted), (np.cumsum(wanted) - 1)[places[cells]]
        return Embedded(Reindexed(within.gradient(own), count, order, pick), axes)

    return _ForCells(gradient, lambda: _from_layer(geometry, within.to_nodes()))


def _from_layer(geometry: Geometry, within: Operator) -> Operator:
    """An operator from the cells of the middle surface to its nodes, as one on the thick mesh."""
    assert geometry.layer
    _, nodes, cells = geometry.middle
    pick = np.empty(geometry.size, int)
    pick[geometry.layer.sides[nodes.ravel()]] = np.arange(nodes.size)[:, None]
    return Reindexed(within, geometry.cell_count, cells.ravel(), pick)


def _transfer(geometry: Geometry, test: Test | None, count: int) -> Operator:
    if geometry.grid and geometry.is_straight:
        return rectilinear.RectilinearTransfer(geometry.grid, test, count)
    if count > 1 and not all(element.is_cube for element, _ in geometry.mesh.groups):
        raise TpgradError("Gauss-point values need a mesh of quads or hexes alone")
    if not test and count == 1 and geometry.layer:
        return _from_layer(geometry, _transfer(geometry.middle.geometry, test, count))
    return transfer(geometry.mesh, test, count)
