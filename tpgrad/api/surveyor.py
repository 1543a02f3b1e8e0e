"""`Surveyor`: keeps the analysis of a mesh from one time step to the next."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from tpgrad.arrays import Array

Analysed = TypeVar("Analysed")


class Surveyor(Generic[Analysed]):
    """It takes `copies` of a mesh's arrays if their owner may change them, as ParaView may."""

    def __init__(self, copies: bool = False) -> None:
        self.last: Analysed | None = None
        self._copies, self._arrays, self._key = copies, list[Array](), object()

    def of(self, arrays: Sequence[Array], key: object, make: Callable[[], Analysed]) -> Analysed:
        """What `make` gives, or gave last time if the `arrays` and the `key` are the same."""
        if self.last is None or not self.knows(arrays, key):
            self.last, self._arrays = None, []  # frees its memory before the next is made
            self.last, self._key = make(), key
            self._arrays = [own.copy() if self._copies else own for own in arrays]
        return self.last

    def knows(self, arrays: Sequence[Array], key: object) -> bool:
        """Whether those are the last ones."""
        is_alike = key == self._key and len(arrays) == len(self._arrays)
        return is_alike and all(map(np.array_equal, arrays, self._arrays))
