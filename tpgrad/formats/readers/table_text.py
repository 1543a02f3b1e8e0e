"""The columns of a table in a text file, whatever its separator, decimal mark and heading."""

from __future__ import annotations

import contextlib
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import columns, parsing, text

# Of two that fit equally the first wins, as a comma may be a decimal mark. A space is any blank.
_SEPARATORS = ";\t|, "
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|\.)?|[.,]\d+)([eEdD][-+]?\d+|[-+]\d{3})?", re.ASCII)
_GROUPED = r"[-+]?\d{1,3}([.,]\d{3})+[.,]\d+"  # with a separator of thousands
_WORDS = dict.fromkeys(["", "-", "--", "?", "na", "n/a", "#n/a", "null", "none"], "nan")
_WORDS |= {"true": "1", "false": "0"}
_SPREADSHEET_ERROR = re.compile(r"#([^\W\d]{2,8}(/0)?[!?]|nv|n/d)")  # as #DIV/0!, in any language
_COMMENT_MARKS = "#%!"
# A line that is no comment, and has more than separators.
_ROW = re.compile(rf"""(?!\s*[{_COMMENT_MARKS}](?!N/A))[\s"';|,]*[^\s"';|,]""")
# The lines that tell the separator: enough to outnumber those of a heading.
_SAMPLE = 200
# What DaVis writes under its title, by the number of columns.
_DAVIS = {4: "x y u v", 5: "x y u v w", 6: "x y z u v w"}


class Table(NamedTuple):
    """A table's columns of numbers."""

    columns: dict[str, Array]
    has_header: bool  # if not, the names are column1, column2 and so on
    is_davis: bool


class _Form(NamedTuple):
    """What a table's rows look like."""

    separator: str
    width: int  # the number of cells
    filled: int  # the same, without the empty ones at the end
    numeric: list[int]  # the cells that mostly hold numbers


def read(path: Path) -> Table | None:
    """The table in a file, or `None` if it holds no rows of numbers."""
    # The closing comment keeps the tabs of empty cells at the very end.
    content = text.plain_text(text.content(path)[:] + b"\n#").decode()
    if "\0" in content:
        return None
    lines = content.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ").split("\n")
    kept = list(itertools.compress(range(len(lines)), map(_ROW.match, lines)))
    if not (form := _form([lines[at] for at in kept[:: len(kept) // _SAMPLE + 1]])):
        return None
    first = next((at for at in kept if _is_data(lines[at], form)), len(lines))
    start, names = _header(lines[:first], form)
    # Units may lie under the header. A line of numbers there is a damaged row, and is refused.
    between = [at for at in kept if start <= at < first] if names else []
    damaged = [at for at in between if _count(_split([lines[at]], form.separator)[0]) > 1]
    if not (kept := damaged + [at for at in kept if at >= first]):
        return None
    found = _columns([lines[at] for at in kept], kept, form.separator, form.width)
    is_davis = not names and bool(re.match(r'"?#DaVis.*vector', content)) and form.filled in _DAVIS
    names = _DAVIS[form.filled].split() if is_davis else names
    if names and not names[0]:  # the row numbers that pandas and R write
        found.pop(0, None)
    padded = itertools.zip_longest(range(1, form.width + 1), names)
    labels = parsing.distinct(name or f"column{number}" for number, name in padded)
    return Table({labels[at]: values for at, values in found.items()}, bool(names), is_davis)


def _form(sample: list[str]) -> _Form | None:
    """That of most of these lines, under the separator that gives the most numbers."""
    separator = max(_SEPARATORS, key=lambda own: sum(map(_count, _split(sample, own))))
    if not (rows := list(filter(_count, _split(sample, separator)))):
        return None
    width = Counter(map(len, rows)).most_common(1)[0][0]
    by_column = list(zip(*(row for row in rows if len(row) == width), strict=True))
    filled = max(at + 1 for at, cells in enumerate(by_column) if "".join(cells).strip())
    numeric = [at for at, cells in enumerate(by_column) if 2 * _count([*cells, ""]) >= len(cells)]
    return _Form(separator, width, filled, numeric)


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """The cells of each line, without quotes."""

    def cells(line: str) -> list[str]:
        if separator == " ":
            return [own.strip('"') for own in re.findall(r'"[^"]*"|\S+', line)]
        with contextlib.suppress(csv.Error):
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        return [line]

    plain = None if separator == " " else separator
    return [cells(line) if '"' in line else line.split(plain) for line in lines]


def _count(cells: list[str]) -> int:
    """How many cells are numbers, if there are several cells."""
    return sum(bool(_NUMBER.fullmatch(cell.strip())) for cell in cells) * (len(cells) > 1)


def _is_data(line: str, form: _Form) -> bool:
    """Whether a line is as wide as most, and has numbers, or gaps, where they have numbers."""
    (row,) = _split([line], form.separator)
    if len(row) != form.width or not _count(row):
        return False
    return all(_value(row[at].replace(",", ".")) is not None for at in form.numeric)


def _header(heading: list[str], form: _Form) -> tuple[int, list[str]]:
    """The line after the header, and its names. Titles and units may lie above or below it.

    It is the last line that names a coordinate and has a name for each column.
    """
    found = [
        (bool(columns.coordinates(names, 3)), form.filled <= len(names) <= form.width, start, names)
        for start, line in enumerate(heading, 1)
        for names in _names(line, form.separator)
        if len(names) > 1 and _count(names) < 2
    ]
    has_place, fits, start, names = max(found, key=lambda own: own[:3], default=(0, 0, 0, []))
    if has_place and not fits:
        raise TpgradError(
            f"its header in line {start} has {len(names)} names, and its rows have {form.filled} "
            "cells; give each column one name, and quote what has a separator in it"
        )
    return (start, names) if fits else (0, [])


def _names(line: str, separator: str) -> Iterator[list[str]]:
    """The ways to part a header, which may have another separator than the rows."""
    line = re.sub(rf"(?i)^\s*[{_COMMENT_MARKS}]+\s*|^\s*VARIABLES\s*=\s*", "", line)
    with_units = re.findall(r'"[^"]*"|[^\s,]+(?:\s+(?:\[[^]]*\]|\([^)]*\)))?', line)
    own, *others = (_split([line], mark)[0] for mark in separator + _SEPARATORS)
    for cells in own, with_units, *others, re.split(r"\s\s+|\t", line.strip()):
        names = [" ".join(cell.strip("\"' \t").split()) for cell in cells]
        while names and not names[-1]:
            names.pop()
        yield names


def _columns(rows: list[str], places: list[int], separator: str, width: int) -> dict[int, Array]:
    """The columns that hold numbers, by position. `places` are the rows' lines, from 0."""
    for column in zip(*_split(rows[:: len(rows) // (10 * _SAMPLE) + 1], separator), strict=False):
        _check_groups([cell.strip().lstrip("+-") for cell in column])
    if (values := _plain_numbers(rows, separator)) is not None and values.shape[1] == width:
        _check_marks(" ".join(rows).replace(separator, " "))
        return dict(enumerate(values.T))
    cells = _split(rows, separator)
    if odd := np.flatnonzero(np.fromiter(map(len, cells), int) != width).tolist():
        index = odd[0]
        raise TpgradError(
            f"most of its rows have {width} cells, but line {places[index] + 1} has "
            f"{len(cells[index])}" + "; is it a whole file?" * (index == len(rows) - 1)
        )
    by_column = enumerate(zip(*cells, strict=True))
    numeric = {at: own for at, own in by_column if any(map(_is_value, own))}
    _check_marks(" ".join(itertools.chain(*numeric.values())))
    return {at: _values(own, places) for at, own in numeric.items()}


def _plain_numbers(rows: list[str], separator: str) -> Array | None:
    """The quick way, for the many tables that have a number in every cell."""
    lines = rows if separator == "," else "\n".join(rows).replace(",", ".").split("\n")
    with contextlib.suppress(ValueError):
        return np.loadtxt(lines, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
    return None


def _is_value(cell: str) -> bool:
    """Whether a cell makes its column one of numbers, and not of labels or dates."""
    return bool(re.fullmatch(rf"(?i)\s*({_NUMBER.pattern}|{_GROUPED}|true|false|nan)\s*", cell))


def _check_marks(numbers: str) -> None:
    """A comma within a number is its decimal mark, unless it may group thousands."""
    if "," not in numbers:
        return
    before, _, after = numbers.partition(",")
    example = f"{before.rpartition(' ')[2]},{after[:30].partition(' ')[0]}"
    if "." in numbers:
        raise TpgradError(
            f"its numbers have both points and commas, as in {example!r:.30}; save it with one "
            "decimal mark and no thousands separator"
        )
    if not re.search(r",(?!\d{3}(?!\S))|(?<!\d)0?,|\d{4},", numbers):  # none must be a decimal
        warn(
            f"the comma in numbers such as {example} is read as a decimal mark; if it groups "
            "thousands, save the table without it"
        )


def _check_groups(cells: list[str]) -> None:
    """Refuse a column such as 500, 1.000, 1.500, whose marks are more likely those of thousands.

    Decimals beside bare whole numbers would have dropped their last zeros, and be of like size.
    """
    marked = [cell for cell in cells if "." in cell or "," in cell]
    whole = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,30}", cell)]
    if not (marked and 0 < max(whole, default=0) < 1000):
        return
    if all(re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", cell) for cell in marked) and (
        any(cell.endswith("0") for cell in marked)
        or max(whole) >= 100 > max(int(c[:-4]) for c in marked)
    ):
        raise TpgradError(
            f"a column has {marked[0]} beside {max(whole)}, so the mark may group thousands; "
            "save the table with no thousands separator"
        )


def _values(cells: tuple[str, ...], places: list[int]) -> Array:
    """A column's numbers, with NaN for the cells that are empty or say so."""
    words = "\n".join(cells).replace(",", ".").split("\n")
    with contextlib.suppress(ValueError):
        return np.array(words, float)
    known = {word: _value(word) for word in set(words)}
    if None in (values := list(map(known.__getitem__, words))):
        index = values.index(None)
        raise TpgradError(
            f"line {places[index] + 1} has {cells[index]!r:.30} where a number should be"
        )
    return np.array(values, float)


def _value(word: str) -> float | None:
    """The number that a cell stands for, if any."""
    word = word.strip().lower()
    if _SPREADSHEET_ERROR.fullmatch(word):
        return np.nan
    with contextlib.suppress(ValueError):
        return float(_WORDS.get(word, word))
    return float(parsing.numbers(word.encode())[0]) if _NUMBER.fullmatch(word) else None
