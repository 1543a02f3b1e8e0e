"""EnSight Gold, by its manual.

VTK's reader refuses ghost cells, accepts a file that is cut short, and crashes on a damaged one.
It serves for the older EnSight 6, and for the rare entries that are not read here.
"""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tpgrad.adapters import datasets, patches
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import ensight_case, ensight_parts, flow_cells, text, vtk_files
from tpgrad.formats.readers.ensight_case import Variable
from tpgrad.formats.readers.ensight_parts import Part
from tpgrad.formats.readers.ensight_stream import Encoding, Stream, encoding_of
from tpgrad.formats.readers.series import Series

_OLDER = re.compile(r"(?im)^\s*type:\s*ensight\s*$")
_RARE = re.compile(r"(?im)^\s*(measured:|rigid_body:|complex \w+ per)")


def open_series(path: Path) -> Series:
    """Open a case file. Each part is a block."""
    content = text.plain_text(text.content(path)).decode()
    gold = None if _OLDER.search(content) else _gold(path, content)
    series = gold if gold and not _RARE.search(content) else _by_vtk(path)

    def load(index: int) -> Dataset:
        if gold and series is not gold:  # this refuses the files that VTK would misread
            gaps = (
                np.abs(np.subtract(gold.times, series.times[index]))
                if series.times and gold.times
                else [0]
            )
            gold.load(int(np.argmin(gaps)))
        for leaf in datasets.leaves(dataset := series.load(index)):
            patches.mark(leaf, patches.FINITE_VOLUMES, 0)
        return dataset

    return dataclasses.replace(series, load=load, other_files=(gold or series).other_files)


def _by_vtk(path: Path) -> Series:
    from vtkmodules.vtkIOEnSight import vtkGenericEnSightReader

    reader = vtkGenericEnSightReader()
    reader.SetCaseFileName(str(path))
    reader.ReadAllVariablesOn()
    return vtk_files.open_timed(path, reader)


def _gold(path: Path, content: str) -> Series:
    if not re.search(r"(?im)^\s*type:\s*ensight\s+gold", content):
        raise TpgradError("its type is neither 'ensight' nor 'ensight gold'")
    case = ensight_case.read(path, content)
    sources = [case.geometry, *(variable.source for variable in case.variables)]
    times = max((source.times for source in sources), key=len)
    if any(source.times not in ([], times) for source in sources):
        times = sorted({time for source in sources for time in source.times})

    @functools.lru_cache(2)
    def geometry(file: Path, step: int | None) -> tuple[dict[int, Part], Encoding]:
        stream = Stream(file, step, encoding_of(file))
        return ensight_parts.read(stream), stream.encoding

    def load(index: int) -> Dataset:
        def place(source: ensight_case.Source) -> tuple[Path, int | None]:
            if times and source.times == times:  # of which two may be equal
                return source.places[index]
            return source.at(times[index] if times else 0)

        parts, encoding = geometry(*place(case.geometry))
        if case.cells_step is not None:
            first = case.geometry.places[case.cells_step % len(case.geometry.places)]
            parts = _moved(geometry(*first)[0], parts)
        grids = {number: datasets.shallow_copy(part.grid) for number, part in parts.items()}
        for variable in case.variables:
            stream = Stream(*place(variable.source), encoding)
            for number, values in _values(stream, variable, parts):
                datasets.add_array(grids[number], variable.name, values, variable.on_cells)
        return datasets.as_blocks((parts[number].name, grid) for number, grid in grids.items())

    files = {file for source in sources for file, _ in source.places}
    return Series(path, load, times, sorted(files))


def _moved(whole: dict[int, Part], parts: dict[int, Part]) -> dict[int, Part]:
    """`parts`, where those that have only coordinates get the elements of `whole`."""
    result = dict(parts)
    for number, part in parts.items():
        if not part.sections and number in whole and whole[number].grid.IsA("vtkPointSet"):
            grid = datasets.shallow_copy(whole[number].grid)
            if grid.GetNumberOfPoints() != part.grid.GetNumberOfPoints():
                raise TpgradError(f"its part {part.name!r} keeps its elements but not its nodes")
            grid.SetPoints(part.grid.GetPoints())
            result[number] = whole[number]._replace(grid=grid)
    return result


def _values(
    stream: Stream, variable: Variable, parts: dict[int, Part]
) -> Iterator[tuple[int, Array]]:
    """Those of each part that has any, `(n, components)`, with NaN where they are undefined."""
    stream.line()  # a description
    if not (words := stream.keyword()):
        raise stream.cut_short()
    while words:
        if words[0] != "part":
            raise stream.damaged(f"{words[0][:30]!r} where a part or its values should start")
        if (number := stream.part_number()) not in parts:
            raise stream.damaged(f"values for a part {number} that the geometry lacks")
        part, words = parts[number], stream.keyword()
        sections = part.sections
        if not variable.on_cells:
            name = "block" if datasets.is_structured(part.grid) else "coordinates"
            sections = [(name, part.grid.GetNumberOfPoints())]
        found: dict[int, Array] = {}
        while words and words[0] != "part":
            fitting = (i for i, (name, _) in enumerate(sections) if name == words[0])
            if (own := next((i for i in fitting if i not in found), None)) is not None:
                found[own] = _section(stream, words, sections[own][1], len(variable.order))
            elif part.grid.GetNumberOfPoints():
                raise stream.damaged(f"values for {words[0][:30]!r}, which {part.name!r} lacks")
            words = stream.keyword()
        if not words and any(size and i not in found for i, (_, size) in enumerate(sections)):
            raise stream.cut_short()
        if found:
            tables = [
                found[i] if i in found else np.full((len(variable.order), size), np.nan, np.float32)
                for i, (_, size) in enumerate(sections)
            ]
            yield number, np.concatenate(tables, axis=1)[variable.order].T


def _section(stream: Stream, words: list[str], count: int, width: int) -> Array:
    """The values `(width, count)` after a line with these `words`."""
    if "partial" in words:
        rows = flow_cells.check_range(stream.ints(stream.count()), count, "value")
        values = np.full((width, count), np.nan, np.float32)
        values[:, rows] = stream.reals(width * len(rows)).reshape(width, len(rows))
        return values
    undefined = stream.reals(1) if "undef" in words else np.nan
    values = stream.reals(width * count).reshape(width, count)
    values[:, values[0] == undefined] = np.nan  # the first component speaks for all
    return values
