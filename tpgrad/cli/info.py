"""`tpgrad info`."""

from __future__ import annotations

import contextlib
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from tpgrad.adapters import datasets, meanings, surface
from tpgrad.adapters.fields import Field, Fields
from tpgrad.adapters.geometry import stored_geometry
from tpgrad.api.walls import find_walls
from tpgrad.cli import report, sides
from tpgrad.cli.report import say
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import open_series
from tpgrad.jobs.contents import contents
from tpgrad.mesh.survey import Survey
from tpgrad.plan import words
from tpgrad.tensor.smoothness import Smoothness, smoothness

# Cells that differ by less than this fraction would be reported to differ by 0%.
EVEN = 0.005


def run(arguments: Namespace) -> None:
    """Describe the last step of a file."""
    series = open_series(arguments.input)
    dataset = series.step(series.index("last"))
    survey, fields = Survey(stored_geometry(dataset)), Fields(dataset).all
    patches = survey.stored.patches if any(field.on_cells for field in fields) else None
    view = survey.finite_volume_view() if patches else survey.view()
    say("File", f"{arguments.input}: {report.contents(contents(dataset))}")
    if len(series) > 1:
        span = f"from {series.times[0]:g} to {series.times[-1]:g}"
        say("Time", f"{len(series)} steps, {span}; the lines below are for the last step")
    say("Mesh", words.structure(view, patches))
    if grid := view.geometry.grid:
        say("Spacing", _spacing(smoothness(grid)))
    report.say_all("Fields", list(_listed(fields)) or ["none"])
    with contextlib.suppress(TpgradError):  # a closed shell has none
        walls = find_walls(dataset, survey, bool(patches)).in_patches([])
        sizes = [words.counted(count, "face") for count in np.bincount(walls.patch).tolist()]
        sizes = list(map(", ".join, zip(walls.types, sizes, strict=True))) if walls.types else sizes
        say("Patches", ", ".join(map("{} ({})".format, walls.names, sizes)))
        faces, _ = surface.as_dataset(walls, surface.face_groups(walls))
        is_list = not all(map(datasets.is_structured, datasets.leaves(dataset)))
        extents = np.ptp(walls.mesh.points, axis=0)
        report.say_all("Sides", sides.lines(faces, walls.patch, walls.names, extents, is_list))
    places = {field.on_cells for field in fields if not meanings.is_id(field.name)} or {False}
    report.say_all(
        "Method", (words.recommendation(view, on_cells, patches) for on_cells in sorted(places))
    )


def _spacing(measured: Smoothness) -> str:
    if measured.jump < EVEN:
        return "even"
    verdict = "smoothly graded" if measured.is_met else "uneven"
    return f"{verdict}: neighbouring cells differ by up to {measured.jump:.0%} of the largest"


def _listed(fields: list[Field]) -> Iterator[str]:
    width = max((len(field.name) for field in fields), default=0)
    for field in fields:
        place = "on cells " if field.on_cells else "on points"
        size = words.counted(field.components, "component")
        within = {meanings.GAUSS_POINT: ", at Gauss points (see --gauss)"}
        within |= {meanings.CELL_NODE: ", at each cell's nodes"}
        where = within.get(meanings.places_in_cell(field.labels) or "", "")
        yield f"{field.name:<{width}}  {place}  {field.dtype}, {size}{where}"
