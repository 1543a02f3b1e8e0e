"""An EnSight Gold case file: which file holds the geometry and each variable at each time."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tpgrad.errors import TpgradError
from tpgrad.formats.readers import parsing
from tpgrad.formats.readers.series import require_files

# For each kind of variable, which of the file's components is each of VTK's.
_COMPONENTS = {"scalar": [0], "vector": [0, 1, 2], "tensor symm": [0, 1, 2, 3, 5, 4]}
_COMPONENTS |= {"tensor asym": list(range(9))}
_VARIABLE = re.compile(rf"({'|'.join(_COMPONENTS)}) per (node|element)")
_ENTRY = re.compile(r"(?m)^[ \t]*([A-Za-z][\w \t]*):(.*(?:\n(?![ \t]*[A-Za-z]).*)*)")


class Source(NamedTuple):
    """For each of its `times`: a file, and which of that file's steps, if it holds several."""

    times: list[float]
    places: list[tuple[Path, int | None]]

    def at(self, time: float) -> tuple[Path, int | None]:
        """A step stays in force until the next."""
        return self.places[max(sum(own <= time for own in self.times) - 1, 0)]


class Variable(NamedTuple):
    """A field. `order` picks VTK's components from the file's."""

    name: str
    on_cells: bool
    order: list[int]
    source: Source


class Case(NamedTuple):
    """If only the coordinates change, the geometry's step `cells_step` has the elements."""

    geometry: Source
    cells_step: int | None
    variables: list[Variable]


def read(path: Path, content: str) -> Case:
    """The case with this text."""
    entries = [
        (" ".join(key.lower().split()), value.strip())
        for key, value in _ENTRY.findall(re.sub(r"(?m)(^|\s)#.*", "", content))
    ]
    sets = _Sets(path, entries)
    models = [_words(value) for key, value in entries if key == "model"]
    if len(models) != 1 or not models[0]:
        raise TpgradError("it must name one geometry file, after 'model:'")
    words, cells_step = models[0], None
    if "change_coords_only" in words[1:]:
        at = words.index("change_coords_only", 1)
        words, cells_step = words[:at], _whole(" ".join(words[at + 1 :]) or "0")
    variables = []
    for key, value in entries:
        if match := _VARIABLE.fullmatch(key):
            if len(listed := _words(value)) < 2:
                raise TpgradError(f"its line '{key}:' lacks a name or a file")
            # A description may have spaces, and follows the numbers of up to two sets.
            count = next(i for i, word in enumerate([*listed[:-2][:2], ""]) if not word.isdecimal())
            name, source = " ".join(listed[count:-1]), sets.source(listed[:count], listed[-1])
            variables.append(Variable(name, match[2] == "element", _COMPONENTS[match[1]], source))
        elif " per " in key and not re.search("^constant|^complex|measured", key):
            raise TpgradError(f"its variables of the kind {key!r} are not supported")
    count = next(i for i, word in enumerate([*words[:-1][:2], ""]) if not word.isdecimal())
    return Case(sets.source(words[:count], " ".join(words[count:])), cells_step, variables)


def _words(value: str) -> list[str]:
    line = value.partition("\n")[0]
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]


def _whole(word: str) -> int:
    if not re.fullmatch(r"[-+]?[0-9]{1,18}", word):
        raise TpgradError(f"it has {word[:30]!r} where a whole number should be")
    return int(word)


class _Sets:
    """The sets of times, and those of files that hold several steps each."""

    def __init__(self, path: Path, entries: list[tuple[str, str]]) -> None:
        self._folder = path.parent
        self._sets: dict[str, dict[int, list[tuple[str, str]]]] = {"time set": {}, "file set": {}}
        current = None
        for key, value in entries:
            if key in self._sets:
                current = self._sets[key][_whole("".join(value.split()[:1]))] = []
            elif re.match("number of steps|filename |time values", key):
                if current is None:  # the only set need not be numbered
                    current = self._sets["time set"][1] = []
                current.append((key, value))

    def source(self, numbers: list[str], name: str) -> Source:
        """Where the steps are of a file whose entry has the `numbers` of these sets."""
        if not numbers and "*" not in name:
            return Source([], [(self._file(name), None)])
        first = min(self._sets["time set"], default=1)
        given = dict(self._entries("time set", _whole(numbers[0]) if numbers else first))
        count, times = _whole(given.get("number of steps", "")), self._list(given, "time values")
        if not 0 < count <= len(times) or not np.isfinite(times := times[:count]).all():
            raise TpgradError(f"it declares {count:,} steps, and does not list a time for each")
        places: list[tuple[Path, int | None]] = []
        if len(numbers) > 1:
            index = None
            for key, value in self._entries("file set", _whole(numbers[1])):
                if key == "filename index":
                    index = _whole(value)
                elif key == "number of steps":
                    steps = range(min(_whole(value), count))
                    places += [(self._file(name, index), step) for step in steps]
        elif "*" not in name:
            places = [(self._file(name), None)] * count
        elif "filename start number" in given:
            start = _whole(given["filename start number"])
            stride = _whole(given.get("filename increment", "1"))
            places = [(self._file(name, start + stride * step), None) for step in range(count)]
        else:
            listed = self._list(given, "filename numbers")
            places = [(self._file(name, _whole(f"{own:.0f}")), None) for own in listed]
        if len(places) < count:
            raise TpgradError(f"it declares {count:,} steps, and numbers only {len(places)} files")
        return Source(times, places[:count])

    def _entries(self, kind: str, number: int) -> list[tuple[str, str]]:
        if number not in self._sets[kind]:
            raise TpgradError(f"it uses the {kind} {number}, which it does not define")
        return self._sets[kind][number]

    def _list(self, given: dict[str, str], key: str) -> list[float]:
        """Numbers that follow `key`, or that are in a file of their own."""
        data = given.get(key, "").encode()
        if f"{key} file" in given:
            require_files([file := self._file(given[f"{key} file"].strip('"'))])
            data = file.read_bytes()
        return list(parsing.numbers(data).tolist())

    def _file(self, name: str, number: int | None = None) -> Path:
        if "\0" in name:
            raise TpgradError(f"it names the file {name!r}, which cannot be")
        if number is not None:
            name = re.sub(r"\*+", lambda stars: f"{number:0{len(stars[0])}d}", name)
        return self._folder / name.replace("\\", "/")
