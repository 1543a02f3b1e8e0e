"""`Region`: one mesh of a case at one time, with its fields, as VTK blocks."""

from __future__ import annotations

import functools
import re
from pathlib import Path

import numpy as np

from tpgrad.adapters import cell_lists, datasets, geometry, patches
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.parts import parts_of
from tpgrad.arrays import Array, concatenated, dot, mask_of, positions, unit
from tpgrad.errors import TpgradError, must_be_joined, warn
from tpgrad.formats.readers.openfoam import conditions
from tpgrad.formats.readers.openfoam.frames import Frame
from tpgrad.formats.readers.openfoam.syntax import WIDTHS, Entries, FoamFile, word
from tpgrad.formats.readers.openfoam.topology import Patch, Segment, Topology
from tpgrad.mesh import overlap, volumes
from tpgrad.mesh.patches import CYCLIC_TYPES, OUT_OF_PLANE

# VTK has a symmetric tensor as xx yy zz xy yz xz.
_VTK_ORDER = [0, 3, 5, 1, 4, 2]


class Region:
    """The cells of `topology` on these `points`, and a block for each patch.

    Text files have at least the `digits` that the case states, though zeros are left out.
    """

    def __init__(self, topology: Topology, points: Array, digits: int) -> None:
        self.topology, self.points, self.volume = topology, points, topology.grid(points)
        self._nodes, self._blocks = dict[str, Array](), dict[str, Dataset]()
        self._conditions: dict[str, dict[str, str]] = {own.name: {} for own in topology.patches}
        self._stated_digits, self._digits = digits, 0
        for patch in topology.patches:
            faces = patch.faces
            nodes, firsts, own = np.unique(faces.items, return_index=True, return_inverse=True)
            order = np.argsort(firsts)  # a patch has its points in the order of their first use
            self._nodes[patch.name], own = nodes[order], np.argsort(order)[own]
            self._blocks[patch.name] = cell_lists.polygons(points[nodes[order]], faces.starts, own)

    def add_field(self, path: Path, files: list[FoamFile], frames: list[Frame]) -> None:
        """Add that in the processors' `files`, if it is a field. A velocity may have `frames`."""
        if not (kind := re.fullmatch(r"(vol|point)(\w+)Field(::Internal)?", files[0].kind)):
            return
        on_cells, width = kind[1] == "vol", WIDTHS[kind[2][0].lower() + kind[2][1:]]
        counts = self.topology.cell_counts if on_cells else self.topology.point_counts
        if len(files) != len(counts):
            raise TpgradError(f"{path} is for another number of processors than the mesh")
        entries, parts = [file.entries() for file in files], list[Array]()
        for own, count in zip(entries, counts, strict=True):
            if ("value" if kind[3] else "boundaryField") not in own:
                raise TpgradError(f"{files[len(parts)].path} ends too soon; is it a whole file?")
            part = conditions.table(
                own.get("value" if kind[3] else "internalField"), (count, width)
            )
            if part is None:
                warn(
                    f"{path} is left out: its values are for another mesh, or only "
                    "OpenFOAM can work them out"
                )
                return
            parts.append(part)
        values, digits = concatenated(parts), max(file.digits for file in files)
        digits = digits and max(digits, self._stated_digits)
        self._digits = max(self._digits, digits)
        _add(self.volume, path.name, values, on_cells)
        for patch in self.topology.patches:
            if not on_cells:
                _add(self._blocks[patch.name], path.name, values[self._nodes[patch.name]], False)
            elif not kind[3]:
                self._add_on_patch(patch, path.name, values, entries, digits, frames)

    def blocks(self) -> Dataset:
        """The region's blocks, marked with what the case says of them."""
        found = {patch.name: patch for patch in self.topology.patches}
        for leaf in self.volume, *self._blocks.values():
            patches.mark(leaf, patches.FINITE_VOLUMES, 1)
            leaf.GetCellData().SetActiveScalars("p")
            leaf.GetCellData().SetActiveVectors("U")
        if self._digits:
            patches.mark(self.volume, patches.DIGITS, self._digits)
        for name, patch in found.items():
            leaf, partner = self._blocks[name], found.get(word(patch.entries, "neighbourPatch"))
            patches.declare(leaf, patch.type, self._conditions[name])
            if partner and patch.type in CYCLIC_TYPES:
                patches.mark(
                    leaf, patches.CYCLIC, min(map(list(found).index, (name, partner.name)))
                )
                if self.topology.piece is not None:
                    numbers = [
                        patches.pair_numbers(*s.pieces, len(s.cells)) for s in patch.segments
                    ]
                    datasets.add_array(leaf, patches.PAIR_NUMBERS, np.concatenate(numbers), True)
            if partner and (closed := self._blocks.get(word(patch.entries, "nonOverlapPatch"))):
                if self.topology.piece is not None:
                    raise must_be_joined(f"the partly open interface {name}")
                shares = overlap.covered(self.points, patch.faces, partner.faces)
                datasets.add_field_data(leaf, patches.SHARES, shares)
                datasets.add_field_data(closed, patches.SHARES, 1 - shares)
            if "originalPatch" in patch.entries or (partner and "scale" in patch.entries):
                warn(
                    f"how much of the interface {name} is open is not read, "
                    "so results on it and beside it are wrong"
                )
        boundary = datasets.as_blocks(self._blocks.items())
        return datasets.as_blocks([("internalMesh", self.volume), ("boundary", boundary)])

    def _add_on_patch(
        self,
        patch: Patch,
        name: str,
        values: Array,
        entries: list[Entries],
        digits: int,
        frames: list[Frame],
    ) -> None:
        parts, kinds = [values[:0]], []
        for segment in (own for own in patch.segments if len(own.cells)):
            listed = entries[segment.piece]["boundaryField"]
            # Between processors a cyclic pair is as it is on its own patch.
            is_cut = segment.name != patch.name
            own = conditions.entries_for(patch, listed if isinstance(listed, dict) else {})
            faces = conditions.Faces(
                values[segment.cells],
                functools.partial(self._normals, segment),
                functools.partial(self._distances, segment),
            )
            if is_cut and word(own, "type") not in CYCLIC_TYPES:
                own = {"type": own.get("type")}
            kind, part = conditions.evaluate(own, faces, digits)
            for frame in frames if word(own, "type") == "noSlip" else ():
                if frame.turns(patch) and (inside := frame.cells[segment.cells]).any():
                    centres = volumes.polygon_geometry(self.points, segment.faces)[0]
                    part[inside] = np.cross(frame.spin, centres[inside] - frame.origin)
                    kind = kind if np.isfinite(frame.spin).all() else "MRFnoSlip"
            kinds.append(kind)
            parts.append(part)
        _add(self._blocks[patch.name], name, np.concatenate(parts), True)
        if kinds:
            self._conditions[patch.name][name] = patches.least_known(kinds)

    def _normals(self, segment: Segment) -> Array:
        return unit(volumes.polygon_geometry(self.points, segment.faces)[1])

    def _distances(self, segment: Segment) -> Array:
        centres, areas = volumes.polygon_geometry(self.points, segment.faces)
        cells, centroids = self._beside_patches
        return dot(centres - centroids[positions(cells, segment.cells)], unit(areas))

    @functools.cached_property
    def _beside_patches(self) -> tuple[Array, Array]:
        """The cells that have a face in a patch, and their centroids."""
        listed = [p.cells for p in self.topology.patches if p.type not in OUT_OF_PLANE]
        others = ~mask_of(np.concatenate(listed), self.volume.GetNumberOfCells())
        mesh = geometry.mesh_of(parts_of([self.volume]), self.points, others)
        return mesh.cell_ids, mesh.volumes.centroids


def _add(leaf: Dataset, name: str, values: Array, on_cells: bool) -> None:
    """Add `values` `(n, c)`, in memory that a user may write to."""
    values = values[:, _VTK_ORDER] if values.shape[1] == 6 else values
    datasets.add_array(leaf, name, np.require(values, float, ["C", "A", "W"]), on_cells)
