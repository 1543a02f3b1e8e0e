"""What takes over from a fit that cannot be trusted."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.mesh import tracing
from tpgrad.mesh.lines import NARROW, Lines
from tpgrad.mesh.mesh import Mesh
from tpgrad.operators import Operator, Override
from tpgrad.schemes.average import CellAverage
from tpgrad.schemes.lines import AlongLines
from tpgrad.schemes.trust import SUSPECT, UNSAFE
from tpgrad.tensor.jacobian import TINY


def safeguarded(fit: Operator, risk: Callable[[], Array], mesh: Mesh, nodes: Array) -> Operator:
    """`fit` at `nodes`; but where its `risk` is high the lines, or above degree 1 the average."""
    if mesh.is_linear:
        trace = functools.partial(tracing.straightest_through_nodes, mesh)
        return or_lines(fit, risk, nodes, trace)

    def unsafe() -> Array:
        rows = np.flatnonzero(risk() > UNSAFE)
        return rows[~CellAverage(mesh, nodes[rows]).weightless] if rows.size else rows

    return Override(fit, unsafe, lambda rows: CellAverage(mesh, nodes[rows]))


def or_lines(
    fit: Operator,
    risk: Callable[[], Array],
    sites: Array,
    trace: Callable[[Array], Lines],
    first_order: Array | None = None,
) -> Override:
    """`fit` at `sites`, or the lines where they are the safer. `trace` finds those of any sites.

    Lines of the fit's own order take over from a suspect fit, and any lines from an unsafe one.
    That is the second, but for the sites in the mask `first_order`.
    """
    suspect = functools.cache(lambda: np.flatnonzero(risk() > SUSPECT))
    lines = functools.cache(lambda: trace(sites[suspect()]))

    def safer() -> Array:
        if not (rows := suspect()).size:
            return rows
        quality = lines().quality(sites[rows])
        is_lower = quality.short if first_order is None else quality.short & ~first_order[rows]
        limits = np.where(is_lower | (quality.span < NARROW), UNSAFE, SUSPECT)
        return np.asarray(rows[(risk()[rows] > limits) & (quality.span > TINY)])

    return Override(fit, safer, lambda rows: AlongLines(lines(), sites[rows]))
