"""The named parts of a boundary, wherever a format keeps them, and the marks of finite volumes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import numpy as np

from tpgrad.adapters import cell_types, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.parts import Part, top_dimension
from tpgrad.arrays import Array
from tpgrad.errors import warn
from tpgrad.field import Condition
from tpgrad.mesh.patches import CYCLIC_TYPES, OUT_OF_PLANE, UNNAMED, Patches
from tpgrad.ragged import Ragged

# Field arrays that readers leave. The first marks finite volumes, and is 1 if the values on their
# patches are the solver's. The second is equal on two cyclic patches. The third starts the name of
# a patch that is no cells, and has the corners of its faces, with the last repeated to fill a row.
FINITE_VOLUMES, CYCLIC, SIDE_SET = "FiniteVolumes", "CyclicPair", "SideSet:"
# Further ones, from a solver that says more: a patch's type; each field's condition on it, as
# "T slope"; the share of each face that counts, where two patches lie on the same faces; and on the
# cells, how many digits a text file gave to each value.
TYPE, CONDITIONS, SHARES, DIGITS = "PatchType", "PatchConditions", "FaceShares", "ValueDigits"
# Only on a piece: the fields that have a condition anywhere on the whole's boundary; and on the
# cells of cyclic patches, `pair_number`.
BOUNDED, PAIR_NUMBERS = "BoundedFields", "CyclicFaceId"
_PIECE_BITS, _FACE_BITS = 19, 24
# The words for a `Condition`. Any other is the solver's name for one that could not be evaluated.
VALUE, SLOPE, PARTNER = "value", "slope", "partner"
_CONDITIONS = {VALUE: Condition.VALUE, SLOPE: Condition.SLOPE, PARTNER: Condition.PARTNER}
_TAGS = re.compile(r"physical|tag|boundary|marker|:ref$|objectid", re.IGNORECASE)


def mark(leaf: Dataset, name: str, value: int) -> None:
    """Leave one of the field arrays."""
    datasets.add_field_data(leaf, name, np.array([value], np.int32))


def declare(leaf: Dataset, kind: str, conditions: dict[str, str]) -> None:
    """Leave the type of a patch, and the condition of each field on it."""
    leaf.GetFieldData().AddArray(datasets.from_strings([kind], TYPE))
    if listed := [f"{name} {word}" for name, word in conditions.items()]:
        leaf.GetFieldData().AddArray(datasets.from_strings(listed, CONDITIONS))


def declared(leaf: Dataset) -> tuple[str, dict[str, str]]:
    """The reverse. The type is "" if there is none."""
    words = (text.rpartition(" ") for text in _words(leaf, CONDITIONS))
    return "".join(_words(leaf, TYPE)[:1]), {name: word for name, _, word in words}


def least_known(words: Iterable[str]) -> str:
    """The condition of a patch whose parts have these: the least that is known of any."""
    return max(words, key=lambda word: (SLOPE, PARTNER, VALUE, word).index(word))


def pair_numbers(one: int, other: int, count: int) -> Array:
    """Those above 0 of the faces of a cyclic patch in piece `one`, whose partners `other` has."""
    return ((one << _PIECE_BITS | other) << _FACE_BITS) + np.arange(1, count + 1, dtype=np.int64)


def pieces_of_pairs(numbers: Array) -> Array:
    """The pieces that have a face with one of these `pair_numbers`."""
    return np.unique(np.divmod(np.unique(numbers >> _FACE_BITS), 1 << _PIECE_BITS))


def bounded_fields(dataset: Dataset) -> list[str]:
    """Those that a piece is marked with."""
    return _words(datasets.leaves(dataset)[0], BOUNDED)


def with_conditions(dataset: Dataset, parts: list[Part], dim: int) -> set[str]:
    """The fields with a condition on a block of faces, were the cells finite volumes.

    A reader that knows of none copies the cells' values to the patch.
    """
    found, are_solvers = set[str](), finite_volumes(dataset)
    is_volume = [dim in map(cell_types.dimension, part.kinds) for part in parts]
    volumes = [part.leaf for part, own in zip(parts, is_volume, strict=True) if own]
    for leaf in (part.leaf for part, own in zip(parts, is_volume, strict=True) if not own):
        kind, words = declared(leaf)
        for array in () if kind in OUT_OF_PLANE else datasets.each_array(leaf.GetCellData()):
            name = array.GetName()
            if name in found or not array.IsNumeric() or words.get(name, VALUE) not in _CONDITIONS:
                continue
            inside = (own.GetCellData().GetArray(name) for own in volumes)
            copies = (np.isin(datasets.to_numpy(array), datasets.to_numpy(a)) for a in inside if a)
            if are_solvers or not any(own.all() for own in copies):
                found.add(name)
    return found


def lists_faces(name: str) -> bool:
    """Whether a field array of this name goes by a leaf's own numbering, and so fits no other."""
    return name == SHARES or name.startswith(SIDE_SET)


def conditions(dataset: Dataset, field: str, cells: Array) -> Array:
    """The `Condition` of a field on the faces that are these stored `cells`, if it has values."""
    found, counts, lacking = [], [], dict[str, list[str]]()
    for path, leaf in datasets.named_leaves(dataset):
        kind, words = declared(leaf)
        word = words.get(field, PARTNER if kind in CYCLIC_TYPES else VALUE)
        found.append(_CONDITIONS.get(word, Condition.NOTHING))
        counts.append(leaf.GetNumberOfCells())
        if word not in _CONDITIONS:
            lacking.setdefault(word, []).append(_name_of_block(path))
    for word, names in lacking.items():
        cause = (
            "no condition" if word == "none" else f"the condition {word} with no readable values"
        )
        listed = ", ".join(map(repr, dict.fromkeys(names)))
        warn(f"{field!r} has {cause} on {listed}, so it is extrapolated there")
    return np.array(found, np.int8)[np.searchsorted(np.cumsum(counts), cells, "right")]


def digits(dataset: Dataset) -> int:
    """How many a text file gave to each cell value, or 0."""
    marks = (leaf.GetFieldData().GetArray(DIGITS) for leaf in datasets.leaves(dataset))
    return max((int(own.GetTuple1(0)) for own in marks if own), default=0)


def bodies(dataset: Dataset) -> Array | None:
    """For each point of a case of several regions, a number for its region."""
    leaves = datasets.named_leaves(dataset)
    regions = [_region_of(path) for path, _ in leaves]
    if None in regions or len(set(regions)) < 2:
        return None
    counts = [leaf.GetNumberOfPoints() for _, leaf in leaves]
    return np.repeat(np.array(list(map(regions.index, regions)), np.int32), counts)


def _region_of(path: tuple[str, ...]) -> tuple[str, ...] | None:
    """The blocks that lead to the region of a volume or a patch, as OpenFOAM's are arranged."""
    if path[-2:-1] == ("boundary",):
        return path[:-2]
    return path[:-1] if path and path[-1] in ("internal", "internalMesh") else None


def _name_of_block(path: tuple[str, ...]) -> str:
    """In a case of several regions, each has patches of its own."""
    return "/".join([*(_region_of(path) or ()), *path[-1:]])


def _words(leaf: Dataset, name: str) -> list[str]:
    array = leaf.GetFieldData().GetAbstractArray(name)
    return datasets.strings(array) if array and array.IsA("vtkStringArray") else []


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
    types, shares, pairs = dict[int, str](), [np.zeros(0)], [np.zeros(0, np.int64)]
    for (path, _), part in zip(datasets.named_leaves(dataset), parts, strict=True):
        for name, ids, nodes in (*_stored_faces(part, path, dim), *_side_sets(part)):
            number = names.setdefault(name, len(names))
            faces.append(nodes)
            numbers.append(np.full(len(nodes), number))
            cells.append(ids)
            if pair := part.leaf.GetFieldData().GetArray(CYCLIC):
                cyclic[number] = _region_of(path), pair.GetTuple1(0)
            types.update(zip([number], _words(part.leaf, TYPE), strict=False))
            own = part.leaf.GetFieldData().GetArray(SHARES)
            fits = own and own.GetNumberOfValues() == len(part.cells.types)
            shares.append(
                datasets.to_numpy(own)[ids - part.first_cell] if fits else np.ones(len(nodes))
            )
            own = part.leaf.GetCellData().GetArray(PAIR_NUMBERS)
            pairs.append(datasets.to_numpy(own)[ids - part.first_cell] if own else 0 * ids)
    partners = {a: b for a in cyclic for b in cyclic if a != b and cyclic[a] == cyclic[b]}
    listed = Ragged.joined(faces), np.concatenate(numbers), np.concatenate(cells)
    kinds = [types[number] for number in names.values()] if len(types) == len(names) else []
    said = bool(finite_volumes(dataset)), tuple(kinds), np.concatenate(shares)
    numbered = np.concatenate(pairs)
    return Patches(
        points, *listed, list(names), partners, *said, numbered if numbered.any() else None
    )


def ranks(dataset: Dataset, parts: list[Part], dim: int) -> dict[str, tuple[float, ...]]:
    """For each patch of cells of dimension `dim`, a key that sorts those of all pieces alike.

    The order is that of `stored_patches` on their whole.
    """
    found: dict[str, tuple[float, ...]] = {}
    blocks = list(_all_paths(dataset))
    for (path, leaf), part in zip(datasets.named_leaves(dataset), parts, strict=True):
        position = blocks.index(path) if path in blocks else 0
        tags = {name: tag for tag, name in physical_names(leaf, dim - 1).items()}
        for name, _, _ in _stored_faces(part, path, dim):
            is_tag = re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", name)
            found.setdefault(name, (position, 0, tags.get(name, float(name) if is_tag else 0)))
        for index, array in enumerate(datasets.each_array(leaf.GetFieldData())):
            if array.GetName().startswith(SIDE_SET):
                found.setdefault(array.GetName().removeprefix(SIDE_SET), (position, 1, index))
    return found


def _all_paths(dataset: Dataset | None) -> Iterator[tuple[str, ...]]:
    """Those of `named_leaves`, and of the blocks that are empty in this piece."""
    if dataset is None or not datasets.is_composite(dataset):
        yield ()
        return
    for name, block in datasets.children(dataset):
        yield from ((name or "", *path) for path in _all_paths(block))


def _stored_faces(
    part: Part, path: tuple[str, ...], dim: int
) -> Iterator[tuple[str, Array, Array]]:
    """A block of faces goes by its name, and faces among cells by their tags."""
    is_own_block = all(cell_types.dimension(kind) < dim for kind in part.kinds) and any(path)
    tags = None if is_own_block else _tags(part.leaf)
    named = physical_names(part.leaf, dim - 1)
    own = _name_of_block(path)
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
            count = part.leaf.GetNumberOfPoints()
            if nodes.ndim == 2 and nodes.size and 0 <= nodes.min() <= nodes.max() < count:
                name = array.GetName().removeprefix(SIDE_SET)
                yield name, np.full(len(nodes), -1), nodes + part.first_point
