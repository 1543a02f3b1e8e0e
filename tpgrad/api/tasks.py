"""Which fields of a data set get which results. What cannot be done is refused before any work."""

from __future__ import annotations

from typing import NamedTuple

from tpgrad.adapters import calculix, meanings, patches
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import Field, Fields
from tpgrad.adapters.geometry import stored_geometry
from tpgrad.api.coefficients import Coefficient
from tpgrad.api.options import Options
from tpgrad.errors import TpgradError
from tpgrad.quantities.table import QUANTITIES, ROLES, Role


class Task(NamedTuple):
    """One field, and the kinds of result that it gets."""

    field: Field
    components: int  # of one value, so not counting a cell's Gauss points
    roles: list[Role]
    kinds: list[str]

    def role_for(self, kind: str) -> Role | None:
        """The role in which the field has this quantity, if it has."""
        return next((role for role in self.roles if role in QUANTITIES[kind].formulas), None)

    def labels(self, kind: str) -> list[str]:
        """The names of the components of a result."""
        as_vector = self.role_for(kind) in ("vector", "displacement")
        return QUANTITIES[kind].component_names(3 if as_vector else self.components)


def tasks_of(dataset: Dataset, options: Options) -> list[Task]:
    """What will be done to `dataset`."""
    present = Fields(dataset)
    source = options.source or ("cells" if patches.finite_volumes(dataset) is not None else None)
    if options.fields:
        prefers_cells = (
            source == "cells" if source else bool(options.gauss) or "nodal" in options.derived
        )
        chosen = [present.find(name, prefers_cells) for name in options.fields]
    else:
        require_results(present)
        used = (
            [] if options.coefficient is None else Coefficient(options.coefficient, present).names
        )
        chosen = present.defaults([*options.inputs, *used], source == "cells", bool(options.gauss))
    tasks = [_task(field, dataset, options) for field in chosen]
    for task in _displacements(tasks, options):
        task.roles.append("displacement")
    for task in tasks:
        task.kinds.extend(filter(task.role_for, options.derived))
        task.kinds.extend(["error"] * options.estimate + ["marked"] * (options.mark is not None))
    for kind in options.derived:
        if not any(kind in task.kinds for task in tasks):
            raise _nothing_has(kind, tasks, options)
    if options.gauss and not any(task.field.on_cells for task in tasks):
        raise TpgradError("gauss applies to cell fields, and none of the chosen fields is one")
    return tasks


def require_results(fields: Fields) -> None:
    """Refuse a CalculiX file that holds only its mesh, as it does unless a deck asks for more."""
    names = {field.name for field in fields.all}
    if calculix.is_calculix(fields.dataset) and names <= {calculix.NODE_IDS, calculix.MATERIAL}:
        raise TpgradError(
            "the file has a mesh, but no fields; ask CalculiX for them with *NODE FILE, as "
            "*NODE PRINT writes only to the .dat file"
        )


def is_surely_displacement(field: Field) -> bool:
    """Whether a vector's name tells that. One such as U may as well be a velocity."""
    is_named = meanings.is_displacement(field.name) and field.name[0] not in "uU"
    return is_named and field.components in (2, 3)


def _task(field: Field, dataset: Dataset, options: Options) -> Task:
    components = field.components
    if options.gauss and field.on_cells:
        points = options.gauss ** stored_geometry(dataset).cells.cell_dim
        components, spare = divmod(components, points)
        if spare or meanings.places_in_cell(field.labels) == meanings.CELL_NODE:
            has = f"{field.components}" if spare else "values at the cells' nodes"
            raise TpgradError(
                f"gauss={options.gauss} means {points} values in each cell, and "
                f"{field.name!r} has {has}; choose the Gauss-point fields by name"
            )
    labels, roles = field.labels[:components], list[Role](["field"])
    roles += ["cell field"] if field.on_cells else []
    roles += ["scalar"] if components == 1 else []
    is_vector = components in (2, 3) and not meanings.index_pairs(labels)
    if is_vector or (components == 6 and _is_shell_motion(field, dataset, options)):
        return Task(field, components, [*roles, "vector"], ["gradient"])
    roles += [] if meanings.tensor_layout(labels) is None else ["tensor"]
    return Task(field, components, roles, ["gradient"])


def _is_shell_motion(field: Field, dataset: Dataset, options: Options) -> bool:
    """Whether six components are three displacements and three rotations, and not a tensor."""
    if meanings.index_pairs(field.labels) or meanings.is_stress(field.name) or field.on_cells:
        return False
    if meanings.has_rotations(field.labels) or meanings.is_displacement(field.name):
        return True
    of_vectors = (set(QUANTITIES[kind].formulas) <= {"vector"} for kind in options.derived)
    wanted = bool(options.fields) and (bool(options.constants) or any(of_vectors))
    return wanted and stored_geometry(dataset).cells.cell_dim == 2


def _displacements(tasks: list[Task], options: Options) -> list[Task]:
    """The vectors that the material is for: those named, or else told by their names."""
    vectors = [task for task in tasks if "vector" in task.roles and options.constants]
    vectors = [task for task in vectors if not meanings.is_stress(task.field.name)]
    if options.fields or len(vectors) < 2:
        return vectors
    if named := [task for task in vectors if meanings.is_displacement(task.field.name)]:
        return named
    names = ", ".join(repr(task.field.name) for task in vectors)
    raise TpgradError(f"which of {names} is the displacement? Name it as the field (-f)")


def _nothing_has(kind: str, tasks: list[Task], options: Options) -> TpgradError:
    quantity = QUANTITIES[kind]
    for field in (task.field for task in tasks if "tensor" in quantity.formulas):
        if field.components == 3 and (
            meanings.index_pairs(field.labels) or meanings.is_stress(field.name)
        ):
            return TpgradError(
                f"{kind} needs a whole tensor, and {field.name!r} lacks the part out of the plane "
                "(zz); have the solver write that, or use the displacement, with young and poisson"
            )
        if meanings.places_in_cell(field.labels) == meanings.GAUSS_POINT and not options.gauss:
            return TpgradError(
                f"{field.name!r} has values at Gauss points; give their number along an axis of a "
                "cell as gauss (--gauss)"
            )
    if quantity.is_elastic and not options.constants and any("vector" in t.roles for t in tasks):
        return TpgradError(
            f"{kind} needs the material: give young and poisson (--young, --poisson)"
        )
    needed = ", or ".join(ROLES[role] for role in quantity.formulas)
    cure = "; arrays of one component can be named together, as in 'U,V,W'" * (
        kind not in ("nodal", "flux")
    )
    return TpgradError(f"{kind} needs {needed}, and none of the chosen fields is one{cure}")
