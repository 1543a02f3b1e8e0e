"""Choose between a picture and a chart, and save or show it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

from tpgrad.adapters.datasets import Dataset
from tpgrad.api import inputs
from tpgrad.api.datasets import one_step
from tpgrad.api.walls import walls
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import open_series
from tpgrad.plotting import backend, charts, curves, figure, panels, subject
from tpgrad.plotting.charts import Chart
from tpgrad.plotting.panels import Content
from tpgrad.plotting.subject import WALL_QUANTITIES, Subject


class Request(NamedTuple):
    """The arguments of `plot`. `options` are those of `recover` and `wall` that were given."""

    field: str | None
    component: str | None
    compare: bool
    error: bool
    arrows: bool
    line: object
    history: bool
    time: int | str | None
    options: dict[str, Any]

    @property
    def weighs_flux(self) -> bool:
        """Whether a coefficient is given for a flux, and not for the error's norm."""
        is_estimated = self.error or self.options.get("estimate")
        return "coefficient" in self.options and not (is_estimated or self.component)

    @property
    def is_on_walls(self) -> bool:
        """Along a line, the flux is that inside the mesh."""
        is_implied = self.line is None and (self.component in WALL_QUANTITIES or self.weighs_flux)
        return is_implied or self.history or bool({"patch", "pressure"} & {*self.options})


def show(mesh: Any, request: Request, picture: Path | None, is_shown: bool) -> Any:
    """Do what `plot` says."""
    may_be_curve = request.is_on_walls or request.line is not None
    backend.check_name(picture, charts.ENDINGS if may_be_curve else [".png"])
    if is_shown and not picture:
        backend.check_screen()
    is_vector_image = picture is not None and picture.suffix.lower() != ".png"
    # A program that asks for the plotter of a wall adds to it with PyVista's calls.
    content, moment = choose(mesh, request, wants_curves=is_shown or is_vector_image)
    if isinstance(content, Chart):
        return _show_chart(content, moment, picture, is_shown)
    backend.check_name(picture, [".png"])
    if picture or is_shown:
        backend.check_opengl()
    with backend.quiet():
        plotter = figure.draw(content, moment, off_screen=picture is not None)
        if picture:
            backend.save(plotter, picture)
    if not is_shown:
        return plotter
    return plotter.close() if picture else plotter.show()  # in a notebook, PyVista's own widget


def choose(mesh: Any, request: Request, wants_curves: bool = True) -> tuple[Content | Chart, str]:
    """What is to be drawn, and its time in words."""
    options, component = request.options, request.component
    dataset, moment = _step(mesh, request.field, None if request.history else request.time)
    field = subject.field_of(dataset, request.field, options)
    if not request.is_on_walls:
        component = "flux" if request.weighs_flux else component
        found = Subject(dataset, field, component, request.error, options)
        if request.line is None:
            return panels.of_result(found, request.compare, request.error, request.arrows), moment
        return curves.along_line(found, request.line, request.compare, request.error), moment
    if request.compare or request.error or request.line is not None:
        raise TpgradError("a wall quantity has no raw form, error indicator or line; show it alone")
    chosen = subject.wall_options(field, options)
    if request.history:
        if not isinstance(mesh, str | os.PathLike):
            raise TpgradError("a history needs all time steps; pass the file's path")
        time = "all" if request.time is None else request.time
        return curves.over_time(Path(mesh), field, component, chosen, time), ""
    faces = walls(dataset, chosen)
    kind = subject.wall_quantity(field, component, list(faces.columns))
    chart = curves.along_walls(faces, field.name, kind, chosen.axis) if wants_curves else None
    return chart or panels.of_walls(faces, field.name, kind), moment


def _step(mesh: Any, field: str | None, time: int | str | None) -> tuple[Dataset, str]:
    if not isinstance(mesh, str | os.PathLike):
        return inputs.dataset(one_step(mesh, field, time)), ""
    series = open_series(Path(mesh))
    index = series.pick("last" if time is None else time, [field] if field else [])
    is_timed = len(series) > 1 or series.time(index) != 0
    return series.step(index), f"t = {series.time(index):g}" * is_timed


def _show_chart(chart: Chart, moment: str, picture: Path | None, is_shown: bool) -> Any:
    drawn = charts.draw(chart, moment, in_window=not picture)
    if picture:
        charts.save(drawn, picture)
    elif is_shown:
        from matplotlib import pyplot

        pyplot.show()
    return None if is_shown else drawn
