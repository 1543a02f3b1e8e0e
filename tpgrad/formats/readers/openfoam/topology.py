"""`Topology`: the cells and patches of one region, with those of its processors in turn."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tpgrad.adapters import cell_lists, datasets
from tpgrad.adapters.cell_lists import CellList
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.parts import with_polyhedra
from tpgrad.arrays import Array, concatenated
from tpgrad.errors import TpgradError
from tpgrad.formats.readers.openfoam import cells
from tpgrad.formats.readers.openfoam.folders import Folders
from tpgrad.formats.readers.openfoam.syntax import Entries, FoamFile, word
from tpgrad.ragged import Ragged


class Segment(NamedTuple):
    """The part of a patch that one processor has, under the name that it has there."""

    piece: int
    name: str
    faces: Ragged  # their nodes, and their cells, among those of all processors
    cells: Array
    pieces: tuple[int, int]  # on a cyclic patch: the processors of the pair's two patches


class Patch(NamedTuple):
    """A patch, with what the file `boundary` says of it."""

    name: str
    entries: Entries
    segments: list[Segment]

    @property
    def type(self) -> str:
        """Such as "wall"."""
        return word(self.entries, "type")

    @property
    def groups(self) -> list[str]:
        """The groups that it is in."""
        lists = (item for item in self.entries.get("inGroups", ()) if isinstance(item, list))
        return [name for names in lists for name in names if isinstance(name, str)]

    @property
    def faces(self) -> Ragged:
        """The nodes round each face."""
        return Ragged.joined([own.faces for own in self.segments])

    @property
    def cells(self) -> Array:
        """The cell of each face."""
        return concatenated([own.cells for own in self.segments])


class Topology:
    """That in the files of `mesh`, such as `constant/polyMesh`, on `point_counts` points a piece.

    Points on the faces between processors stand once for each. Those faces are in no patch.
    """

    def __init__(
        self, folders: Folders, mesh: Path, boundary: Path, point_counts: list[int]
    ) -> None:
        self.point_counts, self.cell_counts, self.piece = point_counts, list[int](), folders.piece
        self._patches: dict[str, Patch] = {}
        self._between: list[tuple[Patch, Segment]] = []
        files = [folders.open(mesh / name) for name in ("faces", "owner", "neighbour")]
        files.append(folders.open(boundary))
        if {*map(len, files)} != {len(point_counts)}:
            raise TpgradError(f"the files of {mesh} are for different numbers of processors")
        parts = [self._add_piece(*own) for own in zip(*files, strict=True)]
        for patch, segment in sorted(self._between, key=lambda item: item[1].pieces):
            patch.segments.append(segment)
        self.patches = list(self._patches.values())
        self._cells = _grid([part for part in parts if part])

    def grid(self, points: Array) -> Dataset:
        """The cells on these points. All steps share the cells' arrays."""
        grid = datasets.bare(self._cells)
        grid.SetPoints(datasets.as_points(points))
        return grid

    def _add_piece(self, *files: FoamFile) -> cells.Assembled | None:
        piece, folder = len(self.cell_counts), files[0].path.parent
        faces = files[0].faces()
        owner, neighbour = (file.numbers("label").ravel() for file in files[1:3])
        neighbour = neighbour[: np.count_nonzero(neighbour >= 0)]  # old ones end in −1s
        is_sound = len(faces) == len(owner) >= len(neighbour) and owner.min(initial=0) >= 0
        if not is_sound or not 0 <= faces.items.min(initial=0) <= faces.items.max(initial=0) < max(
            1, self.point_counts[piece]
        ):
            raise TpgradError(f"the points, faces and owners in {folder} do not fit each other")
        if first_point := sum(self.point_counts[:piece]):
            faces = Ragged(faces.starts, faces.items.astype(np.int64) + first_point, faces.width)
        listed, start, taking_part = files[3].named_dictionaries(), len(neighbour), owner
        listed = {name: own for name, own in listed.items() if isinstance(own, dict)}
        doubles = {word(entries, "nonOverlapPatch") for entries in listed.values()}
        for name, entries in listed.items():
            count = word(entries, "nFaces")
            if (
                not count.isdecimal()
                or word(entries, "startFace") != str(start)
                or start + int(count) > len(faces)
            ):
                raise TpgradError(f"the patch {name} does not fit the faces in {folder}")
            rows = np.arange(start, start := start + int(count))
            inside, number = owner[rows] + sum(self.cell_counts), piece + (self.piece or 0)
            own = Segment(piece, name, faces.take(rows), inside, (number, number))
            self._add_segment(own, entries)
            if name in doubles:  # its faces are those of a partly open interface once more
                taking_part = taking_part.copy()
                taking_part[rows] = -1
        if start != len(faces):
            raise TpgradError(f"the patches leave out some of the boundary faces in {folder}")
        found = cells.assemble(faces, taking_part, neighbour) if len(faces) else None
        self.cell_counts.append(len(found.cells.types) if found else 0)
        return found

    def _add_segment(self, segment: Segment, entries: Entries) -> None:
        """Faces of a cyclic pair that lie on two processors go back to it, in the same order."""
        kind = word(entries, "type")
        if kind == "processorCyclic" and (patch := self._patches.get(word(entries, "referPatch"))):
            own, other = segment.pieces[0], int(word(entries, "neighbProcNo"))
            leads = patch.name < word(patch.entries, "neighbourPatch")
            self._between.append(
                (patch, segment._replace(pieces=(own, other) if leads else (other, own)))
            )
        elif not kind.startswith("processor"):
            self._patches.setdefault(segment.name, Patch(segment.name, entries, []))
            self._patches[segment.name].segments.append(segment)


def _grid(parts: list[cells.Assembled]) -> Any:
    """Those cells in turn, as yet without their points."""
    if not parts:
        raise TpgradError("the mesh has no cells")
    listed, none = parts[0].cells, np.zeros((0, 3))
    if len(parts) > 1:
        nodes = Ragged.joined(
            [Ragged(part.cells.offsets, part.cells.connectivity) for part in parts]
        )
        listed = CellList(
            concatenated([part.cells.types for part in parts]), nodes.starts, nodes.items
        )
    counts = concatenated([part.face_counts for part in parts])
    if not len(counts):
        return cell_lists.unstructured(none, listed)
    return with_polyhedra(none, listed, counts, Ragged.joined([part.faces for part in parts]))
