"""The job of `recover`, and its account of a step in plain data."""

from __future__ import annotations

import functools
from collections import Counter
from functools import cached_property
from typing import NamedTuple

from tpgrad.adapters.datasets import GHOST_FLAGS, POINT_NUMBERS, Dataset
from tpgrad.adapters.fields import Fields
from tpgrad.adapters.patches import PAIR_NUMBERS
from tpgrad.api import checks, in_pieces
from tpgrad.api.declarations import OPTIONS
from tpgrad.api.options import Options
from tpgrad.api.recoverer import Recoverer
from tpgrad.api.tasks import Task, tasks_of
from tpgrad.errors import TpgradError
from tpgrad.formats.writers.parallel import Written
from tpgrad.jobs.contents import contents
from tpgrad.jobs.job import Check, Job, Stage, WritePiece
from tpgrad.jobs.peaks import Peak, largest, peak_of
from tpgrad.pieces.team import Member, Team
from tpgrad.plan import words
from tpgrad.plan.methods import DEFAULT
from tpgrad.quantities.estimate import ErrorEstimate, total_of
from tpgrad.quantities.table import QUANTITIES
from tpgrad.schemes.auto import Auto


class Done(NamedTuple):
    """An `Outcome` without its arrays."""

    task: Task
    method: str
    is_empty: bool
    estimate: ErrorEstimate | None
    estimate_method: str | None
    peaks: list[Peak | None]  # of what was asked for


class Account(NamedTuple):
    """What a step held, and what was done to it."""

    contents: Counter[str]
    names: list[str]  # of its fields
    shared: set[str]  # those that points and cells both have
    mesh: str
    done: list[Done]
    advice: words.Advice | None = None


class Recovering(Job[Account]):
    """Its options are `Options`."""

    word = "recovered"
    options: Options

    @property
    def settings(self) -> dict[str, object]:
        """The options, and the fields."""
        return {name: getattr(self.options, name) for name in ("fields", *OPTIONS)}

    def on_whole(
        self, dataset: Dataset, is_part: bool, check: Check | None, stage: Stage
    ) -> tuple[Dataset, Account]:
        """A copy with the results added."""
        recoverer, options = self._recoverer, self.options
        recoverer.is_part = is_part
        recoverer.on_field = lambda name, done: stage(f"recovering {name}", 0.3 + 0.4 * done)
        tasks = tasks_of(dataset, options) if check else []
        widths = [len(task.labels(kind)) for task in tasks for kind in task.kinds]
        result = recoverer(dataset, check and (lambda copy: check(copy, widths)))
        # A field with holes or jumps sees less of the mesh. The notes tell of those.
        outcomes, survey, advice = recoverer.outcomes, recoverer.surveyor.last, None
        view = max(
            (o.view for o in outcomes), key=lambda own: (own.geometry.cell_count, own.joined)
        )
        mesh = words.structure(view, survey.stored.patches if survey else None)
        if not (options.names_method or isinstance(options.gradient_method, Auto)):
            advised = (words.advise(own.view.geometry, own.at_centres) for own in outcomes)
            advice = next((own for own in advised if own.method != DEFAULT), None)
        return result, Account(
            contents(dataset), *_names(dataset), mesh, _done(recoverer, result), advice
        )

    def on_pieces(
        self, team: Team, ending: str, write: WritePiece | None
    ) -> tuple[list[Written], Account]:
        """Each piece is written by whoever recovers it."""
        assert write
        prepared = in_pieces.prepare(team, self.options)
        if prepared.is_split and ending != ".pvtu":
            raise TpgradError(f"regions repeat points, which {ending} cannot hold; use .pvtu")
        task = functools.partial(_on_piece, self.options, prepared, write)
        written, counts, done = zip(*filter(None, team.map(task, "recovering")), strict=True)
        census = prepared.settled.census
        mesh = f"in {words.counted(census.size, 'piece')}, with halos {census.rings} cells deep"
        totals = [_total(list(each)) for each in zip(*done, strict=True)]
        return list(written), Account(
            sum(counts, Counter()), *_names(census.specimen), mesh, totals
        )

    def blank_fields(self, account: Account) -> dict[str, bool]:
        """Those with no gradient anywhere."""
        return {own.task.field.name: own.is_empty for own in account.done}

    def report_blank(self, names: list[str], refuses: bool) -> None:
        """In the mesh."""
        checks.report_empty(names, refuses)

    @cached_property
    def _recoverer(self) -> Recoverer:
        recoverer = Recoverer(self.options)
        recoverer.reports_blank = True
        return recoverer


def _on_piece(
    options: Options, prepared: in_pieces.Prepared, write: WritePiece, member: Member
) -> tuple[Written, Counter[str], list[Done]] | None:
    recoverer = Recoverer(options, is_part=True)
    if (result := in_pieces.recover_piece(recoverer, prepared, member)) is None:
        return None
    done = _done(recoverer, result)
    del recoverer  # its operators need not wait for the writer
    counts = contents(result)
    del counts["block"]
    return write(result, member.number), counts, done


def _names(dataset: Dataset) -> tuple[list[str], set[str]]:
    fields, inner = Fields(dataset), (GHOST_FLAGS, POINT_NUMBERS, PAIR_NUMBERS)
    return [own.name for own in fields.own() if own.name not in inner], fields.on_both()


def _done(recoverer: Recoverer, result: Dataset) -> list[Done]:
    """What was asked for is what is derived, or else the gradient."""
    options, done = recoverer.options, []
    for own in recoverer.outcomes:
        kinds = [kind for kind in own.task.kinds if kind in (options.derived or ["gradient"])]
        peaks = [
            peak_of(
                result,
                f"{own.task.field.name}_{kind}",
                (QUANTITIES[kind].place or options.at) == "cells",
            )
            for kind in kinds
        ]
        estimate = own.estimate and total_of([own.estimate])
        done.append(Done(own.task, own.method, own.is_empty, estimate, own.estimate_method, peaks))
    return done


def _total(parts: list[Done]) -> Done:
    """Of the pieces' words for the method, the longest is that of one with a boundary."""
    estimates = [own.estimate for own in parts if own.estimate]
    return max(parts, key=lambda own: len(own.method))._replace(
        is_empty=all(own.is_empty for own in parts),
        estimate=total_of(estimates) if estimates else None,
        peaks=[largest(list(each)) for each in zip(*(own.peaks for own in parts), strict=True)],
    )
