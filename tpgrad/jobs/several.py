"""The steps of a series, each written as soon as it is done, here or by a worker."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tpgrad.errors import TpgradError, add_sequel, warn
from tpgrad.formats import writers
from tpgrad.formats.readers.series import UnreadableError
from tpgrad.formats.writers import kinds, parallel, vtk_files
from tpgrad.formats.writers.series import SeriesDraft
from tpgrad.jobs import digests, notes, workers
from tpgrad.jobs.job import Account, Job, Stage, forget, quiet
from tpgrad.jobs.run import Finished, Run, naming_time, note_cut, scratch_beside, write_piece
from tpgrad.jobs.team import FileTeam
from tpgrad.pieces.team import Member
from tpgrad.plan.words import counted


class _Step(NamedTuple):
    """What became of one step of a series. With neither a file nor a fault, it is unchanged."""

    digest: str = ""
    file: Path | None = None
    account: Any = None
    fault: str = ""  # why it cannot be read


class SeriesRun(Run[Account]):
    """It writes a `.pvd` file."""

    def write(
        self, steps: list[int], output: Path, resume: bool = False, keeps: bool = True
    ) -> Finished[Account]:
        """Whatever stops the work, the steps that are finished stay, if it `keeps` them."""
        series, finished = self.job.series, Finished[Account](output, [])
        settings = digests.of_settings({self.job.word: self.ending, **self.job.settings})
        draft = SeriesDraft(output, settings, resume)
        if draft.has_other_settings and not draft.entries:
            warn(f"{output} was made with other options or another version, so no step is kept")
        # A step that the solver has since deleted stays, but not one of a run that it has replaced.
        times = {series.time(step) for step in range(len(series))}
        draft.drop(lambda time: time not in times and time > series.time(0))
        blank: list[dict[str, bool]] = []
        keeping = _keeping(draft) if keeps else contextlib.nullcontext()
        with self._workers(), scratch_beside(output) as scratch, keeping:
            for step, done in self._each_step(steps, draft, scratch):
                if done.fault:
                    draft.drop(series.time(step).__eq__)
                    note_cut(series.time(step), done.fault)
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
                self.check_blank(blank, has_said=True)
        except TpgradError:
            draft.discard()
            raise
        with writers.writing(output):
            draft.finish()
        finished.steps.sort()
        finished.count = len(draft.entries)
        finished.pieces = len(series.pieces(finished.last)) if self.ending and blank else 0
        return finished

    @contextlib.contextmanager
    def _workers(self) -> Iterator[None]:
        """They keep the job from step to step, and drop it after the last."""
        try:
            yield
        finally:
            if self.client is not None:
                with contextlib.suppress(Exception):  # the scheduler may be gone
                    self.client.run(forget)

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
            given = {n: functools.partial(own, "", None, quiet) for n, own in tasks.items()}
            show("on the workers", 0)
        for position, done, own in workers.each_result(None if is_here else self.client, given):
            notes.pass_on(own, time=series.time(pending[position]) if len(steps) > 1 else None)
            yield pending[position], done
            ended += 1
            if not is_here:
                show("on the workers", 0)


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
            with naming_time(self.time if self.is_part else None):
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
            with scratch_beside(folder) as scratch:
                team = FileTeam(pieces, scratch, client, stage)
                digest = self.digest or digests.digest(team.map(_content_digest, "reading"))
                if digest == self.known:
                    return _Step()
                write = functools.partial(write_piece, folder / folder.name, ending, len(pieces))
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
            written = [write_piece(folder / folder.name, ending, 1, result, 0)]
        with writers.writing(index):
            parallel.write_index(written, index)
        return _Step(digest, index, account)


def _content_digest(member: Member) -> str:
    return digests.of_content(member.load())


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
                add_sequel(error, f"{kept}, and --resume does the rest")
        raise
