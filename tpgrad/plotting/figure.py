"""Lay out a figure: its panels, their titles and colour bars, and the camera."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pyvista

from tpgrad.arrays import Array
from tpgrad.plotting import colours, scene
from tpgrad.plotting.arrows import arrows
from tpgrad.plotting.colours import Scale
from tpgrad.plotting.panels import ARROWS, Content, Panel
from tpgrad.plotting.scene import Scene

# VTK's own fonts have no ∇ or ∂.
FONT = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))
# In pixels: the room for a title above the mesh, for a colour bar below it, and at its sides.
TOP, BOTTOM, SIDE = 56, 120, 30


def draw(content: Content, with_arrows: bool, off_screen: bool) -> Any:
    """A `Plotter` with a view of each panel in each scene: side by side, or stacked if wide."""
    panels = content.panels
    scenes = scene.arrange(
        content.mesh, next(p for p in panels[::-1] if p.quantity == panels[0].quantity)
    )
    extents = np.array([np.ptp(own.box, axis=0)[:2] for own in scenes])
    count = len(scenes) * len(panels)
    is_wide = (extents[:, 0] > 2.2 * extents[:, 1]).all()
    columns = 1 if is_wide else len(panels) if len(panels) > 1 else len(scenes)
    room = np.array([1100, 720] if columns == 1 else [1500 / columns - 2 * SIDE, 640])
    pixels = (extents / room).max(axis=1)
    inner = np.maximum((extents / pixels[:, None]).max(axis=0), [440, 40])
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
        {p.quantity: colours.scale_for(own.surface, p.title, p.on_cells) for p in panels}
        for own in (scenes[-1] if view.frame else view for view in scenes)
    ]
    for index, (view, panel) in enumerate(itertools.product(scenes, panels)):
        plotter.subplot(*divmod(index, columns))
        scale = scales[index // len(panels)][panel.quantity]
        _add_panel(plotter, view, panel, scale, size)
        if (
            with_arrows
            and view.has_arrows
            and not panel.on_cells
            and ARROWS in view.surface.point_data
        ):
            _add_arrows(plotter, view, scale)
        _aim(plotter, view, pixels[index // len(panels)], size[1])
    together = len(panels) if scenes[0].frame else count
    for first in range(0, count, together):
        plotter.link_views(list(range(first, first + together)))
    return plotter


def _add_panel(plotter: Any, view: Scene, panel: Panel, scale: Scale, size: Array) -> None:
    width, height = size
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
    if view.frame:
        plotter.add_mesh(view.frame, color="#e8462a", line_width=2, lighting=False)
    remark = "   (the same everywhere)" * scale.is_constant
    if scale.peak is not None and not panel.on_cells:
        remark = f"   (peak {scale.peak:.3g}, off the scale)"
    title = ", ".join(filter(None, [panel.title, view.caption]))
    _add_text(plotter, title, 1 - TOP / 2 / height, 24, width)
    _add_text(plotter, panel.quantity + remark, (BOTTOM - 36) / height, 20, width)
    _add_colour_bar(plotter, actor, scale, width, height)
    if not view.is_flat:
        corner = 0, BOTTOM / height - 0.04, 0.16, BOTTOM / height + 0.14
        plotter.add_axes(color="#333333", viewport=corner)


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


def _add_text(plotter: Any, text: str, height: float, size: int, width: float) -> None:
    # VTK reads | as a column break, and text between two $ as TeX.
    text = text.replace("|", "∣").replace("$", "＄")
    actor = plotter.add_text(
        text, position=(0.5, height), viewport=True, font_file=FONT, color="black"
    )
    style = actor.GetTextProperty()
    style.SetFontSize(int(min(size, 1.75 * width / len(text))))  # smaller, if it would not fit
    style.SetJustificationToCentered()
    style.SetVerticalJustificationToCentered()


def _add_colour_bar(plotter: Any, actor: Any, scale: Scale, width: float, height: float) -> None:
    from matplotlib.ticker import MaxNLocator
    from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor

    ticks = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3).tick_values(
        scale.low, scale.high
    )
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
