"""The names and components of the arrays that tpgrad adds. Stored files depend on these.

The component names also mark an array as ours: they pass through files and ParaView's filters, and
are gone once a user assigns an array of their own.
"""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array
from tpgrad.io.datasets import VtkArray

KINDS = (
    "gradient", "hessian", "divergence", "curl", "strain", "q_criterion", "nodal", "error", "marked"
)  # fmt: skip


def is_on_cells(kind: str, at: str) -> bool:
    """Whether a result is a cell array, when derivatives are wanted `at` "points" or "cells"."""
    return kind in ("error", "marked") or (at == "cells" and kind != "nodal")


def split_name(name: str) -> tuple[str, str] | None:
    """The field and the kind, if `name` is `<field>_<kind>`."""
    kinds = (kind for kind in KINDS if name.endswith(f"_{kind}"))
    return next(((name.removesuffix(f"_{kind}"), kind) for kind in kinds), None)


def width(kind: str, components: int) -> int:
    """The number of components of a result, for a field that has `components`."""
    rows = 3 if components == 2 else components
    widths = {
        "gradient": 3 * rows,
        "hessian": 9 * rows,
        "curl": 3,
        "strain": 9,
        "nodal": components,
    }
    return widths.get(kind, 1)


def component_names(kind: str, count: int) -> list[str]:
    """The names of a result's `count` components. A derivative's direction runs fastest."""
    pairs = [(a, b) for a in "xyz" for b in "xyz"]
    if kind == "gradient":
        return [f"d{row}/d{a}" for row in _row_names(count // 3) for a in "xyz"]
    if kind == "hessian":
        return [f"d2{row}/d{a}d{b}" for row in _row_names(count // 9) for a, b in pairs]
    if kind == "strain":
        return [f"e{a}{b}" for a, b in pairs]
    if kind == "curl":
        return [f"curl {a}" for a in "xyz"]
    return [kind] if count == 1 else [f"{kind} {index}" for index in range(count)]


def label(array: VtkArray) -> VtkArray:
    """Name the components of a result, known by its name, and return it."""
    if parts := split_name(array.GetName()):
        names = component_names(parts[1], array.GetNumberOfComponents())
        if len(names) == array.GetNumberOfComponents():
            for index, name in enumerate(names):
                array.SetComponentName(index, name)
    return array


def is_ours(array: VtkArray) -> bool:
    """Whether tpgrad made this array."""
    parts, count = split_name(array.GetName()), array.GetNumberOfComponents()
    if not parts:
        return False
    return list(map(array.GetComponentName, range(count))) == component_names(parts[1], count)


def as_vector_rows(derivatives: Array) -> Array:
    """The derivatives `(n, 2, 3, ...)` of a 2-vector get a third row of zeros; others stay."""
    if derivatives.shape[1] != 2:
        return derivatives
    return np.asarray(np.concatenate([derivatives, 0 * derivatives[:, :1]], axis=1) + 0)


def _row_names(count: int) -> list[str]:
    return {1: [""], 3: ["u", "v", "w"]}.get(count) or [f"u{index}" for index in range(count)]
