"""`Coefficient`: a conductivity or a viscosity, however it was given, on one data set."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from tpgrad.adapters import datasets, meanings
from tpgrad.adapters.fields import Field, Fields
from tpgrad.api import inputs
from tpgrad.api.expressions import Expression, Term
from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError, warn

# Weights with no rational ratio, under which two different tensors hardly ever have one sum.
_UNLIKE = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23])
_TENSOR_SHAPES = (2,), (3,), (6,), (9,), (2, 2), (3, 3)
# A tensor may have an eigenvalue below 0 by this fraction of its largest, as six digits can cause.
ROUNDING = 1e-4


class Coefficient:
    """An `Expression` of scalar fields, a tensor field, a constant tensor, or values by cell.

    With `names_first`, "2" means a field of that name if there is one.

    Attributes
    ----------
    names : list
        Those of the fields that it uses.
    by_cell : (cells, c) or None
        The caller's own array.
    """

    def __init__(self, given: Any, arrays: Fields, names_first: bool = True) -> None:
        self._arrays, self._expression = arrays, Expression((Term(1.0),))
        self._tensor: Field | None = None
        self._constant: Array | None = None
        self.by_cell: Array | None = None
        self._labels: tuple[str, ...] = ("",)
        if isinstance(given, str) and "," in given:
            with contextlib.suppress(ValueError):  # unless it joins arrays, as in kx,ky,kz
                given = self._constant = np.array(given.split(","), float)
        if self._constant is not None and len(self._constant) == 2:
            raise TpgradError(
                "the coefficient needs a decimal point; a tensor has 3 numbers or more"
            )
        if isinstance(given, list | tuple) or np.ndim(given):
            self._take_array(inputs.numbers(given, "coefficient"))
        elif (field := self._tensor_named(given)) is not None:
            self._tensor, self._labels = field, field.labels
        elif names_first and given in (own.name for own in arrays.all):
            self._expression = Expression((Term(1.0, ((given, 1),)),))
        else:
            _refuse_tensor_within(str(given), arrays)
            scalars = [own.name for own in arrays.all if own.components == 1]
            self._expression = Expression.parse(given, "coefficient", scalars)
        self.names = (
            [own.name for own in self._tensor.parts or [self._tensor]]
            if self._tensor
            else self._expression.names
        )
        self.is_tensor = len(self._labels) > 1
        self._layout = _layout(self._labels) if self.is_tensor else None
        if self._layout is not None and self._layout[2, 2] < 0 and _has_depth(arrays):
            raise TpgradError(
                "the coefficient has no part along z; that serves only in the xy-plane"
            )

    def evaluate(
        self, values_of: Callable[[Field], Array], cells: Array | None, size: int
    ) -> Array:
        """Its values `(size,)`, or `(size, 3, 3)`, from those of each field and of `by_cell`.

        A name on both points and cells means the cells.
        """
        if self._constant is not None or self._tensor or self.by_cell is not None:
            table = values_of(self._tensor) if self._tensor else cells
            values = self._as_tensors(
                np.array([self._constant]) if table is None else as_table(table)
            )
            return np.broadcast_to(values, (size, *values.shape[1:]))
        find = self._arrays.find
        return self._expression.evaluate(lambda name: values_of(find(name, True)).ravel(), size)

    def for_flux(
        self, values_of: Callable[[Field], Array], cells: Array | None, size: int
    ) -> Array:
        """Likewise, with a note if a scalar is negative. A plain number is so by intent."""
        values = self.evaluate(values_of, cells, size)
        if (self.names or self.by_cell is not None) and not self.is_tensor and (values < 0).any():
            warn("the coefficient is negative in places, so there the flux runs up the gradient")
        return values

    def of_materials(self) -> Array:
        """A number for each cell that jumps where a material does; or none, if nothing can.

        A field on the points has no jumps, and an eddy diffusivity is no material's.
        """
        arrays = self._arrays
        fields = [self._tensor] if self._tensor else [arrays.find(n, True) for n in self.names]
        chosen = [own for own in fields if own.on_cells and not meanings.is_turbulent(own.name)]
        if not chosen and self.by_cell is None:
            return np.zeros(0)
        size = datasets.cell_count(arrays.dataset)

        def values_of(field: Field) -> Array:
            return arrays.values(field) if field in chosen else np.ones(size)

        values = self.evaluate(values_of, self.by_cell, size)
        return np.asarray(as_table(values) @ _UNLIKE) if self.is_tensor else values

    def _take_array(self, values: Array) -> None:
        if self._constant is None and values.shape[0] == datasets.cell_count(self._arrays.dataset):
            if values.shape in _TENSOR_SHAPES:
                warn(
                    f"the coefficient is taken as values for the {len(values)} cells; for one "
                    "tensor, give its components as a string, with commas"
                )
            is_flat = values.shape[1:] == (2, 2)
            self.by_cell = values = as_table(values)
        elif values.shape in _TENSOR_SHAPES:
            is_flat, self._constant = values.shape == (2, 2), values.ravel()
            values = values.reshape(1, -1)
        else:
            raise TpgradError(
                f"the coefficient has the shape {values.shape}; give one value for each cell, or "
                "a tensor by its 3, 6 or 9 components"
            )
        self._labels = ("xx", "xy", "yx", "yy") if is_flat else ("",) * values.shape[1]

    def _tensor_named(self, name: object) -> Field | None:
        with contextlib.suppress(TpgradError):
            if isinstance(name, str) and (field := self._arrays.find(name, True)).components > 1:
                return field
        return None

    def _as_tensors(self, table: Array) -> Array:
        if self._layout is None:
            return table[:, 0]
        tensors = np.where(self._layout >= 0, table[:, self._layout], 0)
        sample = np.nan_to_num(tensors[:: len(tensors) // 1000 + 1])
        sizes = np.linalg.eigvalsh(sample + np.swapaxes(sample, 1, 2))
        diagonal = np.einsum("nii->ni", tensors)
        if (sizes[:, 0] < -ROUNDING * sizes[:, -1]).any() or (diagonal < 0).any():
            raise TpgradError(
                "the coefficient is a tensor that would carry heat uphill; without names, its "
                "components must be xx, yy, zz, then xy, yz, xz; or all nine"
            )
        return tensors


def _refuse_tensor_within(text: str, arrays: Fields) -> None:
    widths = {own.name: own.components for own in arrays.all}
    words = map(str.strip, re.split(r"[-+*/]", text))
    if text not in widths and any(widths.get(word, 1 + ("," in word)) > 1 for word in words):
        raise TpgradError(
            f"the coefficient {text!r} is no sum of products of scalars; a tensor must stand "
            "alone, as one field, as fields with commas, or as numbers with commas"
        )


def _has_depth(arrays: Fields) -> bool:
    return any(np.ptp(leaf.GetBounds()[4:]) > 0 for leaf in datasets.leaves(arrays.dataset))


def _layout(labels: tuple[str, ...]) -> Array:
    """As `meanings.tensor_layout`, but two or three unnamed components are the diagonal."""
    pairs = meanings.index_pairs(labels)
    if not pairs and len(labels) <= 3:
        pairs = ["xx", "yy", "zz"][: len(labels)]
    if not pairs:
        if (layout := meanings.tensor_layout(labels)) is None:
            raise TpgradError(f"the coefficient has {len(labels)} components, which no tensor has")
        return layout
    places = {pair[::-1]: at for at, pair in enumerate(pairs)} | {
        p: at for at, p in enumerate(pairs)
    }
    return np.array([[places.get(a + b, -1) for b in "xyz"] for a in "xyz"])
