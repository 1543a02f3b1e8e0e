"""Holes in the data, which act as boundaries.

An operator first runs as if there were none, so clean data pays nothing. A NaN spreads to the nodes
whose stencil touches it. Only those are done again, on the cells nearby that have no hole.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import numpy as np

from tpgrad.arrays import Array, as_table
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator
from tpgrad.schemes import thin
from tpgrad.schemes.fit import PolynomialFit
from tpgrad.schemes.method import RINGS, Method, in_space


def mend_gradient(geometry: Geometry, method: Method, u: Array, out: Array) -> None:
    """Redo the nodes of `out` that are not finite although `u` is, and set the holes to NaN.

    Wide stencils have no form on a mesh, so beside a hole the order falls to the method's own.
    """
    rank, method = len(geometry.shape), method.on_any_mesh
    finite = as_table(np.isfinite(u), rank)
    whole = functools.reduce(np.logical_and, np.moveaxis(np.isfinite(out), -1, 0))
    spoiled = ~as_table(whole, rank)
    out[np.nonzero(~finite.reshape(u.shape))] = np.nan
    for components in _alike(finite):
        known = finite[:, components[0]]
        lost = known & functools.reduce(np.logical_or, (spoiled[:, c] for c in components))
        if not lost.any():
            continue
        rings = method.rings(geometry.degree)
        part, nodes = geometry.around(np.flatnonzero(lost | (not method.is_local)), rings)
        place = np.unravel_index(nodes[:, None] * finite.shape[1] + components, u.shape)
        result = out[place]
        result[lost[nodes]] = _beside_holes(part, method, known[nodes], lost[nodes], u[place])
        out[place] = result
        if known.all():
            _report_flat_cells(np.isnan(result).any(axis=(1, 2)).sum(), known.size)


def mend_transfer(
    geometry: Geometry, build: Callable[[Mesh], Operator], is_local: bool, values: Array, out: Array
) -> None:
    """Likewise for `out` `(n, c)`, from `values` `(cells, q, c)` by what `build` gives."""
    finite = np.asarray(np.isfinite(values).all(axis=1))
    for components in _alike(finite):
        lost = np.asarray(~np.isfinite(out[:, components]).all(axis=1))
        out[np.ix_(lost, components)] = np.nan
        rings = RINGS + (geometry.degree > 1)
        part, nodes = geometry.around(np.flatnonzero(lost | (not is_local)), rings)
        part, kept = part.with_cells(finite[part.cell_ids, components[0]]).compacted()
        if part.cell_count:
            redone = build(part)(as_table(values[part.cell_ids][..., components], 2))[..., 0]
            wanted = lost[nodes[kept]]
            out[np.ix_(nodes[kept][wanted], components)] = redone[wanted]


def _alike(finite: Array) -> Iterator[Array]:
    """The groups of components, the columns of `finite`, that have their holes in common."""
    pending = np.arange(finite.shape[1])
    while pending.size:
        same = (finite[:, pending] == finite[:, pending[:1]]).all(axis=0)
        yield pending[same]
        pending = pending[~same]


def _beside_holes(part: Mesh, method: Method, known: Array, lost: Array, values: Array) -> Array:
    """The gradient at the nodes of the mask `lost`, from the `known` values.

    A node that has no whole cell takes a fit to whatever is known near it.
    """
    result = np.empty((*values.shape, part.dim), values.dtype)
    whole, kept = part.with_cells(~part.touching(~known)).compacted()
    if (nodes := np.flatnonzero(lost[kept])).size:
        result[kept[nodes]] = thin.on_any_mesh(method, whole, nodes)(values[kept])
    if (stranded := np.setdiff1d(np.flatnonzero(lost), kept, assume_unique=True)).size:
        fit = functools.partial(PolynomialFit.among_holes, known=known)
        result[stranded] = in_space(fit, part, stranded)(values)
    return np.asarray(result[lost])


def _report_flat_cells(count: int, size: int) -> None:
    if count == size:
        raise TpgradError("no cell has any extent: the mesh's points are repeated or lie flat")
    if count:
        warn(f"{count} points lie only in cells of no extent; their gradient is NaN")
