"""Limiters for shocks and steps, at which every second-order rule overshoots."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tpgrad.arrays import Array, as_table, batches, dot, sum_by_row
from tpgrad.mesh.elements import combine
from tpgrad.mesh.mesh import Mesh
from tpgrad.tensor.jacobian import reciprocal

# As in van Leer's monotonised central limiter, this leaves resolved data its second order.
STEEPENING = 2.0


# Batches of raw gradients `(m, n, c, dim)` at the nodes `(m, n)` of the cells `(m,)`.
Raw = Iterator[tuple[Array, Array, Array]]


def limited_gradient(gradient: Array, raw: Raw, on_cells: bool) -> Array:
    """`gradient` `(sites, c, dim)` with no component of a sign that the `raw` ones there have not.

    Nor is one more than twice as steep as they are.
    """
    parts = (
        (np.repeat(cells, nodes.shape[1]) if on_cells else nodes.ravel(), as_table(values, 2))
        for cells, nodes, values in raw
    )
    low, high = STEEPENING * np.array(_ranges(as_table(gradient).shape, parts))
    bounded = _clipped(as_table(gradient), np.minimum(low, 0), np.maximum(high, 0))
    return bounded.reshape(gradient.shape)


def raw_of_nodal(mesh: Mesh, u: Array) -> Raw:
    """The gradient of the interpolant of `u` `(n, c)`."""
    for element, nodes, cells in mesh.each_group():
        slopes = element.slopes(element.nodes)
        for part in batches(len(nodes), element.size * u.shape[1] * mesh.dim):
            tangents, rises = (combine(slopes, array, nodes[part]) for array in (mesh.points, u))
            values = np.einsum("mqac,mqad->mqcd", rises, reciprocal(tangents, 1e-10))
            yield cells.start + np.arange(part.start, part.stop), nodes[part], values


def raw_of_cells(mesh: Mesh, u: Array) -> Raw:
    """The least squares gradient of `u` `(cells, c)`, from the differences across the faces."""
    cells, sides = np.nonzero(mesh.neighbours > np.arange(mesh.cell_count)[:, None])
    pairs = np.c_[cells, mesh.neighbours[cells, sides]]
    if mesh.hanging:
        pairs = np.concatenate([pairs, mesh.hanging.neighbours])
    steps, rises = (np.diff(array[pairs], axis=1) for array in (mesh.centres, u))
    scaled = np.swapaxes(steps / dot(steps, steps).clip(1e-300)[..., None], 1, 2)
    spans, loads = (
        sum_by_row(pairs, np.stack([scaled @ array] * 2, axis=1), mesh.cell_count)
        for array in (steps, rises)
    )
    gradients = np.swapaxes(np.linalg.pinv(spans, 1e-6, hermitian=True) @ loads, 1, 2)
    for element, nodes, span in mesh.each_group():
        values = np.repeat(gradients[span, None], element.size, axis=1)
        yield np.arange(span.start, span.stop), nodes, values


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
