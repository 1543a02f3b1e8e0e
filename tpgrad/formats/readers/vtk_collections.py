"""VTK's collections of partitions and its levels of refinement, as plain blocks."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from xml.etree.ElementTree import Element

import numpy as np

from tpgrad.adapters import datasets, geometry
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError

# Reads the file of this name.
Load = Callable[[str], Dataset]


def partitioned(root: Element, load: Load) -> Dataset:
    """A block for each set of partitions, with one for each of them if there are several."""

    def partitions(parent: Element) -> Dataset:
        return datasets.one_or_blocks(_loaded(parent, load))

    if not (sets := list(root.iter("Partitions"))):
        return partitions(root)
    return datasets.as_blocks((own.get("name"), partitions(own)) for own in sets)


def refined(root: Element, load: Load) -> Dataset:
    """A block for each level, coarse ones first. Cells that a finer level covers are flagged."""
    by_level: dict[str, list[tuple[str | None, Dataset]]] = {}
    for level in root.iter("Block"):
        by_level.setdefault(level.get("level", "0"), []).extend(_loaded(level, load))
    if not all(map(str.isdecimal, by_level)):
        raise TpgradError("a level of refinement has no number")
    levels = [by_level[number] for number in sorted(by_level, key=int) if by_level[number]]
    if not all(
        image.IsA("vtkImageData") and image.GetNumberOfCells()
        for level in levels
        for _, image in level
    ):
        raise TpgradError("a block of a level of refinement is no uniform grid")
    for coarse, fine in itertools.pairwise(levels):
        boxes = np.array([_own_box(image) for _, image in fine])
        for _, image in coarse:
            _flag_covered(image, boxes)
    return datasets.as_blocks(
        (f"level {n}", datasets.as_blocks(own)) for n, own in enumerate(levels)
    )


def _loaded(parent: Element, load: Load) -> list[tuple[str | None, Dataset]]:
    entries = (own for own in parent.iter("DataSet") if own.get("file"))
    return [(own.get("name"), load(own.attrib["file"])) for own in entries]


def _cells_of(image: Dataset) -> tuple[list[Array], Array]:
    """The planes of an image along z, y and x, and its cells' ghost flags in that shape."""
    axes, origin, _ = datasets.rectilinear_axes(image)
    planes = [axis + shift for axis, shift in zip(axes, origin, strict=True)][::-1]
    flags = geometry.ghost_flags([image], on_cells=True)
    if len(flags) != image.GetNumberOfCells():
        raise TpgradError("a block's ghost flags do not fit its cells")
    return planes, flags.reshape([max(1, len(own) - 1) for own in planes])


def _own_box(image: Dataset) -> Array:
    """The bounds `(3, 2)` of the cells that are no ghosts. Across a flat image there are none."""
    planes, flags = _cells_of(image)
    places = np.nonzero(flags & geometry.DUPLICATE_CELL == 0)
    box = np.tile([-np.inf, np.inf], (3, 1))
    for axis, (own, index) in enumerate(zip(planes, places, strict=True)):
        if len(own) > 1:
            box[axis] = (own[index.min()], own[index.max() + 1]) if len(index) else (0, 0)
    return box


def _flag_covered(image: Dataset, boxes: Array) -> None:
    planes, flags = _cells_of(image)
    centres = [(own[1:] + own[:-1]) / 2 if len(own) > 1 else own for own in planes]
    spans = np.stack([np.searchsorted(own, boxes[:, a]) for a, own in enumerate(centres)], axis=1)
    for span in spans[(spans[..., 1] > spans[..., 0]).all(axis=1)]:
        flags[tuple(itertools.starmap(slice, span))] |= geometry.REFINED_CELL
    if flags.any():
        datasets.add_array(image, datasets.GHOST_FLAGS, flags.ravel(), on_cells=True)
