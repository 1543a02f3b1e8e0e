"""Mesh lines: chains of sites, along each of which the 1D rule applies.

Through nearly every node and cell of a quad or hex mesh run k lines, which follow from its faces.
At other sites, a line goes on along whichever edge continues it straightest.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tpgrad import compiled
from tpgrad.arrays import Array, batches, dot, index_type, mask_of, norm, ranges, sum_by_row, unit
from tpgrad.core.recovery import end_weights
from tpgrad.ragged import Ragged
from tpgrad.tensor.jacobian import truncated_inverse

# A line goes on along an edge that turns by less than 50°, if no other's cosine is within a margin.
LEAST_COSINE, MARGIN = 0.64, 0.05
# A kink of fewer radians costs the three-point rule less than its own error does.
SMALLEST_KINK = 0.01
# On a circle, a bend differs from that of its neighbours by its square at most, times this.
CIRCLE = 1.1
# A site's lines span too little to be relied on if its `Quality.span` is below this.
NARROW = 1e-3
# A curved line leaves its chord by about bend · aspect of the thinnest spacing. Beyond THIN_LAYER
# of those, a fit in x, y and z mixes up the layers, and lines with a span of WIDE are the safer.
THIN_LAYER, WIDE = 4.0, 0.05
# Each line costs NumPy about as much as this many values through a stencil.
LINE_WORK = 10


class Quality(NamedTuple):
    """How fit the lines of some sites are for the three-point rule."""

    kinked: Array  # whether one has a kink among its three points, which costs the rule an order
    short: Array  # whether one has only two
    span: Array  # 1 / Σ (1 / λ) over the eigenvalues of Σ t tᵀ that count; 0 if they span nothing
    bend: Array  # the largest angle by which one turns among its three points
    aspect: Array  # the distance to the farthest neighbour over that to the nearest

    @classmethod
    def empty(cls, sites: int) -> Quality:
        """With room for this many."""
        return cls(*(np.empty(sites, kind) for kind in (bool, bool, *[np.float32] * 3)))

    @property
    def poor(self) -> Array:
        """Whether the lines have a kink, or are nearly parallel."""
        return np.asarray(self.kinked | (self.span < NARROW))

    @property
    def in_curved_layer(self) -> Array:
        """Whether the site lies in a thin layer round a bend, which only lines can follow."""
        with np.errstate(invalid="ignore"):
            return np.asarray((self.bend * self.aspect > THIN_LAYER) & (self.span > WIDE))


class Rules(NamedTuple):
    """The three-point rule on each line through some sites, by the length along the line."""

    rows: Array  # (m,), which of those sites the line runs through
    sources: Array  # (m, 2), its two other points
    weights: Array  # (m, 2), of their differences from the site
    tangents: Array  # (m, dim), the rule applied to the coordinates
    counts: Array  # (m,), the site's edges that lie on the line: 2 if it is centred, else 1
    inverses: Array  # (sites, dim, dim), of Σ count · t tᵀ


@dataclass(frozen=True)
class Lines:
    """Site i, at `points[i]`, lies on the lines `first[i]` to `last[i]`.

    On line l it has the neighbours `ends[l]`, one on each side. A negative number stands for none,
    where the line ends at a wall. The lines of a site span `ranks[i]` dimensions.
    """

    points: Array
    first: Array
    last: Array
    ends: Array
    ranks: Array
    by_index: bool = False  # whether the centred rule is the paper's central difference

    @classmethod
    def of_table(cls, points: Array, table: Array, rank: int, sites: Array | None = None) -> Lines:
        """From the neighbours `(m, k, 2)` along equally many lines at some `sites`, or at all."""
        index, (count, k, _), size = index_type(table.size), table.shape, len(points)
        starts = np.arange(count + 1, dtype=index) * index(k)
        first, last = starts[:-1], starts[1:]
        if sites is not None:
            first, last = np.zeros((2, size), index)
            first[sites], last[sites] = starts[:-1], starts[1:]
        ends = table.reshape(-1, 2).astype(index_type(size), copy=False)
        return cls(points, first, last, ends, np.full(size, rank, np.int8))

    def are_straightest(self, sites: Array) -> Array:
        """The mask of some `sites` whose lines are sure to be the straightest along their edges.

        It only spares `with_edges` work, so without the kernel it is false throughout.
        """
        sure = np.zeros(len(sites), bool)
        if self.is_compiled(len(sites)):
            from tpgrad.mesh import line_kernels

            given = self._flat, self.points.shape[1], compiled.frozen(sites), LEAST_COSINE, MARGIN
            task = functools.partial(line_kernels.are_straightest, *given, sure)
            compiled.in_slabs(task, len(sites), LINE_WORK * len(sites))
        return sure

    def with_edges(self, sites: Array, edges: Ragged) -> Lines:
        """The same lines, but at these sites the straightest along their `edges`."""
        if not len(sites):
            return self
        partners = _straightest(self.points, sites, edges)
        leads = (partners < 0) | (partners > np.arange(len(partners)))
        ends = np.empty((np.count_nonzero(leads), 2), self.ends.dtype)
        ends[:, 0], ends[:, 1] = edges.items[leads], np.append(edges.items, -1)[partners[leads]]
        starts = len(self.ends) + np.append(0, leads.cumsum())[edges.starts]
        first, last = self.first.copy(), self.last.copy()
        first[sites], last[sites] = starts[:-1], starts[1:]
        return replace(self, first=first, last=last, ends=np.concatenate([self.ends, ends]))

    def smooth(self, sites: Array, poor: Array) -> Array:
        """Which `sites` are not `poor`, a mask of them, and have no neighbour that is.

        On a rough mesh a site can pass a test by chance, but hardly its neighbours too.
        """
        return np.asarray(~poor & ~self._beside(sites[poor])[sites])

    def quality(self, sites: Array) -> Quality:
        """That at these sites."""
        if self.is_compiled(len(sites)):
            return self.follow(sites, np.zeros((len(self.points), 0)), np.zeros(0), inspects=True)
        out = Quality.empty(len(sites))
        for part in batches(len(sites), 100):
            own = sites[part]
            rules, (rows, near, far, centred) = self.rules(own), self._points_of(own)
            # The kink that matters is at the middle one of the three points.
            outer, middle = np.where(centred, [near, own[rows]], [own[rows], near])
            bends, kinked = self._bends(outer, middle, far)
            out.kinked[part] = np.bincount(rows, kinked & (far >= 0), len(own)) > 0
            out.bend[part] = _largest(
                rows, np.where(far >= 0, np.nan_to_num(bends, nan=2), 0), len(own)
            )
            lengths = norm(self._chords(own[rows], np.stack([near, np.where(centred, far, near)])))
            with np.errstate(divide="ignore", invalid="ignore"):
                longest, closest = (
                    _largest(rows, a.max(0), len(own)) for a in (lengths, 1 / lengths)
                )
                out.aspect[part] = longest * closest
            out.short[part] = np.bincount(rows, far < 0, len(own)) > 0
            traces = np.trace(rules.inverses, axis1=1, axis2=2)
            out.span[part] = 1 / np.where(traces > 0, traces, np.inf)
        return out

    def near_bends(self, bend: Array) -> Array:
        """The mask of the sites at or beside one whose `bend` is large enough for a kink."""
        bent = bend > SMALLEST_KINK
        return bent if bent.all() else bent | self._beside(np.flatnonzero(bent))

    def rules(self, sites: Array) -> Rules:
        """The rule is centred if it can be, else one-sided, else the plain difference."""
        rows, near, far, centred = self._points_of(sites)
        own, three = sites[rows], far >= 0
        far = np.where(three, far, near)
        length = norm(self._chords(own, near))
        behind = length if self.by_index else norm(self._chords(own, far))
        place = np.where(centred, -behind, length + norm(self._chords(near, far)))
        weights = np.c_[1 / np.where(length > 0, length, np.inf), np.zeros(len(rows))]
        three &= (length > 0) & (place != 0) & (place != length)
        weights[three] = end_weights(np.c_[0 * place, length, place][three])
        tangents = weights[:, :1] * self._chords(own, near)
        tangents += weights[:, 1:] * self._chords(own, far)
        counts = 1.0 + centred
        outer = counts[:, None, None] * tangents[:, :, None] * tangents[:, None]
        inverses = truncated_inverse(sum_by_row(rows, outer, len(sites)), self.ranks[sites])
        return Rules(rows, np.c_[near, far], weights, tangents, counts, inverses)

    def is_compiled(self, count: int) -> bool:
        """Whether this many sites go through the kernel."""
        return not self.by_index and _is_compiled(self.points, 3 * count)

    def follow(self, sites: Array, values: Array, out: Array, inspects: bool) -> Quality:
        """Set `out` to the gradient of `values` by the kernel, which `inspects` if asked.

        Beside a gradient it leaves the kinks, the dearest part, unset.
        """
        from tpgrad.mesh import line_kernels

        quality = Quality.empty(len(sites) * inspects)
        task = functools.partial(
            line_kernels.follow(self.points.shape[1]),
            self._flat,
            (LEAST_COSINE, SMALLEST_KINK, CIRCLE),
            not values.size,
            *map(compiled.frozen, (sites.astype(np.int64, copy=False), values)),
            out.reshape(-1),
            tuple(quality),
        )
        room, work = 3 * values.shape[1], 3 * LINE_WORK * len(sites)
        compiled.in_slabs(lambda *span: task(np.empty(room), *span), len(sites), work)
        return quality

    @property
    def _flat(self) -> tuple[Array, ...]:
        arrays = self.points.ravel(), self.first, self.last, self.ends.ravel(), self.ranks
        return tuple(map(compiled.frozen, arrays))

    def _through(self, sites: Array) -> tuple[Array, Array]:
        """For each line through one of these sites: which of them that is, and the line."""
        counts = self.last[sites] - self.first[sites]
        return np.repeat(np.arange(len(sites)), counts), ranges(self.first[sites], counts)

    def _beside(self, sites: Array) -> Array:
        """The mask of the neighbours of these sites."""
        ends = self.ends[self._through(sites)[1]]
        return mask_of(ends[ends >= 0], len(self.points))

    def _points_of(self, sites: Array) -> tuple[Array, Array, Array, Array]:
        """Likewise: the site's row, a neighbour, the third point or −1, and if that is opposite."""
        rows, lines = self._through(sites)
        far, near = np.sort(self.ends[lines], axis=1).T
        rows, near, far = (array[near >= 0] for array in (rows, near, far))
        third = np.where(far >= 0, far, self._onward(sites[rows], near))
        return rows, near, third, far >= 0

    def _onward(self, before: Array, sites: Array) -> Array:
        """The site that follows each of `sites` on the line that comes from `before`, or −1."""
        rows, lines = self._through(sites)
        line, end = np.nonzero(self.ends[lines] == before[rows, None])
        after = np.full(len(sites), -1)
        after[rows[line]] = np.maximum(self.ends[lines[line], 1 - end], -1)
        return after

    def _chords(self, starts: Array, ends: Array) -> Array:
        return np.asarray(np.subtract(self.points[ends], self.points[starts], dtype=float))

    @np.errstate(invalid="ignore", divide="ignore")
    def _bends(self, before: Array, sites: Array, after: Array) -> tuple[Array, Array]:
        """How much lines turn at `sites`, and if that is a kink: not what is seen either side."""

        def bend(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
            back, on = self._chords(b, a), self._chords(b, c)
            lengths = norm(back)[:, None], norm(on)[:, None]
            return back / lengths[0] + on / lengths[1], lengths[0] + lengths[1]

        bends, spans = bend(before, sites, after)
        curvatures, counts = np.zeros_like(bends), np.zeros_like(spans)
        for beside in before, after:
            beyond = self._onward(sites, beside)
            other, span = bend(sites, beside, beyond)
            curvatures = curvatures + np.where(beyond[:, None] >= 0, other / span, 0)
            counts = counts + (beyond[:, None] >= 0)
        gaps, squares = norm(bends - spans * curvatures / np.maximum(counts, 1)), dot(bends, bends)
        is_gentle = (gaps <= SMALLEST_KINK + CIRCLE * squares) & (squares < 2 - 2 * LEAST_COSINE)
        return np.sqrt(squares), ~is_gentle


def _largest(rows: Array, values: Array, count: int) -> Array:
    """The largest of the `values` in each of `count` rows, or 0."""
    largest = np.zeros(count)
    np.fmax.at(largest, rows, values)
    return largest


def _is_compiled(points: Array, lines: int) -> bool:
    return points.shape[1] > 1 and compiled.worthwhile(LINE_WORK * lines, "lines")


def _straightest(points: Array, sites: Array, edges: Ragged) -> Array:
    """For each of the sites' edges, the position of that which continues it backwards, or −1."""
    partners = np.full(len(edges.items), -1)
    if _is_compiled(points, len(partners)):
        from tpgrad.mesh import line_kernels

        arrays = (
            array.astype(np.int64, copy=False) for array in (sites, edges.starts, edges.items)
        )
        given = *map(compiled.frozen, (points.ravel(), *arrays)), points.shape[1]
        task = functools.partial(line_kernels.pair, *given, LEAST_COSINE, MARGIN, partners)
        room, work = 3 * edges.sizes.max(), LINE_WORK * len(partners)
        compiled.in_slabs(lambda *span: task(np.empty(room), *span), len(sites), work)
        return partners
    for count in np.unique(edges.sizes[edges.sizes > 1]):
        rows = np.flatnonzero(edges.sizes == count)
        for part in batches(len(rows), count * count):
            own = edges.starts[rows[part], None] + np.arange(count)
            ends, starts = points[edges.items[own]], points[sites[rows[part]], None]
            units = unit(np.subtract(ends, starts, dtype=float))
            cosines = -units @ np.swapaxes(units, 1, 2)
            best = cosines.argmax(axis=2)
            top = np.take_along_axis(cosines, best[..., None], axis=2)
            clear = (top[..., 0] > LEAST_COSINE) & ((cosines > top - MARGIN).sum(axis=2) == 1)
            partners[own] = np.where(clear, np.take_along_axis(own, best, axis=1), -1)
    return np.where(partners[partners] == np.arange(len(partners)), partners, -1)
