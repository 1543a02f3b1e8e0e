"""The XML of an XDMF file, with its references and includes followed."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import text
from tpgrad.formats.readers.series import BY_PARAVIEW, require_files
from tpgrad.formats.readers.xdmf_functions import evaluated
from tpgrad.formats.readers.xdmf_items import keyword, slab, source, stored, type_of

_INCLUDE = re.compile(r"\{.*XInclude.*\}include")
# References and includes nest a few levels deep. More than this is a circle.
_DEEPEST = 32


class Document:
    """A parsed file, with the files that it includes put in their places."""

    def __init__(self, path: Path, including: tuple[Path, ...] = ()) -> None:
        self.root, self.included = text.xml_tree(path), list[Path]()
        self._top, self._folder, self._depth = Element("top"), path.parent, 0
        self._top.append(self.root)
        self._selected: dict[str, list[Element]] = {}  # each step of a series repeats one path
        for parent in list(self.root.iter()):
            if any(child.get("href") for child in parent):
                chain = (*including, path.resolve())
                parent[:] = [own for child in parent for own in self._fetched(parent, child, chain)]

    def _fetched(self, parent: Element, child: Element, chain: tuple[Path, ...]) -> list[Element]:
        """What stands for `child`, which may include another file."""
        if not (_INCLUDE.fullmatch(child.tag) and child.get("href")):
            return [child]
        require_files([file := self._folder / child.attrib["href"]])
        self.included.append(file)
        if file.resolve() in chain:
            raise TpgradError(f"{file.name} includes itself")
        if keyword(child, "parse") == "text":
            parent.text = f"{parent.text or ''} {text.plain_text(text.content(file)).decode()}"
            return []
        other = Document(file, chain)
        self.included += other.included
        for element in list(other.root.iter()):
            element[:] = other._expanded(element)
            # Heavy data is named from the outer file's folder, or else from the inner one's.
            heavy = source(element)[0] if element.tag == "DataItem" else ""
            if heavy and not (self._folder / heavy).exists():
                element.text = str(file.parent.absolute() / (element.text or "").strip())
        return other._pointed_at(child) if child.get("xpointer") else [other.root]

    def children(self, parent: Element, tag: str) -> list[Element]:
        """The children with this tag, with each include or reference replaced by its target."""
        return [self._followed(child) for child in self._expanded(parent) if child.tag == tag]

    def child(self, parent: Element, tag: str) -> Element:
        """The first of them, which must be there."""
        if not (found := self.children(parent, tag)):
            raise TpgradError(f"one of its {parent.tag} elements has no {tag}")
        return found[0]

    @contextlib.contextmanager
    def deeper(self) -> Iterator[None]:
        """Count one level of nesting, so that a circle of references ends."""
        if self._depth >= _DEEPEST:
            raise TpgradError("its references lead round in a circle")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def _expanded(self, parent: Element) -> list[Element]:
        found = []
        for child in parent:
            found += self._pointed_at(child) if _INCLUDE.fullmatch(child.tag) else [child]
        return found

    def _pointed_at(self, include: Element) -> list[Element]:
        pointer = include.get("xpointer", "").strip()
        if steps := re.fullmatch(r"element\(((?:/[0-9]{1,9})+)\)", pointer):
            target = self._top
            for position in map(int, steps[1].split("/")[1:]):
                if not 1 <= position <= len(target):
                    raise TpgradError(f"it refers to {pointer}, which it does not have")
                target = target[position - 1]
            return [target]
        return self._select(pointer.removeprefix("xpointer(")[:-1])

    def _select(self, path: str) -> list[Element]:
        """The elements at an XPath, which may end in `*[self::A or self::B]`."""
        if not path.strip().startswith("/"):
            raise TpgradError(f"its reference {path.strip()[:60]!r} is no path from the root")
        if path not in self._selected:
            tags, found = re.findall(r"self::(\w+)", path), [self._top]
            # ElementTree would count a position among all siblings, and not among those that pass.
            pieces = re.split(r"(?<=\])\[(\d+)\]", re.sub(r"\[self::.*\]$", "", path.strip()))
            for piece, position in itertools.zip_longest(pieces[::2], pieces[1::2]):
                found = [own for parent in found for own in parent.findall("." + piece)]
                found = found[int(position) - 1 :][:1] if position else found
            self._selected[path] = [own for own in found if not tags or own.tag in tags]
        if not self._selected[path]:
            raise TpgradError(f"it refers to {' '.join(path.split())}, which it does not have")
        return self._selected[path]

    def _followed(self, element: Element) -> Element:
        if not (reference := element.get("Reference")):
            return element
        path = element.text or "" if reference.lower() == "xml" else reference
        with self.deeper():
            return self._followed(self._select(path)[0])

    def arrays(self, parent: Element) -> list[Array]:
        """The values of each data item in `parent`."""
        return list(map(self.values, self.children(parent, "DataItem")))

    def values(self, item: Element, selection: Array | None = None) -> Array:
        """Those of one item, or the part that rows of starts, strides and counts select."""
        kind = type_of(item) or "uniform"
        if kind == "uniform":
            return stored(item, self._folder, selection)
        if kind not in ("hyperslab", "function"):
            raise TpgradError(f"its data items of type {kind!r} are not supported; {BY_PARAVIEW}")
        with self.deeper():
            if kind == "function":
                values = evaluated(item.get("Function", ""), self.arrays(item))
            elif len(inner := self.children(item, "DataItem")) == 2:
                values = self.values(inner[1], self.values(inner[0]))
            else:
                raise TpgradError("a hyperslab needs two items: the selection and the data")
        return values[slab(selection, values.shape)]
