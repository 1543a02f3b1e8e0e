"""One step as one output: whole, or piece by piece."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence
from pathlib import Path

from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import warn
from tpgrad.formats import writers
from tpgrad.formats.readers.series import UnreadableError
from tpgrad.formats.writers import atomic, kinds, parallel
from tpgrad.jobs import outputs
from tpgrad.jobs.job import Account
from tpgrad.jobs.run import Finished, Run, naming_time, note_cut, scratch_beside, write_piece
from tpgrad.jobs.team import FileTeam


class SingleRun(Run[Account]):
    """Nothing is written unless all of it is."""

    def write(self, step: int, output: Path | None, is_latest: bool) -> Finished[Account]:
        """One step as one output. For the latest, the one before serves if it cannot be read."""
        job, series = self.job, self.job.series
        wants_pieces = self.ending or (job.is_small and self.client is not None)
        if wants_pieces and series.pieces(step):
            return self._in_pieces(step, output or outputs.beside(series, job.word, ".vtu"))
        if self.client is not None:
            warn("workers share steps, or pieces for an output such as .pvtu; here they have none")
        self.stage("reading", 0)
        try:
            dataset = series.step(step)
        except UnreadableError as error:
            if not (is_latest and step):
                raise
            note_cut(series.time(step), str(error))
            dataset = series.step(step := series.latest(job.options.fields, before=step))

        def place(copy: Dataset) -> Path:
            return output or outputs.beside(series, job.word, kinds.fitting_ending(copy))

        def check(copy: Dataset, widths: Sequence[int]) -> None:
            writers.check_output(place(copy), copy, widths)

        with naming_time(series.time(step) if len(series) > 1 else None):
            result, account = job.on_whole(dataset, False, check, self.stage)
        self.stage("writing", 0.7)
        job.write(place(result), result, account)
        return Finished(place(result), [step], account, step)

    def _in_pieces(self, step: int, output: Path) -> Finished[Account]:
        with scratch_beside(output) as scratch, contextlib.ExitStack() as stack:
            team = FileTeam(self.job.series.pieces(step), scratch, self.client, self.stage)
            write = None
            if self.ending:
                with writers.writing(output):
                    draft = stack.enter_context(atomic.replacing(output))
                    write = functools.partial(
                        write_piece, draft.parts() / "piece", self.ending, len(team.pieces)
                    )
            result, account = self.job.on_pieces(team, self.ending, write)
            self.check_blank([self.job.blank_fields(account)], has_said=False)
            if isinstance(result, list):
                with writers.writing(output):
                    parallel.write_index(result, draft.file, draft.parts().name)
                    stack.close()
            else:
                self.job.write(output, result, account)
        return Finished(output, [step], account, step, pieces=len(result) if self.ending else 0)
