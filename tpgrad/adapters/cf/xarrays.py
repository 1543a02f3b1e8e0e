"""The variables of an xarray object, as those of a file."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from tpgrad.adapters.cf.catalogue import Catalogue
from tpgrad.adapters.cf.variables import Variable
from tpgrad.arrays import Array

_RANGES = "valid_range", "valid_min", "valid_max"


def catalogue_of(dataset: Any) -> Catalogue:
    """That of a `Dataset`. Nothing is computed until it is read."""
    variables = (
        Variable(
            str(name),
            tuple(map(str, own.dims)),
            own.shape,
            own.dtype.kind,
            _attributes(own),
            functools.partial(_read, own),
            name in dataset.coords,
        )
        for name, own in dataset.variables.items()
    )
    return Catalogue(variables, dataset.encoding.get("unlimited_dims", ()))


def _read(source: Any, index: tuple[int | slice, ...]) -> Array:
    values = np.asarray(source[index].values)
    return np.char.decode(values, "latin-1") if values.dtype.kind == "S" else values


def _attributes(source: Any) -> dict[str, Any]:
    """Xarray unpacks the values that it reads, but leaves their valid range packed and unused."""
    encoding, attributes = source.encoding, dict(source.attrs)
    attributes |= {name: encoding[name] for name in ("coordinates", "bounds") if name in encoding}
    if not {"scale_factor", "add_offset", "_Unsigned"} & set(encoding):
        return attributes
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    given = {name: np.ravel(attributes.pop(name)) for name in _RANGES if name in attributes}
    is_whole = np.dtype(encoding.get("dtype", int)).kind != "f"
    bounds = [-np.inf, np.inf]
    for name, numbers in given.items():
        if numbers.dtype.kind not in "iuf" or (numbers.dtype.kind == "f" and is_whole):
            attributes[name] = numbers  # which is unpacked already
            continue
        if str(encoding.get("_Unsigned")).lower() == "true":
            numbers = numbers.astype(f"u{numbers.itemsize}")
        for side, number in zip([1] if name == "valid_max" else [0, 1], numbers, strict=False):
            # Half a step of slack keeps the last valid number, however it was rounded.
            bounds[side] = (float(number) + (side - 0.5) * is_whole) * scale + offset
    if np.isfinite(bounds).any():
        ends = [end * np.sign(scale) if np.isinf(end) else end for end in bounds]
        attributes["valid_range"] = np.sort(ends)
    return attributes
