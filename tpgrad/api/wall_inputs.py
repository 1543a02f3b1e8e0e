"""The options of `wall`, and the fields and constants that they name in a data set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tpgrad.adapters import calculix, meanings, patches
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import Field, Fields
from tpgrad.api import checks, inputs, solids, tasks
from tpgrad.api.coefficients import Coefficient
from tpgrad.api.declarations import PLACES
from tpgrad.api.expressions import Expression
from tpgrad.api.options import Options, as_number, check_choice
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh.walls import Walls
from tpgrad.quantities.analysis import Settings
from tpgrad.quantities.elasticity import Material, material_numbers
from tpgrad.quantities.section import AXES
from tpgrad.quantities.wall import WallQuantities


@dataclass(frozen=True)
class WallOptions:
    """Those of `wall`. No `fields`, or no `patches`, means all."""

    fields: Sequence[str] = ()
    patches: Sequence[str] = ()
    coefficient: str | ArrayLike = 1
    source: str | None = None
    pressure: float | str | None = None
    axis: str | None = None
    young: float | str | None = None
    poisson: float | str | None = None
    plane: str | None = None
    as_curves: bool = False  # whether `WallResults.ends` are wanted

    def __post_init__(self) -> None:
        check_choice("source", self.source or "points", PLACES)
        check_choice("axis", self.axis or "x", AXES)
        if self.solid and self.pressure is not None:
            raise TpgradError("pressure is for a fluid, and young for a solid; give one of them")

    @cached_property
    def solid(self) -> Options | None:
        """Those with which `recover` would give the stress, if a material is given."""
        given = {name: getattr(self, name) for name in ("young", "poisson", "plane")}
        if all(value is None for value in given.values()):
            return None
        return Options(self.fields, derive="stress", source=self.source, axis=self.axis, **given)


class Given:
    """The options, as the fields of a data set that they name.

    On a piece, `spreads` are those of the whole's `labels`.
    """

    def __init__(
        self, dataset: Dataset, options: WallOptions, spreads: Sequence[Array] = ()
    ) -> None:
        self._spreads, self.as_curves = spreads, options.as_curves
        self.arrays, is_fv = Fields(dataset), patches.finite_volumes(dataset) is not None
        self.prefers_cells = options.source == "cells" if options.source else is_fv
        self.scalars = [own.name for own in self.arrays.all if own.components == 1]
        self.coefficient = Coefficient(options.coefficient, self.arrays, names_first=False)
        self.pressure, used = None, [*self.coefficient.names]
        if options.pressure is not None:
            self.pressure = Expression.parse(options.pressure, "pressure", self.scalars)
            used += self.pressure.names
        self.fields = [self.arrays.find(name, self.prefers_cells) for name in options.fields]
        self.displacements, self.constants = list[Field](), list[Array]()
        self.solid: Settings | None = None
        if solid := options.solid:
            self._take_solid(solid, not np.array_equal(as_number(options.coefficient), 1))
        elif not self.fields:
            tasks.require_results(self.arrays)
            self.fields = self.arrays.defaults(used, self.prefers_cells)
        if not solid:
            self._check_displacements(bool(options.fields))
        if self.coefficient.is_tensor:
            scalars = [field for field in self.fields if field.components == 1]
            if not scalars or (options.fields and scalars != self.fields):
                raise TpgradError("a tensor coefficient serves the flux of a scalar, and no shear")
            self.fields = scalars
        if self.pressure and not any(field.components in (2, 3) for field in self.fields):
            raise TpgradError(
                "the pressure adds to the shear of a velocity; name that as the field"
            )

    def _take_solid(self, options: Options, has_coefficient: bool) -> None:
        """With a material, the field is by default the displacement alone."""
        dataset = self.arrays.dataset
        chosen = tasks.tasks_of(dataset, options)
        self.displacements = [task.field for task in chosen if "displacement" in task.roles]
        self.fields = [task.field for task in chosen] if self.fields else self.displacements
        if has_coefficient and self.fields == self.displacements:
            raise TpgradError("the traction of a displacement takes no coefficient; leave it out")
        self.constants = solids.constants(options, dataset)
        self.solid = Settings(
            options.estimate_method,
            material=Material(*self.constants),
            plane=options.plane,
            axis=options.axis,
        )
        checks.note_one_material(dataset, "young and poisson", self.constants)

    def _check_displacements(self, are_named: bool) -> None:
        """A displacement has no shear. Unless it is all that there is, it is just left out."""
        if not (moved := list(filter(tasks.is_surely_displacement, self.fields))):
            return
        text = (
            f"{moved[0].name!r} is a displacement, whose traction needs the material: give young "
            "and poisson (--young, --poisson)"
        )
        self.fields = [field for field in self.fields if field not in moved]
        if are_named or all(meanings.prominence(field.name) > 2 for field in self.fields):
            raise TpgradError(text)
        warn(text)

    def materials_for(self, field: Field) -> Array | None:
        """A label for each cell, if the slope of `field` may jump between some."""
        own = calculix.materials(self.arrays.dataset)
        if field in self.displacements:
            return solids.split_at_jumps(own, self.constants, self._spreads)
        jumps = self._jumps
        return jumps if own is None else own if jumps is None else own * (jumps.max() + 1) + jumps

    @property
    def labels(self) -> list[Array]:
        """The values that tell materials apart: the solid's constants, and then the coefficient."""
        return [*(own.ravel()[: own.size * own.ndim] for own in self.constants), self._in_cells]

    @cached_property
    def _jumps(self) -> Array | None:
        """Those labels, if the coefficient is of cell fields and jumps."""
        if not len(self._in_cells):
            return None
        labels = material_numbers(self._in_cells, self._spreads[-1] if self._spreads else None)
        return labels if labels.any() else None

    @cached_property
    def _in_cells(self) -> Array:
        return self.coefficient.of_materials()

    def note_one_coefficient(self, faces: Walls) -> None:
        """Say if one number is the coefficient of `faces` of several of CalculiX's materials."""
        materials = calculix.materials(self.arrays.dataset)
        if (
            materials is None
            or self.coefficient.names
            or len(self._in_cells)
            or self.fields == self.displacements
        ):
            return
        if np.ptp(materials[faces.cells]):
            warn(
                "these faces lie on several materials, and all get the same coefficient; if that "
                "differs, take the patches in turn, or give a cell field"
            )

    def factors(self, quantities: WallQuantities) -> Array:
        """The coefficient `(P,)`, or `(P, 3, 3)`. A material's value is that of the cell."""

        def values_of(array: Field) -> Array:
            field = inputs.field_of(self.arrays, array, quantities.survey.stored)
            return quantities.values(field, extrapolates=False)

        cells, own = quantities.walls.cells[quantities.rule.faces], self.coefficient.by_cell
        return self.coefficient.for_flux(values_of, None if own is None else own[cells], len(cells))

    def on_walls(
        self, expression: Expression, quantities: WallQuantities, is_material: bool
    ) -> Array:
        """Its values `(P, 1)`. A material's are those of the cells, if those have any."""

        def values_of(name: str) -> Array:
            array = self.arrays.find(name, is_material or self.prefers_cells)
            field = inputs.field_of(self.arrays, array, quantities.survey.stored)
            return quantities.values(field, extrapolates=not is_material)[:, 0]

        return expression.evaluate(values_of, len(quantities.rule.faces))[:, None]
