"""The compiled twin of `lines._Edges`, a site at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.compiled import Pattern, inlined, kernel
from tpgrad.tensor.vectors import (
    ZERO,
    Matrix,
    Vector,
    adjugate,
    dominant,
    dot,
    is_kinked,
    minus,
    plus,
    plus_outer,
    scaled,
    store,
    times,
    vector,
)
from tpgrad.unstructured.trust import LEAST_COSINE, MARGIN


class Graph(NamedTuple):
    """Sites, and their edges by rows. `trace` fills the last three, which have an entry an edge."""

    points: Array
    dim: int
    starts: Array
    ends: Array
    lengths: Array
    reverse: Array
    behind: Array


@kernel
def trace(graph: Graph, units: Array, start: int, stop: int) -> None:
    """Find each edge's length, its reverse, and the edge that continues it backwards."""
    points, dim, starts, ends, lengths, reverse, behind = graph
    for site in range(start, stop):
        first, count = starts[site], starts[site + 1] - starts[site]
        for e in range(first, first + count):
            chord = minus(vector(points, ends[e], dim), vector(points, site, dim))
            lengths[e] = length = np.sqrt(dot(chord, chord))
            store(scaled(chord, 1 / length if length else 0.0), units, e - first, 3)
            back = starts[ends[e]]
            while ends[back] != site:
                back += 1
            reverse[e] = back
        for i in range(count):
            best, top, second = -1, -np.inf, -np.inf
            for j in range(count):
                cosine = -dot(vector(units, i, 3), vector(units, j, 3))
                best, top, second = (
                    j if cosine > top else best,
                    max(top, cosine),
                    max(second, min(top, cosine)),
                )
            behind[first + i] = (
                first + best if top > LEAST_COSINE and second <= top - MARGIN else -1
            )
        for e in range(first, first + count):
            if behind[e] >= 0 and behind[behind[e]] != e:
                behind[e] = -1


@kernel
def inspect(
    graph: Graph,
    ranks: Array,
    sites: Array,
    faulty: Array,
    plain: Array,
    least: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `_Edges.qualities`."""
    for site in sites[start:stop]:
        moments = ZERO, ZERO, ZERO
        for e in range(graph.starts[site], graph.starts[site + 1]):
            if graph.behind[e] > e:  # both edges of a centred line have the same to say
                continue
            moments = plus_outer(
                moments, 2.0 if graph.behind[e] >= 0 else 1.0, _rule(graph, site, e)[3]
            )
            middle = e if graph.behind[e] >= 0 else graph.behind[graph.reverse[e]]
            plain[site] |= middle < 0
            faulty[site] |= middle < 0 or _is_kinked(graph, middle)
        inverse = _inverse(moments, ranks[site])
        size = inverse[0][0] + inverse[1][1] + inverse[2][2]
        least[site] = 1 / size if size > 0 else 0


@kernel
def differentiate(
    graph: Graph, ranks: Array, sites: Array, values: Array, out: Array, start: int, stop: int
) -> None:
    """The twin of `Lines.apply`."""
    for site in sites[start:stop]:
        # Three components at a time stay in registers.
        for c in range(0, values.shape[1], 3):
            moments = sums = ZERO, ZERO, ZERO
            here = _three(values, site, c)
            for e in range(graph.starts[site], graph.starts[site + 1]):
                if graph.behind[e] > e:
                    continue
                far, one, two, tangent = _rule(graph, site, e)
                count = 2.0 if graph.behind[e] >= 0 else 1.0
                rise = scaled(minus(_three(values, graph.ends[e], c), here), count * one)
                rise = plus(rise, count * two, minus(_three(values, far, c), here))
                moments = plus_outer(moments, count, tangent)
                sums = (
                    plus(sums[0], rise[0], tangent),
                    plus(sums[1], rise[1], tangent),
                    plus(sums[2], rise[2], tangent),
                )
            inverse = _inverse(moments, ranks[site])
            for n in range(min(3, values.shape[1] - c)):
                store(times(inverse, sums[n]), out[site, c + n], 0, graph.dim)


@kernel
def spread(
    cells_at: Pattern,
    points: Array,
    centres: Array,
    skipped: Array,
    values: Array,
    slopes: Array,
    total: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of the sums in `CentreRecovery.to_nodes`, over the cells that are not `skipped`."""
    (starts, cells), dim = cells_at, slopes.shape[2]
    for node in range(start, stop):
        for cell in cells[starts[node] : starts[node + 1]]:
            if not skipped[cell]:
                offset = minus(vector(points, node, dim), vector(centres, cell, dim))
                weight = 1 / max(np.sqrt(dot(offset, offset)), 1e-150)
                total[node, -1] += weight
                for c in range(values.shape[1]):
                    rise = dot(offset, vector(slopes[cell, c], 0, dim))
                    total[node, c] += weight * (values[cell, c] + rise)


@inlined
def _three(values: Array, site: int, c: int) -> Vector:
    last = values.shape[1] - 1
    row = values[np.uint64(site)]
    return np.float64(row[c]), np.float64(row[min(c + 1, last)]), np.float64(row[min(c + 2, last)])


@inlined
def _rule(graph: Graph, site: int, e: int) -> tuple[int, float, float, Vector]:
    """The third site on an edge's line, the weights of its end and of that, and the tangent."""
    centred, length = graph.behind[e] >= 0, graph.lengths[e]
    other = graph.behind[e] if centred else graph.behind[graph.reverse[e]]
    far, one, two = graph.ends[e], 1 / length if length else 0.0, 0.0
    if other >= 0:
        far, place = (
            graph.ends[other],
            -graph.lengths[other] if centred else length + graph.lengths[other],
        )
        scale = 1 / (length * place * (place - length))
        one, two = place * place * scale, -length * length * scale
    here = vector(graph.points, site, graph.dim)
    near = scaled(minus(vector(graph.points, graph.ends[e], graph.dim), here), one)
    return far, one, two, plus(near, two, minus(vector(graph.points, far, graph.dim), here))


@inlined
def _bend(graph: Graph, e: int) -> tuple[Vector, float]:
    """The change of a centred line's unit tangent at the start of an edge, and over what length."""
    points, dim, _, ends, lengths, reverse, behind = graph
    here, back = vector(points, ends[reverse[e]], dim), behind[e]
    ahead = scaled(minus(vector(points, ends[e], dim), here), 1 / lengths[e])
    bend = plus(ahead, 1 / lengths[back], minus(vector(points, ends[back], dim), here))
    return bend, lengths[e] + lengths[back]


@inlined
def _is_kinked(graph: Graph, e: int) -> bool:
    (bend, span), curvature, count = _bend(graph, e), ZERO, 0
    for beside in graph.reverse[e], graph.reverse[graph.behind[e]]:
        if graph.behind[beside] >= 0:
            other, other_span = _bend(graph, beside)
            curvature, count = plus(curvature, 1 / other_span, other), count + 1
    return is_kinked(bend, scaled(curvature, span / max(count, 1)))


@kernel
def _inverse(moments: Matrix, rank: int) -> Matrix:
    """The inverse on the eigenvectors of the `rank` largest eigenvalues."""
    if rank < 2:
        along = dominant(moments)
        return plus_outer((ZERO, ZERO, ZERO), rank / dot(along, times(moments, along)), along)
    normal = dominant(adjugate(moments)) if rank == 2 else ZERO
    moments = plus_outer(moments, 1 - dot(normal, times(moments, normal)), normal)
    rows = adjugate(moments)
    scale = 1 / dot(rows[0], moments[0])
    inverse = scaled(rows[0], scale), scaled(rows[1], scale), scaled(rows[2], scale)
    return plus_outer(inverse, -1.0, normal)
