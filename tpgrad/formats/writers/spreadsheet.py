"""Tables as CSV files, with one header row."""

from __future__ import annotations

import csv
import re
from pathlib import Path

import numpy as np

from tpgrad.arrays import Array, as_table
from tpgrad.formats.writers import atomic, writing

# By its name, each column's numbers or names.
Table = dict[str, Array]
# What a spreadsheet would run as a formula, or turn into a number or a date that reads otherwise.
_NOT_TEXT = re.compile(
    r"\s*[-+=@].*|[\t\r].*|(?![1-9]\d{0,10}$|0$)[\d.,:/%eE+-]*\d[\d.,:/%eE+-]*", re.DOTALL
)


def is_table(path: Path | None) -> bool:
    """Whether an output of this name is one."""
    return path is not None and path.suffix.lower() == ".csv"


def columns(name: str, values: Array) -> Table:
    """Those of an array: `_x`, `_y`, `_z` for up to three components, or else `_0` and so on."""
    table = as_table(values)
    if (count := table.shape[1]) == 1:
        return {name: table[:, 0]}
    return {
        f"{name}_{end}": own
        for end, own in zip("xyz" if count <= 3 else range(count), table.T, strict=False)
    }


def write_table(path: Path, table: Table) -> None:
    """Numbers keep all their digits, and a hole is an empty cell."""
    header, cells = list(map(_as_text, table)), list(map(_cells, table.values()))
    names = (
        own for own, values in zip(cells, table.values(), strict=True) if values.dtype.kind == "U"
    )
    is_plain = all(name.isascii() for own in (header, *names) for name in set(own))
    # Without a byte-order mark, Excel takes any other letter for one of its own code page.
    encoding = "ascii" if is_plain else "utf-8-sig"
    with (
        writing(path),
        atomic.replacing(path) as draft,
        draft.file.open("w", encoding=encoding, newline="") as file,
    ):
        csv.writer(file).writerows([header, *zip(*cells, strict=True)])


def _cells(values: Array) -> list[str]:
    if values.dtype.kind == "U":
        names, rows = np.unique(values, return_inverse=True)
        return list(np.array(list(map(_as_text, names.tolist())))[rows].tolist())
    return list(np.where(np.isfinite(values), (values + 0).astype(str), "").tolist())


def _as_text(name: str) -> str:
    """An apostrophe in front is how spreadsheets mark text."""
    return "'" * bool(_NOT_TEXT.fullmatch(name)) + name
