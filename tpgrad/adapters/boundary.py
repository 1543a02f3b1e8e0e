"""`Boundary`: the outer faces of a VTK data set, each in a patch. The work is near them alone."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tpgrad.adapters import cell_types, datasets, faces, geometry, patches
from tpgrad.adapters.datasets import CellList, Dataset
from tpgrad.adapters.faces import Part
from tpgrad.arrays import Array, Sparse, dot, norm, positions, sparse, unit
from tpgrad.errors import TpgradError, unknown
from tpgrad.mesh import repeats
from tpgrad.mesh.elements import Cells, combine, with_own_spacing
from tpgrad.mesh.polygons import Polygons
from tpgrad.mesh.volumes import Patches, Volumes
from tpgrad.recovery.by_faces import FaceDomain
from tpgrad.recovery.domain import Domain
from tpgrad.recovery.survey import Survey
from tpgrad.recovery.volume_field import VolumeField

# The gradient at a face without a value depends on cells this far from it.
RINGS = 3


class Boundary:
    """The faces in the patches `chosen`, or in all. `by_faces` is for finite volumes' cell values.

    `cells`, `numbers`, `areas` and `normals` have each face's cell, patch, area and outward normal.
    """

    def __init__(self, dataset: Dataset, chosen: Sequence[str], by_faces: bool) -> None:
        self._dataset, self._parts = dataset, faces.parts_of(datasets.leaves(dataset))
        self._dim, self.has_polytopes = (
            faces.top_dimension(self._parts),
            faces.has_polytopes(self._parts),
        )
        self._own = geometry.own_cells(datasets.leaves(dataset))
        if self._dim < 2:
            raise TpgradError("the mesh has no 2D or 3D cells, and so no walls")
        self._points = geometry.all_points(datasets.leaves(dataset))
        named = patches.patches_of(dataset, self._parts, self._dim)
        self._is_fv = patches.finite_volumes(dataset) is not None
        outer, merge = self._outer_nodes(named, by_faces)
        near = self._own & _cells_near(
            self._parts, outer, RINGS if self._is_fv or self.has_polytopes else 1
        )
        if not near.any():
            raise TpgradError("the mesh is a closed surface, and so has no walls")
        self._volumes = Volumes(
            self._points, self._dim, faces.sides_of(self._parts, self._dim, near), named, merge
        )
        if not (self._is_fv or self.has_polytopes):  # only finite volumes need the inner faces
            shape = self._volumes.shape
            self._volumes.shape = shape.with_sides(shape.sides.faces.reduce(np.logical_and, outer))
        self._choose(outer, by_faces, chosen)

    @cached_property
    def survey(self) -> Survey:
        """That of the whole mesh."""
        return Survey(geometry.stored_geometry(self._dataset))

    @cached_property
    def _near_survey(self) -> Survey:
        return Survey(geometry.by_faces(self._dataset, self._volumes))

    def volume_field(self, values: Array, layout: Array | None, name: str) -> VolumeField:
        """Stored cell values, near the boundary."""
        return VolumeField(self._near_survey.where_known(values), values, layout, name)

    def rows_in(self, field: VolumeField) -> Array:
        """Where each face is among the outer ones of a `volume_field`, or −1 beside a hole."""
        own, theirs = self._keys(self._volumes, self._sides), field.domain.volumes
        return positions(self._keys(theirs, theirs.topology.outer), own)

    @staticmethod
    def _keys(volumes: Volumes, rows: Array) -> Array:
        sides = volumes.shape.sides.take(rows)
        return np.asarray(sides.faces.keys() + sides.cells.astype(np.uint64))

    def surface(self) -> Dataset:
        """The faces as a data set, with all their nodes."""
        types, loops = np.zeros(len(self.cells), np.uint8), []
        for rows, kind, nodes in self._whole_faces:
            types[rows] = kind
            loops.append(nodes)
        order = np.argsort(np.concatenate([rows for rows, _, _ in self._whole_faces]))
        listed = Polygons.of(loops).take(order)
        used, nodes = np.unique(self._volumes.topology.twins[listed.nodes], return_inverse=True)
        cells = CellList(types, np.append(0, listed.sizes.cumsum()), nodes)
        return datasets.unstructured(self._points[used], cells)

    @cached_property
    def samples(self) -> tuple[Sparse, Sparse, Array]:
        """The matrices from nodes to points on the faces and from those to means; their normals."""
        count, size, parts = len(self.cells), len(self._points), []
        for rows, kind, nodes in self._whole_faces:
            shapes, weights, normals = self._rule(rows, kind, nodes)
            own = np.arange(weights.size).reshape(weights.shape)
            means = sparse(
                weights / weights.sum(axis=1)[:, None], rows[:, None], own, (count, own.size)
            )
            parts.append(
                (
                    sparse(shapes, own[..., None], nodes[:, None], (own.size, size)),
                    means,
                    normals.reshape(-1, 3),
                )
            )
        from scipy.sparse import hstack, vstack

        return (
            vstack([p[0] for p in parts], "csr"),
            hstack([p[1] for p in parts], "csr"),
            np.concatenate([p[2] for p in parts]),
        )

    def _rule(self, rows: Array, kind: int, nodes: Array) -> tuple[Array, Array, Array]:
        """Shape functions `(q, n)`, areas `(m, q)` and normals. A linear face needs one point."""
        size, flat = nodes.shape[1], self.normals[rows, None]
        if len(cell_types.corners(kind, size)) == size:
            return np.full((1, size), 1 / size), self.areas[rows, None], flat
        element = with_own_spacing(
            Cells(cell_types.element(kind, size), nodes), self._points
        ).element
        points, weights = element.quadrature(element.degree + 1)
        tangents = combine(element.slopes(points), self._points, nodes)
        if self._dim == 3:
            areas = np.cross(tangents[..., 0, :], tangents[..., 1, :])
            areas *= np.sign(dot(areas, flat))[..., None]
        else:
            along = unit(tangents[..., 0, :])
            areas = unit(flat - dot(flat, along)[..., None] * along) * norm(tangents)
        return element.shapes(points), norm(areas) * weights, unit(areas)

    @cached_property
    def _whole_faces(self) -> list[tuple[Array, int, Array]]:
        """For each type and size of face: which they are, their VTK type, and all their nodes."""
        sides, found = self._volumes.shape.sides.take(self._sides), []
        plain, owners = np.full(len(self.cells), True), np.zeros(len(self._own), bool)
        owners[self.cells] = True
        for part in self._parts:
            for kind in (k for k in part.kinds if cell_types.is_curved(k)):
                for ids, nodes in part.rows_of(kind, owners):
                    for number, (own, local) in enumerate(cell_types.faces(kind, nodes.shape[1])):
                        rows = np.flatnonzero((sides.numbers == number) & np.isin(self.cells, ids))
                        found.append(
                            (rows, own, nodes[np.searchsorted(ids, self.cells[rows])][:, local])
                        )
                        plain[rows] = False
        rest = np.flatnonzero(plain)
        loops = sides.faces.take(rest)
        inwards = dot(loops.geometry(self._points)[1], self.normals[rest]) < 0
        for rows, own_nodes in loops.by_size():
            # A file may go round a polyhedron's face either way, and a picture needs one.
            nodes = np.where(inwards[rows, None] & (self._dim == 3), own_nodes[:, ::-1], own_nodes)
            found.append(
                (
                    rest[rows],
                    {2: 3, 3: 5, 4: cell_types.QUAD}.get(nodes.shape[1], cell_types.POLYGON),
                    nodes,
                )
            )
        return [group for group in found if len(group[0])]

    def _outer_nodes(self, named: Patches, by_faces: bool) -> tuple[Array, bool]:
        """A mask with the nodes of all faces wanted, and whether repeated points are one."""
        if by_faces and named.names:
            return _on_patches(self._points, named), True
        if self.has_polytopes or by_faces:
            return np.full(len(self._points), True), True
        view = self.survey.view()
        return view.nodes.scatter(
            view.domain.on_boundary.astype(np.float32), fill=0
        ) > 0, view.joined > 0

    def _choose(self, outer: Array, by_faces: bool, chosen: Sequence[str]) -> None:
        volumes = self._volumes
        shape, topology, self.names = volumes.shape, volumes.topology, list(volumes.patches.names)
        loops = shape.sides.faces.take(topology.outer)
        numbers = np.append(volumes.patches.numbers, -1)[topology.sources]
        kept = loops.reduce(np.logical_and, outer)
        if self._is_fv:
            domain = self._near_survey.view().domain
            assert isinstance(domain, FaceDomain)
            kept &= ~domain.for_cells().is_idle & ((numbers >= 0) | (not (by_faces and self.names)))
        else:
            kept &= ~topology.was_inner
        if not self.names and not self.has_polytopes:
            numbers = self._sides_of_block(loops)
        if (numbers[kept] < 0).any():
            numbers = np.where(numbers < 0, len(self.names), numbers)
            self.names.append(
                "other" if (numbers[kept] < len(self.names)).any() else patches.UNNAMED
            )
        present = [self.names[number] for number in np.unique(numbers[kept])]
        if not present:
            raise TpgradError("the mesh is a closed surface, and so has no walls")
        for name in (name for name in chosen if name not in present):
            raise unknown("patch", name, present)
        self.names, old = list(chosen) or present, self.names
        numbers = np.array([self.names.index(n) if n in self.names else -1 for n in old])[numbers]
        rows = np.flatnonzero(kept & (numbers >= 0))
        rows = rows[np.argsort(numbers[rows], kind="stable")]
        self._sides, self.numbers = topology.outer[rows], numbers[rows]
        self.cells, areas = shape.sides.cells[self._sides], shape.areas[self._sides]
        self.areas, self.normals = norm(areas), unit(areas)
        for group in self._whole_faces:
            self.areas[group[0]] = self._rule(*group)[1].sum(axis=1)

    def _sides_of_block(self, loops: Polygons) -> Array:
        """The number of the side that each face lies on, if the mesh is one block or ring."""
        view, numbers = self.survey.view(), np.full(len(loops.sizes), -1)
        if not (block := view.domain.block):
            return numbers
        nodes, target = loops.nodes, view.nodes.target
        places = np.unravel_index(
            np.maximum(nodes if target is None else target[nodes], 0), view.domain.shape
        )
        for letter, axis in zip("ijk", range(len(places) - 1, -1, -1), strict=False):
            size = view.domain.shape[axis]
            for end, place in (
                (("min", 0), ("max", size - 1)) if 1 < size == block.shape[axis] else ()
            ):
                on_side = np.logical_and.reduceat(places[axis] == place, loops.starts)
                numbers[on_side] = len(self.names)
                self.names.append(letter + end)
        return numbers


def owners(dataset: Dataset, domain: Domain) -> tuple[Array, Array]:
    """The stored cells that are faces of others, and for each the cell that it lies on."""
    if isinstance(domain, FaceDomain):
        volumes = domain.volumes
    else:
        parts, points = (
            faces.parts_of(leaves := datasets.leaves(dataset)),
            geometry.all_points(leaves),
        )
        named = patches.patches_of(dataset, parts, domain.cell_dim)
        if not (named.cells >= 0).any():
            return np.zeros(0, int), np.zeros(0, int)
        near = _cells_near(parts, _on_patches(points, named), 1)
        volumes = Volumes(
            points, domain.cell_dim, faces.sides_of(parts, domain.cell_dim, near), named
        )
    sides, cells = volumes.topology.named, volumes.patches.cells
    found = (sides >= 0) & (cells >= 0)
    return cells[found], volumes.shape.sides.cells[sides[found]]


def _on_patches(points: Array, named: Patches) -> Array:
    """A mask with the nodes of the patches: all, if their points are not copies of the cells'."""
    own, outer = np.zeros(len(points), bool), repeats.exactly_at(points, named.faces.nodes)
    own[named.faces.nodes] = True
    copied = repeats.exactly_at(points[outer], np.flatnonzero(~own[outer]))
    return outer if copied[own[outer]].all() else np.full(len(points), True)


def _cells_near(parts: list[Part], nodes: Array, rings: int) -> Array:
    """The mask of the cells within `rings` of a mask of nodes."""
    nodes, near = nodes.copy(), []
    for part in parts:
        loops, own = part.loops, nodes[part.first_point :]
        cells = loops.reduce(np.logical_or, own)
        for _ in range(0 if cells.all() else rings - 1):
            own[loops.take(np.flatnonzero(cells)).nodes] = True
            cells = loops.reduce(np.logical_or, own)
        near.append(cells)
    return np.concatenate(near)
