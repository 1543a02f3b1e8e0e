"""`Mesh`: points and the cells of one dimension that join them, as plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, Sparse, as_table, by_rows, concatenated, index_type, mask_of
from tpgrad.mesh import quality, volumes
from tpgrad.mesh.elements import Cells, Element, combine, numbered
from tpgrad.mesh.faces import Faces
from tpgrad.mesh.hanging import Hanging, find_hanging
from tpgrad.mesh.hashing import COLLAPSED
from tpgrad.mesh.polytopes import Polytopes
from tpgrad.mesh.whole import Whole
from tpgrad.ragged import Ragged
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.quality import Faults

# A coordinate varies if it does so by more than this fraction of the one that varies most.
NO_EXTENT = 1e-14
# What depends on the connectivity alone, and so outlives a change of the points.
_TOPOLOGY = (
    "cell_nodes",
    "faces",
    "tally",
    "valence",
    "incidence",
    "cells_at",
    "on_open_faces",
    "regular",
)


class Patched(NamedTuple):
    """The sides that a file puts in patches. They are open, even where a cell lies beyond."""

    cells: Array
    numbers: Array  # which face of its cell each is
    faces: Array  # and which of the file's faces


@dataclass(eq=False)
class Mesh:
    """Cells on `points` `(n, dim)`, numbered through `groups` in turn and then `polytopes`.

    A mesh is never changed: its methods return others. All that follows from it is worked out when
    it is first asked for.
    """

    points: Array
    groups: Sequence[Cells]
    cell_ids: Array  # each cell's number in the caller's own data
    polytopes: Polytopes | None = None
    patched: Patched | None = None
    at_centroids: bool = False  # whether cell values lie at centroids, as finite volumes' do
    conforming: bool = False  # whether it is known to have no hanging nodes
    whole: Whole | None = None  # if it is a piece of a larger one
    own: Array | None = None  # and then the mask of the cells that are not of its halo

    def __post_init__(self) -> None:
        dims = [group.element.dim for group in self.groups]
        self.cell_dim = max(dims, default=0) if self.polytopes is None else self.polytopes.dim
        self.groups = [group for group in self.groups if len(group.nodes)]
        self.polytopes = self.polytopes or None
        (self.size, self.dim), self.cell_count = self.points.shape, len(self.cell_ids)
        self.shape, self.cell_shape = (self.size,), (self.cell_count,)
        self.degree = min((group.element.degree for group in self.groups), default=1)
        self.is_linear = all(group.element.degree == 1 for group in self.groups)
        self.first_polytope = self.cell_count - len(self.polytopes or ())
        # The block that this lists whole, node for node, if there is one.
        self.grid: Grid | None = None

    def each_group(self) -> Iterator[tuple[Element, Array, slice]]:
        """Each group's element, its nodes, and its range in the numbering of cells."""
        return numbered(self.groups)

    def groups_of(self, cells: Array) -> Iterator[Cells]:
        """Those of the cells with these rising indices that have an element."""
        for element, nodes, span in self.each_group():
            rows = cells[slice(*np.searchsorted(cells, [span.start, span.stop]))] - span.start
            yield Cells(element, nodes if len(rows) == len(nodes) else nodes.take(rows, axis=0))

    def polytopes_of(self, cells: Array) -> Polytopes | None:
        """The others."""
        rows = cells[np.searchsorted(cells, self.first_polytope) :] - self.first_polytope
        return self.polytopes.take(rows) if self.polytopes else None

    # Other meshes

    def with_cells(self, chosen: Array, cell_ids: Array | None = None) -> Mesh:
        """The cells in the mask `chosen`, on the same points, with their own ids or others."""
        if cell_ids is None and chosen.all():
            return self
        groups = [Cells(e, n.compress(chosen[span], axis=0)) for e, n, span in self.each_group()]
        rows, patched = np.flatnonzero(chosen[self.first_polytope :]), self.patched
        if patched:
            cells, *rest = (array[chosen[patched.cells]] for array in patched)
            patched = Patched(np.cumsum(chosen)[cells] - 1, *rest)
        return replace(
            self,
            groups=groups,
            cell_ids=self.cell_ids[chosen] if cell_ids is None else cell_ids,
            polytopes=self.polytopes and self.polytopes.take(rows),
            patched=patched,
            conforming=self.conforming or vars(self).get("hanging", True) is None,
            whole=self.whole and self.whole.less_cells(),
            own=None if self.own is None else self.own[chosen],
        )

    def with_ids(self, cell_ids: Array) -> Mesh:
        """The same cells under other numbers."""
        return self._sharing(replace(self, cell_ids=cell_ids), _TOPOLOGY)

    def on_nodes(self, points: Array, nodes: Array) -> Mesh:
        """The same cells on other points, with `nodes` in place of the items of `cell_nodes`."""
        *parts, rest = np.split(nodes, np.cumsum([own.size for _, own in self.groups], dtype=int))
        pairs = zip(self.groups, parts, strict=True)
        groups = [Cells(element, part.reshape(own.shape)) for (element, own), part in pairs]
        polytopes = self.polytopes and self.polytopes.on_nodes(rest)
        return replace(self, points=points, groups=groups, polytopes=polytopes, conforming=False)

    def renumbered(self, points: Array, new_index: Array) -> Mesh:
        """The same cells on other points, where node i has become `new_index[i]`."""
        return self.on_nodes(points, new_index.take(self.cell_nodes.items))

    def compacted(self) -> tuple[Mesh, Array]:
        """The mesh without its unused points, and the indices of the points that are kept."""
        kept = np.flatnonzero(self.used)
        if len(kept) == self.size:
            return self, kept
        if len(kept) and kept[-1] == len(kept) - 1:  # as where blocks of faces follow a volume
            shorter = replace(self, points=self.points[: len(kept)])
            return self._sharing(shorter, ("cell_nodes", "faces")), kept
        index = np.empty(self.size, self.cell_nodes.items.dtype)
        index[kept] = np.arange(len(kept))
        mesh = self.renumbered(self.points.take(kept, axis=0), index)
        mesh.conforming = self.conforming
        if "faces" in vars(self):
            mesh.faces = self.faces.renumbered(mesh.cell_nodes)
        return mesh, kept

    def as_finite_volumes(self, patched: Patched) -> Mesh:
        """The same mesh, with its cell values at the centroids and these sides in patches."""
        mesh = replace(self, patched=patched, at_centroids=True)
        sides = self.faces.starts[patched.cells] + patched.numbers
        return mesh if (self.faces.across[sides] >= 0).any() else self._sharing(mesh, _TOPOLOGY)

    @cached_property
    def varying_columns(self) -> Array:
        """The coordinates that vary, if there are just enough to span the cells; else all."""
        if self.cell_dim < self.dim and (not self.whole or self.whole.is_flat):
            extent = np.array([np.ptp(column) for column in self.points.T])
            varying = np.flatnonzero(extent > NO_EXTENT * extent.max())
            if len(varying) == self.cell_dim:
                return varying
        return np.arange(self.dim)

    @property
    def flattened(self) -> Mesh:
        """The mesh in `varying_columns` alone, so that a flat mesh need not count as a shell."""
        return self if len(self.varying_columns) == self.dim else self._flat

    @cached_property
    def _flat(self) -> Mesh:
        flat = replace(self, points=self.points.take(self.varying_columns, axis=1))
        return self._sharing(flat, (*_TOPOLOGY, "grid", "hanging", "faults"))

    def _sharing(self, other: Mesh, names: Sequence[str]) -> Mesh:
        """`other`, given what has been worked out here under these names."""
        vars(other).update({name: vars(self)[name] for name in names if name in vars(self)})
        return other

    # Connectivity

    @cached_property
    def cell_nodes(self) -> Ragged:
        """The nodes of each cell, in its own order."""
        own = [self.polytopes.nodes] if self.polytopes else []
        return Ragged.joined([nodes for _, nodes in self.groups] + own)

    @cached_property
    def faces(self) -> Faces:
        """The sides of the cells."""
        faces = Faces(self.cell_nodes, self.groups, self.polytopes)
        if self.grid:
            faces.match_by_strides([self.grid.cell_shape[axis] for axis in self.grid.long_axes])
        if self.patched:
            faces.disconnect(faces.starts[self.patched.cells] + self.patched.numbers)
        return faces

    @cached_property
    def tally(self) -> tuple[Array, Array]:
        """For each node: its valence, and the sum of the numbers of its cells, counted from 1."""
        return tally(self.cell_nodes, self.size)

    @cached_property
    def valence(self) -> Array:
        """How many cells each node has."""
        return self.tally[0]

    @property
    def used(self) -> Array:
        """The mask of the points that are in a cell."""
        return np.asarray(self.valence > 0)

    @cached_property
    def incidence(self) -> Sparse:
        """The `(cells, nodes)` pattern."""
        return self.cell_nodes.pattern(self.size)

    @cached_property
    def cells_at(self) -> Sparse:
        """The `(nodes, cells)` pattern: the cells round each node."""
        nodes, valence = self.cell_nodes, self.valence
        if not compiled.worthwhile(len(nodes.items), "transpose"):
            return self.incidence.T.tocsr()
        from tpgrad.mesh import kernels

        index = index_type(len(nodes.items))
        cells, places = np.empty(len(nodes.items), index), valence.cumsum(dtype=index) - valence
        kernels.transpose(*map(compiled.frozen, (nodes.starts, nodes.items)), places, cells)
        return by_rows(np.ones(len(cells), bool), valence, cells, self.cell_count)

    def touching(self, marked: Array) -> Array:
        """The mask of the cells that have a node in the mask `marked`."""
        nodes = self.cell_nodes
        if not compiled.worthwhile(len(nodes.items), "touch"):
            return nodes.reduce(np.logical_or, marked)
        from tpgrad.mesh import kernels

        out = np.empty(self.cell_count, bool)
        given = tuple(map(compiled.frozen, (nodes.starts, nodes.items, marked)))
        work = len(nodes.items) // 4
        compiled.in_slabs(lambda *span: kernels.touch(*given, out, *span), len(out), work)
        return out

    def nodes_of(self, chosen: Array) -> Array:
        """The mask of the nodes of the cells in the mask `chosen`."""
        return mask_of(self.cell_nodes.take(np.flatnonzero(chosen)).items, self.size)

    def within(self, marked: Array, rings: int) -> Array:
        """The mask of the cells within `rings` of the nodes in the mask `marked`."""
        cells = self.touching(marked)
        for _ in range(rings - 1):
            cells = self.touching(self.nodes_of(cells))
        return cells

    @cached_property
    def is_linear_cube(self) -> Array:
        """The mask of the cells that are linear quads or hexes."""
        return self.of_kind(lambda element: element.is_cube and element.degree == 1)

    @property
    def is_one_tensor_group(self) -> bool:
        """Whether all cells have one element, whose nodes form a grid."""
        return len(self.groups) == 1 and not self.polytopes and self.groups[0].element.is_tensor

    @property
    def has_serendipity(self) -> bool:
        """Whether some cells are quad8 or hex20, here or in the `whole`."""
        here = any(element.is_cube and not element.is_tensor for element, _ in self.groups)
        return here or bool(self.whole and self.whole.has_serendipity)

    def of_kind(self, is_chosen: Callable[[Element], bool]) -> Array:
        """The mask of the cells whose element is chosen."""
        chosen = np.zeros(self.cell_count, bool)
        for element, _, span in self.each_group():
            chosen[span] = is_chosen(element)
        return chosen

    @cached_property
    def cubes(self) -> tuple[Array, Array]:
        """A table `(cells, 2^k)` of the nodes of linear cubes, and its columns by position.

        The rows of other cells are 0.
        """
        if len(self.groups) == 1 and self.is_linear_cube.all():
            element, nodes = self.groups[0]
            return nodes, element.corners.ravel()
        table = np.zeros((self.cell_count, 2**self.cell_dim), self.cell_nodes.items.dtype)
        for element, nodes, span in self.each_group():
            if element.is_cube and element.degree == 1:
                table[span] = nodes[:, element.corners.ravel()]
        return table, np.arange(table.shape[1])

    @cached_property
    def on_open_faces(self) -> Array:
        """The mask of the nodes on a face that does not lie between just two cells."""
        return np.asarray(self._open_faces_at > 0)

    @cached_property
    def regular(self) -> Array:
        """The mask of the nodes that have the cells and open faces of a node in a grid.

        With w walls among k axes, that is 2^(k − w) sound linear cubes, with w open faces each.
        """
        k, valence = self.cell_dim, self.valence
        expected = np.full(max(valence.max(), 2**k) + 1, -1)
        expected[2 ** (k - np.arange(k + 1))] = [w * 2 ** (k - w) for w in range(k + 1)]
        regular: Array = expected[valence] == self._open_faces_at
        others = ~self.is_linear_cube
        if self.faults.pinched.size:
            others |= self.touching(mask_of(self.faults.pinched, self.size))
        return regular & ~self.nodes_of(others)

    @cached_property
    def _open_faces_at(self) -> Array:
        sides = self.faces.unmatched
        sides = sides[self.faces.across[sides] != COLLAPSED]
        return self.faces.count_at(sides, self.size)

    @cached_property
    def hanging(self) -> Hanging | None:
        """The places where finer cells meet a coarser one, if there are any."""
        if self.conforming or not self.groups:
            return None
        return find_hanging(self.points, self.groups, self.faces, self.regular)

    @property
    def on_boundary(self) -> Array:
        """The mask of the boundary nodes."""
        return self.hanging.on_boundary if self.hanging else self.on_open_faces

    @property
    def boundary_sides(self) -> Array:
        """The rising indices of the open sides, less those at hanging nodes."""
        hanging = self.flattened.hanging
        return np.setdiff1d(self.faces.open, hanging.sides) if hanging else self.faces.open

    @cached_property
    def free_incidence(self) -> Sparse:
        """`incidence`, with each hanging node replaced by the nodes that it follows."""
        if not self.hanging:
            return self.incidence
        return self.incidence @ self.hanging.interpolation.astype(bool)

    @cached_property
    def cells_around(self) -> Sparse:
        """`cells_at`, with the cells that a node reaches through hanging nodes."""
        if not self.hanging:
            return self.cells_at
        return (self.cells_at + self.free_incidence.T + self.hanging.hosts).tocsr()

    # Shape

    @cached_property
    def faults(self) -> Faults:
        """The nodes on collapsed edges, and the tangled cells."""
        return quality.find_faults(self.points, self.groups)

    @cached_property
    def volumes(self) -> volumes.Volumes:
        """The cells' centroids and volumes."""
        return volumes.measure(self.points, self.faces)[0]

    def side_areas(self) -> Array:
        """The outward normals times the areas, `(sides, 3)`. They are too large to keep."""
        self.volumes, areas = volumes.measure(self.points, self.faces)
        return areas

    @cached_property
    def centres(self) -> Array:
        """Where each cell's value lies, `(cells, dim)`.

        That is an element's parametric centre, and the centroid of a polytope or a finite volume.
        """
        if self.at_centroids:
            return np.ascontiguousarray(self.volumes.centroids[:, : self.dim])
        centres = self.interpolate(self.points, 1)
        if polytopes := self.polytopes:
            own = volumes.measure(self.points, Faces(polytopes.nodes, [], polytopes))[0]
            centres[self.first_polytope :] = own.centroids[:, : self.dim]
        return centres

    def interpolate(self, values: Array, count: int) -> Array:
        """Nodal `values` `(n, c)` at the cells' `gauss_points`, `(cells · count^k, c)`.

        A polytope gets the mean of its nodes' values.
        """
        tables = ((e.shapes(e.gauss_points(count)), nodes) for e, nodes in self.groups)
        parts = [as_table(combine(own, values, nodes, whole=True), 2) for own, nodes in tables]
        return concatenated(parts + ([self.polytopes.means(values)] if self.polytopes else []))


def tally(cells: Ragged, size: int) -> tuple[Array, Array]:
    """For each of `size` nodes, how many `cells` it has, and the sum of their numbers from 1."""
    valence, sums = np.zeros(size, np.int32), np.zeros(size, index_type(16 * len(cells)))
    if compiled.worthwhile(len(cells.items), "tally"):
        from tpgrad.mesh import kernels

        kernels.tally(*map(compiled.frozen, (cells.starts, cells.items)), valence, sums)
    else:
        np.add.at(valence, cells.items, np.int32(1))
        np.add.at(sums, cells.items, cells.rows.astype(sums.dtype) + 1)
    return valence, sums
