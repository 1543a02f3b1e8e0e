"""64-bit hashes of sets of nodes, by which faces are recognised."""

from __future__ import annotations

from typing import Any

import numpy as np

from tpgrad.arrays import Array

# What a table of neighbours holds for a face with no second cell, and for one with several.
OPEN, BRANCHED = -1, -2


def node_keys(nodes: Array) -> Array:
    """A key for each of these node indices. A set's hash is the `scramble` of its keys' sum."""
    keys: Array = scramble(nodes.astype(np.uint64) + np.uint64(1))
    return keys


def scramble(x: Any) -> Any:
    """A bijection of 64-bit integers, single or in an array, with SplitMix64's constants."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
