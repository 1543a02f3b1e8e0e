"""`tpgrad info`."""

from __future__ import annotations

import contextlib
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from tpgrad.adapters import meanings
from tpgrad.adapters.boundary import Boundary
from tpgrad.adapters.fields import Field, Fields
from tpgrad.adapters.geometry import by_faces, stored_geometry
from tpgrad.adapters.patches import finite_volumes
from tpgrad.cli import report
from tpgrad.cli.report import say
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import open_series
from tpgrad.recovery.advice import DEFAULT, advise
from tpgrad.recovery.domain import Domain
from tpgrad.recovery.survey import Survey
from tpgrad.tensor.smoothness import Smoothness, smoothness


def run(arguments: Namespace) -> None:
    """Describe the last step of a file."""
    series = open_series(arguments.input)
    dataset = series.step(series.index("last"))
    is_fv = finite_volumes(dataset) is not None and any(f.on_cells for f in Fields(dataset).all)
    view = Survey(by_faces(dataset) if is_fv else stored_geometry(dataset)).view()
    say("File", f"{arguments.input}: {report.contents(dataset)}")
    if len(series) > 1:
        span = f"from {series.times[0]:g} to {series.times[-1]:g}"
        say("Time", f"{len(series)} steps, {span}; the lines below are for the last step")
    say("Mesh", report.structure(view))
    if grid := view.domain.grid:
        say("Spacing", _spacing(smoothness(grid)))
    fields = Fields(dataset).all
    report.say_all("Fields", list(_listed(fields)) or ["none"])
    with contextlib.suppress(TpgradError):  # a closed shell has none
        boundary = Boundary(dataset, [], is_fv)
        counts = zip(boundary.names, np.bincount(boundary.numbers).tolist(), strict=True)
        say("Patches", ", ".join(f"{name} ({report.counted(n, 'face')})" for name, n in counts))
    places = {field.on_cells for field in fields if not meanings.is_id(field.name)} or {False}
    report.say_all("Method", (_advice(view.domain, on_cells) for on_cells in sorted(places)))


def _spacing(measured: Smoothness) -> str:
    if measured.jump < 0.005:
        return "even"
    verdict = "smoothly graded" if measured.is_met else "uneven"
    return f"{verdict}: neighbouring cells differ by up to {measured.jump:.0%} of the largest"


def _listed(fields: list[Field]) -> Iterator[str]:
    width = max((len(field.name) for field in fields), default=0)
    for field in fields:
        place = "on cells " if field.on_cells else "on points"
        size = report.counted(field.components, "component")
        within = {meanings.GAUSS_POINT: ", at Gauss points (see --gauss)"}
        within |= {meanings.CELL_NODE: ", at each cell's nodes"}
        where = within.get(meanings.places_in_cell(field.labels) or "", "")
        yield f"{field.name:<{width}}  {place}  {field.dtype}, {size}{where}"


def _advice(domain: Domain, on_cells: bool) -> str:
    scheme, reason = advise(domain, on_cells)
    ran = report.method(domain, scheme, on_cells)
    choice = f"the default, {ran}" if scheme == DEFAULT else f"--method {scheme}"
    return f"for {'cell' if on_cells else 'point'} values, use {choice}: {reason}"
