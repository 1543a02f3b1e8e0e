"""What a picture shows: for each panel a title and the values to colour by."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
import pyvista

from tpgrad.adapters import datasets, geometry, meanings, patches
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import Field, Fields
from tpgrad.api.options import Options, names
from tpgrad.api.recoverer import Recoverer
from tpgrad.api.tasks import require_results, tasks_of
from tpgrad.api.wall_inputs import WallOptions
from tpgrad.api.walls import walls
from tpgrad.arrays import Array, as_table, norm
from tpgrad.errors import TpgradError, unknown
from tpgrad.mesh.mesh import Mesh
from tpgrad.mesh.survey import Stored, Survey
from tpgrad.quantities.table import DERIVED, QUANTITIES

ARROWS = "arrows"
# On a mesh with hanging nodes, the point array that is 0 on the true boundary and 1 elsewhere.
INNER = "inner"
WALL_QUANTITIES = "flux", "shear", "traction", "normal_gradient"


class Panel(NamedTuple):
    """One view of the mesh. Panels with the same `quantity` share their colour scale."""

    title: str
    quantity: str
    on_cells: bool


class Content(NamedTuple):
    """A mesh with an array named by each panel's title, and one named `ARROWS` if there are any."""

    mesh: Any
    panels: list[Panel]


class _Shown(NamedTuple):
    """One component of a result, or with no `column` its magnitude."""

    kind: str
    column: int | None
    label: str

    def of(self, rows: Array) -> Array:
        return norm(rows) if self.column is None else rows[:, self.column]


def choose(
    dataset: Dataset,
    name: str | None,
    component: str | None,
    compare: bool,
    error: bool,
    options: dict[str, Any],
) -> Content:
    """Recover what is missing, and lay out the panels."""
    is_fv = patches.finite_volumes(dataset) is not None
    field = _field(
        Fields(dataset),
        name,
        options.get("source", "cells" * (is_fv or "gauss" in options)) == "cells",
        options,
    )
    of_flux = "coefficient" in options and not (error or options.get("estimate"))
    if component in WALL_QUANTITIES or "patch" in options or of_flux:
        if compare or error:
            raise TpgradError("a wall quantity has no raw form or error indicator; show it alone")
        return _on_walls(dataset, field, component, options)
    if component is None and "young" in options:
        component = "von_mises"
    if options.get("gauss") and field.on_cells:
        field = field._replace(
            components=tasks_of(dataset, Options(field.name, gauss=options["gauss"]))[0].components
        )
    shown = _shown(field, component)
    needed = {f"{field.name}_{kind}" for kind in [shown.kind, *["error"] * error]}
    given, wanted = dataset, dict[str, Any](overwrite=True)
    if shown.kind != "gradient":
        wanted["derive"] = shown.kind
    if options or not needed <= {other.name for other in Fields(dataset).all}:
        dataset = Recoverer(Options(field.name, **{"estimate": error, **options, **wanted}))(
            dataset
        )
    fields, mesh = Fields(dataset), _bare_mesh(dataset)
    recovered = fields.find(f"{field.name}_{shown.kind}", options.get("at") == "cells")
    values, panels = as_table(fields.values(recovered)), []

    def add(title: str, quantity: str, values: Array, on_cells: bool) -> None:
        (mesh.cell_data if on_cells else mesh.point_data)[title] = values
        panels.append(Panel(title, quantity, on_cells))

    what = "stress" if QUANTITIES[shown.kind].is_elastic else shown.kind.replace("_", " ")
    if compare:
        if field.on_cells:
            raise TpgradError(f"{field.name!r} is constant in each cell, so it has no raw gradient")
        in_cells: dict[str, Any] = options | wanted | {"at": "cells", "estimate": False}
        in_cells |= {"coefficient": None, "mark": None}
        raw = Fields(Recoverer(Options(field.name, **in_cells), raw=True)(given))
        rows = as_table(raw.values(raw.find(recovered.name, on_cells=True)))
        add(f"Raw cell {what}", shown.label, shown.of(rows), True)
    if compare or not error:
        add(f"Recovered {what}", shown.label, shown.of(values), recovered.on_cells)
    if error:
        indicator = fields.values(fields.find(f"{field.name}_error"))
        add("Error indicator", f"estimated error in ∇{field.name}", indicator, True)
    if field.components == 1 and component is None and not recovered.on_cells:
        mesh.point_data[ARROWS] = values
    stored = geometry.stored_geometry(dataset)
    if isinstance(cells := stored.cells, Mesh):
        if (inner := _inner_points(stored)) is not None:
            mesh.point_data[INNER] = inner
        if cells.cell_count < mesh.n_cells:
            mesh = mesh.extract_cells(cells.cell_ids)  # without boundary markers and blanked cells
    return Content(mesh, panels)


def _on_walls(dataset: Dataset, field: Field, kind: str | None, options: dict[str, Any]) -> Content:
    shared = {"coefficient", "source", "axis", "young", "poisson", "plane"}
    if others := sorted(set(options) - shared - {"patch"}):
        raise TpgradError(f"a wall quantity takes no {others[0]}; leave it out")
    given = {name: value for name, value in options.items() if name in shared}
    chosen = WallOptions([field.name], names(options.get("patch"), "patch"), **given)
    mesh = pyvista.wrap(walls(dataset, chosen).surface)
    present = [own for own in WALL_QUANTITIES if f"{field.name}_{own}" in mesh.cell_data]
    if (kind := kind or present[0]) not in present:
        raise unknown(f"wall quantity of {field.name!r}", kind, present)
    values = as_table(mesh.cell_data[f"{field.name}_{kind}"])
    title = f"Wall {kind.replace('_', ' ')}"
    mesh.cell_data[title] = values[:, 0] if values.shape[1] == 1 else norm(values)
    label = f"{'magnitude of ' * (values.shape[1] > 1)}{field.name}_{kind}"
    return Content(mesh, [Panel(title, label, True)])


def _field(fields: Fields, name: str | None, on_cells: bool, options: dict[str, Any]) -> Field:
    names = {field.name for field in fields.all}
    if name is not None:
        base = name.removesuffix("_gradient")
        return fields.find(base if base in names else name, on_cells)
    require_results(fields)
    candidates = fields.defaults(on_cells=on_cells, gauss=bool(options.get("gauss")))
    if "young" in options:
        vectors = [field for field in candidates if field.components in (2, 3)] or candidates
        return min(vectors, key=lambda field: not meanings.is_displacement(field.name))

    def rank(field: Field) -> tuple[bool, bool, int]:
        values = as_table(fields.values(field))
        varies = (np.fmax.reduce(values) > np.fmin.reduce(values)).any()
        return not varies, f"{field.name}_gradient" not in names, meanings.prominence(field.name)

    return min(candidates, key=rank)


def _shown(field: Field, component: str | None) -> _Shown:
    """A derivative by its directions, or a derived quantity by its name and that of a component."""
    if component is None:
        return _Shown("gradient", None, f"magnitude of ∇{field.name}")
    count, choices = field.components, {}
    rows = [""] if count == 1 else "xyz" if count <= 3 else range(count)
    for column, (row, direction) in enumerate(itertools.product(rows, "xyz")):
        part = field.name if row == "" else f"{field.name}_{row}"
        choices[f"{row}{direction}"] = _Shown("gradient", column, f"∂{part} / ∂{direction}")
    for kind, quantity in DERIVED.items():
        if count not in (2, 3, 4, 6, 9) or not {"vector", "displacement"} & set(quantity.formulas):
            continue
        labels = quantity.component_names(count if "tensor" in quantity.formulas else 3)
        for column, label in enumerate(labels):
            if len(labels) == 1:
                choices[kind] = _Shown(kind, 0, f"{kind} of {field.name}")
            else:
                ending = label.partition(" ")[2] or label[-2:]
                title = f"{kind} of {field.name}, {ending} component"
                choices[f"{kind}_{ending}"] = _Shown(kind, column, title)
    if str(component).lower() not in choices:
        raise unknown("component", component, choices)
    return choices[str(component).lower()]


def _inner_points(stored: Stored) -> Array | None:
    """The array `INNER`, if there are hanging nodes. A thin mesh is seen as its layer."""
    view = Survey(stored).view()
    whole = view.geometry
    if whole.grid:
        return None
    layer = whole.layer
    if not (hanging := (layer.mesh if layer else whole.mesh).flattened.hanging):
        return None
    inner = np.empty(whole.size)
    inner[layer.sides.T if layer else slice(None)] = ~hanging.on_boundary
    return view.nodes.scatter(inner, fill=0)


def _bare_mesh(dataset: Dataset) -> Any:
    """The geometry of all blocks as one data set, with points and cells in their order."""
    parts = [pyvista.wrap(datasets.bare(leaf)) for leaf in datasets.leaves(dataset)]
    return parts[0] if len(parts) == 1 else pyvista.MultiBlock(parts).combine()
