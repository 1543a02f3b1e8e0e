"""Steps that several formats share: numbers from text, records of mixed length, tags and names."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from tpgrad.adapters.datasets import CellList
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.mesh.hashing import node_keys


def numbers(text: bytes) -> Array:
    """The numbers in `text`, with Fortran's forms: commas, `1.5D+02`, `1.5-100` and `4*0`."""
    if not re.search(rb"[*Dd]|\d[-+]", text):
        return _floats(text.replace(b",", b" ").split())
    words = re.sub(rb"(?<=[\d.])(?:[Dd]|(?=[-+]\d{3}(?![\d.])))", b"e", text)
    counts, _, values = np.char.rpartition(np.array(words.replace(b",", b" ").split()), b"*").T
    repeats = _floats(np.where(counts == b"", b"1", counts)).astype(int)
    return np.repeat(_floats(values), repeats)


def _floats(words: list[bytes] | Array) -> Array:
    try:
        return np.array(words, float)
    except ValueError as error:
        word = re.sub(r"^.*?b?('.{0,30}).*", r"\1", str(error)).rstrip(")")
        raise TpgradError(f"it has {word} where a number should be") from None


def run_of(words: Array, start: int, stride: int, key: slice) -> Array:
    """The records `(m, stride)` from `start` on, for as long as their `key` columns stay equal."""
    if not 0 < stride <= len(words) - start:
        raise TpgradError("its list of cells is cut short or damaged")
    records = words[start:][: (len(words) - start) // stride * stride].reshape(-1, stride)
    length = 1
    while length < len(records):  # doubling keeps the cost in proportion to the run
        differs = (records[length : 2 * length, key] != records[0, key]).any(axis=1)
        if differs.any():
            return records[: length + int(differs.argmax())]
        length *= 2
    return records


def cell_keys(cells: CellList) -> Array:
    """A hash of each cell's set of nodes."""
    return np.asarray(np.add.reduceat(node_keys(cells.connectivity), cells.offsets[:-1]))


def distinct(names: Iterable[str]) -> list[str]:
    """`names`, with `_2`, `_3` and so on after any that repeats an earlier one."""
    result = list(names)
    for index, name in enumerate(result):
        if name in result[:index]:
            numbered = (f"{name}_{number}" for number in range(2, len(result) + 2))
            result[index] = next(other for other in numbered if other not in result)
    return result
