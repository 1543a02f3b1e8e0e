"""The words in a picture: titles, coordinates along its edges, and a ring at the peak."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pyvista
from matplotlib.ticker import MaxNLocator

from tpgrad.arrays import Array, norm, unit
from tpgrad.plotting.scene import Scene

# VTK's own fonts have no ∇ or ∂.
FONT = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))
RED, GREY = "#e8462a", "#555555"
# In pixels: an axis's distance from the mesh, a tick's length, and the room for one tick's label.
GAP, TICK, SPACING = 8, 6, 95


def add_text(plotter: Any, text: str, height: float, size: int, width: float) -> None:
    """A centred line at this fraction of the `height`; smaller, if it would not fit the `width`."""
    actor = _text(plotter, text, int(min(size, 1.7 * width / len(text))), "black")
    actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
    actor.GetPositionCoordinate().SetValue(0.5, height)


def round_numbers(low: float, high: float, most: int) -> Array:
    """About that many, between the two."""
    ticks = MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], min_n_ticks=2).tick_values(low, high)
    slack = 1e-6 * (high - low)
    return np.asarray(ticks[(ticks >= low - slack) & (ticks <= high + slack)] + 0.0)


def add_ring(plotter: Any, view: Scene, place: Array) -> None:
    """It is pale if the place is hidden or not on the surface shown, and absent beyond the view."""
    place = place @ view.stretch
    (low, high), seen = view.box[:, :2], (view.camera @ place)[:2]
    if (np.abs(seen - (low + high) / 2) > 0.51 * (high - low).max()).any():
        return
    size, is_hidden = view.surface.length, False
    if not view.is_flat:
        ray = place + size * np.outer([0.02, 2], view.camera[2])
        nearest = view.surface.points[view.surface.find_closest_point(place)]
        is_behind = view.surface.find_cells_intersecting_line(*ray).size > 0
        is_hidden = is_behind or norm(nearest - place) > 0.05 * size
    _put(plotter, "◯", place, 26, RED).GetTextProperty().SetOpacity(0.45 if is_hidden else 1)


def add_coordinates(plotter: Any, view: Scene, pixel: float) -> None:
    """Ticks along the edges of the mesh's box that are lowest and furthest left on the screen."""
    axes, (low, high) = view.axes, view.bounds
    corners = np.array(list(itertools.product(*zip(low, high, strict=True)))) @ axes
    for along, start, end in zip(axes, low, high, strict=True):
        on_screen = view.camera[:2] @ along
        if (length := (end - start) * float(norm(on_screen)) / pixel) < 25:
            continue
        outwards = unit(on_screen[::-1] * [1, -1])
        outwards *= -np.sign(outwards @ [0.3, 1])
        step = pixel * outwards @ view.camera[:2]
        corner = corners[np.argmax(corners @ step)]
        base = corner - along * (corner @ along) + GAP * step
        # The coordinate grows along the direction whose largest component is positive.
        sign = np.sign(along[np.abs(along).argmax()])
        factor = sign * float(along @ view.stretch @ along)
        is_upright = abs(outwards[0]) > 0.9
        most = max(1, round(length / (60 if is_upright else SPACING)))
        ticks = round_numbers(
            min(start / factor, end / factor), max(start / factor, end / factor), most
        )
        places = base + np.outer(ticks * factor, along)
        strokes = [
            base + np.outer([start, end], along),
            *(p + np.outer([0, TICK], step) for p in places),
        ]
        plotter.add_mesh(
            pyvista.line_segments_from_points(np.vstack(strokes)), color=GREY, lighting=False
        )
        reach = 9 + 4.2 * max(map(len, map("{:.6g}".format, ticks)), default=1) * abs(outwards[0])
        for tick, place in zip(ticks, places, strict=True):
            _put(plotter, f"{tick:.6g}", place + (TICK + reach + 2) * step, 15, GREY)
        middle = base + along * (start + end) / 2 + (TICK + 2 * reach + 10) * step
        name = _put(plotter, _name(sign * along), middle, 17, "black")
        name.GetTextProperty().SetOrientation(90 * (is_upright and len(name.GetInput()) > 1))


def _name(direction: Array) -> str:
    """That of the coordinate along it: "y", or "0.6 x + 0.8 y"."""
    terms = [
        f"{part:.2g} {name}"
        for part, name in zip(direction, "xyz", strict=True)
        if abs(part) > 0.005
    ]
    return terms[0][-1] if len(terms) == 1 else " + ".join(terms).replace("+ -", "− ")


def _put(plotter: Any, text: str, place: Array, size: int, colour: str) -> Any:
    """Text that moves with a place in the mesh, and is never hidden."""
    actor = _text(plotter, text, size, colour)
    actor.GetPositionCoordinate().SetCoordinateSystemToWorld()
    actor.GetPositionCoordinate().SetValue(*place)
    return actor


def _text(plotter: Any, text: str, size: int, colour: str) -> Any:
    # VTK reads | as a column break, and text between two $ as TeX.
    text = text.replace("|", "∣").replace("$", "＄")
    actor = plotter.add_text(text, position=(0, 0), font_file=FONT, color=colour, render=False)
    style = actor.GetTextProperty()
    style.SetFontSize(size)
    style.SetJustificationToCentered()
    style.SetVerticalJustificationToCentered()
    return actor
