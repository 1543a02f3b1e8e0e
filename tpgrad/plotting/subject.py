"""What is drawn: a field, one result of it, and that result's values, recovered and raw."""

from __future__ import annotations

import itertools
import warnings
from functools import cached_property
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
from tpgrad.arrays import Array, as_table, norm
from tpgrad.errors import TpgradError, TpgradWarning, unknown
from tpgrad.mesh.mesh import Mesh
from tpgrad.pieces import plain
from tpgrad.plan.choice import needs_standard_cells
from tpgrad.quantities.table import DERIVED, QUANTITIES

# In the order in which they are the default. A fluid has a traction only if its pressure is given.
WALL_QUANTITIES = "flux", "traction", "shear", "normal_gradient"
# The arrays of a `Subject`'s meshes: all components of the result, and each cell's stored index.
RESULT, CELL = "result", "cell"


class Shown(NamedTuple):
    """One component of a result, or with no `column` its magnitude."""

    kind: str
    column: int | None
    label: str

    def of(self, rows: Array) -> Array:
        """From all its components."""
        table = as_table(np.asarray(rows))
        return norm(table) if self.column is None else table[:, self.column]


class Subject:
    """A `component` of a result of `field`, which is recovered with `options` if it is missing.

    With `error`, the error indicator is there too.
    """

    def __init__(
        self,
        dataset: Dataset,
        field: Field,
        component: str | None,
        error: bool,
        options: dict[str, Any],
    ) -> None:
        if component is None and "young" in options:
            component = "von_mises"
        if options.get("gauss") and field.on_cells:
            (task,) = tasks_of(dataset, Options(field.name, gauss=options["gauss"]))
            field = field._replace(components=task.components)
        self.field, self.shown = field, _shown(field, component)
        kind = self.shown.kind
        self.what = "stress" if QUANTITIES[kind].is_elastic else kind.replace("_", " ")
        self._given, self._name = dataset, f"{field.name}_{kind}"
        self._options = options | {"overwrite": True, "derive": [kind] * (kind != "gradient")}
        needed = {self._name, *[f"{field.name}_error"] * error}
        if options or not needed <= {other.name for other in Fields(dataset).all}:
            dataset = Recoverer(Options(field.name, **{"estimate": error, **self._options}))(
                dataset
            )
        self.dataset, self._arrays = dataset, Fields(dataset)
        self._result = self._arrays.find(self._name, options.get("at") == "cells")
        self.on_cells = self._result.on_cells
        # A cell's value has no gradient of its own, so the one at its centre stands in.
        self.raw_title = f"{'Cell' if field.on_cells else 'Raw'} {self.what}"

    @cached_property
    def whole(self) -> Any:
        """All stored points and cells as one data set, with `RESULT` and `CELL`."""
        mesh = _bare_mesh(self.dataset)
        data = mesh.cell_data if self.on_cells else mesh.point_data
        data[RESULT] = self._arrays.values(self._result)
        mesh.cell_data[CELL] = np.arange(mesh.n_cells)
        return mesh

    def solid(self, mesh: Any) -> Any:
        """A `mesh` with the cells of `whole`, without boundary markers and blanked cells."""
        cells = geometry.stored_geometry(self.dataset).cells
        if isinstance(cells, Mesh) and cells.cell_count < mesh.n_cells:
            return mesh.extract_cells(cells.cell_ids)
        return mesh

    @property
    def indicator(self) -> Array:
        """That of the error, in each stored cell."""
        return self._arrays.values(self._arrays.find(f"{self.field.name}_error"))

    @property
    def is_of_scalar(self) -> bool:
        """Whether the field is a scalar in its own right, and no component such as PIV's u."""
        others = [own.name for own in self._arrays.all]
        return self.field.components == 1 and not meanings.is_component(self.field.name, others)

    def raw(self, cells: Array) -> Any:
        """These stored cells, each on points of its own, with its own `RESULT` at them."""
        on_cells, given = self.field.on_cells, self._given
        options = self._options | {"estimate": False, "mark": None, "limit": None}
        options |= (
            {"at": "cells"} if on_cells else {"at": "points", "merge": False, "regions": None}
        )
        options |= {} if self.shown.kind == "flux" else {"coefficient": None}
        if not on_cells:
            parts = plain.cells_among(plain.plain_leaves(given), cells)
            if any(own.polyhedra for own in parts):
                raise needs_standard_cells("the raw gradient")
            given = plain.as_dataset((own.path, own.apart().as_leaf()) for own in parts)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TpgradWarning)  # the recovered result has had its notes
            arrays = Fields(Recoverer(Options(self.field.name, **options), raw=True)(given))
        mesh = _bare_mesh(arrays.dataset)
        data = mesh.cell_data if on_cells else mesh.point_data
        data[RESULT] = arrays.values(arrays.find(self._name, on_cells))
        return mesh.extract_cells(cells) if on_cells else mesh


def field_of(dataset: Dataset, name: str | None, options: dict[str, Any]) -> Field:
    """The one named, or else one that varies and means most."""
    fields, is_fv = Fields(dataset), patches.finite_volumes(dataset) is not None
    on_cells = options.get("source", "cells" * (is_fv or "gauss" in options)) == "cells"
    present = {field.name for field in fields.all}
    if name is not None:
        base = name.removesuffix("_gradient")
        return fields.find(base if base in present else name, on_cells)
    require_results(fields)
    candidates = fields.defaults(on_cells=on_cells, gauss=bool(options.get("gauss")))
    if "young" in options or "pressure" in options:
        vectors = [field for field in candidates if field.components in (2, 3)] or candidates
        is_solid = "young" in options
        return min(vectors, key=lambda field: meanings.is_displacement(field.name) != is_solid)

    def rank(field: Field) -> tuple[bool, bool, int]:
        values = as_table(fields.values(field))
        varies = (np.fmax.reduce(values) > np.fmin.reduce(values)).any()
        return not varies, f"{field.name}_gradient" not in present, meanings.prominence(field.name)

    return min(candidates, key=rank)


def wall_options(field: Field, options: dict[str, Any]) -> WallOptions:
    """Those of `wall` that the options of `plot` mean."""
    shared = {"coefficient", "pressure", "source", "axis", "young", "poisson", "plane"}
    if others := sorted(set(options) - shared - {"patch"}):
        raise TpgradError(f"a wall quantity takes no {others[0]}; leave it out")
    given = {name: value for name, value in options.items() if name in shared}
    return WallOptions([field.name], names(options.get("patch"), "patch"), **given, as_curves=True)


def wall_quantity(field: Field, kind: str | None, arrays: list[str]) -> str:
    """The `kind` named, or the default, if a result among these `arrays` or columns has it."""
    present = [
        own
        for own in WALL_QUANTITIES
        if {f"{field.name}_{own}{end}" for end in ("", "_x")} & {*arrays}
    ]
    if not present:
        raise TpgradError(f"{field.name!r} is neither a scalar nor a vector, and has no totals")
    if (kind := kind or present[0]) not in present:
        raise unknown(f"wall quantity of {field.name!r}", kind, present)
    return kind


def _shown(field: Field, component: str | None) -> Shown:
    """A derivative by its directions, or a derived quantity by its name and that of a component."""
    if component is None:
        return Shown("gradient", None, f"magnitude of ∇{field.name}")
    count, choices = field.components, {}
    rows = [""] if count == 1 else "xyz" if count <= 3 else range(count)
    for column, (row, direction) in enumerate(itertools.product(rows, "xyz")):
        part = field.name if row == "" else f"{field.name}_{row}"
        choices[f"{row}{direction}"] = Shown("gradient", column, f"∂{part} / ∂{direction}")
    roles = {"scalar"} if count == 1 else {"vector", "displacement"}
    for kind, quantity in DERIVED.items():
        if count not in (1, 2, 3, 4, 6, 9) or not roles & set(quantity.formulas):
            continue
        labels = quantity.component_names(count if "tensor" in quantity.formulas else 3)
        if len(labels) == 1:
            choices[kind] = Shown(kind, 0, f"{kind} of {field.name}")
            continue
        if kind in ("flux", "curl"):
            choices[kind] = Shown(kind, None, f"magnitude of the {kind} of {field.name}")
        for column, label in enumerate(labels):
            ending = label.partition(" ")[2] or label[-2:]
            title = f"{kind} of {field.name}, {ending} component"
            choices[f"{kind}_{ending}"] = Shown(kind, column, title)
    if str(component).lower() not in choices:
        raise unknown("component", component, choices)
    return choices[str(component).lower()]


def _bare_mesh(dataset: Dataset) -> Any:
    """The geometry of all blocks as one data set, with points and cells in their order."""
    parts = [pyvista.wrap(datasets.bare(leaf)) for leaf in datasets.leaves(dataset)]
    return parts[0] if len(parts) == 1 else pyvista.MultiBlock(parts).combine()
