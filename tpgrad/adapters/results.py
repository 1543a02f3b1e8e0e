"""The arrays that tpgrad adds, by their names.

Their component names also mark them as ours: those pass through files and ParaView's filters, and
are gone once a user assigns an array of their own.
"""

from __future__ import annotations

from collections.abc import Iterator

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import VtkArray
from tpgrad.quantities.table import QUANTITIES, Quantity


def readings(name: str) -> Iterator[tuple[str, Quantity]]:
    """Each field and quantity such that `name` is `<field>_<quantity>`, the longest first."""
    for kind in sorted(QUANTITIES, key=len, reverse=True):
        if name.endswith(f"_{kind}"):
            yield name.removesuffix(f"_{kind}"), QUANTITIES[kind]


def sure_readings(name: str) -> Iterator[tuple[str, Quantity]]:
    """Those that no solver is likely to have meant otherwise."""
    return (own for own in readings(name) if not own[1].is_common)


def _possible_labels(array: VtkArray) -> Iterator[list[str]]:
    """The component names that `array` would have as a result, for a field of any size."""
    width = array.GetNumberOfComponents()
    for _, quantity in readings(array.GetName()):
        for count in sorted({1, 9, width, width // 3, width // 9} - {0}):
            if len(names := quantity.component_names(count)) == width:
                yield names


def label(array: VtkArray) -> VtkArray:
    """Name the components of a result, known by its name, and return it."""
    return datasets.labelled(array, next(_possible_labels(array), []))


def is_ours(array: VtkArray) -> bool:
    """Whether tpgrad made this array."""
    return list(datasets.labels_of(array)) in _possible_labels(array)
