"""Which steps of a file go to which output, and that it does not replace an input."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from tpgrad.errors import TpgradError
from tpgrad.formats import writers
from tpgrad.formats.readers.series import Series
from tpgrad.formats.writers import parallel
from tpgrad.formats.writers.atomic import earlier_parts


def holds_steps(ending: str) -> bool:
    """Whether an output that is named with this ending can have several."""
    return ending in (".pvd", *parallel.ENDINGS)


def as_held(series: Series, time: int | str | None, output: Path | None) -> int | str | None:
    """`time`; or for an `output` that holds just one step, the last that it picks."""
    if time is None or not output or holds_steps(output.suffix.lower()):
        return time
    return series.indices(time)[-1]


def is_series(series: Series, time: int | str | None, ending: str, resume: bool) -> bool:
    """Whether the output, which has this `ending` or is the default, is a `.pvd` file.

    Several steps in pieces are one too, whose entries have the ending that was named.
    """
    if ending == ".pvd":
        return True
    if ending and not holds_steps(ending):
        if resume:
            raise TpgradError(f"{ending} holds one time step, so has nothing to resume; use .pvd")
        return False
    is_several = len(series.indices("all" if time is None else time)) > 1
    return resume or (is_several and (time is not None or not ending))


def steps(
    series: Series, time: int | str | None, ending: str, fields: Sequence[str], are_several: bool
) -> list[int]:
    """Those asked for, or all if the output holds several, or the last; but only with `fields`."""
    time = time if time is not None else "all" if are_several else "last"
    chosen = series.indices(time)
    if len(chosen) > 1 and not are_several:
        raise TpgradError(f"{ending} can hold only one time step; name a .pvd file")
    return [series.latest(fields)] if time == "last" else series.having(fields, chosen)


def beside(series: Series, word: str, ending: str) -> Path:
    """The default output: `<name>_<word>` beside the input."""
    stem = Path(re.sub(r"(?<=\.cas)\.h5$|\.series$", "", series.path.name)).stem
    stem = series.path.name if series.path.suffix[1:].isdecimal() else stem  # one of several pieces
    output = series.path.with_name(f"{stem}_{word}{ending}")
    check_place(output, series)
    return output


def check_place(output: Path, series: Series) -> None:
    """Refuse an output that cannot be written, or that would replace a file that is read."""

    def identities(files: list[Path]) -> set[tuple[int, int]]:
        return {(stat.st_dev, stat.st_ino) for stat in (f.stat() for f in files if f.is_file())}

    writers.check_folder(output)
    replaced = [output, *earlier_parts(output.resolve())]
    inputs = [series.path, *series.other_files]
    if identities(replaced) & identities(inputs):
        raise TpgradError(f"writing {output} would replace the input; choose another name with -o")
