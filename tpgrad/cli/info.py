"""`tpgrad info`."""

from __future__ import annotations

from argparse import Namespace

from tpgrad.cli import report
from tpgrad.cli.report import say
from tpgrad.io.fields import Fields
from tpgrad.io.geometry import stored_geometry
from tpgrad.io.readers import open_series
from tpgrad.recovery.advice import DEFAULT, advise
from tpgrad.recovery.survey import Survey
from tpgrad.tensor.smoothness import smoothness


def run(arguments: Namespace) -> None:
    """Describe the last step of a file."""
    series = open_series(arguments.input)
    dataset = series.step(series.index("last"))
    view = Survey(stored_geometry(dataset)).view()
    say("File", f"{series.path}: {report.contents(dataset)}")
    say("Mesh", report.structure(view))
    if len(series) > 1:
        say("Time", f"{len(series)} steps, from {series.times[0]:g} to {series.times[-1]:g}")
    else:
        say("Time", "1 step")
    fields = Fields(dataset).all
    width = max((len(field.name) for field in fields), default=0)
    for index, field in enumerate(fields):
        place = "on cells " if field.on_cells else "on points"
        kind = f"{place}  {field.dtype}, {report.counted(field.components, 'component')}"
        say("" if index else "Fields", f"{field.name:<{width}}  {kind}")
    if not fields:
        say("Fields", "none")
    if grid := view.domain.grid:
        measured = smoothness(grid)
        say(
            "Spacing",
            f"the mesh condition is {'met' if measured.is_met else 'not met'}: neighbouring cells "
            f"differ by up to {measured.jump:.0%} of the largest (C = {measured.constant:.1f}), "
            f"and leave a steady grading by up to {measured.roughness:.0%}",
        )
    places = sorted({field.on_cells for field in fields}) or [False]
    for on_cells in places:
        scheme, reason = advise(view.domain, on_cells)
        choice = f"{scheme.method}, the default" if scheme == DEFAULT else f"--method {scheme}"
        values = f"for {'cell' if on_cells else 'point'} values"
        say("Method" * (on_cells == places[0]), f"{values}, use {choice}: {reason}")
