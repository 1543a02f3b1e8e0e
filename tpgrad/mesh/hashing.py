"""64-bit hashes of sets of nodes, by which faces are recognised.

The key of a set is the sum of its nodes' keys. Two sets have the same by a chance of 2⁻⁶⁴.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from tpgrad.arrays import Array

# What lies across a side that has no one partner: no cell; several; or it has shrunk to nothing.
OPEN, BRANCHED, COLLAPSED = -1, -2, -3


def node_keys(nodes: Array) -> Array:
    """A key for each of these node indices."""
    keys: Array = scramble(nodes.astype(np.uint64))
    return keys


def scramble(x: Any) -> Any:
    """A bijection of 64-bit integers, single or in an array, with SplitMix64's constants."""
    x = x + np.uint64(1)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
