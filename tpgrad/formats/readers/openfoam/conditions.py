"""The values that a field's boundary conditions give on the faces of a patch.

OpenFOAM writes those only where they do not follow from the cells. The others are worked out here
as it does, from the value u in the cell, the normal n, and the distance d along it to the centroid.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tpgrad.adapters.patches import PARTNER, SLOPE, VALUE
from tpgrad.arrays import Array, dot, unit
from tpgrad.formats.readers.openfoam.syntax import Entries, word
from tpgrad.formats.readers.openfoam.topology import Patch
from tpgrad.mesh.patches import CYCLIC_TYPES

# A patch of one of these types has the condition of the same name, unless the field says otherwise.
_CONSTRAINTS = (
    *CYCLIC_TYPES,
    "cyclicAMI",
    "cyclicACMI",
    "empty",
    "wedge",
    "symmetry",
    "symmetryPlane",
)
_MIRRORS = "symmetry", "symmetryPlane", "slip"
# A symmetric tensor is xx xy xz yy yz zz: these of the nine components, and the reverse.
_UPPER, _ALL_NINE = [0, 1, 2, 4, 5, 8], [0, 1, 2, 1, 3, 4, 2, 4, 5]


class Faces(NamedTuple):
    """Some faces of a patch. Their geometry is measured only if it is needed."""

    inside: Array  # (m, c), the values in their cells
    normals: Callable[[], Array]
    distances: Callable[[], Array]


def entries_for(patch: Patch, conditions: Entries) -> Entries:
    """Those for `patch`: by its name, by its group, or by a pattern."""
    given = {key: own for key, own in reversed(conditions.items()) if isinstance(own, dict)}
    for key in patch.name, *(key for key in given if key in patch.groups):
        if key in given:
            return given[key]
    if patch.type in _CONSTRAINTS:
        return {"type": [patch.type]}
    for key in (key for key in given if key.startswith('"')):
        with contextlib.suppress(re.error):
            if re.fullmatch(key[1:-1], patch.name):
                return given[key]
    return {}


def evaluate(entries: Entries, faces: Faces, digits: int) -> tuple[str, Array]:
    """The kind of condition, and its values. One that cannot be evaluated goes by its own name.

    `digits` is how many the file gave to each number, or 0 for all.
    """
    kind, inside = word(entries, "type"), faces.inside
    if kind in CYCLIC_TYPES:
        return PARTNER, inside
    if kind in ("zeroGradient", "empty"):
        return SLOPE, inside
    if kind == "noSlip":
        return VALUE, np.zeros_like(inside)
    if kind in _MIRRORS:
        normals = faces.normals()
        return SLOPE, (inside + _turned(inside, _reflections(normals))) / 2
    if kind == "wedge":
        return SLOPE, _turned(inside, _from_middle_plane(faces.normals()))
    written, (role, derived) = table(entries.get("value"), inside.shape), _by_slope(entries, faces)
    if written is None or kind == "fixedGradient":
        return (kind or "none", inside) if derived is None else (role, derived)
    if derived is None or not digits:
        return role, written
    # A rounded value has lost most digits of its small difference from the cell's.
    agrees = np.abs(derived - written) <= 10.0 ** (1 - digits) * np.abs(written)
    return role, np.where(agrees, derived, written)


def table(items: Any, shape: tuple[int, ...]) -> Array | None:
    """The values `(m, c)` of an entry such as "uniform 0", if it is one and has that shape."""
    if not isinstance(items, list) or len(items) < 2 or not isinstance(items[0], str):
        return None
    try:
        if items[0] == "uniform" and len(items) == 2:
            return np.broadcast_to(np.array(items[1], float).reshape(shape[1]), shape)
        if items[0] == "nonuniform":
            values = np.asarray(items[-1], float) if shape[0] else np.zeros(shape)
            return values.reshape(shape) if len(values) == shape[0] else None
    except (TypeError, ValueError):
        pass
    return None


def _by_slope(entries: Entries, faces: Faces) -> tuple[str, Array | None]:
    """U + g d for a `gradient` g; for a mixed condition, its blend with a value."""
    inside = faces.inside
    if (slopes := table(entries.get("gradient"), inside.shape)) is not None:
        return SLOPE, inside + slopes * faces.distances()[:, None] if slopes.any() else inside
    slopes, values = (table(entries.get(key), inside.shape) for key in ("refGradient", "refValue"))
    shares = table(entries.get("valueFraction"), (len(inside), 1))
    if slopes is None or values is None or shares is None:
        return VALUE, None
    free = inside + slopes * faces.distances()[:, None] if slopes.any() else inside
    return VALUE if shares.any() else SLOPE, free + shares * (values - free)


def _turned(values: Array, turns: Array) -> Array:
    """Scalars, vectors or tensors `(m, c)` after the orthogonal maps `(m, 3, 3)`."""
    width = values.shape[1]
    if width <= 3:
        return values if width == 1 else dot(turns, values[:, None])
    tensors = (values[:, _ALL_NINE] if width == 6 else values).reshape(-1, 3, 3)
    result = np.reshape(turns @ tensors @ np.swapaxes(turns, 1, 2), (-1, 9))
    return result[:, _UPPER] if width == 6 else result


def _from_middle_plane(normals: Array) -> Array:
    """The turns to the side of a wedge from its middle, which is a coordinate plane."""
    middle = np.where(np.abs(normals) == np.abs(normals).max(axis=1)[:, None], np.sign(normals), 0)
    between = unit(middle + normals)  # two reflections make the turn
    return np.asarray(_reflections(between) @ _reflections(middle))


def _reflections(normals: Array) -> Array:
    return np.asarray(np.eye(3) - 2 * normals[:, :, None] * normals[:, None])
