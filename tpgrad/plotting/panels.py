"""What a picture shows: for each panel a title and the values to colour by."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyvista
from vtkmodules.vtkFiltersGeneral import vtkCellDerivatives

from tpgrad.api.functions import derive
from tpgrad.api.options import Options
from tpgrad.api.recoverer import Recoverer
from tpgrad.arrays import Array, as_table, norm
from tpgrad.errors import TpgradError, unknown
from tpgrad.io import datasets, geometry
from tpgrad.io.datasets import Dataset
from tpgrad.io.fields import Field, Fields
from tpgrad.mesh.mesh import Mesh
from tpgrad.recovery.survey import Stored, Survey

ARROWS = "arrows"
# On a mesh with hanging nodes, the point array that is 0 on the true boundary and 1 elsewhere.
INNER = "inner"


class Panel(NamedTuple):
    """One view of the mesh. Panels with the same `quantity` share their colour scale."""

    title: str
    quantity: str
    on_cells: bool


class Content(NamedTuple):
    """A mesh with an array named by each panel's title, and one named `ARROWS` if there are any."""

    mesh: Any
    panels: list[Panel]


def choose(
    dataset: Dataset,
    name: str | None,
    component: str | None,
    compare: bool,
    error: bool,
    options: dict[str, Any],
) -> Content:
    """Recover what is missing, and lay out the panels."""
    field = _field(Fields(dataset), name, options.get("source") == "cells")
    present = {other.name for other in Fields(dataset).all}
    if options or not {f"{field.name}_gradient", *[f"{field.name}_error"] * error} <= present:
        options = {"estimate": error, "overwrite": True} | options
        dataset = Recoverer(Options(field.name, **options))(dataset)
    fields, mesh = Fields(dataset), _bare_mesh(dataset)
    recovered = fields.find(f"{field.name}_gradient", options.get("at") == "cells")
    gradient = as_table(fields.values(recovered))
    quantity, shown = _quantity(field, component)
    panels = []

    def add(title: str, quantity: str, values: Array, on_cells: bool) -> None:
        (mesh.cell_data if on_cells else mesh.point_data)[title] = values
        panels.append(Panel(title, quantity, on_cells))

    if compare:
        add("Raw cell gradient", quantity, shown(_raw(mesh, fields, field)), True)
    if compare or not error:
        add("Recovered gradient", quantity, shown(gradient), recovered.on_cells)
    if error:
        indicator = fields.values(fields.find(f"{field.name}_error"))
        add("Error indicator", f"estimated error in ∇{field.name}", indicator, True)
    if field.components == 1 and component is None and not recovered.on_cells:
        mesh.point_data[ARROWS] = gradient
    stored = geometry.stored_geometry(dataset)
    layout = stored.geometry
    if isinstance(layout, Mesh) and (inner := _inner_points(stored)) is not None:
        mesh.point_data[INNER] = inner
    if isinstance(layout, Mesh) and len(layout.cell_ids) < mesh.n_cells:
        mesh = mesh.extract_cells(layout.cell_ids)  # without boundary markers and blanked cells
    return Content(mesh, panels)


def _field(fields: Fields, name: str | None, on_cells: bool) -> Field:
    names = {field.name for field in fields.all}
    if name is not None:
        base = name.removesuffix("_gradient")
        return fields.find(base if base in names else name, on_cells)
    candidates = fields.defaults(on_cells=on_cells)
    return min(candidates, key=lambda field: f"{field.name}_gradient" not in names)


def _quantity(field: Field, component: str | None) -> tuple[str, Callable[[Array], Array]]:
    """The colour bar's label, and the way from rows of the gradient to the values to show."""
    if component is None:
        return f"magnitude of ∇{field.name}", norm
    count = field.components
    rows = [""] if count == 1 else "xyz" if count <= 3 else range(count)
    columns = [f"{row}{direction}" for row in rows for direction in "xyz"]
    others = ["divergence", "q_criterion", "curl_x", "curl_y", "curl_z"] * (count in (2, 3))
    if (component := str(component).lower()) in columns:
        part = f"{field.name}_{component[:-1]}" if component[:-1] else field.name
        return f"∂{part} / ∂{component[-1]}", lambda rows: rows[:, columns.index(component)]
    if component not in others:
        raise unknown("component", component, columns + others)
    if component.startswith("curl"):
        axis = "xyz".index(component[-1])
        label = f"curl of {field.name}, {component[-1]} component"
        return label, lambda rows: derive(rows.reshape(-1, 3, 3), "curl")[:, axis]
    return f"{component} of {field.name}", lambda rows: derive(rows.reshape(-1, 3, 3), component)


def _inner_points(stored: Stored) -> Array | None:
    """The array `INNER`, if there are hanging nodes. A thin mesh is seen as its layer."""
    view = Survey(stored).view()
    domain = view.domain
    within = domain.layer[1].domain if not domain.grid and domain.layer else domain
    if within.grid or not (hanging := within.mesh.flattened.hanging):
        return None
    inner = 1.0 - hanging.on_boundary
    return view.nodes.scatter(inner if within is domain else domain.from_layer(inner), fill=0)


def _bare_mesh(dataset: Dataset) -> Any:
    """The geometry of all blocks as one data set, with points and cells in their order."""
    parts = []
    for leaf in datasets.leaves(dataset):
        bare = leaf.NewInstance()
        bare.CopyStructure(leaf)
        parts.append(pyvista.wrap(bare))
        parts[-1].clear_data()
    return parts[0] if len(parts) == 1 else pyvista.MultiBlock(parts).combine()


def _raw(mesh: Any, fields: Fields, field: Field) -> Array:
    """The gradient of the interpolant at each cell's centre, as VTK's cells define it."""
    if field.on_cells:
        raise TpgradError(f"{field.name!r} is constant in each cell, so it has no raw gradient")
    # VTK's pixels have the right derivatives only in the xy-plane, so they go in as quads.
    cells = (
        mesh.cast_to_structured_grid() if hasattr(mesh, "cast_to_structured_grid") else mesh.copy()
    )
    columns = []
    for values in as_table(fields.values(field)).T:
        cells.point_data.set_scalars(values.astype(float), "values")
        derivatives = vtkCellDerivatives()
        derivatives.SetTensorModeToPassTensors()
        derivatives.SetInputData(cells)
        derivatives.Update()
        columns.append(datasets.to_numpy(derivatives.GetOutput().GetCellData().GetVectors()).copy())
    return np.hstack(columns + [np.zeros_like(columns[0])] * (len(columns) == 2))
