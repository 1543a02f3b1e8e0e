"""`recover` on a mesh in pieces, for the command and for ParaView under MPI."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import BLOCK_IDS, Fields
from tpgrad.api import solids
from tpgrad.api.options import Options
from tpgrad.api.recoverer import Recoverer
from tpgrad.api.tasks import Task, tasks_of
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, must_be_joined
from tpgrad.pieces.assembly import surrounded
from tpgrad.pieces.census import Needs, take_census
from tpgrad.pieces.halo import Settled, give_halos
from tpgrad.pieces.team import Member, Team
from tpgrad.quantities.elasticity import material_numbers
from tpgrad.schemes.method import Method

# An operator reads the values within this many rings, though its choice of rule looks further.
READ = 2
# An array of more values than this is one by cell, which fits no piece.
TENSOR = 9
# Indicators are counted in bins of 1/128 of an octave: the upper half of the bits of a float32.
_BIN_BITS = 16
# The name under which a member puts its indicators.
_ERRORS = "errors"


class Prepared(NamedTuple):
    """What is settled before any piece is recovered."""

    settled: Settled
    tasks: list[Task]
    is_split: bool  # whether regions or materials split it
    least_marked: dict[str, float]  # for each field, the indicator from which a cell is marked


def prepare(team: Team, options: Options) -> Prepared:
    """Give each member its halo, and settle all that is global."""
    _check_options(options)
    stages = 1 + ("hessian" in options.derived)
    used = [*options.fields, str(options.coefficient)] if options.fields else []
    depth = functools.partial(rings, options.gradient_method, used, stages, options.estimate)
    census = take_census(team, Needs(depth, functools.partial(_labels, options)))
    tasks, spreads = tasks_of(census.specimen, options), census.spreads
    is_split = options.regions is not None and len(spreads.pop()) > 1
    is_split |= any(material_numbers(own).any() for own in spreads if len(own))
    settled = give_halos(team, census)
    if is_split:
        settled = settled._replace(whole=settled.whole.less_cells())
    degree = max(entry.shape.degrees or (1,) for entry in census.entries.values())[0]
    if options.gradient_method.widens(degree) and not (
        settled.is_grid or settled.whole.is_straight
    ):
        raise must_be_joined(f"order {options.order} on this mesh")
    prepared = Prepared(settled, tasks, is_split, {})
    return prepared._replace(least_marked=_least_marked(team, options, prepared))


def recover_piece(recoverer: Recoverer, prepared: Prepared, member: Member) -> Dataset | None:
    """The member's piece with its results, unless it is empty."""
    if not (piece := surrounded(member, prepared.settled)):
        return None
    return piece.kept(recoverer.on_piece(piece, prepared.tasks, prepared.least_marked))


def rings(
    method: Method, names: Sequence[str], stages: int, again: bool, dataset: Dataset, degree: int
) -> int:
    """How deep a halo the fields with these `names`, or all, need for so many `stages` of `method`.

    Cell values take a further one to reach the points, and perhaps one `again` from there.
    """
    on_cells = [field for field in Fields(dataset).all if field.on_cells]
    if any(
        any(own.name in n for n in names) if names else own.dtype.kind == "f" for own in on_cells
    ):
        stages += 1 + again
    return method.rings(degree) + READ * (stages - 1) + 1


def _check_options(options: Options) -> None:
    if not options.gradient_method.is_local:
        raise must_be_joined(f"the method {options.gradient_method.name}")
    if options.merge is False:
        raise must_be_joined("keeping repeated points apart")
    for name in "regions", "coefficient", "young", "poisson", "expansion":
        if np.size(getattr(options, name)) > (TENSOR if name == "coefficient" else 1):
            raise TpgradError(f"for pieces, {name} must be a cell field's name, and not an array")


def _labels(options: Options, dataset: Dataset) -> list[Array]:
    """Those of `solids.dividers`, and then any regions."""
    arrays = Fields(dataset)
    names = {field.name for field in arrays.all}
    name = options.regions
    if name in ("block", "folds") and not names & {name, name == "block" and BLOCK_IDS}:
        raise must_be_joined(f"regions={name!r}")
    return solids.dividers(options, dataset) + ([arrays.labels(name)] if name else [])


def _least_marked(team: Team, options: Options, prepared: Prepared) -> dict[str, float]:
    """Dörfler's marking without a sort of all cells: first the bin, then the cell within it."""
    if options.mark is None:
        return {}
    sums = np.zeros((len(prepared.tasks), 1 << (31 - _BIN_BITS)))
    for fields, bins, squares in team.map(
        functools.partial(_binned, options, prepared), "estimating"
    ):
        sums[fields, bins] += squares
    from_top = np.cumsum(sums[:, ::-1], axis=1)[:, ::-1]
    wanted = options.mark * from_top[:, 0]
    bins = np.count_nonzero(from_top >= wanted[:, None], axis=1) - 1
    parts, found = team.map(functools.partial(_in_bins, bins), "marking"), {}
    for index, (task, last) in enumerate(zip(prepared.tasks, bins, strict=True)):
        values = np.sort(np.concatenate([own[index] for own in parts if own]))[::-1]
        running = from_top[index, last] - sums[index, last] + np.cumsum(values.astype(float) ** 2)
        place = min(np.searchsorted(running, wanted[index]), len(values) - 1)
        # Halfway to the next, as a ghost of the last cell may differ from it by rounding.
        least = np.append(values, values[-1:] * (1 - 1e-6))[place : place + 2].mean(dtype=float)
        found[task.field.name] = float(least) if wanted[index] else np.inf
    return found


def _binned(options: Options, prepared: Prepared, member: Member) -> tuple[Array, Array, Array]:
    """The sums of the squared indicators that are not 0, with the field and the bin of each."""
    recoverer, sums = Recoverer(options, is_part=True), []
    errors = list[Array]()
    if piece := surrounded(member, prepared.settled):
        recoverer.on_piece(piece, prepared.tasks, {})
        for outcome in recoverer.outcomes:
            assert outcome.estimate
            counted = outcome.view.counted(piece.own, outcome.ghosts)
            errors.append(np.nan_to_num(outcome.estimate.cells[counted]))
            sums.append(np.bincount(_bins(errors[-1]), errors[-1].astype(float) ** 2, 1 << 15))
    member.put(_ERRORS, errors)
    fields, bins = np.nonzero(table := np.reshape(sums, (len(sums), 1 << 15)))
    return fields, bins, table[fields, bins]


def _in_bins(bins: Array, member: Member) -> list[Array]:
    return [own[_bins(own) == at] for own, at in zip(member.get(_ERRORS), bins, strict=False)]


def _bins(values: Array) -> Array:
    return np.asarray(values.astype(np.float32).view(np.int32) >> _BIN_BITS)
