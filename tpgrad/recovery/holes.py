"""Holes in the data, which act as boundaries.

Recovery first runs as if there were none, so clean data pays nothing. A NaN spreads to the nodes
whose stencil touches it. Only those are done again, on the cells nearby that have no hole. The
same mends the nodes where the lines of a curved grid collapse.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from tpgrad.arrays import Array, as_table
from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError, warn
from tpgrad.mesh import quality
from tpgrad.mesh.layer import find_layer
from tpgrad.mesh.mesh import Mesh
from tpgrad.recovery.domain import Domain
from tpgrad.recovery.thin import Recovery, ThinRecovery
from tpgrad.unstructured.gradient import MeshRecovery
from tpgrad.unstructured.ppr import PatchRecovery
from tpgrad.unstructured.transfer import Transfer

# A patch fit, or the choice of a wall's rule, sees at most this many rings of cells.
PATCH_RINGS = 4


def reach(scheme: Scheme, degree: int) -> int:
    """How many cells away a value can affect a node's gradient, holes or none.

    The orthogonal projection reaches everywhere, but fades to rounding within the figure given.
    """
    if scheme.method == "orthogonal":
        return 32
    return max(PATCH_RINGS + (degree > 1), -(-(scheme.order or 0) // degree))


def mend_gradient(domain: Domain, scheme: Scheme, u: Array, out: Array) -> None:
    """Redo the nodes of `out` that are not finite although `u` is, and set the holes to NaN."""
    rank = len(domain.shape)
    finite = as_table(np.isfinite(u), rank)
    spoiled = ~as_table(
        functools.reduce(np.logical_and, np.moveaxis(np.isfinite(out), -1, 0)), rank
    )
    out[np.nonzero(~finite.reshape(u.shape))] = np.nan
    for components in alike(finite):
        known = finite[:, components[0]]
        lost = known & functools.reduce(np.logical_or, (spoiled[:, c] for c in components))
        if not lost.any():
            continue
        part, nodes = _surroundings(domain, scheme, lost)
        place = np.unravel_index(nodes[:, None] * finite.shape[1] + components, u.shape)
        values, result = u[place], out[place]
        result[lost[nodes]] = np.nan
        _recover_beside_holes(part, scheme, known[nodes], lost[nodes], values, result)
        out[place] = result
        if known.all():
            _report_flat_cells(np.isnan(result).any(axis=(1, 2)).sum(), known.size)


def singular_nodes(domain: Domain, scheme: Scheme, lost: Array) -> tuple[Recovery, Array]:
    """What `mend_gradient` applies at the nodes `lost` of clean data, and the nodes it works on."""
    part, nodes = _surroundings(domain, scheme, lost)
    return on_part(part, scheme, lost[nodes], whole=True), nodes


def mend_transfer(domain: Domain, method: str, count: int, values: Array, out: Array) -> None:
    """Likewise for `out`, `shape + (c,)`, from cell values `cell_shape + (count^k, c)`."""
    values, table = values.reshape(-1, *values.shape[-2:]), out.reshape(-1, out.shape[-1])
    finite = np.asarray(np.isfinite(values).all(axis=1))
    for components in alike(finite):
        lost = np.asarray(~np.isfinite(table[:, components]).all(axis=1))
        table[np.ix_(lost, components)] = np.nan
        part, nodes = _surroundings(domain, Scheme(method), lost)
        part, kept = part.with_cells(finite[part.cell_ids, components[0]]).compacted()
        if part.cell_count:
            redone = Transfer(part, method, count).apply(values[part.cell_ids][..., components])
            wanted = lost[nodes[kept]]
            table[np.ix_(nodes[kept][wanted], components)] = redone[wanted]


def alike(finite: Array) -> Iterator[Array]:
    """The groups of components, the columns of `finite`, that have their holes in common."""
    pending = np.arange(finite.shape[1])
    while pending.size:
        same = (finite[:, pending] == finite[:, pending[:1]]).all(axis=0)
        yield pending[same]
        pending = pending[~same]


def _surroundings(domain: Domain, scheme: Scheme, lost: Array) -> tuple[Mesh, Array]:
    if scheme.method == "orthogonal":
        return domain.around(np.ones_like(lost), 1)
    return domain.around(lost, reach(Scheme("ppr"), domain.degree))


def on_part(part: Mesh, scheme: Scheme, wanted: Array, whole: bool) -> Recovery:
    """The gradient at the nodes `wanted` of a part of a domain; if `whole`, by fits alone."""
    # Wide stencils have no form on a mesh, so beside a hole the order falls to that of ppr.
    local = Scheme(scheme.method, scheme.edge_order)
    if scheme.method != "orthogonal" and (layer := find_layer(part)):
        within = on_part(layer.mesh, local, wanted[layer.sides].max(axis=1), whole)
        return ThinRecovery(part.points, layer, within, np.arange(layer.mesh.size))
    pinched = np.arange(part.size) if whole else quality.find_faults(part).pinched
    return MeshRecovery(part, local, pinched, wanted)


def _recover_beside_holes(
    part: Mesh, scheme: Scheme, known: Array, lost: Array, values: Array, result: Array
) -> None:
    whole, kept = part.with_cells(~part.touching(~known)).compacted()
    if whole.cell_count:
        redone = np.empty((len(kept), *result.shape[1:]), result.dtype)
        on_part(whole, scheme, lost[kept], whole=bool(known.all())).apply(values[kept], redone)
        result[kept[lost[kept]]] = redone[lost[kept]]
    stranded = np.setdiff1d(np.flatnonzero(lost), kept, assume_unique=True)
    if stranded.size:
        fitted = np.empty((*values.shape, part.flattened.dim))
        PatchRecovery.among_holes(part.flattened, stranded, known).apply(values, fitted)
        result[stranded] = np.where(np.isnan(fitted[stranded, :, :1]), np.nan, 0)
        result[np.ix_(stranded, np.arange(values.shape[1]), part.varying_columns)] = fitted[
            stranded
        ]


def _report_flat_cells(count: int, size: int) -> None:
    if count == size:
        raise TpgradError("no cell has any extent: the mesh's points are repeated or lie flat")
    if count:
        warn(f"{count} points lie only in cells of no extent; their gradient is NaN")
