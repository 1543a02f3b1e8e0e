"""The XML of an XDMF file: its references and includes, and the arrays that its items stand for."""

from __future__ import annotations

import itertools
import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import limits, parsing
from tpgrad.formats.readers.series import BY_PARAVIEW

_INCLUDE = re.compile(r"\{.*XInclude\}include")
# Each type of number: NumPy's letter, and its size in bytes if that is fixed.
_NUMBERS = {"float": "f", "int": "i", "uint": "u", "char": "i1", "uchar": "u1"}
_NUMBERS |= {"short": "i2", "ushort": "u2", "integer": "i", "double": "f8"}
_TERM = re.compile(r"(?:([-+.\deE]+)\*)?\$(\d+)")


def keyword(element: Element, *names: str, default: str = "") -> str:
    """The first of these XML attributes that is given, in lower case: XDMF's values ignore case."""
    return next((element.attrib[n] for n in names if n in element.attrib), default).strip().lower()


def type_of(element: Element) -> str:
    """The `TopologyType` of a `Topology`, and so on, for which `Type` may stand."""
    return keyword(element, f"{element.tag.removeprefix('Data')}Type", "Type")


def source(item: Element) -> tuple[str, str, str]:
    """The parts of `file:name|selection`, of which a binary item has only the first."""
    place, _, selection = (item.text or "").strip().partition("|")
    form = keyword(item, "Format", default="xml")
    if form == "xml" or "Reference" in item.attrib:
        return "", "", ""
    file, _, name = place.rpartition(":") if form.startswith("h") else (place, "", "")
    return file.strip(), name.strip(), selection


class Document:
    """A parsed file, whose heavy data lies in `folder`."""

    def __init__(self, root: Element, folder: Path) -> None:
        self._top, self._folder = Element("top"), folder
        self._top.append(root)
        self._selected: dict[str, list[Element]] = {}  # each step of a series repeats one path

    def children(self, parent: Element, tag: str) -> list[Element]:
        """The children with this tag, with each include or reference replaced by its target."""
        found = []
        for child in parent:
            if not _INCLUDE.fullmatch(child.tag):
                found.append(child)
            elif child.get("href"):
                raise TpgradError(
                    f"it includes another file, which is not supported; {BY_PARAVIEW}"
                )
            elif steps := re.fullmatch(r"element\(/([\d/]+)\)", child.attrib["xpointer"]):
                target = self._top
                for position in steps[1].split("/"):
                    target = target[int(position) - 1]
                found.append(target)
            else:
                found += self._select(child.attrib["xpointer"].removeprefix("xpointer(")[:-1])
        return [self._followed(child) for child in found if child.tag == tag]

    def _select(self, path: str) -> list[Element]:
        """The elements at an XPath, which may end in `*[self::A or self::B]`."""
        if path not in self._selected:
            tags, found = re.findall(r"self::(\w+)", path), [self._top]
            # ElementTree would count a position among all siblings, and not among those that pass.
            pieces = re.split(r"(?<=\])\[(\d+)\]", re.sub(r"\[self::.*\]$", "", path.strip()))
            for piece, position in itertools.zip_longest(pieces[::2], pieces[1::2]):
                found = [own for parent in found for own in parent.findall("." + piece)]
                found = found[int(position) - 1 :][:1] if position else found
            self._selected[path] = [own for own in found if not tags or own.tag in tags]
        if not self._selected[path]:
            raise TpgradError(f"it refers to {path.strip()}, which it does not have")
        return self._selected[path]

    def _followed(self, element: Element) -> Element:
        if not (reference := element.get("Reference")):
            return element
        path = element.text or "" if reference.lower() == "xml" else reference
        return self._followed(self._select(path)[0])

    def arrays(self, parent: Element) -> list[Array]:
        """The values of each data item in `parent`."""
        return list(map(self._values, self.children(parent, "DataItem")))

    def _values(self, item: Element) -> Array:
        kind = type_of(item) or "uniform"
        if kind == "hyperslab":
            selection, whole = self.arrays(item)
            return whole[_slab(selection.reshape(3, -1).astype(int))]
        if kind == "function":
            return _joined(item.get("Function", ""), self.arrays(item))
        if kind != "uniform":
            raise TpgradError(f"its data items of type {kind} are not supported; {BY_PARAVIEW}")
        file, name, selection_text = source(item)
        shape = tuple(map(int, item.get("Dimensions", "-1").split()))
        if name:
            rows = [row.split() for row in selection_text.split(":")[:3] if row]
            with h5py.File(self._folder / file) as store:
                if name not in store:
                    raise TpgradError(f"it names {name} in {file}, which is missing")
                limits.check_counts(
                    [math.prod(map(int, rows[2])) if rows else store[name].size], None
                )
                values = np.asarray(store[name][_slab(np.array(rows, int)) if rows else ()])
            # Some writers declare the rows alone.
            return values if rows or shape == values.shape[:1] else _shaped(values, shape)
        letter = _NUMBERS[keyword(item, "NumberType", "DataType", default="float")]
        if not file:
            words = (item.text or "").encode()
            values = parsing.numbers(words) if letter == "f" else np.array(words.split(), int)
            return _shaped(values, shape)
        if keyword(item, "Compression", default="raw") != "raw":
            raise TpgradError(f"its compressed binary data is not supported; {BY_PARAVIEW}")
        order = {"big": ">", "little": "<"}.get(keyword(item, "Endian"), "=")
        dtype = order + letter + item.get("Precision", "4") * (len(letter) == 1)
        return np.array(np.memmap(self._folder / file, dtype, "r", int(item.get("Seek", 0)), shape))


def _shaped(values: Array, shape: tuple[int, ...]) -> Array:
    if shape == (-1,):
        return values
    if values.size != math.prod(shape):
        raise TpgradError(
            f"an item declares {math.prod(shape):,} numbers and holds {values.size:,}"
        )
    return values.reshape(shape)


def _slab(selection: Array) -> tuple[slice, ...]:
    """From rows of starts, strides and counts."""
    return tuple(slice(start, start + step * count, step) for start, step, count in selection.T)


def _joined(function: str, arrays: list[Array]) -> Array:
    """`JOIN($0, $1, 0*$1)` makes arrays the components of one; `JOIN($0; $1)` puts them in turn."""
    inner = re.fullmatch(r"(?i)JOIN\((.*)\)", "".join(function.split()))
    terms = [_TERM.fullmatch(term) for term in re.split("[,;]", inner[1])] if inner else [None]
    if not all(terms) or ("," in function and ";" in function):
        raise TpgradError(f"its function {function} is not supported; {BY_PARAVIEW}")
    parts = [arrays[int(t[2])].ravel() * (float(t[1]) if t[1] else 1) for t in terms if t]
    return np.concatenate(parts) if ";" in function else np.stack(parts, axis=-1)
