"""What the two filters do with their input: by itself, or with the other ranks of MPI."""

from __future__ import annotations

from typing import Any

from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

from tpgrad.adapters.datasets import Dataset
from tpgrad.api import in_pieces, walls_in_pieces
from tpgrad.api.options import Options
from tpgrad.api.recoverer import Recoverer
from tpgrad.api.surveyor import Surveyor
from tpgrad.api.wall_inputs import WallOptions
from tpgrad.api.walls import named, walls
from tpgrad.mesh.survey import Survey
from tpgrad.paraview.ranks import Ranks


class Work:
    """That of one filter, which keeps its analysis of the mesh from one time step to the next."""

    def __init__(self, controller: Any) -> None:
        is_parallel = controller is not None and controller.GetNumberOfProcesses() > 1
        self.ranks = Ranks(controller) if is_parallel else None
        self._surveyor = Surveyor[Survey](copies=True)

    def recovered(self, dataset: Dataset, options: Options, is_part: bool) -> Dataset:
        """`dataset` with its results. Without MPI, it `is_part` if a piece was asked for."""
        ranks, recoverer = self.ranks, Recoverer(options, is_part=is_part and not self.ranks)
        recoverer.surveyor = self._surveyor
        if not ranks:
            return recoverer(dataset)
        if ranks.begin(dataset) < 2:
            return ranks.together(lambda: recoverer(dataset) if ranks.load() else dataset)
        prepared = in_pieces.prepare(ranks, options)
        return (
            ranks.together(lambda: in_pieces.recover_piece(recoverer, prepared, ranks)) or dataset
        )

    def walls(self, dataset: Dataset, options: WallOptions, is_part: bool) -> Dataset:
        """The faces of `dataset`. Every rank has the names of all patches."""
        if not (ranks := self.ranks):
            return walls(dataset, options, is_part, self._surveyor).surface
        if ranks.begin(dataset) < 2:
            own = ranks.load()
            found = ranks.together(lambda: own and walls(own, options, False, self._surveyor))
            listed = filter(None, ranks.gathered(found and (found.names, found.types)))
            return found.surface if found else named(vtkUnstructuredGrid(), *next(listed, ([], ())))
        prepared = walls_in_pieces.prepare(ranks, options)
        share = ranks.together(lambda: walls_in_pieces.share_of(prepared, self._surveyor, ranks))
        outlines = ranks.gathered(walls_in_pieces.outline(share, prepared))
        naming = walls_in_pieces.name_patches(outlines, prepared)
        if not share or not ((numbers := naming.numbers[ranks.number]) >= 0).any():
            return named(vtkUnstructuredGrid(), naming.names, naming.types)
        return walls_in_pieces.finished([(share, numbers)], naming, prepared).surface
