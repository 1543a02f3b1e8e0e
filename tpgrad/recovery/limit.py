"""Limiters for shocks and steps, at which every second-order rule overshoots."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tpgrad.arrays import Array, as_table, batches
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.jacobian import reciprocal

# As in van Leer's monotonised central limiter, this leaves resolved data its second order.
STEEPENING = 2.0


def limited_gradient(mesh: Mesh, u: Array, gradient: Array, on_cells: bool) -> Array:
    """`gradient` `(sites, c, dim)` with no component of a sign that the raw gradient has not.

    Nor is one more than twice as steep. The raw gradients are those of `u` `(n, c)` at a node in
    each of its cells, or at all nodes of a cell.
    """

    def raw() -> Iterator[tuple[Array, Array]]:
        for element, nodes, cells in mesh.each_group():
            slopes, index = element.slopes(element.nodes), np.arange(cells.start, cells.stop)
            for part in batches(len(nodes), element.size * gradient[0].size):
                tangents = slopes @ mesh.differences(mesh.points, nodes[part])[:, None]
                with np.errstate(invalid="ignore"):
                    rises = slopes @ mesh.differences(u, nodes[part])[:, None]
                    values = np.swapaxes(rises, 2, 3) @ reciprocal(tangents, 1e-10)
                sites = np.repeat(index[part], element.size) if on_cells else nodes[part].ravel()
                yield sites, as_table(STEEPENING * values, 2)

    low, high = _ranges(as_table(gradient).shape, raw())
    bounded = _clipped(as_table(gradient), np.minimum(low, 0), np.maximum(high, 0))
    return bounded.reshape(gradient.shape)


def limited_nodal(mesh: Mesh, values: Array, nodal: Array) -> Array:
    """`nodal` `(n, c)`, within the range of `values` `(cells, q, c)` in the cells at each node."""
    cells, nodes = mesh.incidence.nonzero()
    extremes = ((nodes, extreme[cells]) for extreme in (values.min(axis=1), values.max(axis=1)))
    return _clipped(nodal, *_ranges(nodal.shape, extremes))


def _ranges(shape: tuple[int, ...], parts: Iterator[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The least and greatest of the rows given for each site; NaN if there are none."""
    low, high = np.full((2, *shape), np.nan)
    for sites, rows in parts:
        np.fmin.at(low, sites, rows)
        np.fmax.at(high, sites, rows)
    return low, high


def _clipped(values: Array, low: Array, high: Array) -> Array:
    return np.where(values < low, low, np.where(values > high, high, values)).astype(values.dtype)
