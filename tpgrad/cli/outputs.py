"""Which steps of a file go to which output, and that it does not replace an input."""

from __future__ import annotations

import re
from pathlib import Path

from tpgrad.errors import TpgradError
from tpgrad.formats import writers
from tpgrad.formats.readers.series import Series
from tpgrad.formats.writers.atomic import earlier_parts


def steps(series: Series, time: str | None, output: Path | None) -> list[int]:
    """All of them if the output can hold them, and otherwise the last; or that asked for."""
    holds_series = output is None or output.suffix.lower() == ".pvd"
    if time == "all" and not holds_series and len(series) > 1:
        raise TpgradError(f"{output} can hold only one time step; name a .pvd file")
    if time == "all" or (time is None and holds_series):
        return list(range(len(series)))
    return [series.index(time or "last")]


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

    writers.check_output(output)
    replaced = [output, *earlier_parts(output.resolve())]
    inputs = [series.path, *series.other_files]
    if identities(replaced) & identities(inputs):
        raise TpgradError(f"writing {output} would replace the input; choose another name with -o")
