"""What a picture shows: for each panel a title and the values to colour by."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyvista

from tpgrad.adapters import geometry
from tpgrad.api.walls import WallResults
from tpgrad.arrays import Array, as_table, norm
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.view import View
from tpgrad.plotting.subject import RESULT, Subject

ARROWS = "arrows"
# On a mesh with hanging nodes, the point array that is 0 on the true boundary and 1 elsewhere.
INNER = "inner"


class Panel(NamedTuple):
    """One view of the mesh. Panels with the same `quantity` share their colour scale.

    Raw values jump from cell to cell, and so lie on a mesh of their own. `apart` makes that for
    some of the stored cells, as only those in view are needed.
    """

    title: str
    quantity: str
    on_cells: bool
    apart: Callable[[Array], Any] | None = None
    arrows: str = ""  # what the array `ARROWS` is, if it belongs here


class Content(NamedTuple):
    """A mesh with an array named by each panel's title, and one named `ARROWS` if there are any."""

    mesh: Any
    panels: list[Panel]
    across: Array | None = None  # its normal, if it is one cell thick and flat


def of_result(subject: Subject, compare: bool, error: bool, arrows: bool) -> Content:
    """The raw result with `compare`, the recovered one, and with `error` the indicator."""
    mesh, shown, name, panels = (
        subject.whole.copy(deep=False),
        subject.shown,
        subject.field.name,
        [],
    )

    def coloured(mesh: Any, title: str, on_cells: bool) -> Any:
        data = mesh.cell_data if on_cells else mesh.point_data
        data[title] = shown.of(data[RESULT])
        return mesh

    if compare:
        title, on_cells = subject.raw_title, subject.field.on_cells
        panels.append(
            Panel(
                title,
                shown.label,
                on_cells,
                lambda own: coloured(subject.raw(own), title, on_cells),
            )
        )
    if compare or not error:
        panel = Panel(f"Recovered {subject.what}", shown.label, subject.on_cells)
        coloured(mesh, panel.title, panel.on_cells)
        if arrows and subject.is_of_scalar and shown.column is None and not panel.on_cells:
            mesh.point_data[ARROWS] = mesh.point_data[RESULT]
            panel = panel._replace(arrows=f"∇{name}" if shown.kind == "gradient" else shown.kind)
        panels.append(panel)
    (mesh.cell_data if subject.on_cells else mesh.point_data).remove(RESULT)
    if error:
        panels.append(Panel("Error indicator", f"estimated error in ∇{name}", True))
        mesh.cell_data[panels[-1].title] = subject.indicator
    view, across = Survey(geometry.stored_geometry(subject.dataset)).view(), None
    if (inner := _inner_points(view)) is not None:
        mesh.point_data[INNER] = inner
    if (layer := view.geometry.layer) and len(layer.axes) == 2:
        across = np.cross(*layer.axes)
    return Content(subject.solid(mesh), panels, across)


def of_walls(found: WallResults, name: str, kind: str) -> Content:
    """The result `kind` of the field `name`, on the faces."""
    mesh, values = pyvista.wrap(found.surface), as_table(found.array(f"{name}_{kind}"))
    title = f"Wall {kind.replace('_', ' ')}"
    mesh.cell_data[title] = values[:, 0] if values.shape[1] == 1 else norm(values)
    label = f"{'magnitude of ' * (values.shape[1] > 1)}{name}_{kind}"
    return Content(mesh, [Panel(title, label, True)])


def _inner_points(view: View) -> Array | None:
    """The array `INNER`, if there are hanging nodes. A thin mesh is seen as its layer."""
    whole = view.geometry
    if whole.grid:
        return None
    layer = whole.layer
    if not (hanging := (layer.mesh if layer else whole.mesh).flattened.hanging):
        return None
    inner = np.empty(whole.size)
    inner[layer.sides.T if layer else slice(None)] = ~hanging.on_boundary
    return view.nodes.scatter(inner, fill=0)
