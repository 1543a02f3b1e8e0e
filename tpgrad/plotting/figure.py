"""Lay out a figure: its panels, their titles and colour bars, and the camera."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pyvista

from tpgrad.plotting import colours, scene
from tpgrad.plotting.panels import ARROWS, Content

# VTK's own fonts have no ∇ or ∂.
FONT = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))
# In pixels: the room for a title above the mesh, for a colour bar below it, and at its sides.
TOP, BOTTOM, SIDE = 56, 120, 30


def draw(content: Content, arrows: bool, off_screen: bool) -> Any:
    """A `Plotter` with one view for each panel, side by side, or stacked if the mesh is wide."""
    view, count = scene.arrange(content.mesh), len(content.panels)
    seen = np.vstack([view.surface.points, view.outline.points.reshape(-1, 3)]) @ view.camera.T
    centre, extent = (seen.min(axis=0) + seen.max(axis=0)) / 2, np.ptp(seen, axis=0)
    stacked = count == 1 or extent[0] > 2.2 * extent[1]
    room = np.array([1100, 720] if stacked else [1500 / count - 2 * SIDE, 640])
    pixel = (extent[:2] / room).max()
    width, height = np.maximum(extent[:2] / pixel, [440, 40]) + np.array([2 * SIDE, TOP + BOTTOM])
    shape = (count, 1) if stacked else (1, count)
    plotter: Any = pyvista.Plotter(
        shape=shape,
        window_size=[int(width) * shape[1], int(height) * shape[0]],
        off_screen=off_screen or None,
        border=False,
    )
    plotter.set_background("white")
    # The last panel of a quantity sets its scale, so the raw gradient takes the recovered one's.
    scales = {
        p.quantity: colours.scale_for(view.surface, p.title, p.on_cells) for p in content.panels
    }
    for index, panel in enumerate(content.panels):
        plotter.subplot(*np.unravel_index(index, shape))
        scale = scales[panel.quantity]
        actor = plotter.add_mesh(
            view.surface.copy(deep=False),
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
        if arrows and not panel.on_cells and ARROWS in view.surface.point_data:
            _add_arrows(plotter, view, scale)
        clipped = (
            ""
            if scale.peak is None or panel.on_cells
            else f"   (peak {scale.peak:.3g}, off the scale)"
        )
        _add_text(plotter, panel.title, 1 - TOP / 2 / height, 24)
        _add_text(plotter, panel.quantity + clipped, (BOTTOM - 36) / height, 20)
        _add_colour_bar(plotter, actor, scale, width, height)
        if not view.is_flat:
            plotter.add_axes(
                color="#333333", viewport=(0, BOTTOM / height - 0.04, 0.16, BOTTOM / height + 0.14)
            )
        focus = (centre - np.array([0, (BOTTOM - TOP) / 2 * pixel, 0])) @ view.camera
        plotter.enable_parallel_projection()
        plotter.camera_position = [focus + 2 * extent.max() * view.camera[2], focus, view.camera[1]]
        plotter.camera.parallel_scale = height * pixel / 2
        plotter.reset_camera_clipping_range()
    plotter.link_views()
    return plotter


def _add_arrows(plotter: Any, view: scene.Scene, scale: colours.Scale) -> None:
    if (glyphs := scene.arrows(view)) is not None:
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


def _add_text(plotter: Any, text: str, height: float, size: int) -> None:
    # VTK reads | as a column break, and text between two $ as TeX.
    text = text.replace("|", "∣").replace("$", "＄")
    actor = plotter.add_text(
        text, position=(0.5, height), viewport=True, font_file=FONT, color="black"
    )
    style = actor.GetTextProperty()
    style.SetFontSize(size)
    style.SetJustificationToCentered()
    style.SetVerticalJustificationToCentered()


def _add_colour_bar(
    plotter: Any, actor: Any, scale: colours.Scale, width: float, height: float
) -> None:
    from matplotlib.ticker import MaxNLocator
    from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor

    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(scale.low, scale.high)
    ticks = ticks[(ticks >= scale.low) & (ticks <= scale.high)]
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
    bar.SetCustomLabels(pyvista.convert_array(ticks + 0.0))
    bar.SetLabelFormat("{:.6g}" if "{" in bar.GetLabelFormat() else "%.6g")
    style = bar.GetLabelTextProperty()
    style.ShallowCopy(pyvista.TextProperty(color="black", font_file=FONT))
    style.SetFontSize(17)
    plotter.add_actor(bar, reset_camera=False)
