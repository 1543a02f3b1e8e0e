"""The groups, arrays and attributes of an HDF5 file, checked before they are used."""

from __future__ import annotations

from typing import Any

import h5py
import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import limits


def damaged(node: Any, name: str = "") -> TpgradError:
    """The error for a member or an attribute of `node`, or else for `node` itself."""
    place = f"{node.name}/{name}".strip("/")
    return TpgradError(f"its {place!r} is missing or damaged; write the file again")


def group(parent: Any, name: str) -> Any:
    """A group that must be there."""
    if not isinstance(found := parent.get(name), h5py.Group):
        raise damaged(parent, name)
    return found


def groups(parent: Any, name: str = ".") -> dict[str, Any]:
    """The members of a group that holds only groups; none if it is not there."""
    if name != "." and name not in parent:
        return {}
    outer = group(parent, name)
    return {
        key if isinstance(key, str) else key.decode("latin-1"): group(outer, key) for key in outer
    }


def array(parent: Any, name: str, kinds: str = "iuf") -> Array:
    """An array that must be there, with one of these NumPy kinds."""
    found = parent.get(name)
    if not isinstance(found, h5py.Dataset) or not found.shape or found.dtype.base.kind not in kinds:
        raise damaged(parent, name)
    size = found.file.id.get_filesize()
    limits.check_counts([found.size], size, compressed=found.chunks is not None)
    values = np.asarray(found[()])
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def number(node: Any, name: str, default: float | None = None) -> Any:
    """An attribute that is one number. It must be there unless it has a `default`."""
    value = np.ravel(node.attrs.get(name, default))
    if value.size != 1 or value.dtype.kind not in "iuf":
        raise damaged(node, name)
    return value.item()


def text(node: Any, name: str) -> str:
    """An attribute that is text, or "" if there is none."""
    value = node.attrs.get(name, "")
    if isinstance(value, np.ndarray):
        value = value.tobytes()
    return value.split(b"\0")[0].decode("latin-1") if isinstance(value, bytes) else str(value)
