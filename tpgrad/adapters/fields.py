"""The point and cell arrays of a data set, with all its blocks taken as one."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tpgrad.adapters import datasets, meanings, results
from tpgrad.adapters.datasets import Dataset, VtkArray
from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError, unknown, warn

# The cell array that holds the block ids of an Exodus file, by ParaView's name for it.
BLOCK_IDS = "ObjectId"


class Field(NamedTuple):
    """A numeric array's description."""

    name: str
    on_cells: bool
    components: int
    dtype: np.dtype[Any]
    is_result: bool
    labels: tuple[str, ...]  # of its components
    parts: tuple[Field, ...] = ()  # the scalar arrays that it is made of, if it is none itself


class Fields:
    """Reads and adds arrays. Rows run through the blocks in turn, with NaN where one has none."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset, self._leaves = dataset, datasets.leaves(dataset)
        found: dict[tuple[str, bool], Field] = {}
        for on_cells in False, True:
            for leaf in self._leaves:
                for array in datasets.each_array(_data(leaf, on_cells)):
                    if array.IsNumeric() and (array.GetName(), on_cells) not in found:
                        found[array.GetName(), on_cells] = _describe(array, on_cells)
        self.all = list(found.values())

    def find(self, name: str, on_cells: bool = False) -> Field:
        """The field of this name. `on_cells` decides if points and cells both have one."""
        matches = [field for field in self.all if field.name == name]
        if matches:
            return min(matches, key=lambda field: field.on_cells != on_cells)
        if "," in name:
            return self._joined(name, [part.strip() for part in name.split(",")], on_cells)
        names = list(dict.fromkeys(field.name for field in self.all))
        parts = [other for other in names if re.fullmatch(f"{re.escape(name)}_?[xyz]{{2}}", other)]
        if meanings.index_pairs(parts):
            return self._joined(name, parts, on_cells)
        raise unknown("field", name, names)

    def _joined(self, name: str, names: list[str], on_cells: bool) -> Field:
        """Scalar arrays as the components of one field."""
        first = self.find(names[0], on_cells)
        parts = tuple(self.find(part, first.on_cells) for part in names)
        if any(part.components > 1 or part.on_cells != first.on_cells for part in parts):
            raise TpgradError(
                f"{name!r} must name arrays of one component each, all on points or all on cells; "
                "for separate fields, repeat the option"
            )
        dtype = np.result_type(*(part.dtype for part in parts))
        return Field(name, first.on_cells, len(parts), dtype, False, tuple(names), parts)

    def on_both(self) -> set[str]:
        """The names that points and cells both have."""
        return {f.name for f in self.all if f.on_cells} & {
            f.name for f in self.all if not f.on_cells
        }

    def defaults(
        self, excluded: Iterable[str] = (), on_cells: bool = False, gauss: bool = False
    ) -> list[Field]:
        """The floating-point fields; or else the other numeric ones, and as a last resort tags.

        Ids and results are never among them, and values at Gauss points only with `gauss`.
        """
        usable = (None, meanings.GAUSS_POINT) if gauss else (None,)
        candidates = [
            field
            for field in self.own(on_cells)
            if not (field.name in excluded or meanings.is_id(field.name))
            and meanings.places_in_cell(field.labels) in usable
        ]
        if not candidates:
            names = ", ".join(sorted({field.name for field in self.all}))
            others = f" but {names}; name one to use it" if names else "; use a file with results"
            raise TpgradError(f"the mesh has no fields{others}")
        if not (physical := [field for field in candidates if not self._is_tag(field)]):
            warn("the mesh has nothing but tags, whose gradient means little; is it a result?")
        candidates = physical or candidates
        return [field for field in candidates if field.dtype.kind == "f"] or candidates

    def own(self, on_cells: bool = False) -> list[Field]:
        """One field of each name, but for tpgrad's results."""
        fields = (field for field in self.all if field is self.find(field.name, on_cells))
        return [field for field in fields if not (field.is_result or self.was_result(field))]

    def _is_tag(self, field: Field) -> bool:
        if field.components > 1 or not meanings.may_be_tag(field.name):
            return False
        # A tag on cells is no whole number where a converter has averaged it to the points.
        values = self.values(self.find(field.name, on_cells=True))
        return bool(np.array_equal(values, np.rint(values), equal_nan=True))

    def was_result(self, field: Field) -> bool:
        """Whether `field` has a result's name and size, as in a format without component names."""
        return any(
            len(quantity.component_names(other.components)) == field.components
            or not quantity.is_elastic
            for base, quantity in results.sure_readings(field.name)
            for other in self.all
            if other.name == base
        )

    def values(self, field: Field) -> Array:
        """The values, `(n,)` or `(n, components)`."""
        if field.parts:
            return np.stack(list(map(self.values, field.parts)), axis=1)
        parts = []
        for leaf in self._leaves:
            if field.name in getattr(leaf, "_association_complex_names", {}).get(
                "CELL" if field.on_cells else "POINT", ()
            ):
                raise TpgradError(f"{field.name!r} is complex; store its two parts as two fields")
            array = _data(leaf, field.on_cells).GetArray(field.name)
            shape = (_count(leaf, field.on_cells), field.components)[: 1 + (field.components > 1)]
            parts.append(
                np.full(shape, np.nan, np.float32) if array is None else datasets.to_numpy(array)
            )
            if parts[-1].shape != shape:
                raise TpgradError(f"{field.name!r} has the shape {parts[-1].shape}, not {shape}")
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def cells_with(self, field: Field) -> Array:
        """The mask of the cells of the blocks that have `field`."""
        name = (field.parts or [field])[0].name
        has = [bool(_data(leaf, field.on_cells).HasArray(name)) for leaf in self._leaves]
        return np.repeat(has, [_count(leaf, True) for leaf in self._leaves])

    def labels(self, name: str) -> Array:
        """The cell field of one component with this name. "block" gives each cell's block."""
        scalars = {f.name: f for f in self.all if f.on_cells and f.components == 1}
        if name in scalars:
            return self.values(scalars[name])
        if name == "block" and BLOCK_IDS in scalars:
            return self.values(scalars[BLOCK_IDS])
        blocks = ["block"] * datasets.is_composite(self.dataset)
        if name in blocks:
            return np.repeat(
                range(len(self._leaves)), [_count(leaf, True) for leaf in self._leaves]
            )
        raise unknown("scalar cell field", name, [*scalars, *blocks])

    def add(
        self,
        field: Field,
        kind: str,
        labels: list[str],
        on_cells: bool,
        values: Array,
        overwrite: bool,
    ) -> None:
        """Add a result for `field`, with these component names, to the blocks that have it."""
        name = f"{field.name}_{kind}"
        ends = np.cumsum([_count(leaf, on_cells) for leaf in self._leaves])
        for leaf, part in zip(self._leaves, np.split(as_table(values), ends[:-1]), strict=True):
            if not _data(leaf, field.on_cells).HasArray((field.parts or [field])[0].name):
                continue
            old = _data(leaf, on_cells).GetAbstractArray(name)
            if old is not None and not (overwrite or results.is_ours(old) or _holds(old, part)):
                raise TpgradError(
                    f"the mesh has an array {name!r} of its own; rename it, or replace it with the "
                    "overwrite option"
                )
            _data(leaf, on_cells).AddArray(
                datasets.labelled(datasets.from_numpy(part, name), labels)
            )


def _data(leaf: Dataset, on_cells: bool) -> Any:
    return leaf.GetCellData() if on_cells else leaf.GetPointData()


def _count(leaf: Dataset, on_cells: bool) -> int:
    return int(leaf.GetNumberOfCells() if on_cells else leaf.GetNumberOfPoints())


def _describe(array: VtkArray, on_cells: bool) -> Field:
    dtype, components = datasets.to_numpy(array).dtype, array.GetNumberOfComponents()
    name, labels = array.GetName(), datasets.labels_of(array)
    return Field(name, on_cells, components, dtype, results.is_ours(array), labels)


def _holds(array: VtkArray, values: Array) -> bool:
    """Whether replacing `array` would lose nothing, as in a format that drops component names."""
    if not array.IsNumeric():
        return False
    old = as_table(datasets.to_numpy(array))
    size = np.abs(np.nan_to_num(values.astype(float))).max(initial=0)
    return old.shape == values.shape and np.allclose(old, values, 0, 1e-6 * size, equal_nan=True)
