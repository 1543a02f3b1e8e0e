"""Short digests of options and of a step's input, by which `resume` tells what has changed."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Iterable
from importlib import import_module

import numpy as np

from tpgrad.adapters import datasets, geometry
from tpgrad.adapters.datasets import Dataset
from tpgrad.errors import TpgradError
from tpgrad.formats.readers.series import Series

# Hexadecimal digits: two inputs share a digest once in 10¹⁹.
LENGTH = 16


def of_settings(settings: dict[str, object]) -> str:
    """Another version of tpgrad counts as other settings, since it may have mended a result."""
    given = {name: own for name, own in settings.items() if own is not None}
    return digest([import_module("tpgrad").__version__, *given, *given.values()])


def of_files(series: Series, step: int) -> str | None:
    """That of the names, sizes and dates of a step's files, if its format can list them."""
    with contextlib.suppress(TpgradError, OSError):  # reading the step will say why
        if files := series.files_of and series.files_of(step):
            stats = ((file.name, file.stat()) for file in files)
            return digest((name, own.st_size, own.st_mtime_ns) for name, own in stats)
    return None


def of_content(dataset: Dataset | None) -> str:
    """That of all arrays of a step, for a format whose one file grows with every step."""
    items: list[object] = [] if dataset is None else [*geometry.defining_arrays(dataset)]
    for path, leaf in [] if dataset is None else datasets.named_leaves(dataset):
        for data in leaf.GetPointData(), leaf.GetCellData(), leaf.GetFieldData():
            for array in datasets.each_array(data):
                is_text = array.IsA("vtkStringArray")
                values = datasets.to_numpy(array) if array.IsNumeric() else None
                items += [path, array.GetName(), datasets.strings(array) if is_text else values]
    return digest(items)


def digest(items: Iterable[object]) -> str:
    """That of arrays, and of other things by their text."""
    total = hashlib.sha1(usedforsecurity=False)
    for item in items:
        if hasattr(item, "__array__"):  # the text of a long one leaves out its middle
            item = np.ascontiguousarray(item)
            is_numeric = item.dtype.kind in "biuf"
            total.update(item.data if is_numeric else repr(item.tolist()).encode())
            item = item.shape, item.dtype.str
        total.update(f"{item!r}\0".encode())
    return total.hexdigest()[:LENGTH]
