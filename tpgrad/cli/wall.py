"""`tpgrad wall`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.api import walls
from tpgrad.api.walls import WallResults
from tpgrad.arrays import Array, norm
from tpgrad.cli import notes, outputs, report
from tpgrad.cli.progress import progress
from tpgrad.cli.report import say
from tpgrad.formats import writers
from tpgrad.formats.readers import open_series


def run(arguments: Namespace) -> None:
    """Write the walls of each step, and print the table of the last."""
    series, output = open_series(arguments.input), arguments.output
    steps = outputs.steps(series, arguments.time, output)
    output = output or outputs.beside(series, "wall", ".pvd" if len(steps) > 1 else ".vtu")
    outputs.check_place(output, series)
    last: list[WallResults] = []

    def each_step() -> Iterator[tuple[float, Dataset]]:
        with progress() as stage:
            for position, step in enumerate(steps):
                stage(f"step {position + 1} of {len(steps)}", position / len(steps))
                choices = arguments.field or [], arguments.patch or [], arguments.coefficient
                with notes.at_time(series.times[step] if len(steps) > 1 else None):
                    last[:] = [walls.walls(series.step(step), *choices, arguments.source)]
                yield series.times[step] if series.times else 0.0, last[0].surface

    if output.suffix.lower() == ".pvd":
        writers.write_series(output, each_step())
    else:
        ((_, surface),) = each_step()
        writers.write_dataset(output, surface)
    say("Read", str(arguments.input))
    report.steps(series, steps)
    _print_tables(last[0], arguments.coefficient)
    report.wrote(output, len(steps))


def _print_tables(found: WallResults, coefficient: str) -> None:
    data = found.surface.GetCellData()
    numbers, areas = (datasets.to_numpy(data.GetArray(name)) for name in (walls.PATCH, walls.AREA))
    names = datasets.strings(found.surface.GetFieldData().GetAbstractArray(walls.PATCH_NAMES))
    size = "area" if found.surface.GetCell(0).GetCellDimension() == 2 else "length"
    for field in found.fields:
        kind = "flux" if field.components == 1 else "shear"
        if (array := data.GetArray(f"{field.name}_{kind}")) is None:
            continue
        values = datasets.to_numpy(array).astype(float)
        place = "cell" if field.on_cells else "point"
        sense = "positive outwards" if kind == "flux" else "the pull on the wall"
        say(
            kind.title(),
            f"{field.name}_{kind}, {sense}; from {place} values, coefficient {coefficient}",
        )
        rows = [["patch", size, "mean", "peak", "integral" if kind == "flux" else "force"]]
        rows += [
            [name, *_row(areas[numbers == i], values[numbers == i])] for i, name in enumerate(names)
        ]
        if len(names) > 1:
            area, _, _, total = _row(areas, values)
            rows.append(["sum", area, "", "", total])
        report.table(rows)


def _row(areas: Array, values: Array) -> list[str]:
    """Over the faces that have a value. A vector's mean and peak are those of its size."""
    known = np.isfinite(values).reshape(len(values), -1).all(axis=1)
    if not known.any():
        return [f"{0:g}", "", "", ""]
    areas, values = areas[known], values[known]
    sizes, total = values if values.ndim == 1 else norm(values), np.atleast_1d(areas @ values)
    numbers = areas.sum(), areas @ sizes / areas.sum(), sizes[np.abs(sizes).argmax()]
    integral = ", ".join(f"{part + 0:.5g}" for part in total)
    return [
        *(f"{number + 0:.5g}" for number in numbers),
        integral if len(total) == 1 else f"({integral})",
    ]
