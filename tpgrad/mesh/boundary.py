"""The nodes on a mesh's open faces, found without matching faces.

Each face gets a 64-bit hash of its set of nodes, and each node the XOR of its faces' hashes. An
inner face appears twice and cancels, so exactly the boundary nodes are left with something, up to
a chance of 2⁻⁶⁴ each. The two sides of a hanging node do not match, and are open too.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, batches
from tpgrad.mesh.elements import Element
from tpgrad.mesh.hashing import node_keys, scramble


def boundary_nodes(groups: Iterable[tuple[Element, Array]], size: int) -> Array:
    """Which of `size` nodes lie on a face that does not have a cell on both sides."""
    keys = node_keys(np.arange(size))
    parity = np.zeros(size, np.uint64)
    for element, nodes in groups:
        if element.is_cube and compiled.worthwhile(len(nodes) * 20, "mesh.kernels"):
            parity ^= _toggled(element, nodes, keys)
            continue
        for part in batches(len(nodes), element.faces.size):
            hashes = scramble(keys[nodes[part]] @ element.faces.T.astype(np.uint64))
            own = np.bitwise_xor.reduce(hashes[:, None, :] * element.faces.T, axis=2)
            np.bitwise_xor.at(parity, nodes[part].ravel(), own.ravel())
    on_boundary: Array = parity != 0
    return on_boundary


def _toggled(element: Element, nodes: Array, keys: Array) -> Array:
    """By the kernel. Each thread needs an array of its own, so only a few take part."""
    from tpgrad.mesh import kernels

    faces = np.nonzero(element.faces)[1].reshape(len(element.faces), -1).astype(np.uint64)
    parts = np.array_split(compiled.frozen(nodes), min(4, compiled.thread_count()))

    def toggle(start: int, stop: int) -> Array:
        parity = np.zeros(len(keys), np.uint64)
        for cells in parts[start:stop]:
            kernels.toggle_faces(*faces.shape)(cells, faces, keys, parity)
        return parity

    return functools.reduce(np.bitwise_xor, compiled.in_slabs(toggle, len(parts), nodes.size))
