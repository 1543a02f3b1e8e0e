"""`tpgrad info`."""

from __future__ import annotations

import contextlib
from argparse import Namespace

import numpy as np

from tpgrad.cli import report
from tpgrad.cli.report import say
from tpgrad.errors import TpgradError
from tpgrad.io.boundary import Boundary
from tpgrad.io.fields import Fields
from tpgrad.io.geometry import by_faces, stored_geometry
from tpgrad.io.patches import finite_volumes
from tpgrad.io.readers import open_series
from tpgrad.recovery.advice import DEFAULT, advise
from tpgrad.recovery.survey import Survey
from tpgrad.tensor.smoothness import smoothness


def run(arguments: Namespace) -> None:
    """Describe the last step of a file."""
    series = open_series(arguments.input)
    dataset = series.step(series.index("last"))
    is_fv = finite_volumes(dataset) is not None and any(f.on_cells for f in Fields(dataset).all)
    view = Survey(by_faces(dataset) if is_fv else stored_geometry(dataset)).view()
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
    with contextlib.suppress(TpgradError):  # a closed shell has none
        boundary = Boundary(dataset, [], is_fv)
        counts = zip(boundary.names, np.bincount(boundary.numbers).tolist(), strict=True)
        say("Patches", ", ".join(f"{name} ({report.counted(n, 'face')})" for name, n in counts))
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
