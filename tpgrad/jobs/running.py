"""Run a job on a file: choose the steps and the output, and write one step or a series."""

from __future__ import annotations

import contextlib
import functools
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple

from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError, warn
from tpgrad.formats import writers
from tpgrad.formats.readers.series import UnreadableError
from tpgrad.formats.writers import atomic, kinds, parallel, vtk_files
from tpgrad.formats.writers.parallel import Written
from tpgrad.formats.writers.series import SeriesDraft
from tpgrad.jobs import digests, notes, outputs, workers
from tpgrad.jobs.job import Account, Job, Stage, forget
from tpgrad.jobs.team import FileTeam
from tpgrad.pieces.team import Member
from tpgrad.plan.words import counted


@dataclass
class Finished(Generic[Account]):
    """What a run did."""

    output: Path
    steps: list[int]  # those in the output that were asked for
    account: Account | None = None  # of the last that was worked on
    last: int = 0  # which that is
    kept: int = 0  # how many steps were there already
    count: int = 1  # how many the output has
    pieces: int = 0  # how many each step has


def run(
    job: Job[Account],
    output: Path | None,
    time: int | str | None = None,
    client: Any = None,
    resume: bool = False,
    stage: Stage = lambda name, done: None,
) -> Finished[Account]:
    """Write the results of `job` to `output`, by default beside the input."""
    series, ending = job.series, output.suffix.lower() if output else ""
    if output:
        outputs.check_place(output, series)
    are_several = outputs.is_series(series, time, ending, resume)
    steps = outputs.steps(series, time, ending, job.options.fields, are_several)
    runner = _Runner(job, client, stage, ending if ending in parallel.ENDINGS else "")
    if not are_several:
        return runner.single(steps[0], output, time in (None, "last"))
    output = output.with_suffix(".pvd") if output and runner.ending else output
    output = output or outputs.beside(series, job.word, ".pvd")
    outputs.check_place(output, series)
    try:
        return runner.several(steps, output, resume)
    finally:
        if client is not None:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                client.run(forget)


class _Step(NamedTuple):
    """What became of one step of a series. With neither a file nor a fault, it is unchanged."""

    digest: str = ""
    file: Path | None = None
    account: Any = None
    fault: str = ""  # why it cannot be read


@dataclass
class _Runner(Generic[Account]):
    job: Job[Account]
    client: Any
    stage: Stage
    ending: str  # of an output in pieces, or ""

    def single(self, step: int, output: Path | None, is_latest: bool) -> Finished[Account]:
        """One step as one output. For the latest, the one before serves if it cannot be read."""
        job, series = self.job, self.job.series
        wants_pieces = self.ending or (job.is_small and self.client is not None)
        if wants_pieces and series.pieces(step):
            return self._single_in_pieces(step, output or outputs.beside(series, job.word, ".vtu"))
        if self.client is not None:
            warn("workers share steps, or pieces for an output such as .pvtu; here they have none")
        self.stage("reading", 0)
        try:
            dataset = series.step(step)
        except UnreadableError as error:
            if not (is_latest and step):
                raise
            _note_cut(series.time(step), str(error))
            dataset = series.step(step := series.latest(job.options.fields, before=step))

        def place(copy: Dataset) -> Path:
            return output or outputs.beside(series, job.word, kinds.fitting_ending(copy))

        def check(copy: Dataset, widths: Sequence[int]) -> None:
            writers.check_output(place(copy), copy, widths)

        with _naming_time(series.time(step) if len(series) > 1 else None):
            result, account = job.on_whole(dataset, False, check, self.stage)
        self.stage("writing", 0.7)
        writers.write_dataset(place(result), result)
        return Finished(place(result), [step], account, step)

    def _single_in_pieces(self, step: int, output: Path) -> Finished[Account]:
        with _scratch(output) as scratch, contextlib.ExitStack() as stack:
            team = FileTeam(self.job.series.pieces(step), scratch, self.client, self.stage)
            write = None
            if self.ending:
                with writers.writing(output):
                    draft = stack.enter_context(atomic.replacing(output))
                    write = functools.partial(
                        _write_piece, draft.parts() / "piece", self.ending, len(team.pieces)
                    )
            result, account = self.job.on_pieces(team, self.ending, write)
            self._check_blank([self.job.blank_fields(account)], has_said=False)
            if isinstance(result, list):
                with writers.writing(output):
                    parallel.write_index(result, draft.file, draft.parts().name)
                    stack.close()
            else:
                writers.write_dataset(output, result)
        return Finished(output, [step], account, step, pieces=len(result) if self.ending else 0)

    def several(self, steps: list[int], output: Path, resume: bool) -> Finished[Account]:
        """A `.pvd` file. Whatever stops the work, the steps that are finished stay."""
        series, finished = self.job.series, Finished[Account](output, [])
        settings = digests.of_settings({self.job.word: self.ending, **self.job.settings})
        draft = SeriesDraft(output, settings, resume)
        if draft.has_other_settings and not draft.entries:
            warn(f"{output} was made with other options or another version, so no step is kept")
        # A step that the solver has since deleted stays, but not one of a run that it has replaced.
        times = {series.time(step) for step in range(len(series))}
        draft.drop(lambda time: time not in times and time > series.time(0))
        blank: list[dict[str, bool]] = []
        with _scratch(output) as scratch, _keeping(draft):
            for step, done in self._each_step(steps, draft, scratch):
                if done.fault:
                    draft.drop(series.time(step).__eq__)
                    _note_cut(series.time(step), done.fault)
                    continue
                finished.steps.append(step)
                finished.kept += not done.file
                if done.file:
                    with writers.writing(output):
                        draft.add(series.time(step), done.file, done.digest)
                    blank.append(self.job.blank_fields(done.account))
                    if step >= finished.last:
                        finished.account, finished.last = done.account, step
        try:
            if not finished.kept:  # some steps may lack a field's values, but not all
                self._check_blank(blank, has_said=True)
        except TpgradError:
            draft.discard()
            raise
        with writers.writing(output):
            draft.finish()
        finished.steps.sort()
        finished.count = len(draft.entries)
        finished.pieces = len(series.pieces(finished.last)) if self.ending and blank else 0
        return finished

    def _each_step(
        self, steps: list[int], draft: SeriesDraft, scratch: Path
    ) -> Iterator[tuple[int, _Step]]:
        """The workers share the pieces of each step in turn, or else the steps."""
        series, tasks, pending, ended = self.job.series, {}, [], 0
        for position, step in enumerate(steps):
            time, digest = series.time(step), digests.of_files(series, step)
            known = entry.digest if (entry := draft.entries.get(time)) else None
            if digest and digest == known:
                yield step, _Step()
                continue
            pending.append(step)
            may_be_cut = len(steps) > 1 and step == len(series) - 1
            task = _Task(
                self.job,
                time,
                scratch / draft.stem(position),
                digest,
                known,
                len(steps) > 1,
                may_be_cut,
            )
            tasks[f"the step at time {time!r}"] = task

        def show(what: str, done: float) -> None:
            which = f"step {min(ended + 1, len(tasks))} of {len(tasks)}, " * (len(tasks) > 1)
            self.stage(which + what, (ended + done) / max(1, len(tasks)))

        if is_here := self.client is None or bool(self.ending):
            given = {
                n: functools.partial(own, self.ending, self.client, show)
                for n, own in tasks.items()
            }
        else:
            given = {n: functools.partial(own, "", None, _quiet) for n, own in tasks.items()}
            show("on the workers", 0)
        for position, done, own in workers.each_result(None if is_here else self.client, given):
            notes.pass_on(own, time=series.time(pending[position]) if len(steps) > 1 else None)
            yield pending[position], done
            ended += 1
            if not is_here:
                show("on the workers", 0)

    def _check_blank(self, each: list[dict[str, bool]], has_said: bool) -> None:
        """Refuse fields that have no results in any step, if they were named or are all there is.

        Others get a note, unless each step `has_said` so.
        """
        names = dict.fromkeys(name for own in each for name in own)
        blank = [name for name in names if all(own.get(name, True) for own in each)]
        refuses = bool(self.job.options.fields) or len(blank) == len(names)
        if refuses or not has_said:
            self.job.report_blank(blank, refuses)


@dataclass
class _Task:
    """Writes the step at `time` in a new `folder`, unless its `digest` is the `known` one."""

    job: Job[Any]
    time: float
    folder: Path
    digest: str | None  # of its files; without one, its content counts
    known: str | None
    is_part: bool
    may_be_cut: bool

    def __call__(self, ending: str, client: Any, stage: Stage) -> _Step:
        try:
            with _naming_time(self.time if self.is_part else None):
                return self._done(ending, client, stage)
        except UnreadableError as error:
            if not self.may_be_cut:
                raise
            return _Step(fault=str(error))

    def _done(self, ending: str, client: Any, stage: Stage) -> _Step:
        job, series, folder = self.job, self.job.series, self.folder
        step = series.index(f"t={self.time!r}")  # a worker may see more steps, or fewer
        with writers.writing(folder):
            folder.mkdir(exist_ok=True)
        index = folder / f"{folder.name}{ending}"
        if pieces := ending and series.pieces(step):
            with _scratch(folder) as scratch:
                team = FileTeam(pieces, scratch, client, stage)
                digest = self.digest or digests.digest(team.map(_content_digest, "reading"))
                if digest == self.known:
                    return _Step()
                write = functools.partial(_write_piece, folder / folder.name, ending, len(pieces))
                written, account = job.on_pieces(team, ending, write)
        else:
            stage("reading", 0)
            dataset = series.step(step)
            if (digest := self.digest or digests.of_content(dataset)) == self.known:
                return _Step()
            result, account = job.on_whole(dataset, self.is_part, None, stage)
            stage("writing", 0.7)
            if not ending:
                with writers.writing(folder):
                    kinds.check_names(".pvd", result)
                    return _Step(digest, vtk_files.write_step(result, folder, folder.name), account)
            written = [_write_piece(folder / folder.name, ending, 1, result, 0)]
        with writers.writing(index):
            parallel.write_index(written, index)
        return _Step(digest, index, account)


def _write_piece(stem: Path, ending: str, count: int, dataset: Dataset, number: int) -> Written:
    file = stem.with_name(f"{stem.name}_{number}{parallel.serial(ending)}")
    with writers.writing(file):
        return parallel.write_piece(dataset, file, count)


def _content_digest(member: Member) -> str:
    return digests.of_content(member.load())


def _quiet(name: str, done: float) -> None:
    """A worker shows no progress."""


def _note_cut(time: float, fault: str) -> None:
    warn(f"the last step, at time {time:g}, is left out: {fault}")


@contextlib.contextmanager
def _naming_time(time: float | None) -> Iterator[None]:
    """Let a refusal say which of several steps it is for."""
    try:
        yield
    except TpgradError as error:
        if time is None or isinstance(error, UnreadableError):
            raise
        raise TpgradError(f"{error} (at time {time:g})") from error.__cause__


@contextlib.contextmanager
def _scratch(beside: Path) -> Iterator[Path]:
    """A private folder for the time being, on the output's file system, which workers share."""
    folder = atomic.hidden_beside(beside.resolve())
    try:
        with writers.writing(beside):
            folder.mkdir(0o700)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def _keeping(draft: SeriesDraft) -> Iterator[None]:
    """If the block fails, list the finished steps, and let the error say where they are."""
    try:
        yield
    except BaseException as error:
        with contextlib.suppress(OSError):
            draft.save()
            if count := len(draft.entries):
                kept = f"{draft.index.name} lists {counted(count, 'finished step')}"
                vars(error)["kept"] = f"{kept}, and --resume does the rest"
        raise
