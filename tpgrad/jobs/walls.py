"""The job of `wall`. Its account of a step is the step's results."""

from __future__ import annotations

import dataclasses
import functools
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from tpgrad.adapters.datasets import Dataset
from tpgrad.api import checks, wall_tables, walls, walls_in_pieces
from tpgrad.api.surveyor import Surveyor
from tpgrad.api.wall_inputs import WallOptions
from tpgrad.api.wall_tables import with_moments
from tpgrad.api.walls import WallResults
from tpgrad.errors import TpgradError
from tpgrad.formats.writers.parallel import Written
from tpgrad.formats.writers.spreadsheet import is_table, write_table
from tpgrad.jobs.job import Check, Job, Stage, WritePiece
from tpgrad.mesh.survey import Survey
from tpgrad.pieces.plain import Plain, plain_leaves
from tpgrad.pieces.team import Team


class Account(NamedTuple):
    """`WallResults` that can be sent to another process, with their surface as plain arrays."""

    bare: WallResults
    faces: Plain

    @classmethod
    def of(cls, results: WallResults) -> Account:
        """That of some results."""
        return cls(results._replace(surface=None), plain_leaves(results.surface)[0])

    @property
    def results(self) -> WallResults:
        """The reverse."""
        return self.bare._replace(surface=self.faces.as_leaf())


class FindingWalls(Job[Account]):
    """Its options are `WallOptions`."""

    word, is_small = "wall", True
    options: WallOptions

    @property
    def settings(self) -> dict[str, object]:
        """The options."""
        return dataclasses.asdict(self.options)

    def on_whole(
        self, dataset: Dataset, is_part: bool, check: Check | None, stage: Stage
    ) -> tuple[Dataset, Account]:
        """The faces."""
        stage("recovering", 0.3)
        results = walls.walls(dataset, self.options, is_part, self._surveyor)
        return with_moments(results.surface, results, self.options.axis), Account.of(results)

    def on_pieces(
        self, team: Team, ending: str, write: WritePiece | None
    ) -> tuple[list[Written] | Dataset, Account]:
        """Walls are small beside the mesh, so all come here to be numbered, summed and written."""
        if write and ending != ".pvtu":
            raise TpgradError(f"{ending} cannot hold the faces of walls; use .pvtu")
        prepared = walls_in_pieces.prepare(team, self.options)
        task = functools.partial(walls_in_pieces.share_of, prepared, None)
        shares = team.map(task, "recovering")
        outlines = [walls_in_pieces.outline(share, prepared) for share in shares]
        naming = walls_in_pieces.name_patches(outlines, prepared)
        wanted = {
            number: (share, numbers)
            for number, (share, numbers) in enumerate(zip(shares, naming.numbers, strict=True))
            if share and (numbers >= 0).any()
        }
        results = walls_in_pieces.finished(list(wanted.values()), naming, prepared)
        if not write:
            return with_moments(results.surface, results, self.options.axis), Account.of(results)
        each = ((walls_in_pieces.finished([own], naming, prepared), n) for n, own in wanted.items())
        surfaces = ((with_moments(own.surface, results, self.options.axis), n) for own, n in each)
        return [write(*own) for own in surfaces], Account.of(results)

    def check_output(self, path: Path) -> None:
        """The faces may be a table too."""
        if not is_table(path):
            super().check_output(path)

    def write(self, path: Path, result: Dataset, account: Account) -> None:
        """Likewise."""
        if is_table(path):
            write_table(path, wall_tables.of_faces(account.results, self.options.axis))
        else:
            super().write(path, result, account)

    def blank_fields(self, account: Account) -> dict[str, bool]:
        """Those with no result on any face."""
        return {field.name: field.name in account.bare.empty for field in account.bare.fields}

    def report_blank(self, names: list[str], refuses: bool) -> None:
        """At the walls."""
        checks.report_empty(names, refuses, walls.AT_WALLS)

    @cached_property
    def _surveyor(self) -> Surveyor[Survey]:
        return Surveyor()
