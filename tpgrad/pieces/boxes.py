"""Which cells touch some others, by their bounding boxes alone.

That needs no common numbering, and holds across hanging nodes and rounded coordinates. It errs
only towards more cells, which cost time and change no result. Boxes are `(2, 3, m)`: the lower and
the upper corners.
"""

from __future__ import annotations

import itertools

import numpy as np

from tpgrad.arrays import Array
from tpgrad.ragged import Ragged

# A box is widened by this fraction of its longest side, which is more than repeated points differ.
MARGIN = 0.02
# The voxels of a `Cover`: enough to follow the outline of a piece, and few enough to send.
VOXELS = 1 << 18
# So many of the widest gaps between boxes, along each axis, get voxels of their own.
GAPS = 4
# About this many boxes place the planes. Any are right, but well-placed ones take fewer cells.
SAMPLE = 4096


def boxes_of(points: Array, cells: Ragged) -> Array:
    """Those of the cells whose nodes are the rows of `cells`."""
    boxes = np.zeros((2, 3, len(cells)))
    has_nodes = cells.sizes > 0
    cells = cells if has_nodes.all() else cells.take(np.flatnonzero(has_nodes))
    for axis, column in enumerate(points.T):
        for end, extreme in enumerate([np.minimum, np.maximum]):
            boxes[end, axis, has_nodes] = cells.reduce(extreme, np.ascontiguousarray(column))
    margins = MARGIN * (boxes[1] - boxes[0]).max(axis=0, initial=0)
    return np.asarray(boxes + np.array([-1, 1])[:, None, None] * margins)


def bounds_of(boxes: Array) -> Array:
    """The one box `(2, 3)` that holds them all. That of none touches nothing."""
    return np.array([boxes[0].min(axis=1, initial=np.inf), boxes[1].max(axis=1, initial=-np.inf)])


class Cover:
    """The voxels that some `boxes` reach into, on planes that are dense where the boxes are."""

    def __init__(self, boxes: Array) -> None:
        self.bounds, self._planes = bounds_of(boxes), _planes(boxes)
        shape = tuple(len(planes) + 2 for planes in self._planes)
        counts = np.zeros(shape, np.int32)
        for sign, corners in self._corners(boxes):
            np.add.at(counts.reshape(-1), np.ravel_multi_index(corners, shape), np.int32(sign))
        self._sums = _running_sums(np.pad(_running_sums(counts) > 0, [(1, 0)] * 3))

    def touches(self, boxes: Array) -> Array:
        """The rising indices of the `boxes` that reach into one of the voxels."""
        is_near = np.full(boxes.shape[2], True)
        for axis, (low, high) in enumerate(self.bounds.T):
            is_near &= (boxes[1, axis] >= low) & (boxes[0, axis] <= high)
        near = np.flatnonzero(is_near)
        counts = sum(sign * self._sums[at] for sign, at in self._corners(boxes[:, :, near]))
        return np.asarray(near[counts != 0])

    def _corners(self, boxes: Array) -> list[tuple[int, tuple[Array, ...]]]:
        """The eight corners of each box's range of voxels, with their signs in a sum over it."""
        spans = [
            (np.searchsorted(planes, low), np.searchsorted(planes, high) + 1)
            for planes, low, high in zip(self._planes, *boxes, strict=True)
        ]
        return [
            ((-1) ** sum(ends), tuple(span[end] for span, end in zip(spans, ends, strict=True)))
            for ends in itertools.product((0, 1), repeat=3)
        ]


def _running_sums(values: Array) -> Array:
    for axis in range(3):
        values = values.cumsum(axis, np.int32)
    return values


def _planes(boxes: Array) -> list[Array]:
    """Through the boxes' centres, and more along the other axes if a mesh is flat."""
    total = boxes.shape[2]
    sample = boxes[:, :, np.arange(min(SAMPLE, total)) * 2_654_435_761 % total]  # a prime stride
    centres = [np.unique(own) for own in sample.mean(axis=0)]
    room = float(min(VOXELS, 8 * total))
    for left, axis in zip((3, 2, 1), np.argsort([*map(len, centres)]).tolist(), strict=True):
        count = min(len(centres[axis]), max(1, round(room ** (1 / left))))
        centres[axis] = centres[axis][np.linspace(0, len(centres[axis]) - 1, count).astype(int)]
        room /= count
    return [
        np.union1d(own, _ends_of_gaps(sample[:, axis], boxes[:, axis]))
        for axis, own in enumerate(centres)
    ]


def _ends_of_gaps(sample: Array, intervals: Array) -> Array:
    """Planes just within the widest gaps in `intervals` `(2, m)`, as between cyclic patches."""
    low, high = np.sort(sample[0])[1:], np.sort(sample[1])[:-1]
    widest = np.flatnonzero(low > high)
    ends = []
    for middle in (low + high)[widest[np.argsort((high - low)[widest])[:GAPS]]] / 2:
        below, above = intervals[1][intervals[1] < middle], intervals[0][intervals[0] > middle]
        ends += [below.max(initial=-np.inf), np.nextafter(above.min(initial=np.inf), -np.inf)]
    return np.array(ends)
