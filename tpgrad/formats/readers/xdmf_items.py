"""The data items of an XDMF file: the arrays that they stand for, as text, HDF5 or raw binary."""

from __future__ import annotations

import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import limits, parsing
from tpgrad.formats.readers.series import BY_PARAVIEW

# Each type of number: NumPy's letter, and its size in bytes if that is fixed.
_NUMBERS = {"float": "f", "int": "i", "uint": "u", "char": "i1", "uchar": "u1"}
_NUMBERS |= {"short": "i2", "ushort": "u2", "integer": "i", "double": "f8"}


def keyword(element: Element, *names: str, default: str = "") -> str:
    """The first of these XML attributes that is given, in lower case: XDMF's values ignore case."""
    return next((element.attrib[n] for n in names if n in element.attrib), default).strip().lower()


def type_of(element: Element) -> str:
    """The `TopologyType` of a `Topology`, and so on, for which `Type` may stand."""
    return keyword(element, f"{element.tag.removeprefix('Data')}Type", "Type")


def integers(words: str) -> tuple[int, ...]:
    """The counts or indices in an XML attribute."""
    if not all(re.fullmatch(r"\+?[0-9]{1,18}", word) for word in words.split()):
        raise TpgradError(f"it has {words[:40]!r} where whole numbers from 0 up should be")
    return tuple(map(int, words.split()))


def integer(element: Element, name: str, default: int) -> int:
    """Likewise for an attribute that holds one."""
    return (*integers(element.get(name, "")), default)[0]


def source(item: Element) -> tuple[str, str, str]:
    """The parts of `file:name|selection`, of which a binary item has only the first."""
    place, _, selection = (item.text or "").strip().partition("|")
    form = keyword(item, "Format", default="xml")
    if form == "xml" or "Reference" in item.attrib:
        return "", "", ""
    file, _, name = place.rpartition(":") if form.startswith("h") else (place, "", "")
    return file.strip(), name.strip(), selection


def stored(item: Element, folder: Path, selection: Array | None) -> Array:
    """The numbers of a uniform item, from its own text or from a file in `folder`."""
    file, name, suffix = source(item)
    shape = integers(item.get("Dimensions", ""))
    if name:
        return _from_hdf5(folder / file, name, suffix, shape, selection)
    number = keyword(item, "NumberType", "DataType", default="float")
    if not (letter := _NUMBERS.get(number)):
        raise TpgradError(f"its numbers of type {number!r} are not supported")
    if file:
        values = _mapped(item, folder / file, letter, shape)
    elif letter[0] == "f":
        values = parsing.numbers((item.text or "").encode())
    else:
        values = _whole_numbers((item.text or "").encode())
    values = _shaped(values, shape)
    return np.array(values[slab(selection, values.shape)])


def _whole_numbers(words: bytes) -> Array:
    try:
        return np.array(words.split(), int)
    except (ValueError, OverflowError):  # such as 1.0, or a fraction that is declared whole
        return parsing.numbers(words)


def _from_hdf5(
    file: Path, name: str, suffix: str, shape: tuple[int, ...], selection: Array | None
) -> Array:
    """A data set in its declared `shape`. Of a selection, no more than that is read."""
    with h5py.File(file) as store:
        data = store.get(name)
        if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "biuf":
            raise TpgradError(f"it names {name!r} in {file.name}, which is missing or no array")
        if suffix:
            rows = [n for row in suffix.split(":")[:3] for n in integers(row)]
            values = _read(data, np.array(rows))
        # Some writers declare the rows alone.
        elif shape in ((), data.shape, data.shape[:1]):
            return _read(data, selection)
        else:
            values = _shaped(_read(data, None), shape)
            ours, theirs = ([n for n in own if n > 1] for own in (shape, data.shape))
            if ours != theirs and sorted(ours) == sorted(theirs):
                warn(
                    f"{name!r} has the shape {data.shape} in {file.name}, but is declared as "
                    f"{shape}; its numbers are taken in their stored order, not transposed"
                )
    return values[slab(selection, values.shape)]


def _read(data: h5py.Dataset, selection: Array | None) -> Array:
    part = slab(selection, data.shape)
    counts = [len(range(size)[own]) for size, own in zip(data.shape, part, strict=True)]
    limits.check_counts([math.prod(counts)], None)
    return np.atleast_1d(data[part])


def _mapped(item: Element, file: Path, letter: str, shape: tuple[int, ...]) -> Array:
    """The numbers of a raw binary file, flat."""
    if keyword(item, "Compression", default="raw") != "raw":
        raise TpgradError(f"its compressed binary data is not supported; {BY_PARAVIEW}")
    size = int(letter[1:] or integer(item, "Precision", 4))
    if size not in ((4, 8) if letter[0] == "f" else (1, 2, 4, 8)):
        raise TpgradError(f"its numbers of {size} bytes are not supported")
    order = {"big": ">", "little": "<"}.get(keyword(item, "Endian"), "=")
    start = integer(item, "Seek", 0)
    held = max(file.stat().st_size - start, 0) // size
    if (count := math.prod(shape) if shape else held) > held:
        raise TpgradError(f"an item declares {count:,} numbers, and {file.name} holds {held:,}")
    dtype = f"{order}{letter[0]}{size}"
    return np.memmap(file, dtype, "r", start, count) if count else np.zeros(0, dtype)


def _shaped(values: Array, shape: tuple[int, ...]) -> Array:
    if shape and values.size != math.prod(shape):
        raise TpgradError(
            f"an item declares {math.prod(shape):,} numbers and holds {values.size:,}"
        )
    return values.reshape(shape) if shape and values.size else values


def slab(selection: Array | None, shape: tuple[int, ...]) -> tuple[slice, ...]:
    """From rows of starts, strides and counts, which must lie within `shape`."""
    slices = []
    if selection is not None:
        if selection.size % 3 or not 0 < selection.size <= 3 * len(shape):
            raise TpgradError("a hyperslab needs a start, a stride and a count for each axis")
        for (start, step, count), size in zip(selection.reshape(3, -1).T.tolist(), shape):  # noqa: B905
            last = start + step * (count - 1)
            if not (0 <= start <= size and 1 <= step < 2**62 and count >= 0 and last < size):
                raise TpgradError(f"a hyperslab reaches outside its array of shape {shape}")
            slices.append(slice(int(start), max(int(last) + 1, 0), int(step)))
    return (*slices, *[slice(None)] * (len(shape) - len(slices)))
