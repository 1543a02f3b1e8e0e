"""The named parts of a boundary, wherever a format keeps them, and the marks of finite volumes."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from tpgrad.adapters import cell_types, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.parts import Part, top_dimension
from tpgrad.arrays import Array
from tpgrad.mesh.patches import UNNAMED, Patches
from tpgrad.ragged import Ragged

# Field arrays that readers leave. The first marks finite volumes, and is 1 if the values on their
# patches are the solver's. The second is equal on two cyclic patches. The third starts the name of
# a patch that is no cells, and has the corners of its faces, with the last repeated to fill a row.
FINITE_VOLUMES, CYCLIC, SIDE_SET = "FiniteVolumes", "CyclicPair", "SideSet:"
_TAGS = re.compile(r"physical|tag|boundary|marker|:ref$|objectid", re.IGNORECASE)


def mark(leaf: Dataset, name: str, value: int) -> None:
    """Leave one of the field arrays."""
    datasets.add_field_data(leaf, name, np.array([value], np.int32))


def finite_volumes(dataset: Dataset) -> bool | None:
    """For finite volumes, whether their patches are sure to hold the solver's values; else `None`.

    Unmarked, OpenFOAM's are known by their blocks: foamToVTK's, or those of VTK's own reader.
    """
    if not datasets.leaves(dataset):
        return None
    if marked := datasets.leaves(dataset)[0].GetFieldData().GetArray(FINITE_VOLUMES):
        return bool(marked.GetTuple1(0))
    paths = [path for path, _ in datasets.named_leaves(dataset)]
    volumes = {path[-1] for path in paths if path} & {"internal", "internalMesh"}
    if volumes and (
        "internalMesh" in volumes or any(path[-2:-1] == ("boundary",) for path in paths)
    ):
        return "internal" in volumes
    return None


def stored_patches(dataset: Dataset, parts: list[Part], points: Array) -> Patches:
    """The faces stored beside cells of the highest dimension. Those of one name are one patch."""
    dim = top_dimension(parts)
    names: dict[str, int] = {}
    faces: list[Ragged | Array] = []
    numbers, cells, cyclic = [np.zeros(0, int)], [np.zeros(0, int)], {}
    for (path, _), part in zip(datasets.named_leaves(dataset), parts, strict=True):
        for name, ids, nodes in (*_stored_faces(part, path, dim), *_side_sets(part)):
            number = names.setdefault(name, len(names))
            faces.append(nodes)
            numbers.append(np.full(len(nodes), number))
            cells.append(ids)
            if pair := part.leaf.GetFieldData().GetArray(CYCLIC):
                cyclic[number] = pair.GetTuple1(0)
    partners = {a: b for a in cyclic for b in cyclic if a != b and cyclic[a] == cyclic[b]}
    listed = Ragged.joined(faces), np.concatenate(numbers), np.concatenate(cells)
    return Patches(points, *listed, list(names), partners, bool(finite_volumes(dataset)))


def _stored_faces(
    part: Part, path: tuple[str, ...], dim: int
) -> Iterator[tuple[str, Array, Array]]:
    """A block of faces goes by its name, and faces among cells by their tags."""
    is_own_block = all(cell_types.dimension(kind) < dim for kind in part.kinds) and any(path)
    tags = None if is_own_block else _tags(part.leaf)
    named = physical_names(part.leaf, dim - 1)
    # In a case of several regions, each has patches of its own.
    own = "/".join([*path[:-2], path[-1]] if path[-2:-1] == ("boundary",) else path[-1:])
    for kind in (kind for kind in part.kinds if cell_types.dimension(kind) == dim - 1):
        for ids, nodes in part.rows_of(kind):
            corners = nodes[:, cell_types.corners(kind, nodes.shape[1])]
            if tags is None:
                yield own if is_own_block and own else UNNAMED, ids, corners
                continue
            for tag in np.unique(labels := tags[ids - part.first_cell]).tolist():
                yield named.get(tag, f"{tag:g}"), ids[labels == tag], corners[labels == tag]


def _tags(leaf: Dataset) -> Array | None:
    arrays = (a for a in datasets.each_array(leaf.GetCellData()) if a.IsNumeric())
    found = (a for a in arrays if a.GetNumberOfComponents() == 1 and _TAGS.search(a.GetName()))
    return next(map(datasets.to_numpy, found), None)


def physical_names(leaf: Dataset, dim: int) -> dict[float, str]:
    """Gmsh's names for its groups of this dimension, kept as field arrays of a tag and that."""
    arrays = (a for a in datasets.each_array(leaf.GetFieldData()) if a.IsNumeric())
    pairs = {
        a.GetName(): datasets.to_numpy(a).ravel().tolist()
        for a in arrays
        if a.GetNumberOfValues() == 2
    }
    return {pair[0]: name for name, pair in pairs.items() if pair[1] == dim}


def _side_sets(part: Part) -> Iterator[tuple[str, Array, Array]]:
    for array in datasets.each_array(part.leaf.GetFieldData()):
        if array.GetName().startswith(SIDE_SET):
            nodes = datasets.to_numpy(array).astype(int)
            # A filter that drops points passes field arrays on as they were.
            if nodes.ndim == 2 and 0 <= nodes.min() <= nodes.max() < part.leaf.GetNumberOfPoints():
                name = array.GetName().removeprefix(SIDE_SET)
                yield name, np.full(len(nodes), -1), nodes + part.first_point
