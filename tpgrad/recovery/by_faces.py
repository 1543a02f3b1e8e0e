"""The domain and the fields of cells that are known by their faces: polyhedra, finite volumes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tpgrad.arrays import Array, Sparse, as_table, norm
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError
from tpgrad.mesh.cyclic import Cyclic, cyclic_faces
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.volumes import Volumes
from tpgrad.recovery.domain import Domain
from tpgrad.recovery.holes import alike
from tpgrad.recovery.thin import Recovery
from tpgrad.tensor.quality import Faults
from tpgrad.unstructured import graph
from tpgrad.unstructured.finite_volume import VolumeRecovery
from tpgrad.unstructured.lines import Lines


def needs_standard_cells(what: str) -> TpgradError:
    """The refusal of what polyhedra and polygons cannot have."""
    return TpgradError(
        f"{what} needs standard cells, and the mesh has polyhedra or polygons; leave it out, or "
        "in ParaView apply Cell Data to Point Data, then Tetrahedralize, and save as .vtu"
    )


class FaceDomain(Domain):
    """All stored points, and cells of any shape. As `finite_volumes`, values lie at centroids."""

    def __init__(self, volumes: Volumes, dim: int, finite_volumes: bool) -> None:
        super().__init__()
        self.volumes, self.finite_volumes = volumes, finite_volumes
        self.shape, self.cell_shape = (volumes.size,), volumes.shape.cell_ids.shape
        self.dim, self.cell_dim, self.degree, self.faults = dim, volumes.cell_dim, 1, Faults()
        self._for_cells: dict[int, VolumeRecovery] = {}

    @property
    def mesh(self) -> Mesh:
        """There is none."""
        raise needs_standard_cells("an option that was given")

    @property
    def layer(self) -> None:
        """There is none."""

    @cached_property
    def varying_columns(self) -> Array:
        """As for `Domain`."""
        extent = np.ptp(self.volumes.points, axis=0)
        varying = np.flatnonzero(extent > 1e-14 * extent.max())
        return varying if len(varying) == self.cell_dim else np.arange(self.dim)

    def may_be_folded(self) -> bool:
        """As for `Domain`."""
        return False

    def check(self, scheme: Scheme) -> None:
        """Only the default method has a form here."""
        if scheme.method != "biorthogonal" or scheme.edge_order == 1:
            raise needs_standard_cells(f"the method {str(scheme)!r}")

    def places(self, in_cells: bool) -> Array:
        """As for `Domain`."""
        return (self.centres if in_cells else self.volumes.points)[:, : self.dim]

    def to_centres(self, nodal: Array) -> Array:
        """As for `Domain`: the mean over each cell's nodes."""
        return np.asarray(self._mean_of_nodes @ nodal)

    @cached_property
    def centres(self) -> Array:
        """Where cell values lie: a standard cell's parametric centre is the mean of its nodes."""
        shape = self.volumes.shape
        if self.finite_volumes:
            return shape.centroids
        centres, standard = shape.centroids.copy(), shape.owners[shape.sides.is_standard]
        centres[standard] = self.to_centres(self.volumes.points.astype(float))[standard]
        return centres

    @cached_property
    def doubt_of_centres(self) -> float:
        """By what fraction a slope could change, if values lay at the means of cells' nodes."""
        shape = self.volumes.shape
        if not shape.sides.is_standard.all():
            return 0
        pairs = shape.owners[self.volumes.topology.links].T
        shifts = shape.centroids - self.to_centres(self.volumes.points.astype(float))
        changes, steps = (norm(own[pairs[0]] - own[pairs[1]]) for own in (shifts, shape.centroids))
        return float((changes / steps).max(initial=0))

    @cached_property
    def cyclic_faces(self) -> list[Cyclic]:
        """The patches that are cyclic, or could be."""
        return list(cyclic_faces(self.volumes))

    def for_cells(
        self, offsets: Array | None = None, seams: Sequence[Cyclic] = ()
    ) -> VolumeRecovery:
        """The recovery of cell values; by default with none on the outer faces."""
        count = len(self.volumes.topology.outer)
        offsets = np.full((count, 3), np.nan) if offsets is None else offsets
        # Fields differ in their boundary conditions, and steps may. Only the last few are kept.
        key = hash((offsets.tobytes(), *map(id, seams)))
        if key not in self._for_cells:
            if len(self._for_cells) > 4:
                del self._for_cells[next(iter(self._for_cells))]
            own = VolumeRecovery(
                self.volumes, self.centres, offsets, list(seams), self.finite_volumes
            )
            self._for_cells[key] = own
        return self._for_cells[key]

    @cached_property
    def _mean_of_nodes(self) -> Sparse:
        nodes = self.volumes.cells_at.T.tocsr().astype(float)
        nodes.data /= np.repeat(np.diff(nodes.indptr), np.diff(nodes.indptr))
        return nodes

    def _prepare(self, scheme: Scheme) -> Recovery:
        return _AlongEdges(self.volumes, self.dim)


class _AlongEdges:
    """Point values by the rule along the lines of edges. An edge to a hole is left out."""

    def __init__(self, volumes: Volumes, dim: int) -> None:
        self.volumes, self.dim, self._twins = volumes, dim, volumes.topology.twins
        faces = volumes.shape.sides.faces.renumbered(self._twins)
        loops = (np.stack([nodes, np.roll(nodes, 1, 1)], -1) for _, nodes in faces.by_size())
        self._pairs = np.concatenate([pairs.reshape(-1, 2) for pairs in loops])
        self._whole = self._lines(self._pairs)

    def _lines(self, pairs: Array) -> Lines:
        return graph.lines_through(self.volumes.points.astype(float), pairs, self.volumes.cell_dim)

    def apply(self, u: Array, out: Array) -> bool:
        values = as_table(u)
        result, finite = np.full((*values.shape, 3), np.nan), np.isfinite(values)
        for columns in alike(finite):
            kept = finite[self._pairs, columns[0]].all(axis=1)
            lines, own = (
                self._whole if kept.all() else self._lines(self._pairs[kept]),
                result[:, columns].copy(),
            )
            lines.apply(lines.ranks > 0, np.ascontiguousarray(values[:, columns], float), own)
            result[:, columns] = own
        out[...] = result[self._twins, :, : self.dim].reshape(out.shape)
        return True

    def matrix(self) -> Sparse:
        rows = (3 * self._twins[:, None] + np.arange(self.dim)).ravel()
        return self._whole.matrix(self._whole.ranks > 0).tocsr()[rows]
