"""The recovery operators in one dimension, on an axis of two nodes or more.

Every stencil weight in tpgrad is made here.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from tpgrad.arrays import Array, Sparse, sparse
from tpgrad.core import basis
from tpgrad.core.projection import dual_mass
from tpgrad.core.quadrature import gauss
from tpgrad.core.space import Space, Test
from tpgrad.core.stencil import Stencil


def biorthogonal(space: Space, edge_order: int = 2) -> Stencil:
    """Q_h u_h′, the paper's operator.

    With `edge_order=2` its ends are made second order. From degree 2 they are so unaided.
    """
    oblique = _oblique(space)
    if edge_order == 2 and space.degree == 1 and not space.period and space.size > 2:
        return with_ends(oblique, end_weights(_at_ends(space.nodes, 3)))
    return oblique


def orthogonal(space: Space) -> Stencil:
    """P_h u_h′, the L2 projection."""
    return replace(_tested_derivative(space, "hat"), mass=space.mass_matrix())


def polynomial_preserving(space: Space, order: int | None = None) -> Stencil:
    """Zhang and Naga's recovery, of order p + 1; or for a higher `order`, a wider interpolant's."""
    if space.degree == 1 or (order or 0) > space.degree + 1:
        return _interpolation(space, (order or 2) + 1)
    return _polynomial_preserving(space)


def superconvergent(space: Space) -> Stencil:
    """Zienkiewicz and Zhu's recovery, which on linear elements is Zhang and Naga's."""
    return _interpolation(space, 3) if space.degree == 1 else _superconvergent(space)


def second_derivative(space: Space) -> Stencil:
    """The second derivative of ppr's fit, exact for polynomials of degree p + 1."""
    if space.degree > 1:
        return _polynomial_preserving(space, derivative=2)
    compact = _interpolation(space, 3, derivative=2)
    if space.period or space.size < 4:
        return compact
    # A one-sided second difference needs one more node to be second order.
    return with_ends(compact, end_weights(_at_ends(space.nodes, 4), derivative=2))


def end_weights(x: Array, derivative: int = 1) -> Array:
    """Weights `(..., k)` of the differences u_j − u_0 for the derivative at x_0 of `(..., k + 1)`.

    With three nodes this is the end correction. For a quadratic, Q_h is exact at the shifted
    points x̃_0 and x̃_1, so the line through its values there is exact at x_0. Only one rule on
    three nodes is exact for quadratics: the derivative of their interpolant.
    """
    if derivative > 1:
        return basis.lagrange(x, x[..., :1], derivative)[..., 0, 1:]
    # At x_0 all terms of φ_j′ but one vanish. That is worth using, as every grid line comes here.
    offsets = np.moveaxis(x[..., 1:] - x[..., :1], -1, 0)
    weights = 1 / offsets
    for j, other in itertools.permutations(range(len(offsets)), 2):
        weights[j] *= offsets[other] / (offsets[other] - offsets[j])
    return np.asarray(np.moveaxis(weights, 0, -1))


def with_ends(stencil: Stencil, weights: Array) -> Stencil:
    """`stencil` with its first and last node's rule replaced by `weights` `(2, *lines, k)`."""
    *lines, reach = weights.shape[1:]
    size = stencil.band.shape[1]
    band = np.zeros((2 * reach + 1, size, *lines))
    margin = reach - len(stencil.band) // 2
    band[margin : len(band) - margin] = stencil.band.reshape(-1, size, *[1] * len(lines))
    band[:, [0, -1]] = 0
    band[reach + 1 :, 0] = np.moveaxis(weights[0], -1, 0)
    band[reach - 1 :: -1, -1] = np.moveaxis(weights[1], -1, 0)
    return Stencil(band)


def line_interpolation(x: Array, width: int) -> Stencil:
    """The derivative of the interpolant of the `width` nearest nodes, on lines `x` `(n, ...)`."""
    columns = _windows(len(x), width)
    return _window_stencil(columns, np.moveaxis(x[columns], 1, -1), x, 1, periodic=False)


def cells_to_nodes(space: Space, test: Test | None, count: int) -> tuple[Sparse, Sparse | None]:
    """The matrices B and M of M v = B f, which takes f at `count` Gauss points a cell to nodes.

    That is a projection, with these `test` functions, of the polynomial through each cell's
    values; or with none, a fit to them. M is `None` where it is the identity.
    """
    own_points, _ = gauss(count)
    shape = space.size, space.cell_count * count
    if test is None:
        weights, rows, columns = _blended_fits(space, own_points, min(space.degree, count))
        return sparse(weights, rows % shape[0], columns % shape[1], shape), None
    points, _ = gauss(space.degree + count)
    local = space.cell_integrals(test, basis.lagrange(own_points, points)[None])
    rows, columns = space.cells[:, :, None] % space.size, np.arange(shape[1]).reshape(-1, 1, count)
    if test == "hat":
        return sparse(local, rows, columns, shape), space.mass_matrix()
    return sparse(local / dual_mass(space)[rows], rows, columns, shape), None


def from_centres(space: Space) -> tuple[Sparse, Sparse]:
    """From values v at the cells' centres c to the nodes x: the means of v, and of v′ (x − c).

    Each is over a node's cells, and v′ is the three-point rule on the centres.
    """
    centres, nodes = space.in_cells(np.array([0.5])), space.cells
    cells, shape = np.arange(len(centres))[:, None], (space.size, len(centres))
    shares = 1 / np.bincount(nodes.ravel())[nodes]
    means = sparse(shares, nodes, cells, shape)
    if len(centres) == 1:
        return means, 0 * means
    slopes = polynomial_preserving(Space(centres[:, 0])).matrix(cells[:, 0])
    offsets = space.coordinates(nodes) - centres
    return means, sparse(shares * offsets, nodes, cells, shape) @ slopes


def at_gauss_points(space: Space, derivative: int) -> Sparse:
    """The matrix to the values, or slopes, at each cell's p + 1 Gauss points, times √weight.

    The sum of their squares in a cell is the integral there of the square.
    """
    points, weights = gauss(space.degree + 1)
    widths = space.widths[:, None, None]
    local = basis.lagrange(space.local_nodes, points, derivative) / widths**derivative
    rows = np.arange(space.cell_count * len(points)).reshape(-1, len(points), 1)
    entries = local * np.sqrt(np.abs(widths) * weights[:, None])
    return sparse(entries, rows, space.cells[:, None], (rows.size, space.size))


def _oblique(space: Space) -> Stencil:
    """Q_h u_h′. On linear elements that comes to (u_{i+1} − u_{i−1}) / (x_{i+1} − x_{i−1})."""
    if space.degree > 1:
        moments = _tested_derivative(space, "dual")
        return replace(moments, band=moments.band / dual_mass(space))
    x, band = space.nodes, np.zeros((3, space.size))
    before, after = space.coordinates(
        np.array([-1, space.size]) if space.period else np.array([0, -1])
    )
    np.subtract(x[2:], x[:-2], out=band[2, 1:-1])
    band[2, 0], band[2, -1] = x[1] - before, after - x[-2]
    np.negative(np.reciprocal(band[2], out=band[2]), out=band[0])
    if not space.period:
        band[0, 0] = band[2, -1] = 0
    return Stencil(band, bool(space.period))


def _tested_derivative(space: Space, test: Test) -> Stencil:
    """The right-hand side of a projection of u_h′: the matrix ∫ ψ_i φ_j′."""
    points, _ = gauss(space.degree + 1)
    slopes = basis.lagrange(space.local_nodes, points, derivative=1)
    local = space.cell_integrals(test, slopes) / space.widths[:, None, None]
    rows, columns = space.cells[:, :, None], space.cells[:, None, :]
    return Stencil.assemble(local, rows, columns, space.size, bool(space.period))


def _at_ends(x: Array, count: int) -> Array:
    return np.stack([x[:count], x[::-1][:count]])


def _interpolation(space: Space, width: int, derivative: int = 1) -> Stencil:
    if space.period:
        columns = np.arange(space.size)[:, None] + np.arange(width) - width // 2
    else:
        columns = _windows(space.size, width)
    x = space.coordinates(columns)
    return _window_stencil(columns, x, space.nodes, derivative, bool(space.period))


def _windows(size: int, width: int) -> Array:
    """The `width` nodes around each node, pushed inwards at the ends; fewer on a short axis."""
    width = min(width, size)
    first = np.clip(np.arange(size) - width // 2, 0, size - width)
    windows: Array = first[:, None] + np.arange(width)
    return windows


def _window_stencil(
    columns: Array, windows: Array, x: Array, derivative: int, periodic: bool
) -> Stencil:
    weights = basis.lagrange(windows, x[..., None], derivative)[..., 0, :]
    rows = np.arange(len(x))[:, None]
    reach = np.abs(columns - rows).max()
    band = np.zeros((2 * reach + 1, *x.shape))
    band[reach + columns - rows, rows] = np.moveaxis(weights, -1, 1)
    return Stencil(band, periodic)


def _polynomial_preserving(space: Space, derivative: int = 1) -> Stencil:
    entries = _blended_fits(space, None, space.degree + 1, derivative)
    return Stencil.assemble(*entries, space.size, bool(space.period))


def _superconvergent(space: Space) -> Stencil:
    """Zienkiewicz and Zhu's recovery: the fit to the raw slopes at each cell's p Gauss points."""
    p, (points, _) = space.degree, gauss(space.degree)
    weights, rows, samples = _blended_fits(space, points, p)
    slopes = basis.lagrange(space.local_nodes, points, derivative=1) / space.widths[:, None, None]
    cells, point = np.divmod(samples, p)
    entries = weights[..., None] * slopes[cells % space.cell_count, point]
    columns = cells[..., None] * p + np.arange(p + 1)
    return Stencil.assemble(entries, rows[..., None], columns, space.size, bool(space.period))


def _blended_fits(
    space: Space, local_samples: Array | None, degree: int, derivative: int = 0
) -> tuple[Array, Array, Array]:
    """Zhang and Naga's recovery, as the weights, rows and columns of a matrix.

    A polynomial is fitted on the two cells at each vertex; an end borrows its neighbour's cells. A
    node takes the fits of its cell's two vertices, weighted by their hat functions. The samples
    are the nodes, or else lie at the positions `local_samples` in every cell.
    """
    p, span = space.degree, 2 if space.period else min(2, space.cell_count)
    vertex = np.arange(space.cell_count + (not space.period))[:, None]
    first = vertex - 1 if space.period else np.clip(vertex - 1, 0, space.cell_count - span)
    if local_samples is None:
        columns = first * p + np.arange(span * p + 1)
        samples = space.coordinates(columns)
    else:
        count = len(local_samples)
        columns = first * count + np.arange(span * count)
        start, end = (space.coordinates((columns // count + side) * p) for side in (0, 1))
        samples = start + (end - start) * local_samples[columns % count]

    offsets = np.arange(1 - p, p)
    rows = vertex * p + offsets
    exists = np.full(rows.shape, True) if space.period else (rows >= 0) & (rows < space.size)
    rows = np.where(exists, rows, vertex * p)
    hat = (1 - space.reference_nodes[np.abs(offsets)]) * exists
    targets, highest = space.coordinates(rows), samples.shape[1] - 1
    weights = basis.least_squares(samples, min(degree, highest), targets, derivative)
    if local_samples is None and not space.period and degree < highest:
        # The one-sided fits err the most by far, and have samples to spare for one degree more.
        ends = [0, -1]
        weights[ends] = basis.least_squares(samples[ends], degree + 1, targets[ends], derivative)
    return hat[:, :, None] * weights, rows[:, :, None], columns[:, None, :]
