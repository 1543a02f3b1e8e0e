"""The tables of `tpgrad wall`: each patch's flux or shear, and the forces on it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tpgrad.adapters import datasets
from tpgrad.adapters.fields import Field
from tpgrad.api.wall_inputs import WallOptions
from tpgrad.api.wall_tables import sums
from tpgrad.api.walls import AREA, WallResults
from tpgrad.arrays import Array, as_table, norm
from tpgrad.cli import report
from tpgrad.cli.report import say
from tpgrad.jobs.peaks import peak_of
from tpgrad.mesh.patches import WALL_TYPES
from tpgrad.quantities.section import AXES


def print_tables(found: WallResults, options: WallOptions) -> None:
    """Those of each scalar and vector. Sums are over the faces that have a value."""
    for field in found.fields:
        tables = _Tables(found, options, field)
        if tables.values("flux") is not None or tables.values("shear") is not None:
            tables.print_means()
        if tables.values("traction") is not None:
            tables.print_forces()
    names = (
        f"{field.name}_{kind}" for field in found.fields for kind in ("flux", "shear", "traction")
    )
    peaks = filter(None, (peak_of(found.surface, name, on_cells=True) for name in names))
    report.say_all("Largest", (f"{own}, on {found.names[found.patch[own.row]]}" for own in peaks))


class _Tables:
    def __init__(self, found: WallResults, options: WallOptions, field: Field) -> None:
        self.found, self.options, self.field = found, options, field
        self.areas = found.array(AREA)
        self.titles = ["patch", "type"][: 1 + bool(found.types)]

    def values(self, kind: str) -> Array | None:
        array = self.found.surface.GetCellData().GetArray(f"{self.field.name}_{kind}")
        return None if array is None else as_table(datasets.to_numpy(array)).astype(float)

    def print_means(self) -> None:
        """A vector's mean and peak are those of its size."""
        field, options = self.field, self.options
        kind = "flux" if field.components == 1 else "shear"
        values, place = self.values(kind), "cell" if field.on_cells else "point"
        assert values is not None
        sense = "positive outwards" if kind == "flux" else "the pull on the wall"
        text = (
            f"{field.name}_{kind}, {sense}; from {place} values, coefficient {options.coefficient}"
        )
        text += f"; for the full turn about {options.axis}" * bool(options.axis)
        if field.name in self.found.shared:
            other = "points" if field.on_cells else "cells"
            text += f"; for those on the {other}, use --source {other}"
        say(kind.title(), text)
        is_line = self.found.cell_dim == 2 and not options.axis
        rows = [[*self.titles, "length" if is_line else "area", "mean", "peak"]]
        rows[0].append("integral" if kind == "flux" else "force")
        for names, faces, is_sum in self._groups(values):
            areas, own = self.areas[faces], values[faces]
            sizes, total = own[:, 0] if kind == "flux" else norm(own), self._sums(areas, own)
            numbers = [areas.sum()]
            if len(areas) and not is_sum:
                numbers += [areas @ sizes / areas.sum(), sizes[np.abs(sizes).argmax()]]
            integral = (total[0] if kind == "flux" else f"({', '.join(total)})") * bool(len(areas))
            rows.append([*names, *[*map(_number, numbers), "", ""][:3], integral])
        report.table(rows, len(self.titles))

    def print_forces(self) -> None:
        """The force, of a fluid also as pressure and friction, and its moment."""
        traction, shear, axis = self.values("traction"), self.values("shear"), self.options.axis
        assert traction is not None
        name, options = self.field.name, self.options
        if shear is None:
            text = f"on the solid; young {options.young}, poisson {options.poisson}"
            text += f", plane {options.plane}" * bool(options.plane)
            text += f"; for the full turn about {axis}" * bool(axis)
            text += "; per unit thickness" * (self.found.cell_dim == 2 and not axis)
            parts = {"force": traction}
        else:
            text = f"on the wall; pressure {options.pressure}"
            parts = {"pressure": traction - shear, "friction": shear, "total": traction}
        parts["moment"] = self.found.moments[name]
        about = "axis" if axis else "origin"
        say("Force", f"{name}_traction, {text}; the moment is about the {about}")
        rows = [[*self.titles, "", *AXES]]
        for names, faces, _ in self._groups(traction):
            for part, values in parts.items() if faces.any() else ():
                labels = names if part in ("pressure", "force") else [""] * len(names)
                rows.append([*labels, part, *self._sums(self.areas[faces], values[faces])])
        report.table(rows, len(self.titles) + 1)

    def _groups(self, values: Array) -> Iterator[tuple[list[str], Array, bool]]:
        """The labels and faces of each row, and whether it is a sum over patches."""
        walls, patch = self.found, self.found.patch
        known = np.asarray(np.isfinite(values).all(axis=1))
        has_field = self.found.fields[self.field]
        numbers = np.unique(patch[has_field] if has_field.any() else patch)
        for number in numbers:
            labels = [walls.names[number], *walls.types[number : number + 1]]
            yield labels, known & (patch == number), False
        blank, is_wall = [""] * bool(walls.types), np.isin(walls.types, WALL_TYPES)
        if walls.types and is_wall[numbers].any() and not is_wall[numbers].all():
            yield ["sum of walls", *blank], known & is_wall[patch], True
            yield ["sum of others", *blank], known & ~is_wall[patch], True
        if len(numbers) > 1:
            yield ["sum", *blank], known, True

    def _sums(self, areas: Array, values: Array) -> list[str]:
        totals = sums(areas, values, np.zeros(len(areas), int), 1, self.options.axis)
        return list(map(_number, totals[0]))


def _number(value: float) -> str:
    return f"{value + 0:.5g}"
