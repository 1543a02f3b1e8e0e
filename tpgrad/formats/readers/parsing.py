"""Steps that several formats share: numbers from text, records of mixed length, tags and names."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from tpgrad.adapters.cell_lists import CellList
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.mesh.hashing import node_keys

# What repeat counts may add beyond the numbers that a caller expects: 80 MB, which harms no one.
_SPARE_NUMBERS = 10**7


def numbers(text: bytes, expected: int = 0) -> Array:
    """The numbers in `text`, with Fortran's forms: commas, `1.5D+02`, `1.5-100` and `4*0`.

    Repeat counts that stand for far more than the `expected` count are refused, not spelled out.
    """
    if may_be_fortran(text):
        text = with_plain_exponents(text)
    words = text.replace(b",", b" ").split()
    if b"*" not in text:
        return _floats(words)
    repeats = np.ones(len(words))
    for index in [index for index, word in enumerate(words) if b"*" in word]:
        if not (match := re.fullmatch(rb"0*([1-9]\d{0,17})\*(.+)", words[index])):
            raise TpgradError(f"it has {repr(words[index][:30])[1:]} where a number should be")
        repeats[index], words[index] = int(match[1]), match[2]
    if (total := int(repeats.sum())) > max(expected, len(text)) + _SPARE_NUMBERS:
        raise TpgradError(f"its repeat counts stand for {total:,} numbers, far more than it needs")
    return np.repeat(_floats(words), repeats.astype(int))


def with_plain_exponents(text: bytes) -> bytes:
    """Fortran writes 1.5D+02, and drops the letter from an exponent of three digits."""
    return re.sub(rb"(?<=[\d.])(?:[Dd](?=[-+]?\d)|(?=[-+]\d{3}(?![\d.])))", b"e", text)


def may_be_fortran(text: bytes) -> bool:
    """A quick look, which spares most texts `with_plain_exponents`."""
    codes = np.frombuffer(text, np.uint8)
    follows = (codes[1:] == ord("-")) | (codes[1:] == ord("+")) | (codes[1:] | 32 == ord("d"))
    before = codes[:-1][follows]
    return bool(((before >= ord(".")) & (before <= ord("9"))).any())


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
