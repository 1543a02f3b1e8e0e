"""Lay out a figure: its panels, their titles and colour bars, and the camera."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
import pyvista

from tpgrad.arrays import Array
from tpgrad.jobs.peaks import Peak, peak_of
from tpgrad.plotting import colours, labels, scene
from tpgrad.plotting.arrows import arrows
from tpgrad.plotting.colours import Scale
from tpgrad.plotting.panels import Content, Panel
from tpgrad.plotting.scene import Scene
from tpgrad.plotting.subject import CELL

# In pixels: the room for a title above the mesh, for coordinates and a colour bar below it, and
# for coordinates at its sides.
TOP, BOTTOM, SIDE = 56, 195, 90


class _Drawn(NamedTuple):
    """A panel's surface in one scene, and the peak of its values."""

    surface: Any
    peak: Peak | None
    is_of_all: bool = True  # whether no other cell can have a higher one


def draw(content: Content, moment: str, off_screen: bool) -> Any:
    """A `Plotter` with a view of each panel in each scene: side by side, or stacked if wide."""
    panels = content.panels
    stored = [panel for panel in panels if not panel.apart]
    scenes = scene.arrange(content.mesh, stored[0], content.across)
    extents = np.array([np.ptp(own.box, axis=0)[:2] for own in scenes])
    count = len(scenes) * len(panels)
    is_wide = (extents[:, 0] > 2.2 * extents[:, 1]).all()
    columns = 1 if is_wide else len(panels) if len(panels) > 1 else len(scenes)
    room = np.array([1100, 720] if columns == 1 else [1620 / columns - 2 * SIDE, 640])
    pixels = (extents / room).max(axis=1)
    inner = np.maximum((extents / pixels[:, None]).max(axis=0), [360, 40])
    size = inner + np.array([2 * SIDE, TOP + BOTTOM])
    shape = count // columns, columns
    plotter: Any = pyvista.Plotter(
        shape=shape,
        window_size=[int(size[0]) * columns, int(size[1]) * shape[0]],
        off_screen=off_screen or None,
        border=False,
    )
    plotter.set_background("white")
    # The whole takes the scale of its close-up, and the raw gradient that of the recovered one.
    scales = [
        {p.quantity: colours.scale_for(own.surface, p.title, p.on_cells) for p in stored}
        for own in (scenes[-1] if view.frame else view for view in scenes)
    ]
    drawn = [_in_scenes(content.mesh, panel, scenes) for panel in panels]
    for index, (row, column) in enumerate(
        itertools.product(range(len(scenes)), range(len(panels)))
    ):
        plotter.subplot(*divmod(index, columns))
        view, panel, own = scenes[row], panels[column], drawn[column][row]
        _add_surface(plotter, view, own.surface, panel, scale := scales[row][panel.quantity], size)
        _add_words(plotter, view, own, panel, scale, moment, size)
        labels.add_coordinates(plotter, view, pixels[row])
        _aim(plotter, view, pixels[row], size[1])
    together = len(panels) if scenes[0].frame else count
    for first in range(0, count, together):
        plotter.link_views(list(range(first, first + together)))
    return plotter


def _in_scenes(mesh: Any, panel: Panel, scenes: list[Scene]) -> list[_Drawn]:
    if not panel.apart:
        peak = peak_of(mesh, panel.title, panel.on_cells)
        return [_Drawn(view.surface, peak) for view in scenes]
    drawn = []
    for view in scenes:
        own = panel.apart(np.unique((scenes[0] if view.is_flat else view).surface.cell_data[CELL]))
        peak = peak_of(own, panel.title, panel.on_cells)
        drawn.append(_Drawn(view.cut(own), peak, own.n_cells == mesh.n_cells))
    return drawn


def _add_surface(
    plotter: Any, view: Scene, surface: Any, panel: Panel, scale: Scale, size: Array
) -> None:
    actor = plotter.add_mesh(
        surface.copy(deep=False),
        scalars=panel.title,
        cmap=scale.colour_map,
        clim=(scale.low, scale.high),
        nan_color="lightgrey",
        show_scalar_bar=False,
        line_width=12,
        lighting=not view.is_flat,
        ambient=0.0 if view.is_flat else 0.6,
        diffuse=1.0 if view.is_flat else 0.45,
    )
    if view.outline.n_cells:
        plotter.add_mesh(view.outline, color="#333333", line_width=1.5)
    if view.frame:
        plotter.add_mesh(view.frame, color=labels.RED, line_width=2, lighting=False)
    if panel.arrows and view.has_arrows:
        _add_arrows(plotter, view, scale)
    _add_colour_bar(plotter, actor, scale, *size)


def _add_words(
    plotter: Any, view: Scene, drawn: _Drawn, panel: Panel, scale: Scale, moment: str, size: Array
) -> None:
    width, height = size
    title = ", ".join(filter(None, [panel.title, view.caption, moment]))
    labels.add_text(plotter, title, 1 - TOP / 2 / height, 24, width)
    legend = panel.quantity + f"; arrows of {panel.arrows}" * bool(panel.arrows and view.has_arrows)
    labels.add_text(plotter, legend, 82 / height, 19, width)
    if not (peak := drawn.peak):
        return
    if (scale.is_constant and view.is_flat and not panel.apart) or not peak.value:
        remark = "the same everywhere" if drawn.is_of_all else "0 in all cells in view"
    else:
        labels.add_ring(plotter, view, np.array(peak.place))
        remark = f"◯ peak{' in view' * (not drawn.is_of_all)} {peak.value:.4g} at {peak.where(4)}"
        remark += ", off the scale" * bool(abs(peak.value) > 1.02 * max(-scale.low, scale.high))
    labels.add_text(plotter, remark, 110 / height, 17, width)


def _aim(plotter: Any, view: Scene, pixel: float, height: float) -> None:
    """Point the camera, so that a pixel has this size and the texts are left their room."""
    box = view.box
    focus = (box.mean(axis=0) - np.array([0, (BOTTOM - TOP) / 2 * pixel, 0])) @ view.camera
    plotter.enable_parallel_projection()
    place = focus + 2 * np.ptp(box, axis=0).max() * view.camera[2]
    plotter.camera_position = [place, focus, view.camera[1]]
    plotter.camera.parallel_scale = height * pixel / 2
    plotter.reset_camera_clipping_range()


def _add_arrows(plotter: Any, view: Scene, scale: Scale) -> None:
    if (glyphs := arrows(view)) is not None:
        # White is lost on the top of the colour map, and black on the rest.
        glyphs["dark"] = (glyphs["magnitude"] > 0.3 * scale.low + 0.7 * scale.high).astype(float)
        plotter.add_mesh(
            glyphs,
            scalars="dark",
            cmap=["white", "#222222"],
            clim=(0, 1),
            lighting=False,
            show_scalar_bar=False,
        )


def _add_colour_bar(plotter: Any, actor: Any, scale: Scale, width: float, height: float) -> None:
    from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor

    ticks = labels.round_numbers(scale.low, scale.high, 6)
    bar, length = vtkScalarBarActor(), min(0.8, 520 / width)
    bar.SetLookupTable(actor.mapper.lookup_table)
    bar.SetOrientationToHorizontal()
    bar.SetTextPositionToPrecedeScalarBar()
    bar.SetPosition((1 - length) / 2, 16 / height)
    bar.SetPosition2(length, 46 / height)
    bar.SetBarRatio(0.42)
    bar.SetMaximumNumberOfColors(256)
    bar.UnconstrainedFontSizeOn()
    bar.SetUseCustomLabels(True)
    bar.SetCustomLabels(pyvista.convert_array(ticks))
    bar.SetLabelFormat("{:.6g}" if "{" in bar.GetLabelFormat() else "%.6g")
    style = bar.GetLabelTextProperty()
    style.ShallowCopy(pyvista.TextProperty(color="black", font_file=labels.FONT))
    style.SetFontSize(17)
    plotter.add_actor(bar, reset_camera=False)
