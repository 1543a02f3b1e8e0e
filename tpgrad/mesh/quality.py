"""Check the shapes of a mesh's quads and hexes."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, batches
from tpgrad.mesh.elements import Cells, Element, linear_cells, numbered
from tpgrad.tensor import quality


def find_faults(points: Array, groups: Sequence[Cells]) -> quality.Faults:
    """The nodes on collapsed edges, and the tangled cells."""
    found = [quality.Faults()]
    for element, nodes, cells in numbered(groups):
        if not element.is_cube or element.dim < 2:
            continue
        local = _linear_parts(element)
        suspect = np.flatnonzero(_suspect_cells(points, nodes, local))
        if not suspect.size:
            continue
        corners = nodes[suspect][:, local].reshape(-1, *local.shape[1:])
        owners = np.repeat(cells.start + suspect, len(local))
        found.append(quality.find_faults(points, corners, owners))
    return quality.Faults(*map(np.concatenate, zip(*found, strict=True)))


def _linear_parts(element: Element) -> Array:
    """The linear cells by which an element is judged, `(parts, 2, …, 2)`."""
    if element.is_tensor:
        return linear_cells(element).reshape(-1, *element.corners.shape)
    return element.corners[None]


def _suspect_cells(points: Array, nodes: Array, local: Array) -> Array:
    """Which cells have a face whose opposite edges disagree."""
    suspect = np.zeros(len(nodes), bool)
    if compiled.worthwhile(len(nodes) * 25, "screen cells"):
        from tpgrad.mesh import kernels

        flat, cells = compiled.frozen(points.ravel()), compiled.frozen(nodes)
        corners, dim = local.reshape(len(local), -1).astype(np.uint64), points.shape[1]
        screen = functools.partial(
            kernels.screen_cells, flat, cells, corners, dim, quality.COLLAPSE_RATIO, suspect
        )
        compiled.in_slabs(screen, len(nodes), len(nodes) * 25)
        return suspect
    faces = np.concatenate(list(quality.faces(local, local.ndim - 1)))
    for part in batches(len(nodes), faces.size * 3):
        quads = points[nodes[part][:, faces]].astype(float, copy=False)
        for sides in quads, np.swapaxes(quads, 2, 3):
            edges = sides[:, :, 1] - sides[:, :, 0]
            suspect[part] |= quality.edges_disagree(edges[:, :, 0], edges[:, :, 1]).any(axis=1)
    return suspect
